"""Progress bars that follow MNE's log level."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

from mne.utils import logger
from tqdm import tqdm

_ALWAYS = ContextVar("always", default=False)


@contextmanager
def always_shown(shown: bool) -> Iterator[None]:
    """Show the bars at any log level, as the command does on a terminal."""
    token = _ALWAYS.set(shown)
    try:
        yield
    finally:
        _ALWAYS.reset(token)


def progress(
    iterable: Iterable[Any] | None = None,
    *,
    description: str,
    total: int | None = None,
    delay: float = 2.0,
) -> Any:
    """Return a tqdm bar that shows at level "info", once ``delay`` seconds pass."""
    return tqdm(
        iterable,
        desc=description,
        total=total,
        delay=delay,
        leave=False,
        disable=not (_ALWAYS.get() or logger.isEnabledFor(logging.INFO)),
    )


def bar(description: str) -> Callable[[Iterable[Any]], Iterable[Any]]:
    """Return what a kernel wraps the items of its long loop in."""
    return partial(progress, description=description)
