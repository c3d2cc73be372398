"""``mne-bayesinv dual-state``: from epochs to images of changes in power."""

import argparse
from pathlib import Path

from ..adapter.sources import read_sources
from ..anatomy.subject import find_anatomy
from ..methods.scanning.dual_state import dual_state_image
from ..viz.power_changes import band_rows
from .estimates import estimate_paths, output_stem, write_estimate
from .inputs import chosen_epochs, read_argument, read_models
from .output import print_table, report_path, staged, write_report


def run(options: argparse.Namespace) -> None:
    """Read, image, and write all the files or none."""
    epochs = read_argument(options.data, "EPOCHS", "epochs")
    forward, noise = read_models(options)
    epochs = chosen_epochs(epochs, options.condition)
    sources, stem = read_sources(forward), output_stem(options, "dual-state")
    find_anatomy(sources.src, sources.mri_head_t, options.subjects_dir)  # fail early
    bands = {f"{low:g}-{high:g} Hz": (low, high) for low, high in options.band}
    names = {
        (field, band): f"{stem.name}-{band.replace(' ', '')}-{ending}"
        for band in bands
        for field, ending in (("pseudo_f", "F"), ("p_values", "p"))
    }
    report = report_path(options.report, Path(f"{stem}-report.html"))
    estimates = estimate_paths(stem.parent, list(names.values()), sources)
    with staged([*estimates, report], options.overwrite) as folder:
        given = {
            name: value
            for name in ("control", "target", "step", "domain")
            if (value := getattr(options, name)) is not None
        }
        image = dual_state_image(epochs, forward, noise, bands=bands, **given)
        print(f"{image!r}\n")
        print_table(band_rows(image))
        print(flush=True)
        for (field, band), name in names.items():
            write_estimate(getattr(image, field)[band], sources, folder / name)
        title = options.data.name
        write_report(folder / report.name, title, image, None, options.subjects_dir)
