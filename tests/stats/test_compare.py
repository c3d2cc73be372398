import shutil
from functools import cache

import joblib
import mne
import numpy as np
import pytest
import synthetic
from scipy import stats

import mne_bayesinv as mb

QUICK = {"n_permutations": 128}


def _conditions(seed, amplitudes=(8e-8, 12e-8), counts=(12, 12), kind="surface"):
    cases = [
        synthetic.case(
            kind, "eeg", n_sources=1, amplitude=a, n_trials=n, seed=seed + 99 * k
        )
        for k, (a, n) in enumerate(zip(amplitudes, counts, strict=True))
    ]
    for case, name in zip(cases, ("weak", "<strong>"), strict=True):
        case.evoked.comment = name
    return cases


@cache
def _study():
    cases = {f"sub-{seed}": _conditions(seed) for seed in range(7)}
    data = {name: [case.evoked for case in two] for name, two in cases.items()}
    first = cases["sub-0"][0]
    jobs = {name: (two, first.forward, first.noise_cov) for name, two in data.items()}
    return mb.fit_many(mb.make_champagne, jobs), data, first


@cache
def _contrast():
    fits, data, _ = _study()
    return mb.compare_conditions(fits, data, ("<strong>", "weak"), **QUICK)


def test_an_effect_is_found_where_it_is():
    contrast, case = _contrast(), _study()[2]
    (cluster,) = contrast.significant()
    assert cluster.mask[case.locations].all()
    assert np.linalg.norm(cluster.position - case.positions[0]) < 0.01
    truth = 0.5 * np.sqrt(np.mean(np.sum(case.moments[0, :, 40:] ** 2, axis=0)))
    assert contrast.difference.data.sum() == pytest.approx(truth, rel=0.3)
    differences = contrast.values[:, 0] - contrast.values[:, 1]
    plain = stats.ttest_1samp(differences[:, case.locations[0], 0], 0).statistic
    assert contrast.t_values.data[case.locations[0], 0] == pytest.approx(
        plain, rel=0.02
    )
    assert np.isfinite(contrast.t_values.data).all()
    (row,) = contrast.to_data_frame().itertuples()
    assert (row.stronger, row.p_value) == ("<strong>", 1 / 64)
    head = synthetic.head()
    mni = mne.head_to_mni(
        cluster.position[None], head.subject, head.trans, head.subjects_dir
    )
    np.testing.assert_allclose([row.mni_x, row.mni_y, row.mni_z], mni[0], atol=0.1)


@pytest.mark.parametrize("measure", ["amplitude", "power"])
def test_bins_say_when(measure):
    fits, data, _ = _study()
    window = {"tmin": -0.2, "tstep": 0.05}
    contrast = mb.compare_conditions(fits, data, measure=measure, **window, **QUICK)
    row = contrast.to_data_frame().iloc[0]
    assert row.peak_t < 0
    assert 0 <= row.tmin < 0.15 < row.tmax
    np.testing.assert_allclose(contrast.t_values.times, contrast.bins[:, 0], atol=1e-9)


@pytest.mark.parametrize("measure", ["amplitude", "power"])
def test_unequal_numbers_of_trials_are_no_effect(measure):
    fit = _study()[0][0]
    cases = [_conditions(seed, (1e-8, 1e-8), (2, 8)) for seed in range(16)]
    data = [[one.epochs for one in two] for two in cases]
    magnitudes = [[fit.apply(one.evoked).data.sum() for one in two] for two in cases]
    assert stats.ttest_rel(*np.transpose(magnitudes)).pvalue < 1e-3
    contrast = mb.compare_conditions([fit] * 16, data, measure=measure, **QUICK)
    assert stats.ttest_rel(*contrast.values.sum(axis=(2, 3)).T).pvalue > 0.05


def test_files_epochs_and_names_give_the_same(tmp_path):
    fits, data, _ = _study()
    fits, data = {name: fits[name] for name in fits.names}, dict(reversed(data.items()))
    fits["sub-0"].save(tmp_path / "a-bayesinv.h5")
    mne.write_evokeds(tmp_path / "a-ave.fif", data["sub-0"])
    fits["sub-0"], data["sub-0"] = tmp_path / "a-bayesinv.h5", tmp_path / "a-ave.fif"
    weak, strong = (case.epochs for case in _conditions(1))
    events = np.c_[np.arange(24), np.zeros(24, int), np.repeat([1, 2], 12)]
    data["sub-1"] = mne.EpochsArray(
        np.r_[weak.get_data(), strong.get_data()],
        weak.info,
        events,
        weak.tmin,
        {"weak": 1, "<strong>": 2},
    )
    data["sub-2"] = {one.comment: one for one in data["sub-2"]}
    contrast = mb.compare_conditions(fits, data, ("<strong>", "weak"), **QUICK)
    expected = _contrast().values
    np.testing.assert_allclose(contrast.values, expected, atol=1e-5 * expected.max())


def test_saved_fits_are_measured_by_workers(tmp_path):
    _, data, case = _study()
    jobs = {name: (two, case.forward, case.noise_cov) for name, two in data.items()}
    fits = mb.fit_many(mb.make_champagne, jobs, out_dir=tmp_path)
    with joblib.parallel_config("threading", n_jobs=2):
        contrast = mb.compare_conditions(fits, data, (1, 0), **QUICK)
    assert contrast.subjects == list(data)
    np.testing.assert_allclose(contrast.values, _contrast().values, atol=1e-15)


