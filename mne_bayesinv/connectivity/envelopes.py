"""Envelope correlation between seeds, and from a seed to the whole brain."""

from collections.abc import Sequence
from typing import Literal, get_args

import mne
import numpy as np

from ..kernels.coupling.envelopes import envelope_correlations
from ..kernels.coupling.surrogates import Draw, shuffle_groups
from ..kernels.types import Array
from ..utils.checks import check_option, check_pass_band
from ..utils.progress import progress
from ..utils.types import Estimate, Verbose
from .bands import BandPass, band_passes, warn_of_few_cycles
from .interface import Container, Statistic, each, library, measure, off_diagonal
from .nodes import read_nodes, read_seed
from .seeds import Seed, Seeds
from .signals import (
    Data,
    Inverse,
    Orientation,
    Signals,
    SourceSignals,
    open_signals,
    open_sources,
)

_Method = Literal["residual", "narrowband_residual", "plain", "uncentered"]


@measure
def envelope_correlation(
    data: Data,
    inverse: Inverse | None = None,
    seeds: Seeds | None = None,
    *,
    fmin: float,
    fmax: float,
    method: _Method | Literal["orthogonalized"] = "residual",
    sfreq: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: Orientation = "max-power",
    verbose: Verbose = None,
) -> Statistic[Container]:
    """Correlate the envelopes of every pair of seeds, trial by trial.

    Whole trials are filtered, and the ends that the filter spoils are left out.

    Parameters
    ----------
    {data}
    fmin, fmax : float
        The band, in Hz.
    method : str
        ``"residual"`` first regresses the seed out of the target, with a real slope at
        each frequency; it needs several trials. ``"narrowband_residual"`` has one
        slope for the band. ``"plain"`` removes nothing, so leakage inflates it.
        ``"uncentered"`` keeps the envelopes' means too, and is pi/4 for independent
        noise. ``"orthogonalized"`` is mne-connectivity's sample-by-sample form.
    {sfreq}
    {common}

    Returns
    -------
    con : instance of mne_connectivity.Connectivity
        The mean over trials. ``con.get_data("dense")`` reads [seed, target] and has
        a zero diagonal. The residual forms are not symmetric.
    """
    check_option("method", method, (*get_args(_Method), "orthogonalized"))
    correlate = library().envelope_correlation
    signals = open_signals(data, inverse, sfreq, tmin, tmax, pick_ori)
    carrier = _carrier(signals, fmin, fmax)
    nodes = read_nodes(signals, seeds, [carrier.band], least=2)
    series, rows = carrier(nodes.trials), np.eye(len(nodes.names))
    _check_trials(series, method)
    if caveat := _caveat(signals, method):
        nodes.warn_of_leakage("That alone correlates their envelopes.")

    def from_library(draw: Draw) -> Array:
        with np.errstate(invalid="ignore", divide="ignore"):
            trials = correlate(
                shuffle_groups(series, nodes.groups, draw),
                orthogonalize="pairwise" if method == "orthogonalized" else False,
                verbose="error",
            ).get_data("dense")
        values = off_diagonal(np.nan_to_num(trials[..., 0]).mean(axis=0))
        for x, y in nodes.copies() if method == "orthogonalized" else ():
            values[x, y] = values[y, x] = 0  # all that is left is rounding error
        return values

    def own(draws: Sequence[Draw]) -> Array:
        values = [
            envelope_correlations(lambda: series, seed, rows, method, draws)
            for seed in progress(series.swapaxes(0, 1), description="Seeds")
        ]
        return np.stack(values, axis=1) * (1 - rows)

    evaluate = each(from_library) if method in ("plain", "orthogonalized") else own
    return nodes.statistic(
        evaluate, f"envelope {method}", caveat, band=list(carrier.band)
    )


@measure
def envelope_correlation_map(
    epochs: mne.BaseEpochs,
    inverse: Inverse,
    seed: Seed,
    *,
    fmin: float,
    fmax: float,
    method: _Method = "residual",
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: Orientation = "max-power",
    verbose: Verbose = None,
) -> Statistic[Estimate]:
    """Map the correlation of a seed's envelope with that of every location.

    The sensors are filtered, and the kernel is applied to one trial and one block of
    locations at a time.

    Parameters
    ----------
    {epochs}
    seed : object
        {seed}
    fmin, fmax : float
        The band, in Hz.
    method : "residual" | "narrowband_residual" | "plain" | "uncentered"
        As in :func:`envelope_correlation`.
    {common}

    Returns
    -------
    stc : source estimate
        The mean over trials, as one sample. It is zero at pruned locations, and for
        the residual forms at those collinear with the seed.
    """
    check_option("method", method, get_args(_Method))
    signals = open_sources(epochs, inverse, tmin, tmax, pick_ori)
    carrier = _carrier(signals, fmin, fmax)
    own = carrier(read_seed(signals, seed, [carrier.band]).trials[:, 0])
    _check_trials(own, method)
    rows = signals.rows([carrier.band])

    def evaluate(draws: Sequence[Draw]) -> Array:
        return envelope_correlations(
            lambda: map(carrier, signals.trials()), own, rows, method, draws
        )

    return signals.map(
        evaluate, 1 + own.shape[1] // len(rows), _caveat(signals, method)
    )


def _carrier(signals: Signals, fmin: float, fmax: float) -> BandPass:
    band = check_pass_band("fmin to fmax", (fmin, fmax), signals.sfreq)
    [carrier] = band_passes(signals, [band])
    warn_of_few_cycles(carrier.span, fmin, signals.sfreq)
    return carrier


def _check_trials(series: Array, method: str) -> None:
    if method == "residual" and len(series) < 2:
        raise ValueError(
            "method='residual' fits a slope at each frequency, which needs several "
            "trials. Use method='narrowband_residual'."
        )


def _caveat(signals: Signals, method: str) -> str:
    if not isinstance(signals, SourceSignals) or method not in ("plain", "uncentered"):
        return ""
    return (
        f"The test is against independence, so with method={method!r} the seed's own "
        "blur is significant. Use method='residual'."
    )
