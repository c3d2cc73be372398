"""Band-limited power of single trials, and a test of its change between two windows.

Sekihara and Nagarajan (2015), sections 3.7.2 to 3.7.4. A window of a band holds only
about twice its bandwidth times its duration in numbers, so each is reduced to those at
once, by a matrix that is the same for every window.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import signal

from .coupling.algebra import blocks, divide
from .types import Array

_NEGLIGIBLE = 1e-2  # of the greatest amplitude that a band's window passes
#: Trials times coefficients in one batch.
BATCH_ROWS = 1024


@dataclass(frozen=True)
class Analysis:
    """Turns a window into coefficients whose squares add up to its power in a band."""

    matrix: Array  # (n_before + n_window + n_after, n_coefficients)
    n_before: int = 0  # samples of context that are read before the window

    def __call__(self, trial: Array, start: int) -> Array:
        """Return (n_sensors, n_coefficients) for the window that begins at start."""
        first = start - self.n_before
        return trial[:, first : first + len(self.matrix)] @ self.matrix

    @property
    def n_independent(self) -> float:
        """The number of independent coefficients that white noise would give."""
        powers = np.linalg.svd(self.matrix, compute_uv=False) ** 2
        return float(powers.sum() ** 2 / np.sum(powers**2))


def fourier_analysis(n_window: int, sfreq: float, low: float, high: float) -> Analysis:
    """Return the Hann-tapered Fourier coefficients in a band; there may be none."""
    frequencies = np.fft.rfftfreq(n_window, 1 / sfreq)
    slack = 1e-9 * sfreq
    inside = frequencies[(frequencies >= low - slack) & (frequencies <= high + slack)]
    phases = 2 * np.pi * np.outer(np.arange(n_window) / sfreq, inside)
    matrix = np.hanning(n_window)[:, None] * np.exp(-1j * phases)
    return Analysis(matrix - matrix.mean(axis=0))  # blind to an offset


def filter_analysis(
    taps: Array, stop: float, n_window: int, n_before: int, n_after: int
) -> Analysis:
    """Return the filtering by a zero-phase FIR filter, then the cutting of a window.

    ``stop`` is where the upper stop band begins, in cycles a sample. Every window gets
    the same context, tapered where the filter is longer: one that lay nearer to the
    trial's edge than the others would differ from them in power with no cause.
    """
    reach = len(taps) // 2
    n_before, n_after = min(n_before, reach), min(n_after, reach)
    # Slepian sequences span whatever a low-passed signal can do in the window.
    count = int(2 * stop * n_window) + 12
    basis = np.eye(n_window)
    if count < n_window:
        basis = signal.windows.dpss(n_window, stop * n_window, count).T
    unfolded = signal.fftconvolve(basis, taps[:, None], axes=0)
    matrix = unfolded[reach - n_before : reach + n_window + n_after]
    for side, context in ((matrix, n_before), (matrix[::-1], n_after)):
        # A sudden end would let strong rhythms leak in from other bands.
        length = min(reach - context, n_window // 2)
        side[:length] *= np.hanning(2 * length + 1)[:length, None]
    vectors, gains, _ = np.linalg.svd(matrix - matrix.mean(axis=0), False)
    kept = gains > _NEGLIGIBLE * gains[0]
    return Analysis(vectors[:, kept] * gains[kept], n_before)


#: Yields batches of trials as the coefficients (n, n_coefficients, n_sensors) of the
#: target and of the control, anew at each call.
Pairs = Callable[[], Iterable[tuple[Array, Array]]]


def pooled_covariance(pairs: Pairs) -> Array:
    """Sum the outer products of the coefficients of both states."""
    rows = (state.reshape(-1, state.shape[-1]) for pair in pairs() for state in pair)
    return np.asarray(sum(part.T @ part.conj() for part in rows))


def _trial_powers(weights: Array, state: Array) -> Array:
    """Return the power (n_trials, n_locations) that each filter passes."""
    output = state.reshape(-1, state.shape[-1]) @ weights.T
    return (output * output.conj()).real.reshape(*state.shape[:2], -1).sum(axis=1)


def swap_signs(n_trials: int, n_permutations: int, rng: np.random.Generator) -> Array:
    """Return rows of -1 for a swapped trial and 1 for another; the first swaps none.

    Swapping all gives the same two-sided statistic, so the last trial never is. With
    few trials, every different swap is listed once.
    """
    if n_trials <= n_permutations.bit_length():
        swapped = np.arange(2 ** (n_trials - 1))[:, None] >> np.arange(n_trials) & 1
        return (1 - 2 * swapped).astype(np.int8)
    signs = np.empty((n_permutations, n_trials), np.int8)
    for row in signs:
        row[:] = 1 - 2 * rng.integers(2, size=n_trials)
    signs[0] = 1
    return signs


@dataclass(frozen=True)
class Contrast:
    """One band and window against the control."""

    pseudo_f: Array  # (n_locations,)
    statistic: Array  # (n_locations,), rises with the size of the paired t value
    greatest: Array  # (n_permutations,), of the statistic over locations


def contrast(weights: Array, pairs: Pairs, signs: Array) -> Contrast:
    """Compare two states under filters (n_locations, n_sensors) common to both.

    Swapping the states of a trial leaves such filters as they are, so they are made
    once. The statistic is scaled by the trials' spread; otherwise the narrowest band
    would set the threshold for all.
    """
    pseudo_f, statistic = np.zeros((2, len(weights)))
    greatest = np.zeros(len(signs))
    for block in blocks(len(weights), 2 * max(len(signs), BATCH_ROWS)):
        swapped = np.zeros((len(signs), block.stop - block.start))
        level, squares, done = np.zeros(()), np.zeros(()), 0
        for pair in pairs():
            active, rest = (_trial_powers(weights[block], state) for state in pair)
            swapped += signs[:, done : done + len(rest)].astype(float) @ (active - rest)
            level, done = level + rest.sum(axis=0), done + len(rest)
            squares = squares + np.sum((active - rest) ** 2, axis=0)
        pseudo_f[block] = divide(swapped[0], level)
        swapped = divide(np.abs(swapped), np.sqrt(squares))
        statistic[block] = swapped[0]
        greatest = np.maximum(greatest, swapped.max(axis=1))
    return Contrast(pseudo_f, statistic, greatest)


def corrected_p_values(statistic: Array, greatest: Array) -> Array:
    """Return the share of swaps whose greatest statistic reaches each value."""
    return 1 - np.searchsorted(np.sort(greatest), statistic) / len(greatest)
