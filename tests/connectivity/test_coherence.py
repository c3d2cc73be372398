"""Coherence and envelope measures on arrays, against identities and the library."""

import mne_connectivity
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal

from mne_bayesinv import BayesInvWarning
from mne_bayesinv.connectivity import coherence, envelope_correlation
from mne_bayesinv.kernels.coupling import algebra
from mne_bayesinv.kernels.coupling.coherence import mean_imaginary
from mne_bayesinv.kernels.coupling.spectra import Tapered, streamed_cross_spectra

GROUPS = [[0, 1], [2, 3, 4]]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def delayed(n_trials=20, n_series=2, seed=0):
    """Each series is the one before it, a sample later, plus white noise."""
    data = noise(n_trials, n_series, 128, seed=seed)
    for index in range(1, n_series):
        data[:, index] += np.roll(data[:, index - 1], 1, axis=-1)
    return data


def dense(data, method, seeds=None, **options):
    options = {"sfreq": 128.0, "fmin": 16, "fmax": 16} | options
    return coherence(data, seeds=seeds, method=method, **options).get_data("dense")


def joint_spectrum(data):
    spectra = np.fft.rfft((data - data.mean(-1, keepdims=True)) * np.hanning(128))
    return spectra[..., 16].T @ spectra[..., 16].conj()


def test_a_delay_has_its_analytic_coherence():
    found = dense(delayed(400), "coherency")[0, 1, 0]
    assert found == pytest.approx(0.5 + 0.5j, abs=0.03)


def test_each_measure_is_its_function_of_the_coherency():
    data = delayed(5)
    phi = dense(data, "coherency")[0, 1, 0]
    corrected = phi.imag / np.sqrt(1 - phi.real**2)
    expected = {
        "magnitude": abs(phi),
        "imaginary": phi.imag,
        "corrected_imaginary": corrected,
        "mutual_information": -np.log(1 - abs(phi) ** 2),
        "instantaneous_information": -np.log(1 - phi.real**2),
        "lagged_information": -np.log(1 - corrected**2),
    }
    for method, value in expected.items():
        assert dense(data, method)[0, 1, 0] == pytest.approx(value), method
    assert dense(data, "residual")[1, 0, 0] == pytest.approx(-corrected)


@given(st.floats(-2, 2), st.floats(-0.4, 0.4))
def test_leakage_within_a_pair_cannot_change_the_corrected_form(first, second):
    data = delayed(3)
    mixed = np.array([[1, first], [second, 1]]) @ data
    assert_allclose(dense(mixed, "residual"), dense(data, "residual"), atol=1e-9)


def test_leakage_blurs_the_magnitude_alone():
    mixed = np.array([[1, 0.3], [0.3, 1]]) @ noise(100, 2, 128)
    band = {"fmin": 10, "fmax": 50, "faverage": True}
    assert dense(mixed, "magnitude", **band)[0, 1] == pytest.approx(0.5505, abs=0.02)
    assert abs(dense(mixed, "corrected_imaginary", **band)[0, 1]) < 0.03


@pytest.mark.parametrize(
    ("method", "word"),
    [("imaginary", "imcoh"), ("magnitude", "coh"), ("wpli", "wpli"), ("plv", "plv")],
)
def test_pairs_read_as_in_the_library(method, word):
    data, band = delayed(8, 3), {"fmin": 10, "fmax": 20, "faverage": True}
    theirs = mne_connectivity.spectral_connectivity_epochs(
        data, method=word, indices=([0, 2], [1, 1]), sfreq=128.0, **band
    )
    assert_allclose(dense(data, method, **band)[[0, 2], 1], theirs.get_data())


@pytest.mark.parametrize(
    "options", [{}, {"mode": "fourier"}, {"mt_bandwidth": 5.0, "fmax": 60}]
)
def test_canonical_measures_of_single_series_are_the_plain_ones(options):
    data = delayed()
    for canonical, plain in [
        ("canonical_magnitude", "magnitude"),
        ("canonical_imaginary", "imaginary"),
        ("canonical_residual", "residual"),
    ]:
        expected = np.abs(dense(data, plain, **options))
        assert_allclose(dense(data, canonical, **options), expected, atol=1e-9)


def test_canonical_imaginary_coherence_is_the_librarys_mic_and_mim():
    data = delayed(20, 5)
    mic, mim = mne_connectivity.spectral_connectivity_epochs(
        data,
        method=["mic", "mim"],
        indices=(GROUPS[:1], GROUPS[1:]),
        sfreq=128.0,
        fmin=16,
        fmax=16,
    )
    for summary, value in [
        ("largest", np.abs(mic.get_data())),
        ("sum", mim.get_data()),
        ("mean", mim.get_data() / 2),
    ]:
        ours = dense(data, "canonical_imaginary", GROUPS, summary=summary)
        assert_allclose(ours[0, 1], value[0], rtol=1e-6)


