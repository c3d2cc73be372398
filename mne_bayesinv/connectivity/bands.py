"""Band-pass filters that give analytic signals, and the samples that they leave."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne

from ..kernels.coupling.spectra import Analytic
from ..kernels.types import Array
from ..utils.checks import warn
from ..utils.types import Band
from .signals import Signals

_FEWEST_CYCLES = 3


@dataclass(frozen=True, eq=False)
class BandPass:
    """Turns whole trials into the analytic signal of a band, over some samples."""

    band: Band
    analytic: Analytic
    span: slice

    def __call__(self, trials: Array) -> Array:
        """Filter the last axis, and then cut it."""
        return self.analytic(trials)[..., self.span]


def _design(band: Band, signals: Signals) -> Analytic:
    """Design MNE's band-pass filter, with transitions no wider than the band."""
    (low, high), sfreq = band, signals.sfreq
    if low >= signals.lowpass:
        warn(
            f"The band from {low:g} to {high:g} Hz lies above the data's low-pass at "
            f"{signals.lowpass:g} Hz, so little is left in it."
        )
    taps = mne.filter.create_filter(
        None,
        sfreq,
        low,
        high,
        l_trans_bandwidth=min(max(low / 4, 2), low, high - low),
        h_trans_bandwidth=min(max(high / 4, 2), sfreq / 2 - high, high - low),
        verbose="error",
    )
    return Analytic(taps)


def band_passes(signals: Signals, bands: Sequence[Band]) -> list[BandPass]:
    """Return filters that keep the part of the window which none of them spoils."""
    filters = [_design(band, signals) for band in bands]
    edge, window = max(one.edge for one in filters), signals.window
    span = slice(max(window.start, edge), min(window.stop, len(signals.times) - edge))
    if span.stop - span.start < 2:
        raise ValueError(
            f"The filter spoils {edge / signals.sfreq:.3g} s at each end of a trial of "
            f"{len(signals.times) / signals.sfreq:.3g} s, which leaves nothing from "
            "tmin to tmax. Use longer trials or a wider band."
        )
    return [BandPass(*pair, span) for pair in zip(bands, filters, strict=True)]


def warn_of_few_cycles(samples: slice, freq: float, sfreq: float) -> None:
    """Warn if a window is too short for a frequency."""
    duration = (samples.stop - samples.start) / sfreq
    if freq * duration < _FEWEST_CYCLES:
        warn(
            f"The usable window of {duration:.3g} s holds {freq * duration:.2g} cycles "
            f"of {freq:.3g} Hz, too few for a reliable estimate. Use a longer window, "
            "longer trials or a higher frequency."
        )
