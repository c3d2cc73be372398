"""From MNE's containers to a whitened problem."""

import mne
import numpy as np
from mne.utils import logger

from ..kernels.background import fit_components
from ..kernels.baseline import Origins, baseline_covariance
from ..kernels.types import Array
from ..utils.types import Loose, NoiseCov, Rank
from .baseline import check_baseline
from .channels import (
    channel_types,
    check_compensation,
    check_same_sensors,
    common_channels,
)
from .covariance import as_covariance, covariance_matrix, whitening_pair
from .gain import LeadField
from .kronecker import trial_noise, with_temporal_noise
from .problem import Notices, Problem, noise_components
from .recording import Instance, open_recording, parts_of
from .sources import read_sources
from .subspace import find_subspace
from .survey import Survey, check_not_flat, check_offsets, survey_recording

_LEAST_BASELINE = 5  # samples
_N_PLACES = 400  # at which the background may be stronger than elsewhere


def _estimate_noise(
    survey: Survey,
    baseline: slice,
    reduce: Array,
    info: mne.Info,
    lead_field: LeadField,
) -> tuple[Array, str, int]:
    """Return the fitted data's noise in the subspace, its origin and its samples."""
    shapes = noise_components(reduce, info, lead_field)
    moment = reduce @ survey.moment @ reduce.T
    if survey.n_baseline >= _LEAST_BASELINE:
        quiet = reduce @ survey.baseline_moment @ reduce.T
        # A simulated baseline may hold nothing but rounding error.
        if np.trace(quiet) > 1e-10 * np.trace(moment):
            brain = shapes.pop("brain")
            places = lead_field.spread(_N_PLACES) @ reduce.T
            origins = Origins(list(shapes.values()), brain, places, reduce.T)
            series = reduce @ survey.sample[..., baseline]
            noise = baseline_covariance(origins, quiet, series, survey.n_trials)
            return noise, "baseline", survey.n_baseline
    weights = fit_components(list(shapes.values()), moment)
    weights[[name == "brain" for name in shapes]] = 0
    return np.tensordot(weights, list(shapes.values()), 1), "data", survey.n_samples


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
    check_compensation(info, forward["info"], ("inst", "forward"))
    for other in infos[1:]:
        check_same_sensors(info, other, ("the first Evoked", "a later one"))
    names = info["ch_names"]
    lead_field = LeadField(forward, names, sources)
    recording = open_recording(inst, names, tmin, tmax)
    survey = survey_recording(recording, baseline=cov is None)
    check_not_flat(survey, info)
    if not survey.moment.any():
        raise ValueError("inst is zero throughout the window from tmin to tmax.")
    check_offsets(survey, recording, info, notices.warn)
    matrix = None
    if cov is not None:
        live = survey.varies & ~_reference_of(cov, info)
        matrix = covariance_matrix(cov, names, live)
    subspace = find_subspace(
        info,
        survey.sample,
        notices.warn,
        noise=matrix,
        noise_projs=() if cov is None else cov["projs"],
        rank=rank,
        fields=lambda: lead_field.gram,
    )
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
    if cov is None:
        noise, origin, n_samples = _estimate_noise(
            survey, recording.baseline, subspace.reduce, info, lead_field
        )
    else:
        noise = subspace.reduce @ matrix @ subspace.reduce.T / recording.nave
        origin, n_samples = "given", int(cov["nfree"] or 0)
        if cov is noise_cov:
            # As in MNE, whose regularisation and ranks treat the two apart.
            noise *= subspace.modality[:, None] == subspace.modality
    inverse, root = whitening_pair(noise)
    logger.info(
        f"Fitting {len(names)} channels (rank {len(root)}) and {len(sources)} "
        f"locations from {recording.bounds[0]:.3f} to {recording.bounds[1]:.3f} s"
    )
    problem = Problem(
        info=info,
        sources=sources,
        lead_field=lead_field,
        recording=recording,
        survey=survey,
        subspace=subspace,
        whitener=inverse @ subspace.reduce,
        colorer=subspace.expand @ root,
        noise_origin=origin,
        noise_samples=n_samples,
        notices=notices,
    )
    return with_temporal_noise(problem, noise_cov)


def _reference_of(cov: mne.Covariance, info: mne.Info) -> Array:
    """Mark the EEG channel without variance, if there is just one: the reference."""
    variances = cov.data if cov.data.ndim == 1 else np.diag(cov.data)
    silent = np.array(cov.ch_names)[variances == 0]
    found = np.isin(info["ch_names"], silent) & (channel_types(info) == "eeg")
    return found & (found.sum() == 1) & (cov.data.ndim == 2)
