import mne
import numpy as np
import pytest
import synthetic
from all_methods import assert_same
from mne.inverse_sparse import mixed_norm

import mne_bayesinv as mb
from mne_bayesinv.adapter.prepare import prepare


@pytest.fixture(scope="module")
def case():
    return synthetic.case()


def fit(case, **options):
    return mb.make_smap(case.evoked, case.forward, case.noise_cov, **options)


def test_minimum_current_is_mnes_mixed_norm():
    case = synthetic.case(ch_type="meg", tmin=0)
    inverse = fit(case, loose=1, depth=0, learn_noise=False, tol=1e-9)
    problem = prepare(case.evoked, case.forward, case.noise_cov, loose=1)
    blocks = problem.gain.T.reshape(132, 3, -1)
    blocks = blocks / np.linalg.norm(blocks, axis=(1, 2)).max()
    largest = np.linalg.norm(blocks @ problem.sample[0], axis=(1, 2)).max()
    alpha = 100 * inverse.weight * np.sqrt(3 * 61) / largest
    options = {
        "loose": 1.0,
        "depth": None,
        "debias": False,
        "time_pca": False,
        "tol": 1e-9,
    }
    expected = mixed_norm(case.evoked, case.forward, case.noise_cov, alpha, **options)
    found = inverse.apply(case.evoked).data
    assert_same(found[found.any(axis=1)], expected.data, 1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"two_step": True},
        {"groups": "components"},
        {"penalty": "focuss"},
        {"penalty": 0.5},
        {"penalty": 1.2},
        {"penalty": "student"},
        {"penalty": "student", "scale": 0.05, "weight": 1},
    ],
)
def test_the_strongest_sources_are_the_true_ones(case, options):
    inverse = fit(case, **options)
    power = np.sum(inverse.apply(case.evoked).data ** 2, axis=1)
    assert set(np.argsort(power)[-2:]) == set(case.locations)
    dense = options.get("penalty") in (1.2, "student")
    assert power.all() if dense else np.count_nonzero(power) < 10


def test_focuss_undoes_the_shrinkage_of_mce(case):
    sizes = [
        np.linalg.norm(fit(case, penalty=penalty).apply(case.evoked).data)
        for penalty in ("mce", "focuss")
    ]
    assert sizes[0] < sizes[1] == pytest.approx(np.linalg.norm(case.moments), rel=0.15)


def test_cleaner_data_from_a_wrong_head_get_no_more_sources():
    counts = []
    for amplitude in (2e-6, 2e-5):
        case = synthetic.case(ch_type="eeg", n_sources=1, amplitude=amplitude)
        case.evoked.data *= 1 + 0.1 * np.random.default_rng(0).standard_normal((32, 1))
        counts.append(np.count_nonzero(fit(case).source_variance))
    assert 0 < counts[1] <= counts[0] + 1 < 10


def test_two_steps_leave_one_orientation_a_source(case):
    moments = fit(case, two_step=True).apply(case.evoked, pick_ori="vector").data
    values = np.linalg.svd(moments[case.locations], compute_uv=False)
    assert (values[:, 1] < 1e-8 * values[:, 0]).all()


def test_p_of_two_is_remls_minimum_norm(case):
    expected = mb.make_reml(
        case.evoked,
        case.forward,
        case.noise_cov,
        priors=mb.priors.Depth(),
        learn_noise=False,
    )
    found = fit(case, penalty=2, learn_noise=False)
    assert_same(found.apply(case.evoked).data, expected.apply(case.evoked).data, 1e-4)


def test_labels_are_chosen_whole():
    case = synthetic.case(n_sources=1)
    left, right = (part["vertno"] for part in case.forward["src"])
    labels = [mne.Label(left, hemi="lh"), mne.Label(right, hemi="rh")]
    variance = fit(case, groups=labels).source_variance
    assert variance[:66].all()
    assert not variance[66:].any()
    with pytest.raises(ValueError, match="overlap"):
        fit(case, groups=[labels[0], labels[0]])


@pytest.mark.parametrize("penalty", ["mce", "focuss"])
def test_noise_alone_gives_nothing(penalty):
    with pytest.warns(mb.BayesInvWarning, match="No source"):
        assert not fit(
            synthetic.case(amplitude=0), penalty=penalty
        ).source_variance.any()


@pytest.mark.parametrize(
    "options", [{"penalty": 3}, {"weight": 0}, {"groups": "labels"}]
)
def test_bad_options(case, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        fit(case, **options)
