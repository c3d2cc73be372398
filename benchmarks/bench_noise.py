"""Factor analysis and Kronecker noise models."""

import warnings
from functools import cache
from itertools import product

import mne
import numpy as np
from scipy import linalg, stats

import mne_bayesinv as mb
from mne_bayesinv.noise import fit_factors, fit_kronecker, fit_partitioned_factors

from .harness import benchmark, eeglab_raw, peak_memory, timed

KRONECKER = ("spatial", "one-pair", "multi-pair", "generalized")


def _info(n_channels, sfreq=1000.0):
    return mne.create_info(n_channels, sfreq, "mag")


def _evoked(data):
    return mne.EvokedArray(data, _info(len(data)))


def _error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def _gradiometer_fields(places, moments):
    """Fields (275, n) at radial gradiometers of 5 cm baseline, over a sphere."""
    height, turn = np.linspace(0.998, 0.0, 275), np.arange(275) * np.pi * (3 - 5**0.5)
    ring = np.sqrt(1 - height**2)
    normals = np.c_[ring * np.cos(turn), ring * np.sin(turn), height][:, None]

    def radial(radius):
        gap = radius * normals - places
        return (
            np.sum(np.cross(moments, gap) * normals, 2) / linalg.norm(gap, axis=2) ** 3
        )

    return radial(0.115) - radial(0.165)


def _three_bursts():
    """Sensor data (275, 1200) of unit power."""
    places = np.array([[0, -0.02, 0.062], [0, 0.025, 0.062], [0, 0.01, 0.032]])
    fields = _gradiometer_fields(places, np.array([1.0, 0, 0]))
    lag = np.arange(1200) - np.array([[400], [600], [800]])
    courses = np.exp(-0.5 * (lag / 150) ** 2) * np.sin(lag * [[0.03], [0.05], [0.08]])
    clean = (fields / linalg.norm(fields, axis=0)) @ stats.zscore(courses, axis=1)
    return clean / np.sqrt(np.mean(clean**2))


@benchmark
def factor_denoising():
    """Denoising by factor analysis.

    Three bursts at 275 gradiometers over 1200 samples, in white noise. Sizes and errors
    are Frobenius norms relative to the clean signal. The interference comes from 50
    random dipoles, and is learned from 1200 other samples. The Wiener filter knows the
    true covariances. Means of five draws.
    """
    clean, results = _three_bursts(), {}
    for seed in range(5):
        rng = np.random.default_rng(seed)

        def note(case, method, data, n_factors=np.nan):
            results.setdefault((case, method), []).append(
                (_error(data, clean), n_factors)
            )

        noisy = _evoked(clean + rng.standard_normal(clean.shape))
        note("Noise 1", "None", noisy.data)
        for method, count in (("bfa", 3), ("bfa", 20), ("vbfa", 20)):
            model = fit_factors(noisy, method=method, n_factors=count)
            name = f"{method.upper()}, {count} factors offered"
            note("Noise 1", name, model.denoise(noisy).data, model.n_factors)
        places = rng.standard_normal((50, 3))
        places *= (
            0.07 * rng.random((50, 1)) ** (1 / 3) / linalg.norm(places, axis=1)[:, None]
        )
        fields = _gradiometer_fields(places, rng.standard_normal((50, 3)))
        for size in (0.5, 2):
            mixing = np.c_[
                size * 275**0.5 * fields / linalg.norm(fields), 0.1 * np.eye(275)
            ]
            control, rest = mixing @ rng.standard_normal((2, 325, 1200))
            case, noisy = f"Noise 0.1, interference {size}", _evoked(clean + rest)
            model = fit_partitioned_factors(noisy, _evoked(control))
            power = clean @ clean.T / 1200
            note(case, "None", noisy.data)
            note(case, "Partitioned", model.denoise(noisy).data, model.n_factors)
            note(
                case,
                "Wiener",
                power @ linalg.solve(power + mixing @ mixing.T, noisy.data),
            )
    for (case, method), values in results.items():
        error, kept = np.mean(values, axis=0)
        kept = "" if np.isnan(kept) else kept
        yield {"Data": case, "Method": method, "Error": error, "Factors kept": kept}


def _three_rhythms(rng, n_channels, n_times):
    """Return a way to draw trials, and their true log-likelihood per value."""
    lag, gains = np.arange(n_times), np.logspace(0, -1.5, n_channels)
    mixing = stats.ortho_group.rvs(n_channels, random_state=rng) * gains
    kinds = [0.95**lag * np.cos(0.2 * np.pi * lag), 0.9**lag, 0.3**lag]
    roots = np.array([linalg.cholesky(linalg.toeplitz(kind)) for kind in kinds])
    roots = roots[np.searchsorted([3, 8], np.arange(n_channels), side="right")]
    logdet = np.log(gains).mean() + np.log(np.diagonal(roots, 0, 1, 2)).mean()

    def draw(n_trials):
        white = rng.standard_normal((n_channels, n_trials, n_times))
        data = mixing @ (white @ roots).swapaxes(0, 1)
        truth = -logdet - (np.log(2 * np.pi) + np.mean(white**2)) / 2
        return mne.EpochsArray(data, _info(n_channels)), truth

    return draw


