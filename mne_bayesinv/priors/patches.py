"""Multiple sparse priors: many small patches, each with a variance of its own."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..adapter.sources import Sources
from ..anatomy import geometry
from ..kernels.reml.covariances import Patterns, coherent_axes
from ..kernels.types import Array
from ..utils.checks import check_flag, check_number
from .base import Prior, check_width

_NORMAL_LENGTH = 0.01  # metres; keeps a mirror image on the right bank of its sulcus


@dataclass(frozen=True, eq=False)
class Patches(Prior):
    """Multiple sparse priors: evenly spread patches, of which the data choose a few.

    Parameters
    ----------
    n_patches : int
        The number of patches over the whole source space; at most one a location.
    width : float
        The standard deviation of a patch's Gaussian profile, in metres.
    mirror : bool
        Whether to add, for each patch on the left, one in which it is active together
        with its mirror image on the right. This suits bilateral responses.
    name : str | None
        The prior's key in a fit's ``weights``; by default ``"patches"``.
    """

    n_patches: int = 512
    width: float = 0.006
    mirror: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("n_patches", self.n_patches, 1, 2048, integer=True)
        check_width(self.width)
        check_flag("mirror", self.mirror)

    def _covariance(self, sources: Sources, fields: Array) -> Patterns:
        centres = geometry.spread_centres(sources.src, self.n_patches)
        axes = coherent_axes(sources.frames)
        rows = self._rows(sources, centres, axes)
        if self.mirror:
            left, right, reflection = _mirror_pairs(sources, centres)
            reflected = axes.copy()
            if sources.n_orient == 3:
                reflected[..., :3] = axes[..., :3] @ reflection
            pairs = self._rows(sources, left, axes) + self._rows(
                sources, right, reflected
            )
            rows = sparse.csr_array(sparse.vstack([rows, pairs]))
        return Patterns(rows, axes.shape[2])

    def _rows(self, sources: Sources, centres: Array, axes: Array) -> sparse.csr_array:
        """Return the components of each patch in each of the scalar fields."""
        profiles = geometry.gaussian_kernel(sources.src, self.width, centres)
        n_locations, n_orient, n_fields = axes.shape
        blocks = axes[profiles.indices].swapaxes(1, 2) * profiles.data[:, None, None]
        shape = (len(centres) * n_fields, n_locations * n_orient)
        return sparse.bsr_array(
            (blocks, profiles.indices, profiles.indptr), shape
        ).tocsr()


def _mirror_pairs(sources: Sources, centres: Array) -> tuple[Array, Array, Array]:
    """Return the centres on the left, their images, and the reflection's matrix."""
    points, side = sources.positions, sources.hemisphere
    cortex = side != ""
    if {"lh", "rh"} <= set(side):
        ends = np.array([points[side == one].mean(axis=0) for one in ("lh", "rh")])
        middle, across = ends.mean(axis=0), ends[1] - ends[0]
        across /= np.linalg.norm(across)
    else:
        middle, across = np.zeros(3), np.array([1.0, 0.0, 0.0])
    offset = (points - middle) @ across
    on_left = np.where(cortex, side == "lh", offset < 0)
    left, others = centres[on_left[centres]], np.flatnonzero(~on_left)
    if not (len(left) and len(others)):
        raise ValueError("Patches(mirror=True) needs sources in both hemispheres.")
    reflection = np.eye(3) - 2 * np.outer(across, across)
    normals = _NORMAL_LENGTH * sources.frames[:, -1] * cortex[:, None]
    places = np.stack([points - middle, normals], axis=1)
    tree = KDTree(places[others].reshape(-1, 6))
    return (
        left,
        others[tree.query((places[left] @ reflection).reshape(-1, 6))[1]],
        reflection,
    )
