"""From the subjects' fits and two conditions to a tested contrast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np

from ..adapter.sources import Sources, sources_of
from ..batch.study import FitResults
from ..inverse.fitted import BayesianInverse, read_inverse
from ..inverse.spreading import scatter_of
from ..utils.checks import check_number, check_option, check_type, some, warn
from ..utils.naming import naming
from ..utils.progress import with_clock
from ..utils.storage import as_path
from ..utils.types import PathLike, Spread, Verbose
from . import space
from .clusters import GroupContrast, Permutations, find_clusters
from .group_sources import GroupFit
from .study import Name, PerSubject, by_subject, for_each, loaded
from .subjects import (
    Contrast,
    Measure,
    Measured,
    SubjectData,
    describe_times,
    measure,
    pick_conditions,
    same_times,
)

_Fit: TypeAlias = BayesianInverse | PathLike
_FEWEST = 6  # subjects, whose 2^5 patterns of signs allow a p-value below 0.05


@dataclass(frozen=True)
class _Target:
    sources: Sources
    units: str
    morph: bool
    subjects_dir: PathLike | None


def _by_subject(
    fits: FitResults | PerSubject[_Fit], data: PerSubject[SubjectData]
) -> dict[Name, tuple[object, ...]]:
    if isinstance(fits, FitResults):  # saved fits stay on disk until they are measured
        fits = {name: outcome.fit for name, outcome in fits._outcomes.items()}
    elif isinstance(fits, GroupFit):
        fits = fits._by_name()
    subjects = by_subject(fits=fits, data=data)
    if len(subjects) < 2:
        raise ValueError(f"A contrast needs at least 2 subjects, got {len(subjects)}.")
    return subjects


def _opened(fit: object) -> BayesianInverse:
    if fit is None:
        raise ValueError("its fit failed. Repeat it, or leave the subject out.")
    fit = read_inverse(fit) if isinstance(fit, Path) else fit
    check_type("its fit", fit, BayesianInverse, "a BayesianInverse or its path")
    return fit  # type: ignore[return-value]


def _subject(
    contrast: Contrast, target: _Target, saved: object, data: object
) -> Measured:
    """Measure a subject on the common space."""
    fit = _opened(saved)
    if fit.units != target.units:
        raise ValueError(
            f"its fit is in {fit.units} and the first subject's in {target.units}."
        )
    own = measure(fit, pick_conditions(loaded(data), contrast), contrast)
    maps = space.onto(
        np.hstack(list(own.maps)),
        fit._model.sources,
        target.sources,
        target.morph,
        target.subjects_dir,
    )
    return replace(own, maps=np.array(np.hsplit(maps, 2)))


def _check_alike(names: list[Name], measured: list[Measured]) -> None:
    """Refuse subjects with other samples, and give each warning once."""
    first = measured[0]
    for name, own in zip(names, measured, strict=True):
        if not same_times(first.times, own.times, first.sfreq):
            raise ValueError(
                f"Subject {name!r} has {describe_times(own.times)} in the window, and "
                f"subject {names[0]!r} has {describe_times(first.times)}. Resample or "
                "crop the data alike, or narrow tmin and tmax."
            )
    for doubt in dict.fromkeys(text for one in measured for text in one.doubts):
        who = [n for n, one in zip(names, measured, strict=True) if doubt in one.doubts]
        warn(doubt.format(f"{len(who)} of {len(names)} subjects ({some(who)})"))


def _two(conditions: Sequence[str | int]) -> tuple[str | int, str | int]:
    check_type("conditions", conditions, (list, tuple), "a pair of names or indices")
    for one in conditions:
        check_type("Each condition", one, (str, int), "a name or an index")
    if len(conditions) != 2 or conditions[0] == conditions[1]:
        raise ValueError(f"conditions must be two different ones, got {conditions!r}.")
    return conditions[0], conditions[1]


@mne.verbose
@with_clock
def compare_conditions(
    fits: FitResults | PerSubject[_Fit],
    data: PerSubject[SubjectData],
    conditions: Sequence[str | int] = (0, 1),
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    tstep: float | None = None,
    measure: Measure = "amplitude",
    spread: Spread = "group",
    src: mne.SourceSpaces | mne.Forward | None = None,
    subjects_dir: PathLike | None = None,
    threshold: float = 0.05,
    n_permutations: int = 1024,
    random_state: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> GroupContrast:
    """Test where two conditions differ across subjects.

    Each subject's conditions are measured in a way that their numbers of trials do not
    bias, spread over where their sources may be, and taken to a common source space.
    The differences then go through MNE's two-sided cluster permutation test
    :footcite:p:`MarisOostenveld2007`. See :doc:`/groups`.

    Parameters
    ----------
    fits : instance of FitResults | instance of GroupFit | list | dict
        For each subject a :class:`BayesianInverse` of any method, or its path. It must
        have been fitted to both conditions together.
    data : list | dict
        For each subject a list or dict of Evoked, Epochs, or the path of such a file.
        A dict is matched by name if the fits have names, and a list by order.
    conditions : tuple of str | tuple of int
        The two conditions: comments of the Evoked, keys of the dict or event names of
        the Epochs, or else their positions. The second is subtracted from the first.
    tmin, tmax : float | None
        The window of the test, in seconds; by default that of the first fit.
    tstep : float | None
        The length of the time bins, in seconds, for clusters in space and time. None
        takes the window as one bin.
    measure : "amplitude" | "power"
        ``"amplitude"`` is the size of each condition's response along the mean response
        of both, and needs no model of the noise. ``"power"`` is that of
        :meth:`BayesianInverse.evoked_power`.
    spread : bool | "group" | float
        As in :meth:`BayesianInverse.apply`.
    src : instance of mne.SourceSpaces | instance of mne.Forward | None
        The source space that all subjects are morphed to, such as fsaverage's. With
        None their own spaces must correspond, as those of one template do, and the
        result is on the first subject's.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects; by default MNE's ``SUBJECTS_DIR``.
    threshold : float
        The uncorrected two-sided p-value below which a location joins a cluster.
    n_permutations : int
        The number of permutations.
    random_state : int | instance of numpy.random.Generator | None
        The seed of the permutations.
    n_jobs : int | None
        The number of workers that measure and morph the subjects, as in
        :func:`fit_many`. Paths are read by the workers.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    contrast : instance of GroupContrast
        The clusters with their p-values, the maps, and each subject's values.

    References
    ----------
    .. footbibliography::
    """
    check_option("measure", measure, ("amplitude", "power"))
    check_number("threshold, a p-value,", threshold, 0, 1, exclusive=True)
    check_number("n_permutations", n_permutations, 2, integer=True)
    if tstep is not None:
        check_number("tstep", tstep, 0, exclusive=True)
    how = Permutations(threshold, n_permutations, np.random.default_rng(random_state))
    pair, scatter = _two(conditions), scatter_of(spread)
    subjects = _by_subject(fits, data)
    name, (saved, _) = next(iter(subjects.items()))
    with naming(name):
        first = _opened(saved)
    window = first.tmin if tmin is None else tmin, first.tmax if tmax is None else tmax
    contrast = Contrast(pair, measure, scatter, *window, tstep)
    sources = first._model.sources if src is None else sources_of(src)
    folder = None if subjects_dir is None else as_path(subjects_dir).absolute()
    target = _Target(sources, first.units, src is not None, folder)

    work = partial(_subject, contrast, target)
    measured = for_each(work, subjects, n_jobs, "Measuring")
    _check_alike(list(subjects), measured)
    if len(subjects) < _FEWEST:
        warn(f"With fewer than {_FEWEST} subjects no p-value can be below 0.05.")
    values = np.array([one.maps for one in measured])
    values[:, :, np.isnan(values).any(axis=(0, 1))] = 0
    differences = values[:, 0] - values[:, 1]
    neighbours = space.adjacency(sources)
    times, edges = measured[0].times, measured[0].edges
    return GroupContrast(
        conditions=pair,
        subjects=list(map(str, subjects)),
        measure=measure,
        units=first.units,
        bins=np.c_[times[edges[:-1]], times[edges[1:] - 1]],
        n_trials=np.array([one.counts for one in measured]),
        values=values,
        clusters=find_clusters(differences, sources.positions, neighbours, how),
        _sources=sources,
        _tstep=edges[1] / measured[0].sfreq,
        _subjects_dir=folder,
    )
