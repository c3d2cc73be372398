"""The file format of a fitted inverse."""

import importlib
import pkgutil
from dataclasses import fields
from typing import Any

from .. import kernels
from ..adapter.sources import Sources
from ..kernels.operators import OPERATORS
from ..utils.storage import read_file, write_file
from ..utils.types import PathLike

FORMAT_VERSION = 1
_KIND = "inverse"


def _fields_of(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def write(inverse: Any, fname: PathLike, overwrite: bool) -> None:
    """Save a BayesianInverse."""
    content = _fields_of(inverse)
    model = content["model"] = _fields_of(content.pop("_model"))
    model["sources"] = _fields_of(model["sources"])
    model["operator"] = [model["operator"].kind, _fields_of(model["operator"])]
    write_file(fname, _KIND, FORMAT_VERSION, content, overwrite)


def read(fname: PathLike) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the fields of a saved BayesianInverse, and those of its Model."""
    content, _ = read_file(fname, _KIND, FORMAT_VERSION)
    model = content.pop("model")
    kind, parts = model["operator"]
    if kind not in OPERATORS:
        # Each kernel registers its operators when it is imported.
        for module in pkgutil.walk_packages(kernels.__path__, f"{kernels.__name__}."):
            importlib.import_module(module.name)
    if kind not in OPERATORS:
        raise ValueError(
            f"{fname} holds a {kind!r} filter, which a newer release wrote. Upgrade "
            "mne-bayesinv."
        )
    model["operator"] = OPERATORS[kind](**parts)
    model["sources"] = Sources(**model["sources"])
    return content, model
