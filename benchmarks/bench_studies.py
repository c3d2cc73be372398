"""Many fits at once."""

import tempfile
from pathlib import Path

import joblib
import mne

import mne_bayesinv as mb
from mne_bayesinv.simulation import simulate, template_head

from .harness import benchmark, peak_memory, timed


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
