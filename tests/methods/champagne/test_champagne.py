"""make_champagne's options, against MNE, dense algebra and simulated truths."""

import mne
import numpy as np
import pytest
import synthetic
from mne.inverse_sparse import gamma_map
from numpy.testing import assert_allclose, assert_array_equal

import mne_bayesinv as mb
from mne_bayesinv.anatomy.geometry import gaussian_kernel
from mne_bayesinv.simulation import simulate, template_head
from mne_bayesinv.utils.progress import progress

PLAIN = {"sparsity": 0, "learn_noise": False}


@pytest.fixture(scope="module")
def case():
    return synthetic.case(ch_type="meg")


@pytest.fixture(scope="module")
def head():
    return template_head("biosemi64", "oct5")


def fit(case, **options):
    return mb.make_champagne(case.evoked, case.forward, case.noise_cov, **options)


def whitened(case, loose):
    """The gain and data by MNE's own whitener and orientations."""
    whitener, names = mne.cov.compute_whitener(
        case.noise_cov, case.evoked.info, pca=True
    )
    whitener = whitener * np.sqrt(case.evoked.nave)
    forward = mne.pick_channels_forward(case.forward, names, ordered=True)
    forward = mne.convert_forward_solution(forward, surf_ori=True)
    gain = (whitener @ forward["sol"]["data"]).reshape(len(names), -1, 3)
    return gain * np.sqrt([loose, loose, 1]), whitener @ case.evoked.get_data(
        names, tmin=0
    )


def labels_of(forward, size=11):
    return [
        mne.Label(space["vertno"][low : low + size], hemi=hemi)
        for space, hemi in zip(forward["src"], ("lh", "rh"), strict=True)
        for low in range(0, len(space["vertno"]), size)
    ]


def dense_fit(case, loose, variances):
    """The cost, each location's z and u, and the normal part of the posterior mean."""
    gain, data = whitened(case, loose)
    model = np.eye(len(data)) + np.einsum(
        "ino,jno->ij", gain * variances[:, None], gain
    )
    solved = np.tensordot(np.linalg.inv(model), gain, 1)
    seen = np.tensordot(solved, data, (0, 0))
    cost = np.linalg.slogdet(model)[1] + np.mean(
        np.sum(data * np.linalg.solve(model, data), 0)
    )
    z, u = np.sum(solved * gain, axis=(0, 2)), np.sum(seen**2, axis=1).mean(axis=1)
    return cost, z, u, variances[:, None] * seen[:, 2]


def normal_part(inverse, case):
    return inverse.apply(case.evoked, pick_ori="normal").crop(0).data


@pytest.mark.parametrize("loose", [0.0, 0.2, 1.0])
def test_the_plain_fit_is_the_optimum(case, loose):
    inverse = fit(case, loose=loose, **PLAIN)
    variances = inverse.source_variance / (1 + 2 * loose)
    cost, z, u, mean = dense_fit(case, loose, variances)
    assert inverse.optimality_violation <= 1e-3
    assert (u / z).max() < 1.002
    assert_allclose((u / z)[variances > 0], 1, atol=2e-3)
    assert_allclose(inverse.cost[-1], cost, rtol=1e-6)
    assert_allclose(
        inverse.log_evidence, -61 / 2 * (cost + 63 * np.log(2 * np.pi)), rtol=1e-6
    )
    assert_allclose(normal_part(inverse, case), mean, atol=1e-5 * np.abs(mean).max())
    assert_allclose(inverse.noise_cov.data, case.noise_cov.data, rtol=1e-6, atol=1e-34)


@pytest.mark.parametrize(("loose", "alpha"), [(0.0, 1), (1.0, 1 / 3)])
def test_it_agrees_with_gamma_map(case, loose, alpha):
    evoked = case.evoked.copy().crop(0)
    peer = gamma_map(
        evoked,
        case.forward,
        case.noise_cov,
        alpha / evoked.nave,
        loose=loose,
        depth=None,
        tol=1e-6,
    )
    ours = fit(case, loose=loose, tol=1e-6, **PLAIN).apply(evoked)
    assert_allclose(
        ours.data, peer.expand(ours.vertices).data, atol=2e-3 * ours.data.max()
    )


