"""Potentials in nested compartments, by linear collocation (de Munck 1992).

MNE solves the same equations, but in ten seconds a head. Simulations need another
head for every seed, so this keeps the geometry apart from the conductivities and
solves only for the points that are measured. Surfaces are listed from the outside in
and share one mesh, whose triangles face outwards.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

from .types import Array

_BLOCK = 64  # points at a time, which keeps the arrays in the processor's cache


def _solid_angles(points: Array, vertices: Array, triangles: Array) -> Array:
    """Return the solid angle of each vertex's hat function, seen from each point."""
    corners = vertices[triangles.T]
    edges = np.roll(corners, -2, axis=0) - np.roll(corners, -1, axis=0)
    normals = np.cross(edges[0], edges[1])
    twice_area = np.linalg.norm(normals, axis=1, keepdims=True)
    normals /= twice_area
    lengths = np.linalg.norm(edges, axis=2, keepdims=True)
    slopes = np.cross(normals, edges) / twice_area  # of the three hat functions
    across = np.einsum("kti,eti->ket", slopes, np.cross(edges / lengths, normals))
    rows, size = triangles.T.ravel(), triangles.size
    gather = sparse.csr_array((np.ones(size), (rows, np.arange(size))))
    across, lengths, twice_area = (
        a.astype("f4") for a in (across, lengths, twice_area)
    )
    blocks = []
    for start in range(0, len(points), _BLOCK):
        block = points[start : start + _BLOCK]
        reach = cdist(vertices, block).astype("f4")[triangles.T]
        first, second = np.roll(reach, -1, axis=0), np.roll(reach, -2, axis=0)
        height = np.sum(normals * corners[0], 1, keepdims=True) - normals @ block.T
        height = height.astype("f4")
        hats = 1 + slopes @ block.T - np.sum(slopes * corners, 2, keepdims=True)
        dots = (first**2 + second**2 - lengths**2) / 2
        angle = 2 * np.arctan2(
            twice_area * height, reach.prod(0) + (reach * dots).sum(0)
        )
        logs = np.log1p(2 * lengths / np.maximum(first + second - lengths, 1e-9))
        parts = hats * angle - height * np.einsum("ket,etp->ktp", across, logs)
        parts *= reach.all(axis=0)  # a triangle is edge-on to its own corners
        blocks.append((gather @ parts.reshape(size, -1)).T)
    return np.concatenate(blocks)


def double_layers(surfaces: Array, triangles: Array) -> Array:
    """Return the solid angles between all vertices of surfaces (n, n_vertices, 3)."""
    size = surfaces.shape[1]
    neighbours = np.zeros((size, size))
    neighbours[triangles, np.roll(triangles, 1, axis=1)] = 1
    # What a surface lacks of 2 pi lies around the vertex: half goes to its neighbours.
    around = (np.eye(size) + neighbours / neighbours.sum(1, keepdims=True)) / 2
    blocks = [[_solid_angles(a, b, triangles) for b in surfaces] for a in surfaces]
    for index, row in enumerate(blocks):
        row[index] += (2 * np.pi - row[index].sum(1, keepdims=True)) * around
    return np.block(blocks)


def _solve(angles: Array, conductivities: Array, weights: Array) -> Array:
    outside = np.r_[0, conductivities[:-1]]
    jump, total = (
        np.repeat(conductivities + sign * outside, len(angles) // len(outside))
        for sign in (-1, 1)
    )
    # The constant fixes the potential's arbitrary offset.
    system = 1 / len(angles) - angles * jump / (2 * np.pi * total[:, None])
    system[np.diag_indices_from(system)] += 1
    return linalg.lu_solve(linalg.lu_factor(system.T, overwrite_a=True), weights.T).T


def solution(angles: Array, conductivities: Array, weights: Array) -> Array:
    """Return ``weights`` times the matrix from source terms to vertex potentials.

    With three compartments, the brain is first solved as if it were insulated, which
    keeps the accuracy behind a poorly conducting skull (Hämäläinen and Sarvas 1989).
    """
    result = _solve(angles, conductivities, weights)
    if len(conductivities) == 1:
        return result
    brain = slice(-len(angles) // 3, None)
    ratio = conductivities[1] / conductivities[2]
    through = (1 + ratio) / ratio * weights[:, brain] - 2 * result[:, brain]
    result[:, brain] += _solve(angles[brain, brain], conductivities[2:], through)
    return ratio * result


def source_terms(
    surfaces: Array, conductivities: Array, positions: Array, moments: Array
) -> Array:
    """Return the right-hand side for each dipole, of shape (n_vertices, n_dipoles)."""
    vertices = surfaces.reshape(-1, 3)
    along = vertices @ moments.T - np.sum(positions * moments, axis=1)
    total = np.repeat(conductivities + np.r_[0, conductivities[:-1]], surfaces.shape[1])
    reach = cdist(vertices, positions)
    return along / (2 * np.pi * total[:, None] * reach * reach * reach)


def ray_weights(rays: Array, vertices: Array, triangles: Array) -> Array:
    """Return the vertices' weights where rays from the origin cross a closed mesh."""
    # A ray crosses the triangle whose corners it is a positive combination of.
    inverses = np.linalg.pinv(vertices[triangles])
    parts = np.einsum("pi,tij->ptj", rays, inverses, optimize=True)
    rows, crossed = np.arange(len(rays)), parts.min(axis=2).argmax(axis=1)
    weights = np.zeros((len(rays), len(vertices)))
    weights[rows[:, None], triangles[crossed]] = parts[rows, crossed]
    return weights / weights.sum(axis=1, keepdims=True)
