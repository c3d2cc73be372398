"""What a fit finds in some averages: the numbers behind its tables and figures.

A source has one number everywhere. The sources of a sparse fit come first, in the
fit's own order. Peaks of a distributed estimate follow, the strongest first.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

import mne
import numpy as np

from ..adapter.recording import read_trials, time_window
from ..adapter.sources import Sources
from ..anatomy.geometry import strongest_peaks
from ..kernels.types import Array
from ..utils.checks import check_number, check_type
from .focal import distributed_part, net_moments, sources_of
from .model import FocalSource, Model
from .regions import CredibleRegion

if TYPE_CHECKING:
    from .fitted import BayesianInverse

Averages: TypeAlias = mne.Evoked | Sequence[mne.Evoked]

# A distributed estimate is listed by its strongest peaks.
_MOST_PEAKS = 6
_WEAKEST_PEAK = 0.3
# Locations whose time courses are in memory at once.
_BLOCK = 2000


@dataclass(frozen=True, eq=False)
class Source:
    """A source of a sparse fit, or a peak of a distributed estimate."""

    number: int  # from 1
    kind: Literal["point", "patch", "peak"]
    location: int
    position: Array  # (3,), metres, head frame
    orientation: Array  # (3,), of the greatest power in all the averages
    courses: list[Array]  # for each average, the signed moment along it
    # The posterior SD of the moment, or for a peak the SD of the noise in it.
    spreads: list[Array] | None
    extent: float = np.nan
    evidence: float = np.nan
    region: CredibleRegion | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    """The sources and the distributed part of a fit, in one or more averages."""

    inverse: "BayesianInverse"
    averages: list[mne.Evoked]
    windows: list[slice]
    found: list[Source]
    # (n_locations,): the distributed part's root mean square over all the windows.
    distributed: Array | None

    @property
    def sources(self) -> Sources:
        """The source space."""
        return self.inverse._model.sources

    @property
    def conditions(self) -> list[str]:
        """The names of the averages."""
        return [one.comment or str(n) for n, one in enumerate(self.averages)]

    def strength(self, source: Source) -> float:
        """Return a source's root mean square over all the windows."""
        parts = zip(source.courses, self.windows, strict=True)
        return float(np.sqrt(np.mean([np.mean(x[span] ** 2) for x, span in parts])))

    def peak(self, source: Source, condition: int) -> int:
        """Return the sample of the window at which a source is strongest."""
        window = self.windows[condition]
        return window.start + int(np.abs(source.courses[condition][window]).argmax())

    def distributed_at(self, condition: int, samples: Array) -> Array:
        """Return the distributed part's amplitudes: (n_locations, n_samples)."""
        values = np.zeros((len(self.sources), len(samples)))
        for locations, power in _wide_power(self.inverse, self.averages[condition]):
            values[locations] = np.sqrt(power[:, samples])
        return values


def check_averages(
    inverse: "BayesianInverse", evoked: Averages | None
) -> list[mne.Evoked]:
    """Return averages as a list, if the fit applies to them."""
    averages = list(evoked) if isinstance(evoked, list | tuple) and evoked else [evoked]
    for one in averages:
        check_type("evoked", one, mne.Evoked, "an Evoked, such as epochs.average()")
        inverse._check_data(one)
    return averages


def fit_window(inverse: "BayesianInverse", evoked: mne.Evoked) -> slice:
    """Return the samples within the fit's window; all, if that lies elsewhere."""
    times, sfreq = evoked.times, evoked.info["sfreq"]
    try:
        return time_window(times[0], len(times), sfreq, inverse.tmin, inverse.tmax)
    except ValueError:
        return slice(0, len(times))


def find(
    inverse: "BayesianInverse", evoked: Averages | None, level: float | None = 0.9
) -> Findings:
    """Apply a fit to averages, and pick out its sources with their regions."""
    averages = check_averages(inverse, evoked)
    if level is not None:
        check_number("level", level, 0, 1, exclusive=True)
    windows = [fit_window(inverse, one) for one in averages]
    power = np.zeros(len(inverse._model.sources))
    for one, window in zip(averages, windows, strict=True):
        for locations, block in _wide_power(inverse, one):
            power[locations] += block[:, window].mean(axis=1) / len(averages)
    found = _focal_sources(inverse, averages, windows, level)
    found += _peaks(inverse, averages, windows, np.sqrt(power), len(found) + 1)
    return Findings(
        inverse, averages, windows, found, np.sqrt(power) if power.any() else None
    )


def _moments(model: Model, names: list[str], evoked: mne.Evoked, keep: Array) -> Array:
    """Return the vectors (n_kept, 3, n_times) of some active locations."""
    data = next(read_trials(evoked, names))
    components = model.components(data, evoked.times, evoked.info["sfreq"], keep)
    return model.sources.orient(components, model.active[keep], "vector")


