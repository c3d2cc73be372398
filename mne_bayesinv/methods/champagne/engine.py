"""The sparse engine on a whitened problem: the noise first, then the sources."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...adapter.problem import Problem
from ...kernels.sparse.dictionary import Dictionary
from ...kernels.sparse.full import fit_full
from ...kernels.sparse.plain import fit_plain
from ...kernels.sparse.result import SparseFit, Tick, no_tick
from ...kernels.sparse.rules import fit_by_rule
from ...kernels.sparse.selection import select_sources, worth
from ...kernels.sparse.subgrid import leave_grid
from ...kernels.sparse.support import Shape, Support
from ...kernels.sparse.variances import fit_variances
from ...kernels.types import Array
from ...utils.checks import check_number, check_option
from .components import Components, Points, SourcePrior
from .observation import (
    count_samples,
    data_factor,
    flattened,
    is_guess,
    observe,
    refit_noise,
)
from .subgrid import Regions

_NOISE_ROUNDS = 2  # of refitting the noise's components and then the sources


@dataclass(frozen=True)
class SparseSolution:
    """The arguments of ``from_prior``, and how they came about."""

    problem: Problem  # whitened by the noise that was learned
    active: Array
    prior: Array
    cross: Array | None
    gain: Array | None  # whitened, of dipoles that have left the grid
    blocks: SparseFit  # the same prior, on the components
    noise_scale: float  # the mean learned variance, in the problem as it was given
    noise_log_det: float  # of the learned noise, in those coordinates
    n_effective: float
    # None for the plain optimum:
    source_evidence: Array | None  # (n_locations,), nats
    support: Support | None  # the sources in the data that they were sought in

    @property
    def cost(self) -> Array:
        """Champagne's cost by iteration, in the problem as it was given."""
        return self.blocks.cost

    @property
    def converged(self) -> bool:
        """Whether the fit ended before ``max_iter``."""
        return self.blocks.converged

    @property
    def log_evidence(self) -> float:
        """The log density of the data as given, taking samples as independent."""
        return log_evidence(self.problem, self.cost[-1])


def log_evidence(problem: Problem, cost: float) -> float:
    """Turn Champagne's cost into a log density."""
    return float(-problem.n_samples / 2 * (cost + problem.rank * np.log(2 * np.pi)))


def check_sparse_options(sparsity: Any, learn_noise: Any) -> tuple[float, bool | str]:
    """Return ``sparsity`` as a number and ``learn_noise``, or raise."""
    if isinstance(sparsity, str):
        check_option("sparsity", sparsity, ("auto",))
        sparsity = 1.0
    check_number("sparsity", sparsity, 0)
    learn_noise = (
        bool(learn_noise) if isinstance(learn_noise, np.bool_) else learn_noise
    )
    check_option("learn_noise", learn_noise, (True, False, "type", "channel"))
    return float(sparsity), learn_noise


@dataclass(frozen=True)
class _Choice:
    """Sources that earn their place, with variances and noise fitted to the data."""

    support: Support
    fit: SparseFit
    evidence: Array  # (n_locations,)
    searched: Support  # the same sources in the flattened data
    noise: Array | float  # in the problem's coordinates; the cost is under this noise


