"""Fitting autoregressive models to seeds, and to a seed with every location."""

from collections.abc import Iterator, Sequence
from typing import Literal

import mne
import numpy as np
from scipy import signal

from ..kernels.coupling import mvar
from ..kernels.coupling.algebra import TINY, correlation
from ..kernels.coupling.seed_granger import row_moments, seed_granger, seed_moments
from ..kernels.coupling.surrogates import Draw
from ..kernels.types import Array
from ..utils.checks import (
    check_number,
    check_option,
    some,
    warn,
)
from ..utils.types import Estimate, Verbose
from .autoregression import MVAR
from .interface import Statistic, documented, measure
from .nodes import Nodes, read_nodes, read_seed
from .seeds import Seed, Seeds
from .signals import (
    Data,
    Inverse,
    Orientation,
    check_memory,
    open_signals,
    open_sources,
)

_MAX_ORDER = 30
_ROWS_A_SLOPE = 10  # fewer samples than this for each coefficient give a poor fit
_STOP_BAND = 1e-5  # of the peak power
_SHARED_INNOVATIONS = 0.7


@documented
def fit_mvar(
    data: Data,
    inverse: Inverse | None = None,
    seeds: Seeds | None = None,
    *,
    order: int | Literal["bic", "aic"] = "bic",
    method: Literal["least_squares", "sparse_bayes"] = "least_squares",
    max_order: int | None = None,
    n_components: int | None = None,
    sfreq: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: Orientation = "max-power",
    verbose: Verbose = None,
) -> MVAR:
    """Fit one multivariate autoregressive model to the trials of some seeds.

    Each trial's mean is removed, and with several trials the evoked response too. Use
    broadband data: a narrow band-pass ruins the fit.

    Parameters
    ----------
    {data}
    order : int | "bic" | "aic"
        The number of lags, or the criterion that chooses it by least squares.
    method : "least_squares" | "sparse_bayes"
        Sparse Bayes learns a prior variance for each coefficient, which shrinks those
        that the data do not need.
    max_order : int | None
        The highest order that a criterion tries; by default 30, or less for short data.
    n_components : int | None
        The most components of a seed. None is 1 in source space, and the whole rank
        for a group of given series.
    {sfreq}
        None puts an array's frequencies in cycles a sample.
    {common}

    Returns
    -------
    model : instance of MVAR
        Its methods give the measures. If it is not stable there is a warning.
    """
    check_option("method", method, ("least_squares", "sparse_bayes"))
    if isinstance(order, str):
        check_option("order", order, ("bic", "aic"))
    else:
        check_number("order", order, 1, integer=True)
    if max_order is not None:
        check_number("max_order", max_order, 1, integer=True)
    if sfreq is None and not isinstance(data, mne.BaseEpochs):
        sfreq = 1.0
    signals = open_signals(data, inverse, sfreq, tmin, tmax, pick_ori)
    nodes = read_nodes(signals, seeds, signals.broadband, n_components)
    trials, scales = _standardized(nodes)
    costs = None
    if isinstance(order, str):
        costs = _order_costs(trials, order, max_order)
        order = int(costs.argmin()) + 1
    _check_rows(trials.shape, order)
    coefficients, noise = mvar.fit(trials, order, method == "sparse_bayes")
    if np.linalg.eigvalsh(noise)[0] < TINY:
        raise ValueError(
            "The past predicts these series without error, so they have no "
            "innovations. Use data that are not noise-free, narrowly filtered or "
            "delayed copies."
        )
    model = MVAR(*mvar.rescaled(coefficients, noise, scales), sfreq=signals.sfreq)
    model.names, model.groups, model.order_costs = nodes.names, nodes.groups, costs
    model._trials, model._scales = trials, scales
    model._sparse = method == "sparse_bayes"
    _warn_of_pitfalls(model, trials, in_sources=inverse is not None)
    return model


def _standardized(nodes: Nodes) -> tuple[Array, Array]:
    """Return the induced part of the trials at unit variance, and its true size."""
    trials = nodes.windowed - nodes.windowed.mean(axis=-1, keepdims=True)
    before = trials.std(axis=(0, 2))
    if len(trials) > 1:
        trials -= trials.mean(axis=0)
    scales = trials.std(axis=(0, 2))

    def names(chosen: Array) -> str:
        pairs = zip(nodes.names, nodes.groups, strict=True)
        return some(name for name, group in pairs if chosen[group].any())

    if (same := scales**2 <= TINY * before**2).any():
        raise ValueError(
            f"The seeds {names(same)} are the same in every trial, so nothing is left "
            "once the evoked response is removed."
        )
    trials /= scales[:, None]
    values, vectors = np.linalg.eigh(
        correlation(np.tensordot(trials, trials, ((0, 2),) * 2))
    )
    if values[0] < TINY:
        involved = np.abs(vectors[:, values < TINY]).max(axis=1) > 1e-4
        raise ValueError(
            f"The seeds {names(involved)} are collinear, so no model can tell them "
            "apart. Keep one seed for each source, and fewer than the data's rank."
        )
    return trials, scales


def _n_rows(shape: Sequence[int], order: int) -> int:
    """Count the samples that are predicted, less those the evoked response takes."""
    return max(shape[0] - 1, 1) * max(shape[2] - order, 0)


