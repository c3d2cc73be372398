"""Amplitude-amplitude coupling and n:m phase locking, against MNE and closed forms."""

import mne
import mne_connectivity
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_bayesinv import BayesInvWarning
from mne_bayesinv.connectivity import cross_frequency_coupling, significance

BANDS = {"slow_band": (8, 12), "fast_band": (24, 36), "sfreq": 200.0}
TIMES = np.arange(600) / 200


def dense(data, **options):
    return cross_frequency_coupling(data, **BANDS | options).get_data("dense")


def rhythms(n=3, m=1, jitter=0.0, n_trials=20):
    """A slow series, a fast one locked to it, and a fast one that is not."""
    rng = np.random.default_rng(0)
    turns = rng.uniform(9.5, 10.5, (2, n_trials, 1)) * TIMES
    phase, other = 2 * np.pi * (turns + m * rng.random((2, n_trials, 1)))
    lag = jitter * np.linspace(-1, 1, 2 * n_trials + 1)[1::2, None]
    waves = np.cos([phase, n / m * phase + 1 + lag, n / m * other]).swapaxes(0, 1)
    return waves + 0.02 * rng.standard_normal(waves.shape)


def test_both_are_those_of_mnes_filter_and_the_librarys_correlation():
    data = np.random.default_rng(0).standard_normal((3, 2, 1200))
    slow, fast = (
        signal.hilbert(mne.filter.filter_data(data, 200.0, *band))[..., 400:801]
        for band in (BANDS["slow_band"], BANDS["fast_band"])
    )
    theirs = mne_connectivity.envelope_correlation(
        np.hstack([slow, fast]), orthogonalize=False
    ).get_data("dense")
    assert_allclose(dense(data, tmin=2, tmax=4), theirs.mean(0)[:2, 2:, 0], atol=5e-3)
    gaps = 3 * np.angle(slow)[:, :, None] - np.angle(fast)[:, None]
    expected = np.abs(np.exp(1j * gaps).mean(axis=(0, 3)))
    assert_allclose(dense(data, method="phase", tmin=2, tmax=4), expected, atol=5e-3)


@pytest.mark.parametrize(("ratio", "band"), [((3, 1), (24, 36)), ((5, 2), (20, 30))])
def test_a_uniform_jitter_of_the_lag_gives_a_sinc(ratio, band):
    options = BANDS | {"fast_band": band, "method": "phase"}
    con = cross_frequency_coupling(rhythms(*ratio, 0.8), **options)
    assert tuple(con.attrs["ratio"]) == ratio
    values = con.get_data("dense")
    assert values[0, 1] == pytest.approx(np.sinc(0.8 * ratio[1] / np.pi), abs=0.01)
    assert max(values[0, 2], values[1, 0]) < 0.15


@pytest.mark.parametrize("method", ["amplitude", "phase"])
def test_the_surrogates_find_the_one_coupled_pair(method):
    data, rng = rhythms(), np.random.default_rng(1)
    turns = rng.uniform(0.4, 1.2, (2, 20, 1, 1)) * TIMES + rng.random((2, 20, 1, 1))
    shared, own = 1 + 0.6 * np.cos(2 * np.pi * turns)
    data *= np.hstack([shared, shared, own])
    data += 0.2 * rng.standard_normal(data.shape)
    test = significance(
        cross_frequency_coupling, data, method=method, n_surrogates=39, **BANDS
    )
    assert np.argwhere(test.significant.get_data("dense")).tolist() == [[0, 1]]
    assert test.observed.get_data("dense")[0, 1] > 0.9


def test_bad_input_and_harmonics_are_named():
    for options, text in [
        ({"ratio": (3, 1)}, "needs method='phase'"),
        ({"method": "phase", "ratio": (1, 3)}, "outside fast_band"),
        ({"method": "phase", "ratio": 3}, "pair of integers"),
        ({"method": "phase", "ratio": (2.5, 1)}, "must be an integer"),
        ({"fast_band": (90, 110)}, "fast_band must lie"),
    ]:
        with pytest.raises((TypeError, ValueError), match=text):
            dense(rhythms(), **options)
    with pytest.warns(BayesInvWarning, match="sharp"):
        dense(signal.sawtooth(2 * np.pi * 10.3 * TIMES)[None], method="phase")
