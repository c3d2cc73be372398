"""Measured, fitted and residual fields at the sensors."""

from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from mne.transforms import apply_trans, invert_transform
from numpy.typing import ArrayLike

from ..adapter.channels import channel_types, removed_patterns
from ..adapter.recording import read_trials
from ..anatomy import alignment, template
from ..inverse.findings import Findings, find
from ..inverse.fitted import BayesianInverse
from ..kernels.types import Array
from .findings import check_pair
from .style import SENSOR_UNITS, WIDTH, finish, subplots

_MOST_TIMES = 4
_MOST_DOTS = 70  # more sensors would hide the map
_DISTINCT = 0.012  # s; peaks that are closer are shown once


def plot_field_maps(
    inverse: BayesianInverse,
    evoked: mne.Evoked,
    times: ArrayLike | None = None,
    *,
    show: bool = True,
) -> Figure:
    """Plot the measured field, the field of the sources, and their difference.

    Each type of sensor has one scale, in µV, fT or fT/cm. Projectors are applied, EEG
    has the average reference, and pairs of gradiometers are shown by their norm.

    Parameters
    ----------
    inverse : instance of BayesianInverse
        The fit. One that has no :meth:`~mne_bayesinv.BayesianInverse.residual` raises
        NotImplementedError.
    evoked : instance of mne.Evoked
        The data.
    times : float | array-like | None
        The times to show, in seconds. None shows the peaks of the strongest sources.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : instance of matplotlib.figure.Figure
        The figure.
    """
    check_pair(inverse, evoked)
    if times is None:
        samples = peak_samples(find(inverse, evoked, None), 0)
    else:
        samples = samples_at(evoked, times)
    return finish(draw_fields(inverse, evoked, samples), show)


def samples_at(evoked: mne.Evoked, times: ArrayLike) -> Array:
    """Return the samples nearest to some times, which must lie within the data."""
    wanted = np.asarray(times, float).ravel()
    gaps = np.abs(evoked.times - wanted[:, None])
    if not (len(wanted) and np.all(gaps.min(axis=1) <= 1 / evoked.info["sfreq"])):
        raise ValueError(
            f"times must be in seconds, from {evoked.times[0]:.3g} to "
            f"{evoked.times[-1]:.3g}, got {times!r}."
        )
    return gaps.argmin(axis=1)


def peak_samples(findings: Findings, condition: int) -> Array:
    """Return when the strongest sources peak; without any, when the data do."""
    evoked, window = findings.averages[condition], findings.windows[condition]
    chosen: list[int] = []
    for peak in (findings.peak(source, condition) for source in findings.found):
        if np.all(np.abs(evoked.times[chosen] - evoked.times[peak]) > _DISTINCT):
            chosen.append(peak)
    if not chosen:
        data = next(read_trials(evoked, findings.inverse.ch_names))[:, window]
        power = np.sum((findings.inverse._model.whitener @ data) ** 2, axis=0)
        chosen.append(window.start + int(power.argmax()))
    return np.sort(chosen[:_MOST_TIMES])


def sensor_map(ax: Axes, values: Array, info: mne.Info, scale: ScalarMappable) -> bool:
    """Draw one value a channel on the head; return False if they have no layout."""
    info = info.copy()
    places = alignment.standard_places(info.ch_names)
    places = apply_trans(invert_transform(template.head_to_mri()), places)
    for channel, place in zip(info["chs"], places, strict=True):
        if not alignment.has_position(channel["loc"][None, :3]):
            channel["loc"][:3] = place
    look = {"cmap": scale.get_cmap(), "vlim": scale.get_clim(), "contours": 0}
    look["sensors"] = len(values) <= _MOST_DOTS
    try:
        with mne.use_log_level("error"):
            mne.viz.plot_topomap(values, info, axes=ax, res=48, show=False, **look)
    except (ValueError, RuntimeError):
        ax.clear()
        return False
    return True


def draw_fields(inverse: BayesianInverse, evoked: mne.Evoked, samples: Array) -> Figure:
    """Draw a row of maps for each of some samples."""
    info, types = inverse.info, channel_types(inverse.info)
    data, left = (
        next(read_trials(part, inverse.ch_names))[:, samples]
        for part in (evoked, inverse.residual(evoked))
    )
    removed = removed_patterns(info, info["projs"])
    data = data - removed @ (removed.T @ data)
    parts = {"Measured": data, "Fitted": data - left, "Residual": left}
    kinds = [kind for kind in SENSOR_UNITS if kind in types]
    side = min(1.35, WIDTH / (3 * len(kinds)))
    size = {"height": side * len(samples) + 0.8, "width": 3 * side * len(kinds)}
    figure, grid = subplots(len(samples), 3 * len(kinds), squeeze=False, **size)
    for kind, block in zip(kinds, np.split(grid, len(kinds), axis=1), strict=True):
        picks, (factor, unit) = np.flatnonzero(types == kind), SENSOR_UNITS[kind]
        own = mne.pick_info(info, picks, verbose="error")
        top = factor * max(np.abs(part[picks]).max() for part in parts.values()) or 1.0
        low, colors = (0, "Reds") if kind == "grad" else (-top, "RdBu_r")
        scale = ScalarMappable(Normalize(low, top), colors)
        for column, (name, part) in zip(block.T, parts.items(), strict=True):
            for ax, values in zip(column, factor * part[picks].T, strict=True):
                if not sensor_map(ax, values, own, scale):
                    ax.plot(values, ".", markersize=3)
                    ax.set(ylim=(-top, top), xticks=[])
            column[0].set_title(name)
        bar: dict[str, Any] = {
            "location": "bottom",
            "shrink": 0.7,
            "fraction": 0.05,
            "pad": 0.03,
        }
        figure.colorbar(scale, ax=block, label=unit, **bar)
    for ax, time in zip(grid[:, 0], evoked.times[samples], strict=True):
        ax.set_ylabel(f"{round(1e3 * time)} ms")
    return figure
