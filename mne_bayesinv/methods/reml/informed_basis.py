"""Informed basis functions, and the two solutions that they are compared with."""

from typing import Literal

import mne
import numpy as np

from ...adapter.prepare import prepare
from ...adapter.problem import Problem
from ...adapter.recording import Instance
from ...anatomy.geometry import part_slices
from ...inverse.details import RemlDetails
from ...inverse.fitted import BayesianInverse
from ...kernels.reml.basis import constrained_root
from ...kernels.reml.covariances import Coherent, Covariance, Independent, coherent_axes
from ...kernels.reml.scoring import Stopping
from ...kernels.types import Array
from ...priors import Depth, Laplacian, SpatialBasis
from ...priors.location import Location, location_weights
from ...priors.maps import Map
from ...utils.checks import check_number, check_option, check_stopping, check_type
from ...utils.types import Loose, NoiseCov, Rank, Verbose
from ..interface import fitting_function, shorthand
from .mixture import from_mixture
from .moment import SerialCorrelation, reduce_data
from .noise import LearnNoise, find_noise
from .temporal_basis import BasisOptions, TemporalBasis
from .weighing import (
    Lambda2,
    check_lambda2,
    fields_of,
    find_mixture,
    make_terms,
)

_STRENGTHS = {"weak": 3.0, "strong": 24.0}


@fitting_function
def make_informed_basis(
    inst: Instance,
    forward: mne.Forward,
    noise_cov: NoiseCov = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    loose: Loose = "auto",
    rank: Rank = None,
    constraint: Literal["basis", "minimum_norm", "smoothness"] = "basis",
    spatial_basis: SpatialBasis | None = None,
    depth: float = 0.5,
    prior: Location | Map | None = None,
    prior_strength: Literal["weak", "strong"] | float = "weak",
    learn_noise: LearnNoise = True,
    lambda2: Lambda2 = "reml",
    temporal_basis: TemporalBasis = None,
    n_modes: int | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    serial_correlation: SerialCorrelation = "auto",
    max_iter: int = 128,
    tol: float = 1e-4,
    verbose: Verbose = None,
) -> BayesianInverse[RemlDetails]:
    """Fit a minimum norm within bases of smooth patterns.

    The bases are hard constraints. Depth and location are soft ones, and ReML weighs
    them as a whole against the noise :footcite:`PhillipsEtAl2002`.

    Parameters
    ----------
    {common}
    constraint : "basis" | "minimum_norm" | "smoothness"
        The informed basis, or one of its two comparators: the weighted minimum norm,
        or maximum smoothness, which is like LORETA and takes no ``prior``.
    spatial_basis : instance of SpatialBasis | None
        From :class:`mne_bayesinv.priors.SpatialBasis`. None builds the default one,
        which takes most of the time of a fit.
    depth : float
        The exponent of the depth weighting, as in :class:`mne_bayesinv.priors.Depth`.
        The paper, on EEG, has 1.
    prior : Location | None
        Where activity is expected: a :class:`mne_bayesinv.priors.Location`, or what
        that takes.
    prior_strength : "weak" | "strong" | float
        The prior variance at the map's maximum is 1 plus this times that elsewhere.
        ``"weak"`` is 3 and ``"strong"`` 24. :func:`make_reml` can learn it.
    learn_noise : bool | "joint"
        As in :func:`make_reml`. The paper's is ``"joint"``.
    lambda2 : "reml" | "lcurve" | float
        The regularisation, as in :func:`make_reml`; 0 for none.
    temporal_basis : None | "cosine" | "gaussian" | "svd" | array
        As in :func:`make_reml`. The paper's is ``"gaussian"``, which loses activity
        above about 15 Hz; :func:`mne_bayesinv.priors.gaussian_modes` builds others.
    n_modes : int | None
        The number of modes of a basis that is given by name.
    fmin, fmax : float | None
        The band of a basis of cosines, in Hz.
    serial_correlation : "auto" | None | "filter" | float | array | "separate" | dict
        As in :func:`make_reml`. The paper's is None.
    max_iter : int
        The greatest number of Fisher scoring steps.
    tol : float
        Stop when a step promises less than half of this, in nats.
    {verbose}

    Returns
    -------
    inverse : instance of BayesianInverse
        The fit, whose ``details`` are a :class:`RemlDetails`. The root of
        its ``lambda2`` is the paper's lambda, in units of the signal at the sensors.

    References
    ----------
    .. footbibliography::
    """
    check_option("constraint", constraint, ("basis", "minimum_norm", "smoothness"))
    check_type(
        "spatial_basis", spatial_basis, (SpatialBasis, type(None)), "a SpatialBasis"
    )
    check_number("depth", depth, 0, 2)
    check_lambda2(lambda2)
    check_stopping(max_iter, tol)
    if isinstance(prior_strength, str):
        check_option("prior_strength", prior_strength, tuple(_STRENGTHS))
        prior_strength = _STRENGTHS[prior_strength]
    check_number("prior_strength", prior_strength, 0)
    if spatial_basis is not None and constraint != "basis":
        raise ValueError("spatial_basis goes only with constraint='basis'.")
    if prior is not None and constraint == "smoothness":
        raise ValueError("constraint='smoothness' takes no location prior.")
    problem = prepare(
        inst, forward, noise_cov, tmin=tmin, tmax=tmax, loose=loose, rank=rank
    )
    noise = find_noise(problem, learn_noise)
    in_time = BasisOptions(temporal_basis, n_modes, fmin, fmax)
    problem, moment = reduce_data(problem, in_time, serial_correlation, noise)
    name, emphasis = str(constraint), np.ones(len(problem.sources))
    if prior is not None:
        name += " with location"
        emphasis += prior_strength * location_weights(prior, problem.sources)
    if constraint == "basis":
        spatial_basis = spatial_basis or SpatialBasis(forward)
    covariance = _covariance(problem, constraint, spatial_basis, depth, emphasis)
    terms = make_terms(problem, {name: covariance})
    mixture = find_mixture(
        problem, terms, noise, moment, Stopping(max_iter, tol), lambda2
    )
    return from_mixture(problem, "informed_basis", mixture, moment)


def _covariance(
    problem: Problem,
    constraint: str,
    basis: SpatialBasis | None,
    depth: float,
    emphasis: Array,
) -> Covariance:
    sources, fields = problem.sources, fields_of(problem)
    if constraint == "smoothness":
        return Laplacian(depth)._covariance(sources, fields)
    variances = emphasis * Depth(depth)._covariance(sources, fields).variances
    if basis is None:
        return Independent(variances)
    root = constrained_root(basis._on(sources), variances, part_slices(sources.src))
    return Coherent(root, coherent_axes(sources.frames))


apply_informed_basis = shorthand(make_informed_basis)
