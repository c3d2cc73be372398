"""Sparse maximum a posteriori estimates: minimum current, FOCUSS and their kin.

The data are whitened, with the second moment ``factor @ factor.T``. Columns of the gain
form groups. A group of ``r`` columns whose sources have the mean square ``q`` costs
``weight * r * (2 / p) * (q + offset) ** (p / 2)``, or the logarithm for ``p = 0``, and
the estimate is the Gaussian posterior mean under the variances found here.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, stats

from .types import Array

_NEGLIGIBLE = 1e-10  # of the largest variance
_FALSE_ALARMS = 0.05  # the chance that noise alone gets a source
_FIRST_BATCH = 16


@dataclass(frozen=True, eq=False)
class Groups:
    """The gain's columns, as rows, and the group that each belongs to."""

    rows: Array  # (n_columns, rank)
    owner: Array  # (n_columns,), taking every value up to n_groups - 1

    @cached_property
    def sizes(self) -> Array:
        """The number of columns in each group."""
        return np.bincount(self.owner)

    def power(self, rows: Array) -> Array:
        """Sum the squares of one row a column over each group."""
        return np.bincount(self.owner, np.einsum("km,km->k", rows, rows))

    def take(self, chosen: Array) -> "Groups":
        """Return some groups, given as sorted indices."""
        if len(chosen) == len(self.sizes):
            return self
        inside = np.isin(self.owner, chosen)
        return Groups(self.rows[inside], np.searchsorted(chosen, self.owner[inside]))

    def precision(self, variances: Array) -> Array:
        """Return the inverse of the data's covariance under some variances."""
        live = np.flatnonzero(variances[self.owner])
        scaled = self.rows[live]
        scaled *= np.sqrt(variances[self.owner[live], None])
        return np.linalg.inv(np.eye(scaled.shape[1]) + scaled.T @ scaled)


@dataclass(frozen=True)
class Solution:
    """One variance a group, and the cost by iteration."""

    variances: Array
    cost: list[float]
    converged: bool


def reweight(
    groups: Groups,
    factor: Array,
    start: Array,
    p: float,
    weight: Array | float,
    offset: Array | float = 0.0,
    *,
    max_iter: int = 1000,
    tol: float = 1e-6,
) -> Solution:
    """Descend by iteratively reweighted minimum norms; a zero variance stays zero.

    With ``p = 0`` the cost leaves out the groups that have vanished, since their
    logarithm has no bound.
    """
    weights, offsets = (
        np.broadcast_to(value, start.shape) for value in (weight, offset)
    )
    live = np.flatnonzero(start)
    groups, variances = groups.take(live), start[live]
    cost: list[float] = []
    converged = not len(live)
    while not converged and len(cost) < max_iter:
        residual = groups.precision(variances) @ factor
        q = variances**2 * groups.power(groups.rows @ residual) / groups.sizes
        q = np.maximum(q + offsets[live], np.finfo(float).tiny)
        penalty = 2 / p * q ** (p / 2) if p else np.log(q)
        cost.append(
            np.sum(residual**2) + np.sum(weights[live] * groups.sizes * penalty)
        )
        updated = q ** (1 - p / 2) / weights[live]
        converged = np.abs(updated - variances).sum() <= tol * variances.sum()
        # Against the noise too, or the last group of all would never vanish.
        keep = np.flatnonzero(
            (updated > _NEGLIGIBLE * max(updated.max(), 1))
            | (offsets[live] > 0)
            | (p > 1)
        )
        groups, variances, live = groups.take(keep), updated[keep], live[keep]
        converged = converged or not len(live)
    result = np.zeros(len(start))
    result[live] = variances
    return Solution(result, cost, bool(converged))


