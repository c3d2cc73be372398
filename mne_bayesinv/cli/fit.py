"""``mne-bayesinv fit``: from a recording to estimates, a table, a fit and a report."""

import argparse
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

import mne_bayesinv

from ..adapter.sources import read_sources
from ..anatomy.subject import find_anatomy
from ..inverse.findings import find
from ..inverse.table import source_table
from ..viz.findings import source_rows
from .console import Console
from .estimates import estimate_names, estimate_paths, output_stem, write_estimate
from .inputs import chosen, chosen_epochs, read_data, read_models
from .options import method_options, option_names
from .output import report_path, staged, write_report, write_table


def _conditions(
    data: mne.Evoked | list[mne.Evoked] | mne.BaseEpochs, options: argparse.Namespace
) -> tuple[list[mne.Evoked] | mne.BaseEpochs, list[mne.Evoked]]:
    """Return what to fit, and the average of each condition."""
    baseline = options.baseline_window or ((None, 0) if options.baseline else None)
    if isinstance(data, mne.BaseEpochs):
        trials, conditions = chosen_epochs(data, options.condition)
        if baseline:
            trials.apply_baseline(tuple(baseline))
        averages = []
        for name, codes in conditions.items():
            averages.append(trials[np.isin(trials.events[:, 2], codes)].average())
            averages[-1].comment = name
        return averages if options.average else trials, averages
    averages = data if isinstance(data, list) else [data]
    groups = chosen([evoked.comment or "" for evoked in averages], options.condition)
    indices = dict.fromkeys(index for _, matches in groups for index in matches)
    averages = [averages[index] for index in indices]
    if not averages:
        raise ValueError(f"{options.data} holds no average.")
    if baseline:
        averages = [evoked.apply_baseline(tuple(baseline)) for evoked in averages]
    return averages, averages


def run(options: argparse.Namespace, console: Console) -> None:
    """Read, fit, and write all the files or none."""
    make = getattr(mne_bayesinv, f"make_{options.method}")
    console.options = option_names(make)
    console.step(f"Reading {options.data}")
    data = read_data(options, "DATA", "averages", "epochs")
    inst, averages = _conditions(data, options)
    forward, noise = read_models(options, averages[0].info)
    sources, stem = read_sources(forward), output_stem(options, options.method)
    anatomy = find_anatomy(sources.src, sources.mri_head_t, options.subjects_dir)
    settings = method_options(options.set, make, sources, anatomy)
    names = estimate_names(stem.name, [evoked.comment for evoked in averages])
    saved, table = Path(f"{stem}-bayesinv.h5"), Path(f"{stem}-sources.tsv")
    report = report_path(options.report, Path(f"{stem}-report.html"))
    targets = [*estimate_paths(stem.parent, names, sources), table, saved, report]
    with staged(targets, options.overwrite, console) as folder:
        console.step(f"Fitting {options.method}")
        window = {"tmin": options.tmin, "tmax": options.tmax}
        inverse = make(inst, forward, noise, **window | settings)
        for name, evoked in zip(names, averages, strict=True):
            write_estimate(inverse.apply(evoked), sources, folder / name)
        inverse.save(folder / saved.name)
        findings = find(inverse, averages)
        write_table(folder / table.name, source_table(findings, anatomy))
        console.results.append(repr(inverse))
        console.table(source_rows(findings, anatomy) or [{"Sources": "none was found"}])
        console.step("Drawing the report")
        write_report(
            folder / report.name,
            options.data.name,
            replace(inverse, warnings=console.warnings()),
            averages,
            options.subjects_dir,
            averages[0].info if options.template else None,
        )
