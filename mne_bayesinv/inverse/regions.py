"""Credible regions for the positions of focal sources."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..adapter.sources import Sources
from ..kernels.sparse.support import Support
from ..kernels.types import Array
from ..kernels.whereabouts import Cloud, location_posterior

_BLUR = 12**-0.5  # the standard deviation of a position within a cell of unit step
_LONE_STEP = 0.005  # metres, where there is no grid to speak of


class CredibleRegion:
    """The smallest part of the head that holds a source with some probability.

    It comes from :meth:`BayesianInverse.credible_regions`.

    Attributes
    ----------
    level : float
        The probability that the source lies inside.
    position : array, shape (3,)
        The most probable location, in metres in the head frame.
    radius : float
        The distance from ``position`` to the farthest point inside, in metres.
    locations : array of int
        The locations of the source space that lie inside.
    probability : source estimate
        One sample: the probability that the source is at each location. It sums to 1.
    """

    def __init__(self, cloud: Cloud, sources: Sources, level: float) -> None:
        self._cloud, self.level = cloud, level
        self.position, self._floor, self.radius = cloud.region(level)
        self.locations = np.flatnonzero(self.contains(sources.positions))
        self.probability = sources.estimate(cloud.shares(sources.positions)[:, None])

    def contains(self, position: ArrayLike) -> Any:
        """Tell whether points lie in the region, on the source grid or off it.

        Parameters
        ----------
        position : array-like, shape (3,) | (n_points, 3)
            In metres, in the head frame.

        Returns
        -------
        inside : bool | array of bool, shape (n_points,)
            Whether each point lies inside.
        """
        points = np.asarray(position, float)
        if points.shape[-1:] != (3,) or points.ndim > 2:
            raise ValueError(
                f"position must have shape (3,) or (n_points, 3), got {points.shape}."
            )
        if not np.isfinite(points).all():
            raise ValueError("position must be finite.")
        rows = np.atleast_2d(points)
        inside = np.linalg.norm(rows - self.position, axis=1) <= self.radius
        inside[inside] = self._cloud.density(rows[inside]) >= self._floor * (1 - 1e-9)
        return inside if points.ndim == 2 else bool(inside[0])

    def __repr__(self) -> str:
        x, y, z = 1e3 * self.position
        return (
            f"<CredibleRegion | {self.level:.0%} within {1e3 * self.radius:.1f} mm of "
            f"({x:.0f}, {y:.0f}, {z:.0f}) mm>"
        )


def locate(
    supports: Sequence[Support], positions: Array
) -> dict[int, tuple[Array, Array]]:
    """Return the ``location_posteriors`` of a fit of point sources."""
    return {
        source.index: location_posterior(supports, number, positions)
        for number, source in enumerate(supports[0].sources)
    }


def _grid_step(tree: KDTree, points: Array) -> float:
    """Return the typical distance between neighbours around some locations."""
    if tree.n < 5:
        return _LONE_STEP
    around = tree.data[tree.query(points, min(tree.n, 12))[1].ravel()]
    return float(np.median(tree.query(around, [5])[0])) or _LONE_STEP


def credible_regions(
    whereabouts: Sequence[tuple[Array, Array]], sources: Sources, level: float
) -> list[CredibleRegion]:
    """Turn each source's probabilities on the grid into a region of the head."""
    tree, regions = KDTree(sources.positions), []
    for locations, chances in whereabouts:
        centres = sources.positions[locations]
        cloud = Cloud(centres, chances, _BLUR * _grid_step(tree, centres[:3]))
        regions.append(CredibleRegion(cloud, sources, level))
    return regions
