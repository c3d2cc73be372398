"""The sparse engine, as a list of steps. The method's page has a section on each."""

from dataclasses import dataclass, replace

import numpy as np

from ...adapter.problem import Problem
from ...kernels.focal.modes import signal_modes, with_faint_modes
from ...kernels.focal.search import (
    FIRST_SOURCE,
    confirm,
    find_dipoles,
    source_price,
    without_echoes,
)
from ...kernels.sparse.greedy import select_blocks
from ...kernels.types import Array
from ..noise_level import is_lone_map
from .components import Components, Points
from .head import choose_head
from .noise import Measured, is_guess, measure_noise, reshape_noise
from .patterns import (
    Patterns,
    distributed_patterns,
    focal_patterns,
    is_finding,
    shares_of,
    split_modes,
)
from .places import place_dipoles
from .response import observe, spread_gain, white_window
from .settings import LearnNoise, Settings
from .variances import SparseSolution, fit_blocks, fit_patterns

# On the sources' amplitudes, so that the noise is learned from where they do not reach.
_VAGUE = 10.0


def explain(noise: Measured, settings: Settings, draft: bool = False) -> Patterns:
    """Find the points, patches and distributed activity behind a response.

    A draft keeps doubtful sources too, since its noise may still hold their power.
    """
    problem = noise.problem
    head = choose_head(settings.head_error, problem)
    # Reduce the response to its modes.
    window, (spread, gain) = white_window(noise), spread_gain(problem)
    price = settings.sparsity * source_price(len(problem.sources))
    modes = with_faint_modes(signal_modes(window), window, gain, price / 2)
    if not len(modes.patterns):
        return Patterns([], head)
    # Allow for the head model's error.
    observed = observe(problem, modes, head, spread, gain)
    # Search for dipoles.
    found, converged = observed.search.nothing, True
    if observed.plausible:
        first = settings.sparsity * FIRST_SOURCE
        found, converged = find_dipoles(
            observed.search, price - first, settings.max_iter, settings.tick, first
        )
    found = confirm(
        observed.search,
        without_echoes(observed.search, found),
        lambda fields: window.ratios(fields @ observed.axes.T),
        1.0 if draft else window.least_ratio(price),
    )
    # Choose a point or a patch for each.
    placed = place_dipoles(problem, head, observed.search, found)
    isotropic = settings.source_cov == "isotropic"
    items = focal_patterns(problem, observed, found, placed, isotropic)
    # Keep what is not focal.
    focal, wide, weights = split_modes(observed, found)
    unit_prior = None
    if weights.any() and is_finding(problem, observed, focal, wide, head):
        distributed, unit_prior = distributed_patterns(problem, observed, weights)
        items += distributed
    else:
        wide = 0 * wide
    shares = shares_of(problem, observed.whole, observed.modes.patterns, focal, wide)
    return Patterns(items, head, converged, found.levels.error, shares, unit_prior)


def _explain_with_noise(
    noise: Measured, settings: Settings
) -> tuple[Measured, Patterns]:
    """Explain a response, learning as much of the noise's shape as is asked or due."""
    problem, learn = noise.problem, settings.learn_noise
    if is_lone_map(problem):
        return noise, explain(noise, settings)
    if not isinstance(learn, str) and problem.noise_origin != "data":
        patterns = explain(noise, settings)
        # Under a guessed covariance, what is not focal may be the brain's own noise.
        if not (
            learn and is_guess(problem) and patterns.shares[0] < 0.9 and patterns.items
        ):
            return noise, patterns
    # The shape is fitted without any source, and again beside those that this shows.
    per_channel = learn == "channel"
    rough = reshape_noise(noise, np.empty((0, problem.rank)), per_channel)
    patterns = explain(rough, settings)
    if not patterns.items:
        patterns = explain(rough, settings, draft=True)
    fields = _VAGUE * fit_patterns(rough, patterns, settings).sensor_root()
    refined = reshape_noise(noise, fields @ problem.whitener.T, per_channel)
    return refined, explain(refined, settings)


@dataclass(frozen=True)
class Choice:
    """The noise, and what may be active: all that comes before the variances."""

    noise: Measured
    settings: Settings
    patterns: Patterns | None = None  # of the default fit
    components: Components | None = None  # or else a dictionary
    blocks: Array | None = None  # those of it that earned their place; None for all
    evidence: Array | None = None  # of those, in nats
    converged: bool = True

    def fit(
        self, weighted: Problem | None = None, start: SparseSolution | None = None
    ) -> SparseSolution:
        """Learn the variances, perhaps from the same data with weights in time."""
        noise = (
            self.noise if weighted is None else replace(self.noise, problem=weighted)
        )
        if self.patterns is not None:
            return fit_patterns(noise, self.patterns, self.settings)
        assert self.components is not None
        fit = fit_blocks(noise, self.components, self.blocks, self.settings, start)
        return replace(fit, converged=fit.converged and self.converged)


def choose(
    problem: Problem, settings: Settings, components: Components | None = None
) -> Choice:
    """Measure the noise, and choose the sources that earn their evidence."""
    learn = settings.learn_noise
    noise = measure_noise(problem, bool(learn))
    if settings.sparsity and components is None:
        noise, patterns = _explain_with_noise(noise, settings)
        return Choice(noise, settings, patterns)
    if isinstance(learn, str) or (learn and is_guess(noise.problem)):
        # The unpenalised fit would absorb noise, so its shape is learned beside
        # sources that have earned their place.
        default = Settings(learn_noise=learn, head_error=settings.head_error)
        noise = _explain_with_noise(noise, default)[0]
    components = components or Points(problem.sources)
    if not settings.sparsity:
        return Choice(noise, settings, None, components)
    dictionary = components.dictionary(noise.problem, False)
    blocks, gains, converged = select_blocks(
        dictionary,
        signal_modes(white_window(noise)).patterns,
        settings.sparsity * source_price(len(dictionary)),
        settings.max_iter,
        settings.tick,
    )
    return Choice(noise, settings, None, components, blocks, gains / 2, converged)


def fit_sparse(problem: Problem, *, learn_noise: LearnNoise = True) -> SparseSolution:
    """Fit Champagne with its defaults, for a method that builds on it."""
    return choose(problem, Settings(learn_noise=learn_noise)).fit()
