"""From each fitted dipole to a point or a patch, and to where it may be."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ...adapter.channels import channel_types
from ...adapter.problem import Problem
from ...adapter.sources import Sources
from ...kernels.focal import placement
from ...kernels.focal.placement import Likelihood, Weighed
from ...kernels.focal.regions import CELL, PositionPosterior, grid_spacing
from ...kernels.focal.search import Explanation, Search
from ...kernels.types import Array
from .cortex import Surroundings
from .head import MEG_SHARE, Head

_WIDTHS = np.array([0.005, 0.01])  # of the patches' Gaussian profiles, in metres
# A real patch is no Gaussian. Its quadrupole differs by this share of its width, and a
# point's is that of a patch of 2 mm.
_IRREGULAR, _POINT_WIDTH = 0.4, 0.002
_OFF_NORMAL = 0.1  # the prior share of points whose current may flow in any direction
_FREE = 1.0  # the tilt whose density at its centre is that of a uniform direction
# Some head models are far better than usual. This prior share of them has this share of
# the usual errors.
_GOOD_HEADS, _GOOD_ERROR = 0.2, 0.2
_WIDEST = 0.02  # metres: beyond this standard deviation, an expansion says nothing
_FAINT = 0.02  # of a patch's peak current, below which the estimate is zero
_EEG_BESIDE_MEG = 0.25  # the share of the skull's errors that reaches a joint fit
# The log evidence by which a patch must beat a point: odds of 100 to 1, since a net
# orientation that happens to suit the data can give nearly as much.
_PATCH_MARGIN = float(np.log(100))


@dataclass(frozen=True)
class Placed:
    """One dipole as the estimate shows it, for one unit of its fitted amplitude."""

    location: int
    members: Array  # (n,), the sorted locations that carry its current
    moments: Array  # (n, 3), head frame
    extent: float  # metres; 0 for a point
    posterior: PositionPosterior
    amplitude_error: float  # the standard deviation of its amplitude, as a share of it


@dataclass(frozen=True)
class _Patches:
    """The posterior over the patches around one dipole."""

    weighed: Weighed
    members: Array  # (n_members,), the locations that they are made of
    currents: Array  # (n, n_members), along the normals, for a net moment of 1
    widths: Array  # (n,)

    def mean_moments(self, sources: Sources) -> tuple[Array, Array]:
        """Return the locations and moments (n, 3) of the posterior mean."""
        chances, normals = self.weighed.chances, sources.frames[self.members, -1]
        along = self.weighed.scales[:, None] * self.currents
        tilts = self.weighed.moments - along @ normals
        shares = self.currents / self.currents.sum(axis=1, keepdims=True)
        moments = (chances @ along)[:, None] * normals + chances * shares.T @ tilts
        sizes = np.linalg.norm(moments, axis=1)
        kept = sizes > _FAINT * sizes.max()
        return self.members[kept], moments[kept]


@dataclass(frozen=True)
class _Placer:
    """Weighs the anatomy and the head model's errors against the data."""

    sources: Sources
    head: Head  # with the skull's errors as far as they reach these sensors
    search: Search
    around: Surroundings

    def shift(self, position: Array) -> Array:
        """Return the covariance (3, 3) of the displacements that no data can show."""
        radial = self.head.depth * (position - self.sources.positions.mean(axis=0))
        return self.head.shift**2 * np.eye(3) + np.outer(radial, radial)

    def on_locations(self, found: Explanation, index: int) -> Placed:
        """Weigh the neighbouring locations, where no field between them is known."""
        dipole, search, head = found.dipoles[index], self.search, self.head
        near, location = search.near(dipole.location), dipole.location
        gains = search.scan(search.covariance(found, without=index), near)[0]
        cell = CELL * search.fields.around(location).spacing
        width = np.sqrt(
            cell**2 + head.cortex**2 + np.trace(self.shift(dipole.position)) / 3
        )
        posterior = PositionPosterior.of(
            self.sources.positions[near.locations], softmax(gains / 2), width
        )
        frame, moment = self.sources.frames[location], dipole.orientation
        if len(frame) == 1:
            moment = frame[0] * (frame[0] @ moment)
        error = float(np.hypot(head.scale, head.smooth))
        return Placed(
            location, np.array([location]), moment[None], 0.0, posterior, error
        )

    def _patches(
        self, seen: Likelihood, covariance: Array, spacing: float, tilt: float
    ) -> _Patches:
        members, profiles = self.around.patches(
            seen.origin, covariance, spacing, _WIDTHS
        )
        positions, normals = (
            self.sources.positions[members],
            self.sources.frames[members, -1],
        )
        count, parts, currents = profiles[..., 0].size, [], []
        for width, profile in zip(_WIDTHS, profiles, strict=True):
            places, current = placement.patches(profile, positions, normals, tilt)
            unseen = self.shift(seen.origin) + (
                self.head.cortex**2 + (CELL * spacing) ** 2
            ) * np.eye(3)
            parts.append(seen.weigh(places, unseen, _IRREGULAR * width, 1 / count))
            currents.append(current)
        widths = np.repeat(_WIDTHS, profiles.shape[1])
        return _Patches(Weighed.join(*parts), members, np.concatenate(currents), widths)

    def between_locations(self, found: Explanation, index: int) -> Placed:
        """Weigh the mesh's vertices and its patches, or a lattice in a volume."""
        assert found.fitted is not None
        dipole, head, around = found.dipoles[index], self.head, self.around
        centre, spacing = (
            dipole.position,
            self.search.fields.around(dipole.location).spacing,
        )
        seen = Likelihood(*found.fitted.likelihood(index), centre)
        shift, quadrupole = self.shift(centre), _IRREGULAR * _POINT_WIDTH
        covariance = shift + seen.position_covariance(
            dipole.orientation, quadrupole, _WIDEST
        )
        positions, normals = around.vertices(
            dipole.location, centre, covariance + head.cortex**2 * np.eye(3), spacing
        )
        if not len(positions):
            positions = around.lattice(centre, covariance, spacing)
        # A source lies beside its candidate, in the grey matter or between two of them.
        blur = head.cortex**2 + (CELL * grid_spacing(positions)) ** 2
        unseen, share = shift + blur * np.eye(3), 1 / len(positions)
        free = placement.points(positions, dipole.orientation, _FREE)
        usual = points = seen.weigh(free, unseen, quadrupole, _OFF_NORMAL * share)
        patches = None
        if len(normals):
            tilt = float(np.sum(self.sources.frames[dipole.location, 0] ** 2))  # loose
            places = placement.points(positions, normals, tilt)
            usual = Weighed.join(usual, seen.weigh(places, unseen, quadrupole, share))
            exact = placement.points(positions, normals, _GOOD_ERROR * tilt)
            errors = _GOOD_ERROR**2 * unseen, _GOOD_ERROR * quadrupole
            points = Weighed.join(
                usual, seen.weigh(exact, *errors, _GOOD_HEADS * share)
            )
            patches = self._patches(seen, covariance, spacing, tilt)
            usual = Weighed.join(usual, patches.weighed)
        # No data can vouch for a head model, so a region allows for the usual errors.
        posterior = _blurred(usual, blur, centre, covariance)
        odds = patches.weighed.total - points.total if patches else -np.inf
        if patches is not None and odds > _PATCH_MARGIN:
            location = _closest(self.sources, patches.weighed, blur)
            members, moments = patches.mean_moments(self.sources)
            extent = 2 * float(patches.weighed.chances @ patches.widths)
            moment = patches.weighed.moment
        else:
            location, extent, moment = (
                _closest(self.sources, points, blur),
                0.0,
                points.moment,
            )
            members, moments = np.array([location]), moment[None]
        error = float(np.hypot(usual.error_of(moment), head.scale))
        return Placed(location, members, moments, extent, posterior, error)


