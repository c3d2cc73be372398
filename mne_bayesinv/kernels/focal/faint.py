"""The evidence for a dipole that is too faint for one recording to show.

Orientation and strength are integrated out and not fitted, so under noise alone the
Bayes factor has the mean 1, and noise does not add up over many recordings.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import logsumexp

from ..types import Array

_N_DIRECTIONS = 24  # on a half sphere, some 30 degrees apart
_STRENGTHS = np.array([2.0, 4.0, 8.0])  # in standard deviations of the noise's energy
_N_NEIGHBOURS = 12


def directions(n_orient: int) -> Array:
    """Return unit vectors (n, n_orient) that cover all axes evenly."""
    if n_orient == 1:
        return np.ones((1, 1))
    steps = np.arange(_N_DIRECTIONS)
    height, turn = 1 - steps / _N_DIRECTIONS, np.pi * (3 - 5**0.5) * steps
    across = np.sqrt(1 - height**2)
    return np.c_[across * np.cos(turn), across * np.sin(turn), height]


def energy_along(gain: Array, data: Array, weights: Array, removed: Array) -> Array:
    """Return the energy (n, n_directions) of some data along dipoles' fields.

    Each column of noise adds a chi-square with one degree of freedom.

    Parameters
    ----------
    gain : array, shape (n, n_orient, n_sensors)
        The fields.
    data : array, shape (n_sensors, n_columns)
        The data.
    weights, removed : array, shape (n_sensors,) and (m, n_sensors)
        The precision of the data's noise is diag(weights) - removed^T removed.
    """
    axes, rows = directions(gain.shape[1]), np.concatenate(gain)
    pairs = (axes[:, :, None] * axes[:, None]).reshape(len(axes), -1)

    def squares(values: Array) -> Array:
        values = values.reshape(*gain.shape[:2], -1)
        return (values @ values.swapaxes(1, 2)).reshape(len(gain), -1) @ pairs.T

    solved = weights[:, None] * data - removed.T @ (removed @ data)
    whole = squares(rows * np.sqrt(weights))
    # The margin covers the rounding error of the difference, and unseen directions.
    left = whole - squares(rows @ removed.T) + 1e-9 * whole.max()
    return squares(rows @ solved) / left


def log_bayes_factor(energy: Array, count: float) -> Array:
    """Weigh a source against none, given the energy of ``count`` unit observations."""
    ratios = _STRENGTHS * np.sqrt(2 / count)
    logs = (energy[..., None] * ratios / (1 + ratios) - count * np.log1p(ratios)) / 2
    return np.logaddexp.reduce(logs, axis=-1) - np.log(len(ratios))


def bounded_ratios(log_factors: Array) -> Array:
    """Return Bayes factors (n,) over locations, scaled to a mean of 1 at most.

    Evidence for a source somewhere may be an error of the noise model. Only evidence
    for its place is kept, which adds up where subjects agree.
    """
    mean = logsumexp(log_factors) - np.log(len(log_factors))
    return np.exp(log_factors - max(mean, 0))


def summits(values: Array, tree: KDTree) -> Array:
    """Return for each point of a tree the local maximum that it climbs to."""
    near = tree.query(tree.data, range(1, 1 + min(_N_NEIGHBOURS, tree.n)))[1]
    uphill = near[np.arange(tree.n), values[near].argmax(axis=1)]
    for _ in range(int(np.log2(tree.n)) + 1):
        uphill = uphill[uphill]
    return uphill