@dataclass(frozen=True)
class _Engine:
    """The settings of one fit."""

    components: Components
    shape: Shape
    off_grid: bool
    update: Any
    limits: dict[str, Any]  # max_iter, tol and tick

    def minimise(
        self, dictionary: Dictionary, factor: Array, start: Array | None
    ) -> SparseFit:
        """Find the plain optimum, with one variance a block."""
        if self.update == "working_set":
            return fit_plain(dictionary, factor, start=start, **self.limits)
        return fit_by_rule(dictionary, factor, self.update, start=start, **self.limits)

    def plain(self, problem: Problem, start: SparseFit | None) -> SparseFit:
        """Find the plain optimum under the problem's noise."""
        dictionary = self.components.dictionary(problem, True)
        factor, variances = data_factor(problem), None
        rule = None if self.update == "working_set" else self.update
        if self.shape == "full" and dictionary.width > 1:
            return fit_full(dictionary, factor, rule=rule, **self.limits)
        if start is not None and start.prior.ndim == 1 and rule is None:
            variances = np.bincount(start.active, start.prior, len(dictionary))
        return self.minimise(dictionary, factor, variances)

    def choose(
        self, problem: Problem, sparsity: float, learn_scale: bool, start: Any
    ) -> _Choice:
        """Find the sources in the flattened data, and their variances in the data."""
        dictionary = self.components.dictionary(problem, False)
        data = observe(problem, dictionary, shape=self.shape, learn_scale=learn_scale)
        found = select_sources(
            [flattened(problem, data)],
            self.components.positions,
            sparsity=sparsity,
            start=start,
            max_iter=self.limits["max_iter"],
            tick=self.limits["tick"],
        )
        (searched,) = found.supports
        if self.off_grid:
            searched = leave_grid(searched, Regions(problem.sources), found.threshold)
        support, kept, fit = fit_variances(searched, data, self.minimise)
        searched = replace(searched, sources=tuple(searched.sources[k] for k in kept))
        evidence = np.zeros(len(problem.sources))
        for position, source in enumerate(searched.sources):
            members = self.components.members(source.index)
            evidence[members] += worth((searched,), position) / 2
        converged = found.converged and fit.converged
        cost = support.costs() - problem.rank * np.log(support.scale)
        fit = SparseFit(*support.prior(), cost, fit.violation, converged)
        return _Choice(support, fit, evidence, searched, support.scale)

    def choose_with_noise(
        self, problem: Problem, sparsity: float, per_channel: bool, start: Any
    ) -> _Choice:
        """Alternate between the noise and the sources, starting with no source."""
        fields = np.empty((0, problem.rank))
        count = count_samples(problem, SourcePrior(np.empty(0, int), np.empty(0)))
        for _ in range(_NOISE_ROUNDS):
            noise = refit_noise(problem, fields, count, per_channel)
            choice = self.choose(problem.with_noise(noise), sparsity, True, start)
            support = choice.support
            start = [source.index for source in support.sources]
            fields = support.fields().rows @ np.linalg.cholesky(support.scale * noise).T
        return replace(choice, noise=support.scale * noise)

    def learn(
        self, problem: Problem, sparsity: float, learn_noise: bool | str, start: Any
    ) -> _Choice:
        """Choose the sources, learning as much of the noise as is asked or needed."""
        if not isinstance(learn_noise, str) and problem.noise_origin != "data":
            choice = self.choose(problem, sparsity, learn_noise, start)
            # Under a guessed covariance, a crowd of sources is imitating the noise.
            crowd = len(choice.support.sources) > max(4, problem.rank / 8)
            if not (crowd and learn_noise and is_guess(problem)):
                return choice
        return self.choose_with_noise(
            problem, sparsity, learn_noise == "channel", start
        )


def fit_sparse(
    problem: Problem,
    *,
    sparsity: float = 1.0,
    learn_noise: bool | str = True,
    components: Components | None = None,
    shape: Shape | None = None,
    off_grid: bool = False,
    update: str = "working_set",
    start: SparseSolution | None = None,
    max_iter: int = 1000,
    tol: float = 1e-3,
    tick: Tick = no_tick,
) -> SparseSolution:
    """Fit Champagne's prior to a problem; most options are ``make_champagne``'s.

    ``shape`` is by default "dipole", or "isotropic" for the plain optimum. With
    ``off_grid``, dipoles settle between the locations, and the posterior must use the
    solution's ``gain``. ``start`` is a solution on the same components.
    """
    if problem.noise_origin == "data" and not learn_noise:
        raise ValueError(
            "learn_noise=False needs a noise_cov, or a baseline before 0 s to estimate "
            "one from."
        )
    components = components or Points(problem.sources)
    shape = shape or ("dipole" if sparsity else "isotropic")
    limits = {"max_iter": max_iter, "tol": tol, "tick": tick}
    engine = _Engine(components, shape, off_grid, update, limits)
    fitted, choice = problem, None
    # The plain optimum would absorb the noise, so even for that the noise is learned
    # beside sources that have earned their place.
    if sparsity or learn_noise:
        chosen = () if start is None or not sparsity else start.blocks.active
        choice = engine.learn(problem, sparsity or 1.0, learn_noise, chosen)
        fitted = problem.with_noise(choice.noise)
        choice = choice if sparsity else None
    log_det = (
        2 * np.linalg.slogdet(problem.whitener @ fitted.colorer)[1]
        if learn_noise
        else 0.0
    )
    blocks = (
        choice.fit if choice else engine.plain(fitted, start.blocks if start else None)
    )
    prior = components.on_locations(fitted, blocks.active, blocks.prior)
    return SparseSolution(
        problem=fitted,
        active=prior.active,
        prior=prior.prior,
        cross=prior.cross,
        gain=choice.support.gain() if choice and off_grid else None,
        blocks=replace(blocks, cost=blocks.cost + log_det),
        noise_scale=fitted.noise_scale / problem.noise_scale,
        noise_log_det=log_det,
        n_effective=choice.searched.n_effective
        if choice
        else count_samples(fitted, prior),
        source_evidence=choice.evidence if choice else None,
        support=choice.searched if choice else None,
    )
