"""What one more dipole would add to the evidence, at each of many locations."""

from functools import cached_property

import numpy as np

from ..types import Array
from .covariance import Covariance

_PAIRS = np.triu_indices(3)
_SYMMETRIC = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
# An orientation with less than this share of its location's power is damped, so that
# noise does not turn a dipole to where the sensors barely see it.
_UNSEEN = 1e-2


class Candidates:
    """Some locations, with their gain scaled to unit power.

    Parameters
    ----------
    locations : array of int, shape (n,)
        Their indices.
    gain : array, shape (n, 3, n_sensors)
        The whitened fields of unit dipoles along the axes.
    """

    def __init__(self, locations: Array, gain: Array) -> None:
        norms = np.sqrt(np.einsum("nos,nos->n", gain, gain), dtype=float)
        seen = norms > 1e-7 * norms.max()
        self.locations, self.norms = locations[seen], norms[seen]
        self.gain = gain[seen] / self.norms[:, None, None].astype(gain.dtype)

    @cached_property
    def _products(self) -> Array:
        return self.gain[:, _PAIRS[0]] * self.gain[:, _PAIRS[1]]

    def _information(self, covariance: Covariance) -> Array:
        """Return G^T C^-1 G, of shape (n, n_modes, 3, 3)."""
        count, _, size = self.gain.shape
        weights, removed = (
            one.astype(self.gain.dtype)
            for one in (covariance.weights, covariance.removed)
        )
        plain = (self._products.reshape(-1, size) @ weights.T).reshape(count, 6, -1)
        shared = self.gain.reshape(-1, size) @ removed.reshape(-1, size).T
        shared = shared.reshape(count, 3, *removed.shape[:2])
        pairs = [
            np.einsum("nkr,nkr->nk", shared[:, i], shared[:, j])
            for i, j in zip(*_PAIRS, strict=True)
        ]
        left = plain.swapaxes(1, 2) - np.stack(pairs, axis=-1)
        # The margin covers the rounding error of that difference.
        margin = 100 * np.finfo(self.gain.dtype).eps * plain[:, [0, 3, 5]].sum(axis=1)
        return left[..., _SYMMETRIC] + margin[..., None, None] * np.eye(3)

    def scan(
        self, covariance: Covariance, patterns: Array, energies: Array
    ) -> tuple[Array, Array]:
        """Return twice the log evidence (n,) of a dipole, and its orientation (n, 3).

        Its field may have as much energy in each mode as the mode has.
        """
        information = self._information(covariance)
        solved = covariance.solve(patterns).T.astype(self.gain.dtype)
        seen = (self.gain.reshape(-1, len(solved)) @ solved).astype(float)
        seen = seen.reshape(len(self.gain), 3, -1).swapaxes(1, 2)
        traces = np.einsum("nkii->nk", information)
        # Alternating least squares, from the mode that each location explains best.
        strongest = (np.sum(seen**2, axis=2) / traces).argmax(axis=1)
        amplitudes = np.eye(len(patterns))[strongest]
        for _ in range(3):
            normal = np.einsum("nk,nkij->nij", amplitudes**2, information)
            normal += _UNSEEN * np.einsum("nii->n", normal)[:, None, None] * np.eye(3)
            pull = np.einsum("nk,nki->ni", amplitudes, seen) + 1e-30
            axes = np.linalg.solve(normal, pull[..., None])[..., 0]
            axes /= np.linalg.norm(axes, axis=1, keepdims=True)
            z = np.einsum(
                "ni,nki->nk", axes, np.einsum("nkij,nj->nki", information, axes)
            )
            u = np.einsum("nki,ni->nk", seen, axes)
            amplitudes = u / (z + 1 / (3 * energies)) + 1e-30
        own = np.max(amplitudes**2, axis=1, keepdims=True)
        variances = np.minimum(3 * energies, own)
        gains = u**2 / (z + 1 / variances) - np.log1p(z * variances)
        return gains.sum(axis=1), axes
