from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats
from sklearn.decomposition import FactorAnalysis

from mne_bayesinv.kernels.factors import analyses
from mne_bayesinv.kernels.factors.engine import iterate, variational_start


def denoiser(fit):
    return fit.state.mixing @ fit.posterior.weights[fit.state.n_known :]


def draw(n_sensors=12, n_samples=400, n_factors=3, seed=0):
    rng = np.random.default_rng(seed)
    mixing = rng.standard_normal((n_sensors, n_factors))
    data = mixing @ rng.standard_normal((n_factors, n_samples))
    data += rng.standard_normal(data.shape)
    return data - data.mean(1, keepdims=True)


def start(data, known=None, n_factors=4, batch=()):
    n = data.shape[1]
    mixing, precision = analyses.principal_start(data @ data.T, n, n_factors)
    mixing = np.broadcast_to(mixing, batch + mixing.shape)
    return variational_start(mixing, precision, n, known)


def assert_monotone(trace):
    assert len(trace) > 2
    assert np.diff(trace, axis=0).min() > -1e-9 * np.abs(trace).max()


def divergence(mean, cov, prior):
    inverse = np.linalg.inv(prior)
    logdet = np.linalg.slogdet(inverse @ cov)[1]
    return (np.trace(inverse @ cov) + mean @ inverse @ mean - len(mean) - logdet) / 2


def test_bfa_objective_is_the_likelihood():
    data = draw()
    fit = analyses.fit_bfa(data @ data.T, 400, 3, max_iter=7, tol=0)
    cov = fit.state.mixing @ fit.state.mixing.T + np.diag(1 / fit.state.precision)
    assert_allclose(
        fit.trace[-1], stats.multivariate_normal(cov=cov).logpdf(data.T).sum()
    )
    assert_monotone(fit.trace)
    assert not fit.converged


def test_bfa_matches_scikit_learn():
    data = draw()
    fit = analyses.fit_bfa(data @ data.T, 400, 3, max_iter=3000, tol=1e-15)
    peer = FactorAnalysis(3, tol=1e-11, svd_method="lapack").fit(data.T)
    cov = analyses.model_covariance(fit, 400)
    assert_allclose(cov, peer.get_covariance(), atol=1e-4)
    assert_allclose(fit.trace[-1], 400 * peer.score(data.T), rtol=1e-9)
    assert_allclose(np.diag(cov), data.var(1), rtol=1e-5)
    assert_allclose(fit.posterior.second, 400 * np.eye(3), atol=1e-2)


@pytest.mark.parametrize(
    ("n_known", "learn_noise", "learn_known"),
    [(0, True, False), (2, False, False), (2, True, True)],
)
def test_bound_and_filter_term_by_term(n_known, learn_noise, learn_known):
    data = draw(8, 30)
    known = np.random.default_rng(1).standard_normal((8, n_known))
    learn = {"learn_noise": learn_noise, "learn_known": learn_known}
    fit = iterate(start(data, known), data @ data.T, 30, max_iter=9, tol=0, **learn)
    state, cov = fit.state, fit.posterior.covariance
    columns = np.hstack([known, state.mixing])
    prior = linalg.block_diag(state.known_cov, np.eye(4))
    bound = 0.0
    for y, z in zip(data.T, (fit.posterior.weights @ data).T, strict=True):
        square = (y - columns @ z) ** 2 + np.diag(columns @ cov @ columns.T)
        second = (np.outer(z, z) + cov)[n_known:, n_known:]
        square += np.sum(second * state.mixing_cov) / state.precision
        bound += (
            np.sum(np.log(state.precision / 2 / np.pi) - state.precision * square) / 2
        )
        bound -= divergence(z, cov, prior)
    for row, precision in zip(state.mixing, state.precision, strict=True):
        row_prior = np.diag(1 / state.relevance / precision)
        bound -= divergence(row, state.mixing_cov / precision, row_prior)
    assert_allclose(fit.trace[-1], bound, rtol=1e-10)
    assert_monotone(fit.trace)
    shrunk = state.mixing @ np.linalg.inv(np.eye(4) + 8 * state.mixing_cov)
    total = analyses.noise_covariance(state) + shrunk @ state.mixing.T
    wiener = state.known_cov @ known.T @ np.linalg.inv(total)
    assert_allclose(fit.posterior.weights[:n_known], wiener, atol=1e-10)


