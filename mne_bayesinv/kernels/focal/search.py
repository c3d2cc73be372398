"""Choosing how many dipoles there are, and where, by the evidence."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..sparse.result import Tick, no_tick
from ..subspace import orthonormal_span
from ..types import Array
from .covariance import Covariance, Levels, Response, learn_levels
from .dipoles import Dipole, Linearisation, refine
from .fields import Fields
from .scan import Candidates

# The prior odds are 20 to 1 against any source at all, and even on each further one.
FIRST_SOURCE = 2 * float(np.log(20))
# In units of the price. A dipole that adds less on the grid is not worth fitting, and
# one that adds more to the others is not worth trying without.
_HOPELESS, _SECURE = 0.25, 20.0
_TWIN_GAP = 0.03  # metres: the diameter of a large patch
_ALIKE = 0.9  # the correlation above which two time courses count as one


@dataclass(frozen=True)
class Explanation:
    """Some dipoles, and the levels of head error and distributed activity."""

    fitted: Linearisation | None  # None if there is no dipole
    levels: Levels
    cost: float  # minus twice the log evidence, before the dipoles' price

    @property
    def dipoles(self) -> tuple[Dipole, ...]:
        """The dipoles."""
        return self.fitted.dipoles if self.fitted else ()

    def rows(self, without: int | None = None) -> Array | None:
        """Return each dipole's field times its prior deviation, in each mode."""
        if self.fitted is None:
            return None
        deviations = np.sqrt([one.variances for one in self.dipoles]).T
        rows = deviations[..., None] * self.fitted.fields
        return rows if without is None else np.delete(rows, without, axis=1)


def source_price(n_locations: int) -> float:
    """Return twice the log prior odds against a first source at one location."""
    return 2 * float(np.log(n_locations)) + FIRST_SOURCE


@dataclass(frozen=True)
class Search:
    """The steps of a search for dipoles in one response."""

    response: Response
    fields: Fields
    candidates: Candidates  # from all over the source space

    @cached_property
    def nothing(self) -> Explanation:
        """The explanation without any dipole."""
        start = Levels(self.response.error_bounds[0], self.response.energies.max())
        return Explanation(None, *learn_levels(self.response, None, start))

    def covariance(self, given: Explanation, without: int | None = None) -> Covariance:
        """Return the modes' covariance under an explanation, or all but one dipole."""
        return self.response.covariance(given.levels, given.rows(without))

    def scan(
        self, covariance: Covariance, candidates: Candidates
    ) -> tuple[Array, Array]:
        """See ``Candidates.scan``."""
        response = self.response
        return candidates.scan(covariance, response.patterns, response.energies)

    def near(self, location: int) -> Candidates:
        """Return a location and its neighbours as candidates."""
        around = self.fields.around(location)
        return Candidates(around.locations, around.gain)

    def best(
        self, covariance: Covariance, candidates: Candidates
    ) -> tuple[Dipole, float]:
        """Return the dipole that adds most on or near some candidates, and how much."""
        visited: set[int] = set()
        while True:
            gains, axes = self.scan(covariance, candidates)
            index = int(gains.argmax())
            location = int(candidates.locations[index])
            if location in visited or self.fields.around(location).smooth:
                break
            visited.add(location)  # off the grid it cannot move, so it steps along it
            candidates = self.near(location)
        variances = 3 * self.response.energies / candidates.norms[index] ** 2
        position = self.fields.positions[location]
        dipole = Dipole(location, position, axes[index], np.zeros((3, 3)), variances)
        return dipole, float(gains[index])

    def _with_variances(self, fitted: Linearisation) -> list[Dipole]:
        """Let each dipole be in any mode as strong as in its best, if the mode is."""
        squares = fitted.amplitudes**2 + fitted.uncertainty.diagonal(axis1=1, axis2=2)
        most = self.response.energies[:, None] / np.sum(fitted.fields**2, axis=1)
        variances = np.minimum(most, squares.max(axis=0))
        return [
            replace(dipole, variances=column)
            for dipole, column in zip(fitted.dipoles, variances.T, strict=True)
        ]

    def _stepped(self, given: Explanation) -> list[Dipole]:
        """Move each dipole that is bound to the grid to its best location."""
        dipoles, rows = list(given.dipoles), given.rows()
        for index, old in enumerate(dipoles):
            if rows is None or self.fields.around(old.location).smooth:
                continue
            rest = self.response.covariance(
                given.levels, np.delete(rows, index, axis=1)
            )
            new = self.best(rest, self.near(old.location))[0]
            if new.location != old.location:
                dipoles[index] = new = replace(new, expected=old.expected)
                field = new.orientation @ self.fields.around(new.location).gain[0]
                rows[:, index] = np.sqrt(new.variances)[:, None] * field
        return dipoles

    def settle(self, dipoles: Sequence[Dipole], levels: Levels) -> Explanation:
        """Fit some dipoles and the levels in turn, until neither changes."""
        if not dipoles:
            return self.nothing
        patterns = self.response.patterns
        for _ in range(4):
            covariance = self.response.covariance(levels)
            fitted = refine(dipoles, self.fields, covariance, patterns)
            fitted = Linearisation(
                self._with_variances(fitted), self.fields, covariance, patterns
            )
            rows = Explanation(fitted, levels, 0.0).rows()
            found = Explanation(fitted, *learn_levels(self.response, rows, levels))
            dipoles = self._stepped(found)
            moved = any(a is not b for a, b in zip(dipoles, found.dipoles, strict=True))
            if found.levels == levels and not moved:
                break
            levels = found.levels
        return replace(found, cost=found.cost + fitted.penalty + fitted.occam())

    def add(self, given: Explanation, least: float = -np.inf) -> Explanation | None:
        """Add the best dipole of all and fit again, unless it promises too little."""
        new, promise = self.best(self.covariance(given), self.candidates)
        if promise < least:
            return None
        return self.settle([*given.dipoles, new], given.levels)

    def remove(self, given: Explanation, index: int) -> Explanation:
        """Take a dipole out, and fit everything again."""
        rest = given.dipoles[:index] + given.dipoles[index + 1 :]
        return self.settle(rest, given.levels)

    def evidence(self, given: Explanation) -> Array:
        """Return twice the log evidence that each dipole adds, with all else held."""
        if given.fitted is None:
            return np.empty(0)
        variances = np.transpose([one.variances for one in given.dipoles])
        left = given.fitted.uncertainty.diagonal(axis1=1, axis2=2)
        gains = given.fitted.amplitudes**2 / left - np.log(variances / left)
        return np.asarray(gains.sum(axis=0))


