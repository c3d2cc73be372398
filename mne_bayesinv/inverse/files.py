"""The file format of a fitted inverse."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..adapter.sources import Sources
from ..kernels.dugh.wiener import WienerFilter
from ..kernels.focal.regions import PositionPosterior
from ..kernels.kronecker.posterior import KroneckerFilter
from ..kernels.kronecker.spectra import FrequencyFilter
from ..kernels.operators import Operator, PatternFilter, SpatialFilter
from ..kernels.reml import covariances
from ..kernels.reml.subspaces import SubspaceFilter
from ..kernels.rens import SamplewiseRens
from ..kernels.types import Array
from ..utils.storage import blaming, fields_of, read_file, write_file
from ..utils.storage.values import sparse_from
from ..utils.types import PathLike
from . import details
from .model import DataDigest, FocalSource, MixturePrior, Model

if TYPE_CHECKING:
    from .fitted import BayesianInverse

_KIND = "inverse"
_LARGE = 2**18  # values

# Files know a class by its name in these tables, so the class can move or be renamed.
OPERATORS: dict[str, type[Operator]] = {
    "spatial": SpatialFilter,
    "temporal_subspace": SubspaceFilter,
    "kronecker": KroneckerFilter,
    "frequency": FrequencyFilter,
    "wiener": WienerFilter,
    "pattern_filter": PatternFilter,
    "rens": SamplewiseRens,
}
_CLASSES: dict[str, type] = {
    **OPERATORS,
    "model": Model,
    "sources": Sources,
    "focal_source": FocalSource,
    "position_posterior": PositionPosterior,
    "data_digest": DataDigest,
    "mixture_prior": MixturePrior,
    "independent": covariances.Independent,
    "coherent": covariances.Coherent,
    "explicit": covariances.Explicit,
    "markov": covariances.Markov,
    "patterns": covariances.Patterns,
}
_DETAILS: dict[str, type[details.Details]] = {  # by method
    "champagne": details.ChampagneDetails,
    "dugh": details.DughDetails,
    "reml": details.RemlDetails,
    "informed_basis": details.RemlDetails,
    "smap": details.SmapDetails,
    "beamformer": details.BeamformerDetails,
    "rens": details.RensDetails,
    "saketini": details.SaketiniDetails,
}


def write(
    inverse: "BayesianInverse", fname: PathLike, overwrite: bool, job: str | None = None
) -> None:
    """Save a BayesianInverse, with the digest of the job of a study that made it."""
    content = fields_of(inverse) | {"learned": inverse.learned}
    del content["details"], content["_model"]
    model = inverse._model
    if model.gain is not None and model.gain.size > _LARGE:
        # Single precision, as in a forward model's own file. The estimate needs none.
        model = replace(model, gain=model.gain.astype(np.float32).astype(float))
    content["model"] = model
    write_file(fname, _KIND, content, overwrite=overwrite, classes=_CLASSES, job=job)


def read(fname: PathLike, make: type["BayesianInverse"]) -> "BayesianInverse":
    """Return a saved fit, given the class BayesianInverse."""
    content, version = read_file(fname, _KIND, _CLASSES)
    with blaming(fname):
        model, learned = content.pop("model"), content.pop("learned")
        if version == 1:
            model = _model_of_version_1(model)
        _check_shapes(model, content["info"]["nchan"], content["source_variance"])
        cls = _DETAILS.get(content["method"], details.Details)
        known = learned.keys() & {field.name for field in fields(cls)}
        own = cls(**{name: learned[name] for name in known})
        inverse = make(**content, details=own, _model=model)
        inverse.learned.update(learned)  # with any item that the user had added
        return inverse


def _check_shapes(model: Model, n_channels: int, source_variance: Array) -> None:
    sources = model.sources
    counts = {len(one) for one in (sources.frames, sources.vertno, source_variance)}
    if (
        counts != {len(sources)}
        or model.whitener.shape[1] != n_channels
        or not np.isin(model.active, np.arange(len(sources))).all()
    ):
        raise ValueError("its parts do not fit together")


def _model_of_version_1(model: dict[str, Any]) -> Model:
    """Build a model from the plain dicts and lists that version 1 held."""
    (kind, parts), extras = model["operator"], model.pop("extras")
    model["operator"] = OPERATORS[kind](**parts)
    model["sources"] = Sources(**model["sources"])
    model["location_posteriors"] = extras.get("whereabouts")
    if digest := extras.get("fingerprint"):
        model["data_digest"] = DataDigest(**digest)
    if prior := extras.get("conditional"):
        parts = [(weight, _prior_of_version_1(one)) for weight, one in prior["prior"]]
        model["mixture_prior"] = MixturePrior(
            parts, prior["signal"], prior["correlation"]
        )
    return Model(**model)


def _prior_of_version_1(state: dict[str, Any]) -> covariances.Covariance:
    parts = {k: sparse_from(v) if isinstance(v, list) else v for k, v in state.items()}
    return _CLASSES[parts.pop("kind")](**parts)
