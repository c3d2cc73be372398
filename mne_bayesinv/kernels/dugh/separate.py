"""One temporal covariance for the sources and another for the noise.

In coordinates where the noise is white across sensors, a trial has the covariance
``K kron B + I kron B_n`` with ``K = L Gamma L^T``. One eigenproblem in space and one in
time diagonalise it exactly.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..types import Array
from .descent import Descent, descend
from .forms import TemporalCov, floored_log, gaussian_terms, shrink
from .matrices import diagonal_of, diagonalize, gram, invert, multiply, sandwich


@dataclass(frozen=True)
class Reduced:
    """Trials in the span of some sources' fields, and a summary of the remainder."""

    fields: Array  # (n_sources, n_rows, n_inside), a root of each source's part of K
    inside: Array  # (n_trials, n_inside, n_times)
    outside: Array  # the other directions' second moment in time, summed over them
    n_outside: int

    @cached_property
    def moment(self) -> Array:
        """The second moment (n_inside, n_inside) over trials and samples."""
        n_trials, _, n_times = self.inside.shape
        return gram(self.inside.swapaxes(1, 2), False) / (n_trials * n_times)


def reduce_trials(batches: Iterable[Array], fields: Array, diagonal: bool) -> Reduced:
    """Read batches (G, M, T) once, given fields of shape (n_sources, n_rows, M)."""
    basis = np.linalg.qr(fields.reshape(-1, fields.shape[-1]).T)[0]
    parts, outside = [], np.zeros(())
    for batch in batches:
        parts.append(basis.T @ batch)
        outside = outside + gram(batch - basis @ parts[-1], diagonal)
    inside = np.concatenate(parts)
    n_outside = len(basis) - basis.shape[1]
    return Reduced(fields @ basis, inside, outside / len(inside), n_outside)


@dataclass(frozen=True)
class Parameters:
    """What the model learns. The noise's level is part of its temporal covariance."""

    scales: Array  # (n_sources,), factors on the variances behind the fields
    source: TemporalCov
    noise: TemporalCov

    def to_log(self) -> Array:
        """Return flat, unconstrained coordinates."""
        parts = floored_log(self.scales), self.source.to_log(), self.noise.to_log()
        return np.concatenate(parts)

    def from_log(self, coordinates: Array) -> "Parameters":
        """Return the parameters of these shapes at the given coordinates."""
        scales, rest = np.split(coordinates, [len(self.scales)])
        source, noise = np.split(rest, 2)
        return Parameters(
            np.exp(scales), self.source.from_log(source), self.noise.from_log(noise)
        )


def spatial_modes(fields: Array) -> tuple[Array, Array]:
    """Return the eigenvalues d of K in the fields' span, and its eigenvectors U."""
    rows = fields.reshape(-1, fields.shape[-1])
    _, singular, axes = np.linalg.svd(rows, full_matrices=False)
    return singular**2, axes.T