@pytest.mark.parametrize("update", ["em", "mackay", "convex"])
def test_every_update_serves_the_default_fit(case, update):
    assert_allclose(
        fit(case, update=update).source_variance, fit(case).source_variance, rtol=5e-3
    )


def test_a_textbook_rule_reaches_the_plain_optimum(case):
    slow, fast = fit(case, update="mackay", **PLAIN), fit(case, **PLAIN)
    assert len(slow.cost) > 5 * len(fast.cost)
    assert_allclose(slow.cost[-1], fast.cost[-1], atol=1e-3)


@pytest.mark.parametrize("source_cov", ["auto", "full"])
def test_learned_orientations_give_the_true_moments(case, source_cov):
    inverse = fit(case, source_cov=source_cov)
    assert_array_equal(np.flatnonzero(inverse.source_variance), case.locations)
    assert_array_equal(np.flatnonzero(inverse.source_evidence), case.locations)
    assert (np.diff(inverse.cost) < 0).all()
    moments = inverse.apply(case.evoked, pick_ori="vector").data[case.locations]
    assert np.linalg.norm(moments - case.moments) < 0.4 * np.linalg.norm(case.moments)


def test_a_rotating_source_gets_a_second_orientation(case):
    gain = synthetic.forward()["sol"]["data"][:63].reshape(63, -1, 3)[:, 51]
    axes = np.linalg.svd(gain)[2][:2]
    evoked = synthetic.case(ch_type="meg", n_sources=0).evoked
    moment = 1e-7 * axes.T @ [np.cos(50 * evoked.times), np.sin(50 * evoked.times)]
    evoked.data += gain @ moment
    for shape in ("full", "dipole"):
        stc = mb.apply_champagne(
            evoked, case.forward, case.noise_cov, source_cov=shape, pick_ori="vector"
        )
        assert_allclose(axes @ stc.data[51], axes @ moment, atol=3e-8)


def test_the_cost_is_under_the_covariance_as_given(case):
    for options in ({"sparsity": 0}, {"source_cov": "isotropic"}):
        inverse = fit(case, **options)
        scale = inverse.noise_scale
        gain, data = whitened(case, 0.2)
        weighted = gain * inverse.source_variance[:, None] / 1.4
        model = scale * np.eye(63) + np.einsum("ino,jno->ij", weighted, gain)
        misfit = np.sum(data * np.linalg.solve(model, data)) / data.shape[1]
        assert scale != 1
        assert_allclose(
            inverse.cost[-1], np.linalg.slogdet(model)[1] + misfit, rtol=1e-6
        )


def test_labels_share_a_variance_at_the_optimum(case):
    labels = labels_of(case.forward)
    nowhere = mne.Label([10_000], hemi="lh")
    inverse = fit(case, labels=[nowhere, *labels], **PLAIN)
    variances = np.repeat(inverse.label_variance[1:], 11)
    assert inverse.label_variance[0] == 0
    assert_allclose(inverse.source_variance, 1.4 * variances)
    _, z, u, mean = dense_fit(case, 0.2, variances)
    ratios = u.reshape(-1, 11).sum(axis=1) / z.reshape(-1, 11).sum(axis=1)
    assert ratios.max() < 1.002
    assert_allclose(ratios[inverse.label_variance[1:] > 0], 1, atol=2e-3)
    assert_allclose(normal_part(inverse, case), mean, atol=1e-5 * np.abs(mean).max())
    chosen = fit(case, labels=labels).label_variance
    assert_array_equal(np.flatnonzero(chosen), case.locations // 11)


def test_one_label_is_the_minimum_norm(case):
    left, right = labels_of(case.forward, 66)
    inverse = fit(case, labels=left + right, **PLAIN)
    _, z, u, _ = dense_fit(case, 0.2, np.full(132, inverse.label_variance[0]))
    assert u.sum() / z.sum() == pytest.approx(1, abs=2e-3)


def test_patches_recover_an_extended_source(head):
    forward = mne.convert_forward_solution(head.forward, force_fixed=True)
    profile = gaussian_kernel(forward["src"], 0.012, np.array([300]), 2.5).toarray()[0]
    noise = simulate(head, 0, random_state=1)
    truth = 2e-8 * np.outer(
        profile, np.sin(40 * noise.evoked.times) * (noise.evoked.times > 0)
    )
    evoked = noise.evoked.copy()
    evoked.data += forward["sol"]["data"] @ truth
    errors = []
    for patches in (None, [0, 0.012]):
        inverse = mb.make_champagne(
            evoked, head.forward, noise.noise_cov, patches=patches
        )
        estimate = inverse.apply(evoked, pick_ori="normal").data
        errors.append(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))
    assert errors[1] < 0.3 < 1 < errors[0]
    assert 300 in inverse.patch_centers[inverse.patch_widths == 0.012]


