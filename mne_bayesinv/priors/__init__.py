"""Source priors: what is expected of the currents before the data are seen."""

from .bases import SpatialBasis, gaussian_modes
from .custom import Custom
from .location import Location
from .patches import Patches
from .spatial import Depth, Identity, Laplacian, Smooth

__all__ = [
    "Custom",
    "Depth",
    "Identity",
    "Laplacian",
    "Location",
    "Patches",
    "Smooth",
    "SpatialBasis",
    "gaussian_modes",
]
