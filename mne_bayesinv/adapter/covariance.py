"""Between ``mne.Covariance`` and matrices."""

from collections.abc import Sequence
from copy import deepcopy

import mne
import numpy as np
from scipy.linalg import solve_triangular

from ..kernels.types import Array
from ..utils.checks import check_type, some
from ..utils.types import NoiseCov
from .channels import row_indices
from .recording import check_finite


def as_covariance(noise_cov: NoiseCov) -> mne.Covariance | None:
    """Return the spatial covariance of whatever was passed as ``noise_cov``."""
    if noise_cov is not None and hasattr(noise_cov, "to_covariance"):
        return noise_cov.to_covariance()
    expected = "an mne.Covariance, a model from mne_bayesinv.noise, or None"
    check_type("noise_cov", noise_cov, (mne.Covariance, type(None)), expected)
    return noise_cov


def covariance_matrix(cov: mne.Covariance, names: Sequence[str], live: Array) -> Array:
    """Return the matrix for some channels, of which the live ones must have noise."""
    rows = row_indices(cov.ch_names, names)
    data = np.asarray(cov.data, float)
    matrix = np.diag(data[rows]) if data.ndim == 1 else data[np.ix_(rows, rows)]
    check_finite(np.diag(matrix)[:, None], names, "noise_cov")
    check_finite(matrix, names, "noise_cov")
    silent = (np.diag(matrix) <= 0) & live
    if silent.any():
        raise ValueError(
            f"noise_cov has no variance in {some(np.array(names)[silent])}. Mark "
            "flat channels as bad."
        )
    return matrix


def make_covariance(matrix: Array, info: mne.Info, n_samples: int) -> mne.Covariance:
    """Wrap a matrix over the channels of an info."""
    projs = deepcopy(info["projs"])
    return mne.Covariance(matrix, list(info["ch_names"]), [], projs, int(n_samples))


def whitening_pair(covariance: Array) -> tuple[Array, Array]:
    """Return a whitener of a positive definite matrix, and its inverse."""
    root = np.linalg.cholesky(covariance)
    return solve_triangular(root, np.eye(len(root)), lower=True), root
