"""The part of sensor space that projectors, references and cleaning have left."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ..kernels.subspace import complement, covariance_rank, data_rank, descending_eigh
from ..kernels.types import Array
from ..utils.checks import check_number, check_option
from ..utils.types import Rank
from .channels import SENSOR_TYPES, channel_types, removed_patterns

_RANK_SAMPLES = 4  # per channel; more add time and no certainty


@dataclass(frozen=True)
class Subspace:
    """Coordinates in which data and noise have full rank and comparable units."""

    reduce: Array  # (rank, n_channels); zero on all that was removed
    expand: Array  # (n_channels, rank); its right inverse, onto projected data
    modality: Array  # (rank,), "meg" or "eeg"
    removed: Array  # (n_channels, n), orthonormal patterns of the projectors


def _requested_ranks(rank: Rank, info: mne.Info) -> dict[str, int]:
    """Turn MNE's ``rank`` argument into a count for MEG and one for EEG."""
    if not isinstance(rank, dict):
        check_option("rank", rank, (None, "info", "full"))
        if rank == "info":
            return {"meg": n} if (n := _maxwell_rank(info)) else {}
        return {}
    for key, value in rank.items():
        check_option("A key of rank", key, ("meg", *SENSOR_TYPES))
        check_number(f"rank[{key!r}]", value, 1, integer=True)
    ranks: dict[str, int] = {key: rank[key] for key in ("meg", "eeg") if key in rank}
    if "meg" not in rank and ("mag" in rank or "grad" in rank):
        types = channel_types(info)
        counts = {kind: int((types == kind).sum()) for kind in ("mag", "grad")}
        ranks["meg"] = sum(min(rank.get(kind, n), n) for kind, n in counts.items())
    return ranks


def _maxwell_rank(info: mne.Info) -> int | None:
    """Return the number of components that Maxwell filtering kept, if it was run."""
    for step in info["proc_history"]:
        if count := step.get("max_info", {}).get("sss_info", {}).get("nfree"):
            return int(count)
    return None


def _type_scales(variances: Array, types: Array) -> Array:
    """Give each channel the typical standard deviation of its type."""
    scales = np.ones(len(types))
    for kind in np.unique(types):
        scales[types == kind] = np.sqrt(np.median(variances[types == kind])) or 1.0
    return scales


def _leading(matrix: Array, count: int) -> Array:
    return descending_eigh(matrix)[1][:, :count]


def _outside(data: Array, basis: Array) -> float:
    """Return the share of the data's power that a basis misses."""
    return float(np.sum((data - basis @ (basis.T @ data)) ** 2) / np.sum(data**2))


def _data_basis(data: Array, count: int, fields: Callable[[], Array] | None) -> Array:
    """Span the data, and where they are too short to fill the rank, the sources."""
    power = data @ data.T / np.sum(data**2)
    if fields is not None:
        gram = fields()
        power += 1e-8 * gram / np.trace(gram)
    return _leading(power, count)


def _found_basis(
    data: Array,
    noise: Array | None,
    maxwell: int | None,
    fields: Callable[[], Array] | None,
    differ: Callable[[int, str], None],
) -> Array | None:
    """Return the directions that both data and noise occupy, or None for all."""
    size = len(data)
    basis = None
    if noise is not None:
        kept = covariance_rank(np.linalg.eigvalsh(noise)[::-1])
        if not kept:
            raise ValueError("noise_cov is zero or far from positive semidefinite.")
        if kept < size:
            basis = _leading(noise, kept)
            if _outside(data, basis) > 1e-6:
                differ(kept, "noise_cov")
            data, size = basis.T @ data, kept
    kept = data_rank(data)
    if kept < size:
        inner = np.linalg.svd(data, full_matrices=False)[0][:, :kept]
    elif basis is None and maxwell and maxwell < size and fields is not None:
        inner, kept = _data_basis(data, maxwell, fields), maxwell
        if _outside(data, inner) > 1e-6:
            return None
    else:
        return basis
    if noise is not None:
        differ(kept, "inst")
    return inner if basis is None else basis @ inner


