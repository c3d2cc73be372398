import shutil

import mne
import numpy as np
import pytest
import synthetic

import mne_bayesinv as mb


def _active(fit):
    return list(np.flatnonzero(fit.source_variance))


@pytest.mark.filterwarnings("ignore:No source")
def test_a_group_finds_what_few_subjects_do_alone():
    cases = [synthetic.case(amplitude=3.8e-9, n_sources=1, seed=s) for s in range(8)]
    forward = cases[0].forward
    evokeds, covs = [c.evoked for c in cases], [c.noise_cov for c in cases]
    alone = [mb.make_champagne(c.evoked, forward, c.noise_cov) for c in cases]
    assert sum(bool(_active(fit)) for fit in alone) <= 2
    fits = mb.make_group_champagne(evokeds, forward, covs)
    shared = list(cases[0].locations)
    assert all(list(np.flatnonzero(fit.group_evidence)) == shared for fit in fits)
    total = sum(fit.source_evidence for fit in fits)
    np.testing.assert_allclose(fits[0].group_evidence, total)


def test_subjects_keep_their_own_sensors_noise_and_amplitudes(tmp_path):
    cases = [
        synthetic.case(ch_type="meg", amplitude=1e-7, seed=1),
        synthetic.case(ch_type="eeg", amplitude=3e-7, seed=2),
        synthetic.case(amplitude=2e-7, tmin=0, seed=3),
    ]
    cases[0].noise_cov["data"] /= 3
    fixed = mne.convert_forward_solution(cases[1].forward, force_fixed=True)
    fits = mb.make_group_champagne(
        [cases[0].evoked, cases[1].epochs, [cases[2].evoked]],
        [cases[0].forward, fixed, cases[2].forward],
        [cases[0].noise_cov, None, None],
    )
    assert fits[0].noise_scale == pytest.approx(3, rel=0.1)
    for fit, case in zip(fits, cases, strict=True):
        assert _active(fit) == sorted(case.locations)
        moments = fit.apply(case.evoked, pick_ori="vector").data[case.locations]
        assert np.linalg.norm(moments - case.moments) < 0.3 * np.linalg.norm(moments)
    fits[1].save(tmp_path / "a.h5")
    regions = mb.read_inverse(tmp_path / "a.h5").credible_regions()
    assert [region.contains(cases[1].positions).sum() for region in regions] == [1, 1]


def test_a_group_of_one_has_champagnes_sources():
    case = synthetic.case()
    (fit,) = mb.make_group_champagne([case.evoked], [case.forward], [case.noise_cov])
    alone = mb.make_champagne(case.evoked, case.forward, case.noise_cov)
    np.testing.assert_allclose(fit.source_variance, alone.source_variance, rtol=0.1)


def _restricted(forward, keep):
    labels = [
        mne.Label(space["vertno"][keep], hemi=hemi, subject="fsaverage5")
        for space, hemi in zip(forward["src"], ("lh", "rh"), strict=True)
    ]
    return mne.forward.restrict_forward_to_label(forward, labels)


def test_locations_that_one_subject_lacks_are_left_out():
    case = synthetic.case()
    forwards = [case.forward, _restricted(case.forward, slice(2, None))]
    fits = mb.make_group_champagne([case.evoked] * 2, forwards, case.noise_cov)
    found = forwards[1]["source_rr"][_active(fits[1])]
    np.testing.assert_allclose(found, case.positions)


def test_morphed_source_spaces_correspond(tmp_path):
    """The second subject is the template with its vertices renumbered."""
    head, case = synthetic.head(), synthetic.case()
    shutil.copytree(
        head.subjects_dir / head.subject / "surf", tmp_path / head.subject / "surf"
    )
    (tmp_path / "twin" / "surf").mkdir(parents=True)
    order = np.random.default_rng(0).permutation(10242)
    for name in ("lh.white", "rh.white", "lh.sphere.reg", "rh.sphere.reg"):
        rr, tris = mne.read_surface(tmp_path / head.subject / "surf" / name)
        target = tmp_path / "twin" / "surf" / name
        mne.write_surface(target, rr[order], np.argsort(order)[tris])
    src = mne.setup_source_space(head.subject, "oct3", "white", tmp_path, False)
    src = mne.morph_source_spaces(src, "twin", subjects_dir=tmp_path)
    twin = mne.make_forward_solution(case.evoked.info, head.trans, src, head.bem)
    twin.save(tmp_path / "twin-fwd.fif")
    forwards = [case.forward, mne.read_forward_solution(tmp_path / "twin-fwd.fif")]
    fits = mb.make_group_champagne([case.evoked] * 2, forwards, case.noise_cov)
    assert _active(fits[0]) != _active(fits[1])
    dipoles = [fit.to_dipoles(case.evoked) for fit in fits]
    for ours, theirs in zip(*dipoles, strict=True):
        np.testing.assert_allclose(theirs.pos, ours.pos, atol=1e-6)


@pytest.mark.parametrize("kind", ["volume", "half", "shuffled"])
def test_other_source_spaces_are_refused(kind):
    case = synthetic.case()
    if kind == "shuffled":
        other = case.forward.copy()
        np.random.default_rng(0).shuffle(other["source_rr"])
    elif kind == "half":
        other = _restricted(case.forward, slice(None, None, 2))
    else:
        other = synthetic.forward(kind)
    with pytest.raises(ValueError, match=r"do not correspond.*morph_source_spaces"):
        mb.make_group_champagne([case.evoked] * 2, [case.forward, other])


def test_errors_name_the_subject():
    case = synthetic.case()
    broken = case.evoked.copy()
    broken.data[0, 0] = np.nan
    with pytest.raises(ValueError, match="Subject 1: inst has NaN"):
        mb.make_group_champagne([case.evoked, broken], case.forward)
    with pytest.raises(ValueError, match="forwards has 1 items and insts has 2"):
        mb.make_group_champagne([case.evoked] * 2, [case.forward])
    with pytest.raises(TypeError, match="insts must be a list"):
        mb.make_group_champagne(case.evoked, case.forward)
    with pytest.raises(ValueError, match="sparsity must be above 0"):
        mb.make_group_champagne([case.evoked], case.forward, sparsity=0)
