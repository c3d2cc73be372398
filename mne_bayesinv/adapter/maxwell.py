"""The Maxwell filter that a measurement info records, as a matrix."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..kernels.types import Array
from ..utils.caching import remembered
from ..utils.types import Warn
from .channels import removed_patterns, row_indices

_MAG_SCALE = 100.0  # the weight of magnetometers, in MaxFilter and by default in MNE
# Without 4 of 306 channels the rebuilt filter leaves 1% of error in a typical field,
# and no filter 10%. From the gradiometers alone it leaves 19%.
_LEAST_SHARE = 0.95
# Of the data's power outside the filter's range: MaxFilter's fine calibration leaves
# 4e-5 there, pooled runs under 1e-3, and data that were never filtered over 1e-2.
_MOST_OUTSIDE = 5e-3


@dataclass(frozen=True)
class MaxwellFilter:
    """An oblique projection onto fields from inside the head, along those outside."""

    matrix: Array  # (n_channels, n_rows), from the forward's rows; zero for EEG
    span: Array  # (n_channels, n_components), its range


def maxwell_record(info: mne.Info) -> dict[str, Any]:
    """Return the settings of the Maxwell filter, or nothing if none was run."""
    for step in info.get("proc_history") or ():
        if (record := step.get("max_info", {}).get("sss_info", {})).get("nfree"):
            return record
    return {}


@remembered
def _basis(
    coils: Array, places: Array, dev_head: Array, origin: Array, *settings: int
) -> tuple[Array, int]:
    """Return all multipole fields (n_sensors, n), and how many are internal."""
    info = mne.create_info(len(coils), 1000.0, "mag")
    for ch, (coil, unit), place in zip(info["chs"], coils, places, strict=True):
        ch.update(coil_type=int(coil), unit=int(unit), loc=place.copy())
    info["dev_head_t"] = mne.Transform("meg", "head", dev_head)
    frame, inner, outer = settings
    basis, _, _, n_inner = mne.preprocessing.compute_maxwell_basis(
        info,
        origin=origin.astype(float),
        int_order=inner,
        ext_order=outer,
        coord_frame="head" if frame == FIFF.FIFFV_COORD_HEAD else "meg",
        regularize=None,
        bad_condition="ignore",
        verbose="error",
    )
    return basis, n_inner


def _kept_components(record: dict[str, Any], n_inner: int) -> list[Array]:
    """Return the internal components in use, by each order that files list them in."""
    kept = np.flatnonzero(record["components"][:n_inner])
    # MaxFilter counts the orders of a degree 0, 1, -1, 2, ...; MNE long did from -l.
    maxfilter = [
        degree * (degree + 1) - 1 + order
        for degree in range(1, int(record["in_order"]) + 1)
        for order in sorted(range(-degree, degree + 1), key=lambda m: (abs(m), -m))
    ]
    return [np.array(maxfilter)[kept], kept]


def _share_outside(data: Array, span: Array) -> float:
    basis = np.linalg.qr(span)[0]
    return float(1 - np.sum((basis.T @ data) ** 2) / np.sum(data**2))


def maxwell_filter(
    info: mne.Info, forward: mne.Forward, data: Array, warn: Warn
) -> MaxwellFilter | None:
    """Rebuild the filter that some data (n_channels, n_samples) went through."""
    record, is_meg = maxwell_record(info), FIFF.FIFFV_MEG_CH
    used = [i for i, ch in enumerate(info["chs"]) if ch["kind"] == is_meg]
    sensors = [ch for ch in forward["info"]["chs"] if ch["kind"] == is_meg]
    if not (used and {"components", "origin", "in_order", "out_order"} <= set(record)):
        return None
    if any(ch["coil_type"] >> 16 for ch in sensors):
        return None  # the filter used CTF's reference sensors, which a forward lacks
    if len(sensors) < _LEAST_SHARE * record.get("nchan", 0):
        warn(
            f"The Maxwell filter mixed {record['nchan']} MEG channels and forward has "
            f"only {len(sensors)}, so its fields cannot be filtered like the data, and "
            "false sources may appear. Compute forward before picking channels."
        )
        return None
    coils = np.array([(ch["coil_type"], ch["unit"]) for ch in sensors])
    basis, n_inner = _basis(
        coils,
        np.array([ch["loc"] for ch in sensors]),
        (info["dev_head_t"] or forward["info"]["dev_head_t"])["trans"],
        np.asarray(record["origin"]),
        *(int(record[key]) for key in ("frame", "in_order", "out_order")),
    )
    weights = np.where(coils[:, 1:] == FIFF.FIFF_UNIT_T, _MAG_SCALE, 1.0)
    basis *= weights
    basis /= np.linalg.norm(basis, axis=0)
    names = [ch["ch_name"] for ch in sensors]
    own = row_indices(names, [info["ch_names"][i] for i in used])
    # Projectors that were applied after the filter take the data out of its range.
    later = removed_patterns(info, [p for p in info["projs"] if p["active"]])[used]
    later, seen = weights[own] * later[:, later.any(axis=0)], weights[own] * data[used]
    choices = _kept_components(record, n_inner)
    shares = [_share_outside(seen, np.c_[basis[own][:, one], later]) for one in choices]
    if min(shares) > _MOST_OUTSIDE:
        warn(
            "The MEG does not have the rank and range of the Maxwell filter in its "
            "info, so the forward model is left unfiltered. Give all runs the same "
            "origin and destination in maxwell_filter before pooling them."
        )
        return None
    inner = basis[:, choices[int(np.argmin(shares))]]
    moments = np.linalg.pinv(np.c_[inner, basis[:, n_inner:]])[: inner.shape[1]]
    span = np.zeros((info["nchan"], inner.shape[1]))
    span[used] = (inner / weights)[own]
    rows = forward["sol"]["row_names"]
    matrix = np.zeros((info["nchan"], len(rows)))
    matrix[:, row_indices(rows, names)] = span @ (moments * weights.T)
    return MaxwellFilter(matrix, span)
