"""What a fit finds in one average: the numbers behind the figures and the table."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ..adapter.recording import read_trials, time_window
from ..adapter.sources import Sources
from ..anatomy.subject import Anatomy, atlas_labels, find_anatomy
from ..inverse.fitted import BayesianInverse
from ..inverse.regions import CredibleRegion
from ..kernels.types import Array
from ..metrics import strongest_peaks
from ..utils.checks import check_number, check_type
from ..utils.types import PathLike
from .style import source_units

Regions = dict[int, CredibleRegion]

# A distributed estimate is listed by its strongest peaks.
_MOST_PEAKS = 6
_WEAKEST_PEAK = 0.3
# Locations whose time courses are in memory at once.
_BLOCK = 2000


@dataclass(frozen=True, eq=False)
class Findings:
    """The sources of a sparse fit, or the peaks of another, the strongest first."""

    inverse: BayesianInverse
    times: Array
    window: slice
    strength: Array  # (n_locations,), root mean square over the window
    locations: Array  # (n_sources,)
    courses: Array  # (n_sources, n_times), signed, along the dominant orientation
    spreads: Array | None  # the same shape, posterior SD; NaN where it is unknown

    @property
    def sources(self) -> Sources:
        """The source space."""
        return self.inverse._model.sources

    @property
    def focal(self) -> bool:
        """Whether the sources are points rather than peaks of a map."""
        return self.inverse._model.focal


def check_inverse(inverse: Any) -> None:
    """Raise unless this is a fit."""
    check_type("inverse", inverse, BayesianInverse, "a BayesianInverse")


def check_pair(inverse: Any, evoked: Any) -> None:
    """Raise unless these are a fit and an average that it applies to."""
    check_inverse(inverse)
    check_type("evoked", evoked, mne.Evoked, "an Evoked, such as epochs.average()")
    inverse._check_data(evoked)


def anatomy_of(inverse: BayesianInverse, subjects_dir: PathLike | None) -> Anatomy:
    """Look for the files of a fit's subject."""
    return find_anatomy(inverse.src, inverse._model.sources.mri_head_t, subjects_dir)


def fit_window(inverse: BayesianInverse, evoked: mne.Evoked) -> slice:
    """Return the samples within the fit's window; all, if that lies elsewhere."""
    times, sfreq = evoked.times, evoked.info["sfreq"]
    try:
        return time_window(times[0], len(times), sfreq, inverse.tmin, inverse.tmax)
    except ValueError:
        return slice(0, len(times))


def find(inverse: BayesianInverse, evoked: mne.Evoked) -> Findings:
    """Apply a fit to an average, and pick out its sources."""
    check_pair(inverse, evoked)
    model, times, window = inverse._model, evoked.times, fit_window(inverse, evoked)
    sources, active = model.sources, model.active
    data = next(read_trials(evoked, inverse.ch_names))

    def moments(keep: Array) -> Array:
        components = inverse._model.components(data, times, evoked.info["sfreq"], keep)
        return sources.orient(components, active[keep], "vector")

    strength = np.zeros(len(sources))
    for low in range(0, len(active), _BLOCK):
        keep = np.arange(low, min(low + _BLOCK, len(active)))
        power = np.sum(moments(keep)[..., window] ** 2, axis=1).mean(axis=1)
        strength[active[keep]] = np.sqrt(power)
    if model.focal:
        locations = np.argsort(-strength, kind="stable")[: np.count_nonzero(strength)]
    else:
        strong = strength * (strength >= _WEAKEST_PEAK * strength.max())
        positions = sources.positions
        locations = strongest_peaks(strong, positions, _MOST_PEAKS, positions)
    keep = np.searchsorted(active, locations)
    vectors = moments(keep) if len(keep) else np.zeros((0, 3, len(times)))
    axes = _dominant_axes(vectors[..., window], sources.frames[locations, -1])
    courses = np.einsum("nk,nkt->nt", axes, vectors)
    spreads = _spreads(inverse, keep, axes, times)
    return Findings(inverse, times, window, strength, locations, courses, spreads)


