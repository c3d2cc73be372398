"""Assembling a BayesianInverse from what a kernel found."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from mne.utils import logger

from ..adapter.problem import Problem
from ..exceptions import ConvergenceWarning
from ..kernels.operators import Operator, SpatialFilter
from ..kernels.posterior import as_blocks, gaussian_posterior
from ..kernels.types import Array
from .details import Details
from .fitted import BayesianInverse
from .model import Model

DetailsT = TypeVar("DetailsT", bound=Details)


def posterior_under_noise(
    problem: Problem, gain: Array, cross: Array, prior: Array
) -> tuple[Operator, Array]:
    """Return the filter and the covariance; see ``gaussian_posterior``."""
    if problem.temporal is not None and len(prior):
        return problem.temporal.posterior(problem, gain, cross, prior)
    posterior = gaussian_posterior(gain, cross, prior)
    return SpatialFilter(posterior.weights), posterior.covariance


def from_operator(
    problem: Problem,
    method: str,
    operator: Operator,
    active: Array,
    source_variance: Array,
    *,
    details: DetailsT,
    output_scale: Array | float | None = 1.0,
    gain: Array | None = None,
    units: str = "A m",
    log_evidence: float | None = None,
    cost: Sequence[float] | Array = (),
    converged: bool = True,
    **model: Any,
) -> BayesianInverse[DetailsT]:
    """Wrap an operator, warning of an empty or unconverged fit.

    Parameters
    ----------
    problem : Problem
        The problem, whitened by the final noise.
    method : str
        The X of ``make_X``.
    operator : Operator
        From the whitened data to the components of the active locations.
    active : array, shape (n_active,)
        Sorted locations.
    source_variance : array, shape (n_active,)
        Summed over orientations, in squared ``units``.
    output_scale : float | array, shape (n_active * n_orient,) | None
        A m per unit of output, for the residual. None if there is no residual.
    gain : array | None
        As in ``Model``, if it is not the forward model's at the active locations.
    details, units, log_evidence, cost, converged
        See ``BayesianInverse``.
    **model
        The optional fields of ``Model``.
    """
    if not converged:
        problem.warn(
            f"The {method} fit did not converge. Raise max_iter.", ConvergenceWarning
        )
    problem.check_noise_scale()
    if not len(active):
        low, high = problem.recording.bounds
        problem.warn(
            f"No source stands out from the noise between {low:.3g} and {high:.3g} s, "
            "so the estimate is zero. A weak response needs more trials, or tmin and "
            "tmax closer around it."
        )
    variance = np.zeros(len(problem.sources))
    variance[active] = source_variance
    if gain is None and output_scale is not None:
        gain = problem.lead_field.at(active)
        gain *= output_scale
    inverse = BayesianInverse(
        method=method,
        units=units,
        info=problem.info,
        nave=float(problem.recording.nave),
        tmin=problem.recording.bounds[0],
        tmax=problem.recording.bounds[1],
        source_variance=variance,
        noise_cov=problem.noise_cov(),
        log_evidence=None if log_evidence is None else float(log_evidence),
        cost=np.array(cost, float),
        converged=bool(converged),
        details=details,
        warnings=list(problem.notices),
        _model=Model(
            sources=problem.sources,
            active=active,
            whitener=problem.whitener,
            operator=operator,
            gain=gain,
            **model,
        ),
    )
    logger.info(repr(inverse))
    return inverse


def from_prior(
    problem: Problem,
    method: str,
    active: Array,
    prior: Array,
    *,
    details: DetailsT,
    cross: Array | None = None,
    **facts: Any,
) -> BayesianInverse[DetailsT]:
    """Wrap the posterior under a Gaussian prior, and under the problem's noise.

    Parameters
    ----------
    problem, method, active, details
        See ``from_operator``.
    prior : array, shape (n_active,) | (n_active, n_orient, n_orient)
        The variance of each location's components, or their covariance, in (A m)^2.
    cross : array, shape (n_active, n_orient, rank) | None
        The prior covariance times the transposed whitened gain. It is needed only if
        locations are correlated, and then ``prior`` holds the diagonal blocks.
    **facts
        Passed to ``from_operator``.
    """
    if prior.ndim == 1:
        prior = prior[:, None, None] * np.eye(problem.n_orient)
    gain = problem.gain_at(active)
    if cross is None:
        cross = prior @ as_blocks(gain, problem.n_orient)
    operator, covariance = posterior_under_noise(problem, gain, cross, prior)
    variance = problem.sources.total_variance(prior, active)
    return from_operator(
        problem,
        method,
        operator,
        active,
        variance,
        details=details,
        covariance=covariance,
        **facts,
    )
