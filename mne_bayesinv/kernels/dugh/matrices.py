"""Algebra on temporal matrices, where a 1-D array stands for a diagonal matrix.

Long windows have a diagonal covariance, which must never be formed densely.
"""

import numpy as np
from scipy import linalg

from ..types import Array


def multiply(left: Array, matrix: Array) -> Array:
    """Return ``left @ matrix``."""
    if matrix.ndim == 1:
        return left * matrix
    # One large product is much faster than a stack of small ones.
    flat = left.reshape(-1, left.shape[-1]) @ matrix
    return flat.reshape(*left.shape[:-1], matrix.shape[1])


def gram(rows: Array, diagonal: bool) -> Array:
    """Return the sum of the outer products of all rows, or only its diagonal."""
    rows = rows.reshape(-1, rows.shape[-1])
    return np.einsum("it,it->t", rows, rows) if diagonal else rows.T @ rows


def sandwich(outer: Array, inner: Array) -> Array:
    """Return ``outer @ inner @ outer.T``."""
    return multiply(multiply(outer, inner), outer.T)


def diagonal_of(matrix: Array) -> Array:
    """Return the diagonal."""
    return matrix if matrix.ndim == 1 else np.diagonal(matrix)


def add_identity(matrix: Array, weight: float) -> Array:
    """Return ``matrix + weight * I``."""
    return matrix + weight * (1.0 if matrix.ndim == 1 else np.eye(len(matrix)))


def invert(matrix: Array) -> tuple[Array, float]:
    """Return the inverse and log determinant of a positive definite matrix."""
    if matrix.ndim == 1:
        return 1 / matrix, float(np.log(matrix).sum())
    root = linalg.cholesky(matrix, lower=True, check_finite=False)
    inverse_root = linalg.lapack.dtrtri(root, lower=True)[0]
    return inverse_root.T @ inverse_root, 2 * float(np.log(np.diagonal(root)).sum())


def power(matrix: Array, exponent: float) -> Array:
    """Return a symmetric power of a positive semidefinite matrix."""
    if matrix.ndim == 1:
        return matrix**exponent
    values, vectors = np.linalg.eigh(matrix)
    return sandwich(vectors, np.maximum(values, 0) ** exponent)


def diagonalize(signal: Array, noise: Array) -> tuple[Array, Array]:
    """Return ``(s, W)`` with ``W.T noise W = I`` and ``W.T signal W = diag(s)``."""
    if signal.ndim == 1:
        return signal / noise, noise**-0.5
    ratios, vectors = linalg.eigh(signal, noise, check_finite=False)
    return np.maximum(ratios, 0), vectors
