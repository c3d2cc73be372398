"""Measures through an inverse equal those of its time courses, and find the truth."""

import sys
import tracemalloc
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import mne
import mne_connectivity
import numpy as np
import pytest
import synthetic
from mne.beamformer import apply_dics_epochs, apply_lcmv_epochs, make_dics, make_lcmv
from mne.minimum_norm import (
    apply_inverse_epochs,
    make_inverse_operator,
    prepare_inverse_operator,
)
from numpy.testing import assert_allclose, assert_array_equal

import mne_bayesinv as mb
from mne_bayesinv import connectivity as mc
from mne_bayesinv.kernels.coupling import algebra

SFREQ = synthetic.SFREQ
BAND = {"fmin": 18, "fmax": 22}
RHYTHMS = {"phase_band": (14, 24), "amplitude_band": (40, 80)}
TWO_BANDS = {"slow_band": (14, 24), "fast_band": (40, 80)}
PAIR = mc.MVAR([[[0.9, 0], [0.6, 0.5]], [[-0.5, 0], [0, -0.3]]])


def recording(kind="surface"):
    return _recording(kind)


@cache
def _recording(kind):
    """The first source drives the second."""
    case = synthetic.case(kind, amplitude=0, n_trials=16, tmin=0, tmax=0.795)
    rows = [case.forward.ch_names.index(name) for name in case.epochs.ch_names]
    gain = case.forward["sol"]["data"][rows].reshape(len(rows), -1, 3)[
        :, case.locations
    ]
    axes = synthetic.case(kind, n_trials=1).moments[..., 60]
    fields = np.einsum("cno,no->cn", gain, axes / np.linalg.norm(axes, axis=1)[:, None])
    data = case.epochs.get_data() + 1e-7 * fields @ PAIR.simulate(16, 160)
    case.epochs = mne.EpochsArray(data, case.epochs.info)
    return case


@cache
def operator(loose=0.2, kind="surface"):
    case = recording(kind)
    options = {"loose": loose, "depth": 0.8, "verbose": "error"}
    return make_inverse_operator(
        case.epochs.info, case.forward, case.noise_cov, **options
    )


def sparse(kind="surface"):
    return _sparse(kind)


@cache
def _sparse(kind):
    case = recording(kind)
    return mb.make_champagne(case.epochs, case.forward, case.noise_cov)


def lcmv(pick_ori, kind="surface", **options):
    case = recording(kind)
    cov = mne.compute_covariance(case.epochs, verbose="error")
    options |= {"pick_ori": pick_ori, "noise_cov": case.noise_cov, "verbose": "error"}
    return make_lcmv(case.epochs.info, case.forward, cov, **options)


def courses(stcs):
    return np.array([stc.data for stc in stcs])


def vertex(location):
    left, right = (space["vertno"] for space in recording().forward["src"])
    return ("lh" if location < len(left) else "rh", np.r_[left, right][location])


def library_map(series, seed=3):
    indices = mne_connectivity.seed_target_indices([seed], range(series.shape[1]))
    return mne_connectivity.spectral_connectivity_epochs(
        series[:6], method="cohy", indices=indices, sfreq=SFREQ, **BAND
    )


def check_kernel(inverse, series, **options):
    epochs, theirs = recording().epochs[:6], library_map(series)
    ours = mc.coherence_map(
        epochs, inverse, vertex(3), method="coherency", **BAND, **options
    )
    assert_allclose(ours.data, theirs.get_data(), atol=1e-7)
    assert_allclose(ours.times, theirs.freqs)
    assert (type(ours), ours.subject) == (mne.SourceEstimate, "fsaverage5")


@pytest.mark.parametrize(("loose", "method"), [(0, "MNE"), (0.2, "eLORETA"), (1, None)])
def test_an_inverse_operator_gives_the_librarys_values(loose, method):
    inverse, lambda2 = operator(loose), 1.0 if method else 1 / 9
    pick_ori = "normal" if loose else None
    stcs = apply_inverse_epochs(
        recording().epochs, inverse, lambda2, method or "dSPM", pick_ori=pick_ori
    )
    if method:
        inverse = prepare_inverse_operator(inverse, 1, lambda2, method)
    check_kernel(inverse, courses(stcs), pick_ori="normal")


