"""Credible regions for the positions of focal sources."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..adapter.sources import Sources
from .model import FocalSource


class CredibleRegion:
    """The smallest part of the head that holds a source with some probability.

    It comes from :meth:`BayesianInverse.credible_regions`.

    Attributes
    ----------
    source : int
        The number of the source, from 1, as in every table and figure of the fit.
    extent : float
        The radius of the source itself, in metres: 0 for a point. For a patch, the
        region is where its centre may be.
    evidence : float | None
        The log evidence, in nats, that the source adds to the others.
    level : float
        The probability that the source lies inside.
    position : array, shape (3,)
        The expected position of the source, in metres in the head frame.
    radius : float
        The distance from ``position`` to the farthest point inside, in metres.
    locations : array of int
        The locations of the source space that lie inside.
    probability : source estimate
        One sample: the probability that the source is at each location. It sums to 1.
    """

    def __init__(
        self, source: FocalSource, number: int, sources: Sources, level: float
    ) -> None:
        assert source.posterior is not None
        self._posterior, self.level = source.posterior, level
        self.source, self.extent, self.evidence = number, source.extent, source.evidence
        self.position = source.posterior.position.copy()
        self._floor, self.radius = source.posterior.region(level)
        self.locations = np.flatnonzero(self.contains(sources.positions))
        shares = source.posterior.shares(sources.positions)
        self.probability = sources.estimate(shares[:, None])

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
        inside[inside] = self._posterior.density(rows[inside]) >= self._floor
        return inside if points.ndim == 2 else bool(inside[0])

    def __repr__(self) -> str:
        x, y, z = 1e3 * self.position
        return (
            f"<CredibleRegion | source {self.source}, {self.level:.0%} within "
            f"{1e3 * self.radius:.1f} mm of ({x:.0f}, {y:.0f}, {z:.0f}) mm>"
        )
