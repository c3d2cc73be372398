"""The part of sensor space that projectors, references and cleaning have left."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import mne
import numpy as np

from ..kernels.subspace import (
    complement,
    covariance_rank,
    data_rank,
    descending_eigh,
    orthonormal_span,
)
from ..kernels.types import Array
from ..utils.caching import remembered
from ..utils.checks import check_number, check_option
from ..utils.types import Rank, Warn
from .channels import SENSOR_TYPES, channel_types, removed_patterns
from .maxwell import maxwell_record

_RANK_SAMPLES = 4  # per channel; more add time and no certainty


@dataclass(frozen=True)
class Subspace:
    """Coordinates in which data and noise have full rank and comparable units."""

    reduce: Array  # (rank, n_channels); zero on all that was removed
    expand: Array  # (n_channels, rank); its right inverse, onto projected data
    modality: Array  # (rank,), "meg" or "eeg"


@dataclass(frozen=True)
class Fields:
    """What a forward model tells of sensor space."""

    gram: Callable[[], Array]  # the gain times its transpose, should that be needed
    unknown: Array  # (n_channels, n), patterns that it cannot describe
    maxwell: Array | None  # (n_channels, n), the range of a Maxwell filter


@dataclass(frozen=True)
class _Modality:
    """MEG or EEG, in some orthonormal coordinates of its scaled channels."""

    name: str
    reduce: Array  # (size, n_channels)
    data: Array  # (size, n_samples)
    noise: Array | None  # (size, size)

    def __len__(self) -> int:
        return len(self.reduce)

    def within(self, basis: Array) -> "_Modality":
        noise = None if self.noise is None else basis.T @ self.noise @ basis
        return _Modality(self.name, basis.T @ self.reduce, basis.T @ self.data, noise)


def _requested_ranks(rank: Rank, info: mne.Info) -> dict[str, int]:
    """Turn MNE's ``rank`` argument into a count for MEG and one for EEG."""
    if not isinstance(rank, dict):
        check_option("rank", rank, (None, "info", "full"))
        count = maxwell_record(info).get("nfree") if rank == "info" else None
        return {"meg": int(count)} if count else {}
    for key, value in rank.items():
        check_option("A key of rank", key, ("meg", *SENSOR_TYPES))
        check_number(f"rank[{key!r}]", value, 1, integer=True)
    ranks: dict[str, int] = {key: rank[key] for key in ("meg", "eeg") if key in rank}
    if "meg" not in rank and ("mag" in rank or "grad" in rank):
        types = channel_types(info)
        counts = {kind: int((types == kind).sum()) for kind in ("mag", "grad")}
        ranks["meg"] = sum(min(rank.get(kind, n), n) for kind, n in counts.items())
    return ranks


def _type_scales(variances: Array, types: Array) -> Array:
    """Give each channel the typical standard deviation of its type."""
    scales = np.ones(len(types))
    for kind in np.unique(types):
        scales[types == kind] = np.sqrt(np.median(variances[types == kind])) or 1.0
    return scales


@remembered
def _noise_basis(noise: Array) -> Array | None:
    """Return the directions that a covariance occupies, or None for all."""
    kept = covariance_rank(np.linalg.eigvalsh(noise)[::-1])
    if not kept:
        raise ValueError("noise_cov is zero or far from positive semidefinite.")
    return descending_eigh(noise)[1][:, :kept] if kept < len(noise) else None


_data_rank = remembered(data_rank)


@remembered
def _reduced(coordinates: Array, noise: Array) -> Array:
    return coordinates @ noise @ coordinates.T


def _outside(data: Array, basis: Array) -> bool:
    """Tell whether a basis misses more of the data than rounding would explain."""
    return np.sum((data - basis @ (basis.T @ data)) ** 2) > 1e-6 * np.sum(data**2)


def _data_basis(part: _Modality, count: int, fields: Fields | None) -> Array:
    """Span the data, and where they are too short to fill the rank, the sources."""
    power = part.data @ part.data.T / np.sum(part.data**2)
    if fields is not None:
        gram = part.reduce @ fields.gram() @ part.reduce.T
        power += 1e-8 * gram / np.trace(gram)
    return descending_eigh(power)[1][:, :count]


def _occupied(part: _Modality, warn: Warn) -> _Modality:
    """Keep the directions that both data and noise occupy."""
    size = len(part)

    def differ(kept: int, lower: str) -> None:
        warn(
            f"Data and noise differ in subspace: the {part.name.upper()} of {lower} "
            f"has rank {kept} of {size}, and only that part is used. Treat both alike "
            "(Maxwell filter, ICA, interpolation)"
            + ", and estimate the covariance from more samples." * (lower != "inst")
            + ", and pass their rank to compute_covariance." * (lower == "inst")
        )

    if part.noise is not None and (basis := _noise_basis(part.noise)) is not None:
        if _outside(part.data, basis):
            differ(basis.shape[1], "noise_cov")
        part = part.within(basis)
    if (kept := _data_rank(part.data)) == len(part):
        return part
    if part.noise is not None:
        differ(kept, "inst")
    return part.within(np.linalg.svd(part.data, full_matrices=False)[0][:, :kept])


