"""The candidates for a source: blocks of gain columns that share one variance."""

from dataclasses import dataclass

import numpy as np

from ..types import Array

# A block this much weaker than the strongest, in power, is rounding error.
_SILENT = 1e-14


@dataclass(frozen=True)
class Blocks:
    """Gain columns, stored as rows and grouped into consecutive blocks."""

    rows: Array  # (n_columns, n_sensors)
    sizes: Array  # (n_blocks,)

    def __len__(self) -> int:
        return len(self.sizes)

    def total(self, values: Array, axis: int = 0) -> Array:
        """Sum one value a column into one value a block."""
        if len(self.rows) == len(self):
            return values
        return np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes, axis=axis)

    def spread(self, values: Array) -> Array:
        """Repeat one value a block for each of its columns."""
        return np.repeat(values, self.sizes)

    def scaled(self, variances: Array) -> Array:
        """Return the rows B of the sources' covariance at the sensors, B^T B."""
        deviations = self.spread(np.sqrt(variances))
        used = deviations > 0
        return self.rows[used] * deviations[used, None]

    def padded(self) -> Array:
        """Return (n_blocks, largest size, n_sensors), filled up with zero rows."""
        used = np.arange(self.sizes.max(initial=1)) < self.sizes[:, None]
        if used.all():
            return self.rows.reshape(*used.shape, self.rows.shape[1])
        stack = np.zeros((*used.shape, self.rows.shape[1]), self.rows.dtype)
        stack[used] = self.rows
        return stack


class Dictionary:
    """A whitened gain, seen as blocks of unit norm, without a normalised copy.

    Parameters
    ----------
    gain : array, shape (n_sensors, n_columns)
        In any units. Single precision in Fortran order needs no copy.
    sizes : int | array of int, shape (n_blocks,)
        The number of consecutive columns in each block.
    """

    def __init__(self, gain: Array, sizes: int | Array = 1) -> None:
        if np.ndim(sizes) == 0:
            sizes = np.full(gain.shape[1] // sizes, sizes)
        self.blocks = Blocks(np.ascontiguousarray(gain.T), np.asarray(sizes))
        self._starts = np.cumsum(sizes) - sizes
        self.n_sensors = len(gain)
        self.width = int(np.max(sizes))
        self._single, unit = _single_precision(self.blocks.rows)
        energy = self.blocks.total(squared_norms(self._single)).astype(float)
        self.visible = energy > _SILENT * energy.max()
        self._single_energy = np.where(self.visible, energy, np.inf)
        self.norms = unit * np.sqrt(self._single_energy)

    def __len__(self) -> int:
        return len(self.blocks)

    def _columns(self, indices: Array) -> Array:
        sizes = self.blocks.sizes[indices]
        shifts = self._starts[indices] - (np.cumsum(sizes) - sizes)
        return np.repeat(shifts, sizes) + np.arange(sizes.sum())

    def take(self, indices: Array) -> Blocks:
        """Return some blocks in double precision, each scaled to unit norm."""
        sizes = self.blocks.sizes[indices]
        scales = np.repeat(1 / self.norms[indices], sizes)
        return Blocks(self.blocks.rows[self._columns(indices)] * scales[:, None], sizes)

    def energies(self, *probes: Array) -> list[Array]:
        """Return ||probe H||^2 for all unit blocks H, in one single-precision pass."""
        scales = [np.abs(probe).max(initial=0) or 1.0 for probe in probes]
        stacked = np.concatenate([p / s for p, s in zip(probes, scales, strict=True)])
        products = self._single @ stacked.astype(np.float32).T
        parts = np.split(products, np.cumsum([*map(len, probes)])[:-1], axis=1)
        return [
            self.blocks.total(squared_norms(part)) / self._single_energy * scale**2
            for part, scale in zip(parts, scales, strict=True)
        ]


def squared_norms(rows: Array) -> Array:
    """Return the sum of squares along the last axis."""
    return np.einsum("...i,...i->...", rows, rows)


def _single_precision(rows: Array) -> tuple[Array, float]:
    """Return rows / unit in single precision, where their squares stay in range."""
    unit = float(np.abs(rows[:: max(1, len(rows) // 100)]).max() or np.abs(rows).max())
    if unit == 0 or 1e-8 < unit < 1e13:
        return rows.astype(np.float32, copy=False), 1.0
    single = np.empty(rows.shape, np.float32)
    return np.divide(rows, unit, out=single, casting="same_kind"), unit
