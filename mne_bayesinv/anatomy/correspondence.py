"""Which locations of several subjects are the same place."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from ..adapter.sources import Sources
from ..kernels.types import Array

_LEAST_SHARED = 0.75  # each forward model drops a few locations near its skull
_FARTHEST = 0.01  # metres, root mean square after the best affine alignment
_ADVICE = (
    "Set up one source space on fsaverage and take it to each subject with "
    "mne.morph_source_spaces, or use one template for all (mne.scale_mri fits it to "
    "each head), before making the forward models."
)


def _mesh_size(space: dict[str, Any]) -> int:
    return 0 if space.get("use_tris") is None else len(space["use_tris"])


def _keys(spaces: Sequence[dict[str, Any]]) -> list[Array]:
    """Label the locations of each subject's part of a source space alike."""
    subjects = {(space.get("subject_his_id"), space["np"]) for space in spaces}
    sizes = {_mesh_size(space) for space in spaces}
    if len(subjects) == 1 or len(sizes) > 1 or sizes == {0}:
        return [space["vertno"] for space in spaces]
    # Morphing renumbers the vertices, and keeps their places in the list of triangles.
    keys = []
    for space in spaces:
        vertices, first = np.unique(space["use_tris"], return_index=True)
        by_vertex = np.full(space["np"], -1)
        by_vertex[vertices] = first
        keys.append(by_vertex[space["vertno"]])
    return keys


def _misfit(first: Array, other: Array) -> float:
    design = np.c_[other, np.ones(len(other))]
    left = first - design @ np.linalg.lstsq(design, first, rcond=None)[0]
    return float(np.sqrt(np.mean(np.sum(left**2, axis=1))))


def _refuse(reason: str) -> ValueError:
    return ValueError(f"The source spaces do not correspond: {reason}. {_ADVICE}")


def common_locations(
    subjects: Sequence[Sources], names: Sequence[str | int] = ()
) -> list[Array]:
    """Return each subject's locations for the places that all of them have."""
    labels = [f"subject {name!r}" for name in names or range(len(subjects))]
    layouts = [[space["type"] for space in sources.src] for sources in subjects]
    for number, layout in enumerate(layouts):
        if layout != layouts[0]:
            raise _refuse(f"{labels[0]} has {layouts[0]} and {labels[number]} {layout}")
    parts: list[list[Array]] = [[] for _ in subjects]
    for index in range(len(layouts[0])):
        keys = _keys([sources.src[index] for sources in subjects])
        shared = reduce(np.intersect1d, keys)
        for part, own, sources in zip(parts, keys, subjects, strict=True):
            rows = np.intersect1d(own, shared[shared >= 0], return_indices=True)[1]
            part.append(np.flatnonzero(sources.space_index == index)[rows])
    common = [np.concatenate(part) for part in parts]
    sizes = [len(sources) for sources in subjects]
    if len(common[0]) < _LEAST_SHARED * max(sizes):
        raise _refuse(
            f"they have from {min(sizes)} locations ({labels[np.argmin(sizes)]}) to "
            f"{max(sizes)} ({labels[np.argmax(sizes)]}), of which {len(common[0])} are "
            "common to all"
        )
    places = [one.positions[rows] for one, rows in zip(subjects, common, strict=True)]
    for number, other in enumerate(places):
        if (gap := _misfit(places[0], other)) > _FARTHEST:
            raise _refuse(
                f"like-numbered locations of {labels[0]} and {labels[number]} lie "
                f"{1e3 * gap:.0f} mm apart after alignment"
            )
    return common
