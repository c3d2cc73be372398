"""Amplitude-amplitude coupling and n:m phase locking between two bands."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Literal, get_args

import mne
import numpy as np

from ..kernels.coupling.envelopes import envelope_correlations, phase_locking
from ..kernels.coupling.surrogates import Draw
from ..kernels.types import Array
from ..utils.checks import check_number, check_option, check_pass_band
from ..utils.progress import progress
from ..utils.types import Band, Estimate, Verbose
from .interface import Container, Statistic, library, measure
from .nodes import read_nodes, read_seed
from .rhythms import Rhythms, plan
from .seeds import Seed, Seeds
from .signals import Data, Inverse, Orientation, Signals, open_signals, open_sources

_Method = Literal["amplitude", "phase"]


@measure
def cross_frequency_coupling(
    data: Data,
    inverse: Inverse | None = None,
    seeds: Seeds | None = None,
    *,
    slow_band: Band,
    fast_band: Band,
    method: _Method = "amplitude",
    ratio: tuple[int, int] | None = None,
    sfreq: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: Orientation = "max-power",
    verbose: Verbose = None,
) -> Statistic[Container]:
    """Couple the slow rhythm of each seed to the fast rhythm of each.

    The ends of a trial that the filters spoil are left out. For the coupling of phase
    to amplitude, see :func:`modulation_index`.

    Parameters
    ----------
    {data}
    slow_band, fast_band : (float, float)
        The two bands, in Hz.
    method : "amplitude" | "phase"
        ``"amplitude"`` is the correlation of the two envelopes within a trial, averaged
        over trials. ``"phase"`` is the n:m phase-locking value, from 0 to 1: the
        modulus of the mean, over all samples and trials, of
        ``exp(1j * (n * slow_phase - m * fast_phase))``.
    ratio : (int, int) | None
        For ``"phase"``, the pair (n, m): n fast cycles take as long as m slow ones.
        None takes the ratio of the bands' centres, rounded so that m is at most 3.
    {sfreq}
    {common}

    Returns
    -------
    con : instance of mne_connectivity.Connectivity
        ``con.get_data("dense")`` reads [slow seed, fast seed], with local coupling on
        the diagonal. ``con.attrs`` holds the bands, and for phases the ``"ratio"``.
    """
    library()
    signals = open_signals(data, inverse, sfreq, tmin, tmax, pick_ori)
    rhythms, ratio = _plan(signals, slow_band, fast_band, method, ratio)
    nodes = read_nodes(signals, seeds, rhythms.bands, least=1)
    rhythms.warn_of_harmonics(nodes)
    nodes.warn_of_leakage("Their cross-location coupling is a copy of the local one.")
    slow, fast = rhythms.slow[0](nodes.trials), rhythms.fast[0](nodes.trials)
    rows = np.eye(len(nodes.names))

    def evaluate(draws: Sequence[Draw]) -> Array:
        seeds = progress(slow.swapaxes(0, 1), description="Seeds")
        return np.stack(
            [_couple(fast, one, rows, ratio, draws) for one in seeds], axis=1
        )

    attrs = {
        "slow_band": list(rhythms.slow[0].band),
        "fast_band": list(rhythms.fast[0].band),
    }
    attrs |= {"ratio": list(ratio)} if ratio else {}
    name = "n:m phase locking" if ratio else "amplitude-amplitude coupling"
    return nodes.statistic(evaluate, name, "", **attrs)


@measure
def cross_frequency_coupling_map(
    epochs: mne.BaseEpochs,
    inverse: Inverse,
    seed: Seed,
    *,
    slow_band: Band,
    fast_band: Band,
    method: _Method = "amplitude",
    ratio: tuple[int, int] | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: Orientation = "max-power",
    verbose: Verbose = None,
) -> Statistic[Estimate]:
    """Map the coupling of a seed's slow rhythm to the fast rhythm of every location.

    Parameters
    ----------
    {epochs}
    seed : object
        {seed}
    slow_band, fast_band, method, ratio : object
        As in :func:`cross_frequency_coupling`.
    {common}

    Returns
    -------
    stc : source estimate
        One sample. It is zero at pruned locations.
    """
    signals = open_sources(epochs, inverse, tmin, tmax, pick_ori)
    rhythms, ratio = _plan(signals, slow_band, fast_band, method, ratio)
    nodes = read_seed(signals, seed, rhythms.bands)
    rhythms.warn_of_harmonics(nodes)
    own, rows = rhythms.slow[0](nodes.trials[:, 0]), signals.rows(rhythms.bands)

    def evaluate(draws: Sequence[Draw]) -> Array:
        return _couple(map(rhythms.fast[0], signals.trials()), own, rows, ratio, draws)

    return signals.map(evaluate, 2 + 2 * own.shape[1] // len(rows))


def _plan(
    signals: Signals,
    slow: Band,
    fast: Band,
    method: _Method,
    ratio: tuple[int, int] | None,
) -> tuple[Rhythms, tuple[int, int] | None]:
    """Return the filters, and the ratio of phases or else None for amplitudes."""
    check_option("method", method, get_args(_Method))
    slow = check_pass_band("slow_band", slow, signals.sfreq)
    fast = check_pass_band("fast_band", fast, signals.sfreq)
    if method == "phase":
        ratio = _check_ratio(ratio, slow, fast)
    elif ratio is not None:
        raise ValueError("ratio needs method='phase'.")
    return plan(signals, [slow], [fast], modulated=False), ratio


def _check_ratio(
    ratio: tuple[int, int] | None, slow: Band, fast: Band
) -> tuple[int, int]:
    if ratio is None:
        ratio = Fraction(sum(fast) / sum(slow)).limit_denominator(3).as_integer_ratio()
    if not isinstance(ratio, tuple | list | np.ndarray) or len(ratio) != 2:
        raise TypeError(f"ratio must be a pair of integers (n, m), got {ratio!r}.")
    for count in ratio:
        check_number("Each part of ratio", count, 1, integer=True)
    n, m = map(int, ratio)
    low, high = n * slow[0] / m, n * slow[1] / m
    if high <= fast[0] or low >= fast[1]:
        raise ValueError(
            f"With ratio=({n}, {m}), slow_band locks to {low:g}-{high:g} Hz, which "
            "lies outside fast_band. Give the fast frequency over the slow one."
        )
    return n, m


def _couple(
    fast: Iterable[Array],
    slow: Array,
    rows: Array,
    ratio: tuple[int, int] | None,
    draws: Sequence[Draw],
) -> Array:
    if ratio:
        return phase_locking(fast, slow, rows, ratio, draws)
    return envelope_correlations(lambda: fast, slow, rows, "plain", draws)
