import mne
import numpy as np
import pytest
import synthetic
from all_methods import assert_found, assert_same

import mne_bayesinv as mb


def test_order_and_extra_channels_do_not_matter(method, case, inverse, clean):
    rng = np.random.default_rng(0)
    info = mne.create_info(["STI", "EOG", "REF"], 200.0, ["stim", "eog", "ref_meg"])
    extra = mne.EvokedArray(np.full((3, 101), np.nan), info, case.evoked.tmin)
    evoked = case.evoked.copy().add_channels([extra], force_update_info=True)
    evoked.reorder_channels(list(rng.permutation(evoked.ch_names)))
    names = list(rng.permutation(case.noise_cov.ch_names))
    cov = mne.pick_channels_cov(case.noise_cov, names, ordered=True)
    assert_same(method.vector(evoked, case.forward, cov), clean, 1e-6)
    assert_same(inverse.apply(evoked, pick_ori="vector").data, clean, 1e-12)


def test_a_channel_bad_anywhere_is_left_out(method, case):
    bads = [case.evoked.ch_names[i] for i in (2, 30, 70)]
    expected = method.vector(
        case.evoked.copy().drop_channels(bads), case.forward, case.noise_cov
    )
    forward = case.forward.copy()
    for info, bad in zip(
        (case.evoked.info, forward["info"], case.noise_cov), bads, strict=True
    ):
        info["bads"] = [bad]
        case.evoked.data[case.evoked.ch_names.index(bad)] = np.nan
    assert_same(method.vector(case.evoked, forward, case.noise_cov), expected, 1e-6)


def test_losing_a_sensor_type_warns(method, case):
    cov = mne.pick_channels_cov(case.noise_cov, synthetic.info("meg").ch_names)
    with pytest.warns(mb.BayesInvWarning, match="No eeg channel") as caught:
        inverse = method.make(case.evoked, case.forward, cov)
    assert caught[0].filename.endswith("methods.py")
    assert "No eeg channel" in inverse.warnings[0]
    assert inverse.ch_names == cov.ch_names


def test_no_common_channel_shows_both_sides(method):
    case = synthetic.case(ch_type="meg")
    theirs = case.evoked.ch_names[0]
    case.evoked.rename_channels(lambda name: f"X {name}")
    with pytest.raises(ValueError, match=f"'X {theirs}'.*forward has '{theirs}'"):
        method.make(case.evoked, case.forward)


@pytest.mark.parametrize("reference", ["average", ["Cz"], ["T7", "T8"]], ids=str)
@pytest.mark.parametrize("given", [True, False], ids=["cov", "no-cov"])
def test_any_eeg_reference_gives_one_estimate(method, reference, given):
    case = synthetic.case(ch_type="eeg")
    cov = case.noise_cov if given else None
    expected = method.vector(case.evoked, case.forward, cov)
    evoked = case.evoked.del_proj().set_eeg_reference(reference)
    assert_same(method.vector(evoked, case.forward, cov), expected)


def test_unused_eeg_does_not_block_meg(method, case):
    names = synthetic.info("meg").ch_names
    expected = method.vector(case.evoked.copy().pick(names), case.forward)
    case.evoked.del_proj().data[len(names) :] = 0
    forward = mne.pick_channels_forward(case.forward, names)
    with pytest.warns(mb.BayesInvWarning, match="No eeg channel"):
        assert_same(method.vector(case.evoked, forward), expected, 1e-6)


@pytest.mark.parametrize("ch_type", ["mag", "grad", "eeg"])
def test_each_sensor_type_works_alone(method, ch_type):
    case = synthetic.case(ch_type=ch_type, n_sources=1, amplitude=2e-7)
    assert_found(method.make(case.evoked, case.forward, case.noise_cov), case)


def test_compensation_grades_must_agree(method, case, inverse):
    for channel in case.evoked.info["chs"][:63]:
        channel["coil_type"] += 3 << 16
    with pytest.raises(ValueError, match=r"inst is 3 and that of forward is 0"):
        method.make(case.evoked, case.forward, case.noise_cov)
    with pytest.raises(ValueError, match=r"the fit is 0 and that of inst is 3"):
        inverse.apply(case.evoked)


def test_data_must_have_the_channels_of_the_fit(case, inverse):
    case.evoked.info["bads"] = ["Cz"]
    with pytest.raises(ValueError, match="bad in or missing from inst: 'Cz'"):
        inverse.apply(case.evoked)
