"""The covariance of each mode: noise, head error, distributed activity and dipoles.

In the eigenvectors of the head error the first two are diagonal, and the others are of
low rank, so no step needs a full matrix for each mode.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np

from ..subspace import descending_eigh
from ..types import Array

_SMOOTH_RANK = 64  # patterns of distributed activity; the rest count on the diagonal
_FAINT = 0.3  # of the noise's variance: a pattern below it counts on the diagonal too
_MOST_KEPT = 2**17  # values of the modes, times the covariances that are remembered
_ERROR_STEP = 2**0.5  # between the levels of head error that are tried
_DISTRIBUTED_STEP = 3.0  # between the energies of distributed activity that are tried


@dataclass(frozen=True)
class Smooth:
    """The covariance of distributed activity at the sensors, of trace 1."""

    rows: Array  # (rank, n_sensors), orthogonal and strongest first
    diagonal: Array  # (n_sensors,), of the whole covariance

    @cached_property
    def powers(self) -> Array:
        """The eigenvalues."""
        return np.sum(self.rows**2, axis=1)

    @cached_property
    def rests(self) -> Array:
        """The diagonal that is left beyond 0, 1, 2 and more rows."""
        taken = np.cumsum(
            np.r_[np.zeros((1, len(self.diagonal))), self.rows**2], axis=0
        )
        return np.maximum(self.diagonal - taken, 0)


def smooth_patterns(rows: Array) -> tuple[Array, Array]:
    """Return the covariance of sources with fields (n, n_sensors), scaled to trace 1.

    Also returns its strongest patterns, as the rows of ``Smooth``.
    """
    covariance = (rows.T @ rows).astype(float)
    covariance /= np.trace(covariance)
    basis = np.eye(len(covariance))
    if len(covariance) > 2 * _SMOOTH_RANK:
        basis = rows[np.linspace(0, len(rows) - 1, _SMOOTH_RANK + 16).astype(int)].T
        basis = np.linalg.qr(covariance @ basis)[0]
    # Nystrom's approximation, which never exceeds the covariance.
    image = covariance @ basis
    values, vectors = descending_eigh(basis.T @ image)
    kept = values > 1e-7 * values[0]
    factor = image @ (vectors[:, kept] / np.sqrt(values[kept]))
    factor = factor @ descending_eigh(factor.T @ factor)[1][:, :_SMOOTH_RANK]
    return covariance, factor.T


@dataclass(frozen=True)
class Levels:
    """What is learned about all that is not a dipole."""

    error: float  # of the head model, as a share of a field's root mean square
    distributed: float  # the energy of distributed activity in a mode that has as much


@dataclass(frozen=True)
class Response:
    """The modes of a response, in the eigenvectors of the head model's error."""

    patterns: Array  # (n_modes, n_sensors), with unit white noise
    energies: Array  # (n_modes,), of their signal
    error: Array  # (n_modes, n_sensors): the head error's variance at a level of 1
    error_bounds: tuple[float, float]
    smooth: Smooth
    smooth_error: float  # the share of each field that errs like a brain's own field
    _known: dict[Levels, "Covariance"] = field(default_factory=dict, init=False)

    def covariance(self, levels: Levels, dipoles: Array | None = None) -> "Covariance":
        """Return the modes' covariance, given dipoles' rows (n_modes, n, n_sensors)."""
        if levels not in self._known:
            if len(self._known) * self.patterns.size > _MOST_KEPT:
                self._known.clear()
            smooth, energies = (
                self.smooth,
                np.minimum(self.energies, levels.distributed),
            )
            energies = energies + self.smooth_error**2 * self.energies
            count = int(np.sum(smooth.powers * energies.max() > _FAINT))
            diagonal = 1 + levels.error**2 * self.error
            diagonal += energies[:, None] * smooth.rests[count]
            rows = np.sqrt(energies)[:, None, None] * smooth.rows[:count]
            plain = Covariance(1 / diagonal, rows[:, :0], float(np.log(diagonal).sum()))
            self._known[levels] = plain.plus(rows)
        known = self._known[levels]
        return known if dipoles is None else known.plus(dipoles)

    def smooth_part(self, levels: Levels, patterns: Array) -> tuple[Array, Array]:
        """Return the distributed activity in some patterns, and its sensor weights."""
        weights = self.covariance(levels).solve(patterns)
        weights *= np.minimum(self.energies, levels.distributed)[:, None]
        rows = self.smooth.rows
        return weights @ rows.T @ rows + weights * self.smooth.rests[-1], weights

    def cost(self, levels: Levels, dipoles: Array | None) -> float:
        """Return minus twice the log density of the modes, less a constant."""
        covariance, rows = self.covariance(levels), self.patterns[:, None]
        if dipoles is not None:
            rows = np.concatenate([dipoles, rows], axis=1)
        # The last pivot of this bordered matrix is the quadratic form, plus 1.
        bordered = covariance.gram(rows) + np.eye(rows.shape[1])
        pivots = np.linalg.cholesky(bordered).diagonal(axis1=1, axis2=2)
        log_det = covariance.log_det + 2 * np.log(pivots[:, :-1]).sum()
        return float(log_det + np.sum(pivots[:, -1] ** 2 - 1))


