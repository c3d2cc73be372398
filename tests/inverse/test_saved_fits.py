"""Files of every released format open and give what they gave."""

import numpy as np
import pytest
from all_methods import assert_same
from saved_fits import FOLDER, NAMES, probe

import mne_bayesinv as mb
from mne_bayesinv.inverse.files import OPERATORS


@pytest.mark.parametrize("name", NAMES)
def test_version_1(name):
    fit = mb.read_inverse(FOLDER / f"{name}-v1-bayesinv.h5")
    stc = fit.apply(probe(fit.info), pick_ori="vector")
    assert_same(stc.data, np.load(FOLDER / f"{name}-v1-estimate.npy"), 1e-6)
    assert fit.method == name.partition("-")[0]
    assert (fit.nave, fit.noise_cov.ch_names) == (60, fit.ch_names)
    assert fit.source_variance.shape == (12,)
    if fit.method == "champagne":
        assert fit.credible_regions()[0].probability.data.argmax() == 1
        assert fit.source_evidence.argmax() == 1


def test_every_kind_of_filter_has_a_file():
    fits = [mb.read_inverse(path) for path in FOLDER.glob("*-bayesinv.h5")]
    assert {type(fit._model.operator) for fit in fits} == set(OPERATORS.values())
