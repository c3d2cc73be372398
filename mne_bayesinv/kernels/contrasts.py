"""Differences between two conditions that their numbers of trials do not bias."""

import numpy as np

from .types import Array


def bin_means(values: Array, edges: Array) -> Array:
    """Average the last axis from each edge to just before the next."""
    return np.add.reduceat(values[..., : edges[-1]], edges[:-1], -1) / np.diff(edges)


def amplitudes_along_mean(moments: Array, counts: Array, edges: Array) -> Array:
    """Return each condition's amplitude along the mean response of all trials.

    The noise in that mean is uncorrelated with the noise in the difference of the
    conditions. If they have one response and one Gaussian noise, the difference of
    their amplitudes is thus symmetric about zero, whatever the counts.

    Parameters
    ----------
    moments : array, shape (n_conditions, n_sources, n_axes, n_times)
        The averages, along orthonormal axes.
    counts : array, shape (n_conditions,)
        The number of trials in each.
    edges : array of int, shape (n_bins + 1,)
        The samples that bound the time bins.

    Returns
    -------
    amplitudes : array, shape (n_conditions, n_sources, n_bins)
        The root mean square, for responses of one shape and no noise.
    """
    mean = np.average(moments, axis=0, weights=counts)
    products = bin_means(np.sum(moments * mean, axis=2), edges)
    size = np.sqrt(bin_means(np.sum(mean**2, axis=1), edges))
    return np.divide(products, size, np.zeros_like(products), where=size > 0)
