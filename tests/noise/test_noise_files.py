from pathlib import Path

import mne
import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose, assert_array_equal

import mne_bayesinv as mb

DATA = Path(__file__).parents[1] / "data"


def epochs():
    time = np.arange(8 * 6 * 30.0).reshape(30, 8, 6)
    data = np.sin(time**2).cumsum(axis=2) + time[:1, :, :1] / 9 * np.cos(
        time[:, :1] ** 2
    )
    return mne.EpochsArray(1e-6 * data, mne.create_info(8, 100.0, "eeg"), tmin=-0.02)


FITS = {
    "factors": lambda data: mb.noise.fit_factors(data.apply_baseline()),
    "partitioned": mb.noise.fit_partitioned_factors,
    "spatial": lambda data: mb.noise.fit_kronecker(data, "spatial"),
    "kronecker": lambda data: mb.noise.fit_kronecker(
        data.apply_baseline(), "generalized"
    ),
}


def output(model):
    if isinstance(model, mb.noise.FactorModel):
        return model.denoise(epochs()).get_data()
    return model.whiten(epochs())


@pytest.mark.parametrize("name", FITS)
def test_round_trip_and_report(name, tmp_path):
    model, path = FITS[name](epochs()), tmp_path / "a-noise.h5"
    model.save(path)
    with pytest.raises(FileExistsError):
        model.save(path)
    with pytest.raises(ValueError, match="holds a saved noise model"):
        mb.read_inverse(path)
    read = mb.noise.read_noise_model(path)
    assert repr(read) == repr(model)
    assert_array_equal(output(read), output(model))
    assert_array_equal(read.to_covariance().data, model.to_covariance().data)
    assert "rank 7" in read._repr_html_()
    if name in ("factors", "spatial"):  # the report draws the fuller kind of each
        assert mb.viz.plot_noise_model(read).axes[0].has_data()
        return
    report = mne.Report()
    mb.add_to_report(report, read)
    assert "What it has learned" in "".join(report.html)


def test_files_of_the_first_format():
    factors = mb.noise.read_noise_model(DATA / "factors-v1-noise.h5")
    assert_allclose(np.abs(output(factors)).mean(), 1.336019e-06, rtol=1e-6)
    kronecker = mb.noise.read_noise_model(DATA / "kronecker-v1-noise.h5")
    assert kronecker.baseline == (-0.02, 0.0)
    assert_allclose(kronecker.score(epochs()), 12.602239, rtol=1e-6)


def test_plot_shows_what_was_learned():
    model = mb.noise.fit_factors(synthetic.case(ch_type="eeg").epochs, tmax=0)
    shares, _, *maps = mb.viz.plot_noise_model(model).axes
    assert len(shares.patches) == len(maps) == model.n_factors == 3
    tone = np.sin(np.arange(40) * np.pi / 5 + np.arange(800.0).reshape(100, 8, 1) ** 2)
    data = tone + np.random.default_rng(0).normal(0, 0.3, tone.shape)
    model = mb.noise.fit_kronecker(mne.EpochsArray(data, epochs().info))
    frequencies, power = mb.viz.plot_noise_model(model).axes[0].lines[0].get_data()
    assert frequencies[power.argmax()] == pytest.approx(10)
    with pytest.raises(TypeError, match="model must be"):
        mb.viz.plot_noise_model(model.to_covariance())
