"""Labels, source estimates and images as one value a location."""

import os
from typing import TypeAlias

import mne
import nibabel
import numpy as np
from mne.transforms import apply_trans
from nibabel.spatialimages import SpatialImage
from scipy import ndimage

from ..adapter.sources import Sources
from ..kernels.types import Array
from ..utils.checks import warn
from ..utils.types import Estimate, PathLike, Regions

Map: TypeAlias = Regions | Estimate | SpatialImage | PathLike | Array

_IMAGE_ENDINGS = (".nii", ".nii.gz", ".img", ".hdr", ".mgz", ".mgh")
_SCANNER_CODE, _MNI_CODE = 1, 4  # of the affine, in a NIfTI header
_OTHER_TEMPLATES = {3: "Talairach space", 5: "a template other than MNI's"}


def read_map(where: Map) -> Map:
    """Check what describes a map, and read it if it is an image file."""
    if isinstance(where, os.PathLike) or (
        isinstance(where, str) and where.lower().endswith(_IMAGE_ENDINGS)
    ):
        path = os.path.expanduser(where)
        try:
            where = nibabel.load(path)
        except nibabel.filebasedimages.ImageFileError as error:
            raise ValueError(f"{path} is not an image that nibabel reads.") from error
    if isinstance(where, SpatialImage):
        if len(where.shape) < 3 or np.prod(where.shape[3:]) != 1:
            raise ValueError(
                f"The image must be one volume, got the shape {where.shape}."
            )
        if where.affine is None or _codes(where) == (0, 0):
            raise ValueError("The image has no affine, so its position is unknown.")
        return where
    if isinstance(where, np.ndarray) or hasattr(where, "tstep"):
        return where
    labels = where if isinstance(where, list | tuple) else [where]
    if not all(isinstance(one, mne.Label | mne.BiHemiLabel | str) for one in labels):
        raise TypeError(
            "A map must be a label or a list of them, a source estimate, an image or "
            f"its file, or an array with one value a location, got "
            f"{type(where).__name__}."
        )
    return list(labels)


def sample_map(
    where: Map, sources: Sources, space: str, subjects_dir: PathLike | None
) -> Array:
    """Return the values at the locations of what ``read_map`` returned."""
    if isinstance(where, SpatialImage):
        return _from_image(where, sources, space, subjects_dir)
    if isinstance(where, list):
        return np.isin(np.arange(len(sources)), sources.in_label(where)).astype(float)
    if not isinstance(where, np.ndarray):
        return _from_estimate(where, sources)
    if where.shape != (len(sources),):
        raise ValueError(
            f"The map has the shape {where.shape}, and the source space "
            f"{len(sources)} locations."
        )
    return _finite(where)


def _finite(values: Array) -> Array:
    """Read NaN as nothing there, which is how statistical maps mark their mask."""
    if np.iscomplexobj(values) or np.isinf(values).any():
        raise ValueError("The map holds infinite or complex values.")
    return np.nan_to_num(values.astype(float))


def _from_estimate(stc: Estimate, sources: Sources) -> Array:
    if stc.subject and sources.subject and stc.subject != sources.subject:
        raise ValueError(
            f"The map belongs to subject {stc.subject!r} and the source space to "
            f"{sources.subject!r}. Morph it with mne.compute_source_morph."
        )
    power = _finite(stc.data).reshape(len(stc.data), -1) ** 2
    amplitude = np.sqrt(power.sum(axis=1) / len(stc.times))
    targets = sources.vertices()
    # The cortex comes first, so an estimate of it alone also fits a mixed space.
    on_cortex = not isinstance(stc, mne.VolSourceEstimate | mne.VolVectorSourceEstimate)
    skipped = 2 * (sources.kind == "mixed" and not on_cortex)
    fits = on_cortex != (sources.kind == "volume") or skipped
    if not fits or len(stc.vertices) not in (len(targets) - skipped, 2 * on_cortex):
        raise ValueError(
            f"A {type(stc).__name__} of {len(stc.vertices)} parts does not fit this "
            f"{sources.kind} source space of {len(targets)}."
        )
    parts = [np.zeros(len(vertices)) for vertices in targets]
    pieces = np.split(amplitude, np.cumsum([len(v) for v in stc.vertices])[:-1])
    for index, (vertices, piece) in enumerate(
        zip(stc.vertices, pieces, strict=True), skipped
    ):
        _, here, there = np.intersect1d(targets[index], vertices, return_indices=True)
        if 2 * len(here) < min(len(vertices), len(targets[index])):
            raise ValueError(
                "Most vertices of the map are not in the source space. Morph it to "
                "this one with mne.compute_source_morph."
            )
        parts[index][here] = piece[there]
    return np.concatenate(parts)


