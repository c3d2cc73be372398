import pytest
import synthetic
from threadpoolctl import threadpool_info, threadpool_limits

import mne_bayesinv as mb
from mne_bayesinv.methods.interface import fitting_function


def _threads(owner):
    return {p["num_threads"] for p in threadpool_info() if owner in p["filepath"]}


def test_a_fit_holds_scipy_to_one_thread_and_lets_go():
    if not _threads("scipy.libs"):
        pytest.skip("SciPy shares NumPy's BLAS")

    @fitting_function
    def probe(verbose=None):
        return _threads("scipy.libs"), _threads("numpy.libs")

    with threadpool_limits(2):
        assert probe() == ({1}, {2})
        with pytest.raises(TypeError):
            mb.make_champagne(None, synthetic.forward())
        assert _threads("scipy.libs") == {2}
