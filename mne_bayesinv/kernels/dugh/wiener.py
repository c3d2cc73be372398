"""The posterior of sources whose temporal covariance differs from the noise's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..operators import Operator
from ..posterior import as_blocks
from ..types import Array
from .cosines import from_modes, mode_frequencies, mode_variances, to_modes
from .matrices import diagonal_of, diagonalize, multiply

_SAME_RATE = 1e-6  # relative; files hold the rate in single precision


@dataclass(frozen=True)
class Window:
    """Where a fit's samples lie in its trials."""

    sfreq: float
    n_times: int
    tmin: float
    trial: tuple[float, float]  # the first and last time of a whole trial


@dataclass(frozen=True, eq=False)
class WienerFilter(Operator):
    """A filter in time for each principal direction of the sources' field.

    On the fit window it gives the exact posterior mean. Elsewhere it is the Wiener
    filter of the two spectra, which holds for any length and sampling rate.
    """

    axes: Array  # (n_axes, rank), the orthonormal principal directions
    strengths: Array  # (n_axes,), the sources' variance along them
    # The sources' spectrum over the noise's, at the fit window's first cosine modes.
    spectral_ratios: Array
    # Modes that are uncorrelated in sources and noise alike: the ratio of their two
    # variances, (n_times,), and the maps into and out of them, (n_times, n_times).
    # None if they are the cosine modes.
    ratios: Array | None
    analysis: Array | None
    synthesis: Array | None
    stationary: bool
    sfreq: float
    n_times: int
    tmin: float
    trial: tuple[float, float]

    def filter(self, data: Array, times: Array, sfreq: float) -> Array:
        """Return what the weights act on, given data of shape (rank, n_times)."""
        window = self._locate(times, sfreq)
        if window is None and not self.stationary:
            raise ValueError(self._refusal(times, sfreq))
        # Bad spans of continuous data may hold NaN, which must not spread.
        finite: Any = np.isfinite(data).all(axis=0)
        parts = self.axes @ np.where(finite, data, 0)
        result = np.full(parts.shape, np.nan)
        for (run,) in ndimage.find_objects(ndimage.label(finite)[0]):
            result[:, run] = self._by_spectrum(parts[:, run], sfreq)
        if window is not None and finite[window].all():
            result[:, window] = self._exactly(parts[:, window])
        return self.axes.T @ result

    def _locate(self, times: Array, sfreq: float) -> slice | None:
        """Find the samples that the fit window's own filter holds for."""
        if abs(sfreq / self.sfreq - 1) > _SAME_RATE:
            return None
        if self.stationary and len(times) == self.n_times:
            return slice(None)
        slack = 0.5 / sfreq
        start = round((self.tmin - times[0]) * sfreq)
        in_trial = (
            self.trial[0] - slack < times[0] and times[-1] < self.trial[1] + slack
        )
        covered = 0 <= start <= len(times) - self.n_times
        return slice(start, start + self.n_times) if in_trial and covered else None

    def _refusal(self, times: Array, sfreq: float) -> str:
        tmax = self.tmin + (self.n_times - 1) / self.sfreq
        return (
            "This fit's filter in time is tied to its samples: it needs data at "
            f"{self.sfreq:g} Hz that cover {self.tmin:g} to {tmax:g} s and lie within "
            f"{self.trial[0]:g} to {self.trial[1]:g} s, but inst runs from "
            f"{times[0]:g} to {times[-1]:g} s at {sfreq:g} Hz. Crop or resample it, "
            "or fit with form='thin', whose filter suits any length and rate."
        )

    def _gains(self, ratios: Array) -> Array:
        return ratios / (1 + self.strengths[:, None] * ratios)

    def _exactly(self, parts: Array) -> Array:
        if self.ratios is None:
            return self._by_spectrum(parts, self.sfreq)
        return (self._gains(self.ratios) * (parts @ self.analysis)) @ self.synthesis

    def _by_spectrum(self, parts: Array, sfreq: float) -> Array:
        n_times, n_known = parts.shape[1], len(self.spectral_ratios)
        # In units of the fit window's modes. Nothing passes above the last of them.
        wanted = mode_frequencies(n_times, sfreq) * 2 * self.n_times / self.sfreq
        wanted = wanted[wanted < n_known * (1 - _SAME_RATE)]
        ratios = np.interp(wanted, np.arange(n_known), self.spectral_ratios)
        return from_modes(self._gains(ratios) * to_modes(parts, len(ratios)), n_times)


@dataclass(frozen=True)
class WienerPosterior:
    """The filter for the posterior mean, and the posterior covariance over time."""

    operator: WienerFilter
    covariance: Array  # (n_active, n_orient, n_orient), the mean over the window
    course: Array  # (n_active, n_times), its trace at each sample over the mean's


def wiener_posterior(
    gain: Array,
    prior: Array,
    source: Array,
    noise: Array,
    window: Window,
    *,
    stationary: bool,
    cross: Array | None = None,
) -> WienerPosterior:
    """Condition sources of covariance ``prior kron source`` on one trial.

    Parameters
    ----------
    gain : array, shape (rank, n_active * n_orient)
        Whitened gain.
    prior : array, shape (n_active, n_orient, n_orient)
        Covariance of each location's components.
    source, noise : array, shape (n_times, n_times) | (n_modes,)
        Temporal covariances, or the variances of the first cosine modes.
    window : Window
        The samples that they describe.
    stationary : bool
        Whether they also describe other times.
    cross : array, shape (n_active, n_orient, rank) | None
        If locations are correlated, their covariance times the transposed gain.
    """
    if cross is None:
        cross = prior @ as_blocks(gain, prior.shape[1])
    basis = np.linalg.qr(gain)[0]
    reduced = cross.reshape(-1, len(gain)) @ basis
    strengths, turn = np.linalg.eigh(basis.T @ gain @ reduced)
    strengths, axes = np.maximum(strengths, 0), (basis @ turn).T
    ratios, analysis = diagonalize(source, noise)
    dense = source.ndim == 2
    operator = WienerFilter(
        cross,
        axes,
        strengths,
        mode_variances(source) / mode_variances(noise),
        ratios if dense else None,
        analysis if dense else None,
        analysis.T @ noise if dense else None,
        stationary,
        **vars(window),
    )
    # The variance that the data remove along each axis, at each sample.
    precision = 1 / (1 + np.outer(strengths, ratios))
    removed = multiply(precision, multiply(source, analysis).T ** 2)
    variance = diagonal_of(source)
    if not dense:
        variance = _sample_variances(variance, window.n_times)
        removed = _sample_variances(removed, window.n_times)
    seen = cross @ axes.T
    covariance = prior * variance.mean()
    covariance -= (seen * removed.mean(axis=1)) @ seen.swapaxes(1, 2)
    course = np.outer(np.einsum("nii->n", prior), variance)
    course = np.maximum(course - np.sum(seen**2, axis=1) @ removed, 1e-300)
    return WienerPosterior(operator, covariance, course / course.mean(1, keepdims=True))


def _sample_variances(variances: Array, n_times: int) -> Array:
    """Return each sample's variance, given those of independent cosine modes."""
    # A mode's square is a constant plus a cosine of twice its frequency.
    shifted = variances * np.exp(1j * np.pi * np.arange(variances.shape[-1]) / n_times)
    ripple = np.fft.ifft(shifted, n_times).real
    return ripple + variances[..., 1:].sum(axis=-1, keepdims=True) / n_times
