"""Factor analysis of MNE's containers."""

import re
from dataclasses import dataclass
from typing import Literal, Unpack

import mne
import numpy as np
from mne.utils import logger, verbose

from ..adapter.channels import channel_types
from ..adapter.recording import Instance, parts_of
from ..exceptions import ConvergenceWarning
from ..kernels.factors import analyses
from ..kernels.factors.engine import FactorFit, Stopping
from ..kernels.sparse.noise import correlation_time
from ..kernels.types import Array
from ..utils.checks import check_number, check_option, check_stopping, check_type, warn
from ..utils.progress import progress, with_clock
from ..utils.threads import ONE_SCIPY_THREAD
from ..utils.types import Rank, Verbose
from .factor_model import FactorModel
from .recordings import NoiseData, band_share, open_noise, shared_info

_FEWEST = 3  # independent samples
_PIECE = 100  # samples, at twice the low-pass frequency


@dataclass(frozen=True)
class _Period:
    """Sums of outer products over the independent samples of a stretch of data."""

    moment: Array  # (rank, rank)
    cross: Array  # (n_channels, rank)
    n_effective: float
    n_samples: int


def _coordinates(data: NoiseData) -> tuple[Array, Array]:
    """Return the maps to and from full-rank coordinates that resemble the channels."""
    reduce, types = data.subspace.reduce, channel_types(data.info)
    norms = np.linalg.norm(reduce, axis=0)
    scales = np.array([norms[types == kind].max() or 1.0 for kind in types])
    scaled = reduce / scales
    basis = analyses.channel_basis(np.linalg.qr(scaled.T)[0])
    return basis.T * scales, data.subspace.expand @ scaled @ basis


