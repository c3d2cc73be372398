"""``mne-bayesinv demo``: three simulated sources, found again."""

import argparse
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import mne_bayesinv

from ..inverse.findings import find
from ..kernels.types import Array
from ..simulation import simulate, template_head
from ..viz.findings import coordinates
from .arguments import PROGRAM
from .console import Console
from .output import report_path, staged, write_report

# Near the left and right auditory cortex and the left hand area; head frame, m.
_PLACES = [[-0.05, 0.005, 0.055], [0.05, 0.01, 0.055], [-0.038, 0.015, 0.1]]


def _default_report(overwrite: bool) -> Path:
    """Return a name that no earlier demo has taken."""
    paths = (Path(f"{PROGRAM}-demo{f'-{n}' if n > 1 else ''}.html") for n in count(1))
    return next(path for path in paths if overwrite or not path.exists())


def comparison(true: Array, found: Array) -> list[dict[str, str]]:
    """Pair true and found positions (m), and list those left over too."""
    distances = cdist(true, found)
    partner = dict(zip(*linear_sum_assignment(distances), strict=True))
    pairs = [(index, partner.get(index)) for index in range(len(true))]
    spare = [(None, j) for j in np.setdiff1d(range(len(found)), list(partner.values()))]
    return [
        {
            "True (mm)": "-" if i is None else coordinates(1e3 * true[i]),
            "Found (mm)": "-" if j is None else coordinates(1e3 * found[j]),
            "Error (mm)": "-"
            if i is None or j is None
            else f"{1e3 * distances[i, j]:.1f}",
        }
        for i, j in pairs + spare
    ]


def run(options: argparse.Namespace, console: Console) -> None:
    """Simulate, localise, compare, and write a report."""
    target = report_path(options.report, _default_report(options.overwrite))
    with staged([target], options.overwrite, console) as folder:
        console.step("Building the template head, which is kept for later runs")
        head = template_head("neuromag", "oct5" if find_spec("nilearn") else 10)
        sim = simulate(head, _PLACES, snr_db=0, off_grid=True)
        console.results.append(
            f"Simulated {len(_PLACES)} sources at 0 dB on {len(head.info.ch_names)} "
            f"MEG channels, between the {head.forward['nsource']} source locations."
        )
        make = getattr(mne_bayesinv, f"make_{options.method}")
        inverse = make(sim.evoked, head.forward, sim.noise_cov)
        found = [source.position for source in find(inverse, sim.evoked, None).found]
        console.results.append(repr(inverse))
        console.table(comparison(sim.positions, np.reshape(found, (-1, 3))))
        console.step("Drawing the report")
        title = f"{PROGRAM} demo"
        write_report(
            folder / target.name, title, inverse, [sim.evoked], head.subjects_dir
        )
