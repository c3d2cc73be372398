"""Cases in a head that is not the solver's, a peer, and the scores of a fit."""

import warnings
from contextlib import contextmanager

import mne
import numpy as np
from scipy import stats
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import mne_bayesinv as mb

NEAR = 0.02  # metres; a true source with nothing nearer is missed


@contextmanager
def quiet():
    """Silence the solvers' messages and warnings."""
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        yield


def minimum_norm(evoked, forward, noise_cov, method="MNE", pick_ori=None):
    """Make and apply one of MNE's linear inverses."""
    depth = None if method == "eLORETA" else 0.8
    operator = mne.minimum_norm.make_inverse_operator(
        evoked.info, forward, noise_cov, depth=depth
    )
    return mne.minimum_norm.apply_inverse(
        evoked, operator, method=method, pick_ori=pick_ori
    )


def unseen_share(apply, evoked, forward, noise_cov, n_folds, window=(-np.inf, np.inf)):
    """Return the share of power in a window that is predicted at left-out channels."""
    gain, missed, total = forward["sol"]["data"], 0, 0
    during = (evoked.times >= window[0]) & (evoked.times <= window[1])
    for fold in range(n_folds):
        unseen = np.arange(len(gain)) % n_folds == fold
        seen = mne.EvokedArray(evoked.data, evoked.info, evoked.tmin, nave=evoked.nave)
        seen.pick(np.flatnonzero(~unseen)).del_proj().set_eeg_reference(projection=True)
        with quiet():
            moments = apply(seen, forward, noise_cov, pick_ori="vector").data
        both = np.array([evoked.data, gain @ moments.reshape(gain.shape[1], -1)])
        data, predicted = (both - both[:, ~unseen].mean(1, keepdims=True))[:, unseen]
        missed += np.sum((data - predicted)[:, during] ** 2)
        total += np.sum(data[:, during] ** 2)
    return 1 - missed / total


def wrong_head(head, count, n_sources=3, snr_db=10.0, **options):
    """Return cases with sources off the grid and the ordinary errors of a head."""
    options = {"off_grid": True, "head_errors": True, "n_trials": 4, **options}
    return [
        mb.simulation.simulate(
            head, n_sources, snr_db=snr_db, random_state=1000 + seed, **options
        )
        for seed in range(count)
    ]


def distance(stc, forward, sim):
    """Return the earth mover's distance in mm, and 100 for an empty estimate."""
    if not stc.data.any():
        return 100.0
    truth = sim.time_courses[:, -len(stc.times) :]
    return 1e3 * mb.metrics.earth_movers_distance(stc, forward, sim.positions, truth)


def with_interval(values):
    """Format a mean with its 95% bootstrap interval."""
    low, high = stats.bootstrap([values], np.mean, rng=0).confidence_interval
    return f"{np.mean(values):.1f} ({low:.1f} to {high:.1f})"


def pair(true, found):
    """Match true and found positions one to one, if they are near each other."""
    gaps = cdist(true, np.reshape(found, (-1, 3)))
    pairs = zip(*linear_sum_assignment(np.minimum(gaps, 2 * NEAR)), strict=True)
    return [one for one in pairs if gaps[one] < NEAR]


def _in_band(inverse, stc, forward, sim, true, region):
    """Tell whether the 90% band of a point holds the true amplitude at its peak."""
    active = np.flatnonzero(stc.data.any(axis=1))
    row = active[cdist([region.position], forward["source_rr"][active]).argmin()]
    moment = np.abs(sim.time_courses[true])
    spread = np.reshape(inverse.posterior_std().data[row], -1).mean()
    miss = abs(abs(stc.data[row, moment.argmax()]) - moment.max())
    return miss < stats.norm.ppf(0.95) * spread


def certainty(make, forward, sims, *, given=True, bands=True):
    """Return a table's columns on the sources that a method finds."""
    distances, covered, radii, held, false = [], [], [], [], 0
    for sim in sims:
        with quiet():
            inverse = make(sim.evoked, forward, sim.noise_cov if given else None)
        stc, regions = inverse.apply(sim.evoked), inverse.credible_regions(0.9)
        pairs = pair(sim.positions, [one.position for one in regions])
        distances.append(distance(stc, forward, sim))
        false += len(regions) - len(pairs)
        for true, index in pairs:
            covered.append(regions[index].contains(sim.positions[true]))
            radii.append(1e3 * regions[index].radius)
            if bands:
                held.append(_in_band(inverse, stc, forward, sim, true, regions[index]))
    return {
        "EMD (mm)": round(float(np.mean(distances)), 1),
        "Found": f"{len(covered) / sum(len(sim.positions) for sim in sims):.0%}",
        "False": round(false / len(sims), 2),
        "Covered": f"{np.mean(covered):.0%}",
        "Radius (mm)": round(float(np.median(radii)), 1),
        "In band": f"{np.mean(held):.0%}" if bands else "",
    }
