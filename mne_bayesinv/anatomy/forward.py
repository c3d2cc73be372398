"""A forward model for a recording that has no MRI."""

from functools import partial
from pathlib import Path
from zlib import crc32

import mne
import numpy as np
from mne.bem import ConductorModel
from mne.surface import complete_surface_info
from mne.transforms import apply_trans, invert_transform
from mne.utils import logger, verbose

from ..kernels import boundary_elements
from ..kernels.types import Array
from ..utils.progress import progress
from ..utils.types import PathLike, Verbose
from . import template
from .alignment import Alignment, align, has_meg
from .cache import cached

_FULL_BEM = "fsaverage/bem/fsaverage-5120-5120-5120-bem-sol.fif"
_FULL = (_FULL_BEM, "fsaverage/surf/lh.white", "fsaverage/mri/T1.mgz")


def _full_fsaverage(subjects_dir: PathLike | None) -> Path | None:
    """Return the folder of subjects that holds MNE's fsaverage, if the user has it."""
    if subjects_dir is not None and not Path(subjects_dir).expanduser().is_dir():
        raise FileNotFoundError(f"subjects_dir {subjects_dir} is not a folder.")
    data = Path(mne.get_config("MNE_DATA") or "~/mne_data", "MNE-fsaverage-data")
    usual = filter(None, [mne.get_config("SUBJECTS_DIR"), data])
    for root in usual if subjects_dir is None else [subjects_dir]:
        folder = Path(root).expanduser()
        if all((folder / name).is_file() for name in _FULL):
            return folder
    return None


def template_subjects_dir() -> Path:
    """Return the folder of subjects that holds the template as ``"fsaverage"``.

    Pass it as ``subjects_dir`` to MNE's functions, to morph an estimate that was made
    with :func:`template_forward`, to read labels or to plot in 3-D.

    Returns
    -------
    subjects_dir : pathlib.Path
        The folder of MNE's full fsaverage, if it is on disk. Otherwise that of the
        offline template, whose cortex is the first 10242 vertices of each hemisphere
        of fsaverage.
    """
    return _full_fsaverage(None) or template.complete_subject("fsaverage").parent


@verbose
def template_forward(
    info: mne.Info,
    spacing: str | float = "ico4",
    *,
    subjects_dir: PathLike | None = None,
    verbose: Verbose = None,
) -> mne.Forward:
    """Make a forward model on the fsaverage template, for data without an MRI.

    Parameters
    ----------
    info : instance of mne.Info
        The channels. Electrodes that have positions are fitted to the template's
        scalp. The others are placed by their names in the 10-05 system, in any letter
        case and with the old names T3 to T6. MEG needs a digitised head shape.
    spacing : str | float
        A string gives sources on the cortex, as in :func:`mne.setup_source_space`:
        ``"ico4"`` has 5124 locations, 6 mm apart. A number gives a volume grid with
        that step, in mm. The offline cortex needs the ``viz`` extra.
    subjects_dir : path-like | None
        Where to look for MNE's full fsaverage; by default in ``SUBJECTS_DIR`` and
        where :func:`mne.datasets.fetch_fsaverage` puts it. If it is not there, the
        offline template is used. Nothing is downloaded.
    verbose : bool | str | int | None
        MNE's log level for this call. The first call shows progress at ``"info"``.

    Returns
    -------
    forward : instance of mne.Forward
        A free-orientation forward model of the subject ``"fsaverage"``. A warning names
        the EEG channels that it lacks because they could not be placed.

    See Also
    --------
    template_subjects_dir
    mne_bayesinv.viz.plot_alignment

    Notes
    -----
    Where positions are digitised, the template is scaled to the head, and
    ``forward["mri_head_t"]`` includes that scale, so the MRI frame is always MNI space.
    """
    name, full = template.spacing_name(spacing), _full_fsaverage(subjects_dir)
    with mne.use_log_level("warning"):
        alignment = align(info)
    logger.info(
        f"Placed {len(alignment.names)} electrodes, {alignment.by_name.sum()} of them "
        f"by name, on {f'fsaverage in {full}' if full else 'the offline template'}."
    )
    steps = progress(description="Template head", total=3, delay=0)
    with steps, mne.use_log_level("warning"):
        folder = full or template.complete_subject("fsaverage", spacing).parent
        bem = mne.read_bem_solution(full / _FULL_BEM) if full else template.conductor()
        steps.update()
        make = partial(template.source_space, spacing, "fsaverage", folder, bem)
        stem = f"{crc32(bytes(folder)):08x}-{name}" if full else f"fsaverage-{name}"
        src = mne.read_source_spaces(
            cached(f"{stem}-src.fif", lambda p: make().save(p))
        )
        steps.update()
        return _forward(info, alignment, src, bem)


