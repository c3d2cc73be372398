"""The gain between the locations of a source space, and its gradient.

A real source lies a few millimetres from the nearest location. Forced onto it, a
dipole turns and changes its amplitude to make up for the shift, or a second one
appears beside it. Fields are smooth in space, so those in between are interpolated.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..types import Array
from .regions import grid_spacing

_NODES = 40  # locations that a field is interpolated from
_REACH = 2.0  # of the kernel, in radii of the nodes
_RIDGES = np.logspace(-7, -1, 7)
_PROBES = 12  # nodes that are left out in turn, to measure the error
_TOO_COARSE = 0.35  # the relative error at which dipoles stay on the grid


class Neighbourhood:
    """The gain around one location.

    The kernel is the inverse multiquadric, the potential of a distant point source.
    It smooths as much as best predicts nodes that are left out, since a boundary
    element model is rough close to its surfaces.
    """

    def __init__(self, locations: Array, nodes: Array, gain: Array, free: bool) -> None:
        self.locations, self.nodes, self.gain = locations, nodes, gain
        squares = cdist(nodes, nodes, "sqeuclidean")
        self.spacing = grid_spacing(nodes)
        self.smooth = False
        if not (free and len(nodes) > _PROBES and squares.any()):
            return
        values = gain.reshape(len(gain), -1)
        products, self._scale = values @ values.T, _REACH**2 * squares[0].max()
        powers, axes = np.linalg.eigh((1 + squares / self._scale) ** -0.5)
        inverses = axes / (np.abs(powers) + _RIDGES[:, None, None]) @ axes.T
        left_out = (
            inverses[:, :_PROBES] / np.einsum("rii->ri", inverses)[:, :_PROBES, None]
        )
        errors = np.sum(left_out @ products * left_out, axis=(1, 2))
        missed, self._inverse = errors.min(), inverses[errors.argmin()]
        self.smooth = missed < _TOO_COARSE**2 * products.diagonal()[:_PROBES].sum()

    def expansion(self, position: Array) -> Array:
        """Return the gain and its derivatives along x, y and z, as 12 rows.

        Where the grid is too coarse, it is the first location's, and has no gradient.
        """
        if not self.smooth:
            return np.pad(self.gain[0], ((0, 9), (0, 0)))
        offsets = position - self.nodes
        kernel = (1 + np.sum(offsets**2, axis=1) / self._scale) ** -0.5
        weights = np.vstack([kernel, -(kernel**3) * offsets.T / self._scale])
        values = self.gain.reshape(len(self.gain), -1)
        return (weights @ self._inverse @ values).reshape(12, -1)


class Fields:
    """A source space and its whitened gain, of which little is ever read.

    Parameters
    ----------
    positions : array, shape (n_locations, 3)
        In metres.
    gain_at : callable
        From n locations to the fields (n, 3, n_sensors) of unit dipoles along the axes.
    free : bool
        False if each location has the field of one orientation only. Such a gain is
        not smooth in space.
    """

    def __init__(
        self, positions: Array, gain_at: Callable[[Array], Array], free: bool
    ) -> None:
        self.positions, self.gain_at, self.free = positions, gain_at, free
        self.tree = KDTree(positions, balanced_tree=False)
        self._known: dict[int, Neighbourhood] = {}
        self._gains: dict[int, Array] = {}

    def nearest(self, position: Array) -> int:
        """Return the location that is closest to a point."""
        return int(self.tree.query(position)[1])

    def around(self, location: int) -> Neighbourhood:
        """Return the neighbourhood that has a location as its first."""
        if location not in self._known:
            # Rounded, so that rounding error does not order a regular grid.
            gaps = cdist(self.positions[[location]], self.positions)[0].round(7)
            gaps[location], last = -1, min(_NODES, len(gaps)) - 1
            near = np.flatnonzero(gaps <= np.partition(gaps, last)[last])
            near = near[np.argsort(gaps[near], kind="stable")][:_NODES]
            if new := [one for one in near.tolist() if one not in self._gains]:
                self._gains.update(zip(new, self.gain_at(np.array(new)), strict=True))
            gain = np.array([self._gains[one] for one in near.tolist()])
            self._known[location] = Neighbourhood(
                near, self.positions[near], gain, self.free
            )
        return self._known[location]
