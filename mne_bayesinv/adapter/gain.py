"""A forward model's gain as the data saw it, in the sources' own frames."""

import weakref
from functools import cached_property

import mne
import numpy as np
from numpy.typing import DTypeLike

from ..kernels.types import Array
from ..utils.caching import equal, remembered, store
from ..utils.checks import some
from .recording import check_finite
from .sources import Sources

_BLOCK = 256  # locations at a time, so that temporaries stay in the cache
_PANEL = 64  # rows of a matrix whose zeros are skipped together
_MOST_SHARED = 2**28  # bytes
# The last whitened gain, what it was computed from, and a watch on its forward model.
_last = store(1)


def _panels(matrix: Array) -> list[tuple[slice, slice]]:
    """Cover the entries that are not zero with a few blocks of rows and columns."""
    panels = []
    for start in range(0, len(matrix), _PANEL):
        columns = np.flatnonzero(matrix[start : start + _PANEL].any(axis=0))
        span = slice(columns[0], columns[-1] + 1) if len(columns) else slice(0, 0)
        panels.append((slice(start, start + _PANEL), span))
    return panels


class LeadField:
    """Reads columns of a forward model on demand, without copying all of it.

    ``mixing`` (n_channels, n_rows) takes the forward's rows to the channels in use: it
    selects them, derives bipolar channels and applies a Maxwell filter.
    """

    def __init__(self, forward: mne.Forward, mixing: Array, sources: Sources) -> None:
        self._solution = solution = forward["sol"]["data"]
        used = np.asarray(mixing.any(axis=0))
        rows = slice(used.argmax(), len(used) - used[::-1].argmax())
        self._names = forward["sol"]["row_names"][rows]
        self._mixing, self._unused = mixing[:, rows], np.flatnonzero(~used[rows])
        selects = np.count_nonzero(mixing) == len(mixing) and mixing.max(1).min() == 1
        self._selection = self._mixing.argmax(axis=1) if selects else None
        self._fields = solution.T.reshape(len(sources), -1, len(solution))[..., rows]
        axes = np.reshape(forward["source_nn"], (len(sources), -1, 3))
        fixed = axes.shape[1] == 1
        self._turn = (
            np.ones((len(sources), 1, 1))
            if fixed
            else sources.frames @ axes.swapaxes(1, 2)
        )

    def _block(self, locations: Array | slice, dtype: DTypeLike) -> Array:
        """Return the forward's own rows (n * n_orient, n_rows) at some locations."""
        fields = self._fields[locations].astype(dtype, copy=False)
        with np.errstate(invalid="ignore"):
            block = self._turn[locations].astype(dtype) @ fields
        block[..., self._unused] = 0  # a bad channel may hold NaN
        return block.reshape(-1, len(self._names))

    def _check(self, block: Array) -> None:
        """If some of the gain is not finite, name the channels or the locations."""
        if np.isfinite(block).all():
            return
        broken = ~np.isfinite(self._fields).all(axis=1)
        broken[:, self._unused] = False
        locations = np.flatnonzero(broken.any(axis=1))
        if len(locations) < broken.any(axis=0).sum():
            raise ValueError(
                f"forward has NaN or Inf at location {some(locations)}. A sphere model "
                "has no EEG field at its centre: set up the source space with exclude."
            )
        check_finite(np.where(broken.T, np.nan, 0), self._names, "forward")

    def at(self, locations: Array | slice) -> Array:
        """Return the gain (n_channels, n * n_orient) of some locations."""
        block = self._block(locations, float)
        self._check(block)
        if self._selection is None:
            return (block @ self._mixing.T).T
        return block.take(self._selection, axis=1).T

    def _on_rows(self, matrix: Array) -> Array:
        """Return a matrix over the channels as one over the forward's rows."""
        if self._selection is None:
            return matrix @ self._mixing
        spread = np.zeros((len(matrix), len(self._names)))
        spread[:, self._selection] = matrix
        return spread

    def through(self, matrix: Array, dtype: DTypeLike = float) -> Array:
        """Return a matrix times the whole gain, with each column contiguous."""
        n_locations, n_orient, _ = self._turn.shape
        result = np.empty((n_locations * n_orient, len(matrix)), dtype)
        matrix = self._on_rows(matrix).astype(dtype)
        panels = _panels(matrix)
        for start in range(0, n_locations, _BLOCK):
            block = self._block(slice(start, start + _BLOCK), dtype)
            out = result[start * n_orient : (start + _BLOCK) * n_orient]
            with np.errstate(invalid="ignore"):
                for rows, span in panels:
                    np.matmul(block[:, span], matrix[rows, span].T, out=out[:, rows])
            if not np.isfinite(out[:, ::_PANEL]).all():
                self._check(block)
        return result.T

    @cached_property
    def signature(self) -> tuple[Array, ...]:
        """Small arrays that are equal only for lead fields that are.

        A random mixture of its rows stands for the forward model. Any change that is
        above rounding error in the gain changes it too.
        """
        rows = self._fields.reshape(-1, len(self._names))
        with np.errstate(invalid="ignore"):
            scales = np.abs(rows[:: 1 + len(rows) // 100]).max(axis=0)
            weights = np.random.default_rng(0).standard_normal(len(scales))
            weights /= np.where(scales > 0, scales, 1)
            return self._mixing, self._turn, rows @ weights.astype(rows.dtype)

    def shared(self, whitener: Array, dtype: DTypeLike = float) -> Array:
        """Return ``through``, read-only, and reuse it while the inputs are equal."""
        key = whitener.copy(), *self.signature
        for gain, known, _ in tuple(_last):
            if gain.dtype == dtype and equal(known, key):
                return gain
        _last.clear()
        gain = self.through(whitener, dtype)
        gain.flags.writeable = False
        if gain.nbytes <= _MOST_SHARED:
            watch = weakref.ref(self._solution, lambda _: _last.clear())
            _last.append((gain, key, watch))
        return gain

    def field_of(self, currents: Array) -> Array:
        """Return the fields (n_channels, n) of currents (n_locations, n_orient, n)."""
        moments = (self._turn.swapaxes(1, 2) @ currents).reshape(-1, currents.shape[-1])
        rows = self._fields.reshape(len(moments), -1)
        with np.errstate(invalid="ignore"):
            fields = moments.T.astype(rows.dtype) @ rows
        fields[:, self._unused] = 0
        self._check(fields)
        return self._mixing @ fields.T

    def check(self) -> None:
        """Raise unless all of the gain is finite, for a fit that reads only some."""
        self.field_of(np.ones((*self._turn.shape[:2], 1)))

    def spread(self, count: int) -> Array:
        """Return the fields (n, n_orient, n_channels) of locations from all over."""
        n_locations, n_orient, _ = self._turn.shape
        fields = self.at(slice(None, None, 1 + n_locations // count)).T
        return fields.reshape(-1, n_orient, len(self._mixing))

    @cached_property
    def gram(self) -> Array:
        """The channels' covariance under independent sources, up to a factor."""
        return _gram(*self.signature, lead_field=self)


@remembered
def _gram(mixing: Array, turn: Array, _: Array, *, lead_field: LeadField) -> Array:
    # A few thousand locations are as good as all: neighbours' fields are alike.
    locations = np.arange(0, len(turn), 1 + len(turn) // 2500)
    gram = np.zeros((len(mixing),) * 2)
    for part in np.array_split(locations, 1 + len(locations) // _BLOCK):
        block = lead_field.at(part)
        gram += block @ block.T
    return gram
