import tracemalloc
from functools import cache

import mne
import numpy as np
import pytest
import synthetic
from all_methods import METHODS, assert_found, assert_same
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

import mne_bayesinv as mb
from mne_bayesinv.adapter.prepare import prepare
from mne_bayesinv.inverse.building import from_prior
from mne_bayesinv.noise import fit_kronecker

MODELS = ("spatial", "one-pair", "multi-pair", "generalized")


def colored(info, n_trials, n_times=21, seed=0, poles=(0.9, 0.9, 0, -0.4), **options):
    """Noise whose components drift, or alternate, or are white."""
    size = info["nchan"]
    mixing = np.eye(size) + np.random.default_rng(0).normal(
        0, 0.5 / size**0.5, (size, size)
    )
    white = np.random.default_rng(seed).standard_normal((size, n_trials, n_times + 30))
    poles = np.resize(poles, size)
    courses = [
        signal.lfilter([1], [1, -p], x) for p, x in zip(poles, white, strict=True)
    ]
    scales = np.array([[synthetic.NOISE[kind]] for kind in info.get_channel_types()])
    data = scales * mixing @ np.swapaxes(courses, 0, 1)[..., 30:]
    return mne.EpochsArray(data, info, **{"tmin": -0.025, **options})


def small(n_trials=40, types="mag", **options):
    return colored(mne.create_info(8, 200.0, types), n_trials, **options)


@cache
def recording(baseline):
    case = synthetic.case(ch_type="eeg", tmin=-0.025, tmax=0.075, amplitude=6e-7)
    noise = colored(case.evoked.info, 60, baseline=baseline)
    evoked = case.evoked.copy().apply_proj().apply_baseline(baseline)
    evoked.data += colored(evoked.info, 12, seed=1, baseline=baseline).average().data
    return case, evoked, noise


@cache
def fitted(name, baseline, **options):
    return fit_kronecker(recording(baseline)[2], name, **options)


def dense(model):
    spatial = np.einsum("il,jl->lij", model.mixing, model.mixing)
    temporal = [model.temporal_covariance(int(group)) for group in model.groups]
    blocks = np.tensordot(spatial, temporal, (0, 0)).swapaxes(1, 2)
    return blocks.reshape(2 * [len(model.mixing) * len(model.times)])


@pytest.mark.parametrize("name", MODELS)
def test_score_is_the_dense_density_on_the_subspace(name):
    train, test = (small(types="eeg", seed=s, baseline=(None, 0)) for s in (0, 1))
    model = fit_kronecker(train, name, subtract_evoked=False)
    assert (model.rank, model.temporal_rank) == (7, 20)
    data = test.copy().set_eeg_reference().get_data().reshape(40, -1)
    density = stats.multivariate_normal(cov=dense(model), allow_singular=True).logpdf(
        data
    )
    assert_allclose(model.score(test), density.mean() / 140)
    assert_allclose(model.score(small(types="eeg", seed=1)), model.score(test))
    marginal = np.einsum("itjt->ij", dense(model).reshape(8, 21, 8, 21)) / 21
    assert_allclose(model.to_covariance().data, marginal)


def test_held_out_likelihood_rises_with_the_model():
    train, test = small(), small(200, seed=1)
    scores = [fit_kronecker(train, name).score(test) for name in MODELS]
    assert scores[0] + 0.05 < scores[1] < scores[2] - 0.1
    assert scores[3] > scores[2]
    chosen = fit_kronecker(train, "generalized")
    assert chosen.n_groups in (3, 4)
    assert_allclose(chosen.held_out[3], scores[3], atol=0.04)


def test_simulate_and_whiten_agree():
    model = fit_kronecker(small(baseline=(None, 0)), "generalized", n_groups=3)
    epochs = model.simulate(3000)
    assert_allclose(epochs.times, model.times)
    assert epochs.average().baseline == model.baseline
    white = model.whiten(epochs).reshape(3000, -1)
    assert_allclose(white.T @ white / 3000, np.eye(160), atol=0.1)
    assert_allclose(model.whiten(epochs.average()).ravel(), white.sum(0) / 3000**0.5)
    assert_allclose(model.simulate(2).get_data(), epochs.get_data()[:2])


