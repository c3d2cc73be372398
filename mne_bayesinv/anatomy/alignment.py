"""Fitting a recording's electrodes and head shape to the template's scalp."""

import re
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ..kernels.types import Array
from ..utils.checks import check_type, some, warn
from . import template

# Standard deviations that weigh the fit.
_LANDMARK_SD = 0.008  # m, of a fiducial or a named electrode about its standard place
_SCALP_SD = 0.003  # m, of a head's outline about the template's
_PROPORTION_SD = 0.04  # of a head's length, width or height, given its size
_INDEPENDENT = 20  # neighbouring points err together, so more count as this many
# What deserves a warning, in metres.
_OFF_SCALP, _POOR_FIT, _MISPLACED = 0.02, 0.006, 0.04
_FEWEST = 4  # electrodes, or points of a head shape, that fix a transform
_FEWEST_FOR_MEG = 15


@dataclass(frozen=True, eq=False)
class Alignment:
    """How a recording lies on the template. Points are in its MRI frame, in metres."""

    mri_head_t: mne.Transform  # a rotation, a shift and one scale for all axes
    scale: float  # the head's size over the template's
    names: list[str]  # of the electrodes that have a place
    electrodes: Array  # (n_names, 3), before they are moved onto the scalp
    by_name: Array  # (n_names,), whether each was placed by its name alone
    head_shape: Array  # (n_points, 3)


@cache
def _standard_places() -> dict[str, Array]:
    """Return the 10-05 electrodes on the scalp, by lower-case name, old ones too."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()  # in MNE 1.13
    name = "colin27_1005" if renamed else "standard_1005"
    places = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    points = template.onto_scalp(np.array(list(places.values())))
    return dict(zip(map(str.lower, places), points, strict=True))


def standard_places(names: list[str]) -> Array:
    """Return where electrodes of these names lie in the MRI frame; NaN if unknown."""
    # Clinical systems write "EEG Fp1-REF", and pad with dots.
    extras = r"^eeg[ _-]*|[ _-](ref|le|avg|av|car|a1|a2|m1|m2)$|[. ]+$"
    keys = [re.sub(extras, "", name.strip().lower()) for name in names]
    unknown = np.full(3, np.nan)
    places = np.reshape([_standard_places().get(key, unknown) for key in keys], (-1, 3))
    # Caps that count A1 to D32 have a few 10-05 names by accident.
    if np.isfinite(places[:, 0]).sum() < len(names) / 4:
        places[:] = np.nan
    return places


def has_position(points: Array) -> Array:
    """Return which points are set; MNE leaves the others NaN or zero."""
    return np.asarray(np.isfinite(points).all(axis=1) & points.any(axis=1))


def has_meg(info: mne.Info) -> bool:
    """Return whether there are MEG channels."""
    return len(mne.pick_types(info, meg=True, ref_meg=False, exclude=())) > 0


def _digitised(info: mne.Info, *kinds: int) -> Array:
    points = [point for point in info["dig"] or () if point["kind"] in kinds]
    points.sort(key=lambda point: point["ident"])
    found = np.reshape([point["r"] for point in points], (-1, 3)).astype(float)
    return found[has_position(found)]


def _check_units(points: Array) -> None:
    if len(points) >= _FEWEST and not 0.04 < (span := np.ptp(points, 0).max()) < 0.5:
        raise ValueError(
            f"The electrodes and head shape in info span {span:.3g} m, which is no "
            "head: MNE's positions are in metres. Scale them and set the montage "
            "again, or remove it with set_montage(None) to place electrodes by name."
        )


def _on_a_sphere(points: Array) -> bool:
    """Tell a cap's idealised layout from measured positions."""
    design = np.c_[2 * points, np.ones(len(points))]
    centre = np.linalg.lstsq(design, np.sum(points**2, axis=1), rcond=None)[0][:3]
    return bool(np.linalg.norm(points - centre, axis=1).std() < 0.001)


def _fit(landmarks: Array, targets: Array, surface: Array, stretch: bool) -> Array:
    """Return the affine that takes landmarks to targets, and points onto the scalp."""
    middle, goal = landmarks.mean(axis=0), targets.mean(axis=0)
    start = Rotation.align_vectors(targets - goal, landmarks - middle)[0]
    size = np.linalg.norm(targets - goal) / np.linalg.norm(landmarks - middle)

    def affine(x: Array) -> Array:
        scales = size * np.exp(x[6] + stretch * x[7:])
        matrix = np.eye(4)
        matrix[:3, :3] = (
            scales[:, None] * (Rotation.from_rotvec(x[:3]) * start).as_matrix()
        )
        matrix[:3, 3] = goal + 0.1 * x[3:6] - matrix[:3, :3] @ middle
        return matrix

    def weighed(errors: Array, sd: float) -> Array:
        # A soft L1 loss, so that a stray point does not pull the head along.
        z = errors.ravel() / sd
        share = min(1, _INDEPENDENT / max(len(errors), 1))
        return z * np.sqrt(2 * share / (1 + np.sqrt(1 + z**2)))

    def residuals(x: Array) -> Array:
        matrix = affine(x)
        return np.r_[
            weighed(apply_trans(matrix, landmarks) - targets, _LANDMARK_SD),
            weighed(template.height(apply_trans(matrix, surface)), _SCALP_SD),
            x[7:] / _PROPORTION_SD,
        ]

    return affine(least_squares(residuals, np.zeros(10), ftol=1e-4).x)


