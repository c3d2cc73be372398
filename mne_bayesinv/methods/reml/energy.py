"""Conditional energy and cross-energy under a fitted inverse."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral

import mne
import numpy as np
from numpy.typing import ArrayLike

from ...adapter.recording import read_trials, time_window
from ...inverse.fitted import BayesianInverse
from ...inverse.model import Model
from ...kernels.reml.energy import band_contrast, leading_pattern
from ...kernels.reml.likelihood import thin_root
from ...kernels.reml.mixture import output_moments
from ...kernels.reml.subspaces import SubspaceFilter, in_subspace
from ...kernels.types import Array
from ...utils.checks import check_number, check_type
from ...utils.progress import with_clock
from ...utils.types import Estimate, Region
from .temporal_basis import check_band


@dataclass(frozen=True, eq=False)
class SourceEnergy:
    """What :func:`source_energy` returns. Energies are in (A m)^2.

    Attributes
    ----------
    energy : source estimate
        The posterior expectation at each location, summed over orientations.
    uncertainty : source estimate
        The part of it that is posterior variance.
    cross_energy : complex array, shape (n_labels, n_labels)
        The posterior expectation between the labels.
    cross_uncertainty : array, shape (n_labels, n_labels)
        The part of it that is posterior covariance.
    """

    energy: Estimate
    uncertainty: Estimate = field(repr=False)
    cross_energy: Array = field(repr=False)
    cross_uncertainty: Array = field(repr=False)

    @property
    def coherence(self) -> Array:
        """The squared coherence between the labels; 0 for one without energy."""
        own = self.cross_energy.diagonal().real
        products = np.outer(own, own)
        return np.abs(self.cross_energy) ** 2 / np.where(products > 0, products, np.inf)


@with_clock
def source_energy(
    inverse: BayesianInverse,
    inst: mne.Evoked | mne.BaseEpochs,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    contrast: ArrayLike | None = None,
    labels: Sequence[Region | int] = (),
) -> SourceEnergy:
    """Compute the expected energy of the sources in a window of time and frequency.

    It is the energy of the estimate, which shrinkage biases low, plus the posterior
    variance that falls in the window.

    Parameters
    ----------
    inverse : instance of BayesianInverse
        A fit of :func:`make_reml` or :func:`make_informed_basis`. The posterior
        variance is that of the data that it was fitted to.
    inst : Evoked | Epochs
        The data. Epochs give the mean over trials.
    tmin, tmax : float | None
        The window, in seconds; by default the fit's. It gets a Hann taper.
    fmin, fmax : float | None
        The band, in Hz; by default all frequencies. The energy is the mean square
        within it: a ** 2 / 2 for a sinusoid of amplitude a.
    contrast : array, shape (n_times, n) | None
        In place of window and band, real or complex time courses over all of
        ``inst.times``. The energy sums the squared products with them.
    labels : list of Label | str | int
        Where to compute cross-energy: labels, named volumes, or locations by index.
        Each is reduced to one time course, that of its strongest pattern of current,
        signed like its normals and scaled to the mean square over its locations.

    Returns
    -------
    energy : SourceEnergy
        ``energy``, a source estimate of one sample in (A m)^2, and ``uncertainty``,
        the part of it that is posterior variance. Between the labels, the same as
        ``cross_energy`` (complex; its angle is the row's phase lead over the column)
        and ``cross_uncertainty``, and the squared ``coherence``.
    """
    check_type("inverse", inverse, BayesianInverse, "a BayesianInverse")
    check_type("inst", inst, (mne.Evoked, mne.BaseEpochs), "an Evoked or Epochs")
    check_type("labels", labels, (list, tuple, np.ndarray), "a list")
    model, times, sfreq = inverse._model, inst.times, inst.info["sfreq"]
    if model.mixture_prior is None or model.covariance is None:
        raise ValueError(
            "inverse must come from make_reml or make_informed_basis, without "
            "normalization or separate correlations."
        )
    inverse._check_data(inst)
    if not np.isclose(sfreq, inverse.info["sfreq"]):
        raise ValueError(
            f"inst is sampled at {sfreq:g} Hz, and the fit at "
            f"{inverse.info['sfreq']:g} Hz."
        )
    members = [_members(model, region) for region in labels]
    if contrast is None:
        bounds = (
            inverse.tmin if tmin is None else tmin,
            inverse.tmax if tmax is None else tmax,
        )
        window = time_window(times[0], len(times), sfreq, *bounds)
        inside = band_contrast(
            len(times[window]), sfreq, *check_band(fmin, fmax, sfreq)
        )
        contrast = np.pad(inside, [(window.start, len(times) - window.stop), (0, 0)])
    elif any(bound is not None for bound in (tmin, tmax, fmin, fmax)):
        raise ValueError("contrast takes the place of tmin, tmax, fmin and fmax.")
    contrast = np.asarray(contrast)
    if (
        contrast.ndim not in (1, 2)
        or len(contrast) != len(times)
        or not (contrast.any() and np.isfinite(contrast).all())
    ):
        raise ValueError(
            f"contrast must be finite and not zero, with {len(times)} rows like inst; "
            f"got the shape {contrast.shape}."
        )
    contrast = contrast.reshape(len(times), -1).astype(complex)
    if isinstance(model.operator, SubspaceFilter):
        basis = model.operator.modes_at(times, sfreq)
        contrast = basis @ (basis.T @ contrast)
    correlation = model.mixture_prior.correlation
    passed = np.trace(in_subspace(correlation, contrast)).real

    moment = _sensor_energy(inverse, inst, contrast)
    factor, sources = thin_root(moment.real), model.sources
    maps = np.zeros((2, len(sources), 1))
    blocks = (output_moments(model.operator.weights, factor), passed * model.covariance)
    for values, block in zip(maps, blocks, strict=True):
        values[model.active, 0] = np.maximum(
            sources.total_variance(block, model.active), 0
        )
    filters, covariance = _between(model, members, factor)
    middle = float(
        np.average(times, weights=np.sum(np.abs(contrast) ** 2, axis=1) + 1e-300)
    )
    return SourceEnergy(
        sources.estimate(maps.sum(axis=0), middle, 1 / sfreq),
        sources.estimate(maps[1], middle, 1 / sfreq),
        filters @ moment @ filters.T + passed * covariance,
        passed * covariance,
    )


def _members(model: Model, region: Region | int) -> Array:
    if isinstance(region, Integral):
        check_number(
            "A location in labels", region, 0, len(model.sources) - 1, integer=True
        )
        return np.array([region])
    inside = model.sources.in_label(region)
    if not len(inside):
        raise ValueError(f"{region!r} holds no location of the source space.")
    return inside


def _sensor_energy(
    inverse: BayesianInverse, inst: mne.Evoked | mne.BaseEpochs, contrast: Array
) -> Array:
    """Return the mean cross-energy of what the operator's weights act on."""
    model, count = inverse._model, 0
    total = np.zeros((len(model.whitener),) * 2, complex)
    for trial in read_trials(inst, inverse.ch_names):
        seen = model.operator.filter(
            model.whitener @ trial, inst.times, inst.info["sfreq"]
        )
        seen = seen @ contrast
        total, count = total + seen @ seen.conj().T, count + 1
    if not count:
        raise ValueError("inst holds no epoch: all were dropped.")
    return total / count


def _between(model: Model, members: list[Array], factor: Array) -> tuple[Array, Array]:
    """Return the filter of each region's time course, and their covariance."""
    sources, weights = model.sources, model.operator.weights
    if not members:
        return np.empty((0, len(factor))), np.empty((0, 0))
    lengths = np.linalg.norm(sources.frames, axis=2)
    readouts = np.zeros((*lengths.shape, len(members)))
    for index, inside in enumerate(members):
        live, _, rows = np.intersect1d(inside, model.active, return_indices=True)
        if len(live):
            courses = lengths[live, :, None] * (weights[rows] @ factor)
            normals = np.zeros_like(lengths[live])
            normals[:, -1] = 1
            pattern = leading_pattern(
                courses.reshape(normals.size, -1), normals.ravel()
            )
            readouts[live, :, index] = lengths[live] * pattern.reshape(normals.shape)
            readouts[live, :, index] /= np.sqrt(len(inside))
    both, prior = ((0, 1), (0, 1)), model.mixture_prior
    assert prior is not None
    filters = np.tensordot(readouts[model.active], weights, both)
    covariance = -filters @ (np.eye(len(factor)) + prior.signal) @ filters.T
    for weight, part in prior.parts:
        covariance += weight * np.tensordot(readouts, part.times(readouts), both)
    return filters, covariance
