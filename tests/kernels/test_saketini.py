"""Saketini on arrays, against the defining equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scanning_arrays import M, small_scan

from mne_bayesinv.kernels import beamforming, saketini
from mne_bayesinv.kernels.factors.engine import iterate, variational_start
from mne_bayesinv.kernels.lead_fields import decompose


def test_saketini_batched_single_and_fast_agree():
    rows, _, moment = small_scan()
    background = saketini.fit_background(60 * moment, 60, 3)
    stopping = {"max_iter": 12, "tol": 0}
    full = saketini.scan_batch(rows, background, **stopping)
    alone = saketini.scan_batch(rows[3:4], background, **stopping)
    assert_allclose(alone.evidence, full.evidence[3:4], atol=1e-8)
    assert_allclose(alone.weights, full.weights[3:4], atol=1e-8)

    mixing, power = saketini.beamformer_start(rows, background)
    state = variational_start(
        mixing, background.precision, 60, rows.swapaxes(1, 2), power
    )
    frozen = iterate(
        state, 60 * moment, 60, learn_noise=False, learn_known=True, **stopping
    )
    fast = saketini.scan_batch(rows, saketini.diagonalize(background), **stopping)
    assert np.all(np.diff(frozen.trace, axis=0) > -1e-8)
    assert_allclose(fast.evidence, frozen.trace[-1] - background.evidence, atol=1e-7)
    assert_allclose(fast.weights, frozen.posterior.weights[:, :3], atol=1e-8)

    # The filter is the Gaussian posterior under the fitted covariance.
    state, inner = frozen.state, np.eye(mixing.shape[2]) + M * frozen.state.mixing_cov
    others = state.mixing @ np.linalg.solve(inner, state.mixing.swapaxes(1, 2))
    model = state.known @ fast.power @ rows + others + np.diag(1 / background.precision)
    assert_allclose(fast.weights, fast.power @ rows @ np.linalg.inv(model), atol=1e-8)


def test_saketini_without_factors_has_a_closed_form():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(1, 3, M))
    data = rows[0].T @ rng.normal(size=(3, 200)) + rng.normal(size=(M, 200))
    background = saketini.Background(
        data @ data.T, 200, np.zeros((M, 0)), np.ones(M), 0
    )
    found = saketini.scan_batch(
        rows, saketini.diagonalize(background), max_iter=200, tol=0
    )
    noise = np.linalg.inv(rows[0] @ rows[0].T)
    output = noise @ rows[0] @ data
    assert_allclose(found.power[0], output @ output.T / 200 - noise, atol=1e-8)


@pytest.mark.parametrize(("error", "loaded"), [(0.0, False), (0.3, True)])
def test_saketini_finds_a_strong_source_with_a_wrong_field(error, loaded):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(20, 3, 40))
    rows[1, 2] = rows[2] = 0
    field = rows[5, 0] + error * rng.normal(size=40)
    data = 10 * np.outer(field, rng.normal(size=300)) + rng.normal(size=(40, 300))
    found, _, loading = saketini.scan(decompose(rows), data @ data.T, 300)
    power = beamforming.output_power(found.weights, data @ data.T / 300)
    assert (loading > 0) == loaded
    assert found.evidence.argmax() == power.argmax() == 5
    assert power[5] > 0.05 * 100 * field @ field
    assert found.evidence[2] == power[2] == 0
