"""What the methods that weigh covariance components share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from ...adapter.covariance import covariance_matrix
from ...adapter.problem import Problem
from ...kernels.posterior import as_blocks
from ...kernels.reml import model
from ...kernels.reml.covariances import Covariance, Patterns
from ...kernels.reml.minimum_norm import l_curve_corner, noise_floor
from ...kernels.reml.model import Mixture, Term
from ...kernels.types import Array
from ...priors.base import Prior
from ...utils.checks import check_number, check_option, check_type, some
from ...utils.threads import ONE_THREAD
from .modes import Moment

_FAR = 4.0  # a factor on the noise variance
_NO_NOISE = 1e-8  # of the signal's variance


def name_priors(priors: Any) -> dict[str, Prior]:
    """Check the ``priors`` option, and give each prior a name of its own."""
    listed = [priors] if isinstance(priors, Prior) else priors
    expected = "a prior from mne_bayesinv.priors, such as Smooth()"
    check_type("priors", listed, (list, tuple), f"{expected}, or a list of them")
    if not listed:
        raise ValueError("priors is empty.")
    named: dict[str, Prior] = {}
    for prior in listed:
        check_type("Each of priors", prior, Prior, expected)
        named[_free_name(prior.name or type(prior).__name__.lower(), named)] = prior
    return named


def _free_name(stem: str, taken: Any) -> str:
    names = [stem, *(f"{stem} {number}" for number in range(2, len(taken) + 3))]
    return next(name for name in names if name not in taken)


def fields_of(problem: Problem) -> Array:
    """Return the whitened gain, as (n_locations, n_orient, rank)."""
    if not problem.gain.any():
        raise ValueError("forward has no field at the channels in use.")
    return as_blocks(problem.gain, problem.n_orient)


def make_terms(problem: Problem, covariances: dict[str, Covariance]) -> dict[str, Term]:
    """Pair priors with the gain, refusing any that the sensors cannot see."""
    fields = fields_of(problem)
    terms = {name: Term(covariance, fields) for name, covariance in covariances.items()}
    for name, term in terms.items():
        if not term.at_sensors.any():
            raise ValueError(
                f"The sensors see none of the sources of the prior {name!r}."
            )
    return terms


def prior_terms(problem: Problem, priors: dict[str, Prior]) -> dict[str, Term]:
    """Lay priors out on a problem's sources."""
    fields = fields_of(problem)
    laid_out = {
        name: p._covariance(problem.sources, fields) for name, p in priors.items()
    }
    return make_terms(problem, laid_out)


def noise_terms(
    problem: Problem, components: Sequence[Any] | None = None, learn: bool = True
) -> tuple[dict[str, Array], Array]:
    """Return the whitened noise components to weigh, and the noise that is fixed."""
    check_type("learn_noise", learn, (bool, np.bool_), "True or False")
    identity, unknown = np.eye(problem.rank), problem.noise_origin == "data"
    if not learn:
        if components is not None:
            raise ValueError("noise_components needs learn_noise=True.")
        if unknown:
            raise ValueError(
                "learn_noise=False needs noise_cov, or samples before 0 s."
            )
        return {}, identity
    if components is None:
        components = ["sensors" if unknown else "noise_cov"]
    elif isinstance(components, str | mne.Covariance):
        components = [components]
    check_type("noise_components", components, (list, tuple), "a list")
    if not components:
        raise ValueError("noise_components is empty.")
    found: dict[str, Array] = {}
    for component in components:
        for name, matrix in _noise_matrices(problem, component).items():
            found[_free_name(name, found)] = matrix
    return found, 0 * identity


def _noise_matrices(problem: Problem, component: Any) -> dict[str, Array]:
    if isinstance(component, mne.Covariance):
        names = problem.info["ch_names"]
        usable = set(component.ch_names) - set(component["bads"])
        covered = np.isin(names, list(usable))
        if not covered.any():
            raise ValueError(
                f"A covariance in noise_components has {some(component.ch_names)}, and "
                f"none of the channels in use: {some(names)}."
            )
        shared = np.array(names)[covered].tolist()
        matrix = covariance_matrix(component, shared, np.zeros(len(shared), bool))
        whitener = problem.whitener[:, covered]
        return {"covariance": whitener @ matrix @ whitener.T / problem.recording.nave}
    check_option("Each of noise_components", component, ("noise_cov", "sensors"))
    if component == "noise_cov":
        return {"noise": np.eye(problem.rank)}
    shapes = problem.noise_components()
    return {f"{kind} noise": shapes[kind] for kind in shapes if kind != "brain"}


def check_lambda2(lambda2: Any) -> None:
    """Check the option that says how the regularisation is found."""
    if isinstance(lambda2, str):
        check_option("lambda2", lambda2, ("reml", "lcurve"))
    else:
        check_number("lambda2", lambda2, 0)


def find_mixture(
    problem: Problem,
    terms: dict[str, Term],
    noise: tuple[dict[str, Array], Array],
    moment: Moment,
    lambda2: Any = "reml",
    **stopping: Any,
) -> Mixture:
    """Weigh the sources against the noise in the way that ``lambda2`` asks for."""
    noises, fixed = noise
    if clash := set(terms) & {*noises, "noise"}:
        raise ValueError(f"A prior cannot be named {some(clash)}: the noise is.")
    if lambda2 != "reml":
        (name, term), *others = terms.items()
        if others or isinstance(term.covariance, Patterns):
            raise ValueError(f"lambda2={lambda2!r} needs one prior, and not Patches.")
        value = _corner(term, moment) if lambda2 == "lcurve" else lambda2
        if value is not None:
            return model.regularize(name, term, value)
        problem.warn("The L-curve has no corner, so lambda2 is learned by ReML.")
    data = (moment.matrix, moment.n_samples)
    # The steps alternate between NumPy's and SciPy's BLAS, whose threads would compete.
    with ONE_THREAD:
        mixture = model.weigh(terms, noises, fixed, *data, **stopping)
        if list(noises) == ["noise"] and _misled(mixture, moment):
            held = model.weigh(terms, {}, noises["noise"], *data, **stopping)
            weights = held.weights | {"noise": np.array(1.0)}
            mixture = replace(held, weights=weights, scoring=mixture.scoring)
    if problem.noise_origin != "given" and (
        np.trace(mixture.noise) < _NO_NOISE * np.trace(mixture.signal)
    ):
        problem.warn(
            "The sources explain all of the data, so the estimate is not regularised. "
            "Background activity looks like sources unless noise_cov describes it."
        )
    return mixture


def _misled(mixture: Mixture, moment: Moment) -> bool:
    """Tell whether the noise was rescaled far, though the data bear its covariance out.

    A few strong sources fit a distributed prior poorly, and the weight of the noise
    then collapses or swells to make up for that.
    """
    scale = mixture.weights["noise"]
    if 1 / _FAR < scale < _FAR:
        return False
    floor = noise_floor(moment.matrix)
    if floor is None:
        return bool(scale < 1 < np.trace(moment.matrix) / len(moment.matrix))
    return 1 / 3 < floor < 2


def _corner(term: Term, moment: Moment) -> float | None:
    powers, modes = np.linalg.eigh(term.at_sensors)
    energies = np.sum(modes * (moment.matrix @ modes), axis=0)
    return l_curve_corner(
        np.maximum(powers / powers.mean(), 0), np.maximum(energies, 0)
    )
