import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special

from mne_bayesinv.kernels.reml.likelihood import Components, Point, thin_root
from mne_bayesinv.kernels.reml.scoring import Stopping, fit_weights, multiplicative_step

M = 8
FLAT = (0.0, 1e12)


def dense(*matrices):
    size = len(matrices[0])
    return Components(
        np.array(matrices), np.empty((0, 1, size)), np.zeros((size, size))
    )


def two_components(seed=0, n=40):
    rng = np.random.default_rng(seed)
    gain = rng.standard_normal((M, 20)) * np.logspace(0, -1.5, M)[:, None]
    data = gain @ rng.standard_normal((20, n)) + 0.5 * rng.standard_normal((M, n))
    return gain @ gain.T, data @ data.T / n, n


def misfit(model, moment):
    return np.linalg.slogdet(model)[1] + np.trace(np.linalg.solve(model, moment))


def test_flat_hyperprior_gives_the_maximum_likelihood():
    shape, moment, n = two_components()
    found = fit_weights(
        dense(np.eye(M), shape), moment, n, Stopping(tol=1e-12), hyperprior=FLAT
    )
    best = optimize.minimize(
        lambda x: misfit(np.exp(x[0]) * np.eye(M) + np.exp(x[1]) * shape, moment),
        [0, 0],
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-13},
    )
    assert_allclose(found.values, np.exp(best.x), rtol=1e-5)
    assert found.converged
    assert (np.diff(found.cost) < 0).all()


def test_flat_hyperprior_gives_the_fixed_point_of_phillips():
    """His iteration, on dense matrices in the space of the basis."""
    rng = np.random.default_rng(1)
    m, q = 10, 12
    gain = rng.standard_normal((m, 60)) * np.logspace(0, -1.5, m)[:, None]
    basis = np.linalg.qr(rng.standard_normal((60, 25)))[0]
    penalty = basis / np.sqrt(rng.uniform(0.5, 2, 60))[:, None]
    field = gain @ basis
    data = field @ rng.standard_normal((25, q)) + rng.standard_normal((m, q))
    noise = source = 1.0
    for _ in range(1000):
        curvature = field.T @ field / noise + penalty.T @ penalty / source
        estimate = np.linalg.solve(curvature, field.T @ data) / noise
        p = np.trace(np.linalg.solve(curvature, field.T @ field)) / noise
        noise = np.sum((data - field @ estimate) ** 2) / (q * (m - p))
        source = np.sum((penalty @ estimate) ** 2) / (q * p)
    shape = field @ np.linalg.solve(penalty.T @ penalty, field.T)
    found = fit_weights(
        dense(np.eye(m), shape),
        data @ data.T / q,
        q,
        Stopping(tol=1e-13),
        hyperprior=FLAT,
    )
    assert_allclose(found.values, [noise, source], rtol=1e-5)


def test_evidence_and_covariance_match_quadrature():
    shape, moment, n = two_components()
    found = fit_weights(dense(np.eye(M), shape), moment, n)
    level, (powers, modes) = np.trace(moment) / M, np.linalg.eigh(shape)
    seen, grid = np.diag(modes.T @ moment @ modes), np.linspace(-7, 3, 251)
    a, b = (x[..., None] for x in np.meshgrid(grid, grid))
    model = level * (np.exp(a) + np.exp(b) * powers / powers.mean())
    joint = -n / 2 * np.sum(np.log(2 * np.pi * model) + seen / model, axis=-1)
    joint -= ((a + 32) ** 2 + (b + 32) ** 2)[..., 0] / 512 + np.log(2 * np.pi * 256)
    total = special.logsumexp(joint) + 2 * np.log(grid[1] - grid[0])
    assert found.log_evidence == pytest.approx(total, abs=0.1)
    posterior = np.cov([a.ravel(), b.ravel()], aweights=special.softmax(joint).ravel())
    assert_allclose(found.covariance, posterior, rtol=0.2)


@given(st.integers(0, 100), st.floats(-20, 20), st.floats(-20, 20))
def test_units_of_components_and_data_do_not_matter(seed, first, second):
    shape, moment, n = two_components(seed)
    plain = fit_weights(dense(np.eye(M), shape), moment, n)
    scaled = fit_weights(dense(np.eye(M), shape * 10**first), moment * 10**second, n)
    assert_allclose(
        scaled.values * [1, 10**first], plain.values * 10**second, rtol=1e-6
    )
    shift = n * M / 2 * second * np.log(10)
    assert scaled.log_evidence + shift == pytest.approx(plain.log_evidence, abs=1e-6)


