"""Whether the baseline holds the response, and which of it is noise alone."""

from dataclasses import replace

import mne
import numpy as np
from scipy import fft

from ..kernels.types import Array
from ..utils.types import Warn
from .recording import Recording

_LEAST_SAMPLES = 15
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


def _is_periodic(course: Array) -> bool:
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


def _shortened(recording: Recording, count: int, widen: bool) -> Recording:
    """Keep the far end of the baseline, and if allowed give the rest to the window."""
    baseline, window = recording.baseline, recording.window
    if baseline.start < window.start:
        baseline = slice(baseline.start, baseline.start + count)
        window = slice(baseline.stop, window.stop) if widen else window
    else:
        baseline = slice(baseline.stop - count, baseline.stop)
    low, high = map(float, recording.times[window][[0, -1]])
    return replace(
        recording, baseline=baseline, window=window, bounds=(low, high), recentre=True
    )


def _span(times: Array) -> str:
    return f"from {times[0]:.3g} to {times[-1]:.3g} s"


def check_baseline(
    recording: Recording,
    sample: Array,
    reduce: Array,
    warn: Warn,
    *,
    is_the_noise: bool,
    widen: bool,
) -> Recording:
    """Warn if the baseline holds the response, and take that part out of it.

    Parameters
    ----------
    recording : Recording
        The data. The same object comes back if its baseline is sound.
    sample : array, shape (n_trials, n_channels, n_times)
        Some of its trials.
    reduce : array, shape (rank, n_channels)
        Coordinates in which the sensor types are comparable.
    warn : callable
        Takes the text of a warning.
    is_the_noise : bool
        Whether the noise covariance will be estimated from the baseline.
    widen : bool
        Whether the window may start earlier, to hold all of the response.
    """
    baseline, window, times = recording.baseline, recording.window, recording.times
    size = baseline.stop - baseline.start
    if size < _LEAST_SAMPLES or len(reduce) < 4:
        return recording
    if isinstance(recording.inst, mne.BaseEpochs):
        sample = sample.mean(axis=0, keepdims=True)
    data = max(reduce @ sample, key=np.linalg.norm)
    before = data[:, baseline][:, :: 1 if baseline.start < window.start else -1]
    level = before[:, : size // 3].mean(axis=1, keepdims=True)
    before, during = before - level, data[:, window] - level
    pattern, far = _leading_pattern(np.hstack([before, during])), before[:, : size // 3]
    rest = far - np.outer(pattern, pattern @ far)
    # A few samples can understate the noise along one pattern, but not along all.
    floor = np.std(_leading_pattern(rest) @ rest)
    spread = max(np.std(pattern @ far), floor, 1e-6 * np.abs(pattern @ during).max())
    peak, noise = (np.linalg.norm(part, axis=0).max() for part in (during, far))
    response = peak if peak > 3 * noise else 0.0
    count = _onset(pattern @ before, pattern @ during, spread, response)
    if count < size:
        short = _shortened(recording, count, widen)
        quiet = times[short.baseline]
        warn(
            f"The baseline {_span(times[baseline])} holds part of the response. Only "
            f"the samples {_span(quiet)} count as noise, and the fit runs "
            f"{_span(times[short.window])}. Declare a baseline without the response, "
            f"as with apply_baseline(({quiet[0]:.3g}, {quiet[-1]:.3g}))."
        )
        return short
    both = slice(min(baseline.start, window.start), max(baseline.stop, window.stop))
    dominant = np.std(pattern @ before) > _DOMINANCE * floor > 0
    if is_the_noise and dominant and _is_periodic(pattern @ data[:, both]):
        warn(
            "One rhythm dominates both the window and the baseline "
            f"{_span(times[baseline])}, so it counts as noise. If it is the response, "
            "as in a steady state, pass a noise_cov from data without it, or leave no "
            f"baseline with tmin={times[0]:.3g}. If it is interference, filter it out."
        )
    return recording
