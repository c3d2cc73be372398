"""Fits and other results as a part of an MNE report."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import matplotlib.pyplot as plt
import mne

from .anatomy.subject import Anatomy
from .inverse.description import summary
from .inverse.fitted import BayesianInverse
from .utils.checks import check_type, warn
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
from .viz import findings as found
from .viz.cortex import has_cortex
from .viz.diagnostics import plot_cost, plot_fit, plot_noise
from .viz.items import Item, as_html
from .viz.maps import draw_sources
from .viz.scene import scene_items
from .viz.style import finish
from .viz.time_courses import draw_time_courses

_LEVEL = 0.9
_N_TIME_COURSES = 6


def add_to_report(
    report: mne.Report,
    inverse: Any,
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

    A fit gets its warnings, a summary with the variance explained, a table of sources,
    the figures of :mod:`mne_bayesinv.viz`, and MNE's 3-D view if there is a backend.
    All that is one entry of the report, so it is replaced and removed as a whole.

    Parameters
    ----------
    report : instance of mne.Report
        The report.
    inverse : instance of BayesianInverse | other result
        A fit of any method; or a contrast across subjects, a source estimate, a noise
        model, a dual-state image or a result of :mod:`mne_bayesinv.connectivity`.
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
        averages: list[Any]
        averages = list(evoked) if isinstance(evoked, list | tuple) else [evoked]
        for average in averages or [None]:
            found.check_pair(inverse, average)
        anatomy = found.anatomy_of(inverse, folder)
        # A missing subject has had its one warning.
        folder = anatomy.folder and anatomy.folder.parent
        items: Iterator[Item] = chain(
            _fit_items(inverse, averages, anatomy), _topic_items(inverse, folder)
        )
        conditions = ", ".join(filter(None, (one.comment for one in averages)))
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


def _topic_items(result: Any, subjects_dir: PathLike | None) -> Iterator[Item]:
    """Yield what the modules of ``viz`` have to show for a result."""
    yield from connectivity.report_items(result)
    yield from evidence_map.report_items(result, subjects_dir)
    yield from groups.report_items(result, subjects_dir)
    yield from noise_models.report_items(result)
    yield from power_changes.report_items(result, subjects_dir)
    yield from priors.report_items(result)
    yield from temporal_covariance.report_items(result)


def _fit_items(
    inverse: BayesianInverse, averages: list[mne.Evoked], anatomy: Anatomy
) -> Iterator[Item]:
    if inverse.warnings:
        yield Item("Warnings", [{"The fit warned": text} for text in inverse.warnings])
    yield Item("Summary", [summary(inverse)])
    for evoked in averages:
        for item in _average_items(inverse, evoked, anatomy):
            name = f"{item.title}: {evoked.comment}"
            yield replace(item, title=name) if len(averages) > 1 else item
    yield Item(
        "Noise",
        plot_noise(inverse, show=False),
        "The noise of single trials that the fit used, by sensor and by component.",
    )
    if len(inverse.cost):
        yield Item("Cost", plot_cost(inverse, show=False))


def _average_items(
    inverse: BayesianInverse, evoked: mne.Evoked, anatomy: Anatomy
) -> Iterator[Item]:
    findings = found.find(inverse, evoked)
    regions = found.regions_of(findings, _LEVEL)
    explained = "undefined: the method's output is no model of the data"
    with suppress(NotImplementedError):
        explained = f"{found.variance_explained(inverse, evoked):.1%}"
    facts = {"Condition": evoked.comment or "", "Trials": f"{evoked.nave:g}"}
    yield Item(
        "Data",
        [{**facts, "Variance explained": explained}],
        "Of the whitened data within the window of the fit. Noise is not to be "
        "explained, so even a right fit of few trials has a low share.",
    )
    if len(findings.locations):
        yield Item(
            "Sources" if findings.focal else "Strongest peaks",
            found.source_rows(findings, anatomy, regions),
            "In order of RMS amplitude within the window of the fit.",
        )
        yield from _map_items(findings, anatomy, regions)
        yield from scene_items(findings, anatomy)
        figure = draw_time_courses(findings, anatomy, _N_TIME_COURSES, _LEVEL)
        yield Item(
            "Time courses", finish(figure, False), _about_bands(findings, evoked)
        )
    else:
        yield Item("Sources", "No source was found.")
    with suppress(NotImplementedError):
        yield Item(
            "Data, fit and residual",
            plot_fit(inverse, evoked, show=False),
            "Where the fit is right, the residual's power stays near that of noise.",
        )


def _map_items(
    findings: found.Findings, anatomy: Anatomy, regions: found.Regions
) -> Iterator[Item]:
    caption = f"Shaded: {_LEVEL:.0%} credible regions." if regions else ""
    mni = anatomy.mri_to_mni is not None
    views = {"auto": "Glass brain" if mni else "Head frame"}
    if has_cortex(findings.sources, anatomy):
        views["cortex"] = "Cortex"
    for view, title in views.items():
        try:
            figure = draw_sources(findings, anatomy, regions, view)
        except ImportError as error:
            if view == "auto":
                warn(f"{error} The report shows the head frame instead.")
                figure = draw_sources(findings, anatomy, regions, "head")
                yield Item("Head frame", finish(figure, False), f"{caption} {error}")
        else:
            yield Item(title, finish(figure, False), caption)


def _about_bands(findings: found.Findings, evoked: mne.Evoked) -> str:
    text = (
        "Along each source's dominant orientation; grey lies outside the fit's window."
    )
    if findings.spreads is not None:
        text += (
            f" Bands hold {_LEVEL:.0%} of the posterior, taking positions and "
            "variances as known."
        )
        if evoked.nave != findings.inverse.nave:
            text += (
                f" They are those of the fitted data (nave {findings.inverse.nave:g})."
            )
    return text
