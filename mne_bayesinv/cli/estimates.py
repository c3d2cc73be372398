"""The names and formats of the estimates that a command writes."""

import argparse
import os
import re
from pathlib import Path

import mne

from ..adapter.sources import Sources
from ..utils.types import Estimate


def output_stem(options: argparse.Namespace, method: str) -> Path:
    """Return the path with which the output files begin."""
    name = re.sub(
        r"([-_](ave|epo))?\.(fif(\.gz)?|set|mat|mff|avr|mul)$", "", options.data.name
    )
    out = Path(options.out or ".").expanduser()
    if out.is_dir() or options.out.endswith(("/", os.sep)):
        return out / f"{name}-{method}"
    return out


def estimate_names(stem: str, conditions: list[str]) -> list[str]:
    """Return a distinct and harmless name for each condition's estimate."""
    if len(conditions) == 1:
        return [stem]
    words = [re.sub(r"\W+", "_", name or "").strip("_")[:40] for name in conditions]
    if not all(words) or len({word.lower() for word in words}) < len(words):
        words = [f"{index}_{word}".rstrip("_") for index, word in enumerate(words)]
    return [f"{stem}-{word}" for word in words]


def _endings(sources: Sources) -> list[str]:
    """Return how the names of an estimate's files end."""
    if sources.kind == "surface":
        return ["-lh.stc", "-rh.stc"]
    # The stc format holds one volume at most.
    single = sources.kind == "volume" and len(sources.src) == 1
    grids = all(space["type"] != "discrete" for space in sources.src)
    return ["-vl.stc" if single else "-stc.h5", *([".nii.gz"] if grids else [])]


def estimate_paths(folder: Path, names: list[str], sources: Sources) -> list[Path]:
    """Return the files that estimates of these names will have."""
    return [folder / (name + end) for name in names for end in _endings(sources)]


def write_estimate(stc: Estimate, sources: Sources, stem: Path) -> None:
    """Save an estimate in MNE's format, and its volume part as NIfTI too."""
    first, *rest = _endings(sources)
    if sources.kind == "surface":
        stc.save(stem, ftype="stc")
    else:
        stc.save(f"{stem}{first}", ftype=first.rpartition(".")[2])
    if ".nii.gz" in rest:
        grids = mne.SourceSpaces([s for s in sources.src if s["type"] == "vol"])
        volume = stc.volume() if sources.kind == "mixed" else stc
        volume.save_as_volume(f"{stem}.nii.gz", grids)
