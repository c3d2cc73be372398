"""Beamformers, Saketini and RENS."""

import mne
import numpy as np
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import mne_bayesinv as mb

from .harness import benchmark, peak_memory, timed

METHODS = {
    "Beamformer": mb.apply_beamformer,
    "RENS": mb.apply_rens,
    "Saketini": mb.apply_saketini,
}


def _average_covariance(evoked):
    """The second moment of an average from 0 s on, on the scale of single trials."""
    late, info = evoked.copy().crop(0).data, evoked.info
    moment = evoked.nave * late @ late.T / late.shape[1]
    return mne.Covariance(
        moment, info.ch_names, info["bads"], info["projs"], late.shape[1]
    )


def _lcmv(evoked, forward, data_cov, noise_cov, weight_norm="unit-noise-gain"):
    return mne.beamformer.make_lcmv(
        evoked.info,
        forward,
        data_cov,
        reg=0.05,
        noise_cov=noise_cov,
        pick_ori="max-power",
        weight_norm=weight_norm,
    )


def _mne_lcmv(evoked, forward, noise_cov):
    filters = _lcmv(evoked, forward, _average_covariance(evoked), noise_cov)
    return mne.beamformer.apply_lcmv(evoked, filters)


def _dspm(evoked, forward, noise_cov):
    inverse = mne.minimum_norm.make_inverse_operator(evoked.info, forward, noise_cov)
    return mne.minimum_norm.apply_inverse(evoked, inverse)


@benchmark
def scanning_accuracy():
    """One source, in a head that is not the solver's.

    Twelve simulated averages a column, at 5 dB, with 64 electrodes or 151 CTF channels.
    The data come from a head with the ordinary errors of ``HeadErrors()``, and the
    solvers have the template with 2052 cortical locations. All have default arguments
    and the noise covariance; MNE's LCMV has ``reg=0.05``, unit noise gain and the
    covariance of the average. Entries are the median and the greatest distance, in mm,
    from the source to the peak of the estimate's power.
    """
    methods = {**METHODS, "MNE's LCMV": _mne_lcmv, "MNE's dSPM": _dspm}
    rows = {name: {"Method": name} for name in methods}
    for kind, sensors in (("EEG", "biosemi64"), ("MEG", "ctf151")):
        head, errors = mb.simulation.template_head(sensors, "oct5"), {}
        for seed in range(12):
            sim = mb.simulation.simulate(
                head, 1, n_trials=4, head_errors=True, random_state=seed
            )
            gaps = 1e3 * cdist(sim.positions, head.forward["source_rr"])[0]
            for name, apply in methods.items():
                stc = apply(sim.evoked, head.forward, sim.noise_cov).crop(0)
                errors.setdefault(name, []).append(
                    gaps[np.sum(stc.data**2, 1).argmax()]
                )
        for name, found in errors.items():
            rows[name][f"{kind}, median"] = f"{np.median(found):.0f}"
            rows[name][f"{kind}, worst"] = f"{np.max(found):.0f}"
    yield from rows.values()


def _correlated(head, correlation, head_errors, seed):
    times = np.arange(-50, 76) / head.info["sfreq"]
    envelope = np.sin(np.pi * times / 0.3) ** 2 * (times >= 0)
    phases = np.array([[0], [np.arccos(correlation)]])
    courses = envelope * np.cos(2 * np.pi * 13.3 * times + phases)
    return mb.simulation.simulate(
        head,
        2,
        time_courses=courses,
        snr_db=5.0,
        head_errors=head_errors,
        random_state=seed,
    )


def _kept(moments, sim, locations):
    """The least-squares share of each true moment in the estimate at a location."""
    along = np.einsum("nk,nkt->nt", sim.orientations, moments[locations])
    return np.sum(along * sim.time_courses, 1) / np.sum(sim.time_courses**2, 1)


