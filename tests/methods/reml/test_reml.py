from pathlib import Path

import mne
import numpy as np
import pytest
import synthetic
from all_methods import assert_found, assert_same
from mne.minimum_norm import apply_inverse, make_inverse_operator
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal, sparse, stats

import mne_bayesinv as mb
from mne_bayesinv.adapter.prepare import prepare
from mne_bayesinv.priors import Custom, Identity, Laplacian, Location, Patches, Smooth


@pytest.fixture(scope="module")
def case():
    return synthetic.case()


def fit(case, **options):
    return mb.make_reml(case.evoked, case.forward, case.noise_cov, **options)


def mask(*locations):
    return np.isin(np.arange(132), locations).astype(float)


@pytest.mark.parametrize("lambda2", ["reml", 1 / 9])
def test_one_prior_is_mnes_minimum_norm(case, lambda2):
    inverse = fit(case, priors=Identity(), lambda2=lambda2)
    operator = make_inverse_operator(
        case.evoked.info, case.forward, case.noise_cov, depth=None
    )
    expected = apply_inverse(case.evoked, operator, inverse.lambda2, "MNE", "vector")
    assert_same(inverse.apply(case.evoked, pick_ori="vector").data, expected.data, 1e-5)
    assert (inverse.log_evidence is None) == (lambda2 != "reml")
    assert lambda2 == "reml" or inverse.lambda2 == pytest.approx(lambda2)


def test_posterior_and_evidence_match_the_dense_kronecker_model():
    case = synthetic.case(ch_type="mag", tmin=0.1, tmax=0.13, amplitude=2e-8)
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((7, 3)))[0]
    options = {
        "priors": Smooth(0.02),
        "temporal_basis": basis,
        "loose": 0,
        "learn_noise": False,
    }
    inverse = fit(case, serial_correlation=0.6, **options)
    problem = prepare(case.evoked, case.forward, case.noise_cov, loose=0)
    gain, data = problem.gain, (problem.sample[0] @ basis).ravel()
    root = Smooth(0.02)._covariance(problem.sources, None).root.toarray()
    serial = basis.T @ linalg.toeplitz(0.6 ** np.arange(7)) @ basis

    def model(fitted, serial):
        prior = np.kron(fitted.hyperparameters["smooth"] * root @ root.T, serial)
        field = np.kron(gain, np.eye(3))
        return (
            prior,
            field,
            field @ prior @ field.T + np.kron(np.eye(len(gain)), serial),
        )

    prior, field, total = model(inverse, serial)
    gainer = prior @ field.T @ np.linalg.inv(total)
    mean = (gainer @ data).reshape(132, 3) @ basis.T
    spread = (prior - gainer @ field @ prior).reshape(132, 3, 132, 3)
    spread = np.einsum("ta,iajb,sb->itjs", basis, spread, basis, optimize=True)
    assert_same(inverse.apply(case.evoked).data, mean, 1e-8)
    assert_same(inverse.posterior_std().data ** 2, np.einsum("itit->it", spread), 1e-8)
    assert_same(inverse.source_variance, np.mean(mean**2, axis=1), 1e-8)

    contrast = np.exp(1j * np.outer(np.arange(7), [0.5, 1.0]))
    weight = contrast @ contrast.conj().T
    expected = mean @ weight @ mean.T + np.einsum("itjs,ts->ij", spread, weight)
    chosen = [5, 6, 7, 100]
    found = mb.source_energy(inverse, case.evoked, contrast=contrast, labels=chosen)
    assert_same(found.energy.data[:, 0], expected.diagonal().real, 1e-8)
    assert_same(found.cross_energy, expected[np.ix_(chosen, chosen)], 1e-8)

    # The evidence of a serial correlation is on the scale of that of none.
    white = fit(case, serial_correlation=None, **options)
    densities = [
        stats.multivariate_normal(cov=covariance).logpdf(data)
        for covariance in (total, model(white, np.eye(3))[2])
    ]
    ahead = -np.diff(mb.compare_models([inverse, white]).log_evidence)
    assert ahead == pytest.approx(-np.diff(densities), abs=0.5)


def test_evidence_prefers_the_right_location(case):
    right, wrong = Location(mask(*case.locations)), Location(mask(20, 90))
    fits = {
        "none": fit(case, priors=[Identity()]),
        "right": fit(case, priors=[Identity(), right]),
        "wrong": fit(case, priors=[Identity(), wrong]),
    }
    comparison = mb.compare_models(fits)
    assert comparison.best == "right"
    assert comparison.probabilities[1] > 0.99
    assert repr(comparison).splitlines()[1].split()[0] == "right"
    assert_same(
        *(fits[name].apply(case.evoked).data for name in ("wrong", "none")), 0.05
    )
    weights = fit(case, priors=[right, wrong]).weights
    assert sum(weights.values()) == pytest.approx(1)
    assert weights["location"] > 0.3 > 0.01 > weights["location 2"]


