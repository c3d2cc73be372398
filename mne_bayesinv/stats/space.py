"""The source space that subjects are compared on, and the way into it."""

import warnings
from contextlib import suppress

import mne
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..adapter.sources import Sources
from ..anatomy import geometry
from ..anatomy.correspondence import common_locations
from ..kernels.types import Array
from ..utils.types import PathLike


def _matched(maps: Array, own: Sources, target: Sources) -> Array:
    there, here = common_locations([target, own])
    out = np.full((len(target), maps.shape[1]), np.nan)
    out[there] = maps[here]
    return out


def onto(
    maps: Array,
    own: Sources,
    target: Sources,
    morph: bool,
    subjects_dir: PathLike | None,
) -> Array:
    """Take maps (n_locations, n_maps) to a common space; NaN where a subject has none.

    Without ``morph`` the locations of the two spaces must correspond.
    """
    if not morph or own.subject == target.subject:
        with suppress(ValueError):
            return _matched(maps, own, target)
    if not morph:
        raise ValueError(
            f"its source space ({own.kind}, {len(own)} locations, subject "
            f"{own.subject!r}) does not correspond to the first subject's "
            f"({target.kind}, {len(target)} locations, subject {target.subject!r}). "
            "Pass src, such as fsaverage's, and subjects_dir to morph all of them."
        )
    if own.kind != target.kind:
        raise ValueError(
            f"its {own.kind} source space cannot go to a {target.kind} one."
        )
    try:
        return (
            mne.compute_source_morph(
                own.src,
                own.subject,
                target.subject,
                subjects_dir,
                src_to=target.src,
                verbose="error",
            )
            .apply(own.estimate(maps), verbose="error")
            .data
        )
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise ValueError(
            f"its source space cannot be morphed from {own.subject!r} to "
            f"{target.subject!r}: {error}"
        ) from error


def adjacency(sources: Sources) -> sparse.csr_array:
    """Return which locations are neighbours, on the mesh or across a fold."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of locations near the skull
            found = mne.spatial_src_adjacency(sources.src, verbose="error")
    except (KeyError, RuntimeError, TypeError, ValueError):
        # MNE knows the neighbours on a subdivided mesh and on a grid only.
        found = geometry.adjacency(sources.src)
    # The sensors confuse the two walls of a sulcus, so one effect lies on both.
    edges, tree = sparse.triu(found, 1), KDTree(sources.positions)
    lengths = np.linalg.norm(tree.data[edges.row] - tree.data[edges.col], axis=1)
    step = np.median(lengths) if len(lengths) else 0.0
    near = tree.sparse_distance_matrix(tree, step, output_type="coo_matrix")
    return sparse.csr_array(found + near).sign()
