"""ReML and the minimum-norm family: evidence, accuracy, power, time and memory."""

import warnings
from functools import partial

import mne
import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

import mne_bayesinv as mb
from mne_bayesinv.priors import Depth, Identity, Laplacian, Location, Patches, Smooth

from .harness import benchmark, eeglab_raw, peak_memory, timed
from .scoring import minimum_norm, unseen_share


def _quietly(call, *args, **options):
    with warnings.catch_warnings(action="ignore"):
        return call(*args, **options)


def _simulations(head, count, *args, **options):
    return [
        mb.simulation.simulate(
            head, *args, head_errors=True, random_state=seed, **options
        )
        for seed in range(count)
    ]


def _maps(forward, truth, rng):
    """Spheres at both sources, at one of them, just beside them, and elsewhere."""
    places = forward["source_rr"]
    gaps = cdist(places, truth).min(axis=1)
    far, beside = places[gaps > 0.04], places[(gaps > 0.03) & (gaps < 0.04)]
    centres = {
        "right": truth,
        "half right": [truth[0], rng.choice(far)],
        "30 to 40 mm off": rng.choice(beside, 2),
        "farther off": rng.choice(far, 2),
    }
    return {"none": None} | {
        name: Location(1.0 * (cdist(places, points).min(axis=1) < 0.012))
        for name, points in centres.items()
    }


@benchmark
def location_evidence():
    """Right and wrong location priors.

    Two sources at 5 dB under 64 electrodes, in a head with ordinary errors; 2052
    locations, 20 cases. A map is two spheres of 12 mm radius, and ReML has it beside
    its default priors. "Used" counts the cases in which it earned a weight. EMD is the
    mean earth mover's distance in mm.
    """
    head, rng = mb.simulation.template_head(), np.random.default_rng(0)
    forward, rows = head.forward, {}
    for sim in _simulations(head, 20, 2, snr_db=5):
        data = sim.evoked, forward, sim.noise_cov
        for name, prior in _maps(forward, sim.positions, rng).items():
            priors = [Identity(), Depth(0.5), Smooth(), *([prior] if prior else [])]
            reml = _quietly(mb.make_reml, *data, priors=priors)
            fits = reml, _quietly(mb.make_champagne, *data, prior=prior)
            emds = [_emd(fit.apply(sim.evoked), forward, sim) for fit in fits]
            used = reml.weights.get("location", 0) > 0
            rows.setdefault(name, []).append([used, reml.log_evidence, *emds])
    for name, values in rows.items():
        used, evidence, reml, champagne = np.transpose(values)
        yield {
            "Map": name,
            "ReML: used": f"{used.sum():.0f} of 20",
            "median gain (nats)": np.median(evidence - np.array(rows["none"])[:, 1]),
            "EMD": reml.mean(),
            "Champagne: EMD": champagne.mean(),
        }


def _emd(stc, forward, sim):
    truth = sim.positions, sim.time_courses
    return 1e3 * mb.metrics.earth_movers_distance(stc, forward, *truth)


_METHODS = {
    "eLORETA (MNE)": partial(minimum_norm, method="eLORETA"),
    "ReML": mb.apply_reml,
    "ReML, separate spectra": partial(mb.apply_reml, serial_correlation="separate"),
    "ReML, Patches": partial(mb.apply_reml, priors=Patches()),
    "S-MAP, MCE": mb.apply_smap,
    "S-MAP, FOCUSS": partial(mb.apply_smap, penalty="focuss"),
}


@benchmark
def patches_accuracy():
    """Focal sources.

    Three sources in a head with ordinary errors; 2052 locations, 64 electrodes or 102
    magnetometers, 12 cases. The figure is the mean earth mover's distance in mm.
    """
    rows = {name: {"Method": name} for name in _METHODS}
    for kind, sensors in (("eeg", "biosemi64"), ("mag", "neuromag")):
        head = mb.simulation.template_head(sensors)
        for snr_db in (0, 20):
            batch = _simulations(head, 12, 3, snr_db=snr_db)
            for name, apply in _METHODS.items():
                emds = []
                for sim in batch:
                    data = sim.evoked.pick(kind), head.forward, sim.noise_cov
                    emds.append(_emd(_quietly(apply, *data), head.forward, sim))
                column = f"{'EEG' if kind == 'eeg' else 'MEG'}, {snr_db} dB"
                rows[name][column] = np.mean(emds)
    yield from rows.values()


@benchmark
def reml_real_eeg():
    """Unseen channels of a real response.

    The visual ERP of EEGLAB's tutorial (MNE's testing data set): 30 electrodes, 0.5 to
    30 Hz, a sphere model with an 8 mm grid. Each quarter of the electrodes is predicted
    from the others. The figure is the share of their power, from 250 to 500 ms, that
    the estimate predicts.
    """
    raw = eeglab_raw().del_proj().filter(0.5, 30)
    sphere = mne.make_sphere_model("auto", "auto", raw.info)
    src = mne.setup_volume_source_space(pos=8.0, sphere=sphere, exclude=20.0)
    forward = mne.make_forward_solution(raw.info, None, src, sphere)
    events, names = mne.events_from_annotations(raw)
    epochs = mne.Epochs(raw, events, names["square"], -0.2, 0.6, reject={"eeg": 150e-6})
    evoked, cov = (
        epochs.average(),
        mne.compute_covariance(epochs, tmax=0, method="shrunk"),
    )
    basis = mb.priors.SpatialBasis(forward)
    methods = (
        {"Minimum norm (MNE)": minimum_norm}
        | _METHODS
        | {
            "Informed basis": partial(mb.apply_informed_basis, spatial_basis=basis),
            "ReML, joint noise": partial(mb.apply_reml, learn_noise="joint"),
        }
    )
    for name, apply in methods.items():
        share = unseen_share(apply, evoked, forward, cov, 4, (0.25, 0.5))
        yield {"Method": name, "Predicted (%)": round(100 * share)}


