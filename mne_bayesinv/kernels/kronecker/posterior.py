"""The Gaussian posterior of sources under Kronecker noise.

The sources have the prior covariance ``Gamma`` in space and ``B`` in time. With the
gain H and ``K = H Gamma H'``, the posterior mean is ``Gamma H' Z B``, where Z solves
``K Z B + noise(Z) = Y``. Data Y are whitened in space and lie in the temporal subspace.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from ...exceptions import ConvergenceWarning
from ..operators import Operator
from ..types import Array
from .model import Dynamics, groups

_MAX_DIRECT = 1500  # rows of the direct route's matrix


@dataclass(frozen=True)
class Separable:
    """The closed form for noise that is white in space and has one covariance C."""

    left: Array  # (R, R), the eigenvectors of K
    right: Array  # (D, D); makes C the identity and B diagonal
    divisor: Array  # (R, D)

    @classmethod
    def of(cls, source: Array, prior: Array, covariance: Array) -> "Separable":
        """Diagonalise K, B and C."""
        spatial, left = np.linalg.eigh(source)
        temporal, right = linalg.eigh(prior, covariance)
        return cls(left, right, np.outer(spatial.clip(0), temporal.clip(0)) + 1)

    def solve(self, data: Array) -> Array:
        """Return Z for data (R, D)."""
        turned = self.left.T @ data @ self.right
        return self.left @ (turned / self.divisor) @ self.right.T


@dataclass(frozen=True)
class System:
    """The covariance of the data, as an equation for Z."""

    source: Array  # (R, R), K
    prior: Array  # (D, D), B
    # (R, n_components), with orthonormal rows; wide if the fit lacks some of the
    # sensor space that the noise model has.
    mixing: Array
    dynamics: Dynamics

    @cached_property
    def _members(self) -> list[Array]:
        return groups(self.dynamics.labels)

    @cached_property
    def _largest(self) -> int:
        return int(np.bincount(self.dynamics.labels).argmax())

    @cached_property
    def _others(self) -> Array:
        return np.flatnonzero(self.dynamics.labels != self._largest)

    @property
    def is_direct(self) -> bool:
        """Whether so few components differ from the rest that no iteration is due."""
        n_others = len(self._others)
        small = n_others * len(self.prior) <= _MAX_DIRECT
        return small and 2 * n_others <= len(self.source)

    def times(self, values: Array) -> Array:
        """Multiply values (R, D) by the covariance of the data."""
        courses = self.mixing.T @ values
        for rows, cov in zip(self._members, self.dynamics.covariances, strict=True):
            courses[rows] = courses[rows] @ cov
        return self.source @ values @ self.prior + self.mixing @ courses

    @cached_property
    def _preconditioner(self) -> Separable:
        return Separable.of(self.source, self.prior, self.dynamics.pooled())

    def conjugate_gradients(
        self, data: Array, tol: float = 1e-8, max_iter: int = 2000
    ) -> tuple[Array, int]:
        """Return Z and the number of iterations."""
        forward, backward = (
            LinearOperator(
                (data.size, data.size),
                lambda flat, step=step: step(flat.reshape(data.shape)).ravel(),
                dtype=float,
            )
            for step in (self.times, self._preconditioner.solve)
        )
        steps: list[None] = []
        solution, failed = cg(
            forward,
            data.ravel(),
            M=backward,
            rtol=tol,
            maxiter=max_iter,
            callback=lambda _: steps.append(None),
        )
        if failed:
            warnings.warn(
                f"The posterior mean did not converge in {max_iter} iterations. Use a "
                "noise model with fewer groups.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return solution.reshape(data.shape), len(steps)

    @cached_property
    def _shared(self) -> Separable:
        shared = self.dynamics.covariances[self._largest]
        return Separable.of(self.source, self.prior, shared)

    @cached_property
    def _woodbury(self) -> tuple[Array, Array]:
        """The other components' patterns, and their correction.

        Both are in the coordinates in which the largest group's system is diagonal.
        """
        shared, dynamics, n_dims = self._shared, self.dynamics, len(self.prior)
        patterns = shared.left.T @ self.mixing[:, self._others]
        own = dynamics.covariances[dynamics.labels[self._others]]
        excess = shared.right.T @ own @ shared.right - np.eye(n_dims)
        overlap = np.einsum("il,im,it->lmt", patterns, patterns, 1 / shared.divisor)
        size = len(own) * n_dims
        matrix = np.einsum("lst,lmt->lsmt", excess, overlap).reshape(size, size)
        matrix[np.diag_indices(size)] += 1
        blocks = np.einsum("lst,lm->lsmt", excess, np.eye(len(own))).reshape(size, size)
        return patterns, np.linalg.solve(matrix, blocks)

    def direct(self, data: Array) -> Array:
        """Return Z from the largest group's closed form, corrected for the others."""
        shared, (patterns, correction) = self._shared, self._woodbury
        values = shared.left.T @ data @ shared.right / shared.divisor
        change = correction @ (patterns.T @ values).ravel()
        values -= patterns @ change.reshape(-1, data.shape[1]) / shared.divisor
        return shared.left @ values @ shared.right.T

    def solve(self, data: Array) -> Array:
        """Return Z for data (R, D), by the quicker route."""
        if self.is_direct:
            return self.direct(data)
        return self.conjugate_gradients(data)[0]

    def information(self, samples: Array) -> Array:
        """Return N (R, R): the data take ``Gamma H' N H Gamma`` off the prior variance.

        It is the mean over some samples, given as rows (n, D) of ``synthesis``.
        """
        if not self.is_direct:
            return self._information_by_mode(samples)
        shared, (patterns, correction) = self._shared, self._woodbury
        reach = samples @ self.prior @ shared.right
        weights = reach.T @ reach / len(samples)
        reached = (patterns[..., None] / shared.divisor[:, None]).reshape(
            len(patterns), -1
        )
        weighted = correction * np.tile(weights, 2 * [patterns.shape[1]])
        inner = np.diag((np.diag(weights) / shared.divisor).sum(axis=1))
        return shared.left @ (inner - reached @ weighted @ reached.T) @ shared.left.T

    def _information_by_mode(self, samples: Array) -> Array:
        """Approximate N by taking all covariances as diagonal where the prior is."""
        powers, modes = np.linalg.eigh(self.prior)
        weights = np.mean((samples @ modes) ** 2, axis=0) * powers**2
        noise = np.array(
            [np.sum(c @ modes * modes, 0) for c in self.dynamics.covariances]
        )
        total = np.zeros_like(self.source)
        for power, weight, variances in zip(powers, weights, noise.T, strict=True):
            root = self.mixing * np.sqrt(variances[self.dynamics.labels])
            total += weight * np.linalg.inv(power * self.source + root @ root.T)
        return total


