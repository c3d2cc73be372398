"""Writing a command's files, all or none, and printing its tables."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import mne

from ..report import add_to_report
from ..utils.storage import atomic_target
from ..utils.types import PathLike


def report_path(given: Path | None, default: Path) -> Path:
    """Return where the report goes."""
    path = default if given is None else given.expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The name of the report must end in .html, got {path}.")
    return path


def _check_target(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass --overwrite to replace it.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise PermissionError(f"{folder} is not a folder that can be written to.")


@contextmanager
def staged(targets: Sequence[Path], overwrite: bool) -> Iterator[Path]:
    """Check the targets, and yield a folder in which to write files of their names.

    They reach their places only if nothing fails.
    """
    for path in targets:
        _check_target(path, overwrite)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as moves:
        yield Path(folder)
        for path in targets:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = moves.enter_context(atomic_target(path, overwrite))
            shutil.move(Path(folder) / path.name, partial)
    for path in targets:
        print(f"Wrote {path.absolute()}")


def write_report(
    path: Path,
    title: str,
    result: Any,
    averages: list[mne.Evoked] | None,
    subjects_dir: PathLike | None,
) -> None:
    """Save a report of one result."""
    report = mne.Report(title=title)
    add_to_report(report, result, averages, subjects_dir=subjects_dir)
    report.save(path, open_browser=False)


def print_table(rows: Sequence[Mapping[str, str]]) -> None:
    """Print rows under their keys, in columns."""
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.rjust, line, widths)))
