import mne
import numpy as np
import pytest
import synthetic
from all_methods import assert_same

import mne_bayesinv as mb
from mne_bayesinv.adapter.prepare import prepare
from mne_bayesinv.priors import Identity, Location

LOCKED, FREE, AMPLITUDE, N_TRIALS = 12, 100, 2e-7, 20
BAND = {"fmin": 12, "fmax": 28}


@pytest.fixture(scope="module")
def case():
    """Two sources at 20 Hz, of which one has a new phase in every trial."""
    case = synthetic.case(amplitude=0, n_trials=N_TRIALS, tmax=0.5)
    problem = prepare(case.evoked, case.forward, case.noise_cov, loose=0)
    phases = np.zeros((N_TRIALS, 2, 1))
    phases[:, 1] = np.random.default_rng(0).uniform(0, 2 * np.pi, (N_TRIALS, 1))
    times = case.epochs.times
    courses = AMPLITUDE * np.cos(2 * np.pi * 20 * times + phases) * (times >= 0)
    data = (
        case.epochs.get_data()
        + problem.lead_field.at(np.array([LOCKED, FREE])) @ courses
    )
    case.epochs = mne.EpochsArray(data, case.epochs.info, tmin=times[0])
    return case


@pytest.fixture(scope="module")
def power(case):
    return mb.source_power(case.epochs, case.forward, case.noise_cov, **BAND)


def test_a_random_phase_is_induced_and_a_fixed_one_evoked(power):
    evoked, induced, total = (
        getattr(power, name).data[[LOCKED, FREE], 0] / (AMPLITUDE**2 / 2)
        for name in ("evoked", "induced", "total")
    )
    assert evoked == pytest.approx([1, 0], abs=0.15)
    assert induced == pytest.approx([0, 1], abs=0.15)
    assert total == pytest.approx([1, 1], abs=0.15)
    assert 0 < power.uncertainty["induced"].data[FREE] < 0.1 * power.induced.data[FREE]


def test_what_all_trials_share_leaves_induced_power_alone(case, power):
    rest = case.epochs.copy().subtract_evoked()
    found = mb.source_power(rest, case.forward, case.noise_cov, **BAND)
    assert_same(found.induced.data, power.induced.data, 1e-5)
    assert not found.evoked.data.any()


@pytest.mark.parametrize("learn_noise, onset", [(True, 40), ("joint", 0)])
def test_expected_power_is_unbiased_under_a_true_prior(learn_noise, onset):
    """What shrinkage takes from the estimate, the uncertainty gives back."""
    case = synthetic.case(amplitude=0, n_trials=4)
    problem = prepare(case.evoked, case.forward, case.noise_cov, loose=0)
    courses = 2e-8 * np.random.default_rng(0).standard_normal((4, 132, 101))
    courses[..., :onset] = 0
    data = case.epochs.get_data() + problem.lead_field.at(np.arange(132)) @ courses
    epochs = mne.EpochsArray(data, case.epochs.info, tmin=-0.2)
    found = mb.source_power(
        epochs,
        case.forward,
        case.noise_cov,
        loose=0,
        priors=Identity(),
        learn_noise=learn_noise,
    )
    for name, expected in {"induced": 4e-16, "evoked": 1e-16, "total": 4e-16}.items():
        assert getattr(found, name).data.mean() / expected == pytest.approx(1, abs=0.1)
        assert found.uncertainty[name].data.mean() > 0.3 * expected


def test_energy_and_coherence_of_regions(case, tmp_path):
    prior = Location(np.isin(np.arange(132), [LOCKED, FREE]) * 1.0)
    mb.make_reml(case.epochs, case.forward, case.noise_cov, priors=prior).save(
        tmp_path / "a.h5"
    )
    inverse = mb.read_inverse(tmp_path / "a.h5")
    label = mne.Label(case.forward["src"][0]["vertno"][LOCKED : LOCKED + 2], hemi="lh")
    regions = [LOCKED, FREE, label, 0]
    found = mb.source_energy(inverse, case.epochs, labels=regions, **BAND)
    own = found.cross_energy.diagonal().real / (AMPLITUDE**2 / 2)
    assert own == pytest.approx([1, 1, 0.5, 0], abs=0.1)
    assert found.energy.data[FREE, 0] / (AMPLITUDE**2 / 2) == pytest.approx(1, abs=0.1)
    assert found.coherence[0] == pytest.approx([1, 0, 1, 0], abs=0.15)
    outside = mb.source_energy(inverse, case.epochs, fmin=50)
    assert outside.energy.data.max() < 0.1 * found.energy.data.max()


def test_bad_input(case):
    arguments = case.forward, case.noise_cov
    with pytest.raises(TypeError, match="Epochs"):
        mb.source_power(case.evoked, *arguments)
    with pytest.raises(ValueError, match="two trials"):
        mb.source_power(case.epochs[0], *arguments)
    with pytest.raises(ValueError, match="below fmax"):
        mb.source_power(case.epochs, *arguments, fmin=30, fmax=20)
    inverse = mb.make_reml(case.epochs, *arguments)
    for options, message in [
        ({"labels": [132]}, "at most 131"),
        ({"contrast": np.ones(3)}, "141 rows"),
        ({"contrast": np.ones(141), "fmin": 3}, "takes the place"),
    ]:
        with pytest.raises(ValueError, match=message):
            mb.source_energy(inverse, case.evoked, **options)
    with pytest.raises(ValueError, match="must come from make_reml"):
        mb.source_energy(mb.make_smap(case.epochs, *arguments), case.evoked)
