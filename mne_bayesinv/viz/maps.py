"""Where the sources are."""

import mne
from matplotlib.figure import Figure

from ..anatomy.subject import Anatomy
from ..inverse.fitted import BayesianInverse
from ..stats.clusters import GroupContrast
from ..utils.checks import check_option
from ..utils.types import Estimate, PathLike
from . import groups
from .cortex import draw_cortex
from .findings import Findings, Regions, anatomy_of, find, regions_of
from .paint import Mark
from .projections import draw_map
from .style import finish, source_units


def plot_sources(
    inverse: BayesianInverse | GroupContrast | Estimate,
    evoked: mne.Evoked | None = None,
    *,
    src: mne.SourceSpaces | mne.Forward | None = None,
    view: str = "auto",
    level: float | None = 0.9,
    subjects_dir: PathLike | None = None,
    show: bool = True,
) -> Figure:
    """Plot where a fit puts the sources of an average, or any other map.

    A sparse fit is drawn as discs, numbered from the strongest, whose area grows with
    amplitude. Any other is drawn as a map of the root mean square over the fit's
    window, with its strongest peaks numbered. A contrast shows the t-values of its
    clusters with p <= 0.05, and a source estimate each location's extreme over time.

    Parameters
    ----------
    inverse : BayesianInverse | GroupContrast | source estimate
        A fit, a contrast across subjects, or an estimate such as a grand average or a
        t-map, on any kind of source space.
    evoked : instance of mne.Evoked | None
        For a fit, the data.
    src : instance of mne.SourceSpaces | instance of mne.Forward | None
        For a source estimate, where its locations are.
    view : "auto" | "glass" | "cortex" | "head"
        ``"glass"`` is a glass brain in MNI space; it needs the ``viz`` extra and the
        subject's ``mri/T1.mgz`` and ``mri/transforms/talairach.xfm``. ``"head"``
        shows three planes of the head frame and needs nothing. ``"auto"`` is the first
        if those files are there, and else the second. ``"cortex"`` shows both sides of
        each hemisphere, inflated if the subject has such surfaces; a volume is
        sampled on the cortex.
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
    check_option("view", view, ("auto", "glass", "cortex", "head"))
    if isinstance(inverse, GroupContrast | Estimate):
        shown = groups.map_of(inverse, src, subjects_dir)
        _check_view(view, shown.anatomy)
        return finish(groups.draw(shown, view), show)
    findings, anatomy = find(inverse, evoked), anatomy_of(inverse, subjects_dir)
    _check_view(view, anatomy)
    return finish(
        draw_sources(findings, anatomy, regions_of(findings, level), view), show
    )


def _check_view(view: str, anatomy: Anatomy) -> None:
    if view == "glass" and anatomy.mri_to_mni is None:
        raise ValueError(
            "A glass brain needs the subject's mri/T1.mgz and "
            "mri/transforms/talairach.xfm. Pass subjects_dir, or use view='head'."
        )


def draw_sources(
    findings: Findings, anatomy: Anatomy, regions: Regions, view: str
) -> Figure:
    """Draw findings in one of the views of ``plot_sources``."""
    strength, (scale, unit) = findings.strength, source_units(findings.inverse.units)
    marks = [
        Mark(
            rank,
            location,
            strength[location] / strength.max(),
            regions.get(rank),
        )
        for rank, location in enumerate(findings.locations)
    ]
    values = scale * strength if marks and not findings.focal else None
    label = f"RMS amplitude ({unit})"
    if view == "cortex":
        figure = draw_cortex(values, findings.sources, anatomy, label, marks)
    else:
        frame = None if view == "head" else anatomy
        positions = findings.sources.positions
        figure = draw_map(values, positions, frame, label=label, marks=marks)
    if not marks:
        figure.supxlabel("No source was found", fontsize=9)
    return figure
