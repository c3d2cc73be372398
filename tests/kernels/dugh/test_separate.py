"""Separate temporal covariances against dense Kronecker algebra."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, linalg

from mne_bayesinv.kernels.dugh import separate
from mne_bayesinv.kernels.dugh.forms import TemporalCov
from mne_bayesinv.kernels.dugh.wiener import Window, wiener_posterior
from mne_bayesinv.kernels.posterior import as_blocks, gaussian_posterior

FORMS = ("thin", "full", "diagonal")
M, T, G = 5, 6, 3


def random_cov(form, rng):
    if form == "full":
        root = rng.standard_normal((T, 2 * T))
        return TemporalCov(form, root @ root.T / T)
    return TemporalCov(form, rng.uniform(0.2, 3, T))


def dense(matrix):
    return np.diag(matrix) if matrix.ndim == 1 else matrix


def draw(form, n_sources, n_orient, seed=0):
    rng = np.random.default_rng(seed)
    fields = rng.standard_normal((n_sources, n_orient, M))
    trials = 2 * rng.standard_normal((G, M, T)).cumsum(axis=-1)
    scales = rng.uniform(0.5, 2, n_sources)
    start = separate.Parameters(scales, random_cov(form, rng), random_cov(form, rng))
    data = separate.reduce_trials([trials[:1], trials[1:]], fields, form == "diagonal")
    return fields, trials, data, start


def dense_cost(fields, trials, parameters, reg):
    spatial = np.einsum("n,nom,nok->mk", parameters.scales, fields, fields)
    cov = np.kron(spatial, dense(parameters.source.matrix))
    cov += np.kron(np.eye(M), dense(parameters.noise.matrix))
    flat = trials.reshape(G, -1)
    white = np.kron(np.einsum("gmt,gkt->mk", trials, trials) / (G * T), np.eye(T))
    moment = (1 - reg) * flat.T @ flat / G + reg * white
    return np.linalg.slogdet(cov)[1] + np.trace(np.linalg.solve(cov, moment))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("n_sources", "n_orient"), [(8, 1), (2, 1), (1, 3), (3, 3)])
def test_cost_is_the_dense_one_and_never_rises(form, n_sources, n_orient):
    fields, trials, data, parameters = draw(form, n_sources, n_orient)
    costs = []
    for _ in range(15):
        expected = dense_cost(fields, trials, parameters, 0.05)
        cost, parameters = separate.update(data, parameters, 0.05)
        assert_allclose(cost, expected, rtol=1e-9)
        costs.append(cost)
    assert (np.diff(costs) < 0).all()


@pytest.mark.parametrize("form", FORMS)
def test_refined_parameters_are_a_minimum_of_the_dense_cost(form):
    fields, trials, data, start = draw(form, 2, 1)
    best, descent = separate.refine(data, start, 0.1, 1e-9, 500)
    assert descent.converged
    cost = descent.cost[-1]
    assert_allclose(dense_cost(fields, trials, best, 0.1), cost, rtol=1e-9)
    point, rng = best.to_log(), np.random.default_rng(1)
    for step in 1e-3 * rng.standard_normal((20, len(point))):
        moved = best.from_log(point + step)
        assert dense_cost(fields, trials, moved, 0.1) > cost - 1e-7


def test_tied_modes_stay_tied_and_reach_their_minimum():
    fields, trials, data, start = draw("diagonal", 2, 1)
    start = replace(start, source=start.source.smoothed(4))
    best, descent = separate.refine(data, start, 0.1, 1e-10, 500)
    runs = np.arange(T) // 4
    assert_allclose(best.source.weights, best.source.weights[4 * runs])
    for factors in ([1.01, 1], [0.99, 1], [1, 1.01], [1, 0.99]):
        source = TemporalCov("diagonal", best.source.weights * np.take(factors, runs))
        moved = replace(best, source=source)
        assert dense_cost(fields, trials, moved, 0.1) > descent.cost[-1] - 1e-8


def test_white_covariances_give_champagnes_step():
    fields, trials, data, start = draw("diagonal", 8, 1)
    white = TemporalCov("diagonal", np.ones(T))
    _, new = separate.update(data, separate.Parameters(start.scales, white, white), 0.0)
    gain = fields[:, 0].T
    solved = np.linalg.solve(np.eye(M) + (gain * start.scales) @ gain.T, gain)
    ratio = np.mean((solved.T @ trials) ** 2, axis=(0, 2)) / np.sum(solved * gain, 0)
    assert_allclose(new.scales, start.scales * np.sqrt(ratio))


def posterior_case(form, n_sources, n_orient):
    rng = np.random.default_rng(2)
    gain = rng.standard_normal((M, n_sources * n_orient))
    roots = rng.standard_normal((n_sources, n_orient, n_orient))
    covs = random_cov(form, rng).matrix, random_cov(form, rng).matrix
    return gain, roots @ roots.swapaxes(1, 2), *covs, rng.standard_normal((M, T))


WINDOW = Window(sfreq=100.0, n_times=T, tmin=0.0, trial=(-0.1, 0.1))
TIMES = np.arange(T) / 100


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("n_sources", "n_orient"), [(8, 1), (2, 1), (1, 3), (3, 3)])
def test_posterior_is_gaussian_conditioning(form, n_sources, n_orient):
    gain, prior, source, noise, trial = posterior_case(form, n_sources, n_orient)
    found = wiener_posterior(gain, prior, source, noise, WINDOW, stationary=False)
    if form == "diagonal":
        modes = fft.dct(np.eye(T), norm="ortho")
        source, noise = (modes * source) @ modes.T, (modes * noise) @ modes.T
    cov = np.kron(linalg.block_diag(*prior), source)
    mixing = np.kron(gain, np.eye(T))
    model = mixing @ cov @ mixing.T + np.kron(np.eye(M), noise)
    weights = np.linalg.solve(model, mixing @ cov).T
    mean = found.operator.apply(trial, TIMES, 100.0)
    assert_allclose(mean.ravel(), weights @ trial.ravel(), atol=1e-9)
    left = (cov - weights @ mixing @ cov).reshape(2 * (n_sources, n_orient, T))
    assert_allclose(found.covariance, np.einsum("notnpt->nop", left) / T, atol=1e-9)
    traces = np.einsum("noo->n", found.covariance)[:, None] * found.course
    assert_allclose(traces, np.einsum("notnot->nt", left), atol=1e-9)


@pytest.mark.parametrize("form", FORMS)
def test_equal_covariances_filter_in_space_only(form):
    gain, prior, source, _, _ = posterior_case(form, 3, 3)
    found = wiener_posterior(gain, prior, source, source, WINDOW, stationary=True)
    spatial = gaussian_posterior(gain, prior @ as_blocks(gain, 3), prior).weights
    data = np.random.default_rng(0).standard_normal((M, 15))
    mean = found.operator.apply(data, np.arange(-5, 10) / 100, 100.0)
    assert_allclose(mean, spatial @ data, atol=1e-9)


def smoother(stationary=True):
    source, noise = linalg.toeplitz(0.9 ** np.arange(64)), np.eye(64)
    window = Window(100.0, 64, 0.0, (-0.2, 0.63))
    return wiener_posterior(
        np.ones((1, 1)),
        np.ones((1, 1, 1)),
        source,
        noise,
        window,
        stationary=stationary,
    ).operator


@pytest.mark.parametrize("sfreq", [50.0, 100.0, 333.0])
@pytest.mark.parametrize("frequency", [4.0, 11.0, 20.0])
def test_any_length_and_rate_gets_the_wiener_gain(sfreq, frequency):
    times = np.arange(round(10 * sfreq)) / sfreq
    wave = np.cos(2 * np.pi * frequency * times)
    out = smoother().apply(wave[None], times, sfreq)[0, 0]
    spectrum = 0.19 / abs(1 - 0.9 * np.exp(2j * np.pi * frequency / 100)) ** 2
    middle = (times > 1) & (times < 9)
    assert_allclose(out[middle], wave[middle] * spectrum / (1 + spectrum), atol=0.02)


def test_the_fit_window_is_exact_inside_a_longer_trial():
    times = np.arange(-20, 64) / 100
    data = np.random.default_rng(0).standard_normal((1, 84))
    operator = smoother(stationary=False)
    alone = operator.apply(data[:, 20:], times[20:], 100.0)
    assert_allclose(operator.apply(data, times, 100.0)[..., 20:], alone)


@pytest.mark.parametrize(
    ("first", "n_times", "sfreq"), [(0, 64, 200.0), (5, 64, 100.0), (0, 500, 100.0)]
)
def test_a_time_locked_filter_refuses_other_samples(first, n_times, sfreq):
    times = (first + np.arange(n_times)) / sfreq
    with pytest.raises(
        ValueError, match=r"100 Hz that cover 0 to 0\.63 s.*form='thin'"
    ):
        smoother(stationary=False).apply(np.ones((1, n_times)), times, sfreq)


def test_a_gap_of_nan_does_not_spread():
    times = np.arange(300) / 100
    data = np.random.default_rng(0).standard_normal((1, 300))
    data[:, 100:120] = np.nan
    out = smoother().apply(data, times, 100.0)
    assert np.isnan(out[..., 100:120]).all()
    assert_allclose(out[..., 120:], smoother().apply(data[:, 120:], times[120:], 100.0))