def _wide_power(
    inverse: "BayesianInverse", evoked: mne.Evoked
) -> Iterator[tuple[Array, Array]]:
    """Yield locations of the distributed part, with their power at each time."""
    if (model := distributed_part(inverse._model)) is None:
        return
    rows = np.arange(len(model.active))
    for low in range(0, len(rows), _BLOCK):
        keep = rows[low : low + _BLOCK]
        yield (
            model.active[keep],
            np.sum(_moments(model, inverse.ch_names, evoked, keep) ** 2, axis=1),
        )


def _along_axis(
    moments: list[Array], windows: list[slice], normal: Array
) -> tuple[Array, list[Array]]:
    """Return the axis of most power, on the normal's side, and the moments on it."""
    within = np.hstack([x[:, span] for x, span in zip(moments, windows, strict=True)])
    axis = np.linalg.eigh(within @ within.T)[1][:, -1]
    axis = axis if axis @ normal >= 0 else -axis
    return axis, [axis @ moment for moment in moments]


def _focal_sources(
    inverse: "BayesianInverse",
    averages: list[mne.Evoked],
    windows: list[slice],
    level: float | None,
) -> list[Source]:
    model = inverse._model
    if not (sources := sources_of(model, inverse.source_variance)):
        return []
    regions: Sequence[CredibleRegion | None] = [None] * len(sources)
    with suppress(NotImplementedError):
        regions = inverse.credible_regions(level) if level else regions
    moments = [
        net_moments(model, sources, data, one.times, one.info["sfreq"])
        for one in averages
        for data in read_trials(one, inverse.ch_names)
    ]
    evidence, found = inverse.learned.get("source_evidence"), []
    for rank, source in enumerate(sources):
        location = source.location
        normal = model.sources.frames[location, -1]
        axis, courses = _along_axis([x[rank] for x in moments], windows, normal)
        spreads = None
        if model.covariance is not None:
            spreads = [
                _posterior_spread(inverse, source, axis, one.times, course)
                for one, course in zip(averages, courses, strict=True)
            ]
        found.append(
            Source(
                rank + 1,
                "patch" if source.extent else "point",
                location,
                model.sources.positions[location],
                axis,
                courses,
                spreads,
                source.extent,
                np.nan if evidence is None else evidence[location],
                regions[rank],
            )
        )
    return found


def _posterior_spread(
    inverse: "BayesianInverse",
    source: FocalSource,
    axis: Array,
    times: Array,
    moment: Array,
) -> Array:
    """Return a moment's standard deviation, from the noise and from the head model."""
    model, factor = inverse._model, np.ones(len(times))
    # With patterns, the course also holds the head's error, which is added below.
    if (course := model.covariance_course) is not None and model.focal_sources is None:
        row = np.searchsorted(model.active, source.location)
        sample = np.rint((times - inverse.tmin) * inverse.info["sfreq"]).astype(int)
        known = (sample >= 0) & (sample < course.shape[1])
        factor[known], factor[~known] = course[row, sample[known]], np.nan
    noise = max(axis @ source.covariance @ axis, 0) * factor
    return np.sqrt(noise + (source.amplitude_error * moment) ** 2)


def _peaks(
    inverse: "BayesianInverse",
    averages: list[mne.Evoked],
    windows: list[slice],
    strength: Array,
    first: int,
) -> list[Source]:
    if (model := distributed_part(inverse._model)) is None or not strength.any():
        return []
    positions = model.sources.positions
    strong = strength * (strength >= _WEAKEST_PEAK * strength.max())
    locations = strongest_peaks(strong, positions, _MOST_PEAKS, positions)
    rows, peaks = np.searchsorted(model.active, locations), []
    moments = [_moments(model, inverse.ch_names, one, rows) for one in averages]
    for rank, (row, location) in enumerate(zip(rows, locations, strict=True)):
        normal = model.sources.frames[location, -1]
        axis, courses = _along_axis([x[rank] for x in moments], windows, normal)
        noise, spreads = _noise_in(model, row, axis, inverse.noise_cov), None
        if noise is not None:
            spreads = [np.full(len(x.times), noise / np.sqrt(x.nave)) for x in averages]
        place = location, positions[location]
        peaks.append(Source(first + rank, "peak", *place, axis, courses, spreads))
    return peaks


def _noise_in(model: Model, row: int, axis: Array, cov: mne.Covariance) -> float | None:
    """Return the standard deviation that one trial's noise has in an estimate."""
    if not (model.operator.linear and model.operator.pointwise):
        return None
    along = model.sources.frames[model.active[row]] @ axis
    filtered = model.operator.filter(model.whitener, np.zeros(len(cov.data)), 1.0)
    weights = along @ model.operator.weights[row] @ filtered
    return float(np.sqrt(weights @ cov.data @ weights))
