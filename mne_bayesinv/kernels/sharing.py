"""Which of many subjects' sources belong together.

A shared source has a place and a scatter. In each subject it is absent, faint, or clear
enough for the subject's own fit, and lies at a normal offset from that place. Place,
scatter and the shares of these three cases are integrated out on a grid. Which of a
subject's peaks belongs to which source is weighed by belief propagation.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import gammaln, logsumexp, softmax

from .types import Array

#: The scatters that are weighed, in metres along each axis.
SCATTERS = np.geomspace(0.002, 0.015, 6)
# The shares (absent, faint, clear), in sixths and kept just off the edges.
_SHARES = np.array([p for p in product(range(7), repeat=3) if sum(p) == 6]) + 0.1
_SHARES /= _SHARES.sum(axis=1, keepdims=True)
_N_SEEDS, _SEED_SCATTER = 1000, 0.01  # a first look, at places all over the brain
_AROUND = 0.025  # metres: the radius of a closer look
_FEWEST, _MOST = 8, 256  # places in it
_MOST_SWEEPS, _SETTLED = 20, 0.1  # nats


@dataclass(frozen=True)
class Peaks:
    """The places where single subjects may have a source. Each holds one at most."""

    # (n_peaks, n_locations): the probability of each location over the uniform one.
    ratios: sparse.csr_array
    subject: Array  # (n_peaks,), from 0
    clear: Array  # (n_peaks,), True for a source of the subject's own fit
    n_subjects: int

    def reach(self, positions: Array, places: Array, scatter: float) -> Array:
        """Return the peaks' mean ratios (n_places, n_peaks) around some locations."""
        squares = cdist(positions, positions[places], "sqeuclidean")
        return (self.ratios @ softmax(squares / (-2 * scatter**2), axis=0)).T

    def likelihoods(self, reach: Array, free: Array) -> Array:
        """Return the likelihood ratios, of shape (len(reach), n_subjects, n_shares)."""
        count, size = len(free), self.n_subjects
        cases = sparse.csr_array(
            (free, (2 * self.subject + self.clear, np.arange(count))), (2 * size, count)
        )
        sums = (cases @ reach.T).T.reshape(-1, size, 2)
        return _SHARES[:, 0] + sums @ _SHARES[:, 1:].T


@dataclass(frozen=True)
class Shared:
    """A source that subjects share."""

    places: Array  # (n_places,), the locations that were weighed
    posterior: Array  # (n_scatters, n_places)
    # (n_subjects, n_scatters, n_places): what the other subjects expect of each one.
    expected: Array
    evidence: float  # nats, before the price of a place
    claims: Array  # (n_peaks,), the probability that each peak is this source
    odds: Array  # (n_peaks,), of that, if nothing else wanted the peak


@dataclass(frozen=True)
class _Neighbourhood:
    places: Array  # the nearest to its centre first
    reach: Array  # (n_scatters * n_places, n_peaks)


def _neighbourhood(peaks: Peaks, positions: Array, centre: int) -> _Neighbourhood:
    gaps = cdist(positions[[centre]], positions)[0].round(7)
    count = np.clip(np.sum(gaps <= _AROUND), _FEWEST, _MOST)
    places = np.argsort(gaps, kind="stable")[:count]
    reach = np.vstack([peaks.reach(positions, places, one) for one in SCATTERS])
    return _Neighbourhood(places, reach)


