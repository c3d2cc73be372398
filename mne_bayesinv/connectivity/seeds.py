"""From labels, vertices and positions to the locations of a kernel."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias

import mne
import numpy as np
from scipy.spatial import KDTree

from ..adapter.sources import Sources
from ..kernels.types import Array
from ..utils.checks import some
from .mne_filters import Kernel

Place: TypeAlias = (
    mne.Label
    | mne.BiHemiLabel
    | mne.Dipole
    | str
    | int
    | tuple[str, int]
    | Sequence[float]
    | Array
)
Seed: TypeAlias = Place | Sequence[Place]
Seeds: TypeAlias = Seed | Sequence[Seed] | Mapping[str, Seed]

_FAR = 0.03  # m: farther than this from every location, a position is a mistake
_SEQUENCES = (list, tuple, range, np.ndarray)


def _is_vertex(seed: object) -> bool:
    return (
        isinstance(seed, tuple | list)
        and len(seed) == 2
        and isinstance(seed[0], str)
        and isinstance(seed[1], Integral)
    )


def _is_position(seed: object) -> bool:
    return (
        isinstance(seed, _SEQUENCES)
        and len(seed) == 3
        and all(isinstance(value, Real) for value in seed)
        and not all(isinstance(value, Integral) for value in seed)
    )


def _is_list(seed: object) -> bool:
    return isinstance(seed, _SEQUENCES) and not (_is_vertex(seed) or _is_position(seed))


def named_seeds(seeds: Seeds) -> list[tuple[str | None, Seed]]:
    """Return each of one seed, a list or a dict, with the name it was given."""
    named: list[tuple[str | None, Seed]]
    if isinstance(seeds, Mapping):
        named = [(str(name), seed) for name, seed in seeds.items()]
    else:
        listed: Any = seeds if _is_list(seeds) else [seeds]
        named = [(None, seed) for seed in listed]
    if not named:
        raise ValueError("seeds is empty.")
    return named


def find_series(seed: Seed, names: Sequence[str]) -> tuple[str, Array]:
    """Return the name and the indices of a series, or of a group of them."""
    found = []
    for one in seed if isinstance(seed, _SEQUENCES) else [seed]:
        if isinstance(one, str) and one in names:
            found.append(names.index(one))
        elif isinstance(one, Integral) and 0 <= int(one) < len(names):
            found.append(int(one))
        else:
            raise ValueError(
                f"With no inverse, a seed is an index below {len(names)}, the name of "
                f"a good channel or a list of these, got {one!r}."
            )
    if not found:
        raise ValueError("A seed is an empty list.")
    return "+".join(names[index] for index in found), np.array(found)


def location_name(sources: Sources, location: int) -> str:
    """Name a location by its vertex."""
    return f"{sources.hemisphere[location] or 'vertex'} {sources.vertno[location]}"


def find_sources(seed: Seed, kernel: Kernel) -> tuple[str, Array]:
    """Return a seed's name, and where its locations stand among the active ones."""
    name, locations = _locate(seed, kernel.sources)
    if not len(locations):
        raise ValueError(f"The seed {name!r} holds no location of the source space.")
    return name, np.flatnonzero(np.isin(kernel.active, locations))


def nearest_source(seed: Seed, kernel: Kernel) -> str:
    """Return a sentence that names the active location nearest to a seed."""
    sources = kernel.sources
    active = sources.positions[kernel.active]
    if np.isnan(active).any():
        return ""
    gaps = KDTree(sources.positions[_locate(seed, sources)[1]]).query(active)[0]
    best = int(gaps.argmin())
    place = ", ".join(f"{value:.4f}" for value in active[best])
    return (
        f" The nearest one is {location_name(sources, kernel.active[best])!r}, "
        f"{1e3 * gaps[best]:.1f} mm away, at ({place}) m."
    )


def _locate(seed: Any, sources: Sources) -> tuple[str, Array]:
    if isinstance(seed, mne.Label | mne.BiHemiLabel | str):
        name = seed if isinstance(seed, str) else seed.name or "label"
        return name, sources.in_label(seed)
    if isinstance(seed, np.ndarray) and not seed.ndim:
        seed = seed.item()
    if _is_list(seed) and len(seed):
        names, parts = zip(*(_locate(one, sources) for one in seed), strict=True)
        rest = f" and {len(names) - 1} more" if len(names) > 1 else ""
        return names[0] + rest, np.unique(np.concatenate(parts))
    if isinstance(seed, mne.Dipole):
        location = _at_position(seed.pos[np.argmax(seed.gof)], sources)
    elif _is_position(seed):
        location = _at_position(np.array(seed, float), sources)
    elif _is_vertex(seed):
        location = _at_vertex(seed[0], seed[1], sources)
    elif isinstance(seed, Integral) and not isinstance(seed, bool):
        location = _at_vertex("", int(seed), sources)
    else:
        raise TypeError(
            "A seed must be a Label, a volume's name, a vertex such as ('lh', 12), a "
            f"position (x, y, z) in metres, a Dipole or a list of these, got {seed!r}."
        )
    return location_name(sources, location), np.array([location])


def _at_vertex(hemisphere: str, vertex: int, sources: Sources) -> int:
    if not hemisphere and sources.kind == "surface":
        raise ValueError(
            f"A vertex on the cortex needs its hemisphere, as in ('lh', {vertex})."
        )
    side = sources.hemisphere == hemisphere
    found = np.flatnonzero(side & (sources.vertno == vertex))
    if not len(found):
        raise ValueError(
            f"The source space has no vertex {vertex} in {hemisphere or 'a volume'}; "
            f"there it has {some(sources.vertno[side])}."
        )
    return int(found[0])


def _at_position(position: Array, sources: Sources) -> int:
    if np.isnan(sources.positions).any():
        raise ValueError(
            "A beamformer holds no positions. Give inverse as (filters, forward), or "
            "the seed as a label or a vertex."
        )
    gaps = np.linalg.norm(sources.positions - position, axis=1)
    if not gaps.min() <= _FAR:
        raise ValueError(
            f"The seed at {tuple(position.tolist())} is {1e3 * gaps.min():.0f} mm from "
            "the nearest location. Positions are in metres, in the head frame."
        )
    return int(gaps.argmin())
