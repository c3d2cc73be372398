"""One pass over a recording: its faults, its moments and a sample of bounded size."""

from dataclasses import dataclass

import mne
import numpy as np

from ..kernels.types import Array
from ..utils.types import Warn
from .channels import channel_types
from .recording import Recording

_SAMPLE_VALUES = 2**20  # the sample is thinned when it grows beyond this


@dataclass(frozen=True)
class Survey:
    """What one reading of the data leaves, in the channels' units."""

    n_trials: int
    n_samples: int  # in the fit window, over all trials
    moment: Array  # (n_channels, n_channels), mean outer product in the window
    n_baseline: int  # samples of the baseline; none unless asked for
    baseline_moment: Array  # their mean outer product
    sample: Array  # (n_kept, n_channels, n_times), whole trials, evenly spread
    varies: Array  # (n_channels,), whether a channel is anything but flat


def survey_recording(recording: Recording, *, baseline: bool = False) -> Survey:
    """Read the data once, in memory that does not grow with their length."""
    size = len(recording.names)
    moment, varies = np.zeros((size, size)), np.zeros(size, bool)
    quiet_moment, n_quiet = np.zeros((size, size)), 0
    sample: list[Array] = []
    n_trials = n_samples = n_whole = 0
    stride = 1
    for trial in recording:
        window = trial[:, recording.window]
        moment += window @ window.T
        level = trial[:, :1] if len(recording.times) > 1 else 0
        varies |= (trial != level).any(axis=1)
        if baseline:
            quiet = trial[:, recording.baseline]
            quiet_moment += quiet @ quiet.T
            n_quiet += quiet.shape[1]
        if trial.shape[1] == len(recording.times):
            if n_whole % stride == 0:
                sample.append(trial.copy())
            if len(sample) > max(2, _SAMPLE_VALUES // trial.size):
                sample, stride = sample[::2], 2 * stride
            n_whole += 1
        n_trials, n_samples = n_trials + 1, n_samples + window.shape[1]
    if not n_trials:
        raise ValueError("inst holds no epoch: all were dropped.")
    moment /= n_samples
    quiet_moment /= max(n_quiet, 1)
    return Survey(
        n_trials, n_samples, moment, n_quiet, quiet_moment, np.array(sample), varies
    )


def check_offsets(
    survey: Survey, recording: Recording, info: mne.Info, warn: Warn
) -> None:
    """Warn if the channels of any type sit on offsets far above their fluctuation."""
    if len(recording.times) < max(10, 0.1 * recording.sfreq):
        return  # a short stretch of a response looks like an offset
    has_baseline = recording.baseline.stop - recording.baseline.start > 0
    quiet = recording.baseline if has_baseline else slice(None)
    types = channel_types(info)
    for kind in np.unique(types):
        data = survey.sample[:, types == kind]
        if kind == "eeg":
            data = data - data.mean(axis=1, keepdims=True)
        offset = np.median(np.abs(data[..., quiet].mean(axis=-1)))
        spread = np.median(data.std(axis=-1))
        if offset > (2 if has_baseline else 4) * spread > 0:
            warn(
                f"The {kind} channels have offsets {offset / spread:.0f} times their "
                "fluctuation, which will be taken for sources. Call apply_baseline, "
                "or high-pass filter the data."
            )
            return