def test_beamformers_give_the_librarys_values():
    case, scalar, vector = recording(), lcmv("max-power"), lcmv("vector")
    check_kernel(scalar, courses(apply_lcmv_epochs(case.epochs, scalar)))
    normals = np.vstack([s["nn"][s["vertno"]] for s in case.forward["src"]])
    vectors = courses(apply_lcmv_epochs(case.epochs, vector))
    along = np.einsum("enot,no->ent", vectors, normals)
    check_kernel((vector, case.forward), along, pick_ori="normal")
    with pytest.raises(ValueError, match="holds no positions"):
        mc.coherence_map(case.epochs, vector, case.positions[0], **BAND)
    epochs = case.epochs.copy().pick("grad")
    csd = mne.time_frequency.csd_fourier(epochs, 15, 25, verbose="error")
    options = {"pick_ori": "max-power", "verbose": "error"}
    dics = make_dics(epochs.info, case.forward, csd.mean(), **options)
    check_kernel(dics, courses(apply_dics_epochs(epochs, dics)).real)
    with pytest.raises(ValueError, match="one real filter"):
        several = make_dics(epochs.info, case.forward, csd[:2], **options)
        mc.coherence_map(epochs, several, vertex(3), **BAND)


@pytest.mark.filterwarnings("ignore::mne_bayesinv.BayesInvWarning")
@pytest.mark.parametrize("method", ["champagne", "reml", "dugh", "beamformer"])
def test_our_fits_give_the_values_of_their_time_courses(method):
    case = recording()
    make, data = getattr(mb, f"make_{method}"), (case.forward, case.noise_cov)
    inverse = sparse() if method == "champagne" else make(case.epochs, *data)
    chosen = np.argsort(inverse.source_variance)[-2:]
    series = courses(inverse.apply(case.epochs, pick_ori="normal"))[:, chosen]
    seeds = [vertex(one) for one in chosen]
    ours = mc.fit_mvar(case.epochs, inverse, seeds, order=2, pick_ori="normal")
    theirs = mc.fit_mvar(series, order=2)
    assert_allclose(ours.coefficients, theirs.coefficients, atol=1e-8)
    assert_allclose(ours.innovation_cov, theirs.innovation_cov, rtol=1e-7)


@pytest.mark.filterwarnings("ignore::mne_bayesinv.BayesInvWarning")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("coherence", BAND | {"faverage": True, "tmin": 0.1}),
        (
            "coherence",
            BAND | {"method": "canonical_magnitude", "summary": "information"},
        ),
        ("coherence", BAND | {"method": "canonical_imaginary"}),
        ("coherence", BAND | {"method": "canonical_residual"}),
        ("coherence", {"fmin": 8, "fmax": 12, "envelope": (30, 60)}),
        ("envelope_correlation", {"fmin": 15, "fmax": 30}),
        ("envelope_correlation", {"fmin": 15, "fmax": 30, "method": "plain"}),
        ("modulation_index", RHYTHMS | {"duration": 0.3}),
        ("cross_frequency_coupling", TWO_BANDS),
        ("cross_frequency_coupling", TWO_BANDS | {"method": "phase"}),
    ],
)
def test_a_map_holds_the_values_between_seeds(name, options, monkeypatch):
    monkeypatch.setattr(algebra, "BLOCK", 60_000)
    case, targets = recording(), [7, 60, 131]
    label = mne.Label(case.forward["src"][0]["vertno"][:6], hemi="lh", name="front")
    seeds = [label, *map(vertex, targets)]
    con = getattr(mc, name)(case.epochs, operator(), seeds, **options)
    stc = getattr(mc, f"{name}_map")(case.epochs, operator(), label, **options)
    assert con.names[:2] == ["front", f"lh {vertex(7)[1]}"]
    assert_allclose(
        stc.data[targets].ravel(), con.get_data("dense")[0, 1:].ravel(), atol=1e-7
    )


@pytest.mark.filterwarnings("ignore::mne_bayesinv.BayesInvWarning")
def test_granger_local_and_mean_maps_hold_the_values_between_seeds():
    epochs, inverse, targets = recording().epochs, operator(), [3, 60, 131]
    seeds = [vertex(one) for one in targets]
    model = mc.fit_mvar(epochs, inverse, seeds, order=3, tmin=0.1)
    flow = 2 * model.granger("transfer_entropy").get_data("dense")
    for direction, expected in [("from_seed", flow[0]), ("to_seed", flow[:, 0])]:
        stc = mc.granger_map(
            epochs, inverse, seeds[0], order=3, direction=direction, tmin=0.1
        )
        assert_allclose(stc.data[targets, 0], expected, atol=1e-8)
    local = mc.modulation_index(epochs, inverse, seeds, **RHYTHMS).get_data("dense")
    stc = mc.modulation_index_map(epochs, inverse, **RHYTHMS)
    assert_allclose(stc.data[targets, 0], np.diag(local))
    mean = mc.coherence_map(epochs, inverse, method="mean_imaginary", **BAND)
    row = mc.coherence_map(epochs, inverse, seeds[0], method="imaginary", **BAND)
    assert_allclose(mean.data[3], np.tanh(np.arctanh(np.abs(row.data)).mean(axis=0)))