def _check_rows(shape: Sequence[int], order: int) -> None:
    n_rows, n_slopes = _n_rows(shape, order), order * shape[1]
    text = (
        f"At order {order}, {shape[0]} trials of {shape[2]} samples give {n_rows} "
        f"values to fit the {n_slopes} coefficients of each series"
    )
    if n_rows <= n_slopes + shape[1]:
        raise ValueError(f"{text}. Lower the order or use fewer seeds.")
    if n_rows < _ROWS_A_SLOPE * n_slopes:
        warn(f"{text}, so false links are likely. Lower the order or use fewer seeds.")


def _order_costs(trials: Array, criterion: str, max_order: int | None) -> Array:
    _, n, n_times = trials.shape
    if max_order is None:
        orders = range(1, min(_MAX_ORDER, n_times // 3) + 1)
        fit = [p for p in orders if _n_rows(trials.shape, p) >= _ROWS_A_SLOPE * p * n]
        max_order = max(fit, default=1)
    if _n_rows(trials.shape, max_order) <= (max_order + 1) * n:
        _check_rows(trials.shape, max_order)
    n_rows = _n_rows(trials.shape, max_order)
    penalty = np.log(n_rows) if criterion == "bic" else 2.0
    return mvar.order_costs(
        mvar.lagged_moment(trials, max_order, n), n, n_rows, penalty
    )


def _warn_of_band_limits(trials: Array) -> bool:
    segment = min(trials.shape[-1], 256)
    power = signal.welch(trials, nperseg=segment)[1].mean(axis=0)
    empty = np.mean(power < _STOP_BAND * power.max(axis=1, keepdims=True), axis=1).max()
    if empty > 1 / 3:
        warn(
            f"{empty:.0%} of the spectrum is empty, as after a band-pass or low-pass "
            "filter. That distorts autoregressive models and can make false links. Use "
            "broadband data, resampled to just over twice the highest frequency."
        )
    return bool(empty > 1 / 3)


def _warn_of_pitfalls(model: MVAR, trials: Array, in_sources: bool) -> None:
    filtered, costs = _warn_of_band_limits(trials), model.order_costs
    if costs is not None and 1 < len(costs) == model.order and not filtered:
        warn(
            f"The criterion is lowest at the highest order tried, {model.order}. Raise "
            "max_order, or resample the data."
        )
    if not model.stable:
        warn(
            f"The model is unstable (spectral radius {model.spectral_radius:.4f}), so "
            "its measures are undefined. Remove drifts, or lower the order."
        )
    shared = np.abs(correlation(model.innovation_cov))
    pairs = [
        f"{model.names[x]} and {model.names[y]}"
        for x, y in zip(*np.triu_indices(len(model.names), 1), strict=True)
        if shared[np.ix_(model.groups[x], model.groups[y])].max() > _SHARED_INNOVATIONS
    ]
    if pairs and in_sources:
        warn(
            f"The innovations of {some(pairs)} correlate at over "
            f"{_SHARED_INNOVATIONS}, which suggests leakage. No directed measure is "
            "immune to it."
        )


@measure
def granger_map(
    epochs: mne.BaseEpochs,
    inverse: Inverse,
    seed: Seed,
    *,
    order: int,
    direction: Literal["from_seed", "to_seed"] = "from_seed",
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: Orientation = "max-power",
    verbose: Verbose = None,
) -> Statistic[Estimate]:
    """Map Granger causality between a seed and every location.

    Each value compares two regressions of one pair, taken from the sensors' lagged
    moments. It includes indirect paths, and is twice the Gaussian transfer entropy.
    Trial means and the evoked response are removed as in :func:`fit_mvar`.

    Parameters
    ----------
    {epochs}
    seed : object
        {seed}
    order : int
        The number of lags. :func:`fit_mvar` on a few seeds suggests one.
    direction : "from_seed" | "to_seed"
        Whether the seed is the cause or the effect.
    {common}

    Returns
    -------
    stc : source estimate
        One sample, in nats. It is zero at pruned locations and at those collinear with
        the seed.
    """
    check_number("order", order, 1, integer=True)
    check_option("direction", direction, ("from_seed", "to_seed"))
    signals = open_sources(epochs, inverse, tmin, tmax, pick_ori)
    n_inputs = signals.kernel.weights.shape[-1]
    check_memory(16.0 * ((order + 1) * n_inputs) ** 2, "Lower the order.")
    own = _standardized(read_seed(signals, seed, signals.broadband))[0]
    _check_rows((len(own), 2, own.shape[2]), order)
    _warn_of_band_limits(own)
    rows, window = signals.rows(signals.broadband), signals.window
    evoked = sum(signals.trials()) / len(own) * (len(own) > 1)

    def induced() -> Iterator[Array]:
        for trial in signals.trials():
            part = (trial - evoked)[:, window]
            yield part - part.mean(axis=1, keepdims=True)

    targets = row_moments(mvar.lagged_moment(induced(), order, n_inputs), rows)

    def evaluate(draws: Sequence[Draw]) -> Array:
        pairs = zip(*seed_moments(induced(), own[:, 0], order, draws), strict=True)
        outward = direction == "from_seed"
        return np.stack([seed_granger(*pair, targets, rows, outward) for pair in pairs])

    working = (order + 1) * (3 * (order + 1) * n_inputs + own.shape[2])
    return signals.map(evaluate, 1 + working // len(rows))
