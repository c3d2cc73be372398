"""Family-wise tests of any measure, by surrogates and the maximum statistic."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from ..adapter.sources import Sources
from ..kernels.coupling.algebra import TINY
from ..kernels.coupling.surrogates import maximum_statistic
from ..kernels.types import Array
from ..utils.checks import check_number, warn
from ..utils.progress import progress
from ..utils.types import Estimate, RandomState, Verbose
from .interface import Container, Statistic, log_level

Result: TypeAlias = "Container | list[Container] | Estimate"
_IN_MEMORY = 2**25  # values: 256 MB


@dataclass(frozen=True, eq=False)
class Significance:
    """A measure and its test, as :func:`significance` returns them.

    The first four attributes have the type and shape that the measure returns.

    Attributes
    ----------
    observed : container | source estimate | list
        The measure.
    significant : container | source estimate | list
        The measure where p is at most ``alpha``, and zero elsewhere.
    p_values : container | source estimate | list
        Corrected over all connections or locations, frequencies and windows. They are
        1 where there is nothing to test, as at pruned locations.
    threshold : container | source estimate | list
        The absolute value above which each entry is significant.
    alpha : float
        The family-wise error rate.
    n_surrogates : int
        The number of surrogates.
    n_significant : int
        The number of significant entries.
    """

    observed: Result = field(repr=False)
    significant: Result = field(repr=False)
    p_values: Result = field(repr=False)
    threshold: Result = field(repr=False)
    alpha: float
    n_surrogates: int
    n_significant: int
    _sources: Sources | None = field(default=None, repr=False)  # of a map, for plots


def significance(
    measure: Callable[..., Result],
    /,
    *args: Any,
    n_surrogates: int = 199,
    alpha: float = 0.05,
    random_state: RandomState = 0,
    verbose: Verbose = None,
    **kwargs: Any,
) -> Significance:
    """Take a measure and test it against independence, with family-wise control.

    Surrogates of coherence turn the phase of each trial of the seed at random. The
    others pair each trial of the seed with another trial, and with fewer than six
    trials also shift it in time. Each entry's absolute value is standardised over the
    surrogates, and is compared with the maximum over all entries of each surrogate.

    Parameters
    ----------
    measure : function
        :func:`coherence`, :func:`envelope_correlation`, :func:`modulation_index`,
        :func:`cross_frequency_coupling`, any of the ``*_map`` functions, or the
        ``granger`` or ``spectral`` method of a fitted :class:`MVAR`.
    *args : tuple
        Its arguments.
    n_surrogates : int
        The number of surrogates. No p-value is below ``1 / (n_surrogates + 1)``.
    alpha : float
        The family-wise error rate.
    random_state : int | numpy.random.Generator | None
        The seed of the surrogates.
    verbose : bool | str | int | None
        MNE's log level for this call. Long tests show progress at ``"info"``.
    **kwargs : dict
        The measure's options.

    Returns
    -------
    test : instance of Significance
        The measure, its p-values and its thresholds.

    Examples
    --------
    >>> test = significance(coherence_map, epochs, inverse, seed, fmin=8, fmax=12)
    ... # doctest: +SKIP
    >>> test = significance(model.spectral, "pdc")  # doctest: +SKIP
    """
    prepare = getattr(measure, "_prepare", None)
    if prepare is None:
        raise TypeError(
            "measure must be a function such as coherence or coherence_map, or a "
            f"method such as model.granger (not its result), got {measure!r}."
        )
    check_number("n_surrogates", n_surrogates, 1, integer=True)
    check_number("alpha", alpha, 0, 1, exclusive=True)
    if alpha * (n_surrogates + 1) + TINY < 1:
        raise ValueError(
            f"With {n_surrogates} surrogates no p-value can reach alpha={alpha:g}. Use "
            f"at least {int(np.ceil(1 / alpha - TINY)) - 1}."
        )
    seeds = np.random.default_rng(random_state).integers(2**63, size=n_surrogates)
    owner = [measure.__self__] if inspect.ismethod(measure) else []
    with log_level(verbose):
        statistic = prepare(*owner, *args, **kwargs)
        if statistic.caveat:
            warn(statistic.caveat)
        observed = statistic.evaluate([None])[0]
        surrogates = _surrogates(statistic, seeds, observed.size)
        family = np.ones(observed.shape, bool)
        if statistic.untested is not None:
            family[statistic.untested] = False
        p_values, threshold = maximum_statistic(observed, surrogates, family, alpha)
    found = p_values <= alpha + TINY
    return Significance(
        observed=statistic.wrap(observed),
        significant=statistic.wrap(observed * found),
        p_values=_ones_where_pruned(statistic.wrap(p_values)),
        threshold=statistic.wrap(threshold),
        alpha=float(alpha),
        n_surrogates=int(n_surrogates),
        n_significant=int(found.sum()),
        _sources=statistic.sources,
    )


def _surrogates(
    statistic: Statistic[Result], seeds: Array, size: int
) -> Callable[[], Iterator[Array]]:
    """Return a source of batches, which are kept if they fit and else drawn again."""
    step = max(_IN_MEMORY // (size * statistic.cost), 1)

    def draw() -> Iterator[Array]:
        for low in progress(
            range(0, len(seeds), step), description="Batches of surrogates"
        ):
            draws = [np.random.default_rng(seed) for seed in seeds[low : low + step]]
            yield np.abs(statistic.evaluate(draws))

    if size * len(seeds) > _IN_MEMORY:
        return draw
    kept = list(draw())
    return lambda: iter(kept)


def _ones_where_pruned(p_values: Any) -> Any:
    if hasattr(p_values, "vertices"):  # a map is filled with zeros, which no p-value is
        p_values.data[p_values.data == 0] = 1
    return p_values
