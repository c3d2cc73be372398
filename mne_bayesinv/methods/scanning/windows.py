"""The frequency bands and the windows of a dual-state image, checked and in samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import mne
import numpy as np

from ...kernels.band_power import Analysis, filter_analysis, fourier_analysis
from ...kernels.types import Array
from ...utils.checks import check_number, check_pair, check_pass_band, check_type
from ...utils.types import Band

Bands = Mapping[str, Band] | Sequence[Band] | Band
Span = tuple[float | None, float | None]  # in seconds
Domain = Literal["time", "frequency"]


@dataclass(frozen=True)
class Windows:
    """A control window and evenly spaced target windows of its length, in samples."""

    control: int
    targets: range
    length: int


def read_bands(bands: Bands, info: mne.Info) -> dict[str, Band]:
    """Return bands by name, given those, a list of pairs, or one pair, in Hz."""
    expected = "a dict of (fmin, fmax) by name, a list of such pairs, or one pair"
    check_type("bands", bands, (Mapping, tuple, list, np.ndarray), expected)
    if not len(bands):
        raise ValueError("bands is empty.")
    if not isinstance(bands, Mapping):
        listed: Any = [bands] if np.isscalar(bands[0]) else bands
        pairs = [check_pair("A band", band) for band in listed]
        bands = {f"{low:g}-{high:g} Hz": (low, high) for low, high in pairs}
    checked = {}
    for name, band in bands.items():
        check_type("A band's name", name, str, "a string")
        low, high = checked[name] = check_pass_band(
            f"Band {name!r}", band, info["sfreq"]
        )
        if low >= info["lowpass"] or high <= info["highpass"]:
            raise ValueError(
                f"Band {name!r} was filtered out: the data hold {info['highpass']:g} "
                f"to {info['lowpass']:g} Hz."
            )
    return checked


def _samples(name: str, span: Span, ends: Span, times: Array, sfreq: float) -> range:
    """Return the samples from a span's start up to, but without, its end."""
    if isinstance(span, tuple | list) and len(span) == 2:
        span = (
            ends[0] if span[0] is None else span[0],
            ends[1] if span[1] is None else span[1],
        )
    low, high = check_pair(name, span)
    start, stop = (round((time - times[0]) * sfreq) for time in (low, high))
    if start < 0 or stop > len(times):
        raise ValueError(
            f"{name} runs from {low:g} to {high:g} s, beyond the epochs, which run "
            f"from {times[0]:g} to {times[-1]:g} s."
        )
    return range(start, stop)


def read_windows(
    control: Span, target: Span, step: float | None, times: Array, sfreq: float
) -> Windows:
    """Slide a window of the control's length through the target span."""
    rest = _samples("control", control, (times[0], 0.0), times, sfreq)
    active = _samples("target", target, (0.0, times[-1]), times, sfreq)
    length = len(rest)
    if len(active) == length - 1:  # equal spans that were rounded differently
        length -= 1
    if len(active) < length:
        raise ValueError(
            f"target lasts {len(active) / sfreq:g} s and control {length / sfreq:g} s. "
            "Windows must be equally long to be compared: shorten control."
        )
    if step is not None:
        check_number("step", step, 0, exclusive=True)
    stride = max(1, length // 2 if step is None else round(step * sfreq))
    return Windows(
        rest.start, range(active.start, active.stop - length + 1, stride), length
    )


def band_analysis(
    name: str, band: Band, domain: Domain, windows: Windows, n_times: int, sfreq: float
) -> Analysis:
    """Return what takes a band out of any of the windows."""
    (low, high), duration = band, windows.length / sfreq
    if duration * high < 1 or windows.length < 4:
        raise ValueError(
            f"Windows of {duration:g} s hold less than a cycle of band {name!r}. "
            "Lengthen control."
        )
    if domain == "frequency":
        analysis = fourier_analysis(windows.length, sfreq, low, high)
        if not analysis.matrix.size:
            raise ValueError(
                f"Band {name!r} holds none of the frequencies of a {duration:g} s "
                f"window, which lie {1 / duration:.3g} Hz apart. Widen the band, "
                "lengthen control, or use domain='time'."
            )
        return analysis
    taps = mne.filter.create_filter(None, sfreq, low, high, verbose="error")
    stop = high + max(high / 4, 2.0)  # MNE's default transition band
    starts = [windows.control, *windows.targets]
    n_after = n_times - max(starts) - windows.length
    return filter_analysis(taps, stop / sfreq, windows.length, min(starts), n_after)
