"""What the methods that weigh covariance components share."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from ...adapter.problem import Problem
from ...kernels.posterior import as_blocks
from ...kernels.reml.covariances import Covariance, Patterns
from ...kernels.reml.minimum_norm import l_curve_corner
from ...kernels.reml.mixture import Mixture, Noise, Term, regularize, weigh
from ...kernels.reml.scoring import Stopping
from ...kernels.types import Array
from ...priors.base import Prior
from ...utils.checks import check_number, check_option, check_type, some
from ...utils.threads import ONE_THREAD
from .moment import Moment
from .noise import free_name

Priors: TypeAlias = Prior | Sequence[Prior]
Lambda2: TypeAlias = Literal["reml", "lcurve"] | float

_NO_NOISE = 1e-8  # of the signal's variance


def name_priors(priors: Priors) -> dict[str, Prior]:
    """Check the ``priors`` option, and give each prior a name of its own."""
    listed = [priors] if isinstance(priors, Prior) else priors
    expected = "a prior from mne_bayesinv.priors, such as Smooth()"
    check_type("priors", listed, (list, tuple), f"{expected}, or a list of them")
    if not listed:
        raise ValueError("priors is empty.")
    named: dict[str, Prior] = {}
    for prior in listed:
        check_type("Each of priors", prior, Prior, expected)
        named[free_name(prior.name or type(prior).__name__.lower(), named)] = prior
    return named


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


def check_lambda2(lambda2: Lambda2) -> None:
    """Check the option that says how the regularisation is found."""
    if isinstance(lambda2, str):
        check_option("lambda2", lambda2, ("reml", "lcurve"))
    else:
        check_number("lambda2", lambda2, 0)


def find_mixture(
    problem: Problem,
    terms: dict[str, Term],
    noise: Noise,
    moment: Moment,
    stopping: Stopping,
    lambda2: Lambda2 = "reml",
) -> Mixture:
    """Weigh the sources against the noise in the way that ``lambda2`` asks for."""
    if clash := set(terms) & {*noise.shapes, "noise"}:
        raise ValueError(f"A prior cannot be named {some(clash)}: the noise is.")
    if lambda2 != "reml":
        (name, term), *others = terms.items()
        if moment.modes is not None:
            raise ValueError("Separate correlations need lambda2='reml'.")
        if others or isinstance(term.covariance, Patterns):
            raise ValueError(f"lambda2={lambda2!r} needs one prior, and not Patches.")
        value = _corner(term, moment) if lambda2 == "lcurve" else lambda2
        if value is not None:
            return regularize(name, term, value)
        problem.warn("The L-curve has no corner, so lambda2 is learned by ReML.")
    # The steps alternate between NumPy's and SciPy's BLAS, whose threads would compete.
    with ONE_THREAD:
        mixture = weigh(
            terms, noise, moment.matrix, moment.n_samples, stopping, moment.modes
        )
    if problem.noise_origin != "given" and (
        np.trace(mixture.noise) < _NO_NOISE * np.trace(mixture.signal)
    ):
        problem.warn(
            "The sources explain all of the data, so the estimate is not regularised. "
            "Background activity looks like sources unless noise_cov describes it."
        )
    return mixture


def _corner(term: Term, moment: Moment) -> float | None:
    powers, modes = np.linalg.eigh(term.at_sensors)
    energies = np.sum(modes * (moment.matrix @ modes), axis=0)
    return l_curve_corner(
        np.maximum(powers / powers.mean(), 0), np.maximum(energies, 0)
    )
