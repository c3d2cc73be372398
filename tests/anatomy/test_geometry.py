import mne
import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from mne_bayesinv.anatomy import geometry


@pytest.mark.parametrize("kind", ["surface", "volume", "discrete", "mixed"])
def test_neighbours_and_laplacian(kind):
    src = synthetic.forward(kind)["src"]
    neighbours = geometry.adjacency(src).toarray()
    assert_array_equal(neighbours, neighbours.T)
    assert not neighbours.diagonal().any()
    assert 3 < neighbours.sum(axis=1).mean() < 8
    for part in geometry.part_slices(src):
        assert neighbours[part].sum() == neighbours[part, part].sum()
    assert np.linalg.eigvalsh(geometry.laplacian(src).toarray())[0] > 0.01


def test_a_grid_has_straight_distances_and_six_neighbours():
    src = synthetic.forward("volume")["src"]
    straight = cdist(*[geometry.positions(src)] * 2)
    found = geometry.distances(src, 0.05).toarray()
    assert_allclose(found, straight * (straight <= 0.05))
    expected = 6 * np.eye(len(straight)) - np.isclose(straight, 0.022, atol=1e-5)
    assert_array_equal(geometry.laplacian(src).toarray(), expected)
    assert geometry.spacing(src) == pytest.approx(0.022, abs=1e-5)


def test_distances_follow_the_cortex():
    src = synthetic.forward()["src"]
    exact = mne.add_source_space_distances(src.copy(), dist_limit=0.06)[0]
    used = exact["vertno"]
    expected = exact["dist"][used][:, used].toarray()
    found = geometry.distances(src, 0.2).toarray()
    assert not found[: len(used), len(used) :].any()
    ratios = found[: len(used), : len(used)][expected > 0] / expected[expected > 0]
    assert ratios.min() > 0.999
    assert np.median(ratios) < 1.15


def test_centres_cover_better_than_chance():
    src = synthetic.forward("volume")["src"]
    points, centres = geometry.positions(src), geometry.spread_centres(src, 20)
    # Farthest-point sampling leaves no gap wider than that between two centres.
    apart = cdist(points[centres], points[centres]) + np.eye(20)
    assert cdist(points, points[centres]).min(axis=1).max() <= apart.min() + 1e-9
    assert len(geometry.spread_centres(src, 10**4)) == len(points)
