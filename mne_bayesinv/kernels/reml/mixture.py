"""Sources and noise as weighted sums of named components."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..types import Array
from .covariances import Coherent, Covariance, Independent, Patterns
from .likelihood import Components
from .scoring import NOISE_FLOOR, Modes, Stopping, Weights, fit_weights

_BLOCK = 512  # locations at a time, so that no temporary is as large as the gain


def _blocks(size: int) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, size, _BLOCK)]


def _gram(stack: Array) -> Array:
    rows = stack.reshape(-1, stack.shape[2])
    return rows.T @ rows


@dataclass(frozen=True, eq=False)
class Term:
    """A prior covariance ``R``, with the products with the gain ``L`` that it needs."""

    covariance: Covariance
    fields: Array  # (n_locations, n_orient, rank): the transposed gain

    @cached_property
    def _product(self) -> Array:
        """The costly step that ``L R L^T`` and ``R L^T`` have in common."""
        if isinstance(self.covariance, Coherent):
            return self.covariance.gather(self.fields)
        return self.covariance.times(self.fields)

    @cached_property
    def at_sensors(self) -> Array:
        """``L R L^T``, or for patterns their fields (n_patterns, n_rows, rank)."""
        covariance, fields = self.covariance, self.fields
        if isinstance(covariance, Patterns):
            return covariance.seen_through(fields)
        if isinstance(covariance, Coherent):
            return _gram(self._product)
        if not isinstance(covariance, Independent):
            product = np.tensordot(fields, self._product, ((0, 1), (0, 1)))
            return (product + product.T) / 2
        spread, total = np.sqrt(covariance.variances), _gram(fields[:0])
        for block in _blocks(len(fields)):
            if spread[block].any():
                total += _gram(fields[block] * spread[block, None, None])
        return total

    def add_cross(self, weight: Array, total: Array) -> tuple[float, Covariance]:
        """Add the weighted ``R L^T`` to a total; return ``R`` and the factor on it."""
        covariance, factor, product = self.covariance, np.ones(len(total)), self.fields
        if isinstance(covariance, Patterns):
            covariance, weight = covariance.weighted(weight), np.array(1.0)
            product = covariance.times(self.fields)
        elif isinstance(covariance, Coherent):
            product = covariance.spread(self._product)
        elif isinstance(covariance, Independent):
            factor = covariance.variances
        else:
            product = self._product
        for block in _blocks(len(total)):
            total[block] += (weight * factor[block, None, None]) * product[block]
        return float(weight), covariance


@dataclass(frozen=True, eq=False)
class Noise:
    """Whitened noise components, and their weights if these have been measured."""

    shapes: dict[str, Array]  # each (rank, rank)
    weights: dict[str, float] = field(default_factory=dict)  # of all, or of none

    @property
    def measured(self) -> Array:
        """The sum of the components that have a weight."""
        parts = (self.weights.get(k, 0.0) * shape for k, shape in self.shapes.items())
        return np.sum(list(parts), axis=0)


@dataclass(frozen=True, eq=False)
class Mixture:
    """A fitted model of the whitened data."""

    terms: dict[str, Term]
    weights: dict[str, Array]  # of terms and of noise; one a pattern for patterns
    signal: Array  # (rank, rank), the sources' covariance at the sensors
    noise: Array  # (rank, rank)
    shares: dict[str, float]  # of the modelled variance at the sensors
    scoring: Weights | None = None
    # Of the logarithms of the variances behind the shares, in their order.
    log_covariance: Array | None = None

    @cached_property
    def precision(self) -> Array:
        """The inverse of the data's covariance."""
        return np.linalg.inv(self.signal + self.noise)


@dataclass(frozen=True, eq=False)
class SourcePrior:
    """The sum of a mixture's source terms, where it is not zero."""

    active: Array  # (n_active,)
    cross: Array  # (n_active, n_orient, rank): its product with the transposed gain
    blocks: Array  # (n_active, n_orient, n_orient)
    parts: list[tuple[float, Covariance]]  # of which it is the weighted sum

    def posterior(self, precision: Array) -> tuple[Array, Array]:
        """Return the filter for the mean, and each location's covariance per sample."""
        weights = np.tensordot(self.cross, precision, 1)
        spread = self.blocks - weights @ self.cross.swapaxes(1, 2)
        return weights, (spread + spread.swapaxes(1, 2)) / 2


