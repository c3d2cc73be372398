"""Reading a command's files, and choosing conditions from them."""

import argparse
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..anatomy.forward import template_forward
from ..batch.inputs import read_input
from ..utils.checks import some
from ..utils.extras import require
from ..utils.types import NoiseCov

_CONTINUOUS = "continuous data"
_KINDS = {
    "averages": (mne.Evoked, list),
    "epochs": mne.BaseEpochs,
    _CONTINUOUS: mne.io.BaseRaw,
    "a forward model": mne.Forward,
    "a covariance": mne.Covariance,
    "a noise model": object,
}


def _read_eeglab(path: Path) -> object:
    try:
        return mne.read_epochs_eeglab(path)
    except ValueError as error:
        if "trials less than 2" not in str(error):
            raise
    return mne.io.read_raw_eeglab(path)


def _read_fieldtrip(path: Path) -> object:
    content = require("pymatreader", None, "A FieldTrip file").read_mat(path)
    structs = {name: one for name, one in content.items() if isinstance(one, dict)}
    if averages := [name for name, one in structs.items() if "avg" in one]:
        return [mne.read_evoked_fieldtrip(path, None, name, name) for name in averages]
    for name, one in structs.items():
        if "trial" in one:
            single = np.ndim(one["trial"][0]) == 1
            read = mne.io.read_raw_fieldtrip if single else mne.read_epochs_fieldtrip
            return read(path, None, name)
    raise ValueError("no variable has the field 'avg' or 'trial' of FieldTrip.")


def _read_egi(path: Path) -> object:
    averaged = (path / "categories.xml").is_file()
    return mne.read_evokeds_mff(path) if averaged else mne.io.read_raw_egi(path)


_OTHER_FORMATS = {
    ".set": _read_eeglab,
    ".mat": _read_fieldtrip,
    ".mff": _read_egi,
    ".avr": mne.read_evoked_besa,
    ".mul": mne.read_evoked_besa,
}


def _read(path: Path) -> object:
    path = path.expanduser()
    if path.suffix.lower() not in _OTHER_FORMATS or not path.exists():
        return read_input(path)
    try:
        with mne.use_log_level("error"):
            return _OTHER_FORMATS[path.suffix.lower()](path)
    except Exception as error:  # the readers of other programs' files raise anything
        raise ValueError(f"{path} cannot be read: {error}") from error


def read_argument(path: Path, argument: str, *wanted: str) -> Any:
    """Read a file, and check that it holds one of the wanted kinds."""
    content = _read(path)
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


def _montage(name: str) -> mne.channels.DigMontage | str | None:
    path = Path(name).expanduser()
    if name.lower() == "none" or not path.is_file():
        return None if name.lower() == "none" else name
    is_fif = path.suffix == ".fif"
    return (mne.channels.read_dig_fif if is_fif else mne.channels.read_custom_montage)(
        path
    )


def read_data(options: argparse.Namespace, argument: str, *wanted: str) -> Any:
    """Read the recording, and give it the bad channels and the montage of the flags."""
    data = read_argument(options.data, argument, *wanted)
    for part in data if isinstance(data, list) else [data]:
        if unknown := [name for name in options.bad if name not in part.ch_names]:
            raise ValueError(
                f"--bad names {some(unknown)}, but the channels are "
                f"{some(part.ch_names)}."
            )
        part.info["bads"] = list(dict.fromkeys([*part.info["bads"], *options.bad]))
        if options.montage is not None:
            montage = _montage(options.montage)
            part.set_montage(montage, match_case=False, on_missing="ignore")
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
