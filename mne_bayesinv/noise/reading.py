"""Reading a saved noise model."""

from ..kernels.kronecker.model import Dynamics, KroneckerNoise
from ..utils.storage import blaming, read_file
from ..utils.types import PathLike
from .base import CLASSES, FILE_KIND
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
    content, version = read_file(fname, FILE_KIND, CLASSES)
    with blaming(fname):
        if content.pop("family") == FactorModel._family:
            return FactorModel(**content)
        if version == 1:
            dynamics = Dynamics(**content["_noise"].pop("dynamics"))
            content["_noise"] = KroneckerNoise(**content["_noise"], dynamics=dynamics)
        return KroneckerModel(**content)
