"""Spectral Granger causality from the data's own spectra, by mne-connectivity."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from ..kernels.types import Array
from .interface import library


def multitaper_granger(
    trials: Array, groups: Sequence[Array], order: int, cycles: Array, method: str
) -> Array:
    """Call mne-connectivity on all frequencies: it models only those it is given."""
    pairs = list(permutations(range(len(groups)), 2))
    sides = list(zip(*pairs, strict=True))
    with np.errstate(divide="ignore"):  # it divides by fmin to word a message
        con = library().spectral_connectivity_epochs(
            trials,
            method=method,
            indices=tuple([groups[node].tolist() for node in side] for side in sides),
            rank=tuple([len(groups[node]) for node in side] for side in sides),
            sfreq=1.0,
            fmin=0.0,
            gc_n_lags=min(max(order, 20), trials.shape[-1] // 2),
            verbose="error",
        )
    out = np.zeros((len(groups), len(groups), len(cycles)))
    for pair, spectrum in zip(pairs, con.get_data(), strict=True):
        out[pair] = np.interp(cycles, con.freqs, spectrum)
    return out
