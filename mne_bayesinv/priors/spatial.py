"""Priors that need nothing but the source space and the gain."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..adapter.sources import Sources
from ..anatomy import geometry
from ..kernels.reml.covariances import Coherent, Independent, Markov, coherent_axes
from ..kernels.reml.minimum_norm import sensitivity
from ..kernels.types import Array
from ..utils.checks import check_number
from .base import Prior, check_width


@dataclass(frozen=True, eq=False)
class Identity(Prior):
    """Independent sources of equal variance: the minimum norm.

    Parameters
    ----------
    name : str | None
        The prior's key in a fit's ``weights``; by default ``"identity"``.
    """

    def _covariance(self, sources: Sources, fields: Array) -> Independent:
        return Independent(np.ones(len(sources)))


@dataclass(frozen=True, eq=False)
class Depth(Prior):
    """Independent sources with more variance where the sensors see less.

    Parameters
    ----------
    exponent : float
        The variance is the squared norm of a location's whitened gain to the power of
        minus this. With 1 all locations contribute alike to the data, which in MEG
        pulls peaks too deep; 0.5 suits both MEG and EEG.
    name : str | None
        The prior's key in a fit's ``weights``; by default ``"depth"``.

    Notes
    -----
    A norm below a tenth of the median counts as that tenth.
    """

    exponent: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("exponent", self.exponent, 0, 2)

    def _covariance(self, sources: Sources, fields: Array) -> Independent:
        return Independent(sensitivity(fields) ** (-2 * self.exponent))


@dataclass(frozen=True, eq=False)
class Smooth(Prior):
    """Sources of equal variance that are correlated with their neighbours.

    Parameters
    ----------
    width : float
        The standard deviation, in metres, of the Gaussian kernel that smooths
        independent sources. Distance runs along the cortex, and straight in volumes.
    name : str | None
        The prior's key in a fit's ``weights``; by default ``"smooth"``.
    """

    width: float = 0.006

    def __post_init__(self) -> None:
        super().__post_init__()
        check_width(self.width)

    def _covariance(self, sources: Sources, fields: Array) -> Coherent:
        return Coherent(smoother(sources, self.width), coherent_axes(sources.frames))


@dataclass(frozen=True, eq=False)
class Laplacian(Prior):
    """Sources whose depth-weighted Laplacian is small, as in LORETA.

    Parameters
    ----------
    depth : float
        The exponent of the depth weighting, as in :class:`Depth`; 0 for none.
    name : str | None
        The prior's key in a fit's ``weights``; by default ``"laplacian"``.
    """

    depth: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("depth", self.depth, 0, 2)

    def _covariance(self, sources: Sources, fields: Array) -> Markov:
        penalty = geometry.laplacian(sources.src) * sensitivity(fields) ** self.depth
        precision = sparse.csr_array(penalty.T @ penalty)
        return Markov(precision, coherent_axes(sources.frames))


def smoother(sources: Sources, width: float) -> sparse.csr_array:
    """Return a Gaussian kernel that keeps the variance of independent sources.

    Without the scaling, the variance would follow the density of the mesh.
    """
    kernel = geometry.gaussian_kernel(sources.src, width)
    return sparse.csr_array(kernel * (kernel**2).sum(axis=1)[:, None] ** -0.5)
