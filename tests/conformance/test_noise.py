import warnings

import mne
import numpy as np
import pytest
import synthetic
from all_methods import assert_found, assert_same

import mne_bayesinv as mb


@pytest.mark.filterwarnings("ignore:.*scale:mne_bayesinv.BayesInvWarning")
@pytest.mark.parametrize("kind", ["diagonal", "ad hoc", "none", "no baseline"])
def test_rough_noise_knowledge_is_enough(method, case, kind):
    cov = {
        "diagonal": case.noise_cov.copy().as_diag(),
        "ad hoc": mne.make_ad_hoc_cov(case.evoked.info),
    }.get(kind)
    evoked = case.evoked.crop(0) if kind == "no baseline" else case.evoked
    assert_found(method.make(evoked, case.forward, cov), case)


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_a_wrong_scale_is_learned_and_reported(method, case, inverse, clean, factor):
    case.noise_cov["data"] *= factor
    with pytest.warns(mb.BayesInvWarning, match="scale"):
        scaled = method.make(case.evoked, case.forward, case.noise_cov)
    assert_same(scaled.apply(case.evoked, pick_ori="vector").data, clean, 0.05)
    variances = [np.diag(fit.noise_cov.data) for fit in (scaled, inverse)]
    np.testing.assert_allclose(*variances, rtol=0.05)


def test_the_learned_noise_is_that_of_single_trials(method, case, inverse):
    unaided = method.make(case.evoked, case.forward)
    for fit in (inverse, unaided):
        ratio = np.diag(fit.noise_cov.data) / np.diag(case.noise_cov.data)
        assert 0.6 < np.median(ratio) < 1.5


def test_nave_may_be_fractional(method, case, clean):
    case.noise_cov["data"] *= 2.5 / case.evoked.nave
    case.evoked.nave = 2.5
    assert_same(method.vector(case.evoked, case.forward, case.noise_cov), clean)


@pytest.mark.filterwarnings("ignore:.*units:mne_bayesinv.BayesInvWarning")
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_amplitudes_scale_with_the_data(method, case, inverse, clean, factor):
    case.evoked.data *= factor
    case.noise_cov["data"] *= factor**2
    expected = clean * factor if inverse.units == "A m" else clean
    assert_same(method.vector(case.evoked, case.forward, case.noise_cov), expected)


def test_noise_alone(method):
    case = synthetic.case(n_sources=0)
    if method.sparse:
        with pytest.warns(mb.BayesInvWarning, match="No source"):
            inverse = method.make(case.evoked, case.forward, case.noise_cov)
        assert not inverse.apply(case.evoked).data.any()
        assert not inverse.posterior_std().data.any()
        assert inverse.to_dipoles(case.evoked) == []
        residual = inverse.residual(case.evoked).data
        np.testing.assert_allclose(residual, case.evoked.apply_proj().data, atol=1e-18)
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No source", mb.BayesInvWarning)
        stc = method.apply(case.evoked, case.forward, case.noise_cov)
    assert np.isfinite(stc.data).all()


@pytest.mark.filterwarnings("ignore::mne_bayesinv.BayesInvWarning")
def test_offsets_warn(method, case):
    spread = case.evoked.data.std(axis=1, keepdims=True)
    case.evoked.data += 50 * spread * np.random.default_rng(0).normal(size=(95, 1))
    with pytest.warns(mb.BayesInvWarning, match="apply_baseline"):
        method.make(case.evoked, case.forward, case.noise_cov)


@pytest.mark.parametrize("model", ["factors", "one-pair"])
def test_noise_models_serve_as_covariances(method, case, model):
    rest = synthetic.case(n_sources=0, n_trials=40).epochs
    if model == "factors":
        noise = mb.noise.fit_factors(rest)
    else:
        noise = mb.noise.fit_kronecker(rest.crop(0), model=model)
    assert_found(method.make(case.evoked, case.forward, noise), case)
