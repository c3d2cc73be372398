"""Reading a command's files, and choosing conditions from them."""

import argparse
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..anatomy.forward import template_forward
from ..utils.checks import some
from ..utils.types import NoiseCov
from .formats import complete_fieldtrip, read_file, read_montage

_CONTINUOUS = "continuous data"
_KINDS = {
    "averages": (mne.Evoked, list),
    "epochs": mne.BaseEpochs,
    _CONTINUOUS: mne.io.BaseRaw,
    "a forward model": mne.Forward,
    "a covariance": mne.Covariance,
    "a noise model": object,
}


def read_argument(path: Path, argument: str, *wanted: str) -> Any:
    """Read a file, and check that it holds one of the wanted kinds."""
    content = read_file(path)
    kind = next(name for name, cls in _KINDS.items() if isinstance(content, cls))
    if kind not in wanted:
        advice = (
            " Cut it into epochs around its events first, in EEGLAB, in FieldTrip, or "
            "in Python with mne.Epochs(raw, events).save('x-epo.fif')."
        )
        raise ValueError(
            f"{argument} must hold {' or '.join(wanted)}, but {path} holds {kind}."
            + advice * (kind == _CONTINUOUS and "epochs" in wanted)
        )
    return content


def _set_montage(inst: mne.Evoked | mne.BaseEpochs, name: str) -> None:
    montage = None if name.lower() == "none" else read_montage(name)
    if montage is not None:
        known = {one.lower() for one in montage.ch_names}
        if known.isdisjoint(one.lower() for one in inst.ch_names):
            raise ValueError(
                f"--montage has none of the channels: it has {some(montage.ch_names)}, "
                f"and the data have {some(inst.ch_names)}."
            )
    inst.set_montage(montage, match_case=False, on_missing="ignore")


def _pick(inst: mne.Evoked | mne.BaseEpochs, kind: str) -> None:
    if kind not in inst:
        present = some(inst.get_channel_types(unique=True))
        raise ValueError(f"--pick asks for {kind}, but the channels are {present}.")
    (inst if isinstance(inst, mne.Evoked) else inst.load_data()).pick(kind)


def read_data(options: argparse.Namespace, argument: str, *wanted: str) -> Any:
    """Read the recording, and apply the flags that concern its channels."""
    data = read_argument(options.data, argument, *wanted)
    is_fieldtrip = options.data.suffix.lower() == ".mat"
    if options.eeg_unit and not is_fieldtrip:
        raise ValueError("--eeg-unit goes only with FieldTrip files; others state it.")
    for part in data if isinstance(data, list) else [data]:
        if is_fieldtrip:
            complete_fieldtrip(part, options.eeg_unit)
        if unknown := [name for name in options.bad if name not in part.ch_names]:
            raise ValueError(
                f"--bad names {some(unknown)}, but the channels are "
                f"{some(part.ch_names)}."
            )
        part.info["bads"] = list(dict.fromkeys([*part.info["bads"], *options.bad]))
        if options.montage is not None:
            _set_montage(part, options.montage)
        if options.pick:
            _pick(part, options.pick)
    return data


def read_models(
    options: argparse.Namespace, info: mne.Info
) -> tuple[mne.Forward, NoiseCov]:
    """Return the forward model, and the noise if there is a file for it."""
    noise = None
    if options.cov is not None:
        noise = read_argument(options.cov, "--cov", "a covariance", "a noise model")
    if not options.template:
        return read_argument(options.forward, "FORWARD", "a forward model"), noise
    folder = options.subjects_dir
    return template_forward(info, options.spacing or "ico4", subjects_dir=folder), noise


def chosen(names: list[str], wanted: list[str] | None) -> list[tuple[str, list[int]]]:
    """Return each condition that is asked for, with the indices that it matches.

    A whole name goes before an index, and that before MNE's tags.
    """
    groups = []
    for one in dict.fromkeys(wanted or ()):
        matches = [index for index, name in enumerate(names) if name == one]
        if not matches and one.isdecimal() and int(one) < len(names):
            one, matches = names[int(one)], [int(one)]
        tags = set(one.split("/"))
        matches = matches or [
            i for i, x in enumerate(names) if tags <= set(x.split("/"))
        ]
        if not matches:
            raise ValueError(f"There is no condition {one!r}, only {some(names, 20)}.")
        if (one, matches) not in groups:
            groups.append((one, matches))
    return groups or [(name, [index]) for index, name in enumerate(names)]


def chosen_epochs(
    epochs: mne.BaseEpochs, wanted: list[str] | None
) -> tuple[mne.BaseEpochs, dict[str, list[int]]]:
    """Return the epochs of some conditions, and the event codes of each."""
    codes = epochs.events[:, 2]
    names = [name for name, code in epochs.event_id.items() if code in codes]
    if not names:
        raise ValueError("The file of epochs is empty: all were dropped.")
    conditions = {
        name: [epochs.event_id[names[index]] for index in indices]
        for name, indices in chosen(names, wanted)
    }
    return epochs[np.isin(codes, np.concatenate(list(conditions.values())))], conditions
