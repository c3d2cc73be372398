"""A source covariance of the user's own."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from ..adapter.sources import Sources
from ..kernels.reml.covariances import (
    Coherent,
    Covariance,
    Explicit,
    Independent,
    coherent_axes,
)
from ..kernels.types import Array
from .base import Prior

_SPARSE = (sparse.sparray, sparse.spmatrix)
_ROUNDING = 1e-6  # in a correlation, enough for a matrix made in single precision


@dataclass(frozen=True, eq=False)
class Custom(Prior):
    """Sources whose covariance between locations is given, up to a factor.

    It is one of the ``priors`` of :func:`~mne_bayesinv.make_reml`. A list of them, as
    the ``prior`` of :func:`~mne_bayesinv.make_champagne`, is a dictionary from which
    the fit chooses a few.

    Parameters
    ----------
    matrix : array | sparse matrix
        With a row for each location of the forward model, in its order. The shape
        (n_locations,) gives the variances of independent sources, and (n_locations,
        n_locations) a symmetric, positive semidefinite covariance. Any other shape
        (n_locations, n_patterns) is a factor ``F`` of the covariance ``F @ F.T``: each
        column is a pattern of current with a time course of its own.
    name : str | None
        The prior's key in a fit's ``weights``; by default ``"custom"``.

    Notes
    -----
    The covariance holds for the current along the normals, and for each axis of the
    head frame as far as ``loose`` allows.
    """

    matrix: ArrayLike | sparse.sparray | sparse.spmatrix = field(repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "matrix", _checked(self.matrix))

    def _covariance(self, sources: Sources, fields: Array) -> Covariance:
        return _lay_out(self._matrix_for(sources), self._is_square, sources.frames)

    def _on_support(self, sources: Sources) -> tuple[Array, Covariance]:
        """Return the locations that have any variance, and the covariance of those."""
        matrix, square = self._matrix_for(sources), self._is_square
        inside = np.unique(matrix.nonzero()[0])
        part = matrix[inside][:, inside] if square else matrix[inside]
        return inside, _lay_out(part, square, sources.frames[inside])

    @property
    def _is_square(self) -> bool:
        shape = np.shape(self.matrix)
        return shape[1:] == shape[:1]

    def _matrix_for(self, sources: Sources) -> Array:
        matrix: Array = self.matrix  # type: ignore[assignment]
        if matrix.shape[0] != len(sources):
            raise ValueError(
                f"The matrix of a Custom prior needs a row for each of the "
                f"{len(sources)} locations of forward, got the shape {matrix.shape}."
            )
        return matrix


def _lay_out(matrix: Array, square: bool, frames: Array) -> Covariance:
    if matrix.ndim == 1:
        return Independent(matrix)
    return (Explicit if square else Coherent)(matrix, coherent_axes(frames))


def _checked(given: ArrayLike | sparse.sparray) -> Array | sparse.csr_array:
    """Return a copy in double precision, or raise unless it stands for a covariance."""
    matrix = given if isinstance(given, _SPARSE) else np.asarray(given)
    if matrix.dtype.kind not in "biuf":
        raise TypeError(
            "matrix must be an array or a sparse matrix of real numbers, got "
            f"{type(given).__name__} with the dtype {matrix.dtype}."
        )
    if matrix.ndim not in (1, 2):
        raise ValueError(
            "matrix must have the shape (n_locations,), (n_locations, n_locations) or "
            f"(n_locations, n_patterns), got {matrix.shape}."
        )
    matrix = matrix.astype(float)
    if not isinstance(matrix, np.ndarray):
        matrix = matrix.toarray() if matrix.ndim == 1 else sparse.csr_array(matrix)
    values = matrix if isinstance(matrix, np.ndarray) else matrix.data
    if not (np.isfinite(values).all() and values.any()):
        raise ValueError("matrix must be finite, and not zero everywhere.")
    if matrix.ndim == 2 and matrix.shape[0] != matrix.shape[1]:
        return matrix
    variances = matrix if matrix.ndim == 1 else matrix.diagonal()
    if variances.min() < 0:
        raise ValueError(
            "matrix is not positive semidefinite: the variance at location "
            f"{variances.argmin()} is negative."
        )
    if matrix.ndim == 2:
        _check_covariance(matrix, variances)
        matrix = (matrix + matrix.T) / 2
    return matrix


def _check_covariance(matrix: Array | sparse.csr_array, variances: Array) -> None:
    """Raise unless a square matrix is symmetric and positive semidefinite."""
    spread = np.sqrt(np.maximum(variances, _ROUNDING * (variances.max() or 1e-200)))
    correlation = matrix / spread[:, None] / spread
    if abs(correlation - correlation.T).max() > _ROUNDING:
        raise ValueError("A square matrix is a covariance, and must be symmetric.")
    # The sums of the rows bound how far rounding can move an eigenvalue.
    margin = _ROUNDING * abs(correlation).sum(axis=1).max()
    if not _is_definite(correlation + margin * sparse.eye_array(len(spread))):
        raise ValueError(
            "matrix is not positive semidefinite: it has a negative eigenvalue. A "
            "kernel that is cut off, or an adjacency matrix K, often has; K @ K.T "
            "never does."
        )


def _is_definite(matrix: Array | sparse.csr_array) -> bool:
    """Tell whether elimination along the diagonal meets only positive pivots."""
    try:
        if not sparse.issparse(matrix):
            return bool(np.linalg.cholesky(matrix).any())
        factors = splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except (np.linalg.LinAlgError, RuntimeError):
        return False
    on_diagonal = np.array_equal(factors.perm_r, factors.perm_c)
    return on_diagonal and bool(factors.U.diagonal().min() > 0)
