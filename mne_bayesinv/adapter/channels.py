"""Which channels take part, and what has been done to them."""

import re
from collections.abc import Collection, Sequence

import mne
import numpy as np
from mne.io.constants import FIFF

from ..kernels.subspace import orthonormal_span
from ..kernels.types import Array
from ..utils.checks import some
from ..utils.types import Warn
from .bipolar import bipolar_channels, derivations

SENSOR_TYPES = ("grad", "mag", "eeg")
_UNMODELLED = {
    "csd": "current source density (csd)",
    "seeg": "sEEG",
    "ecog": "ECoG",
    "dbs": "DBS",
}
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def _type(ch: dict) -> str:
    """Return the type of a channel, as MNE would, or "other" if it has no use here."""
    if ch["kind"] == FIFF.FIFFV_MEG_CH:
        return "grad" if ch["unit"] == FIFF.FIFF_UNIT_T_M else "mag"
    if ch["kind"] == FIFF.FIFFV_EEG_CH:
        return "csd" if ch["coil_type"] == FIFF.FIFFV_COIL_EEG_CSD else "eeg"
    kinds = {FIFF.FIFFV_SEEG_CH: "seeg", FIFF.FIFFV_ECOG_CH: "ecog"}
    return "dbs" if ch["kind"] == FIFF.FIFFV_DBS_CH else kinds.get(ch["kind"], "other")


def channel_types(info: mne.Info) -> Array:
    """Return the type of each channel; "grad", "mag" or "eeg" for those in use."""
    return np.array([_type(ch) for ch in info["chs"]])


def _good_types(info: mne.Info) -> dict[str, str]:
    bads = set(info["bads"])
    return {ch["ch_name"]: _type(ch) for ch in info["chs"] if ch["ch_name"] not in bads}


def _unmodelled(types: Collection[str]) -> str:
    """Explain that some of the types have no forward model, if that is so."""
    found = [words for kind, words in _UNMODELLED.items() if kind in types]
    hint = " Pass the data from before compute_current_source_density."
    return (found or "") and (
        f"MNE's forward models describe MEG and scalp EEG, not {' or '.join(found)}."
        + hint * ("csd" in types)
    )


def _spelling(name: str) -> str:
    """Reduce a name to what its usual spellings have in common."""
    name = re.sub(r"^eeg[ _-]*(?=[a-z])|-(ref|le|avg|ar)$", "", name.casefold())
    name = re.sub(r"(?<!\d)0+(?=\d)|(?<=\d)-\d{3,4}$|[\W_]", "", name)
    return _OLD_NAMES.get(name, name)


def _likely_matches(ours: Sequence[str], theirs: Collection[str]) -> str:
    """Suggest which of their names are ours, spelled differently."""
    spelled = {_spelling(name): name for name in theirs}
    pairs = [
        f"{name!r} is probably {spelled[_spelling(name)]!r}"
        for name in ours
        if _spelling(name) in spelled
    ]
    more = ", and so on" * (len(pairs) > 10)
    return f" {', '.join(pairs[:10])}{more}: use rename_channels." if pairs else ""


def _shared_with(
    own: dict[str, str],
    where: str,
    theirs: Sequence[str],
    bads: Collection[str],
    warn: Warn,
) -> dict[str, str]:
    """Keep the channels (name: type) that are good elsewhere too; name those lost."""
    present = set(theirs)
    kept = {name: own[name] for name in own if name in present and name not in bads}
    if len(kept) == len(own):
        return kept
    lacking = [name for name in own if name not in present]
    matches = _likely_matches(lacking, present - set(own)) if lacking else ""
    if not kept:
        raise ValueError(
            f"No good channel is common to inst and {where}: inst has {some(own)}; "
            f"{where} has {some(theirs)}.{matches}"
        )
    lost = sorted(set(own.values()) - set(kept.values()))
    for kind in lost:
        warn(
            f"No {kind} channel is used: each is bad in, or missing from, {where}."
            + (matches or " If that is intended, pick the other types of inst.")
        )
    if lacking := [name for name in lacking if own[name] not in lost]:
        warn(
            f"Good channels of inst are left out because {where} lacks them: "
            f"{some(lacking, 20)}."
            + (matches or f" Include them in {where}, or drop them from inst.")
        )
    return kept


def _sensors(info: mne.Info, warn: Warn) -> dict[str, str]:
    """Return the good MEG and EEG channels, with their types."""
    good = _good_types(info)
    sensors = {name: kind for name, kind in good.items() if kind in SENSOR_TYPES}
    why = _unmodelled(set(good.values()))
    if not sensors:
        if np.isin(channel_types(info), SENSOR_TYPES).any():
            why = f"All are in info['bads']. {why}"
        types = some(sorted(set(info.get_channel_types())))
        why = why or f"Its types are {types}; set_channel_types corrects them."
        raise ValueError(f"inst has no good MEG or EEG channel. {why}".strip())
    if why:
        others = [name for name in good if good[name] in _UNMODELLED]
        warn(f"Channels of inst are left out: {some(others)}. {why}")
    return sensors