@dataclass(frozen=True, eq=False)
class KroneckerFilter(Operator):
    """The posterior mean under several groups, for sources with the pooled dynamics.

    The weights are the posterior's under one group. They alone act on the samples and
    the temporal directions that the noise model does not cover.
    """

    source: Array
    mixing: Array
    labels: Array
    covariances: Array
    analysis: Array
    synthesis: Array
    sfreq: float
    n_times: int  # of a fitted trial
    start: int  # its first sample that the noise model covers

    @cached_property
    def system(self) -> System:
        """The equation that the filter solves."""
        dynamics = Dynamics(
            self.labels, self.covariances, self.analysis, self.synthesis
        )
        return System(self.source, dynamics.pooled(), self.mixing, dynamics)

    def filter(self, data: Array, times: Array, sfreq: float) -> Array:
        """Replace the covered part of a trial by what the weights should see."""
        length = len(self.analysis)
        if not same_rate(sfreq, self.sfreq) or len(times) not in (self.n_times, length):
            raise ValueError(
                f"inst has {len(times)} samples at {sfreq:g} Hz, and this fit filters "
                f"trials of {self.n_times} samples at {self.sfreq:g} Hz, because its "
                "noise model has several groups. A fit under a one-pair model applies "
                "to any data."
            )
        start = self.start if len(times) == self.n_times else 0
        covered = data[:, start : start + length] @ self.analysis
        weighted = self.system.solve(covered) @ self.system.prior
        change = weighted + self.source @ weighted - covered
        result = data.copy()
        result[:, start : start + length] += change @ self.synthesis.T
        return result


def same_rate(first: float, second: float) -> bool:
    """Compare sampling rates, of which one may have been stored in single precision."""
    return bool(np.isclose(first, second, rtol=1e-6, atol=0))
