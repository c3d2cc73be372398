"""A fit's inputs as whitened matrices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import mne
import numpy as np

from ..exceptions import BayesInvWarning
from ..kernels.operators import Operator
from ..kernels.types import Array
from ..utils.checks import warn
from .channels import channel_types
from .covariance import (
    NoiseOrigin,
    make_covariance,
    noise_components,
    whitening_pair,
    why_scale_differs,
)
from .gain import LeadField
from .recording import Recording
from .sources import Sources
from .subspace import Subspace
from .survey import Survey

_FAR_OFF = 5.0  # a factor on a given noise variance that deserves a warning


class TemporalNoise(Protocol):
    """What a noise model that is correlated in time adds to a problem."""

    def whiten(self, window: Array) -> Array:
        """Decorrelate the last axis of a fit window, keeping the noise variance 1."""

    def posterior(
        self, problem: "Problem", gain: Array, cross: Array, prior: Array
    ) -> tuple[Operator, Array]:
        """Return the exact operator and covariance; see ``gaussian_posterior``."""


class Notices(list[str]):
    """The warnings of one fit, kept for its report."""

    def warn(self, message: str, category: type[Warning] = BayesInvWarning) -> None:
        """Warn, unless that has been done, and remember the text."""
        if message not in self:
            self.append(message)
            warn(message, category)


@dataclass(frozen=True, eq=False)
class Problem:
    """Data and gain in coordinates where the noise of the fitted data is white.

    Source components are in A m along ``sources.frames``, so a prior that is
    isotropic within a location is the loose prior that was asked for.
    """

    info: mne.Info  # the channels in use
    sources: Sources
    lead_field: LeadField
    recording: Recording
    survey: Survey
    subspace: Subspace
    whitener: Array  # (rank, n_channels), for the fitted data: it allows for nave
    colorer: Array  # (n_channels, rank), its right inverse
    noise_origin: NoiseOrigin
    noise_samples: int  # behind the noise covariance
    notices: Notices
    temporal: TemporalNoise | None = None
    noise_scale: float = 1.0  # of the present noise variance to the first, on average

    @property
    def rank(self) -> int:
        """The number of whitened sensors."""
        return len(self.whitener)

    @property
    def n_orient(self) -> int:
        """Components per location."""
        return self.sources.n_orient

    @property
    def n_trials(self) -> int:
        """The number of averages, epochs or segments of continuous data."""
        return self.survey.n_trials

    @property
    def n_samples(self) -> int:
        """The number of columns behind ``second_moment``."""
        if self.temporal is None:
            return self.survey.n_samples
        return self.n_trials * self.sample.shape[-1]

    @property
    def sfreq(self) -> float:
        """The sampling rate, in Hz."""
        return self.recording.sfreq

    @property
    def times(self) -> Array:
        """The fitted times of one trial, in seconds."""
        return self.recording.times[self.recording.window]

    @cached_property
    def gain(self) -> Array:
        """The whitened gain, of shape (rank, n_locations * n_orient); read-only."""
        return self.lead_field.shared(self.whitener)

    @cached_property
    def gain32(self) -> Array:
        """The same in single precision, at half the time and memory."""
        return self.lead_field.shared(self.whitener, np.float32)

    def gain_at(self, locations: Array) -> Array:
        """Return the whitened gain (rank, n * n_orient) of some locations."""
        if "gain" in vars(self) and np.array_equal(locations, range(len(self.sources))):
            return self.gain
        return (self.lead_field.at(locations).T @ self.whitener.T).T

    def _whiten(self, trials: Array) -> Array:
        window = self.whitener @ trials[..., self.recording.window]
        return window if self.temporal is None else self.temporal.whiten(window)

    def trials(self) -> Iterator[Array]:
        """Stream the whitened fit window of every trial, each (rank, n_times).

        Some segments of continuous data are shorter than ``times``.
        """
        return map(self._whiten, self.recording)

    @cached_property
    def sample(self) -> Array:
        """Whitened fit windows (n, rank, n_times): all, or an even spread of many."""
        return self._whiten(self.survey.sample)

    @cached_property
    def second_moment(self) -> Array:
        """The mean outer product (rank, rank) of all whitened samples."""
        if self.temporal is None:
            return self.whitener @ self.survey.moment @ self.whitener.T
        total = np.zeros((self.rank, self.rank))
        for trial in self.trials():
            total += trial @ trial.T
        return total / self.n_samples

    def noise_components(self) -> dict[str, Array]:
        """Return whitened shapes of noise: one per sensor type, and "brain"."""
        return noise_components(
            self.whitener, channel_types(self.info), self.lead_field
        )

    def with_noise(self, covariance: Array | float) -> "Problem":
        """Whiten anew, given the noise in the present whitened coordinates.

        The covariance is a number, a diagonal (rank,) or a matrix (rank, rank).
        """
        covariance = np.asarray(covariance)
        if covariance.ndim == 2:
            inverse, root = whitening_pair(covariance)
            whitener, colorer = inverse @ self.whitener, self.colorer @ root
        else:
            spread = np.sqrt(covariance)
            whitener, colorer = (self.whitener.T / spread).T, self.colorer * spread
        variances = np.diag(covariance) if covariance.ndim == 2 else covariance
        scale = self.noise_scale * float(np.mean(variances))
        return replace(self, whitener=whitener, colorer=colorer, noise_scale=scale)

    def spatial_only(self) -> "Problem":
        """Leave out the noise's temporal structure, for a method that models time."""
        return replace(self, temporal=None)

    def noise_cov(self) -> mne.Covariance:
        """Return the single-trial noise covariance that the whitener stands for."""
        matrix = self.recording.nave * self.colorer @ self.colorer.T
        return make_covariance(matrix, self.info, self.noise_samples)

    def check_noise_scale(self) -> None:
        """Warn if the noise that was learned is far from a given covariance."""
        scale, recording = self.noise_scale, self.recording
        if self.noise_origin == "given" and not 1 / _FAR_OFF < scale < _FAR_OFF:
            is_average = not isinstance(recording.inst, mne.BaseEpochs | mne.io.BaseRaw)
            nave = recording.nave if is_average else None
            self.warn(
                f"The noise in the data has {scale:.3g} times the variance of "
                "noise_cov, and this learned scale is used. "
                + why_scale_differs(scale, nave, self.noise_samples)
            )

    def warn(self, message: str, category: type[Warning] = BayesInvWarning) -> None:
        """Warn, and keep the text with the fit."""
        self.notices.warn(message, category)
