"""Reference examples of ReML, and the simulation of Phillips et al. (2002)."""

import itertools
import warnings

import mne
import numpy as np
from scipy import ndimage, signal, sparse
from scipy.sparse.linalg import expm_multiply

import mne_bayesinv as mb
from mne_bayesinv.anatomy import geometry
from mne_bayesinv.kernels.reml import covariances, model
from mne_bayesinv.kernels.reml import subspaces as temporal

from .harness import benchmark


def _correlation(estimate, truth):
    return np.corrcoef(estimate.ravel(), truth.ravel())[0, 1]


def _term(covariance, gain):
    return model.Term(covariance, gain.T[:, None])


def _posterior(mixture, data):
    """The mean and the variance of every source."""
    prior = model.source_prior(mixture)
    weights, covariance = prior.posterior(mixture.precision)
    size = len(next(iter(mixture.terms.values())).fields)
    mean, variance = np.zeros((size, data.shape[1])), np.zeros(size)
    mean[prior.active], variance[prior.active] = (
        weights[:, 0] @ data,
        covariance.ravel(),
    )
    return mean, variance


def _weigh(terms, data):
    size, count = data.shape
    noise = {"noise": np.eye(size)}
    return model.weigh(
        terms, noise, np.zeros((size, size)), data @ data.T / count, count
    )


def _grid_neighbours(n_rows, n_columns):
    lines = [sparse.diags([1.0, 1.0], [-1, 1], (n, n)) for n in (n_columns, n_rows)]
    return sparse.csr_array(sparse.kronsum(*lines))


def _example_a(rng):
    image = np.zeros((32, 32))
    image[5:10, 5:10] = image[21:27, 21:27] = 1
    truth = ndimage.gaussian_filter(image, 3 / 2.355).reshape(-1, 1)
    gain = rng.standard_normal((40, 1024))
    data = gain @ truth + rng.standard_normal((40, 1))
    laplacian = _grid_neighbours(32, 32) - 4 * sparse.eye_array(1024)
    penalty = laplacian * np.linalg.norm(gain, axis=0)
    prior = covariances.Markov(
        sparse.csr_array(penalty.T @ penalty), np.ones((1024, 1, 1))
    )
    term = _term(prior, gain)
    mixture = model.regularize("", term, 1.5 * 40 / np.trace(term.at_sensors))
    return [
        _correlation(_posterior(mixture, data)[0], truth),
        _correlation(np.linalg.pinv(gain) @ data, truth),
    ]


def _example_b(rng):
    places, times = np.arange(128), np.arange(64.0)
    kernel = np.exp(-0.5 * ((places - places[:, None]) / 4) ** 2)
    bumps = signal.savgol_filter(rng.standard_normal(128) ** 4, 9, 7).clip(0)
    roots = [r / np.sqrt(np.max(r @ r.T)) for r in (kernel, kernel * np.sqrt(bumps))]
    modes = temporal.gaussian_modes(
        times, 2 / np.sqrt(2), times**2 * np.exp(-times / 8), 8
    )
    gain = rng.standard_normal((16, 128))
    smooth, located = (
        _term(covariances.Coherent(r, np.ones((128, 1, 1))), gain) for r in roots
    )
    weight = 64 * 16 / (8 * np.trace(located.at_sensors))
    truth = np.sqrt(weight) * roots[1] @ rng.standard_normal((128, 8))
    data = gain @ truth + rng.standard_normal((16, 64)) @ modes
    mixture = _weigh({"smooth": smooth, "located": located}, data)
    mean, variance = _posterior(mixture, data)
    right, wrong = (
        _weigh({"": t}, data).scoring.log_evidence for t in (located, smooth)
    )
    return [
        mixture.weights["noise"],
        mixture.weights["smooth"],
        mixture.weights["located"] / weight,
        _correlation(mean @ modes.T, truth @ modes.T),
        right - wrong,
        (np.sum(mean**2) + 8 * variance.sum()) / np.sum(truth**2),
        np.sum(mean**2) / np.sum(truth**2),
    ]


