"""A FreeSurfer subject put together from the files that MNE and nilearn ship."""

import re
from contextlib import suppress
from functools import cache, partial
from numbers import Real
from pathlib import Path

import mne
import nibabel
import numpy as np
from mne.bem import ConductorModel
from mne.io.constants import FIFF
from mne.surface import complete_surface_info
from scipy.spatial import ConvexHull, KDTree

from ..kernels.boundary_elements import ray_weights
from ..kernels.types import Array
from ..utils.extras import require
from . import atlas
from .cache import cache_folder, cached

SUBJECT = "fsaverage5"
CONDUCTIVITIES = (0.3, 0.006, 0.3)  # of scalp, skull and brain, in S/m
_SHIPPED = Path(mne.__file__).parent / "data" / "fsaverage"
# FreeSurfer orders vertices by subdivision, so the first 642 are an icosahedral mesh.
_N_BOUNDARY_VERTICES = 642
_SURFACES = {
    "white": "white",
    "pial": "pial",
    "inflated": "infl",
    "sphere": "sphere",
    "sphere.reg": "sphere",
}


def head_to_mri() -> mne.Transform:
    """Return the transform from the head frame to the MRI frame."""
    return mne.read_trans(_SHIPPED / "fsaverage-trans.fif")


@cache
def _shipped_surface(name: str) -> dict:
    return mne.read_bem_surfaces(_SHIPPED / f"fsaverage-{name}.fif")[0]


def scalp() -> dict:
    """Return the scalp, as a surface of MNE in the MRI frame."""
    return _shipped_surface("head")


def fiducials() -> Array:
    """Return the left ear, the nasion and the right ear, in the MRI frame."""
    points = mne.io.read_fiducials(_SHIPPED / "fsaverage-fiducials.fif")[0]
    return np.array([point["r"] for point in points], float)


def skull_centre() -> Array:
    """Return the middle of the inner skull, in metres in the MRI frame."""
    return _shipped_surface("inner_skull-bem")["rr"].mean(axis=0)


def unit(vectors: Array) -> Array:
    """Scale vectors to length 1."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def onto_scalp(points: Array) -> Array:
    """Move points (MRI frame) onto the scalp, along rays from the skull's centre."""
    offsets = scalp()["rr"] - skull_centre()
    weights = ray_weights(points - skull_centre(), offsets, scalp()["tris"])
    return skull_centre() + weights @ offsets


def _beyond(surface: Array, points: Array) -> Array:
    """Return how far points lie outside a surface, along rays from the centre."""
    walls, offsets = surface - skull_centre(), points - skull_centre()
    gaps, nearest = KDTree(unit(walls)).query(unit(offsets), k=7)
    weights = gaps[:, -1:] - gaps  # they vanish where the neighbours change
    radii = np.sum(np.linalg.norm(walls, axis=1)[nearest] * weights, 1) / weights.sum(1)
    return np.linalg.norm(offsets, axis=1) - radii


def depth(points: Array) -> Array:
    """Return about how far points (MRI frame) lie below the inner skull, in metres."""
    return -_beyond(boundaries()[0][2], points)


def height(points: Array) -> Array:
    """Return about how far points (MRI frame) lie above the scalp, in metres."""
    return _beyond(scalp()["rr"], points)


