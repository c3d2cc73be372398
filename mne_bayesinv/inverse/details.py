"""What each method learns besides its filter.

The names of the fields are part of the file format. A field that is added needs a
default, so that older files still open.
"""

from dataclasses import dataclass, fields
from typing import Any

import mne

from ..kernels.types import Array
from ..utils.types import Estimate


@dataclass(frozen=True, eq=False, kw_only=True)
class Details:
    """What a method learned: the base class of ``BayesianInverse.details``."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SparseDetails(Details):
    """The fields that Champagne and Dugh share; see ``ChampagneDetails``."""

    noise_scale: float
    n_effective: float
    source_evidence: Array | None = None
    head_error: str | None = None
    head_error_level: float | None = None
    focal_share: float | None = None
    distributed_share: float | None = None
    unexplained_share: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ChampagneDetails(SparseDetails):
    """What :func:`make_champagne` or :func:`make_group_champagne` learned.

    Attributes
    ----------
    noise_scale : float
        The measured noise variance over the given one, as a mean after whitening.
    n_effective : float
        The number of independent samples of the noise in the window.
    source_evidence : array, shape (n_locations,) | None
        The log evidence, in nats, that the source at each location adds to the others.
        None with ``sparsity=0`` or a map as ``prior``.
    head_error : "none" | "individual" | "template" | None
        The kind of head model whose errors were allowed for. This and the next four
        are None with ``sparsity=0``, ``labels``, ``patches`` or ``prior``.
    head_error_level : float | None
        The learned error of an EEG field, as a share of its root mean square. That of
        a MEG field is half of it. None if there is no response to learn it from.
    focal_share, distributed_share, unexplained_share : float | None
        The shares of the response's power at the sensors, beyond the noise, that the
        points and patches explain, that the distributed part explains, and that is
        left. They sum to 1.
    optimality_violation : float | None
        The largest relative slope of the cost along a variance that is free to move:
        over all locations if ``sparsity`` is 0, or else over the chosen sources. None
        with a map as ``prior``, and in a group.
    group_evidence : array, shape (n_locations,) | None
        In a group, the log evidence of each source for all subjects together.
    label_variance : array, shape (n_labels,) | None
        With ``labels``, the variance at one location of each label along its normal,
        in (A m)^2.
    component_variance : array, shape (n_items,) | None
        With a list as ``prior``, the factor on each of its covariances, in (A m)^2.
    evidence_bound : float | None
        With a map as ``prior``, the mean-field lower bound on the log evidence.
    patch_centers : array of int, shape (n_patches,) | None
        With ``patches``, the location at the centre of each chosen patch.
    patch_widths : array, shape (n_patches,) | None
        With ``patches``, the width of each chosen patch, in metres.
    """

    optimality_violation: float | None = None
    group_evidence: Array | None = None
    label_variance: Array | None = None
    component_variance: Array | None = None
    evidence_bound: float | None = None
    patch_centers: Array | None = None
    patch_widths: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class DughDetails(SparseDetails):
    """What :func:`make_dugh` learned.

    Attributes
    ----------
    noise_scale, n_effective, source_evidence, head_error, head_error_level
        As in :class:`ChampagneDetails`.
    focal_share, distributed_share, unexplained_share : float | None
        As in :class:`ChampagneDetails`.
    temporal_form : "thin" | "full" | "diagonal"
        The form of the temporal covariance that was used.
    temporal_frequencies : array, shape (n_times,)
        The frequencies of the spectra, in Hz.
    temporal_covariance : array, shape (n_times, n_times) | None
        The covariance of the sources between the samples of the window (of one
        segment, for Raw), with a mean variance of 1. None beyond 1024 samples.
    temporal_spectrum : array, shape (n_times,)
        Its one-sided spectral density, in 1/Hz, which integrates to 1.
    noise_temporal_covariance : array, shape (n_times, n_times) | None
        As ``temporal_covariance``, for the noise.
    noise_temporal_spectrum : array, shape (n_times,)
        As ``temporal_spectrum``, for the noise.
    """

    temporal_form: str
    temporal_frequencies: Array
    temporal_covariance: Array | None
    temporal_spectrum: Array
    noise_temporal_covariance: Array | None
    noise_temporal_spectrum: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class RemlDetails(Details):
    """What :func:`make_reml` or :func:`make_informed_basis` learned.

    Attributes
    ----------
    priors : list of str
        The names of the priors.
    weights : dict
        By name, the share of the whitened data's variance that each prior and noise
        component earned. The shares sum to 1.
    hyperparameters : dict
        By name, the factor on each component. It is in (A m)^2 for a prior, and
        Patches have one for each patch.
    prior_variance : array, shape (n_locations,)
        The weighted sum of the priors at each location, in (A m)^2.
    lambda2 : float
        The ratio of noise to signal power. After a fit with ``Identity()`` alone,
        MNE's ``apply_inverse`` gives the same estimate with it (``method="MNE"``, an
        operator with ``depth=None``).
    noise_scale : float
        The learned noise variance over that of ``noise_cov``.
    n_effective : float
        The number of independent samples behind the evidence.
    retained_power : float
        The share of whitened power that lies in the temporal basis.
    log_weight_covariance : array, shape (n_weights, n_weights) | None
        The posterior covariance of the natural logarithms of the components' factors,
        in the order of ``weights``; for Patches, of their summed variance. It is 0 for
        noise that was measured, and NaN for a component that earned no weight. None
        unless ``lambda2`` is ``"reml"``.
    """

    priors: list[str]
    weights: dict[str, float]
    hyperparameters: dict[str, float | Array]
    prior_variance: Array
    lambda2: float
    noise_scale: float
    n_effective: float
    retained_power: float
    log_weight_covariance: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class SmapDetails(Details):
    """What :func:`make_smap` used and learned.

    Attributes
    ----------
    p : float
        The exponent of the penalty.
    weight : float
        The weight of the penalty, as given or as chosen by ``"auto"``.
    noise_scale : float
        The learned noise variance over that of ``noise_cov``.
    """

    p: float
    weight: float
    noise_scale: float


@dataclass(frozen=True, eq=False, kw_only=True)
class BeamformerDetails(Details):
    """What :func:`make_beamformer` learned.

    Attributes
    ----------
    data_cov : instance of mne.Covariance
        The loaded covariance behind the filters, on the scale of single trials.
    orientations : array, shape (n_locations, 3) | None
        For a scalar beamformer, unit vectors in the head frame.
    """

    data_cov: mne.Covariance
    orientations: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class RensDetails(Details):
    """What :func:`make_rens` recorded.

    Attributes
    ----------
    changes : array, shape (n_passes,)
        The relative change of the output power in each pass.
    """

    changes: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class SaketiniDetails(Details):
    """What :func:`make_saketini` learned.

    Attributes
    ----------
    evidence_map : source estimate
        One sample: the log evidence, in nats, that a source at each location adds to
        the factors alone. It ranks locations; it is no test of significance.
    orientations : array, shape (n_locations, 3)
        The dominant orientation, a unit vector in the head frame.
    n_factors : int
        The number of factors that the data support.
    loading : float
        The variance added to the whitened noise to allow for an error in the lead
        field. It is 0 unless no location would take its source without it;
        amplitudes are then too small.
    """

    evidence_map: Estimate
    orientations: Array
    n_factors: int
    loading: float


class Shortcuts:
    """Shows editors and type checkers the details that are attributes of a fit."""

    changes: Array
    component_variance: Array
    data_cov: mne.Covariance
    distributed_share: float
    evidence_bound: float
    evidence_map: Estimate
    focal_share: float
    group_evidence: Array
    head_error: str
    head_error_level: float
    hyperparameters: dict[str, float | Array]
    label_variance: Array
    lambda2: float
    loading: float
    log_weight_covariance: Array
    n_effective: float
    n_factors: int
    noise_scale: float
    noise_temporal_covariance: Array | None
    noise_temporal_spectrum: Array
    optimality_violation: float
    orientations: Array
    p: float
    patch_centers: Array
    patch_widths: Array
    prior_variance: Array
    priors: list[str]
    retained_power: float
    source_evidence: Array
    temporal_covariance: Array | None
    temporal_form: str
    temporal_frequencies: Array
    temporal_spectrum: Array
    unexplained_share: float
    weight: float
    weights: dict[str, float]


def as_dict(details: Details) -> dict[str, Any]:
    """Return the fields by name, without the optional ones that are not set."""
    return {
        field.name: value
        for field in fields(details)
        if (value := getattr(details, field.name)) is not None
        or field.default is not None
    }
