"""Aliases for annotations."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
#: Wraps the items of a long loop, as ``iter`` or a progress bar does.
Progress = Callable[[Sequence[Any]], Iterable[Any]]
