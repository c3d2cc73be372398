"""Contrasts across subjects, and group fits."""

import time
import warnings
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

import mne_bayesinv as mb
from mne_bayesinv.adapter.sources import sources_of
from mne_bayesinv.simulation import individual_head, simulate, template_head
from mne_bayesinv.stats import space
from mne_bayesinv.stats.clusters import Permutations, find_clusters

from .harness import benchmark, peak_memory

N_SUBJECTS = 16
MODEL = {"sensors": "biosemi64", "spacing": "ico3", "sfreq": 125.0}
TIMES = np.arange(-25, 38) / MODEL["sfreq"]
SCATTER = 6.0  # mm along each axis
WINDOW = {"tmin": 0.13, "tmax": 0.23}


@dataclass
class Person:
    """A head, its dipoles' true fields, and what the solvers are told."""

    forward: mne.Forward
    info: mne.Info
    noise_cov: mne.Covariance
    noise: np.ndarray  # (n_trials, n_channels, n_times)
    gain: np.ndarray  # (n_channels, n_dipoles)
    positions: np.ndarray
    mni: np.ndarray


@cache
def _person(number):
    head = individual_head(**MODEL, random_state=number)
    everywhere = np.concatenate([part["rr"][::5] for part in head.forward["src"]])
    sim = simulate(
        head, everywhere, head_errors=True, n_trials=1, tmax=0.01, random_state=number
    )
    kept = np.unique(sim.positions, axis=0, return_index=True)[1]
    rest = simulate(head, 0, n_trials=200, tmax=TIMES[-1], random_state=number)
    return Person(
        head.forward,
        rest.evoked.info,
        rest.noise_cov,
        rest.epochs.get_data(),
        sim.gain[:, kept],
        sim.positions[kept],
        head.to_mni(sim.positions[kept]),
    )


@cache
def _dspm(number):
    """Return the filters of dSPM, of shape (n_locations, 3, n_channels)."""
    person = _person(number)
    operator = mne.minimum_norm.make_inverse_operator(
        person.info, person.forward, person.noise_cov
    )
    identity = mne.EvokedArray(np.eye(person.info["nchan"]), person.info)
    return mne.minimum_norm.apply_inverse(identity, operator, pick_ori="vector").data


def _places(rng):
    """Draw two places (MNI, mm), 50 mm apart or more, from the outer half of cortex."""
    mni = _person(0).mni
    radii = np.linalg.norm(mni - [0, -20, 0], axis=1)
    outer = mni[(radii > np.median(radii)) & (mni[:, 2] > -10)]
    first = rng.choice(outer)
    return np.array([first, rng.choice(outer[cdist([first], outer)[0] > 50])])


def _subject(number, places, rng, moments, effect=0.0, counts=(50, 50)):
    """Return the averages of two conditions, and the true positions."""
    person = _person(number)
    chances = softmax(cdist(places, person.mni, "sqeuclidean") / -(2 * SCATTER**2), 1)
    picks = [rng.choice(len(row), p=row) for row in chances]
    peaks = rng.normal([[0.18], [0.1]], 0.01)
    waves = np.exp(-0.5 * ((TIMES - peaks) / 0.03) ** 2)
    waves *= np.reshape(moments, (-1, 1)) * rng.lognormal(0, 0.3, (2, 1))
    evokeds = []
    for count, factor in zip(counts, (1 + effect, 1), strict=True):
        sizes = rng.lognormal(-0.125, 0.5, (count, 2)).mean(axis=0) * [factor, 1]
        # Gaussian trials, mixed with weights of unit norm, make another such trial.
        weights = rng.standard_normal(len(person.noise))
        noise = np.tensordot(weights / np.linalg.norm(weights), person.noise, 1)
        data = person.gain[:, picks] @ (sizes[:, None] * waves) + noise / np.sqrt(count)
        evokeds.append(
            mne.EvokedArray(data, person.info, TIMES[0], nave=count, baseline=(None, 0))
        )
    return evokeds, person.positions[picks]


