"""
From EEG to a table of sources, without an MRI
==============================================

Estimate the sources of an ERP in a template head, name them, and see how far the answer
can be trusted.
"""

# %%
# The recording
# -------------
# With your own data, ``evoked`` comes from ``epochs.average()``. Here it is simulated,
# so that the truth is known. The subject's head has another size, shape and skull than
# the template, and we throw the electrodes' positions away, as if only their names had
# been recorded.
import numpy as np

import mne_bayesinv as mb

subject = mb.simulation.individual_head("biosemi64", "oct3", random_state=1)
places = [[-0.05, 0.005, 0.055], [0.035, 0.01, 0.1]]
sim = mb.simulation.simulate(subject, places, snr_db=5, head_errors=True)
evoked = sim.evoked.copy().set_montage(None)

# %%
# The head model
# --------------
# Electrodes without positions are placed by their names. Digitised ones would be fitted
# to the template's scalp. Look at the result once for every new montage.
forward = mb.template_forward(evoked.info)
figure = mb.viz.plot_alignment(evoked.info)

# %%
# The sources
# -----------
# The noise is learned from the baseline. The table has one row for each source, the
# strongest first, and ``table.to_csv`` saves it.
inverse = mb.make_champagne(evoked, forward)
table = inverse.to_data_frame(evoked)
columns = ["source", "mni_x", "mni_y", "mni_z", "label", "latency_ms", "radius_mm"]
table[columns].round(0)

# %%
# The figures use the table's numbers. Each source is drawn with the direction of its
# current, inside the region that holds it with a probability of 90%.
figure = mb.viz.plot_sources(inverse, evoked, view="slices")

# %%
figure = mb.viz.plot_time_courses(inverse, evoked)

# %%
# Do the sources explain the data? A pattern in the residual would be activity that
# the fit has missed.
figure = mb.viz.plot_field_maps(inverse, evoked)

# %%
# How far to trust it
# -------------------
# In a simulation we can measure the error, in MNI space.
found = table[["mni_x", "mni_y", "mni_z"]].to_numpy()
for true in subject.to_mni(sim.positions):
    distances = np.linalg.norm(found - true, axis=1)
    print(
        f"{true.round()}: {distances.min():.0f} mm from source {distances.argmin() + 1}"
    )

# %%
# Errors of about a centimetre are usual with a template, and more trials do not remove
# them, because they come from the head model (:ref:`template-trust`). Here they are
# larger than the regions, because this subject's cap sat 2 cm further back than its
# names imply. Digitised positions would have shown that. Even a usual error is too
# coarse to name one gyrus, so report the probabilities of the labels.
for source, labels in zip(table.source, table.label_probabilities, strict=True):
    print(source, labels)

# %%
# For the paper
# -------------
# The fit describes itself. :func:`~mne_bayesinv.add_to_report` puts this paragraph, the
# table and the figures into an MNE report.
print(inverse.describe())

# %%
# The :doc:`command line </command_line>` does all of this from a file:
#
# .. code-block:: console
#
#    $ mne-bayesinv fit erp-epo.fif --template --average --out out/