@pytest.mark.parametrize("kind", ["surface", "volume", "mixed"])
@pytest.mark.parametrize(
    "prior", [Laplacian(), Patches(mirror=True)], ids=["lap", "patch"]
)
def test_priors_find_a_source_on_every_space(prior, kind):
    case = synthetic.case(kind, n_sources=1)
    assert_found(fit(case, priors=prior), case)


def test_patches_are_sparse_and_silent_on_noise(case):
    inverse = fit(case, priors=Patches(width=0.001))
    assert np.flatnonzero(inverse.source_variance).tolist() == sorted(case.locations)
    quiet = synthetic.case(amplitude=0)
    with pytest.warns(mb.BayesInvWarning, match="No source"):
        inverse = fit(quiet, priors=Patches())
    assert not inverse.apply(quiet.evoked).data.any()
    assert inverse.lambda2 == np.inf


def test_noise_components_are_weighed(case):
    """Sensor noise that the covariance lacks is found, in the right type."""
    evoked, picks = case.evoked.copy(), mne.pick_types(case.evoked.info, meg="grad")
    evoked.data[picks] += 2e-12 * np.random.default_rng(0).standard_normal((42, 101))
    room = mne.make_ad_hoc_cov(synthetic.info("grad"), {"grad": 1e-12})
    options = {"priors": Location(mask(*case.locations))}
    arguments = evoked, case.forward, case.noise_cov
    found = mb.make_reml(*arguments, noise_components=["noise_cov", room], **options)
    assert found.hyperparameters["covariance"] == pytest.approx(
        4 * evoked.nave, rel=0.15
    )
    assert found.hyperparameters["noise"] == pytest.approx(1, abs=0.1)
    typed = mb.make_reml(
        *arguments, noise_components=["noise_cov", "sensors"], **options
    )
    assert typed.weights["grad noise"] > 5 * typed.weights["eeg noise"]


def test_a_strong_source_does_not_pass_for_a_wrong_covariance():
    for seed in range(4):
        case = synthetic.case(ch_type="eeg", n_sources=1, amplitude=3e-6, seed=seed)
        assert 0.25 < fit(case).noise_scale < 4


@pytest.mark.parametrize("make", [mb.make_reml, mb.make_informed_basis, mb.make_smap])
def test_a_widespread_response_is_not_taken_for_noise(make):
    quiet = synthetic.case(ch_type="eeg", amplitude=0)
    quiet.evoked.data[:, quiet.evoked.times >= 0] *= 4
    inverse = make(quiet.evoked, quiet.forward, quiet.noise_cov)
    assert inverse.noise_scale == pytest.approx(1, abs=0.2)
    assert inverse.source_variance.any()
    if make is mb.make_reml:
        with pytest.warns(mb.BayesInvWarning):
            assert fit(quiet, learn_noise="joint").noise_scale > 12
        listed = fit(quiet, noise_components=["noise_cov", "sensors"])
        assert listed.noise_scale == pytest.approx(1, abs=0.2)


def test_a_real_widespread_response_is_explained(shared_data):
    raw = mne.io.read_raw_eeglab(shared_data / "eeglab" / "test_raw.set", preload=True)
    montage = mne.channels.read_custom_montage(shared_data / "eeglab/test_chans.locs")
    raw.rename_channels(dict(zip(raw.ch_names, montage.ch_names, strict=True)))
    raw.set_montage(montage).drop_channels(["EOG1", "EOG2"]).filter(0.5, 30)
    events, ids = mne.events_from_annotations(raw)
    epochs = mne.Epochs(raw.set_eeg_reference(), events, ids["square"], -0.2, 0.6)
    evoked, cov = epochs.average(), mne.compute_covariance(epochs, tmax=0)
    sphere = mne.make_sphere_model("auto", "auto", raw.info)
    src = mne.setup_volume_source_space(pos=20.0, sphere=sphere, exclude=20.0)
    forward = mne.make_forward_solution(raw.info, None, src, sphere)
    for noise_cov in (cov, None):
        for make in (mb.make_reml, mb.make_informed_basis):
            left = make(evoked, forward, noise_cov).residual(evoked)
            late = [one.get_data(tmin=0.25, tmax=0.5) for one in (left, evoked)]
            assert np.sum(late[0] ** 2) < 0.15 * np.sum(late[1] ** 2)
    assert mb.make_smap(evoked, forward, cov).noise_scale < 1.5