@dataclass(frozen=True)
class Covariance:
    """A covariance for each mode, held as its inverse: diag(weights) - B^T B."""

    weights: Array  # (n_modes, n_sensors)
    removed: Array  # (n_modes, n, n_sensors), the rows B
    log_det: float  # summed over the modes

    def _divide(self, rows: Array) -> Array:
        divided = rows * self.weights[:, None]
        if self.removed.size:
            divided -= rows @ self.removed.swapaxes(1, 2) @ self.removed
        return divided

    def plus(self, rows: Array) -> "Covariance":
        """Add R^T R for rows (n_modes, n, n_sensors)."""
        divided = self._divide(rows)
        root = np.linalg.cholesky(divided @ rows.swapaxes(1, 2) + np.eye(rows.shape[1]))
        removed = np.concatenate([self.removed, np.linalg.inv(root) @ divided], axis=1)
        log_det = 2 * np.log(root.diagonal(axis1=1, axis2=2)).sum()
        return Covariance(self.weights, removed, self.log_det + float(log_det))

    def solve(self, patterns: Array) -> Array:
        """Return each mode's inverse covariance times its pattern."""
        return self._divide(patterns[:, None])[:, 0]

    def gram(self, rows: Array) -> Array:
        """Return the products of rows ([n_modes,] n, n_sensors) under each inverse."""
        columns = rows.swapaxes(-1, -2)
        shared = self.removed @ columns
        return (rows * self.weights[:, None]) @ columns - shared.swapaxes(1, 2) @ shared


def _descend(cost: Callable[[int], float], start: int, count: int) -> int:
    """Walk downhill over the integers from 0 to count - 1."""
    while True:
        around = range(max(start - 1, 0), min(start + 2, count))
        best = min(around, key=lambda index: (cost(index), index != start))
        if best == start:
            return start
        start = best


def _nearest(ladder: Sequence[float] | Array, value: float) -> int:
    return int(np.abs(np.subtract(ladder, value)).argmin())


def learn_levels(
    response: Response, dipoles: Array | None, start: Levels
) -> tuple[Levels, float]:
    """Return the levels of greatest evidence beside some dipoles, and their cost."""
    low, high = response.error_bounds
    errors = np.geomspace(
        low, high, 1 + round(np.log(high / low) / np.log(_ERROR_STEP))
    )
    top = response.energies.max()
    n_steps = max(int(np.log(top * response.smooth.powers[0] / _FAINT)), 0) + 1
    energies = np.r_[0, top / _DISTRIBUTED_STEP ** np.arange(n_steps)[::-1]]

    @cache
    def cost(error: int, energy: int) -> float:
        return response.cost(Levels(errors[error], energies[energy]), dipoles)

    def settle(error: int, energy: int) -> tuple[int, int]:
        while True:
            before = error, energy
            energy = _descend(partial(cost, error), energy, len(energies))
            error = _descend(partial(cost, energy=energy), error, len(errors))
            if (error, energy) == before:
                return before

    # Rough and smooth stand in for each other, so the search starts from both.
    found = settle(_nearest(errors, start.error), _nearest(energies, start.distributed))
    rough = _descend(lambda i: cost(i, 0), found[0], len(errors)), 0
    error, energy = min(rough, found, key=lambda pair: cost(*pair))
    return Levels(float(errors[error]), float(energies[energy])), cost(error, energy)
