"""Beamformers, Saketini and RENS as users call them."""

from pathlib import Path

import mne
import numpy as np
import pytest
import synthetic
from all_methods import assert_found, assert_same
from numpy.testing import assert_allclose, assert_array_equal

import mne_bayesinv as mb
from mne_bayesinv.viz.evidence_map import report_items

SAVED_RENS = Path(__file__).parents[2] / "data" / "rens-per-sample-bayesinv.h5"


@pytest.fixture(scope="module")
def case():
    return synthetic.case(ch_type=("mag", "eeg"))


def _data(case):
    return case.evoked, case.forward, case.noise_cov


def _kept(inverse, case):
    found = inverse.apply(case.evoked, pick_ori="vector").data[case.locations]
    return np.sum(found * case.moments, (1, 2)) / np.sum(case.moments**2, (1, 2))


@pytest.mark.parametrize(
    ("orientation", "weight_norm", "theirs"),
    [
        ("scalar", "unit-noise-gain", {"weight_norm": "unit-noise-gain"}),
        ("scalar", "unit-gain", {"weight_norm": None}),
        ("vector", "unit-gain", {"weight_norm": None}),
        ("vector", "unit-noise-gain", {"weight_norm": "unit-noise-gain"}),
    ],
)
def test_the_sample_beamformer_is_mnes(orientation, weight_norm, theirs):
    case = synthetic.case("volume", "meg")
    trials = np.hstack(case.epochs.get_data(tmin=0))
    moment = trials @ trials.T / trials.shape[1]
    data_cov = mne.Covariance(moment, case.epochs.ch_names, [], [], trials.shape[1])
    pick_ori = "vector" if orientation == "vector" else "max-power"
    filters = mne.beamformer.make_lcmv(
        case.epochs.info,
        case.forward,
        data_cov,
        0.05,
        case.noise_cov,
        pick_ori=pick_ori,
        **theirs,
    )
    inverse = mb.make_beamformer(
        case.epochs,
        case.forward,
        case.noise_cov,
        covariance="sample",
        orientation=orientation,
        weight_norm=weight_norm,
        learn_noise=False,
    )
    expected = mne.beamformer.apply_lcmv(case.evoked, filters).data
    if orientation == "scalar":
        expected = filters["max_power_ori"][:, :, None] * expected[:, None]
    assert_same(inverse.apply(case.evoked, pick_ori="vector").data, expected, 1e-4)


@pytest.mark.parametrize("covariance", ["champagne", "vbfa", "pfa", "lead-field"])
def test_data_cov_gives_the_same_filter_in_mne(case, covariance):
    inverse = mb.make_beamformer(
        *_data(case),
        covariance=covariance,
        weight_norm="unit-gain",
        orientation="vector",
    )
    filters = mne.beamformer.make_lcmv(
        inverse.info,
        case.forward,
        inverse.data_cov,
        reg=0,
        noise_cov=inverse.noise_cov,
        pick_ori="vector",
        weight_norm=None,
    )
    expected = mne.beamformer.apply_lcmv(case.evoked.copy().apply_proj(), filters).data
    assert_same(inverse.apply(case.evoked, pick_ori="vector").data, expected, 1e-4)
    assert inverse.units == "A m"


@pytest.mark.parametrize("covariance", ["champagne", "vbfa", "pfa"])
@pytest.mark.parametrize("weight_norm", ["unit-noise-gain", "array-gain"])
def test_every_covariance_finds_a_source(case, covariance, weight_norm):
    inverse = mb.make_beamformer(
        *_data(case), covariance=covariance, weight_norm=weight_norm
    )
    assert_found(inverse, case, within=1e-9)
    assert inverse.units == "noise SD"
    peak = list(case.locations).index(inverse.source_variance.argmax())
    truth = np.linalg.svd(case.moments[peak])[0][:, 0]
    assert abs(inverse.orientations[case.locations[peak]] @ truth) > 0.95


