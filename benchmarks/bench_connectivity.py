"""Coherence, causality and phase-amplitude coupling."""

import warnings
from contextlib import contextmanager
from functools import cache

import mne
import numpy as np
from mne.minimum_norm import (
    apply_inverse_cov,
    apply_inverse_epochs,
    make_inverse_operator,
    prepare_inverse_operator,
)
from scipy import signal, stats

import mne_bayesinv as mb
from mne_bayesinv import connectivity as mc
from mne_bayesinv.simulation.sensors import make_info

from .harness import benchmark, eeglab_raw, peak_memory, timed

A = mc.MVAR([[[0.9, 0], [0.16, 0.8]], [[-0.5, 0], [-0.2, -0.5]]])
B = mc.MVAR([[[0.8, 0, 0.4], [0, 0.9, 0], [0, 0.5, 0.5]], np.diag([-0.5, -0.8, -0.2])])
SFREQ = 500.0
CENTRE = np.array([0.0, 0.0, 0.045])
SOURCES = np.array([[0, -0.02, 0.102], [0, 0.025, 0.102], [0, 0.01, 0.072]])
ALPHA = {"fmin": 9, "fmax": 11, "faverage": True, "mt_bandwidth": 3}


@contextmanager
def quiet():
    """Some cases are pitfalls on purpose."""
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore", mb.BayesInvWarning)
        yield


def sphere_forward(**layout):
    src, sphere = (
        mne.setup_volume_source_space(**layout),
        mne.make_sphere_model(CENTRE, None),
    )
    return mne.make_forward_solution(make_info("ctf275", SFREQ), None, src, sphere)


def forward_at(positions):
    normals = np.tile([1.0, 0, 0], (len(positions), 1))
    return sphere_forward(pos={"rr": positions, "nn": normals})


@cache
def slab():
    """The sources' plane and its two neighbours, on a 5 mm grid."""
    points = np.mgrid[-5:6:5, -40:41:5, 60:121:5].reshape(3, -1).T / 1000
    return forward_at(points[np.linalg.norm(points - CENTRE, axis=1) < 0.08])


@cache
def fields():
    """The gains of the three sources, and of 300 dipoles of background activity."""
    rng = np.random.default_rng(0)
    directions = rng.standard_normal((300, 3))
    directions[:, 2] = np.abs(directions[:, 2])
    radii = 0.07 * rng.random(300) ** (1 / 3) / np.linalg.norm(directions, axis=1)
    positions = np.vstack([SOURCES, CENTRE + radii[:, None] * directions])
    gain = forward_at(positions)["sol"]["data"].reshape(-1, 303, 3).astype(float)
    return gain[:, :3, 0], np.sum(gain[:, 3:] * rng.standard_normal((300, 3)), axis=2)


def record(courses, ratio, rng, brain=True):
    """Add noise to the sources' field; the ratio is that of their norms."""
    gain, background = fields()
    field = 1e-8 * gain @ courses

    def noise():
        sensors = rng.standard_normal(field.shape)
        if not brain:
            return sensors
        white = rng.standard_normal((len(field), 300, field.shape[2]))
        ongoing = background @ signal.lfilter([1], [1, -0.9], white)
        return ongoing / ongoing.std() + 0.1 * sensors

    scale, info = field.std() / ratio, make_info("ctf275", SFREQ)
    rest = mne.EpochsArray(scale * noise(), info)
    return mne.EpochsArray(field + scale * noise(), info), mne.compute_covariance(rest)


def lagged_rhythms(rng, band, strength):
    """Three narrow-band series; the first and third follow the second by 90 degrees."""
    white = rng.standard_normal((120, 3, 1600))
    taps = signal.firwin(401, band, pass_zero=False, fs=SFREQ)
    own = signal.hilbert(signal.fftconvolve(white, taps[None, None], "same", axes=2))
    own = own[..., 500:1100] / own.real.std()
    own[:, [0, 2]] = (
        np.sqrt(1 - strength**2) * own[:, [0, 2]] - 1j * strength * own[:, [1]]
    )
    return own


def beamformer(epochs, band):
    narrow = epochs.copy().filter(*band, method="iir")
    cov = mne.compute_covariance(narrow)
    options = {"reduce_rank": True, "weight_norm": None, "pick_ori": "vector"}
    return mne.beamformer.make_lcmv(epochs.info, slab(), cov, 0.001, **options), slab()


