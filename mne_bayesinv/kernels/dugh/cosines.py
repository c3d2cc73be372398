"""Cosine (DCT-II) modes of a window, and which of them hold data."""

import numpy as np
from scipy import fft, ndimage

from ..types import Array
from .matrices import diagonal_of

# The pass band ends where the power falls below this fraction of its median there.
_STOP_BAND = 0.01
_FEWEST_MODES = 8


def to_modes(data: Array, n_modes: int | None = None) -> Array:
    """Return the first orthonormal cosine coefficients of the last axis."""
    return fft.dct(data, norm="ortho")[..., :n_modes]


def from_modes(coefficients: Array, n_times: int) -> Array:
    """Return the samples (..., n_times) that the first coefficients stand for."""
    return fft.idct(coefficients, n=n_times, norm="ortho")


def mode_frequencies(n_times: int, sfreq: float) -> Array:
    """Return the frequency of each mode, in the units of ``sfreq``."""
    return np.arange(n_times) * sfreq / (2 * n_times)


def mode_variances(cov: Array) -> Array:
    """Return each mode's variance under a covariance; a 1-D one is that already."""
    if cov.ndim == 1:
        return cov
    return np.maximum(diagonal_of(to_modes(to_modes(cov).T)), 0)


def count_pass_band(trials: Array) -> int:
    """Count the modes below a low-pass filter's stop band, in trials (G, M, T).

    The filter is read from the data, since its record is often missing or stale.
    """
    n_times = trials.shape[-1]
    if n_times <= _FEWEST_MODES:
        return n_times
    power = np.mean(to_modes(trials) ** 2, axis=(0, 1))
    # Medians, so that neither drifts, nor a strong response, nor a line of mains
    # interference passes for the level of the band.
    power = ndimage.median_filter(power, 5, mode="nearest")
    first = int(power.argmax())
    count = min(first + _FEWEST_MODES, n_times)
    while True:
        level = np.median(power[first:count])
        reach = 1 + np.flatnonzero(power >= _STOP_BAND * level)[-1]
        if reach <= count:
            return count
        count = int(reach)
