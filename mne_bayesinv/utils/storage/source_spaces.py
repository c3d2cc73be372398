"""Source spaces without the large parts that follow from the rest."""

from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

# What MNE itself saves of a source space, less the parts that are handled apart.
_KEPT = (
    *("id", "type", "coord_frame", "subject_his_id", "seg_name", "np", "rr", "nn"),
    *("ntri", "tris", "nuse", "inuse", "vertno", "nuse_tri", "use_tris"),
    *("nearest", "nearest_dist", "patch_inds", "dist", "dist_limit"),
    *("shape", "src_mri_t", "vox_mri_t", "mri_ras_t", "mri_file", "mri_volume_name"),
    *("mri_width", "mri_height", "mri_depth", "interpolator", "interpolated_voxels"),
)
_MOST_DISTANCES = 250_000  # a hemisphere has millions, unless they were limited
_FINE_MESH = 50_000  # vertices; FreeSurfer's surfaces have three times as many
_MOST_VOXELS = 512**3
_TOLERANCE = 1e-4  # for normals and weights, whose inputs are in single precision
_BLOCK = 2**16  # voxels at a time


def _mesh_normals(points: NDArray[Any], triangles: NDArray[Any]) -> NDArray[Any]:
    """Return at each vertex the mean direction of its triangles' unit normals."""

    def unit(vectors: NDArray[Any]) -> NDArray[Any]:
        return vectors / np.maximum(np.linalg.norm(vectors, axis=1)[:, None], 1e-30)

    first, second, third = points[triangles.T]
    normals = unit(np.cross(second - first, third - first)).repeat(3, axis=0)
    sums = [np.bincount(triangles.ravel(), axis, len(points)) for axis in normals.T]
    return unit(np.transpose(sums))


def _mri_shape(space: dict[str, Any]) -> tuple[int, ...]:
    return tuple(int(space[f"mri_{side}"]) for side in ("depth", "height", "width"))


def _trilinear(space: dict[str, Any], voxels: NDArray[Any]) -> sparse.csr_array:
    """Return the weights of the grid's points in some voxels of the MRI."""
    to_grid = np.linalg.solve(space["src_mri_t"]["trans"], space["vox_mri_t"]["trans"])
    at = to_grid[:3, :3] @ np.unravel_index(voxels, _mri_shape(space))[::-1]
    at += to_grid[:3, 3:]
    weights, columns = np.ones((len(voxels), 1)), np.zeros((len(voxels), 1), np.int32)
    for position, length in zip(at[::-1], space["shape"][::-1], strict=True):
        sides = (np.floor(position)[:, None] + [0, 1]).astype(np.int32)
        near = (1 - np.abs(position[:, None] - sides)) * (sides >= 0) * (sides < length)
        weights = (weights[..., None] * near[:, None]).reshape(len(voxels), -1)
        columns = (columns[..., None] * length + sides[:, None]).reshape(
            len(voxels), -1
        )
    used = weights > 0
    starts = np.r_[0, np.cumsum(used.sum(axis=1))].astype(np.int32)
    shape = (len(voxels), len(space["rr"]))
    return sparse.csr_array((weights[used], columns[used], starts), shape)


def _interpolated_voxels(space: dict[str, Any]) -> NDArray[Any] | None:
    """Return where runs of filled rows start and end, if that gives the matrix."""
    matrix = sparse.csr_array(space["interpolator"])
    filled = matrix.indptr[1:] > matrix.indptr[:-1]
    voxels = np.flatnonzero(filled)
    if not len(voxels) or len(filled) > _MOST_VOXELS:
        return None
    sample = voxels[:: 1 + len(voxels) // _BLOCK]
    if abs(_trilinear(space, sample) - matrix[sample]).max() > _TOLERANCE:
        return None
    return np.flatnonzero(np.diff(filled, prepend=False, append=False))


def with_interpolators(src: mne.SourceSpaces) -> mne.SourceSpaces:
    """Give a source space that was read its interpolators again, and return it.

    They take a few hundred MB and some seconds, so reading leaves this for later.
    """
    for space in src:
        if (runs := space.get("interpolated_voxels")) is None:
            continue
        voxels = np.concatenate([np.arange(*run) for run in runs.reshape(-1, 2)])
        blocks = np.array_split(voxels, 1 + len(voxels) // _BLOCK)
        rows = sparse.vstack([_trilinear(space, block) for block in blocks], "csr")
        starts = np.zeros(np.prod(_mri_shape(space)) + 1, rows.indptr.dtype)
        starts[voxels + 1] = np.diff(rows.indptr)
        space["interpolator"] = sparse.csr_array(
            (rows.data, rows.indices, np.cumsum(starts, out=starts)),
            (len(starts) - 1, rows.shape[1]),
        )
        space.pop("interpolated_voxels", None)
    return src


def _pack(whole: dict[str, Any]) -> dict[str, Any]:
    space = {key: whole[key] for key in _KEPT if key in whole}
    for key in ("rr", "nn", "nearest_dist"):  # to the precision of MNE's own files
        if space.get(key) is not None:
            space[key] = np.asarray(space[key], np.float32).astype(float)
    if space.get("dist") is not None and space["dist"].nnz > _MOST_DISTANCES:
        space["dist"] = space["dist_limit"] = None
    if space.get("tris") is not None and len(space["rr"]) > _FINE_MESH:
        errors = np.abs(_mesh_normals(space["rr"], space["tris"]) - space["nn"])
        kept = (errors.max(axis=1) > _TOLERANCE) | space["inuse"].astype(bool)
        space["nn"], space["nn_vertices"] = space["nn"][kept], np.flatnonzero(kept)
        if space.get("nearest_dist") is not None:  # to a micrometre
            space["nearest_dist"] = np.round(space["nearest_dist"] * 2**20) / 2**20
    if space.get("interpolator") is not None:
        space["interpolated_voxels"] = _interpolated_voxels(space)
        if space["interpolated_voxels"] is not None:
            del space["interpolator"]
    return space


def _unpack(space: dict[str, Any]) -> dict[str, Any]:
    if (kept := space.pop("nn_vertices", None)) is not None:
        normals = _mesh_normals(space["rr"], space["tris"])
        normals[kept] = space["nn"]
        space["nn"] = normals
    space["pinfo"] = None
    if (nearest := space.get("nearest")) is not None:
        order = np.argsort(nearest, kind="stable")
        space["pinfo"] = np.split(order, np.flatnonzero(np.diff(nearest[order])) + 1)
    if (runs := space.get("interpolated_voxels")) is not None:
        n_voxels = np.prod(_mri_shape(space), dtype=float)
        if n_voxels > _MOST_VOXELS or (np.diff(np.r_[0, runs, n_voxels]) < 0).any():
            raise ValueError("the voxels of its MRI are out of range")
    return space


def pack(src: mne.SourceSpaces) -> list[dict[str, Any]]:
    """Return what a file holds of each part of a source space."""
    return [_pack(space) for space in src]


def unpack(spaces: list[dict[str, Any]]) -> mne.SourceSpaces:
    """Undo ``pack``, but for what ``with_interpolators`` does."""
    return mne.SourceSpaces([_unpack(space) for space in spaces])
