"""Shaded views of the cortex, drawn flat so that no 3-D backend is needed."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import nibabel
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import TriMesh
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from scipy.spatial import KDTree

from ..adapter.sources import Sources
from ..anatomy.subject import Anatomy
from ..kernels.types import Array
from ..utils.extras import require
from .paint import Mark, add_colorbar, color_of, color_scale, draw_mark, spacing_of
from .style import subplots

# Locations off the cortex are shown on it up to this distance, in mm.
_REACH = 10.0


@dataclass(frozen=True, eq=False)
class Hemisphere:
    """A cortical surface, and how the source locations fall on it."""

    points: Array  # (n_vertices, 3), mm, as drawn
    triangles: Array
    sulcal: Array  # (n_vertices,), bool
    location: Array  # (n_vertices,), the one that colours each; -1 for none
    vertex: Array  # (n_locations,), where each is marked; -1 for nowhere


def _nearest(targets: Array, points: Array, reach: float) -> Array:
    distance, index = KDTree(targets).query(points, distance_upper_bound=reach)
    return np.where(np.isfinite(distance), index, -1)


def _unfolded(anatomy: Anatomy, hemi: str, white: Array) -> tuple[Array, Array]:
    """Return the inflated surface and its sulci, if the subject has them."""
    points, sulcal = white, np.zeros(len(white), bool)
    if path := anatomy.file(f"surf/{hemi}.inflated"):
        inflated = mne.read_surface(path, verbose="error")[0]
        points = inflated if len(inflated) == len(white) else white
    if path := anatomy.file(f"surf/{hemi}.curv"):
        curvature = nibabel.freesurfer.read_morph_data(path)
        sulcal = curvature > 0 if len(curvature) == len(white) else sulcal
    return points, sulcal


def _own_surface(sources: Sources, anatomy: Anatomy, hemi: str) -> Hemisphere:
    """Spread the locations of a cortical source space over their own surface."""
    mine = np.flatnonzero(sources.hemisphere == hemi)
    space, used = sources.src[sources.space_index[mine[0]]], sources.vertno[mine]
    points, sulcal = _unfolded(anatomy, hemi, anatomy.mri(space["rr"]))
    nearest = _nearest(points[used], points, 1.5 * spacing_of(points[used]))
    vertex = np.full(len(sources), -1)
    vertex[mine] = used
    location = np.where(nearest >= 0, mine[nearest], -1)
    return Hemisphere(points, space["tris"], sulcal, location, vertex)


def _sampled_surface(sources: Sources, anatomy: Anatomy, hemi: str) -> Hemisphere:
    """Sample a volume on the subject's cortex, or else on the average one."""
    if path := anatomy.file(f"surf/{hemi}.white"):
        white, triangles = mne.read_surface(path, verbose="error")
        points, sulcal = _unfolded(anatomy, hemi, white)
        positions = anatomy.mri(sources.positions)
    else:
        datasets = require("nilearn.datasets", "viz", "The average cortex")
        files = datasets.fetch_surf_fsaverage("fsaverage5")  # part of nilearn's wheel
        side = {"lh": "left", "rh": "right"}[hemi]
        (white, triangles), (points, _), curvature = (
            nibabel.GiftiImage.from_filename(files[f"{name}_{side}"]).agg_data()
            for name in ("white", "infl", "curv")
        )
        sulcal, positions = curvature > 0, anatomy.mni(sources.positions)
    location = _nearest(positions, white, spacing_of(positions))
    vertex = _nearest(white, positions, _REACH)
    middle = white[:, 0].max() if hemi == "lh" else white[:, 0].min()
    vertex[(positions[:, 0] > middle) == (hemi == "lh")] = -1
    return Hemisphere(points, triangles, sulcal, location, vertex)


def has_cortex(sources: Sources, anatomy: Anatomy) -> bool:
    """Tell whether there is a cortex to draw these sources on."""
    if sources.kind != "volume":
        return True
    own = all(anatomy.file(f"surf/{hemi}.white") for hemi in ("lh", "rh"))
    return own or anatomy.mri_to_mni is not None


