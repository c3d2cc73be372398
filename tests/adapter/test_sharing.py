"""Fits on one forward model share work, and never get a stale result by it."""

from unittest import mock

import numpy as np
import pytest
import synthetic

from mne_bayesinv.adapter import covariance
from mne_bayesinv.adapter.prepare import prepare
from mne_bayesinv.utils.caching import forget


@pytest.mark.parametrize("given", [True, False], ids=["cov", "no-cov"])
def test_windows_share_their_noise_and_gain(given):
    case = synthetic.case()
    arguments = case.evoked, case.forward, case.noise_cov if given else None
    forget()
    estimate = covariance.baseline_covariance
    with mock.patch.object(covariance, "baseline_covariance", wraps=estimate) as spy:
        first, second = (prepare(*arguments, tmin=t, tmax=t + 0.1) for t in (0.05, 0.1))
    assert spy.call_count == (not given)
    assert first.gain is second.gain
    assert not first.gain.flags.writeable


def _change_forward(case, row):
    case.forward["sol"]["data"][row, 17] *= 1.01


def _change_data(case):
    case.evoked.data[70, 3] *= 1.5
    case.noise_cov["data"][70, 70] *= 1.5


CHANGES = {
    "one MEG gain": lambda case: _change_forward(case, 2),
    "one EEG gain": lambda case: _change_forward(case, 70),
    "noise": _change_data,
    "bads": lambda case: case.evoked.info["bads"].append("Cz"),
}


@pytest.mark.parametrize("given", [True, False], ids=["cov", "no-cov"])
@pytest.mark.parametrize("change", CHANGES)
def test_a_change_in_place_is_seen(change, given):
    case = synthetic.case()
    case.forward = case.forward.copy()

    def gain():
        return prepare(
            case.evoked, case.forward, case.noise_cov if given else None
        ).gain

    before = gain()
    CHANGES[change](case)
    after = gain()
    forget()
    np.testing.assert_array_equal(after, gain())
    assert not np.array_equal(after, before)
