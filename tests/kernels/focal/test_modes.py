"""The modes of a response, and the spectrum of the noise under it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft

from mne_bayesinv.kernels.focal.modes import Window, signal_modes, with_faint_modes
from mne_bayesinv.kernels.spectrum import effective_count, noise_spectrum, whitening


def window_of(data):
    vectors, values, _ = np.linalg.svd(data, full_matrices=False)
    return Window(vectors * values, data.shape[1], 1e6)


def unit(rng, *shape):
    values = rng.standard_normal(shape)
    return values / np.linalg.norm(values, axis=-1, keepdims=True)


@pytest.mark.parametrize("shape", [(30, 200), (60, 60), (300, 20)])
def test_noise_has_no_mode(shape):
    noise = np.random.default_rng(0).standard_normal((20, *shape))
    assert not any(len(signal_modes(window_of(one)).patterns) for one in noise)


@pytest.mark.parametrize("energy", [400.0, 1e5])
def test_a_mode_has_noise_of_unit_variance_beside_its_field(energy):
    rng, variances = np.random.default_rng(0), []
    for _ in range(20):
        field = unit(rng, 80)
        data = np.sqrt(energy) * np.outer(field, unit(rng, 100))
        window = window_of(data + rng.standard_normal(data.shape))
        (pattern,) = signal_modes(window).patterns
        variances.append(np.var(pattern - pattern @ field * field))
    assert np.mean(variances) == pytest.approx(1, abs=0.25)


def test_a_known_field_shows_below_the_edge_of_the_noise():
    rng = np.random.default_rng(0)
    gain = unit(rng, 50, 1, 300)
    noise = rng.standard_normal((300, 20))
    counts = []
    for data in (noise, noise + 10 * np.outer(gain[7], unit(rng, 20))):
        window = window_of(data)
        modes = signal_modes(window)
        assert not len(modes.patterns)
        modes = with_faint_modes(modes, window, gain, 15.0)
        counts.append(len(modes.patterns))
    assert counts == [0, 1]
    assert np.abs(gain[:, 0] @ modes.patterns[0]).argmax() == 7


@pytest.mark.parametrize("amplitude", [0.0, 10.0, 1e4])
@pytest.mark.parametrize("baseline", [True, False])
def test_a_response_does_not_raise_the_noise(amplitude, baseline):
    rng = np.random.default_rng(0)
    spectrum = 1 / np.arange(1, 65) ** 0.5
    modes = rng.standard_normal((1, 60, 64)) * np.sqrt(spectrum)
    modes[0, :, 2:12] += amplitude * rng.standard_normal((60, 3)) @ unit(rng, 3, 10)
    window = fft.idct(modes, norm="ortho")
    found = noise_spectrum(window, spectrum if baseline else None)
    assert found.sum() == pytest.approx(spectrum.sum(), rel=0.12)


def test_whitened_noise_counts_like_white_samples():
    spectrum = np.r_[np.geomspace(10, 1, 20), np.full(80, 1e-6)]
    white = whitening(spectrum)
    left = white.weights**2 * spectrum
    # A sum of squares has the mean and the variance of a chi-square of that count.
    assert_allclose([left.sum(), left @ left], white.count)
    assert effective_count(spectrum) < white.count < 20
