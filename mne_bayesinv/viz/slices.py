"""Sources with their orientations and regions on slices of an MRI."""

from functools import cache

import nibabel
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mne.transforms import apply_trans
from scipy import ndimage
from scipy.spatial import KDTree

from ..anatomy.cache import cache_folder
from ..anatomy.geometry import grid_step
from ..anatomy.subject import Anatomy
from ..inverse.findings import Findings, Source
from ..inverse.table import source_units
from ..kernels.types import Array
from ..utils.extras import require
from .findings import source_names
from .paint import add_colorbar, color_of, color_scale
from .style import WIDTH, plain, subplots

_PLANES = {"x": [1, 2], "y": [0, 2], "z": [0, 1]}
_MOST_SOURCES = 4
_HALF_WIDTH, _PIXEL, _ARROW = 96.0, 1.0, 22.0  # mm


def has_slices(anatomy: Anatomy) -> bool:
    """Tell whether there is an MRI to draw on, or a way to the average one."""
    return anatomy.mri_to_mni is not None or anatomy.file("mri/T1.mgz") is not None


@cache
def _average_mri() -> tuple[Array, Array]:
    datasets = require("nilearn.datasets", "viz", "The average MRI")
    image = datasets.load_mni152_template(resolution=1)  # part of nilearn's wheel
    return np.asarray(image.dataobj, np.float32), image.affine


def _mri(anatomy: Anatomy) -> tuple[Array, Array, Array]:
    """Return voxels, and the affines from them and from the head to a frame in mm."""
    path, to_mm = anatomy.file("mri/T1.mgz"), np.diag([1e3, 1e3, 1e3, 1])
    if path is not None and cache_folder() not in path.parents:  # ours is a drawing
        image = nibabel.MGHImage.from_filename(path)
        voxels = np.asarray(image.dataobj)
        return voxels, image.header.get_vox2ras_tkr(), to_mm @ anatomy.head_to_mri
    return *_average_mri(), to_mm @ anatomy.mri_to_mni @ anatomy.head_to_mri


def draw_slices(findings: Findings, anatomy: Anatomy) -> Figure:
    """Draw three planes through each of the strongest sources."""
    if not has_slices(anatomy):
        raise ValueError(
            "Slices need the subject's mri/T1.mgz. Pass subjects_dir, or use "
            "view='head'."
        )
    shown, (voxels, affine, from_head) = findings.found[:_MOST_SOURCES], _mri(anatomy)
    size = {"height": 0.2 + 1.9 * max(len(shown), 1), "width": 0.85 * WIDTH}
    figure, grid = subplots(max(len(shown), 1), 3, squeeze=False, **size)
    positions = apply_trans(from_head, findings.sources.positions)
    middle, tree = (
        (positions.min(axis=0) + positions.max(axis=0)) / 2,
        KDTree(positions),
    )
    reach, white = (
        1.2 * min(grid_step(positions), 15.0),
        np.percentile(voxels[::4], 99.7),
    )
    factor, unit = source_units(findings.inverse.units)
    wide = None if findings.distributed is None else factor * findings.distributed
    steps = np.arange(-_HALF_WIDTH, _HALF_WIDTH + _PIXEL, _PIXEL)
    for row, source, name in zip(
        grid, shown, source_names(findings, anatomy), strict=False
    ):
        centre = apply_trans(from_head, source.position)
        for ax, plane in zip(row, _PLANES.values(), strict=True):
            points = np.tile(centre, (len(steps), len(steps), 1))
            points[..., plane] = middle[plane] + np.stack(np.meshgrid(steps, steps), -1)
            flat, extent = (
                points.reshape(-1, 3),
                (middle[plane, None] + steps[[0, -1]]).ravel(),
            )
            where = {"extent": extent, "origin": "lower"}
            index = apply_trans(np.linalg.inv(affine), flat).T
            image = ndimage.map_coordinates(voxels, index, order=1).reshape(
                len(steps), -1
            )
            ax.imshow(image, cmap="gray", vmin=0, vmax=white, **where)
            if wide is not None:
                nearest = tree.query(flat, distance_upper_bound=reach)[1]
                values = np.append(wide, 0)[nearest].reshape(image.shape)
                colors = color_scale(wide).to_rgba(ndimage.gaussian_filter(values, 1.5))
                ax.imshow(colors, alpha=0.8, **where)
            if source.region is not None:
                inside = source.region.contains(
                    apply_trans(np.linalg.inv(from_head), flat)
                )
                if inside.any():
                    edge = {"colors": [color_of(source.number - 1)], **where}
                    ax.contourf(
                        inside.reshape(image.shape), [0.5, 2], alpha=0.3, **edge
                    )
                    ax.contour(inside.reshape(image.shape), [0.5], linewidths=1, **edge)
            _draw_dipole(ax, findings, source, from_head, plane)
        row[0].set_title(plain(name), loc="left", fontsize=9)
        for ax, sides in zip(row, ("PA", "LR", "LR"), strict=True):
            for x, side in zip((0.05, 0.95), sides, strict=True):
                ax.text(
                    x, 0.9, side, transform=ax.transAxes, ha="center", color="w", size=8
                )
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
    look = {
        "facecolor": color_of(source.number - 1),
        "edgecolor": "w",
        "linewidth": 0.6,
    }
    if np.linalg.norm(way[plane]) > _ARROW / 5:
        ax.arrow(x, y, *way[plane], width=2, head_length=6, zorder=4, **look)
    ax.scatter(x, y, s=28, zorder=5, **look)
