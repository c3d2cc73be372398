"""The fields of dipoles in a head that differs from its model."""

from dataclasses import dataclass, fields

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from ..anatomy import template
from ..kernels import boundary_elements
from ..kernels.types import Array
from ..utils.checks import check_number
from .head import TemplateHead
from .shape import brain_conductor, solid_angles
from .sources import Patch

# The error of a recorded intracranial pulse was correlated by 0.8 exp(-d / 20 mm).
_ROUGH_SHARE, _ROUGH_REACH = 0.8, 0.02


@dataclass(frozen=True)
class HeadErrors:
    """How far the true head is from the model that the solver is given.

    The defaults are ordinary for a head model made from the subject's own MRI. Each
    simulation draws its own errors. Sizes are root mean squares in three dimensions.

    Attributes
    ----------
    shift : float
        The translation of all sensors by a wrong coregistration, in metres.
    rotation : float
        Their rotation about the origin of the head frame, in degrees.
    skull : tuple of float
        The range of the skull's conductivity, in S/m, which is drawn uniformly in its
        logarithm. The model has 0.006 S/m.
    electrodes : float
        The error of each electrode's position, in metres.
    calibration : float
        The relative error of each channel's gain.
    tilt : float
        The angle between a source and the normal of the model's cortex, in degrees.
        Orientations that are given to :func:`simulate` are not tilted.
    roughness : float
        A further error of each source's EEG field, relative to that field. It is
        heavy-tailed and changes from one electrode to the next. A recording of an
        intracranial current pulse showed 0.2.
    """

    shift: float = 0.003
    rotation: float = 2.0
    skull: tuple[float, float] = (0.003, 0.02)
    electrodes: float = 0.003
    calibration: float = 0.02
    tilt: float = 15.0
    roughness: float = 0.0

    def __post_init__(self) -> None:
        largest = {"shift": 0.02, "electrodes": 0.02, "rotation": 20, "tilt": 90}
        for name in (one.name for one in fields(self) if one.name != "skull"):
            check_number(name, getattr(self, name), 0, largest.get(name, 1))
        if np.shape(self.skull) != (2,):
            raise ValueError(f"skull must be a pair (low, high), got {self.skull!r}.")
        check_number("skull[0]", self.skull[0], 1e-4, 0.3)
        check_number("skull[1]", self.skull[1], self.skull[0], 0.3)


NO_ERRORS = HeadErrors(0, 0, (template.CONDUCTIVITIES[1],) * 2, 0, 0, 0, 0)


def _vectors(rng: np.random.Generator, size: float, *shape: int) -> Array:
    return size / np.sqrt(3) * rng.standard_normal((*shape, 3))


def tilted(patches: list[Patch], tilt: float, rng: np.random.Generator) -> list[Patch]:
    """Turn the currents of each source by a random angle."""
    # Only two of a rotation's three components move a given direction.
    turns = _vectors(rng, np.deg2rad(tilt) * np.sqrt(1.5), len(patches))
    return [
        Patch(patch.positions, Rotation.from_rotvec(turn).apply(patch.moments))
        for patch, turn in zip(patches, turns, strict=True)
    ]


def true_gain(
    head: TemplateHead,
    patches: list[Patch],
    errors: HeadErrors,
    rng: np.random.Generator,
) -> Array:
    """Return each source's field in a head with errors: (n_channels, n_sources)."""
    info = head.info
    gain = np.zeros((info["nchan"], len(patches)))
    if not patches:
        return gain
    move = np.eye(4)
    move[:3, 3] = _vectors(rng, errors.shift)
    turn = _vectors(rng, np.deg2rad(errors.rotation))
    move[:3, :3] = Rotation.from_rotvec(turn).as_matrix()
    skull = np.exp(rng.uniform(*np.log(errors.skull)))
    dipoles = Patch(
        apply_trans(head.trans, np.concatenate([p.positions for p in patches])),
        apply_trans(head.trans, np.concatenate([p.moments for p in patches]), False),
    )
    starts = np.cumsum([0] + [len(patch.positions) for patch in patches[:-1]])
    eeg = np.array(info.get_channel_types()) == "eeg"
    if eeg.any():
        nominal = np.array([ch["loc"][:3] for ch in info["chs"]])[eeg]
        moved = apply_trans(move, nominal) + _vectors(rng, errors.electrodes, eeg.sum())
        volts = _potentials(head, apply_trans(head.trans, moved), dipoles, skull)
        volts = np.add.reduceat(volts, starts, axis=1)
        rough = _rough(nominal, len(patches), rng)
        gain[eeg] = volts + errors.roughness * volts.std(axis=0) * rough
    if not eeg.all():
        gain[~eeg] = np.add.reduceat(_magnetic(head, move, dipoles), starts, axis=1)
    return gain * (1 + errors.calibration * rng.standard_normal((len(gain), 1)))


def _potentials(
    head: TemplateHead, electrodes: Array, dipoles: Patch, skull: float
) -> Array:
    layers, triangles = head.shape.boundaries()
    centre = layers[2].mean(axis=0)
    weights = boundary_elements.ray_weights(
        electrodes - centre, layers[0] - centre, triangles
    )
    weights = np.pad(weights, ((0, 0), (0, 2 * layers.shape[1])))
    sigma = np.array(template.CONDUCTIVITIES)
    sigma[1] = skull
    transfer = boundary_elements.solution(solid_angles(head.shape), sigma, weights)
    volts = transfer @ boundary_elements.source_terms(
        layers, sigma, dipoles.positions, dipoles.moments
    )
    return volts - volts.mean(axis=0)


def _magnetic(head: TemplateHead, move: Array, dipoles: Patch) -> Array:
    info = mne.pick_info(head.info, mne.pick_types(head.info, meg=True))
    info["dev_head_t"] = mne.Transform(
        "meg", "head", move @ info["dev_head_t"]["trans"]
    )
    up = np.tile([0.0, 0.0, 1.0], (len(dipoles.positions), 1))
    src = mne.setup_volume_source_space(pos={"rr": dipoles.positions, "nn": up})
    forward = mne.make_forward_solution(
        info, head.trans, src, brain_conductor(head.shape)
    )
    inside = forward["src"][0]["vertno"]
    moments = dipoles.moments[inside] @ head.trans["trans"][:3, :3]
    fields = np.zeros((info["nchan"], len(up)))
    free = forward["sol"]["data"].reshape(len(fields), -1, 3)
    fields[:, inside] = np.einsum("cni,ni->cn", free, moments)
    return fields


def _rough(electrodes: Array, count: int, rng: np.random.Generator) -> Array:
    """Return errors of unit variance that are heavy-tailed and only locally alike."""
    correlation = _ROUGH_SHARE * np.exp(-cdist(electrodes, electrodes) / _ROUGH_REACH)
    np.fill_diagonal(correlation, 1)
    draws = rng.standard_t(4, (len(electrodes), count)) / np.sqrt(2)
    return np.linalg.cholesky(correlation) @ draws
