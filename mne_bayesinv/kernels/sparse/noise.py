"""What the residual says about the noise."""

import numpy as np
from scipy import fft

from ..types import Array

_PSEUDO_SAMPLES = 2.0  # the weight of a sensor type's median on each of its channels
_CHANNEL_STEPS = 25


def correlation_time(series: Array) -> float:
    """Return how many samples of (..., n_times) count as one in a second moment."""
    n_times = series.shape[-1]
    size = fft.next_fast_len(2 * n_times, real=True)
    spectra = fft.rfft(series.reshape(-1, n_times), size)
    power = np.sum(spectra.real**2 + spectra.imag**2, axis=0)
    sums = fft.irfft(power, size)[:n_times]
    if sums[0] <= 0:
        return 1.0
    overlap = 1 - np.arange(n_times) / n_times
    return float(min(2 * np.sum((sums / sums[0]) ** 2 / overlap) - 1, n_times))


def channel_noise(
    patterns: Array,
    kinds: Array,
    others: Array,
    sources: Array,
    moment: Array,
    n_effective: float,
) -> Array:
    """Fit a noise variance for every channel, shrunk towards its kind's median.

    Parameters
    ----------
    patterns : array, shape (rank, n_channels)
        One unit on each channel, in the coordinates of ``moment``.
    kinds : array, shape (n_channels,)
        Equal for channels of one sensor type.
    others : array, shape (n_components, rank, rank)
        Further shapes of noise, each of a mean variance near 1, to be weighed.
    sources : array, shape (rank, rank)
        The covariance of the sources at the sensors.
    moment : array, shape (rank, rank)
        The second moment of the data.
    n_effective : float
        The independent samples behind it.

    Returns
    -------
    noise : array, shape (rank, rank)
        The covariance of all the noise.
    """
    level = np.trace(moment) / len(moment)
    energy = np.sum(patterns**2, axis=0)
    variances = level / np.maximum(energy, 1e-300) * (energy > 0)
    weights = np.full(len(others), level)
    members = [kinds == kind for kind in np.unique(kinds)]
    floor, typical = 1e-9 * variances, np.empty_like(variances)
    for _ in range(_CHANNEL_STEPS):
        noise = (patterns * variances) @ patterns.T + np.tensordot(weights, others, 1)
        precision = np.linalg.inv(noise + sources)
        pull = precision @ moment @ precision
        z, u = (np.sum(patterns * (m @ patterns), axis=0) for m in (precision, pull))
        for member in members:
            typical[member] = np.median(variances[member])
        energy = n_effective * variances**2 * u + _PSEUDO_SAMPLES * typical
        variances = energy / (n_effective * variances * z + _PSEUDO_SAMPLES)
        variances = np.maximum(variances, floor)
        weights *= np.tensordot(others, pull) / np.tensordot(others, precision)
    return (patterns * variances) @ patterns.T + np.tensordot(weights, others, 1)
