"""make_dugh, as a user calls it."""

from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal

import mne_bayesinv as mb
from mne_bayesinv.viz.temporal_covariance import report_items

DATA = Path(__file__).parents[2] / "data"
FORMS = ("thin", "full", "diagonal")
MODELS = ("shared", "separate")
ACTIVE = [20, 100]
LEVEL = 1e-6  # of the noise, in V


@cache
def forward():
    eeg = mne.pick_types_forward(synthetic.forward(), meg=False, eeg=True)
    return mne.convert_forward_solution(eeg, force_fixed=True, use_cps=False)


def series(rng, shape, pole):
    """Return AR(1) rows of unit variance."""
    white = rng.standard_normal((*shape[:-1], shape[-1] + 100))
    return signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], white)[..., 100:]


def simulate(n_trials=1, n_times=40, *, snr=2.0, poles=(0.8, 0.8), seed=0, noise=1.0):
    """Return epochs of two sources, their nominal noise covariance and the truth."""
    rng, info = np.random.default_rng(seed), synthetic.info("eeg")
    gain = forward()["sol"]["data"][:, ACTIVE].astype(float)
    truth = series(rng, (n_trials, 2, n_times), poles[0])
    truth *= LEVEL * np.sqrt(snr / 2) / gain.std(axis=0)[:, None]
    rest = LEVEL * noise * series(rng, (n_trials, len(gain), n_times), poles[1])
    cov = mne.make_ad_hoc_cov(info, {"eeg": LEVEL})
    return mne.EpochsArray(gain @ truth + rest, info), cov, truth


def active(inverse):
    return np.flatnonzero(inverse.source_variance).tolist()


def courses(inverse, epochs):
    return np.array([stc.data[ACTIVE] for stc in inverse.apply(epochs)])


def whitened(epochs):
    """Return trials and gain on an orthonormal basis of the average reference."""
    basis = linalg.null_space(np.ones((1, len(epochs.ch_names)))).T / LEVEL
    return basis @ epochs.get_data(), basis @ forward()["sol"]["data"]


@pytest.mark.parametrize("temporal", MODELS)
@pytest.mark.parametrize("form", ["thin", "full"])
def test_fit_matches_dense_kronecker_algebra(temporal, form):
    epochs, cov, _ = simulate(3, 6, snr=5, poles=(0.8, 0.3))
    options = {"temporal": temporal, "form": form, "head_error": "none"}
    inverse = mb.make_dugh(epochs, forward(), cov, **options)
    trials, gain = whitened(epochs)
    n_trials, rank, n_times = trials.shape
    gain, variances = gain[:, ACTIVE], inverse.source_variance[ACTIVE]
    assert active(inverse) == ACTIVE
    prior = np.kron(np.diag(variances), inverse.temporal_covariance)
    mixing = np.kron(gain, np.eye(n_times))
    noise = np.kron(np.eye(rank), inverse.noise_temporal_covariance)
    model = mixing @ prior @ mixing.T + inverse.noise_scale * noise
    flat = trials.reshape(n_trials, -1)
    reg = 0.1 if (temporal, form) == ("separate", "full") else 0.01
    spatial = np.einsum("gmt,gkt->mk", trials, trials) / (n_trials * n_times)
    moment = (1 - reg) * flat.T @ flat / n_trials
    moment += reg * np.kron(spatial, np.eye(n_times))
    cost = np.linalg.slogdet(model)[1] + np.trace(np.linalg.solve(model, moment))
    assert_allclose(inverse.cost[-1], cost / n_times, rtol=1e-5)
    evidence = -n_trials / 2 * (cost + len(model) * np.log(2 * np.pi))
    assert_allclose(inverse.log_evidence, evidence, rtol=1e-5)
    weights = np.linalg.solve(model, mixing @ prior).T
    mean = (flat @ weights.T).reshape(n_trials, 2, n_times)
    assert_allclose(courses(inverse, epochs), mean, atol=1e-5 * np.abs(mean).max())
    std = np.sqrt(np.diag(prior - weights @ mixing @ prior)).reshape(2, n_times)
    found = np.broadcast_to(inverse.posterior_std().data[ACTIVE], std.shape)
    assert_allclose(found, std, rtol=1e-4)