def test_a_slow_response_does_not_raise_the_noise_of_its_band(case):
    slow = fit(case, priors=Location(mask(*case.locations)), fmax=30)
    found = slow.apply(case.evoked, pick_ori="vector").data[case.locations]
    spread = slow.posterior_std().data[case.locations].mean()
    error = np.linalg.norm(found - case.moments, axis=1)[:, 40:]
    assert 0.5 < np.sqrt(np.mean(error**2)) / spread < 1.6


def test_a_map_that_only_resembles_the_source_is_overruled():
    case = synthetic.case(ch_type="eeg", n_sources=1, amplitude=2e-7)
    gaps = np.linalg.norm(case.forward["source_rr"] - case.positions, axis=1)
    beside = Location(1.0 * ((gaps > 0.02) & (gaps < 0.03)))
    with pytest.warns(mb.BayesInvWarning, match="overrule the prior 'location'"):
        guided = fit(case, priors=[Identity(), beside])
    free = fit(case, priors=[Identity()])
    assert guided.weights["location"] == 0
    assert guided.log_evidence == pytest.approx(free.log_evidence)
    assert_same(guided.apply(case.evoked).data, free.apply(case.evoked).data)
    assert fit(case, priors=beside).weights["location"] > 0.3


def test_the_spread_of_a_log_weight_is_that_of_a_sample_variance(case):
    """A strong source of one component has n samples of its variance."""
    priors = [Location(mask(one)) for one in (*case.locations, 20)]
    inverse = fit(case, priors=priors, loose=0, serial_correlation=None)
    variances = inverse.log_weight_covariance.diagonal()
    assert_allclose(variances, [2 / 61, 2 / 61, np.nan, 0], rtol=0.1)


@pytest.mark.parametrize("form", ["diagonal", "factor", "dense", "sparse"])
def test_a_custom_prior_gives_the_dense_posterior(case, form, tmp_path):
    rng = np.random.default_rng(0)
    factor = rng.standard_normal((132, 30)) * (rng.random((132, 30)) < 0.1)
    matrix = (
        np.diag(factor[:, 0] ** 2 + 0.1) if form == "diagonal" else factor @ factor.T
    )
    given = {
        "diagonal": matrix.diagonal(),
        "factor": factor,
        "dense": matrix.astype(np.float32),
        "sparse": sparse.coo_matrix(matrix),
    }[form]
    fit(case, priors=Custom(given), loose=0, learn_noise=False).save(
        tmp_path / "a-bayesinv.h5"
    )
    inverse = mb.read_inverse(tmp_path / "a-bayesinv.h5")
    problem = prepare(case.evoked, case.forward, case.noise_cov, loose=0)
    prior, gain = inverse.hyperparameters["custom"] * matrix, problem.gain
    filters = prior @ gain.T @ np.linalg.inv(np.eye(len(gain)) + gain @ prior @ gain.T)
    assert_same(
        inverse.apply(case.evoked).data[:, 40:], filters @ problem.sample[0], 1e-5
    )
    spread = np.diag(prior - filters @ gain @ prior)
    assert_same(inverse.posterior_std().data[:, 0] ** 2, spread, 1e-5)


def test_separate_correlations_match_the_dense_kronecker_model():
    case = synthetic.case(ch_type="mag", tmin=0.1, tmax=0.13, amplitude=5e-8)
    options = {"priors": Identity(), "loose": 0, "learn_noise": False, "tol": 1e-9}
    inverse = fit(case, serial_correlation={"sources": 0.8, "noise": -0.2}, **options)
    problem = prepare(case.evoked, case.forward, case.noise_cov, loose=0)
    field, data = np.kron(problem.gain, np.eye(7)), problem.sample[0].ravel()
    sources, noise = (linalg.toeplitz(rho ** np.arange(7)) for rho in (0.8, -0.2))
    weight = inverse.hyperparameters["identity"]
    prior, noise = weight * np.kron(np.eye(132), sources), np.kron(np.eye(21), noise)
    seen = field @ prior @ field.T
    filters = prior @ field.T @ np.linalg.inv(seen + noise)
    mean = (filters @ data).reshape(132, 7)
    assert_same(inverse.apply(case.evoked).data, mean, 1e-8)
    assert_same(inverse.source_variance, np.mean(mean**2, axis=1), 1e-8)
    spread = np.diag(prior - filters @ field @ prior).reshape(132, 7)
    assert_same(inverse.posterior_std().data ** 2, spread, 1e-8)
    best = optimize.minimize_scalar(
        lambda x: -stats.multivariate_normal(cov=np.exp(x) * seen + noise).logpdf(data),
        bounds=(-1, 1),
    )
    assert abs(best.x) < 0.03  # the hyperprior pulls a little

    shared, twice = (
        fit(case, serial_correlation=one, **options)
        for one in (0.5, {"sources": 0.5, "noise": 0.5})
    )
    assert_same(twice.apply(case.evoked).data, shared.apply(case.evoked).data, 1e-5)
    assert_allclose(mb.compare_models([shared, twice]).probabilities, 0.5, atol=1e-4)