def _landmarks(
    info: mne.Info, positions: Array, standard: Array, surface: Array
) -> tuple[Array, Array] | None:
    """Return points of the recording and the template that are the same places."""
    fiducials, targets = (
        _digitised(info, FIFF.FIFFV_POINT_CARDINAL),
        template.fiducials(),
    )
    known = has_position(positions) & has_position(standard)
    named = (positions[known], standard[known]) if known.sum() >= _FEWEST else None
    if len(fiducials) != 3 or len(surface) < _FEWEST:
        return named
    # Where a montage has no fiducials, MNE invents them, as much as 4 cm too high.
    if named is not None:
        moved = apply_trans(_fit(fiducials, targets, surface[:0], False), named[0])
        apart = np.median(np.linalg.norm(template.onto_scalp(moved) - named[1], axis=1))
        if apart > _MISPLACED / 2 or _on_a_sphere(named[0]):
            return named
    return fiducials, targets


def align(info: mne.Info) -> Alignment:
    """Find the template's place and size in a head frame, and place the electrodes."""
    check_type("info", info, mne.Info, "an mne.Info, such as evoked.info")
    picks = mne.pick_types(info, eeg=True, exclude=())
    if not (len(picks) or has_meg(info)):
        raise ValueError("info has no MEG or EEG channel.")
    names = np.array(info.ch_names, object)[picks]
    positions = np.reshape([info["chs"][pick]["loc"][:3] for pick in picks], (-1, 3))
    standard, located = standard_places(list(names)), has_position(positions)
    shape = _digitised(info, FIFF.FIFFV_POINT_EXTRA)
    if not len(picks):  # electrodes that were digitised for a MEG recording
        shape = _digitised(info, FIFF.FIFFV_POINT_EXTRA, FIFF.FIFFV_POINT_EEG)
    surface = np.r_[positions[located], shape]
    _check_units(surface)
    pairs = _landmarks(info, positions, standard, surface)
    if has_meg(info):
        _check_meg(info, pairs is not None and len(surface) >= _FEWEST_FOR_MEG)
    if pairs is None:
        located[:] = False
        shape = shape[:0]
        similar = stretched = template.head_to_mri()["trans"]
    else:
        similar, stretched = (_fit(*pairs, surface, free) for free in (False, True))
    electrodes = np.where(located[:, None], apply_trans(stretched, positions), standard)
    placed = has_position(electrodes)
    if not has_meg(info) and placed.sum() < 2:
        raise ValueError(
            f"The electrodes cannot be placed: {some(names)} are not names of the "
            "10-05 system, and info has no positions with fiducials for them. Set the "
            "cap's layout with set_montage."
        )
    found = Alignment(
        mne.Transform("mri", "head", np.linalg.inv(similar)),
        float(np.linalg.det(similar) ** (-1 / 3)),
        list(names[placed]),
        electrodes[placed],
        ~located[placed],
        apply_trans(similar if has_meg(info) else stretched, shape),
    )
    if lost := [name for name in names[~placed] if name not in info["bads"]]:
        warn(
            f"The EEG channels {some(lost, 20)} have neither a position nor a name of "
            "the 10-05 system, and are left out. If they are not EEG, say so with "
            "set_channel_types."
        )
    _warn_of_a_poor_fit(found, standard[placed])
    return found


def _check_meg(info: mne.Info, has_shape: bool) -> None:
    if not has_shape or info["dev_head_t"] is None:
        raise ValueError(
            "MEG needs the head's position in the helmet (dev_head_t) and a digitised "
            f"head shape of the fiducials and at least {_FEWEST_FOR_MEG} other points, "
            "which info lacks. To use only the EEG, pick those channels first."
        )


def _warn_of_a_poor_fit(found: Alignment, standard: Array) -> None:
    names, measured = np.array(found.names, object), ~found.by_name
    gaps = np.abs(template.height(np.r_[found.electrodes[measured], found.head_shape]))
    apart = np.linalg.norm(template.onto_scalp(found.electrodes) - standard, axis=1)
    faults = []
    if len(gaps) and np.median(gaps) > _POOR_FIT:
        faults.append(
            f"half of the points lie over {1e3 * np.median(gaps):.0f} mm off it"
        )
    # Faces and necks differ more than the rest, and dense nets reach down to them.
    crown = found.electrodes[measured, 2] > template.fiducials()[:, 2].max()
    if len(off := names[measured][crown & (gaps[: len(crown)] > _OFF_SCALP)]):
        faults.append(f"{some(off, 10)} lie over {1e3 * _OFF_SCALP:.0f} mm off it")
    if len(wrong := names[apart > _MISPLACED]):
        faults.append(
            f"{some(wrong, 10)} lie over {1e3 * _MISPLACED:.0f} mm from where "
            "electrodes of those names belong"
        )
    if not 0.75 < found.scale < 1.2:
        faults.append(f"the head has {found.scale:.0%} of this adult's size")
    if faults:
        warn(
            f"The positions fit the template's scalp poorly: {'; '.join(faults)}. Look "
            "at mne_bayesinv.viz.plot_alignment(info), and check the montage."
        )
