"""The temporal covariances that Dugh learns."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import fft

from ..inverse.fitted import BayesianInverse
from ..kernels.types import Array
from ..utils.checks import check_type
from . import style
from .items import Item

_FORMS = {
    "thin": "stationary (Toeplitz)",
    "full": "unconstrained",
    "diagonal": "diagonal in the cosine modes of the pass band",
}


def _is_shared(inverse: BayesianInverse) -> bool:
    return np.array_equal(inverse.temporal_spectrum, inverse.noise_temporal_spectrum)


def _autocorrelation(covariance: Array | None, spectrum: Array) -> Array:
    """Return the mean correlation at the lags up to half the window."""
    lags = np.arange(len(spectrum) // 2 + 1)
    if covariance is None:
        by_lag = fft.irfft(spectrum, 2 * len(spectrum))[lags]
    else:
        by_lag = np.array([np.diagonal(covariance, lag).mean() for lag in lags])
    return by_lag / by_lag[0]


def _draw_matrix(ax: Axes, inverse: BayesianInverse, title: str) -> None:
    matrix, step = inverse.temporal_covariance, 1e3 / inverse.info["sfreq"]
    assert matrix is not None
    low = 1e3 * inverse.tmin - step / 2
    high, limit = low + len(matrix) * step, np.abs(matrix).max()
    image = ax.imshow(
        matrix, "RdBu_r", vmin=-limit, vmax=limit, extent=(low, high, high, low)
    )
    ax.set(title=title, xlabel="Time (ms)", ylabel="Time (ms)")
    ax.spines[:].set_visible(True)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)))
    ax.child_axes[0].tick_params(labelsize=8)


def plot_temporal(inverse: BayesianInverse, *, show: bool = True) -> Figure:
    """Plot the temporal covariance of a Dugh fit, its autocorrelation and spectrum.

    Parameters
    ----------
    inverse : instance of BayesianInverse
        A fit from :func:`mne_bayesinv.make_dugh`. If sources and noise have a
        covariance each, the matrix is the sources' and the curves show both.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : instance of matplotlib.figure.Figure
        The figure. Covariances have a mean variance of 1.
    """
    check_type("inverse", inverse, BayesianInverse, "a BayesianInverse")
    if "temporal_spectrum" not in inverse.learned:
        raise ValueError(
            f"A {inverse.method} fit has no temporal covariance; make_dugh learns one."
        )
    shared = _is_shared(inverse)
    curves = {"Sources": (inverse.temporal_covariance, inverse.temporal_spectrum)}
    if not shared:
        noise = inverse.noise_temporal_covariance, inverse.noise_temporal_spectrum
        curves["Noise"] = noise
    has_matrix = inverse.temporal_covariance is not None
    figure, axes = style.subplots(
        1, 2 + has_matrix, height=2.2, gridspec_kw={"wspace": 0.08}
    )
    if has_matrix:
        _draw_matrix(axes[0], inverse, "Covariance" if shared else "Source covariance")
    by_lag, by_frequency = axes[-2:]
    by_lag.axhline(0, color="0.8", linewidth=0.8)
    for (name, (matrix, spectrum)), color in zip(
        curves.items(), style.COLORS, strict=False
    ):
        look: dict[str, Any] = {"color": color, "linewidth": 1.2, "label": name}
        look["marker"] = "." if len(spectrum) < 16 else ""
        correlation = _autocorrelation(matrix, spectrum)
        lags = 1e3 * np.arange(len(correlation)) / inverse.info["sfreq"]
        by_lag.plot(lags, correlation, **look)
        band = spectrum > 0
        frequencies = inverse.temporal_frequencies[band]
        by_frequency.semilogy(frequencies, spectrum[band], **look)
    by_lag.set(title="Autocorrelation", xlabel="Lag (ms)", ylabel="Correlation")
    by_frequency.set(title="Spectrum", xlabel="Frequency (Hz)", ylabel="Density (1/Hz)")
    low, high = by_frequency.get_ylim()
    by_frequency.set_ylim(max(low, 1e-6 * high), high)
    if not shared:
        by_lag.legend(frameon=False, fontsize=8, loc="upper right")
    return style.finish(figure, show)


def report_items(result: object) -> Iterator[Item]:
    """Yield the report's figure of a Dugh fit."""
    if not isinstance(result, BayesianInverse) or result.method != "dugh":
        return
    form = _FORMS[result.temporal_form]
    caption = (
        f"Sources and noise share one covariance in time, which is {form}. It weights "
        "the data from which the sources are found, and smooths nothing."
        if _is_shared(result)
        else f"Sources and noise each have a covariance in time, which is {form}. The "
        "estimate is damped at frequencies where the noise outweighs the sources."
    )
    yield Item("Temporal covariance", plot_temporal(result, show=False), caption)
