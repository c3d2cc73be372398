"""Channels that are flat, dead, bridged or noisy, and not marked as bad."""

from typing import TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF

from ..kernels import outliers
from ..kernels.types import Array
from ..utils.checks import some
from ..utils.types import Warn
from .channels import channel_types
from .survey import Survey

Faults: TypeAlias = dict[str, str]  # what each of some channels holds


def _faults(info: mne.Info, rows: Array | list[int], fault: str) -> Faults:
    return dict.fromkeys(np.array(info["ch_names"])[rows].tolist(), fault)


def _may_have_reference(info: mne.Info) -> bool:
    """Tell whether a reference was declared, or a projector may have erased that."""
    return bool(info["custom_ref_applied"]) or any(
        proj["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF and not proj["active"]
        for proj in info["projs"]
    )


def check_not_flat(survey: Survey, info: mne.Info) -> None:
    """Raise an error that names the flat channels, unless they may be references."""
    flat, is_eeg = ~survey.varies, channel_types(info) == "eeg"
    # Both mastoids may have been added as references.
    if _may_have_reference(info) and np.sum(flat & is_eeg) <= min(2, is_eeg.sum() - 1):
        flat &= ~is_eeg
    if flat.any():
        hint = ""
        if np.sum(flat & is_eeg) == 1 and not _may_have_reference(info):
            name = np.array(info["ch_names"])[flat & is_eeg][0]
            hint = f" If '{name}' is the reference, call set_eeg_reference(['{name}'])."
        raise ValueError(
            f"inst is flat in {some(np.array(info['ch_names'])[flat])}. Add dead "
            f"channels to info['bads'].{hint}"
        )


def _reference(data: Array, flat: Array, info: mne.Info, warn: Warn) -> Array:
    """Mark the one flat electrode that the others are referred to."""
    is_eeg, none = channel_types(info) == "eeg", np.zeros(len(data), bool)
    if not (is_eeg.any() and _may_have_reference(info)):
        return none
    norms = np.linalg.norm(data, axis=1)
    # Cleaning leaves rounding error in a channel of zeros.
    zero = is_eeg & (flat | (norms < 1e-6 * np.median(norms[is_eeg])))
    if zero.sum() != 1 or not outliers.has_common_mode(data[is_eeg & ~zero]):
        return none
    if not info["custom_ref_applied"]:
        warn(
            f"{some(np.array(info['ch_names'])[zero])} is zero, and is taken for the "
            "reference electrode. If it is dead, add it to info['bads']; if not, "
            "apply_proj ends this warning."
        )
    return zero


def quiet_channels(survey: Survey, info: mne.Info, warn: Warn) -> Faults:
    """Return the dead and the bridged channels."""
    data, types = outliers.some_samples(survey.sample), channel_types(info)
    dead, bridged = ~survey.varies, np.zeros(len(types), bool)
    reference = _reference(data, dead, info, warn)
    for kind in np.unique(types) if data.shape[1] >= outliers.LEAST_SAMPLES else ():
        if np.sum(rows := types == kind) >= outliers.LEAST_CHANNELS:
            dead[rows] |= outliers.dead(data[rows])
            if kind == "eeg":
                rows &= ~dead | reference
                bridged[rows] = outliers.bridged(data[rows])
    return _faults(info, dead & ~reference, "next to no signal") | _faults(
        info, bridged, "the signal of another, as if bridged"
    )


def noisy_channels(trials: Array, whitener: Array, info: mne.Info) -> Faults:
    """Return the channels with far more noise than a whitener allows for."""
    rows = outliers.noisy(outliers.some_samples(trials), whitener, channel_types(info))
    return _faults(info, rows, "far more noise than expected")


def stray_electrodes(noise: Array, info: mne.Info) -> Faults:
    """Return the electrodes whose noise is unlike that of their neighbours.

    Once the data have been re-referenced, a dead electrode is no longer quiet: it holds
    the signal of the place where the recording's reference was.
    """
    coils = [ch["coil_type"] for ch in info["chs"]]
    places = np.array([ch["loc"][:3] for ch in info["chs"]])
    placed = np.abs(places).sum(axis=1) > 0
    rows = np.flatnonzero(np.equal(coils, FIFF.FIFFV_COIL_EEG) & placed)
    if len(rows) < 1.5 * outliers.LEAST_CHANNELS:
        return {}
    stray = outliers.stray(noise[np.ix_(rows, rows)], places[rows])
    fault = "a signal unlike that of the electrodes around, as if dead or misplaced"
    return _faults(info, rows[stray], fault)


def warn_of(faults: Faults, warn: Warn) -> None:
    """Name the channels that are left out, by their fault."""
    for fault in dict.fromkeys(faults.values()):
        names = some((name for name in faults if faults[name] == fault), len(faults))
        warn(
            f"Left out of the fit for holding {fault}: {names}. Add bad channels to "
            "info['bads'], best before re-referencing or cleaning the data."
        )
