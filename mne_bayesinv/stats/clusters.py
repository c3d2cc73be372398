"""Clusters in the subjects' differences, and the result that holds them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import mne
import numpy as np
from scipy import sparse, stats

from ..adapter.sources import Sources
from ..anatomy.subject import Anatomy, atlas_labels, find_anatomy
from ..kernels.types import Array
from ..utils.checks import check_number
from ..utils.extras import require
from ..utils.types import Estimate, PathLike
from .subjects import Measure

if TYPE_CHECKING:
    import pandas

# The share of the largest variance that is added to all, as with MNE's sigma.
_VARIANCE_FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class Cluster:
    """Neighbouring locations and times at which two conditions differ alike.

    Attributes
    ----------
    p_value : float
        Corrected for all locations and times. It speaks of the cluster as a whole,
        and not of its borders.
    peak_t : float
        The most extreme t-value; above 0 if the first condition is the stronger.
    position : array, shape (3,)
        The centre, weighted by the mean difference, in metres. It is in the frame of
        the contrast's ``src``.
    mask : array of bool, shape (n_locations, n_bins)
        What belongs to the cluster.
    """

    p_value: float
    peak_t: float
    position: Array
    mask: Array = field(repr=False)


@dataclass(frozen=True)
class Permutations:
    """The options of the cluster test."""

    threshold: float = 0.05
    count: int = 1024
    random_state: int | np.random.Generator | None = 0


def t_values(differences: Array) -> Array:
    """Return one-sample t-values along the first axis; 0 where all subjects have 0."""
    variance = differences.var(axis=0, ddof=1)
    variance += _VARIANCE_FLOOR * variance.max() + np.finfo(float).tiny
    return differences.mean(axis=0) * np.sqrt(len(differences)) / np.sqrt(variance)


def find_clusters(
    differences: Array,
    positions: Array,
    neighbours: sparse.csr_array,
    how: Permutations,
) -> list[Cluster]:
    """Test differences (n_subjects, n_locations, n_bins); the most extreme first."""
    critical = stats.t.isf(how.threshold / 2, len(differences) - 1)
    t, mean = t_values(differences), differences.mean(axis=0)
    if np.abs(t).max() <= critical:
        return []
    _, members, p_values, _ = mne.stats.spatio_temporal_cluster_1samp_test(
        differences.swapaxes(1, 2),
        critical,
        how.count,
        stat_fun=t_values,
        adjacency=neighbours,
        buffer_size=None,  # the floor of the variance needs the whole map
        verbose="error",
        seed=int(np.random.default_rng(how.random_state).integers(2**32)),
    )
    clusters = []
    for (bins, locations), p_value in zip(members, p_values, strict=True):
        mask = np.zeros(t.shape, bool)
        mask[locations, bins] = True
        centre = np.average(positions[locations], 0, np.abs(mean[locations, bins]))
        peak = max(t[mask], key=abs)
        clusters.append(Cluster(float(p_value), float(peak), centre, mask))
    return sorted(clusters, key=lambda one: (one.p_value, -abs(t[one.mask].sum())))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupContrast:
    """Where two conditions differ across subjects.

    It comes from :func:`compare_conditions`. Show it with
    :func:`mne_bayesinv.viz.plot_sources` or :func:`add_to_report`.

    Attributes
    ----------
    conditions : tuple
        The two conditions. Differences are the first less the second.
    subjects : list of str
        The names of the subjects.
    measure : "amplitude" | "power"
        What was compared.
    units : str
        The units of the fits. A power is in their square.
    bins : array, shape (n_bins, 2)
        The first and last time of each bin, in seconds.
    n_trials : array, shape (n_subjects, 2)
        The trials of each subject and condition.
    values : array, shape (n_subjects, 2, n_locations, n_bins)
        The measure for each subject and condition, for tests of your own. It is zero
        at the locations that any subject lacks.
    clusters : list of Cluster
        All clusters, significant or not, in order of their p-values.
    """

    conditions: tuple[str | int, str | int]
    subjects: list[str]
    measure: Measure
    units: str
    bins: Array
    n_trials: Array
    values: Array
    clusters: list[Cluster]
    _sources: Sources
    _tstep: float
    _subjects_dir: PathLike | None

    def __repr__(self) -> str:
        least = f", least p = {self.clusters[0].p_value:.3g}" if self.clusters else ""
        return (
            f"<GroupContrast | {self.conditions[0]!r} - {self.conditions[1]!r}, "
            f"{self.measure}, {len(self.subjects)} subjects, "
            f"{len(self.significant())} clusters with p <= 0.05{least}>"
        )

    def _estimate(self, data: Array) -> Estimate:
        return self._sources.estimate(data, self.bins[0, 0], self._tstep)

    @property
    def src(self) -> mne.SourceSpaces:
        """The common source space."""
        return self._sources.src

    @property
    def difference(self) -> Estimate:
        """The mean difference over subjects, with one sample for each bin."""
        return self._estimate(np.subtract(*self.values.mean(axis=0)))

    @property
    def t_values(self) -> Estimate:
        """The t-values of the difference, with one sample for each bin."""
        return self._estimate(t_values(self.values[:, 0] - self.values[:, 1]))

    def significant(self, alpha: float = 0.05) -> list[Cluster]:
        """Return the clusters whose p-value is at most ``alpha``.

        Parameters
        ----------
        alpha : float
            The level of the test, between 0 and 1.

        Returns
        -------
        clusters : list of Cluster
            In order of their p-values.
        """
        check_number("alpha", alpha, 0, 1)
        return [cluster for cluster in self.clusters if cluster.p_value <= alpha]

    def _middle(self, cluster: Cluster) -> int:
        """Return the location of a cluster that is nearest to its centre."""
        inside = np.flatnonzero(cluster.mask.any(axis=1))
        offsets = self._sources.positions[inside] - cluster.position
        return int(inside[np.linalg.norm(offsets, axis=1).argmin()])

    def _anatomy(self, subjects_dir: PathLike | None) -> Anatomy:
        folder = self._subjects_dir if subjects_dir is None else subjects_dir
        return find_anatomy(self.src, self._sources.mri_head_t, folder)

    def _columns(self, alpha: float, anatomy: Anatomy) -> dict[str, Array]:
        clusters, sources = self.significant(alpha), self._sources
        centres = np.reshape([one.position for one in clusters], (-1, 3))
        mni = np.nan * centres if anatomy.mri_to_mni is None else anatomy.mni(centres)
        middles = np.array([self._middle(one) for one in clusters], int)
        spans = [self.bins[one.mask.any(axis=0)] for one in clusters]
        columns = {
            "cluster": np.arange(1, len(clusters) + 1),
            "p_value": [one.p_value for one in clusters],
            "stronger": [self.conditions[one.peak_t < 0] for one in clusters],
            "peak_t": [one.peak_t for one in clusters],
            "n_locations": [one.mask.any(axis=1).sum() for one in clusters],
            "tmin": [span.min() for span in spans],
            "tmax": [span.max() for span in spans],
            **{f"mni_{axis}": mni[:, index] for index, axis in enumerate("xyz")},
            "label": atlas_labels(anatomy, sources, middles),
        }
        return {name: np.asarray(column) for name, column in columns.items()}

    def to_data_frame(
        self, alpha: float = 0.05, *, subjects_dir: PathLike | None = None
    ) -> "pandas.DataFrame":
        """Return a table with one row for each significant cluster.

        Parameters
        ----------
        alpha : float
            The level of the test; 1 lists all clusters.
        subjects_dir : path-like | None
            FreeSurfer's folder of subjects; by default that of the test.

        Returns
        -------
        table : instance of pandas.DataFrame
            The columns are ``cluster`` (from 1), ``p_value``, ``stronger`` (the
            condition), ``peak_t``, ``n_locations``, ``tmin`` and ``tmax`` (s), the
            centre's ``mni_x``, ``mni_y`` and ``mni_z`` (mm) and its atlas ``label``.
            Coordinates are NaN and labels empty where the subject's files lack them.
        """
        pandas = require("pandas", None, "A data frame")
        return pandas.DataFrame(self._columns(alpha, self._anatomy(subjects_dir)))
