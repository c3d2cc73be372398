"""The template head and the simulator, checked with MNE's own tools."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist

from mne_bayesinv.anatomy import cache
from mne_bayesinv.simulation import simulate, template_head


@pytest.fixture(scope="module")
def head():
    return template_head("biosemi32", "oct4")


def whitened(sim, data):
    return mne.cov.compute_whitener(sim.noise_cov, sim.evoked.info, pca=True)[0] @ data


def field(head, sim):
    """Return the true sources' field, from MNE's own dipole forward model."""
    n = len(sim.positions)
    dipoles = mne.Dipole(
        np.arange(n), sim.positions, np.ones(n), sim.orientations, np.ones(n)
    )
    forward, _ = mne.make_forward_dipole(dipoles, head.bem, head.info, head.trans)
    gain = forward["sol"]["data"]
    return (gain - gain.mean(axis=0)) @ sim.time_courses


def test_cortex_is_whole_and_electrodes_lie_on_the_scalp(head):
    assert head.forward["nsource"] == 516
    gaps = mne.dig_mri_distances(
        head.info, head.trans, head.subject, head.subjects_dir, dig_kinds=["eeg"]
    )
    assert len(gaps) == 32
    assert gaps.max() < 0.008


def test_mri_frame_is_mni_space(head):
    positions = head.forward["source_rr"]
    to_mri = head.trans
    mni = mne.head_to_mni(positions, head.subject, to_mri, head.subjects_dir)
    assert_allclose(mni, 1e3 * mne.transforms.apply_trans(to_mri, positions), atol=1e-3)


@pytest.mark.parametrize("system", ["neuromag", "ctf151", "ctf275"])
def test_helmets_fit_the_head(system):
    from mne_bayesinv.anatomy import template as anatomy
    from mne_bayesinv.simulation import sensors

    info = sensors.make_info(system, 100.0)
    coils = np.array([ch["loc"][:3] for ch in info["chs"]])
    for trans in (info["dev_head_t"], anatomy.head_to_mri()):
        coils = mne.transforms.apply_trans(trans, coils)
    radii = [
        np.linalg.norm(points - anatomy.skull_centre(), axis=1)
        for points in (coils, anatomy.onto_scalp(coils))
    ]
    gaps = radii[0] - radii[1]
    assert gaps.min() > 0.008
    assert np.median(gaps) < 0.04


@pytest.mark.parametrize("off_grid", [False, True])
def test_data_are_the_true_field_plus_noise_at_the_stated_ratio(head, off_grid):
    sim = simulate(head, 3, snr_db=10, n_trials=20, off_grid=off_grid)
    signal, after = field(head, sim), sim.evoked.times >= 0
    noise = whitened(sim, sim.evoked.data - signal)
    assert 20 * np.mean(noise**2) == pytest.approx(1, rel=0.15)
    power = 20 * np.mean(whitened(sim, signal)[:, after] ** 2)
    assert 10 * np.log10(power) == pytest.approx(10, abs=0.5)
    assert not signal[:, ~after].any()
    assert pdist(sim.positions).min() > 0.02
    gaps = cdist(sim.positions, head.forward["source_rr"]).min(axis=1)
    assert (gaps > 1e-4).all() if off_grid else not gaps.any()


def test_given_sources_are_kept(head):
    moments = 1e-8 * np.random.default_rng(0).standard_normal((4, 2, 30))
    before, places = moments.copy(), head.forward["source_rr"][[5, 300]]
    sim = simulate(
        head,
        places + 1e-4,
        time_courses=moments,
        orientations=[[2, 0, 0], [0, 0, 1]],
        snr_db=None,
        tmin=0,
        noise="white",
    )
    assert_array_equal(moments, before)
    assert_array_equal(sim.trial_time_courses, moments)
    assert_allclose(sim.positions, places)
    assert_array_equal(sim.orientations, [[1, 0, 0], [0, 0, 1]])
    assert sim.epochs.get_data().shape == (4, 32, 30)


def test_seed_decides_the_recording(head):
    one, same, other = (simulate(head, n_trials=2, random_state=s) for s in (1, 1, 2))
    assert_array_equal(one.evoked.data, same.evoked.data)
    assert not np.allclose(one.positions, other.positions)


def test_noise_alone(head):
    sim = simulate(head, 0, n_trials=4)
    assert sim.positions.shape == (0, 3)
    assert 4 * np.mean(whitened(sim, sim.evoked.data) ** 2) == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sources": 5000}, "Cannot place"),
        ({"sources": [[10, 20, 30]]}, "in metres"),
        ({"noise": "pink"}, "noise must be"),
        ({"n_trials": 0}, "n_trials"),
        ({"tmax": -0.1}, "no sample"),
        ({"time_courses": np.ones((2, 9))}, "time_courses must have shape"),
        ({"orientations": np.zeros((3, 3))}, "non-zero"),
        ({"snr_db": np.nan}, "snr_db"),
    ],
)
def test_bad_simulations_are_refused(head, options, message):
    with pytest.raises(ValueError, match=message):
        simulate(head, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("cap",), "neither"), (("ctf151+ctf275",), "one MEG"), (("GSN", 0.01), "mm")],
)
def test_bad_heads_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        template_head(*arguments)


def test_a_cache_that_cannot_be_written_is_replaced(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    folder = cache.cache_folder.__wrapped__()
    assert folder.is_dir()
    assert tmp_path not in folder.parents
