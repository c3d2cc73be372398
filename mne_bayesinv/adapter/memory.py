"""Sharing work between fits, by the values of the inputs and never their identity."""

from collections import deque
from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])
_MOST_BYTES = 2**24  # of the arguments of a call that is remembered


def equal(first: Sequence[Any], second: Sequence[Any]) -> bool:
    """Tell whether two lists of arrays or numbers hold the same values."""
    return len(first) == len(second) and all(map(np.array_equal, first, second))


def remembered(function: _Function) -> _Function:
    """Keep the last two results of a pure function of arrays: of MEG and of EEG.

    Arguments and results are copied, so a change to either cannot make one stale.
    """
    calls: deque[tuple[Any, Any]] = deque(maxlen=2)

    @wraps(function)
    def recall(*arguments: Any) -> Any:
        for known, result in tuple(calls):
            if equal(known, arguments):
                return deepcopy(result)
        result = function(*arguments)
        if sum(np.asarray(one).nbytes for one in arguments) <= _MOST_BYTES:
            calls.append(deepcopy((arguments, result)))
        return result

    return cast(_Function, recall)
