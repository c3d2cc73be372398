import mne
import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st

import mne_bayesinv as mb
from mne_bayesinv.adapter.prepare import prepare
from mne_bayesinv.adapter.recording import good_spans


def _assert_whitens_as_mne(evoked, forward, cov):
    problem = prepare(evoked, forward, cov)
    theirs, names = mne.cov.compute_whitener(cov, evoked.info, pca=True)
    assert problem.info.ch_names == names
    assert problem.rank == len(theirs)
    turn = np.sqrt(evoked.nave) * theirs @ problem.colorer
    np.testing.assert_allclose(turn @ turn.T, np.eye(problem.rank), atol=1e-6)


def test_the_whitener_is_mnes_up_to_a_rotation_and_nave():
    case = synthetic.case()
    _assert_whitens_as_mne(case.evoked, case.forward, case.noise_cov)


def test_one_variance_everywhere_gives_mnes_minimum_norm():
    case = synthetic.case()
    problem = prepare(case.evoked, case.forward, case.noise_cov, loose=0.4, tmin=-1)
    gain, rank = problem.gain, problem.rank
    model = gain @ gain.T
    model += np.trace(model) / rank / 9 * np.eye(rank)
    components = (gain.T @ np.linalg.solve(model, problem.sample[0])).reshape(
        132, 3, -1
    )
    ours = problem.sources.orient(components, np.arange(132), "vector")
    operator = mne.minimum_norm.make_inverse_operator(
        case.evoked.info, case.forward, case.noise_cov, loose=0.4, depth=None
    )
    theirs = mne.minimum_norm.apply_inverse(
        case.evoked, operator, 1 / 9, "MNE", "vector"
    )
    np.testing.assert_allclose(ours, theirs.data, atol=1e-5 * np.abs(ours).max())


@given(st.lists(st.tuples(st.integers(0, 95), st.integers(1, 30)), max_size=4))
def test_good_spans_are_what_mne_keeps(marks):
    info = mne.create_info(1, 100.0, "eeg")
    raw = mne.io.RawArray(np.ones((1, 130)), info, first_samp=37)
    onsets, durations = np.reshape(marks, (-1, 2)).T / 100
    raw.set_annotations(mne.Annotations(onsets, durations, "BAD"))
    raw.annotations.append(0.5, 0.2, "stimulus")
    ours = np.zeros(130, bool)
    for low, high in good_spans(raw, 0, 130):
        ours[low:high] = True
    assert list(ours) == list(np.isfinite(raw.get_data(reject_by_annotation="NaN")[0]))


def test_the_real_whitener_is_mnes(yardstick):
    evoked = yardstick.read_evoked("Right Auditory")
    _assert_whitens_as_mne(evoked, yardstick.forward("oct5"), yardstick.read_cov())


def test_the_rank_after_maxwell_filtering(yardstick, shared_data):
    raw = mne.io.read_raw(shared_data / "sample" / "audvis_sss_raw.fif").load_data()
    raw.pick("meg").apply_function(lambda channel: channel - channel.mean())
    expected = mne.compute_rank(raw, "info")["meg"]
    for inst in (raw, raw.copy().crop(0, 0.1)):
        assert prepare(inst, yardstick.forward("oct5")).rank == expected


def test_real_offsets_and_a_real_bad_channel_warn(yardstick, shared_data):
    path = shared_data / "sample" / "audvis-ave.fif.gz"
    with pytest.warns(mb.BayesInvWarning) as caught:
        prepare(mne.read_evokeds(path, 0), yardstick.forward("oct5"))
    noisy, offsets = (str(one.message) for one in caught)
    assert "apply_baseline" in offsets
    # The recording's keepers mark this channel as bad, though not in this file.
    assert "more noise than expected: 'MEG 2443'." in noisy