def _blurred(
    weighed: Weighed, blur: float, centre: Array, covariance: Array
) -> PositionPosterior:
    """Return the posterior of a source that lies a little beside its candidate."""
    pull = np.linalg.inv(np.eye(3) + covariance / blur)
    centres = weighed.positions + (centre - weighed.positions) @ pull
    return PositionPosterior.of(
        centres, weighed.chances, np.sqrt(blur * (1 - np.trace(pull) / 3))
    )


def _closest(sources: Sources, weighed: Weighed, blur: float) -> int:
    posterior = PositionPosterior.of(weighed.positions, weighed.chances, np.sqrt(blur))
    return posterior.closest(sources.positions)


def place_dipoles(
    problem: Problem, head: Head, search: Search, found: Explanation
) -> list[Placed]:
    """Return each dipole as a point or a patch."""
    eeg = channel_types(problem.info) == "eeg"
    share = 1.0 if eeg.all() else _EEG_BESIDE_MEG * eeg.any()
    scale = head.scale * (1.0 if eeg.all() else MEG_SHARE)
    head = replace(head, depth=share * head.depth, scale=scale)
    sources = problem.sources
    placer = _Placer(sources, head, search, Surroundings(sources, search.fields.tree))
    return [
        placer.between_locations(found, index)
        if search.fields.around(dipole.location).smooth
        else placer.on_locations(found, index)
        for index, dipole in enumerate(found.dipoles)
    ]
