"""The forms of a temporal covariance, and the pass band."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal

from mne_bayesinv.kernels.dugh.cosines import count_pass_band
from mne_bayesinv.kernels.dugh.forms import TemporalCov, fit_temporal, gaussian_terms
from mne_bayesinv.kernels.dugh.toeplitz import fourier_diagonal, toeplitz_from_spectrum


def test_fft_matches_the_cosine_sums():
    rng = np.random.default_rng(0)
    spectrum, matrix = rng.uniform(size=6), rng.standard_normal((6, 6))
    lags = np.subtract.outer(np.arange(6), np.arange(6))
    waves = np.cos(2 * np.pi * np.arange(11)[:, None, None] * lags / 11)
    mirrored = np.r_[spectrum, spectrum[:0:-1]]
    assert_allclose(toeplitz_from_spectrum(spectrum), waves.T @ mirrored / 11)
    assert_allclose(fourier_diagonal(matrix), np.sum(waves * matrix, axis=(1, 2))[:6])


def test_thin_fit_is_the_most_likely_toeplitz_matrix():
    truth = linalg.toeplitz(0.6 ** np.arange(6))
    rows = np.random.default_rng(0).multivariate_normal(np.zeros(6), truth, 200)
    moment = rows.T @ rows / 200
    found = fit_temporal(TemporalCov.guess("thin", moment), moment, 1e-12)
    best = optimize.minimize(
        lambda row: gaussian_terms(linalg.toeplitz(row), moment)[0],
        truth[0],
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-12, "maxfev": 5000},
    )
    assert_allclose(found.matrix[0], best.x, atol=1e-4)


def noise(n_times, cutoff=None, seed=0):
    """Return one trial of 30 channels with a falling spectrum."""
    white = np.random.default_rng(seed).standard_normal((1, 30, n_times + 4000))
    data = signal.lfilter([1.0], [1.0, -0.8], white)
    if cutoff:
        data = signal.sosfiltfilt(signal.butter(8, cutoff, output="sos"), data)
    return data[..., 2000:-2000]


@pytest.mark.parametrize(("n_times", "cutoff"), [(100, 0.3), (400, 0.1), (2500, 0.016)])
def test_pass_band_ends_at_the_filter(n_times, cutoff):
    assert 0.9 < count_pass_band(noise(n_times, cutoff)) / (cutoff * n_times) < 1.35


@pytest.mark.parametrize("n_times", [1, 5, 9, 200])
def test_unfiltered_data_keep_every_mode(n_times):
    assert count_pass_band(noise(n_times)) == n_times


def test_pass_band_of_band_passed_data_reaches_the_upper_edge():
    sos = signal.butter(8, [0.2, 0.3], "bandpass", output="sos")
    data = signal.sosfiltfilt(sos, noise(2000))[..., 800:1200]
    assert 0.29 < count_pass_band(data) / 400 < 0.35
