"""The template head: sensors, a source space and their forward model."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Real
from pathlib import Path

import mne
from mne.bem import ConductorModel

from ..anatomy import template as anatomy
from ..anatomy.cache import cached
from .sensors import make_info

_N_SCATTERED = 2000


@dataclass(frozen=True, eq=False)
class TemplateHead:
    """An average adult head with sensors, as :func:`template_head` returns it.

    Attributes
    ----------
    sensors : str
        The name of the sensor array.
    info : mne.Info
        The sensors; EEG has an average-reference projector.
    forward : mne.Forward
        The free-orientation forward model.
    subject : str
        ``"fsaverage5"``, whose MRI frame is MNI space.
    subjects_dir : pathlib.Path
        The subject's files, for labels, morphing and plots.
    trans : mne.transforms.Transform
        From the head frame to the MRI frame.
    bem : mne.bem.ConductorModel
        The three-layer boundary element model.
    """

    sensors: str
    info: mne.Info = field(repr=False)
    forward: mne.Forward = field(repr=False)
    subject: str
    subjects_dir: Path
    trans: mne.Transform = field(repr=False)
    bem: ConductorModel = field(repr=False)


def template_head(
    sensors: str = "biosemi64", spacing: str | float = "oct5", *, sfreq: float = 250.0
) -> TemplateHead:
    """Build a head model from the files that MNE and nilearn ship.

    Parameters
    ----------
    sensors : str
        A MEG system (``"neuromag"``, ``"ctf151"``, ``"ctf275"``), a standard EEG
        montage (see :func:`mne.channels.get_builtin_montages`), or one of each, as
        in ``"neuromag+biosemi64"``.
    spacing : str | float
        A string gives sources on the cortex and needs the ``viz`` extra: ``"oct3"``
        (132 locations), ``"ico2"`` (324), ``"oct4"`` (516), ``"ico3"`` (1284),
        ``"oct5"`` (2052), ``"ico4"`` (5124), ``"oct6"`` (8196) or ``"all"`` (20484).
        A number gives a volume grid with that step, in mm.
    sfreq : float
        The sampling rate, in Hz.

    Returns
    -------
    head : TemplateHead
        The sensors, the forward model and the subject's files.

    Notes
    -----
    Inner skull and scalp are fsaverage's; the outer skull is placed between them.
    The first call takes some seconds. Its files are kept in ``mne-bayesinv`` under
    ``XDG_CACHE_HOME`` (by default ``~/.cache``), which may be deleted at any time.
    """
    if not isinstance(sensors, str):
        raise TypeError(f"sensors must be a string, got {sensors!r}.")
    name = _spacing_name(spacing)
    with mne.use_log_level("warning"):
        info = make_info(sensors, sfreq)
        folder = anatomy.subjects_dir()
        if isinstance(spacing, str):
            anatomy.add_cortex()
        forward = _forward(sensors, name, lambda: _source_space(spacing))
        trans, bem = anatomy.head_to_mri(), anatomy.conductor().copy()
    return TemplateHead(sensors, info, forward, anatomy.SUBJECT, folder, trans, bem)


def _spacing_name(spacing: str | float) -> str:
    if isinstance(spacing, str) and re.fullmatch("oct[2-6]|ico[1-4]|all", spacing):
        return spacing
    if isinstance(spacing, Real) and 2 <= float(spacing) <= 50:
        return f"{spacing:g}mm"
    raise ValueError(
        "spacing must be 'oct2' to 'oct6', 'ico1' to 'ico4', 'all', or a grid step "
        f"of 2 to 50 mm, got {spacing!r}."
    )


def _source_space(spacing: str | float) -> mne.SourceSpaces:
    subject = {"subject": anatomy.SUBJECT, "subjects_dir": anatomy.subjects_dir()}
    if isinstance(spacing, str):
        return mne.setup_source_space(spacing=spacing, add_dist=False, **subject)
    return mne.setup_volume_source_space(
        pos=float(spacing), mri="T1.mgz", bem=anatomy.conductor(), **subject
    )


def _forward(
    sensors: str, name: str, source_space: Callable[[], mne.SourceSpaces]
) -> mne.Forward:
    def write(path: Path) -> None:
        info, trans = make_info(sensors, 1000.0), anatomy.head_to_mri()
        made = mne.make_forward_solution(
            info, trans, source_space(), anatomy.conductor()
        )
        mne.write_forward_solution(path, made)

    # Always read back, so that the first call gives the same numbers as later ones.
    return mne.read_forward_solution(cached(f"{sensors}-{name}-fwd.fif", write))


@lru_cache(maxsize=4)
def scattered_forward(sensors: str, on_cortex: bool) -> mne.Forward:
    """Return the forward model of dipoles that lie on no source grid."""

    def source_space() -> mne.SourceSpaces:
        positions, normals = anatomy.scattered_dipoles(_N_SCATTERED, on_cortex)
        return mne.setup_volume_source_space(pos={"rr": positions, "nn": normals})

    name = "scattered-cortex" if on_cortex else "scattered-volume"
    return _forward(sensors, name, source_space)
