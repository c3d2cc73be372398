"""Sharing work between fits, by the values of the inputs and never their identity."""

from collections import deque
from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_MOST_BYTES = 2**24  # of the arguments of a call that is remembered
_stores: list[deque[Any]] = []


def store(size: int) -> deque[Any]:
    """Return a place for the last few results of something, which ``forget`` clears."""
    _stores.append(results := deque[Any](maxlen=size))
    return results


def forget() -> None:
    """Drop all that is remembered, so that the next fit shares no work."""
    for results in _stores:
        results.clear()


def equal(first: Sequence[Any], second: Sequence[Any]) -> bool:
    """Tell whether two lists of arrays or numbers hold the same values."""
    return len(first) == len(second) and all(map(np.array_equal, first, second))


def remembered(
    function: Callable[_Arguments, _Result],
) -> Callable[_Arguments, _Result]:
    """Keep the last two results of a pure function of arrays: of MEG and of EEG.

    Only positional arguments are compared, so any others must follow from them.
    Arguments and results are copied, so a change to either cannot make one stale.
    """
    calls = store(2)

    @wraps(function)
    def recall(*arguments: _Arguments.args, **others: _Arguments.kwargs) -> _Result:
        for known, result in tuple(calls):
            if equal(known, arguments):
                return deepcopy(result)
        result = function(*arguments, **others)
        if sum(np.asarray(one).nbytes for one in arguments) <= _MOST_BYTES:
            calls.append(deepcopy((arguments, result)))
        return result

    return recall
