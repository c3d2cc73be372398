"""Minimum-variance beamformers on a sample or a model covariance."""

from typing import Literal

import mne
import numpy as np

from ...adapter.covariance import make_covariance
from ...adapter.prepare import prepare
from ...adapter.problem import Problem
from ...adapter.recording import Instance
from ...adapter.survey import survey_recording
from ...inverse.details import BeamformerDetails
from ...inverse.fitted import BayesianInverse
from ...kernels import beamforming
from ...kernels.factors.analyses import fit_pfa, fit_vbfa, model_covariance
from ...kernels.types import Array
from ...utils.checks import check_number, check_option
from ...utils.types import Loose, NoiseCov, Rank, Verbose
from ..champagne.engine import fit_sparse
from ..interface import fitting_function, shorthand
from . import common
from .lcmv import WEIGHT_NORMS, WeightNorm, scalar_filters, vector_filters

_MODELS = "covariance='champagne', 'vbfa' or 'pfa'"


def _champagne(problem: Problem, learn_noise: bool) -> tuple[Problem, Array]:
    fit = fit_sparse(problem, learn_noise=learn_noise)
    problem = fit.problem
    if not fit.converged:
        problem.warn("The Champagne fit behind the covariance did not converge.")
    if not len(fit.prior):
        problem.warn(
            "No source stands out from the noise, so the filters have nothing to adapt "
            "to. Check the window from tmin to tmax and the noise covariance; for "
            "ongoing activity in many trials, use covariance='sample'."
        )
        return problem, np.eye(problem.rank)
    # The fields of the locations themselves, or a filter would cancel its own source.
    gain = problem.whitener @ fit.fields_on_grid()
    return problem, beamforming.source_model_covariance(gain, fit.prior)


def _vbfa(problem: Problem) -> Array:
    count = common.independent_samples(problem)
    common.check_factor_samples(count, "covariance='vbfa'")
    fit = fit_vbfa(count * problem.second_moment, count)
    return model_covariance(fit, count)


def _interference(problem: Problem, share: float) -> tuple[Array, Array]:
    """Return the factors and noise precision of the baseline, or else of noise_cov."""
    survey = survey_recording(problem.recording, baseline=True)
    count = share * survey.n_baseline
    if count >= common.FEWEST_FOR_FACTORS and problem.temporal is None:
        quiet = problem.whitener @ survey.baseline_moment @ problem.whitener.T
        # A simulated baseline may hold nothing but rounding error.
        if np.trace(quiet) > 1e-10 * np.trace(problem.second_moment):
            state = fit_vbfa(count * quiet, count).state
            return state.mixing, state.precision
    if problem.noise_origin != "given":
        raise ValueError(
            "covariance='pfa' needs control data: more samples of noise before 0 s, "
            "or a noise_cov. covariance='vbfa' needs neither."
        )
    return np.zeros((problem.rank, 0)), np.ones(problem.rank)


def _pfa(problem: Problem) -> Array:
    count = common.independent_samples(problem)
    common.check_factor_samples(count, "covariance='pfa'")
    control = _interference(problem, count / problem.n_samples)
    fit = fit_pfa(count * problem.second_moment, count, *control)
    return model_covariance(fit, count)


def _check_sample_count(problem: Problem) -> None:
    if problem.n_samples <= problem.rank:
        raise ValueError(
            f"A sample covariance needs more samples than the rank of the data, "
            f"{problem.rank}, and the window has {problem.n_samples}. Use a model "
            f"covariance ({_MODELS}), or pass the Epochs."
        )


def _sample(problem: Problem) -> Array:
    if (count := common.independent_samples(problem)) < problem.rank:
        problem.warn(
            f"The {problem.n_samples} samples are worth about {count:.0f} independent "
            f"ones, too few for a covariance of rank {problem.rank}: sources will lose "
            f"amplitude. Use a model covariance ({_MODELS})."
        )
    return problem.second_moment


def _lead_field(problem: Problem) -> Array:
    gram = problem.gain @ problem.gain.T
    return gram * (np.trace(problem.second_moment) / np.trace(gram))


_OTHERS = {"vbfa": _vbfa, "pfa": _pfa, "sample": _sample, "lead-field": _lead_field}
_LOADING = {"sample": 0.05, "lead-field": 1 / 9}


