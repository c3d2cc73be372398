"""Champagne: sparse Bayesian learning of a few sources."""

from collections.abc import Iterable
from typing import Any

import mne
import numpy as np

from ...adapter.prepare import prepare
from ...adapter.recording import Instance
from ...inverse.building import from_prior
from ...inverse.details import ChampagneDetails
from ...inverse.fitted import BayesianInverse
from ...inverse.regions import locate
from ...kernels.hyperprior import fit_location_prior
from ...kernels.types import Array
from ...priors.base import check_width
from ...priors.location import location_weights
from ...utils.checks import check_number, check_option, check_stopping, check_type
from ...utils.progress import progress
from ...utils.types import Loose, NoiseCov, Rank, Verbose
from ..interface import fitting_function, shorthand
from .components import Components, Labels, Patches, Points
from .engine import SparseSolution, check_sparse_options, fit_sparse, log_evidence
from .observation import data_factor

_WIDTHS = (0.0, 0.005, 0.01, 0.015)


def _check_shape(source_cov: Any, sparsity: float, update: Any, tied: bool) -> Any:
    """Return the form of a component's covariance."""
    check_option("source_cov", source_cov, ("auto", "dipole", "isotropic", "full"))
    check_option("update", update, ("working_set", "em", "mackay", "convex"))
    if source_cov == "auto":
        return "dipole" if sparsity and not tied else "isotropic"
    if tied and source_cov != "isotropic":
        raise ValueError(
            "With labels or a prior, source_cov must be 'auto' or 'isotropic'."
        )
    if source_cov == "dipole" and not sparsity:
        raise ValueError(
            "source_cov='dipole' needs a sparsity above 0. For the plain optimum with "
            "learned orientations, use source_cov='full'."
        )
    if source_cov == "full" and update == "mackay":
        raise ValueError("update='mackay' has no form for source_cov='full'.")
    return source_cov


def _check_widths(patches: Any) -> list[float] | None:
    """Return the sorted widths of the patches, if there are any."""
    if patches is None or patches is False:
        return None
    if patches is True or isinstance(patches, str):
        check_option("patches", patches, ("auto", True))
        return list(_WIDTHS)
    widths = list(patches) if isinstance(patches, Iterable) else [patches]
    if not widths:
        raise ValueError("patches must hold at least one width.")
    for width in widths:
        check_number("A width in patches", width, 0)
        if width:
            check_width(width)
    return sorted(set(map(float, widths)))


def _check_labels(labels: Any) -> list[Any] | None:
    """Return the labels as a list, if there are any."""
    kinds = (mne.Label, mne.BiHemiLabel, str, list, tuple, type(None))
    check_type("labels", labels, kinds, "a list of labels or of volumes' names")
    if isinstance(labels, list | tuple):
        return list(labels)
    return None if labels is None else [labels]


def _describe_blocks(fit: SparseSolution, components: Components) -> dict[str, Any]:
    """Return what the user's labels or patches were given."""
    active, prior = fit.blocks.active, fit.blocks.prior
    if isinstance(components, Labels):
        variance = np.bincount(components.used[active], prior, components.count)
        return {"label_variance": variance}
    if isinstance(components, Patches):
        return {
            "patch_centers": components.centres[active],
            "patch_widths": components.widths[active],
        }
    return {}


def _under_map(
    fit: SparseSolution, weights: Array, max_iter: int, tol: float
) -> BayesianInverse[ChampagneDetails]:
    """Refit a solution under Gamma hyperpriors whose rates follow a map."""
    problem, prior = fit.problem, fit.prior
    start = np.zeros(len(weights))
    start[fit.active] = prior if prior.ndim == 1 else np.einsum("noo->n", prior)
    live = np.flatnonzero((weights > 0) | (start > 0))
    found = fit_location_prior(
        problem.gain_at(live),
        data_factor(problem),
        fit.n_effective,
        weights[live],
        start[live],
        max_iter=max_iter,
        tol=tol,
    )
    used, cost = found.variances > 0, found.cost + fit.noise_log_det
    return from_prior(
        problem,
        "champagne",
        live[used],
        found.variances[used],
        log_evidence=log_evidence(problem, cost[-1]),
        cost=cost,
        converged=found.converged,
        details=ChampagneDetails(
            noise_scale=fit.noise_scale, n_effective=fit.n_effective
        ),
    )


