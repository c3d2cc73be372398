import mne
import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from sklearn.decomposition import FactorAnalysis

import mne_bayesinv as mb
from mne_bayesinv.noise import fit_factors, fit_partitioned_factors


def error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def three_factors(types="mag", n_channels=40, n_times=1000, seed=0):
    rng = np.random.default_rng(seed)
    clean = rng.standard_normal((n_channels, 3)) @ rng.standard_normal((3, n_times))
    info = mne.create_info(n_channels, 200.0, types)
    scales = np.array([[synthetic.NOISE[kind]] for kind in info.get_channel_types()])
    noisy = clean + rng.standard_normal(clean.shape)
    return mne.EvokedArray(scales * noisy, info), clean, scales


@pytest.mark.parametrize("types", ["mag", "eeg", ["grad", "grad", "mag", "eeg"] * 10])
def test_counts_and_denoises_in_any_units(types):
    evoked, clean, scales = three_factors(types)
    before, model = evoked.data.copy(), fit_factors(evoked)
    assert (model.method, model.n_factors, model.converged) == ("vbfa", 3, True)
    # The error of projecting onto the true patterns is 0.16.
    assert 0.14 < error(model.denoise(evoked).data / scales, clean) < 0.19
    assert_allclose(np.median(model.sensor_variance / scales[:, 0] ** 2), 1, atol=0.1)
    assert_array_equal(evoked.data, before)


def test_bfa_of_raw_matches_scikit_learn():
    evoked, _, scales = three_factors(n_channels=12)
    raw = mne.io.RawArray(evoked.data + 50 * scales, evoked.info)
    model = fit_factors(raw, method="bfa", n_factors=3, tol=1e-13)
    peer = FactorAnalysis(3, tol=1e-10, svd_method="lapack").fit(
        (evoked.data / scales).T
    )
    assert_allclose(
        model.to_covariance().data / scales**2, peer.get_covariance(), atol=1e-3
    )
    signal_part = model.signal_covariance().data / scales**2
    assert_allclose(signal_part, peer.components_.T @ peer.components_, atol=1e-3)
    # The likelihood leaves a rotation of the factors free.
    rotation = np.linalg.lstsq(peer.components_.T, model.mixing / scales, rcond=None)[0]
    centred = mne.io.RawArray(
        np.tile(evoked.data - peer.mean_[:, None] * scales, 3), raw.info
    )
    expected = np.tile(peer.transform((evoked.data / scales).T).T, 3)
    assert_allclose(rotation @ model.time_courses(centred), expected, atol=1e-3)


def test_lost_rank_and_filters_add_no_factor():
    evoked, clean, scales = three_factors()
    rng = np.random.default_rng(1)
    lost = np.linalg.qr(rng.standard_normal((40, 12)))[0]
    reduced = mne.EvokedArray(evoked.data - lost @ lost.T @ evoked.data, evoked.info)
    assert (fit_factors(reduced).rank, fit_factors(reduced).n_factors) == (28, 3)
    noise = rng.standard_normal((40, 1200))
    noise = signal.sosfiltfilt(signal.butter(8, 0.1, output="sos"), noise)[:, 100:-100]
    model = fit_factors(mne.EvokedArray(scales * (clean + 3 * noise), evoked.info))
    assert model.n_factors == 3
    assert 80 < model.n_effective < 125


def test_data_without_noise_pass_unchanged():
    evoked, clean, scales = three_factors()
    evoked.data = scales * clean
    model = fit_factors(evoked)
    assert model.n_factors == 3
    assert error(model.denoise(evoked).data, evoked.data) < 1e-4


def test_every_container_comes_back_with_its_other_channels():
    case = synthetic.case(n_trials=4)
    case.epochs.info["bads"] = case.epochs.ch_names[:1]
    case.epochs.set_channel_types(
        {case.epochs.ch_names[1]: "stim"}, on_unit_change="ignore"
    )
    model = fit_factors(case.epochs)
    epochs = model.denoise(case.epochs)
    assert isinstance(epochs, mne.BaseEpochs)
    assert_array_equal(epochs.get_data()[:, :2], case.epochs.get_data()[:, :2])
    raw, lazy = model.denoise(case.raw()), case.epochs.average("all")
    assert isinstance(raw, mne.io.BaseRaw)
    assert_allclose(raw.get_data(), np.hstack(epochs.get_data()), atol=1e-20)
    (evoked,) = model.denoise([lazy.reorder_channels(lazy.ch_names[::-1])])
    assert_allclose(evoked.data[::-1], epochs.get_data().mean(0), atol=1e-20)
    courses = model.time_courses(case.epochs)
    assert courses.shape == (4, model.n_factors, len(lazy.times))
    assert_allclose(model.time_courses(lazy), courses.mean(0), atol=1e-9)
    meg = mne.pick_types(model.info, meg=True)
    assert_allclose(model.mixing[meg] @ courses, epochs.get_data("meg"), atol=1e-20)
    with pytest.raises(ValueError, match="differ in length"):
        model.time_courses([lazy, lazy.copy().crop(0)])


