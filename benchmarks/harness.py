"""Registry, timing and table output that the benchmarks share."""

import inspect
import time
import tracemalloc
from pathlib import Path

import mne

from mne_bayesinv.utils.caching import forget

BENCHMARKS = {}


class Unavailable(Exception):
    """A benchmark needs data or a package that is not here."""


def benchmark(function):
    """Register a function that yields a table's rows, each as a dict.

    The first line of its docstring is the table's title and the rest is the method;
    both go into the manual. Names of those that measure time end in ``_speed``.
    """
    BENCHMARKS[function.__name__] = function
    return function


def timed(call, repeats=1):
    """Return the shortest of several wall times, in seconds, and the last result."""
    best = float("inf")
    for _ in range(repeats):
        forget()  # or a repeat would reuse the work of the call before it
        start = time.perf_counter()
        result = call()
        best = min(best, time.perf_counter() - start)
    return best, result


def peak_memory(call):
    """Return the peak of the bytes that a call allocates, and its result."""
    forget()
    tracemalloc.start()
    try:
        result = call()
        return tracemalloc.get_traced_memory()[1], result
    finally:
        tracemalloc.stop()


def mne_data(name, *parts):
    """Return a path in MNE's "sample" or "testing" data set, if the user has that.

    It is looked for where MNE keeps it, and is never downloaded.
    """
    root = mne.get_config(f"MNE_DATASETS_{name.upper()}_PATH") or mne.get_config(
        "MNE_DATA", "~/mne_data"
    )
    path = Path(root, f"MNE-{name}-data", *parts).expanduser()
    if not path.exists():
        raise Unavailable(
            f"it needs {'/'.join(parts)} of MNE's {name} data set, which "
            f"mne.datasets.{name}.data_path() downloads"
        )
    return path


def eeglab_raw():
    """Return EEGLAB's tutorial recording, from MNE's testing data set.

    It has 238 s of 30 EEG channels at 128 Hz, and 80 visual events named "square".
    The data are unfiltered, and the average reference is a projector.
    """
    raw = mne.io.read_raw_eeglab(
        mne_data("testing", "EEGLAB", "test_raw.set"), preload=True
    )
    montage = mne.channels.read_custom_montage(
        mne_data("testing", "EEGLAB", "test_chans.locs")
    )
    raw.rename_channels(dict(zip(raw.ch_names, montage.ch_names, strict=True)))
    raw.drop_channels(["EOG1", "EOG2"]).set_montage(montage)
    return raw.rename_channels({"FPz": "Fpz"}).set_eeg_reference(projection=True)


def _cell(value):
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value) or "\\-"


def _table(rows):
    columns = list(dict.fromkeys(key for row in rows for key in row))
    cells = [columns] + [[_cell(row.get(key, "")) for key in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rule = "  ".join("=" * width for width in widths)
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return "\n".join([rule, lines[0], rule, *lines[1:], rule])


def render(name):
    """Run one benchmark and return its section of the manual, as reStructuredText."""
    function = BENCHMARKS[name]
    title, _, method = inspect.getdoc(function).partition("\n")
    title = title.rstrip(".")
    parts = [
        f".. _benchmark-{name.replace('_', '-')}:",
        f"{title}\n{'~' * len(title)}",
        f"{method.strip()}\nCommand: ``python -m benchmarks {name}``.",
        _table(list(function())),
    ]
    return "\n\n".join(parts) + "\n"
