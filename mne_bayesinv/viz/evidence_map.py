"""The evidence map of a Saketini scan, in the report."""

from collections.abc import Iterator

from ..anatomy.subject import find_anatomy
from ..inverse.fitted import BayesianInverse
from ..utils.types import PathLike
from . import style
from .items import Item
from .projections import draw_map


def report_items(
    result: object, subjects_dir: PathLike | None = None
) -> Iterator[Item]:
    """Yield the map of a fit that has one."""
    if not isinstance(result, BayesianInverse) or "evidence_map" not in result.learned:
        return
    sources = result._model.sources
    figure = draw_map(
        result.evidence_map.data[:, 0].clip(0),
        sources.positions,
        find_anatomy(sources.src, sources.mri_head_t, subjects_dir),
        label="Gain in log evidence (nats)",
    )
    yield Item(
        "Evidence map",
        style.finish(figure, False),
        f"What a source at each location adds to the {result.n_factors} factors alone. "
        "It ranks locations, and is no test of significance.",
    )
