"""Running tasks through joblib so that one crash loses no other task."""

import os
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs

from ..utils.threads import ONE_THREAD

_Result = TypeVar("_Result")


def process_id() -> tuple[str, int]:
    """Name this process, to tell whether the caller has seen a task's warnings."""
    return socket.gethostname(), os.getpid()


def _run(index: int, task: Callable[[], _Result], alone: bool) -> tuple[int, _Result]:
    with nullcontext() if alone else ONE_THREAD:
        return index, task()


def run_tasks(
    tasks: Sequence[Callable[[], _Result]], n_jobs: int | None
) -> Iterator[tuple[int, _Result | Exception]]:
    """Yield each task's index and result, as they end.

    The result of a task that takes its worker down, or that cannot be sent to one,
    is the exception.
    """
    pending = dict.fromkeys(range(len(tasks)))
    options = {"n_jobs": n_jobs, "return_as": "generator_unordered", "batch_size": 1}
    try:
        Parallel(**options)
    except ValueError:  # the multiprocessing backend returns all results at the end
        del options["return_as"]
    workers = effective_n_jobs(Parallel(**options).n_jobs)

    def attempt(indices: list[int]) -> Iterator[tuple[int, _Result | Exception]]:
        calls = (delayed(_run)(i, tasks[i], workers == 1) for i in indices)
        try:
            for index, result in Parallel(**options)(calls):
                del pending[index]
                yield index, result
        except Exception as error:
            if len(indices) == 1:
                del pending[indices[0]]
                yield indices[0], error

    # Worker threads may be unable to set a limit that the calling thread can.
    with nullcontext() if workers == 1 else ONE_THREAD:
        while pending:
            yield from attempt(list(pending))
            # joblib gives up at a crash without saying whose: try each suspect alone.
            for index in list(pending)[:workers]:
                yield from attempt([index])
