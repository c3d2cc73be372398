import tracemalloc

import mne
import numpy as np
import pytest
import synthetic
from all_methods import assert_found, assert_same

from mne_bayesinv.adapter import output


def test_conditions_share_a_fit(method, case):
    evokeds = [case.epochs[:4].average(), case.epochs[4:].average()]
    inverse = method.make(evokeds, case.forward, case.noise_cov)
    assert_found(inverse, case)
    for stc, evoked in zip(inverse.apply(evokeds), evokeds, strict=True):
        assert_same(stc.data, inverse.apply(evoked).data, 1e-12)


@pytest.mark.parametrize("given", [True, False], ids=["cov", "no-cov"])
def test_trials_share_a_fit(method, given):
    case = synthetic.case(amplitude=2e-7, n_trials=4)
    inverse = method.make(case.epochs, case.forward, case.noise_cov if given else None)
    assert_found(inverse, case)
    stcs = inverse.apply(case.epochs, pick_ori="vector")
    average = inverse.apply(case.evoked, pick_ori="vector").data
    assert_same(np.mean([stc.data for stc in stcs], axis=0), average, 1e-8)
    lazy = inverse.apply(case.epochs, pick_ori="vector", return_generator=True)
    assert_same(next(lazy).data, stcs[0].data, 1e-12)
    assert len(list(lazy)) == 3


def test_epochs_on_disk_are_streamed(method, tmp_path):
    case = synthetic.case(amplitude=2e-7, n_trials=4)
    case.epochs.save(tmp_path / "a-epo.fif", fmt="double")
    lazy = mne.read_epochs(tmp_path / "a-epo.fif", preload=False)
    stcs = method.apply(lazy, case.forward, case.noise_cov)
    assert not lazy.preload
    expected = method.apply(case.epochs, case.forward, case.noise_cov)
    assert_same(stcs[3].data, expected[3].data)


def test_bad_spans_of_raw_are_skipped(method, tmp_path):
    case = synthetic.case(amplitude=2e-7, n_trials=8)
    raw = case.raw().set_annotations(mne.Annotations(1.5, 0.5, "BAD_jump"))
    expected = method.make(raw, case.forward, case.noise_cov)
    assert_found(expected, case)
    raw[::2, 305:395] = 1.0
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    lazy = mne.io.read_raw_fif(tmp_path / "a_raw.fif")
    inverse = method.make(lazy, case.forward, case.noise_cov)
    assert_same(inverse.source_variance, expected.source_variance)
    assert inverse.apply(lazy).shape == (132, raw.n_times)
    assert not lazy.preload


def test_memory_does_not_grow_with_length(method, tmp_path):
    case = synthetic.case(ch_type="eeg", amplitude=2e-7, n_trials=400)
    case.raw().save(tmp_path / "a_raw.fif")
    forward = mne.convert_forward_solution(case.forward, force_fixed=True)
    raw, peaks = mne.io.read_raw_fif(tmp_path / "a_raw.fif"), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mne_bayesinv.adapter.survey._SAMPLE_VALUES", 2**15)
        for tmax in (50, None):
            tracemalloc.start()
            method.make(raw, forward, case.noise_cov, tmax=tmax)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    added = 8 * 32 * (raw.n_times - 50 * 200)
    assert peaks[1] - peaks[0] < added / 4


def test_an_output_beyond_memory_is_refused(method, case, monkeypatch):
    monkeypatch.setattr(output, "memory_limit", lambda: 1e6)
    with pytest.raises(MemoryError, match=r"label.*start and stop.*return_generator"):
        method.apply(case.epochs, case.forward, case.noise_cov)


def _oversampled(case):
    evoked = case.evoked.crop(-0.05, 0.2).resample(5000.0)
    return evoked.filter(None, 40.0, method="iir")


SHORT = {
    "one sample": lambda case: case.evoked.crop(0.145, 0.145),
    "few samples": lambda case: case.evoked.crop(0.12, 0.17),
    "oversampled": _oversampled,
}


@pytest.mark.filterwarnings("ignore:.*scale:mne_bayesinv.BayesInvWarning")
@pytest.mark.parametrize("given", [True, False], ids=["cov", "no-cov"])
@pytest.mark.parametrize("kind", SHORT)
def test_few_independent_samples(method, kind, given):
    case = synthetic.case(amplitude=2e-7)
    evoked, cov = SHORT[kind](case), case.noise_cov if given else None
    try:
        inverse = method.make(evoked, case.forward, cov)
    except ValueError as error:
        assert "need" in str(error)
        assert kind != "oversampled"
        assert method.name != "champagne"
    else:
        assert_found(inverse, case)
        assert inverse.apply(evoked).shape == (132, len(evoked.times))
