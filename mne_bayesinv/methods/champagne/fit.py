"""Champagne: sparse Bayesian learning of a few sources."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias, cast

import mne
import numpy as np

from ...adapter.prepare import prepare
from ...inverse.building import from_prior, posterior_under_noise
from ...inverse.details import ChampagneDetails
from ...inverse.fitted import BayesianInverse
from ...kernels.hyperprior import fit_location_prior
from ...kernels.types import Array
from ...priors.base import check_width
from ...priors.custom import Custom
from ...priors.location import Location, location_weights
from ...utils.checks import check_number, check_option, check_stopping, check_type
from ...utils.progress import progress
from ...utils.types import Instance, Loose, NoiseCov, Rank, Verbose
from ..interface import fitting_function, shorthand
from .components import Components, Covariances, Labels, Patches
from .engine import Choice, choose
from .head import HeadError, check_head_error
from .result import findings, wrap
from .settings import (
    LearnNoise,
    Settings,
    SourceCov,
    Sparsity,
    Update,
    check_sparse_options,
)
from .variances import SparseSolution, data_factor, log_evidence

Region: TypeAlias = mne.Label | mne.BiHemiLabel | str
Widths: TypeAlias = Literal["auto"] | float | Sequence[float] | None

_WIDTHS = (0.0, 0.005, 0.01, 0.015)


def _check_shape(
    source_cov: SourceCov | Literal["auto"], sparsity: float, update: Update, tied: bool
) -> SourceCov:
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
            "source_cov='dipole' needs a sparsity above 0. For the published fit with "
            "learned orientations, use source_cov='full'."
        )
    if source_cov == "full" and update == "mackay":
        raise ValueError("update='mackay' has no form for source_cov='full'.")
    return source_cov


def _check_widths(patches: Widths | bool) -> list[float] | None:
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


def _check_labels(labels: Region | Sequence[Region] | None) -> list[Region] | None:
    """Return the labels as a list, if there are any."""
    kinds = (mne.Label, mne.BiHemiLabel, str, list, tuple, type(None))
    check_type("labels", labels, kinds, "a list of labels or of volumes' names")
    if isinstance(labels, list | tuple):
        return list(labels)
    return None if labels is None else [labels]


def _check_dictionary(prior: object) -> list[Custom] | None:
    """Return the user's covariances, if that is what the prior is and not a map."""
    items = list(prior) if isinstance(prior, list | tuple) else [prior]
    if not items:
        raise ValueError("prior is an empty list. Give at least one covariance.")
    if not any(isinstance(item, Custom) for item in items):
        return None
    for index, item in enumerate(items):
        check_type(f"prior[{index}]", item, (Custom,), "a mne_bayesinv.priors.Custom")
    return cast(list[Custom], items)


def _describe_blocks(fit: SparseSolution, choice: Choice) -> dict[str, Any]:
    """Return what the user's labels, patches or covariances were given."""
    active, prior, components = fit.blocks.active, fit.blocks.prior, choice.components
    details: dict[str, Any] = {}
    if components and choice.blocks is not None and choice.evidence is not None:
        details["source_evidence"] = evidence = np.zeros(len(fit.problem.sources))
        for block, nats in zip(choice.blocks, choice.evidence, strict=True):
            evidence[components.members(block)] += nats * (block in active)
    if isinstance(components, Labels):
        variance = np.bincount(components.used[active], prior, components.count)
        details["label_variance"] = variance
    if isinstance(components, Covariances):
        count = len(components.positions)
        details["component_variance"] = np.bincount(active, prior, count)
    if isinstance(components, Patches):
        details["patch_centers"] = components.centres[active]
        details["patch_widths"] = components.widths[active]
    return details


