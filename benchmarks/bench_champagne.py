"""Champagne in harder cases, and how its time and memory grow."""

from functools import partial

import numpy as np

import mne_bayesinv as mb
from mne_bayesinv.simulation import HeadErrors, simulate, template_head

from .harness import benchmark, peak_memory, timed
from .scoring import certainty, quiet, wrong_head


@benchmark
def champagne_accuracy():
    """Other numbers and kinds of sources, and less knowledge of the noise.

    Twenty cases a row at 10 dB, otherwise as in the table above. A patch has a radius
    of 10 mm. The rough head's fields have a further 20% of error that varies from
    electrode to electrode. Without a covariance, the noise comes from the 200 ms of
    baseline in the average.
    """
    make = partial(mb.make_champagne, head_error="individual")
    rows = {
        "One point": {"n_sources": 1},
        "Five points": {"n_sources": 5},
        "Three patches": {"extent": 0.01},
        "Three points, no covariance": {},
        "One point, rough head": {
            "n_sources": 1,
            "head_errors": HeadErrors(roughness=0.2),
        },
    }
    for sensors, name in (("biosemi64", "64 EEG"), ("neuromag", "306 MEG")):
        head = template_head(sensors, "oct6")
        for case, options in rows.items():
            if "rough" in case and sensors == "neuromag":
                continue
            sims, bands = wrong_head(head, 20, **options), "extent" not in options
            scores = certainty(
                make, head.forward, sims, given=bool(options), bands=bands
            )
            yield {"Sensors": name, "Case": case, **scores}


@benchmark
def champagne_silence():
    """Champagne on noise alone.

    The percentage of 40 averages without a source that give an empty estimate, on 2052
    locations.
    """
    for array in ("biosemi64", "neuromag"):
        head, row = template_head(array, "oct5"), {"Sensors": array}
        sims = [simulate(head, 0, n_trials=5, random_state=seed) for seed in range(40)]
        for name, given in (("Covariance", True), ("Baseline", False)):
            with quiet():
                fits = [
                    mb.make_champagne(
                        sim.evoked, head.forward, sim.noise_cov if given else None
                    )
                    for sim in sims
                ]
            row[name] = f"{np.mean([not f.source_variance.any() for f in fits]):.0%}"
        yield row


@benchmark
def champagne_scaling_speed():
    """How Champagne's time and memory grow.

    Default fits to three sources in 306-channel MEG, with ten times the locations, the
    samples or the trials. Time is relative to the first row of averages, or of epochs.
    Memory is the peak that the fit allocates.
    """
    sizes = {
        "Average": [("oct5", 1, 1), ("all", 1, 1), ("oct5", 10, 1)],
        "Epochs": [("oct5", 1, 30), ("oct5", 1, 300)],
    }
    for kind, rows in sizes.items():
        first = None
        for spacing, stretch, n_trials in rows:
            head = template_head("neuromag", spacing)
            snr_db = 20.0 if n_trials > 30 else 10.0  # the same in single trials
            options = {"tmax": 0.3 * stretch, "n_trials": max(n_trials, 30)}
            (sim,) = wrong_head(head, 1, snr_db=snr_db, **options)
            inst = sim.evoked if kind == "Average" else sim.epochs
            fit = partial(mb.make_champagne, inst, head.forward, sim.noise_cov)
            with quiet():
                seconds, memory = timed(fit, 3)[0], peak_memory(fit)[0]
            first = first or seconds
            yield {
                "Data": kind,
                "Locations": head.forward["nsource"],
                "Samples": int(np.sum(inst.times >= 0)),
                "Trials": n_trials,
                "Time": seconds / first,
                "Memory (MB)": memory / 1e6,
            }


@benchmark
def champagne_windows_speed():
    """Many windows on one forward model.

    One hundred windows of 40 ms slide over a response in 306-channel MEG, with 8196
    locations. In a loop, the calls share the work on the gain and the covariance. For
    separate calls, that is forgotten before each.
    """
    head = template_head("neuromag", "oct6")
    (sim,) = wrong_head(head, 1, tmax=0.45)
    fits = [
        partial(
            mb.make_champagne,
            *(sim.evoked, head.forward, sim.noise_cov),
            tmin=start,
            tmax=start + 0.04,
        )
        for start in 0.004 * np.arange(100)
    ]
    with quiet():
        separate = sum(timed(fit)[0] for fit in fits)
        loop = timed(lambda: [fit().converged for fit in fits])[0]
    yield {"Calls": "Separate", "Time": 1.0}
    yield {"Calls": "In a loop", "Time": loop / separate}
