"""A fitted Kronecker model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import mne
import numpy as np

from ..adapter.covariance import make_covariance
from ..adapter.kronecker import TrialNoise, check_rate
from ..adapter.recording import baseline_samples, read_trials
from ..kernels.kronecker.model import KroneckerNoise
from ..kernels.kronecker.moments import batched
from ..kernels.types import Array
from ..utils.checks import check_number, check_type
from ..utils.types import RandomState
from .base import NoiseModel
from .recordings import noise_trials


@dataclass(eq=False, repr=False, kw_only=True)
class KroneckerModel(NoiseModel):
    """Spatial components, in groups that each have a covariance in time.

    It comes from :func:`fit_kronecker`, and describes single trials in SI units.

    Attributes
    ----------
    model : str
        ``"spatial"``, ``"one-pair"``, ``"multi-pair"`` or ``"generalized"``.
    info : instance of mne.Info
        The channels in use.
    rank : int
        The rank of the data, and the number of components.
    sfreq : float
        The sampling rate, in Hz.
    times : array, shape (n_times,)
        The fitted times, in seconds.
    baseline : tuple | None
        The baseline that the fitted epochs were corrected for, in seconds.
    n_trials : int
        The number of fitted epochs, less one for each evoked response subtracted.
    subtract_evoked : bool
        Whether each condition's mean is subtracted, in the fit and in ``score``.
    regularization : str | None
        How the temporal covariances were estimated.
    shrinkage : float
        The weight of shrinkage, from 0 to 1.
    held_out : dict
        The cross-validated log-likelihood per value for each number of groups that
        was tried; empty if there was nothing to choose.
    converged : bool
        Whether a one-pair fit ended before ``max_iter``; True for the others.
    """

    model: str
    sfreq: float
    times: Array
    baseline: tuple[float, float] | None
    n_trials: int
    subtract_evoked: bool
    regularization: str | None
    shrinkage: float
    held_out: dict[int, float]
    _noise: KroneckerNoise

    _family: ClassVar[str] = "kronecker"

    @property
    def n_groups(self) -> int:
        """The number of temporal covariances."""
        return len(self._noise.dynamics.covariances)

    @property
    def groups(self) -> Array:
        """The group of each component, of shape (rank,)."""
        return self._noise.dynamics.labels.copy()

    @property
    def mixing(self) -> Array:
        """The pattern of each component, of shape (n_channels, rank)."""
        return self._noise.mixing.copy()

    @property
    def temporal_rank(self) -> int:
        """The dimensions in time that filters and baseline correction have left."""
        return int(self._noise.dynamics.synthesis.shape[1])

    @property
    def _trial_noise(self) -> TrialNoise | None:
        """What a solver needs beyond ``to_covariance``."""
        if self.model == "spatial":
            return None
        baseline = baseline_samples(self.baseline, self.times[0], self.sfreq)
        return TrialNoise(self._noise, self.ch_names, self.sfreq, baseline)

    def _facts(self) -> dict[str, str]:
        return {
            "Model": self.model,
            "Groups": f"{self.n_groups} group{'s' * (self.n_groups > 1)}",
            "Data": f"{self.n_trials} trials",
            "Time": f"{len(self.times)} samples at {self.sfreq:g} Hz, "
            f"rank {self.temporal_rank}",
        }

    def _window(self, inst: mne.Evoked | mne.BaseEpochs) -> slice:
        """Return all of some data if they are as long as the model, else its times."""
        self._check_data(inst)
        check_rate(inst.info["sfreq"], self.sfreq)
        length, times = len(self.times), inst.times
        start = round((self.times[0] - times[0]) * self.sfreq) * (len(times) != length)
        if not 0 <= start <= len(times) - length:
            raise ValueError(
                f"inst has {len(times)} samples from {times[0]:g} to {times[-1]:g} s, "
                f"and the noise model has {length} from {self.times[0]:g} to "
                f"{self.times[-1]:g} s. It needs that length, or those times."
            )
        return slice(start, start + length)

    def to_covariance(self) -> mne.Covariance:
        """Return the model's spatial covariance, as a mean over the samples.

        Returns
        -------
        noise_cov : instance of mne.Covariance
            Of single trials. Projectors are applied, and EEG has the average reference.
        """
        n_samples = self.n_trials * len(self.times)
        return make_covariance(self._noise.spatial_covariance(), self.info, n_samples)

    def temporal_covariance(self, group: int | None = None) -> Array:
        """Return the covariance between the samples of a component.

        Parameters
        ----------
        group : int | None
            The component's group. None gives the mean over all components.

        Returns
        -------
        covariance : array, shape (n_times, n_times)
            Its mean diagonal is 1, as the units are in ``mixing``, and its rank is
            ``temporal_rank``.
        """
        dynamics = self._noise.dynamics
        if group is None:
            return dynamics.over_samples(dynamics.pooled())
        check_number("group", group, 0, self.n_groups - 1, integer=True)
        return dynamics.over_samples(dynamics.covariances[group])

    def score(self, epochs: mne.BaseEpochs) -> float:
        """Return the mean log-likelihood per value of some epochs.

        Parameters
        ----------
        epochs : instance of mne.Epochs
            Processed like the fitted epochs, and best not among them. They must be as
            long as the model, or include its times.

        Returns
        -------
        score : float
            In nats, for ``rank * temporal_rank`` values a trial. It is comparable
            between models that were fitted to the same data.
        """
        check_type("epochs", epochs, mne.BaseEpochs, "Epochs")
        window = self._window(epochs)
        count, trials = noise_trials(
            epochs, self.ch_names, window, self.subtract_evoked
        )
        if not count:
            raise ValueError(
                "score needs one epoch, or two of a condition if the model was fitted "
                "with subtract_evoked=True."
            )
        return self._noise.log_likelihood(batched(trials))

    def whiten(self, inst: mne.Evoked | mne.BaseEpochs) -> Array:
        """Whiten data in space and in time.

        Parameters
        ----------
        inst : Evoked | Epochs
            As long as the model, or including its times. No mean is subtracted, and
            an Evoked's ``nave`` is allowed for.

        Returns
        -------
        white : array, shape ([n_epochs, ]rank, temporal_rank)
            Values in which the noise is independent, with unit variance.
        """
        check_type("inst", inst, (mne.Evoked, mne.BaseEpochs), "an Evoked or Epochs")
        window = self._window(inst)
        trials: Iterator[Array] = (
            t[:, window] for t in read_trials(inst, self.ch_names)
        )
        if isinstance(inst, mne.Evoked):
            return self._noise.whiten(next(trials)) * np.sqrt(inst.nave)
        empty = np.empty((0, self.rank, self.temporal_rank))
        return np.concatenate([empty, *map(self._noise.whiten, batched(trials))])

    def simulate(
        self, n_epochs: int, *, random_state: RandomState = 0
    ) -> mne.EpochsArray:
        """Draw trials of noise from the model.

        Parameters
        ----------
        n_epochs : int
            The number of trials.
        random_state : int | numpy.random.Generator | None
            The seed. None draws other trials at each call.

        Returns
        -------
        epochs : instance of mne.EpochsArray
            With the model's channels, times and baseline.
        """
        check_number("n_epochs", n_epochs, 1, integer=True)
        shape = (n_epochs, self.rank, self.temporal_rank)
        white = np.random.default_rng(random_state).standard_normal(shape)
        epochs = mne.EpochsArray(
            self._noise.color(white), self.info, tmin=self.times[0], verbose="error"
        )
        epochs.baseline = self.baseline  # the model's trials are corrected already
        return epochs
