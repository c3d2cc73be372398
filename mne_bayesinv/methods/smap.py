"""Sparse maximum a posteriori estimates (S-MAP)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

import mne
import numpy as np

from ..adapter.prepare import prepare
from ..adapter.problem import Problem
from ..adapter.recording import Instance
from ..adapter.sources import Sources
from ..inverse.building import from_prior
from ..inverse.details import SmapDetails
from ..inverse.fitted import BayesianInverse
from ..kernels import smap
from ..kernels.reml.covariances import Independent
from ..kernels.reml.likelihood import thin_root
from ..kernels.reml.minimum_norm import sensitivity
from ..kernels.reml.mixture import Noise, weigh
from ..kernels.spectrum import effective_count
from ..kernels.types import Array
from ..utils.checks import (
    check_flag,
    check_number,
    check_option,
    check_stopping,
    check_type,
)
from ..utils.types import Loose, NoiseCov, Rank, Region, Verbose
from .interface import fitting_function, shorthand
from .noise_level import measure_level
from .reml.moment import count_independent
from .reml.weighing import fields_of, make_terms

Penalty: TypeAlias = Literal["mce", "focuss", "student"] | float
Grouping: TypeAlias = Literal["components"] | Sequence[Region] | None

_EXPONENTS = {"mce": 1.0, "focuss": 0.0, "student": 0.0}
# A head model errs by about this share of a field. A group that meets less of the
# data than that, beside the best one, may be explaining nothing but the error.
_HEAD_ERROR = 0.1
_BACKGROUND = 0.01  # of the noise power: what Student's default scale gives all sources


@fitting_function
def make_smap(
    inst: Instance,
    forward: mne.Forward,
    noise_cov: NoiseCov = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    loose: Loose = "auto",
    rank: Rank = None,
    penalty: Penalty = "mce",
    weight: Literal["auto"] | float = "auto",
    groups: Grouping = None,
    two_step: bool = False,
    depth: float = 1.0,
    dof: float = 3.0,
    scale: float | None = None,
    learn_noise: bool = True,
    max_iter: int = 1000,
    tol: float = 1e-4,
    verbose: Verbose = None,
) -> BayesianInverse[SmapDetails]:
    """Fit the most probable sources under a prior that favours few of them.

    Each group of sources is penalised by a power of its amplitude over the window
    :footcite:`SekiharaNagarajan2015`.

    Parameters
    ----------
    {common}
    penalty : "mce" | "focuss" | "student" | float
        The power p, from 0 (a logarithm) to 2 (the minimum norm). The minimum current
        estimate ``"mce"`` is 1: convex, but it shrinks amplitudes. ``"focuss"`` is 0:
        sparser, with local minima. ``"student"`` is FOCUSS with a rounded peak, a
        Student-t prior, which leaves no source exactly zero.
    weight : "auto" | float
        The factor on the penalty, for whitened data and a gain whose largest group
        has unit norm. Up to p = 1, ``"auto"`` is the weight at which noise alone
        seldom gets a source, but at least a tenth of what would silence all sources
        at p = 1. From there it passes to that of ReML at p = 2.
    groups : None | "components" | list of Label
        What is penalised as one: each location, each of its components, or each of
        some disjoint labels or named volumes (and each location outside them).
    two_step : bool
        Whether to fix each orientation first, to that of a minimum-norm estimate.
    depth : float
        From 0 to 1: each group's gain is divided by this power of its norm.
    dof : float
        The degrees of freedom of the Student-t prior.
    scale : float | None
        Its scale, in the units of ``weight``: standard deviations of the noise. None
        gives all sources at rest together a hundredth of the noise power.
    learn_noise : bool
        True measures the level of the noise apart from the response, in the baseline
        if there is one. False takes the noise covariance exactly as it is.
    max_iter : int
        The greatest number of steps.
    tol : float
        For p = 1, how far the optimality conditions may be violated. Otherwise, stop
        when the variances change by less than this fraction.
    {verbose}

    Returns
    -------
    inverse : instance of BayesianInverse
        The fit, whose ``details`` are a :class:`SmapDetails`. It has no evidence, and
        its ``posterior_std`` is that of the Gaussian prior with the same estimate.

    References
    ----------
    .. footbibliography::
    """
    p = _exponent(penalty)
    if isinstance(weight, str):
        check_option("weight", weight, ("auto",))
    else:
        check_number("weight", weight, 0, exclusive=True)
    check_flag("two_step", two_step)
    check_flag("learn_noise", learn_noise)
    check_number("depth", depth, 0, 1)
    check_number("dof", dof, 0, exclusive=True)
    if scale is not None:
        check_number("scale", scale, 0, exclusive=True)
    check_stopping(max_iter, tol)
    problem = prepare(
        inst, forward, noise_cov, tmin=tmin, tmax=tmax, loose=loose, rank=rank
    )
    owner = _owners(problem.sources, groups, 1 if two_step else problem.n_orient)
    if not learn_noise and problem.noise_origin == "data":
        raise ValueError("learn_noise=False needs noise_cov, or a baseline.")
    noise = measure_level(problem, learn_noise)
    problem = problem.with_noise(noise.variance)
    n_samples = problem.n_trials * effective_count(noise.spectrum)
    signal = np.zeros((problem.rank, problem.rank))
    if two_step or p > 1:
        signal = _minimum_norm(problem, depth)
    factor, fields = thin_root(problem.second_moment), fields_of(problem)
    axes = np.eye(problem.n_orient)[None]
    if two_step:
        axes = _orientations(fields, signal, factor)
        fields = axes @ fields
    grouped, scales = _normalized(
        smap.Groups(fields.reshape(len(owner), -1), owner), depth
    )

    if weight == "auto":
        weight = _default_weight(grouped, factor, n_samples, p, np.trace(signal))
    student = (dof, scale) if penalty == "student" else None
    found = _solve(grouped, factor, n_samples, p, float(weight), student, max_iter, tol)

    variances = (found.variances * scales**2)[owner].reshape(len(fields), -1)
    prior = axes.swapaxes(1, 2) @ (variances[..., None] * axes)
    active = np.flatnonzero(variances.any(axis=1))
    return from_prior(
        problem,
        "smap",
        active,
        prior[active],
        focal=p <= 1 and student is None and not isinstance(groups, list | tuple),
        cost=found.cost,
        converged=found.converged,
        details=SmapDetails(p=p, weight=float(weight), noise_scale=problem.noise_scale),
    )


def _exponent(penalty: Penalty) -> float:
    if isinstance(penalty, str):
        check_option("penalty", penalty, tuple(_EXPONENTS))
        return _EXPONENTS[penalty]
    check_number("penalty", penalty, 0, 2)
    return float(penalty)


def _owners(sources: Sources, groups: Grouping, n_columns: int) -> Array:
    """Return the group of each column, with ``n_columns`` at each location."""
    if isinstance(groups, str):
        check_option("groups", groups, ("components",))
        return np.arange(len(sources) * n_columns)
    check_type(
        "groups", groups, (list, tuple, type(None)), "'components' or a list of labels"
    )
    owner = np.arange(len(sources))
    for index, label in enumerate(groups or ()):
        inside = sources.in_label(label)
        if (owner[inside] < 0).any():
            raise ValueError(
                f"groups overlap: item {index} shares sources with another."
            )
        owner[inside] = -1 - index
    if groups and owner.min() >= 0:
        raise ValueError("groups hold no location of the source space.")
    return np.repeat(np.unique(owner, return_inverse=True)[1], n_columns)


def _minimum_norm(problem: Problem, depth: float) -> Array:
    """Return the sources' covariance at the sensors under ReML's minimum norm."""
    prior = Independent(sensitivity(fields_of(problem)) ** (-2 * depth))
    terms = make_terms(problem, {"sources": prior})
    noise = Noise({"noise": np.eye(problem.rank)}, {"noise": 1.0})
    data = problem.second_moment, count_independent(problem)
    return weigh(terms, noise, *data).signal


def _orientations(fields: Array, signal: Array, factor: Array) -> Array:
    """Return the main direction (n, 1, n_orient) of each location's minimum norm."""
    courses = np.tensordot(
        fields, np.linalg.solve(np.eye(len(signal)) + signal, factor), 1
    )
    return np.linalg.eigh(courses @ courses.swapaxes(1, 2))[1][:, None, :, -1]


