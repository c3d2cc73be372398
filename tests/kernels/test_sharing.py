import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import logsumexp, softmax
from scipy.stats import chi2

from mne_bayesinv.kernels import sharing
from mne_bayesinv.kernels.focal import faint

GRID = 0.007 * np.indices((17, 9, 7)).reshape(3, -1).T
PRICE = np.log(len(GRID)) + 3


def _peaks(points, subjects):
    """Clear sources, each known to 3 mm."""
    squares = np.sum((GRID - np.array(points)[:, None]) ** 2, axis=2)
    ratios = len(GRID) * softmax(squares / (-2 * 0.003**2), axis=1)
    ratios[ratios < 1e-3] = 0
    clear = np.ones(len(points), bool)
    return sharing.Peaks(sparse.csr_array(ratios), subjects, clear, subjects.max() + 1)


@pytest.mark.parametrize("scatter", [0.005, 0.007])
def test_near_sources_are_told_apart_with_their_scatter_and_share(scatter):
    rng = np.random.default_rng(0)
    places = np.array([[0.04, 0.03, 0.02], [0.07, 0.03, 0.02]])
    which, subjects = np.repeat([0, 1], [24, 12]), np.r_[0:24, 0:12]
    points = places[which] + rng.normal(0, scatter, (36, 3))
    found, converged = sharing.find_shared(_peaks(points, subjects), GRID, PRICE)
    assert converged
    assert len(found) == 2
    for index, one in enumerate(found):
        own = points[which == index]
        mean = one.posterior.sum(axis=0) @ GRID[one.places]
        np.testing.assert_allclose(mean, own.mean(axis=0), atol=0.003)
        learned = one.posterior.sum(axis=1) @ sharing.SCATTERS
        assert learned == pytest.approx((own - own.mean(axis=0)).std(), rel=0.3)
        np.testing.assert_allclose(one.claims, which == index, atol=0.2)
    order = rng.permutation(36)
    shuffled = _peaks(points[order], 23 - subjects[order])
    again = sharing.find_shared(shuffled, GRID, PRICE)[0]
    np.testing.assert_allclose(again[1].claims, found[1].claims[order], atol=1e-6)
    assert not sharing.find_shared(shuffled, GRID, PRICE, max_iter=1)[1]


def test_sources_that_lie_anywhere_are_not_shared():
    points = np.random.default_rng(0).choice(GRID, 48)
    assert not sharing.find_shared(_peaks(points, np.arange(48) // 2), GRID, PRICE)[0]


def test_the_evidence_is_the_sum_over_all_cases():
    rng = np.random.default_rng(0)
    grid, ratios = rng.uniform(0, 0.012, (5, 3)), rng.exponential(1, (3, 5))
    peaks = sharing.Peaks(
        sparse.csr_array(ratios), np.r_[0, 0, 1], np.zeros(3, bool), 2
    )
    total, claimed = 0.0, 0.0
    for place in grid:
        for scatter in sharing.SCATTERS:
            near = np.exp(-np.sum((grid - place) ** 2, axis=1) / (2 * scatter**2))
            first, second, other = ratios @ near / near.sum()
            for absent, weak, _ in sharing._SHARES:
                rest = absent + weak * other
                total += (absent + weak * (first + second)) * rest
                claimed += weak * first * rest
    (one,), _ = sharing.find_shared(peaks, grid, -np.inf, max_iter=1)
    count = len(sharing.SCATTERS) * len(sharing._SHARES)
    assert one.evidence == pytest.approx(np.log(total / count))
    assert one.claims[0] == pytest.approx(claimed / total)


def test_the_energy_is_that_along_each_whitened_field():
    rng = np.random.default_rng(0)
    gain, data = rng.standard_normal((4, 3, 9)), rng.standard_normal((9, 5))
    weights, removed = rng.uniform(1, 2, 9), 0.1 * rng.standard_normal((2, 9))
    whitener = np.linalg.cholesky(np.diag(weights) - removed.T @ removed)
    fields = faint.directions(3) @ gain @ whitener
    fields /= np.linalg.norm(fields, axis=2, keepdims=True)
    expected = np.sum((fields @ whitener.T @ data) ** 2, axis=2)
    found = faint.energy_along(gain, data, weights, removed)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("count", [1, 7.5, 200])
def test_noise_has_a_mean_bayes_factor_of_one(count):
    logs, step = np.linspace(-25, 8, 20000, retstep=True)
    terms = faint.log_bayes_factor(np.exp(logs), count) + chi2.logpdf(
        np.exp(logs), count
    )
    assert step * np.exp(logsumexp(terms + logs)) == pytest.approx(1, abs=1e-3)


def test_each_point_climbs_to_the_summit_of_its_hill():
    line = np.arange(100.0)
    found = faint.summits(np.cos(2 * np.pi * (line - 25) / 50), KDTree(line[:, None]))
    assert (found[:49] == 25).all()
    assert (found[52:] == 75).all()
