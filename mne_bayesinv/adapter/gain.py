"""A forward model's gain in the sources' own frames."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import mne
import numpy as np

from ..kernels.types import Array
from ..utils.checks import some
from .channels import row_indices
from .recording import check_finite
from .sources import Sources

_BLOCK = 512  # locations at a time, so that temporaries stay in the cache


class LeadField:
    """Reads columns of a forward model on demand, without copying all of it."""

    def __init__(
        self, forward: mne.Forward, names: Sequence[str], sources: Sources
    ) -> None:
        self._names = names
        self._rows = row_indices(forward["sol"]["row_names"], names)
        solution = forward["sol"]["data"]
        self._fields = solution.T.reshape(len(sources), -1, len(solution))
        axes = np.reshape(forward["source_nn"], (len(sources), -1, 3))
        fixed = axes.shape[1] == 1
        self._turn = (
            np.ones((len(sources), 1, 1))
            if fixed
            else sources.frames @ axes.swapaxes(1, 2)
        )

    def _block(self, locations: Array | slice, dtype: Any) -> Array:
        fields = self._fields[locations].take(self._rows, axis=2)
        turned = self._turn[locations].astype(dtype) @ fields.astype(dtype, copy=False)
        return turned.reshape(-1, len(self._rows))

    def _check(self, block: Array) -> None:
        """If some of the gain is not finite, name the channels or the locations."""
        if np.isfinite(block).all():
            return
        broken = ~np.isfinite(self._fields).all(axis=1)[:, self._rows]
        locations = np.flatnonzero(broken.any(axis=1))
        if len(locations) < broken.any(axis=0).sum():
            raise ValueError(
                f"forward has NaN or Inf at location {some(locations)}. A sphere model "
                "has no EEG field at its centre: set up the source space with exclude."
            )
        check_finite(np.where(broken.T, np.nan, 0), self._names, "forward")

    def at(self, locations: Array) -> Array:
        """Return the gain (n_channels, n * n_orient) of some locations."""
        return self._block(locations, float).T

    def through(self, matrix: Array, dtype: Any = float) -> Array:
        """Return a matrix times the whole gain, with each column contiguous."""
        n_locations, n_orient, _ = self._turn.shape
        result = np.empty((n_locations * n_orient, len(matrix)), dtype)
        right = np.ascontiguousarray(matrix.T, dtype)
        for start in range(0, n_locations, _BLOCK):
            block = self._block(slice(start, start + _BLOCK), dtype)
            out = result[start * n_orient : (start + _BLOCK) * n_orient]
            with np.errstate(invalid="ignore"):
                np.matmul(block, right, out=out)
            if not np.isfinite(out[:, 0]).all():
                self._check(block)
        return result.T

    def spread(self, count: int) -> Array:
        """Return the fields (n, n_orient, n_channels) of locations from all over."""
        n_locations, n_orient, _ = self._turn.shape
        block = self._block(slice(None, None, 1 + n_locations // count), float)
        self._check(block)
        return block.reshape(-1, n_orient, len(self._rows))

    @cached_property
    def gram(self) -> Array:
        """The channels' covariance under independent sources, up to a factor."""
        # A few thousand locations are as good as all: neighbours' fields are alike.
        locations = np.arange(0, len(self._turn), 1 + len(self._turn) // 2500)
        gram = np.zeros((len(self._rows),) * 2)
        for part in np.array_split(locations, 1 + len(locations) // _BLOCK):
            block = self.at(part)
            self._check(block)
            gram += block @ block.T
        return gram
