"""Dual-state images against MNE's parts, their identities, and chance."""

import tracemalloc

import mne
import numpy as np
import pytest
import synthetic
from all_methods import assert_same
from numpy.testing import assert_allclose, assert_array_equal

import mne_bayesinv as mb
from mne_bayesinv.kernels import band_power as kernel
from mne_bayesinv.kernels.lead_fields import decompose
from mne_bayesinv.methods.scanning import coefficients
from mne_bayesinv.methods.scanning.lcmv import scalar_filters

BANDS = {"alpha": (8, 13), "beta": (18, 30)}
ONE = {"bands": {"beta": (18, 30)}, "control": (-0.4, 0), "target": (0.4, 0.8)}
ONE["n_permutations"] = 64


def _burst(kind="surface", ch_type="meg", n_trials=24):
    """Noise from -0.8 to 1.2 s, and 24 Hz of random phase around 0.6 s."""
    case = synthetic.case(
        kind, ch_type, n_sources=0, n_trials=n_trials, tmin=-0.8, tmax=1.2
    )
    source = synthetic.case(kind, ch_type, n_sources=1)
    rows = [case.forward["sol"]["row_names"].index(n) for n in case.epochs.ch_names]
    gain = case.forward["sol"]["data"][rows].reshape(len(rows), -1, 3)
    field = gain[:, source.locations[0]] @ np.linalg.svd(source.moments[0])[0][:, 0]
    times, phases = case.epochs.times, np.random.default_rng(0).random((n_trials, 1, 1))
    courses = np.exp(-50 * (times - 0.6) ** 2) * np.cos(
        2 * np.pi * (24 * times + phases)
    )
    case.epochs.get_data(copy=False)[:] += 1e-7 * field[:, None] * courses
    case.locations = source.locations
    return case


@pytest.fixture(scope="module")
def case():
    return _burst()


@pytest.fixture(scope="module")
def image(case):
    return mb.dual_state_image(
        case.epochs, case.forward, bands=BANDS, control=(-0.4, 0)
    )


def _pseudo_f(epochs, forward, *args, **options):
    image = mb.dual_state_image(epochs, forward, *args, **(ONE | options))
    return image.pseudo_f["beta"].data[:, 0]


def test_a_burst_is_found_at_its_place_band_and_window(case, image):
    assert_allclose(image.times, [0.2, 0.4, 0.6, 0.8, 1.0])
    assert_allclose(image.control, (-0.4, 0), atol=1e-12)
    values = image.pseudo_f["beta"].data
    assert np.unravel_index(values.argmax(), values.shape) == (case.locations[0], 2)
    kept = image.significant()
    assert kept["beta"].data.max() == values.max()
    assert not kept["alpha"].data.any()
    assert values.all()
    assert "132 locations x 2 bands x 5 windows, 24 trials" in repr(image)


def test_a_strong_burst_does_not_cancel_itself(image):
    before, during, after = image.pseudo_f["beta"].data[:, 1:4].max(axis=0)
    assert during > 1.5 * max(before, after)


def test_each_cell_is_a_dual_state_image_of_its_own(case):
    options = {"bands": BANDS, "control": (-0.4, 0), "domain": "frequency"}
    level = mne.utils.logger.level
    whole = mb.dual_state_image(case.epochs, case.forward, n_jobs=2, **options)
    assert mne.utils.logger.level == level
    one = _pseudo_f(case.epochs, case.forward, domain="frequency")
    assert_allclose(whole.pseudo_f["beta"].data[:, 2], one, atol=1e-9)


def test_the_time_domain_is_mnes_lcmv(case):
    filtered = case.epochs.copy().filter(18, 30)
    states = []
    for start in (80, 240):
        data = np.hstack(filtered.get_data()[..., start : start + 80])
        states.append(mne.Covariance(data @ data.T, filtered.ch_names, [], [], 1600))
    filters = mne.beamformer.make_lcmv(
        filtered.info,
        case.forward,
        states[0] + states[1],
        noise_cov=case.noise_cov,
        pick_ori="max-power",
        weight_norm="unit-noise-gain",
    )
    rest, active = (
        mne.beamformer.apply_lcmv_cov(c, filters).data[:, 0] for c in states
    )
    assert_same(
        _pseudo_f(case.epochs, case.forward, case.noise_cov, reg=0.05),
        active / rest - 1,
        2e-3,
    )


