"""The signed time courses of some seeds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..kernels.coupling.algebra import TINY, correlation, divide, principal_rows, root
from ..kernels.types import Array
from ..utils.checks import check_number, some, warn
from .mne_filters import Kernel
from .seeds import find_series, find_sources, location_name, named_seeds
from .signals import Band, Signals

_LEAKY = 0.9  # a zero-lag correlation of two estimates that suggests one source


@dataclass(frozen=True, eq=False)
class Nodes:
    """Whole trials of some seeds, each with one series or several."""

    trials: Array  # (n_trials, n_series, n_times)
    groups: list[Array]  # the series of each seed
    names: list[str]
    signals: Signals

    @property
    def windowed(self) -> Array:
        """The samples of the trials that are asked for."""
        return self.trials[..., self.signals.window]

    @cached_property
    def correlations(self) -> Array:
        """The zero-lag correlations of the series."""
        centred = self.windowed - self.windowed.mean(axis=-1, keepdims=True)
        return correlation(np.tensordot(centred, centred, ((0, 2), (0, 2))))

    def copies(self, limit: float = 1 - TINY) -> list[tuple[int, int]]:
        """Return the pairs of seeds whose zero-lag correlation passes a limit."""
        owner = np.repeat(range(len(self.groups)), [len(g) for g in self.groups])
        pairs = owner[np.argwhere(np.abs(self.correlations) > limit)].tolist()
        return sorted({(x, y) for x, y in pairs if x < y})

    def warn_of_leakage(self, consequence: str) -> None:
        """Warn of seeds that are copies of each other, or estimates that nearly are."""
        pairs = self.copies() if self.signals.kernel is None else self.copies(_LEAKY)
        if names := [f"{self.names[x]} and {self.names[y]}" for x, y in pairs]:
            warn(
                f"The seeds {some(names)} are almost collinear, so they probably see "
                f"one source. {consequence}"
            )


def read_nodes(
    signals: Signals,
    seeds: Any,
    bands: Sequence[Band],
    n_components: int | None = 1,
    *,
    usual: int = 1,
    least: int = 1,
) -> Nodes:
    """Reduce each seed to its strongest components in some bands.

    With ``n_components=None`` a seed in source space has up to ``usual`` of them, and
    a group of given series keeps its whole rank.
    """
    if n_components is not None:
        check_number("n_components", n_components, 1, integer=True)
    if signals.kernel is None:
        found = _series_rows(signals, seeds, bands, n_components)
    else:
        moment = cache(lambda: signals.moment(bands))
        found = _source_rows(
            signals, signals.kernel, seeds, moment, n_components or usual
        )
    if len(found) < least:
        raise ValueError(f"At least {least} seeds are needed, got {len(found)}.")
    names, parts = zip(*found, strict=True)
    rows = np.vstack(parts)
    ends = np.cumsum([len(part) for part in parts])
    nodes = Nodes(
        np.stack([rows @ trial for trial in signals.trials()]),
        np.split(np.arange(len(rows)), ends[:-1]),
        list(names),
        signals,
    )
    _check_signed(nodes)
    return nodes


def read_seed(
    signals: Signals, seed: Any, moment: Callable[[], Array], most: int = 1
) -> tuple[Array, Nodes]:
    """Return the rows (n, n_inputs) and the time courses of the one seed of a map."""
    assert signals.kernel is not None
    [(name, rows)] = _source_rows(signals, signals.kernel, [seed], moment, most)
    trials = np.stack([rows @ trial for trial in signals.trials()])
    nodes = Nodes(trials, [np.arange(len(rows))], [name], signals)
    _check_signed(nodes)
    return rows, nodes


def _source_rows(
    signals: Signals, kernel: Kernel, seeds: Any, moment: Callable[[], Array], most: int
) -> list[tuple[str, Array]]:
    if seeds is not None:
        found = []
        for given, seed in named_seeds(seeds):
            name, where = find_sources(seed, kernel)
            found.append((given or name, where))
    elif signals.focal:
        found = [
            (location_name(kernel.sources, location), np.array([index]))
            for index, location in enumerate(kernel.active)
        ]
    else:
        raise ValueError("seeds is needed, unless the inverse is a sparse fit.")
    out = []
    for name, where in found:
        rows = np.concatenate(kernel.weights[where])
        if len(rows) > 1:
            rows = principal_rows(rows, kernel.normals[where].ravel(), moment(), most)
        out.append((name, rows))
    return out


def _series_rows(
    signals: Signals, seeds: Any, bands: Sequence[Band], most: int | None
) -> list[tuple[str, Array]]:
    if seeds is None and len(signals.names) > 4 * len(signals.times):
        raise ValueError(
            f"There are {len(signals.names)} series of {len(signals.times)} samples. "
            "Check that the axes are ([n_trials, ]n_series, n_times), or choose with "
            "seeds."
        )
    out = []
    for given, seed in named_seeds(
        range(len(signals.names)) if seeds is None else seeds
    ):
        name, picks = find_series(seed, signals.names)
        mixing = np.eye(len(picks))
        if len(picks) > 1:
            moment = signals.moment(bands, picks)
            if most is None:  # the rank must not depend on each series' units
                mixing = divide(mixing, root(np.diag(moment)))
            mixing = principal_rows(
                mixing, np.ones(len(picks)), moment, most or len(picks)
            )
        out.append(
            (given or name, mixing @ (picks[:, None] == range(len(signals.names))))
        )
    return out


def _check_signed(nodes: Nodes) -> None:
    trials = nodes.windowed
    flat = np.ptp(trials, axis=-1) == 0
    named = list(zip(nodes.names, nodes.groups, strict=True))
    if silent := [name for name, group in named if flat[:, group].all()]:
        raise ValueError(
            f"These seeds are silent, or the window is one sample: {some(silent)}."
        )
    if partly := [name for name, group in named if flat[:, group].any()]:
        raise ValueError(
            f"The seeds {some(partly)} are flat in the trials at "
            f"{some(np.flatnonzero(flat.any(axis=1)))}. Drop those trials."
        )
    # A norm comes close to zero without crossing it; a series with an offset does not.
    lowest, spread = trials.min(axis=(0, 2)), trials.std(axis=(0, 2))
    rectified = (lowest >= 0) & (lowest < spread / 2) & (trials[:, 0].size > 50)
    if norms := [name for name, group in named if rectified[group].any()]:
        warn(
            f"The series {some(norms)} are never negative. If they are norms over "
            "orientations, their frequencies are doubled: use signed series."
        )
