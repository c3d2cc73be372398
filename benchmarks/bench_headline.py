"""The README's figures: ``python -m benchmarks 'headline_*'``."""

import sys
from functools import partial
from importlib.util import find_spec
from unittest.mock import Mock

import mne
import numpy as np
from joblib import Parallel, delayed
from mne.inverse_sparse import gamma_map, mixed_norm

import mne_bayesinv as mb
from mne_bayesinv.simulation import template_head

from .harness import benchmark, eeglab_raw, timed
from .scoring import (
    certainty,
    distance,
    minimum_norm,
    quiet,
    unseen_share,
    with_interval,
    wrong_head,
)

_ELORETA = partial(minimum_norm, method="eLORETA")


def _gamma_map(evoked, forward, cov, factor):
    try:
        return gamma_map(evoked, forward, cov, alpha=factor / evoked.nave, tol=1e-3)
    except Exception as error:  # MNE raises no narrower kind
        if "No active dipoles" not in str(error):
            raise
        return mne.SourceEstimate(np.zeros((1, 1)), [[0], []], 0, 1)


def _irmxne(evoked, forward, cov, alpha):
    return mixed_norm(evoked, forward, cov, alpha, depth=0.9, n_mxne_iter=5)


def _sesame(evoked, forward, cov, noise_std):
    sys.modules.setdefault("sesameeg.viz", Mock())  # its plots would need Qt
    vars(np).setdefault("in1d", np.isin)  # it calls this, which NumPy has dropped
    from sesameeg.mne import prepare_sesame

    np.random.seed(0)  # noqa: NPY002 (SESAME draws from the global generator)
    sampler = prepare_sesame(
        forward,
        evoked,
        noise_cov=cov,
        subsample=4,
        noise_std=noise_std,
        radius=0.015,
        verbose=False,
    )
    sampler.apply_sesame(estimate_all=False)
    locations = np.asarray(sampler.est_locs[-1], int)
    data = np.zeros((forward["nsource"], len(evoked.times)))
    if len(locations):
        moments = sampler.est_dip_moms.reshape(len(sampler.est_dip_moms), -1, 3)
        data[locations] = np.sqrt(np.mean(np.sum(moments**2, axis=2), axis=0))[:, None]
    vertices = [space["vertno"] for space in forward["src"]]
    return mne.SourceEstimate(data, vertices, 0, 1 / evoked.info["sfreq"])


def _solvers():
    """Return each solver under each of the settings that it is tried with."""
    solvers = {
        "Champagne, default": {"": mb.apply_champagne},
        "gamma_map": {
            f"alpha = {one} / nave": partial(_gamma_map, factor=one)
            for one in (0.3, 1, 3, 10)
        },
        "irMxNE": {
            f"alpha = {one}": partial(_irmxne, alpha=one) for one in (5, 10, 20, 40)
        },
        "eLORETA": {"": _ELORETA},
    }
    if find_spec("sesameeg"):
        solvers["SESAME"] = {
            f"noise_std = {one}": partial(_sesame, noise_std=one)
            for one in (0.7, 1, 1.5)
        }
    return solvers


def _score(solve, forward, sim):
    with quiet():
        seconds, stc = timed(
            lambda: solve(sim.evoked.copy().crop(0), forward, sim.noise_cov)
        )
    return distance(stc, forward, sim), seconds


@benchmark
def headline_peers():
    """Champagne beside other solvers, in a head that is not theirs.

    Twenty cases of three point sources in 64-channel EEG at 10 dB. They lie off the
    grid of 2052 locations, in a head with the errors of ``HeadErrors()``, and every
    solver is given the noise covariance. EMD is the mean earth mover's distance, with
    its 95% bootstrap interval; an empty estimate counts as 100 mm. gamma_map and irMxNE
    are shown at the best of four values of alpha, and SESAME at the best of three noise
    levels, each chosen by the truth. "Wins" counts the cases in which a solver has a
    lower EMD than Champagne, and its time is relative to Champagne's. SESAME sees every
    fourth sample, and appears only if ``sesameeg`` is installed.
    """
    head, ours = template_head("biosemi64", "oct5"), None
    sims = wrong_head(head, 20)
    with Parallel(2) as parallel:
        for name, settings in _solvers().items():
            scores = {
                setting: np.transpose(
                    parallel(delayed(_score)(solve, head.forward, sim) for sim in sims)
                )
                for setting, solve in settings.items()
            }
            best = min(scores, key=lambda one, scores=scores: scores[one][0].mean())
            distances, seconds = scores[best]
            ours = scores[best] if ours is None else ours
            yield {
                "Solver": name,
                "Best setting": best,
                "EMD (mm)": with_interval(distances),
                "Wins": "" if ours is scores[best] else int(sum(distances < ours[0])),
                "Time": float(np.median(seconds) / np.median(ours[1])),
            }


