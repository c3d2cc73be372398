"""The table of a fit's sources."""

from typing import Any, TypeAlias

import numpy as np

from ..adapter.sources import Sources
from ..anatomy.subject import Anatomy, atlas_labels
from ..kernels.types import Array
from .findings import Findings
from .regions import CredibleRegion

Row: TypeAlias = dict[str, Any]  # numbers, text, and the labels' probabilities

COLUMNS = (
    "source",
    "condition",
    "kind",
    *("mni_x", "mni_y", "mni_z"),
    "label",
    *("head_x", "head_y", "head_z"),
    *("ori_x", "ori_y", "ori_z"),
    "extent_mm",
    "amplitude",
    "unit",
    "latency_ms",
    "evidence",
    "radius_mm",
    "label_probabilities",
)
_LEAST_PROBABILITY = 0.005
_NO_LABEL = "unlabelled"  # such as the medial wall


def source_units(units: str) -> tuple[float, str]:
    """Return the factor and the unit with which estimates are shown."""
    return (1e9, "nAm") if units == "A m" else (1.0, units)


def _label_probabilities(
    region: CredibleRegion | None, anatomy: Anatomy, sources: Sources
) -> dict[str, float]:
    """Return the chance that a source lies in each label that its region touches."""
    if region is None:
        return {}
    chances = region.probability.data[:, 0]
    possible = np.flatnonzero(chances)
    labels = np.array(atlas_labels(anatomy, sources, possible), object)
    inside = np.isin(possible, [*region.locations, chances.argmax()])
    if not any(labels):
        return {}
    totals = {name: chances[possible[labels == name]].sum() for name in labels[inside]}
    return {
        name or _NO_LABEL: round(float(chance), 3)
        for name, chance in sorted(totals.items(), key=lambda item: -item[1])
        if chance >= _LEAST_PROBABILITY
    }


def _axes(name: str, vector: Array) -> dict[str, float]:
    return {f"{name}_{axis}": float(x) for axis, x in zip("xyz", vector, strict=True)}


def source_table(findings: Findings, anatomy: Anatomy) -> list[Row]:
    """Return one row for each source and average, with the keys of ``COLUMNS``."""
    scale, unit = source_units(findings.inverse.units)
    locations = np.array([source.location for source in findings.found], int)
    labels, rows = atlas_labels(anatomy, findings.sources, locations), []
    for source, label in zip(findings.found, labels, strict=True):
        touched = _label_probabilities(source.region, anatomy, findings.sources)
        mni = np.full(3, np.nan)
        if anatomy.mri_to_mni is not None:
            mni = anatomy.mni(source.position)
        place = {
            "source": source.number,
            "kind": source.kind,
            **_axes("mni", mni),
            "label": label or next(iter(touched), ""),
            **_axes("head", 1e3 * source.position),
            **_axes("ori", source.orientation),
            "extent_mm": 1e3 * source.extent,
            "unit": unit,
            "evidence": float(source.evidence),
            "radius_mm": 1e3 * source.region.radius if source.region else np.nan,
            "label_probabilities": touched,
        }
        for index, condition in enumerate(findings.conditions):
            peak = findings.peak(source, index)
            row = place | {
                "condition": condition,
                "amplitude": scale * abs(float(source.courses[index][peak])),
                "latency_ms": 1e3 * float(findings.averages[index].times[peak]),
            }
            rows.append({column: row[column] for column in COLUMNS})
    return rows
