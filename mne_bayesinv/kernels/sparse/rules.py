"""The textbook updates, which change every variance at every iteration."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from ..types import Array
from .dictionary import Dictionary
from .low_rank import Model, triangular
from .newton import violation
from .result import SparseFit, Tick, no_tick

Rule = Literal["em", "mackay", "convex"]

_GONE = 1e-8  # g z, the degrees of freedom of a variance that is dropped for good


def update(rule: Rule, variances: Array, z: Array, u: Array, sizes: Array) -> Array:
    """Return the next variances of blocks with ``sizes`` columns."""
    if rule == "em":
        return variances + variances**2 * (u - z) / sizes
    return variances * (u / z if rule == "mackay" else np.sqrt(u / z))


def chunks(dictionary: Dictionary, indices: Array) -> Iterator[slice]:
    """Cut some blocks into runs that are small enough to copy."""
    step = max(1, 2048 // dictionary.width)
    return (slice(low, low + step) for low in range(0, max(len(indices), 1), step))


def _model(
    dictionary: Dictionary, factor: Array, live: Array, variances: Array
) -> Model:
    rows = np.empty((0, len(factor)))
    for part in chunks(dictionary, live):
        if len(rows) > len(factor):
            rows = triangular(rows)
        rows = np.r_[rows, dictionary.take(live[part]).scaled(variances[part])]
    return Model(rows, factor)


def _traces(dictionary: Dictionary, model: Model, live: Array) -> Array:
    parts = chunks(dictionary, live)
    return np.hstack([model.traces(dictionary.take(live[part])) for part in parts])


def fit_by_rule(
    dictionary: Dictionary,
    factor: Array,
    rule: Rule,
    *,
    start: Array | None = None,
    max_iter: int = 1000,
    tol: float = 1e-3,
    tick: Tick = no_tick,
) -> SparseFit:
    """Minimise the cost by one of the rules; see ``fit_working_set``.

    The rules never reach zero, so a shrinking variance counts as zero once it takes
    up less than ``tol`` degrees of freedom. A zero in ``start`` stays.
    """
    everything = np.flatnonzero(dictionary.visible)
    if start is None:
        live = everything
        variances = np.full(len(live), np.sum(factor**2) / max(len(live), 1))
    else:
        live = everything[start[everything] > 0]
        variances = start[live] * dictionary.norms[live] ** 2
    model = _model(dictionary, factor, live, variances)
    cost = [model.cost]
    while True:
        z, u = _traces(dictionary, model, live)
        matters = (variances * z > tol) | (u >= z)
        settled = len(cost) > 1 and cost[-2] - cost[-1] < len(factor) * (tol / 10) ** 2
        converged = settled or violation(u / z, matters) <= tol
        if converged or len(cost) > max_iter:
            break
        kept = (variances * z > _GONE) | (u >= z)
        live, variances, z, u = live[kept], variances[kept], z[kept], u[kept]
        sizes = dictionary.blocks.sizes[live]
        stepped = update(rule, variances, z, u, sizes)
        model = _model(dictionary, factor, live, stepped)
        if rule == "mackay" and model.cost > cost[-1]:
            stepped = update("convex", variances, z, u, sizes)
            model = _model(dictionary, factor, live, stepped)
        variances = stepped
        cost.append(model.cost)
        tick()
    live, variances = live[matters], variances[matters]
    z, u = _traces(dictionary, _model(dictionary, factor, live, variances), everything)
    worst = violation(u / z, np.isin(everything, live))
    prior = variances / dictionary.norms[live] ** 2
    return SparseFit(live, prior, np.array(cost), worst, converged)