def _normalized(groups: smap.Groups, depth: float) -> tuple[smap.Groups, Array]:
    """Weigh the groups for depth, leaving the largest a norm of one."""
    norms = np.sqrt(groups.power(groups.rows))
    per_column = norms / np.sqrt(groups.sizes)
    scales = sensitivity(per_column[:, None, None]) ** -depth / np.sqrt(groups.sizes)
    scales /= np.max(scales * norms)
    return replace(groups, rows=groups.rows * scales[groups.owner, None]), scales


def _default_weight(
    groups: smap.Groups, factor: Array, n_samples: float, p: float, signal: float
) -> float:
    best = np.max(groups.power(groups.rows @ factor) / groups.sizes)
    sparse = smap.threshold_weight(groups, n_samples, min(p, 1), _HEAD_ERROR**2 * best)
    if p <= 1:
        return sparse
    # Interpolating the logarithm keeps the weight's units right at every p.
    dense = groups.power(groups.rows).sum() / max(signal, 1e-6)
    return sparse ** (2 - p) * dense ** (p - 1)


def _solve(
    groups: smap.Groups,
    factor: Array,
    n_samples: float,
    p: float,
    weight: float,
    student: tuple[float, float | None] | None,
    max_iter: int,
    tol: float,
) -> smap.Solution:
    if p == 1:
        return smap.minimum_current(groups, factor, weight, max_iter=max_iter, tol=tol)
    total = groups.power(groups.rows).sum()
    if p > 1:
        start = np.full(len(groups.sizes), np.sum(factor**2) / total)
        return smap.reweight(
            groups, factor, start, p, weight, max_iter=max_iter, tol=tol
        )
    # From equal variances a weight that silences noise would silence weak sources too.
    # The convex solution, at the weight with the same threshold, is a better start.
    ratio = weight / smap.threshold_weight(groups, n_samples, p)
    convex = smap.threshold_weight(groups, n_samples, 1) * ratio ** (1 / (2 - p))
    start = smap.minimum_current(groups, factor, convex, tol=1e-2).variances
    weights, offsets = np.full(len(start), weight), np.zeros(len(start))
    if student is not None:
        dof, scale = student
        excess = dof / (groups.sizes * n_samples)
        weights = weight * (1 + excess)
        resting = _BACKGROUND * len(factor) / total
        offsets = weights * resting if scale is None else excess * scale**2
        start = start + offsets / weights
    return smap.reweight(
        groups, factor, start, p, weights, offsets, max_iter=max_iter, tol=tol
    )


apply_smap = shorthand(make_smap)
