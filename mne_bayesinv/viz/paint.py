"""How values and numbered sources look on any picture of a brain."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patheffects import withStroke

from ..anatomy.geometry import grid_step
from ..inverse.regions import CredibleRegion
from ..kernels.types import Array
from .style import COLORS, plain

#: Maps fade out below this share of their maximum.
FAINTEST = 0.25


@dataclass(frozen=True)
class Mark:
    """A numbered source."""

    number: int
    location: int
    size: float  # its amplitude over the strongest one's
    region: CredibleRegion | None = None
    disc: bool = False  # a source of its own, and not a peak of the map


def color_of(number: int) -> str:
    """Return the colour that a source has in every figure."""
    return COLORS[number - 1] if number <= len(COLORS) else "#666666"


def color_scale(
    values: Array, signed: bool = False, vmax: float | None = None
) -> ScalarMappable:
    """Return colours for a map, transparent where it is weak."""
    top = vmax or float(np.abs(values).max(initial=0)) or 1.0
    steps = np.linspace(-1 if signed else 0, 1, 256)
    colors = colormaps["RdBu_r" if signed else "YlOrRd"](np.linspace(0, 1, 256))
    colors[:, 3] = np.clip((np.abs(steps) - FAINTEST) / 0.15, 0, 1)
    return ScalarMappable(Normalize(-top if signed else 0, top), ListedColormap(colors))


def add_colorbar(
    axes: Sequence[Axes] | Array, scale: ScalarMappable, label: str
) -> None:
    """Put the scale of a map beside its views."""
    bar = axes[0].figure.colorbar(scale, ax=list(axes), shrink=0.7, aspect=18, pad=0.02)
    bar.set_label(plain(label), fontsize=9)
    bar.ax.tick_params(labelsize=8)


def spacing_of(points: Array) -> float:
    """Return the usual distance between neighbouring points; at most 15 (mm)."""
    return min(grid_step(points), 15.0)


def draw_mark(ax: Axes, point: Array, mark: Mark) -> None:
    """Draw a source as a disc whose area grows with amplitude, or a peak as a ring."""
    numbered, color = mark.number <= len(COLORS), color_of(mark.number)
    layer: dict[str, Any] = {
        "zorder": 5 + 1 / mark.number,  # the strongest on top
        "clip_on": False,
        "in_layout": False,
    }
    if mark.disc:
        area = (45 if numbered else 8) + 60 * mark.size
        ax.scatter(
            point[0],
            point[1],
            s=area,
            color=color,
            edgecolor="white",
            linewidth=0.9,
            **layer,
        )
        look: dict[str, Any] = {"color": "white", "xytext": (0, 0)}
    else:  # the map stays visible through the ring
        ax.scatter(
            point[0],
            point[1],
            s=45,
            color="none",
            edgecolor="k",
            linewidth=0.8,
            **layer,
        )
        halo = [withStroke(linewidth=2, foreground="white")]
        look = {"color": "k", "xytext": (6, 5), "path_effects": halo}
    if numbered or not mark.disc:
        ax.annotate(
            str(mark.number),
            (point[0], point[1]),
            textcoords="offset points",
            fontsize=6.5,
            fontweight="bold",
            ha="center",
            va="center_baseline",
            **look,
            **layer,
        )
