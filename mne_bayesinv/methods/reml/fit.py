"""Source priors weighed by their evidence."""

from typing import Literal

import mne

from ...adapter.prepare import prepare
from ...adapter.recording import Instance
from ...inverse.details import RemlDetails
from ...inverse.fitted import BayesianInverse
from ...kernels.reml.scoring import Stopping
from ...priors import Depth, Identity, Smooth
from ...utils.checks import check_option, check_stopping
from ...utils.types import Loose, NoiseCov, Rank, Verbose
from ..interface import fitting_function, shorthand
from .mixture import from_mixture
from .moment import SerialCorrelation, reduce_data
from .noise import LearnNoise, NoiseComponents, find_noise
from .overruling import without_wrong_maps
from .temporal_basis import BasisOptions, TemporalBasis
from .weighing import (
    Lambda2,
    Priors,
    check_lambda2,
    find_mixture,
    name_priors,
    prior_terms,
)


@fitting_function
def make_reml(
    inst: Instance,
    forward: mne.Forward,
    noise_cov: NoiseCov = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    loose: Loose = "auto",
    rank: Rank = None,
    priors: Priors | None = None,
    noise_components: NoiseComponents = None,
    learn_noise: LearnNoise = True,
    lambda2: Lambda2 = "reml",
    normalization: Literal["sloreta"] | None = None,
    temporal_basis: TemporalBasis = None,
    n_modes: int | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    serial_correlation: SerialCorrelation = "auto",
    max_iter: int = 128,
    tol: float = 1e-4,
    verbose: Verbose = None,
) -> BayesianInverse[RemlDetails]:
    """Fit a distributed inverse whose priors are weighed by their evidence.

    The covariance of the sources is a sum of priors. Restricted maximum likelihood
    (ReML) finds a weight for each :footcite:`FristonEtAl2006,FristonEtAl2008`.

    Parameters
    ----------
    {common}
    priors : prior | list of priors | None
        From :mod:`mne_bayesinv.priors`. None is ``[Identity(), Depth(0.5), Smooth()]``,
        or ``Identity()`` alone if ``lambda2`` is not ``"reml"``.
    noise_components : list | None
        Any of ``"noise_cov"`` (the given covariance, or the baseline's), ``"sensors"``
        (white noise on each sensor type) and instances of ``mne.Covariance``, such as
        an empty room's. Their weights are fitted to the baseline, or if there is none
        to the window. None is ``"noise_cov"``, or lacking that ``"sensors"``.
    learn_noise : bool | "joint"
        True measures the level of the noise apart from the response, in the baseline
        if there is one. False takes the noise covariance exactly as it is. ``"joint"``
        fits it to the window together with the priors, as published ReML does; a
        widespread response can then be taken for noise.
    lambda2 : "reml" | "lcurve" | float
        The regularisation: learned, at the corner of the L-curve, or given as in MNE
        (1 / SNR ** 2). The last two need a single prior, take the noise as it is,
        and give no evidence.
    normalization : None | "sloreta"
        ``"sloreta"`` standardises each location by a matrix, which puts the peak at a
        lone source of any orientation. The estimate is then in arbitrary units.
    temporal_basis : None | "cosine" | "gaussian" | "svd" | array
        Confine the sources to the cosines from ``fmin`` to ``fmax``, to the modes of
        :func:`~mne_bayesinv.priors.gaussian_modes`, to the data's own leading time
        courses (which biases noise and evidence), or to the columns of an array of
        shape (n_times, n_modes). The estimate is then zero outside the window, and
        the fit applies only to trials with these times.
    n_modes : int | None
        The number of modes of a basis that is given by name.
    fmin, fmax : float | None
        The band of the cosines, in Hz; by default that of the data's filters. Either
        implies ``temporal_basis="cosine"``.
    serial_correlation : "auto" | None | "filter" | float | array | "separate" | dict
        The correlation in time that sources and noise share. ``"auto"`` measures it,
        and uses the effective number of independent samples that follows. None
        takes them as independent. A known one is undone exactly: that of the data's
        filters, of an AR(1) process with this coefficient, or given lag by lag.
        ``"separate"`` measures one spectrum for the noise and another for the sources,
        and the estimate is then filtered in time too. A dict gives any of the first
        five for each of the keys ``"sources"`` and ``"noise"``.
    max_iter : int
        The greatest number of Fisher scoring steps.
    tol : float
        Stop when a step promises less than half of this, in nats.
    {verbose}

    Returns
    -------
    inverse : instance of BayesianInverse
        The fit; see :func:`compare_models` for its ``log_evidence``.

    Notes
    -----
    The fit's ``source_variance`` is the mean square of the estimate over the window.
    Its ``details`` are a :class:`RemlDetails`.

    References
    ----------
    .. footbibliography::
    """
    check_lambda2(lambda2)
    check_option("normalization", normalization, (None, "sloreta"))
    check_stopping(max_iter, tol)
    if lambda2 != "reml" and noise_components is not None:
        raise ValueError("noise_components needs lambda2='reml'.")
    if priors is None:
        priors = (
            [Identity(), Depth(0.5), Smooth()] if lambda2 == "reml" else [Identity()]
        )
    named, stopping = name_priors(priors), Stopping(max_iter, tol)
    problem = prepare(
        inst, forward, noise_cov, tmin=tmin, tmax=tmax, loose=loose, rank=rank
    )
    noise = find_noise(problem, learn_noise, noise_components)
    in_time = BasisOptions(temporal_basis, n_modes, fmin, fmax)
    problem, moment = reduce_data(problem, in_time, serial_correlation, noise)
    if moment.modes is not None and normalization is not None:
        raise ValueError("normalization cannot go with separate correlations.")
    terms = prior_terms(problem, named)
    mixture = find_mixture(problem, terms, noise, moment, stopping, lambda2)
    mixture = without_wrong_maps(problem, named, mixture, noise, moment, stopping)
    return from_mixture(
        problem, "reml", mixture, moment, standardize=normalization is not None
    )


apply_reml = shorthand(make_reml)
