"""Envelope correlation between seeds, and from a seed to the whole brain."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from ..kernels.coupling.envelopes import envelope_correlations
from ..kernels.coupling.surrogates import Draw, shuffle_groups
from ..kernels.types import Array
from ..utils.checks import check_option
from ..utils.types import Verbose
from .bands import analytic, as_band, settled, warn_of_few_cycles
from .interface import Estimate, container, each, library, measure, off_diagonal
from .nodes import read_nodes, read_seed
from .signals import Signals, open_signals, open_sources

_METHODS = ("residual", "narrowband_residual", "plain", "uncentered")


@measure
def envelope_correlation(
    data: Any,
    inverse: Any = None,
    seeds: Any = None,
    *,
    fmin: float,
    fmax: float,
    method: str = "residual",
    sfreq: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: str = "max-power",
    verbose: Verbose = None,
) -> Estimate:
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
    check_option("method", method, (*_METHODS, "orthogonalized"))
    correlate = library().envelope_correlation
    signals = open_signals(data, inverse, sfreq, tmin, tmax, pick_ori)
    band = as_band("fmin to fmax", (fmin, fmax), signals.sfreq)
    carrier = analytic(band, signals)
    window = settled(signals, [carrier])
    nodes = read_nodes(signals, seeds, [band], least=2)
    series, rows = carrier(nodes.trials)[..., window], np.eye(len(nodes.names))
    _check_amount(series, method, band[0], signals.sfreq)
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
            for seed in series.swapaxes(0, 1)
        ]
        return np.stack(values, axis=1) * (1 - rows)

    return Estimate(
        each(from_library) if method in ("plain", "orthogonalized") else own,
        lambda values: container(
            values, nodes.names, f"envelope {method}", len(series), band=list(band)
        ),
        caveat=caveat,
    )


@measure
def envelope_correlation_map(
    epochs: Any,
    inverse: Any,
    seed: Any,
    *,
    fmin: float,
    fmax: float,
    method: str = "residual",
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: str = "max-power",
    verbose: Verbose = None,
) -> Estimate:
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
    check_option("method", method, _METHODS)
    signals = open_sources(epochs, inverse, tmin, tmax, pick_ori)
    band = as_band("fmin to fmax", (fmin, fmax), signals.sfreq)
    carrier = analytic(band, signals)
    window = settled(signals, [carrier])
    moment = cache(lambda: signals.moment([band]))
    own = carrier(read_seed(signals, seed, moment)[1].trials[:, 0])[:, window]
    _check_amount(own, method, band[0], signals.sfreq)
    rows = signals.rows(moment)

    def stream() -> Iterator[Array]:
        return (carrier(trial)[:, window] for trial in signals.trials())

    return Estimate(
        lambda draws: envelope_correlations(stream, own, rows, method, draws),
        signals.estimate,
        cost=1 + own.shape[1] // len(rows),
        caveat=_caveat(signals, method),
        sources=signals.kernel.sources,
    )


def _check_amount(series: Array, method: str, freq: float, sfreq: float) -> None:
    if method == "residual" and len(series) < 2:
        raise ValueError(
            "method='residual' fits a slope at each frequency, which needs several "
            "trials. Use method='narrowband_residual'."
        )
    warn_of_few_cycles(series.shape[-1], freq, sfreq)


def _caveat(signals: Signals, method: str) -> str:
    if signals.kernel is None or method not in ("plain", "uncentered"):
        return ""
    return (
        f"The test is against independence, so with method={method!r} the seed's own "
        "blur is significant. Use method='residual'."
    )