def test_bad_spans_are_skipped():
    evoked, *_ = three_factors()
    raw = mne.io.RawArray(evoked.data.copy(), evoked.info)
    expected = fit_factors(raw.copy().crop(0, 3.995)).to_covariance().data
    raw[:, 800:] = 1.0
    raw.set_annotations(mne.Annotations(4, 1, "BAD_jump"))
    assert_allclose(fit_factors(raw).to_covariance().data, expected)


def test_short_baseline_gives_a_single_trial_covariance():
    case = synthetic.case(ch_type="meg")
    model = fit_factors(case.evoked, tmax=0)
    ratios = np.diag(model.to_covariance().data) / np.diag(case.noise_cov.data)
    assert_allclose(np.median(ratios), 1, atol=0.15)
    inverse = mb.make_champagne(case.evoked, case.forward, model)
    assert set(np.flatnonzero(inverse.source_variance)) == set(case.locations)


@pytest.mark.parametrize("kind", ["mag", "eeg"])
def test_partitioned_analysis_removes_interference(kind):
    evoked, clean, scales = three_factors(kind)
    rng = np.random.default_rng(1)
    mixing = scales * np.c_[3 * rng.standard_normal((40, 4)), np.eye(40)]
    control = mixing @ rng.standard_normal((44, 1000))
    evoked.data += mixing[:, :4] @ rng.standard_normal((4, 1000))
    model = fit_partitioned_factors(evoked, mne.EvokedArray(control, evoked.info))
    assert model.interference.shape == (40, 4)
    cleaned = model.denoise(evoked).data
    assert (
        error(cleaned / scales, clean) < 0.35 < 3 < error(evoked.data / scales, clean)
    )
    if kind == "mag":
        assert error(model.to_covariance().data, mixing @ mixing.T) < 0.1
    whole = mne.EvokedArray(np.c_[control, evoked.data], evoked.info, tmin=-5)
    assert_allclose(fit_partitioned_factors(whole).denoise(evoked).data, cleaned)
    fewer = mne.EvokedArray(2 * control, evoked.info, nave=0.25)
    assert_allclose(
        fit_partitioned_factors(evoked, fewer).denoise(evoked).data, cleaned
    )


def test_errors_name_their_cause():
    evoked, *_ = three_factors("eeg")
    for options, text in [
        ({"method": "pca"}, "method must be one of"),
        ({"method": "bfa"}, "needs n_factors"),
        ({"n_factors": 0}, "n_factors must be at least 1"),
        ({"method": "bfa", "n_factors": 39}, "below the rank of the data, 39"),
        ({"method": "bfa", "n_factors": 9, "tmax": 0.03}, "needs 11 .* has 7.*'vbfa'"),
        ({"tmax": 0.0}, "needs 3 independent .* has 1.*make_ad_hoc_cov"),
        ({"tmin": 9.0}, "window .* is empty"),
    ]:
        with pytest.raises(ValueError, match=text):
            fit_factors(evoked, **options)
    with pytest.raises(ValueError, match=r"no samples before 0 s.*Pass control"):
        fit_partitioned_factors(evoked)
    with pytest.raises(TypeError, match="control must be"):
        fit_partitioned_factors(evoked, evoked.data)
    with pytest.warns(mb.ConvergenceWarning):
        model = fit_factors(evoked, max_iter=1)
    assert "not converged" in repr(model)
    with pytest.raises(ValueError, match="EEG of inst was re-referenced"):
        model.denoise(evoked.copy().set_eeg_reference())
    with pytest.raises(ValueError, match="missing from inst: '0'"):
        model.denoise(evoked.copy().drop_channels("0"))
    evoked.data[2, :200] = 0
    with pytest.raises(ValueError, match=r"zero from 0 to 0\.5 s in '2'"):
        fit_factors(evoked, tmax=0.5)
    evoked.data[3, 5] = np.nan
    with pytest.raises(ValueError, match="NaN or Inf in '3'"):
        fit_factors(evoked)
    with pytest.raises(ValueError, match="control has NaN"):
        fit_partitioned_factors(three_factors("eeg")[0], evoked)


def test_maxwell_filtered_recording(shared_data):
    raw = mne.io.read_raw_fif(
        shared_data / "sample" / "audvis_sss_raw.fif", preload=True
    )
    model = fit_factors(raw.pick("meg"))
    assert model.rank == mne.compute_rank(raw, "info")["meg"]
    assert 3 < model.n_factors < model.rank / 2 + 1
