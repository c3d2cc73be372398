"""Channels that are flat, dead, bridged or noisy, and not marked as bad.

A channel on the null line of a strong response is quiet too, and one above a source is
loud. So each test looks at what is left without the time courses that channels share.
"""

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy import linalg

from ..kernels.types import Array
from ..utils.checks import some
from ..utils.types import Warn
from .channels import channel_types
from .survey import Survey

_N_SHARED = 6  # time courses that count as the response
_LEAST_SAMPLES, _MOST_SAMPLES = 20, 200
_LEAST_CHANNELS = 12
# Amplitudes relative to the median of the type: of a dead channel or of the difference
# across a bridge, in all and without the shared courses; and of a noisy channel.
_QUIET, _QUIET_ALONE, _LOUD = 0.15, 0.3, 5.0
# The mean of the other electrodes, relative to their spread, is above 0.65 against any
# electrode of two real recordings, and near zero against the average.
_LEAST_COMMON = 0.4


def _columns(trials: Array) -> Array:
    """Return a bounded number of evenly spread samples, less each trial's mean."""
    n_trials, _, n_times = trials.shape
    count = min(n_trials * n_times, _MOST_SAMPLES)
    index = np.linspace(0, n_trials * n_times - 1, count).round().astype(int)
    trial, time = np.divmod(index, n_times)
    return (trials[trial, :, time] - trials.mean(axis=2)[trial]).T


def _without_shared(data: Array, gram: Array) -> Array:
    """Remove the leading time courses of a Gram matrix (n_times, n_times)."""
    top = len(gram) - _N_SHARED, len(gram) - 1
    courses = linalg.eigh(gram, subset_by_index=top, check_finite=False)[1]
    return data - data @ courses @ courses.T


def _own_noise(data: Array) -> Array | None:
    """Return the channels without their shared courses, if noise is then left."""
    left = _without_shared(data, data.T @ data)
    gram = left.T @ left
    power = np.trace(gram)
    if power < 1e-10 * np.sum(data**2) or power**2 < 4 * np.sum(gram**2):
        return None  # rounding error, or too few independent samples to judge by
    return left


def _gaps(data: Array) -> Array:
    """Return the norms of the differences between channels; infinite for the same."""
    gram = data @ data.T
    squares = np.maximum(np.diag(gram) + np.diag(gram)[:, None] - 2 * gram, 0)
    np.fill_diagonal(squares, np.inf)
    return np.sqrt(squares)


def _dead(data: Array) -> Array:
    """Mark the channels of one type that hold next to nothing."""
    norms = np.linalg.norm(data, axis=1)
    quiet = norms < _QUIET * np.median(norms)
    if not quiet.any() or (noise := _own_noise(data)) is None:
        return np.zeros(len(data), bool)
    norms = np.linalg.norm(noise, axis=1)
    return quiet & (norms < _QUIET_ALONE * np.median(norms))


def _bridged(data: Array) -> Array:
    """Mark the electrodes that hold the same as another."""
    data = data - data.mean(axis=0)
    gaps = _gaps(data)
    close = gaps < _QUIET * np.median(gaps.min(axis=1))
    if not close.any() or (noise := _own_noise(data)) is None:
        return np.zeros(len(data), bool)
    gaps = _gaps(noise)
    return np.any(close & (gaps < _QUIET_ALONE * np.median(gaps.min(axis=1))), axis=1)


