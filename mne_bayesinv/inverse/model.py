"""The matrices behind a fitted inverse.

The names of the fields are part of the file format. A field that is added needs a
default, so that older files still open, and a new class needs a line in ``files.py``.
"""

from dataclasses import dataclass

import numpy as np

from ..adapter.sources import Sources
from ..kernels.focal.regions import PositionPosterior
from ..kernels.operators import Operator, PatternFilter
from ..kernels.reml.covariances import Covariance
from ..kernels.types import Array


@dataclass(frozen=True, eq=False)
class DataDigest:
    """A summary of all that two fits must share for their evidence to compare."""

    channels: str
    data: Array
    noise: Array
    basis: Array
    samples: float


@dataclass(frozen=True, eq=False)
class MixturePrior:
    """What the posterior covariance between different locations is computed from."""

    parts: list[tuple[float, Covariance]]  # the prior is their weighted sum
    signal: Array  # (rank, rank), the prior as the whitened sensors see it
    correlation: Array  # of the noise in time, by lag


@dataclass(frozen=True, eq=False)
class FocalSource:
    """A point or a patch that a fit names as a source."""

    location: int  # of a point, or nearest to a patch's centre
    members: Array  # the sorted locations that carry its current
    # (3, n): its net moment in the head frame, from the output of ``Operator.filter``.
    readout: Array
    covariance: Array  # (3, 3): what the noise leaves unknown of that, in one sample
    posterior: PositionPosterior | None = None
    extent: float = 0.0  # the radius of a patch, in metres
    evidence: float | None = None  # the nats that it adds to the other sources
    amplitude_error: float = 0.0  # the head model's, as a share of the amplitude


@dataclass(frozen=True, eq=False)
class Model:
    """The matrices of a fit. Components lie along ``sources.frames``."""

    sources: Sources
    active: Array  # (n_active,), sorted locations; the estimate is zero elsewhere
    whitener: Array  # (rank, n_channels), for the fitted data
    operator: Operator
    # (n_channels, n_active * n_orient), unprojected: the field of one unit of output.
    # With a PatternFilter it is that of each pattern, (n_channels, n_patterns).
    gain: Array | None
    # (n_active, n_orient, n_orient): the posterior covariance of one sample.
    covariance: Array | None = None
    # (n_active, n_times): the factor on it over the fit window, if that varies.
    covariance_course: Array | None = None
    focal: bool = False  # each active location is a source of its own
    # The strongest first. ``focal.sources_of`` also serves the fits that lack them.
    focal_sources: list[FocalSource] | None = None
    # Of version 1. By active location: where its source may be, and how probably.
    location_posteriors: dict[int, tuple[Array, Array]] | None = None
    data_digest: DataDigest | None = None  # for compare_models
    mixture_prior: MixturePrior | None = None  # for source_energy
    settings: dict[str, str] | None = None  # the arguments and versions, for describe

    def components(
        self, data: Array, times: Array, sfreq: float, keep: Array | slice = slice(None)
    ) -> Array:
        """Return (n_kept, n_orient, n_times) for data on the fit's channels."""
        if np.iscomplexobj(data):
            if not self.operator.linear:
                raise ValueError(
                    "inst holds complex values, and this fit adapts its filter to each "
                    "real sample. Apply it to the real data and call apply_hilbert on "
                    "the estimate, or use a fit with one filter for all samples."
                )
            real, imaginary = (
                self.components(part, times, sfreq, keep)
                for part in (data.real, data.imag)
            )
            return real + 1j * imaginary
        return self.operator.apply(self.whitener @ data, times, sfreq, keep)

    def field(self, data: Array, times: Array, sfreq: float) -> Array:
        """Return the unprojected field (n_channels, n_times) of data's estimate."""
        assert self.gain is not None
        if isinstance(self.operator, PatternFilter):
            return self.gain @ self.operator.filter(self.whitener @ data, times, sfreq)
        return self.gain @ self.components(data, times, sfreq).reshape(-1, len(times))
