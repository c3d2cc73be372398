"""What the scanning methods share. Each location's filter is made on its own."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, Literal, TypeVar

import joblib
import numpy as np

from ...adapter.kronecker import ResponseBand, in_response_band
from ...adapter.problem import Problem
from ...inverse.building import from_operator
from ...inverse.fitted import BayesianInverse
from ...kernels.beamforming import load, output_power
from ...kernels.kronecker.spectra import FrequencyFilter
from ...kernels.lead_fields import LeadFields, decompose, unit_rows
from ...kernels.operators import Operator, SpatialFilter
from ...kernels.posterior import as_blocks
from ...kernels.sparse.noise import correlation_time
from ...kernels.types import Array
from ...utils.checks import check_flag, check_number
from ...utils.progress import progress
from ...utils.threads import ONE_THREAD
from ..champagne.engine import fit_sparse

Units = Literal["noise SD", "A m"]
CURRENT: Units = "A m"
NOISE_UNITS: Units = "noise SD"
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
FEWEST_FOR_FACTORS = 3


def for_output(problem: Problem, units: Units, learn_noise: bool) -> Problem:
    """Check how the noise is to be known, and choose the frequencies of the output.

    An image for finding sources gains from a Kronecker model's filter in time. Moments
    must pass unchanged at all frequencies, which leaves only its spatial part.
    """
    check_flag("learn_noise", learn_noise)
    if problem.noise_origin == "data" and not learn_noise:
        raise ValueError(
            "learn_noise=False needs a noise_cov, or a baseline before 0 s."
        )
    return in_response_band(problem) if units == NOISE_UNITS else problem.spatial_only()


def with_final_noise(problem: Problem, learn_noise: bool) -> Problem:
    """Whiten by the noise that a sparse fit leaves: a scan has no residual to ask."""
    return fit_sparse(problem).problem if learn_noise else problem


def frame_lengths(problem: Problem) -> Array:
    """Return the moment (n_locations, n_orient) of one unit of each component."""
    return np.linalg.norm(problem.sources.frames, axis=2)


def lead_fields(problem: Problem) -> LeadFields:
    """Return the whitened fields per A m: a scan has no use for a loose prior."""
    gain = problem.lead_field.through(problem.whitener)
    fields = as_blocks(gain, problem.n_orient)
    fields /= frame_lengths(problem)[:, :, None]
    return decompose(fields)


def in_head_frame(problem: Problem, orientations: Array) -> Array:
    """Turn unit vectors (n_locations, n_orient) into the head frame."""
    return np.einsum("no,nok->nk", orientations, unit_rows(problem.sources.frames))


def check_n_jobs(n_jobs: int | None) -> None:
    """Raise unless this is a number of threads as joblib counts them."""
    if n_jobs is not None:
        check_number("n_jobs", n_jobs, integer=True)
        if not n_jobs:
            raise ValueError("n_jobs must be a number of threads or -1, got 0.")


def in_threads(
    work: Callable[[_Item], _Result],
    items: Sequence[_Item],
    *,
    n_jobs: int | None,
    description: str,
) -> Iterator[_Result]:
    """Map a function over some items, in order and with a progress bar."""
    pool = joblib.Parallel(n_jobs, require="sharedmem", return_as="generator")
    # Our threads and those of BLAS would fight over the cores.
    with ONE_THREAD if joblib.effective_n_jobs(n_jobs) > 1 else nullcontext():
        jobs = pool(map(joblib.delayed(work), items))
        yield from progress(jobs, description=description, total=len(items))


def independent_samples(problem: Problem) -> float:
    """Return how many independent samples of noise the fit window is worth.

    The noise is what the strongest components leave. Of a narrow band they may leave
    only rounding error, so the low-pass in the info sets a ceiling.
    """
    sample = problem.sample
    n_strong = min(10, len(sample) * sample.shape[-1] // 4, problem.rank // 4)
    weak = np.linalg.eigh(problem.second_moment)[1][:, : problem.rank - n_strong]
    least = problem.sfreq / (2 * problem.info["lowpass"])
    span = max(correlation_time(weak.T @ sample), least)
    return problem.n_samples / min(span, sample.shape[-1])


def check_factor_samples(n_independent: float, what: str) -> None:
    """Raise unless there are enough samples to tell factors from noise."""
    if n_independent < FEWEST_FOR_FACTORS:
        raise ValueError(
            f"{what} needs at least {FEWEST_FOR_FACTORS} independent samples, and the "
            f"window holds about {n_independent:.1f}. Widen it with tmin and tmax, or "
            "use make_champagne or make_rens, which work on one sample."
        )


def loaded(covariance: Array, reg: float) -> Array:
    """Load a covariance's diagonal, and raise unless it can then be inverted."""
    covariance = load(covariance, reg)
    values = np.linalg.eigvalsh(covariance)
    if values[0] < 1e-13 * values[-1]:
        raise ValueError(
            f"The covariance is singular with reg={reg:g}: the data have too few "
            "independent samples, or no noise. Raise reg."
        )
    return covariance


def from_filters(
    problem: Problem,
    method: str,
    weights: Array,
    units: Units,
    *,
    covariance: Array | None = None,
    **facts: Any,
) -> BayesianInverse:
    """Wrap filters (n_locations, n_orient, rank) on unit axes, and their covariance."""
    lengths = frame_lengths(problem)[:, :, None]
    if covariance is not None:
        covariance = covariance / lengths / lengths.swapaxes(1, 2)
    operator: Operator = SpatialFilter(weights / lengths)
    if isinstance(problem.temporal, ResponseBand):
        step = problem.sfreq / (2 * len(problem.times))
        operator = FrequencyFilter(operator.weights, problem.temporal.gains, step)
    return from_operator(
        problem,
        method,
        operator,
        np.arange(len(weights)),
        output_power(weights, problem.second_moment),
        covariance=covariance,
        output_scale=None,
        units=units,
        **facts,
    )
