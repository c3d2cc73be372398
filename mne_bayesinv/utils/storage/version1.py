"""The content of files of format version 1, which was a tree of HDF5 groups."""

import struct
import tempfile
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .values import ESTIMATES, TAG, covariance_from

JOB = ("content", "model", "extras", "job")
_FIF = {"info": mne.io.read_info, "src": mne.read_source_spaces}
_FIF_TAG = struct.Struct(">iIii")  # kind, type, size, position of the next


def _check_fif(content: bytes) -> None:
    """Raise unless the tags follow each other; MNE would chase them in circles."""
    position = 0
    while position < len(content):
        _, _, size, following = _FIF_TAG.unpack_from(content, position)
        position += _FIF_TAG.size + size
        if size < 0 or position > len(content) or following not in (0, -1):
            raise ValueError("a FIF tag is broken")


def _from_fif(kind: str, content: bytes) -> Any:
    _check_fif(content)
    with tempfile.TemporaryDirectory() as folder, mne.use_log_level("error"):
        path = Path(folder) / f"stored-{kind}.fif"
        path.write_bytes(content)
        return _FIF[kind](path)


def decode(value: Any) -> Any:
    """Build the values that h5io has read as dicts, lists and arrays."""
    if isinstance(value, list | tuple):
        return type(value)(decode(item) for item in value)
    if not isinstance(value, dict):
        return value
    kind = value[TAG]
    if kind in _FIF:
        return _from_fif(kind, value["fif"].tobytes())
    if kind == "trans":
        return mne.Transform(*value["frames"], value["matrix"])
    if kind == "names":
        return value["text"].split("\0")
    if kind in ("items", "strings"):
        return (dict if kind == "items" else np.array)(decode(value["items"]))
    parts = {key: decode(value[key]) for key in value["__order__"].split()}
    if kind == "cov":
        return covariance_from({**parts, "projs": decode(value["projs"])})
    return ESTIMATES[kind](**parts) if kind in ESTIMATES else parts
