"""Checks of arguments, and warnings that point at the caller's line."""

import contextlib
import inspect
import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path
from types import UnionType

import numpy as np

from ..exceptions import BayesInvWarning

# This package, and the decorators around its functions.
_INSIDE = (str(Path(__file__).parents[1]), "<decorator-gen", contextlib.__file__)


def warn(message: str, category: type[Warning] = BayesInvWarning) -> None:
    """Warn at the first line outside this package, whatever MNE's log level."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def some(names: Iterable[object], most: int = 5) -> str:
    """Quote the first few of some names."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest if quoted else "none"


def check_type(
    name: str, value: object, types: type | UnionType | tuple[type, ...], expected: str
) -> None:
    """Raise a TypeError that names the argument unless it has one of the types."""
    if not isinstance(value, types):
        raise TypeError(f"{name} must be {expected}, got {type(value).__name__}.")


def check_option(name: str, value: object, allowed: Sequence[object]) -> None:
    """Raise a ValueError that lists the choices unless the value is one of them."""
    if not any(isinstance(value, type(one)) and value == one for one in allowed):
        choices = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {choices}, got {value!r}.")


def check_number(
    name: str,
    value: object,
    low: float = -np.inf,
    high: float = np.inf,
    *,
    integer: bool = False,
    exclusive: bool = False,
) -> None:
    """Raise unless the value is a finite number between the bounds."""
    expected = "an integer" if integer else "a number"
    wrong = isinstance(value, bool) or (integer and not isinstance(value, Integral))
    if wrong or not isinstance(value, Real):
        raise TypeError(f"{name} must be {expected}, got {value!r}.")
    number = float(value)
    inside = low < number < high if exclusive else low <= number <= high
    if not (inside and np.isfinite(number)):
        words = ("above", "below") if exclusive else ("at least", "at most")
        bounds = zip(words, (low, high), strict=True)
        limits = [f"{word} {bound:g}" for word, bound in bounds if np.isfinite(bound)]
        wanted = " and ".join(limits) or "finite"
        raise ValueError(f"{name} must be {wanted}, got {value!r}.")


def check_flag(name: str, value: object) -> None:
    """Raise unless the value is True or False."""
    check_type(name, value, (bool, np.bool_), "True or False")


def check_pair(name: str, pair: object) -> tuple[float, float]:
    """Return two increasing numbers."""
    if not isinstance(pair, tuple | list | np.ndarray):
        raise TypeError(f"{name} must be a pair of numbers, got {pair!r}.")
    if len(pair) != 2:
        raise ValueError(f"{name} must be a pair of numbers, got {pair!r}.")
    for end in pair:
        check_number(f"Each end of {name}", end)
    if pair[0] >= pair[1]:
        raise ValueError(f"{name} is empty: it runs from {pair[0]:g} to {pair[1]:g}.")
    return float(pair[0]), float(pair[1])


def check_pass_band(name: str, band: object, sfreq: float) -> tuple[float, float]:
    """Return the limits, in Hz, of a band that a band-pass filter can select."""
    low, high = check_pair(name, band)
    if low <= 0 or high >= sfreq / 2:
        raise ValueError(
            f"{name} must lie above 0 and below {sfreq / 2:g} Hz, the Nyquist "
            f"frequency, got {low:g} to {high:g} Hz."
        )
    return low, high


def check_stopping(max_iter: int, tol: float) -> None:
    """Check the two options that end an iteration."""
    check_number("max_iter", max_iter, 1, integer=True)
    check_number("tol", tol, 0)