def find_subspace(
    info: mne.Info,
    sample: Array,
    warn: Callable[[str], None],
    *,
    noise: Array | None = None,
    noise_projs: Any = (),
    rank: Rank = None,
    fields: Callable[[], Array] | None = None,
) -> Subspace:
    """Find the rank of MEG and of EEG, and coordinates for it.

    Parameters
    ----------
    info : instance of mne.Info
        The channels in use, with the data's projectors.
    sample : array, shape (n_trials, n_channels, n_times)
        Some of the data.
    warn : callable
        Takes the text of a warning.
    noise : array, shape (n_channels, n_channels) | None
        The noise covariance.
    noise_projs : list of mne.Projection
        The projectors that the noise covariance was made with.
    rank : None | "info" | "full" | dict
        As in MNE.
    fields : callable | None
        Returns the gain times its transpose, if that should be needed.
    """
    ranks = _requested_ranks(rank, info)
    applied = [proj for proj in noise_projs if proj["active"]]
    removed = removed_patterns(info, [*info["projs"], *applied])
    if applied and removed.shape != removed_patterns(info, info["projs"]).shape:
        warn(
            "Data and noise differ in subspace: noise_cov has projectors that inst "
            "lacks. They are applied to the data too."
        )
    types = channel_types(info)
    data = np.concatenate(
        sample[: 1 + _RANK_SAMPLES * len(types) // sample.shape[2]], 1
    )
    data = data - removed @ (removed.T @ data)
    if noise is None:
        variances = np.mean(data**2, axis=1)
    else:
        half = noise - removed @ (removed.T @ noise)
        variances = np.diag(half) - np.sum(half @ removed * removed, axis=1)
        if np.count_nonzero(noise) == len(noise):
            noise = None  # a diagonal covariance says nothing about rank
    scales = _type_scales(np.maximum(variances, 0), types)

    blocks = {}
    for name, rows in (("meg", types != "eeg"), ("eeg", types == "eeg")):
        if rows.any():
            block = _projected_coordinates(removed, scales, rows)
            if len(block):
                blocks[name] = _restrict(
                    block, name, data, noise, info, rank, ranks.get(name), fields, warn
                )
    if not blocks:
        raise ValueError(
            "Projectors and the EEG reference leave nothing of the "
            f"{len(types)} channel(s) in use."
        )
    reduce = np.concatenate(list(blocks.values()))
    expand = scales[:, None] ** 2 * reduce.T
    modality = np.repeat(list(blocks), [len(block) for block in blocks.values()])
    return Subspace(reduce, expand - removed @ (removed.T @ expand), modality, removed)


def _projected_coordinates(removed: Array, scales: Array, rows: Array) -> Array:
    """Return coordinates (n, n_channels) of some channels, blind to the projectors."""
    left, values, _ = np.linalg.svd(removed[rows], full_matrices=False)
    basis = complement(left[:, values > 1e-6] / scales[rows, None])
    block = np.zeros((basis.shape[1], len(rows)))
    block[:, rows] = basis.T / scales[rows]
    return block


def _restrict(
    block: Array,
    name: str,
    data: Array,
    noise: Array | None,
    info: mne.Info,
    rank: Rank,
    count: int | None,
    fields: Callable[[], Array] | None,
    warn: Callable[[str], None],
) -> Array:
    """Cut one modality's coordinates down to the rank asked for, or found."""
    data = block @ data
    noise = None if noise is None else block @ noise @ block.T
    own_fields = None if fields is None else lambda: block @ fields() @ block.T

    def differ(kept: int, lower: str) -> None:
        warn(
            f"Data and noise differ in subspace: the {name.upper()} of {lower} has "
            f"rank {kept} of {len(block)}, and only that part is used. Treat both "
            "alike (Maxwell filter, ICA, interpolation), and estimate the covariance "
            "from enough samples."
        )

    if count is None and rank != "full":
        maxwell = _maxwell_rank(info) if name == "meg" else None
        basis = _found_basis(data, noise, maxwell, own_fields, differ)
        return block if basis is None else basis.T @ block
    count = min(count or len(block), len(block))
    if noise is None:
        whole = count == len(block)
        return block if whole else _data_basis(data, count, own_fields).T @ block
    values, vectors = descending_eigh(noise)
    if (found := covariance_rank(values)) < count and rank != "info":
        raise ValueError(
            f"rank asks for {count} {name.upper()} dimensions, but noise_cov has only "
            f"{found}. Leave rank=None to have it found."
        )
    return vectors[:, : min(count, found)].T @ block
