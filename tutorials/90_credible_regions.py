"""
How sure is each source?
========================

A sparse estimate puts each source at one point. Credible regions say how far from that
point it may be.
"""

# %%
# Three sources that lie between the points of the source grid, as real ones do.

import mne_bayesinv as mb

head = mb.simulation.template_head("biosemi64", "oct5")
sim = mb.simulation.simulate(head, 3, snr_db=0, off_grid=True, random_state=3)
inverse = mb.make_champagne(sim.evoked, head.forward, sim.noise_cov, verbose=False)

# %%
# There is one region for each source that was found. It can be asked about any point
# of the head, such as a lesion's or an implanted electrode's; here, the true sources.

for region in inverse.credible_regions(level=0.9):
    print(region, "holds a true source:", region.contains(sim.positions).any())

# %%
# The plots shade the regions.

mb.viz.plot_sources(inverse, sim.evoked, subjects_dir=head.subjects_dir)

# %%
# More signal narrows them, until only the errors of the head model are left.

for snr_db in (-3, 5, 15):
    sim = mb.simulation.simulate(head, 3, snr_db=snr_db, off_grid=True, random_state=3)
    inverse = mb.make_champagne(sim.evoked, head.forward, sim.noise_cov, verbose=False)
    radii = [round(1e3 * region.radius) for region in inverse.credible_regions()]
    print(f"{snr_db} dB: radii of {radii} mm")
