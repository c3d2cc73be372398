"""How a recording's sensors lie on the template head."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from mne.transforms import apply_trans, invert_transform

from ..anatomy import template
from ..anatomy.alignment import align
from ..kernels.types import Array
from .style import COLORS, finish, plain, subplots

# By view, the directions of the MRI frame that point right, up and at the reader.
_VIEWS = {
    "Left": [[0, -1, 0], [0, 0, 1], [-1, 0, 0]],
    "Front": [[-1, 0, 0], [0, 0, 1], [0, 1, 0]],
    "Top": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
}
_MOST_NAMES = 70


def plot_alignment(info: mne.Info, *, show: bool = True) -> Figure:
    """Plot the sensors on the template's scalp, as ``template_forward`` places them.

    A line joins each digitised electrode to the point of the scalp that stands for it.
    No 3-D backend is needed.

    Parameters
    ----------
    info : instance of mne.Info
        The channels, as for :func:`~mne_bayesinv.template_forward`.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : instance of matplotlib.figure.Figure
        The figure.
    """
    with mne.use_log_level("warning"):
        found = align(info)
    seated = template.onto_scalp(found.electrodes)
    meg = [
        info["chs"][i]["loc"][:3] for i in mne.pick_types(info, meg=True, exclude=())
    ]
    coils = np.reshape(meg, (-1, 3))
    if meg:
        coils = apply_trans(info["dev_head_t"], coils)
    groups = {
        "Digitised electrode": (seated[~found.by_name], COLORS[0], "o", 12),
        "Electrode placed by name": (seated[found.by_name], COLORS[1], "o", 12),
        "Head shape": (found.head_shape, COLORS[2], ".", 8),
        "MEG sensor": (
            apply_trans(invert_transform(found.mri_head_t), coils),
            "0.3",
            "+",
            9,
        ),
    }
    figure, axes = subplots(1, 3, height=3.1)
    for ax, (title, view) in zip(axes, _VIEWS.items(), strict=True):
        frame = np.array(view, float)
        _draw_scalp(ax, frame)
        for label, (points, color, marker, size) in groups.items():
            if len(points):
                shown = points[_facing(points, frame)] @ frame[:2].T
                ax.scatter(*shown.T, size, color, marker=marker, lw=0.5, label=label)
        for index in np.flatnonzero(_facing(seated, frame)):
            ends = np.array([seated[index], found.electrodes[index]]) @ frame[:2].T
            ax.plot(*ends.T, color=COLORS[0], linewidth=0.7)
            if len(seated) <= _MOST_NAMES and _facing(seated[index], frame, 0.35):
                name = plain(found.names[index].removeprefix("EEG "))
                ax.text(*ends[0] + [0, 0.004], name, fontsize=5, ha="center")
        across, up = frame[:2] @ template.skull_centre()
        ax.set(xlim=(across - 0.14, across + 0.14), ylim=(up - 0.14, up + 0.14))
        ax.set(title=title, aspect="equal")
        ax.set_axis_off()
    handles = axes[0].get_legend_handles_labels()
    figure.legend(
        *handles, loc="outside lower center", ncols=4, fontsize=8, frameon=False
    )
    return finish(figure, show)


def _facing(points: Array, frame: Array, least: float = -0.05) -> Array:
    return template.unit(points - template.skull_centre()) @ frame[2] > least


def _draw_scalp(ax: Axes, frame: Array) -> None:
    scalp = template.scalp()
    corners = (scalp["rr"] @ frame.T)[scalp["tris"]]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = np.abs(template.unit(normals)[:, 2:])
    order = np.argsort(corners[..., 2].mean(axis=1))
    colors = (0.7 + 0.27 * light[order]) * [1, 0.97, 0.94]
    mesh = PolyCollection(
        list(corners[order, :, :2]), color=colors, linewidth=0.3, rasterized=True
    )
    ax.add_collection(mesh)
