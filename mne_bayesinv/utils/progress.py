"""Progress bars that follow MNE's log level."""

import inspect
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar
from weakref import WeakSet

from mne.utils import logger
from tqdm import tqdm

_P = ParamSpec("_P")
_R = TypeVar("_R")
_DELAY = 2.0  # seconds before anything shows
_BARS: WeakSet[Any] = WeakSet()
_BARS_LOCK, _ONE_CLOCK = threading.Lock(), threading.Lock()
_ALWAYS = ContextVar("always", default=False)


@contextmanager
def always_shown(shown: bool) -> Iterator[None]:
    """Show progress at any log level, as the command does on a terminal."""
    token = _ALWAYS.set(shown)
    try:
        yield
    finally:
        _ALWAYS.reset(token)


def _is_shown() -> bool:
    return _ALWAYS.get() or logger.isEnabledFor(logging.INFO)


def progress(
    iterable: Iterable[Any] | None = None,
    *,
    description: str,
    total: int | None = None,
    delay: float | None = None,
) -> Any:
    """Return a tqdm bar that shows at level "info", once ``delay`` seconds pass."""
    made = tqdm(
        iterable,
        desc=description,
        total=total,
        delay=_DELAY if delay is None else delay,
        leave=False,
        disable=not _is_shown(),
    )
    if not made.disable:
        with _BARS_LOCK:
            _BARS.add(made)
    return made


def bar(description: str) -> Callable[[Iterable[Any]], Iterable[Any]]:
    """Return what a kernel wraps the items of its long loop in."""
    return partial(progress, description=description)


def _run_clock(name: str, done: threading.Event) -> None:
    start, line = time.monotonic(), ""
    while not done.wait(_DELAY / 2 if line else _DELAY):
        with _BARS_LOCK:
            counting = any(one.n and not one.disable for one in _BARS)
        if not counting:
            line = f"{name}: working for {time.monotonic() - start:.0f} s"
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
    if line:
        print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)


def with_clock(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Show a slow call's elapsed time whenever it has no steps for a bar to count."""

    @wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        if not (_is_shown() and _ONE_CLOCK.acquire(False)):
            return function(*args, **kwargs)
        done = threading.Event()
        clock = threading.Thread(
            target=_run_clock, args=(function.__name__, done), daemon=True
        )
        try:
            clock.start()
            return function(*args, **kwargs)
        finally:
            done.set()
            _ONE_CLOCK.release()
            if clock.is_alive():
                clock.join()

    vars(call)["__signature__"] = inspect.signature(function)  # for MNE's verbose
    return call
