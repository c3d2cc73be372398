"""A problem's data as one second moment, through temporal modes and correlations."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ...adapter.covariance import whitening_pair
from ...adapter.problem import Problem
from ...kernels.dugh.cosines import mode_variances, to_modes
from ...kernels.dugh.matrices import diagonalize
from ...kernels.reml import subspaces
from ...kernels.reml.mixture import Noise
from ...kernels.reml.scoring import Modes
from ...kernels.reml.two_correlations import source_ratios
from ...kernels.spectrum import effective_count
from ...kernels.types import Array
from ...utils.checks import check_number, some
from .noise import noise_spectrum
from .temporal_basis import BasisOptions, pass_band, temporal_modes

Correlation: TypeAlias = Literal["auto", "filter"] | float | ArrayLike | None
SerialCorrelation: TypeAlias = (
    Correlation | Literal["separate"] | Mapping[str, Correlation]
)

_HELD_VALUES = 2**23  # of the trials that separate correlations are fitted to
_WORST_CONDITION = 1e8


@dataclass(frozen=True, eq=False)
class Moment:
    """What a fit of covariance components sees of the whitened data."""

    matrix: Array  # (rank, rank)
    n_samples: float  # independent ones
    basis: Array | None  # (n_times, n_modes) over the fit window, orthonormal
    correlation: Array  # in time, by lag; shared by sources and noise
    log_jacobian: float = 0.0  # what undoing that correlation adds to the log evidence
    # If sources and noise do not share it: the data in modes that are uncorrelated in
    # both, and the two covariances (n_times, n_times) or variances of cosine modes.
    modes: Modes | None = None
    covariances: tuple[Array, Array] | None = None


def _given_correlation(problem: Problem, correlation: Correlation) -> Array:
    n_times = len(problem.times)
    if correlation is None:
        return np.ones(1)
    if isinstance(correlation, str):
        if correlation != "filter":
            raise ValueError(
                "A name in serial_correlation must be 'auto' or 'filter', or for the "
                f"whole option 'separate'; got {correlation!r}."
            )
        return subspaces.band_autocorrelation(
            n_times, problem.sfreq, *pass_band(problem)
        )
    if isinstance(correlation, Real):
        check_number("serial_correlation", correlation, -1, 1, exclusive=True)
        return float(correlation) ** np.arange(n_times)
    lags = np.asarray(correlation, float)
    if lags.ndim != 1 or not len(lags) or not (np.isfinite(lags).all() and lags[0] > 0):
        raise ValueError(
            "An array for serial_correlation must hold the autocorrelation at the lags "
            "0, 1, 2 and so on."
        )
    return lags[:n_times] / lags[0]


def _moment_through(problem: Problem, modes: Array) -> tuple[Array, int]:
    """Return the second moment of the trials' coefficients, and their number."""
    total, count = np.zeros((problem.rank, problem.rank)), 0
    for trial in problem.trials():
        # Only Raw has short trials, and its modes are triangular.
        coefficients = trial @ modes[: trial.shape[1], : trial.shape[1]]
        total += coefficients @ coefficients.T
        count += coefficients.shape[1]
    return total / count, count


def count_independent(problem: Problem) -> float:
    """Return the effective number of independent samples in the window.

    The correlation is that of the data, signal included. It does not depend on any
    prior, so evidences stay comparable, and it errs towards too few samples.
    """
    if problem.temporal is not None:
        return problem.n_samples
    correlation = subspaces.pooled_autocorrelation(problem.sample)
    return problem.n_samples * subspaces.independent_share(correlation)


def noise_in(problem: Problem, basis: Array) -> float:
    """Return the mean variance on a temporal basis of noise that has 1 in a sample."""
    spectrum = noise_spectrum(problem)
    inside = np.mean(to_modes(basis.T, len(spectrum)) ** 2 @ spectrum)
    return float(max(inside, spectrum.min()))  # for a basis in a filter's stop band


def _estimated(problem: Problem, basis: Array | None) -> Moment:
    """Allow for a measured correlation by the effective number of samples."""
    correlation = subspaces.pooled_autocorrelation(problem.spatial_only().sample)
    if basis is None:
        n_samples = count_independent(problem)
        return Moment(problem.second_moment, n_samples, None, correlation)
    powers = np.linalg.eigvalsh(subspaces.in_subspace(correlation, basis))
    n_samples = problem.n_trials * effective_count(powers)
    level = noise_in(problem, basis)
    matrix, _ = _moment_through(problem, basis / np.sqrt(level))
    jacobian = -problem.rank * n_samples / 2 * np.log(level)
    return Moment(matrix, n_samples, basis, np.array([level]), jacobian)


def _check_invertible(covariance: Array) -> None:
    powers = np.linalg.eigvalsh(covariance)
    if powers[0] * _WORST_CONDITION <= powers[-1]:
        raise ValueError(
            "serial_correlation is singular, or nearly so, within the temporal basis. "
            "Use 'auto', or temporal_basis='cosine' with fmin and fmax inside the pass "
            "band."
        )


