"""The modulation index between seeds, and over the whole brain."""

from collections.abc import Iterable, Sequence

import mne
import numpy as np

from ..kernels.coupling.algebra import batches, divide
from ..kernels.coupling.phase_amplitude import binned_amplitudes, divergence
from ..kernels.coupling.surrogates import Draw, Pairing
from ..kernels.types import Array
from ..utils.checks import check_flag, check_pass_band, warn
from ..utils.progress import progress
from ..utils.types import Band, Estimate, Verbose
from .interface import Container, Statistic, container, library, measure
from .nodes import read_nodes, read_seed
from .rhythms import Rhythms, check_bins, check_filled, plan
from .seeds import Seed, Seeds
from .signals import Data, Inverse, Orientation, open_signals, open_sources

# Surrogates of a map exchange trials within groups of at least this many, so that
# only one group is in memory.
_GROUP = 16


@measure
def modulation_index(
    data: Data,
    inverse: Inverse | None = None,
    seeds: Seeds | None = None,
    *,
    phase_band: Band | Sequence[Band],
    amplitude_band: Band | Sequence[Band],
    duration: float | None = None,
    step: float | None = None,
    n_bins: int = 12,
    normalize: bool = False,
    sfreq: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: Orientation = "max-power",
    verbose: Verbose = None,
) -> Statistic["Container | list[Container]"]:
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
    check_bins(n_bins)
    check_flag("normalize", normalize)
    library()
    signals = open_signals(data, inverse, sfreq, tmin, tmax, pick_ori)
    slow, many_slow = _as_bands("phase_band", phase_band, signals.sfreq)
    fast, many_fast = _as_bands("amplitude_band", amplitude_band, signals.sfreq)
    rhythms = plan(signals, slow, fast, duration, step)
    nodes = read_nodes(signals, seeds, rhythms.bands, least=1)
    rhythms.warn_of_harmonics(nodes)
    nodes.warn_of_leakage("Their cross-location coupling is a copy of the local one.")
    rows = np.eye(len(nodes.names))

    def evaluate(draws: Sequence[Draw]) -> Array:
        pairings = _pairings(draws, len(nodes.trials), rhythms)
        phases = [one(nodes.trials) for one in rhythms.slow]
        indices = []
        for one in progress(rhythms.fast, description="Bands"):
            carrier = one(nodes.trials)
            options = rows, False, rhythms.windows, pairings, n_bins
            tables = (binned_amplitudes(phase, carrier, *options) for phase in phases)
            indices.append(np.stack([_index(t, normalize) for t in tables], axis=-2))
        return np.stack(indices, axis=3)

    def wrap(values: Array) -> "Container | list[Container]":
        values = np.moveaxis(values, 2, 0)[..., slice(None) if many_slow else 0, :]
        made = [
            container(
                part[..., 0] if duration is None else part,
                nodes.all_names,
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

    return Statistic(nodes.among_all(evaluate), wrap, cost=4 * n_bins)


@measure
def modulation_index_map(
    epochs: mne.BaseEpochs,
    inverse: Inverse,
    seed: Seed | None = None,
    *,
    phase_band: Band,
    amplitude_band: Band,
    duration: float | None = None,
    step: float | None = None,
    n_bins: int = 12,
    normalize: bool = False,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: Orientation = "max-power",
    verbose: Verbose = None,
) -> Statistic[Estimate]:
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
    check_bins(n_bins)
    check_flag("normalize", normalize)
    signals = open_sources(epochs, inverse, tmin, tmax, pick_ori)
    slow = check_pass_band("phase_band", phase_band, signals.sfreq)
    fast = check_pass_band("amplitude_band", amplitude_band, signals.sfreq)
    rhythms = plan(signals, [slow], [fast], duration, step)
    own = None
    if seed is not None:
        nodes = read_seed(signals, seed, rhythms.bands)
        rhythms.warn_of_harmonics(nodes)
        own = nodes.rows
    if signals.kernel.focal is not None:
        warn(
            "A sparse fit to broadband data may have pruned sources whose only "
            "activity is weak and fast. The map is zero there."
        )
    rows, times = signals.rows(rhythms.bands), rhythms.times

    def evaluate(draws: Sequence[Draw]) -> Array:
        table = _streamed(signals.trials(), own, rows, rhythms, draws, n_bins)
        return _index(table, normalize)[:, 0]

    tstep = times[1] - times[0] if len(times) > 1 else 1.0
    return signals.map(evaluate, 4 * n_bins, axis=(times[0], tstep))


def _as_bands(
    name: str, bands: Band | Sequence[Band], sfreq: float
) -> tuple[list[Band], bool]:
    """Check a band or a list of them, and say whether it was a list."""
    sequences = (tuple, list, np.ndarray)
    many = isinstance(bands, sequences) and any(isinstance(b, sequences) for b in bands)
    listed: Sequence[object] = bands if many else [bands]
    return [check_pass_band(name, band, sfreq) for band in listed], many


def _pairings(draws: Sequence[Draw], n_trials: int, rhythms: Rhythms) -> list[Pairing]:
    n_times = rhythms.span.stop - rhythms.span.start
    return [Pairing.draw(draw, n_trials, n_times) for draw in draws]


def _streamed(
    trials: Iterable[Array],
    seed: Array | None,
    rows: Array,
    rhythms: Rhythms,
    draws: Sequence[Draw],
    n_bins: int,
) -> Array:
    table = np.zeros(())
    for group in batches(trials, _GROUP):
        if not np.ptp(group, axis=2).any(axis=1).all():
            raise ValueError("An epoch is flat, so it has no phase. Drop it.")
        slow, fast = (
            np.stack([band(trial) for trial in series])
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
