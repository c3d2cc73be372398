"""What a residual says about the noise."""

import numpy as np
import pytest
from scipy import signal

from mne_bayesinv.kernels.sparse.noise import channel_noise, correlation_time


def slow_noise(rng, shape, pole=0.8):
    white = rng.standard_normal((*shape[:-1], shape[-1] + 50))
    return np.sqrt(1 - pole**2) * signal.lfilter([1], [1, -pole], white)[..., 50:]


@pytest.mark.parametrize("pole", [0.0, 0.5, 0.8])
def test_correlation_time_of_an_autoregression(pole):
    series = slow_noise(np.random.default_rng(0), (300, 400), pole)
    assert correlation_time(series) == pytest.approx(
        (1 + pole**2) / (1 - pole**2), rel=0.05
    )


def test_channel_variances_are_shrunk_but_an_outlier_is_kept():
    truth = np.r_[50.0, np.ones(39)]
    data = np.sqrt(truth)[:, None] * np.random.default_rng(0).standard_normal((40, 10))
    moment, none = data @ data.T / 10, np.zeros((0, 40, 40))
    noise = np.diag(
        channel_noise(np.eye(40), np.zeros(40), none, 0 * moment, moment, 10)
    )
    assert noise[0] == pytest.approx(moment[0, 0], rel=0.2)
    assert np.std(noise[1:]) < 0.9 * np.std(np.diag(moment)[1:])
