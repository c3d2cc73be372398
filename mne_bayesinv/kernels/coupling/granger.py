"""Directed measures of an autoregressive model. All results read [from, to]."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations, permutations

import numpy as np

from ..types import Array, Progress
from .algebra import TINY, adjoint, correlation, diagonal, root
from .mvar import companion, past, regress

_MAX_DOUBLINGS = 60


def _logdet(matrices: Array) -> Array:
    return np.linalg.slogdet(matrices)[1]


def subprocess(coefficients: Array, noise: Array, kept: Array) -> tuple[Array, Array]:
    """Return the innovations' covariance and the Kalman gain of some series alone.

    Such a part of a model has infinite order, so this solves its Riccati equation. The
    doubling iteration needs only matrix products and is many times as fast as the QZ
    decomposition of ``scipy.linalg.solve_discrete_are``.
    """
    step = companion(coefficients)
    size, read, own = len(step), step[kept], noise[np.ix_(kept, kept)]
    drive = np.pad(noise, (0, size - len(noise)))
    direct = np.linalg.solve(own, drive[kept]).T
    move = (step - direct @ read).T
    seen, error = read.T @ np.linalg.solve(own, read), drive - direct @ drive[kept]
    for _ in range(_MAX_DOUBLINGS):
        solved = np.linalg.solve(np.eye(size) + seen @ error, np.hstack([move, seen]))
        error = error + move.T @ error @ solved[:, :size]
        seen = seen + move @ solved[:, size:] @ move.T
        move = move @ solved[:, :size]
        if np.abs(move).max() < TINY:
            break
    innovations = read @ error @ read.T + own
    gain = np.linalg.solve(innovations, read @ error @ step.T + drive[kept]).T
    return innovations, gain


def time_domain(
    coefficients: Array,
    noise: Array,
    groups: Sequence[Array],
    method: str,
    progress: Progress = iter,
) -> Array:
    """Return "pairwise", "conditional", "instantaneous" or "total" dependence."""
    everyone = frozenset(range(len(groups)))

    @cache
    def innovations(nodes: frozenset[int]) -> Array:
        kept = np.concatenate([groups[node] for node in sorted(nodes)])
        full = np.zeros_like(noise)
        full[np.ix_(kept, kept)] = subprocess(coefficients, noise, kept)[0]
        return full

    def surprise(nodes: set[int], given: set[int] | frozenset[int]) -> Array:
        own = np.concatenate([groups[node] for node in nodes])
        return _logdet(innovations(frozenset(given))[np.ix_(own, own)])

    out = np.zeros((len(groups), len(groups)))
    for x, y in progress(list(permutations(everyone, 2))):
        both = {x, y}
        if method == "pairwise":
            out[x, y] = surprise({y}, {y}) - surprise({y}, both)
        elif method == "conditional":
            out[x, y] = surprise({y}, everyone - {x}) - surprise({y}, everyone)
        else:
            apart = (surprise({z}, {z} if method == "total" else both) for z in both)
            out[x, y] = sum(apart) - surprise(both, both)
    return np.maximum(out, 0)


def regression_granger(
    moment: Array, n_series: int, source: Array, target: Array, others: Array
) -> Array:
    """Return Granger causality by two regressions on lagged moments (..., k, k)."""
    order = moment.shape[-1] // n_series - 1
    known = np.concatenate([target, others])
    without, with_source = (
        _logdet(regress(moment, target, past(given, order, n_series))[1])
        for given in (known, np.concatenate([known, source]))
    )
    return np.maximum(without - with_source, 0)


def regression_matrix(
    moment: Array, groups: Sequence[Array], conditional: bool
) -> Array:
    """Return ``regression_granger`` for every ordered pair of groups."""
    every = np.concatenate(groups)
    out = np.zeros((len(groups), len(groups)))
    for x, y in permutations(range(len(groups)), 2):
        others = np.setdiff1d(every, [*groups[x], *groups[y]] if conditional else every)
        out[x, y] = regression_granger(moment, len(every), groups[x], groups[y], others)
    return out


def strength(coefficients: Array) -> Array:
    """Return the norm over lags of each link's coefficients."""
    return np.linalg.norm(coefficients, axis=0).T


def _whitening(coefficients: Array, freqs: Array) -> Array:
    """Return I - sum_p A(p) exp(-2 pi i p f), the inverse of the transfer function."""
    delays = np.exp(-2j * np.pi * np.outer(freqs, np.arange(1, len(coefficients) + 1)))
    return np.eye(coefficients.shape[1]) - np.tensordot(delays, coefficients, 1)


def _transfer(coefficients: Array, gain: Array, kept: Array, freqs: Array) -> Array:
    """Return a subprocess's transfer function, I + L (zI - F)^-1 K.

    All block rows of F but the first are shifts, which leaves one n x n system.
    """
    gains = gain.reshape(len(coefficients), -1, len(kept))
    delay = np.exp(-2j * np.pi * freqs)[:, None, None]
    drive, carried = gains[0] + 0 * delay, np.zeros(())
    for matrix, part in zip(coefficients[1:], gains[1:], strict=True):
        carried = (carried + part) * delay
        drive += matrix @ carried
    return np.linalg.solve(_whitening(coefficients, freqs), drive)[:, kept]


def geweke(
    coefficients: Array,
    noise: Array,
    groups: Sequence[Array],
    freqs: Array,
    method: str,
    progress: Progress = iter,
) -> Array:
    """Return spectral "granger", "total" or "instantaneous" dependence of pairs."""
    flow, total = np.zeros((2, len(groups), len(groups), len(freqs)))
    for x, y in progress(list(combinations(range(len(groups)), 2))):
        kept = np.concatenate([groups[x], groups[y]])
        innovations, gain = subprocess(coefficients, noise, kept)
        transfer = _transfer(coefficients, gain, kept, freqs)
        spectrum = transfer @ innovations @ adjoint(transfer)
        first, second = np.split(np.arange(len(kept)), [len(groups[x])])
        apart = np.zeros(len(freqs))
        for link, cause, effect in (((x, y), first, second), ((y, x), second, first)):
            power = spectrum[:, effect[:, None], effect]
            path = transfer[:, effect[:, None], cause]
            caused = path @ regress(innovations, cause, effect)[1] @ adjoint(path)
            flow[link] = np.maximum(_logdet(power) - _logdet(power - caused), 0)
            apart += _logdet(power)
        total[x, y] = total[y, x] = apart - _logdet(spectrum)
    rest = total - flow - flow.swapaxes(0, 1)
    return {"granger": flow, "total": total, "instantaneous": rest}[method]


def transfer_measure(
    coefficients: Array, noise: Array, freqs: Array, method: str
) -> Array:
    """Return a complex measure (n, n, n_freqs) of the transfer function."""
    whiten = _whitening(coefficients, freqs)
    transfer = np.linalg.inv(whiten)
    spectrum = transfer @ noise @ adjoint(transfer)
    precision = adjoint(whiten) @ np.linalg.solve(noise, whiten)
    size = root(np.diag(noise))
    measures = {
        "coherence": lambda: correlation(spectrum),
        "partial_coherence": lambda: -correlation(precision),
        "directed_coherence": lambda: (
            transfer * size / root(diagonal(spectrum))[:, :, None]
        ),
        "dtf": lambda: transfer / np.linalg.norm(transfer, axis=2, keepdims=True),
        "unnormalized_dtf": lambda: transfer,
        "pdc": lambda: whiten / np.linalg.norm(whiten, axis=1, keepdims=True),
        "weighted_pdc": lambda: whiten / root(diagonal(precision))[:, None],
    }
    return measures[method]().T
