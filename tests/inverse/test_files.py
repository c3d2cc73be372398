"""Files of every released format open and give what they gave."""

import numpy as np
import pytest
from all_methods import assert_same
from saved_fits import FOLDER, probe

import mne_bayesinv as mb
from mne_bayesinv.inverse.files import OPERATORS
from mne_bayesinv.utils.storage import FORMAT_VERSION


def _stems(ending):
    return sorted(p.name.removesuffix(ending) for p in FOLDER.glob(f"*{ending}"))


@pytest.mark.parametrize("stem", _stems("-estimate.npy"))
def test_a_fit_opens_and_can_be_saved_again(stem, tmp_path):
    first = mb.read_inverse(FOLDER / f"{stem}-bayesinv.h5")
    first.save(tmp_path / "a.h5")
    for fit in (first, mb.read_inverse(tmp_path / "a.h5")):
        stc = fit.apply(probe(fit.info), pick_ori="vector")
        tol = 1e-4 if fit.method == "rens" else 1e-6  # it iterates in single precision
        assert_same(stc.data, np.load(FOLDER / f"{stem}-estimate.npy"), tol)
        assert fit.method == stem.partition("-")[0]
        assert (fit.nave, fit.noise_cov.ch_names) == (60, fit.ch_names)
        assert fit.source_variance.shape == (12,)
        if fit.method == "champagne":
            assert fit.credible_regions()[0].probability.data.argmax() == 1
            assert fit.source_evidence.argmax() == 1


@pytest.mark.parametrize("stem", _stems("-cov.npy"))
def test_a_noise_model_opens(stem):
    model = mb.noise.read_noise_model(FOLDER / f"{stem}-noise.h5")
    assert_same(model.to_covariance().data, np.load(FOLDER / f"{stem}-cov.npy"), 1e-9)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_version_has_files(version):
    assert f"champagne-v{version}" in _stems("-estimate.npy")
    assert f"kronecker-v{version}" in _stems("-noise.h5")


def test_every_kind_of_filter_has_a_file():
    fits = [mb.read_inverse(path) for path in FOLDER.glob("*-bayesinv.h5")]
    assert {type(fit._model.operator) for fit in fits} == set(OPERATORS.values())
