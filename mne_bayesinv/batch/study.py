"""Many fits, on one machine or a cluster."""

import os
import re
import traceback
import uuid
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote

import mne
from mne.utils import logger

from ..inverse import files
from ..inverse.fitted import BayesianInverse, read_inverse
from ..utils.checks import check_type, some, warn
from ..utils.progress import progress
from ..utils.storage import as_path, read_job
from ..utils.types import PathLike, Verbose
from .fingerprint import job_digest
from .inputs import read_input
from .workers import process_id, run_tasks

Jobs: TypeAlias = Sequence[Sequence[object]] | Mapping[str, Sequence[object]]

_UNCHECKED = "unchecked-"


@dataclass(frozen=True)
class _Outcome:
    fit: Any = None  # or the file that holds it
    error: str | None = None
    reused: bool = False
    stamp: str | None = None  # of the file: its digest, or else the name of this call
    warnings: Sequence[str] = ()  # given in another process, where nobody saw them


class FitResults(Sequence[Any]):
    """The fits of :func:`fit_many`, in the order of its jobs.

    Index it by position or by name. A job that failed has None. With an output
    folder, each fit is read from its file when it is asked for.

    Attributes
    ----------
    names : list of str
        The names of the jobs.
    errors : dict
        The traceback of each job that failed, by name.
    reused : list of str
        The jobs whose saved fit was up to date.
    """

    def __init__(self, outcomes: dict[str, _Outcome]) -> None:
        self._outcomes = outcomes
        self.names = list(outcomes)
        self.errors = {name: o.error for name, o in outcomes.items() if o.error}
        self.reused = [name for name, o in outcomes.items() if o.reused]

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, key: int | str | slice) -> Any:
        if isinstance(key, slice):
            return [self[name] for name in self.names[key]]
        outcome = self._outcomes[key if isinstance(key, str) else self.names[key]]
        if outcome.stamp is None:
            return outcome.fit
        fit = read_inverse(outcome.fit)
        if read_job(outcome.fit) != outcome.stamp:
            warn(
                f"{outcome.fit} has been replaced since this call of fit_many, and "
                "this is the newer fit. Give each analysis its own out_dir."
            )
        return fit

    def __repr__(self) -> str:
        return f"<FitResults | {len(self)} jobs, failed: {some(self.errors)}>"


def _is_path(item: object) -> bool:
    return isinstance(item, str | os.PathLike)


def _saved_stamp(path: Path) -> str | None:
    try:
        stamp = read_job(path)
    except ValueError:  # absent or damaged
        return None
    if stamp is None:
        raise FileExistsError(
            f"{path} exists, and fit_many did not write it. Move it, or choose another "
            "out_dir."
        )
    return stamp


@dataclass(frozen=True)
class _Job:
    make_fn: Callable[..., object]
    arguments: tuple[Any, ...]
    options: dict[str, Any]
    cache_key: str | int | None
    target: Path | None
    caller: tuple[str, int]
    call_id: str  # the stamp of a fit that has no digest

    def __call__(self) -> _Outcome:
        try:
            return self._fit()
        except Exception:
            return _Outcome(error=traceback.format_exc())

    def _fit(self) -> _Outcome:
        arguments = [read_input(a) if _is_path(a) else a for a in self.arguments]
        if self.target is not None:
            digest = job_digest(self.make_fn, arguments, self.options, self.cache_key)
            stamp = digest or self.call_id
            if _saved_stamp(self.target) == stamp and digest:
                return _Outcome(self.target, reused=True, stamp=stamp)
        fit = self.make_fn(*arguments, **self.options)
        unseen = getattr(fit, "warnings", ()) if process_id() != self.caller else ()
        if self.target is None:
            return _Outcome(fit, warnings=unseen)
        if not isinstance(fit, BayesianInverse):
            raise TypeError(
                "With out_dir, make_fn must return a BayesianInverse, got "
                f"{type(fit).__name__}."
            )
        files.write(fit, self.target, overwrite=True, job=stamp)
        return _Outcome(self.target, stamp=stamp, warnings=unseen)


def _candidate_names(index: int, job: Sequence[Any]) -> list[str]:
    """Return names for a job, the plainest first and a unique one last."""
    fallback = f"job-{index:03d}"
    if not _is_path(job[0]):
        subject = getattr(job[0], "info", {}).get("subject_info") or {}
        return [subject.get("his_id") or fallback, fallback]
    path = as_path(job[0]).absolute()
    stem = re.sub(r"([-_](ave|epo|raw))?\.\w+(\.gz)?$", "", path.name)
    folders = path.parent.parts[1:]
    longer = ["_".join([*folders[-n:], stem]) for n in range(1, len(folders) + 1)]
    return [stem, *longer, f"{stem}_{fallback}"]