def _extent_scores(stc, sim, places):
    gaps = 1e3 * cdist(places, np.vstack(sim.patches))
    truth, gaps = np.isin(np.arange(len(places)), gaps.argmin(axis=0)), gaps.min(axis=1)
    amplitude = np.linalg.norm(stc.copy().crop(0).data, axis=1)
    if not amplitude.any():
        return 0.5, 100.0
    auc = stats.mannwhitneyu(amplitude[truth], amplitude[~truth]).statistic
    return auc / truth.sum() / (~truth).sum(), np.average(gaps, weights=amplitude**2)


@benchmark
def extended_sources():
    """Extended sources.

    Two patches of the template cortex (2052 locations) with a radius of 12 or 25 mm
    along it, in a head with ordinary errors; 64 electrodes, 5 dB; means of 12 cases.
    AUC is the area under the ROC curve of the amplitude map against the patches. Spread
    is the mean distance of the estimate's power from the patches, in mm.
    """
    head = mb.simulation.template_head()
    forward, basis = head.forward, mb.priors.SpatialBasis(head.forward)
    methods = _METHODS | {
        "ReML, Patches of 12 mm": partial(mb.apply_reml, priors=Patches(width=0.012)),
        "ReML, Laplacian": partial(mb.apply_reml, priors=Laplacian()),
        "Informed basis": partial(mb.apply_informed_basis, spatial_basis=basis),
    }
    batches = {r: _simulations(head, 12, 2, snr_db=5, extent=r / 1e3) for r in (12, 25)}
    for name, apply in methods.items():
        row = {"Method": name}
        for radius, batch in batches.items():
            scores = []
            for sim in batch:
                stc = _quietly(apply, sim.evoked, forward, sim.noise_cov)
                scores.append(_extent_scores(stc, sim, forward["source_rr"]))
            auc, spread = np.mean(scores, axis=0)
            row[f"AUC, {radius} mm"] = f"{auc:.2f}"
            row[f"Spread, {radius} mm"] = f"{spread:.1f}"
        yield row


@benchmark
def induced_power():
    """A 20 Hz burst in evoked and induced power.

    One source in a head with ordinary errors; 64 electrodes, 60 trials in brain
    noise at -5 dB a trial. Power from 12 to 28 Hz is summed within 30 mm of the source,
    and given as a share of the evoked and induced power there. The error is that of the
    larger map's peak. Medians of ten cases; an average keeps 1/60 of induced power.
    """
    head, times = mb.simulation.template_head(), np.arange(-50, 126) / 250
    envelope = np.exp(-0.5 * ((times - 0.25) / 0.08) ** 2)
    for label, spread in (("random", 2 * np.pi), ("the same", 0.0)):
        rows = []
        for seed in range(10):
            phases = spread * np.random.default_rng(seed).random((60, 1, 1))
            courses = envelope * np.cos(2 * np.pi * 20 * times + phases)
            sim = mb.simulation.simulate(
                head,
                1,
                time_courses=courses,
                snr_db=-5,
                head_errors=True,
                random_state=seed,
            )
            power = mb.source_power(
                sim.epochs, head.forward, sim.noise_cov, fmin=12, fmax=28
            )
            maps = np.hstack([power.evoked.data, power.induced.data])
            gaps = cdist(head.forward["source_rr"], sim.positions)[:, 0]
            near = maps[gaps < 0.03].sum(axis=0)
            rows.append([*(near / near.sum()), 1e3 * gaps[maps.max(axis=1).argmax()]])
        columns = ("Evoked share", "Induced share", "Error (mm)")
        yield {"Phase in each trial": label} | dict(
            zip(columns, np.median(rows, 0), strict=True)
        )


@benchmark
def reml_speed():
    """Time and memory of a fit.

    Three sources under 306 MEG sensors, with 5124 locations. The time is the best of
    two, over that of MNE's ``make_inverse_operator``. The memory is the peak of what
    the fit allocates, over the size of the gain in double precision.
    """
    head = mb.simulation.template_head("neuromag", "ico4")
    sim = mb.simulation.simulate(head, 3)
    data = head.forward, sim.noise_cov
    peer, _ = timed(
        partial(mne.minimum_norm.make_inverse_operator, head.info, *data), 2
    )
    for name, fit in {
        "ReML": mb.make_reml,
        "ReML, separate spectra": partial(mb.make_reml, serial_correlation="separate"),
        "ReML, Patches": partial(mb.make_reml, priors=Patches()),
        "ReML, Laplacian": partial(mb.make_reml, priors=Laplacian()),
        "Informed basis, with building it": mb.make_informed_basis,
        "S-MAP": mb.make_smap,
    }.items():
        call = partial(fit, sim.evoked, *data)
        yield {
            "Fit": name,
            "Time": timed(call, 2)[0] / peer,
            "Memory": peak_memory(call)[0] / (8 * head.forward["sol"]["data"].size),
        }
