"""BFA, VBFA and partitioned factor analysis, and what is read from their fits.

``moment`` (M, M) is the sum of ``y y'`` over ``n_samples`` independent samples.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
from scipy import linalg

from ..subspace import descending_eigh
from ..types import Array
from .engine import (
    MAX_ITER,
    NOISE_FLOOR,
    FactorFit,
    FactorState,
    Stopping,
    iterate,
    variational_start,
)

# The share of a column's prior variance that the data must remove for it to count.
ACTIVE_SHARE = 0.1
# In nats. The largest chance eigenvalue of white noise is sometimes worth a little.
_LEAST_EVIDENCE = 3.0
_ROUND = 10  # iterations between deletions; it sets the speed alone


def _leading(matrix: Array, count: int) -> tuple[Array, Array]:
    values, vectors = descending_eigh(matrix)
    return values[:count], vectors[:, :count]


def principal_start(
    moment: Array, n_samples: float, n_factors: int
) -> tuple[Array, Array]:
    """Return the mixing and precision of a PCA of the correlation matrix."""
    std = np.sqrt(np.diag(moment) / n_samples)
    values, vectors = _leading(moment / n_samples / np.outer(std, std), n_factors)
    noise = max((len(std) - values.sum()) / (len(std) - n_factors), NOISE_FLOOR)
    gains = np.sqrt(np.maximum(values - noise, 1e-3 * noise))
    return std[:, None] * vectors * gains, 1 / (noise * std**2)


def active_factors(state: FactorState) -> Array:
    """Return a mask, shape (..., K), of the factors that the data support."""
    if state.mixing_cov is None or state.relevance is None:
        return np.ones(state.mixing[..., 0, :].shape, bool)
    variance = np.diagonal(state.mixing_cov, axis1=-2, axis2=-1)
    return 1 - state.relevance * variance > ACTIVE_SHARE


def _keep(state: FactorState, columns: Array) -> FactorState:
    assert state.mixing_cov is not None and state.relevance is not None
    return replace(
        state,
        mixing=state.mixing[:, columns],
        mixing_cov=state.mixing_cov[np.ix_(columns, columns)],
        relevance=state.relevance[columns],
    )


def _converge(
    state: FactorState, run: Callable[..., FactorFit], max_iter: int
) -> FactorFit:
    """Iterate, deleting factors as they fade: they would take most of the steps."""
    traces = []
    for done in range(0, max_iter, _ROUND):
        fit = run(state, max_iter=min(_ROUND, max_iter - done))
        traces.append(fit.trace)
        if fit.converged:
            break
        state = _keep(fit.state, active_factors(fit.state))
    return replace(fit, trace=np.concatenate(traces))


def _iterate_and_prune(
    state: FactorState, converge: Callable[[FactorState], FactorFit]
) -> FactorFit:
    """Converge, delete the surplus factors, and converge again until none is left."""
    fit = converge(state)
    traces = [fit.trace]
    while count := fit.state.mixing.shape[1]:
        active = active_factors(fit.state)
        # Factors come strongest first, and the last has to earn its place.
        keep = np.arange(count) < count - 1 if active.all() else active
        smaller = converge(_keep(fit.state, keep))
        if active.all() and fit.trace[-1] - smaller.trace[-1] > _LEAST_EVIDENCE:
            break
        fit = smaller
        traces.append(fit.trace)
    return replace(fit, trace=np.concatenate(traces))


def fit_bfa(
    moment: Array, n_samples: float, n_factors: int, **stopping: Unpack[Stopping]
) -> FactorFit:
    """Fit exactly ``n_factors`` factors by maximum likelihood."""
    mixing, precision = principal_start(moment, n_samples, n_factors)
    state = FactorState(mixing, precision, mixing[:, :0], np.eye(0))
    return iterate(state, moment, n_samples, **stopping)


def most_factors(moment: Array, n_samples: float) -> int:
    """Return the most factors that leave something to estimate the noise from."""
    std = np.sqrt(np.diag(moment))
    rank = np.linalg.matrix_rank(moment / np.outer(std, std), hermitian=True)
    return max(int(min(rank, n_samples)) - 1, 0)


def identifiable_factors(moment: Array, n_samples: float) -> int:
    """Return a generous number of factors for VBFA to start from.

    Beyond Ledermann's bound the model has more parameters than a covariance matrix.
    Beyond half of the samples the start would take the noise for factors.
    """
    n_sensors = len(moment)
    bound = int((2 * n_sensors + 1 - np.sqrt(8 * n_sensors + 1)) / 2)
    return int(min(bound, n_samples // 2, most_factors(moment, n_samples) + 1))


def _grow(
    start: Callable[[int], FactorState],
    moment: Array,
    n_samples: float,
    n_factors: int | None,
    learn_noise: bool,
    stopping: Stopping,
) -> FactorFit:
    """Fit from ``n_factors``, or from ever more factors until some are to spare."""
    limit = identifiable_factors(moment, n_samples) if n_factors is None else n_factors
    count = min(20, limit) if n_factors is None else limit
    run = partial(
        iterate, moment=moment, n_samples=n_samples, learn_noise=learn_noise, **stopping
    )
    converge = partial(_converge, run=run, max_iter=stopping.get("max_iter", MAX_ITER))
    while True:
        fit = _iterate_and_prune(start(count), converge)
        if count == limit or fit.state.mixing.shape[1] < 0.9 * count:
            return fit
        count = min(2 * count, limit)


def fit_vbfa(
    moment: Array,
    n_samples: float,
    n_factors: int | None = None,
    **stopping: Unpack[Stopping],
) -> FactorFit:
    """Fit at most ``n_factors`` factors; only the active ones (maybe none) remain."""

    def start(count: int) -> FactorState:
        return variational_start(*principal_start(moment, n_samples, count), n_samples)

    return _grow(start, moment, n_samples, n_factors, True, stopping)


def fit_pfa(
    moment: Array,
    n_samples: float,
    interference: Array,
    precision: Array,
    n_factors: int | None = None,
    **stopping: Unpack[Stopping],
) -> FactorFit:
    """Fit the factors that the data hold beyond a control period's.

    ``interference`` (M, J) and ``precision`` (M,) are the control period's mixing and
    noise precision, and stay fixed.
    """
    root = np.linalg.cholesky(interference @ interference.T + np.diag(1 / precision))
    half = linalg.solve_triangular(root, moment / n_samples, lower=True)
    white = linalg.solve_triangular(root, half.T, lower=True)

    def start(count: int) -> FactorState:
        values, vectors = _leading(white, count)
        mixing = root @ vectors * np.sqrt(np.maximum(values - 1, 1e-3))
        return variational_start(mixing, precision, n_samples, interference)

    return _grow(start, moment, n_samples, n_factors, False, stopping)


def signal_covariance(fit: FactorFit, n_samples: float) -> Array:
    """Return the posterior mean (M, M) of the covariance of ``A u``.

    It is singular or nearly so: add the noise before inverting it.
    """
    state, j = fit.state, fit.state.n_known
    factor_cov = fit.posterior.second[j:, j:] / n_samples
    covariance = state.mixing @ factor_cov @ state.mixing.T
    if state.mixing_cov is None:
        return covariance
    return covariance + np.diag(np.sum(factor_cov * state.mixing_cov) / state.precision)


def noise_covariance(state: FactorState) -> Array:
    """Return the covariance (M, M) of all but ``A u``: interference and noise."""
    return state.known @ state.known_cov @ state.known.T + np.diag(1 / state.precision)


def model_covariance(fit: FactorFit, n_samples: float) -> Array:
    """Return the covariance (M, M) of the data under the model; positive definite."""
    return signal_covariance(fit, n_samples) + noise_covariance(fit.state)


def channel_basis(subspace: Array) -> Array:
    """Return the orthonormal basis of a subspace that is closest to the channel axes.

    ``subspace`` (M, R) has orthonormal columns, and so has the result. Rank-deficient
    data must be reduced before a fit, but not onto their principal axes: there the
    moment is diagonal, and sensor noise alone would explain it.
    """
    pivots = linalg.qr(subspace.T, mode="r", pivoting=True)[1]
    channels = np.sort(pivots[: subspace.shape[1]])
    return subspace @ linalg.polar(subspace[channels].T)[0]


def loadings(fit: FactorFit, cross: Array, known: Array) -> Array:
    """Return the mixing (n, K) of the factors into any other signals.

    ``cross`` (n, M) is the sum of those signals times ``y'``, and ``known`` (n, J) is
    their mixing of ``s``. For the data themselves this is the M-step's ``A``.
    """
    j, second, relevance = fit.state.n_known, fit.posterior.second, fit.state.relevance
    gram = second[j:, j:] if relevance is None else second[j:, j:] + np.diag(relevance)
    target = cross @ fit.posterior.weights[j:].T - known @ second[:j, j:]
    return np.linalg.solve(gram, target.T).T


def without_strongest(trials: Array, count: int) -> Array:
    """Standardise trials (n, M, T), and remove their strongest spatial components."""
    trials = trials / np.sqrt(np.mean(trials**2, axis=(0, 2)))[:, None]
    axes = _leading(np.tensordot(trials, trials, ([0, 2], [0, 2])), count)[1]
    return trials - axes @ (axes.T @ trials)
