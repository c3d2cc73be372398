"""Recordings as noise models see them: with no forward model, and not whitened."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import mne
import numpy as np

from ..adapter.bad_channels import check_not_flat
from ..adapter.channels import channel_indices, check_same_sensors, common_channels
from ..adapter.recording import (
    CHUNK,
    Instance,
    Recording,
    open_recording,
    parts_of,
    read_raw,
    read_trials,
)
from ..adapter.subspace import Subspace, find_subspace
from ..adapter.survey import Survey, check_offsets, survey_recording
from ..kernels.kronecker.moments import contrasts
from ..kernels.types import Array
from ..utils.checks import some, warn
from ..utils.types import Rank


@dataclass(frozen=True, eq=False)
class NoiseData:
    """Checked data, and the part of sensor space that they occupy."""

    info: mne.Info  # the channels in use
    recording: Recording
    survey: Survey
    subspace: Subspace

    @property
    def sample(self) -> Array:
        """Fit windows (n, n_channels, n_times): all, or an even spread of many."""
        return self.survey.sample[..., self.recording.window]

    def single_trial_moment(self) -> Array:
        """Return the mean outer product, at the level of single trials.

        Continuous data have no baseline correction, so they are centred.
        """
        moment = self.survey.moment * self.recording.nave
        if self.recording.spans is None:
            return moment
        mean = sum(part.sum(axis=1) for part in self.recording) / self.survey.n_samples
        return moment - np.outer(mean, mean)


def shared_info(
    parts: Sequence[mne.Evoked | mne.BaseEpochs | mne.io.BaseRaw], others: str
) -> mne.Info:
    """Return the info of the channels that are good in all of some containers."""
    info = common_channels([part.info for part in parts], None, None, warn)
    for part in parts[1:]:
        check_same_sensors(info, part.info, ("inst", others))
    return info


def open_noise(
    inst: Instance,
    info: mne.Info,
    tmin: float | None,
    tmax: float | None,
    rank: Rank,
    *,
    offsets_matter: bool = True,
) -> NoiseData:
    """Check the data and find their rank. The window starts with them by default."""
    recording = open_recording(
        inst, info["ch_names"], -np.inf if tmin is None else tmin, tmax
    )
    survey = survey_recording(recording)
    check_not_flat(survey, info)
    silent = survey.varies & (np.diag(survey.moment) == 0)
    if silent.any():
        low, high = recording.bounds
        raise ValueError(
            f"inst is zero from {low:g} to {high:g} s in "
            f"{some(np.array(recording.names)[silent])}, so it shows no noise there."
        )
    if offsets_matter and recording.spans is None:
        check_offsets(survey, recording, info, warn)
    subspace = find_subspace(info, survey.sample, warn, rank=rank)
    return NoiseData(info, recording, survey, subspace)


def noise_trials(
    epochs: mne.BaseEpochs, names: Sequence[str], window: slice, subtract_evoked: bool
) -> tuple[int, Iterator[Array]]:
    """Return the number of independent trials of noise, and a stream of them."""
    if not epochs.preload:
        epochs = epochs.copy().drop_bad(verbose="error")
    trials = (trial[:, window] for trial in read_trials(epochs, names))
    if not subtract_evoked:
        return len(epochs), trials
    conditions = epochs.events[:, 2]
    return len(epochs) - len(set(conditions)), contrasts(trials, conditions)


def band_share(info: mne.Info) -> float:
    """Return the share of the frequencies up to Nyquist's below the low-pass."""
    return min(2 * (info["lowpass"] or np.inf) / info["sfreq"], 1.0)


def filtered(inst: Instance, names: Sequence[str], matrix: Array) -> Instance:
    """Return a loaded, projected copy with a spatial filter on some channels."""
    if isinstance(inst, list | tuple):
        return [filtered(part, names, matrix) for part in parts_of(inst)]
    rows = channel_indices(inst.info, names)
    with mne.use_log_level("error"):
        out = inst.copy()
        if not isinstance(out, mne.Evoked):
            out.load_data()
        if isinstance(out, mne.io.BaseRaw):
            for low in range(0, out.n_times, CHUNK):
                high = min(low + CHUNK, out.n_times)
                out[rows, low:high] = matrix @ read_raw(out, names, low, high)
        else:
            evoked = isinstance(out, mne.Evoked)
            store = out.data[None] if evoked else out.get_data(copy=False)
            for target, data in zip(store, read_trials(out, names), strict=True):
                target[rows] = matrix @ data
        return out.apply_proj()
