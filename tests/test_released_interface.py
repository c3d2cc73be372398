"""A program that was written against a release keeps working."""

import inspect
import re
from functools import reduce

import pytest
from saved_fits import FOLDER, VARIANTS, fit_variant

import mne_bayesinv as mb
from mne_bayesinv.cli import main

LINES = [
    line
    for path in sorted(FOLDER.glob("interface-*.txt"))
    for line in path.read_text(encoding="utf-8").splitlines()
    if not line.startswith("#")
]
COMMANDS = [line.split()[1:] for line in LINES if line.startswith("mne-bayesinv ")]
NAMES = [line for line in LINES if not line.startswith("mne-bayesinv ")]


def _has(owner, name):
    """Look also among the attributes that only the instances of a class have."""
    if hasattr(owner, name) or name in getattr(owner, "__dataclass_fields__", ()):
        return True
    code = getattr(owner.__init__, "__code__", None)
    return code is not None and name in code.co_names


def _check_calls(signature, parameters):
    """Raise unless each call that the released parameters allowed binds as it did."""
    names = [one.rstrip("=") for one in parameters if one not in ("/", "**")]
    positional = names[: names.index("*")] if "*" in names else names
    first = names[: parameters.index("/")] if "/" in parameters else []
    by_name = {name: name for name in names[len(first) :] if name != "*"}
    signature.bind(*first, **by_name, **({"other": 0} if "**" in parameters else {}))
    signature.bind(*first, **{name: name for name in by_name if name in parameters})
    bound = signature.bind_partial(*positional).arguments
    if list(bound) != positional:
        raise TypeError(f"the order has changed to {list(bound)}")


def _fault(line):
    path, parameters = re.fullmatch(r"([\w.]+)(?:\((.*)\))?", line).groups()
    *parents, name = path.split(".")
    try:
        owner = reduce(getattr, parents, mb)
        if parameters is None:
            return None if _has(owner, name) else f"{path} is gone"
        signature = inspect.signature(getattr(owner, name))
        if inspect.isclass(owner):
            _, *rest = signature.parameters.values()
            signature = signature.replace(parameters=rest)
        _check_calls(signature, parameters.split(", ") if parameters else [])
    except (AttributeError, TypeError) as error:
        return f"{path}: {error}"
    return None


def test_names_and_arguments():
    assert len(NAMES) > 200
    assert [fault for line in NAMES if (fault := _fault(line))] == []


@pytest.mark.parametrize(
    "line",
    [
        "make_nothing(inst)",
        "FitResults.nothing",
        "read_inverse(path)",
        "read_inverse(fname=)",
        "read_inverse(fname, *, **)",
        "make_smap(forward, inst)",
        "make_smap(inst, forward, noise_cov=, tmin=)",
    ],
)
def test_a_broken_promise_is_noticed(line):
    assert _fault(line)


@pytest.mark.parametrize("words", COMMANDS, ids=lambda words: words[0])
def test_flags(words, capsys):
    with pytest.raises(SystemExit):
        main([words[0], "--help"])
    assert set(words[1:]) <= set(re.findall(r"--[\w-]+", capsys.readouterr().out))


@pytest.mark.parametrize("name", VARIANTS)
def test_a_new_fit_has_all_that_a_released_one_had_learned(name):
    stems = {"dugh": "dugh-wiener", "rens": "rens-per-sample"}
    stem = (stems | {"beamformer-kronecker": "beamformer-v1"}).get(name, f"{name}-v1")
    old, new = mb.read_inverse(FOLDER / f"{stem}-bayesinv.h5"), fit_variant(name)
    assert old.learned.keys() <= new.learned.keys()
    assert all(getattr(new, key) is new.learned[key] for key in old.learned)
