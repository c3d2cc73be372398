"""Where simulated sources lie and what they do."""

from dataclasses import dataclass
from numbers import Integral

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from ..kernels.types import Array

_SEPARATION = 0.02  # m


@dataclass(frozen=True)
class Dipoles:
    """Dipoles in the head frame."""

    positions: Array  # (n, 3)
    orientations: Array  # (n, 3)
    fields: Array  # (n_channels, n, 3)

    def gain(self) -> Array:
        """Return the field of each dipole, of shape (n_channels, n)."""
        return np.einsum("cni,ni->cn", self.fields, self.orientations)

    def take(self, picks: Array) -> "Dipoles":
        """Return some of the dipoles."""
        return Dipoles(
            self.positions[picks], self.orientations[picks], self.fields[:, picks]
        )


@dataclass(frozen=True)
class Patch:
    """The currents of one source of unit strength; a point has only one."""

    positions: Array  # (n, 3)
    moments: Array  # (n, 3), whose lengths sum to 1

    @property
    def centre(self) -> Array:
        """The centre of mass."""
        return np.linalg.norm(self.moments, axis=1) @ self.positions


def grow(
    dipoles: Dipoles, extents: Array, src: mne.SourceSpaces, oriented: bool
) -> list[Patch]:
    """Spread each dipole evenly over the cortex within a radius of it."""
    patches = []
    for position, direction, extent in zip(
        dipoles.positions, dipoles.orientations, extents, strict=True
    ):
        if extent == 0:
            patches.append(Patch(position[None], direction[None]))
            continue
        gaps = [np.linalg.norm(part["rr"] - position, axis=1) for part in src]
        side = np.argmin([gap.min() for gap in gaps])
        points, triangles = src[side]["rr"], src[side]["tris"]
        edges = mne.surface.mesh_dist(triangles, points)
        reach = dijkstra(edges, indices=gaps[side].argmin(), limit=extent)
        corners = points[triangles[np.isfinite(reach[triangles]).sum(axis=1) > 1]]
        if not len(corners):  # narrower than the mesh
            patches.append(Patch(position[None], direction[None]))
            continue
        moments = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        areas = np.linalg.norm(moments, axis=1, keepdims=True)
        moments = areas * direction if oriented else moments
        patches.append(Patch(corners.mean(axis=1), moments / areas.sum()))
    return patches


def dipoles_of(forward: mne.Forward, names: list[str]) -> Dipoles:
    """Return a Cartesian forward model's dipoles, along its source space's normals."""
    normals = np.concatenate([s["nn"][s["vertno"]] for s in forward["src"]])
    if forward["src"][0]["type"] == "vol":  # a grid's normals all point up
        normals = np.random.default_rng(0).standard_normal(normals.shape)
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    rows = mne.pick_channels(forward["sol"]["row_names"], names, ordered=True)
    fields = forward["sol"]["data"][rows].reshape(len(rows), -1, 3)
    return Dipoles(forward["source_rr"].astype(float), normals, fields)


def choose(
    sources: int | ArrayLike,
    dipoles: Dipoles,
    whitener: Array,
    rng: np.random.Generator,
) -> Array:
    """Return the indices of so many random dipoles, or of those nearest to points."""
    if isinstance(sources, Integral):
        strength = np.linalg.norm(whitener @ dipoles.gain(), axis=0)
        visible = np.flatnonzero(strength > np.quantile(strength, 0.25))
        return _spread(int(sources), rng.permutation(visible), dipoles.positions)
    wanted = np.asarray(sources, float)
    if wanted.ndim != 2 or wanted.shape[1] != 3 or not (np.abs(wanted) < 0.2).all():
        raise ValueError(
            "sources must be a count, or positions of shape (n_sources, 3) in metres "
            f"in the head frame, got {sources!r}."
        )
    return cdist(wanted, dipoles.positions).argmin(axis=1)


def _spread(count: int, candidates: Array, positions: Array) -> Array:
    picks: list[int] = []
    while len(picks) < count and len(candidates):
        picks.append(candidates[0])
        distances = np.linalg.norm(positions[candidates] - positions[picks[-1]], axis=1)
        candidates = candidates[distances > _SEPARATION]
    if len(picks) != count:
        raise ValueError(f"Cannot place {count} sources 20 mm apart on this head.")
    return np.array(picks, int)


def bursts(count: int, times: Array, rng: np.random.Generator) -> Array:
    """Return overlapping damped oscillations of equal energy, silent before 0 s."""
    start = max(times[0], 0.0)
    span = max(times[-1] - start, 1e-3)
    lag = (times - start) / span - rng.uniform(0.3, 0.65, (count, 1))
    cycles, phase = rng.uniform(1.2, 3.6, (count, 1)), rng.uniform(0, 1, (count, 1))
    waves = np.exp(-0.5 * (lag / 0.12) ** 2) * np.cos(
        2 * np.pi * (cycles * lag + phase)
    )
    waves *= times >= 0
    rms = np.sqrt(np.mean(waves[:, times >= 0] ** 2, axis=1, keepdims=True))
    return 1e-8 * waves / rms