@pytest.mark.parametrize("form", ["thin", "full"])
def test_plain_fit_is_champagne_on_data_whitened_in_time(form):
    epochs, cov, _ = simulate(8, 12)
    options = {"sparsity": 0, "learn_noise": False}
    dugh = mb.make_dugh(epochs, forward(), cov, form=form, **options)
    precision = np.linalg.inv(dugh.temporal_covariance)
    weights = 0.99 * precision + 0.01 * np.trace(precision) / 12 * np.eye(12)
    white = mne.EpochsArray(epochs.get_data() @ linalg.sqrtm(weights), epochs.info)
    champagne = mb.make_champagne(white, forward(), cov, **options)
    largest = champagne.source_variance.max()
    assert_allclose(
        dugh.source_variance, champagne.source_variance, atol=5e-3 * largest
    )
    assert dugh.noise_scale == 1


@pytest.mark.parametrize("temporal", MODELS)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sparsity", ["auto", 0])
def test_cost_never_rises(temporal, form, sparsity):
    epochs, cov, _ = simulate(4, 16, snr=10, poles=(0.9, 0.5))
    options = {"temporal": temporal, "form": form, "sparsity": sparsity}
    inverse = mb.make_dugh(epochs, forward(), cov, tol=1e-4, **options)
    assert inverse.converged
    assert len(inverse.cost) > 1
    assert (np.diff(inverse.cost) < 0).all()


@pytest.mark.parametrize(("form", "error"), [("thin", 0.03), ("full", 0.06)])
def test_recovers_the_temporal_covariance(form, error):
    epochs, cov, _ = simulate(200, 20)
    inverse = mb.make_dugh(epochs, forward(), cov, form=form)
    assert active(inverse) == ACTIVE
    truth = linalg.toeplitz(0.8 ** np.arange(20))
    assert np.abs(inverse.temporal_covariance - truth).max() < error


@pytest.mark.parametrize("form", FORMS)
def test_spectrum_is_a_density_in_hertz(form):
    epochs, cov, _ = simulate(40, 40, poles=(0.5, 0.5))
    inverse = mb.make_dugh(epochs, forward(), cov, form=form)
    hertz, spectrum = inverse.temporal_frequencies, inverse.temporal_spectrum
    assert_allclose(spectrum.sum() * hertz[1], 1)
    turn = np.exp(2j * np.pi * hertz / synthetic.SFREQ)
    expected = 2 / synthetic.SFREQ * 0.75 / np.abs(1 - 0.5 * turn) ** 2
    assert_allclose(spectrum, expected, rtol=0.25)
    assert np.median(np.abs(spectrum / expected - 1)) < 0.05


@pytest.mark.parametrize("form", FORMS)
def test_separate_covariances_clean_the_time_courses(form):
    epochs, cov, truth = simulate(20, 30, snr=0.1, poles=(0.95, 0.0))
    errors = []
    for temporal in MODELS:
        inverse = mb.make_dugh(epochs, forward(), cov, temporal=temporal, form=form)
        errors.append(np.sum((courses(inverse, epochs) - truth) ** 2))
    assert errors[1] < 0.75 * errors[0]
    assert np.diagonal(inverse.temporal_covariance, 1).mean() > 0.65
    assert abs(np.diagonal(inverse.noise_temporal_covariance, 1).mean()) < 0.05


@pytest.mark.parametrize("temporal", MODELS)
@pytest.mark.parametrize("form", ["auto", *FORMS])
def test_one_low_passed_average_with_more_samples_than_sensors(temporal, form):
    epochs, cov, _ = simulate(1, 600, snr=5)
    sos = signal.butter(8, 0.2, output="sos")
    data = signal.sosfiltfilt(sos, epochs.get_data()[0])[:, 260:340]
    evoked = mne.EvokedArray(data, epochs.info)  # whose info knows of no filter
    inverse = mb.make_dugh(evoked, forward(), cov, temporal=temporal, form=form)
    assert inverse.converged
    assert sorted(np.argsort(inverse.source_variance)[-2:]) == ACTIVE
    assert inverse.temporal_form == ("diagonal" if form == "auto" else form)