@pytest.mark.parametrize("kind", ["surface", "volume", "mixed"])
def test_patches_give_the_posterior_of_their_own_cost(kind):
    case = synthetic.case(kind, "meg")
    inverse = fit(case, patches=[0, 0.02], **PLAIN)
    assert inverse.cost[-1] <= fit(case, **PLAIN).cost[-1] + 1e-3
    # The residual is Sigma^-1 y, so it gives the cost's quadratic term.
    whitener, names = mne.cov.compute_whitener(
        case.noise_cov, case.evoked.info, pca=True
    )
    basis = mne.EvokedArray(np.linalg.inv(whitener), case.evoked.info)
    precision = whitener @ inverse.residual(basis).get_data(names)
    data = np.sqrt(case.evoked.nave) * whitener @ case.evoked.get_data(names, tmin=0)
    cost = np.sum(data * (precision @ data)) / 61 - np.linalg.slogdet(precision)[1]
    assert_allclose(inverse.cost[-1], cost, rtol=1e-5)


def test_sources_off_the_grid_are_neither_split_nor_misjudged(head):
    distances = []
    for seed in range(4):
        sim = simulate(head, 2, snr_db=15.0, off_grid=True, random_state=seed)
        stc = mb.apply_champagne(sim.evoked, head.forward, sim.noise_cov)
        truth = sim.positions, sim.time_courses
        distances.append(mb.metrics.earth_movers_distance(stc, head.forward, *truth))
        assert stc.data.any(axis=1).sum() == 2
    assert np.mean(distances) < 0.006


def test_a_grid_without_an_mri_is_interpolated():
    sphere, info = mne.make_sphere_model((0, 0.015, 0.045), 0.1), synthetic.info("eeg")
    place = np.array([[0.024, 0.019, 0.074]])
    grid, point = (
        mne.make_forward_solution(
            info, None, mne.setup_volume_source_space(pos=pos, sphere=sphere), sphere
        )
        for pos in (12.0, {"rr": place, "nn": np.eye(3)[:1]})
    )
    rng = np.random.default_rng(0)
    course = 1e-7 * rng.standard_normal(50)
    data = np.outer(point["sol"]["data"][:, 0], course) + 2e-7 * rng.standard_normal(
        (32, 50)
    )
    cov = mne.make_ad_hoc_cov(info, {"eeg": 2e-7})
    stc = mb.apply_champagne(mne.EvokedArray(data, info), grid, cov, pick_ori="vector")
    (found,) = np.flatnonzero(stc.data.any(axis=(1, 2)))
    assert found == np.linalg.norm(grid["source_rr"] - place, axis=1).argmin()
    assert_allclose(
        stc.data[found], np.outer([1, 0, 0], course), atol=0.06 * course.max()
    )


def test_a_noisy_channel_is_learned_and_not_taken_for_a_source(case):
    evoked = case.evoked.copy()
    spread = 3 * np.sqrt(case.noise_cov.data[4, 4] / evoked.nave)
    evoked.data[4] += spread * np.random.default_rng(0).standard_normal(
        len(evoked.times)
    )
    inverse = mb.make_champagne(
        evoked, case.forward, case.noise_cov, learn_noise="channel"
    )
    ratios = np.diag(inverse.noise_cov.data) / np.diag(case.noise_cov.data)
    assert_array_equal(np.flatnonzero(inverse.source_variance), case.locations)
    assert 5 < ratios[4] < 20
    assert np.abs(np.log(np.delete(ratios, 4))).max() < np.log(2)


