"""The search for dipoles, against dense algebra and fields known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from scipy.stats import multivariate_normal

from mne_bayesinv.kernels.focal.covariance import (
    Levels,
    Response,
    Smooth,
    learn_levels,
    smooth_patterns,
)
from mne_bayesinv.kernels.focal.dipoles import Linearisation, refine
from mne_bayesinv.kernels.focal.fields import Fields
from mne_bayesinv.kernels.focal.scan import Candidates
from mne_bayesinv.kernels.focal.search import Search, find_dipoles, source_price

N_SENSORS = 60
SENSORS = 0.1 * Rotation.random(N_SENSORS, random_state=0).apply([0, 0, 1])
STEPS = np.arange(-0.06, 0.061, 0.01)
GRID = np.stack(np.meshgrid(STEPS, STEPS, STEPS), axis=-1).reshape(-1, 3)
GRID = GRID[np.linalg.norm(GRID, axis=1) < 0.065]
PLACES = np.array([[0.033, 0.014, 0.025], [-0.036, -0.023, 0.004]])


def gain(positions):
    """The potentials (n, 3, n_sensors) of dipoles in an infinite medium."""
    offsets = SENSORS.T - np.reshape(positions, (-1, 3, 1))
    return 1e-2 * offsets / np.linalg.norm(offsets, axis=1, keepdims=True) ** 3


def response_of(patterns, bounds=(0.01, 0.25)):
    covariance, rows = smooth_patterns(gain(GRID).reshape(-1, N_SENSORS))
    energies = np.maximum(np.sum(patterns**2, axis=1) - N_SENSORS, 1)
    error = np.outer(energies / N_SENSORS, np.ones(N_SENSORS))
    smooth = Smooth(rows, covariance.diagonal())
    return Response(patterns, energies, error, bounds, smooth, 0.0)


def search_of(patterns):
    fields = Fields(GRID, lambda locations: gain(GRID[locations]), free=True)
    some = np.arange(0, len(GRID), 3)
    return Search(response_of(patterns), fields, Candidates(some, gain(GRID[some])))


def two_dipoles(seed, amplitude=60.0):
    rng = np.random.default_rng(seed)
    axes = Rotation.random(2, random_state=seed).apply([0, 0, 1])
    fields = np.einsum("no,nos->ns", axes, gain(PLACES))
    mixing = amplitude * np.array([[1, 0.4], [-0.3, 0.8]])
    return mixing @ fields + rng.standard_normal((2, N_SENSORS)), axes


def dense_covariances(response, levels, rows):
    smooth = response.smooth.rows.T @ response.smooth.rows
    return [
        np.diag(1 + levels.error**2 * error)
        + min(energy, levels.distributed) * smooth
        + own.T @ own
        for error, energy, own in zip(
            response.error, response.energies, rows, strict=True
        )
    ]


@pytest.mark.parametrize("distributed", [0.0, 3e4])
def test_the_cost_is_the_gaussian_density(distributed, monkeypatch):
    monkeypatch.setattr("mne_bayesinv.kernels.focal.covariance._FAINT", 0)
    response, levels = response_of(two_dipoles(0)[0]), Levels(0.1, distributed)
    rows = 20 * np.random.default_rng(1).standard_normal((2, 3, N_SENSORS))
    density = sum(
        multivariate_normal(cov=one).logpdf(pattern)
        for one, pattern in zip(
            dense_covariances(response, levels, rows), response.patterns, strict=True
        )
    )
    expected = -2 * density - response.patterns.size * np.log(2 * np.pi)
    assert response.cost(levels, rows) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("error", [0.03, 0.15])
def test_the_level_of_a_rough_error_is_learned(error):
    rng, field = np.random.default_rng(0), 1e3 * gain(PLACES[0])[0]
    rough = error * field.std(axis=1, keepdims=True) * rng.standard_normal(field.shape)
    response = response_of(field + rough)
    levels = learn_levels(response, field[:, None], Levels(0.01, 0.0))[0]
    assert levels.error == pytest.approx(error, rel=0.3)


def test_the_gain_and_its_gradient_are_interpolated():
    fields, place, step = search_of(two_dipoles(0)[0]).fields, PLACES[0], 1e-6
    rows = fields.around(fields.nearest(place)).expansion(place)
    slopes = (gain(place + step * np.eye(3)) - gain(place)) / step
    assert np.linalg.norm(rows[:3] - gain(place)) < 5e-3 * np.linalg.norm(rows[:3])
    gradient = slopes.reshape(9, -1)
    assert np.linalg.norm(rows[3:] - gradient) < 0.03 * np.linalg.norm(gradient)


def test_the_slope_of_the_cost_is_that_of_finite_differences():
    search = search_of(two_dipoles(1)[0])
    covariance = search.response.covariance(Levels(0.05, 0.0))
    start = search.best(covariance, search.candidates)[0]

    def misfit(dipole):
        fit = Linearisation([dipole], search.fields, covariance, patterns)
        return fit.cost - fit.penalty, fit.slope

    patterns, change = search.response.patterns, np.arange(9.0).reshape(3, 3) * 1e-9
    cost, slope = misfit(start)
    moved = misfit(replace(start, quadrupole=change))[0]
    assert moved - cost == pytest.approx(-2 * slope[3:] @ change.ravel(), rel=1e-3)


def test_a_dipole_moves_off_the_grid_to_its_true_place():
    axis = np.array([0.6, 0, 0.8])
    search = search_of(1e3 * axis[None] @ gain(PLACES[0])[0])
    covariance = search.response.covariance(Levels(0.01, 0.0))
    start = search.best(covariance, search.candidates)[0]
    assert np.linalg.norm(start.position - PLACES[0]) > 0.005
    fit = refine([start], search.fields, covariance, search.response.patterns)
    assert_allclose(fit.dipoles[0].position, PLACES[0], atol=1e-3)
    assert_allclose(fit.amplitudes[0] * fit.dipoles[0].orientation, 1e3 * axis, atol=20)


@pytest.mark.parametrize("seed", range(4))
def test_two_mixed_dipoles_are_found_whatever_the_basis_of_the_modes(seed):
    patterns, axes = two_dipoles(seed)
    turn = Rotation.from_rotvec([0, 0, seed]).as_matrix()[:2, :2]
    found, converged = find_dipoles(search_of(turn @ patterns), source_price(len(GRID)))
    dipoles = sorted(found.dipoles, key=lambda one: -one.position[0])
    assert converged
    assert_allclose([one.position for one in dipoles], PLACES, atol=2e-3)
    cosines = np.sum([one.orientation for one in dipoles] * axes, axis=1)
    assert np.abs(cosines).min() > 0.99


def test_noise_gives_no_dipole():
    noise = np.random.default_rng(0).standard_normal((10, 1, N_SENSORS))
    price = source_price(len(GRID))
    assert not any(find_dipoles(search_of(one), price)[0].dipoles for one in noise)
