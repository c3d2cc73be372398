"""Champagne for several subjects, whose sources lie near common places."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import mne
import numpy as np
from scipy import sparse

from ..adapter.prepare import prepare
from ..adapter.sources import read_sources
from ..anatomy.correspondence import common_locations
from ..batch.workers import process_id
from ..kernels.focal.search import source_price
from ..kernels.sharing import Peaks, Shared, find_shared
from ..kernels.types import Array
from ..methods.champagne.group import Alone, Member, fit_alone, fit_in_group
from ..methods.champagne.head import HeadError, check_head_error
from ..methods.champagne.settings import (
    LearnNoise,
    Settings,
    Sparsity,
    check_sparse_options,
)
from ..methods.interface import fitting_function
from ..utils.checks import check_number, check_type, warn
from ..utils.naming import naming
from ..utils.types import Instance, Loose, NoiseCov, PathLike, Rank, Verbose
from .group_sources import GroupFit, describe_source
from .study import Name, PerSubject, by_subject, for_each, loaded


def _for_all(value: object, count: int, single: type) -> PerSubject[object]:
    """Repeat an argument that was given once. MNE's containers are dicts too."""
    if isinstance(value, list | tuple | Mapping) and not isinstance(value, single):
        return value
    return [value] * count


def _subject(
    settings: Settings,
    window: tuple[float | None, float | None],
    loose: Loose,
    inst: object,
    forward: object,
    noise_cov: object,
    rank: Rank,
) -> tuple[Alone, object]:
    """Fit one subject, and say which process did."""
    inputs = loaded(inst), loaded(forward), loaded(noise_cov)
    problem = prepare(*inputs, tmin=window[0], tmax=window[1], loose=loose, rank=rank)
    return fit_alone(problem, settings), process_id()


def _check_forwards(forwards: Mapping[Name, object], loose: Loose) -> None:
    """Refuse source spaces that do not correspond before any fit, but for files."""
    sources = {}
    for name, forward in forwards.items():
        if isinstance(forward, mne.Forward):
            with naming(name):
                sources[name] = read_sources(forward, loose)
    if sources:
        common_locations(list(sources.values()), list(sources))


def _peaks(subjects: Sequence[Alone], common: Sequence[Array]) -> Peaks:
    parts = [one.peaks(own) for one, own in zip(subjects, common, strict=True)]
    sizes = [part.shape[0] for part in parts]
    clear = [
        np.arange(size) < len(one.clear)
        for one, size in zip(subjects, sizes, strict=True)
    ]
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return Peaks(sparse.vstack(parts, "csr"), owners, np.concatenate(clear), len(sizes))


def _members(
    shared: Sequence[Shared], own: Array, subject: int, locations: Array
) -> list[Member | None]:
    """Give each source that a subject probably has its likeliest peak that is left."""
    claims = np.reshape([one.claims[own] for one in shared], (-1, own.sum()))
    claims[claims.sum(axis=1) <= 0.5] = 0
    members: list[Member | None] = [None] * len(shared)
    while claims.any():
        source, peak = divmod(int(claims.argmax()), claims.shape[1])
        members[source] = Member.of(shared[source], subject, peak, locations)
        claims[source] = claims[:, peak] = 0
    return members


@fitting_function
def make_group_champagne(
    insts: PerSubject[Instance | PathLike],
    forwards: PerSubject[mne.Forward | PathLike] | mne.Forward | PathLike,
    noise_covs: PerSubject[NoiseCov | PathLike] | NoiseCov | PathLike = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    loose: Loose = "auto",
    rank: Rank | Sequence[Rank] = None,
    head_error: HeadError = "auto",
    sparsity: Sparsity = "auto",
    learn_noise: LearnNoise = True,
    max_iter: int = 1000,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> GroupFit:
    """Fit Champagne to several subjects, whose sources lie near common places.

    The subjects' evidence for a place adds up, so a source too weak to be found in any
    one of them can be found in all. How far their sources scatter about that place,
    and how many of them have one, is learned. Each subject keeps its own sensors,
    noise, positions, orientations and time courses. See :doc:`/groups`.

    Parameters
    ----------
    insts : list | dict
        For each subject an Evoked, a list of them, Epochs, Raw, or the path of such a
        file. A dict names the subjects; other dicts are matched by name, and lists by
        order.
    forwards : list | dict | instance of mne.Forward | path-like
        One for each subject, or one for all. Their source spaces must correspond:
        one template's, or one made by ``mne.morph_source_spaces`` for each subject.
        Subjects are compared on the locations that all of them have.
    noise_covs : list | dict | mne.Covariance | noise model | path-like | None
        One for each subject, or one for all; see :func:`make_champagne`.
    tmin, tmax, loose, head_error, learn_noise, max_iter
        As in :func:`make_champagne`, for all subjects.
    rank : None | "info" | "full" | dict | list
        As in :func:`make_champagne`; a list has one for each subject.
    sparsity : "auto" | float
        A factor above 0 on the evidence that a source must add, in one subject or
        over all of them.
    n_jobs : int | None
        The number of workers that read and search the subjects' data, as in
        :func:`fit_many`.
    {verbose}

    Returns
    -------
    group : instance of GroupFit
        A list of each subject's :class:`BayesianInverse`, which also describes the
        sources that they share.
    """
    expected = "a list or dict with one item for each subject"
    check_type("insts", insts, (list, tuple, Mapping), expected)
    if not insts:
        raise ValueError("insts is an empty list.")
    factor, learn_noise = check_sparse_options(sparsity, learn_noise)
    check_number("sparsity", factor, 0, exclusive=True)
    check_number("max_iter", max_iter, 1, integer=True)
    check_head_error(head_error)
    jobs = by_subject(
        insts=insts,
        forwards=_for_all(forwards, len(insts), mne.Forward),
        noise_covs=_for_all(noise_covs, len(insts), mne.Covariance),
        rank=_for_all(rank, len(insts), Mapping),
    )
    _check_forwards({name: job[1] for name, job in jobs.items()}, loose)
    settings = Settings(sparsity=factor, learn_noise=learn_noise, head_error=head_error)
    work = partial(_subject, replace(settings, max_iter=max_iter), (tmin, tmax), loose)

    subjects = []
    ended = for_each(work, jobs, n_jobs, "Group Champagne")
    for name, (alone, process) in zip(jobs, ended, strict=True):
        subjects.append(alone)
        for text in alone.problem.notices if process != process_id() else ():
            warn(f"Subject {name!r}: {text}")
    sources = [one.problem.sources for one in subjects]
    common = common_locations(sources, list(jobs))
    peaks, positions = _peaks(subjects, common), sources[0].positions[common[0]]
    price = factor * source_price(len(positions)) / 2
    shared, converged = find_shared(peaks, positions, price, max_iter)
    fits, locations = [], []
    for index, alone in enumerate(subjects):
        members = _members(shared, peaks.subject == index, index, common[index])
        fit, own = fit_in_group(alone, members, converged)
        fits.append(fit)
        locations.append(own)
    found = [
        describe_source(one, peaks, positions, fits, own)
        for one, own in zip(shared, np.transpose(locations), strict=True)
    ]
    return GroupFit(fits, list(map(str, jobs)), found)
