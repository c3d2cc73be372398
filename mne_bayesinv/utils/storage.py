"""Versioned HDF5 files that are written whole or not at all."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5io
import mne
import numpy as np
from scipy import sparse

from .checks import check_type
from .types import PathLike

_TITLE = "mne-bayesinv"
_TAG = "__mne__"

# MNE's containers go in as FIF, which MNE itself keeps readable.
_FIF: dict[str, tuple[type, Callable[..., Any], Callable[..., Any]]] = {
    "info": (mne.Info, mne.io.write_info, mne.io.read_info),
    "src": (mne.SourceSpaces, mne.write_source_spaces, mne.read_source_spaces),
}
_ESTIMATES = {
    name: getattr(mne, name)
    for space in ("", "Vol", "Mixed")
    for name in (f"{space}SourceEstimate", f"{space}VectorSourceEstimate")
}
_ESTIMATE_FIELDS = ("data", "vertices", "tmin", "tstep", "subject")


def as_path(fname: PathLike) -> Path:
    """Check a file name and expand its ``~``."""
    check_type("fname", fname, (str, os.PathLike), "a path")
    return Path(fname).expanduser()


@contextmanager
def atomic_target(fname: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a path to write to, which takes the target's place on success."""
    path = as_path(fname)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist.")
    path = path.resolve()
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".partial-") as folder:
        yield Path(folder) / path.name
        os.replace(Path(folder) / path.name, path)


@contextmanager
def _scratch_fif(kind: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder, mne.use_log_level("error"):
        yield Path(folder) / f"stored-{kind}.fif"


def _to_fif(kind: str, value: Any) -> np.ndarray:
    with _scratch_fif(kind) as path:
        _FIF[kind][1](path, value)
        return np.fromfile(path, np.uint8)


def _from_fif(kind: str, content: np.ndarray) -> Any:
    with _scratch_fif(kind) as path:
        content.tofile(path)
        return _FIF[kind][2](path)


def fields_of(instance: Any) -> dict[str, Any]:
    """Return the fields of a dataclass by name, without copying them."""
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _encode(value: Any, classes: Mapping[str, type]) -> Any:
    encode = partial(_encode, classes=classes)
    if is_dataclass(value):
        for name, cls in classes.items():
            if type(value) is cls:
                return {_TAG: "class", "name": name, "fields": encode(fields_of(value))}
        raise TypeError(f"The file format has no name for a {type(value).__name__}.")
    if sparse.issparse(value):
        rows = sparse.csr_array(value)
        return {
            _TAG: "csr",
            "parts": [rows.data, rows.indices, rows.indptr, rows.shape],
        }
    for kind, (cls, *_) in _FIF.items():
        if isinstance(value, cls):
            return {_TAG: kind, "fif": _to_fif(kind, value)}
    if isinstance(value, mne.Transform):
        frames = [int(value["from"]), int(value["to"])]
        return {_TAG: "trans", "frames": frames, "matrix": value["trans"]}
    if _ESTIMATES.get(type(value).__name__) is type(value):
        parts = {key: getattr(value, key) for key in _ESTIMATE_FIELDS}
        return {**encode(parts), _TAG: type(value).__name__}
    if isinstance(value, mne.Covariance):
        parts = {key: value[key] for key in ("data", "names", "bads", "nfree")}
        projs = [{**proj, "kind": int(proj["kind"])} for proj in value["projs"]]
        return {**encode(parts), _TAG: "cov", "projs": encode(projs)}
    if isinstance(value, dict):
        if all(isinstance(key, str) and key.isidentifier() for key in value):
            items = {key: encode(item) for key, item in value.items()}
            return {**items, _TAG: "dict", "__order__": "\n".join(value)}
        # Users' names may hold anything, and HDF5's may not.
        return {_TAG: "items", "items": encode([list(i) for i in value.items()])}
    if isinstance(value, list | tuple):
        if len(value) > 8 and all(isinstance(item, str) for item in value):
            return {_TAG: "names", "text": "\0".join(value)}
        items_ = [encode(item) for item in value]
        return items_ if isinstance(value, list) else tuple(items_)
    if isinstance(value, np.ndarray) and value.dtype.kind == "U":
        return {_TAG: "strings", "items": encode(value.tolist())}
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, classes: Mapping[str, type]) -> Any:
    decode = partial(_decode, classes=classes)
    if isinstance(value, list | tuple):
        return type(value)(decode(item) for item in value)
    if not isinstance(value, dict):
        return value
    kind = value[_TAG]
    if kind in _FIF:
        return _from_fif(kind, value["fif"])
    if kind == "class":
        return classes[value["name"]](**decode(value["fields"]))
    if kind == "csr":
        return sparse.csr_array(tuple(value["parts"][:3]), value["parts"][3])
    if kind == "trans":
        return mne.Transform(*value["frames"], value["matrix"])
    if kind == "names":
        return value["text"].split("\0")
    if kind in ("items", "strings"):
        return (dict if kind == "items" else np.array)(decode(value["items"]))
    parts = {key: decode(value[key]) for key in value["__order__"].split()}
    if kind == "cov":
        projs = [mne.Projection(**proj) for proj in decode(value["projs"])]
        return mne.Covariance(**parts, projs=projs)
    return _ESTIMATES[kind](**parts) if kind in _ESTIMATES else parts


def write_file(
    fname: PathLike,
    kind: str,
    version: int,
    content: dict[str, Any],
    overwrite: bool,
    classes: Mapping[str, type] = {},
) -> None:
    """Save nested arrays, numbers, text, and MNE's containers as listed above."""
    with atomic_target(fname, overwrite) as path:
        state = {
            "kind": kind,
            "format_version": version,
            "content": _encode(content, classes),
        }
        h5io.write_hdf5(path, state, title=_TITLE)


def read_file(
    fname: PathLike, kind: str, newest: int, classes: Mapping[str, type] = {}
) -> tuple[dict[str, Any], int]:
    """Return the content and the format version of a file from ``write_file``."""
    path = as_path(fname)
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist.")
    damaged = f"{path} is damaged, or is not a file of mne-bayesinv"
    try:
        state = h5io.read_hdf5(path, title=_TITLE)
        found, version = state["kind"], state["format_version"]
    except PermissionError:
        raise
    except Exception as error:
        raise ValueError(f"{damaged} ({error}).") from error
    if found != kind:
        raise ValueError(f"{path} holds a saved {found}, not a saved {kind}.")
    if version > newest:
        raise ValueError(
            f"{path} has format version {version}, newer than the {newest} that this "
            "release reads. Upgrade mne-bayesinv."
        )
    try:
        return _decode(state["content"], classes), version
    except Exception as error:
        raise ValueError(f"{damaged} ({error!r}).") from error
