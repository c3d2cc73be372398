"""The fixed patterns of current that an estimate is made of."""

from dataclasses import dataclass

import numpy as np

from ...adapter.problem import Problem
from ...kernels.focal.search import Explanation
from ...kernels.subspace import descending_eigh
from ...kernels.types import Array
from .head import Head, sensor_scales
from .places import Placed
from .response import Observed, depth_weights

# Distributed activity is reported if its strongest pattern has this many times the
# power that noise can reach. Averages of real background EEG seldom do.
_WELL_ABOVE = 3.0
# Many samples show a weaker response. Its map must then be as clear as one that passes
# in an EEG average, which has this many times the power of its own noise.
_CLEAR = 8.0
_MUCH = 0.5  # of a response that has a source: too much to leave out


@dataclass(frozen=True)
class Pattern:
    """Current at some locations, with one time course."""

    field: Array  # (n_channels,), as it was fitted
    members: Array  # (n,), sorted locations
    currents: Array  # (n, n_orient), along ``sources.frames``
    source: Placed | None = None  # None in the distributed part
    evidence: float = 0.0  # nats


@dataclass(frozen=True)
class Patterns:
    """The focal sources, and then the distributed part."""

    items: list[Pattern]
    head: Head
    converged: bool = True
    error_level: float | None = None
    shares: tuple[float, float, float] = (0.0, 0.0, 1.0)  # focal, distributed, left
    # (n_locations,): the distributed part's prior, for one unit of whitened power.
    unit_prior: Array | None = None


def focal_patterns(
    problem: Problem,
    observed: Observed,
    found: Explanation,
    placed: list[Placed],
    isotropic: bool,
) -> list[Pattern]:
    """Return a pattern for each source; if isotropic, one for each axis of a point."""
    if found.fitted is None:
        return []
    to_channels, frames = problem.colorer @ observed.axes, problem.sources.frames
    evidence, patterns = observed.search.evidence(found) / 2, []
    seen = set()
    for one, field, nats in zip(placed, found.fitted.fields, evidence, strict=True):
        own = frames[one.members]
        if one.extent or not isotropic:
            currents = (own @ one.moments[..., None])[..., 0] / np.sum(own**2, axis=2)
            patterns.append(
                Pattern(to_channels @ field, one.members, currents, one, nats)
            )
        elif one.location not in seen:
            seen.add(one.location)
            fields = problem.lead_field.at(one.members).T
            patterns += [
                Pattern(axis, one.members, unit[None], one, nats / len(fields))
                for axis, unit in zip(fields, np.eye(len(fields)), strict=True)
            ]
    return patterns


def split_modes(observed: Observed, found: Explanation) -> tuple[Array, Array, Array]:
    """Return the modes' focal and distributed parts, and the latter's sensor weights.

    Each has the shape (n_modes, rank), in the problem's coordinates.
    """
    response, focal = observed.search.response, 0 * observed.search.response.patterns
    if found.fitted is not None:
        focal = found.fitted.amplitudes @ found.fitted.fields
    wide, weights = response.smooth_part(found.levels, response.patterns - focal)
    return focal @ observed.axes.T, wide @ observed.axes.T, weights @ observed.axes.T


def shares_of(
    problem: Problem, whole: Array, patterns: Array, focal: Array, wide: Array
) -> tuple[float, float, float]:
    """Divide the modes' power at the sensors: focal, distributed and unexplained.

    ``whole`` holds all the modes, and ``patterns`` those that were fitted.
    """
    to_sensors = problem.colorer.T / sensor_scales(problem)
    total, fitted, left, first, second = (
        float(np.sum((part @ to_sensors) ** 2))
        for part in (whole, patterns, patterns - focal - wide, focal, wide)
    )
    if not first + second:
        return 0.0, 0.0, 1.0
    noise = len(whole) * float(np.sum(to_sensors**2))
    left = min(
        max(total - fitted + left - noise, 0) / max(total - noise, 1e-9 * total), 1.0
    )
    unit = (1 - left) / (first + second)
    return unit * first, unit * second, left


def is_finding(
    problem: Problem, observed: Observed, focal: Array, wide: Array, head: Head
) -> bool:
    """Tell whether a distributed part exceeds both the noise and the head's error."""
    modes = observed.modes
    if not focal.any():
        clear = modes.energies.max() > _CLEAR * problem.rank
        return bool(clear or modes.prominence > _WELL_ABOVE)
    top = np.linalg.norm(wide, 2) / np.linalg.norm(modes.patterns, 2)
    share = shares_of(problem, modes.patterns, modes.patterns, focal, wide)[1]
    if share > _MUCH:
        return True
    return bool(top**2 * modes.prominence > _WELL_ABOVE and share > head.field[1] ** 2)


def distributed_patterns(
    problem: Problem, observed: Observed, weights: Array
) -> tuple[list[Pattern], Array]:
    """Return the minimum-norm currents for some sensor weights, and their prior."""
    n_modes, shape = len(weights), (len(problem.sources), problem.n_orient, -1)
    # Nearly all of any source's power lies along the smooth patterns.
    smooth = observed.search.response.smooth
    axes = smooth.rows / np.sqrt(smooth.powers)[:, None] @ observed.axes.T
    probes = np.r_[weights / np.abs(weights).max(), axes] @ problem.whitener
    seen = problem.lead_field.through(probes, np.float32).T.reshape(shape)
    powers = np.einsum(
        "nok,nok->n", seen[..., n_modes:], seen[..., n_modes:], dtype=float
    )
    prior = depth_weights(powers)
    prior /= prior @ powers
    currents = seen[..., :n_modes] * prior[:, None, None]
    currents /= np.abs(currents).max()
    fields = problem.lead_field.field_of(currents)
    # Principal patterns, so that their time courses are uncorrelated.
    white = problem.whitener @ fields
    values, turn = descending_eigh(white.T @ white)
    turn = (turn / np.sqrt(np.maximum(values, 1e-300)))[:, values > 1e-8 * values[0]]
    everywhere = np.arange(len(problem.sources))
    patterns = [Pattern(fields @ one, everywhere, currents @ one) for one in turn.T]
    return patterns, prior
