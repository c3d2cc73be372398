"""Informed bases: the smooth patterns, in space and time, that an estimate may use."""

import mne
import numpy as np
from mne.transforms import apply_trans
from numpy.typing import ArrayLike

from ..adapter.sources import Sources, read_sources
from ..anatomy import geometry
from ..kernels.reml import subspaces
from ..kernels.reml.basis import informed_basis
from ..kernels.types import Array
from ..utils.checks import check_number, warn
from .base import check_width
from .location import Location, location_weights
from .maps import Map


class SpatialBasis:
    """Smooth patterns of activity in the grey matter, for ``make_informed_basis``.

    It depends on the anatomy alone, so one serves every fit on a source space.

    Parameters
    ----------
    forward : instance of mne.Forward
        Any forward model on the source space.
    width : float | None
        The standard deviation of the Gaussian kernel, in metres, along the cortex or
        straight in a volume. None is 10 mm, or the source spacing if that is more.
    grey_matter : Location | source estimate | image | path-like | array | None
        The density of grey matter, as a :class:`Location` or what that takes. The
        basis is zero where the density is. None is 1 everywhere.

    Attributes
    ----------
    vectors : array, shape (n_locations, n_vectors)
        The orthonormal basis.
    width : float
        The kernel's standard deviation, in metres.
    """

    def __init__(
        self,
        forward: mne.Forward,
        width: float | None = None,
        *,
        grey_matter: Location | Map | None = None,
    ) -> None:
        sources = read_sources(forward)
        if width is not None:
            check_width(width)
        density = np.ones(len(sources))
        if grey_matter is not None:
            density = location_weights(grey_matter, sources)
        spacing = geometry.spacing(sources.src)
        self.width = float(width or max(0.01, spacing))
        if self.width < spacing / 2:
            warn(
                f"A width of {1e3 * self.width:g} mm hardly smooths sources that lie "
                f"{1e3 * spacing:.0f} mm apart, so the basis is an arbitrary choice."
            )
        kernel = geometry.gaussian_kernel(sources.src, self.width)
        self.vectors = informed_basis(
            kernel, density, geometry.part_slices(sources.src)
        )
        self._places = _mri_positions(sources)

    def __repr__(self) -> str:
        n_locations, n_vectors = self.vectors.shape
        return (
            f"<SpatialBasis | {n_vectors} vectors on {n_locations} locations, "
            f"width {1e3 * self.width:.3g} mm>"
        )

    def _on(self, sources: Sources) -> Array:
        places = _mri_positions(sources)
        if (
            places.shape != self._places.shape
            or np.abs(places - self._places).max() > 1e-4
        ):
            raise ValueError(
                f"spatial_basis was built on other locations ({len(self._places)}) "
                f"than those of forward ({len(places)})."
            )
        return self.vectors


def _mri_positions(sources: Sources) -> Array:
    """Return the locations in the frame that all sessions of a subject share."""
    head_to_mri = np.linalg.inv(sources.mri_head_t["trans"])
    return apply_trans(head_to_mri, sources.positions)


def gaussian_modes(
    times: ArrayLike,
    width: ArrayLike = 0.016,
    *,
    window: ArrayLike | None = None,
    n_modes: int | None = None,
) -> Array:
    """Build a temporal basis of smooth time courses within a window.

    Parameters
    ----------
    times : array-like, shape (n_times,)
        The times of a trial, in seconds.
    width : float | array-like, shape (n_times,)
        The standard deviation of the Gaussian kernel, in seconds, for all latencies
        or for each. The default passes up to about 15 Hz.
    window : array-like, shape (n_times,) | None
        The variance expected at each time, up to a factor. By default it is zero
        before 0 s and one from then on, with ramps of 40 ms at both ends.
    n_modes : int | None
        The number of modes. None keeps those with more than the mean variance.

    Returns
    -------
    basis : array, shape (n_times, n_modes)
        Orthonormal columns, for the ``temporal_basis`` of a fit.
    """
    times, widths = np.asarray(times, float), np.asarray(width, float)
    if times.ndim != 1 or not len(times) or not (np.diff(times) > 0).all():
        raise ValueError("times must be one increasing row of times.")
    if (
        widths.shape not in ((), times.shape)
        or not (np.isfinite(widths) & (widths > 0)).all()
    ):
        raise ValueError("width must be positive: one value, or one for each of times.")
    if n_modes is not None:
        check_number("n_modes", n_modes, 1, integer=True)
    if window is None:
        step = np.ptp(times) / (len(times) - 1) if len(times) > 1 else 1.0
        window = np.zeros(len(times))
        after = times > -step / 2
        window[after] = subspaces.tapered_window(after.sum(), 1 / step)
    weights = np.asarray(window, float)
    if weights.shape != times.shape or not (
        np.isfinite(weights).all() and weights.min() >= 0 and weights.any()
    ):
        raise ValueError(
            "window must have one value for each of times, none negative and some "
            "positive. By default it starts at 0 s."
        )
    return subspaces.gaussian_modes(times, widths, weights, n_modes)
