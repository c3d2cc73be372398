"""The result of a group fit: the subjects' fits, and the sources that they share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import mne
import numpy as np

from ..anatomy.subject import Anatomy, atlas_labels, find_anatomy
from ..inverse.details import ChampagneDetails
from ..inverse.fitted import BayesianInverse
from ..inverse.model import FocalSource
from ..inverse.regions import CredibleRegion
from ..kernels.focal.regions import CELL, PositionPosterior, grid_spacing
from ..kernels.sharing import SCATTERS, Peaks, Shared
from ..kernels.types import Array
from ..utils.checks import check_number
from ..utils.extras import require
from ..utils.naming import naming
from ..utils.types import PathLike
from .study import PerSubject, by_subject

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class GroupSource:
    """A source that the subjects of a :class:`GroupFit` share.

    Attributes
    ----------
    position : array, shape (3,)
        The group's expected place, in metres in the first subject's head frame.
    scatter : float
        The standard deviation of the subjects' places about it, in metres along each
        axis.
    share : float
        The share of the subjects who show it: the mean of ``probabilities``.
    evidence : float
        The log evidence, in nats, that the subjects have it in common.
    probabilities : array, shape (n_subjects,)
        The probability that each subject shows it.
    numbers : array of int, shape (n_subjects,)
        Its number, from 1, among the sources of each subject's fit; 0 if that fit
        lacks it.
    positions : array, shape (n_subjects, 3)
        Its expected place in each subject, in metres in that subject's head frame;
        NaN where ``numbers`` is 0.
    """

    position: Array
    scatter: float
    share: float
    evidence: float
    probabilities: Array = field(repr=False)
    numbers: Array = field(repr=False)
    positions: Array = field(repr=False)
    _posterior: PositionPosterior = field(repr=False)


def _mean(posterior: PositionPosterior) -> Array:
    return posterior.weights @ posterior.centres


def describe_source(
    shared: Shared,
    peaks: Peaks,
    positions: Array,
    fits: Sequence[BayesianInverse],
    locations: Array,
) -> GroupSource:
    """Summarise a source, given its location in each fit."""
    places = positions[shared.places]
    width = CELL * grid_spacing(places)
    posterior = PositionPosterior.of(places, shared.posterior.sum(axis=0), width)
    numbers, own = np.zeros(len(fits), int), np.full((len(fits), 3), np.nan)
    for index, fit in enumerate(fits):
        for number, source in enumerate(fit._model.focal_sources or (), 1):
            if source.location == locations[index] and source.posterior:
                numbers[index], own[index] = number, _mean(source.posterior)
    chances = np.bincount(peaks.subject, shared.claims)
    scatter = float(shared.posterior.sum(axis=1) @ SCATTERS)
    facts = _mean(posterior), scatter, float(chances.mean()), shared.evidence
    return GroupSource(*facts, chances, numbers, own, posterior)


class GroupFit(list[BayesianInverse[ChampagneDetails]]):
    """A list of each subject's fit, with the sources that the subjects share.

    It comes from :func:`make_group_champagne`. Show it with
    :func:`mne_bayesinv.viz.plot_sources` or :func:`add_to_report`, and test it with
    :func:`compare_conditions`.

    Attributes
    ----------
    subjects : list of str
        The names of the subjects.
    sources : list of GroupSource
        The shared sources, that of most evidence first.
    """

    def __init__(
        self,
        fits: Iterable[BayesianInverse[ChampagneDetails]],
        subjects: list[str],
        sources: list[GroupSource],
    ) -> None:
        super().__init__(fits)
        self.subjects, self.sources = subjects, sources
        self._space = self[0]._model.sources

    def __repr__(self) -> str:
        return f"<GroupFit | {len(self)} subjects, {len(self.sources)} shared sources>"

    def _by_name(self) -> PerSubject[BayesianInverse]:
        """Return the fits with their names, if they were given any."""
        if self.subjects == list(map(str, range(len(self.subjects)))):
            return self
        if len(self) != len(self.subjects):
            raise ValueError("The group was changed. Pass a dict of its fits instead.")
        return dict(zip(self.subjects, self, strict=True))

    def _locations(self) -> Array:
        places = self._space.positions
        return np.array([one._posterior.closest(places) for one in self.sources], int)

    def credible_regions(self, level: float = 0.9) -> list[CredibleRegion]:
        """Return where the group's place of each shared source may be.

        These regions shrink as subjects are added. Those of the subjects' own fits say
        where each subject's source may be.

        Parameters
        ----------
        level : float
            The probability that a region holds the group's place, between 0 and 1.

        Returns
        -------
        regions : list of CredibleRegion
            One for each of ``sources``, in the first subject's head frame.
        """
        check_number("level", level, 0, 1, exclusive=True)
        regions = []
        for index, location in enumerate(self._locations()):
            one, silent = self.sources[index], np.zeros((3, 3))
            source = FocalSource(location, location[None], silent, silent)
            source = replace(source, posterior=one._posterior, evidence=one.evidence)
            regions.append(CredibleRegion(source, index + 1, self._space, float(level)))
        return regions

    def to_dipoles(
        self, evokeds: PerSubject[mne.Evoked]
    ) -> list[list[mne.Dipole | None]]:
        """Return each subject's own place and time course of each shared source.

        Parameters
        ----------
        evokeds : list of mne.Evoked | dict of mne.Evoked
            One average for each subject.

        Returns
        -------
        dipoles : list of list
            For each of ``sources`` and each subject, a :class:`mne.Dipole` as from
            :meth:`BayesianInverse.to_dipoles`, or None if the subject lacks it. The
            sign of a time course depends on the subject's cortical folds.
        """
        pairs, own = by_subject(group=self._by_name(), evokeds=evokeds), []
        for name, (fit, evoked) in pairs.items():
            with naming(name):
                own.append([None, *fit.to_dipoles(evoked)])
        return [
            [dipoles[number] for dipoles, number in zip(own, one.numbers, strict=True)]
            for one in self.sources
        ]

    def _anatomy(self, subjects_dir: PathLike | None) -> Anatomy:
        return find_anatomy(self._space.src, self._space.mri_head_t, subjects_dir)

    def _columns(self, anatomy: Anatomy) -> dict[str, Array]:
        sources = self.sources
        places = np.reshape([one.position for one in sources], (-1, 3))
        mni = np.nan * places if anatomy.mri_to_mni is None else anatomy.mni(places)
        columns = {
            "source": np.arange(1, len(sources) + 1),
            **{f"mni_{axis}": mni[:, index] for index, axis in enumerate("xyz")},
            "label": atlas_labels(anatomy, self._space, self._locations()),
            "radius_mm": [1e3 * region.radius for region in self.credible_regions()],
            "scatter_mm": [1e3 * one.scatter for one in sources],
            "share": [one.share for one in sources],
            "evidence": [one.evidence for one in sources],
        }
        return {name: np.asarray(column) for name, column in columns.items()}

    def to_data_frame(
        self, *, subjects_dir: PathLike | None = None
    ) -> "pandas.DataFrame":
        """Return a table with one row for each shared source.

        Parameters
        ----------
        subjects_dir : path-like | None
            FreeSurfer's folder of subjects; by default MNE's ``SUBJECTS_DIR``.

        Returns
        -------
        table : instance of pandas.DataFrame
            The columns are ``source`` (from 1), the place's ``mni_x``, ``mni_y`` and
            ``mni_z`` (mm) and atlas ``label``, the ``radius_mm`` of its 90% region,
            ``scatter_mm``, ``share`` and ``evidence``. Coordinates are NaN and labels
            empty where the first subject's files lack them.
        """
        pandas = require("pandas", "viz", "A data frame")
        return pandas.DataFrame(self._columns(self._anatomy(subjects_dir)))
