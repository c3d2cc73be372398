"""Choosing sources by their evidence, and what is learned about the noise."""

import numpy as np
import pytest
from mne_bayesinv.kernels.sparse.subgrid import interpolation
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.spatial.distance import cdist

from mne_bayesinv.kernels.sparse.dictionary import Dictionary
from mne_bayesinv.kernels.sparse.low_rank import thin_factor
from mne_bayesinv.kernels.sparse.noise import (
    channel_noise,
    correlation_time,
    flattening_weights,
    weigh_modes,
)
from mne_bayesinv.kernels.sparse.selection import select_sources, worth
from mne_bayesinv.kernels.sparse.support import Observation

SENSORS = np.random.default_rng(0).standard_normal((60, 3))
SENSORS *= 0.1 / np.linalg.norm(SENSORS, axis=1, keepdims=True)
GRID = np.mgrid[-4:5, -4:5, -4:5].reshape(3, -1).T * 0.01


def fields(points):
    """Potentials (n_sensors, n_points, 3) of dipoles in an unbounded conductor."""
    offsets = SENSORS[:, None] - points
    return offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3 / 100


GAIN = fields(GRID)
DICTIONARY = Dictionary(GAIN.reshape(60, -1), 3)


def slow_noise(rng, shape, pole=0.8):
    white = rng.standard_normal((*shape[:-1], shape[-1] + 50))
    return np.sqrt(1 - pole**2) * signal.lfilter([1], [1, -pole], white)[..., 50:]


def observe(seed, places=(), strength=3.0, level=1.0, **options):
    rng = np.random.default_rng(seed)
    data = slow_noise(rng, (60, 100))
    for place in places:
        data += strength * np.outer(
            GAIN[:, place] @ [0.6, 0, 0.8], slow_noise(rng, (100,))
        )
    data *= level
    return Observation(DICTIONARY, thin_factor(data), 100, data[None], **options)


def places_of(found):
    return sorted(source.index for source in found.supports[0].sources)


@pytest.mark.parametrize("shape", ["dipole", "isotropic", "full"])
@pytest.mark.parametrize("level", [1e-4, 1.0, 1e4])
def test_sources_and_noise_level_are_found(shape, level):
    places = [20, 75, 700]
    found = select_sources([observe(0, places, 10.0, level, shape=shape)], GRID)
    assert places_of(found) == places
    assert found.converged
    assert found.supports[0].scale == pytest.approx(level**2, rel=0.1)
    assert found.supports[0].n_effective == pytest.approx(100 * 0.36 / 1.64, rel=0.25)


def test_autocorrelated_noise_gives_no_source():
    found = [places_of(select_sources([observe(seed)], GRID)) for seed in range(20)]
    assert sum(map(bool, found)) <= 1


def test_worth_is_the_dense_evidence_and_sparsity_scales_its_price():
    observation = observe(1, [20, 700], shape="isotropic", learn_scale=False)
    found = select_sources([observation], GRID)
    (support,) = found.supports
    active, prior = support.prior()

    def cost(kept):
        gain = (GAIN[:, active] * np.sqrt(prior * kept)[:, None]).reshape(60, -1)
        model, factor = np.eye(60) + gain @ gain.T, observation.factor
        return np.linalg.slogdet(model)[1] + np.sum(
            factor * np.linalg.solve(model, factor)
        )

    assert_allclose(support.cost, cost(True))
    worths = [worth(found.supports, position) for position in range(2)]
    falls = [cost(active != source.index) - cost(True) for source in support.sources]
    assert_allclose(worths, support.n_effective * np.array(falls), rtol=1e-3)
    strict = select_sources(
        [observation], GRID, sparsity=2 * max(worths) / found.threshold
    )
    assert not places_of(strict)


def test_a_wrong_start_is_moved_and_pruned():
    found = select_sources([observe(2, [20], 10.0)], GRID, start=[31, 700], max_iter=0)
    assert places_of(found) == [20]


def test_recordings_pool_their_evidence():
    group = [observe(seed, [20], 0.17) for seed in range(8)]
    assert sum(bool(places_of(select_sources([one], GRID))) for one in group) <= 3
    (place,) = places_of(select_sources(group, GRID))
    assert np.linalg.norm(GRID[place] - GRID[20]) < 0.02


@pytest.mark.parametrize("pole", [0.0, 0.5, 0.8])
def test_correlation_time_of_an_autoregression(pole):
    series = slow_noise(np.random.default_rng(0), (300, 400), pole)
    assert correlation_time(series) == pytest.approx(
        (1 + pole**2) / (1 - pole**2), rel=0.05
    )


def test_flattening_keeps_the_power_and_shortens_the_correlation():
    series = slow_noise(np.random.default_rng(0), (100, 120), 0.9)
    weights = flattening_weights(series)
    flat = weigh_modes(series, weights)
    assert np.sum(flat**2) == pytest.approx(np.sum(series**2), rel=0.05)
    assert correlation_time(flat) < correlation_time(series) / 2
    assert (
        correlation_time(weigh_modes(series[:, :70], weights))
        < correlation_time(series) / 2
    )
    assert_array_equal(flattening_weights(series[:, :1]), [1])


def test_channel_variances_are_shrunk_but_an_outlier_is_kept():
    truth = np.r_[50.0, np.ones(39)]
    data = np.sqrt(truth)[:, None] * np.random.default_rng(0).standard_normal((40, 10))
    moment, none = data @ data.T / 10, np.zeros((0, 40, 40))
    noise = np.diag(
        channel_noise(np.eye(40), np.zeros(40), none, 0 * moment, moment, 10)
    )
    assert noise[0] == pytest.approx(moment[0, 0], rel=0.2)
    assert np.std(noise[1:]) < 0.9 * np.std(np.diag(moment)[1:])


def test_interpolation_matches_the_true_field_and_knows_its_error():
    near = np.argsort(cdist(GRID[[212]], GRID)[0], kind="stable")[:40]
    point = GRID[[212]] + [0.003, -0.004, 0.002]
    values = GAIN[:, near].swapaxes(0, 1).reshape(40, -1)
    weights, error = interpolation(GRID[near], values, point)
    truth = fields(point).ravel()
    miss = np.linalg.norm(weights @ values - truth) / np.linalg.norm(truth)
    assert (
        miss / 2
        < error
        < 0.02
        < np.linalg.norm(values[0] - truth) / np.linalg.norm(truth)
    )
    rough = np.random.default_rng(0).standard_normal(values.shape)
    assert interpolation(GRID[near], rough, point)[1] > 0.8


def test_only_the_strongest_source_pays_the_surcharge():
    rng = np.random.default_rng(0)
    gain, positions = rng.standard_normal((30, 50)), rng.standard_normal((50, 3))
    data = gain[:, [4, 9]] * [0.6, 0.3] @ rng.standard_normal((2, 40))
    factor = (data + rng.standard_normal((30, 40))) / np.sqrt(40)

    def select(surcharge):
        seen = Observation(Dictionary(gain), factor, 40, surcharge=surcharge)
        return select_sources([seen], positions)

    free = select(0)
    most = max(worth(free.supports, k) for k in range(2)) / free.threshold - 1
    assert [s.index for s in select(0.9 * most).supports[0].sources] == [4, 9]
    assert select(1.2 * most).supports[0].sources == ()
