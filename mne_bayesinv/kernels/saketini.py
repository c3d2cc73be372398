"""Saketini: one source at a time, beside factors that absorb everything else.

Zumer, Attias, Sekihara and Nagarajan (2007), on the engine of ``factors``. ``moment``
is the sum of ``y y'`` over ``n_samples`` independent samples.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, Unpack

import numpy as np

from .factors.analyses import fit_vbfa, identifiable_factors, most_factors
from .factors.engine import Stopping, iterate, variational_start
from .lead_fields import LeadFields, multiply
from .types import Array

_MOST_FACTORS = 20  # unless more are asked for
_BATCH = 256  # locations; more leave the cache, fewer wait on the interpreter
# A location is a candidate if its field holds this share of some mix of the factors,
_LIKE_A_FACTOR = 0.5
_MOST_CANDIDATES = 0.05  # and it is among this share of the locations that hold most.
_PICKED_UP = 0.1  # of that mix's power, for a candidate to have found its source
_MOSTLY = 0.5  # of it, for more loading to be needless

#: Calls a function on every item of a list, in any order, as ``map`` does.
Mapper = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]


@dataclass(frozen=True)
class Background:
    """The factor model of all the data, in the coordinates of the scan."""

    moment: Array  # (M, M), or (M,) where the coordinates make it diagonal
    n_samples: float
    mixing: Array  # (M, K)
    precision: Array  # (M,)
    evidence: float
    coordinates: Array | None = None  # (M, M), from the sensors; None if the same


@dataclass(frozen=True)
class Scan:
    """The fits at some locations, for the coefficients on their fields."""

    weights: Array  # (n, n_orient, M)
    power: Array  # (n, n_orient, n_orient), the learned source covariance
    covariance: Array  # (n, n_orient, n_orient), posterior, of one sample
    evidence: Array  # (n,), above that of the background alone
    converged: Array  # (n,)


#: Returns the mixing and the source covariance that some locations start from.
Start = Callable[[Array, Background], tuple[Array, Array]]


def fit_background(
    moment: Array, n_samples: float, n_factors: int | None
) -> Background:
    """Fit the factors and the sensor noise that every location starts from."""
    if n_factors is None:
        # Surplus factors die slowly on long data, and each slows every location.
        edge = n_samples * (1 + np.sqrt(len(moment) / n_samples)) ** 2
        above_noise = int(np.sum(np.linalg.eigvalsh(moment) > edge))
        limit = identifiable_factors(moment, n_samples)
        n_factors = min(above_noise + 2, limit, _MOST_FACTORS)
    fit = fit_vbfa(moment, n_samples, min(n_factors, most_factors(moment, n_samples)))
    evidence = float(fit.posterior.objective)
    return Background(
        moment, n_samples, fit.state.mixing, fit.state.precision, evidence
    )


def diagonalize(background: Background) -> Background:
    """Move to coordinates with unit noise and a diagonal moment, for the fast scan."""
    root = np.sqrt(background.precision)
    powers, axes = np.linalg.eigh(background.moment * np.outer(root, root))
    coordinates = axes.T * root
    return replace(
        background,
        moment=powers,
        mixing=coordinates @ background.mixing,
        precision=np.ones(len(root)),
        evidence=background.evidence - background.n_samples * np.log(root).sum(),
        coordinates=coordinates,
    )


def beamformer_start(rows: Array, background: Background) -> tuple[Array, Array]:
    """Hand each location what a beamformer would pass, and the factors the rest."""
    mixing, precision = background.mixing, background.precision
    weighted = mixing.T * precision
    inner = np.linalg.solve(np.eye(len(weighted)) + weighted @ mixing, weighted)
    solved = rows * precision - multiply(multiply(rows, weighted.T), inner)
    columns = rows.swapaxes(1, 2)
    power = np.linalg.inv(solved @ columns)
    return mixing - columns @ (power @ multiply(solved, mixing)), power


def greedy_start(rows: Array, background: Background) -> tuple[Array, Array]:
    """Hand each location all of the factors that its field can explain."""
    weighted, columns = rows * background.precision, rows.swapaxes(1, 2)
    noise = np.linalg.inv(weighted @ columns)
    taken = noise @ multiply(weighted, background.mixing)
    return background.mixing - columns @ taken, noise + taken @ taken.swapaxes(1, 2)


def scan_batch(
    rows: Array,
    background: Background,
    start: Start = beamformer_start,
    **stopping: Unpack[Stopping],
) -> Scan:
    """Fit each of a stack of fields (n, n_orient, M), which must have full rank.

    A diagonalised background keeps its noise; otherwise each location learns its own.
    """
    coordinates, n_orient = background.coordinates, rows.shape[1]
    if coordinates is not None:
        rows = multiply(rows, coordinates.T)
    mixing, power = start(rows, background)
    state = variational_start(
        mixing, background.precision, background.n_samples, rows.swapaxes(1, 2), power
    )
    fit = iterate(
        state,
        background.moment,
        background.n_samples,
        learn_noise=coordinates is None,
        learn_known=True,
        **stopping,
    )
    weights = fit.posterior.weights[:, :n_orient]
    return Scan(
        weights if coordinates is None else multiply(weights, coordinates),
        fit.state.known_cov,
        fit.posterior.covariance[:, :n_orient, :n_orient],
        fit.posterior.objective - background.evidence,
        fit.converged,
    )


def _candidates(basis: Array, mixing: Array) -> tuple[Array, Array, Array]:
    """Return the locations most like a mix of factors, and its power in and outside."""
    if not mixing.shape[1]:
        return np.zeros(0, int), np.zeros(0), np.zeros(0)
    # The unit noise keeps a faint mix from passing for a source.
    gram = mixing.T @ mixing
    half = np.linalg.inv(np.linalg.cholesky(gram + np.eye(len(gram))))
    _, overlap, mixes = np.linalg.svd(multiply(basis, mixing @ half.T), False)
    best = np.argsort(-overlap[:, 0])[: max(8, int(_MOST_CANDIDATES * len(basis)))]
    best = best[overlap[best, 0] ** 2 > _LIKE_A_FACTOR]
    power = 1 / np.sum((mixes[best, 0] @ half) ** 2, axis=1)
    share = overlap[best, 0] ** 2
    return best, share * power, (1 - share) * power


@dataclass(frozen=True)
class _Scanner:
    """Fits locations in batches of one rank, and keeps the best fit of each."""

    lead: LeadFields
    background: Background
    stopping: Stopping
    found: Scan

    @classmethod
    def empty(
        cls, lead: LeadFields, background: Background, stopping: Stopping
    ) -> "_Scanner":
        size, n_orient, _ = lead.basis.shape
        power, covariance = np.zeros((2, size, n_orient, n_orient))
        evidence = np.where(lead.ranks > 0, -np.inf, 0.0)
        found = Scan(
            np.zeros(lead.basis.shape), power, covariance, evidence, np.ones(size, bool)
        )
        return cls(lead, background, stopping, found)

    def fit(self, locations: Array, start: Start, mapper: Mapper) -> None:
        ranks, batches = self.lead.ranks[locations], []
        for rank in np.unique(ranks[ranks > 0]):
            here = locations[ranks == rank]
            batches += [
                (part, rank) for part in np.array_split(here, -(-len(here) // _BATCH))
            ]

        def fit_one(batch: tuple[Array, int]) -> tuple[Array, Scan]:
            rows = self.lead.basis[batch[0], : batch[1]]
            return batch[0], scan_batch(rows, self.background, start, **self.stopping)

        for here, part in mapper(fit_one, batches):
            better = part.evidence > self.found.evidence[here]
            for field in fields(part):
                value = getattr(part, field.name)[better]
                index = (here[better], *map(slice, value.shape[1:]))
                getattr(self.found, field.name)[index] = value


def scan(
    lead: LeadFields,
    moment: Array,
    n_samples: float,
    *,
    n_factors: int | None = None,
    fast: bool = True,
    mapper: Mapper = map,
    **stopping: Unpack[Stopping],
) -> tuple[Scan, Background, float]:
    """Fit every location to whitened data; also return the noise variance added.

    At a high SNR a slight error in the lead field lets the factors keep a source. So
    the likeliest locations also start from the other side. If none of them takes its
    source even then, the error is counted as noise, in steps, until one does.
    """
    unloaded = fit_background(moment, n_samples, n_factors)
    likely, inside, outside = _candidates(lead.basis, unloaded.mixing)

    def probe(background: Background) -> tuple[_Scanner, float]:
        """Fit the candidates; return the greatest share of its mix that one took."""
        background = diagonalize(background) if fast else background
        scanner = _Scanner.empty(lead, background, stopping)
        scanner.fit(likely, greedy_start, mapper)
        found = scanner.found
        shares = np.trace(found.power[likely], axis1=1, axis2=2) / inside
        return scanner, shares[found.evidence[likely] > 0].max(initial=0)

    (scanner, taken), added = probe(unloaded), 0.0
    if len(likely) and taken < _PICKED_UP:
        best = _PICKED_UP
        for loading in outside[0] / 4.0 ** np.arange(3, -2, -1):
            loaded = moment + n_samples * loading * np.eye(len(moment))
            other, taken = probe(fit_background(loaded, n_samples, n_factors))
            if taken > best:
                scanner, added, best = other, float(loading), taken
            if taken > _MOSTLY:
                break
    scanner.fit(np.arange(len(lead.basis)), beamformer_start, mapper)
    return scanner.found, scanner.background, added
