"""Beamformers on arrays, against the defining equations."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scanning_arrays import M, gains, seeds, small_scan

from mne_bayesinv.kernels import beamforming
from mne_bayesinv.kernels.lead_fields import decompose, unit_rows
from mne_bayesinv.methods.scanning.lcmv import (
    WEIGHT_NORMS,
    scalar_filters,
    vector_filters,
)


@pytest.mark.parametrize("n_orient", [1, 3])
def test_vector_filters_are_the_textbook_ones(n_orient):
    rows, _, moment = small_scan(n_orient=n_orient)
    solved = rows @ np.linalg.inv(moment)
    unit = np.linalg.solve(gains(solved, rows), solved)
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
    rows = small_scan(n_orient=1)[0]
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
    rows = small_scan(n_orient=1, size=2)[0]
    covariance = rows[:, 0].T @ [[1, rho], [rho, 1]] @ rows[:, 0] + 1e-7 * np.eye(M)
    weights = vector_filters(decompose(rows), covariance, "unit-gain")
    assert_allclose(
        beamforming.output_power(weights, covariance), 1 - rho**2, rtol=1e-4
    )


@pytest.mark.parametrize("norm", WEIGHT_NORMS)
@pytest.mark.parametrize("spectrum", [False, True])
def test_no_orientation_has_more_power(norm, spectrum):
    rows, data, moment = small_scan()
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
    rows, _, moment = small_scan(seed)
    orthonormal = np.linalg.qr(rows.swapaxes(1, 2))[0].swapaxes(1, 2)
    filters = []
    for stack, norm in ((rows, "array-gain"), (orthonormal, "unit-gain")):
        fields = decompose(stack)
        along = beamforming.max_power_orientations(fields, moment, norm)
        filters.append(np.abs(scalar_filters(fields, along, moment, norm)))
    assert_allclose(*filters, atol=1e-7)


@pytest.mark.parametrize("snr", [1e2, 1e6])
def test_a_strong_source_keeps_its_orientation(snr):
    rows, direction = small_scan()[0], np.array([0.6, 0.0, 0.8])
    field = unit_rows(direction @ rows[4])
    covariance = np.eye(M) + snr * np.outer(field, field)
    along = beamforming.max_power_orientations(
        decompose(rows), covariance, "unit-noise-gain"
    )
    assert_allclose(along[4], direction, atol=1e-3)


@pytest.mark.parametrize("norm", WEIGHT_NORMS)
def test_silent_directions_and_locations_give_zero(norm):
    rows, _, moment = small_scan()
    rows[1, 2] = rows[2, 1:] = rows[3] = 0
    fields = decompose(rows)
    assert list(fields.ranks[:4]) == [3, 2, 1, 0]
    silent = ~rows.any(axis=2)
    weights = vector_filters(fields, moment, norm)
    assert_allclose(weights[silent], 0, atol=1e-12)
    if norm == "unit-gain":
        assert_allclose(gains(weights, rows), np.eye(3) * ~silent[:, None], atol=1e-9)
    along = beamforming.max_power_orientations(fields, moment, norm)
    assert_allclose(along[silent], 0, atol=1e-9)
    assert list(scalar_filters(fields, along, moment, norm).any(axis=2)[:4, 0]) == [
        1,
        1,
        1,
        0,
    ]
