"""Maps from whitened sensor data to sources."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .types import Array


@dataclass(frozen=True, eq=False)
class Operator:
    """A filter in sensor space, then one weight vector per source component.

    A subclass has only fields that a file can hold, and a name in the table of
    ``inverse/files.py``. Both are part of the file format.
    """

    weights: Array  # (n_active, n_orient, rank)

    #: Each output sample depends on the same input sample alone.
    pointwise: ClassVar[bool] = False
    linear: ClassVar[bool] = True

    def filter(self, data: Array, times: Array, sfreq: float) -> Array:
        """Return what the weights act on, given data of shape (rank, n_times)."""
        return data

    def apply(
        self, data: Array, times: Array, sfreq: float, keep: Array | slice = slice(None)
    ) -> Array:
        """Return the kept active sources, of shape (n_kept, n_orient, n_times)."""
        return np.tensordot(self.weights[keep], self.filter(data, times, sfreq), 1)


@dataclass(frozen=True, eq=False)
class SpatialFilter(Operator):
    """The same matrix at every sample."""

    pointwise: ClassVar[bool] = True


@dataclass(frozen=True, eq=False)
class PatternFilter(Operator):
    """Fixed patterns of current, each with the time course that an operator gives it.

    The weights, of shape (n_active, n_orient, n_patterns), are those patterns.
    """

    courses: Operator  # with weights of shape (n_patterns, 1, rank)

    @property
    def pointwise(self) -> bool:  # type: ignore[override]
        """See ``Operator``."""
        return self.courses.pointwise

    def filter(self, data: Array, times: Array, sfreq: float) -> Array:
        """Return the time courses, of shape (n_patterns, n_times)."""
        return self.courses.apply(data, times, sfreq)[:, 0]
