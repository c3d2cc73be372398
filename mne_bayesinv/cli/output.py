"""Writing a command's files, all or none, and printing its tables."""

import csv
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import mne
import numpy as np

from ..exceptions import BayesInvWarning
from ..inverse.table import COLUMNS
from ..report import add_to_report
from ..utils.storage import atomic_target
from ..utils.types import PathLike
from ..viz.alignment import plot_alignment
from .console import Console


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
def staged(
    targets: Sequence[Path], overwrite: bool, console: Console
) -> Iterator[Path]:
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
    console.results += [f"Wrote {path.absolute()}" for path in targets]


def write_report(
    path: Path,
    title: str,
    result: object,
    averages: list[mne.Evoked] | None,
    subjects_dir: PathLike | None,
    on_template: mne.Info | None = None,
) -> None:
    """Save a report of one result, and of how its sensors lie on the template."""
    report = mne.Report(title=title)
    add_to_report(report, result, averages, subjects_dir=subjects_dir)
    if on_template is not None:
        with warnings.catch_warnings(action="ignore", category=BayesInvWarning):
            figure = plot_alignment(on_template, show=False)  # it has warned already
        report.add_figure(figure, "Alignment with the template")
    report.save(path, open_browser=False)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if np.isfinite(value) else "n/a"
    if isinstance(value, dict):
        value = "; ".join(f"{name} {chance:g}" for name, chance in value.items())
    text = " ".join(str(value).split())
    # A spreadsheet would run "=A1" as a formula, and turn "1/2" or "007" into others.
    altered = re.match(r"[=+@-]|0\d|\d+[-/:.,eE][\d/:.,-]+$", text)
    return f"'{text}" if altered else text


def write_table(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Save the table of sources as tab-separated values."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
        writer.writerow(COLUMNS)
        writer.writerows([_cell(row[column]) for column in COLUMNS] for row in rows)
