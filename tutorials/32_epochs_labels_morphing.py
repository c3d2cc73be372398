"""
Epochs, labels and morphing
===========================

Fit once on the average, apply the fit to single trials, and go on with MNE's own tools.
"""

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_bayesinv as mb

head = mb.simulation.template_head("neuromag", "oct5")
subject = {"subject": head.subject, "subjects_dir": head.subjects_dir}
sim = mb.simulation.simulate(head, [[-0.05, 0.005, 0.055], [0.05, 0.01, 0.055]])
inverse = mb.make_champagne(sim.evoked, head.forward, sim.noise_cov)
stc = inverse.apply(sim.evoked)

# %%
# Single trials in a label
# ------------------------
# The template has no parcellation, so we grow a label around the left peak. With a
# FreeSurfer subject, use ``mne.read_labels_from_annot``.
vertex, _ = stc.get_peak(hemi="lh")
(label,) = mne.grow_labels(seeds=vertex, extents=15, hemis=0, **subject)

# %%
# A generator keeps one trial's estimate in memory at a time. Sparse estimates are zero
# away from their sources, so a label's mean shrinks as the label grows.
trials = inverse.apply(sim.epochs, pick_ori="normal", return_generator=True)
courses = mne.extract_label_time_course(trials, label, inverse.src, mode="mean_flip")
courses = 1e9 * np.concatenate(courses)

figure, ax = plt.subplots(figsize=(6, 2.8), layout="constrained")
ax.plot(1e3 * stc.times, courses.T, color="0.75", linewidth=0.5)
ax.plot(1e3 * stc.times, courses.mean(axis=0), label="Mean of the trials")
ax.set(xlabel="Time (ms)", ylabel="Label mean (nAm)")
ax.legend(frameon=False)
plt.show()

# %%
# Morphing
# --------
# The estimate covers the whole source space, so it morphs like any other. In a study,
# ``subject_to`` is ``"fsaverage"``; here the template goes onto a finer mesh of itself.
# Before you average or test sparse estimates across subjects, spread their sources with
# ``spread="group"``, as :doc:`/groups` explains.
morph = mne.compute_source_morph(
    stc,
    subject_to=head.subject,
    spacing=[np.arange(10242)] * 2,
    subjects_dir=head.subjects_dir,
)
print(morph.apply(stc))

# %%
# Saving
# ------
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "sub-01-bayesinv.h5"
    inverse.save(path)
    print(mb.read_inverse(path))
