"""A problem's response as a few modes, with all that the search for sources needs."""

from dataclasses import dataclass, replace

import numpy as np

from ...adapter.problem import Problem
from ...kernels.focal.covariance import Levels, Response, Smooth, smooth_patterns
from ...kernels.focal.fields import Fields
from ...kernels.focal.modes import Modes, Window, by_field_power, without_interference
from ...kernels.focal.scan import Candidates
from ...kernels.focal.search import Search
from ...kernels.sparse.low_rank import moment_factor, thin_factor
from ...kernels.spectrum import cosine_modes, whitening
from ...kernels.types import Array
from .head import Head, error_shape, sensor_scales
from .noise import Measured, is_guess

_N_CANDIDATES = 700  # locations that a scan visits: one every 12 mm through a brain
#: Distributed sources have a variance of their gain's power to minus this, as in MNE.
DEPTH = 0.8
_DEPTH_LIMIT = 100.0  # on the ratio of the greatest power to any other, as in MNE
# A covariance from few samples has been regularised, and errs less than they suggest.
_LEAST_SAMPLES_PER_SENSOR = 8
_TAKEN_AS_EXACT = 100  # a covariance that no samples are behind has no sampling error
# Along the field of a source, the model of a baseline errs like a sample covariance
# from this many times its samples, and never like one from fewer than these.
_MODELLED, _FEWEST = 1.5, 12


@dataclass(frozen=True)
class Observed:
    """A search for sources, and the way from its coordinates to the problem's."""

    search: Search
    modes: Modes  # in the problem's coordinates
    axes: Array  # (rank, rank): the search's coordinates, as columns
    plausible: bool  # False if no mode is like the field of a brain
    whole: Array  # (n, rank): the patterns of all modes, those of interference too


def white_window(noise: Measured) -> Window:
    """Whiten the fit window in time, and count its independent samples."""
    problem = noise.problem
    n_trials, _, n_times = problem.sample.shape
    # Slow noise hides a response that stands well above the noise at its own
    # frequencies. But slow and fast noise differ in their patterns, so evening out
    # the spectrum spoils the covariance, and many samples would show that.
    flatten = n_trials == problem.n_trials and n_trials <= _LEAST_SAMPLES_PER_SENSOR
    white = whitening(noise.spectrum, flatten)
    if flatten:
        modes = cosine_modes(problem.sample)[..., : len(white.weights)]
        factor = thin_factor(modes * white.weights) * np.sqrt(len(white.weights))
    else:
        factor = moment_factor(problem.second_moment) * white.weights[0] * n_times**0.5
    count = white.count * problem.n_samples / n_times
    behind = problem.noise_samples * white.count / n_times
    regularised = max(behind, _LEAST_SAMPLES_PER_SENSOR * problem.rank)
    if is_guess(problem):
        regularised *= _TAKEN_AS_EXACT
    behind = {"given": regularised, "baseline": _MODELLED * behind, "data": 0}[
        problem.noise_origin
    ]
    # More data cannot make up for the sampling error of the covariance.
    count = 1 / (1 / count + 1 / regularised)
    return Window(factor * np.sqrt(count / white.count), count, max(behind, _FEWEST))


