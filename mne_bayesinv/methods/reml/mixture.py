"""A fitted mixture of covariance components as a BayesianInverse."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...adapter.problem import Problem
from ...inverse.building import from_operator
from ...inverse.details import RemlDetails
from ...inverse.fitted import BayesianInverse
from ...inverse.model import MixturePrior
from ...kernels.dugh.wiener import WienerPosterior, Window, wiener_posterior
from ...kernels.operators import Operator, SpatialFilter
from ...kernels.reml.likelihood import thin_root
from ...kernels.reml.minimum_norm import sloreta_weights
from ...kernels.reml.mixture import Mixture, SourcePrior, output_moments, source_prior
from ...kernels.reml.subspaces import SubspaceFilter, in_subspace
from ...kernels.types import Array
from .comparison import fingerprint
from .moment import Moment, window_moments
from .weighing import fields_of


def from_mixture(
    problem: Problem,
    method: str,
    mixture: Mixture,
    moment: Moment,
    *,
    standardize: bool = False,
) -> BayesianInverse[RemlDetails]:
    """Wrap the posterior under a mixture, or the sLORETA filter that goes with it."""
    sources, fitted = problem.sources, problem.with_noise(mixture.noise)
    ahead = fitted.whitener @ problem.colorer  # from the first whitening to the learned
    back = problem.whitener @ fitted.colorer
    signal, prior = ahead @ mixture.signal @ ahead.T, source_prior(mixture)
    facts: dict[str, Any] = {}
    if (scoring := mixture.scoring) is not None:
        facts["log_evidence"] = scoring.log_evidence + moment.log_jacobian
        facts["cost"], facts["converged"] = scoring.cost, scoring.converged
        facts["data_digest"] = fingerprint(problem, moment)
    whole, kept = window_moments(problem, moment.basis)
    seen = ahead @ thin_root(kept)  # a factor of what the operator's weights act on
    if standardize:
        # Along axes of unit length: only then does the output's norm peak at a source.
        lengths = np.linalg.norm(sources.frames, axis=2, keepdims=True)
        weights = sloreta_weights(fields_of(problem) / lengths, mixture.precision)
        operator = _operator(problem, _turned(weights / lengths, back), moment)
        active = np.arange(len(sources))
        facts |= {"units": "a.u.", "output_scale": None}
    elif moment.covariances is not None and len(prior.active):
        posterior = _in_time_too(fitted, prior, ahead, *moment.covariances)
        active, operator = prior.active, posterior.operator
        facts["covariance"] = posterior.covariance
        facts["covariance_course"] = posterior.course
        filtered = [
            operator.filter(x, fitted.times, fitted.sfreq) for x in fitted.sample
        ]
        seen = thin_root(np.mean([x @ x.T / x.shape[1] for x in filtered], axis=0))
    else:
        active = prior.active
        if fitted.temporal is not None and len(active):
            operator, facts["covariance"] = fitted.temporal.posterior(
                fitted, fitted.gain_at(active), prior.cross @ ahead.T, prior.blocks
            )
        else:
            weights, facts["covariance"] = prior.posterior(mixture.precision)
            operator = _operator(problem, _turned(weights, back), moment)
            facts["covariance_course"] = _variance_course(moment)
        # Copies, which do not keep a cached factorisation alive.
        parts = [(factor, replace(part)) for factor, part in prior.parts]
        facts["mixture_prior"] = MixturePrior(parts, signal, moment.correlation)
    power = output_moments(operator.weights, seen)
    variance = np.zeros(len(sources))
    variance[prior.active] = sources.total_variance(prior.blocks, prior.active)
    details = RemlDetails(
        priors=list(mixture.terms),
        weights=mixture.shares,
        hyperparameters={
            k: v if v.ndim else float(v) for k, v in mixture.weights.items()
        },
        log_weight_covariance=mixture.log_covariance,
        prior_variance=variance,
        lambda2=float(problem.rank / np.trace(signal)) if signal.any() else np.inf,
        noise_scale=fitted.noise_scale,
        n_effective=float(moment.n_samples),
        retained_power=float(np.trace(kept) / np.trace(whole)),
    )
    return from_operator(
        fitted,
        method,
        operator,
        active,
        sources.total_variance(power, active),
        details=details,
        **facts,
    )


def _in_time_too(
    fitted: Problem, prior: SourcePrior, ahead: Array, sources: Array, noise: Array
) -> WienerPosterior:
    """Return the posterior under two temporal covariances."""
    times, trial = fitted.times, fitted.recording.times
    span = float(trial[0]), float(trial[-1])
    return wiener_posterior(
        fitted.gain_at(prior.active),
        prior.blocks,
        sources,
        noise,
        Window(fitted.sfreq, len(times), float(times[0]), span),
        stationary=True,
        cross=prior.cross @ ahead.T,
    )


def _turned(weights: Array, matrix: Array) -> Array:
    """Multiply weights by a matrix; in place if, as is usual, that only scales them."""
    if np.abs(matrix / matrix[0, 0] - np.eye(len(matrix))).max() < 1e-10:
        return np.multiply(weights, matrix[0, 0], out=weights)
    return np.tensordot(weights, matrix, 1)


def _variance_course(moment: Moment) -> Array | None:
    if (basis := moment.basis) is None:
        return None
    return np.sum(basis @ in_subspace(moment.correlation, basis) * basis, axis=1)[None]


def _operator(problem: Problem, weights: Array, moment: Moment) -> Operator:
    if moment.basis is None:
        return SpatialFilter(weights)
    times = problem.recording.times
    padded = np.zeros((len(times), moment.basis.shape[1]))
    padded[problem.recording.window] = moment.basis
    return SubspaceFilter(weights, padded, float(times[0]), problem.sfreq)
