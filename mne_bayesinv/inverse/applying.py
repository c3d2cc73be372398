"""Passing recordings through a fitted model, a piece at a time."""

from collections.abc import Iterator
from functools import partial

import mne
import numpy as np
from mne.utils import logger

from ..adapter.channels import channel_indices, removed_patterns
from ..adapter.output import Request
from ..adapter.recording import CHUNK, parts_of, read_raw, read_trials
from ..kernels.operators import Operator
from ..kernels.types import Array
from ..utils.checks import warn
from ..utils.progress import bar
from ..utils.types import Container, Estimate, Instance
from .model import Model
from .spreading import placing


def _stretches(
    part: Container, names: list[str], samples: range, operator: Operator
) -> Iterator[Iterator[tuple[int, Array, Array]]]:
    """Yield for each trial its pieces, as (first sample, data, times)."""
    sfreq, pointwise = part.info["sfreq"], operator.pointwise
    step = CHUNK // 4 if pointwise else len(samples)
    step = step if operator.linear else 1  # each sample is a fit of its own
    pieces = bar("Samples") if len(samples) > step else iter
    edges = [(low, min(low + step, samples.stop)) for low in samples[::step]]
    if isinstance(part, mne.io.BaseRaw):
        read = partial(read_raw, part, names, analytic=True)
        yield (
            (low, read(low, high), np.arange(low, high) / sfreq)
            for low, high in pieces(edges)
        )
        return
    if not pointwise:
        edges = [(0, len(part.times))]  # a filter in time sees the whole trial
    for trial in read_trials(part, names, analytic=True):
        yield (
            (low, trial[:, low:high], part.times[low:high])
            for low, high in pieces(edges)
        )


def tell_of_silence(
    model: Model, inst: Instance, request: Request, scatter: float | None
) -> None:
    """Say that single trials will have series of zeros, which have no connectivity."""
    if not (len(model.active) and isinstance(inst, mne.BaseEpochs)):
        return
    reached = placing(model, scatter)(np.ones(len(model.active)))
    if not (n_silent := np.count_nonzero(reached[request.locations] == 0)):
        return
    advice = (
        "mne-connectivity gives NaN for a location or a label that is zero in every "
        "trial; mne_bayesinv.connectivity takes the fit itself and names such seeds."
    )
    if n_silent == len(request.locations):
        warn(f"The fit has no source in label, so the estimates are zero. {advice}")
    else:
        logger.info(f"The fit has no source at {n_silent} locations. {advice}")


def estimates(
    model: Model,
    names: list[str],
    inst: Instance,
    request: Request,
    scatter: float | None = None,
) -> Iterator[Estimate]:
    """Yield the estimate of each average, epoch or continuous recording."""
    sources, active = model.sources, model.active
    locations, rows, found = np.intersect1d(
        request.locations, active, assume_unique=True, return_indices=True
    )
    keep = slice(None) if len(found) == len(active) else found
    if scatter is not None:  # a source outside a label may reach into it
        locations, rows, keep = active, np.arange(len(request.locations)), slice(None)
    spread = placing(model, scatter)
    for part in parts_of(inst):
        samples, sfreq = request.samples(part), part.info["sfreq"]
        first = 0.0 if isinstance(part, mne.io.BaseRaw) else part.times[0]
        for pieces in _stretches(part, names, samples, model.operator):
            out = np.zeros(request.shape(len(samples)))
            for low, data, times in pieces:
                skip, at = max(samples.start - low, 0), max(low - samples.start, 0)
                values = model.components(data, times, sfreq, keep)
                values = values[..., skip : samples.stop - low]
                values = sources.orient(values, locations, request.pick_ori)
                if scatter is not None:
                    values = spread(values)[request.locations]
                if np.iscomplexobj(values) and not np.iscomplexobj(out):
                    out = np.zeros(out.shape, complex)
                out[rows, ..., at : at + values.shape[-1]] = values
            tmin = first + samples.start / sfreq
            yield sources.estimate(out, tmin, 1 / sfreq, request.locations)


def unexplained(
    model: Model, info: mne.Info, data: Array, times: Array, sfreq: float
) -> Array:
    """Return the projected data less the projected field of their estimate."""
    left = data - model.field(data, times, sfreq)
    removed = removed_patterns(info, info["projs"])
    return left - removed @ (removed.T @ left)


def residual(model: Model, info: mne.Info, inst: Container) -> Container:
    """Return a loaded copy of a recording that holds what the model leaves of it."""
    names, sfreq, times = info["ch_names"], inst.info["sfreq"], inst.times
    with mne.use_log_level("error"):
        out = inst.copy()
        if not isinstance(out, mne.Evoked):
            out.load_data()
        out.pick(np.sort(channel_indices(out.info, names)))
        order = channel_indices(out.info, names)
        if isinstance(out, mne.io.BaseRaw):
            data = read_raw(out, names, 0, len(times), analytic=True)
            step = CHUNK // 4 if model.operator.pointwise else len(times)
            for low in range(0, len(times), step):
                span = slice(low, low + step)
                out[order, span] = unexplained(
                    model, info, data[:, span], times[span], sfreq
                )
        else:
            is_average = isinstance(out, mne.Evoked)
            store = out.data[None] if is_average else out.get_data(copy=False)
            trials = read_trials(out, names, analytic=True)
            for target, data in zip(store, trials, strict=True):
                target[order] = unexplained(model, info, data, times, sfreq)
        return out.apply_proj()
