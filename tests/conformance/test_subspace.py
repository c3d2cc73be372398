import mne
import numpy as np
import pytest
import synthetic
from all_methods import assert_found, assert_same

import mne_bayesinv as mb


def _rank(inverse):
    cov = inverse.noise_cov.data
    spread = np.sqrt(np.diag(cov))
    return np.linalg.matrix_rank(cov / np.outer(spread, spread), 1e-9)


def _blink(case):
    """Add a large artefact, and the projector that removes it."""
    names = synthetic.info("grad").ch_names
    pattern = np.random.default_rng(1).standard_normal((1, len(names)))
    pattern /= np.linalg.norm(pattern)
    data = {"nrow": 1, "ncol": len(names), "row_names": None, "col_names": names}
    proj = mne.Projection(data={**data, "data": pattern}, desc="blink")
    rows = mne.pick_channels(case.evoked.ch_names, names)
    case.evoked.data[rows] += 1e-9 * pattern.T * np.sin(40 * case.evoked.times)
    return case.evoked.add_proj(proj)


def test_projectors_count_whether_applied_or_not(method, case):
    evoked = _blink(case)
    inverse = method.make(evoked, case.forward, case.noise_cov)
    assert _rank(inverse) == 95 - 2
    assert_found(inverse, case)
    applied = method.vector(evoked.copy().apply_proj(), case.forward, case.noise_cov)
    assert_same(applied, inverse.apply(evoked, pick_ori="vector").data)


def test_other_projectors_than_the_fits_are_refused(case, inverse):
    with pytest.raises(ValueError, match=r"the fit \('Average.*inst \(.*'blink'"):
        inverse.apply(_blink(case))


def _cleaned(case):
    """Remove two components as ICA does: obliquely, leaving no projector."""
    mixing = np.random.default_rng(2).standard_normal((32, 32)) + 8 * np.eye(32)
    mixing = (np.eye(32) - 1 / 32) @ mixing[:, :31]
    keep = mixing[:, 2:] @ np.linalg.pinv(mixing)[2:]
    case.evoked.data = keep @ case.evoked.data
    cov = case.noise_cov.copy()
    cov["data"] = keep @ cov.data @ keep.T
    return cov


def test_rank_lost_to_cleaning_survives_single_precision(method, tmp_path):
    case = synthetic.case(ch_type="eeg", n_sources=1, amplitude=2e-7)
    cov = _cleaned(case)
    cov["data"] = cov.data.astype(np.float32).astype(float)
    case.evoked.save(tmp_path / "a-ave.fif")
    (evoked,) = mne.read_evokeds(tmp_path / "a-ave.fif")
    for noise_cov in (cov, None):
        inverse = method.make(evoked, case.forward, noise_cov)
        assert _rank(inverse) == 29
        # The data do not record how the cleaning bent the source's field.
        assert_found(inverse, case, within=0.026)


def test_data_cleaned_unlike_the_noise_warn(method):
    case = synthetic.case(ch_type="eeg", n_sources=1, amplitude=2e-7)
    _cleaned(case)
    with pytest.warns(mb.BayesInvWarning, match="differ in subspace"):
        inverse = method.make(case.evoked, case.forward, case.noise_cov)
    assert _rank(inverse) == 29


def test_interpolated_channels_add_no_rank(method):
    case = synthetic.case(ch_type="eeg", n_sources=1, amplitude=2e-7)
    case.evoked.info["bads"] = ["Cz", "O1"]
    inverse = method.make(case.evoked.interpolate_bads(), case.forward)
    assert _rank(inverse) == 29
    assert_found(inverse, case)


def test_a_given_rank_is_used(method, case):
    rank = {"meg": 50, "eeg": 28}
    inverse = method.make(case.evoked, case.forward, case.noise_cov, rank=rank)
    assert _rank(inverse) == 78