def _subjects(rng, places, count=N_SUBJECTS, moments=20e-9, **design):
    """Return the jobs of a study, and each subject's true positions."""
    jobs, truths = [], []
    for index, sizes in enumerate(np.broadcast_to(moments, (count, 2))):
        number = index % N_SUBJECTS
        evokeds, truth = _subject(number, places, rng, sizes, **design)
        jobs.append((evokeds, _person(number).forward, _person(number).noise_cov))
        truths.append(truth)
    return jobs, truths


@cache
def _template():
    head = template_head(**MODEL)
    sources = sources_of(head.forward)
    return sources, head.to_mni(sources.positions), space.adjacency(sources)


@cache
def _rows(number):
    """Return a subject's location for each of the template's, which has all of them."""
    own = sources_of(_person(number).forward)
    rows = space.onto(np.arange(len(own))[:, None], own, _template()[0], False, None)
    return np.nan_to_num(rows[:, 0], nan=-1).astype(int)


def _on_template(number, values):
    return np.r_[values, 0][_rows(number), None]


def _dspm_difference(number, evokeds):
    windows = [one.copy().crop(**WINDOW).data for one in evokeds]
    sizes = [np.linalg.norm(_dspm(number) @ data, axis=(1, 2)) for data in windows]
    return _on_template(number, np.subtract(*sizes))


def _differences(jobs):
    """Return the subjects' differences (n_subjects, n_locations, 1) by both routes."""
    data = [job[0] for job in jobs]
    with warnings.catch_warnings(action="ignore"):  # of subjects with no source
        fits = [mb.make_champagne(*job) for job in jobs]
        values = mb.compare_conditions(fits, data, **WINDOW, n_permutations=2).values
    ours = [_on_template(0, np.subtract(*one)[:, 0]) for one in values]
    theirs = [_dspm_difference(k % N_SUBJECTS, two) for k, two in enumerate(data)]
    return {"Champagne": np.array(ours), "dSPM": np.array(theirs)}


def _best_cluster(differences, rng):
    """Return the leading cluster if it is significant, with its centre in MNI mm."""
    _, mni, neighbours = _template()
    clusters = find_clusters(differences, mni, neighbours, Permutations(0.05, 100, rng))
    return clusters[0] if clusters and clusters[0].p_value <= 0.05 else None


@benchmark
def contrast_power():
    """The power of a contrast, and where it puts the effect.

    The first source is stronger in the first condition, of 50 trials each; 30 studies
    for each effect. A study counts if its leading cluster has p <= 0.05 and the right
    sign. The distance is the median, over those studies, from that cluster's centre to
    the true place.
    """
    for seed, effect in enumerate((0.1, 0.15, 0.25)):
        rng, gaps = np.random.default_rng(seed), {"Champagne": [], "dSPM": []}
        for _ in range(30):
            places = _places(rng)
            jobs, _ = _subjects(rng, places, effect=effect)
            for name, differences in _differences(jobs).items():
                cluster = _best_cluster(differences, rng)
                if cluster and cluster.peak_t > 0:
                    gaps[name].append(np.linalg.norm(cluster.position - places[0]))
        yield (
            {"Effect": f"{effect:.0%}"}
            | {f"Found, {name}": f"{len(one)} of 30" for name, one in gaps.items()}
            | {f"Distance, {name} (mm)": np.median(one) for name, one in gaps.items()}
        )


@benchmark
def contrast_false_positives():
    """False positives of a contrast.

    The share of 200 studies without an effect that have a cluster with p <= 0.05. For a
    valid test it lies between 2 and 8% in 95% of such runs. To save fits, each of four
    pairs of places has eight recordings of every head, and 50 studies that draw one of
    them for each head. Two such studies share two recordings on average, which makes
    that range a little wider.
    """
    for seed, counts in enumerate(((50, 50), (20, 80)), 10):
        rng, hits = np.random.default_rng(seed), {"Champagne": [], "dSPM": []}
        for _ in range(4):
            jobs, _ = _subjects(rng, _places(rng), 8 * N_SUBJECTS, counts=counts)
            draws = N_SUBJECTS * rng.integers(8, size=(50, N_SUBJECTS))
            for name, pool in _differences(jobs).items():
                studies = pool[draws + np.arange(N_SUBJECTS)]
                hits[name] += [bool(_best_cluster(one, rng)) for one in studies]
        shares = {name: f"{np.mean(one):.1%}" for name, one in hits.items()}
        yield {"Trials": "{} and {}".format(*counts)} | shares


