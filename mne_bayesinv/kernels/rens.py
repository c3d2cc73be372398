"""Recursive null steering (RENS): minimum norm reweighted by its own output.

Sekihara and Nagarajan (2015), section 3.9.2, on whitened data. Only the first pass
depends on the strengths of the fields, so all work is done on their orthonormal bases.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.linalg import blas, lapack

from .lead_fields import LeadFields, field_per_moment, fill_silent, multiply, reciprocal
from .operators import Operator
from .types import Array

_LONGEST_STEP = 0.8


@dataclass(frozen=True)
class RensFit:
    """The last pass, as filters for the coefficients on each location's basis."""

    weights: Array  # (n_locations, n_orient, n_sensors)
    output: Array  # (n_locations, n_orient, n_columns), the weights times the data
    changes: Array  # (n_passes,), relative, between the power put in and put out


def _half_precision(basis: Array, power: Array) -> Array:
    """Return the inverse Cholesky factor of the reweighted Gram matrix plus noise."""
    n_sensors = basis.shape[2]
    # A factor of the power halves the product. The shift lets a singular one through.
    shift = 1e-12 * np.trace(power, axis1=1, axis2=2) + np.finfo(float).tiny
    factor = np.linalg.cholesky(power + shift[:, None, None] * np.eye(power.shape[1]))
    rows = (factor.swapaxes(1, 2) @ basis).reshape(-1, n_sensors)
    root = np.linalg.cholesky(rows.T @ rows + np.eye(n_sensors))
    return lapack.dtrtri(root, lower=1)[0]


def _shares(amplitudes: Array) -> Array:
    """Return each location's second moment, as a share of the power of all."""
    return amplitudes @ amplitudes.swapaxes(1, 2) / (np.sum(amplitudes**2) or 1)


def steer_nulls(
    fields: LeadFields, data: Array, *, max_iter: int, tol: float
) -> RensFit:
    """Iterate, given any factor ``data @ data.T`` of the second moment.

    Neighbours all report the same source, so their powers are scaled to add up to the
    data's. Left as they are, they swamp the noise term on a fine grid, and the filter
    becomes an unloaded beamformer that cancels its own source.
    """
    basis, total = fields.basis, np.sum(data**2)
    start = fields.strengths * reciprocal(fields.norms)[:, None]
    shares = _shares(start[:, None, :] * np.eye(start.shape[1]))
    changes: list[float] = []
    step, move = _LONGEST_STEP, shares
    for index in range(max_iter):
        half = _half_precision(basis, total * shares)
        white = blas.dtrmm(1.0, half, basis.reshape(-1, len(half)).T, lower=1)
        white = white.T.reshape(basis.shape)
        mixing = np.linalg.inv(fill_silent(white @ white.swapaxes(1, 2)))
        output = mixing @ multiply(white, half @ data)
        found = _shares(output)
        changes.append(
            float(np.linalg.norm(found - shares) / (np.linalg.norm(found) or np.inf))
        )
        if changes[-1] <= tol:
            break
        # Whole steps swing between two states. Shorter ones have the same fixed points.
        previous, move = move, found - shares
        swings = np.vdot(move, previous) < -0.5 * np.vdot(previous, previous)
        step = step / 2 if swings and index > 1 else min(1.2 * step, _LONGEST_STEP)
        shares = shares + step * move if index else found
    return RensFit(multiply(mixing @ white, half), output, np.array(changes))


@dataclass(frozen=True, eq=False)
class SamplewiseRens(Operator):
    """A filter of its own for every sample. ``weights`` holds the fields' bases."""

    axes: Array  # as in LeadFields
    strengths: Array
    lengths: Array  # (n_locations, n_orient), of the moment of one unit of output
    normalized: bool  # whether to give the strength of the field, not of the moment
    n_passes: int
    tol: float

    pointwise: ClassVar[bool] = True
    linear: ClassVar[bool] = False

    def apply(
        self, data: Array, times: Array, sfreq: float, keep: Array | slice = slice(None)
    ) -> Array:
        """Return the kept sources, of shape (n_kept, n_orient, n_times)."""
        fields = LeadFields(
            self.axes, self.strengths, np.ascontiguousarray(self.weights)
        )
        result = np.empty((*self.lengths[keep].shape, data.shape[1]))
        for index, sample in enumerate(data.T):
            output = steer_nulls(
                fields, sample[:, None], max_iter=self.n_passes, tol=self.tol
            ).output
            moments = fields.to_moments(output)[:, :, 0]
            if self.normalized:
                moments *= field_per_moment(fields, output)[:, None]
            result[:, :, index] = (moments / self.lengths)[keep]
        return result