@fitting_function
def make_champagne(
    inst: Instance,
    forward: mne.Forward,
    noise_cov: NoiseCov = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    loose: Loose = "auto",
    rank: Rank = None,
    sparsity: float | str = "auto",
    learn_noise: bool | str = True,
    source_cov: str = "auto",
    labels: Any = None,
    patches: Any = None,
    prior: Any = None,
    update: str = "working_set",
    max_iter: int = 1000,
    tol: float = 1e-3,
    verbose: Verbose = None,
) -> BayesianInverse[ChampagneDetails]:
    """Fit Champagne, which explains the data by a few sources.

    Parameters
    ----------
    {common}
    sparsity : "auto" | float
        ``"auto"``, the same as 1, keeps a source only if it adds more evidence than
        the best of all locations would add to noise. A number multiplies that
        threshold, and 0 gives the plain maximum of the evidence.
    learn_noise : bool | "type" | "channel"
        True learns the scale of the covariance; with neither a covariance nor a
        baseline, or an ad hoc covariance that leaves a crowd of sources, it acts as
        ``"type"``. False takes the covariance exactly as given.
        ``"type"`` learns one scale for MEG and one for EEG, and adds white noise on
        each sensor type, the field of a uniformly active brain and fields from outside
        the MEG array. ``"channel"`` gives that white noise a variance a channel.
    source_cov : "auto" | "dipole" | "isotropic" | "full"
        The prior covariance at a location. ``"dipole"`` has one learned orientation,
        and may lie between locations, of which the nearest reports it.
        ``"isotropic"`` is one variance times the ``loose`` prior, and ``"full"`` any
        3 x 3 matrix. ``"auto"`` is ``"dipole"``, or ``"isotropic"`` with
        ``sparsity=0``, ``labels`` or ``prior``.
    labels : list of Label | list of str | None
        Tie the variances within each label, or named volume. Locations in none of
        them stay silent.
    patches : "auto" | list of float | None
        For extended sources, choose among Gaussian patches with these standard
        deviations, in metres; 0 is a single location. ``"auto"`` is 0, 5, 10 and
        15 mm. On the cortex a patch's current follows the normals.
    prior : instance of mne_bayesinv.priors.Location | None
        Where sources are expected, as a suggestion that the data can overrule. The
        estimate is then spread within the map, and keeps what it needs outside.
    update : "working_set" | "em" | "mackay" | "convex"
        How the variances are optimised. The last three are the textbook rules, which
        reach the same optimum far more slowly. Unless ``sparsity`` is 0, they act on
        the chosen sources only.
    max_iter : int
        The greatest number of iterations.
    tol : float
        Stop when the conditions for a maximum are violated by no more than this.
    {verbose}

    Returns
    -------
    inverse : instance of BayesianInverse
        The fit. Its ``cost`` is log det S + tr(S^-1 C), for the model covariance S and
        the second moment C of the data, both whitened by the noise covariance before
        any learning; with a ``sparsity`` above 0 it has one entry for no source and one
        more for each source. Its ``log_evidence`` takes the samples as independent.

    Notes
    -----
    The fit has these further attributes.

    ``noise_scale``
        The learned noise variance over the given, as a mean after whitening.
    ``n_effective``
        The number of independent samples, from the residual's autocorrelation.
    ``optimality_violation``
        The largest relative slope of the cost along a variance that is free to move:
        over all locations if ``sparsity`` is 0, or else over the chosen sources. Not
        with ``prior``.
    ``source_evidence``, shape (n_locations,)
        The log evidence, in nats and for ``n_effective`` samples, that the source at
        each location adds to the others. Not with ``sparsity=0`` or ``prior``.
    ``label_variance``, shape (n_labels,)
        With ``labels``, the variance at one location of each along its normal, in
        (A m)^2.
    ``patch_centers``, ``patch_widths``, shape (n_patches,)
        With ``patches``, the location and the width (m) of each chosen one.
    """
    sparsity, learn_noise = check_sparse_options(sparsity, learn_noise)
    check_stopping(max_iter, tol)
    labels, widths = _check_labels(labels), _check_widths(patches)
    if sum(option is not None for option in (labels, widths, prior)) > 1:
        raise ValueError("Give at most one of labels, patches and prior.")
    shape = _check_shape(
        source_cov, sparsity, update, labels is not None or prior is not None
    )
    problem = prepare(
        inst, forward, noise_cov, tmin=tmin, tmax=tmax, loose=loose, rank=rank
    )
    sources = problem.sources
    weights = None if prior is None else location_weights(prior, sources)
    components: Components = Points(sources)
    if labels is not None:
        components = Labels(sources, labels)
    elif widths is not None:
        components = Patches(sources, widths)
    focal = isinstance(components, Points)
    with progress(description="Champagne") as bar:
        fit = fit_sparse(
            problem,
            sparsity=sparsity,
            learn_noise=learn_noise,
            components=components,
            shape=shape,
            off_grid=focal and shape == "dipole" and problem.n_orient == 3,
            update=update,
            max_iter=max_iter,
            tol=tol,
            tick=bar.update,
        )
    if weights is not None:
        return _under_map(fit, weights, max_iter, tol)
    details = ChampagneDetails(
        noise_scale=fit.noise_scale,
        n_effective=fit.n_effective,
        optimality_violation=fit.blocks.violation,
        source_evidence=fit.source_evidence,
        **_describe_blocks(fit, components),
    )
    return from_prior(
        fit.problem,
        "champagne",
        fit.active,
        fit.prior,
        cross=fit.cross,
        gain=fit.gain,
        focal=focal,
        location_posteriors=locate([fit.support], sources.positions)
        if focal and fit.support
        else None,
        log_evidence=fit.log_evidence,
        cost=fit.cost,
        converged=fit.converged,
        details=details,
    )


apply_champagne = shorthand(make_champagne)
