"""Estimates of temporal covariances: raw, shrunk, and Toeplitz.

A stationary covariance is a sum of sinusoids' outer products, weighted by a spectrum.
In that form it can be fitted to what a baseline correction and the temporal subspace
have left of a trial.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..types import Array
from .moments import Batches, components, count, rows_times, temporal_moment

_POOLED_STEPS = 10


def sinusoids(synthesis: Array, baseline: range | None) -> Array:
    """Return corrected cosines and sines (D, 2, F) in the temporal subspace.

    The baseline counts samples from the trial's first, and may lie outside the trial.
    Before correction, their outer products sum to the identity.
    """
    n_times = len(synthesis)
    baseline = baseline or range(0)
    extent = max(n_times, baseline.stop) - min(0, baseline.start)
    angles = np.linspace(0, np.pi, extent + 1)
    waves = np.exp(1j * np.outer(np.arange(n_times), angles))
    if baseline:
        waves -= np.exp(1j * np.outer(baseline, angles)).mean(axis=0)
    waves[:, [0, -1]] /= np.sqrt(2)
    atoms = np.stack([synthesis.T @ waves.real, synthesis.T @ waves.imag], axis=1)
    power = np.sum(atoms**2, axis=(0, 1))
    return atoms[..., power > 1e-12 * power.max()] / np.sqrt(extent)


def stationary_covariance(atoms: Array, spectrum: Array) -> Array:
    """Return the covariance (D, D) of a spectrum (F,)."""
    root = (atoms * np.sqrt(spectrum)).reshape(len(atoms), -1)
    return root @ root.T


def spectral_probes(atoms: Array, spectrum: Array) -> Array:
    """Return filters (D, 2 F) whose output power is the next estimate of a spectrum.

    This is the fixed-point step towards maximum likelihood. From a flat spectrum it
    gives the periodogram, and so the means of the raw covariance's diagonals; from a
    better one, a periodogram that leaks far less into the weak bands.
    """
    flat = atoms.reshape(len(atoms), -1)
    solved = np.linalg.solve(stationary_covariance(atoms, spectrum), flat)
    expected = np.sum(solved * flat, axis=0).reshape(2, -1).sum(axis=0)
    return solved * np.tile(np.sqrt(spectrum / expected), 2)


def fit_spectrum(atoms: Array, moment: Array, n_steps: int = _POOLED_STEPS) -> Array:
    """Return the spectrum (F,) for a raw covariance (D, D)."""
    spectrum = np.ones(atoms.shape[2])
    for _ in range(n_steps):
        probes = spectral_probes(atoms, spectrum)
        spectrum = np.sum(probes * (moment @ probes), axis=0).reshape(2, -1).sum(axis=0)
    return spectrum


@dataclass(frozen=True)
class Estimator:
    """The temporal covariance of any group of the components of some trials."""

    batches: Batches
    unmixing: Array
    atoms: Array
    regularization: str | None

    @cached_property
    def pooled(self) -> Array:
        """The raw covariance (D, D) of all components."""
        return temporal_moment(self.batches, self.unmixing)

    @cached_property
    def pooled_spectrum(self) -> Array:
        """Their spectrum (F,)."""
        return fit_spectrum(self.atoms, self.pooled)

    @cached_property
    def spectra(self) -> Array:
        """Each component's spectrum (R, F)."""
        probes = spectral_probes(self.atoms, self.pooled_spectrum)
        power = np.zeros((len(self.unmixing), probes.shape[1]))
        for batch in self.batches:
            output = rows_times(self.unmixing @ batch, probes)
            power += np.einsum("grf,grf->rf", output, output)
        return power.reshape(len(power), 2, -1).sum(axis=1) / count(self.batches)

    @cached_property
    def _courses(self) -> Array:
        return components(self.batches, self.unmixing)

    def _raw(self, rows: Array) -> Array:
        total = np.zeros_like(self.pooled)
        for row in rows:
            total += self._courses[row].T @ self._courses[row]
        return total / (len(rows) * count(self.batches))

    def covariances(self, rows: Array, weights: Sequence[float]) -> Iterator[Array]:
        """Yield a group's covariance (D, D) for each weight of shrinkage.

        A group is shrunk towards the pooled covariance, and the pooled covariance
        towards its stationary estimate.
        """
        whole = len(rows) == len(self.unmixing)
        if self.regularization == "toeplitz":
            spectrum = self.pooled_spectrum if whole else self.spectra[rows].mean(0)
            own = target = stationary_covariance(self.atoms, spectrum)
        elif not whole:
            own, target = self._raw(rows), self.pooled
        else:
            own = target = self.pooled
            if any(weights):
                target = stationary_covariance(self.atoms, self.pooled_spectrum)
        for weight in weights:
            yield (1 - weight) * own + weight * target

    def of_groups(self, members: Sequence[Array], weight: float) -> Array:
        """Return the covariances (n_groups, D, D) of all groups."""
        result = np.empty((len(members), *self.pooled.shape))
        for index, rows in enumerate(members):
            result[index] = next(self.covariances(rows, [weight]))
        return result
