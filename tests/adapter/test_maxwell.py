import mne
import numpy as np
import pytest
import synthetic

import mne_bayesinv as mb
from mne_bayesinv.adapter.prepare import prepare


@pytest.mark.parametrize("given", [True, False], ids=["cov", "no-cov"])
@pytest.mark.parametrize("origin", [(0, 0, 0.04), (0.01, 0.02, 0.05)], ids=str)
def test_the_gain_is_filtered_as_mne_filters_data(origin, given):
    case, matrix = synthetic.maxwell_case(origin), synthetic.maxwell(origin)[0]
    problem = prepare(case.evoked, case.forward, case.noise_cov if given else None)
    assert problem.rank == mne.compute_rank(case.evoked, "info")["meg"]

    gain = case.forward["sol"]["data"][:306].reshape(306, -1, 3)
    gain = np.einsum("cnk,nok->cno", gain, problem.sources.frames).reshape(306, -1)
    expected, size = problem.whitener @ matrix @ gain, np.linalg.norm(problem.gain)
    assert np.linalg.norm(problem.gain - expected) < 1e-4 * size
    assert np.linalg.norm(problem.whitener @ gain - expected) > 0.02 * size


def test_runs_that_were_filtered_differently_warn_of_rank():
    first, second = map(synthetic.maxwell_case, [(0, 0, 0.04), (0.01, 0.02, 0.05)])
    pooled = mne.combine_evoked([first.evoked, second.evoked], "nave")
    with pytest.warns(mb.BayesInvWarning, match="rank.*same origin"):
        prepare(pooled, first.forward)
    with pytest.warns(mb.BayesInvWarning) as caught:
        prepare([first.evoked, second.evoked], first.forward)
    assert "Maxwell filter of the first Evoked is not" in str(caught[0].message)


def test_a_forward_without_the_filtered_channels_warns():
    case = synthetic.maxwell_case()
    evoked = case.evoked.pick("grad")
    assert not prepare(evoked, case.forward).notices
    with pytest.warns(mb.BayesInvWarning, match="before picking channels"):
        prepare(evoked, mne.pick_channels_forward(case.forward, evoked.ch_names))
