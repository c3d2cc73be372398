"""Fitting Kronecker models to epochs."""

from dataclasses import replace
from typing import get_args

import mne
import numpy as np
from mne.utils import logger, verbose

from ..adapter.output import memory_limit
from ..adapter.recording import baseline_samples
from ..exceptions import ConvergenceWarning
from ..kernels.kronecker import fitting
from ..kernels.kronecker.fitting import (
    Basis,
    Grouping,
    ModelName,
    Options,
    Regularization,
    trials_needed,
)
from ..kernels.kronecker.model import (
    KroneckerNoise,
    baseline_correction,
    temporal_subspace,
)
from ..kernels.types import Array
from ..utils.checks import (
    check_flag,
    check_number,
    check_option,
    check_stopping,
    check_type,
    warn,
)
from ..utils.progress import bar, with_clock
from ..utils.threads import ONE_SCIPY_THREAD
from ..utils.types import Rank, Verbose
from .kronecker_model import KroneckerModel
from .recordings import band_share, noise_trials, open_noise, shared_info


def _checked(options: Options) -> Options:
    """Check the options, and settle those that depend on the model."""
    check_option("model", options.model, get_args(ModelName))
    check_option("basis", options.basis, get_args(Basis))
    check_option("grouping", options.grouping, get_args(Grouping))
    allowed = ("auto", "toeplitz", "shrinkage", None)
    check_option("regularization", options.regularization, allowed)
    check_stopping(options.max_iter, options.tol)
    if options.n_groups is not None:
        check_number("n_groups", options.n_groups, 1, integer=True)
        if options.model != "generalized":
            raise ValueError(
                f"n_groups is for model='generalized', not model={options.model!r}."
            )
    if options.regularization == "auto":
        own: Regularization = "shrinkage" if options.model == "one-pair" else "toeplitz"
        options = replace(options, regularization=own)
    if options.model == "spatial":
        options = replace(options, regularization=None)
    if options.model in ("spatial", "one-pair"):
        options = replace(options, basis="orthogonal")
    return options


def _check_trials(options: Options, shape: tuple[int, int, int], spent: int) -> None:
    """Raise if trials are too few, given those spent on the evoked responses."""
    count, rank, n_dims = shape
    needed = trials_needed(options, rank, n_dims)
    if count >= needed:
        return
    toeplitz = " with regularization='toeplitz'"
    simpler = {
        f"model={options.model!r}{toeplitz}": Options(
            options.model, regularization="toeplitz"
        ),
        f"model='one-pair'{toeplitz}": Options("one-pair", regularization="toeplitz"),
        "model='spatial'": Options("spatial"),
    }
    enough = (k for k, v in simpler.items() if count >= trials_needed(v, rank, n_dims))
    means = ""
    if spent > 1:
        means = f" (subtract_evoked=True spends one of each of {spent} event types)"
    raise ValueError(
        f"The {options.model} model needs at least {needed + spent} epochs for rank "
        f"{rank} and {n_dims} independent samples, and has {count + spent}{means}. "
        f"With these, {next(enough, 'fit_factors')} would do."
    )


def _check_memory(options: Options, rank: int, n_dims: int) -> None:
    n_groups = options.sizes(rank)[0]
    size = 2 * 8 * n_groups * n_dims**2
    if size > 0.8 * memory_limit():
        raise MemoryError(
            f"{n_groups} covariances of {n_dims} samples would take {size / 1e9:.3g} "
            "GB. Decimate or shorten the epochs, or use a model with fewer groups."
        )


def _temporal_basis(trials: Array, correction: Array, options: Options) -> Array:
    """Return the temporal subspace (T, D) of trials (G, R, T)."""
    count, rank, _ = trials.shape
    synthesis = fitting.find_temporal_subspace(trials)
    if synthesis is None:
        raise ValueError(
            f"The epochs vary in fewer than their {rank} spatial dimensions. Give "
            "their rank, or more epochs, or use fit_factors."
        )
    if options.model == "spatial" and 2 * synthesis.shape[1] > count * rank:
        # Too few trials to show the subspace, and no other model to compare with.
        return temporal_subspace(correction @ correction.T)
    return synthesis