def _may_have_reference(info: mne.Info) -> bool:
    """Tell whether a reference was declared, or a projector may have erased that."""
    return bool(info["custom_ref_applied"]) or any(
        proj["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF and not proj["active"]
        for proj in info["projs"]
    )


def check_not_flat(survey: Survey, info: mne.Info) -> None:
    """Raise an error that names the flat channels, unless they may be references."""
    flat, is_eeg = ~survey.varies, channel_types(info) == "eeg"
    # Both mastoids may have been added as references.
    if _may_have_reference(info) and np.sum(flat & is_eeg) <= min(2, is_eeg.sum() - 1):
        flat &= ~is_eeg
    if flat.any():
        hint = ""
        if np.sum(flat & is_eeg) == 1 and not _may_have_reference(info):
            name = np.array(info["ch_names"])[flat & is_eeg][0]
            hint = f" If '{name}' is the reference, call set_eeg_reference(['{name}'])."
        raise ValueError(
            f"inst is flat in {some(np.array(info['ch_names'])[flat])}. Add dead "
            f"channels to info['bads'].{hint}"
        )


def _has_common_mode(others: Array) -> bool:
    """Tell whether electrodes are referred to one more, or else to their average."""
    spread = others.std(axis=0)
    quiet = spread <= np.median(spread)  # a response may vanish at the reference
    common = np.linalg.norm(others.mean(axis=0)[quiet])
    return bool(common >= _LEAST_COMMON * np.linalg.norm(spread[quiet]))


def _reference(data: Array, flat: Array, info: mne.Info, warn: Warn) -> Array:
    """Mark the one flat electrode that the others are referred to."""
    is_eeg = channel_types(info) == "eeg"
    if not is_eeg.any():
        return is_eeg
    norms = np.linalg.norm(data, axis=1)
    # Cleaning leaves rounding error in a channel of zeros.
    zero = is_eeg & (flat | (norms < 1e-6 * np.median(norms[is_eeg])))
    if zero.sum() != 1 or not _may_have_reference(info):
        return np.zeros(len(data), bool)
    if not _has_common_mode(data[is_eeg & ~zero]):
        return np.zeros(len(data), bool)
    if not info["custom_ref_applied"]:
        warn(
            f"{some(np.array(info['ch_names'])[zero])} is zero, and is taken for the "
            "reference electrode. If it is dead, add it to info['bads']; if not, "
            "apply_proj ends this warning."
        )
    return zero


def quiet_channels(survey: Survey, info: mne.Info, warn: Warn) -> dict[str, str]:
    """Return the dead and the bridged channels, each with its fault."""
    data, types = _columns(survey.sample), channel_types(info)
    dead, bridged = ~survey.varies, np.zeros(len(types), bool)
    reference = _reference(data, dead, info, warn)
    for kind in np.unique(types):
        rows = types == kind
        if rows.sum() >= _LEAST_CHANNELS and data.shape[1] >= _LEAST_SAMPLES:
            dead[rows] |= _dead(data[rows])
            if kind == "eeg":
                rows &= ~dead | reference
                bridged[rows] = _bridged(data[rows])
    names = np.array(info["ch_names"])
    return dict.fromkeys(names[dead & ~reference].tolist(), "next to no signal") | (
        dict.fromkeys(names[bridged].tolist(), "the signal of another, as if bridged")
    )


def _type_medians(values: Array, types: Array) -> Array:
    medians = np.full(len(values), np.inf)
    for kind in np.unique(types):
        if np.sum(rows := types == kind) >= _LEAST_CHANNELS:
            medians[rows] = np.median(values[rows]) or np.inf
    return medians


def _noisiest(white: Array, patterns: Array, types: Array) -> int | None:
    """Return a channel with far too much noise of its own, if there is one.

    Along its unit pattern, white data hold the error of predicting it from the others.
    """
    errors = patterns.T @ white
    norms = np.linalg.norm(errors, axis=1)
    typical = _type_medians(norms, types)
    for channel in np.argsort(-norms / typical)[:2]:
        if norms[channel] < _LOUD / 2 * typical[channel]:
            break
        error = errors[channel]
        own = _without_shared(errors, white.T @ white - np.outer(error, error))
        # The channel's noise spreads into the errors of the others.
        rest = own - np.outer(patterns[:, channel] @ patterns, own[channel])
        usual = _type_medians(np.linalg.norm(rest, axis=1), types)[channel]
        if np.linalg.norm(own[channel]) > max(_LOUD * usual, 0.5 * norms[channel]):
            return int(channel)
    return None


def noisy_channels(trials: Array, whitener: Array, info: mne.Info) -> dict[str, str]:
    """Return the channels with far more noise than a whitener allows for."""
    white, types = whitener @ _columns(trials), channel_types(info)
    found: dict[str, str] = {}
    floor = 1e-6 * np.linalg.norm(whitener, axis=0)
    while white.shape[1] >= _LEAST_SAMPLES and len(found) < len(types) // 4:
        norms = np.linalg.norm(whitener, axis=0)
        patterns = whitener / np.where(norms > floor, norms, np.inf)
        if (channel := _noisiest(white, patterns, types)) is None:
            break
        found[info["ch_names"][channel]] = "far more noise than expected"
        lost = patterns[:, channel]
        white, whitener = (x - np.outer(lost, lost @ x) for x in (white, whitener))
    return found


def stray_electrodes(noise: Array, info: mne.Info) -> dict[str, str]:
    """Return the electrodes whose noise opposes that of all their neighbours.

    Once the average has been subtracted, a dead electrode is no longer quiet: it holds
    the signal of the place where the recording's reference was.
    """
    rows = np.flatnonzero(
        [ch["coil_type"] == FIFF.FIFFV_COIL_EEG for ch in info["chs"]]
    )
    places = np.array([info["chs"][row]["loc"][:3] for row in rows])
    if len(rows) < 2 * _LEAST_CHANNELS or not np.all(np.abs(places).sum(axis=1) > 0):
        return {}
    centring = np.eye(len(rows)) - 1 / len(rows)
    cov = centring @ noise[np.ix_(rows, rows)] @ centring
    spread = np.sqrt(np.maximum(np.diag(cov), 1e-12 * np.trace(cov)))
    nearest = np.argsort(_gaps(places), axis=1)[:, :4]
    best = np.take_along_axis(cov / np.outer(spread, spread), nearest, 1).max(axis=1)
    # In two real recordings the median is 0.83, and no good electrode is below 0.4.
    stray = (best < 0.1) & (np.median(best) > 0.7)
    fault = "a signal unlike that of the electrodes around, as if dead or misplaced"
    return {info["ch_names"][row]: fault for row in rows[stray]}


def warn_of(faults: dict[str, str], warn: Warn) -> None:
    """Name the channels that are left out, by their fault."""
    for fault in dict.fromkeys(faults.values()):
        names = some((name for name in faults if faults[name] == fault), len(faults))
        warn(
            f"Left out of the fit for holding {fault}: {names}. Add bad channels to "
            "info['bads'], best before re-referencing or cleaning the data."
        )