def test_meg_and_eeg_each_get_their_scale():
    case = synthetic.case()
    truth = np.diag(case.noise_cov.data).copy()
    eeg = np.array(case.evoked.get_channel_types()) == "eeg"
    case.noise_cov["data"][np.ix_(eeg, eeg)] /= 6
    ratios = np.diag(fit(case, learn_noise="type").noise_cov.data) / truth
    assert_allclose([np.median(ratios[eeg]), np.median(ratios[~eeg])], 1, atol=0.25)


@pytest.mark.filterwarnings("ignore:.*unexplained")
def test_a_field_from_outside_is_no_source_when_there_is_no_baseline():
    head = template_head("neuromag", "oct5")
    sim = simulate(head, 2, snr_db=10, head_errors=True, n_trials=4)
    evoked = sim.evoked.copy().crop(0)
    field = mne.preprocessing.compute_proj_hfc(evoked.info, order=2)[4]["data"]["data"]
    evoked.data += 3e-11 * field.T * np.random.default_rng(0).standard_normal(76)
    stc = mb.apply_champagne(evoked, head.forward)
    assert mb.metrics.earth_movers_distance(stc, head.forward, sim.positions) < 0.025
    with pytest.raises(ValueError, match="learn_noise=False needs"):
        mb.make_champagne(evoked, head.forward, learn_noise=False)


def test_a_location_prior_reveals_a_weak_source_and_a_wrong_one_is_overruled(case):
    right, wrong = np.zeros((2, 132))
    right[case.locations], wrong[[5, 80]] = 1, 1
    weak = synthetic.case(ch_type="meg", amplitude=2.5e-9)
    with pytest.warns(mb.BayesInvWarning, match="No source"):
        fit(weak)
    assert (
        fit(weak, prior=mb.priors.Location(right)).source_variance[case.locations].all()
    )
    misled = fit(case, prior=mb.priors.Location(wrong))
    assert (
        misled.source_variance[case.locations].sum()
        > 0.99 * misled.source_variance.sum()
    )
    assert misled.log_evidence == pytest.approx(
        fit(case, source_cov="isotropic").log_evidence, abs=30
    )


def test_long_fits_show_progress(case, capsys, monkeypatch):
    monkeypatch.setitem(progress.__kwdefaults__, "delay", 0)
    for level, shown in (("info", True), ("warning", False)):
        fit(case, verbose=level)
        assert ("Champagne" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"sparsity": -1}, ValueError, "sparsity"),
        ({"sparsity": "high"}, ValueError, "sparsity"),
        ({"learn_noise": "yes"}, ValueError, "learn_noise"),
        ({"update": 1}, ValueError, "update"),
        ({"source_cov": "dipole", "sparsity": 0}, ValueError, "needs a sparsity"),
        ({"source_cov": "full", "update": "mackay"}, ValueError, "mackay"),
        ({"source_cov": "full", "labels": []}, ValueError, "With labels"),
        ({"labels": []}, ValueError, "no location"),
        ({"labels": 3}, TypeError, "labels"),
        ({"patches": [10]}, ValueError, "metres"),
        ({"patches": []}, ValueError, "at least one"),
        ({"patches": "auto", "labels": []}, ValueError, "at most one"),
    ],
)
def test_bad_options_are_named(case, options, error, match):
    with pytest.raises(error, match=match):
        fit(case, **options)


def test_six_real_trials_show_both_auditory_cortices(yardstick):
    forward = yardstick.forward("oct5")
    evoked = yardstick.read_evoked("Right Auditory").crop(None, 0.2)
    stc = mb.apply_champagne(evoked, forward, yardstick.read_cov())
    positions, amplitudes = yardstick.amplitudes(stc, forward, 0.07, 0.12)
    gyri = np.array([[-48, 16, 62], [39, 13, 66]]) / 1e3
    near = np.linalg.norm(positions[:, None] - gyri, axis=2) < 0.03
    shares = amplitudes**2 @ near / np.sum(amplitudes**2)
    assert shares.min() > 0.05
    assert shares.sum() > 0.75


def test_an_ad_hoc_covariance_does_not_leave_a_crowd_of_sources():
    case = synthetic.case()
    cov = mne.make_ad_hoc_cov(case.evoked.info, synthetic.NOISE)
    variances = mb.make_champagne(case.evoked, case.forward, cov).source_variance
    assert np.count_nonzero(variances) <= 6
    assert set(np.argsort(-variances)[:2]) == set(case.locations)
