"""The half of the shared model, ``Sigma_y kron B``, that concerns time.

With B held, the other half is Champagne's problem on data weighted by ``B^-1/2``.
"""

from dataclasses import dataclass

import numpy as np

from ..sparse.low_rank import inverse_root
from ..types import Array
from .cosines import count_pass_band, from_modes, to_modes
from .forms import Form, TemporalCov, fit_temporal, gaussian_terms, shrink
from .matrices import gram, invert, multiply, power

_LONGEST_THIN = 256  # samples; a step on a dense covariance is cubic in them
_OVERSAMPLED = 0.5  # the share of the modes in the pass band, at most
_REG, _FIRM_REG = 0.01, 0.1
_FIRST_SNR = 100.0  # in power, of the evenly spread sources that are assumed at first


@dataclass(frozen=True)
class Design:
    """The coordinates in time in which covariances are learned, and how."""

    form: Form
    n_times: int
    size: int  # the samples, or the cosine modes of the pass band
    reg: float  # the share of the data's second moment that is made white in time

    def analyze(self, trials: Array) -> Array:
        """Return the samples or modes (..., size) of trials (..., n_times)."""
        return to_modes(trials, self.size) if self.form == "diagonal" else trials

    def level(self, cov: TemporalCov) -> float:
        """Return the mean variance of a sample under a covariance."""
        return cov.variance * self.size / self.n_times

    def normalize(self, cov: TemporalCov) -> TemporalCov:
        """Return the multiple of a covariance whose level is 1."""
        return TemporalCov(cov.form, cov.weights / self.level(cov))

    def weights(self, cov: TemporalCov) -> Array:
        """Return the precision in time that the regularised cost puts on the data."""
        return shrink(invert(cov.matrix)[0], self.reg)

    def moment(self, trials: Array) -> Array:
        """Return the regularised second moment in time of all rows."""
        rows = self.analyze(trials).reshape(-1, self.size)
        return shrink(gram(rows, self.form == "diagonal") / len(rows), self.reg)


class Weighting:
    """Multiplies trials by the root of some weights in time.

    Samples stay in order, so that their autocorrelation shows how many count as one.
    """

    def __init__(self, design: Design, weights: Array) -> None:
        self._design, self._root = design, power(weights, 0.5)

    def whiten(self, window: Array) -> Array:
        """Return (..., size) for trials of shape (..., n_times)."""
        design = self._design
        weighted = multiply(design.analyze(window), self._root)
        if design.form == "diagonal":
            return from_modes(weighted, design.size)
        return weighted


def choose_design(trials: Array, form: Form | None, separate: bool) -> Design:
    """Settle the form, band and regularisation for trials (G, M, T)."""
    n_trials, n_sensors, n_times = trials.shape
    band = count_pass_band(trials)
    if form is None:
        dense = n_times <= _LONGEST_THIN and band > _OVERSAMPLED * n_times
        form = "thin" if dense else "diagonal"
    if form == "full":
        # A covariance of the sources alone has only their few time courses to go by.
        fragile = separate or n_trials * n_sensors < 10 * n_times
    else:
        # Full weight would go to the modes at the filter's edge, which hold least.
        fragile = form == "diagonal" and not separate
    size = band if form == "diagonal" else n_times
    return Design(form, n_times, size, _FIRM_REG if fragile else _REG)


def whiten_in_space(trials: Array, fields: Array) -> Array:
    """Whiten trials (G, M, T) against unit noise plus ``fields.T @ fields``."""
    return inverse_root(fields.T @ fields)[0] @ trials


def without_sources(trials: Array, fields: Array) -> Array:
    """Damp whatever in trials (G, M, T) may come from sources, before any is found."""
    power = np.sum(fields**2) / fields.shape[1]
    return whiten_in_space(trials, fields * np.sqrt(_FIRST_SNR / power))


def temporal_step(
    cov: TemporalCov, moment: Array, tol: float
) -> tuple[TemporalCov, float]:
    """Return the best covariance for a moment, and what its shape gains a value."""
    cost, precision, _ = gaussian_terms(cov.matrix, moment)
    level = np.vdot(precision, moment) / len(moment)
    before = cost / len(moment) + np.log(level) + 1 - level
    new = fit_temporal(TemporalCov(cov.form, level * cov.weights), moment, tol / 10)
    return new, float(before - gaussian_terms(new.matrix, moment)[0] / len(moment))
