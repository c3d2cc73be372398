"""``mne-bayesinv fit``: from FIF files to estimates, a saved fit and a report."""

import argparse
from pathlib import Path
from typing import Any

import mne

import mne_bayesinv

from ..adapter.sources import read_sources
from ..anatomy.subject import find_anatomy
from ..viz.findings import find, source_rows
from .estimates import estimate_names, estimate_paths, output_stem, write_estimate
from .inputs import chosen, chosen_epochs, read_argument, read_models
from .output import print_table, report_path, staged, write_report


def _conditions(data: Any, options: argparse.Namespace) -> tuple[Any, list[mne.Evoked]]:
    """Return what to fit, and the average of each condition."""
    if isinstance(data, mne.BaseEpochs):
        trials = chosen_epochs(data, options.condition)
        if options.baseline:
            trials.apply_baseline((None, 0))
        averages = []
        for name, code in trials.event_id.items():
            averages.append(trials[trials.events[:, 2] == code].average())
            averages[-1].comment = name
        return averages if options.average else trials, averages
    averages = data if isinstance(data, list) else [data]
    names = [evoked.comment or "" for evoked in averages]
    averages = [averages[index] for index in chosen(names, options.condition)]
    if options.baseline:
        averages = [evoked.apply_baseline((None, 0)) for evoked in averages]
    return averages, averages


def run(options: argparse.Namespace) -> None:
    """Read, fit, and write all the files or none."""
    data = read_argument(options.data, "EVOKED", "averages", "epochs")
    forward, noise = read_models(options)
    inst, averages = _conditions(data, options)
    if not averages:
        raise ValueError(f"{options.data} holds no average.")
    sources, stem = read_sources(forward), output_stem(options, options.method)
    anatomy = find_anatomy(sources.src, sources.mri_head_t, options.subjects_dir)
    names = estimate_names(stem.name, [evoked.comment for evoked in averages])
    saved = Path(f"{stem}-bayesinv.h5")
    report = report_path(options.report, Path(f"{stem}-report.html"))
    estimates = estimate_paths(stem.parent, names, sources)
    with staged([*estimates, saved, report], options.overwrite) as folder:
        make = getattr(mne_bayesinv, f"make_{options.method}")
        inverse = make(inst, forward, noise, tmin=options.tmin, tmax=options.tmax)
        print(repr(inverse))
        for name, evoked in zip(names, averages, strict=True):
            write_estimate(inverse.apply(evoked), sources, folder / name)
            rows = source_rows(find(inverse, evoked), anatomy, {})
            print(f"\n{evoked.comment}:{'' if rows else ' no source was found'}")
            if rows:
                print_table(rows)
        print(flush=True)
        inverse.save(folder / saved.name)
        write_report(
            folder / report.name,
            options.data.name,
            inverse,
            averages,
            options.subjects_dir,
        )
