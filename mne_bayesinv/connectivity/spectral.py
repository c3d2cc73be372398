"""The options that coherence between seeds and coherence maps share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.coupling.coherence import CANONICAL, SUMMARIES
from ..kernels.coupling.spectra import Analytic, Tapered
from ..kernels.types import Array
from ..utils.checks import check_option, check_type, warn
from .bands import analytic, as_band, frequency_range, settled, tapered
from .signals import Band, Signals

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


@dataclass(frozen=True, eq=False)
class Analysis:
    """What is transformed, and how."""

    transform: Tapered
    freqs: Array
    window: slice
    carrier: Analytic | None  # given if the series are envelopes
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
    method: Any, methods: Sequence[str], summary: Any, n_components: Any, envelope: Any
) -> None:
    """Raise unless the method is known and takes the options that are given."""
    check_option("method", method, methods)
    check_option("summary", summary, tuple(SUMMARIES))
    if method not in CANONICAL and (summary != "largest" or n_components is not None):
        raise ValueError(
            f"summary and n_components belong to the canonical methods, not {method!r}."
        )
    if envelope is not None and method.startswith(("canonical", "mean")):
        raise ValueError(f"envelope cannot be used with method={method!r}.")


def plan(
    signals: Signals,
    fmin: Any,
    fmax: Any,
    faverage: Any,
    mode: Any,
    mt_bandwidth: Any,
    envelope: Any,
) -> Analysis:
    """Check the spectral options."""
    check_type("faverage", faverage, (bool, np.bool_), "True or False")
    sfreq, window, carrier, bands = signals.sfreq, signals.window, None, []
    if envelope is not None:
        bands = [as_band("envelope", envelope, sfreq)]
        carrier = analytic(bands[0], signals)
        window = settled(signals, [carrier])
        # An envelope changes no faster than its band is wide.
        fmax = bands[0][1] - bands[0][0] if fmax is None else fmax
    n_times = window.stop - window.start
    band = frequency_range(fmin, fmax, n_times, sfreq)
    transform, freqs = tapered(band, n_times, sfreq, mode, mt_bandwidth)
    return Analysis(transform, freqs, window, carrier, bands or [band], faverage)


def blur_caveat(signals: Signals, method: str) -> str:
    """Return what to say when a measure that leakage inflates is tested."""
    if signals.kernel is None or method not in ZERO_LAG:
        return ""
    return (
        f"The test is against independence, so with method={method!r} the seed's own "
        "blur is significant. 'corrected_imaginary' has no blur."
    )
