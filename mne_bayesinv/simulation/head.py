"""The template head: sensors, a source space and their forward model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path

import mne
import numpy as np
from mne.bem import ConductorModel
from mne.transforms import apply_trans
from numpy.typing import ArrayLike

from ..anatomy import template
from ..anatomy.cache import cached
from ..kernels.types import Array
from ..utils.progress import with_clock
from .sensors import make_info
from .shape import Shape

_N_SCATTERED = 2000


@dataclass(frozen=True, eq=False)
class TemplateHead:
    """A head with sensors, from :func:`template_head` or :func:`individual_head`.

    Attributes
    ----------
    sensors : str
        The name of the sensor array.
    info : mne.Info
        The sensors; EEG has an average-reference projector.
    forward : mne.Forward
        The free-orientation forward model.
    subject : str
        The name of the subject. The template is ``"fsaverage5"``, whose MRI frame is
        MNI space.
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
    shape: Shape = field(default=Shape(), repr=False)

    def to_mni(self, positions: ArrayLike) -> Array:
        """Return the places in the template's brain that correspond to positions.

        Parameters
        ----------
        positions : array-like, shape (n_positions, 3)
            Positions in metres in the head frame.

        Returns
        -------
        mni : ndarray, shape (n_positions, 3)
            Their MNI coordinates in mm, as a perfect nonlinear registration gives them.
        """
        in_mri = apply_trans(self.trans, np.reshape(positions, (-1, 3)))
        return 1e3 * self.shape.to_template(in_mri)


@with_clock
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
    name = template.spacing_name(spacing)
    with mne.use_log_level("warning"):
        info = make_info(sensors, sfreq)
        folder = template.complete_subject(spacing=spacing).parent
        trans, bem = template.head_to_mri(), template.conductor().copy()
        src = partial(template.source_space, spacing, template.SUBJECT, folder, bem)
        forward = _forward(sensors, name, src)
    return TemplateHead(sensors, info, forward, template.SUBJECT, folder, trans, bem)


def _forward(
    sensors: str, name: str, source_space: Callable[[], mne.SourceSpaces]
) -> mne.Forward:
    def write(path: Path) -> None:
        info, trans = make_info(sensors, 1000.0), template.head_to_mri()
        made = mne.make_forward_solution(
            info, trans, source_space(), template.conductor()
        )
        mne.write_forward_solution(path, made)

    # Always read back, so that the first call gives the same numbers as later ones.
    return mne.read_forward_solution(cached(f"{sensors}-{name}-fwd.fif", write))


@lru_cache(maxsize=4)
def scattered_forward(sensors: str, on_cortex: bool) -> mne.Forward:
    """Return the forward model of dipoles that lie on no source grid."""

    def source_space() -> mne.SourceSpaces:
        positions, normals = template.scattered_dipoles(_N_SCATTERED, on_cortex)
        return mne.setup_volume_source_space(pos={"rr": positions, "nn": normals})

    name = "scattered-cortex" if on_cortex else "scattered-volume"
    return _forward(sensors, name, source_space)
