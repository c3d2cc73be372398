"""Champagne under a user's covariances, and under a map."""

import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose
from scipy import optimize

import mne_bayesinv as mb
from mne_bayesinv.priors import Custom, Location

PLAIN = {"sparsity": 0, "learn_noise": False}


@pytest.fixture(scope="module")
def case():
    return synthetic.case(ch_type="meg")


def fit(case, **options):
    return mb.make_champagne(case.evoked, case.forward, case.noise_cov, **options)


def around(case, location):
    places = case.forward["source_rr"]
    return np.exp(-np.sum((places - places[location]) ** 2, axis=1) / 0.015**2)


def test_a_dictionary_gets_the_factors_of_a_dense_optimiser(case):
    diagonals = [around(case, one) for one in (*case.locations, 3)]
    inverse = fit(case, prior=[Custom(one) for one in diagonals], loose=1, **PLAIN)
    root = np.linalg.cholesky(case.noise_cov.data / case.evoked.nave)
    gain = np.linalg.solve(root, case.forward["sol"]["data"][: len(root)])
    data = np.linalg.solve(root, case.evoked.copy().crop(0).data)
    parts = 1e-15 * np.array([gain * np.repeat(one, 3) @ gain.T for one in diagonals])

    def cost(factors):
        total = np.eye(len(root)) + np.tensordot(factors, parts, 1)
        misfit = np.sum(data * np.linalg.solve(total, data)) / data.shape[1]
        return np.linalg.slogdet(total)[1] + misfit

    best = optimize.minimize(cost, np.ones(3), bounds=[(0, None)] * 3).x
    assert_allclose(1e15 * inverse.component_variance, best, atol=0.02 * best.max())


def test_the_default_keeps_only_the_covariances_that_earn_their_place(case):
    items = [Custom(np.eye(132)[one]) for one in (3, *case.locations, 90)]
    kept = fit(case, prior=items).component_variance > 0
    assert kept.tolist() == [False, True, True, False]


def test_a_confident_map_holds_the_estimate_and_a_weak_one_is_overruled(case):
    wrong = Location(1.0 * (around(case, 3) > 0.01))
    weak, firm = (fit(case, prior=wrong, prior_confidence=one) for one in (2, 1e6))
    assert weak.source_variance.argmax() in case.locations
    assert firm.source_variance.argmax() not in case.locations


def test_the_bound_on_the_evidence_lies_below_the_best_likelihood(case):
    inverse = fit(case, prior=Location(around(case, case.locations[0])), **PLAIN)
    best = fit(case, **PLAIN).cost[-1] + 63 * np.log(2 * np.pi)
    best *= -inverse.n_effective / 2
    assert 1.1 * best < inverse.evidence_bound < best


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"prior": []}, ValueError, "empty list"),
        ({"prior": [Custom(np.ones(132)), "smooth"]}, TypeError, r"prior\[1\]"),
        ({"prior": [Custom(np.ones(5))]}, ValueError, "132"),
        ({"prior_confidence": 0}, ValueError, "prior_confidence"),
    ],
)
def test_bad_priors_are_named(case, options, error, match):
    with pytest.raises(error, match=match):
        fit(case, **options)
