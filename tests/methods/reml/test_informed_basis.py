import numpy as np
import pytest
import synthetic
from all_methods import assert_found, assert_same
from scipy import linalg

import mne_bayesinv as mb
from mne_bayesinv.adapter.prepare import prepare
from mne_bayesinv.priors import Depth, Laplacian, SpatialBasis, gaussian_modes


@pytest.fixture(scope="module")
def case():
    return synthetic.case()


def estimate(case, **options):
    return mb.apply_informed_basis(
        case.evoked, case.forward, case.noise_cov, **options
    ).data


def test_it_solves_the_penalised_problem_in_both_bases(case):
    spatial, modes = SpatialBasis(case.forward), gaussian_modes(case.evoked.times)
    region = (np.arange(132) < 30) * 1.0
    inverse = mb.make_informed_basis(
        case.evoked,
        case.forward,
        case.noise_cov,
        loose=0,
        depth=1,
        spatial_basis=spatial,
        temporal_basis=modes,
        serial_correlation=None,
        prior=region,
        prior_strength="strong",
    )
    problem = prepare(case.evoked, case.forward, case.noise_cov, loose=0)
    norms = np.linalg.norm(problem.gain, axis=0)
    penalty = (
        spatial.vectors * (norms / np.median(norms) / np.sqrt(1 + 24 * region))[:, None]
    )
    field, weights = problem.gain @ spatial.vectors, inverse.hyperparameters
    alpha = weights["noise"] / weights["basis with location"]
    data = problem.whitener @ case.evoked.data @ modes
    solved = np.linalg.solve(
        field.T @ field + alpha * penalty.T @ penalty, field.T @ data
    )
    assert_same(
        inverse.apply(case.evoked).data, spatial.vectors @ solved @ modes.T, 1e-7
    )


def test_special_cases_coincide(case):
    complete = SpatialBasis(case.forward)
    turns = np.linalg.qr(np.random.default_rng(0).standard_normal((2, 66, 66)))[0]
    complete.vectors = linalg.block_diag(*turns)
    weighted = estimate(case, constraint="minimum_norm")
    assert_same(estimate(case, spatial_basis=complete), weighted, 1e-6)
    assert_same(estimate(case, prior=np.ones(132)), estimate(case), 1e-6)
    arguments = case.evoked, case.forward, case.noise_cov
    assert_same(mb.apply_reml(*arguments, priors=Depth(0.5)).data, weighted, 1e-9)
    smoothest = mb.apply_reml(*arguments, priors=Laplacian(0.5)).data
    assert_same(estimate(case, constraint="smoothness"), smoothest, 1e-9)


def test_no_regularisation_explains_all_the_data():
    case = synthetic.case("volume", "grad")
    inverse = mb.make_informed_basis(
        case.evoked, case.forward, case.noise_cov, constraint="smoothness", lambda2=0
    )
    assert (
        np.abs(inverse.residual(case.evoked).data).max() < 1e-4 * case.evoked.data.max()
    )


def test_lambda_rises_with_the_noise():
    found = []
    for amplitude in (1.6e-7, 4e-8):
        case = synthetic.case(amplitude=amplitude)
        found.append(mb.make_informed_basis(case.evoked, case.forward, case.noise_cov))
        assert_found(found[-1], case)
    assert 2 < np.sqrt(found[1].lambda2 / found[0].lambda2) < 6


def test_bad_options(case):
    other = SpatialBasis(synthetic.forward("volume"))
    for options, message in [
        ({"spatial_basis": other}, "other locations"),
        ({"spatial_basis": other, "constraint": "minimum_norm"}, "only with"),
        ({"prior": np.ones(132), "constraint": "smoothness"}, "no location"),
        ({"prior_strength": "huge"}, "prior_strength"),
    ]:
        with pytest.raises(ValueError, match=message):
            estimate(case, **options)
