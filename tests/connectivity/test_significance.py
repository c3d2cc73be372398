"""The maximum statistic, and the surrogates of each family."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_bayesinv import BayesInvWarning
from mne_bayesinv import connectivity as mc
from mne_bayesinv.connectivity import surrogate_tests
from mne_bayesinv.kernels.coupling.surrogates import maximum_statistic

A = mc.MVAR([[[0.9, 0], [0.16, 0.8]], [[-0.5, 0], [-0.2, -0.5]]])
BAND = {"fmin": 0.12, "fmax": 0.18, "sfreq": 1.0}


def p_values(test):
    return test.p_values.get_data("dense")


def test_the_maximum_statistic_by_brute_force():
    maps = np.random.default_rng(0).standard_normal((40, 30)) * np.logspace(-9, 3, 30)
    maps[0, :10] *= 6
    maps[:, -1] = 0
    family = np.arange(30) != 1
    p, threshold = maximum_statistic(
        maps[0], lambda: iter([maps[1:9], maps[9:]]), family, 0.1
    )
    tested = family & maps.any(axis=0)
    sizes = np.abs(maps[:, tested])
    scores = (sizes - sizes.mean(axis=0)) / sizes.std(axis=0)
    assert_allclose(p[tested], (scores.max(axis=1)[:, None] >= scores[0]).mean(axis=0))
    assert (p[~tested] == 1).all()
    assert_array_equal(np.abs(maps[0]) > threshold, p <= 0.1)
    assert (p <= 0.1).any()


def test_the_maximum_statistic_is_exact_for_exchangeable_maps():
    maps = np.random.default_rng(0).exponential(size=(20, 50))
    rejected = 0
    for first in range(20):
        rest = np.delete(maps, first, axis=0)
        p = maximum_statistic(maps[first], lambda x=rest: iter([x]), maps[0] > 0, 0.1)[
            0
        ]
        rejected += p.min() <= 0.1
    assert rejected == 2


def test_coherence_of_independent_series_has_uniform_p_values():
    records = np.random.default_rng(0).standard_normal((40, 12, 3, 64))
    least = [
        p_values(mc.significance(mc.coherence, one, n_surrogates=19, **BAND)).min()
        for one in records
    ]
    assert np.mean(least) == pytest.approx(0.525, abs=0.13)


@pytest.mark.parametrize(
    "method", ["corrected_imaginary", "canonical_magnitude", "wpli"]
)
def test_coherence_finds_the_one_coupled_pair(method):
    data = np.random.default_rng(0).standard_normal((20, 3, 64))
    data[:, 1] += 2 * np.roll(data[:, 0], 2, axis=-1)
    test = mc.significance(mc.coherence, data, method=method, n_surrogates=19, **BAND)
    found = test.significant.get_data("dense").any(axis=-1)
    assert np.argwhere(found).tolist() == [[0, 1], [1, 0]]
    assert p_values(test).min() == 1 / 20
    plain = mc.coherence(data, method=method, **BAND)
    assert_array_equal(test.observed.get_data(), plain.get_data())


def test_a_seed_fixes_the_result_however_it_is_batched(monkeypatch):
    def run(seed):
        test = mc.significance(
            mc.envelope_correlation,
            A.simulate(8, 200),
            n_surrogates=19,
            random_state=seed,
            **BAND,
        )
        return test.threshold.get_data()

    first = run(1)
    assert not np.allclose(first, run(2))
    monkeypatch.setattr(surrogate_tests, "_IN_MEMORY", 30)
    assert_allclose(first, run(1))


@pytest.mark.parametrize("shape", [(20, 200), (1, 4000)])
def test_causality_is_found_in_one_direction(shape):
    model = mc.fit_mvar(A.simulate(*shape), order=2)
    for test in (
        mc.significance(model.granger, n_surrogates=19),
        mc.significance(model.granger, "transfer_entropy", n_surrogates=19),
        mc.significance(model.spectral, "pdc", freqs=[0.15], n_surrogates=19),
    ):
        assert np.argwhere(p_values(test).reshape(2, 2) <= 0.05).tolist() == [[0, 1]]
        assert test.n_significant == 1


def test_modulation_is_far_above_its_surrogates():
    rng, times = np.random.default_rng(0), np.arange(500) / 250
    theta = 2 * np.pi * (10.3 * times + rng.random((30, 1, 1)))
    data = np.cos(theta) + 0.3 * (1 + 0.5 * np.cos(theta)) * np.cos(
        2 * np.pi * 51 * times
    )
    data += 0.01 * rng.standard_normal(data.shape)
    test = mc.significance(
        mc.modulation_index,
        data,
        phase_band=(8, 12),
        amplitude_band=[(35, 65), (100, 124)],
        sfreq=250.0,
        n_surrogates=39,
    )
    assert test.observed[0].get_data()[0] == pytest.approx(0.063, abs=0.003)
    assert [con.get_data()[0] <= 0.05 for con in test.p_values] == [True, False]
    assert test.threshold[0].get_data()[0] < 0.063 / 2


def test_bad_input_is_named():
    model = mc.fit_mvar(np.random.default_rng(0).standard_normal((6, 3, 100)), order=1)
    with pytest.raises(TypeError, match="not its result"):
        mc.significance(model.granger())
    with pytest.raises(ValueError, match="at least 99"):
        mc.significance(model.granger, n_surrogates=50, alpha=0.01)
    with pytest.raises(ValueError, match="needs data"):
        mc.significance(A.granger)
    with pytest.warns(BayesInvWarning, match="whether a link is direct"):
        mc.significance(model.granger, "conditional", n_surrogates=19)
