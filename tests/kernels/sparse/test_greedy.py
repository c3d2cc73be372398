"""Choosing blocks by their evidence."""

import numpy as np
import pytest
from scipy import optimize, stats

from mne_bayesinv.kernels.sparse.dictionary import Dictionary
from mne_bayesinv.kernels.sparse.greedy import select_blocks


def observe(active, seed=0):
    rng = np.random.default_rng(seed)
    gain = rng.standard_normal((30, 200))
    patterns = rng.standard_normal((8, 30))
    for block in active:
        patterns += rng.standard_normal((8, 2)) @ gain[:, 2 * block : 2 * block + 2].T
    return gain, patterns


@pytest.mark.parametrize("active", [[], [7], [3, 40, 91]])
def test_the_active_blocks_are_chosen_and_no_other(active):
    gain, patterns = observe(active)
    blocks, gains, converged = select_blocks(Dictionary(gain, 2), patterns, 15.0)
    assert list(blocks) == active
    assert converged
    assert np.all(gains > 15)


def test_the_gain_is_twice_the_dense_log_evidence():
    gain, patterns = observe([7])
    field = gain[:, 14:16] @ gain[:, 14:16].T

    def cost(variance):
        model = stats.multivariate_normal(cov=np.eye(30) + variance * field)
        return -2 * model.logpdf(patterns).sum()

    best = optimize.minimize_scalar(cost, bounds=(0, 10), method="bounded")
    gains = select_blocks(Dictionary(gain, 2), patterns, 15.0)[1]
    assert gains == pytest.approx([cost(0) - best.fun], rel=1e-3)
