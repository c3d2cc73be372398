"""Fast activity as a function of a slow rhythm's phase, and of time from its peaks."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.coupling import phase_amplitude as kernel
from ..kernels.coupling.algebra import root
from ..kernels.types import Array
from ..utils.checks import check_number, check_pass_band
from ..utils.progress import progress
from ..utils.types import Band, Verbose
from .interface import documented
from .nodes import read_nodes
from .rhythms import check_bins, check_filled, plan
from .seeds import Seeds
from .signals import Data, Inverse, Orientation, open_signals


@dataclass(frozen=True, eq=False)
class AmplitudePhaseDiagram:
    """Amplitude by phase, as :func:`amplitude_phase_diagram` returns it.

    Attributes
    ----------
    names : list of str
        The seeds.
    phase_band, amplitude_band : (float, float)
        The bands, in Hz.
    phases : array, shape (n_bins,)
        The bins' centres, in radians: 0 at the slow rhythm's peaks.
    mean, std : array, shape (n_seeds, n_seeds, n_bins)
        Of the amplitude, in the units of the series: [phase seed, amplitude seed, bin].
    count : array, shape (n_seeds, n_bins)
        The samples in each bin of each phase seed.
    """

    names: list[str]
    phase_band: Band
    amplitude_band: Band
    phases: Array = field(repr=False)
    mean: Array = field(repr=False)
    std: Array = field(repr=False)
    count: Array = field(repr=False)

    @property
    def preferred_phase(self) -> Array:
        """The phase of greatest amplitude in radians, [phase seed, amplitude seed]."""
        return kernel.preferred_phase(self.mean)

    @property
    def modulation_index(self) -> Array:
        """The index in nats, not normalised, [phase seed, amplitude seed]."""
        return kernel.divergence(self.mean)


@dataclass(frozen=True, eq=False)
class PhaseInformedTFR:
    """Amplitude around a rhythm's peaks, as :func:`phase_informed_tfr` returns it.

    Attributes
    ----------
    names : list of str
        The seeds.
    phase_band : (float, float)
        The slow band, in Hz.
    freqs : array, shape (n_freqs,)
        The fast frequencies, in Hz.
    lags : array, shape (n_lags,)
        The times from a peak, in seconds.
    data : array, shape (n_seeds, n_seeds, n_freqs, n_lags)
        The mean z-scored amplitude: [phase seed, amplitude seed, frequency, lag].
    rhythm : array, shape (n_seeds, n_lags)
        The mean cosine of each seed's phase.
    n_peaks : array, shape (n_seeds,)
        The peaks that were averaged.
    """

    names: list[str]
    phase_band: Band
    freqs: Array = field(repr=False)
    lags: Array = field(repr=False)
    data: Array = field(repr=False)
    rhythm: Array = field(repr=False)
    n_peaks: Array


@documented
def amplitude_phase_diagram(
    data: Data,
    inverse: Inverse | None = None,
    seeds: Seeds | None = None,
    *,
    phase_band: Band,
    amplitude_band: Band,
    n_bins: int = 12,
    sfreq: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: Orientation = "max-power",
    verbose: Verbose = None,
) -> AmplitudePhaseDiagram:
    """Average the amplitude of each seed in bins of the phase of each.

    Flipping the sign of a source moves its phases by half a cycle.

    Parameters
    ----------
    {data}
    phase_band, amplitude_band : (float, float)
        The slow and the fast band, in Hz.
    n_bins : int
        The number of phase bins.
    {sfreq}
    {common}

    Returns
    -------
    diagram : instance of AmplitudePhaseDiagram
        The bins, pooled over trials.
    """
    check_bins(n_bins)
    signals = open_signals(data, inverse, sfreq, tmin, tmax, pick_ori)
    slow = check_pass_band("phase_band", phase_band, signals.sfreq)
    fast = check_pass_band("amplitude_band", amplitude_band, signals.sfreq)
    rhythms = plan(signals, [slow], [fast])
    nodes = read_nodes(signals, seeds, rhythms.bands)
    rhythms.warn_of_harmonics(nodes)
    bins = kernel.phase_bins(rhythms.slow[0](nodes.trials), n_bins)
    amplitudes = np.abs(rhythms.fast[0](nodes.trials))
    sums, counts = kernel.cross_sums(bins, amplitudes, n_bins)
    check_filled(counts)
    mean = sums / counts
    std = root(kernel.cross_sums(bins, amplitudes**2, n_bins)[0] / counts - mean**2)
    phases, count = kernel.bin_centres(n_bins), counts[:, 0].astype(int)
    return AmplitudePhaseDiagram(nodes.names, slow, fast, phases, mean, std, count)


@documented
def phase_informed_tfr(
    data: Data,
    inverse: Inverse | None = None,
    seeds: Seeds | None = None,
    *,
    phase_band: Band,
    freqs: ArrayLike,
    bandwidth: float | None = None,
    max_lag: float | None = None,
    sfreq: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: Orientation = "max-power",
    verbose: Verbose = None,
) -> PhaseInformedTFR:
    """Average a time-frequency map of each seed around the slow peaks of each.

    Parameters
    ----------
    {data}
    phase_band : (float, float)
        The slow band, in Hz.
    freqs : array-like
        The centres of the fast bands, in Hz.
    bandwidth : float | None
        Their width, in Hz; by default twice the slow frequency, the least that passes
        the modulation.
    max_lag : float | None
        The time to each side of a peak, in seconds; by default 1.5 slow cycles.
    {sfreq}
    {common}

    Returns
    -------
    tfr : instance of PhaseInformedTFR
        The mean of the amplitudes, each z-scored within its trial.
    """
    signals = open_signals(data, inverse, sfreq, tmin, tmax, pick_ori)
    slow = check_pass_band("phase_band", phase_band, signals.sfreq)
    bandwidth = sum(slow) if bandwidth is None else bandwidth
    max_lag = 3 / sum(slow) if max_lag is None else max_lag
    check_number("bandwidth", bandwidth, 0, exclusive=True)
    check_number("max_lag", max_lag, 0, exclusive=True)
    centres = np.array(freqs, float, ndmin=1)
    if centres.ndim > 1 or not centres.size:
        raise ValueError("freqs must be a list of one or more frequencies.")
    edges = centres[:, None] + [-bandwidth / 2, bandwidth / 2]
    fast = [
        check_pass_band("Each band about freqs", edge, signals.sfreq) for edge in edges
    ]
    rhythms = plan(signals, [slow], fast)
    nodes = read_nodes(signals, seeds, rhythms.bands)
    rhythms.warn_of_harmonics(nodes)
    margin = round(max_lag * signals.sfreq)
    phases = rhythms.slow[0](nodes.trials).swapaxes(0, 1)
    peaks = [kernel.peaks(phase, margin) for phase in phases]
    n_peaks = np.array([len(trial) for trial, _ in peaks])
    if not n_peaks.all():
        raise ValueError(
            f"No peak of {nodes.names[n_peaks.argmin()]!r} lies max_lag={max_lag:.3g} "
            "s from both ends of the usable window. Lower max_lag or use longer trials."
        )
    maps = []
    for band in progress(rhythms.fast, description="Bands"):
        scores = kernel.z_scores(np.abs(band(nodes.trials)))
        maps.append([kernel.around(scores, *where, margin) for where in peaks])
    rhythm = [
        kernel.around(np.cos(np.angle(phase)), *where, margin)
        for phase, where in zip(phases, peaks, strict=True)
    ]
    lags = np.arange(-margin, margin + 1) / signals.sfreq
    mean = np.stack(maps, axis=2)
    return PhaseInformedTFR(
        nodes.names, slow, centres, lags, mean, np.array(rhythm), n_peaks
    )