def test_canonical_information_is_a_ratio_of_determinants():
    data = delayed(40, 5)
    joint = joint_spectrum(data)
    first, second, both = map(linalg.det, (joint[:2, :2], joint[2:, 2:], joint))
    information = np.log((first * second / both).real)
    for summary, value in {
        "information": information,
        "mean_information": information / 2,
        "squared_coherence": 1 - np.exp(-information),
        "normalized_squared_coherence": 1 - np.exp(-information / 2),
    }.items():
        ours = dense(
            data, "canonical_magnitude", GROUPS, summary=summary, mode="fourier"
        )
        assert ours[0, 1, 0] == pytest.approx(value)


def test_canonical_residual_coherence_is_that_of_the_regressed_target():
    data = delayed(40, 5)
    joint = joint_spectrum(data).real
    left = data.copy()
    left[:, 2:] -= linalg.solve(joint[:2, :2], joint[:2, 2:]).T @ data[:, :2]
    ours = dense(data, "canonical_residual", GROUPS, mode="fourier")
    expected = dense(left, "canonical_magnitude", GROUPS, mode="fourier")
    assert_allclose(ours[0, 1], expected[0, 1])
    leaky = data.copy()
    leaky[:, 2:] += noise(3, 2) @ data[:, :2]
    changed = dense(leaky, "canonical_residual", GROUPS, mode="fourier")
    assert_allclose(changed[0, 1], ours[0, 1])
    assert abs(changed[1, 0] - ours[1, 0]) > 1e-3


@given(st.integers(0, 99), st.sampled_from(["magnitude", "imaginary", "residual"]))
def test_mixing_scale_and_repeats_within_a_group_change_nothing(seed, kind):
    data = delayed(6, 5)
    mixing = linalg.block_diag(noise(3, 2, seed=seed), noise(3, 3, seed=seed + 1))
    mixed = np.array([1e-13, 1, 1e-5, 1, 1e6, 1])[:, None] * mixing @ data
    ours = dense(mixed, f"canonical_{kind}", [[0, 1, 2], [3, 4, 5]], summary="mean")
    expected = dense(data, f"canonical_{kind}", GROUPS, summary="mean")
    assert_allclose(ours, expected, rtol=1e-5)


def test_copies_give_zeros():
    data = noise(10, 1, 128) * np.array([[1.0], [-3.3]])
    for method in (
        "residual",
        "lagged_information",
        "canonical_residual",
        "pli",
        "wpli",
    ):
        assert_allclose(dense(data, method), 0, atol=1e-12)
    with pytest.warns(BayesInvWarning, match="collinear"):
        assert not dense(data, "mutual_information").any()
    for method in ("residual", "narrowband_residual", "orthogonalized"):
        con = envelope_correlation(data, fmin=20, fmax=40, sfreq=128.0, method=method)
        assert not con.get_data("dense").any()


@pytest.mark.parametrize("block", [algebra.BLOCK, 40])
def test_mean_imaginary_coherence_and_sensor_spectra_by_brute_force(block, monkeypatch):
    monkeypatch.setattr(algebra, "BLOCK", block)
    pair = np.array([[1, 0.5j], [-0.5j, 1]])
    assert_allclose(mean_imaginary(np.eye(2), pair, False), 0.26795, atol=1e-5)
    data, transform = delayed(9, 4), Tapered(np.hanning(128)[None], np.array([16]))
    [cross], count = streamed_cross_spectra(iter(data), transform, 4)
    assert count == 9
    assert_allclose(cross, joint_spectrum(data))
    rows = noise(7, 4)
    phi = algebra.correlation(rows @ cross @ rows.T) * (1 - np.eye(7))
    scaled = np.vstack([rows * noise(7, 1, seed=1), np.zeros(4)])
    for corrected, sizes in [
        (False, phi.imag),
        (True, phi.imag / np.sqrt(1 - phi.real**2)),
    ]:
        expected = np.tanh(np.arctanh(np.abs(sizes)).mean(axis=1))
        assert_allclose(mean_imaginary(scaled, cross, corrected), [*expected, 0])
    assert not mean_imaginary(rows, cross.real + 0j, False).any()


def envelopes(data, method, **options):
    options = {"fmin": 20, "fmax": 40, "sfreq": 128.0} | options
    return envelope_correlation(data, method=method, **options).get_data("dense")


