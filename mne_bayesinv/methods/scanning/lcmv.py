"""Minimum-variance filters for whitened arrays, computed by MNE.

Whitening has already dealt with sensor types, projectors and rank, so MNE is shown
virtual magnetometers with unit noise, one for each whitened dimension. It is also shown
orthonormal fields, so that a weak direction cannot fall under its thresholds.
"""

from functools import lru_cache
from threading import Lock
from typing import Literal, get_args

import mne
import numpy as np
from mne.io.constants import FIFF

from ...kernels.beamforming import fields_along
from ...kernels.lead_fields import LeadFields, reciprocal, unit_rows
from ...kernels.types import Array

WeightNorm = Literal["unit-noise-gain", "array-gain", "unit-gain"]
WEIGHT_NORMS = get_args(WeightNorm)
# MNE sets and restores the one log level of the process; threads would leave it wrong.
_ONE_AT_A_TIME = Lock()


def vector_filters(
    fields: LeadFields, covariance: Array, weight_norm: WeightNorm
) -> Array:
    """Return one filter per orientation, (n_locations, n_orient, n_sensors)."""
    weights, ranks = np.zeros(fields.basis.shape), fields.ranks
    for rank in np.unique(ranks[ranks > 0]):
        here, rows = ranks == rank, slice(1 if rank == 1 else 3)
        basis = fields.basis[here, rows]
        with _ONE_AT_A_TIME:
            weights[here, rows] = _unit_gain(basis, covariance, reduce_rank=rank == 2)
    weights = fields.to_moments(weights)
    if weight_norm == "array-gain":
        return weights * fields.norms[:, None, None]
    if weight_norm == "unit-gain":
        return weights
    # An axis along a silent direction holds rounding error, not a filter.
    seen = np.linalg.norm(fields.axes * (fields.strengths > 0)[:, None], axis=2) > 1e-4
    return unit_rows(weights * seen[:, :, None])


def scalar_filters(
    fields: LeadFields, orientations: Array, covariance: Array, weight_norm: WeightNorm
) -> Array:
    """Return the filter (n_locations, 1, n_sensors) along each orientation.

    A complex covariance is a cross-spectrum, and gives complex filters.
    """
    along = fields_along(fields, orientations)
    strength = np.linalg.norm(along, axis=2, keepdims=True)
    weights, seen = np.zeros(along.shape, covariance.dtype), strength.ravel() > 0
    with _ONE_AT_A_TIME:
        weights[seen] = _unit_gain(along[seen] / strength[seen], covariance)
    if weight_norm == "unit-gain":
        return weights * reciprocal(strength)
    return weights if weight_norm == "array-gain" else unit_rows(weights)


def _unit_gain(fields: Array, covariance: Array, reduce_rank: bool = False) -> Array:
    """Return MNE's unit-gain filters for a stack of fields with 1 or 3 rows."""
    info, forward = _virtual_forward(fields)
    options = {
        "reg": 0.0,
        "pick_ori": "vector" if fields.shape[1] > 1 else None,
        "rank": "full",
        "weight_norm": None,
        "reduce_rank": bool(reduce_rank),
        "depth": None,
        "inversion": "matrix",
    }
    if np.iscomplexobj(covariance):
        upper = covariance[np.triu_indices(len(covariance))]
        csd = mne.time_frequency.CrossSpectralDensity(upper, info.ch_names, 1.0, 1)
        made = mne.beamformer.make_dics(
            info, forward, csd, real_filter=False, **options, verbose="error"
        )
    else:
        cov = mne.Covariance(covariance, info.ch_names, [], [], 1, verbose="error")
        made = mne.beamformer.make_lcmv(info, forward, cov, **options, verbose="error")
    # MNE's whitener for unit noise is the identity, so it is left out.
    return made["weights"].reshape(fields.shape)


@lru_cache(maxsize=4)
def _virtual_sensors(n_sensors: int) -> tuple[mne.Info, mne.Forward]:
    """Return magnetometers and a forward model of theirs, whose gain is arbitrary."""
    info = mne.create_info(n_sensors, 1.0, "mag")
    info["dev_head_t"] = mne.Transform("meg", "head")
    for channel in info["chs"]:
        channel["loc"][:] = [0, 0, 1, *np.eye(3).ravel()]
    up = np.array([[0.0, 0.0, 1.0]])
    with mne.use_log_level("error"):
        src = mne.setup_volume_source_space(pos={"rr": up / 100, "nn": up})
        sphere = mne.make_sphere_model((0.0, 0.0, 0.0), None)
        return info, mne.make_forward_solution(info, None, src, sphere, eeg=False)


def _virtual_forward(fields: Array) -> tuple[mne.Info, mne.Forward]:
    """Wrap a stack of fields as a forward model on a discrete source space."""
    n_locations, n_orient, n_sensors = fields.shape
    info, template = _virtual_sensors(n_sensors)
    gain = fields.reshape(-1, n_sensors).T
    vertno = np.arange(n_locations)
    space = {"type": "discrete", "vertno": vertno, "nn": np.zeros((n_locations, 3))}
    free = n_orient > 1
    return info, mne.Forward(
        template,
        nsource=n_locations,
        sol={**template["sol"], "data": gain, "ncol": gain.shape[1]},
        source_ori=FIFF.FIFFV_MNE_FREE_ORI if free else FIFF.FIFFV_MNE_FIXED_ORI,
        surf_ori=True,
        source_nn=np.tile(np.eye(3)[-n_orient:], (n_locations, 1)),
        src=mne.SourceSpaces([space]),
    )