def _codes(image: SpatialImage) -> tuple[int, int] | None:
    """Return what a NIfTI header says its two affines lead to."""
    if not isinstance(image, nibabel.Nifti1Pair):
        return None
    return int(image.header["sform_code"]), int(image.header["qform_code"])


def _is_fsaverage(sources: Sources) -> bool:
    """Tell whether surface RAS, scanner RAS and MNI space are one."""
    return (sources.subject or "").rstrip("3456") == "fsaverage"


def _declared_space(image: SpatialImage, sources: Sources) -> str:
    """Return the space that an image's header names, and never guess in silence."""
    sform, qform = _codes(image) or (0, 0)
    code = sform or qform
    if code == _MNI_CODE:
        return "mni"
    if code == _SCANNER_CODE or isinstance(image, nibabel.MGHImage):
        return "subject"
    choice = (
        "Pass space='mni' to Location if it is in MNI space, or space='subject' if it "
        "is in the scanner coordinates of the subject's MRI."
    )
    if code in _OTHER_TEMPLATES:
        raise ValueError(
            f"The image is marked as in {_OTHER_TEMPLATES[code]} (NIfTI code {code}), "
            f"to which no transform is known. {choice} If not, register it first."
        )
    if not _is_fsaverage(sources):
        warn(
            "The image's header does not say which space it is aligned to, and it is "
            f"read as the subject's. {choice}"
        )
    return "subject"


def _from_image(
    image: SpatialImage, sources: Sources, space: str, subjects_dir: PathLike | None
) -> Array:
    if space == "auto":
        space = _declared_space(image, sources)
    in_mri = apply_trans(np.linalg.inv(sources.mri_head_t["trans"]), sources.positions)
    in_world = apply_trans(_mri_to_world(sources, space, subjects_dir), in_mri)
    voxels = apply_trans(np.linalg.inv(image.affine), 1e3 * in_world)
    volume = _finite(np.asanyarray(image.dataobj)).reshape(image.shape[:3])
    # Rounding must not leak a voxel's value to its neighbours' centres.
    return ndimage.map_coordinates(
        volume, voxels.T.round(3), order=1, mode="grid-constant"
    )


def _mri_to_world(sources: Sources, space: str, subjects_dir: PathLike | None) -> Array:
    """Return the affine from surface RAS to an image's world, in metres."""
    subject = sources.subject
    if _is_fsaverage(sources):
        return np.eye(4)
    if space == "subject":
        for part in sources.src:
            if part.get("mri_width"):
                return part["mri_ras_t"]["trans"]
    if not subject:
        raise ValueError(
            "An image cannot be placed on a source space that names no subject. Give "
            "the map as an array, with one value a location."
        )
    folder = subjects_dir or mne.get_config("SUBJECTS_DIR")
    if not folder:
        raise ValueError(
            f"Placing an image on subject {subject!r} needs its MRI: pass subjects_dir "
            "to Location."
        )
    folder = os.path.expanduser(folder)
    if space == "mni":
        return mne.read_talxfm(subject, folder, verbose="error")["trans"]
    for name in ("orig.mgz", "T1.mgz"):
        if os.path.isfile(path := os.path.join(folder, subject, "mri", name)):
            header = nibabel.MGHImage.from_filename(path).header
            affine = header.get_vox2ras() @ np.linalg.inv(header.get_vox2ras_tkr())
            affine[:3, 3] /= 1e3
            return affine
    raise FileNotFoundError(f"{path} does not exist, and the image is placed by it.")
