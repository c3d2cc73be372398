"""Group fits, and many fits at once."""

import tempfile
import warnings
from pathlib import Path

import joblib
import mne
import numpy as np
from scipy.spatial.distance import cdist

import mne_bayesinv as mb
from mne_bayesinv.metrics import earth_movers_distance
from mne_bayesinv.simulation import simulate, template_head

from .harness import benchmark, peak_memory, timed

N_SUBJECTS, N_STUDIES = 10, 6


def _subjects(head, snr_db, scattered, seed):
    """Simulate subjects with their own time courses and noise."""
    rng = np.random.default_rng(seed)
    places = simulate(head, 3, n_trials=1, random_state=rng).positions
    grid = head.forward["source_rr"]
    rings = [np.flatnonzero(abs(gap - 0.0075) <= 0.0025) for gap in cdist(places, grid)]
    for _ in range(N_SUBJECTS):
        own = grid[[rng.choice(ring) for ring in rings]] if scattered else places
        yield simulate(head, own, snr_db=snr_db, n_trials=4, random_state=rng)


def _scores(fits, subjects, forward):
    for fit, one in zip(fits, subjects, strict=True):
        found = forward["source_rr"][fit.source_variance > 0]
        if not len(found):
            yield 100.0, 0.0, 0
            continue
        stc = fit.apply(one.evoked)
        distance = earth_movers_distance(stc, forward, one.positions, one.time_courses)
        near = cdist(one.positions, found) < 0.02
        yield 1e3 * distance, near.any(axis=1).mean(), (~near.any(axis=0)).sum()


@benchmark
def group_accuracy():
    """A group fit against separate fits.

    Ten subjects on the template head (8196 locations), each with three sources and its
    own time courses and noise; means over six studies. Scattered sources lie 5 to 10 mm
    from the common places. A source is found if the fit has one within 20 mm, and an
    empty estimate has an earth mover's distance (EMD) of 100 mm.
    """
    for sensors, name, snr_db in (("biosemi64", "EEG", -7), ("neuromag", "MEG", -14)):
        head = template_head(sensors, "oct6")
        for scattered in (False, True):
            scores = {"group": [], "separate": []}
            for seed in range(N_STUDIES):
                subjects = list(_subjects(head, snr_db, scattered, seed))
                data = [(one.evoked, head.forward, one.noise_cov) for one in subjects]
                with warnings.catch_warnings(action="ignore"):
                    group = mb.make_group_champagne(*zip(*data, strict=True))
                    separate = [mb.make_champagne(*job) for job in data]
                for key, fits in zip(scores, (group, separate), strict=True):
                    scores[key] += _scores(fits, subjects, head.forward)
            for key, rows in scores.items():
                distance, found, false = np.mean(rows, axis=0)
                yield {
                    "Data": f"{name}, {snr_db} dB",
                    "Sources": "scattered" if scattered else "same place",
                    "Fit": key,
                    "EMD (mm)": distance,
                    "Found": f"{found:.0%}",
                    "False per subject": round(false, 2),
                }


def _write_jobs(folder, count):
    head = template_head("biosemi64", "oct5")
    shared = Path(folder) / "head-fwd.fif", Path(folder) / "noise-cov.fif"
    runs = [simulate(head, n_trials=2, random_state=seed) for seed in range(10)]
    head.forward.save(shared[0])
    runs[0].noise_cov.save(shared[1])
    paths = [Path(folder) / f"sub-{number:03d}-ave.fif" for number in range(count)]
    for number, path in enumerate(paths):
        runs[number % len(runs)].evoked.save(path)
    return [(path, *shared) for path in paths]


@benchmark
def fit_many_speed():
    """Throughput of ``fit_many``.

    Sixty Champagne fits (64 electrodes, 2052 locations) from files to an output folder,
    on workers that already run, against a plain loop that reads, fits and saves.
    """
    from distributed import Client

    from mne_bayesinv.batch.inputs import read_input

    with tempfile.TemporaryDirectory() as folder:
        jobs = _write_jobs(folder, 60)

        def loop():
            for job in jobs:
                fit = mb.make_champagne(*map(read_input, job))
                fit.save(Path(folder) / "loop.h5", overwrite=True)

        def row(name, **options):
            options["verbose"] = "error"
            mb.fit_many(mb.make_champagne, jobs[:4], **options)
            options["out_dir"] = Path(folder) / name
            seconds, _ = timed(lambda: mb.fit_many(mb.make_champagne, jobs, **options))
            return {
                "Workers": name,
                "Fits a minute": 60 * len(jobs) / seconds,
                "Against the loop": plain / seconds,
            }

        plain, _ = timed(loop)
        yield row("one, in this process", n_jobs=1)
        yield row("two processes", n_jobs=2)
        for count, name in ((1, "one Dask worker"), (2, "two Dask workers")):
            local = {"host": "127.0.0.1", "dashboard_address": None}
            with (
                Client(n_workers=count, threads_per_worker=1, **local),
                joblib.parallel_config(backend="dask"),
            ):
                yield row(name)


@benchmark
def fit_many_memory():
    """Memory of ``fit_many``.

    The peak of what the process allocates, with one worker in it, for the same jobs.
    """
    with tempfile.TemporaryDirectory() as folder:
        jobs = _write_jobs(folder, 100)
        mb.fit_many(mb.make_champagne, jobs[:1])
        for count in (10, 100):
            peak, _ = peak_memory(
                lambda count=count: mb.fit_many(
                    mb.make_champagne, jobs[:count], out_dir=Path(folder) / str(count)
                )
            )
            yield {"Jobs": count, "Peak with an output folder (MB)": peak / 1e6}


@benchmark
def file_size():
    """The size of a saved fit.

    Three simulated sources, 306 MEG channels and the template head, whose cortical mesh
    has 10,242 vertices a hemisphere. The cortical source space includes its distances.
    The last column is the size of the forward model's FIF file, for comparison.
    """
    for spacing, names in (("oct6", ("champagne", "reml")), (5.0, ("champagne",))):
        head = template_head("neuromag", spacing)
        one, forward = simulate(head, 3, random_state=0), head.forward.copy()
        if forward["src"].kind == "surface":
            mne.add_source_space_distances(forward["src"])
        with tempfile.TemporaryDirectory() as folder:
            forward.save(theirs := Path(folder) / "a-fwd.fif")
            for name in names:
                fit = getattr(mb, f"make_{name}")(one.evoked, forward, one.noise_cov)
                fit.save(ours := Path(folder) / f"{name}-bayesinv.h5")
                yield {
                    "Source space": f"{forward['src'].kind}, {forward['nsource']}",
                    "Method": name,
                    "Fit (MB)": ours.stat().st_size / 1e6,
                    "Forward model (MB)": theirs.stat().st_size / 1e6,
                }
