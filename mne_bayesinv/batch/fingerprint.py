"""A digest of all that a fit depends on, the same in every process.

No digest of arbitrary code can be complete, so a job that holds anything but plain
values, MNE's containers and this package's own objects has none.
"""

import datetime
import hashlib
import importlib
import os
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import joblib
import mne
import numpy as np
import scipy
from nibabel.spatialimages import SpatialImage
from scipy import sparse

from ..adapter.recording import CHUNK
from ..adapter.sources import read_sources
from ..priors.location import Location, location_weights
from ..priors.maps import read_map
from ..utils.storage import fields_of
from ..utils.storage.values import ESTIMATES
from ..utils.types import Container

_PACKAGE = importlib.import_module(__name__.partition(".")[0])
# Items of MNE's containers that tell where and when they were written, not what.
_PROVENANCE = {
    *("file_id", "meas_id", "meas_file", "mri_id", "mri_file", "mri_volume_name"),
    *("command_line", "working_dir"),
}
_SETTINGS = (
    *("baseline", "nave", "kind", "comment", "first_samp", "annotations", "metadata"),
    *("events", "event_id", "selection", "drop_log"),
    *("reject", "flat", "reject_tmin", "reject_tmax"),
)


class _IncomparableError(Exception):
    """A value could change without its digest changing."""


@cache
def _software() -> list[str]:
    """Return the versions in use; the package's code may change within one."""
    code = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        code.update(path.read_bytes())
    return [code.hexdigest(), mne.__version__, np.__version__, scipy.__version__]


def _is_own(function: object) -> bool:
    # By identity: functools.wraps copies a function's name and module.
    name = getattr(function, "__name__", "")
    return name in _PACKAGE.__all__ and getattr(_PACKAGE, name) is function


def job_digest(
    make_fn: Callable[..., object],
    arguments: Sequence[object],
    options: dict[str, Any],
    key: str | int | None = None,
) -> str | None:
    """Digest a call, or return None if a change in it could go unnoticed.

    With a key, the user answers for the code that the call runs.
    """
    while type(make_fn) is partial:
        arguments, options = [*make_fn.args, *arguments], make_fn.keywords | options
        make_fn = make_fn.func
    if key is None and not _is_own(make_fn):
        return None
    name = getattr(make_fn, "__qualname__", type(make_fn).__qualname__)
    values = (*arguments, *options.values())
    forwards = [one for one in values if isinstance(one, mne.Forward)]
    digest = hashlib.sha256()
    try:
        placed = [(k, _placed(value, forwards)) for k, value in sorted(options.items())]
        call = [_PACKAGE.__version__, _software(), name, _is_own(make_fn), key]
        for piece in _pieces([call, list(arguments), placed], key is not None):
            digest.update(len(piece).to_bytes(8, "little"))
            digest.update(piece)
    except (_IncomparableError, RecursionError):
        return None
    return digest.hexdigest()


def _placed(option: Any, forwards: list[mne.Forward]) -> Any:
    """Replace images by their values at the sources, which depend on the MRI too."""
    if type(option) in (list, tuple):
        return type(option)(_placed(item, forwards) for item in option)
    if type(option) is dict:
        return {key: _placed(item, forwards) for key, item in option.items()}
    try:
        where = option.where if type(option) is Location else option
        if isinstance(where, str | os.PathLike):
            where = read_map(where)
        if not isinstance(where, SpatialImage) or not forwards:
            return option
        weights = [location_weights(option, read_sources(one)) for one in forwards]
    except (OSError, TypeError, ValueError):
        return option  # not a map that can be placed; the fit will say so if need be
    rest = fields_of(option) if type(option) is Location else {}
    return weights, {**rest, "where": None, "subjects_dir": None}


def _pieces(value: object, keyed: bool) -> Iterator[bytes]:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int) and not isinstance(value, bool):
        value = int(value)  # MNE's constants print their names
    if value is None or isinstance(value, int | float | complex | str | bytes):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        yield f"{value.dtype.name}{value.shape}".encode()
        yield value.astype(value.dtype.name, copy=False).tobytes()
    else:
        yield f"{'dict' if isinstance(value, dict) else type(value).__name__}(".encode()
        for part in _parts(value, keyed):
            yield from _pieces(part, keyed)
        yield b")"


def _parts(value: Any, keyed: bool) -> Iterator[object]:
    """Yield the simpler values that make up a value."""
    is_own_class = type(value).__module__.startswith(f"{_PACKAGE.__name__}.")
    if isinstance(value, mne.Evoked | mne.BaseEpochs | mne.io.BaseRaw):
        yield from _recording_parts(value)
    elif isinstance(value, mne.Info | mne.Forward):
        yield _content(value)
    elif isinstance(value, mne.SourceSpaces):
        yield from map(_content, value)
    elif isinstance(value, mne.Annotations):
        yield from (value.onset, value.duration, value.description, value.ch_names)
        yield from (value.orig_time, [dict(extra) for extra in value.extras])
    elif isinstance(value, mne.Label):
        yield from (value.hemi, value.vertices, value.values, value.subject, value.name)
    elif isinstance(value, mne.BiHemiLabel):
        yield from (value.lh, value.rh, value.name)
    elif type(value) in ESTIMATES.values():
        yield from (value.vertices, value.data, value.times, value.subject)
    elif isinstance(value, dict):
        yield from value.items()
    elif isinstance(value, list | tuple | range):
        yield from value
    elif isinstance(value, np.ndarray):
        yield value.tolist()
    elif isinstance(value, set | frozenset):
        yield from sorted(value, key=repr)
    elif isinstance(value, datetime.date):
        yield value.isoformat()
    elif sparse.issparse(value):
        rows = sparse.csr_array(value)
        yield from (rows.data, rows.indices, rows.indptr, rows.shape)
    elif is_own_class:
        yield fields_of(value) if is_dataclass(value) else vars(value)
    elif not keyed:
        raise _IncomparableError
    else:
        try:
            yield joblib.hash(value)  # functions by their name, objects by their state
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise _IncomparableError from error


def _content(container: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return [(key, container[key]) for key in sorted(container.keys() - _PROVENANCE)]


def _recording_parts(inst: Container) -> Iterator[object]:
    settings = {name: getattr(inst, name, None) for name in _SETTINGS}
    if (table := settings["metadata"]) is not None:
        settings["metadata"] = repr(table.to_dict("split"))
    yield from (inst.info, settings)
    if isinstance(inst, mne.io.BaseRaw):
        for start in range(0, inst.n_times, CHUNK):
            yield inst.get_data(start=start, stop=start + CHUNK, verbose="error")
    elif isinstance(inst, mne.Evoked):
        yield from (inst.times, inst.data)
    else:
        yield inst.times
        yield from inst.get_data(copy=False) if inst.preload else inst.copy()
