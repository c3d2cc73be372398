"""Simulated subjects, each with a head of its own shape and size."""

from functools import partial
from pathlib import Path

import mne
import nibabel
import numpy as np
from mne.transforms import apply_trans

from ..anatomy import template
from ..anatomy.cache import cached
from ..kernels.types import Array
from ..utils.checks import check_number
from ..utils.progress import with_clock
from .head import TemplateHead
from .sensors import make_info
from .shape import Shape, conductor

_FIDUCIALS = ("lpa", "nasion", "rpa")


@with_clock
def individual_head(
    sensors: str = "biosemi64",
    spacing: str | float = "oct5",
    *,
    sfreq: float = 250.0,
    random_state: int = 0,
) -> TemplateHead:
    """Build the head of a simulated subject, who differs from the template.

    Parameters
    ----------
    sensors : str
        The sensors, as in :func:`template_head`.
    spacing : str | float
        The source space, as in :func:`template_head`.
    sfreq : float
        The sampling rate, in Hz.
    random_state : int
        The number of the subject.

    Returns
    -------
    head : TemplateHead
        The subject's own sensors, forward model and files. ``head.info`` holds the
        digitised fiducials, electrodes and head shape. Estimates on the cortex morph
        to ``"fsaverage5"``, whose files are in the same ``head.subjects_dir``.

    Notes
    -----
    The template is deformed at random. The figures are standard deviations along one
    axis. The size is 95 ± 3% of the template's, each axis varies by another 3%, the
    outline by 2 mm, the folds of the cortex by 1.5 mm, and the thickness of skull and
    scalp by 1.5 mm. Fiducials and electrodes turn around the brain by 3°, or 5 mm.
    """
    check_number("random_state", random_state, 0, integer=True)
    name, shape = template.spacing_name(spacing), Shape(int(random_state))
    subject = f"simulated{random_state}"
    with mne.use_log_level("warning"):
        folder = _write_subject(subject, shape, isinstance(spacing, str))
        info, trans = _digitised(make_info(sensors, sfreq), shape)
        bem = conductor(shape)

        def write(path: Path) -> None:
            src = template.source_space(spacing, subject, folder, bem)
            made = mne.make_forward_solution(info, trans, src, bem)
            mne.write_forward_solution(path, made)

        path = cached(f"{subject}-{sensors}-{name}-fwd.fif", write)
        forward = mne.read_forward_solution(path)
    return TemplateHead(sensors, info, forward, subject, folder, trans, bem, shape)


def _digitised(info: mne.Info, shape: Shape) -> tuple[mne.Info, mne.Transform]:
    """Put the template's sensors on another head, and return its head-to-MRI."""
    fiducials = shape.landmarks(template.fiducials())
    scalp = template.scalp()["rr"]
    above = apply_trans(np.linalg.inv(template.head_to_mri()["trans"]), scalp)[:, 2] > 0
    eeg = [info["chs"][index] for index in mne.pick_types(info, eeg=True)]
    cap = np.reshape([channel["loc"][:3] for channel in eeg], (-1, 3))
    cap = shape.landmarks(apply_trans(template.head_to_mri(), cap))
    montage = mne.channels.make_dig_montage(
        {channel["ch_name"]: point for channel, point in zip(eeg, cap, strict=True)},
        hsp=shape.scalp(scalp[above][::8]),
        coord_frame="mri",
        **dict(zip(_FIDUCIALS, fiducials, strict=True)),
    )
    to_head = mne.channels.compute_native_head_t(montage)
    return info.set_montage(montage), mne.transforms.invert_transform(to_head)


def _write_subject(subject: str, shape: Shape, with_cortex: bool) -> Path:
    folder, root = template.subjects_dir(), f"subjects/{subject}"
    own = folder / template.SUBJECT
    cached(f"{root}/mri/T1.mgz", partial(template.write_mri, shape.boundaries()[0]))
    to_mni = partial(template.write_talairach, 1 / shape.scales)
    cached(f"{root}/mri/transforms/talairach.xfm", to_mni)
    scalp = template.scalp() | {"rr": shape.scalp(template.scalp()["rr"])}
    cached(
        f"{root}/bem/{subject}-head.fif", partial(mne.write_bem_surfaces, surfs=scalp)
    )
    if with_cortex:
        template.add_cortex()
        for path in own.glob("*/?h.*"):
            name = f"{root}/{path.parent.name}/{path.name}"
            cached(name, partial(_write_surface, path, shape))
    return folder


def _write_surface(original: Path, shape: Shape, path: Path) -> None:
    if original.suffix not in (".white", ".pial"):
        path.write_bytes(original.read_bytes())
        return
    vertices: Array
    vertices, triangles = nibabel.freesurfer.read_geometry(original)
    moved = 1e3 * shape.brain(vertices / 1e3)
    nibabel.freesurfer.write_geometry(path, moved, triangles, create_stamp="simulated")
