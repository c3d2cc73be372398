"""Temporal subspaces, and correlation between samples.

A correlation in time is a Toeplitz matrix, held as its first column; lags beyond the
end of that are uncorrelated.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, signal

from ..operators import Operator
from ..types import Array


def cosine_modes(n_times: int, sfreq: float, fmin: float, fmax: float) -> Array:
    """Return the orthonormal DCT-II vectors from fmin to fmax, as columns."""
    frequencies = np.arange(n_times) * sfreq / (2 * n_times)
    orders = np.flatnonzero((frequencies >= fmin) & (frequencies <= fmax))
    modes = np.cos(np.pi / n_times * np.outer(np.arange(n_times) + 0.5, orders))
    return modes / np.linalg.norm(modes, axis=0)


def gaussian_modes(
    times: Array, width: Array | float, window: Array, n_modes: int | None = None
) -> Array:
    """Return the leading modes of white noise that is smoothed and then windowed.

    ``width`` is the kernel's standard deviation, at each latency or for all. By
    default the modes with more than the mean variance are kept.
    """
    kernel = np.exp(-0.5 * ((times - times[:, None]) / np.reshape(width, (-1, 1))) ** 2)
    # Where the width varies, a wide kernel must not count for more than a narrow one.
    kernel /= np.sqrt(np.reshape(width, (-1, 1)))
    inside = np.flatnonzero(window)
    shaped = kernel[:, inside] * np.sqrt(window[inside])
    powers, vectors = np.linalg.eigh(shaped.T @ shaped)
    if n_modes is None:
        n_modes = max(int(np.sum(powers > powers.sum() / len(times))), 1)
    modes = np.zeros((len(times), min(n_modes, len(inside))))
    modes[inside] = vectors[:, ::-1][:, :n_modes]
    return modes


def tapered_window(n_times: int, sfreq: float, ramp: float = 0.04) -> Array:
    """Return ones with half a Hann window, ``ramp`` seconds long, at each end."""
    return signal.windows.tukey(n_times + 2, 2 * ramp * sfreq / (n_times + 1))[1:-1]


def principal_modes(trials: Array, n_modes: int | None = None) -> Array:
    """Return leading time courses of trials; by default those above the mean power."""
    _, values, vectors = np.linalg.svd(np.concatenate(trials), full_matrices=False)
    if n_modes is None:
        n_modes = max(int(np.sum(values**2 > np.mean(values**2))), 1)
    return vectors[:n_modes].T


def pooled_autocorrelation(trials: Array) -> Array:
    """Return the autocorrelation of trials (..., n_times), pooled over all rows."""
    n_times = trials.shape[-1]
    spectra = fft.rfft(trials.reshape(-1, n_times), 2 * n_times)
    lags = fft.irfft(np.sum(np.abs(spectra) ** 2, axis=0))[:n_times]
    return lags / lags[0] if lags[0] > 0 else np.ones(1)


def band_autocorrelation(n_times: int, sfreq: float, low: float, high: float) -> Array:
    """Return the autocorrelation of white noise behind an ideal band-pass filter."""
    lags = 2 * np.arange(n_times) / sfreq
    return (high * np.sinc(high * lags) - low * np.sinc(low * lags)) / (high - low)


def in_subspace(correlation: Array, basis: Array) -> Array:
    """Return the covariance of the coefficients on a basis, real or complex."""
    column = np.zeros(len(basis))
    column[: len(correlation)] = correlation[: len(basis)]
    return basis.conj().T @ linalg.matmul_toeplitz(column, basis)


def independent_share(correlation: Array) -> float:
    """Return the share of a long series' samples that count as independent."""
    return 1 / (2 * np.sum(correlation**2) - 1)


@dataclass(frozen=True, eq=False)
class SubspaceFilter(Operator):
    """A projection on temporal modes, then the same matrix at every sample."""

    basis: Array  # (n_times, n_modes) over a whole trial, with orthonormal columns
    first: float  # the time of its first row, in seconds
    sfreq: float

    def filter(self, data: Array, times: Array, sfreq: float) -> Array:
        """Return the part of the data that lies in the subspace."""
        basis = self.modes_at(times, sfreq)
        return data @ basis @ basis.T

    def modes_at(self, times: Array, sfreq: float) -> Array:
        """Return the rows of the basis at some times, which must hold all of it."""
        start = round((times[0] - self.first) * self.sfreq)
        basis = self.basis[max(start, 0) : max(start, 0) + len(times)]
        whole = np.count_nonzero(basis) == np.count_nonzero(self.basis)
        if (
            start < 0
            or len(basis) < len(times)
            or not (whole and np.isclose(sfreq, self.sfreq))
        ):
            last = self.first + (len(self.basis) - 1) / self.sfreq
            raise ValueError(
                "A fit with a temporal basis applies only to trials that cover its "
                f"window and lie within {self.first:g} to {last:g} s, at "
                f"{self.sfreq:g} Hz; got {times[0]:g} to {times[-1]:g} s at "
                f"{sfreq:g} Hz."
            )
        return basis
