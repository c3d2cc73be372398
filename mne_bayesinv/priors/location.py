"""A prior on where the sources are: an fMRI map, an atlas or an earlier estimate."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import mne
import numpy as np
from scipy import sparse

from ..adapter.sources import Sources, read_sources
from ..kernels.reml.covariances import Coherent, Independent, coherent_axes
from ..kernels.types import Array
from ..utils.checks import check_number, check_option
from ..utils.types import Estimate, PathLike
from .base import Prior, check_width
from .maps import Map, read_map, sample_map
from .spatial import smoother


@dataclass(frozen=True, eq=False)
class Location(Prior):
    """Sources whose variance follows a map.

    Alone it forbids activity off the map. Beside a prior that covers the whole brain,
    it is a suggestion that the data can turn down.

    Parameters
    ----------
    where : Label | str | list | source estimate | image | path-like | array
        Labels, or names of the source space's volumes, give a mask. A source estimate
        gives its root mean square over time. An image (of nibabel, or a NIfTI or MGZ
        file) is interpolated at the locations. An array has one value a location.
        NaN, and negative values of an image or array, count as zero.
    space : "auto" | "subject" | "mni"
        What an image's affine leads to: the scanner coordinates of the subject's
        FreeSurfer MRI, or MNI space. ``"auto"`` follows the header. An image that is
        marked only as "aligned", as many normalised ones are, is then read as the
        subject's with a warning; one in Talairach space or another template is refused.
    threshold : float
        Values below this count as zero.
    width : float | None
        Smooth the sources with a Gaussian kernel of this standard deviation, in
        metres, as in :class:`Smooth`. None leaves them independent.
    subjects_dir : path-like | None
        Where the subject's MRI is, for an image; by default MNE's ``SUBJECTS_DIR``.
        fsaverage needs none.
    name : str | None
        The prior's key in a fit's ``weights``; by default ``"location"``.
    """

    where: Map = field(repr=False)
    _: KW_ONLY
    space: Literal["auto", "subject", "mni"] = "auto"
    threshold: float = 0.0
    width: float | None = None
    subjects_dir: PathLike | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_option("space", self.space, ("auto", "subject", "mni"))
        check_number("threshold", self.threshold, 0)
        if self.width is not None:
            check_width(self.width)
        object.__setattr__(self, "where", read_map(self.where))

    def to_estimate(self, forward: mne.Forward) -> Estimate:
        """Return the prior variance on a source space, to check where it fell.

        Parameters
        ----------
        forward : instance of mne.Forward
            The forward model.

        Returns
        -------
        stc : source estimate
            One sample, with a largest value of 1.
        """
        sources = read_sources(forward)
        return sources.estimate(location_weights(self, sources)[:, None])

    def _values(self, sources: Sources) -> Array:
        values = sample_map(self.where, sources, self.space, self.subjects_dir)
        values = np.where(values >= self.threshold, values, 0.0)
        if not values.any():
            above = f"reaches {self.threshold:g}" if self.threshold else "is positive"
            raise ValueError(
                f"The map misses the source space: it {above} at none of the "
                f"{len(sources)} locations. For an image, check its affine and space."
            )
        return values / values.max()

    def _covariance(
        self, sources: Sources, fields: Array | None = None
    ) -> Independent | Coherent:
        values = self._values(sources)
        if self.width is None:
            return Independent(values)
        inside = np.flatnonzero(values)
        root = smoother(sources, self.width)[:, inside] * np.sqrt(values[inside])
        return Coherent(sparse.csr_array(root), coherent_axes(sources.frames))


def location_weights(location: Location | Map, sources: Sources) -> Array:
    """Return one weight from 0 to 1 a location, for a Location or what that takes."""
    prior = location if isinstance(location, Location) else Location(location)
    variances = prior._covariance(sources).blocks(1).ravel()
    return variances / variances.max()