class Evaluation:
    """The cost at some parameters, and the two terms of each of its gradients.

    ``reg`` is the share of the data's second moment that is made white in time.
    """

    def __init__(self, data: Reduced, parameters: Parameters, reg: float) -> None:
        self._data, self._reg, self._parameters = data, reg, parameters
        noise = parameters.noise.matrix
        self._ratios, self._analysis = diagonalize(parameters.source.matrix, noise)
        self._overlap = multiply(self._analysis.T, self._analysis)
        self._in_time = multiply(data.inside, self._analysis)
        self.rescale(parameters.scales)

    def rescale(self, scales: Array) -> None:
        """Move to other source variances, which leaves the temporal modes."""
        data = self._data
        self._strengths, axes = spatial_modes(
            data.fields * scales[:, None, None] ** 0.5
        )
        self._fields = data.fields @ axes
        self._moment = axes.T @ data.moment @ axes
        self._precision = 1 / (1 + np.outer(self._strengths, self._ratios))
        self._solved = self._precision * (axes.T @ self._in_time)

    def cost(self) -> float:
        """Return ``log|C| + tr(C^-1 S)`` for a trial's covariance C and moment S."""
        data, reg, precision = self._data, self._reg, self._precision
        noise_precision, log_det = invert(self._parameters.noise.matrix)
        misfit = np.sum(self._solved**2 / precision) / len(data.inside)
        white = np.diagonal(self._moment) @ precision @ diagonal_of(self._overlap)
        return float(
            (len(precision) + data.n_outside) * log_det
            - np.log(precision).sum()
            + (1 - reg) * misfit
            + reg * white
            + np.vdot(noise_precision, shrink(data.outside, reg))
        )

    def source_terms(self) -> tuple[Array, Array]:
        """Return z and u of each source; z - u is the gradient in its scale."""
        ratios, precision, fields = self._ratios, self._precision, self._fields
        weighted = (self._solved * np.sqrt(ratios)).swapaxes(1, 2)
        white = sandwich(precision, ratios * diagonal_of(self._overlap))
        seen = (1 - self._reg) * gram(weighted, False) / len(weighted)
        seen += self._reg * self._moment * white
        return (
            np.sum(fields**2 @ (precision @ ratios), axis=1),
            np.sum((fields @ seen) * fields, axis=(1, 2)),
        )

    def _time_terms(self, weights: Array) -> tuple[Array, Array]:
        diagonal, precision = self._analysis.ndim == 1, self._precision
        root = np.sqrt(weights)[:, None]
        spread = np.sqrt(np.abs(np.diagonal(self._moment)))[:, None]
        white = self._overlap * gram(precision * root * spread, diagonal)
        seen = gram(self._solved * root, diagonal) / len(self._solved)
        return (
            sandwich(self._analysis, weights @ precision),
            sandwich(self._analysis, (1 - self._reg) * seen + self._reg * white),
        )

    def source_time_terms(self) -> tuple[Array, Array]:
        """Return the two terms of the gradient in B."""
        return self._time_terms(self._strengths)

    def noise_time_terms(self) -> tuple[Array, Array]:
        """Return the two terms of the gradient in B_n."""
        model, seen = self._time_terms(np.ones(len(self._strengths)))
        outside = shrink(self._data.outside, self._reg)
        _, precision, rest = gaussian_terms(self._parameters.noise.matrix, outside)
        return model + self._data.n_outside * precision, seen + rest


def update(data: Reduced, old: Parameters, reg: float) -> tuple[float, Parameters]:
    """Return the cost, and parameters whose cost is no higher."""
    state = Evaluation(data, old, reg)
    cost = state.cost()
    z, u = state.source_terms()
    scales = old.scales * np.sqrt(np.maximum(u, 0) / z)
    state.rescale(scales)
    source = old.source.updated(*state.source_time_terms())
    noise = old.noise.updated(*state.noise_time_terms())
    return cost, Parameters(scales, source, noise)


def refine(
    data: Reduced, start: Parameters, reg: float, tol: float, max_iter: int
) -> tuple[Parameters, Descent]:
    """Minimise the cost for the given sources, until a cycle gains under ``tol``."""

    def step(coordinates: Array) -> tuple[float, Array]:
        cost, new = update(data, start.from_log(coordinates), reg)
        return cost, new.to_log()

    descent = descend(step, start.to_log(), tol, max_iter)
    return start.from_log(descent.point), descent


def detection_weights(data: Reduced, parameters: Parameters) -> Array:
    """Return the weights in time under which a typical source stands out best.

    Against the noise, their mean is 1. They take the place of ``B^-1`` in the shared
    model: they whiten the noise, and then damp the modes that hold little signal.
    """
    ratios, analysis = diagonalize(parameters.source.matrix, parameters.noise.matrix)
    strengths = parameters.scales * np.sum(data.fields**2, axis=(1, 2))
    weights = ratios / (1 + np.median(strengths) * ratios)
    return sandwich(analysis, weights / weights.mean())