def _dominant_axes(moments: Array, normals: Array) -> Array:
    """Return each source's direction of greatest power, on its normal's side."""
    axes = np.linalg.eigh(moments @ moments.swapaxes(1, 2))[1][..., -1]
    return np.where(np.sum(axes * normals, axis=1, keepdims=True) < 0, -axes, axes)


def _spreads(
    inverse: BayesianInverse, keep: Array, axes: Array, times: Array
) -> Array | None:
    """Return the posterior standard deviation along some axes."""
    model = inverse._model
    if model.covariance is None:
        return None
    along = np.einsum("nok,nk->no", model.sources.frames[model.active[keep]], axes)
    variance = np.einsum("no,nop,np->n", along, model.covariance[keep], along)
    factor = np.ones((len(keep), len(times)))
    if (course := model.covariance_course) is not None:
        sample = np.rint((times - inverse.tmin) * inverse.info["sfreq"]).astype(int)
        known = (sample >= 0) & (sample < course.shape[1])
        factor[:, known], factor[:, ~known] = course[keep][:, sample[known]], np.nan
    return np.sqrt(np.maximum(variance[:, None] * factor, 0))


def regions_of(findings: Findings, level: float | None) -> Regions:
    """Return the credible regions, by the rank of their source."""
    if level is None:
        return {}
    check_number("level", level, 0, 1, exclusive=True)
    if not (findings.focal and len(findings.locations)):
        return {}
    try:
        regions = findings.inverse.credible_regions(level)
    except NotImplementedError:
        return {}
    positions = findings.sources.positions[findings.locations]
    pairs = linear_sum_assignment(cdist(positions, [one.position for one in regions]))
    return {int(rank): regions[index] for rank, index in zip(*pairs, strict=True)}


def coordinates(point: Array) -> str:
    """Write a point in whole millimetres."""
    return ", ".join(str(round(float(value))) for value in point)


def source_rows(
    findings: Findings, anatomy: Anatomy, regions: Regions
) -> list[dict[str, str]]:
    """Return the table of sources, without the columns that nothing is known for."""
    inverse, locations = findings.inverse, findings.locations
    scale, unit = source_units(inverse.units)
    labels = atlas_labels(anatomy, findings.sources, locations)
    evidence = inverse.learned.get("source_evidence")
    rows = []
    for rank, location in enumerate(locations):
        position = findings.sources.positions[location]
        course = np.abs(findings.courses[rank, findings.window])
        row = {"Source": str(rank + 1), "Head (mm)": coordinates(1e3 * position)}
        if anatomy.mri_to_mni is not None:
            row["MNI (mm)"] = coordinates(anatomy.mni(position))
        if any(labels):
            row["Atlas label"] = labels[rank]
        peak = findings.times[findings.window][course.argmax()]
        row["Peak (ms)"] = str(round(1e3 * float(peak)))
        row[f"Amplitude ({unit})"] = _rounded(scale * course.max())
        if evidence is not None and findings.focal:
            row["Evidence (nats)"] = _rounded(evidence[location])
        if regions:
            heading = f"{next(iter(regions.values())).level:.0%} radius (mm)"
            row[heading] = (
                f"{1e3 * regions[rank].radius:.0f}" if rank in regions else ""
            )
        rows.append(row)
    return rows


def _rounded(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def whitened(inverse: BayesianInverse, evoked: mne.Evoked) -> tuple[Array, Array]:
    """Return data and residual (rank, n_times) in units of this average's noise."""
    whitener = inverse._model.whitener * np.sqrt(evoked.nave / inverse.nave)
    data, residual = (
        whitener @ next(read_trials(part, inverse.ch_names))
        for part in (evoked, inverse.residual(evoked))
    )
    return data, residual


def variance_explained(inverse: BayesianInverse, evoked: mne.Evoked) -> float:
    """Return the share of whitened power that the sources explain in the window."""
    window = fit_window(inverse, evoked)
    power, left = (np.sum(part[:, window] ** 2) for part in whitened(inverse, evoked))
    return float(1 - left / power) if power else 0.0
