"""Dugh on a whitened problem: the sparse engine in turn with steps in time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import cast

import numpy as np

from ...adapter.problem import Problem, TemporalNoise
from ...adapter.survey import survey_recording
from ...kernels.dugh import separate, shared
from ...kernels.dugh.forms import Form, TemporalCov, fit_temporal
from ...kernels.dugh.shared import Design, Weighting
from ...kernels.posterior import as_blocks
from ...kernels.types import Array
from ..champagne.engine import Choice
from ..champagne.variances import SparseSolution

_KEPT = 0.9  # of the good samples of continuous data, at least
_SPREAD = 300  # locations that stand for all
_PER_VARIANCE = 8  # values behind a mode's source variance; fewer leave notches
_HELD_VALUES = 2**19  # of the data in the sources' span


@dataclass(frozen=True)
class DughSolution:
    """Sources, noise and their temporal covariances, each of level 1."""

    problem: Problem  # whitened in space by the noise that was learned
    sparse: SparseSolution  # the engine's last fit, with the weighted data that it saw
    gain: Array  # (rank, n_active * n_orient), whitened
    prior: Array  # (n_active, n_orient, n_orient)
    design: Design
    source: TemporalCov
    noise: TemporalCov
    cost: Array  # of one sample or mode, in the problem as it was given
    converged: bool

    @property
    def log_evidence(self) -> float:
        """The log density that the cost stands for."""
        count = self.problem.n_trials * self.design.size
        return float(
            -count / 2 * (self.cost[-1] + self.problem.rank * np.log(2 * np.pi))
        )


def with_equal_trials(problem: Problem) -> Problem:
    """Cut continuous data into segments of one length, losing few samples."""
    recording = problem.recording
    if recording.spans is None:
        return problem
    sizes = np.diff(recording.spans).ravel()
    length = len(recording.times)
    if not (sizes % length).any():
        return problem
    while np.sum(sizes - sizes % length) < _KEPT * sizes.sum():
        length -= 1
    spans = [
        (start, start + length)
        for low, high in recording.spans
        for start in range(low, high - length + 1, length)
    ]
    times, window = recording.times[:length], slice(0, length)
    recording = replace(recording, times=times, window=window, spans=spans)
    return replace(problem, recording=recording, survey=survey_recording(recording))


def _weighted(problem: Problem, design: Design, weights: Array) -> Problem:
    """Put other weights in time on a problem, keeping its whitened gain."""
    weighted = replace(
        problem, temporal=cast(TemporalNoise, Weighting(design, weights))
    )
    for name in {"gain", "gain32"} & vars(problem).keys():
        vars(weighted)[name] = vars(problem)[name]
    return weighted


def _fields(fit: SparseSolution) -> Array:
    """Return roots (n_active, n_rows, rank) of the sources' whitened covariances."""
    values, vectors = np.linalg.eigh(fit.prior)
    used = (values > 1e-12 * values[:, -1:]).any(axis=0)
    roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None])[..., used]
    gain = as_blocks(fit.gain, fit.prior.shape[1])
    return roots.swapaxes(1, 2) @ gain


def fit_shared(
    choice: Choice,
    form: Form | None,
    *,
    tol: float,
    max_iter: int,
    for_separate: bool = False,
) -> DughSolution:
    """Alternate between space and time until a step in time would gain under ``tol``.

    The step in time reads only ``problem.sample``, which is plenty for one covariance.
    """
    problem = choice.noise.problem.spatial_only()
    spread = np.concatenate(problem.lead_field.spread(_SPREAD)) @ problem.whitener.T
    subdued = shared.without_sources(problem.sample, spread)
    design = shared.choose_design(subdued, form, for_separate)
    moment = design.moment(subdued)
    cov = fit_temporal(TemporalCov.guess(design.form, moment), moment, tol)
    weighted, best = problem, None
    costs: list[float] = []
    for _ in range(max_iter):
        cov = design.normalize(cov)
        weighted = _weighted(weighted, design, design.weights(cov))
        fit = choice.fit(weighted, best.sparse if best else None)
        cost = fit.cost[-1] + problem.rank * cov.log_det / design.size
        if best and cost >= costs[-1]:
            return replace(best, converged=best.sparse.converged)
        costs.append(cost)
        spatial = fit.problem.spatial_only()
        trace, prior = np.array(costs), fit.prior
        best = DughSolution(
            spatial, fit, fit.gain, prior, design, cov, cov, trace, False
        )
        fields = _fields(fit).reshape(-1, problem.rank)
        moment = design.moment(shared.whiten_in_space(spatial.sample, fields))
        cov, gained = shared.temporal_step(cov, moment, tol)
        if gained <= tol:
            return replace(best, converged=fit.converged)
    return cast(DughSolution, best)


def _batches(problem: Problem, design: Design, n_rows: int) -> Iterator[Array]:
    """Yield trials as samples or modes: all, or an even spread of very many."""
    if len(problem.sample) == problem.n_trials:
        yield design.analyze(problem.sample)
        return
    stride = 1 + problem.n_trials * n_rows * design.size // _HELD_VALUES
    for trial in islice(problem.trials(), 0, None, stride):
        yield design.analyze(trial)[None]


def _refined(
    fit: SparseSolution, start: DughSolution, tol: float, max_iter: int
) -> tuple[DughSolution, Array]:
    """Learn the variances and both covariances at the engine's locations.

    Also returns the weights in time under which to look for locations again.
    """
    design, problem, fields = start.design, fit.problem.spatial_only(), _fields(fit)
    batches = _batches(problem, design, fields[..., 0].size)
    data = separate.reduce_trials(batches, fields, design.form == "diagonal")
    n_courses = len(data.inside) * len(fields)
    source = start.source.smoothed(-(-_PER_VARIANCE // n_courses))
    first = separate.Parameters(np.ones(len(fields)), source, start.noise)
    n_values = len(fields) * design.size
    best, descent = separate.refine(data, first, design.reg, tol * n_values, max_iter)
    level = design.level(best.noise)
    scales = best.scales * design.level(best.source)
    cost = descent.cost / design.size + fit.noise.log_det
    solution = DughSolution(
        problem.with_noise(level),
        fit,
        fit.gain / np.sqrt(level),
        fit.prior * scales[:, None, None],
        design,
        design.normalize(best.source),
        design.normalize(best.noise),
        cost,
        descent.converged and fit.converged,
    )
    return solution, level * separate.detection_weights(data, best)


def fit_separate(
    choice: Choice, form: Form | None, *, tol: float, max_iter: int
) -> DughSolution:
    """Start from the shared model, and part its covariance in two."""
    start = fit_shared(choice, form, tol=tol, max_iter=max_iter, for_separate=True)
    if not len(start.prior):
        return start
    first, weights = _refined(start.sparse, start, tol, max_iter)
    if choice.patterns is not None:
        return first
    # Without a threshold, the weights of the new model choose other locations.
    fit = choice.fit(
        _weighted(choice.noise.problem, start.design, weights), start.sparse
    )
    return _refined(fit, first, tol, max_iter)[0] if len(fit.prior) else first
