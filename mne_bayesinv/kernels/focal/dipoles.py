"""Dipoles at continuous positions, fitted to all modes by Levenberg-Marquardt.

A source's field is expanded about its position in 12 terms: the dipole, and the
derivative of each of its components along each axis. The three that lie along the
dipole move it. The other six are its quadrupole, by which a patch differs from a point.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..types import Array
from .covariance import Covariance
from .fields import Fields

#: The prior standard deviation of a quadrupole over its dipole, in metres.
QUADRUPOLE = 0.002
# These damp a step and do not bias the fit: a uniform prior over the directions, and
# over a region as wide as a lobe.
_TURN, _STRIDE = 3**-0.5, 0.02
_WALL = 0.0015  # metres: how softly a dipole is held within reach of the source space
_REACH = 0.005  # metres from the nearest location, unless the grid is coarser
_SETTLED = 0.3  # in twice the log evidence
_MOST_STEPS = 25


@dataclass(frozen=True)
class Dipole:
    """One source."""

    location: int  # at the centre of the neighbourhood that gives its field
    position: Array  # (3,), metres
    orientation: Array  # (3,), of unit length
    quadrupole: Array  # (3, 3), metres: offset by moment, across the orientation
    variances: Array  # (n_modes,), the prior on its amplitudes, in (A m)^2
    # The mean (3,) and precision (3, 3) of a normal prior on its position, if any.
    expected: tuple[Array, Array] | None = None

    @property
    def terms(self) -> Array:
        """The 12 coefficients of its field."""
        return np.concatenate([self.orientation, self.quadrupole.ravel()])


def _position_prior(dipole: Dipole, fields: Fields) -> tuple[float, Array, Array]:
    """Return the cost of a position, half its slope downhill and half its curvature."""
    around = fields.around(dipole.location)
    offsets = around.nodes - dipole.position
    gaps = np.sqrt(np.einsum("ni,ni->n", offsets, offsets))
    gap, beyond = gaps.min(), gaps.min() - max(_REACH, 0.8 * around.spacing)
    cost, pull, curvature = 0.0, np.zeros(3), np.zeros((3, 3))
    if beyond > 0:
        inward = offsets[gaps.argmin()] / (gap * _WALL)
        cost, pull = (beyond / _WALL) ** 2, inward * beyond / _WALL
        curvature = np.outer(inward, inward)
    if dipole.expected is not None:
        offset, precision = dipole.expected[0] - dipole.position, dipole.expected[1]
        cost, pull = cost + offset @ precision @ offset, pull + precision @ offset
        curvature = curvature + precision
    return cost, pull, curvature


def _outer(offsets: Array, moments: Array) -> Array:
    """Return the Kronecker products (n, 9, 9) of 3 x 3 matrices."""
    products = offsets[..., :, None, :, None] * moments[:, None, :, None]
    return products.reshape(-1, 9, 9)


def _block_diagonal(blocks: Array) -> Array:
    count, height, width = blocks.shape
    matrix = np.zeros((count, height, count, width))
    matrix[range(count), :, range(count)] = blocks
    return matrix.reshape(count * height, -1)


class Linearisation:
    """Dipoles, their best amplitudes, and the cost as a quadratic in their terms."""

    def __init__(
        self,
        dipoles: Sequence[Dipole],
        fields: Fields,
        covariance: Covariance,
        patterns: Array,
    ) -> None:
        self.dipoles, count = tuple(dipoles), len(dipoles)
        self._covariance = covariance
        self._basis = np.array(
            [fields.around(one.location).expansion(one.position) for one in dipoles]
        )
        self._terms = np.array([one.terms for one in dipoles])
        self.fields = (self._terms[:, None] @ self._basis)[:, 0]
        variances = np.transpose([one.variances for one in dipoles])
        gram = covariance.gram(self.fields) + np.eye(count) / variances[:, None]
        #: (n_modes, n_dipoles, n_dipoles): the amplitudes' posterior covariance.
        self.uncertainty = np.linalg.inv(gram)
        seen = covariance.solve(patterns) @ self.fields.T
        #: (n_modes, n_dipoles), in A m.
        self.amplitudes = (self.uncertainty @ seen[..., None])[..., 0]
        self.residual = patterns - self.amplitudes @ self.fields
        self._weighted = covariance.solve(self.residual)
        self._places = [_position_prior(one, fields) for one in dipoles]
        self.penalty = float(np.sum(self._terms[:, 3:] ** 2)) / QUADRUPOLE**2
        self.penalty += sum(place[0] for place in self._places)
        misfit = np.sum(self.residual * self._weighted)
        self.cost = (
            float(misfit + np.sum(self.amplitudes**2 / variances)) + self.penalty
        )

    @cached_property
    def _gram(self) -> Array:
        return self._covariance.gram(np.concatenate(self._basis))

    @cached_property
    def information(self) -> Array:
        """What the data say about all terms, with the amplitudes unknown."""
        cross = self._gram @ _block_diagonal(self._terms[..., None])
        left = self._gram - cross @ self.uncertainty @ cross.swapaxes(1, 2)
        scales = np.repeat(self.amplitudes, 12, axis=1)
        return np.einsum("ki,kij,kj->ij", scales, left, scales)

    @cached_property
    def slope(self) -> Array:
        """Half the slope of the misfit, downhill, along all terms."""
        return (self._basis @ (self.amplitudes.T @ self._weighted)[..., None]).ravel()

    @cached_property
    def _along(self) -> Array:
        return self._terms[:, :3, None] * self._terms[:, None, :3]

    @cached_property
    def _prior(self) -> tuple[Array, Array]:
        pull, curvature = (np.array([one[i] for one in self._places]) for i in (1, 2))
        blocks, slopes = np.zeros((len(pull), 12, 12)), np.zeros_like(self._terms)
        blocks[:, 3:, 3:] = _outer(np.eye(3), np.eye(3) - self._along) / QUADRUPOLE**2
        blocks[:, 3:, 3:] += _outer(curvature, self._along)
        moved = (pull[:, :, None] * self._terms[:, None, :3]).reshape(-1, 9)
        slopes[:, 3:] = moved - self._terms[:, 3:] / QUADRUPOLE**2
        return _block_diagonal(blocks), slopes.ravel()

    @cached_property
    def _damping(self) -> Array:
        """The precision that limits a turn or a move, and keeps the length at 1."""
        blocks = np.zeros((len(self._along), 12, 12))
        blocks[:, :3, :3] = (np.eye(3) - self._along) / _TURN**2 + 1e6 * self._along
        blocks[:, 3:, 3:] = _outer(np.eye(3), self._along) / _STRIDE**2
        return _block_diagonal(blocks)

    def step(self, damping: float) -> tuple[Array, float]:
        """Return a change (n_dipoles, 12) of the terms, and the gain it promises."""
        precision, pull = self._prior
        slope = self.slope + pull
        curvature = self.information + damping * (precision + self._damping)
        change = np.linalg.solve(curvature, slope)
        return change.reshape(-1, 12), float(change @ slope)

    def occam(self) -> float:
        """Return twice the log evidence that the freedom of quadrupoles costs."""
        every = range(len(self.dipoles))
        blocks = self.information.reshape(len(every), 12, -1, 12)[every, 3:, every, 3:]
        roots = QUADRUPOLE * _outer(np.eye(3), np.eye(3) - self._along)
        return float(np.linalg.slogdet(np.eye(9) + roots @ blocks @ roots)[1].sum())

    def likelihood(self, index: int) -> tuple[Array, Array]:
        """Return what the data alone say of one source, whatever the others are.

        The result is a matrix R and a vector y, with y = R terms + white noise. The
        terms are in units of the source's amplitudes.
        """
        own = np.arange(len(self.slope)) // 12 == index
        precision, pull = self._prior
        others = (self.information + precision + self._damping)[~own][:, ~own]
        cross = self.information[own][:, ~own]
        through = np.linalg.solve(others, cross.T).T
        information = self.information[own][:, own] - through @ cross.T
        slope = self.slope[own] - through @ (self.slope + pull)[~own]
        # The amplitudes are held, and so their common factor is one of the terms.
        terms, gram = self._terms[index], self._gram[:, own][:, :, own]
        scale = np.tensordot(self.amplitudes[:, index] ** 2, gram, 1) @ terms
        information += np.outer(scale, scale) / (scale @ terms)
        units = np.repeat([1, _STRIDE], [3, 9])
        values, vectors = np.linalg.eigh(information * units * units[:, None])
        seen = values > 1e-10 * values[-1]
        roots, vectors = np.sqrt(values[seen]), vectors[:, seen].T
        matrix = roots[:, None] * vectors / units
        return matrix, matrix @ terms + vectors @ (slope * units) / roots


def _moved(dipole: Dipole, change: Array, fields: Fields) -> Dipole:
    orientation = dipole.orientation + change[:3]
    orientation /= np.linalg.norm(orientation)
    quadrupole = dipole.quadrupole + change[3:].reshape(3, 3)
    shift = quadrupole @ orientation
    quadrupole = quadrupole - np.outer(shift, orientation)
    if not fields.around(dipole.location).smooth:
        return replace(dipole, orientation=orientation)
    position = dipole.position + shift
    return replace(
        dipole, position=position, orientation=orientation, quadrupole=quadrupole
    )


def _recentred(dipole: Dipole, fields: Fields) -> Dipole:
    """Give a dipole the neighbourhood that it has moved into."""
    around = fields.around(dipole.location)
    if np.linalg.norm(dipole.position - around.nodes[0]) < around.spacing:
        return dipole
    location = fields.nearest(dipole.position)
    if location == dipole.location or not fields.around(location).smooth:
        return dipole
    return replace(dipole, location=location)


def refine(
    dipoles: Sequence[Dipole], fields: Fields, covariance: Covariance, patterns: Array
) -> Linearisation:
    """Move and turn all dipoles together, to the nearest minimum of the cost."""
    best, damping = Linearisation(dipoles, fields, covariance, patterns), 1.0
    for _ in range(_MOST_STEPS):
        changes, promised = best.step(damping)
        if promised < _SETTLED:
            break
        moved = [
            _moved(*pair, fields) for pair in zip(best.dipoles, changes, strict=True)
        ]
        trial = Linearisation(moved, fields, covariance, patterns)
        gain = best.cost - trial.cost
        damping = max(damping / 5, 1.0) if gain > promised / 4 else damping * 10
        if gain <= 0:
            continue
        # Two neighbourhoods differ a little, so a step is judged within one.
        best, centred = trial, [_recentred(one, fields) for one in moved]
        if any(new is not old for new, old in zip(centred, moved, strict=True)):
            best = Linearisation(centred, fields, covariance, patterns)
        elif gain < _SETTLED:
            break
    return best