def _scaled(bem: ConductorModel, scale: float) -> ConductorModel:
    """Resize a head, which leaves its matrix of solid angles as it is."""
    keys = ("id", "sigma", "tris", "coord_frame")
    surfaces = [
        complete_surface_info(
            {"rr": scale * old["rr"]} | {key: old[key] for key in keys}
        )
        for old in bem["surfs"]
    ]
    return ConductorModel(bem, surfs=surfaces)


def _with_places(info: mne.Info, alignment: Alignment) -> mne.Info:
    """Return the channels that the model can describe, each with a position."""
    meg = mne.pick_types(info, meg=True, ref_meg=True, exclude=())
    eeg = [info.ch_names.index(name) for name in alignment.names]
    placed = mne.pick_info(info, np.union1d(meg, eeg).astype(int))
    points = apply_trans(alignment.mri_head_t, alignment.electrodes)
    for index in np.flatnonzero(alignment.by_name):
        channel = placed["chs"][placed.ch_names.index(alignment.names[index])]
        channel["loc"] = np.r_[points[index], np.zeros(9)]
    return placed


def _empty_conductor() -> ConductorModel:
    """Return a sphere around everything, whose potential is a sum of no terms.

    MNE takes seconds to find electrodes on a mesh. For EEG alone it only lays out the
    forward model in this sphere, and the gain is filled in afterwards.
    """
    sphere = mne.make_sphere_model((0.0, 0.0, 0.04), 0.5)
    sphere.update({"nfit": 0, "mu": np.empty(0), "lambda": np.empty(0)})
    return sphere


def _forward(
    info: mne.Info, alignment: Alignment, src: mne.SourceSpaces, bem: ConductorModel
) -> mne.Forward:
    scale, to_head = alignment.scale, alignment.mri_head_t
    axes = to_head["trans"][:3, :3] / scale
    rigid = mne.Transform("mri", "head", to_head["trans"] / [scale, scale, scale, 1])
    for space in src:
        space["rr"] = scale * space["rr"]
    model = _scaled(bem, scale) if has_meg(info) else _empty_conductor()
    forward = mne.make_forward_solution(
        _with_places(info, alignment), rigid, src, model
    )
    forward["mri_head_t"]["trans"] = to_head["trans"].copy()
    forward["info"]["mri_head_t"]["trans"] = to_head["trans"].copy()
    if alignment.names:
        positions = apply_trans(invert_transform(to_head), forward["source_rr"])
        gain = _eeg_gain(bem, alignment.electrodes, positions, axes)
        rows = [forward["sol"]["row_names"].index(name) for name in alignment.names]
        # MNE saves and reorients a forward model from its second copy of the gain.
        forward["sol"]["data"][rows] = forward["_orig_sol"][rows] = gain / scale**2
    return forward


def _eeg_gain(
    bem: ConductorModel, electrodes: Array, positions: Array, axes: Array
) -> Array:
    """Return the potentials of dipoles along three axes: (n_electrodes, 3 n)."""
    scalp, centre = bem["surfs"][0], template.skull_centre()
    weights = boundary_elements.ray_weights(
        electrodes - centre, scalp["rr"] - centre, scalp["tris"]
    )
    transfer = weights @ bem["solution"][: scalp["np"]]
    surfaces = np.stack([surface["rr"] for surface in bem["surfs"]])
    blocks = [
        transfer @ boundary_elements.source_terms(surfaces, bem["sigma"], block, axis)
        for block in np.array_split(positions, len(positions) // 200 + 1)
        for axis in axes[:, None]
    ]
    by_axis = [np.hstack(blocks[start::3]) for start in range(3)]
    return np.stack(by_axis, axis=2).reshape(len(electrodes), -1)