def _folded_sheet():
    """The average-referenced gain of 65 x 23 dipoles, at 60 electrodes."""
    slope = 1.75 * np.sin(2 * np.pi * np.arange(65) / 16)
    path = 0.005 * np.cumsum(np.c_[np.cos(slope), 0 * slope, np.sin(slope)], axis=0)
    points = path[:, None] + np.outer(0.004 * np.arange(23), [0, 1, 0])
    points = (points - points.mean(axis=(0, 1)) + [0, 0, 0.02]).reshape(-1, 3)
    normals = np.repeat(np.c_[-np.sin(slope), 0 * slope, np.cos(slope)], 23, axis=0)
    height, turn = np.linspace(0.99, -0.2, 60), np.arange(60) * np.pi * (3 - 5**0.5)
    ring = np.sqrt(1 - height**2)
    cap = 0.1 * np.c_[ring * np.cos(turn), ring * np.sin(turn), height]
    info = mne.create_info(60, 250, "eeg")
    positions = dict(zip(info.ch_names, cap, strict=True))
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    src = mne.setup_volume_source_space(pos={"rr": points, "nn": normals})
    forward = mne.make_forward_solution(
        info, None, src, mne.make_sphere_model((0, 0, 0), 0.1)
    )
    gain = np.sum(forward["sol"]["data"].reshape(60, -1, 3) * normals, axis=2)
    return np.linalg.svd(np.eye(60) - 1 / 60)[2][:59] @ gain, src


def _example_c(rng, gain, patches):
    truth = patches[rng.choice(256, 2, replace=False)].T @ rng.standard_normal((2, 8))
    clean = gain @ truth
    data = clean + clean.std() / 3 * rng.standard_normal(clean.shape)
    priors = covariances.Patterns(patches, 1), covariances.Independent(np.ones(1495))
    fits = [_weigh({"": _term(prior, gain)}, data) for prior in priors]
    ahead = fits[0].scoring.log_evidence - fits[1].scoring.log_evidence
    return [*(_correlation(_posterior(fit, data)[0], truth) for fit in fits), ahead]


@benchmark
def reml_examples():
    """Three reference examples.

    A (Ademoglu): a 32 x 32 image of two blobs behind 40 random sensors, the Laplacian
    prior with depth, a fixed weight of 1.5; 50 draws. B (Ademoglu): 128 sources on a
    line, 16 sensors, 8 temporal modes, SNR 1; the sources follow a location prior, and
    a smooth prior competes; 200 draws. C: a folded sheet of 1495 dipoles under 60
    electrodes, 2 of 256 patches active, 8 samples, amplitude SNR 3; 20 draws. Medians.
    The reference values come from a separate prototype, with other random draws.
    """
    rng = np.random.default_rng(0)
    gain, src = _folded_sheet()
    neighbours = _grid_neighbours(65, 23)
    diffusion = 0.6 * (neighbours - sparse.diags_array(neighbours.sum(axis=1)))
    centres = np.eye(1495)[:, geometry.spread_centres(src, 256)]
    patches = sparse.csr_array(expm_multiply(diffusion, centres).T)
    a = np.array([_example_a(rng) for _ in range(50)])
    b = np.array([_example_b(rng) for _ in range(200)])
    c = np.array([_example_c(rng, gain, patches) for _ in range(20)])
    values = [
        *np.median(a, 0),
        *np.median(b, 0),
        np.mean(b[:, 4] > 0),
        *np.median(c, 0),
    ]
    references = {
        "A: correlation with the truth": 0.80,
        "A: the same for the pseudo-inverse": 0.18,
        "B: noise variance (true: 1)": 0.99,
        "B: weight of the smooth prior (true: 0)": 0.0,
        "B: weight of the location prior over the truth": 0.96,
        "B: correlation with the truth": 0.89,
        "B: log evidence of the right prior less the wrong": 11.5,
        "B: conditional energy over the truth": 1.0,
        "B: the same without the posterior variance": 0.79,
        "B: share of draws that prefer the right prior": 0.98,
        "C: correlation with the truth, patches": 0.99,
        "C: the same for the minimum norm": 0.41,
        "C: log evidence of patches less minimum norm": 120.0,
    }
    for (figure, reference), value in zip(references.items(), values, strict=True):
        yield {"Figure": figure, "Measured": float(value), "Reference": reference}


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
    smoothness on a 10 mm grid. The last rows are the median log10 of lambda.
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
    cov, errors, lambdas = mne.make_ad_hoc_cov(head.info), {}, {}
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
                        evoked, forward, cov, depth=1, **methods[name], **located
                    )
                error = mb.metrics.peak_localization_error(
                    fit.apply(evoked), forward, place
                )
                errors.setdefault((prior, snr), {}).setdefault(name, []).append(
                    1e3 * error
                )
                if not located and "lambda2" not in methods[name]:
                    lambdas.setdefault(snr, {}).setdefault(name, []).append(fit.lambda2)
    for (prior, snr), found in errors.items():
        bounds = {
            k: f"{mb.metrics.localization_bound(v)[0]:.0f}" for k, v in found.items()
        }
        yield {"Location prior": prior, "SNR": snr, **bounds}
    for snr, found in lambdas.items():
        logs = {k: f"{np.log10(np.median(v)) / 2:.2f}" for k, v in found.items()}
        yield {"Location prior": "none: log10 lambda", "SNR": snr, **logs}
