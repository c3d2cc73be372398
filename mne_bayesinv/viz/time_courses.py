"""What the sources do."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from ..anatomy.subject import Anatomy, atlas_labels
from ..inverse.fitted import BayesianInverse
from ..kernels.types import Array
from ..utils.checks import check_number
from ..utils.types import PathLike
from .findings import Findings, anatomy_of, coordinates, find
from .paint import color_of
from .style import WIDTH, finish, plain, source_units, subplots


def plot_time_courses(
    inverse: BayesianInverse,
    evoked: mne.Evoked,
    *,
    n_sources: int = 6,
    level: float | None = 0.9,
    subjects_dir: PathLike | None = None,
    show: bool = True,
) -> Figure:
    """Plot the time courses of the strongest sources, with their posterior bands.

    Each is the signed moment along the source's dominant orientation. Numbers and
    colours are those of :func:`plot_sources`; times outside the fit's window are grey.

    Parameters
    ----------
    inverse : instance of BayesianInverse
        The fit.
    evoked : instance of mne.Evoked
        The data.
    n_sources : int
        The most sources to show. A distributed fit has at most six peaks.
    level : float | None
        The probability of the bands at each time, if the method has a posterior. They
        take positions and variances as known, and hold for the ``nave`` of the fitted
        data. None leaves them out.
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
    findings, anatomy = find(inverse, evoked), anatomy_of(inverse, subjects_dir)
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


def _places(findings: Findings, anatomy: Anatomy, count: int) -> list[str]:
    locations = findings.locations[:count]
    positions = findings.sources.positions[locations]
    frame, points = "head", 1e3 * positions
    if anatomy.mri_to_mni is not None:
        frame, points = "MNI", anatomy.mni(positions)
    labels = atlas_labels(anatomy, findings.sources, locations)
    return [
        label or f"{frame} ({coordinates(point)}) mm"
        for label, point in zip(labels, points, strict=True)
    ]


def draw_time_courses(
    findings: Findings, anatomy: Anatomy, n_sources: int, level: float | None
) -> Figure:
    """Draw one panel a source, on a common scale."""
    places = _places(findings, anatomy, n_sources)
    count = max(len(places), 1)
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure, grid = subplots(
        rows,
        columns,
        height=0.55 + 1.45 * rows,
        width=WIDTH if columns > 1 else WIDTH / 2,
        sharey=True,
        squeeze=False,
    )
    scale, unit = source_units(findings.inverse.units)
    times = 1e3 * findings.times
    for rank, ax in enumerate(grid.flat):
        if rank >= count:
            ax.remove()
            continue
        style = time_axis(ax, findings.times, findings.window)
        ax.axhline(0, color="0.6", linewidth=0.5)
        ax.set_xlabel("Time (ms)" if rank + columns >= count else "")
        ax.set_ylabel("" if rank % columns else plain(f"Amplitude ({unit})"))
        if not places:
            ax.set_title("No source was found")
            continue
        course, color = scale * findings.courses[rank], color_of(rank)
        ax.plot(times, course, color=color, linewidth=1.2, **style)
        if findings.spreads is not None and level is not None:
            half = ndtri(0.5 + level / 2) * scale * findings.spreads[rank]
            edge = 0 if len(times) > 1 else 4
            band = {"color": color, "alpha": 0.25, "linewidth": edge}
            ax.fill_between(times, course - half, course + half, **band)
        ax.set_title(plain(f"{rank + 1}: {places[rank]}"))
    return figure
