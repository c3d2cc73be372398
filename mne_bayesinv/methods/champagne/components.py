"""What shares one variance: a location, a label, a patch, or a user's covariance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ...adapter.problem import Problem
from ...adapter.sources import Sources
from ...anatomy.geometry import gaussian_kernel, spread_centres
from ...kernels.posterior import as_blocks
from ...kernels.reml.covariances import Coherent
from ...kernels.reml.mixture import Term
from ...kernels.sparse.dictionary import Dictionary
from ...kernels.sparse.steps import matrix_power
from ...kernels.types import Array
from ...priors.custom import Custom
from .cortex import PROFILE_CUTOFF

# Patches of one width that overlap at a location: their centres lie two thirds of a
# width apart.
_OVERLAP = 14


@dataclass(frozen=True)
class SourcePrior:
    """A prior on locations, in the terms of ``from_prior``."""

    active: Array
    prior: Array
    cross: Array | None = None


class Components(Protocol):
    """The blocks of a dictionary, and their way back to locations."""

    positions: Array  # (n_blocks, 3)

    def dictionary(self, problem: Problem, exact: bool) -> Dictionary:
        """Return the whitened blocks; single precision will do unless ``exact``."""

    def on_locations(
        self, problem: Problem, active: Array, prior: Array
    ) -> SourcePrior:
        """Turn a prior on some blocks into one on locations."""

    def members(self, block: int) -> Array:
        """Return the locations that a block covers."""


class Points:
    """Every location on its own."""

    def __init__(self, sources: Sources) -> None:
        self.positions = sources.positions

    def dictionary(self, problem: Problem, exact: bool) -> Dictionary:
        """See ``Components``."""
        return Dictionary(problem.gain if exact else problem.gain32, problem.n_orient)

    def on_locations(
        self, problem: Problem, active: Array, prior: Array
    ) -> SourcePrior:
        """See ``Components``."""
        return SourcePrior(active, prior)

    def members(self, block: int) -> Array:
        """See ``Components``."""
        return np.array([block])


def _leading(gram: Array, exact: bool) -> tuple[Array, Array]:
    """Return the eigenvalues that are more than rounding error, and their vectors."""
    powers, axes = np.linalg.eigh(gram)
    kept = powers >= (1e-13 if exact else 1e-6) * powers[-1]
    return powers[kept], axes[:, kept]


def _root(covariance: Array, exact: bool) -> Array:
    powers, axes = _leading(covariance, exact)
    return axes * np.sqrt(powers)


def _fewest(gain: Array, exact: bool) -> Array:
    """Return the fewest columns that give the sensors the same covariance as these."""
    if gain.shape[1] > len(gain):
        return _root(gain @ gain.T, exact)
    return gain @ _leading(gain.T @ gain, exact)[1]


def _joined(blocks: list[Array]) -> Dictionary:
    return Dictionary(np.hstack(blocks), np.array([one.shape[1] for one in blocks]))


class Labels:
    """Independent sources that have one variance within each label."""

    def __init__(self, sources: Sources, labels: Sequence[Any]) -> None:
        members = [sources.in_label(label) for label in labels]
        self.count = len(members)
        self.used = np.flatnonzero([len(one) for one in members])
        if not len(self.used):
            raise ValueError("labels hold no location of the source space.")
        self._members = [members[index] for index in self.used]
        self.positions = np.array([sources.positions[m].mean(0) for m in self._members])

    def dictionary(self, problem: Problem, exact: bool) -> Dictionary:
        """See ``Components``."""
        return _joined([_fewest(problem.gain_at(one), exact) for one in self._members])

    def on_locations(
        self, problem: Problem, active: Array, prior: Array
    ) -> SourcePrior:
        """Add up the variances where labels overlap."""
        variances = np.zeros(len(problem.sources))
        for block, variance in zip(active, prior, strict=True):
            variances[self._members[block]] += variance
        return SourcePrior(np.flatnonzero(variances), variances[variances > 0])

    def members(self, block: int) -> Array:
        """See ``Components``."""
        return self._members[block]


class Covariances:
    """The user's own covariances between locations, each with one factor."""

    def __init__(self, sources: Sources, priors: Sequence[Custom]) -> None:
        self._parts = [prior._on_support(sources) for prior in priors]
        self.positions = np.array(
            [sources.positions[m].mean(0) for m, _ in self._parts]
        )

    def _term(self, problem: Problem, block: int) -> Term:
        members, covariance = self._parts[block]
        return Term(covariance, as_blocks(problem.gain_at(members), problem.n_orient))

    def dictionary(self, problem: Problem, exact: bool) -> Dictionary:
        """See ``Components``."""
        blocks = []
        for block in range(len(self._parts)):
            term = self._term(problem, block)
            if isinstance(term.covariance, Coherent):
                rows = term.covariance.gather(term.fields).reshape(-1, problem.rank)
                blocks.append(_fewest(rows.T, exact))
            else:
                blocks.append(_root(term.at_sensors, exact))
        return _joined(blocks)

    def on_locations(
        self, problem: Problem, active: Array, prior: Array
    ) -> SourcePrior:
        """Add up the weighted covariances."""
        if not len(active):
            return SourcePrior(active, np.empty(0))
        locations = np.unique(np.concatenate([self.members(one) for one in active]))
        variances = np.zeros(len(locations))
        cross = np.zeros((len(locations), problem.n_orient, problem.rank))
        for block, factor in zip(active, prior, strict=True):
            term = self._term(problem, block)
            rows = np.searchsorted(locations, self.members(block))
            variances[rows] += factor * term.covariance.blocks(1).ravel()
            cross[rows] += factor * term.covariance.times(term.fields)
        return SourcePrior(locations, variances, cross)

    def members(self, block: int) -> Array:
        """See ``Components``."""
        return self._parts[block][0]


