"""What the sources do."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from ..anatomy.subject import Anatomy
from ..inverse.findings import Averages, Findings, Source, find
from ..inverse.fitted import BayesianInverse
from ..inverse.table import source_units
from ..kernels.types import Array
from ..utils.checks import check_number
from ..utils.types import PathLike
from .findings import anatomy_of, source_names
from .paint import color_of
from .style import COLORS, WIDTH, finish, plain, subplots


def plot_time_courses(
    inverse: BayesianInverse,
    evoked: Averages,
    *,
    n_sources: int = 6,
    level: float | None = 0.9,
    subjects_dir: PathLike | None = None,
    show: bool = True,
) -> Figure:
    """Plot the time courses of the strongest sources, with their bands.

    Each is the signed moment along the source's dominant orientation. The numbers are
    those of :func:`plot_sources`, and times outside the fit's window are grey.

    Parameters
    ----------
    inverse : instance of BayesianInverse
        The fit.
    evoked : instance of mne.Evoked | list of mne.Evoked
        The data. Several conditions are overlaid.
    n_sources : int
        The most sources to show. A distributed fit has at most six peaks.
    level : float | None
        The probability of the bands at each time; None leaves them out. Around a
        source, the band is that of its posterior, for the ``nave`` of the fitted data.
        Around a peak of a distributed estimate, it is the noise that passes the filter.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects, for atlas labels and MNI coordinates.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : instance of matplotlib.figure.Figure
        The figure.
    """
    check_number("n_sources", n_sources, 1, integer=True)
    if level is not None:
        check_number("level", level, 0, 1, exclusive=True)
    anatomy, findings = anatomy_of(inverse, subjects_dir), find(inverse, evoked, None)
    return finish(draw_time_courses(findings, anatomy, n_sources, level), show)


def time_axis(ax: Axes, times: Array, window: slice) -> dict[str, str]:
    """Lay out an axis in ms, grey outside the window; return the style of its lines."""
    if len(times) == 1:
        return {"marker": "o"}
    edges = 1e3 * np.r_[times[0], times[window][[0, -1]], times[-1]]
    for low, high in edges.reshape(2, 2):
        ax.axvspan(low, high, color="0.94", linewidth=0, zorder=0)
    ax.set_xlim(edges[0], edges[-1])
    return {}


def _draw_source(
    ax: Axes, findings: Findings, source: Source, level: float | None
) -> None:
    scale, several = source_units(findings.inverse.units)[0], len(findings.averages) > 1
    for index, name in enumerate(findings.conditions):
        times, course = (
            1e3 * findings.averages[index].times,
            scale * source.courses[index],
        )
        color = COLORS[index % len(COLORS)] if several else color_of(source.number)
        dashes = ("-", "--", ":")[index // len(COLORS) % 3]
        marker = "o" if len(times) == 1 else ""
        ax.plot(times, course, marker + dashes, color=color, lw=1.2, label=plain(name))
        if source.spreads is not None and level is not None:
            half = ndtri(0.5 + level / 2) * scale * source.spreads[index]
            band: dict[str, Any] = {
                "alpha": 0.12 if several else 0.25,
                "linewidth": 4 if marker else 0,
            }
            ax.fill_between(times, course - half, course + half, color=color, **band)


def draw_time_courses(
    findings: Findings, anatomy: Anatomy, n_sources: int, level: float | None
) -> Figure:
    """Draw one panel a source. Sources share one scale, and peaks another."""
    places = source_names(findings, anatomy)[:n_sources]
    count = max(len(places), 1)
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure, grid = subplots(
        rows,
        columns,
        height=0.55 + 1.45 * rows + 0.3 * (len(findings.averages) > 1),
        width=WIDTH if columns > 1 else WIDTH / 2,
        squeeze=False,
    )
    unit, firsts = source_units(findings.inverse.units)[1], dict[bool, Axes]()
    for rank, ax in enumerate(grid.flat):
        if rank >= count:
            ax.remove()
            continue
        time_axis(ax, findings.averages[0].times, findings.windows[0])
        ax.axhline(0, color="0.6", linewidth=0.5)
        ax.set_xlabel("Time (ms)" if rank + columns >= count else "")
        ax.set_ylabel("" if rank % columns else plain(f"Amplitude ({unit})"))
        if not places:
            ax.set_title("No source was found")
            continue
        source = findings.found[rank]
        if (first := firsts.setdefault(source.kind == "peak", ax)) is not ax:
            ax.sharey(first)
        _draw_source(ax, findings, source, level)
        ax.set_title(plain(places[rank]))
    if places and len(findings.averages) > 1:
        lines = grid[0, 0].lines[1:]
        names = [line.get_label() for line in lines]
        look = {"ncols": 2 * columns - 1 + columns % 2, "fontsize": 8, "frameon": False}
        figure.legend(lines, names, loc="outside lower center", **look)
    return figure
