"""
An fMRI prior, judged by its evidence
=====================================

An fMRI map can sharpen a source estimate, but the two methods need not see the same
activity. :func:`~mne_bayesinv.make_reml` lets the EEG decide how much a map counts,
and :func:`~mne_bayesinv.compare_models` says whether it helped.
"""

# %%
# We simulate two sources under 64 electrodes, in a head that differs from the model.

import nibabel
import numpy as np
from mne.transforms import apply_trans
from scipy.spatial.distance import cdist

import mne_bayesinv as mb
from mne_bayesinv.priors import Depth, Identity, Location, Smooth

head = mb.simulation.template_head("biosemi64", "oct5")
places = [[-0.055, 0.02, 0.055], [0.035, 0.03, 0.11]]
sim = mb.simulation.simulate(head, places, snr_db=0, head_errors=True)

# %%
# Two images in MNI space stand in for statistical maps. One has a blob at each source,
# and the other has its blobs in the opposite hemisphere.

affine = nibabel.affines.from_matvec(4 * np.eye(3), [-90, -126, -72])
voxels = apply_trans(affine, np.indices((46, 55, 46)).reshape(3, -1).T)


def t_map(peaks):
    values = 8 * np.exp(-0.5 * (cdist(voxels, peaks).min(axis=1) / 8) ** 2)
    return nibabel.Nifti1Image(values.reshape(46, 55, 46), affine)


# The template's MRI is in MNI space.
peaks = 1e3 * apply_trans(head.trans, sim.positions)
right = Location(t_map(peaks), space="mni", threshold=3, name="right map")
wrong = Location(t_map(peaks * [-1, 1, 1]), space="mni", threshold=3, name="wrong map")

# %%
# With your own data, give the file's name and ``subjects_dir``, and look at
# ``right.to_estimate(forward)`` to see where the map fell.
#
# A map alone would forbid activity elsewhere, so it goes beside priors that cover the
# whole brain.

anywhere = [Identity(), Depth(0.5), Smooth()]
models = {
    "no map": anywhere,
    "right map": [*anywhere, right],
    "wrong map": [*anywhere, wrong],
}
fits = {
    name: mb.make_reml(sim.evoked, head.forward, sim.noise_cov, priors=priors)
    for name, priors in models.items()
}
comparison = mb.compare_models(fits)
print(comparison)
mb.viz.plot_model_comparison(comparison)

# %%
# Offered both maps at once, the fit gives the weight to the right one. The error bars
# show how well the data determine each share.

both = mb.make_reml(
    sim.evoked, head.forward, sim.noise_cov, priors=[*anywhere, right, wrong]
)
mb.viz.plot_prior_weights(both)

# %%
# The right map draws the estimate together, and the wrong one changes little.

for name, fit in fits.items():
    stc = fit.apply(sim.evoked)
    distance = mb.metrics.earth_movers_distance(stc, head.forward, sim.positions)
    print(f"{name}: earth mover's distance {1e3 * distance:.0f} mm")

mb.viz.plot_sources(fits["right map"], sim.evoked)
