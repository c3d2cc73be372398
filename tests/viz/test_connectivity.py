"""Plots and report sections show the values, the right way round."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_bayesinv as mb
from mne_bayesinv import connectivity as mc

NAMES = ["<b>$a_", "b"]
A = mc.MVAR([[[0.9, 0], [0.16, 0.8]], [[-0.5, 0], [-0.2, -0.5]]], names=NAMES)
NOISE = np.random.default_rng(0).standard_normal((6, 2, 600))
BANDS = {"phase_band": (6, 10), "amplitude_band": (40, 70), "sfreq": 200.0}


def test_a_matrix_has_causes_in_rows_and_stars_the_significant():
    model = mc.fit_mvar(A.simulate(20, 200), order=2)
    test = mc.significance(model.granger, n_surrogates=19)
    ax = mb.viz.plot_connectivity(test).axes[0]
    assert (ax.get_ylabel(), ax.get_xlabel()) == ("From", "To")
    assert_allclose(ax.images[0].get_array(), test.observed.get_data("dense"))
    assert [t.get_position() for t in ax.texts if "*" in t.get_text()] == [(1, 0)]
    assert (
        mb.viz.plot_connectivity(A.to_connectivity())
        .axes[0]
        .get_title()
        .startswith("From")
    )


def test_a_grid_of_spectra_shows_the_strongest_seeds():
    coefficients = np.zeros((1, 7, 7))
    coefficients[0, 6, 5] = 0.5
    model = mc.MVAR(coefficients)
    axes = np.reshape(mb.viz.plot_connectivity(model).axes, (5, 5))
    assert (axes[3, 0].get_ylabel(), axes[0, 4].get_title()) == ("From 5", "To 6")
    assert_allclose(axes[3, 4].lines[0].get_ydata(), np.log(1.25))


def test_a_comodulogram_shows_the_peak_over_windows():
    bands = {"phase_band": [(8, 12), (4, 8)], "amplitude_band": [(30, 55), (60, 85)]}
    test = mc.significance(
        mc.modulation_index, NOISE, duration=1.5, n_surrogates=19, **BANDS | bands
    )
    drawn = mb.viz.plot_connectivity(test).axes[1].collections[0].get_array()
    peaks = [con.get_data("dense")[0, 1].max(axis=-1)[::-1] for con in test.observed]
    assert_allclose(drawn, peaks)


def test_every_family_has_a_report_section_and_names_stay_text():
    seeds, report = dict(zip(NAMES, range(2), strict=True)), mne.Report()
    results = {
        "Autoregressive model": A,
        "Magnitude coherence": mc.coherence(
            NOISE, seeds=seeds, method="coherency", sfreq=200.0
        ),
        "Modulation index": mc.modulation_index(NOISE, seeds=seeds, **BANDS),
        "Amplitude-phase diagram": mc.amplitude_phase_diagram(NOISE, seeds=0, **BANDS),
        "Phase-informed time-frequency map": mc.phase_informed_tfr(
            NOISE, seeds=0, phase_band=(6, 10), freqs=[50], sfreq=200.0
        ),
    }
    for title, result in results.items():
        mb.add_to_report(report, result)
        assert title in report.html[-1]
        assert "<img" in report.html[-1]
        assert "<b>" not in report.html[-1]
    assert "&lt;b&gt;$a_" in report.html[1]
    mb.add_to_report(report, mc.MVAR([[[1.5]]]))
    assert "measures are undefined" in report.html[-1]
    with pytest.raises(TypeError, match="result must be"):
        mb.viz.plot_connectivity([1, 2])
