"""Telling dead, bridged, noisy and misplaced channels from their data.

A channel on the null line of a strong response is quiet too, and one above a source is
loud. So each test looks at what is left without the time courses that channels share.
"""

import numpy as np
from scipy import linalg

from .types import Array

LEAST_SAMPLES, LEAST_CHANNELS = 20, 12  # to judge by; the channels are of one type
_MOST_SAMPLES = 200
_N_SHARED = 6  # time courses that count as the response
# Amplitudes relative to the median of the type: of a dead channel or of the difference
# across a bridge, in all and without the shared courses; and of a noisy channel.
_QUIET, _QUIET_ALONE, _LOUD = 0.15, 0.3, 5.0
# The mean of the other electrodes, relative to their spread, is above 0.65 against any
# electrode of two real recordings, and near zero against the average.
_LEAST_COMMON = 0.4
# The correlation of an electrode's differences from the others with its distances from
# them. In two real recordings the median is 0.79 and 0.89, and the least 0.49.
_ORDERLY, _STRAY = 0.7, 0.3


def some_samples(trials: Array) -> Array:
    """Return evenly spread samples (n_channels, n), less each trial's mean."""
    n_trials, _, n_times = trials.shape
    count = min(n_trials * n_times, _MOST_SAMPLES)
    index = np.linspace(0, n_trials * n_times - 1, count).round().astype(int)
    trial, time = np.divmod(index, n_times)
    return (trials[trial, :, time] - trials.mean(axis=2)[trial]).T


def _without_shared(data: Array, gram: Array) -> Array:
    """Remove the leading time courses of a Gram matrix (n_times, n_times)."""
    top = len(gram) - _N_SHARED, len(gram) - 1
    courses = linalg.eigh(gram, subset_by_index=top, check_finite=False)[1]
    return data - data @ courses @ courses.T


def _own_noise(data: Array) -> Array | None:
    """Return the channels without their shared courses, if noise is then left."""
    left = _without_shared(data, data.T @ data)
    gram = left.T @ left
    power = np.trace(gram)
    if power < 1e-10 * np.sum(data**2) or power**2 < 4 * np.sum(gram**2):
        return None  # rounding error, or too few independent samples to judge by
    return left


def _gaps(gram: Array) -> Array:
    """Return the distances between vectors of given products; infinite for the same."""
    squares = np.maximum(np.diag(gram) + np.diag(gram)[:, None] - 2 * gram, 0)
    np.fill_diagonal(squares, np.inf)
    return np.sqrt(squares)


def dead(data: Array) -> Array:
    """Mark the channels of one type (n_channels, n) that hold next to nothing."""
    norms = np.linalg.norm(data, axis=1)
    quiet = norms < _QUIET * np.median(norms)
    if not quiet.any() or (noise := _own_noise(data)) is None:
        return np.zeros(len(data), bool)
    norms = np.linalg.norm(noise, axis=1)
    return quiet & (norms < _QUIET_ALONE * np.median(norms))


def bridged(data: Array) -> Array:
    """Mark the electrodes (n_electrodes, n) that hold the same as another."""
    data = data - data.mean(axis=0)
    gaps = _gaps(data @ data.T)
    close = gaps < _QUIET * np.median(gaps.min(axis=1))
    if not close.any() or (noise := _own_noise(data)) is None:
        return np.zeros(len(data), bool)
    gaps = _gaps(noise @ noise.T)
    return np.any(close & (gaps < _QUIET_ALONE * np.median(gaps.min(axis=1))), axis=1)


def has_common_mode(data: Array) -> bool:
    """Tell whether electrodes are referred to one more, or else to their average."""
    spread = data.std(axis=0)
    quiet = spread <= np.median(spread)  # a response may vanish at the reference
    common = np.linalg.norm(data.mean(axis=0)[quiet])
    return bool(common >= _LEAST_COMMON * np.linalg.norm(spread[quiet]))


def _type_medians(values: Array, types: Array) -> Array:
    medians = np.full(len(values), np.inf)
    for kind in np.unique(types):
        if np.sum(rows := types == kind) >= LEAST_CHANNELS:
            medians[rows] = np.median(values[rows]) or np.inf
    return medians


def _noisiest(white: Array, patterns: Array, types: Array) -> int | None:
    """Return a channel with far too much noise of its own, if there is one.

    Along its unit pattern, white data hold the error of predicting it from the others.
    """
    errors = patterns.T @ white
    norms = np.linalg.norm(errors, axis=1)
    typical = _type_medians(norms, types)
    for channel in np.argsort(-norms / typical)[:2]:
        if norms[channel] < _LOUD / 2 * typical[channel]:
            break
        error = errors[channel]
        own = _without_shared(errors, white.T @ white - np.outer(error, error))
        # The channel's noise spreads into the errors of the others.
        rest = own - np.outer(patterns[:, channel] @ patterns, own[channel])
        usual = _type_medians(np.linalg.norm(rest, axis=1), types)[channel]
        if np.linalg.norm(own[channel]) > max(_LOUD * usual, 0.5 * norms[channel]):
            return int(channel)
    return None


def noisy(data: Array, whitener: Array, types: Array) -> list[int]:
    """Return the channels with far more noise than a whitener allows for."""
    white, found = whitener @ data, list[int]()
    floor = 1e-6 * np.linalg.norm(whitener, axis=0)
    while white.shape[1] >= LEAST_SAMPLES and len(found) < len(types) // 4:
        norms = np.linalg.norm(whitener, axis=0)
        patterns = whitener / np.where(norms > floor, norms, np.inf)
        if (channel := _noisiest(white, patterns, types)) is None:
            break
        found.append(channel)
        lost = patterns[:, channel]
        white, whitener = (x - np.outer(lost, lost @ x) for x in (white, whitener))
    return found


def stray(noise: Array, places: Array) -> Array:
    """Mark the electrodes whose noise (n, n) does not suit their places (n, 3).

    On any reference, the background at two electrodes differs the more, the further
    apart they lie. A stray one breaks that rule, and its best match is far away.
    """
    distances = _gaps(places @ places.T)
    order = np.argsort(distances, axis=1)[:, :-1]
    distances, gaps = (
        np.take_along_axis(x, order, 1) for x in (distances, _gaps(noise))
    )
    far_match = gaps[:, len(gaps) // 4 :].min(axis=1) < gaps[:, :4].min(axis=1)
    distances, gaps = (x - x.mean(axis=1, keepdims=True) for x in (distances, gaps))
    norms = np.linalg.norm(distances, axis=1) * np.linalg.norm(gaps, axis=1)
    trend = np.sum(distances * gaps, axis=1) / np.where(norms > 0, norms, np.inf)
    return far_match & (trend < _STRAY) & (np.median(trend) > _ORDERLY)
