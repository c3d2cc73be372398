"""The maximum of the evidence when every block has a full covariance of its own.

Covariances are held as square roots R, with Gamma = R^T R on blocks of unit norm.
"""

import numpy as np
from scipy.optimize import minimize

from ..types import Array
from .dictionary import Dictionary
from .low_rank import Model, gram
from .result import SparseFit, Tick, no_tick
from .rules import Rule, chunks
from .steps import full_step, matrix_power
from .working_set import distinct_violators

_BATCH = 20  # blocks that enter the working set together


def _model(stack: Array, roots: Array, factor: Array) -> Model:
    rows = (roots @ stack).reshape(-1, len(factor))
    return Model(rows[rows.any(axis=1)], factor)


def covariance_update(rule: Rule, covariances: Array, z: Array, u: Array) -> Array:
    """Return the next covariances (n_blocks, size, size) by EM or the convex rule."""
    if rule == "em":
        return covariances + covariances @ (u - z) @ covariances
    half, inverse = matrix_power(z, 0.5), matrix_power(z, -0.5)
    energy = half @ covariances @ u @ covariances @ half
    return inverse @ matrix_power(energy, 0.5) @ inverse


def _run_rule(
    dictionary: Dictionary, factor: Array, rule: Rule, max_iter: int, tick: Tick
) -> tuple[Array, Array, list[float]]:
    """Apply a rule until it slows down; return the strongest blocks, roots, costs."""
    live = np.flatnonzero(dictionary.visible)
    stack = dictionary.take(live).padded()
    level = np.sum(factor**2) / max(len(live), 1)
    covariances = np.tile(level * np.eye(dictionary.width), (len(live), 1, 1))
    cost: list[float] = []
    while True:
        roots = matrix_power(covariances, 0.5)
        model = _model(stack, roots, factor)
        cost.append(model.cost)
        z, u = model.moments(stack)
        if len(cost) > max_iter or (len(cost) > 1 and cost[-2] - cost[-1] < 1e-2):
            break
        covariances = covariance_update(rule, covariances, z, u)
        tick()
    kept = np.argsort(-np.sum(covariances * z, axis=(1, 2)))[: len(factor)]
    return live[kept], roots[kept], cost


def _sweep(stack: Array, roots: Array, factor: Array) -> Array:
    """Take the exact step on one block after another, which gives exact zeros."""
    roots, size = roots.copy(), stack.shape[1]
    basis = _model(stack, roots, factor).basis
    precision = np.eye(len(factor)) - basis.T @ basis
    for index, block in enumerate(stack):
        old = roots[index].T @ roots[index]
        solved = block @ precision
        z = solved @ block.T
        left_out = np.linalg.solve(np.eye(size) - z @ old, solved)
        _, new = full_step((left_out @ block.T)[None], gram(left_out @ factor)[None])
        change = new[0].T @ new[0] - old
        precision -= solved.T @ np.linalg.solve(
            np.eye(size) + change @ z, change @ solved
        )
        roots[index] = new[0]
    return roots


def _descend(stack: Array, roots: Array, factor: Array) -> Array:
    """Move all roots at once, since neighbours trade variance slowly in a sweep."""
    used = roots.any(axis=2)
    if not used.any():
        return roots
    z, _ = _model(stack, roots, factor).moments(stack)
    # In these coordinates the curvature of the cost is near 1.
    metric = matrix_power(z, -0.5)[np.nonzero(used)[0]]
    fields = metric @ stack[np.nonzero(used)[0]]
    start = (roots[used][:, None] @ stack[np.nonzero(used)[0]])[:, 0]

    def cost_and_gradient(step: Array) -> tuple[float, Array]:
        rows = start + (step.reshape(len(start), 1, -1) @ fields)[:, 0]
        model = Model(rows, factor)
        pull = rows - (rows @ model.basis.T) @ model.basis
        pull -= (rows @ model.residual) @ model.residual.T
        return model.cost, 2 * (fields @ pull[:, :, None]).ravel()

    options = {"maxiter": 60, "ftol": 0, "gtol": 1e-7, "maxcor": 20}
    zero = np.zeros(roots[used].size)
    step = minimize(
        cost_and_gradient, zero, jac=True, method="L-BFGS-B", options=options
    ).x
    moved = roots.copy()
    moved[used] += (step.reshape(len(start), 1, -1) @ metric)[:, 0]
    return moved


def _largest_ratios(dictionary: Dictionary, model: Model) -> Array:
    """Return each block's largest u / z over all of its directions."""
    indices, ratios = np.arange(len(dictionary)), []
    for part in chunks(dictionary, indices):
        z, u = model.moments(dictionary.take(indices[part]).padded())
        scale = matrix_power(z, -0.5)
        ratios.append(np.linalg.eigvalsh(scale @ u @ scale)[:, -1])
    return np.concatenate(ratios)


def _stationarity(model: Model, stack: Array, roots: Array) -> float:
    """Return by how much u / z misses 1 along the active blocks' own directions."""
    z, u = model.moments(stack)
    z, u = (roots @ moment @ roots.swapaxes(1, 2) for moment in (z, u))
    scale = matrix_power(z, -0.5)
    return float(np.abs(np.linalg.eigvalsh(scale @ (u - z) @ scale)).max(initial=0))


def fit_full(
    dictionary: Dictionary,
    factor: Array,
    *,
    rule: Rule | None = None,
    max_iter: int = 1000,
    tol: float = 1e-3,
    tick: Tick = no_tick,
) -> SparseFit:
    """Minimise the cost over full covariances; see ``fit_working_set``.

    A ``rule`` ("em" or "convex") gives the start. It cannot turn a covariance that has
    lost rank, so exact block steps always finish the fit.
    """
    size = dictionary.width
    active, roots = np.empty(0, int), np.empty((0, size, size))
    cost: list[float] = []
    if rule is not None:
        active, roots, cost = _run_rule(dictionary, factor, rule, max_iter, tick)
    for iteration in range(max_iter + 1):
        stack = dictionary.take(active).padded().reshape(len(active), size, len(factor))
        model = _model(stack, roots, factor)
        if iteration or not cost:
            cost.append(model.cost)
        ratios = _largest_ratios(dictionary, model)
        worst = max(ratios.max() - 1, _stationarity(model, stack, roots))
        stalled = iteration > 2 and cost[-1] >= cost[-3]
        if worst <= tol or stalled or iteration == max_iter:
            break
        ratios[active] = 0
        ranked = np.argsort(-ratios, kind="stable")[: np.sum(ratios > 1 + tol)]
        count = max(_BATCH, len(active) // 2)
        entering = distinct_violators(dictionary, model, ranked, count)
        active = np.r_[active, entering]
        stack = dictionary.take(active).padded()
        roots = np.r_[roots, np.zeros((len(entering), size, size))]
        roots = _sweep(
            stack, _descend(stack, _sweep(stack, roots, factor), factor), factor
        )
        kept = roots.any(axis=(1, 2))
        active, roots = active[kept], roots[kept]
        tick()
    order = np.argsort(active)
    prior = gram(roots.swapaxes(1, 2)) / dictionary.norms[active, None, None] ** 2
    converged = worst <= tol or (stalled and worst < 0.01)
    return SparseFit(active[order], prior[order], np.array(cost), worst, converged)