@pytest.mark.parametrize("prior", [Identity(), Patches(width=0.001)], ids=["mn", "msp"])
def test_separate_spectra_take_fast_noise_out_of_the_estimate(prior, tmp_path):
    case = synthetic.case(ch_type="meg", tmin=-0.5, amplitude=4e-8)
    clean = synthetic.case(ch_type="meg", tmin=-0.5, amplitude=0).evoked.data
    signal_only = case.evoked.copy()
    signal_only.data -= clean
    case.evoked.data += signal.lfilter([0.8], [1, 0.6], clean) - clean
    fit(case, priors=prior, serial_correlation="separate").save(
        tmp_path / "a-bayesinv.h5"
    )
    errors = []
    for inverse in (
        mb.read_inverse(tmp_path / "a-bayesinv.h5"),
        fit(case, priors=prior),
    ):
        predicted = case.evoked.data - inverse.residual(case.evoked).data
        errors.append(np.linalg.norm((predicted - signal_only.data)[:, 100:]))
    assert errors[0] < 0.75 * errors[1]


def test_oversampling_adds_no_evidence(case):
    evoked = case.evoked.copy().resample(50)
    counts = [
        mb.make_reml(one, case.forward, priors=Identity()).n_effective
        for one in (evoked, evoked.copy().resample(1000))
    ]
    assert counts[1] == pytest.approx(counts[0], rel=0.2)


@pytest.mark.parametrize("kind", ["surface", "sphere"])
def test_matrix_sloreta_peaks_at_any_lone_source(kind):
    case = synthetic.case(kind, "meg")
    inverse = fit(case, lambda2=1 / 9, normalization="sloreta")
    gain = case.forward["sol"]["data"][:63].reshape(63, -1, 3)
    fields = np.sum(
        gain * np.random.default_rng(0).standard_normal(gain.shape[1:]), axis=2
    )
    peaks = inverse.apply(mne.EvokedArray(1e-8 * fields, case.evoked.info)).data.argmax(
        axis=0
    )
    assert peaks.tolist() == list(range(len(peaks)))
    assert inverse.units == "a.u."


def test_l_curve_or_reml_when_it_has_no_corner():
    head = synthetic.head()
    white = mb.simulation.simulate(head, 2, noise="white", n_trials=1)
    learned, corner = (
        mb.make_reml(
            white.evoked.copy().pick("mag"),
            head.forward,
            white.noise_cov,
            priors=Identity(),
            lambda2=one,
        ).lambda2
        for one in ("reml", "lcurve")
    )
    assert 1 < corner / learned < 10
    case = synthetic.case(ch_type="eeg")
    with pytest.warns(mb.BayesInvWarning, match="no corner"):
        found = fit(case, lambda2="lcurve", learn_noise=False)
    assert found.lambda2 == fit(case, priors=Identity(), learn_noise=False).lambda2


@pytest.mark.parametrize(
    "options",
    [
        {"fmax": 30},
        {"fmin": 1, "fmax": 30, "serial_correlation": "filter"},
        {"temporal_basis": "svd", "n_modes": 20},
        {"temporal_basis": "gaussian", "n_modes": 20},
    ],
)
def test_a_temporal_basis_removes_noise_and_survives_saving(case, options, tmp_path):
    priors = [Location(mask(*case.locations))]
    fit(case, priors=priors, **options).save(tmp_path / "a-bayesinv.h5")
    inverse = mb.read_inverse(tmp_path / "a-bayesinv.h5")
    errors = [
        np.linalg.norm(
            one.apply(case.evoked, pick_ori="vector").data[case.locations]
            - case.moments
        )
        for one in (inverse, fit(case, priors=priors))
    ]
    assert errors[0] < errors[1]
    assert 0.3 < inverse.retained_power < 1
    assert not inverse.apply(case.epochs)[0].data[:, :40].any()
    assert_allclose(
        inverse.apply(case.evoked.copy().crop(-0.1)).data,
        inverse.apply(case.evoked).data[:, 20:],
    )
    for other in (case.raw(), case.evoked.copy().crop(0.1)):
        with pytest.raises(ValueError, match="temporal basis applies only"):
            inverse.apply(other)


