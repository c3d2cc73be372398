"""Prior source covariances that are applied to arrays and never formed.

They act on arrays of shape (n_locations, n_orient, n). The fields of their classes are
part of the file format.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..types import Array
from .banded import BandedInverse

_COLUMNS = 32  # at a time, so that what a sparse product gathers stays in the cache


def coherent_axes(frames: Array) -> Array:
    """Map scalar fields to each location's components, as (n, n_orient, n_fields).

    Neighbours' tangential axes are unrelated, so smoothing them would mean nothing.
    A loose moment is instead a field along the normal plus a vector field in the head
    frame. The rows are orthonormal, so each location keeps the prior of its frame.
    """
    if frames.shape[1] == 1:
        return np.ones((len(frames), 1, 1))
    lengths = np.linalg.norm(frames, axis=2, keepdims=True)
    axes, tangential = frames / lengths, lengths[:, 0]
    if np.allclose(tangential, 1):
        return axes
    axes[:, 2] *= tangential
    along_normal = np.sqrt(np.maximum(1 - tangential**2, 0)) * [0, 0, 1]
    return np.dstack([axes, along_normal])


def _by_columns(function: Callable[[Array], Array], values: Array, step: int) -> Array:
    """Apply a function to a few indices of the last axis at a time."""
    first = function(values[..., :step])
    result = np.empty((*first.shape[:2], values.shape[2]))
    result[..., :step] = first
    for start in range(step, values.shape[2], step):
        result[..., start : start + step] = function(values[..., start : start + step])
    return result


def _across(operator: Callable[[Array], Array], scalars: Array) -> Array:
    """Apply an operator on locations to scalar fields (n, n_fields, n_columns)."""
    return operator(scalars.reshape(len(scalars), -1)).reshape(-1, *scalars.shape[1:])


def _on_fields(operator: Callable[[Array], Array], axes: Array, values: Array) -> Array:
    """Apply a covariance between locations to each scalar field of some values."""
    return _by_columns(
        lambda x: axes @ _across(operator, axes.swapaxes(1, 2) @ x), values, _COLUMNS
    )


def _isotropic(variances: Array, n_orient: int) -> Array:
    return variances[:, None, None] * np.eye(n_orient)


@dataclass(frozen=True, eq=False)
class Independent:
    """One variance a location, and no correlation."""

    variances: Array

    def times(self, values: Array) -> Array:
        """Return the covariance times some values."""
        return self.variances[:, None, None] * values

    def blocks(self, n_orient: int) -> Array:
        """Return each location's own covariance."""
        return _isotropic(self.variances, n_orient)


@dataclass(frozen=True, eq=False)
class Coherent:
    """The covariance ``root @ root.T`` between locations."""

    root: Array | sparse.csr_array  # (n_locations, n)
    axes: Array  # from coherent_axes

    def gather(self, values: Array) -> Array:
        """Return the transposed root times some values, as (n, n_fields, n_columns)."""
        root, axes = self.root.T, self.axes.swapaxes(1, 2)
        return _by_columns(lambda x: _across(root.dot, axes @ x), values, _COLUMNS)

    def spread(self, gathered: Array) -> Array:
        """Return the root times what ``gather`` returned."""
        root, axes = self.root, self.axes
        return _by_columns(lambda x: axes @ _across(root.dot, x), gathered, _COLUMNS)

    def times(self, values: Array) -> Array:
        """Return the covariance times some values."""
        return self.spread(self.gather(values))

    def blocks(self, n_orient: int) -> Array:
        """Return each location's own covariance."""
        return _isotropic((self.root**2).sum(axis=1), n_orient)


@dataclass(frozen=True, eq=False)
class Explicit:
    """A covariance between locations that is given entry by entry."""

    matrix: Array | sparse.csr_array  # (n_locations, n_locations)
    axes: Array  # from coherent_axes

    def times(self, values: Array) -> Array:
        """Return the covariance times some values."""
        return _on_fields(self.matrix.dot, self.axes, values)

    def blocks(self, n_orient: int) -> Array:
        """Return each location's own covariance."""
        return _isotropic(self.matrix.diagonal(), n_orient)


@dataclass(frozen=True, eq=False)
class Markov:
    """The inverse of a sparse precision between locations."""

    precision: sparse.csr_array
    axes: Array  # from coherent_axes

    @cached_property
    def _inverse(self) -> BandedInverse:
        return BandedInverse(self.precision)

    def times(self, values: Array) -> Array:
        """Return the covariance times some values."""
        return _on_fields(self._inverse.times, self.axes, values)

    def blocks(self, n_orient: int) -> Array:
        """Return each location's own covariance."""
        return _isotropic(self._inverse.diagonal(), n_orient)


@dataclass(frozen=True, eq=False)
class Patterns:
    """Patterns of current, each of a few rows that share one variance."""

    rows: sparse.csr_array  # (n_patterns * n_rows, n_locations * n_orient)
    n_rows: int

    def seen_through(self, values: Array) -> Array:
        """Return each pattern's field (n_patterns, n_rows, rank), given the gain."""
        flat = self.rows @ values.reshape(-1, values.shape[2])
        return flat.reshape(-1, self.n_rows, values.shape[2])

    def weighted(self, weights: Array) -> "Patterns":
        """Return the patterns that have a weight, scaled to that variance."""
        spread = np.repeat(np.sqrt(weights), self.n_rows)
        kept = np.flatnonzero(spread)
        return Patterns(
            sparse.csr_array(self.rows[kept] * spread[kept, None]), self.n_rows
        )

    def times(self, values: Array) -> Array:
        """Return the patterns' summed covariance times some values."""
        flat = values.reshape(-1, values.shape[2])
        return (self.rows.T @ (self.rows @ flat)).reshape(values.shape)

    def blocks(self, n_orient: int) -> Array:
        """Return each location's own covariance."""
        parts = [self.rows[:, axis::n_orient] for axis in range(n_orient)]
        return np.transpose([[(a * b).sum(axis=0) for a in parts] for b in parts])


Covariance = Independent | Coherent | Explicit | Markov | Patterns