@benchmark
def scanning_correlated():
    """Amplitude kept of two correlated sources.

    Eight averages a row at 5 dB, with 64 electrodes or 151 CTF channels and the
    template's 2052 cortical locations. The sources lie on that grid in the solver's own
    head, or between its points in a head with the errors of ``HeadErrors()``. Entries
    are the median share of the true moment in the output of a scalar unit-gain filter.
    "Nearest" reads it at the location nearest to the source, and "peak" at the peak of
    the default image within 15 mm. MNE's ``make_lcmv`` has ``reg=0.05`` and is read at
    the nearest location, with the covariance of the average or of its 30 trials.
    """
    for kind, sensors in (("EEG", "biosemi64"), ("MEG", "ctf151")):
        head = mb.simulation.template_head(sensors, "oct5")
        for correlation, head_errors in ((0, True), (0.95, True), (0.95, False)):
            kept = {}
            for seed in range(8):
                sim = _correlated(head, correlation, head_errors, seed)
                for name, shares in _all_kept(sim, head.forward).items():
                    kept.setdefault(name, []).extend(shares)
            yield {
                "Sensors": kind,
                "Correlation": correlation,
                "Head": "other" if head_errors else "own",
                **{name: f"{np.median(shares):.0%}" for name, shares in kept.items()},
            }


def _all_kept(sim, forward):
    data = sim.evoked, forward, sim.noise_cov
    gaps = cdist(sim.positions, forward["source_rr"])
    nearest = gaps.argmin(axis=1)
    peaks = np.argmax(mb.make_beamformer(*data).source_variance * (gaps < 0.015), 1)
    ours = mb.apply_beamformer(*data, weight_norm="unit-gain", pick_ori="vector").data
    kept = {
        "Champagne, nearest": _kept(ours, sim, nearest),
        "Champagne, peak": _kept(ours, sim, peaks),
    }
    # Each location's filter is its own, so two of them are enough.
    vertices = np.concatenate([space["vertno"] for space in forward["src"]])[nearest]
    left = nearest < forward["src"][0]["nuse"]
    mask = [np.sort(vertices[left]), np.sort(vertices[~left])]
    pair = mne.forward.restrict_forward_to_stc(
        forward, mne.SourceEstimate(np.zeros((2, 1)), mask, 0, 1)
    )
    covariances = {
        "LCMV, average": _average_covariance(sim.evoked),
        "LCMV, trials": mne.compute_covariance(sim.epochs, tmin=0),
    }
    for name, data_cov in covariances.items():
        filters = _lcmv(sim.evoked, pair, data_cov, sim.noise_cov, weight_norm=None)
        courses = mne.beamformer.apply_lcmv(sim.evoked, filters).data
        moments = filters["max_power_ori"][:, :, None] * courses[:, None]
        kept[name] = _kept(moments, sim, np.argsort(np.argsort(nearest)))
    return kept


@benchmark
def scanning_speed():
    """Time and memory of a scan.

    306 MEG channels, 2052 locations with free orientations, and a simulated average of
    three sources at 5 dB, on one thread. The peer is MNE's ``make_lcmv`` in the same
    run. Memory is the peak of what the call allocates.
    """
    head = mb.simulation.template_head("neuromag", "oct5")
    sim = mb.simulation.simulate(head, 3, n_trials=4)
    data = sim.evoked, head.forward, sim.noise_cov
    data_cov, by_sample = (
        _average_covariance(sim.evoked),
        mb.make_rens(*data, per="sample"),
    )
    calls = {
        "make_beamformer": lambda: mb.make_beamformer(*data),
        "make_saketini": lambda: mb.make_saketini(*data),
        "make_rens": lambda: mb.make_rens(*data),
        "Applying RENS to one sample": lambda: by_sample.apply(
            data[0], start=85, stop=86
        ),
    }
    with threadpool_limits(1):
        peer = timed(lambda: _lcmv(*data[:2], data_cov, sim.noise_cov), 3)[0]
        for name, call in calls.items():
            memory = peak_memory(call)[0]
            yield {
                "Call": name,
                "Time / make_lcmv": timed(call, 2)[0] / peer,
                "Memory (MB)": memory / 1e6,
            }