def map_row(name, test):
    values = np.abs(test.observed.data[:, 0])
    found = test.significant.data[:, 0] != 0
    gaps = np.linalg.norm(slab()["source_rr"] - SOURCES[:, None], axis=2)
    near, far = gaps < 0.006, gaps.min(axis=0) > 0.02

    def peak(source):
        return f"{values[near[source]].max():.2f}" + "*" * int(
            found[near[source]].any()
        )

    return {
        "Measure": name,
        "Around the seed": f"{values[gaps[1] < 0.011].mean():.2f}",
        "Source 1": peak(0),
        "Source 3": peak(2),
        "Far away": f"{np.median(values[far]):.2f}",
        "Significant far away": f"{found[far].mean():.1%}",
    }


@benchmark
def connectivity_seed_blur():
    """Coherence maps of three sources, from the sensors.

    The layout is Sekihara and Nagarajan's: 275 CTF channels, a spherical conductor, 120
    trials of 600 samples at 500 Hz, and background activity at twice the sources' norm.
    The inverse is MNE's narrow-band vector beamformer on three planes of a 5 mm grid;
    the seed is source 2. In the alpha case the other two lag it by a quarter cycle, at
    a coherence of 0.3. In the gamma case the carriers are independent, and the 5 to 7
    Hz modulations lag by an eighth of a cycle. Values are the mean within 11 mm of the
    seed, the peak within 6 mm of a source, and the median beyond 20 mm from all three.
    A star marks significance at a family-wise 1%, from 199 surrogates.
    """
    rng = np.random.default_rng(1)

    def test(function, *arguments, **options):
        return mc.significance(function, *arguments, SOURCES[1], alpha=0.01, **options)

    with quiet():
        epochs = record(lagged_rhythms(rng, (8, 12), 0.3).real, 0.5, rng)[0]
        inputs = epochs, beamformer(epochs, (8, 12))
        for method in (
            "magnitude",
            "imaginary",
            "corrected_imaginary",
            "canonical_magnitude",
            "canonical_imaginary",
            "canonical_residual",
        ):
            found = test(mc.coherence_map, *inputs, method=method, **ALPHA)
            yield map_row(f"Alpha: {method}", found)
        theta = lagged_rhythms(rng, (5, 7), 0.8)
        theta[:, [0, 2]] *= np.exp(0.25j * np.pi)
        phases = (
            rng.random((120, 3, 1)) + rng.uniform(37, 43, (120, 3, 1)) * epochs.times
        )
        gamma = np.maximum(1 + 0.5 * theta.real, 0) * np.cos(2 * np.pi * phases)
        epochs = record(gamma, 0.5, rng)[0]
        inputs = epochs, beamformer(epochs, (28, 52))
        found = test(mc.coherence_map, *inputs, **ALPHA | {"fmin": 37, "fmax": 43})
        yield map_row("Gamma carriers: corrected_imaginary", found)
        slow = ALPHA | {"fmin": 5, "fmax": 7, "envelope": (28, 52)}
        for method in ("magnitude", "imaginary", "corrected_imaginary"):
            found = test(mc.coherence_map, *inputs, method=method, **slow)
            yield map_row(f"Envelope coherence: {method}", found)
        for method in ("plain", "residual"):
            band = {"fmin": 28, "fmax": 52, "method": method}
            found = test(mc.envelope_correlation_map, *inputs, **band)
            yield map_row(f"Envelope correlation: {method}", found)


@benchmark
def connectivity_directions():
    """Directions between three sources, from the sensors.

    The layout is that of the coherence maps, with 40 trials. Model A drives sources 1
    and 2 beside an independent third, in white sensor noise; model B drives all three,
    in background activity. The ratio is that of the norms of signal and noise. Each
    seed is what Champagne finds on a 5 mm grid within 8 mm of a source; BIC chooses the
    order. Each cell gives the true links, then the largest of the absent ones; PDC is
    its peak over frequency, for standardised series.
    """
    rng = np.random.default_rng(2)
    third = np.pad(A.coefficients, ((0, 0), (0, 1), (0, 1)))
    cases = [("A", mc.MVAR(third), 8), ("B", B, 8), ("B", B, 2)]

    def describe(model, links):
        granger = model.granger("conditional").get_data("dense")
        pdc = model.spectral("pdc").get_data("dense").max(axis=-1)
        absent = ~(links | np.eye(3, dtype=bool))
        cells = {}
        for name, values in (("Conditional Granger", granger), ("PDC", pdc)):
            present = (
                f"{x + 1} to {y + 1}: {values[x, y]:.3f}" for x, y in np.argwhere(links)
            )
            cells[name] = f"{', '.join(present)}; absent: {values[absent].max():.3f}"
        return {"Order": model.order, **cells}

    with quiet():
        head = mb.simulation.template_head("biosemi32", "oct4")
        ball = sphere_forward(
            subject=head.subject,
            subjects_dir=head.subjects_dir,
            mri="T1.mgz",  # without one, MNE does not call the grid a volume
            add_interpolator=False,
            pos=5.0,
            sphere=(0, 0, 0.085, 0.04),
            mindist=0,
        )
        gaps = np.linalg.norm(ball["source_rr"] - SOURCES[:, None], axis=2)
        seeds = [ball["source_rr"][gap < 0.008] for gap in gaps]
        for name, truth, ratio in cases:
            links = truth.granger("strength").get_data("dense") > 0
            if ratio == 8:
                yield {
                    "Model": name,
                    "Ratio": "",
                    "Fit": "truth",
                    **describe(truth, links),
                }
            courses = truth.simulate(40, 600, random_state=rng)
            epochs, cov = record(courses, ratio, rng, brain=name == "B")
            inverse = mb.make_champagne(epochs, ball, cov)
            for method in ("least_squares", "sparse_bayes"):
                model = mc.fit_mvar(epochs, inverse, seeds, method=method)
                yield {
                    "Model": name,
                    "Ratio": ratio,
                    "Fit": method,
                    **describe(model, links),
                }