def _period(data: NoiseData, reduce: Array) -> _Period:
    """Count the independent samples by the autocorrelation of the weak components."""
    sample, n_samples = reduce @ data.sample, data.survey.n_samples
    if data.recording.spans is not None:
        sample -= sample.mean(axis=(0, 2), keepdims=True)
    band = band_share(data.info)
    strongest = min(20, len(reduce) // 2, int(band * sample[:, 0].size / 4))
    weak = analyses.without_strongest(sample, strongest)
    # At long lags the autocorrelation is all sampling error, so cut long trials up.
    pieces = max(int(band * weak.shape[2] / _PIECE), 1)
    size = weak.shape[2] // pieces
    length = correlation_time(weak[..., : pieces * size].reshape(-1, size))
    if sample.shape[2] * band < 4:
        length = max(length, min(1 / band, sample.shape[2]))  # too short to tell
    n_effective = n_samples / length
    cross = n_effective * data.single_trial_moment() @ reduce.T
    return _Period(reduce @ cross, cross, n_effective, n_samples)


def _check_samples(period: _Period, needed: int, what: str, instead: str) -> None:
    if period.n_effective < needed:
        samples = np.ceil(needed * period.n_samples / period.n_effective)
        raise ValueError(
            f"{what} needs {needed} independent samples, or about {samples:.0f} "
            f"samples of these data, and has {period.n_samples}. Widen the window, or "
            f"{instead}."
        )


def _ceiling(n_factors: int | None, period: _Period, what: str) -> int | None:
    """Return the factors to start a variational fit from, or None to find them."""
    instead = "use mne.make_ad_hoc_cov, which needs no data"
    _check_samples(period, _FEWEST, what, instead)
    limit = analyses.identifiable_factors(period.moment, period.n_effective)
    return n_factors and min(n_factors, limit)


def _check_count(name: str, count: int | None) -> None:
    if count is not None:
        check_number(name, count, 1, integer=True)


def _fit_bfa(
    period: _Period, n_factors: int, **stopping: Unpack[Stopping]
) -> FactorFit:
    instead = "use method='vbfa', which keeps no more factors than the data support"
    if n_factors >= len(period.moment):
        raise ValueError(
            f"n_factors={n_factors} must be below the rank of the data, "
            f"{len(period.moment)}. Lower it, or {instead}."
        )
    _check_samples(period, n_factors + 2, f"BFA with {n_factors} factors", instead)
    return analyses.fit_bfa(period.moment, period.n_effective, n_factors, **stopping)


def _model(
    method: str,
    info: mne.Info,
    maps: tuple[Array, Array],
    period: _Period,
    fit: FactorFit,
    interference: Array,
    converged: bool,
) -> FactorModel:
    if not converged:
        warn(
            "The factor analysis did not converge. Raise max_iter.", ConvergenceWarning
        )
    reduce, expand = maps
    signal = analyses.signal_covariance(fit, period.n_effective)
    noise = analyses.noise_covariance(fit.state) + (0 if method == "pfa" else signal)
    model = FactorModel(
        method=method,
        info=info,
        rank=len(reduce),
        # Found for the channels as they are, so that the EEG keeps its reference.
        mixing=analyses.loadings(fit, period.cross, interference),
        interference=interference,
        sensor_variance=expand**2 @ (1 / fit.state.precision),
        n_samples=period.n_samples,
        n_effective=period.n_effective,
        cost=-fit.trace,
        converged=converged,
        _weights=fit.posterior.weights[fit.state.n_known :] @ reduce,
        _covariance=expand @ noise @ expand.T,
        _signal=expand @ signal @ expand.T,
    )
    logger.info(repr(model))
    return model


@ONE_SCIPY_THREAD
@verbose
@with_clock
def fit_factors(
    inst: Instance,
    *,
    method: Literal["vbfa", "bfa"] = "vbfa",
    n_factors: int | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    rank: Rank = None,
    max_iter: int = 2000,
    tol: float = 1e-6,
    verbose: Verbose = None,
) -> FactorModel:
    """Explain data by a few spatial patterns and independent sensor noise.

    Fitted to a baseline (``tmax=0``), the model is a noise covariance that needs few
    samples. Fitted to a response, it denoises.

    Parameters
    ----------
    inst : Evoked | list of Evoked | Epochs | Raw
        The data. Averages and epochs are taken to have zero mean, so correct their
        baseline or high-pass them. Raw is centred, and its bad spans are skipped.
    method : "vbfa" | "bfa"
        Variational Bayesian factor analysis finds the number of factors. ``"bfa"``
        fits a given number by maximum likelihood.
    n_factors : int | None
        For ``"bfa"``, the number of factors. For ``"vbfa"``, an optional upper bound.
    tmin, tmax : float | None
        The window of the fit, in seconds; by default all of ``inst``.
    rank : None | "info" | "full" | dict
        The rank of the data, such as ``{"meg": 69}``. None finds it.
    max_iter : int
        The greatest number of iterations.
    tol : float
        Stop when an iteration gains fewer nats per independent value.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    model : instance of FactorModel
        The fitted model.
    """
    check_option("method", method, ("vbfa", "bfa"))
    _check_count("n_factors", n_factors)
    check_stopping(max_iter, tol)
    if method == "bfa" and n_factors is None:
        raise ValueError("method='bfa' needs n_factors; method='vbfa' finds it.")
    info = shared_info(parts_of(inst), "a later Evoked")
    data = open_noise(inst, info, tmin, tmax, rank)
    maps = _coordinates(data)
    period = _period(data, maps[0])
    with progress(description="Factor analysis") as bar:
        stopping = Stopping(max_iter=max_iter, tol=tol, tick=bar.update)
        if method == "bfa" and n_factors is not None:
            fit = _fit_bfa(period, n_factors, **stopping)
        else:
            count = _ceiling(n_factors, period, "Factor analysis")
            fit = analyses.fit_vbfa(
                period.moment, period.n_effective, count, **stopping
            )
    none = period.cross[:, :0]
    return _model(method, info, maps, period, fit, none, bool(fit.converged))


def _end_of_baseline(inst: Instance, tmin: float) -> float:
    first = parts_of(inst)[0]
    end = min(tmin, 0.0) - 1 / first.info["sfreq"]
    if isinstance(inst, mne.io.BaseRaw) or first.times[0] > end + 1e-6:
        raise ValueError(
            f"inst has no samples before {min(tmin, 0.0):g} s to learn the "
            "interference from. Pass control."
        )
    return end


@ONE_SCIPY_THREAD
@verbose
@with_clock
def fit_partitioned_factors(
    inst: Instance,
    control: Instance | None = None,
    *,
    n_factors: int | None = None,
    n_interference: int | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    rank: Rank = None,
    max_iter: int = 2000,
    tol: float = 1e-6,
    verbose: Verbose = None,
) -> FactorModel:
    """Tell the factors of a response from interference that a control period shows.

    Parameters
    ----------
    inst : Evoked | list of Evoked | Epochs | Raw
        The data, with signal and interference.
    control : Evoked | list of Evoked | Epochs | Raw | None
        Data with the same interference and no signal, all of which are used. None
        takes the samples of ``inst`` before 0 s. If the two differ in ``nave``, the
        interference is taken to average out as noise does.
    n_factors, n_interference : int | None
        Optional upper bounds on the factors of signal and of interference.
    tmin, tmax : float | None
        The window of ``inst`` that holds the signal, in seconds; by default from 0 s
        to the end.
    rank : None | "info" | "full" | dict
        The rank of the data, such as ``{"meg": 69}``. None finds it.
    max_iter : int
        The greatest number of iterations in each of the two fits.
    tol : float
        Stop when an iteration gains fewer nats per independent value.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    model : instance of FactorModel
        Its ``denoise`` removes interference and sensor noise, and as ``noise_cov`` it
        stands for these two. Its ``n_factors`` often exceeds the number of sources.
    """
    _check_count("n_factors", n_factors)
    _check_count("n_interference", n_interference)
    check_stopping(max_iter, tol)
    if control is not None:
        kinds = (mne.Evoked, mne.BaseEpochs, mne.io.BaseRaw, list, tuple)
        check_type(
            "control", control, kinds, "an Evoked, a list of them, Epochs or Raw"
        )
    parts = parts_of(inst) + ([] if control is None else parts_of(control))
    info = shared_info(parts, "control" if control is not None else "a later Evoked")
    tmin = 0.0 if tmin is None else tmin
    data = open_noise(inst, info, tmin, tmax, rank)
    if control is None:
        end = _end_of_baseline(inst, data.recording.bounds[0])
        quiet = open_noise(inst, info, None, end, rank, offsets_matter=False)
    else:
        try:
            quiet = open_noise(control, info, None, None, rank)
        except ValueError as error:
            raise ValueError(re.sub(r"\binst\b", "control", str(error))) from None
    maps = _coordinates(min(data, quiet, key=lambda one: len(one.subspace.reduce)))
    before, during = _period(quiet, maps[0]), _period(data, maps[0])
    n_interference = _ceiling(n_interference, before, "The control period")
    n_factors = _ceiling(n_factors, during, "The window from tmin to tmax")
    with progress(description="Factor analysis") as bar:
        stopping = Stopping(max_iter=max_iter, tol=tol, tick=bar.update)
        first = analyses.fit_vbfa(
            before.moment, before.n_effective, n_interference, **stopping
        )
        known = first.state.mixing, first.state.precision
        fit = analyses.fit_pfa(
            during.moment, during.n_effective, *known, n_factors, **stopping
        )
    interference = analyses.loadings(first, before.cross, before.cross[:, :0])
    converged = bool(first.converged and fit.converged)
    return _model("pfa", info, maps, during, fit, interference, converged)
