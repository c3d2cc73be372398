"""Errors that say which subject they are about."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def naming(subject: str | int) -> Iterator[None]:
    """Put a subject's name or number before the message of an error in the input."""
    kinds = (FileNotFoundError, TypeError, ValueError)
    try:
        yield
    except kinds as error:
        kind = next(kind for kind in kinds if isinstance(error, kind))
        raise kind(f"Subject {subject!r}: {error}") from error
