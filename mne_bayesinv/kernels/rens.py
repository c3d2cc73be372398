"""Recursive null steering (RENS): minimum norm reweighted by its own output.

Sekihara and Nagarajan (2015), section 3.9.2, on whitened data. Only the first pass
depends on the strengths of the fields, so all work is done on their orthonormal bases.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.linalg import get_blas_funcs, lapack

from .lead_fields import LeadFields, field_per_moment, fill_silent, multiply, reciprocal
from .operators import Operator
from .types import Array, Progress

_LONGEST_STEP = 0.8
# The greatest power of a sample, in units of the noise, for which single precision
# errs by under a hundredth of the noise.
_SINGLE_PRECISION = 1e5
_BLOCK_VALUES = 2**17  # of the fields, which then stay in the processor's cache


@dataclass(frozen=True)
class RensFit:
    """The last pass, for the coefficients on each location's basis."""

    half: Array  # (n_sensors, n_sensors), the inverse Cholesky factor of the covariance
    output: Array  # (n_locations, n_orient, n_columns), the weights times the data
    changes: Array  # (n_passes,), relative, between the power put in and put out

    def weights(self, basis: Array) -> Array:
        """Return the filters, (n_locations, n_orient, n_sensors)."""
        white = multiply(basis, self.half.T)
        return multiply(_solve(white @ white.swapaxes(1, 2), white), self.half)


def _solve(matrices: Array, right: Array) -> Array:
    """Solve many tiny positive definite systems at once, far faster than LAPACK."""
    size = matrices.shape[1]
    rows = np.concatenate([fill_silent(matrices), right], axis=2)
    rows = np.ascontiguousarray(rows.transpose(1, 2, 0))
    for pivot in range(size):
        scaled = rows[pivot] / rows[pivot, pivot]
        rows -= rows[:, pivot, None] * scaled
        rows[pivot] = scaled
    return np.ascontiguousarray(rows[:, size:].transpose(2, 0, 1))


def _shares(basis: Array, amplitudes: Array) -> tuple[Array, Array]:
    """Return each location's share of the power, and the covariance of their fields."""
    amplitudes = amplitudes / (np.linalg.norm(amplitudes) or 1)
    shares = np.einsum("nak,nbk->nab", amplitudes, amplitudes)
    if amplitudes.shape[2] > amplitudes.shape[1]:
        # The shift lets a singular power through.
        shift = 1e-12 * np.trace(shares, axis1=1, axis2=2) + np.finfo(float).tiny
        amplitudes = np.linalg.cholesky(
            shares + shift[:, None, None] * np.eye(shares.shape[1])
        )
    rows = amplitudes.swapaxes(1, 2).astype(basis.dtype) @ basis
    rows = rows.reshape(-1, basis.shape[2])
    return shares, (rows.T @ rows).astype(float)


def _output(basis: Array, half: Array, data: Array) -> Array:
    """Return what the unit-gain filters under a covariance make of the data."""
    trmm, narrow = get_blas_funcs("trmm", [basis]), np.asfortranarray(half, basis.dtype)
    white_data = (half @ data).astype(basis.dtype)
    grams, passed = [], []
    for part in np.array_split(basis, 1 + basis.size // _BLOCK_VALUES):
        white = trmm(1.0, narrow, part.reshape(-1, len(half)).T, lower=1)
        white = white.T.reshape(part.shape)
        grams.append(np.einsum("nam,nbm->nab", white, white))
        passed.append(multiply(white, white_data))
    return _solve(np.concatenate(grams, dtype=float), np.concatenate(passed))


def minimum_norm_start(fields: LeadFields) -> tuple[Array, Array]:
    """Return ``_shares`` for the first pass, in which all locations are alike."""
    sizes = fields.strengths * reciprocal(fields.norms)[:, None]
    return _shares(fields.basis, sizes[:, None, :] * np.eye(sizes.shape[1]))


def steer_nulls(
    basis: Array,
    start: tuple[Array, Array],
    data: Array,
    *,
    max_iter: int,
    tol: float,
    progress: Progress = iter,
) -> RensFit:
    """Iterate, given any factor ``data @ data.T`` of the second moment.

    Neighbours all report the same source, so their powers are scaled to add up to the
    data's. Left as they are, they swamp the noise term on a fine grid, and the filter
    becomes an unloaded beamformer that cancels its own source.
    """
    (shares, gram), total = start, np.sum(data**2)
    step, move, changes = _LONGEST_STEP, shares, []
    for index in progress(range(max_iter)):
        root = np.linalg.cholesky(total * gram + np.eye(len(gram)))
        half = lapack.dtrtri(root, lower=1)[0]
        output = _output(basis, half, data)
        found, found_gram = _shares(basis, output)
        previous, move = move, found - shares
        changes.append(np.linalg.norm(move) / (np.linalg.norm(found) or np.inf))
        if changes[-1] <= tol:
            break
        # Whole steps swing between two states. Shorter ones have the same fixed points.
        swings = np.vdot(move, previous) < -0.5 * np.vdot(previous, previous)
        step = step / 2 if swings and index > 1 else min(1.2 * step, _LONGEST_STEP)
        length = step if index else 1.0
        shares, gram = shares + length * move, gram + length * (found_gram - gram)
    return RensFit(half, output, np.array(changes))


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

    @cached_property
    def _fields(self) -> LeadFields:
        return LeadFields(self.axes, self.strengths, np.ascontiguousarray(self.weights))

    @cached_property
    def _start(self) -> tuple[Array, Array]:
        return minimum_norm_start(self._fields)

    @cached_property
    def _single(self) -> Array:
        return self._fields.basis.astype(np.float32)

    def apply(
        self, data: Array, times: Array, sfreq: float, keep: Array | slice = slice(None)
    ) -> Array:
        """Return the kept sources, of shape (n_kept, n_orient, n_times)."""
        fields, quick = self._fields, self._single
        result = np.empty((*self.lengths[keep].shape, data.shape[1]))
        for index, sample in enumerate(data.T):
            basis = quick if sample @ sample < _SINGLE_PRECISION else fields.basis
            output = steer_nulls(
                basis,
                self._start,
                sample[:, None],
                max_iter=self.n_passes,
                tol=self.tol,
            ).output
            moments = fields.to_moments(output)[:, :, 0]
            if self.normalized:
                moments *= field_per_moment(fields, output)[:, None]
            result[:, :, index] = (moments / self.lengths)[keep]
        return result
