"""HDF5 files in h5io's layout, checked for what they claim before they are read."""

import mmap
import os
import re
from pathlib import Path
from typing import Any

import h5io
import h5py
import numpy as np
from numpy.typing import NDArray

_ROOT = "mne-bayesinv"
_FILTERS = {
    h5py.h5z.FILTER_SHUFFLE,
    h5py.h5z.FILTER_DEFLATE,
    h5py.h5z.FILTER_FLETCHER32,
}
_TEXT_LABEL = re.compile(b"TITLE\0\0\0\x19")  # an attribute of variable length
_CHUNK = 2**18  # values
# A file may unfold to this many bytes, and beyond that to so many times its size.
_ALLOWANCE, _RATIO = 10**8, 30
_JSON_GROWTH = 30  # bytes of Python objects for one of text, at worst


def _label(node: h5py.HLObject, kind: str) -> None:
    # Text of variable length, as h5io writes it, would lie outside HDF5's checksums.
    node.attrs["TITLE"] = np.bytes_(kind)


def _add_array(group: h5py.Group, name: str, kind: str, array: NDArray[Any]) -> None:
    options: dict[str, Any] = {}
    if array.size and array.ndim:
        chunks, room = [], _CHUNK
        for length in reversed(array.shape):
            chunks.append(min(length, max(room, 1)))
            room //= chunks[-1]
        if array.shape[1:] == (3,):  # coordinates compress best one at a time
            chunks = [1, min(len(array), _CHUNK)]
        options = {"chunks": tuple(reversed(chunks)), "fletcher32": True}
        # A dense filter would take seconds to shrink by a tenth.
        if array.dtype.kind != "f" or array.size < 8 * _CHUNK:
            options |= {"compression": "gzip", "shuffle": True}
    _label(group.create_dataset(name, data=array, **options), kind)


def _add_text(group: h5py.Group, name: str, kind: str, text: str) -> None:
    _add_array(group, name, kind, np.frombuffer(text.encode(), np.uint8))


def write(
    path: Path, header: dict[str, Any], content: str, arrays: list[NDArray[Any]]
) -> None:
    """Write a few words and integers, a JSON text and the arrays that it refers to."""
    # From this version of HDF5 on, all of a file's structure has checksums.
    with h5py.File(path, "w", libver=("v110", "v110")) as file:
        root = file.create_group(_ROOT)
        _label(root, "dict")
        for key, value in header.items():
            if isinstance(value, str):
                _add_text(root, f"key_{key}", "unicode", value)
            elif value is not None:
                _add_array(root, f"key_{key}", "int", np.array([value]))
        _add_text(root, "key_content", "json", content)
        _label(group := root.create_group("key_arrays"), "list")
        for index, array in enumerate(arrays):
            _add_array(group, f"idx_{index}", "ndarray", array)
        least = (_claim(root, set()) - _ALLOWANCE) // _RATIO + 1
    if path.stat().st_size < least:  # it shrank so well that it would be refused
        os.truncate(path, least)


def _child(group: h5py.Group, name: str) -> h5py.HLObject:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{name} is missing, or is a link to somewhere else")
    return group[name]


def _claim(node: h5py.HLObject, seen: set[Any]) -> int:
    """Return the bytes that reading a node takes; raise unless it is plain data."""
    if node.id in seen:
        raise ValueError(f"{node.name} is in it twice")
    seen.add(node.id)
    if isinstance(node, h5py.Group):
        return sum(_claim(_child(node, name), seen) for name in node)
    layout = node.id.get_create_plist()
    filters = {layout.get_filter(i)[0] for i in range(layout.get_nfilters())}
    if node.external or node.is_virtual or node.dtype.hasobject or filters - _FILTERS:
        raise ValueError(f"{node.name} is not a plain array")
    # A chunk is unpacked whole, and may be larger than its array.
    size = max(np.prod(shape, dtype=float) for shape in (node.shape, node.chunks or ()))
    is_json = node.attrs["TITLE"] in ("json", b"json")
    return int(size * node.dtype.itemsize * (_JSON_GROWTH if is_json else 1))


def _read(file: h5py.File, node: h5py.HLObject) -> Any:
    claim, size = _claim(node, set()), os.path.getsize(file.filename)
    if claim > _ALLOWANCE + _RATIO * size:
        raise ValueError(
            f"its {size / 1e6:.3g} MB claim to hold {claim / 1e6:.0f} MB of data"
        )
    return h5io.read_hdf5(file, title=node.name)


def _open(path: Path) -> h5py.File:
    with path.open("rb") as raw:
        if raw.read(9)[8:] < b"\2":  # the version of a structure without checksums
            with mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as content:
                for heap in re.finditer(b"GCOL\1", content):
                    _check_heap(content, heap.start())
                for label in _TEXT_LABEL.finditer(content):
                    _check_label(content, label.start())
    return h5py.File(path, "r")


def _number(content: mmap.mmap, start: int, length: int) -> int:
    return int.from_bytes(content[start : start + length], "little")


def _check_label(content: mmap.mmap, start: int) -> None:
    """Raise if a label claims to be long; HDF5 takes the memory before it looks."""
    # Its type and its shape come first, each padded to 8 bytes.
    before = sum(-(-_number(content, start + at, 2) // 8) * 8 for at in (-4, -2))
    length = _number(content, start + 8 + before, 4)
    if length * _number(content, start + 20, 4) > 1000:  # characters times their size
        raise ValueError("a label is broken")


def _check_heap(content: mmap.mmap, start: int) -> None:
    """Raise if HDF5 would never end its walk through one of its heaps of text."""
    position = start + 16
    end = min(start + _number(content, start + 8, 8), len(content))
    while position + 16 <= end:
        size = _number(content, position + 8, 8)
        is_free = not _number(content, position, 2)
        step = size if is_free else (16 + (size + 7) // 8 * 8) % 2**64
        if not step:
            raise ValueError("a heap of text is broken")
        position += step


def read(path: Path) -> dict[str, Any]:
    """Return all that a file holds."""
    with _open(path) as file:
        return _read(file, _child(file, _ROOT))


def peek(path: Path, *keys: str) -> Any:
    """Return one item of a file, or None if it has no such item."""
    with _open(path) as file:
        node = file
        for name in (_ROOT, *(f"key_{key}" for key in keys)):
            if not isinstance(node, h5py.Group) or name not in list(node):
                return None
            node = _child(node, name)
        return _read(file, node)
