"""Which of many points and patches a fitted dipole stands for.

Each candidate's field is written in the 12 terms of the dipole's own expansion, so
weighing it needs no sensor data. The head model's errors are integrated out: a shift of
the source, and a tilt of its current.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.special import logsumexp, softmax

from ..types import Array

# The moment that the sensors do not see is at most some times the one that they do.
_SCALES = (0.5, 5.0)
_PRECISION = np.diag([_SCALES[1] ** -2, *np.ones(6)])


@dataclass(frozen=True)
class Places:
    """Candidates for one source, each with a net moment of 1."""

    positions: Array  # (n, 3), the centres of their current
    orientations: Array  # (n, 3)
    quadrupoles: Array  # (n, 3, 3), about the centre: offset by moment
    tilt: float  # the standard deviation of their orientations, in radians
    totals: Array | float = 1.0  # their summed current, of which folds cancel some


def points(positions: Array, orientations: Array, tilt: float) -> Places:
    """Return point sources, with an orientation each or one for all."""
    axes = np.broadcast_to(orientations, positions.shape)
    return Places(positions, axes, np.zeros((len(positions), 3, 3)), tilt)


def patches(
    profiles: Array, positions: Array, normals: Array, tilt: float
) -> tuple[Places, Array]:
    """Return patches with currents (n, n_locations) along the cortical normals.

    Also returns those currents scaled to a net moment of 1.
    """
    centres = profiles @ positions / profiles.sum(axis=1, keepdims=True)
    lengths = np.linalg.norm(profiles @ normals, axis=1, keepdims=True)
    currents = profiles / np.maximum(lengths, 1e-9)
    net = currents @ normals
    products = (positions[:, :, None] * normals[:, None]).reshape(-1, 9)
    about_origin = (currents @ products).reshape(-1, 3, 3)
    quadrupoles = about_origin - centres[:, :, None] * net[:, None]
    return Places(centres, net, quadrupoles, tilt, currents.sum(axis=1)), currents


@dataclass(frozen=True)
class Weighed:
    """The posterior over some places. Moments are in units of the dipole's."""

    positions: Array  # (n, 3)
    log_evidence: Array  # (n,), with the prior
    scales: Array  # (n,), the signed net moment along each orientation
    moments: Array  # (n, 3), with the tilt
    variances: Array  # (n,), of the logarithm of each moment's length

    @classmethod
    def join(cls, *parts: "Weighed") -> "Weighed":
        """Put the places of several posteriors together."""
        names = (field.name for field in fields(cls))
        return cls(
            *(np.concatenate([getattr(x, name) for x in parts]) for name in names)
        )

    @property
    def total(self) -> float:
        """The log evidence of all the places together."""
        return float(logsumexp(self.log_evidence))

    @property
    def chances(self) -> Array:
        """The probability of each place."""
        return np.asarray(softmax(self.log_evidence))

    @property
    def _log_lengths(self) -> Array:
        return np.log(np.linalg.norm(self.moments, axis=1) + 1e-30)

    @property
    def moment(self) -> Array:
        """The mean direction of the moment, at the geometric mean of its length."""
        mean = self.chances @ self.moments
        return mean * np.exp(self.chances @ self._log_lengths) / np.linalg.norm(mean)

    def error_of(self, moment: Array) -> float:
        """Return the root mean square of the relative error of a moment's length."""
        squares = (self._log_lengths - np.log(np.linalg.norm(moment))) ** 2
        return float(np.sqrt(self.chances @ (squares + self.variances)))


@dataclass(frozen=True)
class Likelihood:
    """What the data say of one source: data = matrix @ terms + white noise."""

    matrix: Array  # (m, 12)
    data: Array  # (m,)
    origin: Array  # (3,), the position that the terms are expanded about

    def _beside(self, quadrupole: float) -> tuple[Array, Array, float]:
        """Count a random quadrupole as noise; also return that noise's log det."""
        gradient = quadrupole * self.matrix[:, 3:]
        root = np.linalg.cholesky(np.eye(len(gradient)) + gradient @ gradient.T)
        inverse, log_det = np.linalg.inv(root), 2 * np.log(root.diagonal()).sum()
        return inverse @ self.matrix, inverse @ self.data, float(log_det)

    def position_covariance(
        self, axis: Array, quadrupole: float, widest: float
    ) -> Array:
        """Return the covariance (3, 3) of a dipole's position, with its moment free."""
        matrix = self._beside(quadrupole)[0]
        design = np.hstack([matrix[:, :3], matrix[:, 3:].reshape(-1, 3, 3) @ axis])
        prior = np.diag(np.repeat([1.0, widest**-2], 3))
        return np.asarray(np.linalg.inv(design.T @ design + prior)[3:, 3:])

    def weigh(
        self, places: Places, shift: Array, quadrupole: float, prior: float
    ) -> Weighed:
        """Return the evidence for each of some places.

        Parameters
        ----------
        places : Places
            The candidates.
        shift : array, shape (3, 3)
            The covariance of the displacement of a source from its place.
        quadrupole : float
            The standard deviation of the error of its quadrupole, in metres.
        prior : float
            The prior probability of each place.
        """
        (matrix, data, log_det), axes = self._beside(quadrupole), places.orientations
        gradient = matrix[:, 3:].reshape(-1, 3, 3)
        # (n, m, 3): what a dipole along each axis gives at each place.
        gain = matrix[:, :3] + np.tensordot(
            places.positions - self.origin, gradient, (1, 1)
        )
        across = places.tilt * (np.eye(3) - axes[:, :, None] * axes[:, None])
        # The unknowns are the moment's length, and that times the tilt and the shift.
        to_moment = np.concatenate([axes[..., None], across], axis=2)
        moves = np.tensordot(axes, gradient, (1, 2)) @ np.linalg.cholesky(shift)
        design = np.concatenate([gain @ to_moment, moves], axis=2)
        design[..., 0] += places.quadrupoles.reshape(-1, 9) @ matrix[:, 3:].T
        normal, seen = design.swapaxes(1, 2) @ design, data @ design
        scales = np.sqrt(data @ data / (normal[:, 0, 0] + 1e-30))
        for _ in range(2):
            assumed = np.clip(np.abs(scales), *_SCALES)
            covariance = np.linalg.inv(
                normal + _PRECISION / assumed[:, None, None] ** 2
            )
            best = (covariance @ seen[..., None])[..., 0]
            scales = best[:, 0]
        misfit = data @ data - np.sum(best * seen, axis=1)
        occam = log_det + 12 * np.log(assumed) - np.linalg.slogdet(covariance)[1]
        # Twice as strong a source is taken to be half as common, by octaves.
        rarity = 2 * np.log(np.maximum(np.abs(scales), _SCALES[0]) * places.totals)
        moments = (to_moment @ best[:, :4, None])[..., 0]
        slope = (moments[:, None] @ to_moment)[:, 0]
        slope /= np.sum(moments**2, axis=1, keepdims=True) + 1e-30
        variances = np.einsum("ni,nij,nj->n", slope, covariance[:, :4, :4], slope)
        log_evidence = np.log(prior) - rarity - (misfit + occam) / 2
        return Weighed(places.positions, log_evidence, scales, moments, variances)
