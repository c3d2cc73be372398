"""What the priors earned, how models compare, and evoked against induced power."""

from collections.abc import Iterator
from typing import TypeGuard

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import expit, logit

from ..anatomy.subject import find_anatomy
from ..inverse.fitted import BayesianInverse
from ..kernels.types import Array
from ..methods.reml.comparison import ModelComparison
from ..methods.reml.power import SourcePower
from ..utils.checks import check_type
from ..utils.types import PathLike
from . import style
from .items import Item
from .projections import draw_map

_NOISE_COLOR = "0.6"
_DECISIVE = 3.0  # nats


def _bars(
    names: list[str],
    values: Array,
    texts: list[str],
    colors: list[str],
    errors: Array | None = None,
) -> tuple[Figure, Axes]:
    """Draw one horizontal bar a name, from the top down, each with its text."""
    figure, ax = style.subplots(width=0.7 * style.WIDTH, height=0.7 + 0.3 * len(names))
    bars = ax.barh(range(len(names)), values, height=0.6, color=colors, xerr=errors)
    ax.bar_label(bars, texts, padding=3, fontsize=8)
    ax.set_yticks(range(len(names)), map(style.plain, names))
    ax.invert_yaxis()
    ax.tick_params(axis="y", length=0)
    ax.margins(x=0.35)
    return figure, ax


def _share_errors(shares: Array, log_covariance: Array | None) -> Array | None:
    """Return how far (2, n) one posterior standard deviation moves each share."""
    if log_covariance is None or np.count_nonzero(shares) < 2:
        return None
    # A share's log odds is its own log variance less that of the others' sum.
    others = shares * (1 - np.eye(len(shares)))
    slopes = np.eye(len(shares)) - others / others.sum(axis=1, keepdims=True)
    spread = np.sqrt(np.sum(slopes @ np.nan_to_num(log_covariance) * slopes, axis=1))
    return np.abs(expit(logit(shares) + np.outer([-1, 1], spread)) - shares)


def plot_prior_weights(inverse: BayesianInverse, *, show: bool = True) -> Figure:
    """Plot the share of the data's variance that each prior and the noise earned.

    Parameters
    ----------
    inverse : instance of BayesianInverse
        A fit of ``make_reml`` or ``make_informed_basis``.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        One bar a component, those of the noise in grey. The error bars span one
        posterior standard deviation each way, from ``log_weight_covariance``. They
        are long for priors that the data cannot tell apart.
    """
    check_type("inverse", inverse, BayesianInverse, "a BayesianInverse")
    if not _weighs_priors(inverse):
        raise ValueError(f"A {inverse.method} fit weighs no priors.")
    names, shares = list(inverse.weights), np.array([*inverse.weights.values()])
    colors = [style.COLORS[0] if n in inverse.priors else _NOISE_COLOR for n in names]
    errors = _share_errors(shares, inverse.learned.get("log_weight_covariance"))
    texts = [f"{100 * share:.1f} %" for share in shares]
    figure, ax = _bars(
        names, 100 * shares, texts, colors, None if errors is None else 100 * errors
    )
    ax.set_xlabel("Share of the whitened data's variance (%)")
    return style.finish(figure, show)


def plot_model_comparison(comparison: ModelComparison, *, show: bool = True) -> Figure:
    """Plot the log evidence of some models, above that of the worst.

    Parameters
    ----------
    comparison : ModelComparison
        From ``compare_models``.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        One bar a model, with its probability. Those within 3 nats of the best, which
        the data do not rule out, are in colour.
    """
    check_type("comparison", comparison, ModelComparison, "a result of compare_models")
    ahead = comparison.log_evidence - comparison.log_evidence.min()
    colors = [
        style.COLORS[0] if close else _NOISE_COLOR
        for close in ahead > ahead.max() - _DECISIVE
    ]
    texts = [_probability(p) for p in comparison.probabilities]
    figure, ax = _bars(comparison.names, ahead, texts, colors)
    ax.set(xlabel="Log evidence above the worst model (nats)", xlim=(0, None))
    return style.finish(figure, show)


def plot_source_power(
    power: SourcePower, *, subjects_dir: PathLike | None = None, show: bool = True
) -> Figure:
    """Plot evoked above induced power, on one colour scale.

    Parameters
    ----------
    power : SourcePower
        From ``source_power``.
    subjects_dir : path-like | None
        Where the subject's MRI is. Without one the views are in the head frame.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        Two rows of maximum projections, in squared nAm.
    """
    check_type("power", power, SourcePower, "a result of source_power")
    sources = power._sources
    anatomy = find_anatomy(sources.src, sources.mri_head_t, subjects_dir)
    maps = {
        name: 1e18 * getattr(power, name).data[:, 0] for name in ("evoked", "induced")
    }
    largest = max(values.max() for values in maps.values())
    figure = style.subplots(height=style.WIDTH / 1.55)[0]
    figure.clear()
    window = (
        f"{power.fmin:g} to {power.fmax:g} Hz, "
        f"{1e3 * power.tmin:.0f} to {1e3 * power.tmax:.0f} ms"
    )
    grid = figure.add_gridspec(2)
    for index, (name, values) in enumerate(maps.items()):
        row = figure.add_subfigure(grid[index])
        draw_map(
            values, sources.positions, anatomy, label="(nAm)²", figure=row, vmax=largest
        )
        row.suptitle(f"{name.capitalize()} power, {window}", fontsize=9)
    return style.finish(figure, show)


def _probability(value: float) -> str:
    bound = "< " if value < 0.001 else "> " if value > 0.999 else ""
    return f"{bound}{100 * np.clip(value, 0.001, 0.999):.1f} % probable"


def _weighs_priors(result: object) -> TypeGuard[BayesianInverse]:
    return isinstance(result, BayesianInverse) and "priors" in result.learned


def report_items(result: object) -> Iterator[Item]:
    """Yield the report's items for weighed priors, a comparison, or power."""
    if _weighs_priors(result):
        yield Item(
            "Weights of the priors",
            plot_prior_weights(result, show=False),
            f"lambda2 is {result.lambda2:.3g}. The data count as "
            f"{result.n_effective:.3g} independent samples, and the fit sees "
            f"{result.retained_power:.0%} of their power.",
        )
    elif isinstance(result, ModelComparison):
        yield Item(
            "Model comparison",
            plot_model_comparison(result, show=False),
            f"{result.best} has the most evidence. 3 nats are odds of 20 to 1.",
        )
    elif isinstance(result, SourcePower):
        yield Item(
            "Evoked and induced power",
            plot_source_power(result, show=False),
            f"The average of {result.n_trials} trials keeps 1/{result.n_trials} of the "
            "induced power.",
        )
