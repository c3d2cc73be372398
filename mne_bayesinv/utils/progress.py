"""Progress bars that follow MNE's log level."""

import logging
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from mne.utils import logger
from tqdm import tqdm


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
        disable=not logger.isEnabledFor(logging.INFO),
    )


def bar(description: str) -> Callable[[Iterable[Any]], Iterable[Any]]:
    """Return what a kernel wraps the items of its long loop in."""
    return partial(progress, description=description)
