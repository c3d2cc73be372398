"""ReML and the minimum-norm family: evidence, accuracy, power, time and memory."""

import warnings
from functools import partial

import mne
import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

import mne_bayesinv as mb
from mne_bayesinv.anatomy import geometry
from mne_bayesinv.priors import Depth, Identity, Laplacian, Location, Patches, Smooth

from .harness import benchmark, peak_memory, timed, yardstick


def _eloreta(evoked, forward, noise_cov):
    make, apply = mne.minimum_norm.make_inverse_operator, mne.minimum_norm.apply_inverse
    return apply(
        evoked, make(evoked.info, forward, noise_cov, depth=None), method="eLORETA"
    )


def _spheres(forward, centres):
    return Location((cdist(forward["source_rr"], centres).min(axis=1) < 0.012) * 1.0)


@benchmark
def location_evidence():
    """A right and a wrong location prior.

    Two sources off the grid of the template cortex (2052 locations), in brain noise.
    The right map is a 12 mm sphere round each; the wrong one has the same spheres at
    random places at least 30 mm from both. Either is added to the default priors. The
    errors are mean distances from the sources to their peaks. The change is the norm of
    what the wrong map does to the estimate, relative to the estimate: median (largest).
    """
    defaults = [Identity(), Depth(0.5), Smooth()]
    for sensors, snr_db, count in [
        ("biosemi64", 5, 30),
        ("biosemi64", -5, 30),
        ("neuromag", -5, 10),
    ]:
        head, rng, rows = (
            mb.simulation.template_head(sensors),
            np.random.default_rng(0),
            [],
        )
        forward, places = head.forward, head.forward["source_rr"]
        for seed in range(count):
            sim = mb.simulation.simulate(
                head, 2, snr_db=snr_db, off_grid=True, random_state=seed
            )
            elsewhere = rng.choice(
                places[cdist(places, sim.positions).min(1) > 0.03], 2
            )
            added = (
                [],
                [_spheres(forward, sim.positions)],
                [_spheres(forward, elsewhere)],
            )
            fits = [
                mb.make_reml(sim.evoked, forward, sim.noise_cov, priors=defaults + one)
                for one in added
            ]
            stcs = [fit.apply(sim.evoked) for fit in fits]
            errors = [
                mb.metrics.localization_error(s, forward, sim.positions) for s in stcs
            ]
            change = np.linalg.norm((stcs[2] - stcs[0]).data) / np.linalg.norm(
                stcs[0].data
            )
            ahead = fits[1].log_evidence - fits[2].log_evidence
            fooled = fits[2].log_evidence - fits[0].log_evidence > 3
            rows.append([ahead, fooled, change, *(1e3 * np.mean(errors, axis=1))])
        ahead, fooled, change, *errors = np.transpose(rows)
        yield {
            "Sensors": sensors,
            "SNR (dB)": snr_db,
            "Right map wins": f"{np.sum(ahead > 0)} of {count}",
            "Median lead (nats)": np.median(ahead),
            "Wrong beats none by 3 nats": f"{fooled.sum():.0f} of {count}",
            "Error (mm): no map": errors[0].mean(),
            "right": errors[1].mean(),
            "wrong": errors[2].mean(),
            "Change": f"{np.median(change):.2f} ({change.max():.2f})",
        }


@benchmark
def patches_accuracy():
    """Focal sources under the real head's noise.

    Three sources, most of them off the grid of 7957 locations, under the spatial noise
    of the sample recording; EEG at 5 dB and MEG at 0 dB, six cases each. The figure
    is the mean earth mover's distance in mm, and in brackets its ratio to eLORETA's.
    """
    cases = yardstick()
    forward, methods = (
        cases.forward(),
        {
            "eLORETA": _eloreta,
            "ReML": mb.apply_reml,
            "Patches": partial(mb.apply_reml, priors=Patches()),
            "MCE": mb.apply_smap,
            "FOCUSS": partial(mb.apply_smap, penalty="focuss"),
        },
    )
    for ch_type, snr_db in (("eeg", 5.0), ("meg", 0.0)):
        distances = {name: [] for name in methods}
        for seed in range(6):
            case = cases.simulate(seed, 3, snr_db, ch_type)
            for name, apply in methods.items():
                stc = apply(case.evoked, forward, case.noise_cov)
                truth = case.positions, case.moments
                distances[name].append(
                    mb.metrics.earth_movers_distance(stc, forward, *truth)
                )
        means = {name: 1e3 * np.mean(values) for name, values in distances.items()}
        yield {"Sensors": ch_type.upper()} | {
            name: f"{mean:.1f} ({mean / means['eLORETA']:.2f})"
            for name, mean in means.items()
        }


def _extended_case(head, radius, seed):
    """Two patches, each with one time course, and a mask of their locations."""
    forward = head.forward
    seeds = mb.simulation.simulate(head, 2, n_trials=1, random_state=seed)
    centres = cdist(seeds.positions, forward["source_rr"]).argmin(axis=1)
    patch, members = geometry.distances(forward["src"], radius, centres).tocoo().coords
    sim = mb.simulation.simulate(
        head,
        forward["source_rr"][members],
        time_courses=seeds.time_courses[patch],
        random_state=seed + 100,
    )
    return sim, np.isin(np.arange(forward["nsource"]), members)