def _normals(points: Array, triangles: Array) -> tuple[Array, Array]:
    """Return the outward normals of the triangles, and unit ones of the vertices."""
    a, b, c = points[triangles].swapaxes(0, 1)
    faces = np.cross(b - a, c - a)
    faces *= np.sign(np.sum(faces * (a - points.mean(axis=0))))
    sums = np.transpose(
        [np.bincount(triangles.ravel(), np.repeat(n, 3), len(points)) for n in faces.T]
    )
    return faces, sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-12)


def _draw_side(
    ax: Axes,
    surface: Hemisphere,
    colors: Array,
    side: int,
    marks: Sequence[Mark],
) -> None:
    """Draw a hemisphere from the right (side 1) or the left (-1), far parts first."""
    points, triangles = surface.points, surface.triangles
    faces, normals = _normals(points, triangles)
    triangles = triangles[side * faces[:, 0] > 0]
    triangles = triangles[np.argsort(side * points[triangles, 0].mean(axis=1))]
    light = 0.5 + 0.5 * np.clip(normals @ [0.94 * side, 0, 0.34], 0, 1)
    flat = points[:, 1:] * [side, 1]
    mesh = TriMesh(Triangulation(flat[:, 0], flat[:, 1], triangles), rasterized=True)
    mesh.set_facecolor(colors * light[:, None])  # type: ignore[arg-type]
    ax.add_collection(mesh, autolim=False)
    low, high = flat.min(axis=0) - 4, flat.max(axis=0) + 4
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    for mark in marks:
        vertex = surface.vertex[mark.location]
        # Its side is the one on which less of the surface lies in front of it.
        around = points[np.linalg.norm(flat - flat[vertex], axis=1) < 5, 0]
        middle = (around.min() + around.max()) / 2
        if vertex >= 0 and (points[vertex, 0] >= middle) == (side > 0):
            draw_mark(ax, flat[vertex], mark)


def draw_cortex(
    values: Array | None,
    sources: Sources,
    anatomy: Anatomy,
    label: str,
    marks: Sequence[Mark],
    signed: bool = False,
) -> Figure:
    """Draw a map and numbered sources on the outer and inner side of each half."""
    if not has_cortex(sources, anatomy):
        raise ValueError(
            "A volume can be shown on the cortex only with the subject's surfaces or "
            "Talairach transform. Pass subjects_dir, or use view='head'."
        )
    build = _sampled_surface if sources.kind == "volume" else _own_surface
    surfaces = {
        hemi: build(sources, anatomy, hemi)
        for hemi in ("lh", "rh")
        if sources.kind == "volume" or hemi in sources.hemisphere
    }
    figure, axes = subplots(
        2, len(surfaces), height=3.9, width=0.6 + 2.7 * len(surfaces), squeeze=False
    )
    scale = None if values is None else color_scale(values, signed)
    for column, (hemi, surface) in zip(axes.T, surfaces.items(), strict=True):
        colors = np.where(surface.sulcal[:, None], 0.76, 0.93) * np.ones(3)
        if values is not None and scale is not None:
            paint = scale.to_rgba(np.append(values, 0)[surface.location])
            colors += paint[:, 3:] * (paint[:, :3] - colors)
        for mark in reversed(marks):
            if mark.region is not None:
                inside = np.isin(surface.location, mark.region.locations)
                colors[inside] += 0.55 * (
                    to_rgb(color_of(mark.number)) - colors[inside]
                )
        name, outer = ("Left", -1) if hemi == "lh" else ("Right", 1)
        for ax, side, aspect in zip(
            column, (outer, -outer), ("lateral", "medial"), strict=True
        ):
            _draw_side(ax, surface, colors, side, marks)
            ax.set_title(f"{name}, {aspect}")
            ax.set_axis_off()
    if scale is not None:
        add_colorbar(axes.ravel(), scale, label)
    if hidden := [
        str(mark.number)
        for mark in marks
        if all(surface.vertex[mark.location] < 0 for surface in surfaces.values())
    ]:
        more = f" and {len(hidden) - 8} more" if len(hidden) > 8 else ""
        listed = f"source {', '.join(hidden[:8])}{more}"
        figure.supxlabel(f"Not on the cortex: {listed}", fontsize=8)
    return figure