@pytest.mark.parametrize("orientation", ["scalar", "vector"])
def test_the_non_adaptive_filter_passes_a_lone_source(orientation):
    case = synthetic.case(n_sources=1)
    options = {"covariance": "lead-field", "weight_norm": "unit-gain"}
    inverse = mb.make_beamformer(*_data(case), orientation=orientation, **options)
    assert_allclose(_kept(inverse, case), 1, atol=0.1)


def test_correlated_sources_survive_only_under_champagne():
    head = synthetic.head()
    courses = np.tile(np.sin(np.arange(200) / 3), (2, 1))
    sim = mb.simulation.simulate(
        head,
        synthetic.PLACES[:2],
        time_courses=courses,
        tmin=0,
        snr_db=10,
        noise="white",
    )
    evoked = sim.evoked.pick("eeg")
    locations = np.linalg.norm(
        head.forward["source_rr"] - sim.positions[:, None], axis=2
    ).argmin(1)
    for covariance, low, high in (("champagne", 0.9, 1.1), ("sample", -0.1, 0.3)):
        stc = mb.apply_beamformer(
            evoked,
            head.forward,
            sim.noise_cov,
            covariance=covariance,
            weight_norm="unit-gain",
        )
        kept = np.linalg.norm(stc.data[locations], axis=1) / np.linalg.norm(
            sim.time_courses, axis=1
        )
        assert np.all((low < kept) & (kept < high))


def test_the_default_passes_the_same_noise_at_every_depth(case):
    inverse = mb.make_beamformer(*_data(case), learn_noise=False)
    rest = synthetic.case(ch_type=("mag", "eeg"), n_sources=0, tmax=5).evoked
    assert_allclose(np.mean(inverse.apply(rest).data ** 2, axis=1), 1, atol=0.2)


def test_with_no_source_the_data_choose_the_orientations():
    case = synthetic.case(n_sources=0)
    with pytest.warns(mb.BayesInvWarning, match="nothing to adapt"):
        free, fixed = [
            mb.make_beamformer(*_data(case), loose=loose, learn_noise=False)
            for loose in (1, 0)
        ]
    assert np.all(free.source_variance > fixed.source_variance)


def test_too_few_samples_point_to_the_models(case):
    with pytest.raises(
        ValueError, match=r"rank of the data, 52.*41.*'champagne', 'vbfa'"
    ):
        mb.make_beamformer(*_data(case), covariance="sample", tmax=0.2)
    smooth = case.evoked.copy().resample(1000).filter(None, 30, method="iir")
    with pytest.warns(mb.BayesInvWarning) as caught:
        mb.make_beamformer(smooth, case.forward, case.noise_cov, covariance="sample")
    assert any("independent" in str(one.message) for one in caught)
    with pytest.raises(ValueError, match="needs at least 3 independent samples"):
        mb.make_beamformer(*_data(case), covariance="vbfa", tmin=0.15, tmax=0.15)


