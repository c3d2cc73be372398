from functools import cache

import mne
import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose
from scipy import linalg, signal

import mne_bayesinv as mb


@pytest.mark.parametrize("kind", ["surface", "volume", "mixed"])
def test_finds_two_dipoles_and_their_moments(kind):
    case = synthetic.case(kind, amplitude=3e-7)
    dipole = mb.fit_dipole(case.evoked, case.forward, case.noise_cov, n_dipoles=2)
    assert_allclose(dipole.times, np.tile(case.evoked.times[40:], 2))
    order = np.argsort(dipole.pos[[0, -1], 0])
    assert_allclose(dipole.pos[[0, -1]][order], case.positions, atol=1e-3)
    moments = (dipole.amplitude[:, None] * dipole.ori).reshape(2, -1, 3)[order]
    assert_allclose(moments.swapaxes(1, 2), case.moments[..., 40:], atol=3e-8)
    assert_allclose(dipole.khi2.mean(), dipole.nfree[0], rtol=0.1)
    assert dipole.nfree[0] == 94 - 6


def test_fixed_orientation_gives_a_signed_amplitude(tmp_path):
    case = synthetic.case(n_sources=1, amplitude=3e-7)
    fixed = mne.convert_forward_solution(case.forward, force_fixed=True, use_cps=False)
    dipole = mb.fit_dipole(case.evoked, fixed)
    assert dipole.amplitude.min() < -1e-7
    assert_allclose(
        np.outer(dipole.ori[0], dipole.amplitude), case.moments[0, :, 40:], atol=1e-8
    )
    dipole.save(tmp_path / "a.dip")
    assert_allclose(mne.read_dipole(tmp_path / "a.dip").pos, dipole.pos, atol=1e-5)


@cache
def grid():
    sphere = mne.make_sphere_model((0.0, 0.015, 0.045), None)
    src = mne.setup_volume_source_space(
        pos=9.0, sphere=(0.04, 0.01, 0.07, 0.03), mindist=0
    )
    return sphere, mne.make_forward_solution(synthetic.info("meg"), None, src, sphere)


@pytest.mark.parametrize("place", [(0.0412, 0.0131, 0.0676), (0.049, 0.004, 0.076)])
def test_moves_between_grid_points(place):
    (sphere, forward), info = grid(), synthetic.info("meg")
    axis = np.cross(place - sphere["r0"], [0, 0, 1])
    truth = mne.Dipole([0], [place], [1], [axis / np.linalg.norm(axis)], [1])
    field = mne.make_forward_dipole(truth, sphere, info)[0]["sol"]["data"]
    evoked = mne.EvokedArray(5e-8 * field.astype(float), info)
    dipole = mb.fit_dipole(evoked, forward, mne.make_ad_hoc_cov(info))
    assert np.linalg.norm(dipole.pos - place) < 3e-4
    assert_allclose(dipole.amplitude * dipole.ori, 5e-8 * truth.ori, atol=1e-9)
    assert dipole.gof[0] > 99.9


@pytest.mark.parametrize("name", ["one-pair", "multi-pair"])
def test_is_the_dense_generalized_least_squares(name):
    case = synthetic.case(ch_type="eeg", n_sources=1, n_trials=60, tmin=0.1, tmax=0.135)
    data = case.epochs.get_data(copy=False)
    data[:, ::2] = signal.lfilter([1], [1, -0.9], data[:, ::2])
    model, evoked = mb.noise.fit_kronecker(case.epochs, name), case.epochs.average()
    evoked.info["bads"] = evoked.ch_names[:1]
    fixed = mne.convert_forward_solution(case.forward, force_fixed=True)
    dipole = mb.fit_dipole(evoked, fixed, model)

    reference = linalg.null_space(np.ones((1, 31))).T @ np.eye(32)[1:]
    covariance = sum(
        np.kron(np.outer(pattern, pattern), model.temporal_covariance(int(group)))
        for pattern, group in zip(
            (reference @ model.mixing).T, model.groups, strict=True
        )
    )
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    target = whitener @ (reference @ evoked.data).ravel()
    fits = [
        np.linalg.lstsq(
            whitener @ np.kron(field[:, None], np.eye(8)), target, rcond=None
        )
        for field in (reference @ fixed["sol"]["data"][-32:]).T
    ]
    best = np.argmin([fit[1][0] for fit in fits])
    assert_allclose(dipole.pos[0], fixed["source_rr"][best])
    assert_allclose(dipole.amplitude, fits[best][0], rtol=1e-5)


def test_refusals():
    case = synthetic.case(ch_type="eeg", n_trials=2)
    with pytest.raises(TypeError, match="evoked must be an Evoked"):
        mb.fit_dipole(case.epochs, case.forward)
    with pytest.raises(TypeError, match="forward must be"):
        mb.fit_dipole(case.evoked, case.noise_cov, case.forward)
    with pytest.raises(ValueError, match=r"rank above 33.* has rank 31"):
        mb.fit_dipole(case.evoked, case.forward, n_dipoles=11)
