"""The options that coherence between seeds and coherence maps share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from mne.time_frequency import dpss_windows

from ..kernels.coupling.coherence import CANONICAL, SUMMARIES
from ..kernels.coupling.spectra import Tapered
from ..kernels.types import Array
from ..utils.checks import check_flag, check_number, check_option, check_pass_band, warn
from ..utils.types import Band
from .bands import BandPass, band_passes, warn_of_few_cycles
from .signals import Signals, SourceSignals

Mode = Literal["multitaper", "fourier"]
Summary = Literal[
    "largest",
    "sum",
    "mean",
    "information",
    "mean_information",
    "squared_coherence",
    "normalized_squared_coherence",
]
Method = Literal[
    "corrected_imaginary",
    "residual",
    "imaginary",
    "magnitude",
    "coherency",
    "mutual_information",
    "instantaneous_information",
    "lagged_information",
    "canonical_magnitude",
    "canonical_imaginary",
    "canonical_residual",
]
#: A free dipole has three components, and a region gets as many.
USUAL_COMPONENTS = 3
ZERO_LAG = (
    "magnitude",
    "coherency",
    "mutual_information",
    "instantaneous_information",
    "canonical_magnitude",
    "plv",
)
_FEW_ESTIMATES = 5  # for each series of a pair
_DEFAULT_CYCLES = 5


@dataclass(frozen=True, eq=False)
class Analysis:
    """What is transformed, and how."""

    transform: Tapered
    freqs: Array
    carrier: BandPass | None  # given if the series are envelopes
    bands: list[Band]  # in which orientations are chosen
    faverage: bool

    def averaged(self, values: Array) -> Array:
        """Average over the last axis, that of frequency, if that is asked for."""
        return values.mean(axis=-1, keepdims=True) if self.faverage else values

    def check_estimates(self, n_trials: int, n_series: int) -> None:
        """Raise or warn if there are too few spectra for a pair of so many series."""
        count = n_trials * len(self.transform.tapers)
        if count >= _FEW_ESTIMATES * n_series:
            return
        text = f"There are {count} trials times tapers for a pair of {n_series} series"
        remedy = "Use more trials, a wider mt_bandwidth or a lower n_components."
        if count < n_series:
            raise ValueError(f"{text}, so coherence is 1 whatever the data. {remedy}")
        warn(f"{text}, so coherence is biased far upwards. {remedy}")


def check_method(
    method: str,
    more: Sequence[str],
    summary: str,
    n_components: int | None,
    envelope: Band | None,
) -> None:
    """Raise unless the method is known and takes the options that are given."""
    check_option("method", method, (*get_args(Method), *more))
    check_option("summary", summary, tuple(SUMMARIES))
    if method not in CANONICAL and (summary != "largest" or n_components is not None):
        raise ValueError(
            f"summary and n_components belong to the canonical methods, not {method!r}."
        )
    if envelope is not None and method.startswith(("canonical", "mean")):
        raise ValueError(f"envelope cannot be used with method={method!r}.")


def _tapers(n_times: int, sfreq: float, mode: Mode, bandwidth: float | None) -> Array:
    """Return the weighted tapers that mne-connectivity would use."""
    check_option("mode", mode, get_args(Mode))
    if mode == "fourier":
        if bandwidth is not None:
            raise ValueError("mt_bandwidth needs mode='multitaper'.")
        return np.hanning(n_times)[None]
    bandwidth = 8 * sfreq / n_times if bandwidth is None else bandwidth
    check_number("mt_bandwidth", bandwidth, sfreq / n_times)
    if bandwidth >= sfreq:
        raise ValueError(
            f"A bandwidth of {bandwidth:g} Hz is more than these {n_times} samples "
            "hold. Lower mt_bandwidth, or use mode='fourier'."
        )
    half = round(bandwidth * n_times / (2 * sfreq), 12)
    windows, kept = dpss_windows(n_times, half, int(2 * half), sym=False)
    return windows * np.sqrt(kept)[:, None]


def plan(
    signals: Signals,
    fmin: float | None,
    fmax: float | None,
    faverage: bool,
    mode: Mode,
    mt_bandwidth: float | None,
    envelope: Band | None,
) -> Analysis:
    """Check the spectral options, and fill in those that are None."""
    check_flag("faverage", faverage)
    sfreq, window, carrier = signals.sfreq, signals.window, None
    if envelope is not None:
        [carrier] = band_passes(signals, [check_pass_band("envelope", envelope, sfreq)])
        # An envelope changes no faster than its band is wide.
        window, fmax = carrier.span, np.ptp(carrier.band) if fmax is None else fmax
    n_times = window.stop - window.start
    low = _DEFAULT_CYCLES * sfreq / n_times if fmin is None else fmin
    high = sfreq / 2 if fmax is None or fmax == np.inf else fmax
    check_number("fmin", low, 0)
    check_number("fmax", high, 0)
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    bins = np.flatnonzero((freqs > 0) & (freqs >= low) & (freqs <= high))
    if not len(bins):
        raise ValueError(
            f"No frequency lies from fmin={low:g} to fmax={high:g} Hz: a window of "
            f"{n_times} samples has one every {sfreq / n_times:.3g} Hz up to "
            f"{sfreq / 2:g} Hz."
        )
    transform = Tapered(_tapers(n_times, sfreq, mode, mt_bandwidth), bins)
    warn_of_few_cycles(window, freqs[bins[0]], sfreq)
    bands = [carrier.band if carrier else (float(low), float(high))]
    return Analysis(transform, freqs[bins], carrier, bands, faverage)


def blur_caveat(signals: Signals, method: str) -> str:
    """Return what to say when a measure that leakage inflates is tested."""
    if not isinstance(signals, SourceSignals) or method not in ZERO_LAG:
        return ""
    return (
        f"The test is against independence, so with method={method!r} the seed's own "
        "blur is significant. 'corrected_imaginary' has no blur."
    )
