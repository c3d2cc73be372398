"""Heads of other shapes and sizes, made by deforming the template."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from mne.bem import ConductorModel
from mne.io.constants import FIFF
from scipy.spatial.transform import Rotation

from ..anatomy import template
from ..kernels import boundary_elements
from ..kernels.types import Array

# How adults differ from the template, as standard deviations along one axis.
_MEAN_SIZE = 0.95  # MNI space is larger than most heads
_SIZE = _PROPORTIONS = 0.03
_BULGES = 0.002, 0.2  # displacement and wavelength of the whole head's outline, in m
_FOLDS = 0.0015, 0.05  # the same of the brain alone, which turns the cortex by 15°
_THICKNESS = 0.0015  # of skull and scalp together, in m
_LANDMARKS = np.deg2rad(3)  # of the cap and the fiducials around the brain: 5 mm
_N_WAVES = 12


@dataclass(frozen=True)
class _Waves:
    """A smooth random displacement."""

    frequencies: Array
    phases: Array
    amplitudes: Array

    def __call__(self, points: Array) -> Array:
        return np.cos(points @ self.frequencies.T + self.phases) @ self.amplitudes


def _waves(rng: np.random.Generator, size: float, wavelength: float) -> _Waves:
    directions = template.unit(rng.standard_normal((_N_WAVES, 3)))
    return _Waves(
        2 * np.pi / wavelength * directions,
        rng.uniform(0, 2 * np.pi, _N_WAVES),
        size * np.sqrt(2 / _N_WAVES) * rng.standard_normal((_N_WAVES, 3)),
    )


@dataclass(frozen=True)
class _Deformation:
    scales: Array
    bulges: _Waves
    folds: _Waves
    thickening: float
    landmarks: Rotation


@dataclass(frozen=True)
class Shape:
    """The way from the template's MRI frame to one head's; seed None is no change."""

    seed: int | None = None

    @cached_property
    def _drawn(self) -> _Deformation:
        rng, on = np.random.default_rng(self.seed or 0), self.seed is not None
        size = np.log(_MEAN_SIZE) + rng.normal(0, _SIZE)
        return _Deformation(
            np.exp(on * rng.normal(size, _PROPORTIONS, 3)),
            _waves(rng, on * _BULGES[0], _BULGES[1]),
            _waves(rng, on * _FOLDS[0], _FOLDS[1]),
            on * _THICKNESS * np.clip(rng.standard_normal(), -2, 2),
            Rotation.from_rotvec(on * rng.normal(0, _LANDMARKS, 3)),
        )

    @property
    def scales(self) -> Array:
        """The head's size along each axis, relative to the template's."""
        return self._drawn.scales

    def _outline(self, points: Array, outwards: float = 0.0) -> Array:
        rays = template.unit(points - template.skull_centre())
        points = points + outwards * self._drawn.thickening * rays
        return self.scales * (points + self._drawn.bulges(points))

    def brain(self, points: Array) -> Array:
        """Return where points of the template's brain lie in this head."""
        # The folds fade out towards the skull, which they must not cross.
        room = np.clip(template.depth(points) / 0.015, 0, 1)[:, None]
        return self._outline(points + room * self._drawn.folds(points))

    def to_template(self, points: Array) -> Array:
        """Undo :meth:`brain`."""
        found = points / self.scales
        for _ in range(30):
            found = found + 0.7 * (points - self.brain(found)) / self.scales
        return found

    def normals(self, points: Array, normals: Array) -> Array:
        """Return what becomes of the normals of a surface through the template."""
        steps = [self.brain(points + 1e-4 * axis) for axis in np.eye(3)]
        jacobians = np.stack(steps, axis=1) - self.brain(points)[:, None]
        return template.unit(np.linalg.solve(jacobians, normals[..., None])[..., 0])

    def scalp(self, points: Array) -> Array:
        """Return where points of the template's scalp lie in this head."""
        return self._outline(points, 1.0)

    def landmarks(self, points: Array) -> Array:
        """Return where the template's electrodes or fiducials lie on this head."""
        centre = template.skull_centre()
        turned = centre + self._drawn.landmarks.apply(points - centre)
        return self.scalp(template.onto_scalp(turned))

    def boundaries(self) -> tuple[Array, Array]:
        """Return the vertices of scalp, outer and inner skull, and their one mesh."""
        layers, triangles = template.boundaries()
        return np.stack(list(map(self._outline, layers, (1, 0.5, 0)))), triangles


@lru_cache(maxsize=2)
def solid_angles(shape: Shape) -> Array:
    """Return the part of a head's boundary element model that is only geometry."""
    return boundary_elements.double_layers(*shape.boundaries())


def _model(shape: Shape, angles: Array, n_layers: int) -> ConductorModel:
    surfaces = template.bem_surfaces(*shape.boundaries())[-n_layers:]
    sigma = np.array(template.CONDUCTIVITIES[-n_layers:])
    outside = np.r_[0, sigma[:-1]]
    return ConductorModel(
        is_sphere=False,
        surfs=surfaces,
        solution=boundary_elements.solution(angles, sigma, np.eye(len(angles))),
        nsol=len(angles),
        sigma=sigma,
        source_mult=2 / (sigma + outside),
        field_mult=sigma - outside,
        gamma=(sigma - outside) / (sigma + outside)[:, None],
        bem_method=FIFF.FIFFV_BEM_APPROX_LINEAR,
        solver="mne",
    )


def conductor(shape: Shape) -> ConductorModel:
    """Return a head's three-layer model."""
    return _model(shape, solid_angles(shape), 3)


@lru_cache(maxsize=2)
def brain_conductor(shape: Shape) -> ConductorModel:
    """Return a head's one-layer model, which is enough for MEG."""
    layers, triangles = shape.boundaries()
    return _model(shape, boundary_elements.double_layers(layers[2:], triangles), 1)