@benchmark
def kronecker_simulated():
    """Held-out likelihood of simulated noise.

    30 channels by 60 samples. Three components ring, five drift and the rest are nearly
    white. Entries are the log-likelihood per value of 200 new trials, less that under
    the true model, so 0 is best. The basis is orthogonal except in the last row. Means
    of three draws.
    """
    plain = {"basis": "orthogonal", "subtract_evoked": False}
    threshold = {"model": "generalized", "grouping": "threshold"}
    models = {
        "Spatial": {"model": "spatial"},
        "One-pair, maximum likelihood": {"regularization": None},
        "One-pair": {},
        "Multi-pair, maximum likelihood": {
            "model": "multi-pair",
            "regularization": None,
        },
        "Multi-pair, shrunk": {"model": "multi-pair", "regularization": "shrinkage"},
        "Multi-pair": {"model": "multi-pair"},
        "Threshold, 3 on their own": {**threshold, "n_groups": 4},
        "Threshold, 8 on their own": {**threshold, "n_groups": 9},
        "Threshold, size chosen": threshold,
        "Clustering, 3 groups": {"model": "generalized", "n_groups": 3},
        "Clustering, size chosen": {"model": "generalized"},
        "The same, independent basis": {"model": "generalized", "basis": "independent"},
    }
    draws = [_three_rhythms(np.random.default_rng(seed), 30, 60) for seed in range(3)]
    sets = {n: [(draw(n)[0], *draw(200)) for draw in draws] for n in (30, 100)}
    for name, options in models.items():
        row = {"Model": name}
        for n_trials, cases in sets.items():
            try:
                gaps = [
                    fit_kronecker(train, **plain | options).score(test) - truth
                    for train, test, truth in cases
                ]
                row[f"{n_trials} trials"] = f"{np.mean(gaps):.3f}"
            except ValueError:
                row[f"{n_trials} trials"] = "too few"
        yield row


@cache
def _real_eeg():
    return eeglab_raw().filter(1, 40)


@benchmark
def kronecker_eeg():
    """Held-out likelihood of real EEG.

    EEGLAB's tutorial recording, from MNE's testing data set: 30 channels, filtered from
    1 to 40 Hz, in 80 epochs from -0.2 to 0.6 s. Each model is fitted to one half of the
    recording and scored on the other, in both directions. Entries are the
    log-likelihood per data value, less that of the spatial model.
    """
    raw = _real_eeg()
    events, ids = mne.events_from_annotations(raw)
    models = {
        "One-pair": {},
        "Multi-pair, orthogonal": {"model": "multi-pair", "basis": "orthogonal"},
        "Multi-pair": {"model": "multi-pair"},
        "Generalized, orthogonal": {"model": "generalized", "basis": "orthogonal"},
        "Generalized, threshold": {"model": "generalized", "grouping": "threshold"},
        "Generalized": {"model": "generalized"},
    }
    rows = {name: {"Model": name} for name in models}
    for column, baseline in (("Baseline-corrected", (None, 0)), ("Uncorrected", None)):
        epochs = mne.Epochs(
            raw, events, ids["square"], -0.2, 0.6, baseline, preload=True
        )
        halves = [(epochs[:40], epochs[40:]), (epochs[40:], epochs[:40])]
        base = np.mean([fit_kronecker(a, "spatial").score(b) for a, b in halves])
        for name, options in models.items():
            score = np.mean([fit_kronecker(a, **options).score(b) for a, b in halves])
            rows[name][column] = score - base
    yield from rows.values()


def _mean_and_error(millimetres):
    return f"{np.mean(millimetres):.0f} ± {stats.sem(millimetres):.0f}"


def _with_burst(background, field, whitener, band, rng):
    """Add a burst with a tenth of the background's power, after spatial whitening."""
    lag = background.times - rng.uniform(0.14, 0.26)
    phase = 2 * np.pi * (rng.uniform(*band) * lag + rng.random())
    burst = np.outer(
        field - field.mean(), np.exp(-0.5 * (lag / 0.04) ** 2) * np.cos(phase)
    )
    power = background.nave * np.mean((whitener @ burst)[:, background.times >= 0] ** 2)
    evoked = background.copy()
    evoked.data += burst * np.sqrt(0.1 / power)
    return evoked


def _bursts_in_real_eeg():
    """Return the forward model, epochs of noise, and averages with their source."""
    head = mb.simulation.template_head("biosemi64", "oct4", sfreq=128.0)
    raw = _real_eeg().copy().set_montage(head.info.get_montage())
    events = mne.make_fixed_length_events(raw, start=1, duration=0.61)
    epochs = mne.Epochs(raw, events, None, -0.2, 0.4, preload=True)
    rows = [head.info.ch_names.index(name) for name in epochs.ch_names]
    rng = np.random.default_rng(1)
    order = rng.permutation(len(epochs))
    noise, cases = epochs[np.sort(order[:100])], {"Slow": [], "Fast": []}
    cov = mne.compute_covariance(noise)
    whitener = mne.cov.compute_whitener(cov, epochs.info, pca=True)[0]
    for seed in range(10, 14):
        sim = mb.simulation.simulate(
            head, 8, n_trials=1, noise="white", head_errors=True, random_state=seed
        )
        for field, place in zip(sim.gain[rows].T, sim.positions, strict=True):
            background = epochs[np.sort(rng.choice(order[100:], 20, False))].average()
            for pace, band in (("Slow", (4, 12)), ("Fast", (15, 30))):
                evoked = _with_burst(background, field, whitener, band, rng)
                cases[pace].append((evoked, place))
    return head.forward, noise, cases


