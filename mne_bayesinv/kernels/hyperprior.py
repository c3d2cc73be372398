"""Gamma hyperpriors on source precisions, fitted by mean-field variational Bayes.

The data are whitened, with second moment ``factor @ factor.T``. Each component is
``n_orient`` adjacent columns of the gain with one variance ``g``, and ``1 / g`` has a
Gamma prior of shape ``a`` and rate ``b``.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import gammaln

from .types import Array

_NEGLIGIBLE = 1e-6  # degrees of freedom that a variance takes up


@dataclass(frozen=True)
class HyperpriorFit:
    """The variances of the locations, and how they came about."""

    variances: Array
    level: float  # the prior expects the variance ``level * weights``
    cost: Array
    evidence_bound: float  # given the level and the variances off the map
    converged: bool


def _evaluate(
    gain: Array, factor: Array, variances: Array
) -> tuple[float, Array, Array]:
    """Return the likelihood cost and the two terms, z and u, of its gradient z - u."""
    n_orient = gain.shape[1] // max(len(variances), 1)
    scaled = gain * np.repeat(np.sqrt(variances), n_orient)
    root = cholesky(np.eye(len(gain)) + scaled @ scaled.T, lower=True)
    white_gain = solve_triangular(root, gain, lower=True)
    white_data = solve_triangular(root, factor, lower=True)
    columns = np.array(
        [np.sum(white_gain**2, 0), np.sum((white_data.T @ white_gain) ** 2, 0)]
    )
    z, u = columns.reshape(2, len(variances), n_orient).sum(2)
    return 2 * np.log(np.diag(root)).sum() + np.sum(white_data**2), z, u


def _convex_step(g: Array, z: Array, u: Array, a: float, b: Array, n: float) -> Array:
    """Minimise the convex bound on the cost."""
    energy = g**2 * u + 2 * b / n
    return energy / (a / n + np.sqrt((a / n) ** 2 + z * energy))


def _prior_evidence(g: Array, a: float, b: Array, half_count: float) -> float:
    """Return the hyperprior's part of the bound on the log evidence."""
    k = a + half_count
    constant = gammaln(k) - gammaln(a) + k - k * np.log(k)
    return float(np.sum(constant + a * np.log(b / g) - b / g))


def fit_location_prior(
    gain: Array,
    factor: Array,
    n_samples: float,
    weights: Array,
    start: Array,
    *,
    confidence: float = 2.0,
    max_iter: int = 1000,
    tol: float = 1e-3,
) -> HyperpriorFit:
    """Refit a sparse solution under a map of where sources are expected.

    Every location has shape ``confidence`` and rate ``confidence * level * weights``.
    The level is learned, so a map that the data contradict fades away. Where the map
    is zero the prior pulls towards zero, and of the sources in ``start`` only those
    survive that the map's locations cannot stand in for. ``cost`` is the likelihood
    cost alone, because the log prior of a vanishing variance is unbounded.
    """
    n_sensors, n_locations = len(gain), len(weights)
    blocks = gain.reshape(n_sensors, n_locations, -1)
    power = np.einsum("mno,mno->n", blocks, blocks)
    weights = np.where(power > 0, weights, 0.0)
    excess = max(np.sum(factor**2) - n_sensors, 0.1 * n_sensors)
    level = excess / (weights @ power) if weights.any() else 0.0
    live = np.flatnonzero((weights > 0) | (start > 0))
    g, cost, converged = (start + level * weights)[live], [], False
    for iteration in range(max_iter + 1):
        misfit, z, u = _evaluate(blocks[:, live].reshape(n_sensors, -1), factor, g)
        cost.append(misfit)
        inside, rates = weights[live] > 0, confidence * level * weights[live]
        if converged or iteration == max_iter:
            break
        new = _convex_step(g, z, u, confidence, rates, n_samples)
        if inside.any():
            # Scaling the level with its variances leaves the prior term as it is, and
            # saves hundreds of steps that would each move one of them a little.
            ratio = np.sum((g * u)[inside]) / np.sum((g * z)[inside])
            new[inside] *= np.sqrt(max(ratio, 1e-4))
            level = 1 / np.mean(weights[live][inside] / new[inside])
        converged = bool(np.abs(new - g) @ z <= tol * max(g @ z, 1e-3))
        keep = np.where(inside, (new * z)[inside].sum(), new * z) > _NEGLIGIBLE
        live, g = live[keep], new[keep]
    bound = -n_samples / 2 * (misfit + n_sensors * np.log(2 * np.pi))
    half_count = blocks.shape[2] * n_samples / 2
    bound += _prior_evidence(g[inside], confidence, rates[inside], half_count)
    variances = np.zeros(n_locations)
    variances[live] = g
    return HyperpriorFit(variances, float(level), np.array(cost), bound, converged)
