"""Reading a saved noise model."""

from ..kernels.kronecker.model import Dynamics, KroneckerNoise
from ..utils.storage import read_file
from ..utils.types import PathLike
from .base import FILE_KIND, FORMAT_VERSION
from .factor_model import FactorModel
from .kronecker_model import KroneckerModel


def read_noise_model(fname: PathLike) -> FactorModel | KroneckerModel:
    """Read a model that its ``save`` method wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    model : instance of FactorModel | instance of KroneckerModel
        The model.
    """
    content, _ = read_file(fname, FILE_KIND, FORMAT_VERSION)
    if content.pop("family") == FactorModel._family:
        return FactorModel(**content)
    noise = content.pop("_noise")
    dynamics = Dynamics(**noise.pop("dynamics"))
    return KroneckerModel(**content, _noise=KroneckerNoise(**noise, dynamics=dynamics))
