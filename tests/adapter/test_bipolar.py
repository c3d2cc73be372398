import itertools

import mne
import numpy as np
import pytest
import synthetic

import mne_bayesinv as mb
from mne_bayesinv.adapter.prepare import prepare

BANANA = ["Fp1", "F7", "T7", "P7", "O1"], ["Fp1", "F3", "C3", "P3", "O1"]
PAIRS = [pair for chain in BANANA for pair in itertools.pairwise(chain)]


def _fields():
    """Noisy potentials, whose first samples are the gain of some sources."""
    case = synthetic.case(ch_type="eeg")
    problem = prepare(case.evoked, case.forward, case.noise_cov)
    case.evoked.del_proj().data[:, :6] = 1e-8 * problem.lead_field.at([5, 70])
    return case.evoked


def _assert_gain_is_derived_like_the_data(evoked, forward):
    problem = prepare(evoked, forward, mne.make_ad_hoc_cov(evoked.info))
    data = problem.whitener @ evoked.get_data(problem.info.ch_names)[:, :6]
    gain = 1e-8 * problem.gain_at(np.array([5, 70]))
    np.testing.assert_allclose(gain, data, atol=1e-4 * np.abs(data).max())
    return problem


def _banana(evoked):
    anodes, cathodes = map(list, zip(*PAIRS, strict=True))
    derived = mne.set_bipolar_reference(evoked, anodes, cathodes)
    return derived.pick([f"{anode}-{cathode}" for anode, cathode in PAIRS])


def test_a_closed_montage_on_the_forward_of_its_electrodes():
    evoked = _banana(_fields())
    _assert_gain_is_derived_like_the_data(evoked, synthetic.forward())


def test_bipolar_channels_beside_referential_ones():
    evoked = mne.set_bipolar_reference(_fields(), "Fp1", "Fp2")
    problem = _assert_gain_is_derived_like_the_data(evoked, synthetic.forward())
    assert problem.rank == 30  # one pair, and 30 electrodes less their average


def test_a_montage_that_only_its_names_show():
    derived = _banana(_fields())
    info = mne.create_info([name.upper() for name in derived.ch_names], 200.0, "eeg")
    evoked = mne.EvokedArray(derived.data, info, derived.tmin)
    _assert_gain_is_derived_like_the_data(evoked, synthetic.forward())


def test_a_forward_that_was_computed_for_the_bipolar_channels():
    evoked, head = _banana(_fields()), synthetic.head()
    src = mne.setup_source_space(
        head.subject, "oct3", add_dist=False, subjects_dir=head.subjects_dir
    )
    forward = mne.make_forward_solution(evoked.info, head.trans, src, head.bem)
    cov = mne.make_ad_hoc_cov(evoked.info)
    ours, theirs = (prepare(evoked, fwd, cov) for fwd in (forward, head.forward))
    # O1 is no anode, so the model lacks it and the data say nothing along it.
    assert ours.rank == theirs.rank - 1
    rows = [theirs.info.ch_names.index(name) for name in ours.info.ch_names]
    expected = ours.whitener @ theirs.lead_field.at(slice(None))[rows]
    assert np.linalg.norm(ours.gain - expected) < 0.02 * np.linalg.norm(expected)


def test_pairs_that_cannot_be_derived_are_refused():
    evoked = _banana(_fields())
    evoked.rename_channels({name: f"D{i}" for i, name in enumerate(evoked.ch_names)})
    with pytest.raises(ValueError, match=r"bipolar channels 'D0'.*anode-cathode"):
        prepare(evoked, synthetic.forward())


def test_a_referential_fit_refuses_bipolar_data():
    case = synthetic.case(ch_type="eeg")
    inverse = mb.make_champagne(case.evoked, case.forward, case.noise_cov)
    with pytest.raises(ValueError, match="not on the same bipolar montage"):
        inverse.apply(_banana(case.evoked.del_proj()))