def _under_map(
    fit: SparseSolution, weights: Array, confidence: float, max_iter: int, tol: float
) -> BayesianInverse[ChampagneDetails]:
    """Refit a solution under Gamma hyperpriors whose rates follow a map."""
    problem, start = fit.problem, np.zeros(len(weights))
    if fit.patterns is None:
        start[fit.active] = fit.prior[:, 0, 0]
    else:
        for pattern, variance in zip(fit.patterns.items, fit.prior.flat, strict=True):
            if pattern.source is not None:
                start[pattern.source.location] = variance
    live = np.flatnonzero((weights > 0) | (start > 0))
    found = fit_location_prior(
        problem.gain_at(live),
        data_factor(problem),
        fit.n_effective,
        weights[live],
        start[live],
        confidence=confidence,
        max_iter=max_iter,
        tol=tol,
    )
    used, cost = found.variances > 0, found.cost + fit.noise.log_det
    return from_prior(
        problem,
        "champagne",
        live[used],
        found.variances[used],
        log_evidence=log_evidence(problem, cost[-1]),
        cost=cost,
        converged=found.converged,
        details=ChampagneDetails(
            noise_scale=problem.noise_scale,
            n_effective=fit.n_effective,
            evidence_bound=found.evidence_bound,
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
    head_error: HeadError = "auto",
    sparsity: Sparsity = "auto",
    learn_noise: LearnNoise = True,
    source_cov: SourceCov | Literal["auto"] = "auto",
    labels: Region | Sequence[Region] | None = None,
    patches: Widths = None,
    prior: Location | Custom | Sequence[Custom] | None = None,
    prior_confidence: float = 2.0,
    update: Update = "working_set",
    max_iter: int = 1000,
    tol: float = 1e-3,
    verbose: Verbose = None,
) -> BayesianInverse[ChampagneDetails]:
    """Fit Champagne, which explains a response by as few sources as it can.

    Each source is a point or a patch, and activity that is not focal comes back as a
    distributed part. ``sparsity=0, learn_noise=False`` gives the published algorithm.
    See :doc:`/methods/champagne`.

    Parameters
    ----------
    {common}
    head_error : "auto" | "none" | "individual" | "template"
        How wrong the forward model may be. ``"individual"`` allows for the ordinary
        errors of a subject's own head model, and ``"template"`` for the larger ones of
        an average head or a sphere. ``"none"`` is for simulations in the very same
        model, and for phantoms. ``"auto"`` is ``"template"`` if the source space is of
        fsaverage, of the template head or of no subject, and else ``"individual"``.
    sparsity : "auto" | float
        ``"auto"``, the same as 1, keeps a source only if it adds more evidence than
        the best of all locations would add to noise. A number multiplies that
        threshold, and 0 gives the unpenalised maximum of the evidence.
    learn_noise : bool | "type" | "channel"
        True measures the level of the noise in the baseline, or without one in the
        parts of the window that hold no response. It also completes a covariance that
        lacks the brain's own noise. False takes the covariance exactly as given.
        ``"type"`` learns one scale for MEG and one for EEG, and adds white noise on
        each sensor type, the field of a uniformly active brain and fields from outside
        the MEG array. ``"channel"`` gives that white noise a variance a channel.
    source_cov : "auto" | "dipole" | "isotropic" | "full"
        The prior covariance at a location. ``"dipole"`` has one learned orientation,
        and may lie between locations, of which the nearest reports it.
        ``"isotropic"`` is one variance times the ``loose`` prior, and ``"full"`` any
        3 x 3 matrix. The default search takes ``"full"`` as ``"dipole"``, since it
        gives a source that turns a dipole for each orientation.
        ``"auto"`` is ``"dipole"``, or ``"isotropic"`` with
        ``sparsity=0``, ``labels`` or ``prior``.
    labels : list of Label | list of str | None
        Tie the variances within each label, or named volume. Locations in none of
        them stay silent.
    patches : "auto" | list of float | None
        In place of the default search, choose among Gaussian patches with these
        standard deviations, in metres; 0 is a single location. ``"auto"`` is 0, 5, 10
        and 15 mm. On the cortex a patch's current follows the normals.
    prior : Location | list of Custom | None
        A :class:`~mne_bayesinv.priors.Location` is a map of where sources are
        expected, as a suggestion that the data can overrule. The estimate is then
        spread within the map, and keeps what it needs outside. A list of
        :class:`~mne_bayesinv.priors.Custom` covariances is a dictionary to choose
        from, in place of the default search.
    prior_confidence : float
        With a map as ``prior``, the shape of the Gamma hyperprior. The map weighs as
        much as twice this many independent samples of a source.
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
        Its ``details`` are a :class:`ChampagneDetails`.
    """
    sparsity, learn_noise = check_sparse_options(sparsity, learn_noise)
    check_stopping(max_iter, tol)
    check_head_error(head_error)
    check_number("prior_confidence", prior_confidence, 0, exclusive=True)
    dictionary = _check_dictionary(prior)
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
    weights: Array | None = None
    components: Components | None = None
    if dictionary is not None:
        components = Covariances(sources, dictionary)
    elif prior is not None:
        weights = location_weights(cast(Location, prior), sources)
    elif labels is not None:
        components = Labels(sources, labels)
    elif widths is not None:
        components = Patches(sources, widths)
    with progress(description="Champagne") as bar:
        settings = Settings(
            sparsity=sparsity,
            learn_noise=learn_noise,
            head_error=head_error,
            source_cov=shape,
            update=update,
            max_iter=max_iter,
            tol=tol,
            tick=bar.update,
        )
        choice = choose(problem, settings, components)
        fit = choice.fit()
    if weights is not None:
        return _under_map(fit, weights, prior_confidence, max_iter, tol)
    details = ChampagneDetails(
        noise_scale=fit.problem.noise_scale,
        n_effective=fit.n_effective,
        optimality_violation=fit.blocks.violation,
        **findings(fit),
        **_describe_blocks(fit, choice),
    )
    return wrap(
        fit,
        "champagne",
        *posterior_under_noise(fit.problem, fit.gain, fit.cross, fit.prior),
        focal=components is None,
        log_evidence=log_evidence(fit.problem, fit.cost[-1]),
        cost=fit.cost,
        converged=fit.converged,
        details=details,
    )


apply_champagne = shorthand(make_champagne)
