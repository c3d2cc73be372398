"""A noise covariance from far fewer samples than a sample covariance needs.

A baseline holds some ten independent samples for hundreds of sensors, but most of
what it shows is brain activity. So a model of few parameters comes first, then the
places and channels that stand out from it, and last a share of the samples themselves.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from .background import fit_components
from .sparse.low_rank import moment_factor
from .spectrum import effective_count
from .subspace import descending_eigh
from .types import Array

#: The number of ``Origins.places``, at which the background may be stronger.
N_PLACES = 400
# The fields of a uniformly busy brain fall into these groups, smoothest first, as
# spherical harmonics do by degree.
_BAND_EDGES = np.array([3, 8, 15, 24, 35, 48, 80, 150])
# Frequencies down to this share of the typical power count as samples of their own.
_FLATTENING = 0.03
# Run to convergence, the hot spots would fit the samples and nothing else.
_HOT_SPOT_STEPS = 4
_SMOOTH_SHARE = 0.15
_OUTLIER = 12  # times the variance of a middling mode, beyond which it is interference


@dataclass(frozen=True)
class Origins:
    """Where noise may come from, in the coordinates of the data."""

    sensors: list[Array]  # each (rank, rank): white noise on one type of sensor
    brain: Array  # (rank, rank): equal noise at all locations
    places: Array  # (n_places, n_orient, rank): fields of some locations
    channels: Array  # (n_channels, rank): the pattern of each channel


def _smooth_whitener(origins: Origins, moment: Array) -> Array:
    """Whiten by sensor noise, uniform brain noise and a factor on each band."""
    weights = fit_components([*origins.sensors, origins.brain], moment, max_iter=6)
    sensors = np.tensordot(weights[:-1], origins.sensors, 1)
    ratios, vectors = linalg.eigh(weights[-1] * origins.brain, sensors)
    whitener = (vectors / np.sqrt(1 + np.maximum(ratios, 0))).T[::-1]
    return whitener / _band_levels(np.sum(whitener @ moment * whitener, 1))[:, None]


def _band_levels(powers: Array) -> Array:
    """Give each coordinate the root mean square of its band."""
    bands = np.split(powers, _BAND_EDGES[len(powers) - 4 > _BAND_EDGES])
    means = np.concatenate([np.full(len(band), band.mean()) for band in bands])
    return np.sqrt(np.maximum(means, 1e-4 * powers.mean()))


def _taming(whitener: Array, moment: Array) -> Array | None:
    """Return a matrix that shrinks modes far above the others, if there are any."""
    values, vectors = descending_eigh(whitener @ moment @ whitener.T)
    middle = min(int(np.sum(values > 1e-4 * values[0])) // 2, len(values) // 4)
    cap = _OUTLIER * values[middle]
    strong = values > cap
    if not strong.any():
        return None
    vectors, cut = vectors[:, strong], 1 - np.sqrt(cap / values[strong])
    patterns = np.linalg.solve(whitener, vectors * cut)
    return np.eye(len(moment)) - patterns @ (vectors.T @ whitener)


def _flattened(modes: Array, powers: Array) -> tuple[Array, float]:
    """Return a moment in which weak frequencies count too, and its samples a trial."""
    weights = 1 / (powers + _FLATTENING * powers.sum() / effective_count(powers))
    columns = np.hstack(list(modes * np.sqrt(weights)))
    # Fast noise lies more in the sensors, and slow noise more in the brain.
    columns /= _band_levels(np.sum(columns**2, axis=1))[:, None]
    return columns @ columns.T, effective_count(weights * powers)


def _unit_blocks(blocks: Array) -> Array:
    norms = np.linalg.norm(blocks, axis=(1, 2), keepdims=True)
    seen = norms[:, 0, 0] > 1e-8 * norms.max()
    return (blocks[seen] / norms[seen]).astype(np.float32)


def _hot_spots(places: Array, channels: Array, moment: Array) -> Array:
    """Take a few MacKay steps on a variance for each place and each channel."""
    size, factor = len(moment), moment_factor(moment).astype(np.float32)
    groups = [_unit_blocks(places), _unit_blocks(channels[:, None])]
    totals = 0.5 * min(size, 100), 0.4 * size
    for blocks, total in zip(groups, totals, strict=True):
        blocks *= np.sqrt(total / len(blocks))
    rows = [blocks.reshape(-1, size) for blocks in groups]

    def model() -> Array:
        return _SMOOTH_SHARE * np.eye(size) + sum(part.T @ part for part in rows)

    for _ in range(_HOT_SPOT_STEPS):
        precision = np.linalg.inv(model()).astype(np.float32)
        # A channel has no neighbours to share with, so its steps are half as long.
        for blocks, part, power in zip(groups, rows, (0.5, 0.25), strict=True):
            filters = part @ precision
            seen = np.sum((filters @ factor).reshape(len(blocks), -1) ** 2, axis=1)
            expected = np.sum((filters * part).reshape(len(blocks), -1), axis=1)
            ratios = np.clip(seen / expected, 1e-2, 1e2)
            blocks *= (ratios**power)[:, None, None]
    return model()


def baseline_covariance(
    origins: Origins, moment: Array, series: Array, n_trials: int
) -> Array:
    """Estimate the covariance of noise from a baseline of any length.

    Parameters
    ----------
    origins : Origins
        Where the noise may come from.
    moment : array, shape (rank, rank)
        The second moment of the whole baseline.
    series : array, shape (n, rank, n_times)
        The baselines of all trials, or of some if there are many.
    n_trials : int
        The number of trials behind ``moment``.

    Returns
    -------
    covariance : array, shape (rank, rank)
        Positive definite.
    """
    size = len(moment)
    whitener = _smooth_whitener(origins, moment)
    excess = np.zeros_like(moment)
    for _ in range(2):
        if (taming := _taming(whitener, moment)) is None:
            break
        # Interference would inflate the model everywhere, so it is added afterwards.
        tamed = taming @ moment @ taming.T
        excess, moment, series = excess + moment - tamed, tamed, taming @ series
        whitener = _smooth_whitener(origins, moment)
    modes = fft.dct(whitener @ series, norm="ortho")
    powers = np.mean(modes**2, axis=(0, 1))
    count = n_trials * effective_count(powers)
    if len(series) == n_trials and count < size:
        white, count = _flattened(modes, powers)
        count *= n_trials
    else:
        white = whitener @ moment @ whitener.T
    model = _hot_spots(
        origins.places @ whitener.T, origins.channels @ whitener.T, white
    )
    share = 0.2 + 0.8 * count / (count + 4 * size)
    colorer = np.linalg.inv(whitener)
    return colorer @ ((1 - share) * model + share * white) @ colorer.T + excess
