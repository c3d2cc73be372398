"""Fitting the spatial, one-pair, multi-pair and generalized models.

Trials come in coordinates of full spatial rank, and are fitted in their temporal
subspace. Neither depends on the model, which makes likelihoods comparable.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..types import Array, Progress
from . import bases, grouping
from .model import (
    Dynamics,
    KroneckerNoise,
    baseline_correction,
    groups,
    inverse_root,
    rows_log_likelihood,
    temporal_subspace,
)
from .moments import Batches, components, count, spatial_moment, split, temporal_moment
from .shrinkage import Estimator, fit_spectrum, sinusoids, stationary_covariance

N_FOLDS = 5
SHRINKAGES = (0.01, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 1.0)
_TIE = 1e-3  # nats per value; within this, fewer groups win

# Sweeps only polish the independent basis, at the price of a pass over the data for
# each group. They end at any of these limits.
_MAX_SWEEPS = 30
_SWEEP_GAIN = 1e-4  # nats per value
_SWEEP_FLOPS = 2e11

ModelName = Literal["spatial", "one-pair", "multi-pair", "generalized"]
Basis = Literal["independent", "orthogonal"]
Grouping = Literal["clustering", "threshold"]
Regularization = Literal["auto", "toeplitz", "shrinkage"] | None


@dataclass(frozen=True)
class Options:
    """The model to fit; see ``fit_kronecker``."""

    model: ModelName
    basis: Basis = "orthogonal"
    grouping: Grouping = "threshold"
    n_groups: int | None = None
    regularization: Regularization = None
    max_iter: int = 100
    tol: float = 1e-8

    def sizes(self, rank: int) -> list[int]:
        """Return the numbers of groups to choose from."""
        if self.model != "generalized":
            return [rank if self.model == "multi-pair" else 1]
        return [self.n_groups] if self.n_groups else grouping.candidate_sizes(rank)

    @property
    def shrinkages(self) -> Sequence[float]:
        """The weights of shrinkage to choose from."""
        return SHRINKAGES if self.regularization == "shrinkage" else (0.0,)


@dataclass(frozen=True)
class KroneckerFit:
    """A fitted model and how it was arrived at."""

    noise: KroneckerNoise
    shrinkage: float = 0.0
    held_out: dict[int, float] = field(default_factory=dict)  # per value, by n_groups
    trace: Sequence[float] = ()  # the training log-likelihood per value
    converged: bool = True


def trials_needed(options: Options, rank: int, n_dims: int) -> int:
    """Return the fewest independent trials from which a model can be estimated.

    Each covariance gets twice as many vectors as it has dimensions, which is a little
    more than its estimate needs to exist.
    """
    needed = 2 * rank / n_dims
    if options.model == "spatial":
        return int(np.ceil(needed))
    sizes = options.sizes(rank)
    needed = max(needed, 2 * n_dims / rank)
    if sizes[0] > 1:
        needed = max(needed, N_FOLDS if options.regularization else n_dims + 1)
    if len(sizes) * len(options.shrinkages) > 1:
        needed = max(np.ceil(needed) * N_FOLDS / (N_FOLDS - 1), N_FOLDS)
    return int(np.ceil(needed))


def find_temporal_subspace(trials: Array) -> Array | None:
    """Return the directions (T, D) in which spatially white trials have power.

    Return None if they cannot be whitened.
    """
    batches = split(trials)
    spatial = spatial_moment(batches)
    if np.linalg.matrix_rank(spatial, hermitian=True) < len(spatial):
        return None
    return temporal_subspace(temporal_moment(batches, inverse_root(spatial)))


def _start(
    batches: Batches, synthesis: Array, atoms: Array, options: Options
) -> Estimator:
    spatial = spatial_moment(batches)
    if options.basis == "independent":
        unmixing = bases.independent_basis(batches, spatial, synthesis)
    else:
        unmixing = bases.orthogonal_basis(spatial)
    return Estimator(batches, unmixing, atoms, options.regularization)


def _partitions(
    estimator: Estimator, how: Grouping, sizes: Sequence[int]
) -> list[Array]:
    rank = len(estimator.unmixing)
    if how == "threshold" or set(sizes) <= {1, rank}:
        return [grouping.by_threshold(rank, size) for size in sizes]
    # Frequencies in the stop band have no say in the likelihood.
    power = np.sum(estimator.atoms**2, axis=(0, 1))
    tree = list(grouping.merges(estimator.spectra[:, power > np.median(power) / 4]))
    return [tree[rank - size] for size in sizes]


def _fold_scores(estimator: Estimator, test: Array, options: Options) -> Array:
    """Return the log-likelihood (n_sizes, n_shrinkages) of held-out trials."""
    n_test, rank, n_dims = test.shape
    courses = components(split(test), estimator.unmixing)
    known: dict[bytes, Array] = {}  # most groups recur from one size to the next

    def score(rows: Array) -> Array:
        if (
            not options.regularization
            and len(rows) * count(estimator.batches) <= n_dims
        ):
            return np.array([-np.inf])
        if (key := rows.tobytes()) not in known:
            own = courses[rows]
            shrunk = estimator.covariances(rows, options.shrinkages)
            known[key] = np.array([rows_log_likelihood(own, c) for c in shrunk])
        return known[key]

    partitions = _partitions(estimator, options.grouping, options.sizes(rank))
    totals = np.array([sum(map(score, groups(labels))) for labels in partitions])
    return totals + n_test * n_dims * np.linalg.slogdet(estimator.unmixing)[1]


def _cross_validate(
    trials: Array, synthesis: Array, atoms: Array, options: Options, progress: Progress
) -> Array:
    """Return the held-out log-likelihood per value, by size and by shrinkage."""
    scores = []
    for fold in progress(range(N_FOLDS)):
        low, high = (edge * len(trials) // N_FOLDS for edge in (fold, fold + 1))
        train = split(trials[:low]) + split(trials[high:])
        estimator = _start(train, synthesis, atoms, options)
        scores.append(_fold_scores(estimator, trials[low:high], options))
    return np.sum(scores, axis=0) / trials.size


def _pooled_shrinkage(trials: Array, unmixing: Array, atoms: Array) -> float:
    """Cross-validate the shrinkage of a single covariance, in one pass."""
    folds = np.array_split(trials, N_FOLDS)
    sums = [len(fold) * temporal_moment(split(fold), unmixing) for fold in folds]
    costs = np.zeros(len(SHRINKAGES))
    for fold, held in zip(folds, sums, strict=True):
        raw = (np.sum(sums, axis=0) - held) / (len(trials) - len(fold))
        target = stationary_covariance(atoms, fit_spectrum(atoms, raw))
        for index, weight in enumerate(SHRINKAGES):
            covariance = (1 - weight) * raw + weight * target
            costs[index] += len(fold) * np.linalg.slogdet(covariance)[1]
            costs[index] += np.trace(np.linalg.solve(covariance, held))
    return SHRINKAGES[costs.argmin()]


def _alternate(
    estimator: Estimator,
    labels: Array,
    shrinkage: float,
    rounds: Iterable[int],
    tol: float,
) -> tuple[Array, Array, list[float], bool]:
    """Update the temporal covariances and the unmixing in turn."""
    batches, unmixing, members = estimator.batches, estimator.unmixing, groups(labels)
    covariances = estimator.of_groups(members, shrinkage)
    trace: list[float] = []
    for _ in rounds:
        if len(members) == 1:
            spatial = bases.weighted_moment(batches, covariances[0])
            unmixing = bases.orthogonal_basis(spatial)
            trace.append(bases.attained_likelihood(unmixing, labels, covariances))
        else:
            unmixing, likelihood = bases.sweep(batches, unmixing, labels, covariances)
            trace.append(likelihood)
        if len(trace) > 1 and trace[-1] - trace[-2] < tol:
            return unmixing, covariances, trace, True
        # Pooling and shrinking need all groups at one variance.
        variances = np.trace(covariances, axis1=1, axis2=2) / covariances.shape[1]
        unmixing = unmixing / np.sqrt(variances)[labels, None]
        estimator = replace(estimator, unmixing=unmixing)
        covariances = estimator.of_groups(members, shrinkage)
    return unmixing, covariances, trace, False


def _affordable_sweeps(shape: Sequence[int], n_groups: int) -> int:
    n_trials, rank, n_dims = shape
    flops = (n_groups + 3) * n_trials * rank * n_dims * (rank + 2 * n_dims)
    return min(int(_SWEEP_FLOPS / flops), _MAX_SWEEPS)


def fit_model(
    trials: Array,
    synthesis: Array,
    baseline: range | None,
    options: Options,
    progress: Progress = iter,
) -> KroneckerFit:
    """Fit a model to independent zero-mean trials.

    Parameters
    ----------
    trials : array, shape (G, R, D)
        The trials times ``synthesis``.
    synthesis : array, shape (T, D)
        The temporal subspace.
    baseline : range | None
        The samples whose mean was subtracted from each trial, counted from its first.
    options : Options
        The model.
    progress : callable
        Wraps the folds of the cross-validation, and the rounds of the fit.
    """
    _, rank, n_dims = trials.shape
    analysis = baseline_correction(len(synthesis), baseline).T @ synthesis

    def assemble(unmixing: Array, labels: Array, covariances: Array) -> KroneckerNoise:
        dynamics = Dynamics(labels, covariances, analysis, synthesis)
        variances = dynamics.variances()
        covariances /= variances[:, None, None]  # in place: they may rival the data
        unmixing = unmixing / np.sqrt(variances)[labels, None]
        return KroneckerNoise(unmixing, np.linalg.inv(unmixing), dynamics)

    if options.model == "spatial":
        unmixing = bases.orthogonal_basis(spatial_moment(split(trials)))
        labels = np.zeros(rank, int)
        return KroneckerFit(assemble(unmixing, labels, np.eye(n_dims)[None]))
    atoms, sizes = sinusoids(synthesis, baseline), options.sizes(rank)
    size, shrinkage, held_out = sizes[0], options.shrinkages[0], {}
    estimator = _start(split(trials), synthesis, atoms, options)
    if sizes == [1] and options.regularization == "shrinkage":
        shrinkage = _pooled_shrinkage(trials, estimator.unmixing, atoms)
    elif len(sizes) * len(options.shrinkages) > 1:
        scores = _cross_validate(trials, synthesis, atoms, options, progress)
        row = int(np.argmax(scores.max(axis=1) > scores.max() - _TIE))
        size, shrinkage = sizes[row], options.shrinkages[scores[row].argmax()]
        if len(sizes) > 1:
            held_out = dict(zip(sizes, scores.max(axis=1).tolist(), strict=True))
    labels = _partitions(estimator, options.grouping, [size])[0]
    n_rounds, tol = 0, 0.0
    if options.model == "one-pair":
        n_rounds, tol = options.max_iter, options.tol
    elif options.basis == "independent":
        n_rounds, tol = _affordable_sweeps(trials.shape, size), _SWEEP_GAIN
    unmixing, covariances, trace, stopped = _alternate(
        estimator, labels, shrinkage, progress(range(n_rounds)), tol
    )
    noise = assemble(unmixing, labels, covariances)
    converged = stopped or options.model != "one-pair"
    return KroneckerFit(noise, shrinkage, held_out, trace, converged)
