"""Whether a forward model, a fit or other data describe the same measurement."""

from collections.abc import Sequence

import mne
import numpy as np
from mne.io.constants import FIFF

from ..kernels.types import Array
from ..utils.types import Instance, Warn
from .channels import channel_types, check_compensation, check_same_sensors
from .maxwell import maxwell_record
from .recording import first_samples, parts_of

# Points on a typical cortex, in the head frame, and how far they may move unremarked:
# about the error of a good coregistration.
_CORTEX = np.array([0, 0, 0.04]) + 0.07 * np.r_[np.eye(3), -np.eye(3)[:2]]
_MOST_SHIFT = 0.005
# The usual standard deviation of a single trial, and the unit of MNE.
_USUAL = {"eeg": (1e-5, "V"), "mag": (3e-13, "T"), "grad": (5e-12, "T/m")}
_UNITS = "channels of inst have a standard deviation of"


def _has_meg(info: mne.Info) -> bool:
    return any(ch["kind"] == FIFF.FIFFV_MEG_CH for ch in info["chs"])


def _check_head_position(
    used: mne.Info, other: mne.Info, sides: Sequence[str], warn: Warn
) -> None:
    transforms = [info.get("dev_head_t") for info in (used, other)]
    if not _has_meg(used) or any(one is None for one in transforms):
        return
    first, second = (
        mne.transforms.apply_trans(np.linalg.inv(one["trans"]), _CORTEX)
        for one in transforms
    )
    if (shift := np.linalg.norm(first - second, axis=1).max()) > _MOST_SHIFT:
        warn(
            f"The head position (dev_head_t) of {sides[0]} is up to {1e3 * shift:.0f} "
            f"mm from that of {sides[1]}, and sources will be misplaced. Compute a "
            "forward model and a fit for each position, or bring all runs to one with "
            "maxwell_filter(destination=...)."
        )


def _check_electrodes(
    info: mne.Info, forward: mne.Forward, positions: Array, warn: Warn
) -> None:
    """Warn unless the forward model's electrodes could lie on a scalp."""
    chs = [ch for ch in forward["info"]["chs"] if ch["kind"] == FIFF.FIFFV_EEG_CH]
    if "eeg" not in channel_types(info) or not chs:
        return
    positions = positions[:: 1 + len(positions) // 500]
    places, centre = np.array([ch["loc"][:3] for ch in chs]), positions.mean(axis=0)
    radius = np.median(np.linalg.norm(places, axis=1))
    outer, inner = (
        np.median(np.linalg.norm(points - centre, axis=1))
        for points in (places, positions)
    )
    if radius < 0.02 or radius > 0.25:
        warn(
            f"The electrodes of forward lie {radius:.3g} m from the origin, where a "
            "head has about 0.1 m, so their positions seem to be in the wrong units. "
            "Give the montage in metres, and compute forward again."
        )
    elif outer < 1.1 * inner:
        warn(
            "The electrodes of forward lie among its sources. It describes scalp EEG, "
            "not sEEG or ECoG; for scalp EEG, check the units of the montage and trans."
        )


def check_forward_agrees(
    info: mne.Info, forward: mne.Forward, positions: Array, warn: Warn
) -> None:
    """Raise or warn unless a forward model is that of the channels in use."""
    check_compensation(info, forward["info"], ("inst", "forward"))
    _check_head_position(info, forward["info"], ("inst", "forward"), warn)
    _check_electrodes(info, forward, positions, warn)


def check_same_measurement(
    used: mne.Info, other: mne.Info, sides: Sequence[str], warn: Warn
) -> None:
    """Raise or warn unless one gain serves both the used channels and other data."""
    check_same_sensors(used, other, sides)
    _check_head_position(used, other, sides, warn)
    ours, theirs = maxwell_record(used), maxwell_record(other)
    if _has_meg(used) and not (
        bool(ours) == bool(theirs)
        and np.allclose(ours.get("origin", 0), theirs.get("origin", 0), atol=1e-3)
    ):
        warn(
            f"The Maxwell filter of {sides[0]} is not that of {sides[1]}, so they "
            "differ in rank and in their fields. Filter both about the same origin, or "
            "fit each on its own."
        )


def check_units(info: mne.Info, data: Array, nave: float, warn: Warn) -> None:
    """Warn if data (n_channels, n_times) are some 1000 times too large or small."""
    types = channel_types(info)
    for kind in np.unique(types):
        part, (usual, unit) = data[types == kind], _USUAL[kind]
        if part.shape[1] < 10 or 2 * np.count_nonzero(part) < part.size:
            continue  # no recording, but a topography or a matrix to be filtered
        level = np.median(part.std(axis=1))
        # Averaging lowers the noise and not the response.
        high = min(level * np.sqrt(nave) / 100, level / 50)
        if level and (high > usual or level * np.sqrt(nave) < usual / 100):
            warn(
                f"The {kind} {_UNITS} {level:.2g} {unit}, and a single trial usually "
                f"has about {usual:.0g}. If their units are not {unit}, rescale them: "
                "the amplitudes of the sources are off by the same factor."
            )
            return


def check_applicable(
    info: mne.Info, inst: Instance, known: Sequence[str], warn: Warn
) -> None:
    """Raise or warn unless a fit, which gave the known warnings, suits some data."""
    found: list[str] = []
    parts = parts_of(inst)
    for part in parts:
        check_same_measurement(info, part.info, ("the fit", "inst"), found.append)
    if not any(_UNITS in message for message in known):
        data = first_samples(parts[0], info["ch_names"])
        check_units(info, data, getattr(parts[0], "nave", 1), found.append)
    for message in dict.fromkeys(found):
        warn(message)
