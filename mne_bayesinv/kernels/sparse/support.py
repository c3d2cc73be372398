"""One recording's model during the search for sources."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..types import Array
from .dictionary import Blocks, Dictionary
from .low_rank import Model
from .noise import correlation_time
from .steps import dipole_step, rotating_step, scalar_step

Shape = Literal["dipole", "isotropic", "full"]

_SCAN_MODES = 12  # of the residual, which is enough to draw up a shortlist
_LEAST_SCALE = 1e-9  # of the data's power, for data without noise
_MODEL_ERROR = 1e-3  # of the data's power: less is put down to the forward model


@dataclass(frozen=True, eq=False)
class Observation:
    """Whitened data, the candidates for their sources, and what is to be learned."""

    dictionary: Dictionary
    factor: Array  # (n_sensors, n_modes), of the second moment
    n_samples: float  # behind the second moment
    # (n_trials, n_sensors, n_times): some of the data, whose residual tells how many
    # samples count as one. With None the samples are independent.
    series: Array | None = None
    shape: Shape = "dipole"
    learn_scale: bool = True
    noise_samples: float = np.inf  # behind the covariance that whitened the data
    surcharge: float = 0.0  # on the price of the strongest source, as a share of it


@dataclass(frozen=True)
class Source:
    """A block, and the root (rank, size) of its covariance in units of the noise."""

    index: int
    root: Array
    rows: Array  # (rank, n_sensors), the root times the unit block


@dataclass(frozen=True)
class Offer:
    """The best source on each of some blocks, while the others are held."""

    indices: Array
    gains: Array  # twice the log evidence that each would add
    roots: Array
    stack: Array

    def source(self, position: int) -> Source:
        """Return the source on ``indices[position]``."""
        root = self.roots[position]
        return Source(int(self.indices[position]), root, root @ self.stack[position])


@dataclass(frozen=True, eq=False)
class Support:
    """Some sources, and the noise as their residual shows it."""

    observation: Observation
    sources: tuple[Source, ...] = ()
    scale: float = 1.0  # the noise variance
    n_effective: float = 1.0  # independent samples
    null_ratio: float = 1.0  # u / z of a block without a source

    @cached_property
    def model(self) -> Model:
        """The model of the data, both divided by the noise variance."""
        return Model(self.fields().rows, self.observation.factor / np.sqrt(self.scale))

    @property
    def cost(self) -> float:
        """Champagne's cost."""
        return self.model.cost + len(self.observation.factor) * np.log(self.scale)

    def costs(self) -> Array:
        """Return the cost with no source, and then with one more at a time."""
        size, costs = len(self.observation.factor), []
        for count in range(len(self.sources)):
            fewer = replace(self, sources=self.sources[:count])
            level = fewer.model.misfit / size if self.observation.learn_scale else 1.0
            # The best common factor on the noise and the sources.
            costs.append(fewer.cost + size * (np.log(level) + 1 - level))
        return np.array([*costs, self.cost])

    @cached_property
    def ratios(self) -> Array:
        """For every block, u / z over the residual's strongest modes."""
        return self.model.scan(self.observation.dictionary, _SCAN_MODES)

    def without(self, position: int) -> "Support":
        """Take one source out."""
        kept = self.sources[:position] + self.sources[position + 1 :]
        return replace(self, sources=kept)

    def with_source(self, source: Source, position: int) -> "Support":
        """Put a source in at a position of the list."""
        before, after = self.sources[:position], self.sources[position:]
        return replace(self, sources=(*before, source, *after))

    def offer(self, indices: Array, *, sceptical: bool = False) -> Offer:
        """Fit one more source on each block in turn.

        A sceptical offer allows for what is not known about the noise. It decides
        whether there is a source, and the other kind where and how strong it is.
        """
        observation, count = self.observation, self.n_effective
        stack = observation.dictionary.take(indices).padded()
        z, u = self.model.moments(stack)
        if sceptical:
            u = u / self.null_ratio
        if observation.shape == "isotropic" or stack.shape[1] == 1:
            fall, roots = scalar_step(z, u)
        elif observation.shape == "full":
            fall, roots = rotating_step(z, u, count)
        else:
            fall, roots = dipole_step(z, u, count)
        gains = count * (self.discount(fall) if sceptical else fall)
        return Offer(indices, gains, roots, stack)

    def discount(self, fall: Array) -> Array:
        """Reduce a source's fall in cost by what is uncertain about the noise."""
        observation = self.observation
        if observation.learn_scale:
            # Without the source, the noise would grow to take its place.
            size = len(observation.factor)
            fall = size * np.log1p(np.maximum(fall, 0) / size)
        # More data cannot make up for the sampling error of the covariance.
        return fall / (1 + observation.n_samples / observation.noise_samples)

    def calibrated(self) -> "Support":
        """Learn from the residual all that describes the noise."""
        observation, support = self.observation, self
        size, power = len(observation.factor), np.sum(observation.factor**2)
        null_ratio, count = 1.0, observation.n_samples
        if observation.learn_scale:
            # The sources keep their variances while the noise's is refitted.
            model = self.model
            free = size - np.sum(model.basis**2)
            scale = self.scale * np.sum(model.residual**2) / free
            support = self._rescaled(max(scale, _LEAST_SCALE * power / size))
            # Errors in a covariance, and brain noise that it lacks, raise the noise
            # along all fields of sources above its mean over all directions.
            z, u = support.model.traces(observation.dictionary.spread_sample)
            floor = _MODEL_ERROR * power / support.scale
            null_ratio = max(1.0, float(np.median(u / z)), floor)
        if observation.series is not None:
            basis, series = support.model.basis, observation.series
            count /= correlation_time(series - basis.T @ (basis @ series))
        return replace(support, n_effective=count, null_ratio=null_ratio)

    def _rescaled(self, scale: float) -> "Support":
        factors = np.full(len(self.sources), self.scale / scale)
        return replace(self.amplified(factors), scale=float(scale))

    def coupling(self, position: int) -> Array:
        """Return the largest squared correlation of each source's field with one's."""
        fields = self.fields()
        rows = fields.rows / (np.linalg.norm(fields.rows, axis=1)[:, None] + 1e-300)
        edges = np.r_[0, np.cumsum(fields.sizes)]
        overlap = rows @ rows[edges[position] : edges[position + 1]].T
        return np.maximum.reduceat(np.max(overlap**2, axis=1), edges[:-1])

    def fields(self) -> Blocks:
        """Return each source's fields, times their standard deviations, as a block."""
        empty = np.empty((0, len(self.observation.factor)))
        rows = [source.rows for source in self.sources]
        return Blocks(np.concatenate([empty, *rows]), np.array([*map(len, rows)], int))

    def amplified(self, factors: Array) -> "Support":
        """Multiply each source's variance by a factor; zero removes the source."""
        sources = (
            Source(source.index, source.root * by, source.rows * by)
            for source, by in zip(self.sources, np.sqrt(factors), strict=True)
            if by > 0
        )
        return replace(self, sources=tuple(sources))

    def gain(self) -> Array:
        """Return the gain (n_sensors, n_active * size) that dipoles have in effect.

        It is whitened by the learned noise, and differs from the dictionary's for
        dipoles that have left the grid.
        """
        dictionary = self.observation.dictionary
        blocks = [np.empty((0, dictionary.n_sensors))]
        for index in self.prior()[0]:
            here = [source for source in self.sources if source.index == index]
            roots = np.concatenate([source.root for source in here])
            rows = np.concatenate([source.rows for source in here])
            blocks.append(np.linalg.pinv(roots) @ rows * dictionary.norms[index])
        return np.concatenate(blocks).T / np.sqrt(self.scale)

    def prior(self) -> tuple[Array, Array]:
        """Return the sorted active blocks and their priors, as in ``SparseFit``."""
        dictionary = self.observation.dictionary
        sources = [source for source in self.sources if source.root.any()]
        indices = np.array([source.index for source in sources], int)
        active, places = np.unique(indices, return_inverse=True)
        isotropic = self.observation.shape == "isotropic" or dictionary.width == 1
        prior = np.zeros((len(active), *(() if isotropic else (dictionary.width,) * 2)))
        for place, source in zip(places, sources, strict=True):
            root = source.root * np.sqrt(self.scale) / dictionary.norms[source.index]
            if isotropic:
                prior[place] += root[0, 0] ** 2
            else:
                prior[place, : root.shape[1], : root.shape[1]] += root.T @ root
        return active, prior
