"""Dugh: a few focal sources and their temporal covariance, learned together."""

from dataclasses import replace
from typing import Any, Literal

import mne
import numpy as np

from ...adapter.prepare import prepare
from ...adapter.problem import Problem
from ...inverse.building import posterior_under_noise
from ...inverse.details import DughDetails
from ...inverse.fitted import BayesianInverse
from ...kernels.dugh.cosines import from_modes, mode_frequencies, mode_variances
from ...kernels.dugh.forms import Form, TemporalCov
from ...kernels.dugh.wiener import Window, wiener_posterior
from ...kernels.types import Array
from ...utils.checks import check_option, check_stopping
from ...utils.progress import progress
from ...utils.types import Instance, Loose, NoiseCov, Rank, Verbose
from ..champagne.engine import choose
from ..champagne.head import HeadError, check_head_error
from ..champagne.result import findings, wrap
from ..champagne.settings import LearnNoise, Settings, Sparsity, check_sparse_options
from ..interface import fitting_function, shorthand
from .engine import DughSolution, fit_separate, fit_shared, with_equal_trials

_LONGEST_DENSE = 1024  # samples, for a matrix between all of them


def _check_form(form: str, problem: Problem) -> None:
    n_times = len(problem.times)
    if form == "full" and problem.recording.spans is not None:
        raise ValueError(
            "form='full' describes samples that are locked to an event, and inst is "
            "continuous. Cut it into Epochs, or use form='thin'."
        )
    if form in ("thin", "full") and n_times > _LONGEST_DENSE:
        raise ValueError(
            f"form={form!r} takes at most {_LONGEST_DENSE} samples, and the window "
            f"from tmin to tmax has {n_times}. Shorten it, resample, or use "
            "form='diagonal'."
        )


def _between_samples(cov: TemporalCov, n_times: int) -> Array | None:
    if cov.form != "diagonal":
        return cov.matrix
    if n_times > _LONGEST_DENSE:
        return None
    return from_modes(from_modes(np.diag(cov.weights), n_times).T, n_times)


def _as_reported(fit: DughSolution) -> tuple[TemporalCov, TemporalCov]:
    """Return both covariances, less the white share of a shared diagonal one."""
    if fit.source is not fit.noise or fit.design.form != "diagonal":
        return fit.source, fit.noise
    variances, reg = fit.source.weights, fit.design.reg
    variances = np.maximum(variances - reg * variances.mean(), 0) / (1 - reg)
    return (TemporalCov("diagonal", variances),) * 2


def _spectrum(cov: TemporalCov, n_times: int, sfreq: float) -> Array:
    density = mode_variances(cov.matrix) * 2 / sfreq
    return np.pad(density, (0, n_times - len(density)))


def _details(fit: DughSolution) -> DughDetails:
    n_times, sfreq = fit.design.n_times, fit.problem.sfreq
    source, noise = _as_reported(fit)
    return DughDetails(
        noise_scale=fit.problem.noise_scale,
        n_effective=fit.sparse.n_effective,
        temporal_form=fit.design.form,
        temporal_frequencies=mode_frequencies(n_times, sfreq),
        temporal_covariance=_between_samples(source, n_times),
        temporal_spectrum=_spectrum(source, n_times, sfreq),
        noise_temporal_covariance=_between_samples(noise, n_times),
        noise_temporal_spectrum=_spectrum(noise, n_times, sfreq),
        **findings(fit.sparse),
    )


def _wrap(fit: DughSolution) -> BayesianInverse[DughDetails]:
    problem, stationary = fit.problem, fit.design.form != "full"
    noise = replace(fit.sparse.noise, problem=problem)
    solution = replace(fit.sparse, noise=noise, gain=fit.gain, prior=fit.prior)
    facts: dict[str, Any] = {
        "log_evidence": fit.log_evidence,
        "cost": fit.cost,
        "converged": fit.converged,
        "details": _details(fit),
    }
    if fit.source is fit.noise:
        course = None
        if not stationary:
            course = np.tile(np.diagonal(fit.source.matrix), (len(fit.prior), 1))
        spatial = posterior_under_noise(problem, fit.gain, solution.cross, fit.prior)
        return wrap(solution, "dugh", *spatial, course, **facts)
    times, whole = problem.times, problem.recording.times
    posterior = wiener_posterior(
        fit.gain,
        fit.prior,
        fit.source.matrix,
        fit.noise.matrix,
        Window(problem.sfreq, len(times), times[0], (whole[0], whole[-1])),
        stationary=stationary,
    )
    course = posterior.course if problem.recording.spans is None else None
    return wrap(
        solution, "dugh", posterior.operator, posterior.covariance, course, **facts
    )


