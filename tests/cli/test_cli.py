"""The command line, as a user runs it."""

import csv
import re
import sys

import matplotlib.pyplot as plt
import mne
import nibabel
import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose
from scipy.io import savemat

import mne_bayesinv as mb
from mne_bayesinv.cli import demo, fit, main
from mne_bayesinv.cli.arguments import METHODS
from mne_bayesinv.cli.wording import reworded
from mne_bayesinv.viz import items

FILES = ("x-ave.fif", "x-fwd.fif", "--cov", "x-cov.fif")


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def brief_report(monkeypatch):
    """Spare the drawing, which other tests cover."""
    monkeypatch.setattr(fit, "write_report", lambda path, *_: path.write_text("report"))


@pytest.fixture
def _unrendered(monkeypatch):
    """Build every figure, but spare turning them into pixels."""
    monkeypatch.setattr(items, "_image", lambda figure, *_: plt.close(figure) or "")


def table(path):
    with open(path, encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def save(kind="surface"):
    case = synthetic.case(kind, "eeg", amplitude=2e-7)
    case.evoked.save("x-ave.fif")
    case.noise_cov.save("x-cov.fif")
    mne.write_forward_solution("x-fwd.fif", case.forward)
    return case


def contents(folder):
    return {p.name: p.is_file() and p.read_bytes() for p in folder.rglob("*")}


@pytest.mark.usefixtures("_unrendered")
def test_demo_finds_its_sources_and_keeps_earlier_reports(tmp_path, capsys):
    (tmp_path / "mne-bayesinv-demo.html").write_text("earlier")
    assert main(["demo"]) == 0
    out, err = capsys.readouterr()
    errors = [float(error) for error in re.findall(r" (\d+\.\d)$", out, re.M)]
    assert len(errors) == 3
    assert max(errors) < 10
    assert str(tmp_path / "mne-bayesinv-demo-2.html") in out
    assert (tmp_path / "mne-bayesinv-demo.html").read_text() == "earlier"
    assert not err


def test_comparison_lists_missed_and_spurious_sources():
    points = np.array([[0.0, 0, 0], [0.05, 0, 0]])
    near = points[1:] + 0.001 * np.array([0, 3, 4])
    assert [row["Error (mm)"] for row in demo.comparison(points, near)] == ["-", "5.0"]
    assert [row["True (mm)"] for row in demo.comparison(near, points)] == [
        "50, 3, 4",
        "-",
    ]


def test_every_method_is_offered():
    names = {name[6:] for name in mb.__all__ if name.startswith("apply_")}
    assert set(METHODS) == names


@pytest.mark.usefixtures("_unrendered")
@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_estimate_fit_and_report(method, tmp_path):
    case = save()
    case.epochs.save("x-epo.fif")
    assert main(["fit", "x-epo.fif", *FILES[1:], "--method", method, "--out", "y"]) == 0
    inverse = mb.read_inverse("y-bayesinv.h5")
    assert (inverse.method, inverse.nave) == (method, 1)
    expected = inverse.apply(case.evoked).data
    assert_allclose(
        mne.read_source_estimate("y").data, expected, atol=1e-4 * expected.max()
    )
    assert "Time courses" in (tmp_path / "y-report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("brief_report")
@pytest.mark.parametrize(
    ("kind", "ending"),
    [("volume", "-vl.stc"), ("mixed", "-stc.h5"), ("discrete", "-vl.stc")],
)
def test_formats(kind, ending, tmp_path):
    case = save(kind)
    assert (
        main(["fit", *FILES, "--out", "new/", "--tmin", "0.05", "--tmax", "0.2"]) == 0
    )
    stem = "new/x-champagne"
    inverse, stc = (
        mb.read_inverse(f"{stem}-bayesinv.h5"),
        mne.read_source_estimate(stem + ending),
    )
    assert (inverse.tmin, inverse.tmax) == pytest.approx((0.05, 0.2))
    assert_allclose(stc.data, inverse.apply(case.evoked).data, atol=1e-12)
    assert (tmp_path / f"{stem}.nii.gz").exists() == (kind != "discrete")
    if kind == "volume":
        image = nibabel.load(f"{stem}.nii.gz")
        *voxel, _ = np.unravel_index(image.get_fdata().argmax(), image.shape)
        peak = case.forward["source_rr"][stc.data.max(axis=1).argmax()]
        expected = 1e3 * mne.transforms.apply_trans(synthetic.head().trans, peak)
        assert_allclose(
            nibabel.affines.apply_affine(image.affine, voxel), expected, atol=0.1
        )


@pytest.mark.usefixtures("brief_report")
def test_conditions_get_files_of_their_own(tmp_path):
    case = save()
    averages = [case.evoked.copy() for _ in range(3)]
    for evoked, name in zip(averages, ("../a b", "../a/b", "c"), strict=True):
        evoked.comment = name
    mne.write_evokeds("x-ave.fif", averages, overwrite=True)
    assert main(["fit", *FILES, "--out", "all/s"]) == 0
    assert (
        main(["fit", *FILES, "--out", "two/s", "--condition=c", "--condition=0"]) == 0
    )
    assert {str(p.relative_to(tmp_path)) for p in tmp_path.rglob("*-lh.stc")} == {
        *(f"all/s-{name}-lh.stc" for name in ("0_a_b", "1_a_b", "2_c")),
        *(f"two/s-{name}-lh.stc" for name in ("a_b", "c")),
    }


@pytest.mark.usefixtures("brief_report")
def test_epochs_are_chosen_corrected_and_averaged():
    epochs = save().epochs
    epochs.events[:4, 2], epochs.event_id = 2, {"tone": 1, "tone/rare": 2}
    epochs.apply_function(lambda x: x + 1e-3, picks=[0, 5, 9]).save("x-epo.fif")
    options = ["--condition", "tone", "--baseline", "--average", "--out", "y"]
    assert main(["fit", "x-epo.fif", *FILES[1:], *options]) == 0
    inverse = mb.read_inverse("y-bayesinv.h5")
    assert (inverse.nave, inverse.warnings) == (8, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent-ave.fif", "x-fwd.fif"], "absent-ave.fif does not exist"),
        (["x-fwd.fif", "x-ave.fif"], "holds a forward model"),
        (["cut-ave.fif", "x-fwd.fif"], "cut-ave.fif"),
        (["text.fif", "x-fwd.fif"], "text.fif"),
        ([".", "x-fwd.fif"], r"\. "),
        ([*FILES[:3], "x-ave.fif"], "--cov must hold"),
        ([*FILES, "--condition", "none"], "no condition 'none', only '1'"),
        (["x_raw.fif", "--template"], "continuous data. Cut it into epochs"),
        ([*FILES, "--set", "lose=1"], "NAME is one of .*'loose'"),
        ([*FILES, "--set", "loose=open('y', 'w')"], "open is none of"),
        ([*FILES, "--bad", "Zz"], "--bad names 'Zz'"),
        ([*FILES, "--montage", "EGI_256"], "--montage has none of the channels"),
        ([*FILES, "--montage", "old.html"], "--montage old.html cannot be read"),
        ([*FILES, "--pick", "meg"], "--pick asks for meg"),
        ([*FILES, "--tmin", "5"], "empty"),
        ([*FILES, "--report", "x-ave.fif", "--overwrite"], "must end in .html"),
        ([*FILES, "--report", "old.html"], "--overwrite"),
        ([*FILES, "--out", "old.html/y"], "not a folder"),
        ([*FILES, "--subjects-dir", "absent"], "--subjects-dir absent is not"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(
    arguments, message, tmp_path, capsys
):
    save().raw().save("x_raw.fif")
    (tmp_path / "cut-ave.fif").write_bytes((tmp_path / "x-ave.fif").read_bytes()[:2000])
    for name in ("text.fif", "old.html"):
        (tmp_path / name).write_text("some words that are no FIF file")
    before = contents(tmp_path)
    assert main(["fit", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(message, line)
    assert contents(tmp_path) == before


@pytest.mark.usefixtures("brief_report")
def test_a_late_failure_keeps_the_old_files(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("The disk is full.")

    save()
    assert main(["fit", *FILES]) == 0
    before = contents(tmp_path)
    again = ["fit", *FILES, "--tmax", "0.1", "--overwrite"]
    with monkeypatch.context() as patch:
        patch.setattr(fit, "write_report", fail)
        assert main(again) == 1
    assert contents(tmp_path) == before
    assert main(again) == 0
    assert mb.read_inverse("x-champagne-bayesinv.h5").tmax == pytest.approx(0.1)


@pytest.mark.usefixtures("_unrendered")
def test_dual_state(tmp_path):
    case = save()
    case.epochs.save("x-epo.fif")
    windows = ["--control", "-0.2", "0", "--target", "0.05", "0.25"]
    assert (
        main(["dual-state", "x-epo.fif", "x-fwd.fif", "--band", "10.5", "40", *windows])
        == 0
    )
    image = mb.dual_state_image(
        case.epochs,
        case.forward,
        bands={"b": (10.5, 40)},
        control=(-0.2, 0),
        target=(0.05, 0.25),
    )
    for ending, stcs in (("F", image.pseudo_f), ("p", image.p_values)):
        stc = mne.read_source_estimate(f"x-dual-state-10.5-40Hz-{ending}-lh.stc")
        assert_allclose(stc.data, stcs["b"].data, atol=0.01)
    assert "Pseudo-F" in (tmp_path / "x-dual-state-report.html").read_text("utf-8")


def test_a_wrong_option_gets_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", "a", "b", "--method", "dspm"])
    (line,) = capsys.readouterr().err.splitlines()
    assert "champagne" in line


def write_eeglab(epochs):
    count, length = len(epochs), len(epochs.times)
    events = [
        ("tone", 1 + n * length - round(epochs.tmin * 200), n + 1) for n in range(count)
    ]
    trials = [(n + 1, "tone", 0) for n in range(count)]
    content = {
        "data": 1e6 * epochs.get_data().transpose(1, 2, 0),
        "nbchan": len(epochs.ch_names),
        "trials": count,
        "pnts": length,
        "srate": 200.0,
        "xmin": epochs.tmin,
        "xmax": epochs.tmax,
        "chanlocs": np.rec.fromarrays([epochs.ch_names], names="labels"),
        "event": np.rec.fromrecords(events, names="type,latency,epoch"),
        "epoch": np.rec.fromrecords(trials, names="event,eventtype,eventlatency"),
    }
    savemat("x.set", {"EEG": content})
    return ["x.set", "--average"]


def write_fieldtrip(epochs):
    average = 1e6 * epochs.get_data().mean(axis=0)
    content = {"label": np.array(epochs.ch_names, object), "time": epochs.times}
    content |= {"avg": average, "dof": np.full(average.shape, len(epochs))}
    savemat("x.mat", {"tone": content})
    assert main(["fit", "x.mat", "--template"]) == 1  # the unit is not volts
    return ["x.mat", "--eeg-unit", "uV"]


@pytest.mark.usefixtures("brief_report")
@pytest.mark.parametrize("write", [write_eeglab, write_fieldtrip])
def test_another_programs_file_goes_to_a_table_without_an_mri(write):
    case = synthetic.case(ch_type="eeg", amplitude=2e-7)
    options = ["--template", "--spacing", "ico2", "--set", "loose=1", "--out", "y"]
    assert main(["fit", *write(case.epochs), *options]) == 0
    evoked = case.evoked.copy().set_montage(None)
    forward = mb.template_forward(evoked.info, "ico2")
    expected = mb.make_champagne(evoked, forward, loose=1).to_data_frame(evoked)
    rows = table("y-sources.tsv")
    assert mb.read_inverse("y-bayesinv.h5").nave == 12
    assert len(rows) >= 2
    assert [row["label"] for row in rows] == list(expected.label)
    for column in ("mni_x", "amplitude", "latency_ms"):
        assert_allclose([float(row[column]) for row in rows], expected[column], 0.01)


@pytest.mark.usefixtures("brief_report")
def test_tags_choose_conditions_whose_names_stay_text():
    epochs = save().epochs
    epochs.events[:, 2] = np.arange(12) % 3
    epochs.event_id = {"=A1/left": 0, "=A1/right": 1, "1/2": 2}
    epochs.save("x-epo.fif")
    options = ["--condition", "=A1", "--condition", "1/2", "--average", "--out", "y"]
    assert main(["fit", "x-epo.fif", *FILES[1:], *options]) == 0
    assert "averages of 8 and 4" in mb.read_inverse("y-bayesinv.h5").describe()
    rows = [(row["source"], row["condition"]) for row in table("y-sources.tsv")]
    assert rows[:3] == [("1", "'=A1"), ("1", "'1/2"), ("2", "'=A1")]


@pytest.mark.usefixtures("brief_report")
def test_warnings_come_first_and_name_flags(capsys, monkeypatch):
    evoked = save().evoked
    evoked.data[::3] += 1e-3
    evoked.save("x-ave.fif", overwrite=True)
    monkeypatch.setattr("sys.stderr", sys.stdout)
    assert main(["fit", *FILES]) == 0
    warned, _, results = capsys.readouterr().out.partition("<BayesianInverse")
    assert "--baseline" in warned
    assert "apply_baseline" not in warned
    assert "warning:" not in results


def test_rewording_leaves_names_and_paths_alone():
    text = "There is no condition 'tmin' in data/info/tmax.fif: change tmin=0.1."
    assert reworded(text) == text.replace("tmin=0.1", "--tmin 0.1")
    advice = reworded("Raise reg, or add it to inst.info['bads'].", ["reg"])
    assert advice == "Raise reg with --set, or add it to --bad."
