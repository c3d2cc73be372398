"""Neighbours, distances and smoothing kernels on a source space.

Rows and columns are the locations in use, in the order of the concatenated
``vertno``. Every matrix is sparse, and the parts of a source space (hemispheres,
volume structures) are never connected to each other.
"""

from collections.abc import Iterator
from itertools import islice

import mne
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ..kernels.types import Array

_BLOCK = 256  # locations whose distances are found together
_FARTHEST_NEIGHBOUR = 3.0  # in median edge lengths; anything longer spans a gap
_REACH = 0.03  # metres over which correlations fade under the Laplacian of a mesh


def positions(src: mne.SourceSpaces) -> Array:
    """Return the locations, shape (n_locations, 3), in metres in the frame of src."""
    return np.concatenate([part["rr"][part["vertno"]] for part in src]).astype(float)


def part_slices(src: mne.SourceSpaces) -> list[slice]:
    """Return the locations that belong to each hemisphere or volume."""
    ends = np.cumsum([0] + [len(part["vertno"]) for part in src]).tolist()
    return [slice(*ends[index : index + 2]) for index in range(len(src))]


def adjacency(src: mne.SourceSpaces) -> sparse.csr_array:
    """Return the symmetric matrix that is 1 for direct neighbours, 0 on the diagonal.

    On a surface, neighbours are locations whose territories on the full mesh touch.
    On a grid they are the six that share a face, and in a cloud the six nearest.
    """
    blocks = []
    for part in _used(src):
        if _is_mesh(part):
            graph = _surface_graph(part)
            if graph.nnz:
                graph.data = graph.data <= _FARTHEST_NEIGHBOUR * np.median(graph.data)
        else:
            graph = _cloud_neighbours(positions([part]))
        blocks.append((graph != 0).astype(float))
    return sparse.csr_array(sparse.block_diag(blocks))


def laplacian(src: mne.SourceSpaces) -> sparse.csr_array:
    """Return a positive definite Laplacian of the neighbours' graph.

    A grid is taken to be zero beyond its edge. A mesh or a cloud has no edge, so a
    small multiple of the identity is added to make its Laplacian invertible.
    """
    neighbours = adjacency(src)
    on_grid = np.concatenate(
        [[part["type"] == "vol"] * len(part["vertno"]) for part in src]
    )
    # With six neighbours h apart, the graph's Laplacian is 1.5 h^2 times the surface's.
    leak = 1.5 * (max(spacing(src), 1e-3) / _REACH) ** 2
    diagonal = np.where(on_grid, 6.0, neighbours.sum(axis=1) + leak)
    return sparse.csr_array(sparse.diags_array(diagonal) - neighbours)


def spacing(src: mne.SourceSpaces) -> float:
    """Return the median straight distance between neighbours, in metres; 0 if none."""
    ends = positions(src)[np.array(adjacency(src).nonzero())]
    lengths = np.linalg.norm(ends[0] - ends[1], axis=1)
    return float(np.median(lengths)) if len(lengths) else 0.0


