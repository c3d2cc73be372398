"""One subject's part in a group fit: what it shows alone, and what the group adds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from ...adapter.problem import Problem
from ...inverse.building import posterior_under_noise
from ...inverse.details import ChampagneDetails
from ...inverse.fitted import BayesianInverse
from ...kernels.focal import faint
from ...kernels.focal.covariance import Levels, learn_levels
from ...kernels.focal.modes import signal_modes
from ...kernels.focal.regions import CELL, PositionPosterior, grid_spacing
from ...kernels.sharing import SCATTERS, Shared
from ...kernels.types import Array
from .engine import Choice, choose
from .noise import Measured
from .patterns import Pattern, Patterns
from .places import Placed
from .response import Observed, observe, spread_gain, white_window
from .result import findings, wrap
from .settings import Settings
from .variances import log_evidence

_N_NEAREST = 40  # locations, which show the spacing of the grid


@dataclass(frozen=True)
class Alone:
    """A subject's own fit, and where it may have sources that this fit lacks."""

    choice: Choice
    patterns: Patterns
    ratios: Array  # (n_locations,), the Bayes factor of one more dipole
    directions: Array  # (n_locations, n_orient), of that dipole
    summits: Array  # (n_locations,), numbering the peaks of ``ratios`` from 0

    @property
    def problem(self) -> Problem:
        """The problem, whitened by its measured noise."""
        return self.choice.noise.problem

    @property
    def clear(self) -> list[Placed]:
        """The sources of the subject's own fit, which are its first patterns."""
        return [one.source for one in self.patterns.items if one.source]

    def peaks(self, locations: Array) -> sparse.csr_array:
        """Return the ratios of ``Peaks`` on some locations, the clear ones first."""
        positions, count = self.problem.sources.positions[locations], len(locations)
        clear = [count * one.posterior.shares(positions) for one in self.clear]
        faint = self.ratios[locations], (self.summits[locations], np.arange(count))
        parts = np.reshape(clear, (-1, count)), faint
        return sparse.vstack(list(map(sparse.csr_array, parts)), "csr")


def _left_in_modes(observed: Observed, known: Array, gain: Array, learn: bool) -> Array:
    """Return the modes' energy along fields, beside all that the fit has in them."""
    response = observed.search.response
    rows = np.sqrt(response.energies)[:, None, None] * (known @ observed.axes)
    levels = Levels(response.error_bounds[0], 0.0)
    if learn:
        levels = learn_levels(response, rows, levels)[0]
    covariance, gain = response.covariance(levels, rows), gain @ observed.axes
    parts = response.patterns[..., None], covariance.weights, covariance.removed
    energies = [faint.energy_along(gain, *part) for part in zip(*parts, strict=True)]
    return np.sum(energies, axis=0)


def _faint_evidence(noise: Measured, patterns: Patterns) -> tuple[Array, Array]:
    """Return locations, and the log Bayes factors (n, n_directions) of a new dipole."""
    problem, window = noise.problem, white_window(noise)
    modes, (spread, gain) = signal_modes(window), spread_gain(problem)
    known = [problem.whitener @ one.field for one in patterns.items if one.source]
    units = np.reshape([one / np.linalg.norm(one) for one in known], (-1, problem.rank))
    # It lies below the edge of the noise, or else in the modes.
    n_modes, exact = len(modes.patterns), gain.astype(float)
    logs = [np.zeros((len(gain), len(faint.directions(problem.n_orient))))]
    if (count := window.count - n_modes) >= 1:
        span = np.linalg.qr(np.r_[modes.patterns, units].T)[0].T
        rest, weights = window.factor[:, n_modes:], np.ones(problem.rank)
        energy = faint.energy_along(exact, rest, weights, span)
        logs = [faint.log_bayes_factor(energy, count)]
    if n_modes:
        observed = observe(problem, modes, patterns.head, spread, gain)
        energy = _left_in_modes(observed, units, exact, bool(patterns.items))
        logs.append(faint.log_bayes_factor(energy, n_modes))
    return spread, np.logaddexp.reduce(logs) - np.log(len(logs))


def fit_alone(problem: Problem, settings: Settings) -> Alone:
    """Fit a subject as ``make_champagne`` does, and scan for what is too faint."""
    choice, positions = choose(problem, settings), problem.sources.positions
    assert choice.patterns is not None
    scanned, logs = _faint_evidence(choice.noise, choice.patterns)
    ratios = faint.bounded_ratios(logsumexp(logs, axis=1) - np.log(logs.shape[1]))
    directions = faint.directions(problem.n_orient)[logs.argmax(axis=1)]
    tree = KDTree(positions[scanned])
    summits = np.unique(faint.summits(ratios, tree), return_inverse=True)[1]
    nearest = tree.query(positions)[1]
    maps = ratios[nearest], directions[nearest], summits[nearest]
    return Alone(choice, choice.patterns, *maps)


