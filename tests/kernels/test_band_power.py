"""The permutation test of a dual-state image."""

import itertools

import numpy as np
from numpy.testing import assert_allclose

from mne_bayesinv.kernels import band_power as kernel


def test_p_values_are_those_of_every_swap():
    rng = np.random.default_rng(0)
    weights, (target, control) = rng.normal(size=(5, 4)), rng.normal(size=(2, 7, 3, 4))
    signs = kernel.swap_signs(7, 1024, rng)
    batches = [(2 * target[:3], control[:3]), (2 * target[3:], control[3:])]
    found = kernel.contrast(weights, lambda: batches, signs)
    change = np.sum((2 * target @ weights.T) ** 2 - (control @ weights.T) ** 2, axis=1)
    swaps = np.array(list(itertools.product([1, -1], repeat=7)))[:, :, None] * change
    t = np.abs(swaps.mean(axis=1) / swaps.std(axis=1))
    expected = np.mean(t.max(axis=1)[:, None] >= t[0] - 1e-12, axis=0)
    assert len(signs) == 64
    assert_allclose(
        kernel.corrected_p_values(found.statistic, found.greatest), expected
    )


def test_false_alarms_with_a_shared_control():
    rng, alarms = np.random.default_rng(0), 0
    weights, signs = rng.normal(size=(12, 8)), kernel.swap_signs(20, 200, rng)
    for _ in range(600):
        control, *targets = rng.normal(size=(4, 20, 5, 8))
        cells = [
            kernel.contrast(weights, [(target, control)].__iter__, signs)
            for target in targets
        ]
        greatest = np.max([cell.greatest for cell in cells], axis=0)
        alarms += kernel.corrected_p_values(greatest[:1], greatest)[0] <= 0.05
    assert 0.025 < alarms / 600 < 0.08
