"""The noise's spectrum in a window that also holds a response.

Spectra are variances of the window's cosine modes. Mode k has the frequency
k / (2 x duration) at any sampling rate, so nothing here depends on that rate.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from .subspace import descending_eigh
from .types import Array

#: The window may show this many times the noise that was measured outside it. Drift
#: away from a subtracted baseline does that, and more is taken for a response.
DRIFT = 3.0
# Modes are evened out down to this share of the typical power. Below it lies the
# filter's stop band, which holds only what leaks from the ends of the window.
_FLOOR = 0.1
_NEGLIGIBLE = 1e-3  # of the typical power
_NOISELESS = 1e-9  # of the data's power: the least noise that is assumed
_ROUNDS = 3
_MOST_ONGOING = 6  # sources that may run through a baseline


def cosine_modes(series: Array) -> Array:
    """Return the orthonormal cosine transform of the last axis."""
    return np.asarray(fft.dct(series, norm="ortho"))


def effective_count(powers: Array) -> float:
    """Return how many equal terms would average as well as terms of these powers."""
    return float(powers.sum() ** 2 / np.sum(powers**2))


def noise_edge(n_sensors: float, n_samples: float) -> float:
    """Return the largest eigenvalue of X X^T for unit white noise X."""
    return float((np.sqrt(n_sensors) + np.sqrt(n_samples)) ** 2)


@dataclass(frozen=True)
class Whitening:
    """Weights on cosine modes, under which the noise is like some white samples."""

    weights: Array  # (n_modes,)
    count: float  # of those samples, in one trial


def whitening(spectrum: Array, flatten: bool = True) -> Whitening:
    """Return weights that even out a spectrum, or that only scale it."""
    typical = spectrum.sum() / effective_count(spectrum)
    gains = 1 / (spectrum + _FLOOR * typical) if flatten else np.ones(len(spectrum))
    left = gains * spectrum
    return Whitening(np.sqrt(gains * left.sum() / (left @ left)), effective_count(left))


def _smoothed(powers: Array) -> Array:
    """Average over neighbours. The constant mode holds the error of a baseline."""
    if len(powers) < 3:
        return powers
    return np.r_[powers[0], ndimage.uniform_filter1d(powers[1:], 3)]


def spectrum_of_baseline(baseline: Array, n_times: int) -> Array:
    """Return the spectrum that a baseline (n, n_sensors, n) predicts for a window.

    Below the lowest frequency that it resolves, the power rises as 1 / f.
    """
    powers = _smoothed(np.mean(cosine_modes(baseline) ** 2, axis=(0, 1)))
    at = np.maximum(np.arange(n_times), 0.5) * len(powers) / n_times
    spectrum = np.interp(at, np.arange(1, len(powers)), powers[1:]) / np.minimum(at, 1)
    # A baseline that was not subtracted shows the offsets, and one that was adds the
    # error of its mean to a window of any length.
    spectrum[0] = max(spectrum[0], max(powers[:2]) * n_times / len(powers))
    return spectrum


def without_strong_patterns(baseline: Array) -> Array:
    """Take ongoing sources out of a baseline (n, n_sensors, n_times) of white noise.

    They are the few patterns far above the rest, which is scaled up to stand for all.
    """
    size, samples = baseline.shape[1], np.hstack(list(baseline))
    wide = samples.shape[1] > size
    values, vectors = descending_eigh(
        samples @ samples.T if wide else samples.T @ samples
    )
    spectrum = spectrum_of_baseline(baseline, baseline.shape[-1])[1:]
    count = len(baseline) * effective_count(spectrum)
    # Low-passed noise ends in a gap too, after as many patterns as it has samples.
    most = min(size // 4, len(values) // 2, max(int(count / 2), 1), _MOST_ONGOING)
    taken = np.arange(1, most + 1)
    rests = np.cumsum(values[::-1])[::-1][taken] / ((size - taken) * count)
    strong = taken[values[taken - 1] > DRIFT * noise_edge(size, count) * rests]
    # Noise of few samples is of low rank too, but it has no gap after its strongest.
    strong = strong[values[strong - 1] > DRIFT * values[strong]]
    if not len(strong):
        return baseline
    kept = strong[-1]
    patterns = (
        vectors[:, :kept]
        if wide
        else samples @ vectors[:, :kept] / np.sqrt(values[:kept])
    )
    return (baseline - patterns @ (patterns.T @ baseline)) * np.sqrt(
        size / (size - kept)
    )


def _pink_bound(powers: Array) -> Array:
    """Return the 1 / f spectrum through the median of the pass band."""
    order = np.arange(1, len(powers) + 1)
    tilted = powers * order
    # The pass band ends where the spectrum plunges, which no response makes it do.
    before = np.cumsum(tilted[::-1])[::-1] / np.maximum(order, 1)
    running = np.exp(np.cumsum(np.log(tilted)) / order)
    inside = np.logical_and.accumulate(before > _FLOOR**2 * running)
    return np.median(tilted[: max(inside.sum(), 1)]) / order


def _band(powers: Array, spectrum: Array) -> slice:
    """Return the modes up to the last that holds any noise or response."""
    typical = spectrum.sum() / effective_count(spectrum)
    return slice(np.flatnonzero(powers > _NEGLIGIBLE * typical)[-1] + 1)


def _beside_response(modes: Array, spectrum: Array) -> Array:
    """Return each mode's power outside the patterns that rise above the noise."""
    n_trials, n_sensors, _ = modes.shape
    white = whitening(spectrum)
    columns = np.hstack(list(modes * white.weights))
    wide = columns.shape[1] > n_sensors
    values, vectors = descending_eigh(
        columns @ columns.T if wide else columns.T @ columns
    )
    count = int(np.sum(values > noise_edge(n_sensors, n_trials * white.count)))
    count = min(count, n_sensors // 2, len(values) - 1)
    if not count:
        return np.mean(modes**2, axis=(0, 1))
    values, vectors = values[:count], vectors[:, :count]
    courses = columns.T @ vectors / np.sqrt(values) if wide else vectors
    left = np.sum((columns - columns @ courses @ courses.T) ** 2, axis=0)
    # The patterns were fitted to these very columns, and so hold some of their noise.
    free = (n_sensors - count) * np.maximum(1 - np.sum(courses**2, axis=1), 1e-9)
    left, free = (one.reshape(n_trials, -1).sum(axis=0) for one in (left, free))
    return left / free / white.weights**2


def noise_spectrum(window: Array, expected: Array | None) -> Array:
    """Estimate the spectrum of the noise that lies under a response.

    A response has few spatial patterns and noise has all, so the noise is what the
    strongest patterns leave. A bound keeps a response of many patterns out of it.

    Parameters
    ----------
    window : array, shape (n_trials, n_sensors, n_times)
        The data, whitened in space up to a factor.
    expected : array, shape (n_times,) | None
        The spectrum that a baseline predicts. With None the bound is that the noise
        falls no faster than 1 / f.

    Returns
    -------
    spectrum : array, shape (n_modes,)
        The variances of the first cosine modes; the others hold next to nothing.
    """
    modes = cosine_modes(window)
    powers = np.mean(modes**2, axis=(0, 1))
    least = _NOISELESS * powers.mean()
    powers += least
    bound = DRIFT * (_pink_bound(powers) if expected is None else expected) + least
    spectrum = np.minimum(powers, bound)
    for _ in range(_ROUNDS):
        band = _band(powers, spectrum)
        found = _beside_response(modes[..., band], spectrum[band])
        spectrum[band] = _smoothed(np.minimum(found, bound[band])) + least
        if expected is not None:
            # An offset from the baseline is drift, whatever its pattern, and the slope
            # that led to it shows in mode k too.
            spectrum[0] = min(powers[0], bound[0])
            slope = 3 * spectrum[0] / (np.pi * np.arange(1, len(spectrum))) ** 2
            spectrum[1:] = np.maximum(spectrum[1:], slope)
    return spectrum[_band(powers, spectrum)]
