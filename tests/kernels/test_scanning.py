"""The scanning methods on arrays, against their defining equations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_bayesinv.kernels import beamforming, rens, saketini
from mne_bayesinv.kernels.factors.engine import iterate, variational_start
from mne_bayesinv.kernels.lead_fields import decompose, unit_rows
from mne_bayesinv.methods.scanning.lcmv import (
    WEIGHT_NORMS,
    scalar_filters,
    vector_filters,
)

M = 14
seeds = st.integers(0, 1000)


def _setup(seed=0, n_orient=3, size=9):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(size, n_orient, M)) * rng.uniform(
        0.1, 3, (size, n_orient, 1)
    )
    data = rng.normal(size=(M, 60)) + 2 * rows[0, -1, :, None] * rng.normal(size=60)
    return rows, data, data @ data.T / 60


def _gains(weights, rows):
    return weights @ rows.swapaxes(1, 2)


@pytest.mark.parametrize("n_orient", [1, 3])
def test_vector_filters_are_the_textbook_ones(n_orient):
    rows, _, moment = _setup(n_orient=n_orient)
    solved = rows @ np.linalg.inv(moment)
    unit = np.linalg.solve(_gains(solved, rows), solved)
    expected = {
        "unit-gain": unit,
        "array-gain": unit * np.linalg.norm(rows, axis=(1, 2), keepdims=True),
        "unit-noise-gain": unit / np.linalg.norm(unit, axis=2, keepdims=True),
    }
    for norm, weights in expected.items():
        assert_allclose(
            vector_filters(decompose(rows), moment, norm), weights, atol=1e-9
        )


def test_power_at_a_source_and_under_heavy_loading():
    rows = _setup(n_orient=1)[0]
    field, fields = rows[2, 0], decompose(rows)
    covariance = np.eye(M) + 7 * np.outer(field, field)
    weights = vector_filters(fields, covariance, "unit-gain")
    assert_allclose(
        beamforming.output_power(weights, covariance)[2], 7 + 1 / (field @ field)
    )
    weights = vector_filters(fields, beamforming.load(covariance, 1e9), "unit-gain")
    assert_allclose(weights, np.linalg.pinv(rows).swapaxes(1, 2), atol=1e-6)


@pytest.mark.parametrize("rho", [0, 0.6, 0.9])
def test_correlation_cancels_power(rho):
    rows = _setup(n_orient=1, size=2)[0]
    covariance = rows[:, 0].T @ [[1, rho], [rho, 1]] @ rows[:, 0] + 1e-7 * np.eye(M)
    weights = vector_filters(decompose(rows), covariance, "unit-gain")
    assert_allclose(
        beamforming.output_power(weights, covariance), 1 - rho**2, rtol=1e-4
    )


@pytest.mark.parametrize("norm", WEIGHT_NORMS)
@pytest.mark.parametrize("spectrum", [False, True])
def test_no_orientation_has_more_power(norm, spectrum):
    rows, data, moment = _setup()
    if spectrum:
        data = data[:, :30] + 1j * data[:, 30:]
        moment = data @ data.conj().T / 30
    fields = decompose(rows)
    along = beamforming.max_power_orientations(fields, moment, norm)
    found = beamforming.output_power(
        scalar_filters(fields, along, moment, norm), moment
    )
    trials = unit_rows(np.random.default_rng(1).normal(size=(20000, 3))) @ rows
    solved = trials @ np.linalg.inv(moment)
    passed = np.sum(solved * trials, axis=2).real
    power = {
        "unit-gain": 1 / passed,
        "array-gain": np.sum(trials**2, axis=2) / passed,
        "unit-noise-gain": passed / np.sum(np.abs(solved) ** 2, axis=2),
    }[norm].max(axis=1)
    assert np.all(power <= found * (1 + 1e-9))
    assert np.all(power > 0.95 * found)
    assert np.all(along[:, -1] >= 0)


@given(seeds)
def test_scalar_array_gain_is_unit_gain_on_orthonormal_fields(seed):
    rows, _, moment = _setup(seed)
    orthonormal = np.linalg.qr(rows.swapaxes(1, 2))[0].swapaxes(1, 2)
    filters = []
    for stack, norm in ((rows, "array-gain"), (orthonormal, "unit-gain")):
        fields = decompose(stack)
        along = beamforming.max_power_orientations(fields, moment, norm)
        filters.append(np.abs(scalar_filters(fields, along, moment, norm)))
    assert_allclose(*filters, atol=1e-7)


@pytest.mark.parametrize("snr", [1e2, 1e6])
def test_a_strong_source_keeps_its_orientation(snr):
    rows, direction = _setup()[0], np.array([0.6, 0.0, 0.8])
    field = unit_rows(direction @ rows[4])
    covariance = np.eye(M) + snr * np.outer(field, field)
    along = beamforming.max_power_orientations(
        decompose(rows), covariance, "unit-noise-gain"
    )
    assert_allclose(along[4], direction, atol=1e-3)


@pytest.mark.parametrize("norm", WEIGHT_NORMS)
def test_silent_directions_and_locations_give_zero(norm):
    rows, _, moment = _setup()
    rows[1, 2] = rows[2, 1:] = rows[3] = 0
    fields = decompose(rows)
    assert list(fields.ranks[:4]) == [3, 2, 1, 0]
    silent = ~rows.any(axis=2)
    weights = vector_filters(fields, moment, norm)
    assert_allclose(weights[silent], 0, atol=1e-12)
    if norm == "unit-gain":
        assert_allclose(_gains(weights, rows), np.eye(3) * ~silent[:, None], atol=1e-9)
    along = beamforming.max_power_orientations(fields, moment, norm)
    assert_allclose(along[silent], 0, atol=1e-9)
    assert list(scalar_filters(fields, along, moment, norm).any(axis=2)[:4, 0]) == [
        1,
        1,
        1,
        0,
    ]


def test_rens_begins_as_array_gain_minimum_norm():
    rows, data, _ = _setup()
    fields, unit = (
        decompose(rows),
        rows / np.linalg.norm(rows, axis=(1, 2), keepdims=True),
    )
    flat = unit.reshape(-1, M)
    solved = unit @ np.linalg.inv(
        np.sum(data**2) / len(rows) * flat.T @ flat + np.eye(M)
    )
    fit = rens.steer_nulls(
        fields.basis, rens.minimum_norm_start(fields), data, max_iter=1, tol=0
    )
    found = fields.to_moments(fit.weights(fields.basis)) * fields.norms[:, None, None]
    assert_allclose(found, np.linalg.solve(_gains(solved, unit), solved), atol=1e-8)


def test_rens_ends_at_a_fixed_point():
    rows, data, _ = _setup()
    fields = decompose(rows)
    fit = rens.steer_nulls(
        fields.basis, rens.minimum_norm_start(fields), data, max_iter=500, tol=1e-9
    )
    weights = fields.to_moments(fit.weights(fields.basis))
    explained = np.hstack(rows.swapaxes(1, 2) @ weights @ data)
    gram = explained @ explained.T * np.sum(data**2) / np.sum(explained**2)
    solved = rows @ np.linalg.inv(gram + np.eye(M))
    assert_allclose(weights, np.linalg.solve(_gains(solved, rows), solved), atol=1e-6)


@given(seeds, st.integers(1, 6))
def test_rens_keeps_its_gain_and_ignores_the_fields_scale(seed, passes):
    rows, data, _ = _setup(seed)
    outputs = []
    for scaled in (rows, rows * np.logspace(-2, 2, len(rows))[:, None, None]):
        fields = decompose(scaled)
        fit = rens.steer_nulls(
            fields.basis,
            rens.minimum_norm_start(fields),
            data[:, :1],
            max_iter=passes,
            tol=0,
        )
        gains = _gains(fields.to_moments(fit.weights(fields.basis)), scaled)
        assert_allclose(gains - np.eye(3), 0, atol=1e-8)
        outputs.append(fields.basis.swapaxes(1, 2) @ fit.output)
    assert_allclose(*outputs, atol=1e-7)


def test_saketini_batched_single_and_fast_agree():
    rows, _, moment = _setup()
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
