"""``mne-bayesinv dual-state``: from epochs to images of changes in power."""

import argparse
from pathlib import Path

from ..adapter.sources import read_sources
from ..anatomy.subject import find_anatomy
from ..methods.scanning.dual_state import dual_state_image
from ..viz.power_changes import band_rows
from .console import Console
from .estimates import estimate_paths, output_stem, write_estimate
from .inputs import chosen_epochs, read_data, read_models
from .options import method_options, option_names
from .output import report_path, staged, write_report


def run(options: argparse.Namespace, console: Console) -> None:
    """Read, image, and write all the files or none."""
    console.options = option_names(dual_state_image)
    epochs, _ = chosen_epochs(read_data(options, "EPOCHS", "epochs"), options.condition)
    forward, noise = read_models(options, epochs.info)
    sources, stem = read_sources(forward), output_stem(options, "dual-state")
    anatomy = find_anatomy(sources.src, sources.mri_head_t, options.subjects_dir)
    settings = method_options(options.set, dual_state_image, sources, anatomy)
    bands = {f"{low:g}-{high:g} Hz": (low, high) for low, high in options.band}
    names = {
        (field, band): f"{stem.name}-{band.replace(' ', '')}-{ending}"
        for band in bands
        for field, ending in (("pseudo_f", "F"), ("p_values", "p"))
    }
    report = report_path(options.report, Path(f"{stem}-report.html"))
    estimates = estimate_paths(stem.parent, list(names.values()), sources)
    with staged([*estimates, report], options.overwrite, console) as folder:
        given = {
            name: value
            for name in ("control", "target", "step", "domain")
            if (value := getattr(options, name)) is not None
        }
        console.step("Imaging the changes of power")
        image = dual_state_image(
            epochs, forward, noise, bands=bands, **given | settings
        )
        console.results.append(repr(image))
        console.table(band_rows(image))
        for (field, band), name in names.items():
            write_estimate(getattr(image, field)[band], sources, folder / name)
        title, info = options.data.name, epochs.info if options.template else None
        write_report(
            folder / report.name, title, image, None, options.subjects_dir, info
        )
