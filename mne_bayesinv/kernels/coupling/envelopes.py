"""Coupling of the envelopes or the phases of many analytic signals with a seed's."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import fft

from ..types import Array
from .algebra import TINY, blocks, divide, real_times, root
from .spectra import Tapered
from .surrogates import Draw, Pairing, rotation

#: Yields the analytic signals (m, n_times) of each trial, anew at each call.
Stream = Callable[[], Iterable[Array]]


def _unit_envelopes(series: Array, centre: bool) -> Array:
    """Return envelopes of unit norm; one that never varies becomes zero."""
    envelopes = np.abs(series)
    total = np.sum(envelopes**2, axis=-1, keepdims=True)
    if centre:
        envelopes = envelopes - envelopes.mean(axis=-1, keepdims=True)
    power = np.sum(envelopes**2, axis=-1, keepdims=True)
    return divide(envelopes, root(np.where(power > TINY * total, power, 0)))


def _outputs(rows: Array, trial: Array) -> Iterator[tuple[slice, Array]]:
    trial = np.ascontiguousarray(trial)
    for part in blocks(len(rows), 8 * trial.shape[1]):
        yield part, real_times(rows[part], trial)


def _mean_products(
    trials: Iterable[Array],
    seed: Array,
    rows: Array,
    feature: Callable[[Array], Array],
    draws: Sequence[Draw],
) -> Array:
    """Average the product of ``seed`` and a feature of each row: (n_draws, n_rows)."""
    pairings = [Pairing.draw(draw, *seed.shape) for draw in draws]
    sums = np.zeros((len(draws), len(rows)), seed.dtype)
    for index, trial in enumerate(trials):
        partners = np.stack([pairing.trial(seed, index) for pairing in pairings])
        for part, output in _outputs(rows, trial):
            sums[:, part] += partners @ feature(output).T
    return sums / len(seed)


def phase_locking(
    trials: Iterable[Array],
    seed: Array,
    rows: Array,
    ratio: tuple[int, int],
    draws: Sequence[Draw],
) -> Array:
    """Return the modulus of the mean of exp(i (n seed's phase - m row's phase))."""

    def phasors(series: Array, multiple: int) -> Array:
        return divide(series, np.abs(series)) ** multiple

    own = phasors(seed, ratio[0]).conj() / seed.shape[1]
    return np.abs(
        _mean_products(trials, own, rows, lambda x: phasors(x, ratio[1]), draws)
    )


def envelope_correlations(
    stream: Stream, seed: Array, rows: Array, method: str, draws: Sequence[Draw]
) -> Array:
    """Return the mean over trials of each row's envelope correlation with a seed.

    ``seed`` (n_trials, n_times) is analytic. The result is (n_draws, n_rows).
    """
    unit = partial(_unit_envelopes, centre=method != "uncentered")
    trials, live = stream(), np.ones(len(rows), bool)
    if method.endswith("residual"):
        trials, live = _residuals(stream, seed, rows, method == "narrowband_residual")
    return _mean_products(trials, unit(seed), rows, unit, draws) * live


def _residuals(
    stream: Stream, seed: Array, rows: Array, narrowband: bool
) -> tuple[Iterator[Array], Array]:
    """Regress the seed out of the trials; also say which rows are more than the seed.

    The slope is linear in the row, so one regression of the m inputs serves all rows.
    """
    spectra = fft.fft(seed)
    power = np.sum(np.abs(spectra) ** 2, axis=0)
    cross, moment = np.zeros(()), np.zeros(())
    for trial, spectrum in zip(stream(), spectra, strict=True):
        inputs = fft.fft(trial)
        cross = cross + (inputs * spectrum.conj()).real
        moment = moment + inputs.view(float) @ inputs.view(float).T
    if narrowband:
        cross, power = cross.sum(axis=1, keepdims=True), power.sum(keepdims=True)
    slope = divide(cross, np.where(power > TINY * power.max(), power, 0))
    total, left = (
        np.sum((rows @ part) * rows, axis=1)
        for part in (moment, moment - slope @ cross.T)
    )
    trials = (
        trial - fft.ifft(slope * spectrum)
        for trial, spectrum in zip(stream(), spectra, strict=True)
    )
    return trials, left > TINY * total


def envelope_spectra(
    trials: Iterable[Array],
    seed: Array,
    rows: Array,
    transform: Tapered,
    draws: Sequence[Draw],
) -> tuple[Array, Array, Array]:
    """Return the spectra of a seed's envelope and of the rows', summed over trials.

    They are the seed's power (n_freqs, 1), the rows' (n_freqs, n_rows), and the
    cross-spectra (n_draws, n_freqs, n_rows).
    """
    own = transform(np.abs(seed)[:, None])
    turns = np.stack([rotation(draw, len(seed)) for draw in draws])
    power = np.zeros((len(transform.bins), len(rows)))
    cross = np.zeros((len(draws), *power.shape), complex)
    for trial, spectrum, turn in zip(trials, own, turns.T, strict=True):
        for part, output in _outputs(rows, trial):
            spectra = transform(np.abs(output))
            power[:, part] += np.sum(np.abs(spectra) ** 2, axis=-1)
            product = np.sum(spectrum * spectra.conj(), axis=-1)
            cross[..., part] += turn[:, None, None] * product
    return np.sum(np.abs(own) ** 2, axis=(0, 3)), power, cross
