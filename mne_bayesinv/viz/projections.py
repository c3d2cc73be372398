"""See-through views: a glass brain in MNI space, or three planes of the head frame."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure, SubFigure
from matplotlib.path import Path
from matplotlib.typing import ColorType
from scipy import ndimage

from ..anatomy.subject import Anatomy
from ..inverse.regions import CredibleRegion
from ..kernels.types import Array
from ..utils.extras import require
from .paint import Mark, add_colorbar, color_of, color_scale, draw_mark, spacing_of
from .style import WIDTH, subplots

# By nilearn's name of a view: the two coordinates that it shows, and its title.
_GLASS = {
    "l": ([1, 2], "Left"),
    "y": ([0, 2], "Back"),
    "r": ([1, 2], "Right"),
    "z": ([0, 1], "Top"),
}
_HEAD = {"x": ([1, 2], "Side"), "y": ([0, 2], "Back"), "z": ([0, 1], "Top")}
_AXES = ("x, right (mm)", "y, front (mm)", "z, up (mm)")


def _project(
    points: Array, values: Array, radius: float
) -> tuple[Array, tuple[float, float, float, float]]:
    """Return the largest value within a radius of each 1 mm pixel, and the extent."""
    low = np.floor(points.min(axis=0) - 2 * radius - 2)
    pixels = np.rint(points - low).astype(int)
    shape = pixels.max(axis=0) + int(2 * radius) + 3
    image = np.zeros(shape)
    np.maximum.at(image, tuple(pixels.T), values)
    reach = np.arange(-int(radius), int(radius) + 1)
    disc = np.hypot(*np.meshgrid(reach, reach)) <= radius
    image = ndimage.gaussian_filter(ndimage.grey_dilation(image, footprint=disc), 1.0)
    high = low + shape
    return image.T, (low[0] - 0.5, high[0] - 0.5, low[1] - 0.5, high[1] - 0.5)


def _patch(ax: Axes, points: Array, radius: float, color: str, alpha: float) -> None:
    """Shade and outline the area that some points cover."""
    image, extent = _project(points, np.ones(len(points)), radius)
    where: dict[str, Any] = {
        "extent": extent,
        "origin": "lower",
        "colors": [color],
        "zorder": 2,
    }
    ax.contourf(image, [0.5, 2], alpha=alpha, **where)
    ax.contour(image, [0.5], linewidths=0.6, **where)


def _filling(region: CredibleRegion) -> tuple[Array, float]:
    """Return lattice points (m) in a region, and the radius (mm) that joins them."""
    count = int(np.clip(region.radius / 0.0015, 2, 16))
    lattice = np.indices((2 * count + 1,) * 3).reshape(3, -1).T / count - 1
    points = region.position + region.radius * lattice
    return points[region.contains(points)], max(750 * region.radius / count, 1.5)


@cache
def _glass_outline(view: str) -> tuple[list[Path], Array, list[ColorType], Array]:
    """Return nilearn's drawing of the brain: paths, widths, colours and bounds.

    It comes as hundreds of patches, which take ten times as long as a few paths.
    """
    outlines = require("nilearn.plotting.glass_brain", "viz", "A glass brain")
    ax, styles = Figure().add_subplot(), defaultdict(list)
    ax.add_patch = ax.add_artist  # type: ignore[method-assign, assignment]
    bounds = outlines.plot_brain_schematics(ax, view, alpha=0.45)
    for patch in ax.patches:
        path = patch.get_path().transformed(patch.get_transform() - ax.transData)
        styles[patch.get_linewidth(), patch.get_edgecolor()].append(path)
    paths = [Path.make_compound_path(*parts) for parts in styles.values()]
    widths, colors = zip(*styles, strict=True)
    return paths, 0.55 * np.array(widths), list(colors), np.array(bounds)


def _glass_frame(ax: Axes, view: str) -> None:
    paths, widths, colors, (left, right, bottom, top) = _glass_outline(view)
    lines = PathCollection(
        paths, facecolor="none", edgecolor=colors, linewidth=widths, zorder=3
    )
    ax.add_collection(lines, autolim=False).set_in_layout(False)
    middle = (bottom + top) / 2  # one height for all views gives them one scale
    ax.set(xlim=(left - 3, right + 3), ylim=(middle - 94, middle + 94))
    ax.set_axis_off()
    if view == "l":
        ax.invert_xaxis()
    if view in "yz":
        for x, side in ((0.04, "L"), (0.96, "R")):
            ax.text(x, 0.95, side, transform=ax.transAxes, ha="center", fontsize=8)


def _box(points: Array) -> Array:
    return np.ptp(points, axis=0) + 30


def _head_frame(ax: Axes, shown: list[int], points: Array, step: float) -> None:
    _patch(ax, points[:, shown], max(step, 5.0), "0.65", 0.18)
    ax.set(xlabel=_AXES[shown[0]], ylabel=_AXES[shown[1]])
    middle, size = (points.min(axis=0) + points.max(axis=0)) / 2, _box(points)
    ax.set_xlim(middle[shown[0]] + size[shown[0]] * np.array([-0.5, 0.5]))
    ax.set_ylim(middle[shown[1]] + size[1:].max() * np.array([-0.5, 0.5]))
    ax.spines[["top", "right"]].set_visible(False)


def draw_map(
    values: Array | None,
    positions: Array,
    anatomy: Anatomy | None,
    *,
    label: str = "",
    signed: bool = False,
    vmax: float | None = None,
    figure: Figure | SubFigure | None = None,
    marks: Sequence[Mark] = (),
) -> Figure:
    """Draw the maximum projections of a map, and numbered sources.

    Positions are in metres in the head frame. The views are a glass brain if the
    anatomy reaches MNI space, and otherwise planes of the head frame.
    """
    if anatomy is not None and anatomy.mri_to_mni is not None:
        require("nilearn", "viz", "A glass brain")
        place: Callable[[Array], Array] = anatomy.mni
        views, points, widths = _GLASS, place(positions), [183, 146, 183, 143]
    else:
        place = partial(np.multiply, 1e3)
        views, points = _HEAD, place(positions)
        widths = [_box(points)[shown[0]] for shown, _ in views.values()]
    if figure is None:
        height = WIDTH / 3.2 if views is _GLASS else WIDTH / 2.8
        figure = subplots(height=height)[0]
        figure.clear()
    axes, step = figure.subplots(1, len(views), width_ratios=widths), spacing_of(points)
    scale = None if values is None else color_scale(values, signed, vmax)
    fillings = {mark.number: _filling(mark.region) for mark in marks if mark.region}
    for ax, (view, (shown, title)) in zip(axes, views.items(), strict=True):
        if views is _GLASS:
            _glass_frame(ax, view)
        else:
            _head_frame(ax, shown, points, step)
        ax.set(aspect="equal", autoscale_on=False)
        ax.set_title(title, fontsize=9)
        seen = {"l": points[:, 0] <= 0, "r": points[:, 0] >= 0}.get(
            view, np.ones(len(points), bool)
        )
        flat, radius = points[:, shown], max(0.75 * step, 2.5)
        if values is not None and scale is not None and seen.any():
            above, extent = _project(flat[seen], values[seen], radius)
            below = _project(flat[seen], -values[seen], radius)[0] if signed else 0
            image = np.where(above >= below, above, -below)
            ax.imshow(scale.to_rgba(image), extent=extent, origin="lower", zorder=2)
        for mark in marks:
            if seen[mark.location]:
                if mark.number in fillings:
                    inside, gap = fillings[mark.number]
                    _patch(
                        ax, place(inside)[:, shown], gap, color_of(mark.number), 0.25
                    )
                draw_mark(ax, flat[mark.location], mark)
    if scale is not None:
        add_colorbar(axes, scale, label)
    return figure.figure
