"""Where the sources are."""

from typing import Literal

import mne
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..anatomy.subject import Anatomy
from ..inverse.findings import Averages, Findings, find
from ..inverse.fitted import BayesianInverse
from ..inverse.table import source_units
from ..kernels.types import Array
from ..stats.clusters import GroupContrast
from ..stats.group_sources import GroupFit
from ..utils.checks import check_option
from ..utils.types import Estimate, PathLike
from . import groups
from .cortex import draw_cortex
from .fields import samples_at
from .findings import anatomy_of
from .paint import FAINTEST, Mark
from .projections import draw_map
from .slices import draw_slices
from .style import WIDTH, finish, subplots


def plot_sources(
    inverse: BayesianInverse | GroupContrast | GroupFit | Estimate,
    evoked: Averages | None = None,
    *,
    src: mne.SourceSpaces | mne.Forward | None = None,
    view: Literal["auto", "glass", "cortex", "slices", "head"] = "auto",
    times: ArrayLike | None = None,
    level: float | None = 0.9,
    subjects_dir: PathLike | None = None,
    show: bool = True,
) -> Figure:
    """Plot where a fit puts the sources of an average, or any other map.

    The sources of a sparse fit are discs, whose area grows with amplitude. A
    distributed estimate is a map of the root mean square over the fit's window, with
    rings at its strongest peaks. The numbers are those of ``to_data_frame``.
    A contrast shows the t-values of its
    clusters with p <= 0.05, and a source estimate each location's extreme over time.

    Parameters
    ----------
    inverse : BayesianInverse | GroupContrast | GroupFit | source estimate
        A fit, a contrast across subjects, a group fit, or an estimate such as a grand
        average or a t-map, on any kind of source space.
    evoked : instance of mne.Evoked | list of mne.Evoked | None
        For a fit, the data. Several averages are pooled.
    src : instance of mne.SourceSpaces | instance of mne.Forward | None
        For a source estimate, where its locations are.
    view : "auto" | "glass" | "cortex" | "slices" | "head"
        ``"glass"`` is a glass brain in MNI space; it needs the ``viz`` extra and the
        subject's ``mri/T1.mgz`` and ``mri/transforms/talairach.xfm``. ``"head"``
        shows three planes of the head frame and needs nothing. ``"auto"`` is the first
        if those files are there, and else the second. ``"cortex"`` shows both sides of
        each hemisphere, inflated if the subject has such surfaces; a volume is
        sampled on the cortex. ``"slices"`` cuts the subject's MRI, or the average one,
        through each of a fit's four strongest sources, and shows their orientations.
    times : float | array-like | None
        For a fit and one average, times in seconds, each of which gets a glass brain
        or the head frame. None shows the whole window.
    level : float | None
        The probability of the credible regions, which are shaded if the method has
        them. None leaves them out.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects; by default MNE's ``SUBJECTS_DIR``.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : instance of matplotlib.figure.Figure
        The figure.
    """
    is_map = isinstance(inverse, GroupContrast | GroupFit | Estimate)
    views = ("auto", "glass", "head", "cortex", "slices")
    check_option("view", view, views[: 3 if times is not None else 4 if is_map else 5])
    if times is not None and (is_map or isinstance(evoked, list | tuple)):
        raise ValueError("times goes only with a fit and one average.")
    if isinstance(inverse, GroupContrast | GroupFit | Estimate):
        shown = groups.map_of(inverse, src, subjects_dir)
        _check_view(view, shown.anatomy)
        return finish(groups.draw(shown, view), show)
    anatomy = anatomy_of(inverse, subjects_dir)
    _check_view(view, anatomy)
    findings = find(inverse, evoked, level)
    if times is None:
        return finish(draw_sources(findings, anatomy, view), show)
    samples = samples_at(findings.averages[0], times)
    return finish(draw_latencies(findings, anatomy, view, 0, samples), show)


def _check_view(view: str, anatomy: Anatomy) -> None:
    if view == "glass" and anatomy.mri_to_mni is None:
        raise ValueError(
            "A glass brain needs the subject's mri/T1.mgz and "
            "mri/transforms/talairach.xfm. Pass subjects_dir, or use view='head'."
        )


def draw_sources(findings: Findings, anatomy: Anatomy, view: str) -> Figure:
    """Draw findings in one of the views of ``plot_sources``."""
    scale, unit = source_units(findings.inverse.units)
    sizes = [findings.strength(source) for source in findings.found]
    marks = [
        Mark(
            one.number,
            one.location,
            size / max(sizes),
            one.region,
            one.kind != "peak",
        )
        for one, size in zip(findings.found, sizes, strict=True)
        if size
    ]
    values = None if findings.distributed is None else scale * findings.distributed
    label = f"RMS amplitude ({unit})"
    if view == "slices":
        figure = draw_slices(findings, anatomy)
    elif view == "cortex":
        figure = draw_cortex(values, findings.sources, anatomy, label, marks)
    else:
        frame = None if view == "head" else anatomy
        positions = findings.sources.positions
        figure = draw_map(values, positions, frame, label=label, marks=marks)
    if not marks:
        figure.supxlabel("No source was found", fontsize=9)
    return figure


def draw_latencies(
    findings: Findings, anatomy: Anatomy, view: str, condition: int, samples: Array
) -> Figure:
    """Draw the estimate at each of some samples, all on one scale."""
    scale, unit = source_units(findings.inverse.units)
    values = scale * findings.distributed_at(condition, samples)
    focal = [source for source in findings.found if source.kind != "peak"]
    sizes = np.abs([source.courses[condition][samples] for source in focal])
    figure = subplots(height=len(samples) * WIDTH / 3.3)[0]
    figure.clear()
    rows = figure.subfigures(len(samples), squeeze=False)[:, 0]
    for index, (row, sample) in enumerate(zip(rows, samples, strict=True)):
        marks = [
            Mark(source.number, source.location, size[index] / sizes.max(), disc=True)
            for source, size in zip(focal, sizes, strict=True)
            if size[index] > FAINTEST * sizes.max()
        ]
        draw_map(
            values[:, index] if values.any() else None,
            findings.sources.positions,
            None if view == "head" else anatomy,
            label=f"Amplitude ({unit})",
            vmax=values.max(),
            figure=row,
            marks=marks,
        )
        time = findings.averages[condition].times[sample]
        row.supylabel(f"{round(1e3 * time)} ms", fontsize=9)
    return figure
