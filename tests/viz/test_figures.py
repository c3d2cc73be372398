"""The figures draw the right numbers in the right places."""

import sys
from dataclasses import replace

import mne
import numpy as np
import pytest
import synthetic
from matplotlib.collections import TriMesh
from matplotlib.contour import ContourSet
from numpy.testing import assert_allclose
from scipy.stats import norm

import mne_bayesinv as mb
from mne_bayesinv.viz import findings
from mne_bayesinv.viz.projections import draw_map


@pytest.fixture(scope="module")
def case():
    return synthetic.case()


@pytest.fixture(scope="module")
def inverse(case):
    return mb.make_champagne(case.evoked, case.forward, case.noise_cov)


def numbers(ax):
    return {t.get_text(): t.xy for t in ax.texts if t.get_text().isdigit()}


def titled(figure):
    return {ax.get_title(): ax for ax in figure.axes}


def hottest(ax):
    """Return the middle of the darkest part of a map."""
    image = ax.images[0]
    pixels, (left, _, bottom, _) = image.get_array(), image.get_extent()
    darkness = pixels[..., 3] * (3 - pixels[..., :3].sum(axis=-1))
    rows, columns = np.nonzero(darkness > 0.99 * darkness.max())
    return left + 0.5 + columns.mean(), bottom + 0.5 + rows.mean()


def test_glass_brain_marks_mni_positions_on_their_own_side(case, inverse):
    head = synthetic.head()
    found = np.array([dipole.pos[0] for dipole in inverse.to_dipoles(case.evoked)])
    mni = mne.head_to_mni(found, head.subject, head.trans, head.subjects_dir)
    axes = titled(mb.viz.plot_sources(inverse, case.evoked))
    assert_allclose(list(numbers(axes["Top"]).values()), mni[:, :2], atol=0.01)
    for view, side in (("Left", -1), ("Right", 1)):
        expected = mni[side * mni[:, 0] > 0, 1:]
        assert_allclose(list(numbers(axes[view]).values()), expected, atol=0.01)
    assert axes["Left"].xaxis_inverted()


@pytest.mark.parametrize("kind", ["surface", "volume", "mixed"])
def test_cortex_marks_each_source_once_in_its_hemisphere(kind):
    case = synthetic.case(kind)
    fit = mb.make_champagne(case.evoked, case.forward, case.noise_cov)
    folder = synthetic.head().subjects_dir
    figure = mb.viz.plot_sources(fit, case.evoked, view="cortex", subjects_dir=folder)
    marked = {n: ax.get_title() for ax in figure.axes for n in numbers(ax)}
    assert sum(len(numbers(ax)) for ax in figure.axes) == len(marked) > 0
    for rank, dipole in enumerate(fit.to_dipoles(case.evoked), 1):
        if str(rank) in marked:
            side = "Left" if dipole.pos[0, 0] < 0 else "Right"
            assert marked[str(rank)] == f"{side}, lateral"
        else:
            assert str(rank) in figure.get_supxlabel()


def test_a_distributed_fit_is_painted_in_nanoampere_metres(inverse):
    case = synthetic.case(n_sources=1)
    dense = replace(
        inverse, _model=replace(inverse._model, focal=False, focal_sources=None)
    )
    stc = inverse.apply(case.evoked).crop(0)
    rms = np.sqrt(np.mean(stc.data**2, axis=1))
    figure = mb.viz.plot_sources(dense, case.evoked, view="head")
    assert figure.axes[-1].get_ylim()[1] == pytest.approx(1e9 * rms.max())
    peak = 1e3 * case.forward["source_rr"][rms.argmax()]
    assert_allclose(hottest(titled(figure)["Top"]), peak[:2], atol=1)
    figure = mb.viz.plot_sources(dense, case.evoked, view="cortex")
    meshes = [c for ax in figure.axes for c in ax.collections if type(c) is TriMesh]
    coloured = [np.ptp(mesh.get_facecolor()[:, :3], axis=1) > 0.1 for mesh in meshes]
    assert 0 < np.mean(coloured) < 0.1


