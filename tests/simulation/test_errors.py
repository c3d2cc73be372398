"""Heads that are not the solver's, checked against MNE's own forward models."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from mne_bayesinv.anatomy import template
from mne_bayesinv.anatomy.subject import is_template
from mne_bayesinv.simulation import (
    HeadErrors,
    individual_head,
    shape,
    simulate,
    template_head,
)
from mne_bayesinv.simulation.errors import NO_ERRORS


@pytest.fixture(scope="module")
def head():
    return template_head("biosemi32", "oct4")


@pytest.fixture(scope="module")
def subject():
    return individual_head("biosemi32", "oct4", random_state=1)


def modelled(head, sim):
    """Return the fields that MNE gives for the true dipoles in the solver's head."""
    n = len(sim.positions)
    dipoles = mne.Dipole(
        np.arange(n), sim.positions, np.ones(n), sim.orientations, np.ones(n)
    )
    forward, _ = mne.make_forward_dipole(dipoles, head.bem, head.info, head.trans)
    return forward["sol"]["data"] - forward["sol"]["data"].mean(axis=0)


def misfit(gain, expected):
    return np.linalg.norm(gain - expected) / np.linalg.norm(expected)


def test_boundary_elements_equal_those_of_mne(head):
    assert misfit(shape.conductor(head.shape)["solution"], head.bem["solution"]) < 1e-3


def test_without_errors_the_fields_are_those_of_the_model(subject):
    sim = simulate(subject, 5, head_errors=NO_ERRORS, n_trials=1)
    assert misfit(sim.gain, modelled(subject, sim)) < 0.03


@pytest.mark.parametrize(
    ("error", "low", "high"),
    [
        ({"shift": 0.003, "rotation": 2}, 0.01, 0.15),
        ({"skull": (0.02, 0.02)}, 0.2, 0.9),
        ({"electrodes": 0.003, "calibration": 0.02}, 0.02, 0.1),
        ({"roughness": 0.2}, 0.12, 0.3),
    ],
)
def test_each_error_changes_the_fields_only(head, error, low, high):
    exact = simulate(head, off_grid=True, n_trials=1)
    sim = simulate(head, head_errors=replace(NO_ERRORS, **error), n_trials=1)
    assert low < misfit(sim.gain, exact.gain) < high
    assert_allclose(sim.positions, exact.positions)
    before = sim.evoked.times < 0
    assert_array_equal(sim.evoked.data[:, before], exact.evoked.data[:, before])


def test_patches_have_their_radius_and_nearly_a_dipole_s_field(head):
    sim = simulate(head, 3, extent=[0, 0.006, 0.02], n_trials=1)
    reach = [cdist(patch, patch).max() / 2 for patch in sim.patches]
    assert reach[0] == 0
    assert 0.003 < reach[1] < 0.008
    assert 0.012 < reach[2] < 0.022
    assert np.corrcoef(sim.gain[:, 1], modelled(head, sim)[:, 1])[0, 1] > 0.99


def test_a_subject_has_another_head_and_the_same_brain(head, subject):
    assert is_template(head.forward["src"])
    assert not is_template(subject.forward["src"])
    own, average = (one.forward["source_rr"] for one in (subject, head))
    assert 0.003 < np.linalg.norm(own - average, axis=1).mean() < 0.02
    assert_allclose(subject.to_mni(own), head.to_mni(average), atol=0.05)
    affine = mne.head_to_mni(own, subject.subject, subject.trans, subject.subjects_dir)
    assert 1 < np.linalg.norm(affine - head.to_mni(average), axis=1).mean() < 7
    gaps = mne.dig_mri_distances(
        subject.info, subject.trans, subject.subject, subject.subjects_dir
    )
    assert np.median(gaps) < 0.004
    assert template.depth(subject.to_mni(own) / 1e3).min() > 0


@pytest.mark.parametrize(
    "options", [{"shift": 3}, {"skull": (0.02, 0.01)}, {"skull": 1}]
)
def test_impossible_errors_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        HeadErrors(**options)
