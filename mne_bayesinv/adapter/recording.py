"""Reading Evoked, Epochs and Raw as a stream of arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Real

import mne
import numpy as np

from ..kernels.types import Array
from ..utils.checks import check_number, check_type, some
from ..utils.types import Container, Instance
from .channels import channel_indices

# Continuous data are fitted as trials of this many samples, read several at a time.
SEGMENT = 256
CHUNK = 8 * SEGMENT


def parts_of(inst: Instance) -> list[Container]:
    """Check the type of ``inst`` and return its containers as a list."""
    if not isinstance(inst, list | tuple):
        kinds = (mne.Evoked, mne.BaseEpochs, mne.io.BaseRaw)
        check_type("inst", inst, kinds, "an Evoked, a list of them, Epochs or Raw")
        parts = [inst]
    elif not (parts := list(inst)):
        raise ValueError("inst is an empty list.")
    else:
        for part in parts:
            check_type("Each item of inst", part, mne.Evoked, "an Evoked")
    if any(getattr(part, "kind", None) == "standard_error" for part in parts):
        raise ValueError(
            "inst is a standard error, which is not the field of any source. Pass the "
            "average."
        )
    return parts


def check_finite(
    data: Array, names: Sequence[str], where: str = "inst", analytic: bool = False
) -> Array:
    """Return the data, or raise an error that names the channels with NaN or Inf.

    They may be complex only if ``analytic`` is True.
    """
    if np.iscomplexobj(data) and not analytic:
        raise TypeError(
            f"{where} holds complex values, and real ones are needed here. Only a "
            "fit's apply and residual take the analytic signal of apply_hilbert."
        )
    broken = ~np.isfinite(data).all(axis=-1)
    if broken.any():
        raise ValueError(
            f"{where} has NaN or Inf in {some(np.array(names)[broken])}. Repair "
            "these channels or mark them as bad."
        )
    return data


def time_window(
    first: float, n_times: int, sfreq: float, tmin: float | None, tmax: float | None
) -> slice:
    """Return the samples from tmin (by default 0 s) to tmax, both included."""
    for name, value in (("tmin", tmin), ("tmax", tmax)):
        if value is not None and value not in (-np.inf, np.inf):
            check_number(name, value)
    last = first + (n_times - 1) / sfreq
    low, high = 0.0 if tmin is None else tmin, last if tmax is None else tmax
    # Bounds go to the nearest sample, as in MNE's crop.
    start = int(np.clip(np.round((low - first) * sfreq), 0, n_times))
    stop = int(np.clip(np.round((high - first) * sfreq) + 1, 0, n_times))
    if start >= stop or (tmax is not None and low > high):
        raise ValueError(
            f"The window from tmin={low:g} to tmax={high:g} s is empty: the data "
            f"run from {first:g} to {last:g} s."
        )
    return slice(start, stop)


def baseline_samples(
    baseline: tuple[float, float] | None, first: float, sfreq: float
) -> range | None:
    """Return the samples of MNE's ``baseline``, counted from the time ``first``."""
    if baseline is None:
        return None
    low, high = ((bound - first) * sfreq for bound in baseline)
    # The slack allows for times that were stored in single precision.
    return range(int(np.ceil(low - 1e-3)), int(np.floor(high + 1e-3)) + 1)


def _declared_baseline(parts: list[Container], sfreq: float) -> range | None:
    """Return the samples in the baselines of all containers that have one."""
    times = parts[0].times
    spans = [baseline_samples(part.baseline, times[0], sfreq) for part in parts]
    if not (declared := [span for span in spans if span is not None]):
        return None
    start = max(0, *(span.start for span in declared))
    return range(start, min(len(times), *(span.stop for span in declared)))


def _default_bounds(
    times: Array, zero: int, declared: range | None
) -> tuple[float, float]:
    """Return the default window: from 0 s on, or else beside the baseline."""
    if declared is None or declared.start < zero < declared.stop:
        return 0.0, times[-1]
    if not declared:  # cropped away, so all that is left may hold the response
        return times[0], times[-1]
    after = len(times) - declared.stop
    if declared.start >= zero and declared.start > after:
        return times[0], times[declared.start]
    return times[declared[-1]] if after else times[0], times[-1]


def _noise_samples(window: slice, zero: int, declared: range | None) -> slice:
    """Return the longer part of the baseline that lies beside the window."""
    start, stop = (declared.start, declared.stop) if declared else (0, zero)
    if start < window.start and window.stop <= stop:
        # A span around the window served to subtract a mean, and is not all noise.
        stop = min(zero, window.start)
    sides = range(start, min(stop, window.start)), range(max(start, window.stop), stop)
    longer = max(sides, key=len)
    return slice(longer.start, longer.stop) if longer else slice(0, 0)


def good_spans(raw: mne.io.BaseRaw, start: int, stop: int) -> list[tuple[int, int]]:
    """Return the sample ranges between start and stop that no bad annotation covers."""
    notes, sfreq, spans = raw.annotations, raw.info["sfreq"], []
    bad = [text.lower().startswith("bad") for text in notes.description]
    onsets = notes.onset[bad] - raw.first_time
    for onset, duration in sorted(zip(onsets, notes.duration[bad], strict=True)):
        spans.append((start, min(stop, round(onset * sfreq))))
        start = max(start, round((onset + duration) * sfreq))
    return [(low, high) for low, high in [*spans, (start, stop)] if low < high]


