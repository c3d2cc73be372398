"""What a subject's files say about positions: MNI coordinates and atlas labels."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import nibabel
import numpy as np
from mne.transforms import apply_trans, invert_transform

from ..adapter.sources import Sources
from ..kernels.types import Array
from ..utils.checks import warn
from ..utils.types import PathLike

# The MRI frame of FreeSurfer's average subjects is MNI space.
_TEMPLATES = ("fsaverage", *(f"fsaverage{order}" for order in range(3, 7)))


def is_template(src: mne.SourceSpaces) -> bool:
    """Return whether a source space is of an average head, or of no subject at all."""
    subject = src[0].get("subject_his_id")
    return not subject or subject in _TEMPLATES


@dataclass(frozen=True, eq=False)
class Anatomy:
    """The way from the head frame to a subject's MRI, as far as the files go."""

    folder: Path | None
    head_to_mri: Array  # (4, 4), metres
    mri_to_mni: Array | None

    def mri(self, positions: Array) -> Array:
        """Return head positions (m) in the MRI frame, in mm."""
        return 1e3 * apply_trans(self.head_to_mri, positions)

    def mni(self, positions: Array) -> Array:
        """Return head positions (m) in MNI space, in mm."""
        return 1e3 * apply_trans(self.mri_to_mni @ self.head_to_mri, positions)

    def file(self, *names: str) -> Path | None:
        """Return the first of some files of the subject that exists."""
        paths = [self.folder / name for name in names] if self.folder else []
        return next((path for path in paths if path.is_file()), None)


def find_anatomy(
    src: mne.SourceSpaces,
    mri_head_t: mne.Transform,
    subjects_dir: PathLike | None = None,
) -> Anatomy:
    """Look for a source space's subject, by default under ``SUBJECTS_DIR``."""
    subject, folder, to_mni = src[0].get("subject_his_id"), None, None
    root = mne.get_config("SUBJECTS_DIR") if subjects_dir is None else subjects_dir
    root = Path(root).expanduser() if root else None
    if root and subject and (root / subject).is_dir():
        folder = root / subject
        with suppress(OSError):
            to_mni = mne.read_talxfm(subject, root, verbose="error")["trans"]
    elif subjects_dir is not None:
        if not (root and root.is_dir()):
            raise FileNotFoundError(f"subjects_dir {subjects_dir} is not a folder.")
        if subject:
            warn(f"subjects_dir {root} has no subject {subject!r}, so no MRI is used.")
    if to_mni is None and subject in _TEMPLATES:
        to_mni = np.eye(4)
    return Anatomy(folder, invert_transform(mri_head_t)["trans"], to_mni)


def _parcels(anatomy: Anatomy, hemi: str, vertices: Array, size: int) -> list[str]:
    """Return the names of cortical vertices in the Desikan-Killiany atlas."""
    if path := anatomy.file(f"label/{hemi}.aparc.annot"):
        parcel, _, names = nibabel.freesurfer.read_annot(path)
        if len(parcel) == size:
            return [
                f"{names[index].decode()}-{hemi}" if index >= 0 else ""
                for index in parcel[vertices]
            ]
    return [""] * len(vertices)


def _segments(anatomy: Anatomy, positions: Array) -> list[str]:
    """Return the names of head positions in FreeSurfer's segmentation."""
    path = anatomy.file("mri/aparc+aseg.mgz", "mri/aseg.mgz")
    if path is None or not len(positions):
        return [""] * len(positions)
    image: Any = nibabel.load(path)
    to_voxel = np.linalg.inv(image.header.get_vox2ras_tkr())
    voxels = np.rint(apply_trans(to_voxel, anatomy.mri(positions))).astype(int)
    codes = np.asarray(image.dataobj)[*np.clip(voxels, 0, np.add(image.shape, -1)).T]
    names = {code: name for name, code in mne.read_freesurfer_lut()[0].items() if code}
    return [names.get(int(code), "") for code in codes]


def atlas_labels(anatomy: Anatomy, sources: Sources, locations: Array) -> list[str]:
    """Return the atlas label of each location; empty where there is none."""
    labels = np.full(len(locations), "", object)
    hemisphere = sources.hemisphere[locations]
    deep = hemisphere == ""
    labels[deep] = _segments(anatomy, sources.positions[locations[deep]])
    for index in np.unique(sources.space_index[locations]):
        space, here = sources.src[index], sources.space_index[locations] == index
        if space["type"] == "surf":
            vertices = sources.vertno[locations[here]]
            labels[here] = _parcels(anatomy, hemisphere[here][0], vertices, space["np"])
        elif space.get("seg_name"):
            labels[here] = space["seg_name"]
    return list(labels)
