import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from mne_bayesinv.kernels import hyperprior

M, T = 10, 20


def problem(n_locations=8, n_orient=2, seed=0):
    rng = np.random.default_rng(seed)
    gain = rng.standard_normal((M, n_locations * n_orient))
    data = gain[:, :n_orient] @ rng.standard_normal((n_orient, T))
    return gain, (data + rng.standard_normal((M, T))) / np.sqrt(T)


def fit(gain, factor, weights, confidence):
    start, options = 0 * weights, {"confidence": confidence, "tol": 1e-11}
    found = hyperprior.fit_location_prior(gain, factor, T, weights, start, **options)
    assert found.converged
    return found


def test_the_fit_is_a_fixed_point_of_mean_field_bayes():
    gain, factor = problem()
    weights = np.linspace(0.5, 1, 8)
    found = fit(gain, factor, weights, 3.0)
    spread = np.linalg.inv(np.diag(1 / np.repeat(found.variances, 2)) + gain.T @ gain)
    power = np.sum((spread @ gain.T @ factor) ** 2, axis=1) + spread.diagonal()
    rates = 3 * found.level * weights + T / 2 * power.reshape(8, 2).sum(axis=1)
    assert_allclose(found.variances, rates / (3 + T), rtol=1e-6)


def test_full_confidence_is_the_weighted_minimum_norm():
    gain, factor = problem()
    weights = np.linspace(0.5, 1, 8)
    found = fit(gain, factor, weights, 1e8)
    assert_allclose(found.variances, found.level * weights, rtol=1e-5)
    model = np.eye(M) + gain * np.repeat(found.variances, 2) @ gain.T
    exact = stats.multivariate_normal(cov=model).logpdf(np.sqrt(T) * factor.T).sum()
    assert found.evidence_bound == pytest.approx(exact, abs=1e-3)


def test_the_bound_is_just_below_the_evidence():
    gain, factor = problem(n_locations=1)
    found, grid = fit(gain, factor, np.ones(1), 2.0), np.linspace(-4, 4, 201)
    data = np.sqrt(T) * factor.T
    joint = [
        stats.multivariate_normal(cov=np.eye(M) + g * gain @ gain.T).logpdf(data).sum()
        for g in np.exp(grid)
    ] + (stats.invgamma.logpdf(np.exp(grid), 2.0, scale=2 * found.level) + grid)
    evidence = special.logsumexp(joint) + np.log(grid[1] - grid[0])
    assert 0 < evidence - found.evidence_bound < 0.5


@pytest.mark.parametrize("favoured", [0, 1])
def test_a_map_decides_between_sources_that_look_alike(favoured):
    gain, factor = problem(n_orient=1)
    gain[:, 1] = gain[:, 0]
    start = np.eye(8)[1 - favoured]
    fit = hyperprior.fit_location_prior(gain, factor, T, np.eye(8)[favoured], start)
    assert fit.variances[favoured] > 0.95 * fit.variances.sum()


def test_a_wrong_map_fades():
    weights = (np.arange(8) > 4).astype(float)
    fit = hyperprior.fit_location_prior(*problem(), T, weights, np.eye(8)[0])
    assert fit.variances[0] > 0.9 * fit.variances.sum()
