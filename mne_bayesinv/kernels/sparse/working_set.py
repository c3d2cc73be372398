"""The minimum of Champagne's cost, one variance a block, by a working set."""

import numpy as np

from ..types import Array
from .dictionary import Dictionary
from .low_rank import Model, without_weak_modes
from .newton import solve_variances, violation
from .result import SparseFit, Tick, no_tick

_BATCH = 80  # columns that may enter the working set together, however small it is
_SUSPECTS = 768  # columns that are checked in double precision at a time
_ALIKE = 0.6  # squared correlation above which two of them would do the same job


def distinct_violators(
    dictionary: Dictionary, model: Model, ranked: Array, count: int
) -> Array:
    """Take blocks from the top of a ranking, skipping near copies of those taken."""
    ranked = ranked[: max(count, 12 * count // dictionary.width)]
    if not len(ranked):
        return ranked
    blocks = dictionary.take(ranked)
    # Alike means explaining the same part of the residual.
    seen = blocks.rows @ model.residual
    leading = blocks.total(seen**2).argmax(axis=1)
    weights = seen[np.arange(len(seen)), blocks.spread(leading)]
    fields = blocks.total(blocks.rows * weights[:, None])
    fields = fields - (fields @ model.basis.T) @ model.basis
    fields /= np.linalg.norm(fields, axis=1, keepdims=True) + 1e-300
    taken: list[int] = []
    open_ = np.ones(len(ranked), bool)
    while open_.any() and len(taken) < count:
        taken.append(int(first := open_.argmax()))
        open_ &= (fields @ fields[first]) ** 2 < _ALIKE
        open_[first] = False
    return ranked[taken]


class _Scanner:
    """Finds the blocks with u > z, reusing z while the model changes little."""

    def __init__(self, dictionary: Dictionary, tol: float) -> None:
        self._dictionary, self._tol = dictionary, tol
        self._z, self._size = np.ones(len(dictionary)), 0

    def ratios(self, model: Model, active: Array) -> Array:
        """Return u / z, exact for the active blocks and for some violators, if any."""
        dictionary, rank = self._dictionary, len(model.basis)
        (u,) = dictionary.energies(model.residual.T)
        u[active] = 0
        stale = self._size <= 1.1 * rank <= 1.8 * self._size
        ratios = self._confirm(model, u, 0.9 if stale else np.inf, first_only=True)
        if ratios.max() <= 1 + self._tol:
            self._z, self._size = model.unexplained(dictionary), rank
            ratios = self._confirm(model, u, 1 + self._tol / 2, first_only=False)
        z, u = model.traces(dictionary.take(active))
        ratios[active] = u / z
        return ratios

    def _confirm(self, model: Model, u: Array, level: float, first_only: bool) -> Array:
        """Redo suspects in double precision, by batches, until one violates."""
        rough, ratios = u / self._z, np.zeros(len(u))
        suspects = np.flatnonzero(rough > level)
        suspects = suspects[np.argsort(-rough[suspects], kind="stable")]
        step = max(8, _SUSPECTS // self._dictionary.width)
        for start in range(0, len(suspects), step):
            part = suspects[start : start + step]
            self._z[part], exact = model.traces(self._dictionary.take(part))
            ratios[part] = exact / self._z[part]
            if first_only or ratios[part].max() > 1 + self._tol:
                break
        return ratios


def fit_working_set(
    dictionary: Dictionary,
    factor: Array,
    *,
    start: Array | None = None,
    max_iter: int = 1000,
    tol: float = 1e-3,
    tick: Tick = no_tick,
) -> SparseFit:
    """Minimise the cost under unit noise, until no block violates u <= z by ``tol``.

    Parameters
    ----------
    dictionary : Dictionary
        The whitened gain.
    factor : array, shape (n_sensors, n_modes)
        A factor of the whitened data's second moment, with orthogonal columns.
    start : array, shape (n_blocks,) | None
        Variances to start from, mostly zero.
    max_iter, tol, tick
        The most scans, the violation to stop at, and a call for each scan.
    """
    start = np.zeros(len(dictionary)) if start is None else start
    active = np.flatnonzero((start > 0) & dictionary.visible)
    variances = start[active] * dictionary.norms[active] ** 2
    whole, (factor, dropped) = factor, without_weak_modes(factor, tol / 10)
    cost: list[float] = []
    scanner = _Scanner(dictionary, tol)
    while True:
        model = Model(dictionary.take(active).scaled(variances), factor)
        cost.append(model.cost + dropped)
        ratios = scanner.ratios(model, active)
        worst = violation(ratios, np.isin(np.arange(len(ratios)), active))
        stalled = len(cost) > 2 and cost[-1] >= cost[-3]
        if worst <= tol or stalled or len(cost) > max_iter:
            break
        ratios[active] = 0
        ranked = np.argsort(-ratios, kind="stable")[: np.sum(ratios > 1 + tol)]
        count = max(_BATCH // dictionary.width, len(active) // 2, 8)
        entering = distinct_violators(dictionary, model, ranked, count)
        active = np.r_[active, entering]
        # An exact solution is wasted on a set that the next scan will change.
        variances = solve_variances(
            dictionary.take(active),
            factor,
            np.r_[variances, np.zeros(len(entering))],
            tol=max(tol / 2, min(worst / 3, 0.3)),
            max_iter=30,
        )
        active, variances = active[variances > 0], variances[variances > 0]
        tick()
    cost[-1] = Model(dictionary.take(active).scaled(variances), whole).cost
    order = np.argsort(active)
    prior = variances / dictionary.norms[active] ** 2
    # Stalling means that rounding error, not max_iter, has set the limit.
    converged = worst <= tol or (stalled and worst < 0.01)
    return SparseFit(active[order], prior[order], np.array(cost), worst, converged)
