"""Fitting functions that worker processes can import."""

import os

import numpy as np
from threadpoolctl import threadpool_info

from mne_bayesinv.adapter.prepare import prepare
from mne_bayesinv.inverse.building import from_prior
from mne_bayesinv.inverse.details import Details


def quick_fit(inst, forward, noise_cov=None, variance=1e-16):
    problem = prepare(inst, forward, noise_cov)
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    prior = np.full(2, variance)
    fit = from_prior(problem, "quick", np.array([3, 9]), prior, details=Details())
    fit.learned["threads"] = max(pool["num_threads"] for pool in pools)
    return fit


def crashing_fit(inst, forward, noise_cov=None, *, mark):
    """Ends its own process the first time that it meets nave 5."""
    if inst.nave == 5 and not mark.exists():
        mark.touch()
        os._exit(1)
    return quick_fit(inst, forward, noise_cov)
