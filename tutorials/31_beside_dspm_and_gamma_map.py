"""
Champagne beside dSPM and gamma_map
===================================

Give three solvers the same EEG average, and compare their maps with the truth. This is
one example; :doc:`/benchmarks` has averages over many.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_bayesinv as mb

head = mb.simulation.template_head("biosemi64", "oct5")
sim = mb.simulation.simulate(head, 3, snr_db=5, off_grid=True, random_state=1)
evoked, forward, noise_cov = sim.evoked, head.forward, sim.noise_cov

# %%
# dSPM needs an assumed signal-to-noise ratio, here MNE's usual 3. ``gamma_map`` needs
# ``alpha``, the whitened noise variance, and does not allow for the number of averaged
# trials, so we do. Champagne needs neither.
operator = mne.minimum_norm.make_inverse_operator(evoked.info, forward, noise_cov)
response = evoked.copy().crop(0, None)
estimates = {
    "dSPM": mne.minimum_norm.apply_inverse(evoked, operator, 1 / 3**2, "dSPM"),
    "gamma_map": mne.inverse_sparse.gamma_map(
        response, forward, noise_cov, alpha=1 / evoked.nave, tol=1e-4
    ).expand([space["vertno"] for space in forward["src"]]),
    "Champagne": mb.apply_champagne(evoked, forward, noise_cov),
}

# %%
# The maps, from above
# --------------------
# Crosses are the true sources. The earth mover's distance is how far, on average, the
# estimated amplitude has to move to become the true one. It counts blur and spurious
# sources, so it is hard on dSPM, which does not aim at a sparse map.
positions = 1e3 * forward["source_rr"]
figure, axes = plt.subplots(1, 3, figsize=(7.2, 3.4), sharey=True, layout="constrained")
for ax, (name, stc) in zip(axes, estimates.items(), strict=True):
    strength = np.linalg.norm(stc.copy().crop(0, None).data, axis=1)
    order = np.argsort(strength)[-np.count_nonzero(strength) :]
    shade = strength[order] / strength.max()
    ax.scatter(*positions[:, :2].T, s=4, color="0.88")
    dots = ax.scatter(*positions[order, :2].T, 30, shade, cmap="YlOrRd", vmin=0)
    ax.scatter(*1e3 * sim.positions[:, :2].T, marker="+", s=90, color="k", lw=1)
    distance = mb.metrics.earth_movers_distance(stc, forward, sim.positions)
    ax.set(title=f"{name}: {1e3 * distance:.0f} mm", xlabel="x (mm)", aspect="equal")
axes[0].set_ylabel("y (mm)")
bar = figure.colorbar(dots, ax=axes, shrink=0.6, label="Share of the maximum")
plt.show()
