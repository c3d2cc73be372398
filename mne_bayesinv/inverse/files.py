"""The file format of a fitted inverse."""

from dataclasses import fields
from typing import Any

from scipy import sparse

from ..adapter.sources import Sources
from ..kernels.dugh.wiener import WienerFilter
from ..kernels.kronecker.posterior import KroneckerFilter
from ..kernels.operators import Operator, SpatialFilter
from ..kernels.reml import covariances
from ..kernels.reml.subspaces import SubspaceFilter
from ..kernels.rens import SamplewiseRens
from ..utils.storage import fields_of, read_file, write_file
from ..utils.types import PathLike
from . import details
from .model import DataDigest, MixturePrior, Model

FORMAT_VERSION = 2
_KIND = "inverse"

# Files know a class by its name in these tables, so the class can move or be renamed.
OPERATORS: dict[str, type[Operator]] = {
    "spatial": SpatialFilter,
    "temporal_subspace": SubspaceFilter,
    "kronecker": KroneckerFilter,
    "wiener": WienerFilter,
    "rens": SamplewiseRens,
}
_CLASSES: dict[str, type] = {
    **OPERATORS,
    "model": Model,
    "sources": Sources,
    "data_digest": DataDigest,
    "mixture_prior": MixturePrior,
    "independent": covariances.Independent,
    "coherent": covariances.Coherent,
    "markov": covariances.Markov,
    "patterns": covariances.Patterns,
}
_DETAILS: dict[str, type[details.Details]] = {  # by method
    "champagne": details.ChampagneDetails,
    "dugh": details.DughDetails,
    "reml": details.RemlDetails,
    "informed_basis": details.RemlDetails,
    "smap": details.SmapDetails,
    "beamformer": details.BeamformerDetails,
    "rens": details.RensDetails,
    "saketini": details.SaketiniDetails,
}


def write(inverse: Any, fname: PathLike, overwrite: bool) -> None:
    """Save a BayesianInverse."""
    content = fields_of(inverse) | {"learned": inverse.learned}
    content["model"] = content.pop("_model")
    del content["details"]
    write_file(fname, _KIND, FORMAT_VERSION, content, overwrite, _CLASSES)


def read(fname: PathLike) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the fields of a saved BayesianInverse, and its ``learned``."""
    content, version = read_file(fname, _KIND, FORMAT_VERSION, _CLASSES)
    model, learned = content.pop("model"), content.pop("learned")
    content["_model"] = _model_of_version_1(model) if version == 1 else model
    cls = _DETAILS.get(content["method"], details.Details)
    known = learned.keys() & {field.name for field in fields(cls)}
    content["details"] = cls(**{name: learned[name] for name in known})
    return content, learned


def _model_of_version_1(model: dict[str, Any]) -> Model:
    """Build a model from the plain dicts and lists that version 1 held."""
    (kind, parts), extras = model["operator"], model.pop("extras")
    model["operator"] = OPERATORS[kind](**parts)
    model["sources"] = Sources(**model["sources"])
    model["location_posteriors"] = extras.get("whereabouts")
    model["job"] = extras.get("job")
    if digest := extras.get("fingerprint"):
        model["data_digest"] = DataDigest(**digest)
    if prior := extras.get("conditional"):
        parts = [(weight, _prior_of_version_1(one)) for weight, one in prior["prior"]]
        model["mixture_prior"] = MixturePrior(
            parts, prior["signal"], prior["correlation"]
        )
    return Model(**model)


def _prior_of_version_1(state: dict[str, Any]) -> covariances.Covariance:
    parts = {
        name: sparse.csr_array(tuple(v[:3]), v[3]) if isinstance(v, list) else v
        for name, v in state.items()
    }
    return _CLASSES[parts.pop("kind")](**parts)
