"""Coherence from a seed to the whole brain, through the sensors' spectra."""

from collections.abc import Sequence
from functools import cache
from typing import Literal, get_args

import mne
import numpy as np

from ..kernels.coupling.algebra import real_times, through
from ..kernels.coupling.coherence import CANONICAL, coherence_measure, mean_imaginary
from ..kernels.coupling.envelopes import envelope_spectra
from ..kernels.coupling.spectra import streamed_cross_spectra
from ..kernels.coupling.surrogates import Draw, rotation
from ..kernels.types import Array
from ..utils.checks import check_number
from ..utils.progress import progress
from ..utils.types import Band, Estimate, Verbose
from .bands import BandPass
from .interface import Evaluate, Statistic, each, measure
from .nodes import read_seed
from .seeds import Seed
from .signals import Inverse, Orientation, SourceSignals, check_memory, open_sources
from .spectral import (
    USUAL_COMPONENTS,
    Analysis,
    Method,
    Mode,
    Summary,
    blur_caveat,
    check_method,
    plan,
)

_Mean = Literal["mean_imaginary", "mean_corrected_imaginary"]


@measure
def coherence_map(
    epochs: mne.BaseEpochs,
    inverse: Inverse,
    seed: Seed | None = None,
    *,
    fmin: float,
    fmax: float,
    method: Method | _Mean = "corrected_imaginary",
    faverage: bool = False,
    mode: Mode = "multitaper",
    mt_bandwidth: float | None = None,
    envelope: Band | None = None,
    summary: Summary = "largest",
    n_components: int | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: Orientation = "max-power",
    verbose: Verbose = None,
) -> Statistic[Estimate]:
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
    check_method(method, get_args(_Mean), summary, n_components, envelope)
    if (seed is None) != (method in get_args(_Mean)):
        raise ValueError(
            f"method={method!r} takes {'a' if seed is None else 'no'} seed."
        )
    most = USUAL_COMPONENTS if n_components is None else n_components
    check_number("n_components", most, 1, integer=True)
    signals = open_sources(epochs, inverse, tmin, tmax, pick_ori)
    analysis = plan(signals, fmin, fmax, faverage, mode, mt_bandwidth, envelope)
    if seed is None:
        evaluate = _mean_map(signals, analysis, method)
    elif analysis.carrier:
        evaluate = _envelope_map(signals, analysis, analysis.carrier, seed, method)
    else:
        evaluate = _seed_map(signals, analysis, seed, method, summary, most)
    first = analysis.averaged(analysis.freqs)[0]
    step = signals.sfreq / analysis.transform.tapers.shape[1]
    return signals.map(
        lambda draws: analysis.averaged(evaluate(draws).swapaxes(1, 2)),
        4 * len(analysis.freqs) if faverage else 4,
        blur_caveat(signals, method),
        (first, step),
    )


def _sensor_spectra(signals: SourceSignals, analysis: Analysis) -> tuple[Array, int]:
    n_inputs = signals.kernel.weights.shape[-1]
    check_memory(16.0 * len(analysis.freqs) * n_inputs**2, "Narrow fmin to fmax.")
    trials = (trial[:, signals.window] for trial in signals.trials())
    return streamed_cross_spectra(trials, analysis.transform, n_inputs)


def _seed_map(
    signals: SourceSignals,
    analysis: Analysis,
    seed: Seed,
    method: str,
    summary: str,
    most: int,
) -> Evaluate:
    canonical, bands = method in CANONICAL, analysis.bands
    nodes = read_seed(signals, seed, bands, most if canonical else 1)
    own = nodes.rows
    targets = signals.kernel.weights if canonical else signals.rows(bands)[:, None]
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
        spectra = (analysis.transform(t[:, signals.window]) for t in signals.trials())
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
    signals: SourceSignals,
    analysis: Analysis,
    carrier: BandPass,
    seed: Seed,
    method: str,
) -> Evaluate:
    own = carrier(read_seed(signals, seed, analysis.bands).trials[:, 0])
    analysis.check_estimates(len(own), 2)
    rows = signals.rows(analysis.bands)

    def evaluate(draws: Sequence[Draw]) -> Array:
        trials = map(carrier, signals.trials())
        spectra = envelope_spectra(trials, own, rows, analysis.transform, draws)
        *powers, cross = (part[..., None, None] for part in spectra)
        return coherence_measure(method, "largest", *powers)(cross)

    return evaluate


def _mean_map(signals: SourceSignals, analysis: Analysis, method: str) -> Evaluate:
    rows = signals.rows(analysis.bands)

    def values(draw: Draw) -> Array:
        if draw is not None:
            raise ValueError(f"method={method!r} has no seed, and so no surrogates.")
        sensors, n_trials = _sensor_spectra(signals, analysis)
        analysis.check_estimates(n_trials, 2)
        corrected = method == "mean_corrected_imaginary"
        spectra = progress(sensors, description="Frequencies")
        return np.stack([mean_imaginary(rows, cross, corrected) for cross in spectra])

    return each(values)
