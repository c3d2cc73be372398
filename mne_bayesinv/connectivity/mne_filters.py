"""The matrix of one of MNE's inverse operators or beamformers.

It is found by applying the inverse to an identity matrix, so projectors, whitening and
normalisation are MNE's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
from mne.beamformer import Beamformer, apply_dics, apply_lcmv
from mne.io.constants import FIFF
from mne.minimum_norm import InverseOperator, apply_inverse

from ..adapter.channels import channel_indices
from ..adapter.sources import Sources, check_forward
from ..kernels.types import Array
from ..utils.checks import some

_HEMISPHERES = (FIFF.FIFFV_MNE_SURF_LEFT_HEMI, FIFF.FIFFV_MNE_SURF_RIGHT_HEMI)


@dataclass(frozen=True, eq=False)
class Kernel:
    """Real weights from some inputs to orthonormal components of the sources."""

    sources: Sources  # positions are NaN if the inverse does not hold them
    active: Array  # (n_active,), sorted locations; all others are silent
    weights: Array  # (n_active, n_orient, n_inputs)
    normals: Array  # (n_active, n_orient): the normal, or else up, in components
    # Of a sparse fit: each source's location, and its rows among the active ones.
    focal: tuple[tuple[int, Array], ...] | None = None

    def along_normals(self) -> "Kernel":
        """Keep only the component along the normal."""
        weights = self.normals[:, None] @ self.weights
        return replace(self, weights=weights, normals=np.ones((len(weights), 1)))


def operator_kernel(
    inverse: InverseOperator, info: mne.Info, normal: bool
) -> tuple[Kernel, list[str]]:
    """Return an inverse operator's kernel and its channels.

    A prepared operator is taken as it is; another as dSPM with ``lambda2=1/9``.
    """
    names = list(inverse["noise_cov"]["names"])
    prepared = "colorer" in inverse
    scaled = not prepared or np.size(inverse["noisenorm"])
    fixed = inverse["source_ori"] == FIFF.FIFFV_MNE_FIXED_ORI
    vertices = [space["vertno"] for space in inverse["src"]]
    sources = _sources(inverse["src"], vertices, inverse["mri_head_t"])
    pick_ori = None if fixed else "normal" if normal else "vector"
    weights = apply_inverse(
        _identity(info, names),
        inverse,
        method="dSPM" if scaled else "MNE",  # these differ in no more, once prepared
        pick_ori=pick_ori,
        prepared=prepared,
        verbose="error",
    ).data.reshape(len(sources), -1, len(names))
    if pick_ori == "vector":
        return _kernel(sources, weights, sources.frames[:, -1]), names
    return _kernel(sources, weights, np.ones((len(sources), 1))), names


def beamformer_kernel(
    filters: Beamformer, forward: mne.Forward | None, info: mne.Info, normal: bool
) -> tuple[Kernel, list[str]]:
    """Return a beamformer's kernel and its channels; ``forward`` adds the positions."""
    names, weights = list(filters["ch_names"]), filters["weights"]
    dics = filters["kind"] == "DICS"
    if dics and (len(weights) > 1 or np.any(np.imag(weights))):
        raise ValueError(
            "A DICS beamformer must hold one real filter: make it from csd.mean(), "
            "with real_filter=True."
        )
    if forward is None:
        src, mri_head_t = _bare_spaces(filters), mne.Transform("mri", "head")
    else:
        check_forward(forward)
        src, mri_head_t = forward["src"], forward["mri_head_t"]
    sources = _sources(src, filters["vertices"], mri_head_t)
    n_orient = 3 if filters["is_free_ori"] else 1
    identity, parts = _identity(info, names), []
    for axis in range(n_orient):  # one at a time, or MNE would return their norm
        single = Beamformer(filters, is_free_ori=False)
        single["weights"] = weights[..., axis::n_orient, :].real
        apply = apply_dics if dics else apply_lcmv
        parts.append(apply(identity, single, verbose="error").data.real)
    normals = np.tile(np.eye(n_orient)[-1], (len(sources), 1))
    if n_orient == 3 and np.allclose(filters["source_nn"][:3], np.eye(3)):
        normals = sources.frames[:, -1]  # the components are the head's axes
        if normal and forward is None:
            raise ValueError(
                "pick_ori='normal' needs normals, which this beamformer lacks. Give "
                "inverse as (filters, forward)."
            )
    return _kernel(sources, np.stack(parts, axis=1), normals), names


def _identity(info: mne.Info, names: Sequence[str]) -> mne.Evoked:
    lacking = set(names) - (set(info["ch_names"]) - set(info["bads"]))
    if lacking:
        raise ValueError(
            "Channels of the inverse are bad in or missing from the data: "
            f"{some(sorted(lacking))}. Make the inverse again without them."
        )
    data = np.eye(info["nchan"])[:, channel_indices(info, names)]
    return mne.EvokedArray(data, info, verbose="error")


def _kernel(sources: Sources, weights: Array, normals: Array) -> Kernel:
    active = np.flatnonzero(weights.any(axis=(1, 2)))
    return Kernel(sources, active, np.asarray(weights[active], float), normals[active])


def _bare_spaces(filters: Beamformer) -> list[dict[str, Any]]:
    """Describe the source spaces as far as a beamformer's own record goes."""
    n_surfaces = 2 if filters["src_type"] in ("surface", "mixed") else 0
    return [
        {
            "type": "surf" if index < n_surfaces else "vol",
            "id": _HEMISPHERES[index] if index < n_surfaces else None,
            "subject_his_id": filters["subject"],
            "vertno": vertno,
            "rr": np.full((np.max(vertno, initial=0) + 1, 3), np.nan),
            "nn": np.zeros((np.max(vertno, initial=0) + 1, 3)),
        }
        for index, vertno in enumerate(filters["vertices"])
    ]


def _sources(
    src: Sequence[dict[str, Any]], vertices: Sequence[Array], mri_head_t: mne.Transform
) -> Sources:
    """Lay out some vertices of source spaces; each frame is just the normal."""
    if len(src) != len(vertices) or not all(
        np.isin(vertno, space["vertno"]).all()
        for space, vertno in zip(src, vertices, strict=True)
    ):
        raise ValueError("forward is not on the source space of the beamformer.")
    spaces = [
        {**space, "vertno": np.asarray(vertno, int)}
        for space, vertno in zip(src, vertices, strict=True)
    ]
    positions, normals = (
        np.concatenate([space[key][space["vertno"]] for space in spaces]).astype(float)
        for key in ("rr", "nn")
    )
    in_volume = [space["type"] == "vol" for space in spaces]
    sizes = [len(vertno) for vertno in vertices]
    normals[np.repeat(in_volume, sizes) | ~normals.any(axis=1)] = 0, 0, 1
    return Sources(mne.SourceSpaces(spaces), mri_head_t, positions, normals[:, None])
