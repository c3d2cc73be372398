"""Reading whatever file stands for an argument of ``make_X``."""

import re
from pathlib import Path

import mne

from ..noise import read_noise_model
from ..utils.storage import as_path
from ..utils.types import Instance, NoiseCov, PathLike

_BY_SUFFIX = {"ave": "evoked", "epo": "epochs", "fwd": "forward", "cov": "cov"}


def _read_averages(path: Path) -> mne.Evoked | list[mne.Evoked]:
    evokeds = [one for one in mne.read_evokeds(path) if one.kind == "average"]
    return evokeds[0] if len(evokeds) == 1 else evokeds


_READERS = {
    "evoked": _read_averages,
    "epochs": lambda path: mne.read_epochs(path, preload=False),
    "raw": mne.io.read_raw,
    "forward": mne.read_forward_solution,
    "cov": mne.read_cov,
    "noise model": read_noise_model,
}


def _kind(path: Path) -> str:
    if named := re.search(r"[-_](ave|epo|fwd|cov)\.(fif|fif\.gz|h5)$", path.name):
        return _BY_SUFFIX[named[1]]
    if path.name.endswith((".fif", ".fif.gz")):
        return mne.what(path)
    return "noise model" if path.suffix == ".h5" else "raw"


def read_input(fname: PathLike) -> Instance | mne.Forward | NoiseCov:
    """Read averages, epochs, raw data, a forward model, or a model of the noise."""
    path = as_path(fname)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    kind = _kind(path)
    if kind not in _READERS:
        raise ValueError(
            f"{path} holds no data, forward model or covariance (its kind: {kind})."
        )
    try:
        with mne.use_log_level("error"):
            return _READERS[kind](path)
    except Exception as error:
        raise ValueError(f"{path} cannot be read as {kind}: {error}") from error
