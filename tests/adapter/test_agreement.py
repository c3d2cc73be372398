import mne
import numpy as np
import pytest
import synthetic

import mne_bayesinv as mb
from mne_bayesinv.adapter.covariance import why_scale_differs
from mne_bayesinv.adapter.prepare import prepare


@pytest.mark.parametrize(
    ("move", "far"),
    [
        (mne.transforms.translation(0, 0.003, 0), None),
        (mne.transforms.translation(0, 0.012, 0), "12 mm"),
        (mne.transforms.rotation(0, 0, 0.2), "14 mm"),
    ],
)
def test_the_head_may_move_a_little(move, far):
    case = synthetic.case()
    transform = case.evoked.info["dev_head_t"]
    transform["trans"] = move @ transform["trans"]
    if far:
        with pytest.warns(mb.BayesInvWarning, match=f"dev_head_t.*up to {far}"):
            prepare(case.evoked, case.forward, case.noise_cov)
        case.evoked.pick("eeg")  # electrodes move with the head
    assert not prepare(case.evoked, case.forward, case.noise_cov).notices


@pytest.mark.parametrize("factor", [1e-3, 1e3, 1e6])
@pytest.mark.parametrize("kind", ["eeg", "mag", "grad"])
def test_data_in_other_units(kind, factor):
    case = synthetic.case(ch_type=kind)
    case.evoked.data *= factor
    with pytest.warns(mb.BayesInvWarning, match=f"The {kind} channels.*units"):
        prepare(case.evoked, case.forward, case.noise_cov)


@pytest.mark.parametrize(
    ("factor", "cause"), [(1e3, "wrong units"), (100, "wrong units"), (0.5, "sEEG")]
)
def test_electrodes_that_are_not_on_a_scalp(factor, cause):
    case = synthetic.case(ch_type="eeg")
    forward = case.forward.copy()
    for channel in forward["info"]["chs"]:
        channel["loc"][:3] *= factor
    with pytest.warns(mb.BayesInvWarning, match=cause):
        prepare(case.evoked, forward, case.noise_cov)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("FP1", "Fp1"), ("T3", "T7"), ("EEG C3-REF", "C3"), ("MEG0113", "MEG 0113")],
)
def test_another_spelling_gets_its_likely_match(ours, theirs):
    case = synthetic.case()
    case.evoked.del_proj().rename_channels({theirs: ours})
    with pytest.warns(mb.BayesInvWarning, match=f"'{ours}' is probably '{theirs}'"):
        problem = prepare(case.evoked, case.forward, case.noise_cov)
    assert problem.info["nchan"] == 94


def test_channels_that_the_covariance_lacks_are_named():
    case = synthetic.case()
    cov = mne.pick_channels_cov(case.noise_cov, exclude=["Cz", "Pz"])
    with pytest.warns(mb.BayesInvWarning, match="noise_cov lacks them: 'Pz', 'Cz'"):
        prepare(case.evoked, case.forward, cov)


def test_intracranial_channels_beside_meg_are_named():
    case = synthetic.case()
    case.evoked.del_proj().set_channel_types({"Cz": "seeg"})
    with pytest.warns(mb.BayesInvWarning, match="left out: 'Cz'.*not sEEG"):
        prepare(case.evoked, case.forward, case.noise_cov)


@pytest.mark.parametrize(
    ("scale", "nave", "n_samples", "cause"),
    [
        (50, 30, 0, "ad hoc"),
        (1e12, 30, 1000, "same units"),
        (1 / 40, 1, 1000, "average of some 40 trials"),
        (33, 30, 1000, "computed from an average"),
        (33, None, 1000, "empty room"),
        (0.1, 30, 1000, "hold no response"),
    ],
)
def test_a_wrong_scale_gets_its_likely_cause(scale, nave, n_samples, cause):
    message = why_scale_differs(scale, nave, n_samples)
    assert cause in message
    assert ("nave" in message) == ("average" in cause)


def test_a_lost_nave_is_measured():
    case = synthetic.case(n_trials=30)
    case.evoked.nave = 1
    with pytest.warns(mb.BayesInvWarning, match="set its nave") as caught:
        mb.make_champagne(case.evoked, case.forward, case.noise_cov)
    count = float(str(caught[0].message).split("some ")[1].split()[0])
    assert np.isclose(count, 30, rtol=0.15)