def test_the_frequency_domain_is_mnes_dics(case):
    epochs = case.epochs.copy().pick("mag")
    fixed = mne.convert_forward_solution(case.forward, force_fixed=True)
    states = [
        mne.time_frequency.csd_array_fourier(
            epochs.get_data()[..., start : start + 80],
            200,
            0,
            18,
            30.1,
            ch_names=epochs.ch_names,
        ).mean()
        for start in (80, 240)
    ]
    pooled = mne.time_frequency.CrossSpectralDensity(
        (states[0].get_data() + states[1].get_data())[np.triu_indices(21)],
        epochs.ch_names,
        24.0,
        80,
    )
    filters = mne.beamformer.make_dics(
        epochs.info, fixed, pooled, real_filter=False, depth=None, weight_norm=None
    )
    rest, active = (
        mne.beamformer.apply_dics_csd(c, filters)[0].data[:, 0] for c in states
    )
    assert_same(
        _pseudo_f(epochs, fixed, domain="frequency", reg=0.05), active / rest - 1, 2e-3
    )


@pytest.mark.parametrize("domain", ["time", "frequency"])
def test_identities(case, domain):
    forwards = _pseudo_f(case.epochs, case.forward, domain=domain)
    swapped = {"control": ONE["target"], "target": ONE["control"], "domain": domain}
    assert_allclose(
        _pseudo_f(case.epochs, case.forward, **swapped),
        -forwards / (1 + forwards),
        atol=1e-8,
    )
    same = mb.dual_state_image(
        case.epochs, case.forward, domain=domain, **ONE | {"target": ONE["control"]}
    )
    assert not same.pseudo_f["beta"].data.any()
    assert_array_equal(same.p_values["beta"].data, 1)
    doubled = case.epochs.copy()
    data = doubled.get_data(copy=False)
    data[..., :200] = data[..., 200:400] / 2
    halves = {"control": (-0.8, 0.2), "target": (0.2, 1.2), "domain": domain}
    assert_allclose(
        _pseudo_f(doubled, case.forward, **halves),
        3,
        atol=0.1 if domain == "time" else 1e-8,
    )


