"""Spreading each source over the places where it may be."""

from collections.abc import Callable

import numpy as np

from ..kernels.scatter import scattered
from ..kernels.types import Array
from ..utils.checks import check_number, check_option
from ..utils.types import Spread
from .focal import sources_of
from .model import Model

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

    sources = (
        None if scatter is None else sources_of(model, np.zeros(len(model.sources)))
    )
    if not sources or scatter is None:
        return in_place
    # A patch is the posterior mean over patches already, so only a point moves.
    positions = model.sources.positions
    moved = np.unique(np.concatenate([one.members for one in sources]))
    shares = np.zeros((len(positions), len(moved)))
    shares[moved, np.arange(len(moved))] = 1
    for one in sources:
        if one.posterior is not None and not one.extent:
            shares[:, np.searchsorted(moved, one.location)] = one.posterior.shares(
                positions
            )
    shares = scattered(shares, positions, scatter)

    def spread(values: Array) -> Array:
        out = in_place(values)
        taken, out[moved] = out[moved], 0
        return out + np.tensordot(shares, taken, 1)

    return spread