def test_a_free_source_is_read_along_its_strongest_direction():
    case = recording()
    vectors = courses(
        apply_inverse_epochs(case.epochs, operator(), 1 / 9, pick_ori="vector")
    )
    strongest = np.linalg.eigvalsh(np.cov(np.hstack(vectors[:, case.locations[0]])))[-1]
    model = mc.fit_mvar(case.epochs, operator(), case.positions[0], order=2)
    assert model._scales[0] ** 2 == pytest.approx(strongest * 15 / 16, rel=0.05)


@pytest.mark.parametrize("kind", ["surface", "volume", "mixed"])
def test_a_sparse_fit_gives_the_direction_and_zeros_elsewhere(kind):
    case, inverse = recording(kind), sparse(kind)
    flow = mc.fit_mvar(case.epochs, inverse, case.positions).granger().get_data("dense")
    assert_allclose(flow, PAIR.granger().get_data("dense"), atol=0.1)
    active = inverse.source_variance > 0
    assert len(mc.coherence(case.epochs, inverse, **BAND).names) == active.sum()
    seeded = case.epochs, inverse, case.positions[0]
    with pytest.warns(mb.BayesInvWarning, match="may have pruned"):
        local = mc.modulation_index_map(case.epochs, inverse, **RHYTHMS)
    lagged = [
        mc.coherence_map(*seeded, **BAND),
        mc.coherence_map(*seeded, method="canonical_residual", **BAND),
        mc.coherence_map(*seeded, method="mutual_information", **BAND),
        mc.envelope_correlation_map(*seeded, fmin=15, fmax=30),
        mc.granger_map(*seeded, order=2),
    ]
    for stc in [local, *lagged]:
        assert type(stc) is type(inverse.apply(case.evoked))
        assert np.isfinite(stc.data).all()
        assert not stc.data[~active].any()
        assert stc.data[case.locations[1]].all()
    assert not any(stc.data[case.locations[0]].any() for stc in lagged)


def test_a_silent_seed_names_the_nearest_source():
    case, inverse = recording(), sparse()
    gaps = np.linalg.norm(case.forward["source_rr"] - case.positions[1], axis=1)
    silent = gaps.argsort()[1]
    side, number = vertex(case.locations[1])
    text = f"nearest one is '{side} {number}', {1e3 * gaps[silent]:.1f} mm"
    with pytest.raises(ValueError, match=text):
        mc.coherence_map(case.epochs, inverse, vertex(silent), **BAND)


@pytest.mark.filterwarnings("ignore:.*(cycles|collinear)")
@pytest.mark.parametrize(
    ("function", "options"),
    [
        (mc.coherence, BAND | {"method": "wpli"}),
        (mc.envelope_correlation, {"fmin": 15, "fmax": 30, "method": "orthogonalized"}),
        (mc.modulation_index, RHYTHMS),
        (mc.cross_frequency_coupling, TWO_BANDS),
    ],
)
def test_seeds_without_activity_are_named_and_give_zeros(function, options):
    case, inverse = recording(), sparse()
    silent = vertex(np.flatnonzero(inverse.source_variance == 0)[0])
    seeds = {"a": case.positions[0], "quiet": silent, "b": case.positions[1]}
    with pytest.warns(mb.BayesInvWarning, match="'quiet' have no activity"):
        test = mc.significance(
            function, case.epochs, inverse, seeds, n_surrogates=19, **options
        )
    values = test.observed.get_data("dense")
    expected = function(case.epochs, inverse, case.positions, **options)
    assert test.observed.names == list(seeds)
    assert_allclose(values[::2, ::2], expected.get_data("dense"))
    assert not (values[1].any() or values[:, 1].any())
    assert (test.p_values.get_data("dense")[1] == 1).all()