def grid_step(points: Array) -> float:
    """Return the median distance to the nearest neighbour; infinite for one point.

    This serves bare points, in any unit. On a folded surface it is below ``spacing``,
    which looks only along the surface.
    """
    some = points[:: max(len(points) // 200, 1)]
    return float(np.median(KDTree(points).query(some, k=2)[0][:, 1]))


def strongest_peaks(
    strength: Array, locations: Array, count: int, grid: Array
) -> Array:
    """Return the indices of a map's strongest local maxima, strongest first."""
    radius = max(0.015, 1.5 * grid_step(grid))
    order = np.argsort(-strength, kind="stable")[: np.count_nonzero(strength)]
    tree = KDTree(locations[order])
    peaks = (
        index
        for rank, index in enumerate(order)
        if min(tree.query_ball_point(locations[index], radius)) == rank
    )
    return np.fromiter(islice(peaks, count), int)


def distances(
    src: mne.SourceSpaces, limit: float, centres: Array | None = None
) -> sparse.csr_array:
    """Return the distances up to ``limit``, in metres, from centres to all locations.

    The shape is (n_centres, n_locations); by default every location is a centre.
    A centre's distance to itself is a stored zero, and pairs beyond the limit are
    not stored. On surfaces the distance is the shortest path along the mesh from
    neighbour to neighbour; elsewhere it is the straight line.
    """
    slices = part_slices(src)
    n_locations = slices[-1].stop
    centres = np.arange(n_locations) if centres is None else np.asarray(centres)
    found = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
    for part, span in zip(src, slices, strict=True):
        mine = np.flatnonzero((centres >= span.start) & (centres < span.stop))
        if len(mine):
            for rows, columns, values in _near(part, centres[mine] - span.start, limit):
                indices = np.array([mine[rows], columns + span.start], np.int32)
                found.append((indices[0], indices[1], values))
    rows, columns, values = map(np.concatenate, zip(*found, strict=True))
    return sparse.csr_array((values, (rows, columns)), (len(centres), n_locations))


def gaussian_kernel(
    src: mne.SourceSpaces,
    width: float,
    centres: Array | None = None,
    cutoff: float = 3.0,
) -> sparse.csr_array:
    """Return ``exp(-d^2 / (2 width^2))``, cut at ``cutoff`` widths; one row a centre.

    ``width`` is the standard deviation in metres.
    """
    kernel = distances(src, cutoff * width, centres)
    kernel.data = np.exp(-0.5 * (kernel.data / width) ** 2)
    return kernel


def spread_centres(src: mne.SourceSpaces, count: int) -> Array:
    """Return the sorted indices of ``count`` locations that cover the space evenly.

    Each new one is the farthest from those before it, along the surface where there
    is one.
    """
    points, slices = positions(src), part_slices(src)
    if count >= len(points):
        return np.arange(len(points))
    owner = np.repeat(np.arange(len(src)), [span.stop - span.start for span in slices])
    graphs = [_surface_graph(part) if _is_mesh(part) else None for part in src]
    gap = np.full(len(points), np.inf)
    chosen = np.empty(count, int)
    for index in range(count):
        chosen[index] = centre = gap.argmax()
        span, graph = slices[owner[centre]], graphs[owner[centre]]
        if graph is None:
            reach = np.linalg.norm(points[span] - points[centre], axis=1)
        else:
            reach = dijkstra(graph, indices=centre - span.start, limit=gap[centre])
        gap[span] = np.minimum(gap[span], reach)
        gap[centre] = -1.0
    return np.sort(chosen)


def _used(src: mne.SourceSpaces) -> list[dict]:
    return [part for part in src if len(part["vertno"])]


def _is_mesh(part: dict) -> bool:
    has_triangles = part.get("tris") is not None and len(part["tris"]) > 0
    return part["type"] == "surf" and has_triangles and len(part["vertno"]) > 0


def _surface_graph(part: dict) -> sparse.csr_array:
    """Join the locations whose territories touch, by the path across the border.

    Working from the full mesh serves any decimation and any dropped vertices, where
    ``use_tris`` may be missing or full of holes.
    """
    points, used = np.asarray(part["rr"], float), part["vertno"]
    corners = np.asarray(part["tris"], np.int32)
    tail, head = corners.ravel(), corners[:, [1, 2, 0]].ravel()
    mesh = _shortest_edges(
        tail, head, np.linalg.norm(points[tail] - points[head], axis=1), len(points)
    )
    depth, _, nearest = dijkstra(
        mesh, indices=used, min_only=True, return_predecessors=True
    )
    location = np.zeros(len(points), np.int32)
    location[used] = np.arange(len(used))
    edges = mesh.tocoo()
    border = nearest[edges.row] < nearest[edges.col]
    tail, head = edges.row[border], edges.col[border]
    lengths = depth[tail] + edges.data[border] + depth[head]
    return _shortest_edges(
        location[nearest[tail]], location[nearest[head]], lengths, len(used)
    )


def _shortest_edges(
    tail: Array, head: Array, lengths: Array, size: int
) -> sparse.csr_array:
    """Build a symmetric graph that keeps the shortest of repeated edges."""
    key = np.minimum(tail, head).astype(np.int64) * size + np.maximum(tail, head)
    keys, edge = np.unique(key, return_inverse=True)
    shortest = np.full(len(keys), np.inf)
    np.minimum.at(shortest, edge, lengths)
    low, high = np.array(np.divmod(keys, size), np.int32)
    # A length of zero would read as no edge.
    upper = sparse.csr_array((np.maximum(shortest, 1e-12), (low, high)), (size, size))
    return sparse.csr_array(upper + upper.T)


def _cloud_neighbours(points: Array) -> sparse.csr_array:
    size = len(points)
    if size == 1:
        return sparse.csr_array((1, 1))
    gaps, others = KDTree(points).query(points, k=min(7, size))
    step = gaps[:, 1].min()
    is_grid = step > 0 and np.median(gaps[:, 1]) < 1.001 * step
    keep = others != np.arange(size)[:, None]
    if is_grid:
        keep &= gaps < 1.2 * step
    return _shortest_edges(np.nonzero(keep)[0], others[keep], gaps[keep], size)


def _near(
    part: dict, centres: Array, limit: float
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield (index in centres, location, distance), a compact block at a time."""
    points = positions([part])
    tree = KDTree(points)
    graph = _surface_graph(part) if _is_mesh(part) else None
    limit *= 1 + 1e-5  # rounding must not decide about grid points right at the limit
    for block in _compact_blocks(points[centres], np.arange(len(centres))):
        starts = centres[block]
        block_tree = KDTree(points[starts])
        if graph is None:
            pairs = block_tree.sparse_distance_matrix(
                tree, limit, output_type="ndarray"
            )
            yield block[pairs["i"]], pairs["j"], pairs["v"]
            continue
        # No path is shorter than the straight line, so the rest cannot matter.
        box = np.clip(points, block_tree.mins, block_tree.maxes)
        around = np.flatnonzero(np.linalg.norm(points - box, axis=1) <= limit)
        paths = dijkstra(
            graph[around][:, around],
            indices=np.searchsorted(around, starts),
            limit=limit,
        )
        rows, columns = np.nonzero(paths <= limit)
        yield block[rows], around[columns], paths[rows, columns]


def _compact_blocks(points: Array, members: Array) -> Iterator[Array]:
    """Halve a set of points along its longest side until the pieces are small."""
    if len(members) <= _BLOCK:
        yield members
        return
    side = np.ptp(points[members], axis=0).argmax()
    for half in np.array_split(members[np.argsort(points[members, side])], 2):
        yield from _compact_blocks(points, half)
