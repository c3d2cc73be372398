import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mne_bayesinv.kernels.contrasts import amplitudes_along_mean

EDGES = np.array([0, 4, 8, 10])


@given(st.integers(0, 99), st.integers(1, 200), st.integers(1, 200))
def test_the_contrast_is_odd_in_the_difference_whatever_the_counts(seed, n_a, n_b):
    mean, difference = np.random.default_rng(seed).standard_normal((2, 5, 3, 10))
    counts = np.array([n_a, n_b])
    shares = np.array([n_b, -n_a])[:, None, None, None] / counts.sum()
    one, mirrored = (
        np.subtract(
            *amplitudes_along_mean(mean + sign * shares * difference, counts, EDGES)
        )
        for sign in (1, -1)
    )
    assert one.all()
    np.testing.assert_allclose(one, -mirrored, atol=1e-12)


def test_responses_of_one_shape_get_their_root_mean_square():
    shape = np.random.default_rng(0).standard_normal((2, 3, 10))
    shape[1] = 0
    found = amplitudes_along_mean(
        np.array([3 * shape, shape]), np.array([20, 80]), EDGES
    )
    rms = [np.sqrt(np.mean(part)) for part in np.split((shape[0] ** 2).sum(0), [4, 8])]
    np.testing.assert_allclose(found[:, 0], np.outer([3, 1], rms))
    assert not found[:, 1].any()
