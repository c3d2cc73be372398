"""Sources with their orientations and regions on slices of an MRI."""

from functools import cache
from typing import Any

import nibabel
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mne.transforms import apply_trans
from nibabel.affines import apply_affine
from scipy import ndimage
from scipy.spatial import KDTree

from ..anatomy.cache import cache_folder
from ..anatomy.subject import Anatomy
from ..inverse.findings import Findings, Source
from ..inverse.table import source_units
from ..kernels.types import Array
from ..utils.extras import require
from .findings import source_names
from .paint import add_colorbar, color_of, color_scale, spacing_of
from .style import WIDTH, plain, subplots

# The axes that each plane shows, and what lies to its left and right.
_PLANES = (([1, 2], "PA"), ([0, 2], "LR"), ([0, 1], "LR"))
_MOST_SOURCES = 4
_HALF_WIDTH, _PIXEL, _ARROW = 96.0, 1.0, 22.0  # mm


def has_slices(anatomy: Anatomy) -> bool:
    """Tell whether there is an MRI to draw on, or a way to the average one."""
    return anatomy.mri_to_mni is not None or anatomy.file("mri/T1.mgz") is not None


@cache
def _average_mri() -> tuple[Array, Array]:
    datasets = require("nilearn.datasets", "viz", "The average MRI")
    image = datasets.load_mni152_template(resolution=1)  # part of nilearn's wheel
    return image.get_fdata(dtype=np.float32), image.affine


def _mri(anatomy: Anatomy) -> tuple[Array, Array, Array]:
    """Return voxels, and the affines from them and from the head to a frame in mm."""
    path, to_mm = anatomy.file("mri/T1.mgz"), np.diag([1e3, 1e3, 1e3, 1])
    if path is not None and cache_folder() not in path.parents:  # ours is a drawing
        image = nibabel.MGHImage.from_filename(path)
        voxels = np.asarray(image.dataobj)
        return voxels, image.header.get_vox2ras_tkr(), to_mm @ anatomy.head_to_mri
    return *_average_mri(), to_mm @ anatomy.mri_to_mni @ anatomy.head_to_mri


def _plane(centre: Array, middle: Array, axes: list[int]) -> tuple[Array, Array]:
    """Return the pixels (n, n, 3) of a plane through a point, and their extent."""
    steps = np.arange(-_HALF_WIDTH, _HALF_WIDTH + _PIXEL, _PIXEL)
    pixels = np.tile(centre, (len(steps), len(steps), 1))
    pixels[..., axes] = middle[axes] + np.stack(np.meshgrid(steps, steps), -1)
    return pixels, (middle[axes, None] + steps[[0, -1]]).ravel()


def _draw_region(ax: Axes, source: Source, pixels: Array, extent: Array) -> None:
    """Shade the pixels (head frame) that lie in a source's credible region."""
    if source.region is None:
        return
    inside = source.region.contains(pixels.reshape(-1, 3)).reshape(pixels.shape[:2])
    if inside.any():
        look: dict[str, Any] = {"colors": [color_of(source.number)], "extent": extent}
        ax.contourf(inside, [0.5, 2], alpha=0.3, origin="lower", **look)
        ax.contour(inside, [0.5], linewidths=1, origin="lower", **look)


def draw_slices(findings: Findings, anatomy: Anatomy) -> Figure:
    """Draw three planes through each of the strongest sources."""
    if not has_slices(anatomy):
        raise ValueError(
            "Slices need the subject's mri/T1.mgz. Pass subjects_dir, or use "
            "view='head'."
        )
    voxels, affine, from_head = _mri(anatomy)
    to_voxel, to_head = np.linalg.inv(affine), np.linalg.inv(from_head)
    white = np.percentile(voxels[::4, ::4, ::4], 99.7)
    positions = apply_trans(from_head, findings.sources.positions)
    middle = (positions.min(axis=0) + positions.max(axis=0)) / 2
    tree, reach = KDTree(positions), 1.2 * spacing_of(positions)
    factor, unit = source_units(findings.inverse.units)
    wide = None if findings.distributed is None else factor * findings.distributed
    count = int(np.clip(len(findings.found), 1, _MOST_SOURCES))
    size = {"height": 0.2 + 1.9 * count, "width": 0.85 * WIDTH}
    figure, grid = subplots(count, 3, squeeze=False, **size)
    names = source_names(findings, anatomy)
    for row, source, name in zip(grid, findings.found, names, strict=False):
        centre = apply_trans(from_head, source.position)
        for ax, (axes, sides) in zip(row, _PLANES, strict=True):
            pixels, extent = _plane(centre, middle, axes)
            where = {"extent": extent, "origin": "lower"}
            index = np.moveaxis(apply_affine(to_voxel, pixels), -1, 0)
            image = ndimage.map_coordinates(voxels, index, order=1)
            ax.imshow(image, cmap="gray", vmin=0, vmax=white, **where)
            if wide is not None:
                nearest = tree.query(pixels, distance_upper_bound=reach)[1]
                values = ndimage.gaussian_filter(np.append(wide, 0)[nearest], 1.5)
                ax.imshow(color_scale(wide).to_rgba(values), alpha=0.8, **where)
            _draw_region(ax, source, apply_affine(to_head, pixels), extent)
            _draw_dipole(ax, findings, source, from_head, axes)
            for x, side in zip((0.03, 0.92), sides, strict=True):
                ax.text(x, 0.9, side, transform=ax.transAxes, color="w", size=8)
        row[0].set_title(plain(name), loc="left", fontsize=9)
    for ax in grid.flat:
        ax.set_axis_off()
    if wide is not None:
        add_colorbar(grid.ravel(), color_scale(wide), f"RMS amplitude ({unit})")
    return figure


def _draw_dipole(
    ax: Axes, findings: Findings, source: Source, from_head: Array, plane: list[int]
) -> None:
    """Draw a source, with an arrow along its current at its largest peak."""
    peaks = [x[findings.peak(source, n)] for n, x in enumerate(source.courses)]
    way = np.sign(max(peaks, key=abs)) * from_head[:3, :3] @ source.orientation
    way = _ARROW * way / (np.linalg.norm(way) or 1)
    x, y = apply_trans(from_head, source.position)[plane]
    look: dict[str, Any] = {
        "facecolor": color_of(source.number),
        "edgecolor": "w",
        "linewidth": 0.6,
    }
    if np.linalg.norm(way[plane]) > _ARROW / 5:
        ax.arrow(x, y, *way[plane], width=2, head_length=6, zorder=4, **look)
    ax.scatter(x, y, s=28, zorder=5, **look)