def test_subjects_are_morphed_by_mne(tmp_path):
    fits, data, _ = _study()
    head = synthetic.head()
    for name in (head.subject, "other"):
        shutil.copytree(
            head.subjects_dir / head.subject / "surf", tmp_path / name / "surf"
        )
    src = mne.setup_source_space("other", "ico2", "white", tmp_path, False)
    contrast = mb.compare_conditions(
        fits, data, (1, 0), src=src, subjects_dir=tmp_path, **QUICK
    )
    own = _contrast().difference
    morph = mne.compute_source_morph(own, None, "other", tmp_path, src_to=src)
    np.testing.assert_allclose(
        contrast.difference.data, morph.apply(own).data, atol=1e-20
    )
    assert contrast.t_values.subject == "other"
    assert len(contrast.significant()) == 1
    with pytest.raises(
        ValueError, match="Subject 'sub-0': its source space cannot be morph"
    ):
        mb.compare_conditions(fits, data, src=src, subjects_dir=tmp_path / "other")


@pytest.mark.parametrize("kind", ["volume", "discrete", "mixed"])
def test_other_kinds_of_source_space(kind):
    cases = [_conditions(seed, kind=kind) for seed in range(6)]
    data, first = [[case.evoked for case in two] for two in cases], cases[0][0]
    fit = mb.make_champagne(data[0], first.forward, first.noise_cov)
    contrast = mb.compare_conditions([fit] * 6, data, **QUICK)
    assert np.linalg.norm(contrast.clusters[0].position - first.positions[0]) < 0.02
    fits = [_study()[0][0], fit]
    with pytest.raises(
        ValueError, match=r"Subject 1: .* does not correspond.*Pass src"
    ):
        mb.compare_conditions(fits, data[:2])


def test_errors_name_the_subject():
    fits, data, _ = _study()
    weak, strong = data["sub-3"]
    faults = {
        "condition '<strong>' is missing. It has 'weak'": [weak],
        "condition 'weak' is there more than once": [weak, weak, strong],
        "its conditions differ in times": [weak, strong.copy().crop(0)],
        "has 21 samples from 0 to 0.1 s": [
            e.copy().crop(0, 0.1) for e in (weak, strong)
        ],
        "does not exist": "absent-ave.fif",
        "its data must be": 3,
    }
    for message, item in faults.items():
        with pytest.raises(
            (OSError, TypeError, ValueError), match=f"Subject 'sub-3'.*{message}"
        ):
            mb.compare_conditions(fits, data | {"sub-3": item}, ("weak", "<strong>"))
    with pytest.raises(ValueError, match="Subject 'sub-1': its fit failed"):
        mb.compare_conditions([fits[0], None, *fits[2:]], data)
    with pytest.raises(ValueError, match="fits has nothing for subject 'new'"):
        mb.compare_conditions(fits, data | {"new": [weak, strong]})


def test_doubtful_studies_get_a_warning():
    fits, data, case = _study()
    with pytest.warns(mb.BayesInvWarning, match="fewer than 6 subjects"):
        mb.compare_conditions(fits[:3], list(data.values())[:3])
    unequal = [one.evoked for one in _conditions(0, counts=(12, 4))]
    with pytest.warns(
        mb.BayesInvWarning, match="'sub-0'. has the nave of one condition"
    ):
        mb.compare_conditions(fits, data | {"sub-0": unequal}, **QUICK)
    unequal[0].nave = 13
    with pytest.warns(mb.BayesInvWarning, match="1 of 7 subjects .* differ in nave"):
        mb.compare_conditions(fits, data | {"sub-0": unequal}, measure="power", **QUICK)
    noise = _conditions(0, (0, 0))[0].evoked
    with pytest.warns(mb.BayesInvWarning):
        empty = mb.make_champagne(noise, case.forward, case.noise_cov)
    with pytest.warns(mb.BayesInvWarning, match="no activity for 7 of 7 subjects"):
        contrast = mb.compare_conditions([empty] * 7, data)
    assert not contrast.t_values.data.any()
    assert contrast.to_data_frame().empty


def test_figures_and_the_report():
    contrast, case = _contrast(), _study()[2]
    figure = mb.viz.plot_sources(contrast, view="head")
    assert [text.get_text() for text in figure.axes[0].texts] == ["1"]
    part = contrast.t_values.in_label(mne.Label(contrast.src[0]["vertno"], hemi="lh"))
    figure = mb.viz.plot_sources(-part, src=case.forward, view="head")
    assert figure.axes[-1].get_ylim()[0] == pytest.approx(-part.data.max())
    with pytest.raises(TypeError, match="needs src="):
        mb.viz.plot_sources(part)
    with pytest.raises(ValueError, match="vertices that src lacks"):
        mb.viz.plot_sources(part, src=synthetic.forward("volume"))
    report = mne.Report()
    mb.add_to_report(report, contrast)
    (html,) = report.html
    assert "MNI (mm)" in html
    assert "&lt;strong&gt; against weak" in html
    assert html.count("<img") == 3
