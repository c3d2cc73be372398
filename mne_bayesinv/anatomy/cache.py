"""The folder that keeps the template's files between calls."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import mne

# Raise this whenever the content of a cached file changes.
_LAYOUT = 1


@cache
def cache_folder() -> Path:
    """Return the user's cache folder, or a temporary one if it cannot be written."""
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = home / "mne-bayesinv" / f"template{_LAYOUT}-mne{mne.__version__}"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        folder = Path(tempfile.mkdtemp(prefix="mne-bayesinv-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def cached(name: str, write: Callable[[Path], object]) -> Path:
    """Return the path of a cached file, which ``write(path)`` creates if need be."""
    path = cache_folder() / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        # Another process must never see half a file.
        with tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
            write(Path(scratch) / path.name)
            os.replace(Path(scratch) / path.name, path)
    return path