def _centres(sources: Sources, width: float) -> Array:
    """Return as many locations as it takes to place a patch of this width."""
    probes = np.arange(0, len(sources), 1 + len(sources) // 50)
    mass = gaussian_kernel(sources.src, width, probes).sum() / len(probes)
    return spread_centres(sources.src, int(np.ceil(_OVERLAP * len(sources) / mass)))


def _profiles(sources: Sources, width: float) -> tuple[sparse.csr_array, Array, Array]:
    """Return patches as rows over the components, the rows of each, and its centre.

    On the cortex a patch is one row, with the current along the normals. Elsewhere it
    has a row for each axis of the head frame.
    """
    n_orient = sources.n_orient
    if not width:
        everything = sparse.eye_array(len(sources) * n_orient, format="csr")
        return everything, np.full(len(sources), n_orient), np.arange(len(sources))
    centres = _centres(sources, width)
    kernel = gaussian_kernel(sources.src, width, centres, PROFILE_CUTOFF)
    normal = (sources.hemisphere != "") | (n_orient == 1)
    axes = np.tile(np.eye(n_orient), (len(sources), 1, 1))
    if not normal.all():
        axes[~normal] = np.linalg.inv(sources.frames[~normal])
    count = len(sources)
    turn = sparse.bsr_array((axes, np.arange(count), np.arange(count + 1))).tocsr()
    rows = sparse.kron(kernel, np.eye(n_orient), format="csr") @ turn
    used = ~normal[centres, None] | (np.arange(n_orient) == n_orient - 1)
    rows = sparse.csr_array(rows[np.flatnonzero(used)])
    rows.eliminate_zeros()
    return rows, used.sum(axis=1), centres


class Patches:
    """Gaussian patches of several widths, each with one time course."""

    def __init__(self, sources: Sources, widths: Sequence[float]) -> None:
        rows, sizes, centres = zip(
            *(_profiles(sources, w) for w in widths), strict=True
        )
        self._rows = sparse.csr_array(sparse.vstack(rows))
        self._sizes, self._n_orient = np.concatenate(sizes), sources.n_orient
        self._stops = np.cumsum(self._sizes)
        self.centres = np.concatenate(centres)
        self.positions = sources.positions[self.centres]
        self.widths = np.repeat(widths, [len(one) for one in sizes])

    def _of(self, block: int) -> sparse.csr_array:
        return self._rows[self._stops[block] - self._sizes[block] : self._stops[block]]

    def dictionary(self, problem: Problem, exact: bool) -> Dictionary:
        """See ``Components``."""
        gain = problem.lead_field.through(
            problem.whitener, float if exact else np.float32
        )
        return Dictionary((self._rows.astype(gain.dtype) @ gain.T).T, self._sizes)

    def on_locations(
        self, problem: Problem, active: Array, prior: Array
    ) -> SourcePrior:
        """Spread the patches, whose locations are then correlated."""
        if not len(active):
            return SourcePrior(active, np.empty(0))
        size = self._n_orient
        if prior.ndim == 1:
            prior = prior[:, None, None] * np.eye(size)
        parts = [
            sparse.csr_array(root[: self._sizes[block], : self._sizes[block]])
            @ self._of(block)
            for block, root in zip(active, matrix_power(prior, 0.5), strict=True)
        ]
        roots = sparse.csc_array(sparse.vstack(parts))
        locations = np.unique(roots.nonzero()[1] // size)
        roots = roots[
            :, (locations[:, None] * size + np.arange(size)).ravel()
        ].toarray()
        cross = roots.T @ (roots @ problem.gain_at(locations).T)
        roots = roots.reshape(len(roots), -1, size)
        blocks = np.einsum("rni,rnj->nij", roots, roots)
        return SourcePrior(locations, blocks, cross.reshape(len(locations), size, -1))

    def members(self, block: int) -> Array:
        """See ``Components``."""
        return np.unique(self._of(block).indices // self._n_orient)