def test_pfa_takes_its_control_from_the_baseline_or_the_covariance(case):
    late = case.evoked.copy().crop(0)
    assert_found(
        mb.make_beamformer(late, case.forward, case.noise_cov, covariance="pfa"), case
    )
    assert_found(mb.make_beamformer(case.evoked, case.forward, covariance="pfa"), case)
    with pytest.raises(ValueError, match="needs control data"):
        mb.make_beamformer(late, case.forward, covariance="pfa")


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (mb.make_beamformer, {"covariance": "empirical"}),
        (mb.make_beamformer, {"weight_norm": None}),
        (mb.make_beamformer, {"orientation": "max-power"}),
        (mb.make_beamformer, {"reg": -1}),
        (mb.make_beamformer, {"learn_noise": "no"}),
        (mb.make_rens, {"per": "trial"}),
        (mb.make_rens, {"units": "nAm"}),
        (mb.make_saketini, {"form": "quick"}),
        (mb.make_saketini, {"n_factors": 0}),
        (mb.make_saketini, {"n_jobs": 0}),
    ],
)
def test_a_wrong_option_is_named(case, make, options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        make(*_data(case), **options)


@pytest.mark.parametrize("make", [mb.make_rens, mb.make_saketini])
def test_both_units_give_one_time_course(case, make):
    current, noise = (make(*_data(case), units=units) for units in ("A m", "noise SD"))
    assert (current.units, noise.units) == ("A m", "noise SD")
    assert_allclose(_kept(current, case), 0.9, atol=0.15)
    ratio = noise.apply(case.evoked).data / current.apply(case.evoked).data
    assert_allclose(ratio / ratio[:, :1], 1, rtol=1e-6)


@pytest.mark.parametrize("form", ["fast", "full"])
def test_saketinis_maps(case, form):
    inverse = mb.make_saketini(*_data(case), form=form, units="A m")
    assert isinstance(inverse.evidence_map, mne.SourceEstimate)
    assert set(np.argsort(inverse.evidence_map.data[:, 0])[-2:]) == set(case.locations)
    assert inverse.n_factors == 2
    truth = np.linalg.svd(case.moments)[0][:, :, 0]
    assert np.all(
        np.abs(np.sum(inverse.orientations[case.locations] * truth, 1)) > 0.98
    )
    # The baseline holds noise alone, which is about as large as the posterior says.
    baseline = inverse.apply(case.evoked, stop=40).data[case.locations]
    spread = inverse.posterior_std().data[case.locations, 0]
    assert_allclose(np.sqrt(np.mean(baseline**2, axis=1)) / spread, 1, atol=0.4)


def test_saketini_in_threads_and_in_a_report(case, monkeypatch):
    monkeypatch.setattr("mne_bayesinv.kernels.saketini._BATCH", 50)
    one, two = (mb.make_saketini(*_data(case), loose=0, n_jobs=n) for n in (1, 2))
    assert_array_equal(one.apply(case.evoked).data, two.apply(case.evoked).data)
    assert [item.title for item in report_items(one)] == ["Evidence map"]


@pytest.mark.parametrize("units", ["noise SD", "A m"])
def test_rens_per_sample_is_a_window_of_one_sample(case, units, tmp_path):
    options = {"units": units, "learn_noise": False}
    mb.make_rens(*_data(case), per="sample", **options).save(tmp_path / "a.h5")
    inverse = mb.read_inverse(tmp_path / "a.h5")
    found = inverse.apply(case.evoked, pick_ori="vector", start=68, stop=70)
    for time, column in zip(found.times, np.moveaxis(found.data, 2, 0), strict=True):
        one = case.evoked.copy().crop(time, time)
        expected = mb.apply_rens(
            one, case.forward, case.noise_cov, pick_ori="vector", **options
        )
        assert_same(column, expected.data[..., 0], 1e-3)  # single precision
    label = mne.Label(case.forward["src"][1]["vertno"], hemi="rh")
    part = inverse.apply(case.evoked, pick_ori="vector", start=68, stop=70, label=label)
    assert_array_equal(part.data, found.rh_data)
    blank = case.evoked.copy()
    blank.data[:] = 0
    assert not inverse.apply(blank, stop=1).data.any()


def test_a_kept_file_of_rens_per_sample_opens():
    inverse, case = (
        mb.read_inverse(SAVED_RENS),
        synthetic.case(ch_type="eeg", n_sources=1, amplitude=3e-7),
    )
    stc = inverse.apply(case.evoked, start=69, stop=70)
    peak = inverse.src[0]["rr"][stc.vertices[0][stc.data.argmax()]]
    assert_allclose(peak, case.positions[0], atol=1e-4)


def test_the_real_tone_shows_both_auditory_cortices(yardstick):
    forward = yardstick.forward("oct5")
    evoked = yardstick.read_evoked("Right Auditory").crop(None, 0.2)
    stc = mb.apply_beamformer(evoked, forward, yardstick.read_cov())
    places, sizes = yardstick.amplitudes(stc, forward, 0.07, 0.12)
    for gyrus in ([-0.048, 0.016, 0.062], [0.039, 0.013, 0.066]):
        peak = np.argmax(sizes * (places[:, 0] * gyrus[0] > 0))
        assert np.linalg.norm(places[peak] - gyrus) < 0.03