@cache
def boundaries() -> tuple[Array, Array]:
    """Return the vertices of scalp, outer and inner skull, and their one mesh."""
    centre = skull_centre()
    inner = _shipped_surface("inner_skull-bem")["rr"][:_N_BOUNDARY_VERTICES]
    rays = unit(inner - centre)
    gap = np.linalg.norm(onto_scalp(inner) - inner, axis=1, keepdims=True)
    # Face and neck lie too far out for this coarse mesh and carry little current.
    gap = np.clip(gap, 0.009, 0.03)
    # MNE ships no outer skull: it lies half way to the scalp, at most 7 mm out.
    layers = inner + rays * np.stack([gap, np.minimum(gap / 2, 0.007), 0 * gap])
    triangles = ConvexHull(rays).simplices
    inward = np.linalg.det(rays[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return layers, triangles


def bem_surfaces(layers: Array, triangles: Array) -> list[dict]:
    """Return scalp, outer and inner skull as the surfaces of MNE's conductor."""
    kinds = (
        FIFF.FIFFV_BEM_SURF_ID_HEAD,
        FIFF.FIFFV_BEM_SURF_ID_SKULL,
        FIFF.FIFFV_BEM_SURF_ID_BRAIN,
    )
    return [
        complete_surface_info(
            {
                "id": kind,
                "sigma": sigma,
                "rr": vertices.copy(),
                "tris": triangles.copy(),
                "coord_frame": FIFF.FIFFV_COORD_MRI,
            }
        )
        for kind, sigma, vertices in zip(kinds, CONDUCTIVITIES, layers, strict=True)
    ]


def _write_conductor(path: Path) -> None:
    mne.write_bem_solution(path, mne.make_bem_solution(bem_surfaces(*boundaries())))


@cache
def conductor() -> ConductorModel:
    """Return the three-layer boundary element model."""
    name = f"subjects/{SUBJECT}/bem/{SUBJECT}-1280-1280-1280-bem-sol.fif"
    return mne.read_bem_solution(cached(name, _write_conductor))


def write_mri(layers: Array, path: Path) -> None:
    """Draw the three compartments; MNE needs an MRI to place volumes in MNI space."""
    size, step = 64, 4.0
    affine = np.array(
        [[-step, 0, 0, 128], [0, 0, step, -128], [0, -step, 0, 128], [0, 0, 0, 1]]
    )
    voxels = np.indices((size,) * 3).reshape(3, -1).T
    offsets = nibabel.affines.apply_affine(affine, voxels) / 1e3 - skull_centre()
    layers = layers - skull_centre()
    nearest = KDTree(unit(layers[0])).query(unit(offsets))[1]
    radii = np.linalg.norm(layers, axis=2)[:, nearest]
    inside = (np.linalg.norm(offsets, axis=1) < radii).sum(axis=0)
    image = np.array([0, 80, 20, 110], np.uint8)[inside].reshape((size,) * 3)
    nibabel.MGHImage(image, affine).to_filename(path)


def write_talairach(scales: Array, path: Path) -> None:
    """Write a transform to MNI space that only scales the axes."""
    rows = "\n".join(
        " ".join(f"{x:g}" for x in row) for row in np.eye(3, 4) * scales[:, None]
    )
    path.write_text(
        f"MNI Transform File\n\nTransform_Type = Linear;\nLinear_Transform =\n{rows};\n"
    )


def subjects_dir(subject: str = SUBJECT) -> Path:
    """Return the subjects' folder, holding at least the MRI and the scalp."""
    root = f"subjects/{subject}"
    cached(f"{root}/mri/T1.mgz", lambda path: write_mri(boundaries()[0], path))
    cached(f"{root}/mri/transforms/talairach.xfm", partial(write_talairach, np.ones(3)))
    cached(
        f"{root}/bem/{subject}-head.fif", partial(mne.write_bem_surfaces, surfs=scalp())
    )
    return cache_folder() / "subjects"


def _write_surface(gifti: str, path: Path) -> None:
    vertices, triangles = nibabel.GiftiImage.from_filename(gifti).agg_data()
    nibabel.freesurfer.write_geometry(path, vertices, triangles, create_stamp=SUBJECT)


def _write_values(gifti: str, path: Path) -> None:
    values = nibabel.GiftiImage.from_filename(gifti).agg_data()
    nibabel.freesurfer.write_morph_data(path, values)


def add_cortex(subject: str = SUBJECT) -> None:
    """Give the subject nilearn's fsaverage5 surfaces, and the atlas if it is there."""
    datasets = require("nilearn.datasets", "viz", "The template's cortex")
    files = datasets.fetch_surf_fsaverage("fsaverage5")  # part of nilearn's wheel
    for hemi, side in (("lh", "left"), ("rh", "right")):
        stem = f"subjects/{subject}/surf/{hemi}"
        for name, key in _SURFACES.items():
            cached(f"{stem}.{name}", partial(_write_surface, files[f"{key}_{side}"]))
        for name in ("curv", "sulc"):
            cached(f"{stem}.{name}", partial(_write_values, files[f"{name}_{side}"]))
        if atlas.is_installed():
            annotation = f"subjects/{subject}/label/{hemi}.aparc.annot"
            cached(annotation, partial(atlas.write_annotation, hemi))


def complete_subject(
    subject: str = SUBJECT, spacing: str | float | None = None
) -> Path:
    """Return the subject's folder. The cortex is optional, unless spacing needs it."""
    with suppress(*(() if isinstance(spacing, str) else (ImportError,))):
        add_cortex(subject)
    with mne.use_log_level("warning"):
        return subjects_dir(subject) / subject


def spacing_name(spacing: str | float) -> str:
    """Check the spacing of a source space, and return a name for its files."""
    if isinstance(spacing, str) and re.fullmatch("oct[2-6]|ico[1-5]|all", spacing):
        return spacing
    if isinstance(spacing, Real) and 2 <= float(spacing) <= 50:
        return f"{spacing:g}mm"
    raise ValueError(
        "spacing must be 'oct2' to 'oct6', 'ico1' to 'ico5', 'all', or a grid step "
        f"of 2 to 50 mm, got {spacing!r}."
    )


def source_space(
    spacing: str | float, subject: str, folder: Path, bem: ConductorModel
) -> mne.SourceSpaces:
    """Return sources on the cortex, or on a grid with a step in mm."""
    files = {"subject": subject, "subjects_dir": folder}
    if isinstance(spacing, str):
        return mne.setup_source_space(spacing=spacing, add_dist=False, **files)
    return mne.setup_volume_source_space(
        pos=float(spacing), mri="T1.mgz", bem=bem, **files
    )


def scattered_dipoles(count: int, on_cortex: bool) -> tuple[Array, Array]:
    """Return fixed pseudo-random positions (MRI frame) on no grid, and orientations."""
    rng = np.random.default_rng(0)
    if not on_cortex:
        walls = _shipped_surface("inner_skull-bem")["rr"] - skull_centre()
        reach = rng.uniform(0.3**3, 0.85**3, (count, 1)) ** (1 / 3)
        positions = skull_centre() + reach * rng.choice(walls, count)
        return positions, unit(rng.standard_normal((count, 3)))
    folder = subjects_dir() / SUBJECT / "surf"
    meshes = [mne.read_surface(folder / f"{hemi}.white") for hemi in ("lh", "rh")]
    corners = np.concatenate([rr[tris] for rr, tris in meshes]) / 1e3
    corners = rng.choice(corners, count, replace=False)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return corners.mean(axis=1), unit(normals)
