"""RENS on arrays, against the defining equations."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scanning_arrays import M, gains, seeds, small_scan

from mne_bayesinv.kernels import rens
from mne_bayesinv.kernels.lead_fields import decompose


def test_rens_begins_as_array_gain_minimum_norm():
    rows, data, _ = small_scan()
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
    assert_allclose(found, np.linalg.solve(gains(solved, unit), solved), atol=1e-8)


def test_rens_ends_at_a_fixed_point():
    rows, data, _ = small_scan()
    fields = decompose(rows)
    fit = rens.steer_nulls(
        fields.basis, rens.minimum_norm_start(fields), data, max_iter=500, tol=1e-9
    )
    weights = fields.to_moments(fit.weights(fields.basis))
    explained = np.hstack(rows.swapaxes(1, 2) @ weights @ data)
    gram = explained @ explained.T * np.sum(data**2) / np.sum(explained**2)
    solved = rows @ np.linalg.inv(gram + np.eye(M))
    assert_allclose(weights, np.linalg.solve(gains(solved, rows), solved), atol=1e-6)


@given(seeds, st.integers(1, 6))
def test_rens_keeps_its_gain_and_ignores_the_fields_scale(seed, passes):
    rows, data, _ = small_scan(seed)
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
        found = gains(fields.to_moments(fit.weights(fields.basis)), scaled)
        assert_allclose(found - np.eye(3), 0, atol=1e-8)
        outputs.append(fields.basis.swapaxes(1, 2) @ fit.output)
    assert_allclose(*outputs, atol=1e-7)
