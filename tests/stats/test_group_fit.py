import pickle
import shutil
from functools import cache

import joblib
import mne
import numpy as np
import pytest
import synthetic

import mne_bayesinv as mb


def _active(fit):
    return list(np.flatnonzero(fit.source_variance))


@cache
def _study():
    """All eight subjects have one source, and the first five have a second."""
    cases = {
        f"<sub-{seed}>": synthetic.case(
            ch_type="eeg", n_sources=1 + (seed < 5), amplitude=2e-7, seed=seed
        )
        for seed in range(8)
    }
    evokeds = {name: case.evoked for name, case in cases.items()}
    covs = {name: case.noise_cov for name, case in reversed(cases.items())}
    group = mb.make_group_champagne(evokeds, synthetic.forward(), covs)
    return group, evokeds, list(cases.values())


def test_the_group_says_who_shows_each_source_and_where():
    group, evokeds, cases = _study()
    assert repr(group) == "<GroupFit | 8 subjects, 2 shared sources>"
    first, second = group.sources
    assert (first.share, second.share) == pytest.approx((1, 5 / 8), abs=0.06)
    assert list(second.numbers > 0) == [True] * 5 + [False] * 3
    assert np.isnan(second.positions[5:]).all()
    for index, (source, region, dipoles) in enumerate(
        zip(
            group.sources,
            group.credible_regions(),
            group.to_dipoles(evokeds),
            strict=True,
        )
    ):
        place, truth = cases[0].positions[index], cases[0].moments[index]
        assert region.contains(place)
        np.testing.assert_allclose(source.position, place, atol=0.005)
        np.testing.assert_allclose(source.positions[0], place, atol=0.005)
        moments = dipoles[0].ori.T * dipoles[0].amplitude
        assert np.linalg.norm(moments - truth) < 0.4 * np.linalg.norm(truth)
        assert [one is None for one in dipoles] == list(source.numbers == 0)
        assert group[0].group_evidence[cases[0].locations[index]] == source.evidence
    table, head = group.to_data_frame(), synthetic.head()
    mni = head.to_mni([first.position, second.position])
    np.testing.assert_allclose(table[["mni_x", "mni_y", "mni_z"]], mni, atol=0.1)
    assert "scattered about common places" in group[0].describe()


def test_a_group_is_a_list_that_can_be_pickled_and_tested():
    group, evokeds, _ = _study()
    copy = pickle.loads(pickle.dumps(group))
    assert isinstance(copy, list)
    assert copy.sources[0].share == group.sources[0].share
    data = {name: [one, one.copy()] for name, one in reversed(evokeds.items())}
    for _, second in data.values():
        second.data *= 0.5
    contrast = mb.compare_conditions(copy, data, n_permutations=128)
    assert contrast.subjects == group.subjects == list(evokeds)
    assert contrast.significant()[0].peak_t > 0


def test_the_figure_and_the_report():
    group, _, _ = _study()
    figure = mb.viz.plot_sources(group, view="head")
    assert [text.get_text() for text in figure.axes[0].texts] == ["1", "2"]
    report = mne.Report()
    mb.add_to_report(report, group)
    (html,) = report.html
    assert "Sources shared by 8 subjects" in html
    assert "&lt;sub-7&gt;" in html


@pytest.mark.filterwarnings("ignore:No source")
def test_a_group_finds_what_few_subjects_do_alone():
    cases = [synthetic.case(amplitude=3.8e-9, n_sources=1, seed=s) for s in range(8)]
    forward = cases[0].forward
    evokeds, covs = [c.evoked for c in cases], [c.noise_cov for c in cases]
    alone = [mb.make_champagne(c.evoked, forward, c.noise_cov) for c in cases]
    assert sum(bool(_active(fit)) for fit in alone) <= 2
    fits = mb.make_group_champagne(evokeds, forward, covs)
    shared = list(cases[0].locations)
    assert sum(list(np.flatnonzero(fit.group_evidence)) == shared for fit in fits) >= 6


def test_noise_gives_no_shared_source():
    cases = [synthetic.case(ch_type="eeg", n_sources=0, seed=s) for s in range(8)]
    with pytest.warns(mb.BayesInvWarning, match="No source"):
        group = mb.make_group_champagne(
            [c.evoked for c in cases], cases[0].forward, [c.noise_cov for c in cases]
        )
    assert group.to_data_frame().empty
    assert not any(map(_active, group))
    figure = mb.viz.plot_sources(group, view="head")
    assert figure.get_suptitle() == "No shared source"


def test_workers_read_files_and_send_their_work_back(tmp_path):
    distributed = pytest.importorskip("distributed")
    group, evokeds, cases = _study()
    paths = [tmp_path / f"{index}-ave.fif" for index in range(len(cases))]
    for path, evoked in zip(paths, evokeds.values(), strict=True):
        evoked.save(path)
    cases[0].forward.save(forward := tmp_path / "a-fwd.fif")
    covs = [case.noise_cov for case in cases]
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        distributed.LocalCluster(2, 1, local_directory=tmp_path, **local) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        again = mb.make_group_champagne(paths, forward, covs)
    for ours, theirs in zip(group.sources, again.sources, strict=True):
        np.testing.assert_allclose(theirs.positions, ours.positions, atol=1e-4)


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
        assert list(np.flatnonzero(fit.group_evidence)) == sorted(case.locations)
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


def test_subjects_may_lack_some_locations():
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
    with pytest.raises(ValueError, match=r"not correspond.*'b'.*morph_source_spaces"):
        mb.make_group_champagne([case.evoked] * 2, {"a": case.forward, "b": other})


def test_errors_name_the_subject():
    case = synthetic.case()
    broken = case.evoked.copy()
    broken.data[0, 0] = np.nan
    with pytest.raises(ValueError, match="Subject 1: inst has NaN"):
        mb.make_group_champagne([case.evoked, broken], case.forward)
    with pytest.raises(ValueError, match="forwards has 1 items and insts has 2"):
        mb.make_group_champagne([case.evoked] * 2, [case.forward])
    with pytest.raises(ValueError, match="forwards has nothing for subject 'b'"):
        mb.make_group_champagne({"a": case.evoked, "b": broken}, {"a": case.forward})
    with pytest.raises(TypeError, match="insts must be a list"):
        mb.make_group_champagne(case.evoked, case.forward)
    with pytest.raises(ValueError, match="sparsity must be above 0"):
        mb.make_group_champagne([case.evoked], case.forward, sparsity=0)
