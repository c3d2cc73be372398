import mne
import numpy as np
import pytest
import synthetic
from scipy import signal

from mne_bayesinv.adapter.prepare import prepare
from mne_bayesinv.kernels import spectrum
from mne_bayesinv.methods.noise_level import measure_level


def _with_wide_response(amplitude, tmin):
    """Noise, and from 0 s on four slow patterns that no dipole makes."""
    case = synthetic.case(ch_type="eeg", amplitude=0.0)
    evoked, rng = case.evoked.copy(), np.random.default_rng(0)
    lags = (evoked.times - np.array([0.08, 0.13, 0.18, 0.23])[:, None]) / 0.02
    courses = np.exp(-0.5 * lags**2) * (evoked.times > 0)
    evoked.data += amplitude * rng.standard_normal((len(evoked.data), 4)) @ courses
    return evoked.crop(tmin), case


@pytest.mark.filterwarnings("ignore:.*units:mne_bayesinv.BayesInvWarning")
@pytest.mark.parametrize("tmin", [-0.2, 0.0])
@pytest.mark.parametrize("amplitude", [0.0, 1e-5, 1e-3])
@pytest.mark.parametrize("wrong_by", [0.01, 1.0, 30.0])
def test_a_response_does_not_raise_the_level(tmin, amplitude, wrong_by):
    evoked, case = _with_wide_response(amplitude, tmin)
    cov = mne.Covariance(case.noise_cov.data / wrong_by, evoked.ch_names, [], [], 10**6)
    level = measure_level(prepare(evoked, case.forward, cov))
    assert level.variance == pytest.approx(wrong_by, rel=0.15)


def test_spectrum_is_that_of_the_noise_alone():
    rng = np.random.default_rng(0)
    noise = signal.lfilter([1], [1, -0.7], rng.standard_normal((1, 200, 260)))[
        ..., 100:
    ]
    baseline, window = noise[..., :60], noise[..., 60:]
    response = 20 * rng.standard_normal((200, 1)) * np.hanning(100)
    expected = spectrum.spectrum_of_baseline(baseline, 100)
    found = spectrum.noise_spectrum(window + response, expected)
    true = 1 / np.abs(1 - 0.7 * np.exp(1j * np.pi * np.arange(100) / 100)) ** 2
    np.testing.assert_allclose(found[4:], true[4:], rtol=0.3)
    # In the slowest modes a response cannot be told from drift, up to a bound.
    assert np.all(found[:4] <= 1.01 * spectrum.DRIFT * expected[:4])


def test_whitened_noise_ends_at_the_edge():
    rng = np.random.default_rng(0)
    powers = 1 / np.arange(1.0, 81.0)
    white = spectrum.whitening(powers)
    noise = rng.standard_normal((150, 80)) * np.sqrt(powers) * white.weights
    edge = spectrum.noise_edge(150, white.count)
    assert np.linalg.norm(noise, 2) ** 2 == pytest.approx(edge, rel=0.08)