@benchmark
def headline_certainty():
    """Champagne's sources and error bars, in a head that is not its own.

    Thirty cases a row of three point sources off a grid of 8196 locations, in a head
    with the errors of ``HeadErrors()``. The fit is given the noise covariance and
    ``head_error="individual"``, which is its default for a subject's own MRI.
    """
    make = partial(mb.make_champagne, head_error="individual")
    for sensors, name in (("biosemi64", "64 EEG"), ("neuromag", "306 MEG")):
        head = template_head(sensors, "oct6")
        for snr_db in (0, 10, 20):
            scores = certainty(make, head.forward, wrong_head(head, 30, snr_db=snr_db))
            yield {"Sensors": name, "SNR (dB)": snr_db, **scores}


@benchmark
def headline_unseen_channels():
    """Predicting electrodes that a fit has not seen, on a real recording.

    The visual ERP of EEGLAB's tutorial (80 trials, 30 electrodes, 1 to 30 Hz), on the
    template head, with the covariance of the baseline. Each fifth of the electrodes is
    left out in turn and predicted from the sources, relative to the mean of the others.
    The table has the percentage of their power that is predicted in each window. The
    average is cropped to that window, so no solver sees the baseline itself.
    """
    raw = eeglab_raw().filter(1, 30)
    events, _ = mne.events_from_annotations(raw, {"square": 1})
    epochs = mne.Epochs(raw, events, tmin=-0.2, tmax=0.6, proj=False, preload=True)
    cov = mne.compute_covariance(epochs, tmax=0, projs=[])
    forward, average = mb.template_forward(epochs.info), epochs.average()
    solvers = {
        "Champagne, default": mb.apply_champagne,
        "ReML": mb.apply_reml,
        "Minimum norm": minimum_norm,
        "eLORETA": _ELORETA,
    }
    for name, solve in solvers.items():
        row = {"Solver": name}
        for start, stop in ((0.1, 0.25), (0.25, 0.45), (0.0, 0.6)):
            evoked = average.copy().crop(start, stop)
            share = unseen_share(solve, evoked, forward, cov, 5)
            row[f"{1e3 * start:.0f} to {1e3 * stop:.0f} ms"] = f"{share:.0%}"
        yield row


@benchmark
def headline_speed():
    """Speed beside MNE-Python.

    Three sources in 306 MEG channels, with 8196 locations and 76 samples. The published
    fit has fixed orientations, ``sparsity=0`` and ``learn_noise=False``, so it has
    the same cost as ``gamma_map``; both stop at their default tolerance. Nothing is
    kept from one call to the next.
    """
    head = template_head("neuromag", "oct6")
    (sim,) = wrong_head(head, 1, snr_db=0)
    evoked, forward, cov = sim.evoked.copy().crop(0), head.forward, sim.noise_cov
    fixed = mne.convert_forward_solution(forward, force_fixed=True)
    published = {"sparsity": 0, "learn_noise": False}
    with quiet():
        dspm = timed(lambda: minimum_norm(evoked, forward, cov, "dSPM"), 2)[0]
        champagne = timed(lambda: mb.apply_champagne(evoked, forward, cov), 5)[0]
        dugh = timed(lambda: mb.apply_dugh(evoked, forward, cov), 5)[0]
        peer = timed(lambda: gamma_map(evoked, fixed, cov, 1 / evoked.nave, loose=0))[0]
        ours = timed(lambda: mb.apply_champagne(evoked, fixed, cov, **published), 5)[0]
    for fit, beside, ratio in (
        ("Champagne, default", "dSPM, made and applied", dspm / champagne),
        ("Dugh, default", "dSPM, made and applied", dspm / dugh),
        ("Champagne, as published", "gamma_map", peer / ours),
    ):
        yield {"Fit": fit, "Beside": beside, "Times as fast": ratio}