@dataclass(frozen=True)
class Member:
    """What the group says about one of its sources in one subject."""

    peak: int  # the subject's peak that it is, as in ``Alone.peaks``
    places: Array  # the subject's locations for ``Shared.places``
    expected: Array  # (n_scatters, n_places), the posterior from the other subjects
    evidence: float  # of the whole group, in nats

    @classmethod
    def of(cls, shared: Shared, subject: int, peak: int, locations: Array) -> "Member":
        """Take one subject's part of a shared source."""
        places = locations[shared.places]
        return cls(peak, places, shared.expected[subject], shared.evidence)

    def log_prior(self, points: Array, positions: Array, width: float) -> Array:
        """Return the log prior of the source around points, up to a constant."""
        variances = (SCATTERS**2 + width**2)[:, None, None]
        squares = cdist(positions[self.places], points, "sqeuclidean")
        weights = self.expected[..., None] * variances**-1.5
        return np.asarray(logsumexp(squares / (-2 * variances), (0, 1), weights))


def _moved(alone: Alone, pattern: Pattern, member: Member) -> Pattern:
    """Weigh where a clear source may be by where the other subjects have it."""
    assert pattern.source is not None
    source, sources = pattern.source, alone.problem.sources
    own = source.posterior
    prior = member.log_prior(own.centres, sources.positions, own.width)
    weights = softmax(np.log(own.weights) + prior)
    source = replace(source, posterior=own.of(own.centres, weights, own.width))
    if source.extent or sources.n_orient == 1:  # its current follows the cortex
        return replace(pattern, source=source)
    location = source.posterior.closest(sources.positions)
    members, frame = np.array([location]), sources.frames[location]
    currents = source.moments @ frame.T / np.sum(frame**2, axis=1)
    source = replace(source, location=location, members=members)
    return replace(pattern, members=members, currents=currents, source=source)


def _added(alone: Alone, member: Member) -> Pattern:
    """Return a faint source, near to where the other subjects have it."""
    sources, head = alone.problem.sources, alone.patterns.head
    positions = sources.positions
    centre = member.expected.sum(axis=0) @ positions[member.places]
    gaps = np.linalg.norm(positions - centre, axis=1)
    near = np.argsort(gaps)[: max(np.sum(gaps < 3 * SCATTERS[-1]), _N_NEAREST)]
    width = np.hypot(CELL * grid_spacing(positions[near[:_N_NEAREST]]), head.cortex)
    prior = softmax(member.log_prior(positions[near], positions, width))
    ratio = prior @ alone.ratios[near]
    weights = prior * alone.ratios[near] / ratio
    posterior = PositionPosterior.of(positions[near], weights, width)
    location = posterior.closest(positions)
    members, currents = np.array([location]), alone.directions[[location]]
    moments = currents @ sources.frames[location]
    source = Placed(location, members, moments, 0.0, posterior, head.scale)
    field = alone.problem.lead_field.at(members) @ currents[0]
    return Pattern(field, members, currents, source, float(np.log(ratio)))


def fit_in_group(
    alone: Alone, members: Sequence[Member | None], converged: bool
) -> tuple[BayesianInverse[ChampagneDetails], Array]:
    """Return a subject's fit, and its location of each shared source; -1 for none."""
    items, n_clear = list(alone.patterns.items), len(alone.clear)
    locations = np.full(len(members), -1)
    for index, member in enumerate(members):
        if member is None:
            continue
        if member.peak < n_clear:
            pattern = items[member.peak] = _moved(alone, items[member.peak], member)
        else:
            items.insert(n_clear, pattern := _added(alone, member))
        assert pattern.source is not None
        locations[index] = pattern.source.location
    fit = replace(alone.choice, patterns=replace(alone.patterns, items=items)).fit()
    assert fit.patterns is not None
    # A faint source may get the variance 0.
    kept = [one.source.location for one in fit.patterns.items if one.source]
    locations[~np.isin(locations, kept)] = -1
    evidence = np.zeros(len(fit.problem.sources))
    for location, member in zip(locations, members, strict=True):
        if member and location >= 0:
            evidence[location] += member.evidence
    details = ChampagneDetails(
        noise_scale=fit.problem.noise_scale,
        n_effective=fit.n_effective,
        group_evidence=evidence,
        **findings(fit),
    )
    inverse = wrap(
        fit,
        "champagne",
        *posterior_under_noise(fit.problem, fit.gain, fit.cross, fit.prior),
        log_evidence=log_evidence(fit.problem, fit.cost[-1]),
        cost=fit.cost,
        converged=fit.converged and converged,
        details=details,
    )
    return inverse, locations
