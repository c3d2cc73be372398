"""Kronecker noise by frequency: stationary noise is nearly diagonal in cosines."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..operators import Operator
from ..types import Array
from .model import Dynamics

# A mode's excess power, in standard errors, passes from the first value on, and has
# half its amplitude at the sum of both. Tripling the second hardly changes an image.
_CHANCE, _HALF_WAY = 2.0, 4.0
_LEAST_GAIN = 0.05
_SMOOTHING = 3  # modes


def mode_variances(dynamics: Dynamics) -> tuple[Array, Array]:
    """Return the variances (n_components, T) of the cosine modes that hold noise.

    The second result is the mask (T,) of those modes; the others are a stop band.
    """
    modes = fft.dct(dynamics.synthesis, axis=0, norm="ortho")
    shares = np.sum(modes**2, axis=1)
    own = np.array([np.sum(modes @ c * modes, axis=1) for c in dynamics.covariances])
    return own[dynamics.labels], shares > shares.max() / 2


def response_gains(trials: Array, mixing: Array, dynamics: Dynamics) -> Array:
    """Return a gain (T,) for each cosine mode, near 1 where the data exceed the noise.

    ``trials`` (G, R, T) are whitened in space, and ``mixing`` has orthonormal rows.
    This is a Wiener gain, with the excess measured against its own standard error in
    one trial. If nothing stands out, or everything does, all gains are alike.
    """
    variances, kept = mode_variances(dynamics)
    modes = fft.dct(dynamics.analysis @ dynamics.synthesis.T, norm="ortho")[:, kept]
    power = np.mean((mixing.T @ trials @ modes) ** 2, axis=0)
    ratios = power / ((mixing.T @ mixing) ** 2 @ variances[:, kept])
    ratio = ndimage.uniform_filter1d(ratios.mean(axis=0), _SMOOTHING)
    ratio /= min(np.median(ratio), 1) or 1  # the model may overstate the noise
    error = np.sqrt(2 / (_SMOOTHING * len(mixing)))
    excess = np.maximum((ratio - 1) / error - _CHANCE, 0) / _HALF_WAY
    gains = np.zeros(len(kept))
    gains[kept] = (excess + _LEAST_GAIN) / (excess + 1)
    return gains / gains.max()


def with_gains(data: Array, gains: Array) -> Array:
    """Multiply each cosine mode of the last axis by its gain: a zero-phase filter."""
    return fft.idct(fft.dct(data, norm="ortho") * gains, norm="ortho")


@dataclass(frozen=True, eq=False)
class FrequencyFilter(Operator):
    """A zero-phase filter in time, for data of any length, before the weights."""

    gains: Array  # (n_modes,), evenly spaced from 0 Hz
    step: float  # between them, in Hz

    def filter(self, data: Array, times: Array, sfreq: float) -> Array:
        """Filter data of shape (rank, n_times)."""
        modes = np.arange(len(times)) * sfreq / (2 * len(times) * self.step)
        return with_gains(data, np.interp(modes, range(len(self.gains)), self.gains))
