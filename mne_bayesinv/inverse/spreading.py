"""Spreading each source over the places where it may be."""

from collections.abc import Callable

import numpy as np

from ..kernels.scatter import scattered
from ..kernels.types import Array
from ..utils.checks import check_number, check_option
from ..utils.types import Spread
from .model import Model
from .regions import credible_regions

# Metres along each axis: like sources of two subjects then lie some 15 mm apart.
GROUP_SCATTER = 0.007
_WIDEST = 0.05  # metres; anything more is a slip of units


def scatter_of(spread: Spread) -> float | None:
    """Check ``spread``, and return the scatter in metres; None for no spreading."""
    if isinstance(spread, bool | np.bool_):
        return 0.0 if spread else None
    if isinstance(spread, str):
        check_option("spread", spread, ("group",))
        return GROUP_SCATTER
    check_number("spread, a standard deviation in metres,", spread, 0, _WIDEST)
    return float(spread)


def placing(model: Model, scatter: float | None) -> Callable[[Array], Array]:
    """Return the map from values (n_active, ...) to values (n_locations, ...)."""

    def in_place(values: Array) -> Array:
        out = np.zeros((len(model.sources), *values.shape[1:]), values.dtype)
        out[model.active] = values
        return out

    if scatter is None or not model.focal:
        return in_place
    if model.location_posteriors is None:
        shares = in_place(np.eye(len(model.active)))
    else:
        posteriors = [model.location_posteriors[place] for place in model.active]
        shares = np.zeros((len(model.sources), len(posteriors)))
        for column, region in enumerate(
            credible_regions(posteriors, model.sources, 0.9)
        ):
            shares[:, column] = region.probability.data[:, 0]
    shares = scattered(shares, model.sources.positions, scatter)
    return lambda values: np.tensordot(shares, values, 1)
