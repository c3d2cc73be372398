"""The variances of sources that have been chosen."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..types import Array
from .dictionary import Dictionary
from .result import SparseFit
from .support import Observation, Support
from .working_set import fit_working_set


def fit_variances(
    searched: Support,
    data: Observation,
    minimise: Callable[..., SparseFit] = fit_working_set,
) -> tuple[Support, Array, SparseFit]:
    """Fit variances and noise to some data, holding the sources' fields.

    Returns the sources under these data, which of those searched they are, and the
    last fit of their variances.
    """
    support = replace(searched, observation=replace(data, series=None))
    kept = np.arange(len(searched.sources))
    for _ in range(1 + data.learn_scale):
        support = support.calibrated()
        fields, count = support.fields(), len(support.sources)
        fit = SparseFit(np.empty(0, int), np.empty(0), np.empty(0), 0.0, True)
        if count:
            blocks = Dictionary(fields.rows.T, fields.sizes)
            factor = data.factor / np.sqrt(support.scale)
            fit = minimise(blocks, factor, start=np.ones(count))
        factors = np.bincount(fit.active, fit.prior, count)
        support, kept = support.amplified(factors), kept[factors > 0]
    return support, kept, fit
