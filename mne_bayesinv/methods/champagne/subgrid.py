"""The points between a source space's locations where a dipole may lie."""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ...adapter.sources import Sources
from ...kernels.sparse.subgrid import Region
from ...kernels.types import Array

_NODES = 40  # locations that a field is interpolated from
_POINTS = 200  # around one source, at most, besides the locations themselves
_REACH = 0.012  # metres that a dipole may move, unless the grid is coarser than that
# The loose prior mostly stands for the cortex that curves between locations. About a
# vertex's own normal it is raised to this power, and its tails remain heavy.
_TIGHTER = 4


def _lattice() -> Array:
    """Return the points of a ball, in units of the grid's spacing."""
    steps = np.arange(-3, 4) / 3
    points = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    return points[np.linalg.norm(points, axis=1) < 1.01]


def _on_lattice(nodes: Array, spacing: float) -> bool:
    """Tell a regular grid, however it is turned, from a cloud of points."""
    squares = cdist(nodes[:1], nodes, "sqeuclidean") / max(spacing, 1e-9) ** 2
    return len(nodes) > 8 and np.allclose(squares, squares.round(), atol=1e-2)


class Regions:
    """Gives the region around a location: mesh vertices, or a finer grid."""

    def __init__(self, sources: Sources) -> None:
        self._sources, self._space = sources, sources.space_index

    @cached_property
    def _mesh(self) -> tuple[Array, Array]:
        """The positions and normals of all cortical vertices, sorted from the back."""
        cortex = [space for space in self._sources.src if space["type"] == "surf"]
        points, normals = (
            np.concatenate([s[key] for s in cortex]) for key in ("rr", "nn")
        )
        order = np.argsort(points[:, 1], kind="stable")
        return points[order], normals[order]

    def __call__(self, location: int) -> Region:
        """Return the region with this location at its centre."""
        sources = self._sources
        centre, frame = sources.positions[location], sources.frames[location]
        gaps = cdist(centre[None], sources.positions)[0].round(7)
        gaps[location] = -1
        near = np.argsort(gaps, kind="stable")[:_NODES]
        nodes = sources.positions[near]
        spacing = np.median(np.sort(cdist(nodes, nodes), axis=1)[:, :2].max(axis=1))
        kind = sources.src[self._space[location]]["type"]
        points, frames = np.empty((0, 3)), np.empty((0, 3, 3))
        if kind == "surf":
            points, normals = self._vertices(
                centre, min(gaps[near[-1]], max(_REACH, spacing))
            )
            offsets = cdist(points, nodes).min(axis=1)
            # Not beyond the edge of the source space, where nothing is known.
            inside = np.flatnonzero(offsets < 1.5 * spacing)
            thinned = inside[:: 1 + len(inside) // _POINTS]
            kept = np.union1d(thinned, np.flatnonzero(offsets < 1e-6))
            points, normals = points[kept], normals[kept]
            along = normals[:, :, None] * normals[:, None]
            spread = np.linalg.norm(frame[0]) ** _TIGHTER
            frames = along + spread * (np.eye(3) - along)
        elif kind == "vol" or _on_lattice(nodes, spacing):
            points = centre + spacing * _lattice()
            frames = np.tile(frame, (len(points), 1, 1))
        if not len(points):
            points, frames = centre[None], frame[None]
        return Region(near, nodes, sources.frames[near], points, frames)

    def _vertices(self, centre: Array, radius: float) -> tuple[Array, Array]:
        points, normals = self._mesh
        low, high = np.searchsorted(
            points[:, 1], centre[1] + np.array([-radius, radius])
        )
        near = low + np.flatnonzero(cdist(centre[None], points[low:high])[0] <= radius)
        lengths = np.linalg.norm(normals[near], axis=1)
        near = near[lengths > 0]
        return points[near], normals[near] / lengths[lengths > 0, None]
