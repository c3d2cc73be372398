from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal, stats
from sklearn.covariance import EmpiricalCovariance

from mne_bayesinv.exceptions import ConvergenceWarning
from mne_bayesinv.kernels.kronecker import bases, grouping, moments, spectra
from mne_bayesinv.kernels.kronecker import shrinkage as temporal
from mne_bayesinv.kernels.kronecker.fitting import (
    Options,
    find_temporal_subspace,
    fit_model,
)
from mne_bayesinv.kernels.kronecker.least_squares import LeastSquares
from mne_bayesinv.kernels.kronecker.model import (
    Dynamics,
    KroneckerNoise,
    baseline_correction,
    groups,
)
from mne_bayesinv.kernels.kronecker.posterior import System

M, T = 5, 6
LABELS = [[0, 0, 0, 0, 0], [1, 0, 2, 2, 2], [0, 1, 2, 3, 4]]


def definite(rng, size, rank=None):
    root = rng.standard_normal((size, rank or 3 * size))
    return root @ root.T / root.shape[1]


def model(labels=LABELS[1], seed=0):
    rng, labels = np.random.default_rng(seed), np.array(labels)
    mixing = rng.standard_normal((M, M))
    covariances = np.array([definite(rng, T) for _ in range(labels.max() + 1)])
    dynamics = Dynamics(labels, covariances, np.eye(T), np.eye(T))
    return KroneckerNoise(np.linalg.inv(mixing), mixing, dynamics)


def dense(mixing, dynamics):
    own = dynamics.covariances[dynamics.labels]
    return sum(np.kron(np.outer(a, a), c) for a, c in zip(mixing.T, own, strict=True))


def dense_fit(trials, *recipe, **options):
    noise = fit(trials, *recipe, **options).noise
    return dense(noise.mixing, noise.dynamics)


def draw(n_trials=200, labels=LABELS[1], seed=1):
    white = np.random.default_rng(seed).standard_normal((n_trials, M, T))
    return model(labels).color(white)


def fit(trials, *recipe, **options):
    return fit_model(trials, np.eye(trials.shape[2]), None, Options(*recipe, **options))


@pytest.mark.parametrize("labels", LABELS)
def test_common_form_against_dense(labels):
    noise, trials = model(labels), draw(7)
    sigma = dense(noise.mixing, noise.dynamics)
    whitener = noise.whiten(np.eye(M * T).reshape(-1, M, T)).reshape(M * T, -1)
    assert_allclose(whitener.T @ sigma @ whitener, np.eye(M * T), atol=1e-10)
    assert_allclose(noise.color(noise.whiten(trials)), trials, atol=1e-12)
    density = stats.multivariate_normal(cov=sigma).logpdf(trials.reshape(7, -1))
    assert_allclose(noise.log_likelihood([trials[:3], trials[3:]]), density.mean() / 30)
    marginal = np.einsum("itjt->ij", sigma.reshape(M, T, M, T)) / T
    assert_allclose(noise.spatial_covariance(), marginal)


def test_one_pair_climbs_the_likelihood():
    trials = draw()
    found = fit(trials, "one-pair", tol=1e-13)
    assert found.converged
    assert len(found.trace) > 3
    assert np.diff(found.trace).min() > -1e-14
    assert_allclose(found.trace[-1], found.noise.log_likelihood([trials]))
    white = found.noise.whiten(trials)
    assert_allclose(np.einsum("gms,gmt", white, white) / 200 / M, np.eye(T), atol=1e-5)
    assert not fit(trials, "one-pair", max_iter=1).converged


@given(st.integers(0, 1000), st.sampled_from([None, "toeplitz", "shrinkage"]))
def test_one_pair_is_equivariant(seed, regularization):
    trials, change = draw(20), np.random.default_rng(seed).standard_normal((M, M))
    plain, moved = (
        dense_fit(x, "one-pair", regularization=regularization)
        for x in (trials, change @ trials)
    )
    change = np.kron(change, np.eye(T))
    assert_allclose(moved, change @ plain @ change.T, rtol=1e-6, atol=1e-6)


def test_spatial_model_is_the_empirical_covariance():
    trials = draw()
    peer = EmpiricalCovariance(assume_centered=True).fit(np.hstack(trials).T)
    assert_allclose(fit(trials, "spatial").noise.spatial_covariance(), peer.covariance_)


@pytest.mark.parametrize("basis", ["orthogonal", "independent"])
def test_multi_pair_whitens_its_trials_to_unit_power(basis):
    trials = draw()
    found = fit(trials, "multi-pair", basis)
    assert_allclose(np.mean(found.noise.whiten(trials) ** 2), 1)
    assert (np.diff(found.trace) > 0).all()


def test_independent_basis_finds_the_mixing():
    noise = fit(draw(3000, LABELS[2]), "multi-pair", "independent").noise
    overlap = np.sort(np.abs(noise.unmixing @ model(LABELS[2]).mixing), axis=1)
    assert (overlap[:, -2] < 0.1 * overlap[:, -1]).all()


