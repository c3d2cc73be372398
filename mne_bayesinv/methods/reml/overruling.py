"""Letting the data overrule a map of where the sources are.

A focal source fits any focal prior better than one that covers the brain, so a wrong
map can win if its field merely resembles the source's. It loses once focal sources may
lie anywhere.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...adapter.problem import Problem
from ...anatomy.geometry import spread_centres
from ...kernels.reml.covariances import Independent
from ...kernels.reml.mixture import Mixture, Noise
from ...kernels.reml.scoring import Stopping
from ...priors import Location, Patches
from ...priors.base import Prior
from .moment import Moment
from .noise import free_name
from .weighing import find_mixture, prior_terms

_RIVALS = Patches()
_NEAR = 2 * _RIVALS.width  # a patch whose centre is this close still overlaps the map
_ON_MAP = 0.1  # of its largest value
# The share of its variance that must stay near a map. Wrong ones keep next to none.
_KEPT = 0.1


def without_wrong_maps(
    problem: Problem,
    priors: dict[str, Prior],
    mixture: Mixture,
    noise: Noise,
    moment: Moment,
    stopping: Stopping,
) -> Mixture:
    """Refit without the maps whose signal goes elsewhere when patches compete."""
    maps = [name for name, prior in priors.items() if isinstance(prior, Location)]
    used = [name for name in maps if mixture.shares[name] > 0]
    has_rivals = any(isinstance(prior, Patches) for prior in priors.values())
    # Maps with no other prior beside them are meant as a constraint.
    if not used or has_rivals or len(maps) == len(priors):
        return mixture
    key, terms = free_name("rivals", mixture.shares), mixture.terms
    rivals = prior_terms(problem, {key: _RIVALS})
    contest = find_mixture(problem, terms | rivals, noise, moment, stopping)
    variances = contest.weights[key] * np.sum(rivals[key].at_sensors ** 2, axis=(1, 2))
    if not variances.any():
        return mixture
    shares = contest.shares[key] * variances / variances.sum()
    places = problem.sources.positions
    centres = places[spread_centres(problem.sources.src, _RIVALS.n_patches)]
    silent = Independent(np.zeros(len(places)))
    wrong = {}
    for name in used:
        values = terms[name].covariance.blocks(1).ravel()
        gaps = KDTree(places[values >= _ON_MAP * values.max()]).query(centres)[0]
        kept = contest.shares[name] + shares[gaps <= _NEAR].sum()
        if kept < _KEPT * mixture.shares[name]:
            wrong[name] = replace(terms[name], covariance=silent)
            problem.warn(
                f"The data overrule the prior {name!r}: sources away from its map "
                "explain them better, so it gets no weight."
            )
    if not wrong:
        return mixture
    return find_mixture(problem, terms | wrong, noise, moment, stopping)