@fitting_function
def make_beamformer(
    inst: Instance,
    forward: mne.Forward,
    noise_cov: NoiseCov = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    loose: Loose = "auto",
    rank: Rank = None,
    covariance: Literal[
        "champagne", "vbfa", "pfa", "sample", "lead-field"
    ] = "champagne",
    weight_norm: WeightNorm = "unit-noise-gain",
    orientation: Literal["scalar", "vector"] = "scalar",
    reg: float | None = None,
    learn_noise: bool = True,
    verbose: Verbose = None,
) -> BayesianInverse[BeamformerDetails]:
    """Make a minimum-variance beamformer on a model or a sample covariance.

    The default works on a single average, keeps correlated sources and has no depth
    bias.

    Parameters
    ----------
    {common}
    covariance : "champagne" | "vbfa" | "pfa" | "sample" | "lead-field"
        The covariance whose output the filters minimise. ``"champagne"`` is that of
        a sparse fit, in which sources are uncorrelated. ``"vbfa"`` is a factor model
        of the window, and ``"pfa"`` one beside the factors of the baseline.
        ``"sample"`` needs many more samples than channels. ``"lead-field"`` is the
        Gram matrix of the gain, which gives the non-adaptive filters.
    weight_norm : "unit-noise-gain" | "array-gain" | "unit-gain"
        What is held fixed: the noise that a filter passes, its gain relative to the
        strength of the lead field, or its gain. The first two give standard
        deviations of the fitted data's noise. ``"unit-gain"`` gives A m, with more
        noise at depth.
    orientation : "scalar" | "vector"
        One filter a location, along the orientation of greatest output, or one for
        each axis.
    reg : float | None
        The share of the mean eigenvalue that is added to the whitened covariance's
        diagonal. None is 0.05 for ``"sample"``, 1/9 for ``"lead-field"`` and 0 for
        the models.
    learn_noise : bool
        Whether to refine the noise on what a Champagne fit leaves unexplained. False
        takes ``noise_cov``, or the baseline's estimate, as it is.
    {verbose}

    Returns
    -------
    inverse : instance of BayesianInverse
        The filters, with ``units`` of ``"noise SD"`` or ``"A m"``. ``source_variance``
        is the output power in the window. ``details`` is a :class:`BeamformerDetails`.

    Notes
    -----
    ``loose=0`` fixes the orientations. Any other value leaves the filters free, and
    shapes only the Champagne and lead-field covariances.

    The filters of neighbouring locations pass the same source, so there is no
    residual, evidence or posterior.
    """
    check_option("covariance", covariance, ("champagne", *_OTHERS))
    check_option("weight_norm", weight_norm, WEIGHT_NORMS)
    check_option("orientation", orientation, ("scalar", "vector"))
    reg = _LOADING.get(covariance, 0.0) if reg is None else reg
    check_number("reg", reg, 0)
    problem = prepare(
        inst, forward, noise_cov, tmin=tmin, tmax=tmax, loose=loose, rank=rank
    )
    units = common.CURRENT if weight_norm == "unit-gain" else common.NOISE_UNITS
    problem = common.for_output(problem, units, learn_noise)
    if covariance == "champagne":
        problem, matrix = _champagne(problem, learn_noise)
    else:
        if covariance == "sample":
            _check_sample_count(problem)
        problem = common.with_final_noise(problem, learn_noise)
        matrix = _OTHERS[covariance](problem)
    matrix = common.loaded(matrix, reg)
    fields = common.lead_fields(problem)
    unwhitened = problem.recording.nave * problem.colorer @ matrix @ problem.colorer.T
    data_cov = make_covariance(unwhitened, problem.info, problem.n_samples)
    orientations = None
    if orientation == "vector":
        weights = vector_filters(fields, matrix, weight_norm)
    else:
        blind = covariance == "lead-field" or not np.triu(matrix, 1).any()
        along = (
            beamforming.best_fit_orientations(fields, matrix, problem.second_moment)
            if blind
            else beamforming.max_power_orientations(fields, matrix, weight_norm)
        )
        weights = along[:, :, None] * scalar_filters(fields, along, matrix, weight_norm)
        orientations = common.in_head_frame(problem, along)
    details = BeamformerDetails(data_cov=data_cov, orientations=orientations)
    return common.from_filters(problem, "beamformer", weights, units, details=details)


apply_beamformer = shorthand(make_beamformer)
