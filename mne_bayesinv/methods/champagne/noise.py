"""The noise of a sparse fit: its level, and its shape where that is not known."""

from dataclasses import dataclass, replace

import mne
import numpy as np

from ...adapter.channels import channel_indices, channel_types
from ...adapter.problem import Problem
from ...kernels.background import fit_components
from ...kernels.baseline import N_PLACES, Origins, baseline_covariance
from ...kernels.sparse.noise import channel_noise
from ...kernels.spectrum import DRIFT, effective_count
from ...kernels.subspace import orthonormal_span
from ...kernels.types import Array
from ..noise_level import measure_level, whitened_baseline

_HARMONICS = (3, 8, 15)  # external fields up to the first, second and third order
_RESIDUAL_SHARE = 0.02
_N_PROBES = 30  # locations along whose fields a covariance is checked
# A right covariance leaves 1, and one that lacks the brain's own noise 5 or more.
_LACKS_BRAIN = 2.5


@dataclass(frozen=True)
class Measured:
    """A problem that is whitened by its measured noise."""

    problem: Problem
    spectrum: Array  # of that noise in the fit window; see ``noise_spectrum``
    log_det: float = 0.0  # of that noise, in the problem as it was given

    @property
    def n_effective(self) -> float:
        """The number of independent samples of the noise in the window."""
        per_trial = effective_count(self.spectrum)
        return per_trial * self.problem.n_samples / self.problem.sample.shape[-1]


def is_guess(problem: Problem) -> bool:
    """Tell whether the noise was never measured, like an ad hoc covariance."""
    return problem.noise_origin == "data" or problem.noise_samples <= 1


def _at_its_level(problem: Problem, learn: bool, log_det: float = 0.0) -> Measured:
    level = measure_level(problem, learn)
    return Measured(
        problem if level.variance == 1 else problem.with_noise(level.variance),
        level.spectrum / level.variance,
        log_det + problem.rank * float(np.log(level.variance)),
    )


def _lacks_brain_noise(problem: Problem, baseline: Array) -> bool:
    """Tell whether the baseline has too much power along the fields of sources."""
    probes = np.concatenate(problem.lead_field.spread(_N_PROBES)) @ problem.whitener.T
    along = np.mean((probes @ baseline) ** 2, axis=(0, 2))
    ratios = along / (np.sum(probes**2, axis=1) + 1e-300)
    return bool(np.median(ratios) > _LACKS_BRAIN * np.mean(baseline**2))


def _given_parts(problem: Problem) -> list[Array]:
    """Split a given covariance, since MEG and EEG often come from two estimates."""
    eeg = channel_types(problem.info) == "eeg"
    parts = [problem.whitener[:, rows] @ problem.colorer[rows] for rows in (eeg, ~eeg)]
    return [part @ part.T for part in parts if np.sum(part**2) > 0.5]


def _describes(problem: Problem, baseline: Array) -> bool:
    """Tell whether one factor on a given covariance will do for the baseline."""
    if _lacks_brain_noise(problem, baseline):
        return False
    levels = [
        np.sum(part @ baseline * baseline) / np.trace(part)
        for part in _given_parts(problem)
    ]
    return bool(max(levels) < DRIFT * min(levels))


def _completed(problem: Problem, baseline: Array) -> Array:
    """Add to a given covariance the noise that the baseline shows."""
    origins = Origins(
        _given_parts(problem),
        problem.noise_components()["brain"],
        problem.lead_field.spread(N_PLACES) @ problem.whitener.T,
        problem.whitener.T,
    )
    samples = np.hstack(list(baseline))
    moment = samples @ samples.T / samples.shape[1]
    return baseline_covariance(origins, moment, baseline, len(baseline))


