"""Choosing the blocks of a dictionary that earn their evidence."""

import numpy as np

from ..types import Array
from .dictionary import Dictionary
from .low_rank import Model
from .result import Tick, no_tick
from .steps import scalar_step

_SHORTLIST = 384  # columns that are fitted exactly after a scan
_SWEEPS = 3  # over the chosen blocks, each of which may give way to a better one
_PATIENCE = 2  # additions in a row that may fail, since sources mask each other
# Of the response's power: what one more block must explain, beyond the head's error.
_HEAD_ERROR = 1e-3


class _Search:
    """Some blocks, each with its fields times their standard deviation."""

    def __init__(self, dictionary: Dictionary, patterns: Array) -> None:
        self.dictionary, self.count = dictionary, len(patterns)
        noise = max(1, _HEAD_ERROR * np.sum(patterns**2) / self.count)
        self.factor = patterns.T / np.sqrt(self.count * noise)
        self.chosen: dict[int, Array] = {}

    def _model(self) -> Model:
        empty = np.empty((0, len(self.factor)))
        return Model(np.concatenate([empty, *self.chosen.values()]), self.factor)

    def add(self, among: Array | None = None) -> float:
        """Add the best block, and return twice the log evidence that it adds."""
        model, dictionary = self._model(), self.dictionary
        if among is None:
            ratios = model.scan(dictionary, self.count)
            ratios[list(self.chosen)] = -1
            count = min(
                max(5, _SHORTLIST // dictionary.width), int(np.sum(ratios >= 0))
            )
            among = np.argpartition(-ratios, count - 1)[:count]
        stack = dictionary.take(among).padded()
        falls, roots = scalar_step(*model.moments(stack))
        best = int(falls.argmax())
        self.chosen[int(among[best])] = roots[best] @ stack[best]
        return self.count * float(falls[best])

    def relax(self, move: bool) -> Array:
        """Fit each block again beside the others, and return what each adds."""
        for _ in range(_SWEEPS):
            before, gains = list(self.chosen), []
            for block in before:
                del self.chosen[block]
                gains.append(self.add(None if move else np.array([block])))
            if list(self.chosen) == before:
                break
        return np.array(gains)


def select_blocks(
    dictionary: Dictionary,
    patterns: Array,
    price: float,
    max_iter: int = 1000,
    tick: Tick = no_tick,
) -> tuple[Array, Array, bool]:
    """Add blocks until they stop paying, then remove those that do not pay.

    Parameters
    ----------
    dictionary : Dictionary
        The whitened gain.
    patterns : array, shape (n_modes, n_sensors)
        Observations with unit white noise.
    price : float
        Twice the log evidence that a block must add.
    max_iter, tick
        The most additions, and a call for each.

    Returns
    -------
    blocks, gains : array, shape (n_chosen,)
        The sorted blocks, and twice the log evidence that each adds to the others.
    converged : bool
        Whether the search ended before ``max_iter``.
    """
    if not len(patterns):
        return np.empty(0, int), np.empty(0), True
    search, failures, converged = _Search(dictionary, patterns), 0, False
    most = min(len(dictionary), max(1, dictionary.n_sensors // 2))
    for _ in range(max_iter):
        search.add()
        gains = search.relax(move=True)
        failures = failures + 1 if gains.min() < price else 0
        tick()
        if converged := failures >= _PATIENCE or len(search.chosen) >= most:
            break
    while len(gains) and gains.min() < price:
        del search.chosen[list(search.chosen)[gains.argmin()]]
        gains = search.relax(move=True)
    blocks = np.array(list(search.chosen), int)
    order = np.argsort(blocks)
    return blocks[order], gains[order], converged
