"""Random fields and data, for the kernels of the scanning methods."""

import numpy as np
from hypothesis import strategies as st

M = 14
seeds = st.integers(0, 1000)


def small_scan(seed=0, n_orient=3, size=9):
    """Return fields, data with a source at the first, and their second moment."""
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(size, n_orient, M)) * rng.uniform(
        0.1, 3, (size, n_orient, 1)
    )
    data = rng.normal(size=(M, 60)) + 2 * rows[0, -1, :, None] * rng.normal(size=60)
    return rows, data, data @ data.T / 60


def gains(weights, rows):
    return weights @ rows.swapaxes(1, 2)