def _maxwell_filtered(
    part: _Modality, count: int, fields: Fields, warn: Warn
) -> _Modality:
    """Cut MEG down to the rank of its filter, which data and noise do not show."""
    if fields.maxwell is None:
        basis = _data_basis(part, count, fields)
        return part if _outside(part.data, basis) else part.within(basis)
    if _outside(part.data, _data_basis(part, count, None)):
        warn(
            f"The MEG has a higher rank than the {count} of its Maxwell filter, and "
            "only that part is used. If runs were pooled, give all the same origin "
            "and destination in maxwell_filter."
        )
    return part.within(orthonormal_span(part.reduce @ fields.maxwell, 1e-6))


def _found_rank(
    part: _Modality, info: mne.Info, fields: Fields | None, warn: Warn
) -> _Modality:
    """Keep what data and noise occupy, and no more than a Maxwell filter left."""
    count = maxwell_record(info).get("nfree", 0) if part.name == "meg" else 0
    notes: list[str] = []
    found = _occupied(part, notes.append)
    if fields is not None and 0 < count < len(found):
        filtered = _maxwell_filtered(part, count, fields, warn)
        if filtered is not part:
            return _occupied(filtered, warn)
    for note in notes:
        warn(note)
    return found


def _of_rank(
    part: _Modality, count: int, strict: bool, fields: Fields | None
) -> _Modality:
    """Keep a given number of dimensions."""
    count = min(count, len(part))
    if part.noise is None:
        whole = count == len(part)
        return part if whole else part.within(_data_basis(part, count, fields))
    values, vectors = descending_eigh(part.noise)
    if (found := covariance_rank(values)) < count and strict:
        raise ValueError(
            f"rank asks for {count} {part.name.upper()} dimensions, but noise_cov has "
            f"only {found}. Leave rank=None to have it found."
        )
    return part.within(vectors[:, : min(count, found)])


def _removed(
    info: mne.Info, noise_projs: Sequence[mne.Projection], warn: Warn
) -> Array:
    """Return what the projectors of data and noise and the EEG reference remove."""
    own = removed_patterns(info, info["projs"])
    applied = [proj for proj in noise_projs if proj["active"]]
    removed = removed_patterns(info, [*info["projs"], *applied]) if applied else own
    if removed.shape != own.shape:
        warn(
            "Data and noise differ in subspace: noise_cov has projectors that inst "
            "lacks, and the fit applies them to the data too. If that is intended, add "
            "them to inst with add_proj."
        )
    return removed


def _projected_coordinates(removed: Array, scales: Array, rows: Array) -> Array:
    """Return coordinates (n, n_channels) of some channels, blind to the projectors."""
    left, values, _ = np.linalg.svd(removed[rows], full_matrices=False)
    basis = complement(left[:, values > 1e-6] / scales[rows, None])
    block = np.zeros((basis.shape[1], len(rows)))
    block[:, rows] = basis.T / scales[rows]
    return block


def find_subspace(
    info: mne.Info,
    sample: Array,
    warn: Warn,
    *,
    noise: Array | None = None,
    noise_projs: Sequence[mne.Projection] = (),
    rank: Rank = None,
    fields: Fields | None = None,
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
    fields : Fields | None
        What the forward model adds, if there is one.
    """
    ranks, types = _requested_ranks(rank, info), channel_types(info)
    removed = _removed(info, noise_projs, warn)
    if fields is not None and fields.unknown.size:
        removed = orthonormal_span(np.c_[removed, fields.unknown])
    data = np.hstack(list(sample[: 1 + _RANK_SAMPLES * len(types) // sample.shape[2]]))
    data = data - removed @ (removed.T @ data)
    if noise is None:
        variances = np.mean(data**2, axis=1)
    else:
        half = noise - removed @ (removed.T @ noise)
        variances = np.diag(half) - np.sum(half @ removed * removed, axis=1)
        if np.count_nonzero(noise) <= len(noise):
            noise = None  # a diagonal covariance says nothing about rank
    scales = _type_scales(np.maximum(variances, 0), types)

    parts = []
    for name, rows in (("meg", types != "eeg"), ("eeg", types == "eeg")):
        if not (
            rows.any() and len(block := _projected_coordinates(removed, scales, rows))
        ):
            continue
        own = None if noise is None else _reduced(block[:, rows], noise[rows][:, rows])
        part = _Modality(name, block, block @ data, own)
        if name in ranks or rank == "full":
            part = _of_rank(part, ranks.get(name, len(part)), rank != "info", fields)
        else:
            part = _found_rank(part, info, fields, warn)
        parts.append(part)
    if not parts:
        raise ValueError(
            "Projectors and the EEG reference leave nothing of the "
            f"{len(types)} channel(s) in use. A fit needs more channels."
        )
    reduce = np.concatenate([part.reduce for part in parts])
    expand = scales[:, None] ** 2 * reduce.T
    modality = np.repeat([part.name for part in parts], [len(part) for part in parts])
    return Subspace(reduce, expand - removed @ (removed.T @ expand), modality)
