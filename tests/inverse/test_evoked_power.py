from functools import cache
from itertools import permutations

import numpy as np
import pytest
import synthetic

import mne_bayesinv as mb


@cache
def _fitted():
    case = synthetic.case(ch_type="eeg")
    return case, mb.make_beamformer(case.epochs, case.forward, case.noise_cov)


def test_epochs_give_the_mean_product_of_different_trials():
    case, fit = _fitted()
    trials = [stc.data for stc in fit.apply(case.epochs[:4], pick_ori="vector")]
    products = [np.sum(a * b, axis=1) for a, b in permutations(trials, 2)]
    np.testing.assert_allclose(
        fit.evoked_power(case.epochs[:4]).data, np.mean(products, axis=0), rtol=1e-6
    )


@pytest.mark.parametrize("n_trials", [3, 24])
def test_noise_has_no_power_at_any_number_of_trials(n_trials):
    _, fit = _fitted()
    noise = synthetic.case(ch_type="eeg", amplitude=0, n_trials=n_trials, tmax=8)
    for inst in (noise.evoked, noise.epochs):
        magnitude = np.mean(fit.apply(noise.evoked).data ** 2)
        assert abs(fit.evoked_power(inst).data.mean()) < 0.05 * magnitude


def test_what_has_no_unbiased_power_is_refused():
    case, fit = _fitted()
    with pytest.raises(ValueError, match="at least 2 epochs"):
        fit.evoked_power(case.epochs[:1])
    with pytest.raises(TypeError, match="an Evoked or Epochs"):
        fit.evoked_power(case.raw())
    dugh = mb.make_dugh(case.evoked, case.forward, case.noise_cov, temporal="separate")
    with pytest.raises(ValueError, match="Pass Epochs"):
        dugh.evoked_power(case.evoked)
