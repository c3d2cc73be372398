"""Whether the baseline holds the response, and which of it is noise alone."""

from dataclasses import replace

import mne
import numpy as np

from ..kernels.onset import inspect_baseline, is_periodic
from ..kernels.types import Array
from ..utils.types import Warn
from .recording import Recording

_LEAST_SAMPLES = 15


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
    count, dominant = inspect_baseline(before, data[:, window])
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
    if is_the_noise and dominant is not None and is_periodic(dominant @ data[:, both]):
        warn(
            "One rhythm dominates both the window and the baseline "
            f"{_span(times[baseline])}, so it counts as noise. If it is the response, "
            "as in a steady state, pass a noise_cov from data without it, or leave no "
            f"baseline with tmin={times[0]:.3g}. If it is interference, filter it out."
        )
    return recording
