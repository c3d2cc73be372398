"""From the sparse engine's solution to the fit that users hold."""

from typing import Any, TypedDict, TypeVar

import numpy as np

from ...adapter.problem import Problem
from ...inverse.building import from_operator
from ...inverse.details import Details
from ...inverse.fitted import BayesianInverse
from ...inverse.model import FocalSource
from ...kernels.operators import Operator, PatternFilter
from ...kernels.types import Array
from .patterns import Pattern, Patterns
from .variances import SparseSolution

DetailsT = TypeVar("DetailsT", bound=Details)


class Findings(TypedDict, total=False):
    """The details that Champagne and Dugh share."""

    source_evidence: Array
    head_error: str
    head_error_level: float | None
    focal_share: float
    distributed_share: float
    unexplained_share: float


def findings(solution: SparseSolution) -> Findings:
    """Return what a default fit learned about the response and the head."""
    patterns = solution.patterns
    if patterns is None:
        return {}
    evidence = np.zeros(len(solution.problem.sources))
    for one in patterns.items:
        if one.source is not None:
            evidence[one.source.location] += one.evidence
    focal, distributed, unexplained = patterns.shares if patterns.items else (0, 0, 1)
    return {
        "source_evidence": evidence,
        "head_error": patterns.head.name,
        "head_error_level": patterns.error_level,
        "focal_share": focal,
        "distributed_share": distributed,
        "unexplained_share": unexplained,
    }


def on_locations(problem: Problem, items: list[Pattern]) -> tuple[Array, Array]:
    """Return the active locations, and currents (n_active, n_orient, n_patterns)."""
    used = np.zeros(len(problem.sources), bool)
    for one in items:
        used[one.members] = True
    rows = np.cumsum(used) - 1
    currents = np.zeros((len(items), used.sum(), problem.n_orient))
    for target, one in zip(currents, items, strict=True):
        target[rows[one.members]] = one.currents
    return np.flatnonzero(used), np.ascontiguousarray(currents.transpose(1, 2, 0))


def _focal_sources(
    problem: Problem, patterns: Patterns, prior: Array, covariance: Array
) -> list[FocalSource]:
    """Gather the patterns of each place into one source, the strongest first."""
    items, by_place = patterns.items, dict[int, list[int]]()
    for index, one in enumerate(items):
        if one.source is not None:
            by_place.setdefault(one.source.location, []).append(index)
    found = []
    for location, indices in by_place.items():
        readout = np.zeros((3, len(items)))
        for index in indices:
            frames = problem.sources.frames[items[index].members]
            readout[:, index] = np.tensordot(items[index].currents, frames)
        powers = np.sum(readout**2, axis=0) * prior
        main = items[int(powers.argmax())].source
        assert main is not None
        source = FocalSource(
            location=location,
            members=np.unique(np.concatenate([items[i].members for i in indices])),
            readout=readout,
            covariance=readout * covariance @ readout.T,
            posterior=main.posterior,
            extent=main.extent,
            evidence=sum(items[index].evidence for index in indices),
            amplitude_error=main.amplitude_error,
        )
        found.append((powers.sum(), source))
    return [source for _, source in sorted(found, key=lambda pair: -pair[0])]


def _amplitude_variances(problem: Problem, items: list[Pattern], gain: Array) -> Array:
    """Return what head errors add to each pattern's variance at its peak."""
    peaks = np.mean(
        np.max((np.linalg.pinv(gain) @ problem.sample) ** 2, axis=2), axis=0
    )
    errors = [one.source.amplitude_error if one.source else 0.0 for one in items]
    return peaks * np.square(errors)


def wrap(
    solution: SparseSolution,
    method: str,
    operator: Operator,
    covariance: Array,
    course: Array | None = None,
    *,
    details: DetailsT,
    focal: bool = True,
    **facts: Any,
) -> BayesianInverse[DetailsT]:
    """Return a fit, given the posterior of the solution's patterns or locations.

    ``covariance``, ``course`` and ``focal`` are as in ``Model``, and ``facts`` go to
    ``from_operator``.
    """
    problem, patterns, sources = (
        solution.problem,
        solution.patterns,
        solution.problem.sources,
    )
    if patterns is None:
        assert solution.active is not None
        active = solution.active
        variance = sources.total_variance(solution.prior, active)
        facts |= {"covariance": covariance, "covariance_course": course, "focal": focal}
        return from_operator(
            problem, method, operator, active, variance, details=details, **facts
        )
    items, prior, noisy = patterns.items, solution.prior.ravel(), covariance.ravel()
    if 0.5 < patterns.shares[2] < 1:
        problem.warn(
            f"The sources leave {patterns.shares[2]:.0%} of the response unexplained. "
            "Look at what is left with mne_bayesinv.viz.plot_fit, for an artefact or "
            "for sensors that are not where the forward model has them."
        )
    active, currents = on_locations(problem, items)
    wide = np.array([one.source is None for one in items], bool)
    lengths = np.sum(sources.frames[active] ** 2, axis=2)
    powers = np.einsum("no,nok,nok->nk", lengths, currents, currents)
    steady = _amplitude_variances(problem, items, solution.gain)
    blocks = currents * (noisy + steady) @ currents.swapaxes(1, 2)
    if wide.any() and patterns.unit_prior is not None:
        # The sensors see few of its degrees of freedom, so most of its prior remains.
        power = np.sum(solution.gain[:, wide] ** 2, axis=0) @ prior[wide]
        blocks += (power * patterns.unit_prior)[:, None, None] * np.eye(
            problem.n_orient
        )
    if course is not None:
        total = sources.total_variance(blocks, active)[:, None]
        course = 1 + (powers * noisy) @ (course - 1) / total
    return from_operator(
        problem,
        method,
        PatternFilter(currents, operator),
        active,
        powers @ prior,
        details=details,
        gain=solution.fields_on_grid(),
        covariance=blocks,
        covariance_course=course,
        focal=all(one.source and not one.source.extent for one in items),
        focal_sources=_focal_sources(problem, patterns, prior, noisy),
        **facts,
    )
