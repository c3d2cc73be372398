"""Maps that belong to no single fit: a grand average, a t-map, a group's results."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure

from ..adapter.sources import Sources, sources_of
from ..anatomy.subject import Anatomy, find_anatomy
from ..inverse.table import source_units
from ..kernels.scatter import scattered
from ..kernels.types import Array
from ..stats.clusters import Cluster, GroupContrast
from ..stats.group_sources import GroupFit
from ..utils.types import Estimate, PathLike
from .cortex import draw_cortex, has_cortex
from .items import Item
from .paint import Mark, color_of
from .projections import draw_map
from .style import COLORS, WIDTH, finish, plain, subplots

_MOST_PANELS = 4


@dataclass(frozen=True, eq=False)
class Map:
    """One value at each location, with what is written around it."""

    sources: Sources
    anatomy: Anatomy
    values: Array
    label: str
    marks: Sequence[Mark] = ()
    note: str = ""
    signed: bool = False


def _extremes(data: Array) -> Array:
    """Return the value of largest size over time, with its sign."""
    data = np.nan_to_num(data, nan=0, posinf=0, neginf=0)
    return data[np.arange(len(data)), np.abs(data).argmax(axis=1)]


def _on_all_locations(stc: Estimate, sources: Sources) -> Array:
    if stc.subject and sources.subject and stc.subject != sources.subject:
        raise ValueError(
            f"The estimate belongs to subject {stc.subject!r} and src to "
            f"{sources.subject!r}."
        )
    parts = sources.vertices()
    if len(parts) != len(stc.vertices) or not all(
        np.isin(given, part).all()
        for given, part in zip(stc.vertices, parts, strict=True)
    ):
        raise ValueError("The estimate has vertices that src lacks.")
    data = np.abs(stc.data) if np.iscomplexobj(stc.data) else stc.data
    data = np.linalg.norm(data, axis=1) if data.ndim == 3 else data
    values = np.zeros(len(sources))
    values[np.concatenate(list(map(np.isin, parts, stc.vertices)))] = _extremes(data)
    return values


def _group_map(group: GroupFit, subjects_dir: PathLike | None) -> Map:
    """Return the chance that a further subject has a source at each location."""
    space, marks = group._space, []
    chances = np.zeros(len(space))
    parts = group.sources, group._locations(), group.credible_regions()
    for one, location, region in zip(*parts, strict=True):
        spread = scattered(region.probability.data, space.positions, one.scatter)
        chances += one.share * spread[:, 0]
        marks.append(Mark(region.source, location, one.share))
    label, note = "Subjects with a source here (%)", "" if marks else "No shared source"
    return Map(space, group._anatomy(subjects_dir), 100 * chances, label, marks, note)


def map_of(
    result: Estimate | GroupContrast | GroupFit,
    src: mne.SourceSpaces | mne.Forward | None,
    subjects_dir: PathLike | None,
) -> Map:
    """Return what is drawn of an estimate, a group, or a contrast's clusters."""
    if isinstance(result, GroupFit):
        return _group_map(result, subjects_dir)
    if not isinstance(result, GroupContrast):
        if src is None:
            raise TypeError(
                "A source estimate needs src=, its source space or forward."
            )
        sources = sources_of(src)
        anatomy = find_anatomy(sources.src, sources.mri_head_t, subjects_dir)
        label = "Value" if len(result.times) == 1 else "Extreme over time"
        values = _on_all_locations(result, sources)
        return Map(sources, anatomy, values, label, signed=bool((values < 0).any()))
    clusters, t = result.significant(), result.t_values.data
    first, second = result.conditions
    note = (
        "Clusters with p ≤ 0.05"
        if clusters
        else "No cluster has p ≤ 0.05: all t-values"
    )
    shown = np.any([one.mask for one in clusters], axis=0) if clusters else 1
    return Map(
        result._sources,
        result._anatomy(subjects_dir),
        _extremes(t * shown),
        f"t ({first} \N{MINUS SIGN} {second})",
        [Mark(rank + 1, result._middle(one), 1.0) for rank, one in enumerate(clusters)],
        note,
        signed=True,
    )


def draw(shown: Map, view: str) -> Figure:
    """Draw a map in one of the views of ``plot_sources``."""
    values, signed = shown.values, shown.signed
    if view == "cortex":
        figure = draw_cortex(
            values, shown.sources, shown.anatomy, shown.label, shown.marks, signed
        )
    else:
        frame = None if view == "head" else shown.anatomy
        figure = draw_map(
            values,
            shown.sources.positions,
            frame,
            label=shown.label,
            signed=signed,
            marks=shown.marks,
        )
    if shown.note:
        figure.suptitle(shown.note, fontsize=9)
    return figure


def map_items(shown: Map) -> Iterator[Item]:
    """Yield the views of a map that its subject's files allow."""
    try:
        figure = draw(shown, "auto")
    except ImportError:
        figure = draw(shown, "head")
    yield Item("Map", finish(figure, False))
    if has_cortex(shown.sources, shown.anatomy):
        yield Item("Cortex", finish(draw(shown, "cortex"), False))


