"""Noise that is correlated in time, fitted to the trials and channels of a problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import linalg

from ..kernels.kronecker.evidence import sufficient_problem
from ..kernels.kronecker.model import (
    Dynamics,
    KroneckerNoise,
    baseline_correction,
    inverse_root,
)
from ..kernels.kronecker.posterior import KroneckerFilter, same_rate
from ..kernels.kronecker.spectra import response_gains, with_gains
from ..kernels.operators import Operator, SpatialFilter
from ..kernels.posterior import gaussian_posterior
from ..kernels.types import Array
from ..utils.types import NoiseCov
from .channels import row_indices
from .problem import Problem, TemporalNoise
from .recording import Recording, baseline_samples, open_recording, parts_of

_MOST_UNKNOWNS = 1000  # fields times samples, for a dense matrix between them all


@dataclass(frozen=True)
class TrialNoise:
    """A Kronecker model, and the trials that it describes."""

    noise: KroneckerNoise
    names: Sequence[str]
    sfreq: float
    baseline: range | None  # see baseline_samples


def trial_noise(noise_cov: NoiseCov) -> TrialNoise | None:
    """Return the Kronecker model behind a ``noise_cov`` argument, if there is one."""
    return getattr(noise_cov, "_trial_noise", None)


def check_rate(sfreq: float, model_sfreq: float) -> None:
    """Raise unless data have the sampling rate of a noise model."""
    if not same_rate(sfreq, model_sfreq):
        raise ValueError(
            f"inst is sampled at {sfreq:g} Hz and the noise model at "
            f"{model_sfreq:g} Hz. Resample and filter both alike, and fit the model "
            "again."
        )


@dataclass(frozen=True, eq=False)
class WindowNoise:
    """The ``TemporalNoise`` of a problem.

    Every component has unit variance, as a mean over the fit window. The sources'
    temporal prior is the pooled covariance, which ``whiten`` makes white too.
    """

    mixing: Array  # (n_channels, n_components), for the fitted data
    window: Dynamics  # over the fit window
    span: Dynamics  # over all the samples that the model covers
    start: int  # the first of those in a trial

    @cached_property
    def whitener(self) -> Array:
        """The map (n_times, n_dims) that whitens the window from the right."""
        return self.window.analysis @ inverse_root(self.window.pooled()).T

    def whiten(self, window: Array) -> Array:
        """Decorrelate the last axis of a fit window, keeping the noise variance 1."""
        return window @ self.whitener

    def white_mixing(self, problem: Problem) -> Array:
        """Return the components' whitened patterns, with orthonormal rows.

        They have such rows already unless the method has learned another spatial
        covariance, which then takes the place of the model's.
        """
        return linalg.polar(problem.whitener @ self.mixing)[0]

    def spatial_noise(self, problem: Problem, filters: Array) -> Array:
        """Return the whitened covariance of the noise that some filters in time pass.

        ``filters`` (n_times, n) act on the window from the right, and may be complex.
        The result is the mean over their outputs.
        """
        passed = self.window.synthesis.T @ filters
        weights = (passed @ passed.conj().T).real / filters.shape[1]
        variances = np.tensordot(self.window.covariances, weights)[self.window.labels]
        mixing = self.white_mixing(problem)
        return (mixing * variances) @ mixing.T

    def sufficient(self, problem: Problem, gain: Array) -> tuple[Array, Array] | None:
        """Return ``sufficient_problem`` for some whitened fields, if it is of use.

        It is not if there is one group, if the fit lacks some of the model's sensor
        space, or if it would be too large.
        """
        mixing, window = self.white_mixing(problem), self.window
        size = gain.shape[1] * problem.sample.shape[-1]
        lacking = mixing.shape[1] > problem.rank
        if len(window.covariances) == 1 or lacking or size > _MOST_UNKNOWNS:
            return None
        root = inverse_root(window.pooled())
        return sufficient_problem(
            mixing.T @ gain,
            mixing.T @ problem.sample,
            window.labels,
            root @ window.covariances @ root.T,
        )

    def posterior(
        self, problem: Problem, gain: Array, cross: Array, prior: Array
    ) -> tuple[Operator, Array]:
        """Return the exact operator and the covariance; see ``gaussian_posterior``."""
        pooled = gaussian_posterior(gain, cross, prior)
        if len(self.span.covariances) == 1:
            # Sources and noise share their temporal factor, and it cancels.
            return SpatialFilter(pooled.weights), pooled.covariance
        source, window = gain @ cross.reshape(-1, len(gain)), problem.recording.window
        operator = KroneckerFilter(
            weights=pooled.weights,
            source=(source + source.T) / 2,
            mixing=self.white_mixing(problem),
            **vars(self.span),
            sfreq=problem.sfreq,
            n_times=len(problem.recording.times),
            start=self.start,
        )
        samples = self.span.synthesis[window.start - self.start :][: len(problem.times)]
        learned = np.tensordot(cross, operator.system.information(samples), 1)
        covariance = prior - learned @ cross.swapaxes(1, 2)
        return operator, (covariance + covariance.swapaxes(1, 2)) / 2


@dataclass(frozen=True, eq=False)
class ResponseBand:
    """Stands in for the ``TemporalNoise`` of a problem whose data are filtered."""

    gains: Array  # (n_times,), on the cosine modes of the window

    def whiten(self, window: Array) -> Array:
        """Filter the last axis of a fit window."""
        return with_gains(window, self.gains)


def in_response_band(problem: Problem) -> Problem:
    """Keep the frequencies at which the data stand out from a Kronecker model.

    The result is whitened by the model's noise at those frequencies, to which each of
    its pairs adds its own share. Under any other noise the problem stays as it is.
    """
    noise, spatial = problem.temporal, problem.spatial_only()
    if not isinstance(noise, WindowNoise):
        return problem
    band = ResponseBand(
        response_gains(spatial.sample, noise.white_mixing(problem), noise.window)
    )
    passed = noise.spatial_noise(problem, band.whiten(np.eye(len(band.gains))))
    temporal = cast(TemporalNoise, band)
    return replace(
        spatial.with_noise(passed), temporal=temporal, noise_scale=problem.noise_scale
    )


def with_model_window(recording: Recording, noise_cov: NoiseCov) -> Recording:
    """Start a default window at 0 s, if a Kronecker model is as long as that one."""
    model = trial_noise(noise_cov)
    if model is None or recording.spans is not None or recording.bounds[1] < 0:
        return recording
    late = open_recording(recording.inst, recording.names, 0.0, recording.bounds[1])
    length = len(model.noise.dynamics.synthesis)
    return late if len(late.times[late.window]) == length else recording


def _covered(model: TrialNoise, recording: Recording) -> slice:
    """Return the samples of a trial that the model stands for."""
    if recording.spans is not None:
        raise ValueError(
            "A Kronecker noise model describes trials, and inst is continuous. Cut it "
            "with mne.make_fixed_length_epochs, or pass noise_cov.to_covariance()."
        )
    check_rate(recording.sfreq, model.sfreq)
    length = len(model.noise.dynamics.synthesis)
    whole, window = len(recording.times), len(recording.times[recording.window])
    if length not in (whole, window):
        low, high = recording.bounds
        raise ValueError(
            f"The window from {low:g} to {high:g} s has {window} samples (of {whole} "
            f"in inst), and the noise model has {length}. Fit the model to epochs as "
            "long as the window, or as long as inst."
        )
    return slice(0, whole) if length == whole else recording.window


def _corrected(dynamics: Dynamics, baseline: range) -> Dynamics:
    correction = baseline_correction(len(dynamics.synthesis), baseline)
    dynamics = dynamics.mapped(correction)
    return replace(dynamics, analysis=correction.T @ dynamics.analysis)


def _matched(
    model: TrialNoise, recording: Recording, covered: slice
) -> tuple[Dynamics, Dynamics]:
    """Return the dynamics of the covered samples and of the window, for these data."""
    span, length = model.noise.dynamics, covered.stop - covered.start
    found = {
        baseline_samples(part.baseline, recording.times[covered.start], recording.sfreq)
        for part in parts_of(recording.inst)
    }
    knows_offsets = found == {model.baseline}
    if not knows_offsets:
        own = found.pop() if len(found) == 1 else None
        knows_offsets = bool(own and own.start >= 0 and own.stop <= length)
        # Whatever was subtracted, the model holds for the data less their mean.
        span = _corrected(span, own if own and knows_offsets else range(length))
    if covered == recording.window:
        return span, span
    window = span.mapped(np.eye(length)[recording.window])
    if knows_offsets or len(window.synthesis) == 1:
        return span, window
    return span, _corrected(window, range(len(window.synthesis)))


def with_temporal_noise(problem: Problem, noise_cov: NoiseCov) -> Problem:
    """Set ``problem.temporal``, and the whitener, from a Kronecker noise model."""
    model = trial_noise(noise_cov)
    if model is None:
        return problem
    recording = problem.recording
    covered = _covered(model, recording)
    span, window = _matched(model, recording, covered)
    variances = window.variances()
    mixing = model.noise.mixing[row_indices(model.names, problem.info["ch_names"])]
    mixing = mixing * np.sqrt(variances[window.labels] / recording.nave)
    white = problem.whitener @ mixing
    temporal = WindowNoise(
        mixing, window.scaled(1 / variances), span.scaled(1 / variances), covered.start
    )
    return replace(problem.with_noise(white @ white.T), temporal=temporal)
