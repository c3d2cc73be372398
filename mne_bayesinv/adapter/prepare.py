"""From MNE's containers to a whitened problem."""

from dataclasses import dataclass, replace

import mne
import numpy as np
from mne.utils import logger

from ..kernels.types import Array
from ..utils.types import Instance, Loose, NoiseCov, Rank
from .agreement import check_forward_agrees, check_same_measurement, check_units
from .bad_channels import (
    Faults,
    check_not_flat,
    noisy_channels,
    quiet_channels,
    stray_electrodes,
    warn_of,
)
from .baseline import check_baseline
from .bipolar import derivation_matrix
from .channels import channel_types, common_channels, pick_names
from .covariance import (
    NoiseOrigin,
    as_covariance,
    covariance_matrix,
    estimated_whitener,
    given_whitener,
    silent_reference,
)
from .gain import LeadField
from .kronecker import trial_noise, with_model_window, with_temporal_noise
from .maxwell import maxwell_filter
from .problem import Notices, Problem
from .recording import Recording, open_recording, parts_of
from .sources import Sources, read_sources
from .subspace import Fields, Subspace, find_subspace
from .survey import Survey, check_offsets, survey_recording

# The mean outer product of this many baselines is as good as a given covariance.
_MANY_TRIALS = 10


@dataclass(frozen=True, eq=False)
class _Reading:
    """The data, the gain and any given noise on one choice of channels."""

    survey: Survey
    lead_field: LeadField
    subspace: Subspace
    whitening: tuple[Array, Array] | None  # the whitener and its inverse
    notes: list[str]  # the warnings, should this choice be final


def _read(
    info: mne.Info,
    recording: Recording,
    forward: mne.Forward,
    sources: Sources,
    noise_cov: NoiseCov,
    rank: Rank,
) -> _Reading | Faults:
    """Read the data on some channels, or return those that must go, and why."""
    cov, notes = as_covariance(noise_cov), list[str]()
    survey = survey_recording(recording, baseline=cov is None)
    check_not_flat(survey, info)
    if not survey.moment.any():
        raise ValueError("inst is zero throughout the window from tmin to tmax.")
    if faults := quiet_channels(survey, info, notes.append):
        return faults
    check_offsets(survey, recording, info, notes.append)
    check_units(info, survey.sample[0], recording.nave, notes.append)
    matrix = None
    if cov is not None:
        live = survey.varies & ~silent_reference(cov, info)
        matrix = covariance_matrix(cov, recording.names, live)
    if matrix is not None or survey.n_trials >= _MANY_TRIALS:
        noise = survey.baseline_moment if matrix is None else matrix
        if faults := stray_electrodes(noise, info):
            return faults

    mixing, unknown = derivation_matrix(info, forward)
    if maxwell := maxwell_filter(info, forward, survey.sample[0], notes.append):
        mixing = np.where(maxwell.span.any(1, keepdims=True), maxwell.matrix, mixing)
    lead_field = LeadField(forward, mixing, sources)
    subspace = find_subspace(
        info,
        survey.sample,
        notes.append,
        noise=matrix,
        noise_projs=() if cov is None else cov["projs"],
        rank=rank,
        fields=Fields(
            lambda: lead_field.gram, unknown, maxwell.span if maxwell else None
        ),
    )
    whitening = None
    if matrix is not None:
        # An mne.Covariance as in MNE, whose regularisation treats MEG and EEG apart.
        whitening = given_whitener(matrix / recording.nave, subspace, cov is noise_cov)
    seen = survey.sample[..., np.r_[recording.baseline, recording.window]]
    faults = noisy_channels(seen, whitening[0] if whitening else subspace.reduce, info)
    return faults or _Reading(survey, lead_field, subspace, whitening, notes)


def prepare(
    inst: Instance,
    forward: mne.Forward,
    noise_cov: NoiseCov = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    loose: Loose = "auto",
    rank: Rank = None,
) -> Problem:
    """Check a fit's inputs and whiten them; the arguments are those of ``make_X``."""
    infos = [part.info for part in parts_of(inst)]
    sources = read_sources(forward, loose)
    cov, notices = as_covariance(noise_cov), Notices()
    info = common_channels(infos, forward, cov, notices.warn)
    check_forward_agrees(info, forward, sources.positions, notices.warn)
    for other in infos[1:]:
        sides = "the first Evoked", "a later one"
        check_same_measurement(info, other, sides, notices.warn)
    recording = open_recording(inst, info["ch_names"], tmin, tmax)
    if tmin is None:
        recording = with_model_window(recording, noise_cov)
    while isinstance(
        read := _read(info, recording, forward, sources, noise_cov, rank), dict
    ):
        warn_of(read, notices.warn)
        info = pick_names(info, [name for name in recording.names if name not in read])
        recording = replace(recording, names=info["ch_names"])
    for note in read.notes:
        notices.warn(note)
    survey, subspace, lead_field = read.survey, read.subspace, read.lead_field
    checked = check_baseline(
        recording,
        survey.sample,
        subspace.reduce,
        notices.warn,
        is_the_noise=cov is None,
        widen=tmin is None and trial_noise(noise_cov) is None,
    )
    if checked is not recording:
        recording, survey = checked, survey_recording(checked, baseline=cov is None)
    origin: NoiseOrigin
    if cov is None or read.whitening is None:
        (whitener, colorer), origin, n_samples = estimated_whitener(
            survey, recording.baseline, subspace, channel_types(info), lead_field
        )
    else:
        origin, n_samples = "given", int(cov["nfree"] or 0)
        whitener, colorer = read.whitening
    logger.info(
        f"Fitting {info['nchan']} channels (rank {len(whitener)}) and {len(sources)} "
        f"locations from {recording.bounds[0]:.3f} to {recording.bounds[1]:.3f} s"
    )
    problem = Problem(
        info=info,
        sources=sources,
        lead_field=lead_field,
        recording=recording,
        survey=survey,
        subspace=subspace,
        whitener=whitener,
        colorer=colorer,
        noise_origin=origin,
        noise_samples=n_samples,
        notices=notices,
    )
    return with_temporal_noise(problem, noise_cov)
