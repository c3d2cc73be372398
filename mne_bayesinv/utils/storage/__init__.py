"""The package's files: versioned, compact, and written whole or not at all."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..checks import check_type
from ..types import PathLike
from . import hdf5, values, version1
from .values import fields_of as fields_of

FORMAT_VERSION = 2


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
def blaming(path: PathLike) -> Iterator[None]:
    """Turn whatever a file's content causes into a ValueError that names the file."""
    try:
        yield
    except (PermissionError, BlockingIOError):
        raise
    except Exception as error:
        raise ValueError(
            f"{path} is damaged, or is not a file of mne-bayesinv "
            f"({type(error).__name__}: {error})."
        ) from error


def write_file(
    fname: PathLike,
    kind: str,
    content: dict[str, Any],
    *,
    overwrite: bool,
    classes: Mapping[str, type] = {},
    job: str | None = None,
) -> None:
    """Save arrays, numbers, text, MNE's containers and the named dataclasses."""
    with atomic_target(fname, overwrite) as path:
        header = {"kind": kind, "format_version": FORMAT_VERSION, "job": job}
        hdf5.write(path, header, *values.encode(content, classes))


def read_file(
    fname: PathLike, kind: str, classes: Mapping[str, type] = {}
) -> tuple[dict[str, Any], int]:
    """Return the content and the format version of a file from ``write_file``."""
    path = as_path(fname)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder.")
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist.")
    with blaming(path):
        found, version = hdf5.peek(path, "kind"), hdf5.peek(path, "format_version")
        if not isinstance(found, str) or not isinstance(version, int):
            raise ValueError("it does not say what it holds")
    if found != kind:
        raise ValueError(f"{path} holds a saved {found}, not a saved {kind}.")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} "
            "that this release reads. Upgrade mne-bayesinv."
        )
    with blaming(path):
        state = hdf5.read(path)
        if version == 1:
            return version1.decode(state["content"]), version
        return values.decode(state["content"], state["arrays"], classes), version


def read_job(path: Path) -> str | None:
    """Return the ``job`` that a file was written with, and read nothing else."""
    with blaming(path):
        return hdf5.peek(path, "job") or hdf5.peek(path, *version1.JOB)
