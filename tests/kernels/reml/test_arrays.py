import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import fft, linalg, signal, sparse

from mne_bayesinv.kernels.reml import basis, energy, minimum_norm
from mne_bayesinv.kernels.reml import subspaces as temporal
from mne_bayesinv.kernels.reml.banded import BandedInverse


@given(st.integers(0, 99), st.sampled_from([1, 2, 64, 65, 300]))
def test_banded_inverse_is_the_inverse(seed, size):
    rng = np.random.default_rng(seed)
    links = rng.standard_normal((size, size)) * (rng.random((size, size)) < 1.5 / size)
    matrix = links @ links.T + 0.1 * np.eye(size)
    found, inverse = BandedInverse(sparse.csr_array(matrix)), np.linalg.inv(matrix)
    assert_allclose(found.diagonal(), inverse.diagonal())
    assert_allclose(found.times(np.eye(size)), inverse, atol=1e-9)


def test_spatial_basis_spans_the_singular_vectors_above_the_mean():
    gaps = linalg.toeplitz(np.arange(400.0))
    kernel = linalg.block_diag(*[np.exp(-(gaps**2) / 8) * (gaps <= 6)] * 2)
    density = np.random.default_rng(0).uniform(0.3, 1, 800)
    density[100:150] = 0
    parts = [slice(0, 400), slice(400, 800)]
    found = basis.informed_basis(sparse.csr_array(kernel), density, parts)
    powers, vectors = np.linalg.eigh(
        kernel @ kernel * np.sqrt(np.outer(density, density))
    )
    expected = vectors[:, powers > powers.mean()]
    assert found.shape == expected.shape
    assert_allclose(found.T @ found, np.eye(found.shape[1]), atol=1e-12)
    assert_allclose(found @ found.T, expected @ expected.T, atol=2e-3)
    assert not found[100:150].any()


def test_the_temporal_basis_of_phillips():
    times = np.arange(-100, 400) / 250
    window = np.r_[np.zeros(100), temporal.tapered_window(400, 250)]
    modes = temporal.gaussian_modes(times, 0.016, window)
    assert modes.shape[1] == 54
    assert not modes[:100].any()
    waves = window * np.sin(2 * np.pi * np.outer([14, 20], times))
    kept = np.sum((waves @ modes) ** 2, axis=1) / np.sum(waves**2, axis=1)
    assert kept[0] > 0.99
    assert kept[1] < 0.02


def test_cosines_are_those_of_the_dct():
    expected = fft.dct(np.eye(50), norm="ortho")[:, 10:21]
    assert_allclose(temporal.cosine_modes(50, 100, 10, 20), expected, atol=1e-12)


@pytest.mark.parametrize("rho", [0.0, 0.8])
def test_the_count_of_independent_samples(rho):
    noise = np.random.default_rng(0).standard_normal((200, 600))
    series = signal.lfilter([1], [1, -rho], noise)[:, 100:]
    share = temporal.independent_share(temporal.pooled_autocorrelation(series))
    assert share == pytest.approx((1 - rho**2) / (1 + rho**2), rel=0.04)


def test_l_curve_is_that_of_the_estimates_and_turns_near_the_noise():
    rng = np.random.default_rng(0)
    gain = rng.standard_normal((30, 60)) * np.logspace(0, -4, 30)[:, None]
    data = gain @ rng.standard_normal((60, 20)) + 0.1 * rng.standard_normal((30, 20))
    powers, modes = np.linalg.eigh(gain @ gain.T)
    energies = np.sum((modes.T @ data) ** 2, axis=1)
    estimate = np.linalg.solve(gain.T @ gain + 0.3 * np.eye(60), gain.T @ data)
    expected = np.linalg.norm(data - gain @ estimate), np.linalg.norm(estimate)
    found = minimum_norm.l_curve(powers, energies, np.array([0.3]))
    assert_allclose(np.ravel(found), expected)
    assert 0.002 < minimum_norm.l_curve_corner(powers, energies) < 0.05
    assert minimum_norm.l_curve_corner(np.linspace(1, 2, 30), np.ones(30)) is None


def test_band_contrast_measures_mean_square():
    times = np.arange(200) / 200
    wave = 3 * np.cos(2 * np.pi * 20.3 * times + 1)

    def power(series, *band):
        return np.sum(np.abs(series @ energy.band_contrast(200, 200, *band)) ** 2)

    assert power(wave, 15, 25) == pytest.approx(4.5, rel=1e-3)
    assert power(wave, 30, 100) < 1e-4
    assert power(np.full(200, 2.0), 0, 100) == pytest.approx(4)


def test_trial_moments_are_the_sums_and_ignore_what_all_trials_share():
    rng = np.random.default_rng(0)
    trials = rng.standard_normal((4, 6, 5))
    contrast = rng.standard_normal((5, 2)) + 1j * rng.standard_normal((5, 2))
    found = energy.trial_moments(trials, contrast)
    weight, mean = (contrast @ contrast.conj().T).real, trials.mean(axis=0)
    rest = trials - mean
    assert_allclose(found.energies["evoked"], mean @ weight @ mean.T)
    assert_allclose(found.energies["induced"], sum(d @ weight @ d.T for d in rest) / 3)
    assert_allclose(found.moments["induced"], sum(d @ d.T for d in rest) / 15)
    shifted = energy.trial_moments(trials + 1e7 * rng.standard_normal((6, 5)), contrast)
    assert_allclose(shifted.moments["induced"], found.moments["induced"], atol=1e-7)
