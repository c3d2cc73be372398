"""Panels for values that belong to ordered pairs of seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..kernels.types import Array
from .style import COLORS, WIDTH, plain, subplots

_MOST_PANELS = 5  # seeds along each side of a grid
_MOST_NUMBERS = 8  # seeds in a matrix whose cells show their values
_MOST_NAMES = 40


@dataclass(frozen=True, eq=False)
class Pairs:
    """Values [row seed, column seed, ...], with the words that describe them."""

    values: Array
    names: Sequence[str]
    label: str
    roles: tuple[str, str]  # of the rows and of the columns
    axes: Sequence[tuple[str, Array]] = ()  # a label and the ticks of each further axis
    threshold: Array | None = None

    @property
    def scale(self) -> dict[str, Any]:
        """The colours, which diverge if there are negative values."""
        top = np.abs(self.values).max() or 1.0
        if self.values.min() < 0:
            return {"cmap": "RdBu_r", "norm": Normalize(-top, top)}
        return {"cmap": "Blues", "norm": Normalize(0, top)}


def draw_pairs(pairs: Pairs) -> Figure:
    """Draw a matrix, a grid of curves or a grid of images, as the axes require."""
    return (draw_matrix, draw_curves, draw_images)[len(pairs.axes)](pairs)


def draw_matrix(pairs: Pairs) -> Figure:
    """Draw one value for each pair, starred if it is significant."""
    n, scale = len(pairs.names), pairs.scale
    side = float(np.clip(2.2 + 0.3 * n, 3, WIDTH - 1))
    figure, ax = subplots(height=side, width=side + 1)
    figure.colorbar(ax.imshow(pairs.values, **scale), label=pairs.label, shrink=0.8)
    ticks = range(0, n, -(-n // _MOST_NAMES))
    names = [plain(pairs.names[tick]) for tick in ticks]
    slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(ticks, names, **(slanted if n * max(map(len, names)) > 24 else {}))
    ax.set_yticks(ticks, names)
    ax.set(ylabel=pairs.roles[0], xlabel=pairs.roles[1])
    ax.spines[:].set_visible(True)
    for (row, column), value in np.ndenumerate(pairs.values):
        text = f"{value:.3f}" if value and n <= _MOST_NUMBERS else ""
        if pairs.threshold is not None and abs(value) > pairs.threshold[row, column]:
            text += "*"
        if text:
            color = "white" if abs(value) > 0.6 * scale["norm"].vmax else "black"
            ax.text(column, row, text, ha="center", va="center", size=8, color=color)
    return figure


def grid(pairs: Pairs, ylabel: str) -> tuple[Figure, Iterator[tuple[Any, int, int]]]:
    """Return a panel for each pair of the seeds with the strongest values."""
    n = len(pairs.names)
    sizes = np.abs(pairs.values).reshape(n, n, -1).max(axis=2) * (1 - np.eye(n))
    strongest = np.argsort(-np.maximum(sizes, sizes.T).max(axis=1), kind="stable")
    shown: list[int] = sorted(strongest[:_MOST_PANELS].tolist())
    k = len(shown)
    figure, axes = subplots(
        k,
        k,
        height=max(2.8, 0.9 + 1.15 * k),
        width=min(WIDTH, 2.6 + 1.6 * k),
        sharex=True,
        sharey=True,
        squeeze=False,
    )
    figure.supxlabel(pairs.axes[-1][0], fontsize=9)
    figure.supylabel(ylabel, fontsize=9)
    if k < n:
        figure.suptitle(f"The {k} most strongly coupled of {n} seeds", fontsize=9)
    for top, left, seed in zip(axes[0], axes[:, 0], shown, strict=True):
        top.set_title(f"{pairs.roles[1]} {plain(pairs.names[seed])}")
        left.set_ylabel(f"{pairs.roles[0]} {plain(pairs.names[seed])}")
    return figure, ((ax, shown[i], shown[j]) for (i, j), ax in np.ndenumerate(axes))


def draw_curves(pairs: Pairs) -> Figure:
    """Draw a curve for each pair, over the band of values that are not significant."""
    figure, panels = grid(pairs, pairs.label)
    ticks = pairs.axes[0][1]
    for ax, row, column in panels:
        curve = pairs.values[row, column]
        if row == column and not curve.any():
            ax.set_facecolor("0.95")
            continue
        ax.plot(ticks, curve, color=COLORS[0], lw=1.2)
        if pairs.threshold is not None:
            limit = pairs.threshold[row, column]
            floor = -limit if pairs.values.min() < 0 else 0
            ax.fill_between(ticks, floor, limit, color="0.8", lw=0)
        ax.margins(x=0)
    return figure


def draw_images(pairs: Pairs, overlay: Array | None = None) -> Figure:
    """Draw an image for each pair, with dots where it is significant.

    ``overlay`` has a curve from -1 to 1 for each row.
    """
    (ylabel, y), (_, x) = pairs.axes
    figure, panels = grid(pairs, ylabel)
    scale, by_y, by_x = pairs.scale, np.argsort(y), np.argsort(x)
    for ax, row, column in panels:
        image = pairs.values[row, column]
        mesh = ax.pcolormesh(
            _edges(x[by_x]),
            _edges(y[by_y]),
            image[by_y][:, by_x],
            rasterized=True,
            **scale,
        )
        if pairs.threshold is not None:
            down, across = np.nonzero(np.abs(image) > pairs.threshold[row, column])
            ax.plot(x[across], y[down], "o", ms=2.5, mfc="white", mec="black", mew=0.4)
        if overlay is not None:
            height = 0.5 + 0.2 * overlay[row]
            ax.plot(
                x, height, color="black", lw=0.8, transform=ax.get_xaxis_transform()
            )
    figure.colorbar(mesh, ax=figure.axes, label=pairs.label, shrink=0.8)
    return figure


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
