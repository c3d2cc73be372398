"""The table of sources, and the methods paragraph."""

import sys
from dataclasses import replace

import mne
import nibabel
import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose

import mne_bayesinv as mb
from mne_bayesinv.inverse.table import COLUMNS


@pytest.fixture(scope="module")
def case():
    return synthetic.case(ch_type="eeg", amplitude=2e-7)


@pytest.fixture(scope="module")
def inverse(case):
    return mb.make_champagne(case.evoked, case.forward, case.noise_cov)


def vectors(table, name):
    return table[[f"{name}_{axis}" for axis in "xyz"]].to_numpy()


def test_rows_are_the_dipoles_and_their_regions(case, inverse):
    head, table = synthetic.head(), inverse.to_data_frame(case.evoked, level=0.8)
    dipoles, regions = inverse.to_dipoles(case.evoked), inverse.credible_regions(0.8)
    table = table[table.kind != "peak"]
    assert list(table.source) == list(range(1, len(dipoles) + 1))
    assert len(table) >= 2
    assert_allclose(vectors(table, "head"), [1e3 * one.pos[0] for one in dipoles])
    mni = [
        one.to_mni(head.subject, head.trans, head.subjects_dir)[0] for one in dipoles
    ]
    assert_allclose(vectors(table, "mni"), mni, atol=0.01)
    assert_allclose(vectors(table, "ori"), [one.ori[0] for one in dipoles], atol=0.02)
    assert_allclose(table.radius_mm, [1e3 * region.radius for region in regions])
    for row, dipole in zip(table.itertuples(), dipoles, strict=True):
        peak = np.abs(dipole.amplitude).argmax()
        assert row.latency_ms == pytest.approx(1e3 * dipole.times[peak])
        assert row.amplitude == pytest.approx(1e9 * abs(dipole.amplitude[peak]), 0.01)
        assert row.label.endswith("-lh" if row.mni_x < 0 else "-rh")


def test_labels_come_from_the_subjects_parcellation(case, inverse, tmp_path):
    (folder := tmp_path / synthetic.head().subject / "label").mkdir(parents=True)
    colors = np.array([[1, 0, 0, 0], [2, 0, 0, 0]])
    for hemi in ("lh", "rh"):
        path, parcels = folder / f"{hemi}.aparc.annot", np.arange(10242) % 2
        nibabel.freesurfer.write_annot(path, parcels, colors, ["even", "odd"])
    table = inverse.to_data_frame(case.evoked, subjects_dir=tmp_path)
    names = np.array(
        [
            f"{'odd' if vertex % 2 else 'even'}-{hemi}"
            for hemi, space in zip(("lh", "rh"), inverse.src, strict=True)
            for vertex in space["vertno"]
        ]
    )
    for row, region in zip(
        table.itertuples(), inverse.credible_regions(), strict=False
    ):
        place = 1e-3 * np.array([row.head_x, row.head_y, row.head_z])
        gaps = np.linalg.norm(case.forward["source_rr"] - place, axis=1)
        assert row.label == names[gaps.argmin()]
        assert row.label_probabilities
        for name, chance in row.label_probabilities.items():
            expected = region.probability.data[names == name].sum()
            assert chance == pytest.approx(expected, abs=1e-3)


def test_a_source_keeps_its_number_in_every_condition(case, inverse):
    halved = case.evoked.copy()
    halved.data, halved.comment = 0.5 * halved.data, "halved"
    table = inverse.to_data_frame([case.evoked, halved])
    whole, half = table[table.condition != "halved"], table[table.condition == "halved"]
    assert list(whole.source) == list(half.source) == sorted(set(table.source))
    assert_allclose(vectors(whole, "mni"), vectors(half, "mni"))
    assert_allclose(half.amplitude, whole.amplitude / 2)


def test_a_distributed_fit_gives_its_peaks(case):
    fit = mb.make_reml(case.evoked, case.forward, case.noise_cov)
    table, stc = fit.to_data_frame(case.evoked), fit.apply(case.evoked).crop(0)
    assert set(table.kind) == {"peak"}
    assert table.radius_mm.isna().all()
    strongest = case.forward["source_rr"][np.sum(stc.data**2, axis=1).argmax()]
    assert_allclose(vectors(table, "head")[0], 1e3 * strongest)


def test_no_source_gives_an_empty_table():
    noise = synthetic.case(ch_type="eeg", n_sources=0)
    with pytest.warns(mb.BayesInvWarning, match="No source"):
        empty = mb.make_champagne(noise.evoked, noise.forward, noise.noise_cov)
    table = empty.to_data_frame(noise.evoked)
    assert (len(table), tuple(table.columns)) == (0, COLUMNS)


def test_mistakes_are_named(case, inverse, monkeypatch):
    with pytest.raises(TypeError, match=r"epochs\.average"):
        inverse.to_data_frame(case.epochs)
    with pytest.raises(ValueError, match="level"):
        inverse.to_data_frame(case.evoked, level=90)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="python -m pip install pandas"):
        inverse.to_data_frame(case.evoked)


def test_paragraph_states_the_settings_and_survives_saving(case, tmp_path):
    fit = mb.make_champagne(case.evoked, case.forward, tmin=0.05, tmax=0.2, loose=0.4)
    text, *references = fit.describe().split("\n\n")
    for fact in (
        f"mne-bayesinv {mb.__version__}",
        f"MNE-Python {mne.__version__}",
        "an average of 12 trials from 50 to 200 ms",
        "32 EEG channels (rank 31)",
        "fsaverage template",
        "loose=0.4",
        "estimated from these data",
    ):
        assert fact in text
    assert sorted(line.partition(",")[0] for line in references) == ["Gramfort", "Wipf"]
    fit.save(tmp_path / "a-bayesinv.h5")
    assert mb.read_inverse(tmp_path / "a-bayesinv.h5").describe() == fit.describe()
    old = replace(fit, _model=replace(fit._model, settings=None))
    assert "saved without its arguments" in old.describe()
