"""A whitened problem's data and noise, as the sparse engine takes them."""

from dataclasses import replace

import mne
import numpy as np

from ...adapter.channels import channel_indices, channel_types
from ...adapter.problem import Problem
from ...kernels.background import fit_components
from ...kernels.posterior import as_blocks
from ...kernels.sparse.dictionary import Dictionary
from ...kernels.sparse.low_rank import moment_factor, thin_factor, without_weak_modes
from ...kernels.sparse.noise import (
    channel_noise,
    correlation_time,
    flattening_weights,
    weigh_modes,
)
from ...kernels.sparse.support import Observation, Shape
from ...kernels.subspace import orthonormal_span
from ...kernels.types import Array
from .components import SourcePrior

_SERIES_VALUES = 2**16  # enough to measure an autocorrelation
_FAINT = 3e-7  # of the power, in a mode that cannot sway the search
_HARMONICS = (3, 8, 15)  # external fields up to the first, second and third order
_RESIDUAL_SHARE = 0.02
_BLOCK = 512  # locations at a time


def _holds_all(problem: Problem) -> bool:
    return len(problem.sample) * problem.sample.shape[-1] == problem.n_samples


def _series(problem: Problem) -> Array:
    sample = problem.sample
    return sample[:: 1 + (sample.size - 1) // _SERIES_VALUES]


def data_factor(problem: Problem) -> Array:
    """Return a thin factor (rank, n_modes) of the whitened second moment."""
    if _holds_all(problem):
        return thin_factor(problem.sample)
    return moment_factor(problem.second_moment)


def is_guess(problem: Problem) -> bool:
    """Tell whether the noise was never measured, like an ad hoc covariance."""
    return problem.noise_origin == "data" or problem.noise_samples <= 1


def _noise_samples(problem: Problem) -> float:
    """Return the size of a sample covariance that errs as much as the problem's."""
    if is_guess(problem):
        return np.inf
    count = float(problem.noise_samples)
    if problem.noise_origin == "baseline":
        # Until the baseline is long, the estimate keeps the bias of its model.
        count *= float(np.clip(count / (100 * problem.rank), 0.25, 1))
    # From very few samples it has been regularised, and errs less than they suggest.
    return max(count, 8 * problem.rank)


def _surcharge(problem: Problem) -> float:
    """Return how much more it takes to show that there is any source at all."""
    if problem.noise_origin != "baseline":
        return 0.0
    # A short baseline misses some of the background, which then looks like a source.
    return 0.5 / (1 + problem.noise_samples / (8 * problem.rank))


def observe(
    problem: Problem,
    dictionary: Dictionary | None = None,
    *,
    shape: Shape = "dipole",
    learn_scale: bool = True,
) -> Observation:
    """Return what ``select_sources`` needs of one recording."""
    return Observation(
        dictionary or Dictionary(problem.gain32, problem.n_orient),
        data_factor(problem),
        problem.n_samples,
        series=_series(problem),
        shape=shape,
        learn_scale=learn_scale,
        noise_samples=_noise_samples(problem),
        surcharge=_surcharge(problem),
    )


def flattened(problem: Problem, observation: Observation) -> Observation:
    """Even out the spectrum of an observation, which makes sources easier to find.

    This changes the level of the noise, so that must be among the things learned.
    """
    if problem.temporal is not None or not observation.learn_scale:
        return observation
    weights = flattening_weights(problem.sample)
    if _holds_all(problem):
        factor = thin_factor(weigh_modes(problem.sample, weights))
    else:
        moment = np.zeros((problem.rank, problem.rank))
        for trial in problem.trials():
            weighed = weigh_modes(trial, weights)
            moment += weighed @ weighed.T
        factor = moment_factor(moment / problem.n_samples)
    factor, _ = without_weak_modes(factor, _FAINT * np.sum(factor**2))
    series = weigh_modes(_series(problem), weights)
    return replace(observation, factor=factor, series=series)


def count_samples(problem: Problem, prior: SourcePrior) -> float:
    """Return the number of independent samples in the residual of a prior."""
    model = np.eye(problem.rank)
    for low in range(0, len(prior.active), _BLOCK):
        part = slice(low, low + _BLOCK)
        gain = problem.gain_at(prior.active[part])
        blocks = as_blocks(gain, problem.n_orient)
        if prior.cross is not None:
            cross = prior.cross[part]
        elif prior.prior.ndim == 1:
            cross = prior.prior[part, None, None] * blocks
        else:
            cross = prior.prior[part] @ blocks
        model += gain @ cross.reshape(-1, problem.rank)
    return problem.n_samples / correlation_time(np.linalg.inv(model) @ _series(problem))


def _external_fields(problem: Problem) -> list[Array]:
    """Return whitened shapes of interference from outside the MEG array, by order.

    Left to the sources, it would be imitated by several strong and deep ones.
    """
    meg = channel_types(problem.info) != "eeg"
    if meg.sum() < 4 * _HARMONICS[-1] or problem.info.compensation_grade:
        return []
    try:
        projs = mne.preprocessing.compute_proj_hfc(
            problem.info, order=3, verbose="error"
        )
    except (ValueError, RuntimeError):  # The info lacks the geometry of its coils.
        return []
    rows = channel_indices(problem.info, projs[0]["data"]["col_names"])
    fields = np.concatenate([proj["data"]["data"] for proj in projs]).T
    shapes = []
    for count in _HARMONICS:
        basis = orthonormal_span(problem.whitener[:, rows] @ fields[:, :count])
        shapes += [basis @ basis.T] if basis.size else []
    return shapes


def refit_noise(
    problem: Problem, fields: Array, n_effective: float, per_channel: bool
) -> Array:
    """Return the noise (rank, rank) beside sources of covariance fields^T fields."""
    shapes, kinds = problem.noise_components(), channel_types(problem.info)
    others = [shapes.pop("brain")] if "brain" in shapes else []
    others += _external_fields(problem)
    if problem.noise_origin == "given":
        # MEG and EEG often come from different estimates, so each has its own scale.
        for rows in (kinds == "eeg", kinds != "eeg"):
            part = problem.whitener[:, rows] @ problem.colorer[rows]
            others += [part @ part.T] if np.sum(part**2) > 0.5 else []
    elif problem.noise_origin == "baseline":
        others.append(np.eye(problem.rank))
    sources, moment = fields.T @ fields, problem.second_moment
    if per_channel:
        stack = np.reshape(others, (-1, *moment.shape))
        noise = channel_noise(
            problem.whitener, kinds, stack, sources, moment, n_effective
        )
    else:
        components = [*shapes.values(), *others]
        weights = fit_components(components, moment, fixed=sources, max_iter=20)
        noise = np.tensordot(weights, components, 1)
    if not is_guess(problem):
        return noise
    # Strong interference that no few dipoles explain stays in the residual. With a
    # little of that in the noise, it is not worth imitating with many.
    to_residual = np.linalg.solve(noise + sources, noise)
    residual = to_residual.T @ moment @ to_residual
    # The share caps a source's u / z at its inverse, and few samples need a high one.
    share = _RESIDUAL_SHARE * min(n_effective / 8, 1)
    return (1 - share) * noise + share * residual