def _group_scores(group, places, truths, present):
    """Yield the name and value of each score of a group fit."""
    first = _person(0)
    affine = np.c_[first.positions, np.ones(len(first.mni))]
    to_mni = np.linalg.lstsq(affine, first.mni, rcond=None)[0]
    regions, left = [fit.credible_regions() for fit in group], present.any(axis=0)
    for source in group.sources:
        gaps = np.linalg.norm(places - np.r_[source.position, 1] @ to_mni, axis=1)
        if gaps[true := gaps.argmin()] > 20 or not left[true]:
            yield "false", 1
            continue
        left[true] = False
        yield "scatter", 1e3 * source.scatter
        yield f"share {true}", source.share
        for subject in np.flatnonzero(source.numbers * present[:, true]):
            one = regions[subject][source.numbers[subject] - 1]
            yield "held", one.contains(truths[subject][true])
            yield "radius", 1e3 * one.radius


@benchmark
def group_accuracy():
    """Group fits.

    Twenty studies in each row. A shared source is found if the fit has one within 20 mm
    of its place, and any other that the fit reports is false. "Alone" is the share of
    the subjects' sources that ``make_champagne`` finds within 20 mm, in the first five
    studies. The share is that reported for the second source. The last two columns are
    about the subjects' own 90% regions of the shared sources.
    """
    everyone = np.ones((N_SUBJECTS, 2))
    half = np.c_[everyone[:, 0], np.arange(N_SUBJECTS) % 2]
    designs = {
        "20 nAm": 20e-9 * everyone,
        "20 nAm, second in half": 20e-9 * half,
        "6 nAm": 6e-9 * everyone,
        "none": 0 * everyone,
    }
    for seed, (name, moments) in enumerate(designs.items(), 20):
        rng, scores = np.random.default_rng(seed), defaultdict(list)
        for study in range(20):
            places = _places(rng)
            jobs, truths = _subjects(rng, places, moments=moments)
            with warnings.catch_warnings(action="ignore"):
                group = mb.make_group_champagne(*zip(*jobs, strict=True))
                alone = [mb.make_champagne(*job) for job in jobs if study < 5]
            for key, value in _group_scores(group, places, truths, moments > 0):
                scores[key].append(value)
            for fit, truth, sizes in zip(alone, truths, moments, strict=False):
                found = [region.position for region in fit.credible_regions()]
                gaps = cdist(truth[sizes > 0], np.reshape(found, (-1, 3)))
                scores["alone"] += list((gaps < 0.02).any(axis=1))
        row = {"Sources": name, "False a study": len(scores["false"]) / 20}
        if moments.any():
            row |= {
                "Found": f"{len(scores['scatter']) / 40:.0%}",
                "Alone": f"{np.mean(scores['alone']):.0%}",
                "Scatter (mm)": round(np.median(scores["scatter"]), 1),
                "Share": f"{np.mean(scores['share 1']):.0%}",
                "Regions hold": f"{np.mean(scores['held']):.0%}",
                "Radius (mm)": round(np.median(scores["radius"])),
            }
        yield row


@benchmark
def group_speed():
    """Time and memory of a group fit and its contrast.

    Processor time for each subject, and the peak of what a second run allocates, with
    one worker. The 16 heads are used again for the larger study.
    """
    rng = np.random.default_rng(30)
    jobs, _ = _subjects(rng, _places(rng), 160, effect=0.5)

    def fit(count):
        return mb.make_group_champagne(*zip(*jobs[:count], strict=True))

    def compare(group):
        data = [job[0] for job in jobs[: len(group)]]
        return mb.compare_conditions(group, data, **WINDOW)

    with warnings.catch_warnings(action="ignore"):
        compare(fit(2))
        for count in (16, 160):
            start = time.process_time()
            group, fitted = fit(count), time.process_time()
            _, compared = compare(group), time.process_time()
            peak, _ = peak_memory(lambda count=count: compare(fit(count)))
            yield {
                "Subjects": count,
                "Shared sources": len(group.sources),
                "Fit (s a subject)": (fitted - start) / count,
                "Contrast (s a subject)": (compared - fitted) / count,
                "Memory (MB a subject)": peak / 1e6 / count,
            }
