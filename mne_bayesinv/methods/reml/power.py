"""Evoked, induced and total power of sources, from single trials."""

from dataclasses import dataclass, field, replace
from functools import partial

import mne
import numpy as np

from ...adapter.prepare import prepare
from ...adapter.problem import Problem
from ...adapter.sources import Sources
from ...exceptions import ConvergenceWarning
from ...kernels.reml.energy import band_contrast, trial_moments
from ...kernels.reml.likelihood import thin_root
from ...kernels.reml.mixture import Mixture, output_moments, source_prior
from ...kernels.reml.scoring import Stopping
from ...kernels.reml.subspaces import cosine_modes
from ...kernels.types import Array
from ...priors import Patches
from ...utils.checks import check_stopping, check_type
from ...utils.types import Estimate, Loose, NoiseCov, Rank, Verbose
from ..interface import fitting_function
from .moment import Moment, noise_in
from .noise import LearnNoise, NoiseComponents, find_noise
from .overruling import without_wrong_maps
from .temporal_basis import pass_band
from .weighing import Priors, find_mixture, name_priors, prior_terms


@dataclass(frozen=True, eq=False)
class SourcePower:
    """Power in a window of time and frequency, as :func:`source_power` returns it.

    Attributes
    ----------
    evoked, induced, total : source estimate
        The expected mean square, in (A m)^2 and summed over orientations, of the
        trials' average, of a trial's departure from what all share, and of a trial.
    uncertainty : dict of source estimate
        For each of these three names, the part that is posterior variance. The rest
        is the power of the posterior mean, which shrinkage biases low.
    weights : dict of dict
        For ``"evoked"`` and ``"induced"``, the share of the whitened variance that
        each prior and noise component earned.
    fmin, fmax : float
        The band, in Hz.
    tmin, tmax : float
        The window, in seconds.
    n_trials : int
        The number of trials.
    """

    evoked: Estimate = field(repr=False)
    induced: Estimate = field(repr=False)
    total: Estimate = field(repr=False)
    uncertainty: dict[str, Estimate] = field(repr=False)
    weights: dict[str, dict[str, float]] = field(repr=False)
    fmin: float
    fmax: float
    tmin: float
    tmax: float
    n_trials: int
    _sources: Sources = field(repr=False)