def test_serial_correlation_on_raw_and_from_a_noise_model(case):
    raw = case.raw()
    found = mb.make_reml(raw, case.forward, case.noise_cov, serial_correlation=0.1)
    assert found.n_effective == raw.n_times
    options = {"ch_type": "eeg", "tmin": 0.1, "tmax": 0.15}
    case = synthetic.case(n_sources=1, amplitude=3e-7, **options)
    rest = synthetic.case(amplitude=0, n_trials=60, **options).epochs
    for kind in ("one-pair", "multi-pair"):
        model = mb.noise.fit_kronecker(rest, kind)
        assert_found(mb.make_reml(case.evoked, case.forward, model), case)


def test_fits_that_are_not_comparable_are_refused(case, tmp_path):
    first, evoked = fit(case, priors=Identity()), case.evoked
    first.save(tmp_path / "a-bayesinv.h5")
    turned = evoked.copy().reorder_channels(evoked.ch_names[::-1])
    same = mb.make_reml(turned, case.forward, case.noise_cov, priors=Identity())
    comparison = mb.compare_models([mb.read_inverse(tmp_path / "a-bayesinv.h5"), same])
    assert_allclose(comparison.probabilities, 0.5)
    assert comparison.names == ["0: identity", "1: identity"]
    mb.compare_models([first, fit(case, loose=0), fit(case, learn_noise=False)])
    for other, message in [
        (
            mb.make_reml(evoked.copy().pick("meg"), case.forward, case.noise_cov),
            "channels",
        ),
        (fit(synthetic.case(seed=1)), "data"),
        (fit(case, tmax=0.2), "window"),
        (mb.make_reml(evoked, case.forward), "noise covariance"),
        (fit(case, fmax=40), "temporal basis"),
        (fit(case, serial_correlation=None), "independent"),
        (fit(case, lambda2=0.1), "lambda2='reml'"),
        (mb.make_smap(evoked, case.forward, case.noise_cov), "only fits of make_reml"),
    ]:
        with pytest.raises(ValueError, match=f"not comparable.*{message}"):
            mb.compare_models([first, other])


@pytest.mark.parametrize(
    "options, error, message",
    [
        ({"priors": []}, ValueError, "empty"),
        ({"priors": [Smooth]}, TypeError, r"such as Smooth\(\)"),
        ({"priors": Identity(name="noise")}, ValueError, "cannot be named"),
        ({"priors": [Identity(), Smooth()], "lambda2": 1}, ValueError, "one prior"),
        ({"lambda2": -1}, ValueError, "lambda2"),
        ({"noise_components": ["room"]}, ValueError, "noise_components"),
        ({"temporal_basis": np.ones((5, 2))}, ValueError, "row for each time"),
        ({"temporal_basis": "svd", "fmin": 3}, ValueError, "only with"),
        ({"n_modes": 3}, ValueError, "n_modes needs"),
        ({"fmin": 10, "fmax": 10.1}, ValueError, "no cosine"),
        ({"serial_correlation": np.ones(61)}, ValueError, "singular"),
        ({"serial_correlation": "both"}, ValueError, "'separate'"),
        ({"serial_correlation": {"noise": 0.1}}, ValueError, "'sources' and 'noise'"),
        ({"serial_correlation": "separate", "fmax": 30}, ValueError, "no temporal_b"),
        ({"serial_correlation": "separate", "lambda2": 1}, ValueError, "need lambda2"),
        (
            {"serial_correlation": "separate", "learn_noise": "joint"},
            ValueError,
            "measured",
        ),
        (
            {"priors": Custom(np.ones((3, 132)))},
            ValueError,
            "each of the 132 locations",
        ),
        ({"serial_correlation": 1.0}, ValueError, "below 1"),
    ],
)
def test_bad_options(case, options, error, message):
    with pytest.raises(error, match=message):
        fit(case, **options)


def test_a_file_of_the_first_release_still_opens():
    inverse = mb.read_inverse(
        Path(__file__).parents[2] / "data" / "reml-subspace-bayesinv.h5"
    )
    probe = mne.EvokedArray(
        1e-13 * np.cos(np.outer(range(21), range(21))), inverse.info, 0.1
    )
    assert_allclose(np.linalg.norm(inverse.apply(probe).data), 4.3370094715420115e-08)
    energy = mb.source_energy(inverse, probe, labels=[0, 1])
    assert_allclose(abs(energy.cross_energy[0, 1]), 3.61960126935181e-18)
