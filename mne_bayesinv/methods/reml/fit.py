"""Source priors weighed by their evidence."""

from collections.abc import Sequence
from typing import Any

import mne

from ...adapter.prepare import prepare
from ...adapter.recording import Instance
from ...inverse.details import RemlDetails
from ...inverse.fitted import BayesianInverse
from ...priors import Depth, Identity, Smooth
from ...utils.checks import check_option, check_stopping
from ...utils.types import Loose, NoiseCov, Rank, Verbose
from ..interface import fitting_function, shorthand
from .mixture import from_mixture
from .modes import reduce_data
from .weighing import check_lambda2, find_mixture, name_priors, noise_terms, prior_terms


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
    priors: Any = None,
    noise_components: Sequence[Any] | None = None,
    learn_noise: bool = True,
    lambda2: float | str = "reml",
    normalization: str | None = None,
    temporal_basis: Any = None,
    n_modes: int | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    serial_correlation: Any = "auto",
    max_iter: int = 128,
    tol: float = 1e-4,
    verbose: Verbose = None,
) -> BayesianInverse[RemlDetails]:
    """Fit a distributed inverse whose priors are weighed by their evidence.

    The covariance of the sources is a sum of priors, and that of the noise a sum of
    components. Restricted maximum likelihood (ReML) finds a positive weight for each.

    Parameters
    ----------
    {common}
    priors : prior | list of priors | None
        From :mod:`mne_bayesinv.priors`. None is ``[Identity(), Depth(0.5), Smooth()]``,
        or ``Identity()`` alone if ``lambda2`` is not ``"reml"``.
    noise_components : list | None
        Any of ``"noise_cov"`` (the given covariance, or the baseline's), ``"sensors"``
        (white noise on each sensor type) and instances of ``mne.Covariance``, such as
        an empty room's. None is ``"noise_cov"``, or lacking that ``"sensors"``.
    learn_noise : bool
        False takes the noise covariance exactly as it is.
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
    serial_correlation : "auto" | None | "filter" | float | array
        The correlation in time of sources and noise. ``"auto"`` measures it, and
        counts the samples as the fewer independent ones that they are worth. None
        takes them as independent. Otherwise it is undone exactly: that of the data's
        filters, of an AR(1) process with this coefficient, or given lag by lag.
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
    named = name_priors(priors)
    problem = prepare(
        inst, forward, noise_cov, tmin=tmin, tmax=tmax, loose=loose, rank=rank
    )
    noise = noise_terms(problem, noise_components, learn_noise)
    problem, moment = reduce_data(
        problem, temporal_basis, n_modes, fmin, fmax, serial_correlation
    )
    terms = prior_terms(problem, named)
    mixture = find_mixture(
        problem, terms, noise, moment, lambda2, max_iter=max_iter, tol=tol
    )
    return from_mixture(
        problem, "reml", mixture, moment, standardize=normalization is not None
    )


apply_reml = shorthand(make_reml)
