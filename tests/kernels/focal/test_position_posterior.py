"""Credible regions of Gaussian mixtures, against chi-square and random draws."""

import numpy as np
import pytest
from scipy.stats import chi

from mne_bayesinv.kernels.focal.regions import PositionPosterior


@pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
def test_one_gaussian_gives_a_ball(level):
    posterior = PositionPosterior.of(np.full((1, 3), 0.02), np.ones(1), 0.004)
    radius = posterior.region(level)[1]
    assert radius == pytest.approx(0.004 * chi(3).ppf(level), rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_region_of_a_mixture_holds_its_level(seed):
    rng = np.random.default_rng(seed)
    centres, weights = 0.01 * rng.standard_normal((8, 3)), rng.dirichlet(np.ones(8))
    posterior = PositionPosterior.of(centres, weights, 0.003)
    draws = rng.choice(centres, 20_000, p=weights) + rng.normal(0, 0.003, (20_000, 3))
    inside = posterior.density(draws) >= posterior.region(0.9)[0]
    assert inside.mean() == pytest.approx(0.9, abs=0.015)


def test_the_position_does_not_fall_between_two_likely_places():
    centres = np.array([[0.0, 0, 0], [0.04, 0, 0]])
    posterior = PositionPosterior.of(centres, np.array([0.45, 0.55]), 0.002)
    assert posterior.position == pytest.approx(centres[1])
    assert posterior.shares(centres) == pytest.approx([0.45, 0.55])