def _named(jobs: Jobs) -> dict[str, tuple[Any, ...]]:
    is_named = isinstance(jobs, Mapping)
    if _is_path(jobs) or not hasattr(jobs, "__iter__"):
        raise TypeError(f"jobs must be a list or a dict, got {type(jobs).__name__}.")
    listed = list(jobs.values() if isinstance(jobs, Mapping) else jobs)
    for job in listed:
        check_type("Each job", job, (tuple, list), "a tuple of make_fn's arguments")
        if not job:
            raise ValueError("A job is empty: it needs make_fn's arguments.")
    choices = [[str(name)] for name in jobs] if is_named else []
    choices = choices or [_candidate_names(*item) for item in enumerate(listed)]
    # Some file systems ignore case.
    counts = Counter(name for one in choices for name in set(map(str.casefold, one)))
    free = [[name for name in one if counts[name.casefold()] == 1] for one in choices]
    if alike := [one[0] for one, left in zip(choices, free, strict=True) if not left]:
        raise ValueError(f"The names of jobs must differ, case aside: {some(alike)}.")
    return {one[0]: tuple(job) for one, job in zip(free, listed, strict=True)}


def _as_outcome(result: _Outcome | Exception) -> _Outcome:
    if isinstance(result, _Outcome):
        return result
    return _Outcome(error="".join(traceback.format_exception(result)))


def _report(outcomes: dict[str, _Outcome]) -> None:
    reused = sum(outcome.reused for outcome in outcomes.values())
    logger.info(f"{len(outcomes)} jobs ended; {reused} of them were up to date")
    if any((one.stamp or "").startswith(_UNCHECKED) for one in outcomes.values()):
        logger.info(
            "A later call will fit again, because a change in make_fn or an option "
            "could go unnoticed. See cache_key in the help of fit_many."
        )
    for name, outcome in outcomes.items():
        for text in outcome.warnings:
            warn(f"Job {name!r}: {text}")
        if outcome.error:
            lines = outcome.error.strip().splitlines()
            cause = [line for line in lines if re.match(r"[\w.]+(: |$)", line)]
            warn(f"Job {name!r} failed: {(cause or lines)[-1]}")


@mne.verbose
def fit_many(
    make_fn: Callable[..., object],
    jobs: Jobs,
    *,
    out_dir: PathLike | None = None,
    cache_key: str | int | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **options: Any,
) -> FitResults:
    """Fit many recordings, side by side.

    The jobs go through joblib, so ``joblib.parallel_config(backend="dask")`` runs
    them on a cluster. A job that fails, or crashes its worker, gets a warning with
    its name and affects no other.

    Parameters
    ----------
    make_fn : callable
        A function such as :func:`make_champagne`.
    jobs : list of tuple | dict of tuple
        For each fit, ``(inst, forward)`` or ``(inst, forward, noise_cov)``. Any item
        may be a path, which the worker reads; a file of several averages gives them
        one shared fit. A dict names the jobs. In a list they are named after the
        data's file, the data's subject or their position.
    out_dir : path-like | None
        A folder, which all workers can reach, for each fit as
        ``<name>-bayesinv.h5``. Fits are then not kept in memory. A later call reuses
        a fit if ``make_fn`` is one of this package's functions, or a
        :func:`functools.partial` of one, and the data, the options and the package
        are unchanged. Every other job is fitted again.
    cache_key : str | int | None
        Lets the fits of your own ``make_fn`` be reused as well. The key stands for the
        function and for all that it reads besides its arguments, such as settings and
        files: change the key whenever one of those changes.
    n_jobs : int | None
        The number of workers; -1 is one per core. None takes it from
        :class:`joblib.parallel_config`, by default one. With several, each uses
        one BLAS thread.
    verbose : bool | str | int | None
        MNE's log level for this call. The progress bar shows at ``"info"``.
    **options
        Passed to ``make_fn`` in every job.

    Returns
    -------
    fits : instance of FitResults
        A sequence of the fits, in the order of ``jobs``.
    """
    if not callable(make_fn):
        raise TypeError(f"make_fn must be a function, got {type(make_fn).__name__}.")
    check_type("cache_key", cache_key, (str, int, type(None)), "text or an integer")
    named = _named(jobs)
    folder = None if out_dir is None else as_path(out_dir).absolute()
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    call_id = f"{_UNCHECKED}{uuid.uuid4()}"
    tasks = [
        _Job(
            make_fn,
            # A worker may have another current folder.
            tuple(as_path(item).absolute() if _is_path(item) else item for item in job),
            options,
            cache_key,
            folder and folder / f"{quote(name, safe=' +')}-bayesinv.h5",
            process_id(),
            call_id,
        )
        for name, job in named.items()
    ]
    ended = run_tasks(tasks, n_jobs)
    results = dict(progress(ended, description="Fitting", total=len(tasks), delay=0))
    outcomes = {name: _as_outcome(results[index]) for index, name in enumerate(named)}
    _report(outcomes)
    return FitResults(outcomes)
