"""The best prior covariance for one block while the others are held.

Each step takes the moments Z and U, of shape (n_blocks, size, size), that a model
without the block gives. It returns the fall in cost, (n_blocks,), and a root R of the
covariance R^T R, (n_blocks, rank, size). All blocks are treated at once.
"""

import numpy as np

from ..types import Array

# A direction this much weaker than its block's strongest, in power, is unseen.
_UNSEEN = 1e-10


def _eigenbasis(z: Array, u: Array) -> tuple[Array, Array, Array]:
    """Return Z's eigenvalues and vectors, and U in them; unseen vectors are zero."""
    values, vectors = np.linalg.eigh(z)
    floor = np.maximum(_UNSEEN * values[:, -1:], 1e-15)
    vectors = vectors * (values > floor)[:, None]
    return np.maximum(values, floor), vectors, vectors.swapaxes(1, 2) @ u @ vectors


def excess(ratio: Array) -> Array:
    """Return the fall in cost from one direction with u / z = ratio."""
    ratio = np.maximum(ratio, 1)
    return ratio - 1 - np.log(ratio)


def _best_variance(z: Array, q: Array, n_iter: int) -> tuple[Array, Array]:
    """Maximise sum_j g q_j / (1 + g z_j) - log(1 + g z_j) over g for each row."""
    # The start is the mean of each direction's own optimum, weighted by its gain.
    weights = excess(q / z) + 1e-300
    variance = np.sum(weights * np.maximum(q - z, 0) / z**2, axis=1) / weights.sum(1)
    variance = variance[:, None]
    for _ in range(n_iter):
        shrink = 1 / (1 + variance * z)
        variance *= (q * shrink**2).sum(1, keepdims=True) / (z * shrink).sum(
            1, keepdims=True
        )
    fall = np.sum(variance * q / (1 + variance * z) - np.log1p(variance * z), axis=1)
    return np.maximum(fall, 0), np.where(fall > 0, variance[:, 0], 0)


def scalar_step(z: Array, u: Array) -> tuple[Array, Array]:
    """Give all of a block's columns one variance."""
    if z.shape[1] == 1:
        z = np.maximum(z, 1e-15)
        return excess(u / z)[:, 0, 0], np.sqrt(np.maximum(u - z, 0)) / z
    values, _, turned = _eigenbasis(z, u)
    fall, variance = _best_variance(values, np.einsum("nii->ni", turned), 8)
    return fall, np.sqrt(variance)[:, None, None] * np.eye(z.shape[1])


def full_step(z: Array, u: Array) -> tuple[Array, Array]:
    """Give a block any positive semidefinite covariance."""
    values, vectors, turned = _eigenbasis(z, u)
    scales = values[:, None] ** -0.5
    ratios, axes = np.linalg.eigh(turned * scales * scales.swapaxes(1, 2))
    root = (vectors * scales) @ axes * np.sqrt(np.maximum(ratios - 1, 0))[:, None]
    return excess(ratios).sum(axis=1), root.swapaxes(1, 2)


def matrix_power(matrices: Array, power: float) -> Array:
    """Raise a stack of semidefinite matrices to a power, on the range of each."""
    values, vectors = np.linalg.eigh(matrices)
    seen = values > np.maximum((_UNSEEN if power < 0 else 0) * values[:, -1:], 0)
    scales = np.where(seen, values, 1) ** power * seen
    return (vectors * scales[:, None]) @ vectors.swapaxes(1, 2)
