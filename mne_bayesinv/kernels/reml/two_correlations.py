"""The likelihood when sources and noise have different correlations in time.

In temporal modes that are uncorrelated in both, and scaled to the same noise, the mode
``t`` has the covariance ``fixed + ratios[t] * K``, with ``K`` the weighted sum of the
components. One eigenproblem of ``K`` then serves every mode.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, ndimage

from ..types import Array
from .likelihood import Point, thin_root

_SPECTRUM_STEPS = 30
_LEAST_RATIO = 1e-8  # of the largest


@dataclass(frozen=True)
class SeparatePoint(Point):
    """A ``Point`` whose factor has the shape (rank, n_trials, n_modes)."""

    ratios: Array  # (n_modes,): the sources' variance in each mode

    @cached_property
    def _eigen(self) -> tuple[Array, Array]:
        """The eigenvalues of ``K``, and eigenvectors that whiten the fixed part."""
        fixed = self.components.fixed
        signal = self.components.total(self.weights) - fixed
        strengths, axes = linalg.eigh(signal, fixed, check_finite=False)
        return np.maximum(strengths, 0), axes

    @cached_property
    def _precisions(self) -> Array:
        """The data's precision (rank, n_modes) along each eigenvector in each mode."""
        return 1 / (1 + np.outer(self._eigen[0], self.ratios))

    @cached_property
    def _solved(self) -> Array:
        return (
            np.tensordot(self._eigen[1].T, self.factor, 1) * self._precisions[:, None]
        )

    @cached_property
    def misfit(self) -> float:
        """See ``Point``; it is the mean over the modes."""
        log_det = np.linalg.slogdet(self.components.fixed)[1]
        log_det -= np.log(self._precisions).mean(axis=1).sum()
        return log_det + np.sum(self._solved**2 / self._precisions[:, None])

    def _traces(self, root: Array) -> Array:
        """Return ``tr(root.T @ Q @ root)`` for each component ``Q``."""
        parts, matrix = self.components, root @ root.T
        thin = parts.per_pattern(parts.rows @ matrix, parts.rows)
        return np.maximum(np.r_[np.tensordot(parts.matrices, matrix), thin], 0)

    @cached_property
    def expected(self) -> Array:
        """See ``Point``."""
        spread = np.mean(self._precisions * self.ratios, axis=1)
        return self._traces(self._eigen[1] * np.sqrt(spread))

    @cached_property
    def observed(self) -> Array:
        """See ``Point``."""
        columns = (self._solved * np.sqrt(self.ratios)).reshape(len(self.factor), -1)
        return self._traces(self._eigen[1] @ columns)

    def overlaps(self) -> Array:
        """See ``Point``."""
        parts, axes = self.components, self._eigen[1]
        gains = self._precisions * self.ratios
        pairs = gains @ gains.T / len(self.ratios)
        matrices, rows = axes.T @ parts.matrices @ axes, parts.rows @ axes
        thin = np.zeros((len(rows), len(rows)))
        # The gains are smooth in the eigenvalue, so a few terms make up their products.
        for term in thin_root(pairs).T if len(rows) else ():
            thin += np.square(rows * term @ rows.T)
        return parts.overlap_table(matrices, matrices * pairs, rows, thin)

    def losses(self) -> Array:
        """See ``Point``."""
        parts, losses = self.components, []
        weights = self.weights[len(parts.matrices) :]
        for rows, weight in zip(parts.patterns @ self._eigen[1], weights, strict=True):
            scales = weight * self.ratios[:, None]
            shares, axes = np.linalg.eigh(rows * self._precisions.T[:, None] @ rows.T)
            pulls = np.tensordot(rows, self._solved, 1).transpose(2, 0, 1)
            seen = scales * np.sum((axes.swapaxes(1, 2) @ pulls) ** 2, axis=2)
            left = np.maximum(1 - scales * shares, np.finfo(float).eps)
            losses.append(np.log(left).mean(axis=0).sum() + np.sum(seen / left))
        return np.array(losses)


def source_ratios(coefficients: Array) -> Array:
    """Return the sources' variance in each mode over the noise's, up to a factor.

    The coefficients (n_trials, rank, n_modes) have unit white noise. The sources are
    taken to lie in the principal directions that rise above it. No prior enters, so the
    evidences of different priors under these ratios can be compared.
    """
    n_trials, rank, n_modes = coefficients.shape
    moment = np.tensordot(coefficients, coefficients, ((0, 2), (0, 2)))
    powers, axes = np.linalg.eigh(moment / (n_trials * n_modes))
    edge = (1 + np.sqrt(rank / (n_trials * n_modes))) ** 2  # of Marchenko and Pastur
    kept = powers >= min(edge, powers[-1])
    seen = np.mean((axes[:, kept].T @ coefficients) ** 2, axis=0)
    # One mode of one average is a single draw, so neighbouring frequencies are pooled.
    seen = ndimage.convolve1d(seen, [0.25, 0.5, 0.25], mode="reflect")
    strengths, ratios = powers[kept, None], np.ones(n_modes)

    def step(others: Array, axis: int) -> Array:
        precisions = 1 / (1 + strengths * ratios)
        observed = np.sum(others * seen * precisions**2, axis, keepdims=True)
        return np.sqrt(observed / np.sum(others * precisions, axis, keepdims=True))

    for _ in range(_SPECTRUM_STEPS):
        ratios = ratios * step(strengths, 0)[0]
        ratios = np.maximum(ratios, _LEAST_RATIO * ratios.max())
        strengths = strengths * step(ratios, 1)
    return ratios
