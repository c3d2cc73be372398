"""Python values as a JSON text and a list of arrays, and back.

What JSON lacks is an object ``{"__mne__": name, "parts": ...}``. The names come from
the tables here and the caller's, so a file can make no other class.
"""

import datetime
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, NamedTuple

import mne
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from . import source_spaces

TAG = "__mne__"
ESTIMATES = {
    name: getattr(mne, name)
    for space in ("", "Vol", "Mixed")
    for name in (f"{space}SourceEstimate", f"{space}VectorSourceEstimate")
}
_INLINE = 32  # an array of fewer values is written in the text
_NARROWER = {"float64": np.float32, "int64": np.int32}


class _Codec(NamedTuple):
    cls: Any
    split: Callable[[Any], Any]
    join: Callable[[Any], Any]


def fields_of(instance: Any) -> dict[str, Any]:
    """Return the fields of a dataclass by name, without copying them."""
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def sparse_from(parts: list[Any], cls: Any = sparse.csr_array) -> Any:
    """Build a compressed matrix from its data, indices, pointers and shape."""
    matrix = cls(tuple(parts[:3]), parts[3])
    matrix.check_format(full_check=True)  # SciPy's routines trust the indices
    return matrix


def _sparse_codec(cls: Any, legacy: Any) -> _Codec:
    return _Codec(
        (cls, legacy),
        lambda matrix: [matrix.data, matrix.indices, matrix.indptr, matrix.shape],
        lambda parts: sparse_from(parts, cls),
    )


def _estimate_codec(cls: Any) -> _Codec:
    names = ("data", "vertices", "tmin", "tstep", "subject")
    return _Codec(
        cls, lambda stc: [getattr(stc, name) for name in names], lambda p: cls(*p)
    )


def covariance_from(parts: dict[str, Any]) -> mne.Covariance:
    """Build a covariance from its items."""
    projs = [mne.Projection(**proj) for proj in parts["projs"]]
    return mne.Covariance(**{**parts, "projs": projs})


def _words_from(words: list[Any]) -> NDArray[Any]:
    flat = np.array(words, object).ravel()
    if len(flat) * max(map(len, flat), default=0) > 10**7:  # each is as wide as any
        raise ValueError("an array of text is too large")
    return np.array(words, str)


_CODECS = {  # a subclass comes before its base
    # FIF would lose precision, and holds neither every date nor every script.
    "info": _Codec(
        mne.Info, lambda info: {k: info[k] for k in info if k != "temp"}, mne.Info
    ),
    "src": _Codec(mne.SourceSpaces, source_spaces.pack, source_spaces.unpack),
    "trans": _Codec(
        mne.Transform,
        lambda trans: [trans["from"], trans["to"], trans["trans"]],
        lambda parts: mne.Transform(*parts),
    ),
    "cov": _Codec(
        mne.Covariance,
        lambda cov: {k: cov[k] for k in ("data", "names", "bads", "projs", "nfree")},
        covariance_from,
    ),
    **{name: _estimate_codec(cls) for name, cls in ESTIMATES.items()},
    "csr": _sparse_codec(sparse.csr_array, sparse.csr_matrix),
    "csc": _sparse_codec(sparse.csc_array, sparse.csc_matrix),
    "datetime": _Codec(
        datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat
    ),
    "date": _Codec(datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "tuple": _Codec(tuple, list, tuple),
    "items": _Codec(dict, lambda items: [list(i) for i in items.items()], dict),
}


def _narrowed(array: NDArray[Any]) -> NDArray[Any]:
    """Return an array in half the bytes, if that changes no value."""
    name = array.dtype.name  # in this machine's byte order
    with np.errstate(all="ignore"):
        narrow = array.astype(_NARROWER.get(name, name), copy=False)
    return narrow if np.array_equal(narrow, array) else array.astype(name, copy=False)


def encode(content: Any, classes: Mapping[str, type]) -> tuple[str, list[NDArray[Any]]]:
    """Return a JSON text, and the arrays that it refers to by their position."""
    names = {cls: name for name, cls in classes.items()}
    arrays: dict[int, tuple[int, NDArray[Any]]] = {}  # by id, so each is stored once

    def split(value: Any) -> tuple[str, Any]:
        if isinstance(value, np.ndarray) and value.dtype.kind in "UT":
            return "words", value.tolist()
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            dtype = value.dtype.name
            if value.size < _INLINE and value.dtype.kind != "c":
                return "numbers", [dtype, list(value.shape), value.ravel().tolist()]
            index, _ = arrays.setdefault(id(value), (len(arrays), value))
            return "array", [dtype, index]
        if is_dataclass(value) and type(value) in names:
            return "class", [names[type(value)], fields_of(value)]
        for name, codec in _CODECS.items():
            if isinstance(value, codec.cls):
                return name, codec.split(value)
        if sparse.issparse(value):
            return split(sparse.csr_array(value))
        raise TypeError(f"A file cannot hold a value of type {type(value).__name__}.")

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, list) and not isinstance(value, mne.SourceSpaces):
            return [plain(item) for item in value]
        if type(value) is dict and all(type(k) is str and k != TAG for k in value):
            return {key: plain(item) for key, item in value.items()}
        name, parts = split(value)
        return {TAG: name, "parts": plain(parts)}

    text = json.dumps(plain(content), separators=(",", ":"))
    return text, [_narrowed(array) for _, array in arrays.values()]


def _number_type(name: str) -> np.dtype[Any]:
    if np.dtype(name).kind not in "biufc":
        raise ValueError(f"{name} is not a type of number")
    return np.dtype(name)


def decode(tree: Any, arrays: list[NDArray[Any]], classes: Mapping[str, type]) -> Any:
    """Undo ``encode``, given the parsed JSON."""

    @cache
    def stored(dtype: str, index: int) -> NDArray[Any]:
        array = arrays[index]
        if array.dtype not in (_number_type(dtype), _NARROWER.get(dtype, dtype)):
            raise ValueError(f"array {index} has the wrong type")
        return array.astype(dtype, copy=False)

    joins: dict[str, Callable[[Any], Any]] = {
        **{name: codec.join for name, codec in _CODECS.items()},
        "words": _words_from,
        "numbers": lambda p: np.array(p[2], _number_type(p[0])).reshape(p[1]),
        "array": lambda p: stored(*p),
        "class": lambda p: classes[p[0]](**p[1]),
    }

    def build(node: Any) -> Any:
        if isinstance(node, list):
            return [build(item) for item in node]
        if not isinstance(node, dict):
            return node
        if TAG in node:
            return joins[node[TAG]](build(node["parts"]))
        return {key: build(item) for key, item in node.items()}

    return build(tree)