def test_each_evoked_response_is_subtracted():
    events = np.c_[np.arange(40), np.zeros(40, int), np.arange(40) % 2 + 1]
    quiet, loud = small(events=events), small(events=events)
    loud.get_data(copy=False)[::2] += 1e-11 * np.arange(21)
    first, second = (fit_kronecker(epochs) for epochs in (quiet, loud))
    assert first.n_trials == 38
    assert_allclose(second.score(loud), first.score(quiet))


def test_epochs_on_disk_with_rejection_and_other_channel_order(tmp_path):
    raw = mne.io.RawArray(np.hstack(small().get_data()), small().info)
    raw.set_annotations(mne.Annotations(0.5, 0.2, "BAD"))
    events = mne.make_fixed_length_events(raw, duration=0.105)
    lazy = mne.Epochs(raw, events, tmin=0, tmax=0.1, baseline=None)
    loaded = lazy.copy().load_data().reorder_channels(raw.ch_names[::-1])
    model = fit_kronecker(lazy, "multi-pair")
    assert len(lazy.events) > len(loaded) == model.n_trials + 1
    assert_allclose(
        model.score(loaded), fit_kronecker(loaded, "multi-pair").score(lazy)
    )


@pytest.mark.parametrize(
    ("options", "n_trials", "text"),
    [
        ({"model": "multi-pair", "regularization": None}, 12, "23 .* 12.*'toeplitz'"),
        ({"model": "generalized"}, 7, "9 epochs.* has 7.*'one-pair'"),
        ({}, 2, "9 epochs.* has 2.*'spatial'"),
        ({"tmax": -0.02}, 4, "11 epochs.* has 4.*fit_factors"),
        ({"tmax": -0.025}, 40, "2 samples.*'spatial'"),
        ({"model": "spatial"}, 1, "2 epochs.* has 1.*fit_factors"),
        ({"model": "full"}, 9, "model must be one of"),
        ({"n_groups": 2}, 9, "n_groups is for model='generalized'"),
        ({"model": "generalized", "n_groups": 9}, 9, "exceeds the rank of the data, 8"),
    ],
)
def test_refusals(options, n_trials, text):
    with pytest.raises(ValueError, match=text):
        fit_kronecker(small(n_trials), **options)


def test_what_the_refusals_advise_works():
    assert fit_kronecker(small(23), "multi-pair", regularization=None).n_groups == 8
    assert fit_kronecker(small(9), "generalized").n_trials == 8
    assert fit_kronecker(small(7), regularization="toeplitz").n_trials == 6
    assert fit_kronecker(small(2), "spatial").temporal_rank == 21


def test_other_faults(monkeypatch):
    monkeypatch.setattr("mne_bayesinv.noise.kronecker.memory_limit", lambda: 3e4)
    with pytest.raises(MemoryError, match="8 covariances of 21 samples"):
        fit_kronecker(small(), "multi-pair")
    with pytest.raises(TypeError, match="epochs must be Epochs, got Evoked"):
        fit_kronecker(small().average())
    with pytest.warns(mb.ConvergenceWarning):
        model = fit_kronecker(small(), max_iter=1, tmin=0)
    assert model.score(small()) == model.score(small().crop(0).shift_time(1))
    with pytest.raises(ValueError, match=r"has 9 samples.*has 16"):
        model.score(small(n_times=9))
    with pytest.raises(ValueError, match="two of a condition"):
        model.score(small(1))


