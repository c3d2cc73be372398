"""The places of a few dipoles that leave the least misfit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import interpolate, optimize, spatial

from .types import Array

Misfit = Callable[[Array], float]  # of the fields (R, p) of all dipoles

_SHORTLIST = 20  # locations from the scan that the full model judges
_NEIGHBOURS = 12
_SUPPORT = 50  # grid points from which a field is interpolated
_INTERPOLATION_ERROR = 0.05  # at a grid point that is left out
_MAX_ROUNDS = 20


@dataclass(frozen=True)
class Placed:
    """One dipole."""

    position: Array  # (3,)
    axes: Array  # (n_free, n_orient), the orientations that the sensors see
    fields: Array  # (R, n_free), of a unit moment along each
    location: int  # the grid point at or near it


def visible_axes(blocks: Array, n_free: int) -> Array:
    """Return the strongest orientations (..., n_free, O) of gains (..., O, R)."""
    vectors = np.linalg.eigh(blocks @ blocks.swapaxes(-1, -2))[1]
    return vectors[..., -n_free:].swapaxes(-1, -2)


def is_blind_to_one_axis(blocks: Array) -> bool:
    """Tell whether the typical location has an orientation that is nearly silent."""
    powers = np.linalg.eigvalsh(blocks @ blocks.swapaxes(1, 2))
    return bool(np.mean(powers[:, 0] < 0.2**2 * powers[:, -1]) > 0.5)


def residual_power(data: Array, fields: Array) -> float:
    """Return what ordinary least squares leaves of data (R, n)."""
    basis = np.linalg.qr(fields)[0]
    return float(np.sum((data - basis @ (basis.T @ data)) ** 2))


def fields_of(dipoles: list[Placed], rank: int) -> Array:
    """Return the fields (R, p) of all dipoles."""
    return np.hstack([np.empty((rank, 0)), *(dipole.fields for dipole in dipoles)])


@dataclass(frozen=True)
class Search:
    """A scan under one temporal covariance, refined under the full noise model."""

    blocks: Array  # (n_locations, n_orient, R), whitened gain
    positions: Array  # (n_locations, 3)
    movable: Array  # (n_locations,), whether a dipole may leave the grid there
    n_free: int
    white: Array  # (R, n), the data, whitened in space and by the pooled covariance
    misfit: Misfit

    @cached_property
    def _tree(self) -> spatial.KDTree:
        return spatial.KDTree(self.positions)

    def _place(self, location: int, position: Array, block: Array) -> Placed:
        axes = visible_axes(block, self.n_free)
        return Placed(position, axes, (axes @ block).T, location)

    def _at(self, location: int) -> Placed:
        return self._place(location, self.positions[location], self.blocks[location])

    def _scan(self, others: Array) -> Array:
        """Return the power that each location explains beyond the other dipoles."""
        fields = visible_axes(self.blocks, self.n_free) @ self.blocks
        strength = np.sum(fields**2, axis=2)
        fields /= np.sqrt(np.where(strength > 0, strength, 1))[..., None]
        basis = np.linalg.qr(others)[0]
        fields -= fields @ basis @ basis.T
        gram = fields @ fields.swapaxes(1, 2)
        usable = np.linalg.eigvalsh(gram)[:, 0] > 1e-6
        overlap = np.tensordot(fields, self.white, 1)[usable]
        explained = np.full(len(fields), -np.inf)
        explained[usable] = np.sum(
            overlap * np.linalg.solve(gram[usable], overlap), (1, 2)
        )
        return explained

    def _cost(self, others: Array, dipole: Placed) -> float:
        return self.misfit(np.hstack([others, dipole.fields]))

    def _best_location(self, others: Array, present: list[Placed]) -> Placed:
        """Descend over neighbours from the best of the scan, and the present place."""
        explained = self._scan(others)
        if np.isinf(explained).all():
            raise ValueError(
                "The forward model has too few distinct locations for n_dipoles."
            )
        todo = {*np.argsort(-explained)[:_SHORTLIST], *(d.location for d in present)}
        costs: dict[int, float] = {}
        while todo := {i for i in todo - set(costs) if np.isfinite(explained[i])}:
            costs |= {int(i): self._cost(others, self._at(i)) for i in sorted(todo)}
            best = min(costs, key=costs.__getitem__)
            count = min(_NEIGHBOURS + 1, len(self.positions))
            todo = set(np.atleast_1d(self._tree.query(self.positions[best], count)[1]))
        return self._at(best)

    def _off_grid(self, others: Array, dipole: Placed) -> Placed:
        """Move a dipole between grid points, if its field can be interpolated there."""
        centre, grid = self.positions[dipole.location], np.flatnonzero(self.movable)
        if not self.movable[dipole.location] or len(grid) < _SUPPORT:
            return dipole
        distances = np.linalg.norm(self.positions[grid] - centre, axis=1)
        near = grid[np.argsort(distances, kind="stable")[:_SUPPORT]]
        points, blocks = 1e3 * (self.positions[near] - centre), self.blocks[near]
        spline = partial(interpolate.RBFInterpolator, kernel="quintic")
        try:
            hull, field = spatial.Delaunay(points), spline(points, blocks)
            error = spline(points[1:], blocks[1:])(points[:1])[0] - blocks[0]
        except (np.linalg.LinAlgError, spatial.QhullError):
            return dipole  # the points do not fill a volume
        if np.linalg.norm(error) > _INTERPOLATION_ERROR * np.linalg.norm(blocks[0]):
            return dipole

        def moved(millimetres: Array) -> Placed:
            position = centre + millimetres / 1e3
            return self._place(dipole.location, position, field(millimetres[None])[0])

        def cost(millimetres: Array) -> float:
            inside = hull.find_simplex(millimetres) >= 0
            return self._cost(others, moved(millimetres)) if inside else np.inf

        # The first steps lead inwards, for a dipole at the edge of the grid.
        steps = np.diag(np.where(points.mean(axis=0) < 0, -2.0, 2.0))
        simplex = np.vstack([np.zeros(3), steps]) + 1e3 * (dipole.position - centre)
        options = {"initial_simplex": simplex, "xatol": 0.02, "fatol": np.inf}
        return moved(
            optimize.minimize(cost, simplex[0], method="Nelder-Mead", options=options).x
        )

    def _settle(self, dipoles: list[Placed], off_grid: bool) -> None:
        """Move each dipole in turn, until none moves."""
        for _ in range(_MAX_ROUNDS):
            before = np.array([dipole.position for dipole in dipoles])
            for index, dipole in enumerate(dipoles):
                others = fields_of(
                    dipoles[:index] + dipoles[index + 1 :], len(self.white)
                )
                dipoles[index] = (
                    self._off_grid(others, dipole)
                    if off_grid
                    else self._best_location(others, [dipole])
                )
            after = np.array([dipole.position for dipole in dipoles])
            if len(dipoles) == 1 or np.abs(after - before).max() < 1e-4:
                return

    def run(self, n_dipoles: int) -> list[Placed]:
        """Add dipoles one at a time, letting the others give way."""
        dipoles: list[Placed] = []
        while len(dipoles) < n_dipoles:
            dipoles.append(self._best_location(fields_of(dipoles, len(self.white)), []))
            if len(dipoles) > 1:
                self._settle(dipoles, off_grid=False)
        self._settle(dipoles, off_grid=True)
        return dipoles
