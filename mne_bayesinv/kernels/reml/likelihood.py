"""The Gaussian likelihood of a weighted sum of covariance components."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dtrtri

from ..types import Array


def thin_root(moment: Array) -> Array:
    """Return a factor of a second moment, with no more columns than its rank."""
    powers, modes = np.linalg.eigh(moment)
    keep = powers > 1e-13 * powers[-1]
    return modes[:, keep] * np.sqrt(powers[keep])


@dataclass(frozen=True)
class Components:
    """A covariance model: ``fixed`` plus a weighted sum of matrices and of patterns.

    A pattern ``A`` stands for the matrix ``A.T @ A``. Weights list the matrices first.
    """

    matrices: Array  # (n_matrices, rank, rank)
    patterns: Array  # (n_patterns, n_rows, rank)
    fixed: Array  # (rank, rank)

    def __len__(self) -> int:
        return len(self.matrices) + len(self.patterns)

    @property
    def rows(self) -> Array:
        """The rows of all patterns, stacked."""
        return self.patterns.reshape(-1, len(self.fixed))

    def traces(self) -> Array:
        """Return the trace of each component."""
        return np.r_[np.einsum("kmm->k", self.matrices), self.per_pattern(self.rows)]

    def per_pattern(self, rows: Array, others: Array | None = None) -> Array:
        """Sum the products of two arrays over the rows that belong to each pattern."""
        products = np.einsum("km,km->k", rows, rows if others is None else others)
        return products.reshape(self.patterns.shape[:2]).sum(axis=1)

    def take(self, keep: Array) -> "Components":
        """Return the components that a mask selects."""
        dense, thin = np.split(keep, [len(self.matrices)])
        return Components(self.matrices[dense], self.patterns[thin], self.fixed)

    def scaled(self, weights: Array) -> "Components":
        """Return each component times its weight."""
        dense, thin = np.split(weights[:, None, None], [len(self.matrices)])
        return Components(self.matrices * dense, self.patterns * thin**0.5, self.fixed)

    def total(self, weights: Array) -> Array:
        """Return the covariance under some weights."""
        dense, thin = np.split(weights, [len(self.matrices)])
        rows = self.rows * np.repeat(np.sqrt(thin), self.patterns.shape[1])[:, None]
        return self.fixed + np.tensordot(dense, self.matrices, 1) + rows.T @ rows

    def overlap_table(
        self, left: Array, right: Array, rows: Array, thin: Array
    ) -> Array:
        """Collect the inner products between all components, in any one metric.

        ``left`` and ``rows`` are the matrices and the patterns' rows, ``right`` the
        matrices times the metric, and ``thin`` the products between single rows.
        """
        dense = np.tensordot(left, right, ((1, 2), (1, 2)))
        mixed = np.reshape(
            [self.per_pattern(rows @ matrix, rows) for matrix in right],
            (len(right), len(self.patterns)),
        )
        thin = thin.reshape(self.patterns.shape[:2] * 2).sum(axis=(1, 3))
        return np.block([[dense, mixed], [mixed.T, thin]])


@dataclass(frozen=True)
class Point:
    """The likelihood at some weights, of data with the moment ``factor @ factor.T``."""

    components: Components
    factor: Array
    weights: Array
    indices: Array  # of the components, among those of the whole model

    @cached_property
    def whitener(self) -> Array:
        """The inverse of the model's Cholesky factor."""
        model = self.components.total(self.weights)
        root = cholesky(model.T, lower=True, overwrite_a=True, check_finite=False)
        return dtrtri(root, lower=True, overwrite_c=True)[0]

    @cached_property
    def precision(self) -> Array:
        """The inverse of the model."""
        return self.whitener.T @ self.whitener

    @cached_property
    def misfit(self) -> float:
        """Minus twice the log likelihood of one sample, up to a constant."""
        log_det = -2 * np.log(np.diag(self.whitener)).sum()
        return log_det + np.sum(self._white_data**2)

    def _whitened(self, columns: Array) -> Array:
        return (
            dtrmm(1.0, self.whitener, columns, lower=True) if columns.size else columns
        )

    @cached_property
    def _white_data(self) -> Array:
        return self._whitened(self.factor)

    @cached_property
    def _white_rows(self) -> Array:
        return self._whitened(self.components.rows.T).T

    @cached_property
    def expected(self) -> Array:
        """``tr(P Q)`` for each component ``Q``, where ``P`` is the precision."""
        dense = np.tensordot(self.components.matrices, self.precision)
        return np.r_[dense, self.components.per_pattern(self._white_rows)]

    @cached_property
    def observed(self) -> Array:
        """``tr(P C P Q)`` for each component, where ``C`` is the data's moment."""
        parts, solved = self.components, self.whitener.T @ self._white_data
        dense = np.tensordot(parts.matrices, solved @ solved.T)
        return np.maximum(np.r_[dense, parts.per_pattern(parts.rows @ solved)], 0)

    def overlaps(self) -> Array:
        """Return ``tr(P Q_k P Q_l)`` for each pair of components."""
        parts, rows = self.components, self._white_rows
        white = np.empty_like(parts.matrices)
        for index, matrix in enumerate(parts.matrices):
            white[index] = self._whitened(self._whitened(matrix.T).T).T
        return parts.overlap_table(white, white, rows, np.square(rows @ rows.T))

    def losses(self) -> Array:
        """Return by how much the misfit would rise without each one of the patterns."""
        parts = self.components
        rows = self._white_rows.reshape(parts.patterns.shape)
        rows = rows * np.sqrt(self.weights[len(parts.matrices) :, None, None])
        shares, axes = np.linalg.eigh(rows @ rows.swapaxes(1, 2))
        seen = np.sum((axes.swapaxes(1, 2) @ rows @ self._white_data) ** 2, axis=2)
        left = np.maximum(1 - shares, np.finfo(float).eps)
        return np.sum(np.log(left) + seen / left, axis=1)

    def take(self, keep: Array) -> Self:
        """Return the point with only the components that a mask selects."""
        if keep.all():
            return self
        return replace(
            self,
            components=self.components.take(keep),
            weights=self.weights[keep],
            indices=self.indices[keep],
        )
