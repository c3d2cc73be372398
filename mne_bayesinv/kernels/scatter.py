"""Probabilities over locations under a Gaussian scatter of positions."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from .types import Array

_BLOCK = 256  # origins whose distances are in memory at once


def scattered(weights: Array, positions: Array, scatter: float) -> Array:
    """Blur weights over locations, keeping the total of each column.

    Parameters
    ----------
    weights : array, shape (n_locations, n_columns)
        Mostly zero: the work grows with the rows that are not.
    positions : array, shape (n_locations, 3)
        Where the locations are.
    scatter : float
        The standard deviation along each axis, in the units of ``positions``.
    """
    if not scatter:
        return weights
    origins, out = np.flatnonzero(weights.any(axis=1)), np.zeros(weights.shape)
    for block in np.split(origins, range(_BLOCK, len(origins), _BLOCK)):
        squares = cdist(positions, positions[block], "sqeuclidean")
        out += softmax(squares / (-2 * scatter**2), axis=0) @ weights[block]
    return out
