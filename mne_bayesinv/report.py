"""Fits and other results as a part of an MNE report."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from itertools import chain

import matplotlib.pyplot as plt
import mne
import numpy as np

from .anatomy.subject import Anatomy
from .inverse.description import summary
from .inverse.findings import Findings, find
from .inverse.fitted import BayesianInverse
from .kernels.types import Array
from .utils.checks import check_type, warn
from .utils.progress import with_clock
from .utils.types import Estimate, PathLike
from .viz import (
    connectivity,
    evidence_map,
    groups,
    noise_models,
    power_changes,
    priors,
    temporal_covariance,
)
from .viz.cortex import has_cortex
from .viz.diagnostics import plot_cost, plot_fit, plot_noise
from .viz.fields import draw_fields, peak_samples
from .viz.findings import anatomy_of, label_rows, source_rows, variance_explained
from .viz.items import Item, as_html
from .viz.maps import draw_latencies, draw_sources
from .viz.paint import FAINTEST
from .viz.scene import scene_items
from .viz.slices import has_slices
from .viz.style import finish
from .viz.time_courses import draw_time_courses

_LEVEL = 0.9
_N_TIME_COURSES = 6
_FEWEST_LATENCIES = 3


@with_clock
def add_to_report(
    report: mne.Report,
    inverse: object,
    evoked: mne.Evoked | Sequence[mne.Evoked] | None = None,
    *,
    src: mne.SourceSpaces | mne.Forward | None = None,
    title: str | None = None,
    section: str | None = None,
    tags: str | Sequence[str] = ("bayesinv",),
    replace: bool = False,
    subjects_dir: PathLike | None = None,
) -> None:
    """Add a fit, or another result of this package, to an MNE report.

    A fit gets its warnings, a summary, a table of sources, the figures of
    :mod:`mne_bayesinv.viz`, MNE's 3-D view if there is a backend, and a methods
    paragraph. All that is one entry of the report, so it is replaced and removed as a
    whole.

    Parameters
    ----------
    report : instance of mne.Report
        The report.
    inverse : instance of BayesianInverse | other result
        A fit of any method; or a group fit, a contrast across subjects, a source
        estimate, a noise model, a dual-state image or a result of
        :mod:`mne_bayesinv.connectivity`.
    evoked : instance of mne.Evoked | list of mne.Evoked | None
        For a fit, the average or averages whose sources are shown.
    src : instance of mne.SourceSpaces | instance of mne.Forward | None
        For a source estimate, where its locations are.
    title : str | None
        The entry's title; by default the method and the condition.
    section : str | None
        The section that the entry joins.
    tags : str | list of str
        Tags by which the reader can filter the report.
    replace : bool
        Whether to replace the last entry with the same title and section.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects; by default the report's, then MNE's
        ``SUBJECTS_DIR``. Without the subject's MRI, views are in the head frame.
    """
    check_type("report", report, mne.Report, "an mne.Report")
    for name, text in (("title", title), ("section", section)):
        check_type(name, text, str | None, "a string or None")
    mne.Report(verbose="error").add_html("", "tags", tags=tags)  # fail before drawing
    folder = report.subjects_dir if subjects_dir is None else subjects_dir
    if isinstance(inverse, BayesianInverse):
        findings, anatomy = find(inverse, evoked, _LEVEL), anatomy_of(inverse, folder)
        # A missing subject has had its one warning.
        folder = anatomy.folder and anatomy.folder.parent
        items: Iterator[Item] = chain(
            _fit_items(findings, anatomy),
            _topic_items(inverse, folder),
            [Item("Methods", inverse.describe())],
        )
        conditions = ", ".join(filter(None, (one.comment for one in findings.averages)))
        default = ": ".join(filter(None, [inverse.method, conditions]))
    elif isinstance(inverse, Estimate):
        items = groups.map_items(groups.map_of(inverse, src, folder))
        default = "Source estimate"
    else:
        items, default = _topic_items(inverse, folder), ""
    parts = []
    with plt.ioff():
        for item in items:
            default = default or item.title
            parts.append(as_html(item, vector=report.image_format == "svg"))
    if not parts:
        raise TypeError(
            "inverse must be a BayesianInverse or another result of mne_bayesinv, got "
            f"{type(inverse).__name__}."
        )
    title = default if title is None else title
    report.add_html("".join(parts), title, tags=tags, section=section, replace=replace)


def _topic_items(result: object, subjects_dir: PathLike | None) -> Iterator[Item]:
    """Yield what the modules of ``viz`` have to show for a result."""
    yield from connectivity.report_items(result)
    yield from evidence_map.report_items(result, subjects_dir)
    yield from groups.report_items(result, subjects_dir)
    yield from noise_models.report_items(result)
    yield from power_changes.report_items(result, subjects_dir)
    yield from priors.report_items(result)
    yield from temporal_covariance.report_items(result)


def _fit_items(findings: Findings, anatomy: Anatomy) -> Iterator[Item]:
    inverse = findings.inverse
    if inverse.warnings:
        yield Item("Warnings", [{"The fit warned": text} for text in inverse.warnings])
    yield Item("Summary", [summary(inverse)])
    yield Item(
        "Data",
        [_about_data(inverse, evoked) for evoked in findings.averages],
        "Of the whitened data within the window of the fit. Noise is not to be "
        "explained, so even a right fit of few trials has a low share.",
    )
    if findings.found:
        yield Item("Sources", source_rows(findings, anatomy), _about_table(findings))
        if labels := label_rows(findings, anatomy):
            about = "The probability that a source lies in each label."
            yield Item("Atlas labels", labels, about)
        yield from _map_items(findings, anatomy)
        yield from scene_items(findings, anatomy)
        figure = draw_time_courses(findings, anatomy, _N_TIME_COURSES, _LEVEL)
        yield Item("Time courses", finish(figure, False), _about_bands(findings))
    else:
        yield Item("Sources", "No source was found.")
    for index, name in enumerate(findings.conditions):
        for item in _condition_items(findings, anatomy, index):
            several = len(findings.averages) > 1
            yield replace(item, title=f"{item.title}: {name}") if several else item
    yield Item(
        "Noise",
        plot_noise(inverse, show=False),
        "The noise of single trials that the fit used, by sensor and by component.",
    )
    if len(inverse.cost):
        yield Item("Cost", plot_cost(inverse, show=False))


def _about_data(inverse: BayesianInverse, evoked: mne.Evoked) -> dict[str, str]:
    explained = "undefined: the method's output is no model of the data"
    with suppress(NotImplementedError):
        explained = f"{variance_explained(inverse, evoked):.1%}"
    facts = {"Condition": evoked.comment or "", "Trials": f"{evoked.nave:g}"}
    return facts | {"Variance explained": explained}


def _about_table(findings: Findings) -> str:
    text = "A source has the same number in every table and figure."
    if findings.distributed is not None:
        text += (
            " A peak is a local maximum of a distributed estimate, and no source of "
            "its own: its amplitude is that of one location."
        )
    return text


def _map_items(findings: Findings, anatomy: Anatomy) -> Iterator[Item]:
    caption = "Over the whole window of the fit."
    if any(source.region for source in findings.found):
        caption += f" Shaded: {_LEVEL:.0%} credible regions."
    mni = anatomy.mri_to_mni is not None
    views = {"auto": "Glass brain" if mni else "Head frame"}
    if has_cortex(findings.sources, anatomy):
        views["cortex"] = "Cortex"
    if has_slices(anatomy):
        views["slices"] = "MRI slices"
    for view, title in views.items():
        try:
            figure = draw_sources(findings, anatomy, view)
        except ImportError as error:
            if view == "auto":
                warn(f"The report shows the head frame. {error}")
                figure = draw_sources(findings, anatomy, "head")
                yield Item("Head frame", finish(figure, False), f"{caption} {error}")
        else:
            arrows = " Arrows show the current at its peak." * (view == "slices")
            yield Item(title, finish(figure, False), caption + arrows)


def _condition_items(
    findings: Findings, anatomy: Anatomy, index: int
) -> Iterator[Item]:
    inverse, evoked = findings.inverse, findings.averages[index]
    samples = peak_samples(findings, index)
    if findings.found:
        times = _several_samples(findings.windows[index], samples)
        view = "auto" if find_spec("nilearn") else "head"
        yield Item(
            "Maps by latency",
            finish(draw_latencies(findings, anatomy, view, index, times), False),
            f"On one scale. What is below {FAINTEST:.0%} of the maximum is not shown.",
        )
    with suppress(NotImplementedError):
        yield Item(
            "Field maps",
            finish(draw_fields(inverse, evoked, samples), False),
            "At the peaks of the strongest sources. A pattern in the residual is "
            "activity that the fit has missed.",
        )
        yield Item(
            "Data, fit and residual",
            plot_fit(inverse, evoked, show=False),
            "Where the fit is right, the residual's power stays near that of noise.",
        )


def _several_samples(window: slice, peaks: Array) -> Array:
    """Return the peaks, with the samples farthest from them if they are too few."""
    samples, inner = list(peaks), np.linspace(window.start, window.stop - 1, 9)[1:-1]
    while len(samples) < _FEWEST_LATENCIES:
        gaps = np.abs(inner[:, None] - samples).min(axis=1)
        samples.append(round(inner[gaps.argmax()]))
    return np.unique(samples)


def _about_bands(findings: Findings) -> str:
    text = "Along each source's dominant orientation. Grey is outside the window."
    kinds = {source.kind for source in findings.found if source.spreads is not None}
    if kinds - {"peak"}:
        text += f" A source's band holds {_LEVEL:.0%} of its posterior."
        if any(one.nave != findings.inverse.nave for one in findings.averages):
            text += f" It is that of the fitted data (nave {findings.inverse.nave:g})."
    if "peak" in kinds:
        text += (
            f" A peak's band holds {_LEVEL:.0%} of the noise that passes the filter. "
            "It says how well the curve would repeat, not where its source is."
        )
    return text