@pytest.mark.parametrize(
    ("n_times", "form"), [(1, "thin"), (2, "thin"), (100, "thin"), (1500, "diagonal")]
)
@pytest.mark.parametrize("temporal", MODELS)
def test_form_follows_the_window(n_times, form, temporal):
    epochs, cov, _ = simulate(1 + 20 // n_times, n_times, poles=(0.5, 0.5))
    inverse = mb.make_dugh(epochs, forward(), cov, temporal=temporal)
    assert (inverse.temporal_form, active(inverse)) == (form, ACTIVE)
    assert (inverse.temporal_covariance is None) == (n_times > 1024)
    figure = mb.viz.plot_temporal(inverse, show=False)
    lines = figure.axes[-1].lines
    assert len(lines) == (2 if temporal == "separate" and n_times > 1 else 1)
    assert_allclose(lines[0].get_ydata(), inverse.temporal_spectrum)
    plt.close(figure)


@pytest.mark.filterwarnings("ignore:.*If their units")
@settings(max_examples=4, deadline=None)
@given(exponent=st.integers(-6, 6), temporal=st.sampled_from(MODELS))
def test_scaling_the_data_scales_only_the_estimate(exponent, temporal):
    epochs, cov, _ = simulate(3, 20)
    factor = 10.0**exponent
    scaled = mne.EpochsArray(factor * epochs.get_data(), epochs.info)
    scaled_cov = mne.make_ad_hoc_cov(epochs.info, {"eeg": factor * LEVEL})
    one = mb.make_dugh(epochs, forward(), cov, temporal=temporal)
    other = mb.make_dugh(scaled, forward(), scaled_cov, temporal=temporal)
    assert_allclose(other.temporal_covariance, one.temporal_covariance, atol=1e-3)
    expected = factor * courses(one, epochs)
    assert_allclose(courses(other, scaled), expected, atol=1e-3 * expected.max())


@pytest.mark.parametrize("temporal", MODELS)
def test_noise_is_learned_per_channel(temporal):
    levels = np.random.default_rng(0).uniform(0.5, 2, (32, 1))
    epochs, _, _ = simulate(20, noise=levels)
    inverse = mb.make_dugh(epochs, forward(), temporal=temporal, learn_noise="channel")
    assert active(inverse) == ACTIVE
    learned = np.sqrt(np.diag(inverse.noise_cov.data))
    referenced = np.linalg.norm((np.eye(32) - 1 / 32) * levels.T, axis=1)
    errors = np.abs(learned / (LEVEL * referenced) - 1)
    assert errors.max() < 0.25
    assert np.median(errors) < 0.05


@pytest.mark.parametrize("temporal", MODELS)
@pytest.mark.parametrize("loose", [0, 0.2, 1])
def test_orientations_and_noise_per_type(temporal, loose):
    case = synthetic.case()
    options = {"temporal": temporal, "loose": loose, "learn_noise": "type"}
    inverse = mb.make_dugh(case.evoked, case.forward, case.noise_cov, **options)
    found = inverse.apply(case.evoked, pick_ori="vector").data[case.locations]
    assert np.linalg.norm(found - case.moments) < 0.3 * np.linalg.norm(case.moments)
    assert len(inverse.credible_regions()) == len(active(inverse))


@pytest.mark.parametrize("temporal", MODELS)
def test_takes_a_fitted_noise_model(temporal):
    noise = mb.noise.fit_kronecker(simulate(30, snr=0, seed=1)[0])
    inverse = mb.make_dugh(simulate(3)[0], forward(), noise, temporal=temporal)
    assert active(inverse) == ACTIVE
    assert 0.7 < inverse.noise_scale < 1.4


@pytest.mark.parametrize("temporal", MODELS)
def test_raw_between_many_bad_spans(temporal):
    epochs, cov, truth = simulate(1, 3000, poles=(0.6, 0.6))
    data, onsets = epochs.get_data()[0], np.arange(300, 2900, 100)
    data[:, (onsets[:, None] + np.arange(10)).ravel()] = np.nan
    raw = mne.io.RawArray(data, epochs.info)
    raw.set_annotations(mne.Annotations(onsets / 200, 0.05, "BAD_gap"))
    inverse = mb.make_dugh(raw, forward(), cov, temporal=temporal)
    assert_allclose(inverse.temporal_covariance[0, :3], [1, 0.6, 0.36], atol=0.05)
    assert_allclose(inverse.noise_scale, 1, atol=0.05)
    found, good = inverse.apply(raw).data[ACTIVE], np.isfinite(data[0])
    error = np.linalg.norm((found - truth[0])[:, good])
    assert error < 0.3 * np.linalg.norm(truth)


@pytest.mark.parametrize("temporal", MODELS)
def test_trials_beyond_the_sample_count(temporal, monkeypatch):
    epochs, cov, _ = simulate(30, 20)
    whole = mb.make_dugh(epochs, forward(), cov, temporal=temporal)
    monkeypatch.setattr("mne_bayesinv.adapter.survey._SAMPLE_VALUES", 10 * 32 * 20)
    streamed = mb.make_dugh(epochs, forward(), cov, temporal=temporal)
    assert not np.array_equal(streamed.source_variance, whole.source_variance)
    assert_allclose(streamed.source_variance, whole.source_variance, rtol=0.1)


def test_filter_in_time_commutes_with_resampling():
    epochs, cov, _ = simulate(20, 60, snr=0.1, poles=(0.95, 0.0))
    inverse = mb.make_dugh(epochs, forward(), cov, temporal="separate")
    long = simulate(1, 1000, snr=0.1, poles=(0.95, 0.0), seed=1)[0].average()
    expected = inverse.apply(long).resample(400, npad=100).data[ACTIVE, 50:-50]
    found = inverse.apply(long.resample(400)).data[ACTIVE, 50:-50]
    assert np.linalg.norm(found - expected) < 0.02 * np.linalg.norm(expected)


def test_full_filter_covers_the_baseline_and_refuses_other_times():
    epochs, cov, _ = simulate(10, 30)
    epochs.shift_time(-0.05)
    inverse = mb.make_dugh(epochs, forward(), cov, temporal="separate", form="full")
    assert inverse.apply(epochs.average()).data[ACTIVE].all()
    with pytest.raises(ValueError, match="tied to its samples"):
        inverse.apply(epochs.average().crop(0.02))


@pytest.mark.parametrize("temporal", MODELS)
def test_noise_alone_gives_no_source_but_its_covariance(temporal):
    epochs, cov, _ = simulate(5, snr=0)
    with pytest.warns(mb.BayesInvWarning, match="No source"):
        inverse = mb.make_dugh(epochs, forward(), cov, temporal=temporal)
    assert not courses(inverse, epochs).any()
    assert_allclose(inverse.noise_temporal_covariance[0, 1], 0.8, atol=0.03)


def test_bad_options_are_named():
    epochs, cov, _ = simulate(1, 1100)
    raw = mne.io.RawArray(epochs.get_data()[0], epochs.info)
    for inst, options, message in [
        (epochs, {"temporal": "both"}, "temporal must be one of"),
        (epochs, {"form": "toeplitz"}, "form must be one of"),
        (epochs, {"sparsity": -1}, "sparsity must be at least 0"),
        (epochs, {"form": "thin"}, "at most 1024 samples.*form='diagonal'"),
        (raw, {"form": "full"}, "inst is continuous"),
    ]:
        with pytest.raises(ValueError, match=message):
            mb.make_dugh(inst, forward(), cov, **options)
    with pytest.raises(ValueError, match="champagne fit has no temporal covariance"):
        mb.viz.plot_temporal(mb.make_champagne(epochs, forward(), cov))


@pytest.mark.parametrize("form", FORMS)
def test_filter_in_time_survives_saving(form, tmp_path):
    epochs, cov, _ = simulate(3, 20)
    inverse = mb.make_dugh(epochs, forward(), cov, temporal="separate", form=form)
    inverse.save(tmp_path / "fit-bayesinv.h5")
    read = mb.read_inverse(tmp_path / "fit-bayesinv.h5")
    assert_allclose(courses(read, epochs), courses(inverse, epochs), rtol=1e-10)
    assert_array_equal(read.posterior_std().data, inverse.posterior_std().data)
    for name, value in inverse.learned.items():
        assert_array_equal(read.learned[name], value)


def test_reads_a_filter_in_time_from_the_first_release():
    epochs, _, truth = simulate(20, 12, snr=0.5, poles=(0.95, 0.0))
    inverse = mb.read_inverse(DATA / "dugh-wiener-bayesinv.h5")
    assert inverse.temporal_covariance.shape == (12, 12)
    error = np.linalg.norm(courses(inverse, epochs) - truth) / np.linalg.norm(truth)
    assert error < 0.25


def test_report_shows_the_temporal_covariance():
    epochs, cov, _ = simulate(3, 20)
    inverse = mb.make_dugh(epochs, forward(), cov)
    (item,) = report_items(inverse)
    assert "share one covariance in time" in item.caption
    assert_array_equal(
        item.content.axes[0].images[0].get_array(), inverse.temporal_covariance
    )
    plt.close(item.content)
    assert not list(report_items(mb.make_champagne(epochs, forward(), cov)))
