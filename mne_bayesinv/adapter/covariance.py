"""The noise between channels, given or estimated, and its whitener."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Literal, TypeAlias

import mne
import numpy as np
from scipy.linalg import solve_triangular

from ..kernels.background import fit_components
from ..kernels.baseline import N_PLACES, Origins, baseline_covariance
from ..kernels.types import Array
from ..utils.caching import remembered
from ..utils.checks import check_type, some
from ..utils.types import NoiseCov
from .channels import channel_types, row_indices
from .gain import LeadField
from .recording import check_finite
from .subspace import Subspace
from .survey import Survey

# Where the noise covariance came from. With "data" there was neither a covariance nor
# a baseline: the whitener only balances the sensor types, and the method has to learn
# the noise.
NoiseOrigin: TypeAlias = Literal["given", "baseline", "data"]

_LEAST_BASELINE = 5  # samples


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
    matrix = np.diag(data[rows]) if data.ndim == 1 else data[rows][:, rows]
    check_finite(np.diag(matrix)[:, None], names, "noise_cov")
    check_finite(matrix, names, "noise_cov")
    silent = (np.diag(matrix) <= 0) & live
    if silent.any():
        raise ValueError(
            f"noise_cov has no variance in {some(np.array(names)[silent])}. Add these "
            "channels to its bads, or compute it from data in which they are not flat."
        )
    return matrix


def silent_reference(cov: mne.Covariance, info: mne.Info) -> Array:
    """Mark the EEG channel without variance, if there is just one: the reference."""
    variances = cov.data if cov.data.ndim == 1 else np.diag(cov.data)
    silent = variances[row_indices(cov.ch_names, info["ch_names"])] == 0
    found = silent & (channel_types(info) == "eeg")
    return found & (found.sum() == 1)


def make_covariance(matrix: Array, info: mne.Info, n_samples: int) -> mne.Covariance:
    """Wrap a matrix over the channels of an info."""
    projs = deepcopy(info["projs"])
    return mne.Covariance(matrix, list(info["ch_names"]), [], projs, int(n_samples))


def why_scale_differs(scale: float, nave: float | None, n_samples: int) -> str:
    """Explain a ratio of the data's noise to a covariance made from some samples.

    ``nave`` is None unless the data are an average.
    """
    if n_samples <= 1:
        return (
            "That is usual for an ad hoc covariance. One from mne.compute_covariance, "
            "or none at all, suits the data better."
        )
    if not 1e-5 < scale < 1e5:
        return "Check that inst and noise_cov have the same units."
    if nave == 1 and scale < 1:
        return (
            f"If inst is an average of some {1 / scale:.0f} trials, set its nave, "
            "which is 1. If not, filter and clean the data of noise_cov like inst."
        )
    if nave and 0.5 < scale / nave < 2:
        return (
            f"That is close to nave, {nave:g}, as when noise_cov is computed from an "
            "average. Compute it from single trials."
        )
    if scale > 1:
        return (
            "That is usual for an empty room, which lacks the brain's own noise. "
            "Otherwise, compute noise_cov from data that are filtered like inst."
        )
    return (
        "Compute noise_cov from data that are filtered, cleaned and baseline-corrected "
        "like inst, and that hold no response."
    )


def whitening_pair(covariance: Array) -> tuple[Array, Array]:
    """Return a whitener of a positive definite matrix, and its inverse."""
    root = np.linalg.cholesky(covariance)
    return solve_triangular(root, np.eye(len(root)), lower=True), root


def _triangular(noise: Array, reduce: Array, expand: Array) -> tuple[Array, Array]:
    """Return a whitener of noise that is given in a subspace, and its inverse.

    Near full rank it is turned to be triangular, which halves the cost of whitening a
    gain.
    """
    root = np.linalg.cholesky(noise)
    whitener = solve_triangular(root, reduce, lower=True, check_finite=False)
    if len(whitener) >= 0.8 * reduce.shape[1]:
        turn, whitener = np.linalg.qr(whitener)
        root = root @ turn
    return whitener, expand @ root


@remembered
def _given(matrix: Array, reduce: Array, expand: Array) -> tuple[Array, Array]:
    return _triangular(reduce @ matrix @ reduce.T, reduce, expand)


def given_whitener(
    matrix: Array, subspace: Subspace, apart: bool
) -> tuple[Array, Array]:
    """Return a whitener and its inverse; ``apart`` treats MEG and EEG separately."""
    reduce, expand = subspace.reduce, subspace.expand
    whitener, colorer = np.zeros_like(reduce), np.zeros_like(expand)
    n_meg = int(np.sum(subspace.modality == "meg")) * apart
    for rows in (slice(0, n_meg), slice(n_meg, None)):
        if len(used := np.flatnonzero(reduce[rows].any(axis=0))):
            own = slice(used[0], used[-1] + 1)
            whitener[rows, own], colorer[own, rows] = _given(
                matrix[own, own], reduce[rows, own], expand[own, rows]
            )
    return whitener, colorer


def noise_components(
    coordinates: Array, types: Array, lead_field: LeadField
) -> dict[str, Array]:
    """Return white noise on each sensor type, and the field of a uniformly busy brain.

    Each is given in the coordinates (rank, n_channels), with a mean variance of 1.
    """
    shapes = {}
    for kind in np.unique(types):
        columns = coordinates[:, types == kind]
        shapes[str(kind)] = columns @ columns.T
    shapes["brain"] = coordinates @ lead_field.gram @ coordinates.T
    return {
        name: shape * (len(shape) / np.trace(shape))
        for name, shape in shapes.items()
        if shape.any()
    }


@remembered
def _of_baseline(
    moment: Array,
    baselines: Array,
    n_trials: int,
    types: Array,
    reduce: Array,
    expand: Array,
    *signature: Array,
    lead_field: LeadField,
) -> tuple[Array, Array]:
    shapes = noise_components(reduce, types, lead_field)
    brain, places = shapes.pop("brain"), lead_field.spread(N_PLACES) @ reduce.T
    origins = Origins(list(shapes.values()), brain, places, reduce.T)
    moment, baselines = reduce @ moment @ reduce.T, reduce @ baselines
    noise = baseline_covariance(origins, moment, baselines, n_trials)
    return _triangular(noise, reduce, expand)


def estimated_whitener(
    survey: Survey,
    baseline: slice,
    subspace: Subspace,
    types: Array,
    lead_field: LeadField,
) -> tuple[tuple[Array, Array], NoiseOrigin, int]:
    """Return a whitener and its inverse from the data, their origin and its samples."""
    reduce, expand, quiet = subspace.reduce, subspace.expand, survey.baseline_moment
    metric = reduce.T @ reduce
    # A simulated baseline may hold nothing but rounding error.
    has_noise = np.sum(metric * quiet) > 1e-10 * np.sum(metric * survey.moment)
    if survey.n_baseline >= _LEAST_BASELINE and has_noise:
        data = quiet, survey.sample[..., baseline], survey.n_trials
        sensors = types, reduce, expand, *lead_field.signature
        pair = _of_baseline(*data, *sensors, lead_field=lead_field)
        return pair, "baseline", survey.n_baseline
    shapes = noise_components(reduce, types, lead_field)
    weights = fit_components(list(shapes.values()), reduce @ survey.moment @ reduce.T)
    weights[[name == "brain" for name in shapes]] = 0
    noise = np.tensordot(weights, list(shapes.values()), 1)
    return _triangular(noise, reduce, expand), "data", survey.n_samples