def null_setup():
    head = mb.simulation.template_head("biosemi32", "oct4", sfreq=100.0)
    forward = mne.convert_forward_solution(head.forward, force_fixed=True)
    cov = mne.make_ad_hoc_cov(head.info)
    inverse = make_inverse_operator(head.info, forward, cov, fixed=True, depth=None)
    return head.info, forward, prepare_inverse_operator(inverse, 1, 1 / 9)


@benchmark
def connectivity_family_wise_error():
    """How often null data give any significant result, at a nominal 5%.

    Each run has 30 trials of 1.28 s at 100 Hz and 39 surrogates. The series are four
    independent autoregressive processes. The maps are dSPM at 516 locations, from 32
    electrodes that mix 516 such processes; so the sources are independent, but their
    estimates leak. The interval is Clopper and Pearson's, at 95%.
    """
    rng = np.random.default_rng(3)
    spectral = {"fmin": 8, "fmax": 12}
    rhythms = {"phase_band": (4, 8), "amplitude_band": (20, 40)}
    band = {"fmin": 15, "fmax": 30}

    def draw(n_series):
        white = rng.standard_normal((30, n_series, 148))
        return signal.lfilter([1], [1, -0.9, 0.3], white)[..., 20:]

    def series(function, **options):
        return lambda: (function, [draw(4)], options | {"sfreq": 100.0})

    def model(name, **options):
        return lambda: (getattr(mc.fit_mvar(draw(4), order=2), name), [], options)

    def maps(function, seeded=True, **options):
        def case():
            epochs = mne.EpochsArray(1e-9 * mixing @ draw(len(mixing)), info)
            seed = rng.choice(forward["source_rr"]) if seeded else None
            return function, [epochs, inverse, seed], options

        return case

    with quiet():
        info, forward, inverse = null_setup()
        gain = forward["sol"]["data"].astype(float)
        mixing = np.linalg.cholesky(gain @ gain.T)  # the same law as all 516 sources
        cases = [
            ("Series: coherence", series(mc.coherence, **spectral)),
            ("Series: envelope correlation", series(mc.envelope_correlation, **band)),
            ("Series: Granger", model("granger")),
            (
                "Series: PDC",
                model("spectral", method="pdc", freqs=np.linspace(0, 0.5, 9)),
            ),
            ("Series: modulation index", series(mc.modulation_index, **rhythms)),
            ("Map: corrected imaginary", maps(mc.coherence_map, **spectral)),
            ("Map: imaginary", maps(mc.coherence_map, method="imaginary", **spectral)),
            ("Map: residual envelopes", maps(mc.envelope_correlation_map, **band)),
            ("Map: Granger", maps(mc.granger_map, order=2)),
            ("Map: modulation index", maps(mc.modulation_index_map, **rhythms)),
        ]
        for name, case in cases:
            slow = name in (
                "Series: Granger",
                "Map: residual envelopes",
                "Map: modulation index",
            )
            hits, n_runs = 0, 200 if slow else 500
            for _ in range(n_runs):
                function, arguments, options = case()
                options = options | {"n_surrogates": 39, "random_state": rng}
                hits += (
                    mc.significance(function, *arguments, **options).n_significant > 0
                )
            low, high = stats.binomtest(hits, n_runs).proportion_ci()
            yield {
                "Measure": name,
                "Runs": n_runs,
                "Family-wise error": f"{hits / n_runs:.1%}",
                "Interval": f"{low:.1%} to {high:.1%}",
            }


