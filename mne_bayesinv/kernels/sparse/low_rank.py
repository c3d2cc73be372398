"""The model covariance, identity plus low rank, and what the data say against it."""

import numpy as np
from scipy.linalg import lapack

from ..types import Array
from .dictionary import Blocks, Dictionary, squared_norms

# Bound on the error of z for a unit block in a single-precision scan.
_SCAN_ERROR = 2e-6


def thin_factor(data: Array) -> Array:
    """Return a factor with few columns of the data's second moment.

    Parameters
    ----------
    data : array, shape ([n_trials,] n_sensors, n_times)
        Whitened data.

    Returns
    -------
    factor : array, shape (n_sensors, n_modes)
        ``factor @ factor.T`` is the mean over samples of ``y y^T``.
    """
    samples = np.hstack(list(data)) if data.ndim == 3 else data
    samples = samples / np.sqrt(samples.shape[1], dtype=float)
    if samples.shape[1] >= len(samples):
        return moment_factor(samples @ samples.T)
    powers, modes = np.linalg.eigh(samples.T @ samples)
    return samples @ modes[:, _above_rounding(powers)]


def moment_factor(moment: Array) -> Array:
    """Return a factor with few columns, strongest first, of a second moment."""
    powers, modes = np.linalg.eigh(moment)
    kept = _above_rounding(powers)
    return modes[:, kept] * np.sqrt(np.maximum(powers[kept], 0))


def _above_rounding(powers: Array) -> Array:
    """Index the ascending eigenvalues that count, largest first; at least one."""
    count = max(1, np.count_nonzero(powers > 1e-12 * powers[-1]))
    return np.arange(len(powers))[::-1][:count]


def without_weak_modes(factor: Array, floor: float) -> tuple[Array, float]:
    """Drop a thin factor's modes below some power, and return the power dropped.

    Under unit noise this changes no u / z by more than ``floor``. Low-pass filtered
    data have many such modes.
    """
    powers = squared_norms(factor.T)
    kept = powers >= min(floor, powers.max())
    return factor[:, kept], float(powers[~kept].sum())


def inverse_root(matrix: Array) -> tuple[Array, float]:
    """Return a triangular W with W^T W = (I + matrix)^-1, and log det (I + matrix)."""
    if not len(matrix):
        return matrix, 0.0
    shifted = matrix + np.eye(len(matrix))
    root, failed = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True)
    if failed:  # Rounding has outweighed the identity.
        values, vectors = np.linalg.eigh(matrix)
        values = 1 + np.maximum(values, 0)
        return vectors.T / np.sqrt(values)[:, None], float(np.log(values).sum())
    log_det = 2 * float(np.log(root.diagonal()).sum())
    return lapack.dtrtri(root, lower=True, overwrite_c=True)[0], log_det


class Model:
    """The covariance Sigma = I + rows^T rows, set against a second moment.

    Parameters
    ----------
    rows : array, shape (n_rows, n_sensors)
        The sources' fields, times their standard deviations.
    factor : array, shape (n_sensors, n_modes)
        The whitened data's second moment is C = ``factor @ factor.T``.
    """

    def __init__(self, rows: Array, factor: Array) -> None:
        if len(rows) > rows.shape[1]:
            rows = triangular(rows)
        whitener, self.log_det = inverse_root(rows @ rows.T)
        self.basis = whitener @ rows  # Sigma^-1 = I - basis^T basis
        explained = self.basis @ factor
        self.residual = factor - self.basis.T @ explained  # Sigma^-1 factor
        # Two sums of squares, since tr(Sigma^-1 C) itself cancels at a high SNR.
        amplitudes = whitener.T @ explained
        self.misfit = float(np.sum(self.residual**2) + np.sum(amplitudes**2))

    @property
    def cost(self) -> float:
        """Champagne's cost, log det Sigma + tr(Sigma^-1 C)."""
        return self.log_det + self.misfit

    def traces(self, blocks: Blocks) -> tuple[Array, Array]:
        """Return the traces z and u of `moments`; z - u is the cost's gradient."""
        z = squared_norms(blocks.rows) - squared_norms(blocks.rows @ self.basis.T)
        u = squared_norms(blocks.rows @ self.residual)
        return np.maximum(blocks.total(z), 1e-15), blocks.total(u)

    def moments(self, stack: Array) -> tuple[Array, Array]:
        """Return Z = H^T Sigma^-1 H and U = H^T Sigma^-1 C Sigma^-1 H for each block.

        ``stack`` holds the H^T, in shape (n_blocks, size, n_sensors).
        """
        rows = stack.reshape(-1, stack.shape[-1])
        shared = (rows @ self.basis.T).reshape(*stack.shape[:2], len(self.basis))
        seen = (rows @ self.residual).reshape(*stack.shape[:2], self.residual.shape[1])
        return gram(stack) - gram(shared), gram(seen)

    def unexplained(self, dictionary: Dictionary) -> Array:
        """Return z of every block in single precision, erring on the low side."""
        return _remainder(*dictionary.energies(self.basis))

    def scan(self, dictionary: Dictionary, n_modes: int) -> Array:
        """Return a rough u / z of every block, from the residual's strongest modes."""
        residual = self.residual
        if n_modes < residual.shape[1]:
            residual = residual @ np.linalg.eigh(residual.T @ residual)[1][:, -n_modes:]
        shared, u = dictionary.energies(self.basis, residual.T)
        return u / _remainder(shared)


def _remainder(shared: Array) -> Array:
    return np.maximum(1 - shared - _SCAN_ERROR, 1e-12)


def gram(stack: Array) -> Array:
    """Return A A^T for each matrix of a stack."""
    return stack @ stack.swapaxes(-1, -2)


def triangular(rows: Array) -> Array:
    """Return an upper triangular R with R^T R = rows^T rows."""
    return np.asarray(np.linalg.qr(rows, mode="r"))
