"""The points and patches around a dipole where its current may flow."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...adapter.sources import Sources
from ...kernels.types import Array

_REACH = 4.0  # standard deviations of the position, within which candidates lie
_FEWEST, _MOST = 24, 200  # candidates of one kind
PROFILE_CUTOFF = 2.5  # of a patch's Gaussian profile, in standard deviations
_LINK = 1.5  # spacings, up to which two locations are neighbours on the cortex
_MOST_MEMBERS = 1500  # locations that patches are built from


def _likeliest(offsets: Array, covariance: Array, most: int) -> Array:
    """Return the indices of an even sample of the offsets within reach."""
    squares = np.sum(offsets @ np.linalg.inv(covariance) * offsets, axis=1)
    nearest = np.sort(squares)[:_FEWEST]
    inside = np.flatnonzero(squares <= max(nearest[0] + _REACH**2, nearest[-1]))
    return inside[:: -(-len(inside) // most)]


class Surroundings:
    """Reads the anatomy around a position from a source space."""

    def __init__(self, sources: Sources, tree: KDTree) -> None:
        self._sources, self._tree, self._space = sources, tree, sources.space_index

    @cached_property
    def _mesh(self) -> tuple[Array, Array]:
        cortex = [space for space in self._sources.src if space["type"] == "surf"]
        points, normals = (
            np.concatenate([space[key] for space in cortex]) for key in ("rr", "nn")
        )
        return points, normals

    def _within(self, points: Array, spacing: float) -> Array:
        """Tell which points the source space covers."""
        return self._tree.query(points, distance_upper_bound=spacing)[0] < np.inf

    def vertices(
        self, location: int, centre: Array, covariance: Array, spacing: float
    ) -> tuple[Array, Array]:
        """Return the positions and normals of mesh vertices where a dipole may be."""
        if self._sources.src[self._space[location]]["type"] != "surf":
            return np.empty((0, 3)), np.empty((0, 3))
        points, normals = self._mesh
        radius = _REACH * np.sqrt(np.trace(covariance)) + 2 * spacing
        near = np.flatnonzero(cdist(centre[None], points)[0] < radius)
        near = near[normals[near].any(axis=1)]
        if len(near):
            near = near[
                _likeliest(
                    points[near] - centre,
                    covariance + (spacing / 4) ** 2 * np.eye(3),
                    _MOST,
                )
            ]
            near = near[self._within(points[near], spacing)]
        lengths = np.linalg.norm(normals[near], axis=1, keepdims=True)
        return points[near], normals[near] / lengths

    def lattice(self, centre: Array, covariance: Array, spacing: float) -> Array:
        """Return points of a volume, one standard deviation apart, around a centre."""
        steps = np.arange(1 - _REACH, _REACH)
        cube = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
        values, vectors = np.linalg.eigh(covariance)
        ball = cube[np.linalg.norm(cube, axis=1) < _REACH]
        points = centre + ball @ (vectors * np.sqrt(values)) @ vectors.T
        return points[self._within(points, spacing) | ~ball.any(axis=1)]

    def patches(
        self, centre: Array, covariance: Array, spacing: float, widths: Array
    ) -> tuple[Array, Array]:
        """Return some locations, and Gaussian profiles (n_widths, n, n_locations).

        Distances run along the cortex: between neighbours whose normals agree, as
        those on opposite banks of a sulcus do not.
        """
        sources, limit = self._sources, PROFILE_CUTOFF * widths.max()
        radius = 0.6 * limit + _REACH * np.sqrt(np.trace(covariance) / 3)
        gaps, members = self._tree.query(centre, _MOST_MEMBERS, 0, 2, radius)
        members = (
            members[gaps < np.inf]
            if gaps[0] < np.inf
            else self._tree.query([centre])[1]
        )
        members = np.sort(members[self._space[members] == self._space[members[0]]])
        positions, normals = sources.positions[members], sources.frames[members, -1]
        # A patch's centre of current lies off the cortex, within its fold.
        loose = covariance + (widths.max() / 4) ** 2 * np.eye(3)
        centres = _likeliest(positions - centre, loose, _MOST // 2)
        i, j = KDTree(positions).query_pairs(_LINK * spacing, output_type="ndarray").T
        cosines = np.sum(normals[i] * normals[j], axis=1)
        i, j, cosines = (one[cosines > 0] for one in (i, j, cosines))
        # An arc is longer than its chord.
        lengths = np.linalg.norm(positions[i] - positions[j], axis=1)
        lengths /= np.sinc(np.arccos(np.minimum(cosines, 1)) / (2 * np.pi))
        graph = sparse.csr_array((lengths, (i, j)), (len(members),) * 2)
        paths = dijkstra(graph, directed=False, indices=centres, limit=limit)
        scaled = paths / widths[:, None, None]
        return members, np.exp(-(scaled**2) / 2) * (scaled <= PROFILE_CUTOFF)