def _extent_scores(stc, truth, places):
    amplitude = np.linalg.norm(stc.copy().crop(0).data, axis=1)
    if not amplitude.any():
        return 0.5, 0.0, 100.0
    auc = stats.mannwhitneyu(amplitude[truth], amplitude[~truth]).statistic
    gaps = 1e3 * cdist(places, places[truth]).min(axis=1)
    spread = np.average(gaps, weights=amplitude**2)
    return (
        auc / truth.sum() / (~truth).sum(),
        np.corrcoef(amplitude, truth)[0, 1],
        spread,
    )


@benchmark
def extended_sources():
    """Extended sources.

    Two patches of the template cortex (2052 locations) with a radius of 12 or 25 mm
    along it; 64 electrodes, brain noise, 5 dB; means of twelve cases. AUC is the area
    under the ROC curve of the amplitude map against the patches, and r the correlation
    of the two. Spread is the mean distance of the estimate's power from the patches.
    """
    head = mb.simulation.template_head()
    forward, basis = head.forward, mb.priors.SpatialBasis(head.forward)
    methods = {
        "eLORETA (MNE)": _eloreta,
        "ReML": mb.apply_reml,
        "ReML, Smooth": partial(mb.apply_reml, priors=Smooth()),
        "ReML, Laplacian": partial(mb.apply_reml, priors=Laplacian()),
        "ReML, Patches": partial(mb.apply_reml, priors=Patches()),
        "ReML, Patches of 12 mm": partial(mb.apply_reml, priors=Patches(width=0.012)),
        "ReML, sLORETA": partial(mb.apply_reml, normalization="sloreta"),
        "Informed basis": partial(mb.apply_informed_basis, spatial_basis=basis),
        "S-MAP, MCE": mb.apply_smap,
        "S-MAP, FOCUSS": partial(mb.apply_smap, penalty="focuss"),
        "Champagne": mb.apply_champagne,
        "Champagne, patches": partial(mb.apply_champagne, patches="auto"),
        "Dugh": mb.apply_dugh,
        "Beamformer": mb.apply_beamformer,
        "RENS": mb.apply_rens,
        "Saketini": mb.apply_saketini,
    }
    batches = {
        r: [_extended_case(head, r / 1e3, seed) for seed in range(12)] for r in (12, 25)
    }
    for name, apply in methods.items():
        row = {"Method": name}
        for radius, batch in batches.items():
            with warnings.catch_warnings(action="ignore"):
                stcs = [apply(sim.evoked, forward, sim.noise_cov) for sim, _ in batch]
            scores = [
                _extent_scores(stc, truth, forward["source_rr"])
                for stc, (_, truth) in zip(stcs, batch, strict=True)
            ]
            auc, r, spread = np.mean(scores, axis=0)
            row |= {
                f"AUC, {radius} mm": f"{auc:.2f}",
                f"r, {radius} mm": f"{r:.2f}",
                f"Spread, {radius} mm": f"{spread:.1f}",
            }
        yield row


@benchmark
def induced_power():
    """A 20 Hz burst in evoked and induced power.

    One source off the grid of the template cortex; 64 electrodes, 60 trials in brain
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
                off_grid=True,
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


def _fits():
    return {
        "ReML": mb.make_reml,
        "ReML, Patches": partial(mb.make_reml, priors=Patches()),
        "ReML, Laplacian": partial(mb.make_reml, priors=Laplacian()),
        "Informed basis, with building it": mb.make_informed_basis,
        "S-MAP": mb.make_smap,
    }


@benchmark
def reml_speed():
    """Time of a fit.

    The real auditory and visual averages: 364 channels, 7957 locations, 181 samples.
    Each time is the best of two, over that of MNE's ``make_inverse_operator``.
    """
    cases = yardstick()
    forward, cov, rows = cases.forward(), cases.read_cov(), {}
    for condition in ("Right Auditory", "Left visual"):
        evoked = cases.read_evoked(condition).crop(0, 0.3)
        make = mne.minimum_norm.make_inverse_operator
        peer, _ = timed(partial(make, evoked.info, forward, cov), 2)
        for name, fit in _fits().items():
            ours, _ = timed(partial(fit, evoked, forward, cov), 2)
            rows.setdefault(name, {"Fit": name})[condition.capitalize()] = ours / peer
    yield from rows.values()


@benchmark
def reml_memory():
    """Memory at 20,000 locations.

    The real auditory average at 364 channels, on every vertex of the cortex, with loose
    orientations. The peak is of all arrays, the forward model's gain included.
    """
    cases = yardstick()
    forward, cov = cases.forward("all"), cases.read_cov()
    evoked = cases.read_evoked("Right Auditory").crop(0, 0.3)
    given = 2 * forward["sol"]["data"].nbytes  # MNE keeps two copies
    for name, fit in _fits().items():
        peak, _ = peak_memory(partial(fit, evoked, forward, cov))
        yield {
            "Fit": name,
            "Locations": forward["nsource"],
            "Peak (GB)": (peak + given) / 1e9,
        }
