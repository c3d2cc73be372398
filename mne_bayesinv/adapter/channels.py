"""Which channels take part, and what has been done to them."""

from collections.abc import Callable, Sequence
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..kernels.subspace import orthonormal_span
from ..kernels.types import Array
from ..utils.checks import some

SENSOR_TYPES = ("grad", "mag", "eeg")


def sensor_names(info: mne.Info) -> list[str]:
    """Return the good MEG and EEG channels."""
    picks = mne.pick_types(info, meg=True, eeg=True, ref_meg=False, exclude="bads")
    return [info["ch_names"][pick] for pick in picks]


def common_channels(
    infos: Sequence[mne.Info],
    forward: mne.Forward | None,
    noise_cov: mne.Covariance | None,
    warn: Callable[[str], None],
) -> mne.Info:
    """Return the info of the channels that are present and good everywhere.

    They come in the forward's order, so that the data's order cannot matter.
    """
    names = own = sensor_names(infos[0])
    if not names:
        raise ValueError("inst has no MEG or EEG channel that is not marked bad.")
    others = [("another Evoked of inst", i["ch_names"], i["bads"]) for i in infos[1:]]
    if noise_cov is not None:
        others.append(("noise_cov", noise_cov.ch_names, noise_cov["bads"]))
    if forward is not None:
        rows = forward["sol"]["row_names"]
        others.append(("forward", rows, forward["info"]["bads"]))
    for where, theirs, bads in others:
        good = set(theirs) - set(bads)
        if good.isdisjoint(names):
            raise ValueError(
                f"No good channel is common to inst and {where}: inst has "
                f"{some(names)}; {where} has {some(theirs)}."
            )
        names = [name for name in names if name in good]
    if forward is not None:
        kept = set(names)
        names = [name for name in rows if name in kept]
    info = mne.pick_info(infos[0], channel_indices(infos[0], names), verbose="error")
    if len(names) < len(own):
        had = infos[0].get_channel_types(channel_indices(infos[0], own))
        for lost in sorted(set(had) - set(info.get_channel_types())):
            warn(
                f"No {lost} channel is used: each is bad in, or missing from, "
                f"{' or '.join(where for where, *_ in others)}."
            )
    return info


def channel_indices(info: mne.Info, names: Sequence[str]) -> Array:
    """Return where the named channels stand in an info."""
    return row_indices(info["ch_names"], names)


def row_indices(rows: Sequence[str], names: Sequence[str]) -> Array:
    """Return where names stand in a list of names."""
    index = {name: row for row, name in enumerate(rows)}
    return np.array([index[name] for name in names], int)


def channel_types(info: mne.Info) -> Array:
    """Return "grad", "mag" or "eeg" for each channel."""
    return np.array(info.get_channel_types())


def removed_patterns(info: mne.Info, projs: Sequence[Any]) -> Array:
    """Return a basis (n_channels, n) of what projectors and EEG reference remove."""
    index = {name: row for row, name in enumerate(info["ch_names"])}
    is_eeg = [ch["kind"] == FIFF.FIFFV_EEG_CH for ch in info["chs"]]
    patterns = [np.array(is_eeg, float)]
    for proj in projs:
        # An average over some electrodes is one more common reference.
        if proj["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF and not proj["active"]:
            continue
        rows = np.array([index.get(name, -1) for name in proj["data"]["col_names"]])
        for vector in proj["data"]["data"]:
            pattern = np.zeros(len(index))
            pattern[rows[rows >= 0]] = vector[rows >= 0]
            patterns.append(pattern)
    return orthonormal_span(np.array(patterns).T)


def _compensation(info: mne.Info, names: Sequence[str]) -> list[int]:
    wanted = set(names)
    return sorted(
        {
            int(ch["coil_type"]) >> 16
            for ch in info["chs"]
            if ch["kind"] == FIFF.FIFFV_MEG_CH and ch["ch_name"] in wanted
        }
    )


def check_compensation(used: mne.Info, other: mne.Info, sides: Sequence[str]) -> None:
    """Raise unless the used channels have the same CTF gradient grade in both."""
    grades = [_compensation(info, used["ch_names"]) for info in (used, other)]
    if grades[0] != grades[1]:
        first, second = (", ".join(map(str, grade)) for grade in grades)
        raise ValueError(
            f"The compensation grade of {sides[0]} is {first} and that of {sides[1]} "
            f"is {second}. Use apply_gradient_compensation to make them agree."
        )


def check_same_sensors(used: mne.Info, other: mne.Info, sides: Sequence[str]) -> None:
    """Raise unless other data have the used channels, good and treated alike."""
    lacking = set(used["ch_names"]) - (set(other["ch_names"]) - set(other["bads"]))
    if lacking:
        raise ValueError(
            f"Channels of {sides[0]} are bad in or missing from {sides[1]}: "
            f"{some(sorted(lacking))}. Fit again without them."
        )
    check_compensation(used, other, sides)
    ours, theirs = (removed_patterns(used, info["projs"]) for info in (used, other))
    if ours.shape != theirs.shape or not np.allclose(
        ours @ (ours.T @ theirs), theirs, atol=1e-4
    ):
        first, second = (some(p["desc"] for p in i["projs"]) for i in (used, other))
        raise ValueError(
            f"The projectors of {sides[0]} ({first}) differ from those of "
            f"{sides[1]} ({second}). Give both the same projectors."
        )
