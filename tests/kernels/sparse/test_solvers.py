"""The minimum of Champagne's cost, against dense algebra and known answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import ortho_group

from mne_bayesinv.kernels.sparse.dictionary import Dictionary
from mne_bayesinv.kernels.sparse.full import covariance_update, fit_full
from mne_bayesinv.kernels.sparse.low_rank import Model, moment_factor, thin_factor
from mne_bayesinv.kernels.sparse.rules import fit_by_rule, update
from mne_bayesinv.kernels.sparse.steps import full_step, scalar_step
from mne_bayesinv.kernels.sparse.working_set import fit_working_set


def problem(seed=0, size=1, n_blocks=30, n_sensors=20, n_times=100, strength=2.0):
    rng = np.random.default_rng(seed)
    gain = rng.standard_normal((n_sensors, n_blocks * size))
    courses = rng.standard_normal((2, n_times))
    courses[1] += courses[0]
    fields = gain[:, : 2 * size].reshape(n_sensors, 2, size) @ np.ones(size)
    noise = rng.standard_normal((n_sensors, n_times))
    return gain, thin_factor(strength * fields @ courses + noise)


def covariances(fit, n_blocks, size):
    blocks = np.zeros((n_blocks, size, size))
    scalar = fit.prior.ndim == 1
    blocks[fit.active] = (
        fit.prior[:, None, None] * np.eye(size) if scalar else fit.prior
    )
    return blocks


def dense(gain, factor, blocks):
    """The cost, and Z and U of each block."""
    model = np.eye(len(gain)) + gain @ block_diag(*blocks) @ gain.T
    precision, moment = np.linalg.inv(model), factor @ factor.T
    parts = np.array(np.split(gain, len(blocks), axis=1))
    z, u = (
        parts.swapaxes(1, 2) @ m @ parts
        for m in (precision, precision @ moment @ precision)
    )
    return np.linalg.slogdet(model)[1] + np.sum(precision * moment), z, u


@pytest.mark.parametrize("n_times", [1, 8, 100])
def test_thin_factor_keeps_the_second_moment(n_times):
    data = np.random.default_rng(0).standard_normal((3, 30, n_times))
    factor = thin_factor(data)
    assert factor.shape[1] == min(30, 3 * n_times)
    assert_allclose(
        factor @ factor.T,
        np.einsum("nit,njt", data, data) / data[:, 0].size,
        atol=1e-12,
    )


@pytest.mark.parametrize("n_blocks", [4, 30])
def test_model_has_the_dense_cost_and_its_gradient(n_blocks):
    gain, factor = problem(size=3, n_blocks=n_blocks)
    blocks = Dictionary(gain, 3).blocks
    variances = np.linspace(0.1, 1, n_blocks)
    model = Model(blocks.scaled(variances), factor)
    assert_allclose(
        model.cost, dense(gain, factor, variances[:, None, None] * np.eye(3))[0]
    )
    steps = 1e-5 * np.eye(n_blocks)
    up, down = (
        np.array(
            [Model(blocks.scaled(g), factor).cost for g in variances + sign * steps]
        )
        for sign in (1, -1)
    )
    assert_allclose(np.subtract(*model.traces(blocks)), (up - down) / 2e-5, atol=1e-5)


@settings(max_examples=25, deadline=None)
@given(
    seed=st.integers(0, 999),
    size=st.sampled_from([1, 3]),
    n_times=st.sampled_from([1, 5, 100]),
    strength=st.sampled_from([0.0, 1.0, 300.0]),
    unit=st.sampled_from([1e-12, 1.0, 1e15]),
)
def test_working_set_meets_the_conditions_it_reports(
    seed, size, n_times, strength, unit
):
    gain, factor = problem(seed, size, 200, n_times=n_times, strength=strength)
    fit = fit_working_set(Dictionary(unit * gain, size), factor)
    cost, z, u = dense(gain, factor, unit**2 * covariances(fit, 200, size))
    excess = np.einsum("nii", u) / np.einsum("nii", z) - 1
    excess[fit.active] = np.abs(excess[fit.active])
    assert fit.converged
    assert max(excess.max(), 0) == pytest.approx(fit.violation, abs=6e-4)
    assert fit.violation <= 1e-3
    assert_allclose(fit.cost[-1], cost, rtol=1e-7)
    assert (np.diff(fit.cost) <= 1e-6).all()


def test_one_column_has_its_closed_form():
    gain, factor = problem()
    column = gain[:, 0]
    best = (np.sum((column @ factor) ** 2) - column @ column) / (column @ column) ** 2
    assert_allclose(
        fit_working_set(Dictionary(gain[:, :1]), factor, tol=1e-9).prior, [best]
    )
    assert not len(fit_working_set(Dictionary(gain[:, :1]), 1e-3 * factor).active)


def test_an_exact_covariance_is_recovered_without_bias():
    gain, _ = problem(n_blocks=100)
    truth = np.bincount([3, 40, 77], [2.0, 0.5, 1.0], 100)
    moment = np.eye(20) + (gain * truth) @ gain.T
    fit = fit_working_set(Dictionary(gain), moment_factor(moment), tol=1e-7)
    assert_allclose(covariances(fit, 100, 1).ravel(), truth, atol=1e-5)
    assert_allclose(fit.cost[-1], np.linalg.slogdet(moment)[1] + 20)


def test_silent_and_repeated_columns_change_nothing():
    gain, factor = problem()
    fit = fit_working_set(Dictionary(gain), factor, tol=1e-6)
    wider = fit_working_set(Dictionary(np.c_[gain, gain, 0 * gain]), factor, tol=1e-6)
    summed = covariances(wider, 90, 1).reshape(3, 30)
    assert not summed[2].any()
    assert_allclose(summed.sum(axis=0), covariances(fit, 30, 1).ravel(), atol=1e-4)


def test_a_warm_start_needs_one_scan_and_max_iter_is_reported():
    gain, factor = problem(n_blocks=300)
    dictionary = Dictionary(gain)
    start = covariances(fit_working_set(dictionary, factor), 300, 1).ravel()
    assert len(fit_working_set(dictionary, factor, start=start).cost) == 1
    short = fit_working_set(dictionary, factor, max_iter=1)
    assert not short.converged
    assert short.violation > 1e-3


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize(
    ("rule", "error"), [("em", 2e-2), ("mackay", 1e-3), ("convex", 1e-3)]
)
def test_rules_descend_to_the_same_optimum(rule, error, size):
    gain, factor = problem(size=size, n_blocks=12)
    dictionary = Dictionary(gain, size)
    best = fit_working_set(dictionary, factor, tol=1e-7)
    fit = fit_by_rule(dictionary, factor, rule, tol=1e-4, max_iter=600)
    assert (np.diff(fit.cost) <= 1e-10).all()
    assert_allclose(fit.cost[-1], best.cost[-1], atol=10 * error)
    found, wanted = (covariances(one, 12, size) for one in (fit, best))
    assert_allclose(found, wanted, atol=error * wanted.max())


def test_one_mackay_step_is_sloreta():
    gain, factor = problem()
    blocks, variances = Dictionary(gain).blocks, np.full(30, 0.3)
    z, u = Model(blocks.scaled(variances), factor).traces(blocks)
    filters = np.linalg.solve(gain @ gain.T + np.eye(20) / 0.3, gain)
    sloreta = np.sum((filters.T @ factor) ** 2, axis=1) / np.sum(filters * gain, axis=0)
    assert_allclose(update("mackay", variances, z, u, blocks.sizes), sloreta)


@pytest.mark.parametrize("solve", [fit_working_set, fit_full])
def test_turning_the_axes_turns_the_prior(solve):
    gain, factor = problem(size=3)
    turns = ortho_group.rvs(3, 30, random_state=0)
    fit, turned = (
        solve(Dictionary(one, 3), factor, tol=1e-6)
        for one in (gain, gain @ block_diag(*turns))
    )
    back = turns @ covariances(turned, 30, 3) @ turns.swapaxes(1, 2)
    assert_allclose(back, covariances(fit, 30, 3), atol=1e-3)


@pytest.mark.parametrize("rule", [None, "em", "convex"])
def test_full_covariances_reach_a_minimum_and_find_orientations(rule):
    gain, factor = problem(size=3)
    fit = fit_full(Dictionary(gain, 3), factor, rule=rule, max_iter=50)
    blocks = covariances(fit, 30, 3)
    cost, z, u = dense(gain, factor, blocks)
    largest = np.linalg.eigvals(np.linalg.solve(z, u)).real.max(axis=1)
    assert fit.converged
    assert largest.max() < 1.001
    assert_allclose(largest[fit.active], 1, atol=1e-3)
    assert_allclose(fit.cost[-1], cost)
    cosines = np.linalg.eigh(blocks[:2])[1][:, :, -1].sum(axis=1) / np.sqrt(3)
    assert (np.abs(cosines) > np.cos(np.radians(3))).all()


def test_matrix_rules_solve_their_equations_and_descend():
    gain, factor = problem(size=3)
    start = np.tile(np.diag([1.0, 2.0, 3.0]), (30, 1, 1))
    cost, z, u = dense(gain, factor, start)
    new = covariance_update("convex", start, z, u)
    assert_allclose(new @ z @ new, start @ u @ start, atol=1e-10)
    for rule in ("em", "convex"):
        assert dense(gain, factor, covariance_update(rule, start, z, u))[0] < cost


@pytest.mark.parametrize("step", [scalar_step, full_step])
def test_block_steps_give_the_greatest_fall(step):
    gain, factor = problem(size=3)
    gain = gain[:, :3] * [1.0, 0.5, 0.2]
    before, z, u = dense(gain, factor, np.zeros((1, 3, 3)))
    fall, roots = step(z, u)
    best = roots.swapaxes(1, 2) @ roots
    falls = [before - dense(gain, factor, by * best)[0] for by in (1, 0.9, 1.1)]
    assert_allclose(fall, falls[0])
    assert np.argmax(falls) == 0