def read_trials(
    inst: Instance, names: Sequence[str], analytic: bool = False
) -> Iterator[Array]:
    """Yield each average or epoch, of shape (n_channels, n_times), checked."""
    for part in parts_of(inst):
        picks = channel_indices(part.info, names)
        if isinstance(part, mne.Evoked):
            trials = [part.data]
        elif part.preload:
            trials = part.get_data(copy=False, verbose="error") if len(part) else []
        else:
            trials = part.copy()  # iterating moves a cursor inside the object
        for trial in trials:
            data = check_finite(trial[picks], names, analytic=analytic)
            yield data.astype(np.result_type(data, float), copy=False)


def read_raw(
    raw: mne.io.BaseRaw,
    names: Sequence[str],
    start: int,
    stop: int,
    analytic: bool = False,
) -> Array:
    """Return samples of continuous data, checked outside the bad spans."""
    data = raw.get_data(channel_indices(raw.info, names), start, stop, verbose="error")
    for low, high in good_spans(raw, start, stop):
        check_finite(data[:, low - start : high - start], names, analytic=analytic)
    return data


def first_samples(part: Container, names: Sequence[str]) -> Array:
    """Return the first trial, or the first good segment; there may be no samples."""
    nothing = np.zeros((len(names), 0))
    if not isinstance(part, mne.io.BaseRaw):
        return next(read_trials(part, names, analytic=True), nothing)
    for low, high in good_spans(part, 0, part.n_times):
        picks = channel_indices(part.info, names)
        return part.get_data(picks, low, min(high, low + SEGMENT), verbose="error")
    return nothing


@dataclass(frozen=True)
class Recording:
    """The data of one fit, which can be read any number of times.

    Averages are scaled to the noise level of an average of ``nave`` trials.
    Continuous data come as segments of the fit window, of which the last before a
    bad span or the end may be shorter than ``times``.
    """

    inst: Instance
    names: Sequence[str]
    sfreq: float
    times: Array  # of what a trial holds, in seconds
    window: slice  # the samples of a trial that are fitted
    bounds: tuple[float, float]  # of the fit, in seconds
    nave: float
    spans: list[tuple[int, int]] | None = None  # continuous data only
    # The samples of a trial that hold only noise: those of the declared baseline, or
    # else before 0 s, and never those of the window. There may be none.
    baseline: slice = field(default_factory=lambda: slice(0, 0))
    recentre: bool = False  # whether each trial loses its mean over that baseline

    def __iter__(self) -> Iterator[Array]:
        for trial in self._trials():
            if self.recentre:
                trial = trial - trial[:, self.baseline].mean(axis=1, keepdims=True)
            yield trial

    def _trials(self) -> Iterator[Array]:
        if self.spans is not None:
            for low, high in self.spans:
                for start in range(low, high, CHUNK):
                    stop = min(start + CHUNK, high)
                    data = read_raw(self.inst, self.names, start, stop)
                    yield from np.split(data, range(SEGMENT, stop - start, SEGMENT), 1)
        elif isinstance(self.inst, list | tuple):
            trials = read_trials(self.inst, self.names)
            for evoked, trial in zip(self.inst, trials, strict=True):
                yield trial * np.sqrt(evoked.nave / self.nave)
        else:
            yield from read_trials(self.inst, self.names)


def _mean_nave(parts: list[Container]) -> float:
    if not isinstance(parts[0], mne.Evoked):
        return 1.0
    first = parts[0]
    for part in parts:
        check_number("nave", part.nave, 0, exclusive=True)
        if len(part.times) != len(first.times) or not np.allclose(
            part.times, first.times, rtol=0, atol=0.1 / first.info["sfreq"]
        ):
            spans = (
                f"{len(e.times)} samples from {e.times[0]:g} to {e.times[-1]:g} s"
                for e in (first, part)
            )
            raise ValueError(
                f"The averages of inst differ in times: {' against '.join(spans)}."
            )
    return float(np.mean([part.nave for part in parts]))


def open_recording(
    inst: Instance,
    names: Sequence[str],
    tmin: float | None = None,
    tmax: float | None = None,
) -> Recording:
    """Find the fit window and the baseline of some data, without reading them."""
    parts = parts_of(inst)
    sfreq = float(parts[0].info["sfreq"])
    if isinstance(inst, mne.io.BaseRaw):
        window = time_window(0.0, inst.n_times, sfreq, tmin, tmax)
        bounds = (window.start / sfreq, (window.stop - 1) / sfreq)
        spans = good_spans(inst, window.start, window.stop)
        if not spans:
            raise ValueError(
                f"The window from {bounds[0]:g} to {bounds[1]:g} s is empty: bad "
                "annotations cover all of it."
            )
        length = min(SEGMENT, max(high - low for low, high in spans))
        times = np.arange(length) / sfreq
        return Recording(inst, names, sfreq, times, slice(0, length), bounds, 1, spans)
    times, nave = parts[0].times, _mean_nave(parts)
    zero, declared = int(np.sum(times < -0.5 / sfreq)), _declared_baseline(parts, sfreq)
    low, high = _default_bounds(times, zero, declared)
    if tmin is None and not (isinstance(tmax, Real) and tmax < low):
        tmin = low
    if tmax is None and isinstance(tmin, Real) and tmin < high:
        tmax = high
    window = time_window(times[0], len(times), sfreq, tmin, tmax)
    bounds = (float(times[window][0]), float(times[window][-1]))
    baseline = _noise_samples(window, zero, declared)
    return Recording(inst, names, sfreq, times, window, bounds, nave, None, baseline)