def measure_noise(problem: Problem, learn: bool = True) -> Measured:
    """Whiten a problem by the noise that shows where there is no response."""
    if problem.noise_origin == "data" and not learn:
        raise ValueError(
            "learn_noise=False needs a noise_cov, or a baseline to estimate one from."
        )
    checkable = learn and problem.noise_origin == "given" and problem.temporal is None
    baseline = whitened_baseline(problem) if checkable else None
    if baseline is None or _describes(problem, baseline):
        return _at_its_level(problem, learn)
    baseline = problem.whitener @ problem.survey.sample[..., problem.recording.baseline]
    noise = _completed(problem, baseline)
    problem = replace(
        problem.with_noise(noise),
        noise_origin="baseline",
        noise_samples=baseline[:, 0].size,
    )
    return _at_its_level(problem, learn, np.linalg.slogdet(noise)[1])


def reshape_noise(measured: Measured, fields: Array, per_channel: bool) -> Measured:
    """Fit the noise's shape beside sources of covariance fields^T fields.

    Its level is then measured again, so that what they leave cannot raise it.
    """
    problem = measured.problem
    noise = _refit_noise(problem, fields, measured.n_effective, per_channel)
    log_det = measured.log_det + np.linalg.slogdet(noise)[1]
    given = replace(problem.with_noise(noise), noise_origin="given")
    found = _at_its_level(given, True, log_det)
    fitted_to_it = problem.noise_origin == "baseline"
    if fitted_to_it and (baseline := whitened_baseline(problem)) is not None:
        # A covariance that was fitted to the baseline makes it look too quiet.
        bias = float(np.mean(baseline**2))
        found = Measured(
            found.problem.with_noise(1 / bias),
            found.spectrum * bias,
            found.log_det - problem.rank * np.log(bias),
        )
    problem = replace(found.problem, noise_origin=problem.noise_origin)
    return replace(found, problem=problem)


def _external_fields(problem: Problem) -> list[Array]:
    """Return whitened shapes of interference from outside the MEG array, by order.

    Left to the sources, it would be imitated by several strong and deep ones.
    """
    meg = channel_types(problem.info) != "eeg"
    if meg.sum() < 4 * _HARMONICS[-1] or problem.info.compensation_grade:
        return []
    try:
        projs = mne.preprocessing.compute_proj_hfc(
            problem.info, order=3, verbose="error"
        )
    except (ValueError, RuntimeError):  # The info lacks the geometry of its coils.
        return []
    rows = channel_indices(problem.info, projs[0]["data"]["col_names"])
    fields = np.concatenate([proj["data"]["data"] for proj in projs]).T
    shapes = []
    for count in _HARMONICS:
        basis = orthonormal_span(problem.whitener[:, rows] @ fields[:, :count])
        shapes += [basis @ basis.T] if basis.size else []
    return shapes


def _refit_noise(
    problem: Problem, fields: Array, n_effective: float, per_channel: bool
) -> Array:
    """Return the noise (rank, rank) beside sources of covariance fields^T fields."""
    shapes, kinds = problem.noise_components(), channel_types(problem.info)
    others = [shapes.pop("brain")] if "brain" in shapes else []
    others += _external_fields(problem)
    if problem.noise_origin == "given":
        others += _given_parts(problem)
    elif problem.noise_origin == "baseline":
        others.append(np.eye(problem.rank))
    sources, moment = fields.T @ fields, problem.second_moment
    if per_channel:
        stack = np.reshape(others, (-1, *moment.shape))
        noise = channel_noise(
            problem.whitener, kinds, stack, sources, moment, n_effective
        )
    else:
        components = [*shapes.values(), *others]
        weights = fit_components(components, moment, fixed=sources, max_iter=20)
        noise = np.tensordot(weights, components, 1)
    if not is_guess(problem):
        return noise
    # Strong interference that no few dipoles explain stays in the residual. With a
    # little of that in the noise, it is not worth imitating with many.
    to_residual = np.linalg.solve(noise + sources, noise)
    residual = to_residual.T @ moment @ to_residual
    # The share caps a source's u / z at its inverse, and few samples need a high one.
    share = _RESIDUAL_SHARE * min(n_effective / 8, 1)
    return (1 - share) * noise + share * residual
