import numpy as np
import pytest
import synthetic
from scipy import stats

import mne_bayesinv as mb
from mne_bayesinv.kernels.focal.regions import PositionPosterior
from mne_bayesinv.simulation import simulate, template_head


@pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
def test_the_region_of_one_gaussian_is_the_chi_square_ball(level):
    posterior = PositionPosterior.of(np.ones((1, 3)), np.ones(1), 0.004)
    reach = posterior.region(level)[1]
    assert posterior.position.tolist() == [1, 1, 1]
    assert reach == pytest.approx(0.004 * stats.chi(3).ppf(level), rel=0.02)


def test_a_region_holds_its_share_of_independent_draws():
    rng = np.random.default_rng(0)
    centres, weights = rng.normal(0, 0.01, (6, 3)), rng.dirichlet(np.ones(6))
    mixture = PositionPosterior.of(centres, weights, 0.003)
    draws = rng.choice(mixture.centres, 20000, p=mixture.weights)
    draws += rng.normal(0, 0.003, draws.shape)
    for level in (0.5, 0.9):
        held = np.mean(mixture.density(draws) >= mixture.region(level)[0])
        assert held == pytest.approx(level, abs=0.015)


@pytest.mark.parametrize("make", [mb.make_champagne, mb.make_dugh])
def test_regions_of_a_fit(make, tmp_path):
    case = synthetic.case()
    inverse = make(case.evoked, case.forward, case.noise_cov)
    inverse.save(tmp_path / "a.h5")
    wide = mb.read_inverse(tmp_path / "a.h5").credible_regions()
    narrow = inverse.credible_regions(level=0.5)
    assert [r.radius for r in wide] == [r.radius for r in inverse.credible_regions()]
    order = np.argsort(-inverse.source_variance[case.locations])
    for index, outer, inner in zip(order, wide, narrow, strict=True):
        location, position = case.locations[index], case.positions[index]
        assert inner.contains(position) is True
        assert list(outer.contains(case.positions)) == [i == index for i in range(2)]
        assert not outer.contains(outer.position + 0.6 * outer.radius)
        assert 0 < inner.radius < outer.radius
        assert location in outer.locations
        assert outer.probability.data.sum() == pytest.approx(1)
        assert outer.probability.data.argmax() == location
        assert "90% within" in repr(outer)


def test_regions_cover_sources_off_the_grid_and_shrink_with_the_noise():
    head, radii = template_head("biosemi32", "oct4"), {}
    for snr_db in (-3, 10):
        covered = []
        for seed in range(20):
            options = {"snr_db": snr_db, "off_grid": True, "n_trials": 1}
            run = simulate(head, 1, **options, random_state=seed)
            inverse = mb.make_champagne(run.evoked, head.forward, run.noise_cov)
            region = inverse.credible_regions()[0]
            covered.append(region.contains(run.positions[0]))
            radii.setdefault(snr_db, []).append(region.radius)
        assert np.mean(covered) >= 0.75
    assert np.median(radii[10]) < np.median(radii[-3])


def test_what_has_no_regions_says_so():
    case = synthetic.case()
    arguments = case.evoked, case.forward, case.noise_cov
    for fit in (mb.make_reml(*arguments), mb.make_champagne(*arguments, sparsity=0)):
        with pytest.raises(NotImplementedError, match="no credible regions"):
            fit.credible_regions()
    fit = mb.make_champagne(*arguments)
    with pytest.raises(ValueError, match="level must be above 0 and below 1"):
        fit.credible_regions(90)
    with pytest.raises(ValueError, match="position must have shape"):
        fit.credible_regions()[0].contains([0, 0])
    with pytest.warns(mb.BayesInvWarning, match="No source"):
        empty = mb.make_champagne(synthetic.case(n_sources=0).evoked, *arguments[1:])
    assert empty.credible_regions() == []
