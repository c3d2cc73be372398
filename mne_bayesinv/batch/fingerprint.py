"""A digest of what a value holds, the same in every process."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import joblib
import mne
import numpy as np
from nibabel.spatialimages import SpatialImage

from ..adapter.recording import CHUNK

# File identifiers, dates and command lines change without the content changing.
_INFO = ("chs", "bads", "projs", "sfreq", "lowpass", "highpass", "custom_ref_applied")
_FORWARD = ("source_rr", "source_nn", "source_ori", "surf_ori", "mri_head_t")
_SPACE = ("type", "id", "vertno", "nn", "use_tris", "subject_his_id", "seg_name")


def fingerprint(value: Any) -> str:
    """Digest data by their values, and a user's function by its code and variables."""
    digest = hashlib.sha256()
    for piece in _pieces(value, ()):
        digest.update(len(piece).to_bytes(8, "little"))
        digest.update(piece)
    return digest.hexdigest()


def _pieces(value: Any, within: tuple[int, ...]) -> Iterator[bytes]:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Number) and not isinstance(value, bool):
        yield repr(complex(value)).encode()  # type: ignore[call-overload]
    elif value is None or isinstance(value, bool | str | bytes):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype.str}{value.shape}".encode()
        yield value.tobytes()
    elif id(value) in within:
        yield b"itself"
    else:
        yield b"("
        for part in _parts(value):
            yield from _pieces(part, (*within, id(value)))
        yield b")"


def _parts(value: Any) -> Iterator[Any]:
    """Yield the simpler values that make up a value."""
    if isinstance(value, mne.Evoked | mne.BaseEpochs | mne.io.BaseRaw):
        yield from _recording_parts(value)
    elif isinstance(value, mne.Info):
        yield from map(value.get, _INFO)
    elif isinstance(value, mne.Forward):
        yield from (value["info"], value["sol"]["data"], value["sol"]["row_names"])
        yield from map(value.get, _FORWARD)
        yield from ([space.get(key) for key in _SPACE] for space in value["src"])
    elif isinstance(value, Mapping):
        yield from sorted(value.items(), key=lambda item: str(item[0]))
    elif isinstance(value, list | tuple | np.ndarray):
        yield from value
    elif isinstance(value, set | frozenset):
        yield from sorted(value, key=repr)
    elif isinstance(value, SpatialImage):
        yield from (value.affine, np.asarray(value.dataobj))
    elif isinstance(value, PurePath):
        yield str(value)
    elif isinstance(value, ModuleType | type):
        yield value.__name__
    elif isinstance(value, partial | FunctionType | CodeType):
        yield from _function_parts(value)
    elif is_dataclass(value):
        yield type(value)
        yield from (getattr(value, field.name) for field in fields(value))
    elif isinstance(value, mne.Label):
        yield from (value.hemi, value.vertices, value.values)
    elif all(hasattr(value, name) for name in ("vertices", "data")):
        yield from (value.vertices, value.data)
    else:
        try:
            yield joblib.hash(value)
        except Exception:
            yield type(value)  # a lock or a connection, which is no input


def _recording_parts(inst: Any) -> Iterator[Any]:
    yield inst.info
    if isinstance(inst, mne.io.BaseRaw):
        notes = inst.annotations
        yield notes.onset - inst.first_time, notes.duration, list(notes.description)
        for start in range(0, inst.n_times, CHUNK):
            yield inst.get_data(start=start, stop=start + CHUNK, verbose="error")
    elif isinstance(inst, mne.Evoked):
        yield inst.first, inst.nave, inst.data
    else:
        yield inst.times
        yield from inst.get_data(copy=False) if inst.preload else inst.copy()


def _function_parts(function: Any) -> Iterator[Any]:
    if isinstance(function, partial):
        yield from (function.func, function.args, function.keywords)
    elif isinstance(function, CodeType):
        yield from (function.co_code, function.co_consts, function.co_names)
    elif _is_library(function.__module__ or ""):
        yield function.__qualname__
    else:
        code, scope = function.__code__, function.__globals__
        yield from (code, function.__defaults__, function.__kwdefaults__)
        yield [cell.cell_contents for cell in function.__closure__ or ()]
        yield {name: scope[name] for name in code.co_names if name in scope}


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in ("mne_bayesinv", "mne", "numpy", "scipy")