def common_channels(
    infos: Sequence[mne.Info],
    forward: mne.Forward | None,
    noise_cov: mne.Covariance | None,
    warn: Warn,
) -> mne.Info:
    """Return the info of the channels that are present and good everywhere.

    They come in the forward's order, so that the data's order cannot matter.
    """
    own, bipolar = _sensors(infos[0], warn), bipolar_channels(infos[0], forward)
    for other in infos[1:]:
        _check_same_kind(infos[0], other, own, ("the first Evoked", "a later one"))
        own = _shared_with(own, "a later Evoked", other.ch_names, other["bads"], warn)
    names = list(own)
    if forward is not None:
        derived, bads = derivations(bipolar, forward), set(forward["info"]["bads"])
        if unknown := [name for name in bipolar if name in own and name not in derived]:
            why = (
                f"The bipolar channels {some(unknown)} cannot be derived from forward. "
                "Name each 'anode-cathode', after electrodes that forward has."
            )
            if not (own := {name: own[name] for name in own if name not in unknown}):
                raise ValueError(why)
            warn(f"{why} They are left out.")
        bads |= {name for name, terms in derived.items() if bads & set(terms)}
        names = list(dict.fromkeys([*forward["sol"]["row_names"], *sorted(derived)]))
        own = _shared_with(own, "forward", names, bads, warn)
    if noise_cov is not None:
        own = _shared_with(
            own, "noise_cov", noise_cov.ch_names, noise_cov["bads"], warn
        )
    info = pick_names(infos[0], [name for name in names if name in own])
    for ch in info["chs"]:
        if ch["ch_name"] in bipolar:
            ch["coil_type"] = FIFF.FIFFV_COIL_EEG_BIPOLAR
    return info


def pick_names(info: mne.Info, names: Sequence[str]) -> mne.Info:
    """Return a copy of an info with the named channels, in their order."""
    return mne.pick_info(info, channel_indices(info, names), verbose="error")


def channel_indices(info: mne.Info, names: Sequence[str]) -> Array:
    """Return where the named channels stand in an info."""
    return row_indices(info["ch_names"], names)


def row_indices(rows: Sequence[str], names: Sequence[str]) -> Array:
    """Return where names stand in a list of names."""
    index = {name: row for row, name in enumerate(rows)}
    return np.array([index[name] for name in names], int)


def _is_bipolar(info: mne.Info) -> Array:
    coils = [ch["coil_type"] for ch in info["chs"]]
    return np.equal(coils, FIFF.FIFFV_COIL_EEG_BIPOLAR)


def removed_patterns(info: mne.Info, projs: Sequence[mne.Projection]) -> Array:
    """Return a basis (n_channels, n) of what projectors and EEG reference remove."""
    index = {name: row for row, name in enumerate(info["ch_names"])}
    is_eeg = channel_types(info) == "eeg"
    patterns = [(is_eeg & ~_is_bipolar(info)).astype(float)]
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


def _check_same_kind(
    used: mne.Info, other: mne.Info, names: Collection[str], sides: Sequence[str]
) -> None:
    """Raise if other data hold another quantity on the named channels."""
    ours, theirs = _good_types(used), _good_types(other)
    if changed := [
        name for name in names if theirs.get(name, ours[name]) != ours[name]
    ]:
        kinds = {theirs[name] for name in changed}
        raise ValueError(
            f"The channels {some(changed)} are {ours[changed[0]]} in {sides[0]} and of "
            f"another type in {sides[1]}. "
            + (_unmodelled(kinds) or "Correct that with set_channel_types.")
        )
    eeg = {name for name in names if ours[name] == "eeg"}
    first, second = (set(bipolar_channels(info, None)) for info in (used, other))
    if (eeg - first) & second or ((first or second) and eeg and eeg.isdisjoint(theirs)):
        raise ValueError(
            f"The EEG of {sides[0]} and that of {sides[1]} are not on the same bipolar "
            "montage. Derive both alike with set_bipolar_reference, or neither."
        )


def check_same_sensors(used: mne.Info, other: mne.Info, sides: Sequence[str]) -> None:
    """Raise unless other data have the used channels, good and treated alike."""
    names, good = used["ch_names"], _good_types(other)
    _check_same_kind(used, other, names, sides)
    if lacking := [name for name in names if name not in good]:
        matches = _likely_matches(lacking, set(good) - set(names))
        raise ValueError(
            f"Channels of {sides[0]} are bad in or missing from {sides[1]}: "
            f"{some(lacking)}.{matches or ' Fit again without them.'}"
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
