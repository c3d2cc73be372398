"""A fitted factor analysis."""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import mne
import numpy as np

from ..adapter.channels import channel_types
from ..adapter.covariance import make_covariance
from ..adapter.recording import CHUNK, Instance, parts_of, read_raw, read_trials
from ..kernels.types import Array
from .base import NoiseModel
from .recordings import filtered


@dataclass(eq=False, repr=False, kw_only=True)
class FactorModel(NoiseModel):
    """A few spatial patterns, and noise that is independent between sensors.

    It comes from :func:`fit_factors` or :func:`fit_partitioned_factors`. All sizes are
    those of single trials, in SI units.

    Attributes
    ----------
    method : str
        ``"vbfa"``, ``"bfa"`` or ``"pfa"``.
    info : instance of mne.Info
        The channels in use.
    rank : int
        The rank of the data.
    mixing : array, shape (n_channels, n_factors)
        The pattern of each factor, which has unit variance. Signs are arbitrary.
    interference : array, shape (n_channels, n_interference)
        The patterns learned from a control period, if there was one.
    sensor_variance : array, shape (n_channels,)
        The variance of the noise that no factor explains.
    n_samples : int
        The number of fitted samples.
    n_effective : float
        How many independent samples they are worth.
    cost : array, shape (n_iterations,)
        The negative evidence bound (for BFA, log-likelihood) in nats, up to a
        constant. It jumps where surplus factors are deleted.
    converged : bool
        Whether the fit ended before ``max_iter``.
    """

    method: str
    mixing: Array
    interference: Array
    sensor_variance: Array
    n_samples: int
    n_effective: float
    cost: Array
    _weights: Array  # (n_factors, n_channels), to the factors' posterior mean
    _covariance: Array
    _signal: Array

    _family: ClassVar[str] = "factors"

    @property
    def n_factors(self) -> int:
        """The number of factors that the data support; BFA keeps all it was given."""
        return int(self.mixing.shape[1])

    def _facts(self) -> dict[str, str]:
        factors = f"{self.n_factors} factors"
        if self.method == "pfa":
            factors += f" and {self.interference.shape[1]} of interference"
        return {
            "Method": self.method,
            "Factors": factors,
            "Data": f"{self.n_samples} samples ({self.n_effective:.0f} independent)",
        }

    def _check_data(self, inst: Instance) -> None:
        super()._check_data(inst)
        own = bool(self.info["custom_ref_applied"])
        if "eeg" in channel_types(self.info) and any(
            bool(part.info["custom_ref_applied"]) != own for part in parts_of(inst)
        ):
            which = ("inst", "the fitted data")
            raise ValueError(
                f"The EEG of {which[own]} was re-referenced and that of "
                f"{which[not own]} was not. Give both the same reference."
            )

    def to_covariance(self) -> mne.Covariance:
        """Return the single-trial covariance that a solver takes for noise.

        Returns
        -------
        noise_cov : instance of mne.Covariance
            Factors plus sensor noise; for a partitioned model, interference plus sensor
            noise. Projectors are applied, and EEG has the average reference.
        """
        return make_covariance(self._covariance.copy(), self.info, self.n_samples)

    def signal_covariance(self) -> mne.Covariance:
        """Return the single-trial covariance of the part that ``denoise`` keeps.

        Returns
        -------
        signal_cov : instance of mne.Covariance
            Projected as in :meth:`to_covariance`. It is singular or nearly so: add the
            noise before inverting it.
        """
        return make_covariance(self._signal.copy(), self.info, self.n_samples)

    def time_courses(self, inst: Instance) -> Array:
        """Return the posterior mean of each factor in some data.

        ``mixing @ time_courses(inst)`` is what :meth:`denoise` keeps. The interference
        of a partitioned model is not among the factors.

        Parameters
        ----------
        inst : Evoked | list of Evoked | Epochs | Raw
            Data with the channels, projectors and EEG reference of the fit.

        Returns
        -------
        courses : array, shape ([n_epochs, ]n_factors, n_times)
            They have no unit: in single trials of the fitted window, each factor has a
            variance of about 1. A list of averages has a first axis, as Epochs do.
        """
        self._check_data(inst)
        names, weights = self.ch_names, self._weights
        if isinstance(inst, mne.io.BaseRaw):
            edges = [*range(0, inst.n_times, CHUNK), inst.n_times]
            return np.hstack(
                [weights @ read_raw(inst, names, *span) for span in pairwise(edges)]
            )
        if len({len(part.times) for part in parts_of(inst)}) > 1:
            raise ValueError(
                "The averages of inst differ in length. Give one at a time."
            )
        courses = np.array([weights @ trial for trial in read_trials(inst, names)])
        return courses[0] if isinstance(inst, mne.Evoked) else courses

    def denoise(self, inst: Instance) -> Instance:
        """Keep the part of some data that the factors explain.

        This is one spatial filter, the same for any ``nave``. It suppresses sensor
        noise and, for a partitioned model, the interference.

        Parameters
        ----------
        inst : Evoked | list of Evoked | Epochs | Raw
            Data with the channels, projectors and EEG reference of the fit.

        Returns
        -------
        denoised : same type as inst
            A loaded copy with the projectors applied. Channels that the model lacks
            (bad, stimulus, EOG) are kept as they are.
        """
        self._check_data(inst)
        return filtered(inst, self.ch_names, self.mixing @ self._weights)
