"""The signed time courses of some seeds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..kernels.coupling.algebra import TINY, correlation, divide, principal_rows, root
from ..kernels.coupling.surrogates import Draw
from ..kernels.types import Array
from ..utils.checks import check_number, some, warn
from ..utils.types import Band
from .interface import Container, Evaluate, Statistic, container
from .seeds import (
    Seed,
    Seeds,
    find_series,
    find_sources,
    location_name,
    named_seeds,
    nearest_source,
)
from .signals import Signals, SourceSignals

_LEAKY = 0.9  # a zero-lag correlation of two estimates that suggests one source


@dataclass(frozen=True, eq=False)
class Nodes:
    """Whole trials of some seeds, each with one series or several."""

    trials: Array  # (n_trials, n_series, n_times)
    groups: list[Array]  # the series of each seed
    names: list[str]
    rows: Array  # (n_series, n_inputs), from the signals to the series
    signals: Signals
    # The seeds above are those with any activity, which this mask marks among all.
    active: Array
    all_names: list[str]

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
        estimated = isinstance(self.signals, SourceSignals)
        pairs = self.copies(_LEAKY) if estimated else self.copies()
        if names := [f"{self.names[x]} and {self.names[y]}" for x, y in pairs]:
            warn(
                f"The seeds {some(names)} are almost collinear, so they probably see "
                f"one source. {consequence}"
            )

    def among_all(self, evaluate: Evaluate) -> Evaluate:
        """Give values (n_draws, seed, target, ...) zeros for the silent seeds."""
        size, kept = len(self.active), np.flatnonzero(self.active)

        def padded(draws: Sequence[Draw]) -> Array:
            values = evaluate(draws)
            out = np.zeros((len(values), size, size, *values.shape[3:]), values.dtype)
            out[:, kept[:, None], kept] = values
            return out

        return padded

    def statistic(
        self, evaluate: Evaluate, method: str, caveat: str = "", **attrs: Any
    ) -> Statistic[Container]:
        """Make a measure between all seeds; ``attrs`` go to its container."""
        wrap = partial(
            container,
            names=self.all_names,
            method=method,
            n_trials=len(self.trials),
            **attrs,
        )
        return Statistic(self.among_all(evaluate), wrap, caveat=caveat)


def read_nodes(
    signals: Signals,
    seeds: Seeds | None,
    bands: Sequence[Band],
    n_components: int | None = 1,
    *,
    usual: int = 1,
    least: int | None = None,
) -> Nodes:
    """Reduce each seed to its strongest components in some bands.

    With ``n_components=None`` a seed in source space has up to ``usual`` of them, and
    a group of given series keeps its whole rank. Silent seeds are left out with a
    warning if ``least`` others remain; by default they are an error.
    """
    if n_components is not None:
        check_number("n_components", n_components, 1, integer=True)
    if isinstance(signals, SourceSignals):
        found = _source_rows(signals, seeds, bands, n_components or usual)
    else:
        found = _series_rows(signals, seeds, bands, n_components)
    if len(found) < (least or 1):
        raise ValueError(f"At least {least} seeds are needed, got {len(found)}.")
    names, sizes = (
        np.array([name for name, _ in found]),
        [len(part) for _, part in found],
    )
    rows, owner = (
        np.vstack([part for _, part in found]),
        np.repeat(range(len(found)), sizes),
    )
    trials = np.stack([rows @ trial for trial in signals.trials()])
    varies = np.ptp(trials[..., signals.window], axis=-1).any(axis=0)
    active = np.bincount(owner, varies, len(found)) > 0
    if not active.all():
        _report_silence(signals, seeds, names, active, least or len(found))
    kept = active[owner]
    groups = [np.flatnonzero(owner[kept] == seed) for seed in np.flatnonzero(active)]
    trials = trials if kept.all() else trials[:, kept]
    nodes = Nodes(
        trials,
        groups,
        names[active].tolist(),
        rows[kept],
        signals,
        active,
        names.tolist(),
    )
    _check_signed(nodes)
    return nodes


def read_seed(
    signals: SourceSignals, seed: Seed, bands: Sequence[Band], most: int = 1
) -> Nodes:
    """Read the one seed of a map."""
    return read_nodes(signals, [seed], bands, most)


def _report_silence(
    signals: Signals, seeds: Seeds | None, names: Array, active: Array, least: int
) -> None:
    silent = some(names[~active])
    if active.sum() >= least:
        warn(
            f"The seeds {silent} have no activity, as where a sparse fit has no "
            "source. Their coupling is undefined, and is given as 0."
        )
        return
    if isinstance(signals, SourceSignals) and seeds is not None:
        seed = named_seeds(seeds)[active.argmin()][1]
        name, where = find_sources(seed, signals.kernel)
        if not len(where):
            hint = nearest_source(seed, signals.kernel)
            raise ValueError(f"The seed {name!r} has no active source.{hint}")
    raise ValueError(f"These seeds are silent, or the window is one sample: {silent}.")


def _source_rows(
    signals: SourceSignals, seeds: Seeds | None, bands: Sequence[Band], most: int
) -> list[tuple[str, Array]]:
    kernel, found = signals.kernel, []
    if seeds is not None:
        for given, seed in named_seeds(seeds):
            name, where = find_sources(seed, kernel)
            found.append((given or name, where))
    elif kernel.focal is not None:
        for location, where in kernel.focal:
            found.append((location_name(kernel.sources, location), where))
    else:
        raise ValueError("seeds is needed, unless the inverse is a sparse fit.")
    out = []
    for name, where in found:
        rows = kernel.weights[where].reshape(-1, kernel.weights.shape[-1])
        if len(rows) > 1:
            normals = kernel.normals[where].ravel()
            rows = principal_rows(rows, normals, signals.shared_moment(bands), most)
        out.append((name, rows))
    return out


def _series_rows(
    signals: Signals, seeds: Seeds | None, bands: Sequence[Band], most: int | None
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