def test_sweeps_with_one_group_reach_the_one_pair_fit():
    trials, unmixing, labels = draw(), np.eye(M), np.zeros(M, int)
    for _ in range(30):
        covariance = moments.temporal_moment([trials], unmixing)
        unmixing, reached = bases.sweep([trials], unmixing, labels, covariance[None])
    assert_allclose(reached, fit(trials, "one-pair", tol=1e-13).trace[-1])


@pytest.mark.parametrize("how", ["threshold", "clustering"])
def test_limits_of_the_generalized_model(how):
    trials = draw()
    spatial = np.einsum("git,gjt", trials, trials) / 200 / T
    pooled = np.einsum("gis,ij,gjt", trials, np.linalg.inv(spatial), trials) / 200 / M
    few, many = (
        dense_fit(trials, "generalized", grouping=how, n_groups=n) for n in (1, M)
    )
    assert_allclose(few, np.kron(spatial, pooled))
    assert_allclose(many, dense_fit(trials, "multi-pair"))


def test_merge_cost_is_the_drop_in_likelihood():
    rng = np.random.default_rng(0)
    parts = [rng.standard_normal((40, n, T)) * rng.uniform(1, 3, T) for n in (2, 3)]

    def likelihood(x):
        return stats.norm.logpdf(x, scale=np.sqrt(np.mean(x**2, (0, 1)))).sum()

    drop = sum(map(likelihood, parts)) - likelihood(np.hstack(parts))
    spectra = np.array([np.mean(x**2, (0, 1)) for x in parts])
    assert_allclose(
        40 * grouping.merge_costs(spectra, np.array([2, 3]), 0), [0, drop], atol=1e-9
    )


def test_clustering_finds_the_groups_and_their_number():
    rng, poles = np.random.default_rng(0), [0.9, -0.6, 0.9, 0.2, 0.2, -0.6, 0.9]
    courses = [
        signal.lfilter([1], [1, -p], rng.standard_normal((60, 80))) for p in poles
    ]
    trials = stats.zscore(np.array(courses)[..., 50:], axis=None).swapaxes(0, 1)
    trials *= 0.5 ** np.arange(7)[:, None] / trials.std(axis=(0, 2))[:, None]
    found = fit(trials, "generalized", grouping="clustering", regularization="toeplitz")
    assert_array_equal(found.noise.dynamics.labels, [0, 1, 0, 2, 2, 1, 0])
    assert found.held_out[3] > found.held_out[2] + 0.02


def test_first_toeplitz_step_averages_the_diagonals():
    raw = definite(np.random.default_rng(0), T, 2)
    atoms = temporal.sinusoids(np.eye(T), None)
    first = temporal.stationary_covariance(atoms, temporal.fit_spectrum(atoms, raw, 1))
    assert_allclose(first, linalg.toeplitz([np.trace(raw, k) / T for k in range(T)]))


@pytest.mark.parametrize("baseline", [None, range(8), range(-10, -2), range(-4, 5)])
def test_toeplitz_estimate_allows_for_the_baseline(baseline):
    time_map = np.eye(40)[10:]
    if baseline:
        time_map[:, 10 + np.array(baseline)] -= 1 / len(baseline)
    truth = time_map @ linalg.toeplitz(0.8 ** np.arange(40)) @ time_map.T
    synthesis = linalg.orth(truth)
    atoms, truth = (
        temporal.sinusoids(synthesis, baseline),
        synthesis.T @ truth @ synthesis,
    )
    found = temporal.stationary_covariance(atoms, temporal.fit_spectrum(atoms, truth))
    assert_allclose(linalg.eigvalsh(found, truth), 1, atol=0.06)


def test_temporal_subspace_is_the_pass_band():
    white = np.random.default_rng(0).standard_normal((60, 8, 300))
    trials = signal.sosfiltfilt(signal.butter(4, 0.16, output="sos"), white)[
        ..., 100:200
    ]
    assert find_temporal_subspace(trials).shape[1] in (28, 29, 30)
    assert find_temporal_subspace(trials[:, [0, 1, 1]]) is None


def test_mapped_dynamics_are_the_marginal():
    dynamics = model().dynamics
    time_map = baseline_correction(T, range(2))[:4]
    mapped = dynamics.mapped(time_map)
    assert mapped.synthesis.shape == (4, 3)
    for old, new in zip(dynamics.covariances, mapped.covariances, strict=True):
        assert_allclose(
            mapped.over_samples(new), time_map @ old @ time_map.T, atol=1e-12
        )


def test_contrasts_keep_the_scatter_about_each_mean():
    trials, conditions = draw(9), np.array([4, 4, 7, 4, 7, 7, 7, 9, 4])
    found = np.array(list(moments.contrasts(trials, conditions))).reshape(6, -1)
    left = np.vstack(
        [trials[r] - trials[r].mean(0) for r in groups(conditions) if len(r)]
    )
    assert_allclose(found.T @ found, left.reshape(9, -1).T @ left.reshape(9, -1))


