"""What it costs to use the template head in the place of the subject's own."""

import warnings
from collections import defaultdict

import mne
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import mne_bayesinv as mb
from mne_bayesinv.simulation import individual_head, simulate

from .harness import Unavailable, benchmark

# BioSemi's names, at places that are not those that the template gives to these names.
CAP, NAMES = "fsaverage_1005", mne.channels.make_standard_montage("biosemi64").ch_names
SUBJECTS = {CAP: range(100, 124), "neuromag": range(130, 138)}
COUNTS = (1, 2, 3)  # of sources, in each subject's recordings
NEAR = 30.0  # mm; a true source with nothing nearer is missed
FEW = mne.channels.make_standard_montage("biosemi32").ch_names


def subject(sensors, number):
    """Return a subject's template, and recordings with their sources in MNI space."""
    head = individual_head(sensors, "oct3", random_state=number)
    runs = [
        simulate(head, n, head_errors=True, n_trials=4, random_state=10 * number + n)
        for n in COUNTS
    ]
    cases = [(sim.evoked, sim.noise_cov, head.to_mni(sim.positions)) for sim in runs]
    worn = runs[0].evoked.copy().pick(NAMES if sensors == CAP else "meg")
    return mb.template_forward(worn.info), cases


def score(forward, evoked, noise_cov, mni):
    """Return each source's error (mm) and whether it is covered, and the radii (mm)."""
    evoked = evoked.copy().pick(forward.ch_names)
    with warnings.catch_warnings(action="ignore", category=mb.BayesInvWarning):
        regions = mb.make_champagne(evoked, forward, noise_cov).credible_regions()
    errors, covered = np.full(len(mni), np.inf), np.zeros(len(mni), bool)
    if regions:
        to_head = forward["mri_head_t"]
        to_mni = mne.transforms.invert_transform(to_head)
        found = mne.transforms.apply_trans(to_mni, [one.position for one in regions])
        gaps = cdist(mni, 1e3 * found)
        for true, index in zip(*linear_sum_assignment(gaps), strict=True):
            place = mne.transforms.apply_trans(to_head, mni[true] / 1e3)
            errors[true] = gaps[true, index]
            covered[true] = regions[index].contains(place)
    return errors, covered, [1e3 * one.radius for one in regions]


def summary(scores):
    """Pool the results of ``score``."""
    errors, covered, radii = map(np.concatenate, zip(*scores, strict=True))
    return {
        "Found": f"{np.mean(errors < NEAR):.0%}",
        "Median error (mm)": round(float(np.median(errors)), 1),
        "Upper quartile (mm)": round(
            float(np.quantile(errors, 0.75, method="higher")), 1
        ),
        "Covered": f"{covered.mean():.0%}",
        "Radius (mm)": round(float(np.median(radii)), 1),
    }


@benchmark
def template_accuracy():
    """Sources of other heads, found in the template.

    Each simulated subject has a head of its own size and shape (``individual_head``),
    with the ordinary errors of skull conductivity, coregistration and sensors
    (``HeadErrors()``), and gives recordings of one to three point sources at 5 dB.
    The default Champagne fit uses ``template_forward`` on the offline template. There
    are 24 subjects with 144 sources for EEG, and 8 with 48 for MEG. True and found
    sources are paired one to one, and errors are distances in MNI space. A source is
    found if its error is below 30 mm, and covered if it lies in its partner's 90%
    region; one without a partner counts against every column. The radius is the median
    of all regions.
    """
    scores = defaultdict(list)
    if CAP not in mne.channels.get_builtin_montages():
        raise Unavailable("it needs MNE-Python 1.13")
    by_name = mb.template_forward(mne.create_info(NAMES, 250.0, "eeg"))
    fewer = mne.pick_channels_forward(by_name, FEW)
    for sensors, numbers in SUBJECTS.items():
        for number in numbers:
            digitised, cases = subject(sensors, number)
            forwards = {"306 MEG channels, head shape": digitised}
            if sensors == CAP:
                forwards = {
                    "64 electrodes, digitised": digitised,
                    "64 electrodes, by name": by_name,
                    "32 electrodes, by name": fewer,
                }
            for name, forward in forwards.items():
                scores[name] += [score(forward, *case) for case in cases]
    for name, results in scores.items():
        yield {"Sensors": name, **summary(results)}
