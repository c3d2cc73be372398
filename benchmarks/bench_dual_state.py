"""Dual-state and five-dimensional imaging."""

import itertools

import mne
import numpy as np

import mne_bayesinv as mb

from .harness import benchmark

BANDS = {"theta": (4, 8), "alpha": (8, 13), "beta": (15, 25), "gamma": (28, 38)}
SFREQ = 125.0
TIMES = np.arange(-75, 126) / SFREQ


def _find_burst(head, snr_db, domain, seed):
    """Return the error in mm, and whether band and window are right and significant."""
    rng = np.random.default_rng(seed)
    band, cycles = [("alpha", 11), ("beta", 20), ("gamma", 33)][seed % 3]
    centre = (0.4, 0.6)[seed % 2]
    phases = 2 * np.pi * (cycles * TIMES + rng.random((60, 1, 1)))
    courses = np.exp(-0.5 * ((TIMES - centre) / 0.1) ** 2) * np.cos(phases)
    sim = mb.simulation.simulate(
        head,
        1,
        time_courses=courses,
        tmin=TIMES[0],
        snr_db=snr_db,
        head_errors=True,
        random_state=rng,
    )
    image = mb.dual_state_image(
        sim.epochs, head.forward, bands=BANDS, control=(-0.4, 0), domain=domain
    )
    best = max(BANDS, key=lambda name: image.pseudo_f[name].data.max())
    values = image.pseudo_f[best].data
    place, window = np.unravel_index(values.argmax(), values.shape)
    return (
        1e3 * np.linalg.norm(head.forward["source_rr"][place] - sim.positions),
        best == band,
        abs(image.times[window] - centre) < 0.05,
        image.p_values[best].data[place, window] <= 0.05,
    )


@benchmark
def dual_state_burst():
    """A burst of induced power.

    Six recordings a row, of 60 trials with 64 EEG channels. A source bursts at 11, 20
    or 33 Hz, around 400 or 600 ms, with a random phase in each trial. Its head has the
    ordinary errors of ``HeadErrors()``, and the solver has the template with 2052
    locations. The SNR is that of single trials over all frequencies. The error is the
    distance to the greatest pseudo-F among four bands and four windows of 400 ms.
    """
    head = mb.simulation.template_head("biosemi64", "oct5", sfreq=SFREQ)
    for snr_db, domain in itertools.product((-25, -15), ("time", "frequency")):
        found = np.array([_find_burst(head, snr_db, domain, 50 + n) for n in range(6)])
        counts = zip(
            ("Right band", "Right window", "Significant"), found.sum(0)[1:], strict=True
        )
        yield {
            "SNR (dB)": snr_db,
            "Domain": domain,
            "Median error (mm)": f"{np.median(found[:, 0]):.0f}",
            "Worst (mm)": f"{found[:, 0].max():.0f}",
            **{name: f"{count:.0f} of 6" for name, count in counts},
        }


@benchmark
def dual_state_null():
    """False alarms.

    300 recordings a row of background alone, with 24 trials, 32 EEG channels, 132
    locations, two bands and three windows. The control lies at the very start of the
    trial. An alarm is any corrected p-value of 0.05 or less; the standard error of a
    rate of 5% is 1.3 points.
    """
    head = mb.simulation.template_head("biosemi32", "oct3", sfreq=SFREQ)
    options = {"bands": [(8, 13), (15, 30)], "n_permutations": 500}
    alarms = dict.fromkeys(["time", "frequency", "time, noise_cov of the control"], 0)
    for seed in range(300):
        epochs = mb.simulation.simulate(
            head, 0, n_trials=24, tmin=-0.4, tmax=0.8, random_state=seed
        ).epochs
        own = mne.compute_covariance(epochs, tmax=0)
        for name in alarms:
            domain, _, given = name.partition(",")
            image = mb.dual_state_image(
                epochs, head.forward, own if given else None, domain=domain, **options
            )
            alarms[name] += any(p.data.min() <= 0.05 for p in image.p_values.values())
    for name, count in alarms.items():
        yield {"Domain": name, "False alarms": f"{count / 300:.1%}"}
