"""The posterior over where one source is, and its smallest regions."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri, softmax

from ..types import Array

_NEGLIGIBLE = 2e-3  # probability
_CENTRAL = (
    0.3  # of the peak density: the half of a Gaussian that is most likely has more
)
_N_DRAWS = 4096
_BLOCK = 512  # points at a time
_LONE_STEP = 0.005  # metres, where there is no grid to speak of
#: The standard deviation of a position within a cell of unit step.
CELL = 12**-0.5


def grid_spacing(points: Array) -> float:
    """Return the typical distance between neighbours among some nearby points."""
    fourth = np.sort(cdist(points, points), axis=1)[:, :5].max(axis=1)
    return float(np.median(fourth)) or _LONE_STEP


@dataclass(frozen=True, eq=False)
class PositionPosterior:
    """A density over positions: a mixture of round Gaussians of one width."""

    centres: Array  # (n, 3), metres
    weights: Array  # (n,), summing to 1
    width: float  # their standard deviation
    position: Array  # (3,), the one point that stands for it

    @classmethod
    def of(cls, centres: Array, weights: Array, width: float) -> "PositionPosterior":
        """Return a mixture without the centres that hardly count."""
        ascending = np.argsort(weights, kind="stable")
        kept = ascending[np.cumsum(weights[ascending]) > _NEGLIGIBLE][::-1]
        centres, weights = centres[kept], weights[kept] / weights[kept].sum()
        found = cls(centres, weights, float(width), weights @ centres)
        # The mean, unless it falls between two likely places.
        heights = found.density(np.vstack([centres, found.position]))
        if heights[-1] > _CENTRAL * heights.max():
            return found
        return replace(found, position=centres[heights.argmax()])

    def _exponents(self, points: Array) -> Array:
        return cdist(points, self.centres, "sqeuclidean") / (-2 * self.width**2)

    def density(self, points: Array) -> Array:
        """Return the density at points (n, 3), up to a constant factor."""
        parts = np.array_split(points, 1 + len(points) // _BLOCK)
        return np.concatenate(
            [np.exp(self._exponents(p)) @ self.weights for p in parts]
        )

    def _near(self, points: Array) -> Array:
        """Return the indices of the points that may get some of the probability."""
        gaps = cdist(self.position[None], points)[0]
        spread = cdist(self.position[None], self.centres).max()
        return np.flatnonzero(gaps <= gaps.min() + spread + 6 * self.width)

    def closest(self, points: Array) -> int:
        """Return which point (n, 3) has the least expected distance to the source."""
        near = np.argpartition(
            cdist(self.position[None], points)[0], min(32, len(points) - 1)
        )
        squares = cdist(points[near[:33]], self.centres, "sqeuclidean")
        return int(near[np.argmin(np.sqrt(squares + self.width**2) @ self.weights)])

    def shares(self, points: Array) -> Array:
        """Divide the probability among points (n, 3)."""
        near, shares = self._near(points), np.zeros(len(points))
        shares[near] = softmax(self._exponents(points[near]), axis=0) @ self.weights
        return shares

    def draws(self) -> Array:
        """Return points (n, 3) that follow the density, the same on every call."""
        # Multiples of the powers of this root of x^5 = x + 1 fill a 4-cube evenly.
        steps = 1.1673039782614187 ** -np.arange(1.0, 5.0)
        cube = (0.5 + np.arange(1, _N_DRAWS + 1)[:, None] * steps) % 1
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], cube[:, 0])
        return self.centres[chosen] + self.width * ndtri(cube[:, 1:])

    def region(self, level: float) -> tuple[float, float]:
        """Return the least density and the radius of the smallest likely region."""
        draws, own = self.draws(), self.density(self.position[None])[0]
        densities = self.density(draws)
        floor = min(float(np.quantile(densities, 1 - level)), float(own)) * (1 - 1e-9)
        gaps = np.linalg.norm(draws[densities >= floor] - self.position, axis=1)
        return floor, float(gaps.max(initial=0))