@ONE_SCIPY_THREAD
@verbose
@with_clock
def fit_kronecker(
    epochs: mne.BaseEpochs,
    model: ModelName = "one-pair",
    *,
    basis: Basis = "independent",
    grouping: Grouping = "clustering",
    n_groups: int | None = None,
    regularization: Regularization = "auto",
    subtract_evoked: bool = True,
    tmin: float | None = None,
    tmax: float | None = None,
    rank: Rank = None,
    max_iter: int = 100,
    tol: float = 1e-8,
    verbose: Verbose = None,
) -> KroneckerModel:
    """Fit a model of noise that is correlated in space and in time.

    Parameters
    ----------
    epochs : instance of mne.Epochs
        Trials of noise, filtered and sampled like the data that the model is for, and
        as long as those data or their fit window.
    model : "spatial" | "one-pair" | "multi-pair" | "generalized"
        The spatial components are white in time, share one temporal covariance, have
        one each, or share them in groups.
    basis : "independent" | "orthogonal"
        The components of a multi-pair or generalized model: those that their spectra
        tell apart, or the principal ones.
    grouping : "clustering" | "threshold"
        A generalized model groups components with like spectra, or gives each of the
        strongest a group and the rest one together.
    n_groups : int | None
        The groups of a generalized model. None chooses them on held-out trials.
    regularization : "auto" | "toeplitz" | "shrinkage" | None
        ``"toeplitz"`` takes the noise as stationary. ``"shrinkage"`` draws each
        temporal covariance towards that of all components, or a single one towards its
        Toeplitz estimate, by a weight chosen on held-out trials. None is maximum
        likelihood. ``"auto"`` is shrinkage for the one-pair model, else Toeplitz.
    subtract_evoked : bool
        Whether to subtract the mean of each event type's epochs.
    tmin, tmax : float | None
        The window of the fit, in seconds; by default the whole epoch.
    rank : None | "info" | "full" | dict
        The rank of the data, such as ``{"meg": 69}``. None finds it.
    max_iter : int
        The greatest number of iterations of the one-pair fit.
    tol : float
        It stops when an iteration gains fewer nats per value.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    model : instance of KroneckerModel
        The fitted model.
    """
    check_type("epochs", epochs, mne.BaseEpochs, "Epochs")
    check_flag("subtract_evoked", subtract_evoked)
    options = _checked(
        Options(model, basis, grouping, n_groups, regularization, max_iter, tol)
    )
    info = shared_info([epochs], "")
    data = open_noise(
        epochs, info, tmin, tmax, rank, offsets_matter=not subtract_evoked
    )
    reduce, expand = data.subspace.reduce, data.subspace.expand
    window, sfreq = data.recording.window, data.recording.sfreq
    times, size = data.recording.times[window].copy(), len(reduce)
    if len(times) < 2 and model != "spatial":
        raise ValueError(
            f"The {model} model needs at least 2 samples an epoch, and has 1. With "
            "these, model='spatial' would do."
        )
    if n_groups is not None and n_groups > size:
        raise ValueError(f"n_groups={n_groups} exceeds the rank of the data, {size}.")
    count, stream = noise_trials(epochs, info["ch_names"], window, subtract_evoked)
    spent = data.survey.n_trials - count
    del data
    # A filter's transition band is about a quarter of its pass band.
    in_band = min(len(times), int(1.25 * band_share(info) * len(times)) + 2)
    if count * in_band < 2 * size:
        _check_trials(options, (count, size, in_band), spent)

    baseline = baseline_samples(epochs.baseline, times[0], sfreq)
    # Filtering or resampling the epochs may have undone their correction.
    correction = baseline_correction(len(times), baseline)
    trials = np.empty((count, size, len(times)))
    for target, trial in zip(trials, stream, strict=True):
        target[:] = reduce @ trial @ correction.T
    synthesis = _temporal_basis(trials, correction, options)
    n_dims = synthesis.shape[1]
    shown = 2 * n_dims <= count * size
    _check_trials(
        options, (count, size, n_dims if shown else max(n_dims, in_band)), spent
    )
    _check_memory(options, size, n_dims)
    for trial in trials:
        trial[:, :n_dims] = trial @ synthesis
    fit = fitting.fit_model(
        trials[..., :n_dims], synthesis, baseline, options, bar("Fitting the noise")
    )
    if not fit.converged:
        warn("The one-pair fit did not converge. Raise max_iter.", ConvergenceWarning)
    noise = fit.noise
    volume = np.log(np.abs(np.diag(np.linalg.qr(expand, mode="r")))).mean()
    fitted = KroneckerModel(
        model=model,
        info=info,
        rank=size,
        sfreq=sfreq,
        times=times,
        baseline=epochs.baseline and tuple(map(float, epochs.baseline)),
        n_trials=count,
        subtract_evoked=bool(subtract_evoked),
        regularization=options.regularization,
        shrinkage=fit.shrinkage,
        held_out={int(n): float(score - volume) for n, score in fit.held_out.items()},
        converged=fit.converged,
        _noise=KroneckerNoise(
            noise.unmixing @ reduce, expand @ noise.mixing, noise.dynamics
        ),
    )
    logger.info(repr(fitted))
    return fitted