def _draw_subjects(contrast: GroupContrast, clusters: Sequence[Cluster]) -> Figure:
    """Draw both conditions in each cluster: by subject, or over time."""
    scale, unit = source_units(contrast.units)
    if contrast.measure == "power":
        scale, unit = scale**2, f"{unit}²"
    figure, axes = subplots(
        1, len(clusters), width=min(3.0 * len(clusters), WIDTH), squeeze=False
    )
    names, times = list(map(plain, contrast.conditions)), 1e3 * contrast.bins.mean(1)
    for rank, (ax, cluster) in enumerate(zip(axes[0], clusters, strict=True)):
        totals = scale * contrast.values[:, :, cluster.mask.any(axis=1)].sum(axis=2)
        if len(times) == 1:
            ax.plot(totals[..., 0].T, color="0.7", linewidth=0.6)
            ax.plot(totals[..., 0].mean(axis=0), "o-", color=color_of(rank + 1))
            ax.set(xticks=[0, 1], xticklabels=names, xlim=(-0.3, 1.3))
        else:
            errors = totals.std(axis=0, ddof=1) / np.sqrt(len(totals))
            for mean, error, name, color in zip(
                totals.mean(axis=0), errors, names, COLORS, strict=False
            ):
                ax.plot(times, mean, color=color, label=name)
                ax.fill_between(
                    times, mean - error, mean + error, color=color, alpha=0.2
                )
            span = 1e3 * contrast.bins[cluster.mask.any(axis=0)]
            ax.axvspan(span.min(), span.max(), color="0.92", zorder=0)
            ax.set_xlabel("Time (ms)")
            ax.legend(frameon=False, fontsize=8)
        ax.set_title(f"Cluster {rank + 1}, p = {cluster.p_value:.2g}")
    axes[0, 0].set_ylabel(f"Summed {contrast.measure} ({unit})")
    return finish(figure, False)


def _rows(columns: dict[str, Array]) -> Iterator[dict[str, Any]]:
    for values in zip(*columns.values(), strict=True):
        yield dict(zip(columns, values, strict=True))


def _place(one: dict[str, Any]) -> dict[str, object]:
    """Return the cells that say where a row's place is, as far as that is known."""
    row: dict[str, object] = {}
    if np.isfinite(one["mni_x"]):
        row["MNI (mm)"] = ", ".join(f"{one[f'mni_{axis}']:.0f}" for axis in "xyz")
    return row | ({"Atlas label": one["label"]} if one["label"] else {})


def _cluster_row(one: dict[str, Any]) -> dict[str, object]:
    return {
        "Cluster": one["cluster"],
        "p": f"{one['p_value']:.3g}",
        "Stronger": one["stronger"],
        "Peak t": f"{one['peak_t']:.1f}",
        "Locations": one["n_locations"],
        "Time (ms)": f"{1e3 * one['tmin']:.0f} to {1e3 * one['tmax']:.0f}",
        **_place(one),
    }


def _source_row(one: dict[str, Any]) -> dict[str, object]:
    return {
        "Source": one["source"],
        **_place(one),
        "90% radius (mm)": f"{one['radius_mm']:.0f}",
        "Scatter (mm)": f"{one['scatter_mm']:.1f}",
        "Subjects": f"{one['share']:.0%}",
        "Evidence (nats)": f"{one['evidence']:.0f}",
    }


def _group_items(group: GroupFit, subjects_dir: PathLike | None) -> Iterator[Item]:
    shown = _group_map(group, subjects_dir)
    yield Item(
        f"Sources shared by {len(group)} subjects",
        list(map(_source_row, _rows(group._columns(shown.anatomy)))) or "None.",
        "The radius is that of the group's place. The scatter is the standard "
        "deviation of the subjects' own places about it, along each axis.",
    )
    if group.sources:
        yield from map_items(shown)
        chances = [
            {"Subject": name}
            | {
                f"Source {number}": f"{one.probabilities[index]:.0%}"
                for number, one in enumerate(group.sources, 1)
            }
            for index, name in enumerate(group.subjects)
        ]
        yield Item("Subjects", chances, "The probability that each shows a source.")


def report_items(result: object, subjects_dir: PathLike | None) -> Iterator[Item]:
    """Yield the tables and the figures of a group fit or a contrast."""
    if isinstance(result, GroupFit):
        yield from _group_items(result, subjects_dir)
    if not isinstance(result, GroupContrast):
        return
    first, second = result.conditions
    design: dict[str, object] = {
        "Subjects": len(result.subjects),
        "Measure": result.measure,
    }
    for name, counts in zip(result.conditions, result.n_trials.T, strict=True):
        design[f"Trials of {name}"] = f"{counts.min():g} to {counts.max():g}"
    design["Window (ms)"] = (
        f"{1e3 * result.bins.min():.0f} to {1e3 * result.bins.max():.0f}"
    )
    yield Item(f"{first} against {second}", [design])
    shown, clusters = map_of(result, None, subjects_dir), result.significant()
    yield Item(
        "Clusters",
        list(map(_cluster_row, _rows(result._columns(0.05, shown.anatomy))))
        or "None has p ≤ 0.05.",
        "Two-sided cluster permutation test. A p-value is corrected for all locations "
        "and times, and speaks of its cluster as a whole, not of the borders.",
    )
    yield from map_items(shown)
    if clusters:
        yield Item(
            "Conditions",
            _draw_subjects(result, clusters[:_MOST_PANELS]),
            "The subjects and their mean; over time, the mean and its standard error. "
            "The clusters were chosen for their difference, so it looks larger here.",
        )
