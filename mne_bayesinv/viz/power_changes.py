"""Dual-state images: where, in which band and when the power changes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..anatomy.subject import find_anatomy
from ..kernels.types import Array
from ..methods.scanning.dual_state import DualStateImage
from ..utils.checks import check_number, check_option, check_type
from ..utils.types import PathLike
from . import style
from .items import Item
from .projections import draw_map

_LABEL = "Change of power (dB)"


def _decibels(image: DualStateImage) -> Array:
    """Return (n_bands, n_locations, n_windows), in which a rise mirrors a fall."""
    ratios = 1 + np.array([stc.data for stc in image.pseudo_f.values()])
    return 10 * np.log10(np.maximum(ratios, 1e-10))


def _p_values(image: DualStateImage) -> Array:
    return np.array([stc.data for stc in image.p_values.values()])


def _peak(change: Array, significant: Array) -> tuple[int, ...]:
    """Index the greatest significant change, or with none the greatest of all."""
    size = np.abs(change) * (significant if significant.any() else 1)
    return tuple(map(int, np.unravel_index(size.argmax(), size.shape)))


def _window_at(image: DualStateImage, time: float) -> int:
    times, half = image.times, np.ptp(image.control) / 2
    check_number("time", time, times[0] - half, times[-1] + half)
    return int(np.abs(times - time).argmin())


def _draw_cells(
    figure: Any, image: DualStateImage, change: Array, marked: Array, shown: Any
) -> None:
    """Draw one location's bands by windows, with dots on the marked cells."""
    ax, times = figure.subplots(), 1e3 * image.times
    step = times[1] - times[0] if len(times) > 1 else 1e3 * np.ptp(image.control)
    limit = np.abs(change).max() or 1.0
    extent = (times[0] - step / 2, times[-1] + step / 2, -0.5, len(change) - 0.5)
    cells = ax.imshow(
        change,
        "RdBu_r",
        vmin=-limit,
        vmax=limit,
        aspect="auto",
        origin="lower",
        extent=extent,
    )
    rows, columns = np.nonzero(marked)
    ax.scatter(times[columns], rows, 14, "white", edgecolors="black", linewidths=0.6)
    row, column = shown
    corner = (times[column] - step / 2, row - 0.5)
    ax.add_patch(Rectangle(corner, step, 1, fill=False, linewidth=1.2, clip_on=False))
    names = [
        style.plain(name if name.endswith("Hz") else f"{name}, {low:g}-{high:g} Hz")
        for name, (low, high) in image.bands.items()
    ]
    ax.set_yticks(range(len(names)), names)
    if len(times) <= 8:
        ax.set_xticks(times, [f"{time:.0f}" for time in times])
    ax.set(xlabel="Centre of the window (ms)", title="At the peak of that map")
    figure.colorbar(cells, label=_LABEL, pad=0.02, aspect=15)


def plot_dual_state(
    image: DualStateImage,
    *,
    band: str | None = None,
    time: float | None = None,
    alpha: float = 0.05,
    subjects_dir: PathLike | None = None,
    show: bool = True,
) -> Figure:
    """Plot the map of one band and window, and all bands and windows at its peak.

    Changes are shown as ``10 log10(1 + F)``, so that a rise and a fall look alike.

    Parameters
    ----------
    image : instance of DualStateImage
        The result of :func:`mne_bayesinv.dual_state_image`.
    band : str | None
        The band to map; by default that of the greatest significant change.
    time : float | None
        The window nearest to this time, in seconds, is mapped; by default that of the
        greatest significant change.
    alpha : float
        The level of significance. The map shows the significant locations, or all if
        there is none, and significant cells have a dot.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects. Without the subject's MRI, the views are in
        the head frame.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : instance of matplotlib.figure.Figure
        The figure.
    """
    check_type("image", image, DualStateImage, "a DualStateImage")
    names, sources = list(image.bands), image._sources
    check_option("band", band, (None, *names))
    check_number("alpha", alpha, 0, 1, exclusive=True)
    rows, columns = np.arange(len(names)), np.arange(len(image.times))
    rows = rows if band is None else rows[[names.index(band)]]
    columns = columns if time is None else columns[[_window_at(image, time)]]
    anatomy = find_anatomy(sources.src, sources.mri_head_t, subjects_dir)
    change, significant = _decibels(image), _p_values(image) <= alpha
    part = np.ix_(rows, np.arange(len(sources)), columns)
    row, peak, column = _peak(change[part], significant[part])
    row, column = rows[row], columns[column]
    values, kept = change[row, :, column], significant[row, :, column]

    figure = style.subplots(height=3.8 + 0.2 * len(names))[0]
    figure.clear()
    grid = figure.add_gridspec(2, 1, height_ratios=[2.6, 1.2 + 0.2 * len(names)])
    above, below = (figure.add_subfigure(grid[index]) for index in range(2))
    values = values * kept if kept.any() else values
    draw_map(
        values, sources.positions, anatomy, label=_LABEL, signed=True, figure=above
    )
    verdict = f"corrected p ≤ {alpha:g}" if kept.any() else "nothing is significant"
    start, stop = 1e3 * (image.times[column] + np.ptp(image.control) * np.r_[-0.5, 0.5])
    above.suptitle(
        f"{style.plain(names[row])}, {start:.0f} to {stop:.0f} ms ({verdict})", size=9
    )
    _draw_cells(below, image, change[:, peak], significant[:, peak], (row, column))
    return style.finish(figure, show)


def band_rows(image: DualStateImage) -> list[dict[str, str]]:
    """Return a table of each band's greatest change, significant if any is."""
    rows, change, p_values = [], _decibels(image), _p_values(image)
    for index, (name, stc) in enumerate(image.pseudo_f.items()):
        significant = p_values[index] <= 0.05
        peak = _peak(change[index], significant)
        position = 1e3 * image._sources.positions[peak[0]]
        rows.append(
            {
                "Band": name,
                "Hz": "{:g}-{:g}".format(*image.bands[name]),
                "Centre (ms)": f"{1e3 * image.times[peak[1]]:.0f}",
                "Head frame (mm)": ", ".join(f"{axis:.0f}" for axis in position),
                "Pseudo-F": f"{stc.data[peak]:+.2f}",
                "Corrected p": f"{p_values[index][peak]:.3g}",
                "Locations with p ≤ 0.05": str(significant.any(axis=1).sum()),
            }
        )
    return rows


def report_items(
    result: object, subjects_dir: PathLike | None = None
) -> Iterator[Item]:
    """Yield the report's part on a dual-state image."""
    if not isinstance(result, DualStateImage):
        return
    start, stop = result.control
    yield Item(
        "Dual-state image",
        band_rows(result),
        f"The greatest change in each band against {1e3 * start:.0f} to "
        f"{1e3 * stop:.0f} ms, from {result.n_trials} trials in the {result.domain} "
        f"domain. The p-values come from {result.n_permutations} labellings, and are "
        "corrected for all locations, bands and windows.",
    )
    if result.warnings:
        yield Item("Warnings", [{"Warning": text} for text in result.warnings])
    changed: list[Any] = [
        name for name, p in result.p_values.items() if p.data.min() <= 0.05
    ]
    for band in changed or [None]:
        yield Item(
            band or "Greatest change",
            plot_dual_state(result, band=band, subjects_dir=subjects_dir, show=False),
        )
