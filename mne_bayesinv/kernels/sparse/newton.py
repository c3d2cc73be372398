"""Minimise the cost over the variances of a few blocks."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.optimize import nnls

from ..types import Array
from .dictionary import Blocks, squared_norms
from .low_rank import inverse_root, triangular

_HESSIAN_ENTRIES = 2**20  # held at once, for blocks as wide as an atlas region


@dataclass(frozen=True)
class _Point:
    """Variances, their cost, and the whitener of their model covariance."""

    variances: Array
    cost: float
    whitener: Array
    data: Array  # the factor, whitened


def violation(ratios: Array, active: Array) -> float:
    """Return by how much u / z misses 1 where active, or exceeds it elsewhere."""
    return float(np.where(active, np.abs(ratios - 1), ratios - 1).max(initial=0.0))


def solve_variances(
    blocks: Blocks, factor: Array, variances: Array, *, tol: float, max_iter: int
) -> Array:
    """Descend from ``variances`` by projected Newton steps, which give exact zeros."""
    if not len(blocks):
        return variances
    blocks, factor = _own_coordinates(blocks, factor)
    point = _evaluate(blocks, factor, variances)
    for _ in range(max_iter):
        fields = blocks.rows @ point.whitener.T
        seen = fields @ point.data
        z, u = blocks.total(squared_norms(fields)), blocks.total(squared_norms(seen))
        if violation(u / z, point.variances > 0) <= tol:
            break
        hessian = _hessian(Blocks(fields, blocks.sizes), seen) / np.outer(z, z)
        local = hessian, u / z, point.variances * z
        better = _line_search(blocks, factor, point, _direction(*local) / z, (1, 0.4))
        if better is None:
            step = _exact_direction(*local) / z
            better = _line_search(blocks, factor, point, step, (1, 0.3, 0.1, 0.01))
        if better is None:  # The convex bound's step cannot raise the cost.
            better = _evaluate(blocks, factor, point.variances * np.sqrt(u / z))
        if better.cost >= point.cost:
            break
        point = better
    return point.variances


def _own_coordinates(blocks: Blocks, factor: Array) -> tuple[Blocks, Array]:
    """Drop the directions that no block reaches: they add a constant to the cost."""
    n_columns, n_sensors = blocks.rows.shape
    if n_columns > 0.7 * n_sensors:
        return blocks, factor
    upper = triangular(np.hstack([blocks.rows.T, factor]))[:n_columns]
    return Blocks(upper[:, :n_columns].T, blocks.sizes), upper[:, n_columns:]


def _evaluate(blocks: Blocks, factor: Array, variances: Array) -> _Point:
    rows = blocks.scaled(variances)
    whitener, log_det = inverse_root(rows.T @ rows)
    data = whitener @ factor
    return _Point(variances, log_det + float(np.sum(data**2)), whitener, data)


def _hessian(fields: Blocks, seen: Array) -> Array:
    """Sum K o (2 Q - K) over each pair of blocks."""
    rows = fields.rows
    if len(rows) ** 2 <= _HESSIAN_ENTRIES or len(rows) < 4 * len(fields):
        overlap = rows @ rows.T
        entries = overlap * (2 * (seen @ seen.T) - overlap)
        return fields.total(fields.total(entries, axis=1))
    sums = []
    for stop, size in zip(np.cumsum(fields.sizes), fields.sizes, strict=True):
        overlap = rows @ rows[stop - size : stop].T
        shared = seen @ seen[stop - size : stop].T
        sums.append(fields.total(np.sum(overlap * (2 * shared - overlap), axis=1)))
    return np.array(sums)


def _direction(hessian: Array, ratios: Array, position: Array) -> Array:
    """Return a Newton step, in units of 1 / z, that keeps the variances feasible.

    Variances that the step would take below zero are pinned there and the others
    solved again, since neighbours can stand in for each other almost exactly.
    """
    free = (position > 0) | (ratios > 1)
    step = -position
    damping = 1e-8
    for _ in range(4):
        indices = np.flatnonzero(free)
        if not len(indices):
            break
        rows = hessian[indices]
        target = ratios[indices] - 1 + rows @ np.where(free, 0, position)
        step = -position
        step[indices], damping = _damped_solve(rows[:, indices], target, damping)
        crossing = position + step < 0
        if not crossing.any():
            break
        free &= ~crossing
    return step


def _exact_direction(hessian: Array, ratios: Array, position: Array) -> Array:
    """Minimise the quadratic model within the bounds, where pinning has failed."""
    damping = _damped_solve(hessian, ratios, 1e-6)[1]
    root = np.linalg.cholesky(hessian + 2 * damping * np.eye(len(hessian)))
    target = root.T @ position + solve_triangular(root, ratios - 1, lower=True)
    return nnls(root.T, target, maxiter=30 * len(root))[0] - position


def _damped_solve(matrix: Array, target: Array, damping: float) -> tuple[Array, float]:
    """Solve with the least damping, on a coarse ladder, that makes it definite."""
    while True:
        shifted = matrix + damping * np.eye(len(matrix))
        _, solution, failed = lapack.dposv(shifted.T, target, overwrite_a=True)
        if not failed:
            return solution, damping
        damping = max(4 * damping, 0.02)


def _line_search(
    blocks: Blocks,
    factor: Array,
    point: _Point,
    step: Array,
    lengths: tuple[float, ...],
) -> _Point | None:
    for length in lengths:
        variances = np.maximum(point.variances + length * step, 0)
        trial = _evaluate(blocks, factor, variances)
        if trial.cost < point.cost:
            return trial
    return None