def find_dipoles(
    search: Search,
    price: float,
    max_iter: int = 1000,
    tick: Tick = no_tick,
    first: float = 0.0,
) -> tuple[Explanation, bool]:
    """Add dipoles until they stop paying, then remove those that do not pay.

    Each pays ``price``, in twice the log evidence, and ``first`` is due once on top.
    Returns the best explanation, and whether the search ended before ``max_iter``.
    """

    def total(one: Explanation) -> float:
        return one.cost + price * len(one.dipoles) + first * bool(one.dipoles)

    n_sensors = search.response.patterns.shape[1]
    most = max(1, n_sensors // 5)  # each has five parameters besides its amplitudes
    best = current = search.nothing
    converged, path = False, [best]
    for _ in range(max_iter):
        added = search.add(current, _HOPELESS * price)
        tick()
        if added is not None:
            path.append(current := added)
            best = min(best, current, key=total)
        # Beside distributed activity dipoles mask each other, and none pays until
        # several are in.
        patience = 3 if current.levels.distributed else 1
        count = len(current.dipoles)
        if added is None or count >= most or count - len(best.dipoles) >= patience:
            converged = True
            break
    # A dipole that came early may have stood in for others that came later.
    while (count := len(current.dipoles)) > max(1, len(best.dipoles) - 1):
        gains = search.evidence(current)
        if current is best and gains.min() > _SECURE * price:
            break
        if gains.argmin() == count - 1 and current is path[count]:
            current = path[count - 1]
        else:
            current = search.remove(current, int(gains.argmin()))
        best = min(best, current, key=total)
    return best, converged


def _echoes(search: Search, found: Explanation) -> Array:
    """Tell which dipoles may be only a part of the others' fields."""
    assert found.fitted is not None
    courses, evidence = found.fitted.amplitudes, search.evidence(found)
    courses = courses / np.linalg.norm(courses, axis=0).clip(1e-300)
    near = squareform(pdist([one.position for one in found.dipoles])) < _TWIN_GAP
    twins = np.sum(near & (np.abs(courses.T @ courses) > _ALIKE), axis=1) > 1
    # Within two standard deviations of the smooth error of the whole field.
    faint = evidence < (2 * search.response.smooth_error) ** 2 * evidence.sum()
    if faint.all() or not faint.any():
        return np.asarray(twins)
    shared = np.linalg.norm(orthonormal_span(courses[:, ~faint]).T @ courses, axis=0)
    return np.asarray(twins | (faint & (shared > _ALIKE)))


def without_echoes(search: Search, found: Explanation) -> Explanation:
    """Remove the dipoles that repeat others' time courses, and are close by or faint.

    They imitate the extent of a patch, or the head model's error about strong sources.
    """
    while len(found.dipoles) > 1 and (echoes := _echoes(search, found)).any():
        weakest = np.where(echoes, search.evidence(found), np.inf).argmin()
        found = search.remove(found, int(weakest))
    return found


def confirm(
    search: Search, found: Explanation, ratios: Callable[[Array], Array], least: float
) -> Explanation:
    """Remove the dipoles that an error of the noise covariance could account for.

    ``ratios`` gives the data's power over the noise's along each of some fields.
    """
    while found.fitted and (own := ratios(found.fitted.fields)).min() < least:
        found = search.remove(found, int(own.argmin()))
    return found
