"""Coherence between seeds."""

from collections.abc import Callable
from functools import cache
from typing import Literal, get_args

import numpy as np

from ..kernels.coupling.coherence import CANONICAL, FROM_COHERENCY, coherence_measure
from ..kernels.coupling.spectra import cross_spectra
from ..kernels.coupling.surrogates import Draw, rotation, shuffle_groups
from ..kernels.types import Array
from ..utils.types import Band, Verbose
from .interface import (
    Container,
    Statistic,
    each,
    library,
    measure,
    off_diagonal,
)
from .nodes import read_nodes
from .seeds import Seeds
from .signals import Data, Inverse, Orientation, open_signals
from .spectral import (
    USUAL_COMPONENTS,
    ZERO_LAG,
    Analysis,
    Method,
    Mode,
    Summary,
    blur_caveat,
    check_method,
    plan,
)

_Phase = Literal["plv", "pli", "wpli", "ciplv"]


@measure
def coherence(
    data: Data,
    inverse: Inverse | None = None,
    seeds: Seeds | None = None,
    *,
    method: Method | _Phase = "corrected_imaginary",
    fmin: float | None = None,
    fmax: float | None = None,
    faverage: bool = False,
    mode: Mode = "multitaper",
    mt_bandwidth: float | None = None,
    envelope: Band | None = None,
    summary: Summary = "largest",
    n_components: int | None = None,
    sfreq: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: Orientation = "max-power",
    verbose: Verbose = None,
) -> Statistic[Container]:
    """Compute the coherence of every pair of seeds.

    Parameters
    ----------
    {data}
    method : str
        Of one series a seed, its strongest component: ``"corrected_imaginary"`` (or
        ``"residual"``), which leakage between the pair cannot change; ``"imaginary"``;
        ``"magnitude"``; the complex ``"coherency"``; ``"mutual_information"`` and its
        parts ``"instantaneous_information"`` and ``"lagged_information"``, in nats;
        and mne-connectivity's ``"plv"``, ``"pli"``, ``"wpli"`` and ``"ciplv"``.
        Of several: ``"canonical_magnitude"``, ``"canonical_imaginary"`` and
        ``"canonical_residual"``.
    fmin, fmax : float | None
        The frequencies, in Hz; by default from five cycles a window up.
    faverage : bool
        Whether to average the measure (not the spectra) over these frequencies.
    mode : "multitaper" | "fourier"
        DPSS tapers, or one Hann taper.
    mt_bandwidth : float | None
        The full width of the DPSS smoothing, in Hz; by default 8 frequency steps.
    envelope : (float, float) | None
        A carrier band, in Hz. If given, the measure is that of the envelopes in this
        band, and ``fmin`` and ``fmax`` bound the frequency of their modulation.
    summary : str
        For a canonical method, what to make of the d squared canonical coherences:
        the root of the ``"largest"``; their ``"sum"`` or ``"mean"``; the
        ``"information"`` I or the ``"mean_information"`` I/d; the
        ``"squared_coherence"`` 1 - exp(-I) or the ``"normalized_squared_coherence"``
        1 - exp(-I/d).
    n_components : int | None
        For a canonical method, the most components of a seed. None is 3 in source
        space, and the whole rank for a group of given series.
    {sfreq}
    {common}

    Returns
    -------
    con : instance of mne_connectivity.SpectralConnectivity
        ``con.get_data("dense")`` reads [seed, target, frequency] and has a zero
        diagonal. Imaginary parts are positive where the seed leads.
    """
    check_method(method, get_args(_Phase), summary, n_components, envelope)
    compute = library().spectral_connectivity_epochs
    signals = open_signals(data, inverse, sfreq, tmin, tmax, pick_ori)
    analysis = plan(signals, fmin, fmax, faverage, mode, mt_bandwidth, envelope)
    most = n_components if method in CANONICAL else 1
    nodes = read_nodes(
        signals, seeds, analysis.bands, most, usual=USUAL_COMPONENTS, least=2
    )
    groups, freqs, n_trials = nodes.groups, analysis.freqs, len(nodes.trials)
    analysis.check_estimates(n_trials, sum(sorted(map(len, groups))[-2:]))
    if method in ZERO_LAG:
        nodes.warn_of_leakage(f"That alone gives a high {method!r}.")
    carrier = analysis.carrier
    series = np.abs(carrier(nodes.trials)) if carrier else nodes.windowed
    own = _between_groups(series, groups, analysis, method, summary)

    def from_library(trials: Array, word: str) -> Array:
        with np.errstate(invalid="ignore", divide="ignore"):
            lower = compute(
                trials,
                method=word,
                sfreq=signals.sfreq,
                mode=mode,
                fmin=freqs[0],
                fmax=freqs[-1],
                mt_bandwidth=mt_bandwidth,
                verbose="error",
            ).get_data("dense")
        lower = np.nan_to_num(lower, posinf=0, neginf=0)
        return lower + lower.conj().swapaxes(0, 1)

    def values(draw: Draw) -> Array:
        if method in get_args(_Phase):
            result = from_library(shuffle_groups(series, groups, draw), method)
            for x, y in nodes.copies() if method != "plv" else ():
                result[x, y] = result[y, x] = 0  # the sign of rounding error
        elif method in CANONICAL or draw is not None:
            result = own(draw)
        else:
            result = FROM_COHERENCY[method](from_library(series, "cohy"))
        return analysis.averaged(off_diagonal(result))

    attrs: dict[str, object] = {"freqs": analysis.averaged(freqs), "spec_method": mode}
    attrs |= {"summary": summary} if method in CANONICAL else {}
    attrs |= {"envelope": list(carrier.band)} if carrier else {}
    return nodes.statistic(each(values), method, blur_caveat(signals, method), **attrs)


def _between_groups(
    series: Array, groups: list[Array], analysis: Analysis, method: str, summary: str
) -> Callable[[Draw], Array]:
    """Return the measure [seed, target, frequency] with each group turned at random."""
    n, size = len(groups), max(map(len, groups))

    @cache
    def spectra() -> Array:
        padded = np.zeros((len(series), n, size, series.shape[-1]))
        for node, group in enumerate(groups):
            padded[:, node, : len(group)] = series[:, group]
        return analysis.transform(padded.reshape(len(series), n * size, -1))

    def values(draw: Draw) -> Array:
        turns = np.repeat([rotation(draw, len(series)) for _ in groups], size, axis=0)
        cross = cross_spectra(spectra() * turns.T[:, None, :, None])
        cross = cross.reshape(-1, n, size, n, size).transpose(1, 3, 0, 2, 4)
        auto = cross[np.diag_indices(n)]
        return coherence_measure(method, summary, auto[:, None], auto[None])(cross)

    return values
