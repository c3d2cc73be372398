"""Figures of fitted noise models."""

from collections.abc import Iterator

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..adapter.channels import channel_types
from ..kernels.types import Array
from ..noise import FactorModel, KroneckerModel
from ..utils.checks import check_type
from . import style
from .items import Item

_MAX_MAPS = 6


def _mappable(info: mne.Info) -> Array:
    """Return the channels of one type that have distinct positions, or none."""
    types = channel_types(info)
    for kind in ("mag", "eeg", "grad"):
        picks = np.flatnonzero(types == kind)
        places = np.array([info["chs"][pick]["loc"][:3] for pick in picks])
        distinct = len(np.unique(places, axis=0)) * (2 if kind == "grad" else 1)
        if distinct >= len(picks) > 4 and np.isfinite(places).all():
            return picks
    return np.array([], int)


def _draw_shares(ax: Axes, shares: Array, n_factors: int) -> None:
    numbers = np.arange(1, len(shares) + 1)
    parts = {"Factors": slice(n_factors), "Interference": slice(n_factors, None)}
    for (label, part), color in zip(parts.items(), style.COLORS, strict=False):
        if len(shares[part]):
            ax.bar(numbers[part], 100 * shares[part], color=color, label=label)
    if len(shares) > n_factors:
        ax.legend(frameon=False, fontsize=8)
    if not len(shares):
        ax.text(0.5, 0.5, "No factor", ha="center", transform=ax.transAxes)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Factor", ylabel="Variance (%)", title="Mean over channels")


def _plot_factors(model: FactorModel) -> Figure:
    patterns = np.hstack([model.mixing, model.interference])
    total = np.sum(patterns**2, axis=1) + model.sensor_variance
    total[total == 0] = 1  # a reference electrode
    shares = np.mean(patterns**2 / total[:, None], axis=0)
    order = np.lexsort((-shares, np.arange(len(shares)) >= model.n_factors))
    picks = _mappable(model.info)
    n_maps = min(len(shares), _MAX_MAPS) if len(picks) else 0
    figure, axes = style.subplots(1, 2, height=2.3 + 1.3 * bool(n_maps))
    _draw_shares(axes[0], shares[order], model.n_factors)
    types = channel_types(model.info)
    for kind, color in zip(np.unique(types), style.COLORS[2:], strict=False):
        rows = np.flatnonzero(types == kind)
        own = 100 * model.sensor_variance[rows] / total[rows]
        axes[1].plot(rows, own, ".", color=color, markersize=4, label=kind)
    axes[1].legend(fontsize=8, ncols=3, handletextpad=0, columnspacing=0.5)
    axes[1].set(xlabel="Channel", ylabel="Variance (%)", title="Sensor noise")
    axes[1].set_ylim(bottom=0)
    if n_maps:
        grid = figure.add_gridspec(2, 2 * _MAX_MAPS, height_ratios=(2, 1.2))
        axes[0].set_subplotspec(grid[0, :_MAX_MAPS])
        axes[1].set_subplotspec(grid[0, _MAX_MAPS:])
        info = mne.pick_info(model.info, picks, verbose="error")
        shown = np.sort(np.argsort(-shares[order])[:n_maps])
        for column, place in enumerate(shown):
            ax = figure.add_subplot(grid[1, 2 * column : 2 * column + 2])
            values = patterns[picks, order[place]]
            with mne.use_log_level("error"):
                mne.viz.plot_topomap(values, info, axes=ax, sensors=False, show=False)
            ax.set_title(f"Factor {place + 1}")
    return figure


def _spectrum(covariance: Array, sfreq: float) -> tuple[Array, Array]:
    """Return frequencies and the expected tapered periodogram, in dB above white."""
    taper = np.hanning(len(covariance) + 2)[1:-1]
    size = 4 * len(taper)
    tapered = covariance * np.outer(taper, taper) / np.sum(taper**2)
    folded = [np.trace(tapered, lag) for lag in range(len(taper))]
    power = 2 * np.fft.rfft(folded, size).real - folded[0]
    relative = np.maximum(power / np.mean(np.diag(covariance)), 1e-6)
    return np.fft.rfftfreq(size, 1 / sfreq), 10 * np.log10(relative)


