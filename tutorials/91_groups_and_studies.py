"""
A study of many subjects
========================

This tutorial fits every subject of a study with ``fit_many``, tests where two
conditions differ, and then asks which sources the subjects share. :doc:`/groups`
explains the methods.
"""

# %%
# The study
# ---------
# Ten subjects have two sources each. As in real brains, their places differ by about
# 10 mm from those of the average subject, and no head is quite like its model. The left
# source responds more strongly to 20 rare stimuli than to 60 frequent ones.
import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_bayesinv as mb

mne.set_log_level("warning")
head = mb.simulation.template_head("biosemi64", "oct5")
places = np.array([[-0.045, 0.01, 0.09], [0.05, 0.01, 0.055]])
times = np.arange(-50, 76) / head.info["sfreq"]
waves = 40e-9 * np.exp(-0.5 * ((times - [[0.18], [0.1]]) / 0.025) ** 2)
gains = np.ones((80, 2, 1))
gains[:20, 0] = 1.6

rng, evokeds, covs = np.random.default_rng(0), {}, {}
for name in (f"sub-{number:02d}" for number in range(1, 11)):
    sim = mb.simulation.simulate(
        head,
        places + rng.normal(0, 0.006, (2, 3)),
        time_courses=gains * waves,
        snr_db=None,
        head_errors=True,
        random_state=rng,
    )
    rare, frequent = sim.epochs[:20].average(), sim.epochs[20:].average()
    rare.comment, frequent.comment = "rare", "frequent"
    evokeds[name], covs[name] = [rare, frequent], sim.noise_cov

# %%
# One fit for each subject
# ------------------------
# Both conditions go into one fit, so that it favours neither. In a real study the jobs
# would hold paths, and ``out_dir`` would keep the fits (see :doc:`/studies`).
jobs = {name: (evokeds[name], head.forward, covs[name]) for name in evokeds}
fits = mb.fit_many(mb.make_champagne, jobs)

# %%
# A grand average
# ---------------
# The subjects' sources hardly ever lie on the same location, so each is spread over the
# places where it may be before the maps are averaged.
stcs = [fits[name].apply(evokeds[name][0], spread="group") for name in evokeds]
mb.viz.plot_sources(
    1e9 * np.mean(stcs), src=head.forward, subjects_dir=head.subjects_dir
)

# %%
# The test
# --------
# We look for clusters in space and time, in bins of 40 ms. These subjects share the
# template's source space. With individual MRIs, pass fsaverage's as ``src``, and every
# subject is morphed to it.
contrast = mb.compare_conditions(
    fits, evokeds, ("rare", "frequent"), tstep=0.04, subjects_dir=head.subjects_dir
)
print("The effect was put at MNI", head.to_mni(places[0]).round())
contrast.to_data_frame()

# %%
# The figure shows the t-values of the significant clusters.
mb.viz.plot_sources(contrast)

# %%
# The sources that the subjects share
# -----------------------------------
# The test found the source that differs between the conditions. A group fit lists all
# that the subjects have in common, with the scatter of their places and the share of
# subjects who show each.
group = mb.make_group_champagne(evokeds, head.forward, covs)
print("The sources were put at MNI", head.to_mni(places).round())
group.to_data_frame()

# %%
mb.viz.plot_sources(group)

# %%
# Each subject keeps its own place and time course of each shared source.
dipoles = group.to_dipoles({name: evokeds[name][0] for name in evokeds})
figure, axes = plt.subplots(
    1, len(dipoles), sharey=True, squeeze=False, figsize=(7, 2.5), layout="constrained"
)
for number, (ax, subjects) in enumerate(zip(axes[0], dipoles, strict=True), 1):
    for dipole in (one for one in subjects if one is not None):
        ax.plot(1e3 * dipole.times, 1e9 * np.abs(dipole.amplitude), linewidth=0.8)
    ax.set(title=f"Source {number}", xlabel="Time (ms)")
axes[0, 0].set_ylabel("Magnitude (nAm)")

# %%
# A report
# --------
# It gets the tables, the maps and both conditions' time courses in each cluster.
report = mne.Report(title="Oddball study")
mb.add_to_report(report, contrast)
mb.add_to_report(report, group)
