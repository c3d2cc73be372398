"""Dugh beside Champagne and eLORETA, on the experiments of Hashemi et al. (2021)."""

import warnings
from functools import cache, partial

import mne
import numpy as np
from scipy import signal

import mne_bayesinv as mb

from .harness import benchmark
from .scoring import certainty, wrong_head

LEVEL = 1e-6  # of the noise, in V
NOISE_POLES = {"white": 0.0, "AR(1)": 0.9}


@cache
def _head():
    """Return the info, fixed-orientation forward model and white noise covariance."""
    head = mb.simulation.template_head("biosemi64", "oct5")
    forward = mne.convert_forward_solution(head.forward, force_fixed=True)
    cov = mne.make_ad_hoc_cov(head.info, {"eeg": LEVEL})
    cov["nfree"] = 10**9  # exact; a guessed one may be given a brain background
    return head.info, forward, cov


@cache
def _eloreta():
    info, forward, cov = _head()
    inverse = mne.minimum_norm.make_inverse_operator(
        info, forward, cov, fixed=True, depth=None
    )
    return mne.minimum_norm.prepare_inverse_operator(inverse, 1, 0.05, "eLORETA")


def _autoregressive(rng, denominator, shape):
    white = rng.standard_normal((*shape[:-1], shape[-1] + 200))
    series = signal.lfilter([1.0], denominator, white)[..., 200:]
    return series / series.std() if series.size > 1 else series


def _resonant(rng, order):
    """Draw a stable AR polynomial whose largest pole has a modulus of 0.9 to 1."""
    poles = np.roots(np.r_[1, rng.standard_normal(order)])
    return np.poly(poles * rng.uniform(0.9, 1) / np.abs(poles).max()).real


def _case(seed, noise, n_times=50, order=2, snr_db=5.4, n_trials=1):
    """Return trials of three random sources, their locations and time courses.

    With ``order=None`` all three are AR(1) with a coefficient of 0.9.
    """
    rng, (info, forward, _) = np.random.default_rng(seed), _head()
    locations = rng.choice(forward["nsource"], 3, replace=False)
    gain = forward["sol"]["data"][:, locations].astype(float)
    gain -= gain.mean(axis=0)
    models = [_resonant(rng, order) if order else [1, -0.9] for _ in locations]
    truth = np.stack([_autoregressive(rng, a, (n_trials, n_times)) for a in models], 1)
    shape = n_trials, len(gain), n_times
    rest = LEVEL * _autoregressive(rng, [1, -NOISE_POLES[noise]], shape)
    truth *= 10 ** (snr_db / 20) * np.linalg.norm(rest) / np.linalg.norm(gain @ truth)
    return mne.EpochsArray(gain @ truth + rest, info), locations, truth


def _errors(stcs, locations, truth):
    """Return the earth mover's distance (mm) and the time-course error of trials."""
    forward, joined = _head()[1], stcs[0].copy()
    joined.data, truth = np.hstack([stc.data for stc in stcs]), np.hstack(truth)
    positions = forward["source_rr"][locations]
    distance = mb.metrics.earth_movers_distance(joined, forward, positions, truth)
    return min(1e3 * distance, 100), mb.metrics.time_course_error(joined, truth)


def _solver(apply, **options):
    def solve(epochs):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "No source stands out")
            return apply(epochs, *_head()[1:], head_error="none", **options)

    return solve


def _apply_eloreta(epochs):
    return mne.minimum_norm.apply_inverse_epochs(
        epochs, _eloreta(), 0.05, "eLORETA", prepared=True
    )


def _mean_errors(solve, cases):
    return np.mean([_errors(solve(epochs), *rest) for epochs, *rest in cases], axis=0)


@benchmark
def dugh_localization():
    """Localisation over window length, AR order and SNR.

    Template head, 64 electrodes, 2052 fixed sources, one trial. Three random sources
    are each their own AR process. The noise is independent across electrodes, and white
    or AR(1) with a coefficient of 0.9 in time. Each cell is the earth mover's distance
    in mm / the time-course error, as means of 6 cases that all methods share. "Plain"
    is ``sparsity=0``, and eLORETA has ``lambda2=0.05``. As in the paper, the data come
    from the solver's own head, so the fits have ``head_error="none"``.
    """
    solvers = {
        "Champagne": _solver(mb.apply_champagne),
        "Thin": _solver(mb.apply_dugh, form="thin"),
        "Full": _solver(mb.apply_dugh, form="full"),
        "Plain Champagne": _solver(mb.apply_champagne, sparsity=0),
        "Plain thin": _solver(mb.apply_dugh, form="thin", sparsity=0),
        "eLORETA": _apply_eloreta,
    }
    settings = [(n_times, 2, 5.4) for n_times in (20, 100)]
    settings += [(50, 5, 5.4), (50, 2, 1.7)]
    for noise in NOISE_POLES:
        for number, setting in enumerate(settings):
            cases = [_case([number, seed], noise, *setting) for seed in range(6)]
            row = dict(
                zip(("Noise", "T", "Order", "dB"), (noise, *setting), strict=True)
            )
            for name, solve in solvers.items():
                row[name] = "{:.1f} / {:.2f}".format(*_mean_errors(solve, cases))
            yield row


@benchmark
def dugh_time_courses():
    """Time courses in ten noisy trials.

    The same head, 50 samples, three AR(1) sources with a coefficient of 0.9 and a new
    course in each trial. Each cell is the earth mover's distance in mm / the
    time-course error, as means of 16 cases. The ratio is that of the time-course errors
    with separate covariances and with Champagne.
    """
    solvers = {
        "Champagne": _solver(mb.apply_champagne),
        "Shared": _solver(mb.apply_dugh),
        "Separate": _solver(mb.apply_dugh, temporal="separate"),
    }
    for noise, snr_db in (
        ("white", -12.0),
        ("white", -7.4),
        ("white", 0.0),
        ("AR(1)", -7.4),
    ):
        cases = [_case(seed, noise, 50, None, snr_db, 10) for seed in range(16)]
        errors = {name: _mean_errors(solve, cases) for name, solve in solvers.items()}
        row = {name: "{:.1f} / {:.3f}".format(*pair) for name, pair in errors.items()}
        ratio = errors["Separate"][1] / errors["Champagne"][1]
        yield {"Noise": noise, "dB": snr_db, **row, "Ratio": round(ratio, 2)}


@benchmark
def dugh_wrong_head():
    """Dugh in a head that is not its own.

    The cases and columns of :ref:`Champagne's table <benchmark-headline-certainty>`, at
    10 dB.
    """
    make = partial(mb.make_dugh, head_error="individual")
    for sensors, name in (("biosemi64", "64 EEG"), ("neuromag", "306 MEG")):
        head = mb.simulation.template_head(sensors, "oct6")
        yield {"Sensors": name, **certainty(make, head.forward, wrong_head(head, 30))}
