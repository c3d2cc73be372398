"""The simulation of Phillips et al. (2002)."""

import itertools
import warnings

import mne
import numpy as np
from scipy import signal

import mne_bayesinv as mb
from mne_bayesinv.anatomy import geometry

from .harness import benchmark


def _phillips_runs(head, fixed, count):
    """Yield a centre, its 12 mm neighbourhood, and the average at each SNR."""
    rng, times = np.random.default_rng(0), np.arange(-25, 125) / 250
    course = np.exp(-0.5 * ((times - 0.22) / 0.06) ** 2) * np.sin(2 * np.pi * 5 * times)
    lowpass = signal.cheby1(3, 0.5, 20, fs=250, output="sos")
    gain = fixed["sol"]["data"] - fixed["sol"]["data"].mean(axis=0)
    for centre in rng.choice(fixed["nsource"], count, replace=False):
        near = geometry.distances(fixed["src"], 0.007, np.array([centre])).indices
        clean = 1e-8 * np.outer(gain[:, near].sum(axis=1), course)
        noise = signal.sosfiltfilt(lowpass, rng.standard_normal((len(gain), 350)))[
            :, 100:250
        ]
        noise *= np.linalg.norm(clean, axis=0).max() / np.sqrt(len(gain)) / noise.std()
        place = fixed["source_rr"][centre]
        region = np.linalg.norm(fixed["source_rr"] - place, axis=1) <= 0.012
        averages = {
            snr: mne.EvokedArray(clean + noise / snr, head.info, times[0])
            for snr in (6, 1.5)
        }
        yield place, region.astype(float), averages


@benchmark
def informed_basis_table():
    """Table 1 of Phillips et al. on the template cortex.

    64 electrodes and 5124 locations; 20 sources of 7 mm radius at random places, in
    sensor noise low-passed at 20 Hz. SNR is the signal's peak norm over the noise's
    mean norm. The location prior is the 12 mm sphere round the source. The figures are
    maxLE: the distance in mm within which 80 % of the peaks fall. IBF is the informed
    basis with a kernel of 10 or 5 mm, WMN the weighted minimum norm, MS maximum
    smoothness on a 10 mm grid. As in the paper, the data are simulated in the solver's
    own head, so the table compares the methods and does not tell their accuracy.
    """
    head = mb.simulation.template_head("biosemi64", "ico4")
    fixed = mne.convert_forward_solution(head.forward, force_fixed=True, use_cps=False)
    smoothest = {"constraint": "smoothness"}
    grid = mb.simulation.template_head("biosemi64", 10).forward
    informed = {"temporal_basis": "gaussian"}
    methods = {
        "IBF10": informed | {"spatial_basis": mb.priors.SpatialBasis(fixed, 0.01)},
        "IBF5": informed | {"spatial_basis": mb.priors.SpatialBasis(fixed, 0.005)},
        "WMN": {"constraint": "minimum_norm"},
        "MS": smoothest,
        "MS, lambda 0": smoothest | {"lambda2": 0},
    }
    cov, errors = mne.make_ad_hoc_cov(head.info), {}
    paper = {"depth": 1, "learn_noise": "joint"}
    for place, region, averages in _phillips_runs(head, fixed, 20):
        for prior in ("none", "weak", "strong"):
            located = (
                {"prior": region, "prior_strength": prior} if prior != "none" else {}
            )
            for (snr, evoked), name in itertools.product(averages.items(), methods):
                if located and name.startswith("MS"):
                    continue
                forward = grid if name.startswith("MS") else fixed
                with warnings.catch_warnings(action="ignore"):  # of the noise's scale
                    fit = mb.make_informed_basis(
                        evoked, forward, cov, **paper, **methods[name], **located
                    )
                error = mb.metrics.peak_localization_error(
                    fit.apply(evoked), forward, place
                )
                errors.setdefault((prior, snr), {}).setdefault(name, []).append(
                    1e3 * error
                )
    for (prior, snr), found in errors.items():
        bounds = {
            k: f"{mb.metrics.localization_bound(v)[0]:.0f}" for k, v in found.items()
        }
        yield {"Location prior": prior, "SNR": snr, **bounds}