@fitting_function
def make_dugh(
    inst: Instance,
    forward: mne.Forward,
    noise_cov: NoiseCov = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    loose: Loose = "auto",
    rank: Rank = None,
    head_error: HeadError = "auto",
    temporal: Literal["shared", "separate"] = "shared",
    form: Form | Literal["auto"] = "auto",
    sparsity: Sparsity = "auto",
    learn_noise: LearnNoise = True,
    max_iter: int = 1000,
    tol: float = 1e-3,
    verbose: Verbose = None,
) -> BayesianInverse[DughDetails]:
    """Fit Dugh, which learns a few focal sources and their covariance in time.

    Parameters
    ----------
    {common}
    head_error : "auto" | "none" | "individual" | "template"
        How wrong the forward model may be, as in :func:`make_champagne`.
    temporal : "shared" | "separate"
        ``"shared"`` gives sources and noise one covariance in time, which weights the
        data for the sources' variances; the estimate is filtered in space only.
        ``"separate"`` gives them one each, and the estimate is filtered in time too.
        That gives cleaner time courses in noisy trials.
    form : "auto" | "thin" | "full" | "diagonal"
        The form of a covariance in time. ``"thin"`` is stationary (Toeplitz).
        ``"full"`` is any matrix, for many trials whose variance changes with time.
        ``"diagonal"`` has one variance for each cosine mode below the data's low-pass
        edge, which is read from the data. ``"auto"`` is ``"thin"``, or ``"diagonal"``
        if the window has over 256 samples or the pass band at most half of its modes.
    sparsity : "auto" | float
        As in :func:`make_champagne`: a factor on the evidence that a source must add.
        ``"auto"`` is 1, and 0 gives the unpenalised maximum of the evidence.
    learn_noise : bool | "type" | "channel"
        What to learn of the noise across sensors, as in :func:`make_champagne`: its
        scale (True), nothing (False), or a variance for each sensor type or channel.
        Its covariance in time is always learned, even from a noise model that has
        one, and with ``temporal="separate"`` so is its scale.
    max_iter : int
        The greatest number of iterations, of the whole and of each search for sources.
    tol : float
        Stop when a step in time lowers ``cost`` by less than this times the number of
        sensors, or with ``temporal="separate"`` of sources.
    {verbose}

    Returns
    -------
    inverse : instance of BayesianInverse
        The fit. Its ``cost`` is minus twice the log evidence of one sample, less a
        constant, for data whitened by the noise covariance before any learning. It
        never rises. Both ``cost`` and
        ``log_evidence`` are of the regularised data, and in the diagonal form of the
        pass band only.

    Notes
    -----
    The fit's ``details`` are a :class:`DughDetails`, whose temporal covariances
    :func:`mne_bayesinv.viz.plot_temporal` shows.

    With ``temporal="separate"`` the fit can be applied to data of any length and
    sampling rate, and passes no frequency above those it was fitted on. The exception
    is ``form="full"``, which is tied to the times of the fitted trials.
    """
    check_option("temporal", temporal, ("shared", "separate"))
    check_option("form", form, ("auto", "thin", "full", "diagonal"))
    sparsity, learn_noise = check_sparse_options(sparsity, learn_noise)
    check_stopping(max_iter, tol)
    check_head_error(head_error)
    problem = prepare(
        inst, forward, noise_cov, tmin=tmin, tmax=tmax, loose=loose, rank=rank
    )
    _check_form(form, problem)
    # A noise model's temporal part serves the search, and then gives way to Dugh's own.
    problem = with_equal_trials(problem if sparsity else problem.spatial_only())
    fit = fit_shared if temporal == "shared" else fit_separate
    chosen = None if form == "auto" else form
    with progress(description="Dugh") as bar:
        settings = Settings(
            sparsity=sparsity,
            learn_noise=learn_noise,
            head_error=head_error,
            source_cov="dipole" if sparsity else "isotropic",
            max_iter=max_iter,
            tick=bar.update,
        )
        solution = fit(choose(problem, settings), chosen, tol=tol, max_iter=max_iter)
    return _wrap(solution)


apply_dugh = shorthand(make_dugh)