def test_credible_regions_are_drawn():
    case = synthetic.case(ch_type="eeg", amplitude=6e-8)
    fit = mb.make_champagne(case.evoked, case.forward, case.noise_cov)
    figure = mb.viz.plot_sources(fit, case.evoked, view="head", level=0.8)
    _, *outlines = (
        drawn.get_paths()[0]
        for drawn in titled(figure)["Top"].collections
        if isinstance(drawn, ContourSet) and not drawn.filled
    )
    regions = fit.credible_regions(0.8)
    assert len(outlines) == len(regions) > 0
    for region, outline in zip(regions, outlines, strict=True):
        reach = np.linalg.norm(outline.vertices - 1e3 * region.position[:2], axis=1)
        assert 0.5 < reach.max() / (1e3 * region.radius) < 1.15


def test_signed_maps_keep_their_sign():
    positions = np.array([[-0.04, 0, 0], [0.04, 0.02, 0]])
    figure = draw_map(np.array([-2.0, 1.5]), positions, None, signed=True)
    pixels = titled(figure)["Top"].images[0].get_array()
    redness = (pixels[..., 0] - pixels[..., 2]) * pixels[..., 3]
    left, right = np.array_split(redness, 2, axis=1)
    assert left.sum() < 0 < right.sum()


def test_time_courses_are_the_dipoles_with_their_posterior_band(case):
    fixed = mb.make_champagne(case.evoked, case.forward, case.noise_cov, loose=0)
    ax = mb.viz.plot_time_courses(fixed, case.evoked, level=0.8).axes[0]
    dipole = fixed.to_dipoles(case.evoked)[0]
    times, course = ax.lines[-1].get_data()
    assert_allclose(times, 1e3 * dipole.times)
    assert_allclose(course, 1e9 * dipole.amplitude)
    location = np.linalg.norm(
        case.forward["source_rr"] - dipole.pos[0], axis=1
    ).argmin()
    half = 1e9 * norm.ppf(0.9) * fixed.posterior_std().data[location, 0]
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(course.max() + half, rel=2e-3)


def test_conditions_are_overlaid(case, inverse):
    other = case.evoked.copy()
    other.data, other.comment = -other.data, "$reversed"
    figure = mb.viz.plot_time_courses(inverse, [case.evoked, other])
    first, second = (line.get_ydata() for line in figure.axes[0].lines[-2:])
    assert_allclose(second, -first)
    assert figure.legends[0].texts[1].get_text() == r"\$reversed"


def test_the_band_of_a_peak_is_the_noise_in_its_curve(case):
    fit = mb.make_reml(case.evoked, case.forward, case.noise_cov)
    noise = synthetic.case(n_sources=0, tmax=3.0).evoked
    ax = mb.viz.plot_time_courses(fit, noise, n_sources=1).axes[0]
    course = ax.lines[-1].get_ydata()
    half = ax.collections[0].get_paths()[0].vertices[:, 1].max() - course.max()
    assert np.mean(np.abs(course) < half) == pytest.approx(0.9, abs=0.04)


def test_field_maps_are_in_sensor_units_and_add_up(case, inverse, monkeypatch):
    drawn = []
    monkeypatch.setattr(mne.viz, "plot_topomap", lambda x, *_, **__: drawn.append(x))
    mb.viz.plot_field_maps(inverse, case.evoked, 0.15)
    data = case.evoked.copy().apply_proj().crop(0.15, 0.15)
    units = {"grad": "fT/cm", "mag": "fT", "eeg": "uV"}
    for kind, parts in zip(units, np.split(np.arange(9), 3), strict=True):
        measured, fitted, residual = (drawn[part] for part in parts)
        assert_allclose(measured, data.get_data(kind, units)[:, 0], atol=1e-6)
        assert_allclose(fitted + residual, measured, atol=1e-6)
        assert residual.std() < measured.std()
    with pytest.raises(ValueError, match="in seconds"):
        mb.viz.plot_field_maps(inverse, case.evoked, 150)


def test_slices_pass_through_the_sources_of_the_table(case, inverse):
    figure = mb.viz.plot_sources(inverse, case.evoked, view="slices")
    row = inverse.to_data_frame(case.evoked).iloc[0]
    sagittal, _, axial = figure.axes[:3]
    assert sagittal.get_title("left") == f"1: {row.label}"
    for ax, names in ((sagittal, ["mni_y", "mni_z"]), (axial, ["mni_x", "mni_y"])):
        assert_allclose(ax.collections[-1].get_offsets()[0], list(row[names]))


