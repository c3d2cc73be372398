"""The noise of a fit, measured where there is no response."""

from dataclasses import dataclass

import numpy as np

from ..adapter.problem import Problem
from ..kernels.spectrum import (
    DRIFT,
    effective_count,
    noise_spectrum,
    spectrum_of_baseline,
    without_strong_patterns,
)
from ..kernels.types import Array

_LEAST_MODES = 3  # in time, to tell noise from a response or to measure a baseline
# Drift and a response of many patterns can each raise a window by ``DRIFT``.
_WRONG_SCALE = DRIFT**2
_USUAL_SNR = 3.0  # as in MNE, for a lone map, of which nothing tells the noise
_SILENT = 1e-10  # of the window's power: a simulated baseline holds only rounding error


@dataclass(frozen=True)
class NoiseLevel:
    """The noise of a problem, in its whitened units."""

    variance: float  # of one sample
    spectrum: Array  # in the fit window, by cosine mode; see ``noise_spectrum``


def whitened_baseline(problem: Problem) -> Array | None:
    """Return the baselines (n, rank, n_times), if they can show the noise."""
    baseline = problem.whitener @ problem.survey.sample[..., problem.recording.baseline]
    if baseline.shape[-1] <= _LEAST_MODES:
        return None
    if problem.noise_origin == "given":
        baseline = without_strong_patterns(baseline)
    if np.mean(baseline**2) < _SILENT * np.trace(problem.second_moment) / problem.rank:
        return None
    spectrum = spectrum_of_baseline(baseline, baseline.shape[-1])[1:]
    return baseline if len(baseline) * effective_count(spectrum) >= 2 else None


def is_lone_map(problem: Problem) -> bool:
    """Tell whether a sample or two is all that there is to learn the noise from."""
    return problem.noise_origin == "data" and problem.n_samples < _LEAST_MODES


def measure_level(problem: Problem, learn: bool = True) -> NoiseLevel:
    """Measure the noise in the baseline, or else in modes that hold no response.

    Without ``learn`` only the shape of its spectrum is measured.
    """
    window, baseline = problem.sample, whitened_baseline(problem)
    n_times, variance, expected = window.shape[-1], 1.0, None
    if baseline is not None:
        power = float(np.mean(baseline**2))
        # A covariance that was fitted to the baseline has allowed for its level.
        if learn and problem.noise_origin != "baseline" and problem.temporal is None:
            variance = power
        expected = spectrum_of_baseline(baseline, n_times) * variance / power
    if problem.temporal is not None and baseline is not None:
        expected = np.ones(n_times)
    spectrum = noise_spectrum(window, expected)
    found = float(spectrum.sum()) / n_times
    if len(window) * len(spectrum) < _LEAST_MODES:
        if problem.noise_origin == "data":
            variance = float(np.mean(window**2)) / _USUAL_SNR**2
        return NoiseLevel(variance, spectrum * variance / found)
    if not learn:
        return NoiseLevel(1.0, spectrum / found)
    # A response can only add to the window, so less than the covariance is believed.
    if baseline is None and not 1 < found < _WRONG_SCALE:
        variance = found
    return NoiseLevel(variance, spectrum)
