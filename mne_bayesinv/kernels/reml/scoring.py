"""Weights of covariance components, by Fisher scoring on their logarithms."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from ..types import Array
from .likelihood import Components, Point, thin_root
from .two_correlations import SeparatePoint

#: Mean and variance of the Gaussian hyperprior on each log weight.
HYPERPRIOR = (-32.0, 256.0)
#: White noise that the model always holds, relative to the data's variance.
NOISE_FLOOR = 1e-10
_DEEPEST_CUT = np.exp(-4)  # the least factor on a weight in one step


@dataclass(frozen=True)
class Stopping:
    """When Fisher scoring ends."""

    max_iter: int = 128  # in a row; scoring resumes when patterns have been removed
    tol: float = 1e-4  # stop when a step promises less than half of this, in nats


@dataclass(frozen=True)
class Modes:
    """Data in temporal modes that hold different amounts of signal."""

    coefficients: Array  # (n_trials, rank, n_modes), with the same noise in each mode
    ratios: Array  # (n_modes,): the factor on the weighted components in each


@dataclass(frozen=True)
class Weights:
    """What scoring found."""

    values: Array  # one a component; zero for those that were switched off
    covariance: Array  # of the logarithms of those that are not zero
    floor: float  # variance of the white noise that keeps the model invertible
    log_evidence: float
    cost: Array  # minus the log posterior of the weights, by iteration
    converged: bool


def multiplicative_step(point: Point) -> Array:
    """Return weights with a higher likelihood, from a convex bound on it."""
    return point.weights * np.sqrt(point.observed / point.expected)


@dataclass(frozen=True)
class _Objective:
    """The log posterior of the log weights, given ``n`` independent samples."""

    n: float
    mean: float
    variance: float

    def surprise(self, point: Point) -> Array:
        return (np.log(point.weights) - self.mean) ** 2 / self.variance

    def value(self, point: Point) -> float:
        constant = len(point.factor) * np.log(2 * np.pi)
        return -(self.n * (point.misfit + constant) + self.surprise(point).sum()) / 2

    def gradient(self, point: Point) -> Array:
        pull = (np.log(point.weights) - self.mean) / self.variance
        return self.n / 2 * point.weights * (point.observed - point.expected) - pull

    def information(self, point: Point) -> Array:
        weights = point.weights
        of_data = self.n / 2 * np.outer(weights, weights) * point.overlaps()
        return of_data + np.eye(len(weights)) / self.variance

    def matters(self, point: Point) -> Array:
        """Mark the components whose removal would change the likelihood."""
        return self.n * point.weights * (point.expected + point.observed) > 1e-3

    def climb(self, point: Point, gradient: Array, information: Array) -> Point | None:
        """Return a better point, or None if rounding hides the gain.

        The step is taken on the weights themselves, in which the model is linear, and
        solved under its lower bound. Clipping a step on their logarithms would upset
        the balance between nearly proportional components, and progress would stall.
        """
        root, least = linalg.cholesky(information), np.full(len(gradient), _DEEPEST_CUT)
        target = linalg.solve_triangular(root, gradient, trans="T") + root @ (1 - least)
        factors = least + optimize.nnls(root, target, maxiter=50 * len(root))[0]
        for length in 0.5 ** np.arange(20):
            trial = replace(point, weights=point.weights * (1 + length * (factors - 1)))
            if self.value(trial) > self.value(point):
                return trial
        return None


def _warm_start(point: Point, objective: _Objective, n_steps: int) -> Point:
    """Let the likelihood alone decide which components compete.

    Under the hyperprior a weight that has once become small never grows back.
    """
    for _ in range(n_steps):
        keep = objective.matters(point) | (point.observed > point.expected)
        keep &= point.observed > 0
        point = replace(point, weights=multiplicative_step(point)).take(keep)
    return point


def _score(
    point: Point, objective: _Objective, cost: list[float], stopping: Stopping
) -> tuple[Point, bool]:
    """Take Fisher scoring steps, adding to the cost, and tell if they converged."""
    for iteration in range(stopping.max_iter + 1):
        point = point.take(objective.matters(point))
        cost.append(-objective.value(point))
        gradient, information = objective.gradient(point), objective.information(point)
        if gradient @ np.linalg.solve(information, gradient) <= stopping.tol:
            return point, True
        if iteration < stopping.max_iter:
            if (better := objective.climb(point, gradient, information)) is None:
                return point, True
            point = better
    return point, False


def _drop_unearned(point: Point, objective: _Objective) -> Point:
    """Remove, one by one, the patterns without which the evidence is higher."""
    first = len(point.components.matrices)
    prices = objective.surprise(point) / 2
    precisions = np.diag(np.linalg.inv(objective.information(point))) ** -1
    prices += np.log(objective.variance * precisions) / 2
    while len(prices) > first:
        margins = objective.n / 2 * point.losses() - prices[first:]
        if margins.min() >= 0:
            break
        keep = np.arange(len(prices)) != first + margins.argmin()
        point, prices = point.take(keep), prices[keep]
    return point


def _start(components: Components) -> Array:
    """Share the variance out evenly, half of it to the patterns if there are any."""
    counts = np.array([len(components.matrices), len(components.patterns)])
    return 1 / np.repeat(counts, counts) / np.count_nonzero(counts)


def fit_weights(
    components: Components,
    moment: Array,
    n_samples: float,
    stopping: Stopping = Stopping(),
    *,
    modes: Modes | None = None,
    hyperprior: tuple[float, float] = HYPERPRIOR,
) -> Weights:
    """Find the most probable positive weights, and the evidence by Laplace's method.

    Parameters
    ----------
    components : Components
        The model. Components without trace get no weight.
    moment : array, shape (rank, rank)
        The data's second moment.
    n_samples : float
        The number of independent samples behind it.
    stopping : Stopping
        When to stop.
    modes : Modes | None
        The data behind ``moment``, if the weighted components do not have the same
        correlation in time as the fixed one.
    hyperprior : tuple of float
        Mean and variance of the log weights, with data and components scaled to a
        mean variance of one.
    """
    rank = len(moment)
    level, sizes = np.trace(moment) / rank, components.traces() / rank
    alive = np.flatnonzero(sizes > 0)
    unit = components.take(sizes > 0).scaled(1 / sizes[alive])
    unit = replace(unit, fixed=unit.fixed / level + NOISE_FLOOR * np.eye(rank))
    if modes is None:
        point = Point(unit, thin_root(moment / level), _start(unit), alive)
    else:
        factor, mean = modes.coefficients.swapaxes(0, 1), modes.ratios.mean()
        factor, sizes = factor / np.sqrt(level * factor[0].size), sizes * mean
        point = SeparatePoint(unit, factor, _start(unit), alive, modes.ratios / mean)
    objective = _Objective(n_samples, *hyperprior)
    point = _warm_start(point, objective, 200 if len(unit.patterns) else 8)
    cost: list[float] = []
    point, converged = _score(point, objective, cost, stopping)
    while len(point.components.patterns):
        fewer = _drop_unearned(point, objective)
        if fewer is point:
            break
        point, converged = _score(fewer, objective, cost, stopping)

    values = np.zeros(len(components))
    values[point.indices] = point.weights * level / sizes[point.indices]
    costs = np.array(cost) + n_samples * rank / 2 * np.log(level)
    information = objective.information(point)
    evidence = -costs[-1] - np.linalg.slogdet(objective.variance * information)[1] / 2
    covariance = np.linalg.inv(information)
    return Weights(values, covariance, NOISE_FLOOR * level, evidence, costs, converged)
