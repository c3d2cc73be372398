"""The filters and windows of cross-frequency coupling, and its pitfalls."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..kernels.coupling.phase_amplitude import has_harmonics
from ..kernels.types import Array
from ..utils.checks import check_number, some, warn
from ..utils.types import Band
from .bands import BandPass, band_passes, warn_of_few_cycles
from .nodes import Nodes
from .signals import Signals


@dataclass(frozen=True, eq=False)
class Rhythms:
    """The filters of slow and fast bands, and the samples that all of them leave."""

    slow: list[BandPass]
    fast: list[BandPass]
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
                has_harmonics(series[:, self.span], slow(series)) for slow in self.slow
            )
        ]
        if sharp:
            warn(
                f"The slow rhythm of {some(sharp)} has harmonics locked to it. A sharp "
                "waveform imitates cross-frequency coupling: look at the time courses."
            )


def plan(
    signals: Signals,
    slow: Sequence[Band],
    fast: Sequence[Band],
    duration: float | None = None,
    step: float | None = None,
    *,
    modulated: bool = True,
) -> Rhythms:
    """Design the filters and lay out the windows, warning of unsuitable bands.

    ``modulated`` says that the fast bands must pass a modulation at the slow frequency.
    """
    sfreq, filters = signals.sfreq, band_passes(signals, [*slow, *fast])
    span = filters[0].span
    windows = _windows(span.stop - span.start, sfreq, duration, step)
    _warn_of_bands(slow, fast, modulated)
    warn_of_few_cycles(windows[0], np.mean(slow, axis=1).min(), sfreq)
    times = np.array([signals.times[span][window].mean() for window in windows])
    covering = [(np.min(bands), np.max(bands)) for bands in (slow, fast)]
    return Rhythms(
        filters[: len(slow)], filters[len(slow) :], span, windows, times, covering
    )


def check_bins(n_bins: int) -> None:
    """Check the number of phase bins."""
    check_number("n_bins", n_bins, 3, integer=True)


def check_filled(counts: Array) -> None:
    """Raise if a phase bin has no sample."""
    if not counts.all():
        raise ValueError(
            "A phase bin is empty, which leaves the coupling undefined. Use fewer "
            "bins, a longer window or more trials."
        )


def _windows(
    n_times: int, sfreq: float, duration: float | None, step: float | None
) -> list[slice]:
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


def _warn_of_bands(slow: Sequence[Band], fast: Sequence[Band], modulated: bool) -> None:
    narrow, overlapping = [], []
    for (low, high), (bottom, top) in product(slow, fast):
        name = f"{low:g}-{high:g} Hz with {bottom:g}-{top:g} Hz"
        if bottom < high:
            overlapping.append(name)
        elif modulated and top - bottom < (low + high) * (1 - 1e-9):
            narrow.append(name)
    if overlapping:
        warn(
            "The fast band does not lie above the slow band in "
            f"{some(overlapping)}, so one rhythm can seem coupled to itself."
        )
    if narrow:
        warn(
            "The amplitude band is narrower than twice the phase frequency in "
            f"{some(narrow)}, so it cuts off the side bands that carry the modulation."
        )
