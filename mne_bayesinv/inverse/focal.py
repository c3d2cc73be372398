"""The points and patches that a fit names, in the one order that numbers them."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..kernels.focal.regions import CELL, PositionPosterior, grid_spacing
from ..kernels.types import Array
from .model import FocalSource, Model


def _posterior_on_grid(model: Model, location: int, tree: KDTree) -> PositionPosterior:
    """Return a posterior from the probabilities on a grid that version 1 holds."""
    assert model.location_posteriors is not None
    places, chances = model.location_posteriors[location]
    centres = model.sources.positions[places]
    step = grid_spacing(centres[:1])
    if tree.n >= 5:
        around = tree.data[tree.query(centres[:3], min(tree.n, 12))[1].ravel()]
        step = float(np.median(tree.query(around, [5])[0])) or step
    found = PositionPosterior(centres, chances, CELL * step, centres[0])
    return replace(found, position=centres[found.density(centres).argmax()])


def sources_of(model: Model, source_variance: Array) -> list[FocalSource] | None:
    """Return a fit's sources, the strongest first; None if it can have none."""
    if model.focal_sources is not None or not model.focal:
        return model.focal_sources
    tree = (
        None if model.location_posteriors is None else KDTree(model.sources.positions)
    )
    found = []
    for row in np.argsort(-source_variance[model.active], kind="stable"):
        location = int(model.active[row])
        frame = model.sources.frames[location]
        blocks = model.covariance
        found.append(
            FocalSource(
                location=location,
                members=np.array([location]),
                readout=frame.T @ model.operator.weights[row],
                covariance=np.zeros((3, 3))
                if blocks is None
                else frame.T @ blocks[row] @ frame,
                posterior=tree and _posterior_on_grid(model, location, tree),
            )
        )
    return found


def net_moments(
    model: Model, sources: list[FocalSource], data: Array, times: Array, sfreq: float
) -> Array:
    """Return (n_sources, 3, n_times), in A m, for data on the fit's channels."""
    filtered = model.operator.filter(model.whitener @ data, times, sfreq)
    return np.reshape([one.readout @ filtered for one in sources], (-1, 3, len(times)))


def distributed_part(model: Model) -> Model | None:
    """Return a model without its points and patches, unless nothing is left."""
    if model.focal_sources is None:
        return None if model.focal else model
    wide = np.ones(model.operator.weights.shape[-1], bool)
    for source in model.focal_sources:
        wide &= ~source.readout.any(axis=0)
    if not wide.any():
        return None
    operator = replace(model.operator, weights=model.operator.weights * wide)
    return replace(model, operator=operator, focal_sources=None)
