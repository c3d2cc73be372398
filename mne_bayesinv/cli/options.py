"""The values of ``--set NAME=VALUE``, which are parsed and never run as code."""

import ast
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .. import priors
from ..adapter.sources import Sources
from ..anatomy.subject import Anatomy
from ..utils.checks import some

_ELSEWHERE = {"noise_cov", "bands", "verbose"}  # these have flags of their own
_WORDS = {"true": True, "false": False, "none": None}
_READERS: dict[tuple[str, ...], Callable[[str], object]] = {
    (".npy",): np.load,
    (".label",): mne.read_label,
    (".stc", "-stc.h5"): mne.read_source_estimate,
    ("cov.fif", "cov.fif.gz"): mne.read_cov,
}


def option_names(function: Callable[..., object]) -> list[str]:
    """Return the options of a method that ``--set`` can give."""
    names = list(inspect.signature(function).parameters)[2:]
    return [name for name in names if name not in _ELSEWHERE]


def _word(text: str) -> object:
    """Return a constant, the content of a file, or else the text itself."""
    for endings, read in _READERS.items():
        if text.endswith(endings):
            return read(str(Path(text).expanduser()))
    return _WORDS.get(text.lower(), text)


def _evaluate(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=str(text)) | ast.Name(id=text):
            return _word(text)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            values = [_evaluate(item) for item in items]
            return values if isinstance(node, ast.List) else tuple(values)
        case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
            if name not in priors.__all__:
                raise TypeError(f"{name} is none of {some(priors.__all__, 20)}.")
            named = {str(word.arg): _evaluate(word.value) for word in keywords}
            return getattr(priors, name)(*map(_evaluate, args), **named)
    try:
        return ast.literal_eval(node)
    except ValueError:
        return _word(ast.unparse(node).replace(" ", ""))


def _value(text: str) -> object:
    try:
        node = ast.parse(text.strip(), mode="eval").body
    except SyntaxError:
        return _word(text)
    # A path or a hyphenated word can look like arithmetic.
    return (
        _word(text) if isinstance(node, ast.BinOp | ast.Attribute) else _evaluate(node)
    )


def method_options(
    settings: list[str],
    function: Callable[..., object],
    sources: Sources,
    anatomy: Anatomy,
) -> dict[str, Any]:
    """Turn ``NAME=VALUE`` into the arguments of a method."""
    allowed, options = option_names(function), {}
    for setting in settings:
        name, equals, text = setting.partition("=")
        name = name.strip().replace("-", "_")
        if not equals or name not in allowed:
            raise ValueError(
                f"--set takes NAME=VALUE, where NAME is one of {some(allowed, 30)}; "
                f"got {setting!r}."
            )
        options[name] = _value(text)
        is_atlas = name in ("labels", "groups") and anatomy.file(
            f"label/lh.{text}.annot"
        )
        if is_atlas and anatomy.folder:
            labels = mne.read_labels_from_annot(
                anatomy.folder.name, text, subjects_dir=anatomy.folder.parent
            )
            options[name] = [one for one in labels if len(sources.in_label(one))]
    return options
