"""One subject's part of a contrast: its two conditions, measured and mapped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import mne
import numpy as np

from ..adapter.recording import read_trials, time_window
from ..inverse.evoked_power import check_linear, evoked_power
from ..inverse.fitted import BayesianInverse
from ..inverse.spreading import placing
from ..kernels.contrasts import amplitudes_along_mean, bin_means
from ..kernels.types import Array
from ..utils.checks import check_number, check_type, some
from ..utils.types import PathLike

Measure: TypeAlias = Literal["amplitude", "power"]
Condition: TypeAlias = mne.Evoked | mne.BaseEpochs
SubjectData: TypeAlias = (
    Sequence[Condition] | Mapping[str, Condition] | mne.BaseEpochs | PathLike
)

_ONE_SIDED = (
    "The fit of {} has the nave of one condition. If it saw that one alone, the test "
    "favours it: fit both together, as a list."
)
_RESTS_ON_NOISE = (
    "The averages of {} differ in nave, so any error in the fit's noise covariance "
    "becomes a difference in power. Pass Epochs, or use measure='amplitude'."
)
_EMPTY = (
    "The fit has no activity for {}, which counts as no difference. "
    "make_group_champagne finds sources that are too weak for one subject."
)


@dataclass(frozen=True)
class Contrast:
    """What is compared in every subject."""

    conditions: tuple[str | int, str | int]
    measure: Measure
    scatter: float | None
    tmin: float
    tmax: float
    tstep: float | None


@dataclass(frozen=True, eq=False)
class Measured:
    """A subject's two conditions."""

    maps: Array  # (2, n_locations, n_bins)
    times: Array  # of the samples in the window
    edges: Array  # (n_bins + 1,), into ``times``
    sfreq: float
    counts: Array  # (2,), trials
    doubts: list[str]  # warnings, each with a place for the subjects' names


def _pick(data: SubjectData, condition: str | int) -> Condition:
    names: list[str]
    if isinstance(data, mne.BaseEpochs):
        names = list(data.event_id)
        try:  # MNE's own selection understands tags such as "left"
            return data[names[condition] if isinstance(condition, int) else condition]
        except (KeyError, IndexError):
            found = []
    else:
        items = list(data.values() if isinstance(data, Mapping) else data)  # type: ignore[arg-type]
        for item in items:
            check_type("Each condition", item, Condition, "an Evoked or Epochs")
        comments = [getattr(item, "comment", "") for item in items]
        names = list(data) if isinstance(data, Mapping) else comments
        keys = range(len(items)) if isinstance(condition, int) else names
        found = [
            item for key, item in zip(keys, items, strict=True) if key == condition
        ]
    if len(found) != 1:
        fault = "is there more than once" if found else "is missing"
        raise ValueError(f"condition {condition!r} {fault}. It has {some(names)}.")
    return found[0]


def pick_conditions(data: SubjectData, contrast: Contrast) -> list[Condition]:
    """Return the two conditions from whatever holds them."""
    data = [data] if isinstance(data, mne.Evoked) else data
    expected = "a list or dict of Evoked, Epochs, or the path of either"
    check_type("its data", data, (list, tuple, Mapping, mne.BaseEpochs), expected)
    pair = [_pick(data, condition) for condition in contrast.conditions]
    for part, condition in zip(pair, contrast.conditions, strict=True):
        if isinstance(part, mne.BaseEpochs) and not len(part.events):
            raise ValueError(f"condition {condition!r} has no epochs left.")
    if isinstance(data, mne.BaseEpochs) and np.isin(*(p.selection for p in pair)).any():
        raise ValueError(f"the conditions {some(contrast.conditions)} share epochs.")
    return pair


def describe_times(times: Array) -> str:
    """Write out some samples."""
    return f"{len(times)} samples from {times[0]:g} to {times[-1]:g} s"


def same_times(first: Array, other: Array, sfreq: float) -> bool:
    """Tell whether two sets of samples agree to a tenth of a step."""
    return len(first) == len(other) and np.allclose(first, other, 0, 0.1 / sfreq)


def _edges(n_samples: int, sfreq: float, tstep: float | None) -> Array:
    """Return the bounds of the bins, of which the last may be shorter."""
    length = n_samples if tstep is None else max(round(tstep * sfreq), 1)
    return np.r_[0:n_samples:length, n_samples]


def measure(
    fit: BayesianInverse, pair: list[Condition], contrast: Contrast
) -> Measured:
    """Measure two conditions at every location of a subject's own source space."""
    model = fit._model
    check_linear(model)
    averages = [p if isinstance(p, mne.Evoked) else p.average("all") for p in pair]
    for evoked in averages:
        fit._check_data(evoked)
        check_number("nave", evoked.nave, 0, exclusive=True)
    times, sfreq = averages[0].times, averages[0].info["sfreq"]
    if not same_times(times, averages[1].times, sfreq):
        spans = " against ".join(describe_times(one.times) for one in averages)
        raise ValueError(f"its conditions differ in times: {spans}.")
    window = time_window(times[0], len(times), sfreq, contrast.tmin, contrast.tmax)
    edges = _edges(len(times[window]), sfreq, contrast.tstep)
    counts = np.array([evoked.nave for evoked in averages], float)
    if contrast.measure == "power":
        powers = np.array([evoked_power(model, fit.noise_cov, part) for part in pair])
        values = bin_means(powers[..., window], edges)
    else:
        moments = [
            model.sources.orient(
                model.components(data, times, sfreq)[..., window],
                model.active,
                "vector",
            )
            for data in read_trials(averages, fit.ch_names)
        ]
        values = amplitudes_along_mean(np.array(moments), counts, edges)
    maps = np.array(list(map(placing(model, contrast.scatter), values)))
    from_averages = any(isinstance(part, mne.Evoked) for part in pair)
    doubts = {
        _ONE_SIDED: fit.nave > 1 and np.count_nonzero(counts == fit.nave) == 1,
        _RESTS_ON_NOISE: contrast.measure == "power"
        and from_averages
        and np.ptp(counts),
        _EMPTY: not maps.any(),
    }
    raised = [text for text, applies in doubts.items() if applies]
    return Measured(maps, times[window], edges, sfreq, counts, raised)
