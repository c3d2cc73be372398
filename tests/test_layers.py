"""Imports point down the layers only, and reach only MNE's public names."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import mne_bayesinv

ROOT = Path(mne_bayesinv.__file__).parent
LAYERS = [
    {"exceptions"},
    {"utils"},
    {"kernels"},
    {"adapter"},
    {"noise", "priors", "anatomy"},
    {"inverse"},
    {"methods"},
    {"connectivity", "batch", "stats"},
    {"cli", "report", "viz", "simulation", "metrics", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
METHOD_KERNELS = {
    *("beamforming", "dipoles", "dugh", "focal", "reml", "rens", "saketini", "smap"),
    "sparse",
}
FILES = sorted(set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"})


def _imports(name, code):
    package = ".".join(["mne_bayesinv", *name.split("/")[:-1]])
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*base.split("."), alias.name] for alias in node.names)


def _violations(name, code):
    layer = name.split("/")[0].removesuffix(".py")
    for parts in _imports(name, code):
        if parts[0] == "mne_bayesinv":
            target = "".join(parts[1:2])
            # Names of the top level stand for the methods, and its version for nothing.
            level = 0 if target == "__version__" else LEVEL["connectivity"]
            wrong = LEVEL.get(target, level) > LEVEL[layer]
            if layer == "kernels":  # the utilities import MNE
                wrong = target not in ("kernels", "exceptions")
            elif layer == "adapter" and target == "kernels":
                wrong = parts[2] in METHOD_KERNELS
        elif layer == "kernels":
            wrong = parts[0] not in {"numpy", "scipy", *sys.stdlib_module_names}
        else:
            wrong = parts[0].startswith("mne") and any(p[0] == "_" for p in parts)
        if wrong:
            yield f"{name} imports {'.'.join(parts)}"


def test_imports_point_down():
    assert len(FILES) > 50
    code = {p.relative_to(ROOT).as_posix(): p.read_text("utf-8") for p in FILES}
    assert [line for item in code.items() for line in _violations(*item)] == []


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("inverse/a.py", "def f():\n    from ..methods import smap"),
        ("noise/a.py", "from .. import make_smap"),
        ("utils/a.py", "import mne_bayesinv.kernels"),
        ("adapter/a.py", "from ..kernels import rens"),
        ("kernels/a.py", "import mne"),
        ("kernels/b/a.py", "from ...utils.checks import warn"),
        ("viz/a.py", "from mne.utils import _check_option"),
    ],
)
def test_a_wrong_import_is_noticed(name, code):
    assert list(_violations(name, code))


def test_the_tests_mirror_the_package():
    tests = Path(__file__).parent
    ours = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    theirs = {path.parent.relative_to(ROOT) for path in FILES}
    assert ours - theirs == {Path("conformance")}
    assert {folder for folder in theirs - ours if len(folder.parts) == 1} == set()


def test_the_import_is_light_and_needs_no_extra():
    code = """
import sys
extras = ["nilearn", "mne_connectivity", "dask", "distributed", "sklearn", "pandas"]
sys.modules.update(dict.fromkeys(extras))
import mne_bayesinv
assert not {"mne", "scipy"} & set(sys.modules)
from mne_bayesinv import *
noise.fit_factors, priors.Patches, connectivity.fit_mvar
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", mne_bayesinv.__all__)
def test_public_names_are_documented(name):
    assert getattr(mne_bayesinv, name).__doc__