def weigh(
    terms: dict[str, Term],
    noise: Noise,
    moment: Array,
    n_samples: float,
    stopping: Stopping = Stopping(),  # noqa: B008
    modes: Modes | None = None,
) -> Mixture:
    """Learn the weights of source terms, and of the noise unless that is measured."""
    rank, free = len(moment), {} if noise.weights else noise.shapes
    thin = {k: t.at_sensors for k, t in terms.items() if t.at_sensors.ndim == 3}
    dense = free | {k: t.at_sensors for k, t in terms.items() if k not in thin}
    components = Components(
        np.reshape(list(dense.values()), (-1, rank, rank)),
        np.concatenate(list(thin.values()) or [np.empty((0, 1, rank))]),
        noise.measured,
    )
    found = fit_weights(components, moment, n_samples, stopping, modes=modes)
    names = [*terms, *noise.shapes]
    owners = [*dense, *(k for k, rows in thin.items() for _ in rows)]
    owns = np.equal.outer(np.array(names, object), np.array(owners, object))
    weights = {name: found.values[own] for name, own in zip(names, owns, strict=True)}
    weights |= {name: weights[name][0] for name in dense}
    weights |= {name: np.array(value) for name, value in noise.weights.items()}
    parts = owns * found.values * components.traces()
    held = np.array([noise.weights.get(k, 0.0) for k in names])
    held[len(terms) :] *= [np.trace(shape) for shape in noise.shapes.values()]
    variances = parts.sum(axis=1) + held
    # A sum's logarithm moves with those of its parts, each by its share of the sum.
    slopes = (
        parts[:, found.values > 0] / np.where(variances, variances, np.nan)[:, None]
    )
    log_covariance = slopes @ found.covariance @ slopes.T
    log_covariance[variances == 0] = log_covariance[:, variances == 0] = np.nan
    is_noise = np.arange(len(owners)) < len(free)
    return Mixture(
        terms,
        weights,
        replace(components, fixed=np.zeros_like(moment)).total(
            found.values * ~is_noise
        ),
        components.total(found.values * is_noise) + found.floor * np.eye(rank),
        dict(zip(names, (variances / variances.sum()).tolist(), strict=True)),
        found,
        log_covariance,
    )


def regularize(name: str, term: Term, lambda2: float) -> Mixture:
    """Weigh one term against unit noise, whose mean variance is lambda2 times its."""
    rank, ratio = len(term.at_sensors), max(lambda2, NOISE_FLOOR)
    weight = rank / np.trace(term.at_sensors) / ratio
    shares = {name: 1 / (1 + ratio), "noise": ratio / (1 + ratio)}
    signal = weight * term.at_sensors
    return Mixture({name: term}, {name: np.array(weight)}, signal, np.eye(rank), shares)


def source_prior(mixture: Mixture) -> SourcePrior:
    """Add up the source terms that earned a weight."""
    shape = next(iter(mixture.terms.values())).fields.shape
    cross, prior, parts = np.zeros(shape), np.zeros((*shape[:2], shape[1])), []
    for name, term in mixture.terms.items():
        if mixture.weights[name].any():
            factor, covariance = term.add_cross(mixture.weights[name], cross)
            prior += factor * covariance.blocks(shape[1])
            parts.append((factor, covariance))
    active = np.flatnonzero(prior.any(axis=(1, 2)))
    if len(active) < len(prior):
        cross, prior = cross[active], prior[active]
    return SourcePrior(active, cross, prior, parts)


def output_moments(weights: Array, factor: Array) -> Array:
    """Return each location's second moment, given a factor of the data's."""
    courses = np.tensordot(weights, factor, 1)
    return courses @ courses.swapaxes(1, 2)