def eeglab():
    """The recording's 80 trials, on the template's electrodes of the same names."""
    head = mb.simulation.template_head("biosemi64", "oct5")
    raw = eeglab_raw().set_montage(head.info.get_montage())
    events = mne.events_from_annotations(raw.filter(1, None), {"square": 1})[0]
    return mne.Epochs(raw, events, 1, -1, 1.9, baseline=None, preload=True), head


@benchmark
def connectivity_real_eeg():
    """Alpha networks in a real EEG recording.

    EEGLAB's tutorial recording, from MNE's testing data set, has 30 electrodes at 128
    Hz and 80 visual events. It is high-passed at 1 Hz, cut from -1 to 1.9 s, and imaged
    by eLORETA at 2052 locations of the template head. The seed is the peak of 9 to 11
    Hz power. Each test has 199 surrogates at a family-wise 5%. Reliability is the
    correlation between the absolute maps of the odd and the even trials.
    """
    with quiet():
        epochs, head = eeglab()
        epochs.subtract_evoked()
        cov = mne.make_ad_hoc_cov(epochs.info)
        inverse = make_inverse_operator(
            epochs.info, head.forward, cov, fixed=True, depth=0.8
        )
        inverse = prepare_inverse_operator(inverse, 1, 1 / 9, "eLORETA")
        narrow = mne.compute_covariance(epochs.copy().filter(9, 11, method="iir"))
        power = apply_inverse_cov(
            narrow, epochs.info, inverse, method="eLORETA", prepared=True
        )
        positions = head.forward["source_rr"]
        seed = positions[power.data.argmax()]
        rhythms = {"phase_band": (8, 12), "amplitude_band": (25, 50)}
        for name, function, options in [
            ("Magnitude", mc.coherence_map, ALPHA | {"method": "magnitude"}),
            ("Corrected imaginary", mc.coherence_map, ALPHA),
            (
                "Residual envelopes",
                mc.envelope_correlation_map,
                {"fmin": 8, "fmax": 12},
            ),
            ("Granger from the seed", mc.granger_map, {"order": 12}),
            ("Modulation of 25-50 Hz", mc.modulation_index_map, rhythms),
        ]:
            test = mc.significance(function, epochs, inverse, seed, **options)
            values = np.abs(test.observed.data[:, 0])
            halves = [function(epochs[i::2], inverse, seed, **options) for i in (0, 1)]
            sizes = [np.abs(half.data[:, 0]) for half in halves]
            yield {
                "Map": name,
                "Peak": values.max(),
                "Peak from seed (mm)": round(
                    1e3 * np.linalg.norm(positions[values.argmax()] - seed)
                ),
                "Significant": f"{test.n_significant / len(values):.0%}",
                "Reliability": f"{np.corrcoef(sizes)[0, 1]:.2f}",
            }


@benchmark
def connectivity_map_speed():
    """A seed-to-all map against MNE and mne-connectivity.

    The imaginary coherence of one vertex with 8196, from 8 to 12 Hz, for 120 trials of
    600 samples on 275 CTF channels and a fixed-orientation dSPM operator. The peer is
    ``apply_inverse_epochs`` as a generator into ``spectral_connectivity_epochs``.
    Memory is the peak that our call allocates; the epochs hold 158 MB.
    """
    from mne_connectivity import seed_target_indices, spectral_connectivity_epochs

    with quiet():
        head = mb.simulation.template_head("ctf275", "oct6", sfreq=SFREQ)
        data = np.random.default_rng(4).standard_normal((120, head.info["nchan"], 600))
        epochs = mne.EpochsArray(1e-13 * data, head.info)
        cov = mne.make_ad_hoc_cov(head.info)
        inverse = make_inverse_operator(head.info, head.forward, cov, fixed=True)
        seed = "lh", inverse["src"][0]["vertno"][100]
        indices = seed_target_indices([100], range(inverse["nsource"]))
        for name, tapers in [
            ("1 Hann", {"mode": "fourier"}),
            ("3 DPSS", {"mt_bandwidth": 4}),
        ]:
            options = {"fmin": 8, "fmax": 12, **tapers}

            def ours(options=options):
                return mc.coherence_map(
                    epochs, inverse, seed, method="imaginary", **options
                )

            def theirs(options=options):
                stcs = apply_inverse_epochs(
                    epochs, inverse, 1 / 9, return_generator=True
                )
                return spectral_connectivity_epochs(
                    stcs, method="imcoh", indices=indices, sfreq=SFREQ, **options
                )

            (our_time, stc), (their_time, con) = timed(ours, 3), timed(theirs)
            yield {
                "Tapers": name,
                "Times as fast": their_time / our_time,
                "Largest difference": np.abs(stc.data - con.get_data()).max(),
                "Memory (MB)": peak_memory(ours)[0] / 1e6,
            }