def _peak(apply):
    def locate(evoked, forward, model):
        power = np.sum(apply(evoked, forward, model).crop(0).data ** 2, axis=1)
        return forward["source_rr"][power.argmax()] if power.any() else np.nan

    return locate


@benchmark
def noise_localization():
    """A weak source in real background EEG.

    The same recording is cut into epochs from -0.2 to 0.4 s, and each noise model is
    fitted to 100 of them. One burst of 4 to 12 Hz (slow) or 15 to 30 Hz (fast) is added
    to an average of 20 others, at -10 dB after spatial whitening. Its field comes from
    a head with the ordinary errors of ``HeadErrors()``; the solvers have the template
    with 516 cortical locations. Each entry is for 32 sources: the number placed within
    20 mm, and in brackets the median distance in mm from the source to the estimate's
    peak. An empty estimate counts as infinitely far.
    """
    forward, noise, cases = _bursts_in_real_eeg()
    models = {
        name.capitalize(): fit_kronecker(noise, name)
        for name in ("spatial", "one-pair", "generalized")
    }
    methods = {
        "Beamformer": _peak(mb.apply_beamformer),
        "RENS": _peak(mb.apply_rens),
        "Saketini": _peak(mb.apply_saketini),
        "Champagne": _peak(mb.apply_champagne),
        "Dugh": _peak(mb.apply_dugh),
        "Dipole fit": lambda *data: mb.fit_dipole(*data).pos[0],
    }
    for (pace, batch), (method, locate) in product(cases.items(), methods.items()):
        row = {"Burst": pace, "Method": method}
        for name, model in models.items():
            with warnings.catch_warnings(action="ignore", category=mb.BayesInvWarning):
                gaps = [locate(one, forward, model) - place for one, place in batch]
            gaps = np.nan_to_num(
                1e3 * np.linalg.norm(gaps, axis=1), nan=np.inf, posinf=np.inf
            )
            median = f"{np.median(gaps):.0f}".replace("inf", "empty")
            row[name] = f"{np.sum(gaps < 20)} ({median})"
        yield row


@benchmark
def factor_baseline():
    """Champagne when the only noise is a short baseline.

    Three sources at 0 dB in simulated brain noise, with 200 ms of baseline in the
    average. The data come from a head with the ordinary errors of ``HeadErrors()``, and
    the solver has the template with 2052 cortical locations. Entries are the earth
    mover's distance in mm, as mean ± standard error over 12 cases; an empty estimate
    counts as 100 mm.
    """
    for kind, sensors in (("EEG", "biosemi64"), ("MEG", "ctf151")):
        head, errors = mb.simulation.template_head(sensors, "oct5"), {}
        for seed in range(12):
            sim = mb.simulation.simulate(
                head, 3, snr_db=0, n_trials=4, head_errors=True, random_state=seed
            )
            evoked, truth = sim.evoked, (sim.positions, sim.time_courses)
            quiet = evoked.get_data(tmax=0)[None] * np.sqrt(evoked.nave)
            noises = {
                "No covariance": None,
                "Factors": fit_factors(evoked, tmax=0),
                "MNE's Ledoit-Wolf": mne.compute_covariance(
                    mne.EpochsArray(quiet, evoked.info),
                    method="ledoit_wolf",
                    rank="info",
                    on_few_samples="ignore",
                ),
            }
            for name, noise in noises.items():
                stc = mb.apply_champagne(evoked, head.forward, noise)
                gap = mb.metrics.earth_movers_distance(stc, head.forward, *truth)
                errors.setdefault(name, []).append(1e3 * min(gap, 0.1))
        yield {"Data": kind, **{k: _mean_and_error(v) for k, v in errors.items()}}


@benchmark
def kronecker_speed():
    """Fitting a large Kronecker model.

    306 channels by 200 samples by 300 trials, unfiltered so that no dimension is lost.
    The peer is ``mne.compute_covariance``, which is spatial alone. Memory is the peak
    that a fit allocates, in multiples of the data's size.
    """
    epochs = _three_rhythms(np.random.default_rng(0), 306, 200)(300)[0]
    size = epochs.get_data(copy=False).nbytes
    peer = timed(lambda: mne.compute_covariance(epochs))[0]
    for name in KRONECKER[1:]:
        memory, (seconds, model) = peak_memory(
            lambda name=name: timed(lambda: fit_kronecker(epochs, name))
        )
        yield {
            "Model": name.capitalize(),
            "Groups": model.n_groups,
            "Seconds": seconds,
            "Time / peer": seconds / peer,
            "Memory / data": memory / size,
        }
