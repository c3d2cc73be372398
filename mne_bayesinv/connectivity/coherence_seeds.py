"""Coherence from a seed to the whole brain, through the sensors' spectra."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from ..kernels.coupling.algebra import real_times, through
from ..kernels.coupling.coherence import (
    CANONICAL,
    FROM_COHERENCY,
    coherence_measure,
    mean_imaginary,
)
from ..kernels.coupling.envelopes import envelope_spectra
from ..kernels.coupling.spectra import streamed_cross_spectra
from ..kernels.coupling.surrogates import Draw, rotation
from ..kernels.types import Array
from ..utils.checks import check_number
from ..utils.types import Verbose
from .interface import Estimate, each, measure
from .nodes import read_seed
from .signals import SourceSignals, check_memory, open_sources
from .spectral import USUAL_COMPONENTS, Analysis, blur_caveat, check_method, plan

_MEAN = ("mean_imaginary", "mean_corrected_imaginary")
_Evaluate = Callable[[Sequence[Draw]], Array]


@measure
def coherence_map(
    epochs: Any,
    inverse: Any,
    seed: Any = None,
    *,
    fmin: float,
    fmax: float,
    method: str = "corrected_imaginary",
    faverage: bool = False,
    mode: str = "multitaper",
    mt_bandwidth: float | None = None,
    envelope: tuple[float, float] | None = None,
    summary: str = "largest",
    n_components: int | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: str = "max-power",
    verbose: Verbose = None,
) -> Estimate:
    """Map the coherence of a seed with every location, from the sensors' spectra.

    Parameters
    ----------
    {epochs}
    seed : object
        {seed}
        The two mean methods take none.
    fmin, fmax : float
        The frequencies, in Hz.
    method : str
        As in :func:`coherence`, less mne-connectivity's four measures of phase. A
        canonical method uses all the orientations of each target.
        ``"mean_imaginary"`` and ``"mean_corrected_imaginary"`` give each location's
        mean absolute coherence with all active locations, on Fisher's scale.
    faverage, mode, mt_bandwidth, envelope, summary, n_components : object
        As in :func:`coherence`.
    {common}

    Returns
    -------
    stc : source estimate
        Its ``times`` are the frequencies, in Hz. It is zero at pruned locations, and
        for lagged measures and information at those collinear with the seed.
    """
    methods = (*FROM_COHERENCY, *CANONICAL, *_MEAN)
    check_method(method, methods, summary, n_components, envelope)
    if (seed is None) != (method in _MEAN):
        raise ValueError(
            f"method={method!r} takes {'a' if seed is None else 'no'} seed."
        )
    most = USUAL_COMPONENTS if n_components is None else n_components
    check_number("n_components", most, 1, integer=True)
    signals = open_sources(epochs, inverse, tmin, tmax, pick_ori)
    analysis = plan(signals, fmin, fmax, faverage, mode, mt_bandwidth, envelope)
    if method in _MEAN:
        evaluate = _mean_map(signals, analysis, method)
    elif analysis.carrier:
        evaluate = _envelope_map(signals, analysis, seed, method)
    else:
        evaluate = _seed_map(signals, analysis, seed, method, summary, most)
    first = analysis.averaged(analysis.freqs)[0]
    step = signals.sfreq / analysis.transform.tapers.shape[1]
    return Estimate(
        lambda draws: analysis.averaged(evaluate(draws).swapaxes(1, 2)),
        lambda values: signals.estimate(values, first, step),
        cost=4 * len(analysis.freqs) if faverage else 4,
        caveat=blur_caveat(signals, method),
        sources=signals.kernel.sources,
    )


def _sensor_spectra(signals: SourceSignals, analysis: Analysis) -> tuple[Array, int]:
    n_inputs = signals.kernel.weights.shape[-1]
    check_memory(16.0 * len(analysis.freqs) * n_inputs**2, "Narrow fmin to fmax.")
    trials = (trial[:, analysis.window] for trial in signals.trials())
    return streamed_cross_spectra(trials, analysis.transform, n_inputs)


def _seed_map(
    signals: SourceSignals,
    analysis: Analysis,
    seed: Any,
    method: str,
    summary: str,
    most: int,
) -> _Evaluate:
    canonical = method in CANONICAL
    moment = cache(lambda: signals.moment(analysis.bands))
    own, nodes = read_seed(signals, seed, moment, most if canonical else 1)
    targets = signals.kernel.weights if canonical else signals.rows(moment)[:, None]
    n_trials, flat = len(nodes.trials), targets.reshape(-1, targets.shape[-1])
    analysis.check_estimates(n_trials, len(own) + targets.shape[1])
    sensors = _sensor_spectra(signals, analysis)[0]
    # One row's power needs only the real part, at half the cost.
    parts = sensors if targets.shape[1] > 1 else sensors.real
    auto = np.stack([through(targets, np.ascontiguousarray(part)) for part in parts])
    observed = own @ sensors
    finish = coherence_measure(method, summary, (observed @ own.T)[:, None], auto)

    @cache
    def by_trial() -> Array:
        spectra = (analysis.transform(t[:, analysis.window]) for t in signals.trials())
        return np.stack([own @ part @ part.conj().swapaxes(1, 2) for part in spectra])

    def values(draw: Draw) -> Array:
        cross = observed
        if draw is not None:
            cross = np.tensordot(rotation(draw, n_trials), by_trial(), 1)
        mapped = real_times(flat, cross.reshape(-1, cross.shape[-1]).T)
        mapped = mapped.reshape(*targets.shape[:2], *cross.shape[:2])
        return finish(mapped.transpose(2, 0, 3, 1))

    return each(values)


def _envelope_map(
    signals: SourceSignals, analysis: Analysis, seed: Any, method: str
) -> _Evaluate:
    carrier, window = analysis.carrier, analysis.window
    assert carrier is not None
    moment = cache(lambda: signals.moment(analysis.bands))
    own = carrier(read_seed(signals, seed, moment)[1].trials[:, 0])[:, window]
    analysis.check_estimates(len(own), 2)
    rows = signals.rows(moment)

    def stream() -> Iterator[Array]:
        return (carrier(trial)[:, window] for trial in signals.trials())

    def evaluate(draws: Sequence[Draw]) -> Array:
        spectra = envelope_spectra(stream, own, rows, analysis.transform, draws)
        *powers, cross = (part[..., None, None] for part in spectra)
        return coherence_measure(method, "largest", *powers)(cross)

    return evaluate


def _mean_map(signals: SourceSignals, analysis: Analysis, method: str) -> _Evaluate:
    rows = signals.rows(lambda: signals.moment(analysis.bands))

    def values(draw: Draw) -> Array:
        if draw is not None:
            raise ValueError(f"method={method!r} has no seed, and so no surrogates.")
        sensors, n_trials = _sensor_spectra(signals, analysis)
        analysis.check_estimates(n_trials, 2)
        corrected = method == "mean_corrected_imaginary"
        return np.stack([mean_imaginary(rows, cross, corrected) for cross in sensors])

    return each(values)
