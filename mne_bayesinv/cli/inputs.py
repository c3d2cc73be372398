"""Reading a command's files, and choosing conditions from them."""

import argparse
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..batch.inputs import read_input
from ..utils.checks import some

_KINDS = {
    "averages": (mne.Evoked, list),
    "epochs": mne.BaseEpochs,
    "continuous data": mne.io.BaseRaw,
    "a forward model": mne.Forward,
    "a covariance": mne.Covariance,
    "a noise model": object,
}


def read_argument(path: Path, argument: str, *wanted: str) -> Any:
    """Read a file, and check that it holds one of the wanted kinds."""
    content = read_input(path)
    kind = next(name for name, cls in _KINDS.items() if isinstance(content, cls))
    if kind not in wanted:
        raise ValueError(
            f"{argument} must hold {' or '.join(wanted)}, but {path} holds {kind}."
        )
    return content


def chosen(names: list[str], wanted: list[str] | None) -> list[int]:
    """Return the indices of the conditions that are asked for."""
    indices = []
    for one in wanted or ():
        matches = [index for index, name in enumerate(names) if name == one]
        if not matches and one.isdecimal() and int(one) < len(names):
            matches = [int(one)]
        if not matches:
            raise ValueError(f"There is no condition {one!r}, only {some(names, 20)}.")
        indices += matches
    return list(dict.fromkeys(indices or range(len(names))))


def read_models(options: argparse.Namespace) -> tuple[mne.Forward, Any]:
    """Return the forward model, and the noise if there is a file for it."""
    forward = read_argument(options.forward, "FORWARD", "a forward model")
    if options.cov is None:
        return forward, None
    return forward, read_argument(options.cov, "--cov", "a covariance", "a noise model")


def chosen_epochs(epochs: mne.BaseEpochs, wanted: list[str] | None) -> mne.BaseEpochs:
    """Return the epochs of some conditions, by whole names rather than MNE's tags."""
    codes = epochs.events[:, 2]
    names = [name for name, code in epochs.event_id.items() if code in codes]
    if not names:
        raise ValueError("The file of epochs is empty: all were dropped.")
    kept = [epochs.event_id[names[index]] for index in chosen(names, wanted)]
    return epochs[np.isin(codes, kept)]
