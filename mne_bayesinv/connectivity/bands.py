"""Frequency bands, and the filters and tapers that select them."""

from collections.abc import Iterable, Sequence
from typing import Any

import mne
import numpy as np
from mne.time_frequency import dpss_windows

from ..kernels.coupling.spectra import Analytic, Tapered
from ..kernels.types import Array
from ..utils.checks import check_number, check_option, warn
from .signals import Band, Signals

MIN_CYCLES = 3
_DEFAULT_CYCLES = 5


def as_band(name: str, band: Any, sfreq: float) -> Band:
    """Check a pair of frequencies."""
    if not isinstance(band, tuple | list | np.ndarray) or len(band) != 2:
        raise TypeError(f"{name} must be a pair (low, high) in Hz, got {band!r}.")
    for value in band:
        check_number(name, value)
    if not 0 < band[0] < band[1] < sfreq / 2:
        raise ValueError(
            f"{name} must rise from above 0 to below {sfreq / 2:g} Hz, half the "
            f"sampling rate, got {band[0]:g} to {band[1]:g} Hz."
        )
    return float(band[0]), float(band[1])


def as_bands(name: str, bands: Any, sfreq: float) -> tuple[list[Band], bool]:
    """Check a band or a list of them, and say whether it was a list."""
    sequences = (tuple, list, np.ndarray)
    many = isinstance(bands, sequences) and any(isinstance(b, sequences) for b in bands)
    return [as_band(name, band, sfreq) for band in (bands if many else [bands])], many


def analytic(band: Band, signals: Signals) -> Analytic:
    """Design MNE's band-pass filter, with transitions no wider than the band."""
    (low, high), sfreq = band, signals.sfreq
    if low >= signals.lowpass:
        warn(
            f"The band from {low:g} to {high:g} Hz lies above the data's low-pass at "
            f"{signals.lowpass:g} Hz, so little is left in it."
        )
    taps = mne.filter.create_filter(
        None,
        sfreq,
        low,
        high,
        l_trans_bandwidth=min(max(low / 4, 2), low, high - low),
        h_trans_bandwidth=min(max(high / 4, 2), sfreq / 2 - high, high - low),
        verbose="error",
    )
    return Analytic(taps)


def settled(signals: Signals, filters: Iterable[Analytic]) -> slice:
    """Return the samples of the window that the filters' edge effects leave."""
    edge, window = max(one.edge for one in filters), signals.window
    start, stop = max(window.start, edge), min(window.stop, len(signals.times) - edge)
    if stop - start < 2:
        raise ValueError(
            f"The filter spoils {edge / signals.sfreq:.3g} s at each end of a trial of "
            f"{len(signals.times) / signals.sfreq:.3g} s, which leaves nothing from "
            "tmin to tmax. Use longer trials or a wider band."
        )
    return slice(start, stop)


def warn_of_few_cycles(n_times: int, freq: float, sfreq: float) -> None:
    """Warn if a window is too short for a frequency."""
    if (cycles := freq * n_times / sfreq) < MIN_CYCLES:
        warn(
            f"The usable window of {n_times / sfreq:.3g} s holds {cycles:.2g} cycles "
            f"of {freq:.3g} Hz, too few for a reliable estimate. Use a longer window, "
            "longer trials or a higher frequency."
        )


def frequency_range(fmin: Any, fmax: Any, n_times: int, sfreq: float) -> Band:
    """Check the bounds of a spectrum, and fill in those that are None."""
    low = _DEFAULT_CYCLES * sfreq / n_times if fmin is None else fmin
    high = sfreq / 2 if fmax is None or fmax == np.inf else fmax
    check_number("fmin", low, 0)
    check_number("fmax", high, 0)
    return float(low), float(high)


def tapered(
    band: Sequence[float], n_times: int, sfreq: float, mode: Any, bandwidth: Any
) -> tuple[Tapered, Array]:
    """Return the transform that mne-connectivity would use, and its frequencies."""
    check_option("mode", mode, ("multitaper", "fourier"))
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    bins = np.flatnonzero((freqs > 0) & (freqs >= band[0]) & (freqs <= band[1]))
    if not len(bins):
        raise ValueError(
            f"No frequency lies from fmin={band[0]:g} to fmax={band[1]:g} Hz: a window "
            f"of {n_times} samples has one every {sfreq / n_times:.3g} Hz up to "
            f"{sfreq / 2:g} Hz."
        )
    if mode == "fourier":
        if bandwidth is not None:
            raise ValueError("mt_bandwidth needs mode='multitaper'.")
        tapers = np.hanning(n_times)[None]
    else:
        bandwidth = 8 * sfreq / n_times if bandwidth is None else bandwidth
        check_number("mt_bandwidth", bandwidth, sfreq / n_times)
        if bandwidth >= sfreq:
            raise ValueError(
                f"A bandwidth of {bandwidth:g} Hz is more than these {n_times} samples "
                "hold. Lower mt_bandwidth, or use mode='fourier'."
            )
        half = round(bandwidth * n_times / (2 * sfreq), 12)
        windows, kept = dpss_windows(n_times, half, int(2 * half), sym=False)
        tapers = windows * np.sqrt(kept)[:, None]
    warn_of_few_cycles(n_times, freqs[bins[0]], sfreq)
    return Tapered(tapers, bins), freqs[bins]