def test_residual_power_is_that_of_noise_at_any_nave(case, inverse):
    for evoked in (case.evoked, case.epochs[:3].average()):
        axes = titled(mb.viz.plot_fit(inverse, evoked))
        power = {line.get_label(): line.get_ydata() for line in axes["Power"].lines}
        assert power["Residual"].mean() == pytest.approx(1, abs=0.15)
        assert power["Data"].max() > 2


def test_variance_explained_agrees_with_mnes_whitener(case, inverse):
    whitener = mne.cov.compute_whitener(case.noise_cov, case.evoked.info, pca=True)[0]
    data, left = (
        np.sum((whitener @ part.copy().crop(0).data) ** 2)
        for part in (case.evoked, inverse.residual(case.evoked))
    )
    explained = findings.variance_explained(inverse, case.evoked)
    assert explained == pytest.approx(1 - left / data, abs=1e-3)


def test_noise_is_shown_in_sensor_units_even_without_a_layout(case):
    evoked = case.evoked.copy().pick("eeg").set_montage(None)
    fit = mb.make_champagne(evoked, case.forward, case.noise_cov)
    assert mb.viz.plot_noise(fit).axes[0].images  # placed by their names
    names = {name: f"E{index}" for index, name in enumerate(fit.ch_names)}
    mne.rename_channels(fit.info, names)
    fit.noise_cov["names"] = fit.ch_names
    sensors, spectrum = mb.viz.plot_noise(fit).axes
    expected = 1e6 * np.sqrt(np.diag(fit.noise_cov.data))
    assert_allclose(sensors.lines[0].get_ydata(), expected)
    assert spectrum.get_title() == "Rank 31"


def test_cost(inverse):
    assert_allclose(
        mb.viz.plot_cost(inverse).axes[0].lines[0].get_ydata(), inverse.cost
    )
    with pytest.raises(NotImplementedError, match="no cost"):
        mb.viz.plot_cost(replace(inverse, cost=np.zeros(0)))


def test_one_sample_and_no_source(case, inverse):
    sample = case.evoked.copy().crop(0.15, 0.15)
    ax = mb.viz.plot_time_courses(inverse, sample).axes[0]
    assert ax.lines[-1].get_marker() == "o"
    sample.data[:] = 0
    assert (
        "No source" in mb.viz.plot_sources(inverse, sample, view="head").get_supxlabel()
    )
    assert len(mb.viz.plot_fit(inverse, sample).axes) == 4


def test_without_an_mri_views_are_in_the_head_frame(monkeypatch, tmp_path):
    monkeypatch.setenv("SUBJECTS_DIR", str(tmp_path))
    case = synthetic.case("volume")
    forward = case.forward.copy()
    forward["src"][0]["subject_his_id"] = "nobody"
    fit = mb.make_champagne(case.evoked, forward, case.noise_cov)
    top = titled(mb.viz.plot_sources(fit, case.evoked))["Top"]
    assert_allclose(numbers(top)["1"], 1e3 * fit.to_dipoles(case.evoked)[0].pos[0, :2])
    for view in ("glass", "cortex"):
        with pytest.raises(ValueError, match="subjects_dir"):
            mb.viz.plot_sources(fit, case.evoked, view=view)
    with pytest.warns(mb.BayesInvWarning, match="no subject 'nobody'"):
        mb.viz.plot_time_courses(fit, case.evoked, subjects_dir=tmp_path)
    with pytest.raises(FileNotFoundError, match="subjects_dir"):
        mb.viz.plot_sources(fit, case.evoked, subjects_dir=tmp_path / "absent")


def test_a_missing_extra_is_named(case, inverse, monkeypatch):
    monkeypatch.setitem(sys.modules, "nilearn", None)
    with pytest.raises(ImportError, match="'viz' extra"):
        mb.viz.plot_sources(inverse, case.evoked)


def test_mistaken_arguments_are_named(case, inverse):
    with pytest.raises(TypeError, match="inverse must be"):
        mb.viz.plot_sources(case.evoked, inverse)
    with pytest.raises(TypeError, match=r"epochs\.average"):
        mb.viz.plot_fit(inverse, case.epochs)
    with pytest.raises(ValueError, match="level"):
        mb.viz.plot_time_courses(inverse, case.evoked, level=95)
