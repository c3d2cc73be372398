"""The coefficients of every trial and window of a band, in bounded memory."""

from collections.abc import Iterator, Sequence
from math import prod
from tempfile import SpooledTemporaryFile
from threading import Lock

import numpy as np

from ...adapter.problem import Problem
from ...kernels.band_power import BATCH_ROWS, Analysis
from ...kernels.types import Array
from ...utils.progress import progress

_IN_MEMORY = 2**25  # bytes; more go to a temporary file


class Coefficients:
    """Written in one pass over the epochs, and read by any number of threads."""

    def __init__(
        self, problem: Problem, analysis: Analysis, starts: Sequence[int]
    ) -> None:
        """Analyse the windows that begin at these samples, the control first."""
        self._file, self._lock = SpooledTemporaryFile(_IN_MEMORY), Lock()  # noqa: SIM115
        self._dtype, size = analysis.matrix.dtype, analysis.matrix.shape[1]
        self._shape = len(starts), problem.n_trials, size, problem.rank
        for index, trial in enumerate(
            progress(problem.recording, description="Epochs", total=problem.n_trials)
        ):
            for window, start in enumerate(starts):
                self._seek(window, index)
                self._file.write(
                    (analysis(trial, start).T @ problem.whitener.T).tobytes()
                )

    def _seek(self, window: int, trial: int) -> None:
        offset = np.ravel_multi_index((window, trial, 0, 0), self._shape)
        self._file.seek(int(offset) * self._dtype.itemsize)

    def _read(self, window: int, trials: range) -> Array:
        shape = len(trials), *self._shape[2:]
        with self._lock:
            self._seek(window, trials.start)
            content = self._file.read(prod(shape) * self._dtype.itemsize)
        return np.frombuffer(content, self._dtype).reshape(shape)

    def pairs(self, window: int) -> Iterator[tuple[Array, Array]]:
        """Yield batches of trials of one window, and of the control."""
        trials, step = range(self._shape[1]), max(BATCH_ROWS // self._shape[2], 1)
        for low in trials[::step]:
            batch = trials[low : low + step]
            yield self._read(window, batch), self._read(0, batch)

    def close(self) -> None:
        """Free the memory, or delete the file."""
        self._file.close()