def test_the_way_through_mne_says_that_it_leads_to_nan():
    case, inverse = recording(), sparse()
    with mne.utils.catch_logging() as log:
        series = courses(
            inverse.apply(case.epochs[:4], pick_ori="normal", verbose="info")
        )
    assert "mne-connectivity gives NaN" in log.getvalue()
    silent = np.flatnonzero(inverse.source_variance == 0)[0]
    side, number = vertex(silent)
    with pytest.warns(mb.BayesInvWarning, match="no source in label.*NaN"):
        inverse.apply(case.epochs[:1], label=mne.Label([number], hemi=side))
    with pytest.warns(mb.BayesInvWarning, match="'2' have no activity"):
        con = mc.coherence(series[:, [*case.locations, silent]], sfreq=SFREQ, **BAND)
    assert np.isfinite(con.get_data()).all()


def test_every_way_to_give_a_seed_and_the_data_agrees(tmp_path):
    case, inverse = recording(), sparse()
    side, number = vertex(case.locations[0])
    before = case.epochs.get_data()
    expected = mc.coherence_map(case.epochs, inverse, (side, number), **BAND).data
    dipoles = inverse.to_dipoles(case.evoked)
    dipole = min(
        dipoles, key=lambda one: np.linalg.norm(one.pos[0] - case.positions[0])
    )
    for seed in (
        mne.Label([number], hemi=side),
        tuple(case.positions[0] + 1e-3),
        dipole,
    ):
        assert_allclose(
            mc.coherence_map(case.epochs, inverse, seed, **BAND).data, expected
        )
    assert_array_equal(case.epochs.get_data(), before)
    reordered = case.epochs.copy().reorder_channels(case.epochs.ch_names[::-1])
    reordered.save(tmp_path / "a-epo.fif", fmt="double")
    lazy = mne.read_epochs(tmp_path / "a-epo.fif", preload=False)
    assert_allclose(
        mc.coherence_map(lazy, inverse, dipole, **BAND).data, expected, atol=1e-6
    )
    volume = recording("volume")
    number = volume.forward["src"][0]["vertno"][volume.locations[0]]
    filters = lcmv(None, "volume")
    by_number, by_position = (
        mc.coherence_map(volume.epochs, *pair, **BAND)
        for pair in [
            (filters, number),
            ((filters, volume.forward), volume.positions[0]),
        ]
    )
    assert type(by_number) is mne.VolSourceEstimate
    assert_allclose(by_number.data, by_position.data)


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        ({"seed": (40.0, 10.0, 50.0)}, ValueError, "in metres"),
        ({"seed": 12}, ValueError, "needs its hemisphere"),
        ({"seed": ("lh", 10**6)}, ValueError, "no vertex 1000000 in lh"),
        ({"seed": 0.5}, TypeError, "A seed must be"),
        ({"seed": None}, ValueError, "takes a seed"),
        ({"seed": mne.Label([10**6], hemi="lh")}, ValueError, "holds no location"),
        ({"method": "mean_imaginary"}, ValueError, "takes no seed"),
        ({"inverse": np.eye(3)}, TypeError, "inverse must be"),
        ({"pick_ori": None}, ValueError, "pick_ori"),
    ],
)
def test_bad_input_is_named(change, error, text):
    usual = {"epochs": recording().epochs, "inverse": operator(), "seed": vertex(3)}
    with pytest.raises(error, match=text):
        mc.coherence_map(**usual | change, **BAND)


def test_data_that_do_not_suit_the_inverse_are_named():
    case = recording()
    marked = case.epochs.copy()
    marked.info["bads"] = marked.ch_names[:1]
    for inverse in (operator(), sparse()):
        with pytest.raises(ValueError, match=marked.ch_names[0]):
            mc.coherence(marked, inverse, case.positions)
    with pytest.raises(TypeError, match="make_fixed_length_epochs"):
        mc.coherence(case.raw(), sparse())
    with pytest.raises(ValueError, match="seeds is needed"):
        mc.coherence(case.epochs, operator())
    blank = mne.EpochsArray(0 * case.epochs.get_data(), case.epochs.info)
    with pytest.raises(ValueError, match="epoch is flat"):
        mc.modulation_index_map(blank, operator(), **RHYTHMS)
    with pytest.raises(ValueError, match="no trial"):
        mc.coherence(case.epochs.copy().drop(range(16), verbose="error"), sparse())


def test_a_fit_with_no_kernel_is_refused():
    inverse = sparse()
    operator = SimpleNamespace(linear=False)
    other = replace(inverse, _model=replace(inverse._model, operator=operator))
    with pytest.raises(ValueError, match="not linear"):
        mc.coherence(recording().epochs, other)


