"""The three forms of a temporal covariance, and how each is learned."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..types import Array
from .descent import descend
from .matrices import add_identity, diagonal_of, invert, power, sandwich
from .toeplitz import fourier_diagonal, toeplitz_from_spectrum

Form = Literal["thin", "full", "diagonal"]

# Weights that the data drive to zero stop at this fraction of the largest.
_FLOOR = 1e-13


@dataclass(frozen=True)
class TemporalCov:
    """A covariance between T samples or modes.

    ``weights`` is the circulant's spectrum (T,) for "thin", the matrix (T, T) for
    "full", and the variances (T,) for "diagonal", where runs of ``width``
    neighbours are equal.
    """

    form: Form
    weights: Array
    width: int = 1

    @classmethod
    def guess(cls, form: Form, moment: Array) -> "TemporalCov":
        """Match a second moment: exactly, or by its periodogram for "thin"."""
        if form == "thin":
            return cls(form, fourier_diagonal(moment) / len(moment))
        return cls(form, moment)

    @cached_property
    def matrix(self) -> Array:
        """The covariance: (T, T), or (T,) if it is diagonal."""
        if self.form == "thin":
            return toeplitz_from_spectrum(self.weights)
        return self.weights

    @property
    def variance(self) -> float:
        """The mean of the diagonal."""
        return float(diagonal_of(self.matrix).mean())

    @property
    def log_det(self) -> float:
        """The logarithm of the determinant."""
        return invert(self.matrix)[1]

    def smoothed(self, width: int) -> "TemporalCov":
        """Let runs of ``width`` modes share a variance, if the form is diagonal."""
        if self.form != "diagonal":
            return self
        return TemporalCov(self.form, _run_means(self.weights, width), width)

    def updated(self, model: Array, data: Array) -> "TemporalCov":
        """Take a majorisation step on a cost whose gradient is ``model - data``."""
        if self.form == "full":
            root, inverse_root = power(model, 0.5), power(model, -0.5)
            middle = power(sandwich(root @ self.weights, data), 0.5)
            return TemporalCov("full", sandwich(inverse_root, middle))
        if self.form == "thin":
            model, data = fourier_diagonal(model), fourier_diagonal(data)
        else:
            model, data = _run_means(model, self.width), _run_means(data, self.width)
        weights = self.weights * np.sqrt(np.maximum(data, 0) / model)
        return replace(self, weights=weights)

    def to_log(self) -> Array:
        """Return flat, unconstrained coordinates."""
        if self.form != "full":
            return floored_log(self.weights)
        values, vectors = np.linalg.eigh(self.weights)
        return sandwich(vectors, floored_log(values)).ravel()

    def from_log(self, coordinates: Array) -> "TemporalCov":
        """Return the covariance of this form and size at the given coordinates."""
        if self.form != "full":
            return replace(self, weights=np.exp(coordinates))
        values, vectors = np.linalg.eigh(coordinates.reshape(self.weights.shape))
        return TemporalCov("full", sandwich(vectors, np.exp(values)))


def _run_means(values: Array, width: int) -> Array:
    runs = np.arange(len(values)) // width
    return (np.bincount(runs, values) / np.bincount(runs))[runs]


def floored_log(values: Array) -> Array:
    """Return the logarithms of weights, some of which may have reached zero."""
    return np.log(np.maximum(values, _FLOOR * values.max()))


def gaussian_terms(cov: Array, moment: Array) -> tuple[float, Array, Array]:
    """Return ``log|B| + tr(B^-1 moment)`` and the two terms of its gradient in B."""
    precision, log_det = invert(cov)
    cost = log_det + float(np.vdot(precision, moment))
    return cost, precision, sandwich(precision, moment)


def fit_temporal(start: TemporalCov, moment: Array, tol: float) -> TemporalCov:
    """Minimise ``log|B| + tr(B^-1 moment)``, to ``tol`` a sample if B is Toeplitz."""
    if start.form != "thin":
        return TemporalCov(start.form, moment)

    def step(coordinates: Array) -> tuple[float, Array]:
        cov = start.from_log(coordinates)
        cost, model, data = gaussian_terms(cov.matrix, moment)
        return cost / len(moment), cov.updated(model, data).to_log()

    return start.from_log(descend(step, start.to_log(), tol, max_iter=30).point)


def shrink(matrix: Array, reg: float) -> Array:
    """Move a matrix the fraction ``reg`` towards the identity of the same trace."""
    return add_identity((1 - reg) * matrix, reg * float(diagonal_of(matrix).mean()))