def test_memory_does_not_grow_with_the_trials(case, monkeypatch):
    epochs, peaks = case.epochs.copy().pick("mag").crop(-0.4, 0.4), []
    options = {"bands": (5, 90), "step": 0.1, "control": (-0.2, 0), "loose": 0}
    options |= {"n_permutations": 20, "n_jobs": 2}
    expected = mb.dual_state_image(epochs, case.forward, **options)
    monkeypatch.setattr(coefficients, "_IN_MEMORY", 1000)
    monkeypatch.setattr(coefficients, "BATCH_ROWS", 200)
    monkeypatch.setattr("mne_bayesinv.adapter.survey._SAMPLE_VALUES", 2**14)
    for repeats in (1, 4):
        many = epochs[np.tile(range(24), repeats)]
        tracemalloc.start()
        image = mb.dual_state_image(many, case.forward, **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert_allclose(
            image.pseudo_f["5-90 Hz"].data, expected.pseudo_f["5-90 Hz"].data
        )
    assert peaks[1] - peaks[0] < 0.1 * many.get_data().nbytes


def test_the_value_at_a_source():
    field = np.random.default_rng(0).normal(size=6)
    target, control = (
        np.linalg.cholesky(np.eye(6) + power * np.outer(field, field)).T[None]
        for power in (5, 2)
    )
    pooled = kernel.pooled_covariance(lambda: [(target, control)])
    weights = scalar_filters(
        decompose(field[None, None]), np.ones((1, 1)), pooled, "unit-gain"
    )
    found = kernel.contrast(weights[:, 0], lambda: [(target, control)], np.ones((1, 1)))
    assert_allclose(found.pseudo_f, 3 / (2 + 1 / (field @ field)))


def test_offsets_and_the_trials_edge_change_nothing(case):
    shifted = case.epochs.copy()
    data = shifted.get_data(copy=False)
    data[..., 240:320] = data[..., :80]
    data += 0.5 * data.std(axis=(0, 2), keepdims=True)
    assert_allclose(
        _pseudo_f(
            shifted,
            case.forward,
            control=(None, -0.4),
            target=(0.4, 0.8),
            bands={"beta": (18, 30)},
            domain="frequency",
        ),
        0,
        atol=1e-9,
    )
    noise = synthetic.case(n_sources=0, n_trials=60, tmin=-0.2, tmax=1.0)
    image = mb.dual_state_image(
        noise.epochs, noise.forward, bands=(8, 13), target=(0.4, 0.6)
    )
    assert abs(np.median(image.pseudo_f["8-13 Hz"].data)) < 0.05


@pytest.mark.parametrize(
    ("kind", "ch_type", "cls"),
    [
        ("volume", "eeg", mne.VolSourceEstimate),
        ("mixed", ("meg", "eeg"), mne.MixedSourceEstimate),
        ("sphere", "meg", mne.SourceEstimate),
    ],
)
def test_other_heads_channels_and_files(kind, ch_type, cls, tmp_path):
    case = _burst(kind, ch_type)
    before = case.epochs.get_data()
    image = mb.dual_state_image(case.epochs, case.forward, **ONE)
    assert_array_equal(case.epochs.get_data(), before)
    stc = image.pseudo_f["beta"]
    assert type(stc) is type(image.p_values["beta"]) is cls
    assert stc.data.argmax() == case.locations[0]
    case.epochs.reorder_channels(case.epochs.ch_names[::-1]).save(
        tmp_path / "a-epo.fif"
    )
    lazy = mne.read_epochs(tmp_path / "a-epo.fif", preload=False)
    assert_same(_pseudo_f(lazy, case.forward), stc.data[:, 0], 1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": "alpha"}, "bands must be"),
        ({"bands": {}}, "bands is empty"),
        ({"bands": (13, 8)}, "is empty"),
        ({"bands": (60, 120)}, "Nyquist"),
        ({"bands": (1, 2)}, "less than a cycle"),
        ({"bands": (10.5, 11), "domain": "frequency"}, "none of the frequencies"),
        ({"control": (-2, 0)}, "beyond the epochs"),
        ({"control": 0.2}, "pair of numbers"),
        ({"target": (0.1, 0.3)}, "equally long"),
        ({"step": 0}, "step"),
        ({"domain": "wavelet"}, "domain"),
        ({"n_permutations": 0}, "n_permutations"),
    ],
)
def test_bad_options_are_named(case, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        _pseudo_f(case.epochs, case.forward, **options)


def test_averages_and_few_trials(case):
    with pytest.raises(TypeError, match="no induced power"):
        _pseudo_f(case.evoked, case.forward)
    with pytest.warns(mb.BayesInvWarning) as caught:
        _pseudo_f(case.epochs[:2], case.forward)
    assert "no p-value can reach" in str(caught[0].message)
    assert "independent samples" in str(caught[1].message)


def test_plot_and_report(case, image):
    figure = mb.viz.plot_dual_state(image, show=False)
    assert figure.subfigs[0].get_suptitle().startswith("beta, 400 to 800 ms (corrected")
    figure = mb.viz.plot_dual_state(image, band="alpha", time=0.19, show=False)
    assert (
        figure.subfigs[0].get_suptitle()
        == "alpha, 0 to 400 ms (nothing is significant)"
    )
    with pytest.raises(ValueError, match="time must be"):
        mb.viz.plot_dual_state(image, time=600)
    odd = {"bands": {"<b>$\\x$": (18, 30)}}
    report = mne.Report()
    mb.add_to_report(
        report, mb.dual_state_image(case.epochs, case.forward, **ONE | odd)
    )
    assert "&lt;b&gt;" in report.html[0]
    assert "<b>" not in report.html[0]
