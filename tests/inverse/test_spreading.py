from functools import cache

import mne
import numpy as np
import pytest
import synthetic

import mne_bayesinv as mb
from mne_bayesinv.kernels.scatter import scattered


@cache
def _fitted():
    case = synthetic.case(ch_type="eeg", amplitude=5e-8)
    return case, mb.make_champagne(case.evoked, case.forward, case.noise_cov)


@pytest.mark.parametrize("spread", [True, "group", 0.02])
@pytest.mark.parametrize("pick_ori", [None, "normal", "vector"])
def test_spreading_keeps_the_total(spread, pick_ori):
    case, fit = _fitted()
    plain = fit.apply(case.evoked, pick_ori=pick_ori).data
    wide = fit.apply(case.evoked, pick_ori=pick_ori, spread=spread).data
    assert np.count_nonzero(wide) > np.count_nonzero(plain) > 0
    np.testing.assert_allclose(wide.sum(axis=0), plain.sum(axis=0), atol=1e-18)


def test_the_shorthand_spreads_too():
    case, fit = _fitted()
    stc = mb.apply_champagne(case.evoked, case.forward, case.noise_cov, spread=True)
    np.testing.assert_array_equal(stc.data, fit.apply(case.evoked, spread=True).data)


def test_a_source_is_spread_by_its_probability():
    case, fit = _fitted()
    plain = fit.apply(case.evoked).data
    expected = 0
    for region in fit.credible_regions():
        gaps = np.linalg.norm(case.positions - region.position, axis=1)
        expected += region.probability.data * plain[case.locations[gaps.argmin()]]
    wide = fit.apply(case.evoked, spread=True).data
    np.testing.assert_allclose(wide, expected, atol=1e-6 * plain.max())


def test_a_label_gets_its_share_of_sources_outside_it():
    case, fit = _fitted()
    whole = fit.apply(case.evoked, spread=0.02)
    silent = ~fit.apply(case.evoked).lh_data.any(axis=1)
    label = mne.Label(whole.lh_vertno[silent], hemi="lh")
    part = fit.apply(case.epochs[:2], spread=0.02, label=label, start=50)[0]
    first = fit.apply(case.epochs[:2], spread=0.02)[0]
    assert part.data.all()
    np.testing.assert_allclose(part.data, first.lh_data[silent, 50:])


def test_trials_that_would_give_nan_connectivity_are_announced(capsys):
    case, fit = _fitted()
    stc = fit.apply(case.epochs[:1], verbose="info")[0]
    silent = ~stc.data.any(axis=1)
    assert f"no source at {silent.sum()} locations. mne-conn" in capsys.readouterr().out
    label = mne.Label(stc.lh_vertno[silent[: len(stc.lh_vertno)]], hemi="lh")
    with pytest.warns(mb.BayesInvWarning, match="no source in label.*gives NaN"):
        fit.apply(case.epochs[:1], label=label)
    fit.apply(case.epochs[:1], spread=0.02, verbose="info")
    assert "no source" not in capsys.readouterr().out


def test_a_distributed_estimate_stays_as_it_is():
    case, _ = _fitted()
    fit = mb.make_beamformer(case.epochs, case.forward, case.noise_cov)
    np.testing.assert_array_equal(
        fit.apply(case.evoked, spread="group").data, fit.apply(case.evoked).data
    )


def test_the_scatter_is_a_standard_deviation_along_each_axis():
    grid = np.indices((21,) * 3).reshape(3, -1).T - 10.0
    shares = scattered(~grid.any(axis=1, keepdims=True), grid, 2.0)[:, 0]
    np.testing.assert_allclose(shares @ grid**2, 4.0, rtol=1e-3)


@pytest.mark.parametrize("spread", [7, -0.001, "wide", None])
def test_other_values_are_refused(spread):
    case, fit = _fitted()
    with pytest.raises((TypeError, ValueError), match="spread"):
        fit.apply(case.evoked, spread=spread)