def test_envelopes_of_independent_noise():
    data = noise(30, 2, 512)
    mixed = np.array([[1, 0.5], [0.5, 1]]) @ data
    assert envelopes(data, "uncentered")[0, 1] == pytest.approx(np.pi / 4, abs=0.01)
    assert abs(envelopes(data, "plain")[0, 1]) < 0.05
    assert envelopes(mixed, "plain")[0, 1] > 0.5
    for method in ("residual", "narrowband_residual", "orthogonalized"):
        assert abs(envelopes(mixed, method)[0, 1]) < 0.1
    for method in ("residual", "narrowband_residual"):
        leaked = np.array([[1, 0], [0.7, 1]]) @ data
        assert_allclose(envelopes(leaked, method)[0], envelopes(data, method)[0])


def test_the_residual_slope_follows_frequency():
    data = noise(30, 2, 512)
    data[:, 0] *= 1 + 0.9 * np.sin(np.arange(512) / 20)
    # A zero-phase path whose gain changes sign inside the band.
    data[:, 1] += 8 * signal.fftconvolve(data[:, 0], [[1, -0.2, 1]], "same", axes=1)
    assert abs(envelopes(data, "residual")[0, 1]) < 0.1
    assert envelopes(data, "narrowband_residual")[0, 1] > 0.2


def test_a_shared_envelope_on_independent_carriers():
    rng, times = np.random.default_rng(0), np.arange(512) / 256
    slow = 1 + 0.8 * np.cos(2 * np.pi * (5 * times + rng.random((60, 1, 1))))
    data = slow * np.cos(2 * np.pi * (60 * times + rng.random((60, 2, 1))))
    options = {"sfreq": 256.0, "faverage": True}
    carrier = dense(data, "magnitude", fmin=59, fmax=61, **options)
    envelope = dense(data, "magnitude", fmin=4, fmax=6, envelope=(45, 75), **options)
    assert carrier[0, 1] < 0.3
    assert envelope[0, 1] == pytest.approx(1, abs=1e-3)
    for method in ("plain", "narrowband_residual"):
        assert envelopes(data, method, fmin=45, fmax=75, sfreq=256.0)[0, 1] > 0.99


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_containers_keep_names_and_survive_a_file(tmp_path):
    seeds = {"a/b": 0, "rest": [1, 2]}
    con = coherence(
        delayed(20, 3), seeds=seeds, sfreq=128.0, method="canonical_residual"
    )
    assert (con.names, con.n_epochs_used, con.freqs[0]) == (["a/b", "rest"], 20, 5)
    con.save(tmp_path / "con.nc")
    back = mne_connectivity.read_connectivity(tmp_path / "con.nc")
    assert_allclose(back.get_data("dense"), con.get_data("dense"))


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        ({"method": "coh"}, ValueError, "method must be one of"),
        ({"sfreq": None}, ValueError, "sfreq is needed"),
        ({"fmin": 30, "fmax": 20}, ValueError, "No frequency"),
        ({"summary": "sum"}, ValueError, "belong to the canonical"),
        ({"seeds": [0, 5]}, ValueError, "index below 2"),
        ({"seeds": [0]}, ValueError, "At least 2 seeds"),
        ({"envelope": (40, 70)}, ValueError, "below 64 Hz"),
        ({"envelope": (10, 11)}, ValueError, "longer trials"),
        ({"mt_bandwidth": 0.1}, ValueError, "mt_bandwidth"),
        ({"data": delayed(1), "mode": "fourier"}, ValueError, "coherence is 1"),
        ({"data": delayed() * [[1], [0]]}, ValueError, "silent.*'1'"),
        ({"data": delayed() * [[1], [np.nan]]}, ValueError, "NaN or Inf in '1'"),
        (
            {"data": delayed() * (np.arange(20) != 3)[:, None, None]},
            ValueError,
            "trials at '3'",
        ),
        ({"data": delayed() + 0j}, TypeError, "complex"),
        ({"data": np.ones(9)}, ValueError, "must have shape"),
        ({"data": [np.ones((2, 9)), np.ones((2, 8))]}, ValueError, "differ in shape"),
        ({"inverse": "dSPM"}, TypeError, "must be Epochs"),
    ],
)
def test_bad_input_is_named(change, error, text):
    with pytest.raises(error, match=text):
        coherence(**{"data": delayed(), "sfreq": 128.0} | change)


@pytest.mark.parametrize(
    ("data", "fmin", "text"),
    [
        (delayed(1), None, "biased far upwards"),
        (delayed(), 1, "cycles of 1 Hz"),
        (np.abs(delayed()), None, "never negative"),
    ],
)
def test_pitfalls_warn(data, fmin, text):
    with pytest.warns(BayesInvWarning, match=text):
        coherence(data, sfreq=128.0, fmin=fmin)
