"""Champagne proper: the variances that maximise the evidence of the data."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ...adapter.kronecker import WindowNoise
from ...adapter.problem import Problem
from ...kernels.posterior import as_blocks
from ...kernels.sparse.dictionary import Dictionary
from ...kernels.sparse.full import fit_full
from ...kernels.sparse.low_rank import Model, moment_factor, thin_factor
from ...kernels.sparse.result import SparseFit
from ...kernels.sparse.rules import fit_by_rule
from ...kernels.sparse.working_set import fit_working_set
from ...kernels.types import Array
from .components import Components
from .noise import Measured
from .patterns import Patterns
from .settings import Settings


@dataclass(frozen=True)
class SparseSolution:
    """A Gaussian prior on some patterns, or else on some locations."""

    noise: Measured
    gain: Array  # (rank, n * size), whitened; a pattern has the size 1
    prior: Array  # (n, size, size)
    cross: Array  # (n, size, rank), the prior covariance times the transposed gain
    blocks: SparseFit  # the optimiser's result
    converged: bool
    patterns: Patterns | None = None
    active: Array | None = None  # the locations, if there are no patterns

    @property
    def problem(self) -> Problem:
        """The problem, whitened by the noise that was measured."""
        return self.noise.problem

    @property
    def n_effective(self) -> float:
        """The number of independent samples."""
        return self.noise.n_effective

    @property
    def cost(self) -> Array:
        """Champagne's cost by iteration, in the problem as it was given."""
        return self.blocks.cost + self.noise.log_det

    def fields_on_grid(self) -> Array:
        """Return the patterns' fields (n_channels, n), as the estimate shows them."""
        assert self.patterns is not None
        lead_field = self.problem.lead_field
        fields = [
            lead_field.at(one.members) @ one.currents.ravel()
            if one.source
            else one.field
            for one in self.patterns.items
        ]
        return np.reshape(fields, (-1, self.problem.info["nchan"])).T

    def sensor_root(self) -> Array:
        """Return rows R with the patterns' covariance R^T R between channels."""
        return (self.problem.colorer @ self.gain * np.sqrt(self.prior.ravel())).T


def log_evidence(problem: Problem, cost: float) -> float:
    """Turn Champagne's cost into a log density, taking samples as independent."""
    return float(-problem.n_samples / 2 * (cost + problem.rank * np.log(2 * np.pi)))


def _holds_all(problem: Problem) -> bool:
    return len(problem.sample) * problem.sample.shape[-1] == problem.n_samples


def data_factor(problem: Problem, basis: Array | None = None) -> Array:
    """Return a thin factor of the whitened second moment, perhaps on a basis."""
    if _holds_all(problem):
        return thin_factor(
            problem.sample if basis is None else basis.T @ problem.sample
        )
    moment = problem.second_moment
    return moment_factor(moment if basis is None else basis.T @ moment @ basis)


def _power(problem: Problem) -> float:
    if _holds_all(problem):
        return float(np.sum(problem.sample**2)) / problem.n_samples
    return float(np.trace(problem.second_moment))


def _minimise(
    dictionary: Dictionary,
    factor: Array,
    settings: Settings,
    start: Array | None = None,
) -> SparseFit:
    """Maximise the evidence, by the rule and with the blocks that were asked for."""
    rule = None if settings.update == "working_set" else settings.update
    max_iter, tol, tick = settings.max_iter, settings.tol, settings.tick
    if settings.source_cov != "isotropic" and dictionary.width > 1:
        rule = None if rule == "mackay" else rule
        return fit_full(
            dictionary, factor, rule=rule, max_iter=max_iter, tol=tol, tick=tick
        )
    if rule is None:
        return fit_working_set(
            dictionary, factor, start=start, max_iter=max_iter, tol=tol, tick=tick
        )
    return fit_by_rule(dictionary, factor, rule, max_iter=max_iter, tol=tol, tick=tick)


def _under_separate_pairs(
    problem: Problem, gain: Array, sizes: Array, pooled: SparseFit, settings: Settings
) -> SparseFit:
    """Learn variances again under a Kronecker model's own pairs, and not their mean."""
    if not isinstance(problem.temporal, WindowNoise) or pooled.prior.ndim > 1:
        return pooled
    if (exact := problem.temporal.sufficient(problem, gain)) is None:
        return pooled
    return fit_working_set(
        Dictionary(exact[0], sizes * problem.sample.shape[-1]),
        thin_factor(exact[1][None]),
        start=np.bincount(pooled.active, pooled.prior, len(sizes)),
        max_iter=settings.max_iter,
        tol=settings.tol,
    )