def _decorrelated(problem: Problem, basis: Array | None, correlation: Array) -> Moment:
    """Undo a known correlation in time, after which all samples count."""
    if basis is None and len(correlation) == 1:
        return Moment(problem.second_moment, problem.n_samples, None, correlation)
    modes = np.eye(len(problem.times)) if basis is None else basis
    covariance = subspaces.in_subspace(correlation, modes)
    _check_invertible(covariance)
    root = np.linalg.cholesky(covariance)
    matrix, count = _moment_through(
        problem, linalg.solve_triangular(root, modes.T, lower=True).T
    )
    jacobian = -problem.rank * count * np.mean(np.log(np.diag(root)))
    return Moment(matrix, count, basis, correlation, jacobian)


def _is_auto(option: SerialCorrelation) -> bool:
    return isinstance(option, str) and option == "auto"


def _given_covariance(problem: Problem, correlation: Correlation) -> Array:
    covariance = subspaces.in_subspace(
        _given_correlation(problem, correlation), np.eye(len(problem.times))
    )
    if np.linalg.eigvalsh(covariance)[0] < -1e-8:
        raise ValueError("serial_correlation is not positive semidefinite.")
    return covariance


def _separate(
    problem: Problem, pair: Mapping[str, Correlation], noise: Noise
) -> Moment:
    """Take the data to modes in which neither sources nor noise are correlated."""
    if set(pair) != {"sources", "noise"}:
        raise ValueError(
            "A dict for serial_correlation needs the keys 'sources' and 'noise', got "
            f"{some(pair)}."
        )
    if not noise.weights:
        raise ValueError(
            "Separate correlations need a noise level that is measured: not "
            "learn_noise='joint', nor noise_components without a baseline."
        )
    n_times = len(problem.times)
    stride = 1 + problem.n_samples * problem.rank // _HELD_VALUES
    whole = (trial for trial in problem.trials() if trial.shape[1] == n_times)
    trials = np.array(list(islice(whole, 0, None, stride)))
    given = {
        k: _given_covariance(problem, v) for k, v in pair.items() if not _is_auto(v)
    }
    if "noise" in given:
        _check_invertible(given["noise"])
    if len(given) == 2:
        of_sources, of_noise = given["sources"], given["noise"]
        ratios, analysis = diagonalize(of_sources, of_noise)
        coefficients, log_det = trials @ analysis, np.linalg.slogdet(of_noise)[1]
    else:  # What is measured is a spectrum, so the cosine modes serve for both.
        given = {name: mode_variances(matrix) for name, matrix in given.items()}
        of_noise = given["noise"] if "noise" in given else noise_spectrum(problem)
        coefficients = to_modes(trials, len(of_noise)) / np.sqrt(of_noise)
        if "sources" in given:
            of_sources = given["sources"][: len(of_noise)]
        else:
            whitener = whitening_pair(noise.measured)[0]
            of_sources = of_noise * source_ratios(whitener @ coefficients)
            of_sources *= n_times / of_sources.sum()
        ratios, log_det = of_sources / of_noise, np.log(of_noise).sum()
    count = len(trials) * len(ratios)
    return Moment(
        np.tensordot(coefficients, coefficients, ((0, 2), (0, 2))) / count,
        count,
        None,
        np.ones(1),
        -problem.rank * len(trials) * log_det / 2,
        Modes(coefficients, ratios),
        (of_sources, of_noise),
    )


def window_moments(problem: Problem, basis: Array | None) -> tuple[Array, Array]:
    """Return the second moment per sample of the window, and of its part in a basis."""
    spatial = problem.spatial_only()
    if basis is None:
        return spatial.second_moment, spatial.second_moment
    inside = _moment_through(spatial, basis)[0] * basis.shape[1] / len(basis)
    return spatial.second_moment, inside


def reduce_data(
    problem: Problem,
    options: BasisOptions,
    correlation: SerialCorrelation,
    noise: Noise,
) -> tuple[Problem, Moment]:
    """Reduce the data under the temporal options of ``make_reml``.

    A noise model's own correlation in time stays in force unless they replace it.
    """
    spatial = problem if problem.temporal is None else problem.spatial_only()
    basis = temporal_modes(spatial, options)
    if isinstance(correlation, str) and correlation == "separate":
        correlation = {"sources": "auto", "noise": "auto"}
    if isinstance(correlation, Mapping):
        if basis is not None:
            raise ValueError(
                "Separate correlations weigh each frequency, and take no "
                "temporal_basis, fmin or fmax."
            )
        return spatial, _separate(spatial, correlation, noise)
    if not _is_auto(correlation):
        moment = _decorrelated(spatial, basis, _given_correlation(spatial, correlation))
    elif basis is None:
        return problem, _estimated(problem, None)
    else:
        moment = _estimated(spatial, basis)
    if not np.trace(moment.matrix) > 1e-20 * np.trace(spatial.second_moment):
        raise ValueError("inst has no power within the temporal basis.")
    return spatial, moment
