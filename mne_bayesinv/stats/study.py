"""Arguments that have an item for each subject, and work that is done for each."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from ..batch.inputs import read_input
from ..batch.workers import run_tasks
from ..utils.checks import check_type, some
from ..utils.naming import naming
from ..utils.progress import progress
from ..utils.storage import as_path

_T = TypeVar("_T")
Name: TypeAlias = str | int
PerSubject: TypeAlias = Sequence[_T] | Mapping[str, _T]


def _portable(item: object) -> object:
    """Make a path absolute, since a worker may have another current folder."""
    return as_path(item).absolute() if isinstance(item, str | os.PathLike) else item


def loaded(item: object) -> Any:
    """Return an item, or what is in the file that it names."""
    return read_input(item) if isinstance(item, Path) else item


def by_subject(**arguments: PerSubject[object]) -> dict[Name, tuple[Any, ...]]:
    """Gather each subject's items: by name from dicts, and in order from lists."""
    expected = "a list or dict with one item for each subject"
    for what, value in arguments.items():
        check_type(what, value, (list, tuple, Mapping), expected)
    named = {
        what: {str(name): item for name, item in value.items()}
        for what, value in arguments.items()
        if isinstance(value, Mapping)
    }
    names = list(dict.fromkeys(name for items in named.values() for name in items))
    for what, items in named.items():
        if missing := [name for name in names if name not in items]:
            raise ValueError(f"{what} has nothing for subject {some(missing)}.")
    first, count = next((what, len(value)) for what, value in arguments.items())
    columns = []
    for what, value in arguments.items():
        if len(value) != count:
            raise ValueError(f"{what} has {len(value)} items and {first} has {count}.")
        columns.append(map(named[what].get, names) if what in named else iter(value))
    rows = (tuple(map(_portable, row)) for row in zip(*columns, strict=True))
    return dict(zip(names or range(count), rows, strict=True))  # type: ignore[arg-type]


def _named(name: Name, work: Callable[..., _T], items: tuple[Any, ...]) -> _T:
    with naming(name):
        return work(*items)


def for_each(
    work: Callable[..., _T],
    subjects: Mapping[Name, tuple[Any, ...]],
    n_jobs: int | None,
    description: str,
) -> list[_T]:
    """Call a function with each subject's items, through joblib."""
    tasks = [partial(_named, name, work, items) for name, items in subjects.items()]
    results = {}
    ended = run_tasks(tasks, n_jobs)
    for index, result in progress(ended, description=description, total=len(tasks)):
        if isinstance(result, Exception):
            raise result
        results[index] = result
    return [results[index] for index in range(len(tasks))]
