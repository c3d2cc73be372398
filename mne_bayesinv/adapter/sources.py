"""Where the sources are, how they are oriented, and the way back to estimates."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..kernels.types import Array
from ..utils.checks import check_number, check_option, check_type
from ..utils.types import Estimate, Loose, PickOri, Regions

CLASSES = {
    "surface": ("SourceEstimate", "VectorSourceEstimate"),
    "volume": ("VolSourceEstimate", "VolVectorSourceEstimate"),
    "mixed": ("MixedSourceEstimate", "MixedVectorSourceEstimate"),
}
_KINDS = {"surf": "surface", "vol": "volume", "discrete": "discrete"}


@dataclass(frozen=True, eq=False)
class Sources:
    """The locations of a forward model, in the order of its columns."""

    src: mne.SourceSpaces  # head frame
    mri_head_t: mne.Transform
    positions: Array  # (n_locations, 3), metres, head frame
    # (n_locations, n_orient, 3): the moment, in the head frame, of one unit of each
    # component. The last is the normal, where there is one; a loose prior shortens
    # the other two.
    frames: Array

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def n_orient(self) -> int:
        """Components per location: 1 or 3."""
        return self.frames.shape[1]

    @property
    def subject(self) -> str | None:
        """The FreeSurfer subject."""
        return self.src[0].get("subject_his_id")

    @property
    def kind(self) -> str:
        """One of "surface", "volume" (discrete spaces too) and "mixed"."""
        surface = [space["type"] == "surf" for space in self.src]
        return "surface" if all(surface) else "mixed" if any(surface) else "volume"

    @property
    def space_index(self) -> Array:
        """For each location, which of ``src`` it lies in."""
        sizes = [len(space["vertno"]) for space in self.src]
        return np.repeat(np.arange(len(sizes)), sizes)

    @property
    def vertno(self) -> Array:
        """For each location, its vertex number."""
        return np.concatenate([space["vertno"] for space in self.src])

    @property
    def hemisphere(self) -> Array:
        """For each location "lh", "rh", or "" off the cortex."""
        return np.array([_hemisphere(space) for space in self.src])[self.space_index]

    def in_label(self, label: Regions) -> Array:
        """Return the sorted locations in a label, a named volume, or a list of them."""
        return np.flatnonzero(self._mask(label))

    def _mask(self, label: Regions) -> Array:
        if isinstance(label, mne.BiHemiLabel):
            label = [label.lh, label.rh]
        if isinstance(label, list | tuple):
            mask = np.zeros(len(self), bool)
            for one in label:
                mask |= self._mask(one)
            return mask
        if isinstance(label, str):
            names = np.array([space.get("seg_name") or "" for space in self.src])
            if not label or label not in names:
                raise ValueError(
                    f"label {label!r} is not a volume of the source space, which has "
                    f"{[str(name) for name in names if name] or 'no named volume'}."
                )
            return names[self.space_index] == label
        check_type("label", label, mne.Label, "a Label, a volume's name or a list")
        assert isinstance(label, mne.Label)
        if label.subject and self.subject and label.subject != self.subject:
            raise ValueError(
                f"label belongs to subject {label.subject!r} and the source space to "
                f"{self.subject!r}."
            )
        return (self.hemisphere == label.hemi) & np.isin(self.vertno, label.vertices)

    def vertices(self, locations: Array | slice = slice(None)) -> list[Array]:
        """Return the ``vertices`` of an estimate on some sorted locations."""
        vertno, index = self.vertno[locations], self.space_index[locations]
        hemisphere = self.hemisphere[locations]
        cortex = [vertno[hemisphere == side] for side in ("lh", "rh")]
        rest = [
            vertno[index == i] for i, s in enumerate(self.src) if not _hemisphere(s)
        ]
        return rest if self.kind == "volume" else cortex + rest

    def estimate(
        self,
        data: Array,
        tmin: float = 0.0,
        tstep: float = 1.0,
        locations: Array | slice = slice(None),
    ) -> Estimate:
        """Wrap data (n, n_times) or (n, 3, n_times) in the matching MNE class."""
        cls = getattr(mne, CLASSES[self.kind][data.ndim == 3])
        return cls(data, self.vertices(locations), tmin, tstep, subject=self.subject)

    def check_pick_ori(self, pick_ori: PickOri) -> None:
        """Raise unless an estimate on these sources can have that orientation."""
        check_option("pick_ori", pick_ori, (None, "normal", "vector"))
        if pick_ori == "normal" and any(s["type"] == "vol" for s in self.src):
            raise ValueError(
                "pick_ori='normal' needs normals, which a volume source space lacks. "
                "Use pick_ori='vector'."
            )

    def orient(self, components: Array, locations: Array, pick_ori: PickOri) -> Array:
        """Turn components (n, n_orient, n_times) into what ``pick_ori`` asks for."""
        frames = self.frames[locations]
        if pick_ori == "vector":
            return frames.swapaxes(1, 2) @ components
        if pick_ori == "normal" or self.n_orient == 1:
            return components[:, -1]
        weights = np.sum(frames**2, axis=2)
        if np.iscomplexobj(components):
            components = np.abs(components)
        return np.sqrt(np.einsum("no,not,not->nt", weights, components, components))

    def total_variance(self, blocks: Array, locations: Array) -> Array:
        """Sum covariances (n, n_orient, n_orient) over orientations, in (A m)^2."""
        return np.einsum("noo,no->n", blocks, np.sum(self.frames[locations] ** 2, 2))


def _hemisphere(space: dict[str, Any]) -> str:
    if space["type"] != "surf":
        return ""
    return "rh" if space["id"] == FIFF.FIFFV_MNE_SURF_RIGHT_HEMI else "lh"


def _unit(vectors: Array) -> Array:
    return vectors / np.sqrt(np.einsum("nk,nk->n", vectors, vectors))[:, None]


def _normals(space: dict[str, Any]) -> Array:
    """Return unit normals, averaged over cortical patches where MNE would do so."""
    normals = space["nn"]
    used = np.take(normals, space["vertno"], axis=0).astype(float)
    if space.get("patch_inds") is not None and space.get("nearest") is not None:
        sums = [np.bincount(space["nearest"], axis, len(normals)) for axis in normals.T]
        patches = np.transpose(sums)[space["vertno"]]
        used = np.where(patches.any(axis=1, keepdims=True), patches, used)
    used[np.einsum("nk,nk->n", used, used) == 0, 2] = 1.0
    return _unit(used)


def _frames_about(normals: Array) -> Array:
    """Complete normals to right-handed orthonormal frames."""
    first = _unit(np.cross(np.eye(3).take(np.abs(normals).argmin(axis=1), 0), normals))
    return np.hstack([first, np.cross(normals, first), normals]).reshape(-1, 3, 3)


def _loose_by_space(loose: Loose, src: mne.SourceSpaces, fixed: bool) -> Array:
    """Return the tangential variance, relative to the normal, for each of ``src``."""
    kinds = [_KINDS[space["type"]] for space in src]
    values = {"surface": 0.2, "volume": 1.0, "discrete": 1.0}
    if fixed:
        values = dict.fromkeys(values, 0.0)
    if isinstance(loose, str):
        check_option("loose", loose, ("auto",))
        loose = {}
    elif not isinstance(loose, dict):
        mixed = "surface" in kinds
        loose = {"surface": loose} if mixed else dict.fromkeys(kinds, loose)
    for kind, value in loose.items():
        check_option("A key of loose", kind, tuple(values))
        check_number("loose", value, 0, 1)
    chosen = np.array([loose.get(kind, values[kind]) for kind in kinds], float)
    if fixed:
        if chosen.any():
            raise ValueError(
                "loose must be 0 or 'auto': forward has fixed orientation."
            )
    elif (chosen[np.array(kinds) == "volume"] < 1).any():
        raise ValueError("loose must be 1 or 'auto' for a volume source space.")
    elif chosen.any() and not chosen.all():
        raise ValueError("loose must be above 0 for a mixed source space.")
    return chosen


def check_forward(forward: mne.Forward) -> None:
    """Raise unless this is a forward model in the head frame, with sources."""
    check_type("forward", forward, mne.Forward, "an mne.Forward")
    if forward["coord_frame"] != FIFF.FIFFV_COORD_HEAD:
        raise ValueError("forward must be in head coordinates.")
    if not forward["nsource"]:
        raise ValueError("forward has no source locations.")


def read_sources(forward: mne.Forward, loose: Loose = "auto") -> Sources:
    """Lay out a forward model's sources under an orientation prior."""
    check_forward(forward)
    # Shallow: the surfaces are large, and MNE replaces their arrays as a whole.
    src = mne.SourceSpaces([dict(s) for s in forward["src"]], forward["src"].info)
    sizes = [len(space["vertno"]) for space in src]
    fixed = mne.forward.is_fixed_orient(forward)
    weights = np.repeat(_loose_by_space(loose, src, fixed), sizes)
    if fixed or forward["surf_ori"]:
        axes = np.asarray(forward["source_nn"], float)
        normals = _unit(axes if fixed else axes[2::3])
    else:
        normals = np.concatenate([_normals(space) for space in src])
    if weights.any():
        frames = _frames_about(normals)
        frames[np.repeat([space["type"] == "vol" for space in src], sizes)] = np.eye(3)
        frames[:, :2] *= np.sqrt(weights)[:, None, None]
    else:
        frames = normals[:, None]
    positions = np.array(forward["source_rr"], float)
    return Sources(src, forward["mri_head_t"].copy(), positions, frames)


def sources_of(src: mne.SourceSpaces | mne.Forward) -> Sources:
    """Lay out a forward model's locations, or those of a space in the MRI frame."""
    check_type("src", src, (mne.SourceSpaces, mne.Forward), "SourceSpaces or a Forward")
    if isinstance(src, mne.Forward):
        return read_sources(src)
    if src[0]["coord_frame"] != FIFF.FIFFV_COORD_MRI:
        raise ValueError(
            "src is in the head frame, and does not say where the MRI lies. Pass the "
            "forward model itself, or its source space as it was set up."
        )
    positions = np.concatenate([space["rr"][space["vertno"]] for space in src])
    frames = np.concatenate([_normals(space) for space in src])[:, None]
    return Sources(src, mne.Transform("mri", "head"), positions.astype(float), frames)
