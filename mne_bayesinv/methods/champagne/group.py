"""Champagne for several subjects, who share where the sources are."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import mne
import numpy as np

from ...adapter.prepare import prepare
from ...adapter.problem import Problem
from ...adapter.recording import Instance
from ...adapter.sources import read_sources
from ...anatomy.correspondence import common_locations
from ...inverse.building import from_prior
from ...inverse.details import ChampagneDetails
from ...inverse.fitted import BayesianInverse
from ...kernels.posterior import as_blocks
from ...kernels.sparse.dictionary import Dictionary
from ...kernels.sparse.selection import Selection, select_sources, worth
from ...kernels.sparse.support import Observation, Support
from ...kernels.sparse.variances import fit_variances
from ...kernels.types import Array
from ...kernels.whereabouts import location_posterior
from ...utils.checks import check_number, check_type
from ...utils.progress import progress
from ...utils.types import Loose, Rank, Verbose
from ..interface import fitting_function
from .engine import fit_sparse
from .observation import flattened, is_guess, observe
from .settings import LearnNoise, Sparsity, check_sparse_options
from .variances import log_evidence


def _per_subject(name: str, value: Any, count: int) -> list[Any]:
    if not isinstance(value, list | tuple):
        return [value] * count
    if len(value) != count:
        raise ValueError(f"{name} has {len(value)} items and insts has {count}.")
    return list(value)


@contextmanager
def _naming(number: int) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"Subject {number}: {error}") from error


def _observe(problem: Problem, locations: Array, learn_scale: bool) -> Observation:
    gain = problem.lead_field.through(problem.whitener, np.float32)
    rows = as_blocks(gain, problem.n_orient)[locations].reshape(-1, problem.rank)
    dictionary = Dictionary(rows.T, problem.n_orient)
    return observe(problem, dictionary, learn_scale=learn_scale)


def _subject_fit(
    problem: Problem,
    data: Observation,
    locations: Array,
    found: Selection,
    searched: Support,
    shared: dict[int, tuple[Array, Array]],
    group_worths: Sequence[float],
) -> BayesianInverse[ChampagneDetails]:
    """Wrap one subject's share of the group's fit, in its own numbering."""
    evidence = np.zeros((2, len(problem.sources)))
    for position, source in enumerate(searched.sources):
        evidence[0, locations[source.index]] += worth((searched,), position) / 2
        evidence[1, locations[source.index]] += group_worths[position] / 2
    whereabouts = {
        int(locations[place]): (locations[candidates], chances)
        for place, (candidates, chances) in shared.items()
    }
    present = searched.amplified(
        np.array([s.root.any() for s in searched.sources], int)
    )
    support, _, last = fit_variances(present, data)
    places, prior = support.prior()
    order, cost = np.argsort(locations[places]), support.costs()
    fitted = problem.with_noise(support.scale)
    return from_prior(
        fitted,
        "champagne",
        locations[places][order],
        prior[order],
        focal=True,
        cost=cost,
        log_evidence=log_evidence(problem, cost[-1]),
        converged=found.converged and last.converged,
        details=ChampagneDetails(
            noise_scale=fitted.noise_scale,
            n_effective=searched.n_effective,
            source_evidence=evidence[0],
            group_evidence=evidence[1],
        ),
        location_posteriors=whereabouts,
    )


@fitting_function
def make_group_champagne(
    insts: Sequence[Instance],
    forwards: Sequence[mne.Forward] | mne.Forward,
    noise_covs: Any = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    loose: Loose = "auto",
    rank: Rank = None,
    sparsity: Sparsity = "auto",
    learn_noise: LearnNoise = True,
    max_iter: int = 1000,
    verbose: Verbose = None,
) -> list[BayesianInverse[ChampagneDetails]]:
    """Fit Champagne to several subjects, who share where the sources are.

    The subjects' evidence for a location adds up, so a source too weak to be found in
    any one of them can be found in all. Each keeps its own sensors, noise,
    orientations, amplitudes and time courses.

    Parameters
    ----------
    insts : list
        For each subject an Evoked, a list of them, Epochs or Raw.
    forwards : list of mne.Forward | instance of mne.Forward
        One for each subject, or one for all. Their source spaces must correspond:
        one template's, or one made by ``mne.morph_source_spaces`` for each subject.
        Locations that any of them lacks are left out.
    noise_covs : list | instance of mne.Covariance | noise model | None
        One for each subject, or one for all; see :func:`make_champagne`.
    tmin, tmax, loose, learn_noise, max_iter
        As in :func:`make_champagne`, for all subjects.
    rank : None | "info" | "full" | dict | list
        As in :func:`make_champagne`; a list has one for each subject.
    sparsity : "auto" | float
        A factor above 0 on the evidence that a source must add over all subjects.
    {verbose}

    Returns
    -------
    inverses : list of BayesianInverse
        One for each subject. Beside ``noise_scale``, ``n_effective`` and the subject's
        own ``source_evidence``, each has ``group_evidence``, shape (n_locations,): the
        nats that a source adds over all subjects. Its credible regions are for the
        place that the subjects share.
    """
    check_type("insts", insts, (list, tuple), "a list with one item for each subject")
    if not insts:
        raise ValueError("insts is an empty list.")
    sparsity, learn_noise = check_sparse_options(sparsity, learn_noise)
    check_number("sparsity", sparsity, 0, exclusive=True)
    check_number("max_iter", max_iter, 1, integer=True)
    forwards = _per_subject("forwards", forwards, len(insts))
    covs = _per_subject("noise_covs", noise_covs, len(insts))
    ranks = _per_subject("rank", rank, len(insts))
    sources, problems = [], []
    for number, forward in enumerate(forwards):
        with _naming(number):
            sources.append(read_sources(forward, loose))
    common = common_locations(sources)
    window: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "loose": loose}
    for number, job in enumerate(zip(insts, forwards, covs, strict=True)):
        with _naming(number):
            problems.append(prepare(*job, **window, rank=ranks[number]))
    observations = []
    for number, problem in enumerate(problems):
        needed = problem.noise_origin == "data" or isinstance(learn_noise, str)
        if needed or (learn_noise and is_guess(problem)):
            # The noise's shape is learned beside the subject's own sources.
            with _naming(number):
                problems[number] = fit_sparse(problem, learn_noise=learn_noise).problem
        observations.append(
            _observe(problems[number], common[number], bool(learn_noise))
        )
    positions = sources[0].positions[common[0]]
    with progress(description="Group Champagne") as bar:
        found = select_sources(
            list(map(flattened, problems, observations)),
            positions,
            sparsity=sparsity,
            max_iter=max_iter,
            tick=bar.update,
        )
    shared = {
        source.index: location_posterior(found.supports, number, positions)
        for number, source in enumerate(found.supports[0].sources)
    }
    worths = [worth(found.supports, k) for k in range(len(found.supports[0].sources))]
    parts = zip(problems, observations, common, found.supports, strict=True)
    return [
        _subject_fit(problem, data, locations, found, searched, shared, worths)
        for problem, data, locations, searched in parts
    ]