def _weigh(peaks: Peaks, around: _Neighbourhood, free: Array) -> Shared:
    """Return the posterior of one source, given how free each peak is for it."""
    ratios = peaks.likelihoods(around.reach, free)
    logs = np.log(ratios).sum(axis=1)
    posterior = softmax(logs)
    others = posterior[:, None] / ratios
    others /= others.sum(axis=(0, 2), keepdims=True)
    cases = others @ _SHARES  # (n_scatters * n_places, n_subjects, 3)
    support = np.sum(cases[:, peaks.subject, 1 + peaks.clear] * around.reach, axis=0)
    totals = cases[..., 0].sum(axis=0)
    totals += np.bincount(peaks.subject, free * support, peaks.n_subjects)
    shape = len(SCATTERS), len(around.places)
    return Shared(
        around.places,
        posterior.sum(axis=1).reshape(shape),
        others.sum(axis=2).T.reshape(-1, *shape),
        float(logsumexp(logs) - np.log(len(SCATTERS) * len(_SHARES))),
        free * support / totals[peaks.subject],
        support / (totals[peaks.subject] - free * support),
    )


def _unshared(peaks: Peaks, found: list[Shared]) -> float:
    """Return the expected number of clear peaks that are a subject's own, plus 1."""
    return 1 + np.clip(peaks.clear - sum(one.claims for one in found), 0, 1).sum()


def _freedom(peaks: Peaks, found: list[Shared], without: int | None = None) -> Array:
    """Return the inverse of the odds that each peak has without some source."""
    rate = _unshared(peaks, found) / (1 + peaks.n_subjects)
    wanted = sum(one.odds for index, one in enumerate(found) if index != without)
    return 1 / (np.where(peaks.clear, rate, 1.0) + wanted)


def _at_any_rate(peaks: Peaks, source: Shared, unshared: float) -> Shared:
    """Integrate out the rate of unshared peaks, which is higher without a source."""
    count = source.claims @ peaks.clear
    flattery = gammaln(unshared + count) - gammaln(unshared) - count * np.log(unshared)
    return replace(source, evidence=source.evidence - float(flattery))


def _settle(
    peaks: Peaks, positions: Array, arounds: list[_Neighbourhood], start: list[Shared]
) -> list[Shared]:
    """Weigh the sources in turn, and keep each neighbourhood centred on its source."""
    found = list(start)
    for _ in range(_MOST_SWEEPS):
        before = [one.evidence for one in found]
        for index, old in enumerate(found):
            best = old.posterior.sum(axis=0).argmax()
            if best > len(old.places) / 4:
                arounds[index] = _neighbourhood(peaks, positions, old.places[best])
            found[index] = _weigh(peaks, arounds[index], _freedom(peaks, found, index))
        if np.allclose(before, [one.evidence for one in found], 0, _SETTLED):
            break
    return [_at_any_rate(peaks, one, _unshared(peaks, found)) for one in found]


def find_shared(
    peaks: Peaks, positions: Array, price: float, max_iter: int = 1000
) -> tuple[list[Shared], bool]:
    """Add shared sources for as long as each has more evidence than its price.

    Parameters
    ----------
    peaks : Peaks
        What each subject shows.
    positions : array, shape (n_locations, 3)
        The locations that all subjects have, in metres.
    price : float
        In nats.
    max_iter : int
        The greatest number of sources.

    Returns
    -------
    shared : list of Shared
        That of most evidence first.
    converged : bool
        Whether the search ended before ``max_iter``.
    """
    seeds = np.arange(0, len(positions), 1 + len(positions) // _N_SEEDS)
    parts = np.array_split(seeds, 1 + len(seeds) // _MOST)  # to bound the memory
    reaches = [peaks.reach(positions, part, _SEED_SCATTER) for part in parts]
    found: list[Shared] = []
    arounds: list[_Neighbourhood] = []
    converged = False
    for _ in range(max_iter):
        free = _freedom(peaks, found)
        logs = [np.log(peaks.likelihoods(one, free)).sum(axis=1) for one in reaches]
        best = seeds[logsumexp(np.concatenate(logs), axis=1).argmax()]
        wider = [*arounds, _neighbourhood(peaks, positions, best)]
        trial = [*found, _weigh(peaks, wider[-1], free)]
        trial = _settle(peaks, positions, wider, trial)
        if converged := min(one.evidence for one in trial) < price:
            break
        found, arounds = trial, wider
    return sorted(found, key=lambda one: -one.evidence), converged