def test_memory_of_a_map_does_not_grow_with_the_trials(monkeypatch):
    monkeypatch.setattr(algebra, "BLOCK", 60_000)
    case, peaks = recording(), []
    for repeats in (1, 4):
        data = np.tile(case.epochs.get_data(), (repeats, 1, 1))
        inputs = mne.EpochsArray(data, case.epochs.info), operator(), vertex(3)
        tracemalloc.start()
        mc.coherence_map(*inputs, **BAND)
        mc.envelope_correlation_map(*inputs, fmin=15, fmax=30, method="plain")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.1 * data.nbytes


def test_plots_and_the_report_of_maps():
    case, report = recording(), mne.Report()
    seeded = case.epochs, operator(), case.positions[0]
    test = mc.significance(mc.coherence_map, *seeded, n_surrogates=19, **BAND)
    figure = mb.viz.plot_connectivity_map(
        test.observed, case.forward, at=20, label="$x"
    )
    assert figure.axes[-1].get_ylim()[1] == pytest.approx(
        np.abs(test.observed.data[:, 1]).max()
    )
    mb.add_to_report(report, test)
    assert f"{test.n_significant} values are significant" in report.html[0]
    with pytest.raises(ValueError, match="not on the source space"):
        mb.viz.plot_connectivity_map(test, recording("volume").forward)
    with pytest.raises(TypeError, match="plot_connectivity_map"):
        mb.viz.plot_connectivity(test)


def test_leakage_between_seeds_warns():
    case = recording()
    gaps = np.linalg.norm(case.forward["source_rr"] - case.positions[0], axis=1)
    seeds = [vertex(one) for one in gaps.argsort()[:3]]
    with pytest.warns(mb.BayesInvWarning, match="probably see one source"):
        mc.coherence(case.epochs, operator(), seeds, method="magnitude")
    with pytest.warns(mb.BayesInvWarning, match="suggests leakage"):
        mc.fit_mvar(case.epochs, operator(), seeds, order=2)


def test_the_significance_of_maps():
    case = recording()
    seeded, partner = (case.epochs, sparse(), case.positions[0]), case.locations[1]
    for function, options in [(mc.coherence_map, BAND), (mc.granger_map, {"order": 2})]:
        test = mc.significance(function, *seeded, n_surrogates=19, **options)
        assert np.flatnonzero(test.significant.data.any(axis=1)).tolist() == [partner]
        assert (test.p_values.data[sparse().source_variance == 0] == 1).all()
    with pytest.warns(mb.BayesInvWarning, match="blur is significant"):
        mc.significance(
            mc.coherence_map, *seeded, method="magnitude", n_surrogates=19, **BAND
        )
    with pytest.raises(ValueError, match="no surrogates"):
        mc.significance(mc.coherence_map, *seeded[:2], method="mean_imaginary", **BAND)


@pytest.mark.filterwarnings("ignore::mne_bayesinv.BayesInvWarning")
@pytest.mark.parametrize(
    ("function", "seeded", "options"),
    [
        (mc.modulation_index_map, True, RHYTHMS),
        (mc.modulation_index_map, False, RHYTHMS),
        (mc.envelope_correlation_map, True, {"fmin": 50, "fmax": 80}),
        (mc.coherence_map, True, BAND | {"envelope": (40, 80), "method": "magnitude"}),
    ],
)
def test_the_significance_of_maps_of_envelopes(function, seeded, options):
    case, rng = recording(), np.random.default_rng(0)
    times, gain = case.epochs.times, sparse()._model.gain
    slow = np.cos(
        2 * np.pi * (rng.uniform(15, 23, (16, 1, 1)) * times + rng.random((16, 1, 1)))
    )
    carriers = np.cos(2 * np.pi * (60 * times + rng.random((16, 2, 1))))
    data = 1e-6 * gain[:, :2] @ (slow + (1 + 0.8 * slow) * carriers)
    epochs = mne.EpochsArray(case.epochs.get_data() + data, case.epochs.info)
    seed = case.positions[0] if seeded else None
    test = mc.significance(function, epochs, sparse(), seed, n_surrogates=19, **options)
    assert test.significant.data[case.locations[1]].any()


def test_the_error_without_mne_connectivity(monkeypatch):
    monkeypatch.setitem(sys.modules, "mne_connectivity", None)
    assert mc.coherence_map(
        recording().epochs, operator(), vertex(3), **BAND
    ).data.any()
    with pytest.raises(ImportError, match="the 'connectivity' extra"):
        PAIR.granger()