def test_an_unused_component_gets_nothing_and_costs_nothing():
    shape, _, n = two_components()
    moment = np.eye(M) + shape
    moment[0, 0] *= 0.9
    without = fit_weights(dense(np.eye(M), shape), moment, n, Stopping(tol=1e-9))
    spare = np.diag(np.arange(M) == 0).astype(float)
    found = fit_weights(
        dense(np.eye(M), shape, spare, 0 * spare), moment, n, Stopping(tol=1e-9)
    )
    assert not found.values[2:].any()
    assert found.log_evidence == pytest.approx(without.log_evidence, abs=1e-4)


@pytest.fixture
def point():
    rng = np.random.default_rng(2)
    shape, moment, _ = two_components()
    parts = Components(shape[None], rng.standard_normal((5, 3, M)), np.eye(M))
    return Point(parts, thin_root(moment), rng.uniform(0.1, 1, 6), np.arange(6))


def test_patterns_stand_for_their_matrices(point):
    parts, moment = point.components, point.factor @ point.factor.T
    stack = np.array([*parts.matrices, *(rows.T @ rows for rows in parts.patterns)])
    model = np.eye(M) + np.tensordot(point.weights, stack, 1)
    solved = np.linalg.solve(model, stack)
    assert point.misfit == pytest.approx(misfit(model, moment))
    assert_allclose(point.expected, np.einsum("kmm->k", solved))
    seen = np.linalg.solve(model, moment)
    assert_allclose(point.observed, np.einsum("kmn,nm->k", solved, seen))
    assert_allclose(point.overlaps(), np.einsum("kmn,lnm->kl", solved, solved))
    others = model - point.weights[1:, None, None] * stack[1:]
    assert_allclose(point.losses() + point.misfit, [misfit(m, moment) for m in others])


def test_multiplicative_steps_on_single_sources_are_champagnes():
    rng = np.random.default_rng(3)
    gain, data = rng.standard_normal((M, 30)), 3 * rng.standard_normal((M, 12))
    parts = Components(np.empty((0, M, M)), gain.T[:, None], np.eye(M))
    variances, last = np.ones(30), np.inf
    for _ in range(5):
        solved = np.linalg.solve(np.eye(M) + gain * variances @ gain.T, gain)
        sources = variances[:, None] * (solved.T @ data)
        expected = np.sqrt(np.mean(sources**2, axis=1) / np.sum(solved * gain, axis=0))
        at = Point(parts, data / np.sqrt(12), variances, np.arange(30))
        variances = multiplicative_step(at)
        assert_allclose(variances, expected)
        assert at.misfit < last
        last = at.misfit


@pytest.mark.parametrize("true", [[], [7, 50]])
def test_only_the_patterns_that_are_there_stay(true):
    rng = np.random.default_rng(4)
    patterns = rng.standard_normal((100, 1, 30))
    data = patterns[true, 0].T @ rng.standard_normal((len(true), 10))
    data += rng.standard_normal((30, 10))
    parts = Components(np.eye(30)[None], patterns, np.zeros((30, 30)))
    found = fit_weights(parts, data @ data.T / 10, 10)
    assert np.flatnonzero(found.values[1:]).tolist() == true
    assert found.values[0] == pytest.approx(1, abs=0.2)


def alike(seed):
    """Three nearly proportional priors, and data that follow none of them."""
    rng = np.random.default_rng(seed)
    gain = rng.standard_normal((30, 200)) * np.logspace(0, -1.5, 30)[:, None]
    shapes = [gain * rng.uniform(0.8, 1.2, 200) @ gain.T for _ in range(3)]
    data = 5 * gain[:, :2] @ rng.standard_normal((2, 10)) + rng.standard_normal(
        (30, 10)
    )
    return [np.eye(30), *shapes], data @ data.T / 10


@pytest.mark.parametrize("seed", range(5))
def test_nearly_proportional_components_do_not_stall(seed):
    shapes, moment = alike(seed)
    found = fit_weights(dense(*shapes), moment, 1e4)
    best = optimize.minimize(
        lambda h: misfit(np.tensordot(h, shapes, 1), moment),
        found.values + 0.01,
        bounds=[(1e-3, None)] + [(0, None)] * 3,
    )
    assert misfit(np.tensordot(found.values, shapes, 1), moment) < best.fun + 1e-4
    assert len(found.cost) < 30