@settings(derandomize=True, max_examples=5, deadline=None)
@given(st.lists(st.floats(-14, 3), min_size=12, max_size=12))
def test_vbfa_is_equivariant_to_channel_units(exponents):
    data, gains = draw(), 10.0 ** np.array(exponents)
    scaled = gains[:, None] * data
    plain, fit = (analyses.fit_vbfa(y @ y.T, 400) for y in (data, scaled))
    assert_allclose(fit.trace + 400 * np.log(gains).sum(), plain.trace)
    clean = denoiser(fit) @ scaled / gains[:, None]
    assert_allclose(clean, denoiser(plain) @ data, atol=1e-7)


@pytest.mark.parametrize(
    ("n_sensors", "n_samples", "true", "offered"),
    [(40, 1000, 3, 18), (100, 40, 3, None), (30, 500, 0, None), (70, 2000, 25, None)],
)
def test_vbfa_counts_the_factors(n_sensors, n_samples, true, offered):
    data = draw(n_sensors, n_samples, true)
    fit = analyses.fit_vbfa(data @ data.T, n_samples, offered)
    assert fit.state.mixing.shape == (n_sensors, true)
    assert fit.converged


def test_signal_covariance_is_the_posterior_mean():
    data = draw(6, 12, 2)
    fit = iterate(start(data, n_factors=2), data @ data.T, 12)
    state, rng = fit.state, np.random.default_rng(0)
    spread = rng.multivariate_normal([0, 0], state.mixing_cov, (100_000, 6))
    mixing = state.mixing + spread / np.sqrt(state.precision)[:, None]
    mean = np.mean(mixing @ fit.posterior.second @ mixing.transpose(0, 2, 1), 0) / 12
    assert_allclose(analyses.signal_covariance(fit, 12), mean, atol=0.015)


def test_pfa_keeps_the_control_model():
    data, control = draw(seed=1), draw(seed=2)
    first = analyses.fit_vbfa(control @ control.T, 400).state
    target = data + control
    fit = analyses.fit_pfa(target @ target.T, 400, first.mixing, first.precision, 3)
    assert_array_equal(fit.state.known, first.mixing)
    assert_array_equal(fit.state.precision, first.precision)
    assert_array_equal(fit.state.known_cov, np.eye(3))
    assert_monotone(fit.trace)


def test_pfa_without_interference_is_vbfa_with_frozen_noise():
    data = draw()
    moment = data @ data.T
    free = analyses.fit_vbfa(moment, 400, 3, tol=1e-12)
    fit = analyses.fit_pfa(moment, 400, data[:, :0], free.state.precision, 3, tol=1e-12)
    assert_allclose(denoiser(fit), denoiser(free), atol=1e-4)


def test_batch_equals_single_fits_and_the_diagonal_moment():
    data = draw()
    known = np.random.default_rng(1).standard_normal((2, 3, 12, 2))
    moment, options = data @ data.T, {"learn_known": True, "tol": 1e-5}
    fit = iterate(start(data, known, batch=(2, 3)), moment, 400, **options)
    lengths = set()
    for index in np.ndindex(2, 3):
        one = iterate(start(data, known[index]), moment, 400, **options)
        lengths.add(len(one.trace))
        assert_allclose(fit.trace[: len(one.trace), *index], one.trace)
        assert_allclose(fit.state.known_cov[index], one.state.known_cov)
    assert len(lengths) > 1

    state = replace(start(data, known[0, 0]), precision=np.ones(12))
    values, axes = np.linalg.eigh(moment)
    turned = replace(state, mixing=axes.T @ state.mixing, known=axes.T @ state.known)
    options["learn_noise"] = False
    assert_allclose(
        iterate(turned, values, 400, **options).trace,
        iterate(state, moment, 400, **options).trace,
    )


@pytest.mark.parametrize("removed", [1, 3, 20])
def test_channel_basis_keeps_the_factor_count(removed):
    data = draw(40, 1000)
    kept = linalg.null_space(np.random.default_rng(1).standard_normal((removed, 40)))
    principal = np.linalg.svd(kept @ kept.T @ data, full_matrices=False)[0]
    basis = analyses.channel_basis(principal[:, :-removed])
    assert_allclose(basis @ basis.T, kept @ kept.T, atol=1e-10)
    reduced = basis.T @ data
    assert analyses.fit_vbfa(reduced @ reduced.T, 1000).state.mixing.shape[1] == 3
