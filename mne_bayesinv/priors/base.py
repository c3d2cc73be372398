"""What all source priors share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from ..adapter.sources import Sources
from ..kernels.reml.covariances import Covariance
from ..kernels.types import Array
from ..utils.checks import check_number, check_type

_WIDEST = 0.05  # metres; a wider kernel would join every location to every other


@dataclass(frozen=True, eq=False)
class Prior(ABC):
    """The shape of a source covariance, whose weight is left to the data."""

    name: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_type("name", self.name, (str, type(None)), "a string or None")

    @abstractmethod
    def _covariance(self, sources: Sources, fields: Array) -> Covariance:
        """Lay the prior out, given the whitened gain (n_locations, n_orient, rank)."""


def check_width(width: float) -> None:
    """Raise unless this is the width of a spatial kernel, in metres."""
    check_number("width", width, 0, exclusive=True)
    if width > _WIDEST:
        raise ValueError(f"width is in metres and at most {_WIDEST}, got {width!r}.")
