"""The few spatial patterns of a response, each one observation with unit noise."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from ..spectrum import noise_edge
from ..subspace import descending_eigh
from ..types import Array

_MOST_MODES = 24  # which bounds the time of a fit
# On the edge of white noise. Real noise is not stationary, nor its covariance exact.
_MARGIN = 1.25
# Of a mode's power. A shallow dipole in a rough head leaves 0.4, and a random map 0.65.
_ROUGHEST = 0.5
_ROUGHEST_MINOR = 0.25  # a weaker mode is more often noise, and less is lost with it
_MOST_FAINT = 3  # modes that are taken from below the edge
_UNSEEN = 1e-2  # of a location's power: an orientation with less is damped


@dataclass(frozen=True)
class Window:
    """Data that are white in space and time, if they hold only noise."""

    factor: Array  # (n_sensors, n), of Y Y^T: orthogonal columns, strongest first
    count: float  # of the independent samples in Y
    behind: float  # the independent samples behind the covariance that whitened them

    def gain(self, ratio: float) -> float:
        """Return twice the log evidence that one direction's power exceeds the noise's.

        This is the likelihood ratio of two variances, each known from its samples.
        """
        ratio, total = max(ratio, 1.0), self.count + self.behind
        pooled = (self.count * ratio + self.behind) / total
        return float(total * np.log(pooled) - self.count * np.log(ratio))

    def least_ratio(self, price: float) -> float:
        """Return the power, over the noise's, that the covariance's error can give."""
        excess = price / self.behind
        return float(
            np.exp(brentq(lambda x: x + np.exp(-x) - 1 - excess, 0, excess + 1))
        )

    def ratios(self, fields: Array) -> Array:
        """Return the power over the noise's along each field, beside the others."""
        filters = np.linalg.pinv(fields.T / np.linalg.norm(fields, axis=1))
        powers = np.sum((filters @ self.factor) ** 2, axis=1) / self.count
        return powers / np.sum(filters**2, axis=1)


@dataclass(frozen=True)
class Modes:
    """Patterns whose noise is white, and independent between them."""

    patterns: Array  # (n_modes, n_sensors)
    energies: Array  # (n_modes,): their squared norms, less that of their noise
    prominence: float  # the strongest one's power over the most that noise would have


def signal_modes(window: Window) -> Modes:
    """Return the principal patterns that rise above the largest that noise has."""
    factor, n_samples = window.factor, window.count
    size, powers = len(factor), np.sum(factor**2, axis=0)
    edge = _MARGIN * noise_edge(size, n_samples)
    count = min(int(np.sum(powers > edge)), _MOST_MODES)
    # In the spiked model a signal of energy e gives the eigenvalue (e + n)(e + m) / e,
    # and its pattern has noise of standard deviation 1 + m / e on each sensor.
    excess = powers[:count] - size - n_samples
    energies = (excess + np.sqrt(excess**2 - 4 * size * n_samples)) / 2
    patterns = (factor[:, :count] / (1 + n_samples / energies)).T
    energies = np.maximum(np.sum(patterns**2, axis=1) - size, 1)
    return Modes(patterns, energies, float(powers[0] / edge))


def with_faint_modes(modes: Modes, window: Window, gain: Array, least: float) -> Modes:
    """Add the modes in which one dipole stands out, though no principal pattern does.

    A known field shows at a fraction of the energy that an unknown pattern needs.

    Parameters
    ----------
    modes : Modes
        The first columns of the window's factor, as ``signal_modes`` gives them.
    window : Window
        The data.
    gain : array, shape (n_locations, n_orient, n_sensors)
        The fields of locations from all over the source space.
    least : float
        Twice the log evidence that a dipole must have in the other columns.
    """
    rest = window.factor[:, len(modes.patterns) :]
    if not rest.size or window.count < len(modes.patterns) + 1:
        return modes
    powers, axes = np.linalg.eigh((gain @ gain.swapaxes(1, 2)).astype(float))
    live = powers[:, -1] > 1e-14 * powers.max()
    units = axes[live] / np.sqrt(powers + _UNSEEN * powers[:, -1:])[live, None]
    seen = (gain.reshape(-1, len(rest)) @ rest.astype(gain.dtype)).reshape(
        *gain.shape[:2], -1
    )
    seen = units.swapaxes(1, 2) @ seen[live]
    for _ in range(_MOST_FAINT):
        left = replace(window, count=max(window.count - len(modes.patterns), 1))
        # What a covariance misses of the brain's noise shows along every field.
        typical = max(np.median(np.sum(seen[:, -1] ** 2, axis=1)), left.count)
        energies = np.linalg.eigvalsh(seen @ seen.swapaxes(1, 2))[:, -1]
        best = int(energies.argmax())
        if (found := left.gain(energies[best] / typical)) < least:
            break
        course = np.linalg.svd(seen[best], full_matrices=False)[2][0]
        # The course was chosen to suit the dipole, so the pattern overstates it.
        energy = min(found + np.log(found) + 1, energies[best])
        pattern = rest @ course * np.sqrt(energy / energies[best])
        modes = replace(
            modes,
            patterns=np.vstack([modes.patterns, pattern]),
            energies=np.append(modes.energies, energy),
        )
        rest, seen = (x - (x @ course)[..., None] * course for x in (rest, seen))
    return modes


def _turned(modes: Modes, turn: Array) -> Modes:
    return Modes(turn.T @ modes.patterns, turn.T**2 @ modes.energies, modes.prominence)


def by_field_power(
    modes: Modes, smooth: Array, to_sensors: Array
) -> tuple[Modes, Array]:
    """Turn the modes so that their fields at the sensors are orthogonal.

    The head model errs by a share of those fields, so the errors of different modes
    are then independent too. Also returns the fields (n_modes, n_channels).

    Parameters
    ----------
    modes : Modes
        The modes.
    smooth : array, shape (n, n_sensors)
        The patterns of ``smooth_patterns``. The fields are posterior means under them,
        since a mode's noise may be far larger at the sensors than its signal.
    to_sensors : array, shape (n_channels, n_sensors)
        From whitened coordinates to channels, with all types on one scale.
    """
    powers, basis = np.sum(smooth**2, axis=1), smooth @ to_sensors.T

    def fields_of(patterns: Array, energies: Array) -> Array:
        return patterns @ smooth.T / (powers + 1 / energies[:, None]) @ basis

    fields = fields_of(modes.patterns, modes.energies.max(keepdims=True))
    modes = _turned(modes, descending_eigh(fields @ fields.T)[1])
    return modes, fields_of(modes.patterns, modes.energies)


def without_interference(
    modes: Modes, whole: Array, rough: Array, noise: float
) -> Modes:
    """Drop the modes whose fields no brain makes, such as those of loose electrodes.

    Parameters
    ----------
    modes : Modes
        The modes.
    whole, rough : array, shape (n_modes, n_sensors)
        Their patterns in some metric, and what distributed activity leaves of those.
    noise : float
        The energy of a mode's noise in that metric.
    """
    powers, turn = descending_eigh(rough @ rough.T)
    totals = np.sum((turn.T @ whole) ** 2, axis=1)
    limits = np.where(totals == totals.max(), _ROUGHEST, _ROUGHEST_MINOR)
    kept = powers - noise < limits * np.abs(totals - noise)
    if kept.all():
        return modes
    left = _turned(modes, turn[:, kept])
    tops = [
        np.linalg.norm(x.patterns, 2) if len(x.patterns) else 0 for x in (left, modes)
    ]
    return replace(left, prominence=modes.prominence * (tops[0] / tops[1]) ** 2)
