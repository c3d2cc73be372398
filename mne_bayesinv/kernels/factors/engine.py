"""Variational EM for ``y = H s + A u + e`` (Sekihara and Nagarajan, 2015, chapter 5).

``H`` is known and ``s ~ N(0, Sigma)``; ``A`` is learned and ``u ~ N(0, I)``; ``e`` has
the diagonal precision ``Lambda``. Shapes use M sensors, J known columns and K factors.

The data enter as ``moment``, the *sum* of ``y y'`` over ``n_samples`` samples. It has
shape (M, M), or (M,) in a basis that makes it diagonal. Every other array may have the
same leading batch dimensions: independent models of the same data.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import TypedDict, TypeVar

import numpy as np

from ..types import Array

# Relative to the channel's variance; keeps a channel from being explained exactly.
NOISE_FLOOR = 1e-6
MAX_ITER = 500

_Stack = TypeVar("_Stack", "FactorState", "Expectation")


class Stopping(TypedDict, total=False):
    """The options of ``iterate`` that its callers pass on."""

    max_iter: int
    tol: float
    tick: Callable[[], object]


@dataclass(frozen=True)
class FactorState:
    """The parameters of the model.

    Row j of ``A`` has prior precision ``precision[j] * relevance`` and posterior
    covariance ``mixing_cov / precision[j]``. If ``A`` is a point estimate, those two
    are None.
    """

    mixing: Array  # (..., M, K), the mean of A
    precision: Array  # (..., M), Lambda
    known: Array  # (..., M, J), H
    known_cov: Array  # (..., J, J), Sigma
    mixing_cov: Array | None = None  # (..., K, K), Omega
    relevance: Array | None = None  # (..., K), alpha

    @property
    def n_known(self) -> int:
        """J, where ``s`` ends and ``u`` begins in the stacked ``z = (s, u)``."""
        return int(self.known.shape[-1])


@dataclass(frozen=True)
class Expectation:
    """The posterior of ``z = (s, u)``, and the objective that it attains."""

    weights: Array  # (..., J + K, M); the posterior mean is weights @ y
    covariance: Array  # (..., J + K, J + K), of one sample
    cross: Array  # (..., J + K, M), the sum of E[z] y'
    second: Array  # (..., J + K, J + K), the sum of E[z z']
    objective: Array  # (...), the evidence bound; the likelihood for a point estimate


@dataclass(frozen=True)
class FactorFit:
    """A fitted state, its posterior and the way there."""

    state: FactorState
    posterior: Expectation
    trace: Array  # (n_iter + 1, ...), the objective; constant once a model has stopped
    converged: Array  # (...), bool


def _t(matrices: Array) -> Array:
    return np.swapaxes(matrices, -1, -2)


def _diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def _logdet(matrices: Array) -> Array:
    return np.linalg.slogdet(matrices)[1]


def _powers(moment: Array) -> Array:
    return moment if moment.ndim == 1 else np.diag(moment)


def _times_moment(weights: Array, moment: Array) -> Array:
    if moment.ndim == 1:
        return weights * moment
    # One large product for the whole batch is far quicker than many thin ones.
    return (weights.reshape(-1, len(moment)) @ moment).reshape(weights.shape)


def _mixing_moment(mixing: Array, precision: Array, mixing_cov: Array) -> Array:
    """Return ``E[A' Lambda A]``."""
    weighted = _t(mixing) * precision[..., None, :]
    return weighted @ mixing + mixing.shape[-2] * mixing_cov


def _mixing_divergence(state: FactorState, gram: Array) -> Array | float:
    """Return the divergence of A's posterior from its prior, given A' Lambda A."""
    if state.mixing_cov is None or state.relevance is None:
        return 0.0
    n_sensors = state.mixing.shape[-2]
    spread = _diagonal(gram) / n_sensors + _diagonal(state.mixing_cov)
    terms = state.relevance * spread - 1 - np.log(state.relevance)
    return n_sensors / 2 * (terms.sum(-1) - _logdet(state.mixing_cov))


def expect(state: FactorState, moment: Array, n_samples: float) -> Expectation:
    """Run the E-step."""
    j, (n_sensors, n_factors) = state.n_known, state.mixing.shape[-2:]
    columns = np.concatenate([_t(state.known), _t(state.mixing)], axis=-2)
    weighted = columns * state.precision[..., None, :]
    precision = weighted @ _t(columns)
    divergence = _mixing_divergence(state, precision[..., j:, j:])
    precision[..., :j, :j] += np.linalg.inv(state.known_cov)
    precision[..., j:, j:] += np.eye(n_factors)
    if state.mixing_cov is not None:
        precision[..., j:, j:] += n_sensors * state.mixing_cov
    covariance = np.linalg.inv(precision)
    weights = covariance @ weighted
    cross = _times_moment(weights, moment)
    second = cross @ _t(weights) + n_samples * covariance
    volume = np.log(state.precision / (2 * np.pi)).sum(-1)
    volume = volume - _logdet(state.known_cov) - _logdet(precision)
    explained = np.einsum("...dm,...dm->...", weighted, cross)
    misfit = state.precision @ _powers(moment) - explained
    objective = np.asarray((n_samples * volume - misfit) / 2 - divergence)
    return Expectation(weights, covariance, cross, (second + _t(second)) / 2, objective)


def _rotate(state: FactorState, mixing_cov: Array, factor_cov: Array) -> FactorState:
    """Rotate the factors to their best basis, and then update the relevances.

    EM alone takes hundreds of steps along this direction at a high SNR.
    """
    root = np.linalg.cholesky(factor_cov)
    spread = _mixing_moment(state.mixing, state.precision, mixing_cov)
    strength, axes = np.linalg.eigh(_t(root) @ spread @ root)
    rotation = root @ axes[..., ::-1]
    return replace(
        state,
        mixing=state.mixing @ rotation,
        mixing_cov=_t(rotation) @ mixing_cov @ rotation,
        relevance=state.mixing.shape[-2] / strength[..., ::-1],
    )


def maximize(
    state: FactorState,
    posterior: Expectation,
    moment: Array,
    n_samples: float,
    *,
    learn_noise: bool = True,
    learn_known: bool = False,
) -> FactorState:
    """Run the M-step; ``learn_noise`` frees Lambda and ``learn_known`` frees Sigma."""
    j, known = state.n_known, _t(state.known)
    cross, second = posterior.cross, posterior.second
    gram = factor_moment = second[..., j:, j:]
    if state.relevance is not None:
        gram = gram + state.relevance[..., None] * np.eye(gram.shape[-1])
    mixing_cov = np.linalg.inv(gram)
    target = cross[..., j:, :] - second[..., j:, :j] @ known
    mixing = mixing_cov @ target
    state = replace(state, mixing=_t(mixing))
    if learn_noise:
        powers = _powers(moment)
        by_known = known * (2 * cross[..., :j, :] - second[..., :j, :j] @ known)
        left = powers - by_known.sum(-2) - (mixing * target).sum(-2)
        precision = n_samples / np.maximum(left, NOISE_FLOOR * powers)
        state = replace(state, precision=precision)
    if learn_known:
        state = replace(state, known_cov=second[..., :j, :j] / n_samples)
    if state.relevance is None:
        return state
    return _rotate(state, mixing_cov, factor_moment / n_samples)


def _map(stack: _Stack, function: Callable[[Array], Array]) -> _Stack:
    """Apply a function to each array of a batch."""
    arrays = {field.name: getattr(stack, field.name) for field in fields(stack)}
    return type(stack)(
        **{k: v if v is None else function(v) for k, v in arrays.items()}  # type: ignore[arg-type]
    )


def _select(stack: _Stack, index: Array) -> _Stack:
    return _map(stack, lambda array: array[index])


def _store(into: FactorState, index: Array, state: FactorState) -> None:
    for field in fields(state):
        if (array := getattr(state, field.name)) is not None:
            getattr(into, field.name)[index] = array


def iterate(
    state: FactorState,
    moment: Array,
    n_samples: float,
    *,
    learn_noise: bool = True,
    learn_known: bool = False,
    max_iter: int = MAX_ITER,
    tol: float = 1e-6,
    tick: Callable[[], object] = lambda: None,
) -> FactorFit:
    """Alternate the steps until the objective gains less than ``tol`` per data value.

    Each model of a batch stops on its own, and then costs nothing. ``tick`` is called
    at every iteration.
    """
    batch, n_sensors = state.precision.shape[:-1], len(moment)
    size = int(np.prod(batch))
    state = _map(state, lambda a: a.reshape(size, *a.shape[len(batch) :]))
    final = _map(state, lambda array: np.array(array, dtype=float))
    running, converged = np.arange(size), np.zeros(size, bool)
    posterior = expect(state, moment, n_samples)
    trace = [posterior.objective]
    learn = {"learn_noise": learn_noise, "learn_known": learn_known}
    while len(running) and len(trace) <= max_iter:
        tick()
        state = maximize(state, posterior, moment, n_samples, **learn)
        posterior = expect(state, moment, n_samples)
        trace.append(trace[-1].copy())
        trace[-1][running] = posterior.objective
        done = np.abs(trace[-1] - trace[-2])[running] < tol * n_sensors * n_samples
        if done.any():
            converged[running[done]] = True
            _store(final, running[done], _select(state, done))
            running, state = running[~done], _select(state, ~done)
            posterior = _select(posterior, ~done)
    _store(final, running, state)
    final = _map(final, lambda a: a.reshape(batch + a.shape[1:]))
    return FactorFit(
        final,
        expect(final, moment, n_samples),
        np.reshape(trace, (len(trace), *batch)),
        converged.reshape(batch),
    )


def variational_start(
    mixing: Array,
    precision: Array,
    n_samples: float,
    known: Array | None = None,
    known_cov: Array | None = None,
) -> FactorState:
    """Put a posterior around a first guess of ``A``, which sets the batch shape.

    ``known`` defaults to no columns and ``known_cov`` to the identity.
    """
    *batch, n_sensors, n_factors = mixing.shape
    known = np.zeros((n_sensors, 0)) if known is None else known
    j = known.shape[-1]
    known_cov = np.eye(j) if known_cov is None else known_cov
    strength = (mixing**2 * precision[..., None]).mean(-2)
    relevance = 1 / (strength + 1 / n_samples)
    return FactorState(
        mixing=mixing,
        precision=np.broadcast_to(precision, (*batch, n_sensors)),
        known=np.broadcast_to(known, (*batch, n_sensors, j)),
        known_cov=np.broadcast_to(known_cov, (*batch, j, j)),
        mixing_cov=np.eye(n_factors) / (n_samples + relevance[..., None]),
        relevance=relevance,
    )
