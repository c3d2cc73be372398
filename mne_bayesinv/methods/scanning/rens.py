"""Recursive null steering."""

from typing import Any, Literal

import mne
import numpy as np

from ...adapter.prepare import prepare
from ...adapter.recording import Instance
from ...inverse.building import from_operator
from ...inverse.details import RensDetails
from ...inverse.fitted import BayesianInverse
from ...kernels.beamforming import output_power
from ...kernels.lead_fields import field_per_moment
from ...kernels.rens import SamplewiseRens, minimum_norm_start, steer_nulls
from ...utils.checks import check_option, check_stopping
from ...utils.progress import bar
from ...utils.types import Loose, NoiseCov, Rank, Verbose
from ..champagne.variances import data_factor
from ..interface import fitting_function, shorthand
from . import common

# The power of one sample keeps drifting among neighbours, with no gain after this.
_SAMPLE_PASSES = 15


@fitting_function
def make_rens(
    inst: Instance,
    forward: mne.Forward,
    noise_cov: NoiseCov = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    loose: Loose = "auto",
    rank: Rank = None,
    per: Literal["window", "sample"] = "window",
    units: common.Units = "noise SD",
    learn_noise: bool = True,
    max_iter: int = 100,
    tol: float = 1e-2,
    verbose: Verbose = None,
) -> BayesianInverse[RensDetails]:
    """Make a recursive null-steering (RENS) filter.

    A minimum-norm filter is reweighted by its own output until it nulls the other
    sources. It inverts no data covariance, so it works on as little as one sample.

    Parameters
    ----------
    {common}
    per : "window" | "sample"
        One linear filter for the window, or a new one for every sample that the fit
        is applied to. Each of those is an iteration of its own, so choose the samples
        with ``start`` and ``stop``.
    units : "noise SD" | "A m"
        The strength of each source's field, in standard deviations of the fitted
        data's noise (array gain), or its moment (unit gain), which is noisier at depth.
    learn_noise : bool
        Whether to refine the noise on what a Champagne fit leaves unexplained. False
        takes ``noise_cov``, or the baseline's estimate, as it is.
    max_iter : int
        The greatest number of passes. A single sample gets at most 15.
    tol : float
        Stop when a pass changes the power by less than this share.
    {verbose}

    Returns
    -------
    inverse : instance of BayesianInverse
        The filter. ``source_variance`` is the output power of the window's filter,
        whatever ``per`` is. ``details`` is a :class:`RensDetails`.

    Notes
    -----
    ``loose=0`` fixes the orientations; any other value leaves them free. The method
    minimises no cost, and has no residual, evidence or posterior.
    """
    check_option("per", per, ("window", "sample"))
    check_option("units", units, (common.NOISE_UNITS, common.CURRENT))
    check_stopping(max_iter, tol)
    problem = prepare(
        inst, forward, noise_cov, tmin=tmin, tmax=tmax, loose=loose, rank=rank
    )
    # One sample has no frequencies to choose from.
    problem = problem if per == "window" else problem.spatial_only()
    problem = common.for_output(problem, units, learn_noise)
    problem = common.with_final_noise(problem, learn_noise)
    fields, normalized = common.lead_fields(problem), units == common.NOISE_UNITS
    n_passes = min(max_iter, _SAMPLE_PASSES)
    # A few neighbouring samples behave like one.
    brief = common.independent_samples(problem) < common.FEWEST_FOR_FACTORS
    fit = steer_nulls(
        fields.basis,
        minimum_norm_start(fields),
        data_factor(problem),
        max_iter=n_passes if brief else max_iter,
        tol=tol,
        progress=bar("RENS"),
    )
    weights = fields.to_moments(fit.weights(fields.basis))
    if normalized:
        weights *= field_per_moment(fields, fit.output)[:, None, None]
    facts: dict[str, Any] = {
        "converged": fit.changes[-1] <= tol or (brief and max_iter >= _SAMPLE_PASSES),
        "details": RensDetails(changes=fit.changes),
    }
    if per == "window":
        return common.from_filters(problem, "rens", weights, units, **facts)
    lengths = common.frame_lengths(problem)
    operator = SamplewiseRens(
        fields.basis, fields.axes, fields.strengths, lengths, normalized, n_passes, tol
    )
    everywhere = np.arange(len(weights))
    power = output_power(weights, problem.second_moment)
    return from_operator(
        problem,
        "rens",
        operator,
        everywhere,
        power,
        output_scale=None,
        units=units,
        **facts,
    )


apply_rens = shorthand(make_rens)
