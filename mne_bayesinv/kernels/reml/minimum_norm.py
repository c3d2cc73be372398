"""Depth weights, the L-curve and the matrix form of sLORETA."""

import numpy as np

from ..types import Array

_WEAKEST = 0.1  # of the median sensitivity
_LEAST_CURVATURE = 0.1


def sensitivity(fields: Array) -> Array:
    """Return the norm of each location's field (n, n_orient, rank), over the median.

    It has a floor, because the reciprocal would put every estimate where the sensors
    see least, such as the centre of a sphere in MEG.
    """
    norms = np.sqrt(np.einsum("nom,nom->n", fields, fields))
    return np.maximum(norms / np.median(norms[norms > 0]), _WEAKEST)


def l_curve(powers: Array, energies: Array, alphas: Array) -> tuple[Array, Array]:
    """Return the norms of the residual and of the estimate at each regularisation.

    ``powers`` are the eigenvalues of the sources' covariance at the sensors, and
    ``energies`` the data's along its eigenvectors.
    """
    shares = energies / (powers + alphas[:, None]) ** 2
    return alphas * np.sqrt(shares.sum(axis=1)), np.sqrt(shares @ powers)


def l_curve_corner(powers: Array, energies: Array) -> float | None:
    """Return the regularisation at the L-curve's sharpest corner, if it has one."""
    alphas = powers.max() * np.logspace(-8, 2, 200)
    slopes = np.gradient(np.log(l_curve(powers, energies, alphas)), axis=1)
    bends = np.gradient(slopes, axis=1)
    speed = np.hypot(*slopes)
    curvature = (slopes[0] * bends[1] - slopes[1] * bends[0]) / np.maximum(
        speed, 1e-9
    ) ** 3
    inner = curvature[2:-2]
    peaks = (inner > curvature[1:-3]) & (inner >= curvature[3:-1])
    best = np.argmax(inner * peaks)
    return (
        float(alphas[2 + best])
        if peaks[best] and inner[best] > _LEAST_CURVATURE
        else None
    )


def sloreta_weights(fields: Array, precision: Array) -> Array:
    """Return filters (n, n_orient, rank) whose output is white under the model.

    The power of the output peaks at a lone source whatever its orientation, which
    dividing by a trace does not achieve. Silent directions get no output.
    """
    solved = np.tensordot(fields, precision, 1)
    values, vectors = np.linalg.eigh(solved @ fields.swapaxes(1, 2))
    heard = values > np.maximum(1e-8 * values[:, -1:], 1e-20 * values.max())
    scales = heard / np.sqrt(np.where(heard, values, 1))
    return (vectors * scales[:, None]) @ vectors.swapaxes(1, 2) @ solved
