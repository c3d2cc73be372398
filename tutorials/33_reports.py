"""
Reports
=======

Put a fit into an MNE report: one HTML file, made without a display.
"""

# %%
import tempfile
from pathlib import Path

import mne

import mne_bayesinv as mb

head = mb.simulation.template_head("biosemi64", "oct5")
sim = mb.simulation.simulate(head, 2, off_grid=True)
inverse = mb.make_champagne(sim.evoked, head.forward, sim.noise_cov)

# %%
# ``title``, ``section``, ``tags`` and ``replace`` work as in MNE's own methods. The
# report's ``subjects_dir`` gives the inflated cortex, MNI coordinates and, for a
# subject with a parcellation, atlas labels.
report = mne.Report(title="Simulated EEG", subjects_dir=head.subjects_dir)
mb.add_to_report(report, inverse, sim.evoked, title="Champagne", section="Sources")

with tempfile.TemporaryDirectory() as folder:  # choose your own, to keep the file
    report.save(Path(folder) / "report.html", open_browser=False)


# %%
# This is the entry that the report now holds:
class Preview:
    def _repr_html_(self):
        return report.html[0]


Preview()

# %%
# ``mne-bayesinv fit`` writes the same from a file of data; see :doc:`/command_line`.