def spread_gain(problem: Problem) -> tuple[Array, Array]:
    """Return locations from all over, and their whitened gain (n, n_orient, rank)."""
    problem.lead_field.check()
    n_locations, n_orient = len(problem.sources), problem.n_orient
    count = min(n_locations, _N_CANDIDATES * 3 // n_orient)
    locations = np.linspace(0, n_locations - 1, count).astype(int)
    gain = problem.lead_field.at(locations).T.astype(np.float32)
    gain = gain @ problem.whitener.T.astype(np.float32)
    return locations, gain.reshape(count, n_orient, -1)


def depth_weights(powers: Array) -> Array:
    """Return the variances of distributed sources, given their gains' powers."""
    return np.maximum(powers / powers.max(), 1 / _DEPTH_LIMIT) ** -DEPTH


def _with_head_error(
    problem: Problem, modes: Modes, head: Head, covariance: Array, smooth: Array
) -> tuple[Response, Modes, Array]:
    """Return the modes in the eigenvectors of their head error, as given, and those."""
    scales = sensor_scales(problem)
    modes, fields = by_field_power(modes, smooth, problem.colorer / scales[:, None])
    whitener = problem.whitener * scales
    error, axes = np.linalg.eigh(whitener @ error_shape(problem, fields) @ whitener.T)
    response = Response(
        modes.patterns @ axes,
        modes.energies,
        np.outer(np.mean(fields**2, axis=1), np.maximum(error, 0)),
        head.field,
        Smooth(smooth @ axes, np.sum(covariance @ axes * axes, axis=0)),
        head.smooth,
    )
    return response, modes, axes


def _at_their_own_noise(response: Response, modes: Modes) -> Modes:
    """Scale each mode by the noise that shows in the part that no brain could make.

    A short baseline misses some patterns of the noise, and those rise as modes too.
    """
    least = Levels(response.error_bounds[0], response.energies.max())
    rough = response.patterns - response.smooth_part(least, response.patterns)[0]
    expected = np.mean(1 + least.error**2 * response.error, axis=1)
    noise = np.maximum(np.mean(rough**2, axis=1) / expected, 1)
    size = rough.shape[1]
    return replace(
        modes,
        patterns=modes.patterns / np.sqrt(noise)[:, None],
        energies=np.maximum((modes.energies + size) / noise - size, 1),
    )


def _of_the_brain(response: Response, modes: Modes) -> Modes:
    # The metric of the sensors, less the directions in which noise outweighs the field.
    weights = (1 + response.error[0]) ** -0.5
    # Whitening inflates a rough map, so the brain gets only its power in that metric.
    typical = response.smooth.diagonal @ weights**2
    energies = np.minimum(
        response.energies, response.patterns**2 @ weights**2 / typical
    )
    levels = Levels(response.error_bounds[1], response.energies.max())
    smooth = replace(response, energies=energies).smooth_part(levels, response.patterns)
    rough = response.patterns - smooth[0]
    return without_interference(
        modes, response.patterns * weights, rough * weights, weights @ weights
    )


def observe(
    problem: Problem, modes: Modes, head: Head, spread: Array, gain: Array
) -> Observed:
    """Give each mode its head error, and set up the search for its sources.

    ``spread`` and ``gain`` are those of ``spread_gain``.
    """
    sources, powers = problem.sources, np.einsum("nos,nos->n", gain, gain, dtype=float)
    scales = np.sqrt(depth_weights(powers) / powers.max()).astype(gain.dtype)
    smooth = smooth_patterns((gain * scales[:, None, None]).reshape(-1, problem.rank))
    response, modes, axes = _with_head_error(problem, modes, head, *smooth)
    if problem.noise_origin == "baseline":
        modes = _at_their_own_noise(response, modes)
        response, modes, axes = _with_head_error(problem, modes, head, *smooth)
    whole, kept = modes.patterns, _of_the_brain(response, modes)
    if 0 < len(kept.patterns) < len(modes.patterns):
        response, modes, axes = _with_head_error(problem, kept, head, *smooth)
    whitener = axes.T @ problem.whitener

    def fields_at(locations: Array) -> Array:
        fields = problem.lead_field.at(locations).T @ whitener.T
        return fields.reshape(len(locations), sources.n_orient, -1)

    def along_axes(locations: Array, fields: Array) -> Array:
        frames = sources.frames[locations]  # their rows are orthogonal
        duals = frames / np.sum(frames**2, axis=2, keepdims=True)
        return duals.swapaxes(1, 2).astype(fields.dtype) @ fields

    fields = (gain.reshape(-1, problem.rank) @ axes.astype(gain.dtype)).reshape(
        gain.shape
    )
    search = Search(
        response,
        Fields(
            sources.positions,
            lambda locations: along_axes(locations, fields_at(locations)),
            free=sources.n_orient == 3,
        ),
        Candidates(spread, along_axes(spread, fields)),
    )
    return Observed(search, modes, axes, len(kept.patterns) > 0, whole)
