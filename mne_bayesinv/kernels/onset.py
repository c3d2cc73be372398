"""Finding a response that begins within the baseline."""

import numpy as np
from scipy import fft

from .types import Array

# The response is in the baseline when it stands this many standard deviations above
# the noise there, and reaches this share of its peak in the window.
_RISE, _SHARE = 8.0, 0.25
# A steady state has this many times the amplitude of any other pattern, and this
# correlation with itself a period later.
_DOMINANCE, _REGULARITY = 2.5, 0.9


def _leading_pattern(data: Array) -> Array:
    """Return the strongest pattern, by the power method: only a dominant one counts."""
    pattern = data[:, np.sum(data**2, axis=0).argmax()]
    for _ in range(10):
        pattern = data @ (pattern @ data)
        pattern /= np.linalg.norm(pattern) or 1.0
    return pattern


def _onset(before: Array, during: Array, spread: float, response: float) -> int:
    """Count the samples of a course, from its far end, before a response rises.

    ``response`` is the window's peak over all patterns, or 0 if it holds only noise.
    """
    height, later = np.abs(before), np.abs(during).max()
    peak = int(height.argmax())
    if height[peak] <= max(_RISE * spread, _SHARE * later):
        return len(before)
    if later < 0.5 * min(height[peak], response):
        return len(before)  # an artefact, beside a response with another pattern
    # The response begins where it was last within the noise for a while.
    width = max(len(before) // 10, 2)
    calm = np.convolve(height[: peak + 1] > 2 * spread, np.ones(width), "valid") == 0
    last = np.flatnonzero(calm)[-1] + width // 2 if calm.any() else 0
    return max(int(last), len(before) // 3)


def is_periodic(course: Array) -> bool:
    """Tell whether a course repeats itself three times or more."""
    course, size = course - course.mean(), len(course)
    lags = np.arange(size // 3 + 1)
    products = fft.irfft(np.abs(fft.rfft(course, 2 * size)) ** 2)[lags]
    energy = np.cumsum(course**2)
    # Divided by the mean power of both ends, so that a decay does not count.
    ends = energy[size - 1 - lags] + energy[-1] - np.r_[0, energy[lags[1:] - 1]]
    correlation = 2 * products / ends
    turned = np.minimum.accumulate(correlation) < 0
    return bool(np.any(turned & (correlation > _REGULARITY)))


def inspect_baseline(before: Array, during: Array) -> tuple[int, Array | None]:
    """Find how much of a baseline is noise alone.

    Parameters
    ----------
    before : array, shape (n_rows, n_baseline)
        The baseline, from its far end towards the window.
    during : array, shape (n_rows, n_times)
        The window.

    Returns
    -------
    count : int
        The number of samples before the response.
    dominant : array, shape (n_rows,) | None
        The leading pattern of both, if it dominates the baseline.
    """
    third = before.shape[1] // 3
    level = before[:, :third].mean(axis=1, keepdims=True)
    before, during = before - level, during - level
    pattern, far = _leading_pattern(np.hstack([before, during])), before[:, :third]
    rest = far - np.outer(pattern, pattern @ far)
    # A few samples can understate the noise along one pattern, but not along all.
    floor = np.std(_leading_pattern(rest) @ rest)
    spread = max(np.std(pattern @ far), floor, 1e-6 * np.abs(pattern @ during).max())
    peak, noise = (np.linalg.norm(part, axis=0).max() for part in (during, far))
    response = peak if peak > 3 * noise else 0.0
    count = _onset(pattern @ before, pattern @ during, spread, response)
    return count, pattern if np.std(pattern @ before) > _DOMINANCE * floor > 0 else None
