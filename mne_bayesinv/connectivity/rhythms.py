"""The bands, filters and windows of phase-amplitude coupling, and its pitfalls."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..kernels.coupling.phase_amplitude import has_harmonics
from ..kernels.coupling.spectra import Analytic
from ..kernels.types import Array
from ..utils.checks import check_number, some, warn
from .bands import analytic, settled, warn_of_few_cycles
from .nodes import Nodes
from .signals import Band, Signals


@dataclass(frozen=True, eq=False)
class Rhythms:
    """The filters of slow and fast bands, and the samples that all of them leave."""

    slow: list[Analytic]
    fast: list[Analytic]
    span: slice
    windows: list[slice]  # within the span
    times: Array  # of the windows' middles, in seconds
    bands: list[Band]  # in which orientations are chosen

    def warn_of_harmonics(self, nodes: Nodes) -> None:
        """Warn of seeds whose slow rhythm is not sinusoidal."""
        sharp = [
            name
            for name, series in zip(
                nodes.names, nodes.trials.swapaxes(0, 1), strict=True
            )
            if any(
                has_harmonics(series[:, self.span], slow(series)[:, self.span])
                for slow in self.slow
            )
        ]
        if sharp:
            warn(
                f"The slow rhythm of {some(sharp)} has harmonics locked to it. A sharp "
                "waveform imitates phase-amplitude coupling: look at the time courses."
            )


def plan(
    signals: Signals,
    slow: Sequence[Band],
    fast: Sequence[Band],
    duration: Any = None,
    step: Any = None,
) -> Rhythms:
    """Design the filters and lay out the windows, warning of unsuitable bands."""
    sfreq = signals.sfreq
    filters = [[analytic(band, signals) for band in bands] for bands in (slow, fast)]
    span = settled(signals, [*filters[0], *filters[1]])
    windows = _windows(span.stop - span.start, sfreq, duration, step)
    _warn_of_bands(slow, fast)
    warn_of_few_cycles(windows[0].stop, np.mean(slow, axis=1).min(), sfreq)
    times = np.array([signals.times[span][window].mean() for window in windows])
    covering = [(np.min(bands), np.max(bands)) for bands in (slow, fast)]
    return Rhythms(filters[0], filters[1], span, windows, times, covering)


def check_bins(n_bins: Any) -> None:
    """Check the number of phase bins."""
    check_number("n_bins", n_bins, 3, integer=True)


def check_filled(counts: Array) -> None:
    """Raise if a phase bin has no sample."""
    if not counts.all():
        raise ValueError(
            "A phase bin is empty, which leaves the coupling undefined. Use fewer "
            "bins, a longer window or more trials."
        )


def _windows(n_times: int, sfreq: float, duration: Any, step: Any) -> list[slice]:
    if duration is None:
        if step is not None:
            raise ValueError("step needs a duration.")
        return [slice(0, n_times)]
    check_number("duration", duration, 2 / sfreq)
    if step is not None:
        check_number("step", step, 1 / sfreq)
    length = round(duration * sfreq)
    if length > n_times:
        raise ValueError(
            f"duration is {duration:g} s, but the filters' edges leave "
            f"{n_times / sfreq:.3g} s of each trial from tmin to tmax."
        )
    stride = max(length // 4, 1) if step is None else round(step * sfreq)
    return [slice(low, low + length) for low in range(0, n_times - length + 1, stride)]


def _warn_of_bands(slow: Sequence[Band], fast: Sequence[Band]) -> None:
    narrow, overlapping = [], []
    for (low, high), (bottom, top) in product(slow, fast):
        name = f"{low:g}-{high:g} Hz with {bottom:g}-{top:g} Hz"
        if bottom < high:
            overlapping.append(name)
        elif top - bottom < (low + high) * (1 - 1e-9):
            narrow.append(name)
    if overlapping:
        warn(
            "The amplitude band does not lie above the phase band in "
            f"{some(overlapping)}, so one rhythm can seem coupled to itself."
        )
    if narrow:
        warn(
            "The amplitude band is narrower than twice the phase frequency in "
            f"{some(narrow)}, so it cuts off the side bands that carry the modulation."
        )