def _minimise_few(
    problem: Problem, gain: Array, sizes: Array, settings: Settings
) -> SparseFit:
    """Fit chosen blocks in their own span. The cost is of 0, 1, 2 and more."""
    power = _power(problem)
    if not len(sizes):
        return SparseFit(np.empty(0, int), np.empty(0), np.array([power]), 0.0, True)
    basis = np.linalg.qr(gain / np.linalg.norm(gain, axis=0).clip(1e-300))[0]
    factor, dictionary = data_factor(problem, basis), Dictionary(basis.T @ gain, sizes)
    fit = _minimise(dictionary, factor, settings)
    fit = _under_separate_pairs(problem, gain, sizes, fit, settings)
    stack = dictionary.blocks.padded()[fit.active]
    rows = np.zeros((0, 1, len(factor)))
    if len(fit.active):
        values, vectors = np.linalg.eigh(as_covariances(fit.prior, stack.shape[1]))
        rows = (vectors * np.sqrt(values.clip(0))[:, None]).swapaxes(1, 2) @ stack
    costs = [
        Model(rows[:count].reshape(-1, len(factor)), factor).cost
        for count in range(len(rows) + 1)
    ]
    return replace(fit, cost=np.array(costs) + power - np.sum(factor**2))


def as_covariances(prior: Array, size: int) -> Array:
    """Return a prior of variances or of covariances in the shape (n, size, size)."""
    return prior if prior.ndim == 3 else prior[:, None, None] * np.eye(size)


def fit_patterns(
    noise: Measured, patterns: Patterns, settings: Settings
) -> SparseSolution:
    """Give each pattern a variance, and the axes of one point a common prior."""
    problem, items = noise.problem, patterns.items
    fields = np.reshape([one.field for one in items], (-1, problem.info["nchan"]))
    gain = problem.whitener @ fields.T
    by_source = groupby(items, lambda one: id(one.source or one))
    sizes = np.array([len(list(block)) for _, block in by_source], int)
    block = np.repeat(np.arange(len(sizes)), sizes)  # of each pattern
    # Dipoles and distributed patterns differ in units, which must not hide any.
    norms = np.sqrt(np.bincount(block, np.sum(gain**2, axis=0)))
    norms[norms == 0] = 1
    fit = _minimise_few(problem, gain / norms[block], sizes, settings)
    fit = replace(fit, prior=fit.prior / norms[fit.active] ** 2)
    kept = np.flatnonzero(np.isin(block, fit.active))
    items, gain = [items[index] for index in kept], gain[:, kept]
    prior = np.repeat(fit.prior, sizes[fit.active])[:, None, None]
    converged = fit.converged and patterns.converged
    cross = prior * gain.T[:, None]
    patterns = replace(patterns, items=items)
    return SparseSolution(noise, gain, prior, cross, fit, converged, patterns)


def fit_blocks(
    noise: Measured,
    components: Components,
    chosen: Array | None,
    settings: Settings,
    start: SparseSolution | None = None,
) -> SparseSolution:
    """Fit the variances of all the blocks of a dictionary, or of some."""
    problem, variances = noise.problem, None
    dictionary = components.dictionary(problem, chosen is None)
    if chosen is None:
        if start is not None and start.blocks.prior.ndim == 1:
            variances = np.bincount(
                start.blocks.active, start.blocks.prior, len(dictionary)
            )
        fit = _minimise(dictionary, data_factor(problem), settings, variances)
    else:
        unit = dictionary.take(chosen)
        gain = unit.rows.T * unit.spread(dictionary.norms[chosen])
        fit = _minimise_few(problem, gain, unit.sizes, settings)
        missing = dictionary.width - fit.prior.shape[-1]
        prior = (
            np.pad(fit.prior, [(0, 0), (0, missing), (0, missing)])
            if fit.prior.ndim == 3
            else fit.prior
        )
        fit = replace(fit, active=chosen[fit.active], prior=prior)
    placed = components.on_locations(problem, fit.active, fit.prior)
    prior = as_covariances(placed.prior, problem.n_orient)
    gain, cross = problem.gain_at(placed.active), placed.cross
    if cross is None:
        cross = prior @ as_blocks(gain, problem.n_orient)
    return SparseSolution(
        noise, gain, prior, cross, fit, fit.converged, None, placed.active
    )
