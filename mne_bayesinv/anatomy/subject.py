"""What a subject's files say about positions: MNI coordinates and atlas labels."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import mne
import nibabel
import numpy as np
from mne.transforms import apply_trans, invert_transform
from scipy.spatial import KDTree

from ..adapter.sources import Sources
from ..kernels.types import Array
from ..utils.checks import warn
from ..utils.types import PathLike
from . import atlas, template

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
        if not is_template(src):
            warn(f"subjects_dir {root} has no subject {subject!r}, so no MRI is used.")
    if subject in _TEMPLATES:
        to_mni = np.eye(4) if to_mni is None else to_mni
        offline = subject if subject == "fsaverage" else template.SUBJECT
        folder = folder or template.complete_subject(offline)
    return Anatomy(folder, invert_transform(mri_head_t)["trans"], to_mni)


def _annotation(path: Path, hemi: str) -> Array:
    """Return the name of each vertex in a parcellation."""
    parcels, _, names = nibabel.freesurfer.read_annot(path)
    labels = ["" if name == b"unknown" else f"{name.decode()}-{hemi}" for name in names]
    return np.array([*labels, ""], object)[parcels]


def _parcels(anatomy: Anatomy, hemi: str, space: dict, vertices: Array) -> Array | str:
    """Name cortical vertices by the subject's parcellation, or else the template's."""
    annotation = f"label/{hemi}.aparc.annot"
    if path := anatomy.file(annotation):
        names = _annotation(path, hemi)
        if len(names) == space["np"]:
            return names[vertices]
    if anatomy.mri_to_mni is None:
        return ""
    folder = template.complete_subject()
    if not (folder / annotation).is_file():
        return ""
    white = KDTree(nibabel.freesurfer.read_geometry(folder / f"surf/{hemi}.white")[0])
    nearest = white.query(anatomy.mni(space["rr"][vertices]))[1]
    return _annotation(folder / annotation, hemi)[nearest]


def _segments(anatomy: Anatomy, positions: Array) -> list[str]:
    """Return the names of head positions in the subject's segmentation or the atlas."""
    path = anatomy.file("mri/aparc+aseg.mgz", "mri/aseg.mgz")
    if path is None and anatomy.mri_to_mni is not None and len(positions):
        return atlas.volume_labels(anatomy.mni(positions))
    if path is None or not len(positions):
        return [""] * len(positions)
    image = nibabel.MGHImage.from_filename(path)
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
            labels[here] = _parcels(anatomy, hemisphere[here][0], space, vertices)
        elif space.get("seg_name"):
            labels[here] = space["seg_name"]
    return list(labels)
