"""Whether a fit can be trusted: its residual, its noise and its cost."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ..adapter.channels import channel_types, row_indices
from ..inverse.description import counts_sources
from ..inverse.findings import fit_window
from ..inverse.fitted import BayesianInverse
from ..kernels.types import Array
from .fields import sensor_map
from .findings import check_inverse, check_pair, whitened
from .style import COLORS, SENSOR_UNITS, WIDTH, finish, subplots
from .time_courses import time_axis

_SENSOR_NAMES = {"grad": "Gradiometers", "mag": "Magnetometers", "eeg": "EEG"}


def plot_fit(
    inverse: BayesianInverse, evoked: mne.Evoked, *, show: bool = True
) -> Figure:
    """Plot the whitened data, the field of the sources, and the residual.

    Whitened noise has a power of 1. A residual well above that holds activity that
    the fit missed; one well below shows that noise was fitted or overestimated.

    Parameters
    ----------
    inverse : instance of BayesianInverse
        The fit. One that has no :meth:`~mne_bayesinv.BayesianInverse.residual` raises
        NotImplementedError.
    evoked : instance of mne.Evoked
        The data.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : instance of matplotlib.figure.Figure
        The figure.
    """
    check_pair(inverse, evoked)
    data, residual = whitened(inverse, evoked)
    times, window = evoked.times, fit_window(inverse, evoked)
    figure, grid = subplots(2, 2, height=4.0, sharex=True)
    *panels, summary = grid.flat
    parts = {"Data": data, "Fit": data - residual, "Residual": residual}
    reach = 1.05 * max(np.abs(part).max() for part in parts.values()) or 1.0
    for ax, (name, part), color in zip(
        panels, parts.items(), ("0.15", *COLORS[:2]), strict=True
    ):
        style = time_axis(ax, times, window)
        ax.plot(1e3 * times, part.T, color=color, linewidth=0.4, alpha=0.4, **style)
        ax.set(title=name, ylabel="Whitened (noise SD)", ylim=(-reach, reach))
        power = np.mean(part**2, axis=0)
        summary.plot(
            1e3 * times, power, color=color, linewidth=1.2, label=name, **style
        )
    time_axis(summary, times, window)
    summary.axhline(1, color="0.4", linestyle="--", linewidth=0.8, label="Noise")
    summary.set(title="Power", ylabel="Mean square", ylim=(0, None))
    summary.legend(fontsize=8, frameon=False, handlelength=1.4, labelspacing=0.2)
    for ax in grid[1]:
        ax.set_xlabel("Time (ms)")
    return finish(figure, show)


def _plain_log_ticks(ax: Axes) -> None:
    """Label a logarithmic axis with ordinary numbers."""
    low, high = ax.get_ylim()
    if high < 300 * low:
        steps = (1, 2, 5) if high > 5 * low else range(1, 10)
        ax.yaxis.set_major_locator(LogLocator(subs=steps))
        ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(NullFormatter())


def _sensor_map(ax: Axes, values: Array, info: mne.Info, unit: str) -> None:
    """Draw one value a channel on the head, or in a row if they have no layout."""
    scale = ScalarMappable(Normalize(0, values.max()), "Reds")
    if sensor_map(ax, values, info, scale):
        ax.figure.colorbar(scale, ax=ax, shrink=0.75, label=f"SD ({unit})")
    else:
        ax.plot(values, ".", color=COLORS[0])
        ax.set(xlabel="Channel", ylabel=f"SD ({unit})", ylim=(0, 1.1 * values.max()))


def plot_noise(inverse: BayesianInverse, *, show: bool = True) -> Figure:
    """Plot the single-trial noise that a fit used, with all that it learned about it.

    For each sensor type, this shows the standard deviation at each sensor and along
    each principal component.

    Parameters
    ----------
    inverse : instance of BayesianInverse
        The fit.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : instance of matplotlib.figure.Figure
        The figure.
    """
    check_inverse(inverse)
    cov, types = inverse.noise_cov, channel_types(inverse.info)
    rows = row_indices(cov.ch_names, inverse.ch_names)
    kinds = [kind for kind in SENSOR_UNITS if kind in types]
    if len(kinds) == 1:
        figure, axes = subplots(1, 2, height=2.3, width=0.75 * WIDTH)
        pairs = [axes]
    else:
        figure, axes = subplots(2, len(kinds), height=3.8, width=WIDTH * len(kinds) / 3)
        pairs = axes.T
    for kind, (head, spectrum) in zip(kinds, pairs, strict=True):
        picks, (scale, unit) = np.flatnonzero(types == kind), SENSOR_UNITS[kind]
        block = scale**2 * cov.data[np.ix_(rows[picks], rows[picks])]
        info = mne.pick_info(inverse.info, picks, verbose="error")
        _sensor_map(head, np.sqrt(np.diag(block)), info, unit)
        head.set_title(_SENSOR_NAMES[kind])
        values = np.linalg.eigvalsh(block)[::-1]
        values = values[values > 1e-10 * values[0]]
        spectrum.semilogy(
            np.arange(1, len(values) + 1), np.sqrt(values), color=COLORS[0]
        )
        spectrum.set(
            xlabel="Component", ylabel=f"SD ({unit})", title=f"Rank {len(values)}"
        )
        _plain_log_ticks(spectrum)
    return finish(figure, show)


def plot_cost(inverse: BayesianInverse, *, show: bool = True) -> Figure:
    """Plot the cost of a fit after each step, and how much each step changed it.

    A step of the default Champagne fit adds a source. Other fits show iterations.

    Parameters
    ----------
    inverse : instance of BayesianInverse
        The fit. One that minimises no cost raises NotImplementedError.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : instance of matplotlib.figure.Figure
        The figure.
    """
    check_inverse(inverse)
    cost = inverse.cost
    if not len(cost):
        raise inverse._lacks("cost", "the method does not iterate")
    figure, (level, change) = subplots(1, 2, height=2.2, sharex=True)
    by_source = counts_sources(inverse)
    iterations, steps = np.arange(len(cost)) + (not by_source), np.diff(cost)
    marker = "." if len(cost) < 60 else ""
    level.plot(iterations, cost, color=COLORS[0], marker=marker, linewidth=1.2)
    level.set(
        ylabel="Cost", title="Converged" if inverse.converged else "Not converged"
    )
    for name, chosen, color in (
        ("Fall", steps < 0, COLORS[0]),
        ("Rise", steps > 0, COLORS[1]),
    ):
        if chosen.any():
            size = np.abs(steps[chosen])
            change.semilogy(iterations[1:][chosen], size, ".", color=color, label=name)
    if steps.any():
        _plain_log_ticks(change)
    if (steps > 0).any():
        change.legend(fontsize=8, frameon=False)
    change.set_ylabel("Change in cost")
    for ax in (level, change):
        ax.set_xlabel("Sources" if by_source else "Iteration")
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return finish(figure, show)
