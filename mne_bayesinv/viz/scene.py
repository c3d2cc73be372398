"""MNE's own 3-D view of an estimate, where there is a backend for it."""

from collections.abc import Iterator

import mne
import numpy as np

from ..anatomy.subject import Anatomy
from ..inverse.findings import Findings
from ..inverse.table import source_units
from ..kernels.types import Array
from .items import Item
from .style import WIDTH, subplots

_TITLE = "3-D view"


def _screenshot(findings: Findings, anatomy: Anatomy) -> Array:
    assert anatomy.folder is not None
    sources, (scale, _) = findings.sources, source_units(findings.inverse.units)
    stc = findings.inverse.apply(findings.averages[0])
    values = scale * np.sqrt(np.mean(stc.data[:, findings.windows[0]] ** 2, axis=1))
    stc, top = sources.estimate(values[:, None]), values.max()
    options = {
        "subjects_dir": anatomy.folder.parent,
        "clim": {"kind": "value", "lims": [0.05 * top, 0.3 * top, top]},
        "background": "white",
        "colormap": "hot" if sources.kind == "volume" else "YlOrRd",
        "transparent": True,
        "add_data_kwargs": {"colorbar_kwargs": {"n_labels": 3}},
        "size": (1200, 600),
        "time_viewer": False,
        "time_label": None,
        "show_traces": False,
    }
    if sources.kind == "surface":
        hemis = np.unique(sources.hemisphere)
        hemi = "split" if len(hemis) == 2 else str(hemis[0])
        brain = stc.plot(hemi=hemi, views=["lateral", "medial"], **options)
    else:
        plot = stc.plot_3d if sources.kind == "volume" else stc.plot
        layout = {"views": ["sagittal", "axial"], "view_layout": "horizontal"}
        opacity = 0.2 if sources.kind == "volume" else 0.6
        scene = {"hemi": "both", "surface": "white", "alpha": opacity, **layout}
        brain = plot(src=sources.src, **scene, **options)
    try:
        return brain.screenshot()
    finally:
        brain.close()


def scene_items(findings: Findings, anatomy: Anatomy) -> Iterator[Item]:
    """Yield a picture from MNE's 3-D backend, if there is one and a cortex for it."""
    if not (findings.found and anatomy.file("surf/lh.white")):
        return
    try:
        with mne.use_log_level("error"):
            if mne.viz.get_3d_backend() is None:
                return
            picture = _screenshot(findings, anatomy)
    except Exception as error:  # a backend without a screen must not cost the report
        yield Item(_TITLE, f"MNE's 3-D backend could not draw the estimate: {error}")
        return
    figure, ax = subplots(height=WIDTH * picture.shape[0] / picture.shape[1])
    ax.imshow(picture)
    ax.set_axis_off()
    unit = source_units(findings.inverse.units)[1]
    name = findings.conditions[0]
    yield Item(_TITLE, figure, f"RMS amplitude ({unit}) of {name} in the fit's window.")