def _draw_spectra(ax: Axes, model: KroneckerModel) -> None:
    few = model.n_groups <= len(style.COLORS)
    for group, size in enumerate(np.bincount(model.groups)):
        curve = _spectrum(model.temporal_covariance(group), model.sfreq)
        if few:
            ax.plot(*curve, color=style.COLORS[group], linewidth=1.2, label=str(size))
        else:
            ax.plot(*curve, color=style.COLORS[0], linewidth=0.6, alpha=0.5)
    if few and model.n_groups > 1:
        ax.legend(title="Components", frameon=False, fontsize=7, title_fontsize=7)
    frequencies, power = _spectrum(model.temporal_covariance(), model.sfreq)
    low, high = ax.get_ylim()
    ax.set(
        xlim=(0, min(1.1 * frequencies[power > -30].max() + 1, frequencies[-1])),
        ylim=(min(max(low, -30), -3), max(high, 3)),
        xlabel="Frequency (Hz)",
        ylabel="Power (dB above white)",
        title="Spectrum of each group",
    )


def _plot_kronecker(model: KroneckerModel) -> Figure:
    figure, axes = style.subplots(1, 2 + bool(model.held_out), height=2.4)
    _draw_spectra(axes[0], model)
    covariance = model.temporal_covariance()
    half = 0.5 / model.sfreq
    ends = [1e3 * (model.times[0] - half), 1e3 * (model.times[-1] + half)]
    limit = covariance.max()
    image = axes[1].imshow(
        covariance, "RdBu_r", vmin=-limit, vmax=limit, origin="lower", extent=2 * ends
    )
    figure.colorbar(image, ax=axes[1], shrink=0.7)
    axes[1].set(xlabel="Time (ms)", ylabel="Time (ms)", title="Mean covariance")
    if model.held_out:
        gains = {n: score - model.held_out[1] for n, score in model.held_out.items()}
        axes[2].semilogx(list(gains), list(gains.values()), ".-", color=style.COLORS[0])
        axes[2].plot(model.n_groups, gains[model.n_groups], "o", color=style.COLORS[1])
        axes[2].xaxis.set_major_formatter("{x:g}")
        axes[2].xaxis.set_minor_formatter("")
        axes[2].set(
            xlabel="Groups", ylabel="Gain (nats per value)", title="Held-out likelihood"
        )
    return figure


def plot_noise_model(
    model: FactorModel | KroneckerModel, *, show: bool = True
) -> Figure:
    """Plot what a noise model has learned.

    For factors: the share of the variance in each, that of the sensor noise, and maps
    of the strongest. For a Kronecker model: the spectrum of each group, the mean
    temporal covariance, and the held-out likelihood if that chose the groups.

    Parameters
    ----------
    model : instance of FactorModel | instance of KroneckerModel
        A model from :mod:`mne_bayesinv.noise`.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : instance of matplotlib.figure.Figure
        The figure.
    """
    kinds = (FactorModel, KroneckerModel)
    check_type("model", model, kinds, "a model from mne_bayesinv.noise")
    if isinstance(model, FactorModel):
        return style.finish(_plot_factors(model), show)
    return style.finish(_plot_kronecker(model), show)


def report_items(result: object) -> Iterator[Item]:
    """Yield the report's section on a noise model."""
    if isinstance(result, FactorModel | KroneckerModel):
        yield Item("Noise model", [result._summary()])
        caption = "The covariance in time is the mean over all components."
        if isinstance(result, FactorModel):
            caption = "The signs of the factors are arbitrary."
        yield Item("What it has learned", plot_noise_model(result, show=False), caption)
