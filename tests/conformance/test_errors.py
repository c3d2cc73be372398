import numpy as np
import pytest

import mne_bayesinv as mb


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_values_that_are_not_finite(method, case, inverse, value):
    case.evoked.data[case.evoked.ch_names.index("Cz"), 3] = value
    with pytest.raises(ValueError, match="inst has NaN or Inf in 'Cz'"):
        method.make(case.evoked, case.forward, case.noise_cov)
    with pytest.raises(ValueError, match="inst has NaN or Inf in 'Cz'"):
        inverse.apply(case.evoked)


def test_a_broken_forward_or_covariance(method, case):
    forward, row = case.forward.copy(), case.evoked.ch_names.index("Cz")
    forward["sol"]["data"][row, 7] = np.nan
    with pytest.raises(ValueError, match="forward has NaN or Inf in 'Cz'"):
        method.make(case.evoked, forward, case.noise_cov)
    forward["sol"]["data"][:, 7] = np.nan
    with pytest.raises(ValueError, match="forward has NaN or Inf at location '2'"):
        method.make(case.evoked, forward)
    case.noise_cov["data"][row] = case.noise_cov["data"][:, row] = np.nan
    with pytest.raises(ValueError, match="noise_cov has NaN or Inf in 'Cz'"):
        method.make(case.evoked, case.forward, case.noise_cov)


@pytest.mark.parametrize("row", [0, 70])
def test_a_flat_channel(method, case, row):
    case.evoked.apply_proj().data[row] = 0
    with pytest.raises(ValueError, match=f"flat in '{case.evoked.ch_names[row]}'"):
        method.make(case.evoked, case.forward, case.noise_cov)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tmin": 0.2, "tmax": 0.1}, "tmin=0.2 to tmax=0.1 s is empty"),
        ({"tmin": 50, "tmax": 150}, "data run from -0.2 to 0.3 s"),
        ({"loose": 2}, "loose must be"),
        ({"rank": "some"}, "rank must be"),
        ({"pick_ori": "max"}, "pick_ori must be"),
    ],
)
def test_wrong_options(method, case, options, message):
    with pytest.raises(ValueError, match=message):
        method.apply(case.evoked, case.forward, case.noise_cov, **options)


def test_swapped_arguments(method, case):
    with pytest.raises(TypeError, match=r"inst must be .* got Forward"):
        method.apply(case.forward, case.evoked)
    with pytest.raises(TypeError, match=r"forward must be .* got Covariance"):
        method.apply(case.evoked, case.noise_cov, case.forward)
    with pytest.raises(TypeError, match=r"noise_cov must be .* got ndarray"):
        method.apply(case.evoked, case.forward, case.noise_cov.data)


def test_reaching_max_iter(method, case, inverse):
    assert inverse.converged
    if method.iterative:
        # With a single weight to learn, one step may already be within tol.
        limits = {"max_iter": 1} | ({"tol": 0} if "basis" in method.name else {})
        with pytest.warns(mb.ConvergenceWarning, match="max_iter"):
            stopped = method.make(case.evoked, case.forward, case.noise_cov, **limits)
        assert not stopped.converged
