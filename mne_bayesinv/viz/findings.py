"""What the figures of a fit share: checks, the subject's files, the table in words."""

import mne
import numpy as np

from ..adapter.recording import read_trials
from ..anatomy.subject import Anatomy, find_anatomy
from ..inverse.findings import Findings, check_averages, fit_window
from ..inverse.fitted import BayesianInverse
from ..inverse.table import Row, source_table
from ..kernels.types import Array
from ..utils.checks import check_type
from ..utils.types import PathLike

_MOST_LABELS = 5


def check_inverse(inverse: object) -> None:
    """Raise unless this is a fit."""
    check_type("inverse", inverse, BayesianInverse, "a BayesianInverse")


def check_pair(inverse: BayesianInverse, evoked: mne.Evoked) -> None:
    """Raise unless these are a fit and one average that it applies to."""
    check_inverse(inverse)
    check_averages(inverse, [evoked])


def anatomy_of(inverse: BayesianInverse, subjects_dir: PathLike | None) -> Anatomy:
    """Look for the files of a fit's subject."""
    check_inverse(inverse)
    return find_anatomy(inverse.src, inverse._model.sources.mri_head_t, subjects_dir)


def coordinates(point: Array) -> str:
    """Write a point in whole millimetres."""
    return ", ".join(str(round(float(value))) for value in point)


def _number(value: float, digits: int = 0) -> str:
    if np.isnan(value):
        return ""
    return f"{value:.{digits}g}" if digits and value < 100 else str(round(value))


def _in_words(row: Row, level: float) -> dict[str, str]:
    frame = "mni" if np.isfinite(row["mni_x"]) else "head"
    place = np.array([row[f"{frame}_{axis}"] for axis in "xyz"])
    extent = f", {row['extent_mm']:.0f} mm" if row["kind"] == "patch" else ""
    return {
        "Source": str(row["source"]),
        "Kind": row["kind"] + extent,
        "MNI (mm)" if frame == "mni" else "Head (mm)": coordinates(place),
        "Atlas label": row["label"],
        "Condition": row["condition"],
        "Peak (ms)": _number(row["latency_ms"]),
        f"Amplitude ({row['unit']})": _number(row["amplitude"], 3),
        "Evidence (nats)": _number(row["evidence"], 3),
        f"{level:.0%} radius (mm)": _number(row["radius_mm"]),
    }


def source_rows(findings: Findings, anatomy: Anatomy) -> list[dict[str, str]]:
    """Return the table of sources for reading, without columns that say nothing."""
    level = next((one.region.level for one in findings.found if one.region), 0.0)
    rows = [_in_words(row, level) for row in source_table(findings, anatomy)]
    count = len(findings.averages)
    for index, row in enumerate(rows):
        if count == 1:
            row["Condition"] = ""
        elif index % count:  # what all conditions share is said once
            varying = ("Condition", "Peak", "Amplitude")
            row.update({key: "" for key in row if not key.startswith(varying)})
    return [
        {key: text for key, text in row.items() if any(other[key] for other in rows)}
        for row in rows
    ]


def label_rows(findings: Findings, anatomy: Anatomy) -> list[dict[str, str]]:
    """Return the likeliest atlas labels of each source that has a region."""
    return [
        {
            "Source": str(row["source"]),
            "Likely labels": ", ".join(
                f"{name} {chance:.0%}" for name, chance in list(likely)[:_MOST_LABELS]
            ),
        }
        for row in source_table(findings, anatomy)[:: len(findings.averages)]
        if (likely := row["label_probabilities"].items())
    ]


def source_names(findings: Findings, anatomy: Anatomy) -> list[str]:
    """Return each source's number, with its atlas label or else its position."""
    names = []
    for row in source_table(findings, anatomy)[:: len(findings.averages)]:
        words = _in_words(row, 0)
        frame = "MNI" if "MNI (mm)" in words else "Head"
        place = row["label"] or f"{frame} ({words[f'{frame} (mm)']}) mm"
        names.append(f"{row['source']}: {place}")
    return names


def whitened(inverse: BayesianInverse, evoked: mne.Evoked) -> tuple[Array, Array]:
    """Return data and residual (rank, n_times) in units of this average's noise."""
    whitener = inverse._model.whitener * np.sqrt(evoked.nave / inverse.nave)
    data, residual = (
        whitener @ next(read_trials(part, inverse.ch_names))
        for part in (evoked, inverse.residual(evoked))
    )
    return data, residual


def variance_explained(inverse: BayesianInverse, evoked: mne.Evoked) -> float:
    """Return the share of whitened power that the sources explain in the window."""
    window = fit_window(inverse, evoked)
    power, left = (np.sum(part[:, window] ** 2) for part in whitened(inverse, evoked))
    return float(1 - left / power) if power else 0.0
