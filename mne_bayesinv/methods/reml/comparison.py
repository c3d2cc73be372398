"""Comparing fits by their evidence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...adapter.problem import Problem
from ...inverse.fitted import BayesianInverse
from ...inverse.model import DataDigest
from ...kernels.types import Array
from ...utils.checks import check_type
from .moment import Moment

_DIFFERENCES = {
    "channels": "their channels",
    "data": "their data, window or rank",
    "noise": "the noise covariance that whitened their data",
    "basis": "their temporal basis or measured spectra",
    "samples": "how many samples they count as independent (serial_correlation)",
}


@dataclass(frozen=True, eq=False, repr=False)
class ModelComparison:
    """Fits of the same data, ranked by their evidence.

    Attributes
    ----------
    names : list of str
        The models, in the order given.
    log_evidence : array, shape (n_models,)
        In nats. A difference of 3 is odds of 20 to 1.
    probabilities : array, shape (n_models,)
        The posterior probabilities, if all models were equally likely beforehand.
    """

    names: list[str]
    log_evidence: Array
    probabilities: Array

    @property
    def best(self) -> str:
        """The name of the model with the most evidence."""
        return self.names[int(self.log_evidence.argmax())]

    def __repr__(self) -> str:
        width = max(map(len, self.names))
        behind = self.log_evidence - self.log_evidence.max()
        rows = [
            f"  {self.names[i]:{width}}  {behind[i]:9.1f} nats  "
            f"probability {self.probabilities[i]:.3f}"
            for i in np.argsort(-behind, kind="stable")
        ]
        return "\n".join([f"<ModelComparison | {len(rows)} models>", *rows])


def compare_models(
    fits: Sequence[BayesianInverse] | Mapping[str, BayesianInverse],
) -> ModelComparison:
    """Rank fits of the same data by their log evidence.

    Parameters
    ----------
    fits : list | dict of BayesianInverse
        Two or more fits of :func:`make_reml` or :func:`make_informed_basis`; a dict
        names them. They may differ in priors, noise components, orientations, forward
        model and, within one temporal basis, in a given ``serial_correlation``.

    Returns
    -------
    comparison : ModelComparison
        With the attributes ``names``, ``log_evidence`` (nats), ``probabilities`` and
        ``best``. Fits from a list are named after their priors.

    Raises
    ------
    ValueError
        If the fits differ in data, channels, window, whitening or temporal basis, or
        one has no evidence of this kind. The message says which.
    """
    check_type("fits", fits, (list, tuple, Mapping), "a list or a dict of fits")
    listed = list(fits.values() if isinstance(fits, Mapping) else fits)
    if len(listed) < 2:
        raise ValueError(f"fits must hold at least two fits, got {len(listed)}.")
    for fit in listed:
        check_type("Each of fits", fit, BayesianInverse, "a BayesianInverse")
    names = list(map(str, fits)) if isinstance(fits, Mapping) else _names(listed)
    for name, fit in zip(names, listed, strict=True):
        if fit._model.data_digest is None:
            raise ValueError(
                f"{name!r} is not comparable: only fits of make_reml and "
                "make_informed_basis with lambda2='reml' have an evidence that allows "
                "for the weights they learned."
            )
        marks, first = fit._model.data_digest, listed[0]._model.data_digest
        for key, difference in _DIFFERENCES.items():
            if not _same(getattr(marks, key), getattr(first, key)):
                raise ValueError(
                    f"{names[0]!r} and {name!r} are not comparable: they differ in "
                    f"{difference}."
                )
    evidence = np.array([fit.log_evidence for fit in listed])
    return ModelComparison(names, evidence, softmax(evidence))


def _names(fits: list[BayesianInverse]) -> list[str]:
    names = [" + ".join(fit.learned.get("priors", [fit.method])) for fit in fits]
    if len(set(names)) == len(names):
        return names
    return [f"{index}: {name}" for index, name in enumerate(names)]


def _same(one: str | float | Array, other: str | float | Array) -> bool:
    if isinstance(one, str):
        return one == other
    return np.shape(one) == np.shape(other) and np.allclose(one, other, 1e-6, 0)


def fingerprint(problem: Problem, moment: Moment) -> DataDigest:
    """Return a digest of all that two fits must share for their evidence to compare.

    It holds numbers and not a hash, so that rounding and channel order do not matter.
    """
    names = problem.info["ch_names"]
    colorer = problem.colorer[np.argsort(names)]

    def digest(covariance: Array) -> Array:
        return np.r_[np.diag(covariance), np.abs(covariance).sum(axis=1)]

    basis = np.empty(0)
    if moment.basis is not None:
        probes = np.cos(np.outer([1, 2, 3], np.arange(len(moment.basis)) ** 2 + 1))
        basis = np.sum((probes @ moment.basis) ** 2, axis=1)
    elif moment.covariances is not None and moment.covariances[0].ndim == 1:
        basis = np.divide(*moment.covariances)
    seen = colorer @ problem.second_moment @ colorer.T
    return DataDigest(
        channels="\n".join(sorted(names)),
        data=np.r_[problem.rank, problem.n_samples, digest(seen)],
        noise=digest(colorer @ colorer.T),
        basis=basis,
        samples=float(moment.n_samples),
    )