@fitting_function
def source_power(
    inst: mne.BaseEpochs,
    forward: mne.Forward,
    noise_cov: NoiseCov = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    loose: Loose = "auto",
    rank: Rank = None,
    fmin: float | None = None,
    fmax: float | None = None,
    priors: Priors | None = None,
    noise_components: NoiseComponents = None,
    learn_noise: LearnNoise = True,
    max_iter: int = 128,
    tol: float = 1e-4,
    verbose: Verbose = None,
) -> SourcePower:
    """Estimate the evoked, induced and total power of sources in a band.

    The trials' average and their departures from it each get a ReML fit of their own.
    The trials are read as a stream, and none is inverted.

    Parameters
    ----------
    inst : instance of mne.Epochs
        Two or more trials.
    forward : instance of mne.Forward
        The forward model, on any source space.
    noise_cov : instance of mne.Covariance | noise model | None
        The noise covariance of single trials. With None it is learned, from the
        samples before 0 s if there are any.
    tmin, tmax : float | None
        The window, in seconds; by default from 0 s to the end.
    loose, rank : object
        As in :func:`make_reml`.
    fmin, fmax : float | None
        The band, in Hz; by default that of the data's filters. The window has a Hann
        taper, which blurs the band's edges by about the reciprocal of its length.
    priors : prior | list of priors | None
        From :mod:`mne_bayesinv.priors`; None is ``Patches()``. Under the other priors
        most of the expected power is posterior variance, spread over the whole brain.
    noise_components : list | None
        As in :func:`make_reml`.
    learn_noise : bool | "joint"
        As in :func:`make_reml`. With True, what the baseline holds in the band counts
        as noise. Use ``"joint"`` to image a rhythm that is in the baseline too.
    max_iter : int
        The greatest number of Fisher scoring steps.
    tol : float
        Stop when a step promises less than half of this, in nats.
    {verbose}

    Returns
    -------
    power : SourcePower
        Its ``evoked``, ``induced`` and ``total`` are source estimates of one sample,
        in (A m)^2: a sinusoid of amplitude a has a ** 2 / 2. ``uncertainty`` holds,
        under the same three names, the part that is posterior variance, and
        ``weights`` what each prior earned in the two fits.

    Notes
    -----
    The average of G trials keeps 1 / G of the induced power, so that much is in
    ``evoked`` too, and ``total`` is ``evoked + induced * (G - 1) / G``.
    """
    check_type("inst", inst, mne.BaseEpochs, "Epochs")
    check_stopping(max_iter, tol)
    named = name_priors(Patches() if priors is None else priors)
    problem = prepare(
        inst, forward, noise_cov, tmin=tmin, tmax=tmax, loose=loose, rank=rank
    )
    problem = problem.spatial_only()
    if problem.n_trials < 2:
        raise ValueError("Induced power needs at least two trials, and inst has one.")
    band, basis, contrast = _window(problem, fmin, fmax)
    varying = _without_average(problem)
    noise = find_noise(varying, learn_noise, noise_components)
    level = noise_in(varying, basis)
    terms, stopping = prior_terms(problem, named), Stopping(max_iter, tol)
    trials = trial_moments((trial @ basis for trial in problem.trials()), contrast)
    count, total = trials.n_trials, sum(np.trace(m) for m in trials.moments.values())
    maps = {name: np.zeros((2, len(problem.sources))) for name in trials.moments}
    weights: dict[str, dict[str, float]] = {name: {} for name in maps}
    for name, n_trials, nave in (("evoked", 1, count), ("induced", count - 1, 1)):
        if np.trace(trials.moments[name]) <= 1e-20 * total:
            continue
        # In units of this part's noise, as in a fit of an Evoked.
        matrix = nave / level * trials.moments[name]
        moment = Moment(matrix, n_trials * basis.shape[1], basis, np.ones(1))
        mixture = find_mixture(problem, terms, noise, moment, stopping)
        mixture = without_wrong_maps(problem, named, mixture, noise, moment, stopping)
        if mixture.scoring and not mixture.scoring.converged:
            message = f"The fit of {name} power did not converge. Raise max_iter."
            problem.warn(message, ConvergenceWarning)
        maps[name] = _maps(problem, mixture, trials.energies[name])
        maps[name][1] *= np.sum(np.abs(contrast) ** 2) * level / nave
        weights[name] = mixture.shares
    maps["total"] = maps["evoked"] + maps["induced"] * (count - 1) / count
    start, stop = problem.recording.bounds
    wrap = partial(
        problem.sources.estimate, tmin=(start + stop) / 2, tstep=1 / problem.sfreq
    )
    return SourcePower(
        **{name: wrap(parts.sum(axis=0)[:, None]) for name, parts in maps.items()},
        uncertainty={name: wrap(parts[1, :, None]) for name, parts in maps.items()},
        weights=weights,
        fmin=band[0],
        fmax=band[1],
        tmin=start,
        tmax=stop,
        n_trials=count,
        _sources=problem.sources,
    )


def _without_average(problem: Problem) -> Problem:
    """Take out of the sampled trials what they share, which is no noise."""
    sample = problem.survey.sample
    rest = (sample - sample.mean(axis=0)) * np.sqrt(len(sample) / (len(sample) - 1))
    if np.sum(rest**2) <= 1e-20 * np.sum(sample**2):
        return problem
    return replace(problem, survey=replace(problem.survey, sample=rest))


def _window(
    problem: Problem, fmin: float | None, fmax: float | None
) -> tuple[tuple[float, float], Array, Array]:
    """Return the band, the cosines that cover it, and the contrast on those."""
    n_times, sfreq = len(problem.times), problem.sfreq
    low, high = pass_band(problem, fmin, fmax)
    leakage = sfreq / n_times
    basis = cosine_modes(n_times, sfreq, low - leakage, high + leakage)
    return (low, high), basis, basis.T @ band_contrast(n_times, sfreq, low, high)


def _maps(problem: Problem, mixture: Mixture, energy: Array) -> Array:
    """Return the energy of the posterior mean, and the posterior variance."""
    prior, maps = source_prior(mixture), np.zeros((2, len(problem.sources)))
    weights, covariance = prior.posterior(mixture.precision)
    for row, blocks in enumerate(
        [output_moments(weights, thin_root(energy)), covariance]
    ):
        maps[row, prior.active] = problem.sources.total_variance(blocks, prior.active)
    return np.maximum(maps, 0)
