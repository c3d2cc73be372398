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
FILES = sorted(set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"})


def _imports(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*base.split("."), alias.name] for alias in node.names)


def _violations(path):
    layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
    for parts in _imports(path):
        if parts[0] == "mne_bayesinv":
            # Names of the top level stand for the methods, and its version for nothing.
            level = 0 if parts[1:] == ["__version__"] else LEVEL["connectivity"]
            wrong = LEVEL.get("".join(parts[1:2]), level) > LEVEL[layer]
        elif layer == "kernels":
            wrong = parts[0] not in {"numpy", "scipy", *sys.stdlib_module_names}
        else:
            wrong = parts[0].startswith("mne") and any(p[0] == "_" for p in parts)
        if wrong:
            yield f"{path.relative_to(ROOT)} imports {'.'.join(parts)}"


def test_imports_point_down():
    assert len(FILES) > 50
    assert [line for path in FILES for line in _violations(path)] == []


def _run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_the_import_is_light():
    done = _run("import sys, mne_bayesinv; print({'mne', 'scipy'} & set(sys.modules))")
    assert done.stdout.strip() == "set()"


def test_public_names_need_no_extra():
    done = _run(
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['nilearn', 'mne_connectivity', 'dask',\n"
        "    'distributed', 'sklearn']))\n"
        "from mne_bayesinv import *\n"
        "noise.fit_factors, priors.Patches, connectivity.fit_mvar"
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", mne_bayesinv.__all__)
def test_public_names_are_documented(name):
    assert getattr(mne_bayesinv, name).__doc__
