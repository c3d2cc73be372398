"""A FreeSurfer subject put together from the files that MNE and nilearn ship."""

from functools import cache, partial
from pathlib import Path

import mne
import nibabel
import numpy as np
from mne.bem import ConductorModel
from mne.io.constants import FIFF
from mne.surface import complete_surface_info
from scipy.spatial import ConvexHull, KDTree

from ..kernels.types import Array
from ..utils.extras import require
from .cache import cache_folder, cached

SUBJECT = "fsaverage5"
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
_IDENTITY_XFM = (
    "MNI Transform File\n\nTransform_Type = Linear;\nLinear_Transform =\n"
    "1 0 0 0\n0 1 0 0\n0 0 1 0;\n"
)


def head_to_mri() -> mne.Transform:
    """Return the transform from the head frame to the MRI frame."""
    return mne.read_trans(_SHIPPED / "fsaverage-trans.fif")


@cache
def _shipped_surface(name: str) -> dict:
    return mne.read_bem_surfaces(_SHIPPED / f"fsaverage-{name}.fif")[0]


def skull_centre() -> Array:
    """Return the middle of the inner skull, in metres in the MRI frame."""
    return _shipped_surface("inner_skull-bem")["rr"].mean(axis=0)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def onto_scalp(points: Array) -> Array:
    """Move points (MRI frame) onto the scalp, along rays from the skull's centre."""
    scalp, centre = _shipped_surface("head"), skull_centre()
    rays = _unit(points - centre)
    # A ray crosses the triangle whose corners it is a positive combination of.
    corners = (scalp["rr"] - centre)[scalp["tris"]]
    weights = np.einsum("pi,tij->ptj", rays, np.linalg.pinv(corners), optimize=True)
    crossed = weights.min(axis=2).argmax(axis=1)
    return centre + rays / weights[np.arange(len(rays)), crossed].sum(1, keepdims=True)


@cache
def _boundaries() -> tuple[Array, Array]:
    """Return the vertices of scalp, outer and inner skull, and their one mesh."""
    centre = skull_centre()
    inner = _shipped_surface("inner_skull-bem")["rr"][:_N_BOUNDARY_VERTICES]
    rays = _unit(inner - centre)
    gap = np.linalg.norm(onto_scalp(inner) - inner, axis=1, keepdims=True)
    # Face and neck lie too far out for this coarse mesh and carry little current.
    gap = np.clip(gap, 0.009, 0.03)
    # MNE ships no outer skull: it lies half way to the scalp, at most 7 mm out.
    layers = inner + rays * np.stack([gap, np.minimum(gap / 2, 0.007), 0 * gap])
    triangles = ConvexHull(rays).simplices
    inward = np.linalg.det(rays[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return layers, triangles


def _write_conductor(path: Path) -> None:
    layers, triangles = _boundaries()
    kinds = (
        FIFF.FIFFV_BEM_SURF_ID_HEAD,
        FIFF.FIFFV_BEM_SURF_ID_SKULL,
        FIFF.FIFFV_BEM_SURF_ID_BRAIN,
    )
    surfaces = [
        complete_surface_info(
            {
                "id": kind,
                "sigma": sigma,
                "rr": vertices.copy(),
                "tris": triangles.copy(),
                "coord_frame": FIFF.FIFFV_COORD_MRI,
            }
        )
        for kind, sigma, vertices in zip(kinds, (0.3, 0.006, 0.3), layers, strict=True)
    ]
    mne.write_bem_solution(path, mne.make_bem_solution(surfaces))


@cache
def conductor() -> ConductorModel:
    """Return the three-layer boundary element model."""
    name = f"subjects/{SUBJECT}/bem/{SUBJECT}-1280-1280-1280-bem-sol.fif"
    return mne.read_bem_solution(cached(name, _write_conductor))


def _write_mri(path: Path) -> None:
    """Draw the three compartments; MNE needs an MRI to place volumes in MNI space."""
    size, step = 64, 4.0
    affine = np.array(
        [[-step, 0, 0, 128], [0, 0, step, -128], [0, -step, 0, 128], [0, 0, 0, 1]]
    )
    voxels = np.indices((size,) * 3).reshape(3, -1).T
    offsets = nibabel.affines.apply_affine(affine, voxels) / 1e3 - skull_centre()
    layers = _boundaries()[0] - skull_centre()
    nearest = KDTree(_unit(layers[0])).query(_unit(offsets))[1]
    radii = np.linalg.norm(layers, axis=2)[:, nearest]
    depth = (np.linalg.norm(offsets, axis=1) < radii).sum(axis=0)
    image = np.array([0, 80, 20, 110], np.uint8)[depth].reshape((size,) * 3)
    nibabel.MGHImage(image, affine).to_filename(path)


def subjects_dir() -> Path:
    """Return the subjects' folder, holding at least the MRI and the scalp."""
    root = f"subjects/{SUBJECT}"
    cached(f"{root}/mri/T1.mgz", _write_mri)
    cached(
        f"{root}/mri/transforms/talairach.xfm", lambda p: p.write_text(_IDENTITY_XFM)
    )
    scalp = partial(mne.write_bem_surfaces, surfs=_shipped_surface("head"))
    cached(f"{root}/bem/{SUBJECT}-head.fif", scalp)
    return cache_folder() / "subjects"


def _write_surface(gifti: str, path: Path) -> None:
    vertices, triangles = nibabel.GiftiImage.from_filename(gifti).agg_data()
    nibabel.freesurfer.write_geometry(path, vertices, triangles, create_stamp=SUBJECT)


def _write_values(gifti: str, path: Path) -> None:
    values = nibabel.GiftiImage.from_filename(gifti).agg_data()
    nibabel.freesurfer.write_morph_data(path, values)


def add_cortex() -> None:
    """Give the subject nilearn's fsaverage5 surfaces."""
    datasets = require("nilearn.datasets", "viz", "The template's cortex")
    files = datasets.fetch_surf_fsaverage("fsaverage5")  # part of nilearn's wheel
    for hemi, side in (("lh", "left"), ("rh", "right")):
        stem = f"subjects/{SUBJECT}/surf/{hemi}"
        for name, key in _SURFACES.items():
            cached(f"{stem}.{name}", partial(_write_surface, files[f"{key}_{side}"]))
        for name in ("curv", "sulc"):
            cached(f"{stem}.{name}", partial(_write_values, files[f"{name}_{side}"]))


def scattered_dipoles(count: int, on_cortex: bool) -> tuple[Array, Array]:
    """Return fixed pseudo-random positions (MRI frame) on no grid, and orientations."""
    rng = np.random.default_rng(0)
    if not on_cortex:
        walls = _shipped_surface("inner_skull-bem")["rr"] - skull_centre()
        depth = rng.uniform(0.3**3, 0.85**3, (count, 1)) ** (1 / 3)
        positions = skull_centre() + depth * rng.choice(walls, count)
        return positions, _unit(rng.standard_normal((count, 3)))
    folder = subjects_dir() / SUBJECT / "surf"
    meshes = [mne.read_surface(folder / f"{hemi}.white") for hemi in ("lh", "rh")]
    corners = np.concatenate([rr[tris] for rr, tris in meshes]) / 1e3
    corners = rng.choice(corners, count, replace=False)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return corners.mean(axis=1), _unit(normals)