def problem(labels, rank=M, prior_rank=None):
    rng, dynamics = np.random.default_rng(2), model(labels).dynamics
    mixing = stats.ortho_group.rvs(M, random_state=rng)[:rank]
    gain, gamma = rng.standard_normal((rank, 9)), definite(rng, 9, 4)
    system = System(
        gain @ gamma @ gain.T, definite(rng, T, prior_rank), mixing, dynamics
    )
    return system, gain, gamma, rng.standard_normal((rank, T))


@pytest.mark.parametrize("labels", LABELS[:2])
@pytest.mark.parametrize(("rank", "prior_rank"), [(5, None), (5, 2), (4, None)])
def test_posterior_against_dense(labels, rank, prior_rank):
    system, gain, gamma, data = problem(labels, rank, prior_rank)
    design, prior = np.kron(gain, np.eye(T)), np.kron(gamma, system.prior)
    total = design @ prior @ design.T + dense(system.mixing, system.dynamics)
    weights = prior @ design.T @ np.linalg.inv(total)
    iterated, n_iter = system.conjugate_gradients(data, 1e-13)
    assert (n_iter == 1) == (max(labels) == 0)
    for solution in (iterated, system.direct(data)):
        mean = gamma @ gain.T @ solution @ system.prior
        assert_allclose(mean.ravel(), weights @ data.ravel(), atol=1e-10)
    learned = (weights @ design @ prior).reshape(9, T, 9, T)[:, 2:, :, 2:]
    found = gamma @ gain.T @ system.information(np.eye(T)[2:]) @ gain @ gamma
    assert_allclose(found, np.einsum("itjt->ij", learned) / 4, atol=1e-10)


def test_variances_under_many_groups_are_exact_for_shared_eigenvectors():
    system, *_ = problem(LABELS[2])
    modes = np.linalg.eigh(system.prior)[1]
    spectra = np.random.default_rng(0).uniform(0.2, 3, (M, 1, T))
    dynamics = replace(system.dynamics, covariances=modes * spectra @ modes.T)
    system = replace(system, dynamics=dynamics)
    assert not system.is_direct
    total = np.kron(system.source, system.prior) + dense(system.mixing, dynamics)
    reach = np.kron(np.eye(M), system.prior)
    exact = (reach @ np.linalg.inv(total) @ reach).reshape(M, T, M, T)
    assert_allclose(system.information(np.eye(T)), np.einsum("itjt->ij", exact) / T)


def test_sources_with_the_noise_dynamics_get_the_minimum_norm():
    system, *_, data = problem(LABELS[0])
    system = replace(system, prior=system.dynamics.pooled())
    expected = np.linalg.solve(system.source + np.eye(M), data)
    assert_allclose(system.solve(data) @ system.prior, expected)


def test_unfinished_conjugate_gradients_warn():
    system, *_, data = problem(LABELS[2])
    with pytest.warns(ConvergenceWarning, match="2 iterations"):
        system.conjugate_gradients(data, max_iter=2)


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("rank", [5, 4])
def test_least_squares_against_dense(labels, rank):
    system, gain, _, data = problem(labels, rank)
    design = np.kron(gain[:, :2], np.eye(T))
    precision = np.linalg.inv(dense(system.mixing, system.dynamics))
    best = np.linalg.solve(
        design.T @ precision @ design, design.T @ precision @ data.ravel()
    )
    courses, misfit = LeastSquares(data, system.mixing, system.dynamics).solve(
        gain[:, :2]
    )
    assert_allclose(courses.ravel(), best)
    left = data.ravel() - design @ best
    assert_allclose(misfit, left @ precision @ left)


def test_the_noise_by_frequency_against_dense():
    dynamics = model().dynamics
    cosines = np.cos(np.pi * np.outer(np.arange(T), np.arange(T) + 0.5) / T)
    cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
    own = cosines @ dynamics.covariances[dynamics.labels] @ cosines.T
    assert_allclose(spectra.mode_variances(dynamics)[0], np.diagonal(own, 0, 1, 2))
    gains, data = np.arange(T), draw(2)
    assert_allclose(spectra.with_gains(data, gains), data @ cosines.T * gains @ cosines)


def test_gains_pass_a_response_and_are_flat_for_noise_of_any_colour():
    size, lags = 40, np.abs(np.subtract.outer(*2 * [np.arange(40)]))
    covariances = np.array([0.9**lags, (-0.5) ** lags])
    dynamics = Dynamics(np.arange(30) % 2, covariances, np.eye(size), np.eye(size))
    white = np.random.default_rng(0).standard_normal((20, 30, size))
    noise = KroneckerNoise(np.eye(30), np.eye(30), dynamics).color(white)
    assert_allclose(spectra.response_gains(noise, np.eye(30), dynamics), 1)
    noise += np.cos(np.pi * 20 * (np.arange(size) + 0.5) / size)
    gains = spectra.response_gains(noise, np.eye(30), dynamics)
    assert np.flatnonzero(gains > 0.1).tolist() == [19, 20, 21]