def minimum_current(
    groups: Groups,
    factor: Array,
    weight: float,
    *,
    max_iter: int = 1000,
    tol: float = 1e-6,
) -> Solution:
    """Solve the convex case ``p = 1`` by Newton steps on a working set.

    Reweighting only approaches zeros, over thousands of steps. Here the cost is taken
    as ``tr(P C) + weight ** 2 * sizes @ variances``, which has the same minimum. It
    stops when the optimality conditions hold to within ``tol``.
    """
    prices = weight**2 * groups.sizes
    variances, cost = np.zeros(len(prices)), []
    precision = np.eye(len(factor))
    while True:
        residual = precision @ factor
        cost.append(float(np.sum(residual * factor) + prices @ variances))
        excess = groups.power(groups.rows @ residual) / prices - 1
        active = np.flatnonzero(variances)
        converged = max(excess.max(), -excess[active].min(initial=0)) <= tol
        if converged or len(cost) > max_iter:
            break
        excess[active] = 0
        batch = np.argsort(-excess, kind="stable")[: _FIRST_BATCH + len(active) // 2]
        chosen = np.union1d(active, batch[excess[batch] > 0])
        working = _Convex(
            groups.take(chosen), factor, prices[chosen], variances[chosen]
        )
        better = working.newton_step()
        if better is None:
            converged = True  # as far as rounding lets the cost tell
            break
        variances[chosen], precision = better.variances, better.precision
    return Solution(variances, cost, bool(converged))


@dataclass(frozen=True, eq=False)
class _Convex:
    """The cost for ``p = 1`` at some variances of a few groups."""

    groups: Groups
    factor: Array
    prices: Array
    variances: Array

    @cached_property
    def precision(self) -> Array:
        return self.groups.precision(self.variances)

    @property
    def cost(self) -> float:
        misfit = np.sum(self.precision @ self.factor * self.factor)
        return misfit + self.prices @ self.variances

    def _derivatives(self) -> tuple[Array, Array]:
        rows, owner = self.groups.rows, self.groups.owner
        seen = rows @ (self.precision @ self.factor)
        members = np.equal.outer(np.arange(len(self.prices)), owner)
        if len(rows) <= 4 * max(len(members), len(self.factor)):
            products = (rows @ self.precision @ rows.T) * (seen @ seen.T)
            hessian = members @ products @ members.T
        else:  # large groups, for which the same sums are cheaper in sensor space
            pulls = np.array([rows[inside].T @ seen[inside] for inside in members])
            hessian = np.tensordot(pulls, self.precision @ pulls, ((1, 2), (1, 2)))
        return self.prices - self.groups.power(seen), 2 * hessian

    def newton_step(self) -> "_Convex | None":
        """Move towards the non-negative minimum of the quadratic model."""
        gradient, hessian = self._derivatives()
        scale = np.sqrt(np.diag(hessian))
        root = linalg.cholesky(
            hessian / np.outer(scale, scale) + 1e-9 * np.eye(len(scale))
        )
        target = root @ (scale * self.variances)
        target -= linalg.solve_triangular(root, gradient / scale, trans="T")
        goal = optimize.nnls(root, target, maxiter=50 * len(scale))[0] / scale
        for length in 0.5 ** np.arange(30):
            trial = replace(
                self, variances=(1 - length) * self.variances + length * goal
            )
            if trial.cost < self.cost:
                return trial
        return None


def threshold_weight(
    groups: Groups, n_samples: float, p: float, floor: float = 0.0
) -> float:
    """Return the weight, for ``p <= 1``, at which noise alone seldom gets a source.

    The groups' fields must have a norm of at most one. No group is let in whose field
    meets less of the data's power than ``floor``, per column.
    """
    count = len(groups.sizes)
    probed = np.unique(np.linspace(0, count - 1, 64).astype(int))
    spectra = [linalg.svdvals(groups.rows[groups.owner == i]) ** 2 for i in probed]
    # How many directions of a group matter, and how many columns it pays for.
    spread = np.median([s.sum() ** 2 / np.sum(s**2) for s in spectra if s.any()] or [1])
    degrees = n_samples * spread
    level = (
        stats.chi2.isf(_FALSE_ALARMS / count, degrees) / degrees / groups.sizes.min()
    )
    # A lone group has a stationary point other than zero only above this power.
    e = 2 / (2 - p)
    least = (2 / e) ** 2 * ((2 - e) / e * spread) ** (e - 2)
    return float((max(level, floor) / least) ** (1 / e))
