"""The modulation index between seeds, and over the whole brain."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ..kernels.coupling.algebra import batches, divide
from ..kernels.coupling.phase_amplitude import binned_amplitudes, divergence
from ..kernels.coupling.surrogates import Draw, Pairing
from ..kernels.types import Array
from ..utils.checks import check_type, warn
from ..utils.types import Verbose
from .bands import as_band, as_bands
from .interface import Estimate, container, library, measure
from .nodes import read_nodes, read_seed
from .rhythms import Rhythms, check_bins, check_filled, plan
from .signals import open_signals, open_sources

# Surrogates of a map exchange trials within groups of at least this many, so that
# only one group is in memory.
_GROUP = 16


@measure
def modulation_index(
    data: Any,
    inverse: Any = None,
    seeds: Any = None,
    *,
    phase_band: Any,
    amplitude_band: Any,
    duration: float | None = None,
    step: float | None = None,
    n_bins: int = 12,
    normalize: bool = False,
    sfreq: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: str = "max-power",
    verbose: Verbose = None,
) -> Estimate:
    """Measure how the phase of each seed modulates the amplitude of each.

    The index is the Kullback-Leibler divergence of the amplitude-phase diagram from a
    flat one, with the bins pooled over trials. It is biased upwards, so compare equal
    amounts of data only. The ends of a trial that the filters spoil are left out.

    Parameters
    ----------
    {data}
    phase_band, amplitude_band : (float, float) | list of them
        The slow and the fast band, in Hz; lists give a comodulogram. The fast band
        should be at least twice as wide as the slow frequency.
    duration : float | None
        The length of sliding windows, in seconds. None takes one window.
    step : float | None
        The step between windows, in seconds; by default a quarter of their length.
    n_bins : int
        The number of phase bins.
    normalize : bool
        Whether to divide by ln(n_bins), as Tort's index does.
    {sfreq}
    {common}

    Returns
    -------
    con : mne-connectivity container | list
        ``con.get_data("dense")`` reads [phase seed, amplitude seed], with local
        coupling on the diagonal. A list of phase bands adds a frequency axis, and
        ``duration`` a time axis. A list of amplitude bands gives one container for
        each; ``con.attrs`` holds the ``"amplitude_band"``, and ``"normalized"``.
    """
    _check_index(n_bins, normalize)
    library()
    signals = open_signals(data, inverse, sfreq, tmin, tmax, pick_ori)
    slow, many_slow = as_bands("phase_band", phase_band, signals.sfreq)
    fast, many_fast = as_bands("amplitude_band", amplitude_band, signals.sfreq)
    rhythms = plan(signals, slow, fast, duration, step)
    nodes = read_nodes(signals, seeds, rhythms.bands)
    rhythms.warn_of_harmonics(nodes)
    nodes.warn_of_leakage("Their cross-location coupling is a copy of the local one.")
    rows = np.eye(len(nodes.names))

    def evaluate(draws: Sequence[Draw]) -> Array:
        pairings = _pairings(draws, len(nodes.trials), rhythms)
        phases = [one(nodes.trials)[..., rhythms.span] for one in rhythms.slow]
        indices = []
        for one in rhythms.fast:
            carrier = one(nodes.trials)[..., rhythms.span]
            options = rows, False, rhythms.windows, pairings, n_bins
            tables = (binned_amplitudes(phase, carrier, *options) for phase in phases)
            indices.append(np.stack([_index(t, normalize) for t in tables], axis=-2))
        return np.stack(indices, axis=1)

    def wrap(values: Array) -> Any:
        values = values[..., slice(None) if many_slow else 0, :]
        made = [
            container(
                part[..., 0] if duration is None else part,
                nodes.names,
                "modulation index",
                len(nodes.trials),
                freqs=np.mean(slow, axis=1) if many_slow else None,
                times=None if duration is None else rhythms.times,
                phase_band=np.ravel(slow),
                amplitude_band=list(band),
                n_bins=n_bins,
                normalized=int(normalize),
            )
            for part, band in zip(values, fast, strict=True)
        ]
        return made if many_fast else made[0]

    return Estimate(evaluate, wrap, cost=4 * n_bins)


@measure
def modulation_index_map(
    epochs: Any,
    inverse: Any,
    seed: Any = None,
    *,
    phase_band: tuple[float, float],
    amplitude_band: tuple[float, float],
    duration: float | None = None,
    step: float | None = None,
    n_bins: int = 12,
    normalize: bool = False,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: str = "max-power",
    verbose: Verbose = None,
) -> Estimate:
    """Map the modulation of every location's amplitude, by a seed's phase or its own.

    The sensors are filtered, and the kernel is applied to a few trials and one block of
    locations at a time. Leakage spreads local coupling into a seed's map, so look at
    both maps.

    Parameters
    ----------
    {epochs}
    seed : object
        {seed}
        None maps local coupling.
    phase_band, amplitude_band : (float, float)
        The slow and the fast band, in Hz.
    duration, step, n_bins, normalize : object
        As in :func:`modulation_index`.
    {common}

    Returns
    -------
    stc : source estimate
        One sample for each window, at its middle; the peak index is the maximum over
        them. It is zero at pruned locations.
    """
    _check_index(n_bins, normalize)
    signals = open_sources(epochs, inverse, tmin, tmax, pick_ori)
    slow = as_band("phase_band", phase_band, signals.sfreq)
    fast = as_band("amplitude_band", amplitude_band, signals.sfreq)
    rhythms = plan(signals, [slow], [fast], duration, step)
    moment, own = cache(lambda: signals.moment(rhythms.bands)), None
    if seed is not None:
        own, nodes = read_seed(signals, seed, moment)
        rhythms.warn_of_harmonics(nodes)
    if signals.focal:
        warn(
            "A sparse fit to broadband data may have pruned sources whose only "
            "activity is weak and fast. The map is zero there."
        )
    rows, times = signals.rows(moment), rhythms.times

    def evaluate(draws: Sequence[Draw]) -> Array:
        table = _streamed(signals.trials, own, rows, rhythms, draws, n_bins)
        return _index(table, normalize)[:, 0]

    tstep = times[1] - times[0] if len(times) > 1 else 1.0
    return Estimate(
        evaluate,
        lambda values: signals.estimate(values, times[0], tstep),
        cost=4 * n_bins,
        sources=signals.kernel.sources,
    )


def _check_index(n_bins: Any, normalize: Any) -> None:
    check_bins(n_bins)
    check_type("normalize", normalize, (bool, np.bool_), "True or False")


def _pairings(draws: Sequence[Draw], n_trials: int, rhythms: Rhythms) -> list[Pairing]:
    n_times = rhythms.span.stop - rhythms.span.start
    return [Pairing.draw(draw, n_trials, n_times) for draw in draws]


def _streamed(
    trials: Callable[[], Iterable[Array]],
    seed: Array | None,
    rows: Array,
    rhythms: Rhythms,
    draws: Sequence[Draw],
    n_bins: int,
) -> Array:
    table = np.zeros(())
    for group in batches(trials(), _GROUP):
        if not np.ptp(group, axis=2).any(axis=1).all():
            raise ValueError("An epoch is flat, so it has no phase. Drop it.")
        slow, fast = (
            np.stack([band(trial)[:, rhythms.span] for trial in series])
            for band, series in (
                (rhythms.slow[0], group if seed is None else seed @ group),
                (rhythms.fast[0], group),
            )
        )
        pairings = _pairings(draws, len(group), rhythms)
        table = table + binned_amplitudes(
            slow, fast, rows, seed is None, rhythms.windows, pairings, n_bins
        )
    return table


def _index(table: Array, normalize: bool) -> Array:
    sums, counts = table
    check_filled(counts[sums.any(axis=-1)])  # a silent location has no phase to bin
    index = divergence(divide(sums, counts))
    return index / np.log(sums.shape[-1]) if normalize else index