@pytest.mark.parametrize("name", ["one-pair", "generalized"])
def test_memory(name, monkeypatch):
    monkeypatch.setattr("mne_bayesinv.kernels.kronecker.moments._BATCH_VALUES", 2**13)
    monkeypatch.setattr("mne_bayesinv.adapter.survey._SAMPLE_VALUES", 2**14)
    epochs = colored(mne.create_info(30, 200.0, "mag"), 200, 40)
    options = {"basis": "orthogonal", "grouping": "threshold"}
    tracemalloc.start()
    fit_kronecker(epochs, name, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * epochs.get_data().nbytes


@pytest.mark.parametrize(
    ("name", "options", "baseline", "bads"),
    [
        ("one-pair", {}, None, 0),
        ("multi-pair", {}, None, 0),
        ("multi-pair", {}, (None, 0), 2),
        ("multi-pair", {"tmin": 0.0}, (None, 0), 0),
        ("generalized", {"grouping": "threshold", "n_groups": 4}, (None, 0), 1),
    ],
)
def test_solvers_get_the_dense_posterior(name, options, baseline, bads, tmp_path):
    case, evoked, _ = recording(baseline)
    model, evoked = fitted(name, baseline, **options), evoked.copy()
    evoked.info["bads"] = evoked.ch_names[:bads]
    problem = prepare(evoked, case.forward, model, loose=0)
    active, n_times = np.sort(case.locations), len(model.times)
    inverse = from_prior(
        problem, "test", active, np.full(2, 1e-16), details=mb.Details()
    )
    if bads:
        inverse.save(tmp_path / "a-bayesinv.h5")
        inverse = mb.read_inverse(tmp_path / "a-bayesinv.h5")
    found = inverse.apply(evoked).data[active]

    # Referencing as the fit does; each component's power is that of the fit window.
    reference = linalg.null_space(np.ones((1, 32 - bads))).T @ np.eye(32)[bads:]
    gain = reference[:, bads:] @ problem.lead_field.at(active)
    each = [model.temporal_covariance(int(group)) for group in model.groups]
    prior = 1e-16 * np.mean([c / np.diag(c)[-16:].mean() for c in each], axis=0)
    wide = np.kron(reference, np.eye(n_times))
    total = np.kron(gain @ gain.T, prior) + wide @ dense(model) @ wide.T / evoked.nave
    cross = np.kron(gain.T, prior)
    kept = np.kron(np.eye(len(gain)), linalg.orth(prior, 1e-10))  # a baseline takes one
    weights = np.linalg.solve(kept.T @ total @ kept, (cross @ kept).T).T @ kept.T
    mean = weights @ (reference @ evoked.data[:, -n_times:]).ravel()
    assert_same(found[:, -n_times:].ravel(), mean, 1e-6)
    variance = np.diag(np.kron(np.eye(2), prior) - weights @ cross.T).reshape(2, -1)
    std = inverse.posterior_std().data[active, 0]
    excess = std / variance[:, -16:].mean(1) ** 0.5 - 1
    assert (
        -1e-6 < excess.min() <= excess.max() < (0.08 if name == "multi-pair" else 1e-6)
    )


@pytest.mark.parametrize("ours", [None, (None, 0), (None, -0.01)])
@pytest.mark.parametrize("theirs", [None, (None, 0)])
@pytest.mark.parametrize("tmin", [None, 0.0])
def test_noise_is_whitened_whatever_the_baselines(ours, theirs, tmin):
    case = recording(None)[0]
    noise = colored(case.evoked.info, 60, seed=5, baseline=ours)
    problem = prepare(noise, case.forward, fitted("one-pair", theirs, tmin=tmin))
    power = np.einsum("grs,grt", problem.sample, problem.sample) / 60 / problem.rank
    assert_allclose(np.linalg.eigvalsh(power), 1, atol=0.3)


@cache
def white_in_time():
    case = synthetic.case(ch_type="meg", tmin=-0.05, tmax=0.2, n_trials=40)
    return case, fit_kronecker(case.epochs, "multi-pair", basis="orthogonal")


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_groups_change_no_solver_much_if_the_noise_is_white(method):
    case, model = white_in_time()
    if not method.generative:  # its image is filtered in time, so only the peak stays
        return assert_found(method.make(case.evoked, case.forward, model), case, 1e-9)
    found, expected = (
        method.vector(case.evoked, case.forward, noise)
        for noise in (model, model.to_covariance())
    )
    assert_same(found, expected, 0.4)


@cache
def faint_and_fast():
    """A 60 Hz burst, far below noise that is mostly slow."""
    case = synthetic.case(ch_type="eeg", n_sources=1)
    field = synthetic.case(ch_type="eeg", n_sources=1, amplitude=1).evoked.data[:, 70]
    epochs = colored(case.evoked.info, 50, 61, tmin=0, poles=[0.97, 0.9, 0.97, 0.6])
    course = np.hanning(61) * np.cos(2 * np.pi * 60 * epochs.times)
    evoked = colored(
        epochs.info, 1, 61, seed=1, tmin=0, poles=[0.97, 0.9, 0.97, 0.6]
    ).average()
    evoked.data += 3e-6 * np.outer(stats.zscore(field), course)
    return (
        case,
        evoked,
        course,
        epochs,
        fit_kronecker(epochs, "generalized", n_groups=3),
    )


@pytest.mark.filterwarnings("ignore:.*nothing to adapt")
@pytest.mark.parametrize("make", [mb.make_beamformer, mb.make_rens, mb.make_saketini])
def test_a_scan_finds_a_fast_source_under_slow_noise(make):
    case, evoked, course, _, model = faint_and_fast()
    inverse = make(evoked, case.forward, model, loose=0)
    spatial = make(evoked, case.forward, model.to_covariance(), loose=0)
    ours, theirs = (one.apply(evoked).data for one in (inverse, spatial))
    assert_allclose(np.mean(ours**2, axis=1), inverse.source_variance)
    assert inverse.source_variance.argmax() == case.locations[0]
    assert spatial.source_variance.argmax() != case.locations[0]
    agreement = np.corrcoef([course, *ours[case.locations], *theirs[case.locations]])[0]
    assert agreement[1] > 0.85 > 0.8 > agreement[2]


def test_a_scan_keeps_its_units_under_a_kronecker_model():
    case, evoked, _, _, model = faint_and_fast()
    inverse = mb.make_beamformer(evoked, case.forward, model, learn_noise=False)
    noise = np.array([stc.data for stc in inverse.apply(model.simulate(100))])
    assert_allclose(np.mean(noise**2, axis=(0, 2)), 1, atol=0.2)
    options = {
        "weight_norm": "unit-gain",
        "covariance": "lead-field",
        "learn_noise": False,
    }
    moments = (
        mb.apply_beamformer(evoked, case.forward, one, **options).data
        for one in (model, model.to_covariance())
    )
    assert_same(*moments, 1e-6)


def test_a_dual_state_image_takes_the_noise_of_each_band():
    case, _, _, epochs, model = faint_and_fast()
    bands = {"slow": (8, 12), "fast": (58, 62)}
    options = {
        "control": (0, 0.1),
        "target": (0.2, 0.3),
        "domain": "frequency",
        "reg": 1,
    }
    image = mb.dual_state_image(epochs, case.forward, model, bands=bands, **options)
    for name, band in bands.items():
        wave = np.hanning(20) * np.exp(2j * np.pi * np.mean(band) * epochs.times[:20])
        wave = np.pad(wave - wave.mean(), (0, 41))
        powers = [
            wave @ model.temporal_covariance(g) @ wave.conj() for g in model.groups
        ]
        matrix = model.mixing * np.real(powers) @ model.mixing.T
        cov = mne.Covariance(matrix, model.ch_names, [], model.info["projs"], 3000)
        alone = mb.dual_state_image(
            epochs, case.forward, cov, bands={name: band}, **options
        )
        assert_same(image.pseudo_f[name].data, alone.pseudo_f[name].data, 1e-6)


def test_mismatches_name_both_sides():
    case, evoked, _ = recording(None)
    model = fitted("multi-pair", None)
    with pytest.raises(ValueError, match=r"100 Hz and the noise model at 200 Hz"):
        mb.make_champagne(evoked.copy().resample(100), case.forward, model)
    short = evoked.copy().crop(tmax=0.05)
    with pytest.raises(ValueError, match=r"has 11 samples \(of 16 .* model has 21"):
        mb.make_champagne(short, case.forward, model)
    with pytest.raises(ValueError, match="make_fixed_length_epochs"):
        mb.make_champagne(case.raw(), case.forward, model)
    with pytest.raises(ValueError, match=r"16 samples at 200 Hz.* 21 samples at 200"):
        mb.make_champagne(evoked, case.forward, model).apply(short)
    mb.make_champagne(evoked, case.forward, fitted("one-pair", None)).apply(case.raw())
    mb.make_champagne(short, case.forward, fitted("spatial", None))


def test_likelihood_rises_on_real_eeg(shared_data):
    raw = mne.io.read_raw_eeglab(shared_data / "eeglab" / "test_raw.set", preload=True)
    events, ids = mne.events_from_annotations(raw)
    epochs = mne.Epochs(
        raw.filter(1, 40), events, ids["square"], -0.1, 0.3, preload=True
    )
    names = ("spatial", "one-pair", "generalized")
    scores = [fit_kronecker(epochs[:40], name).score(epochs[40:]) for name in names]
    assert np.all(np.diff(scores) > [0.3, 0.03])
