"""The default fit in heads that are not its own, and on a real recording."""

from functools import cache

import mne
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import mne_bayesinv as mb
from mne_bayesinv.simulation import HeadErrors, simulate, template_head

SPARSE = [mb.make_champagne, mb.make_dugh]


@cache
def head():
    return template_head("biosemi64", "oct5")


@cache
def recording(seed, n_sources=3, snr_db=15.0, errors=True):
    options = {"off_grid": True, "n_trials": 4, "head_errors": errors}
    return simulate(head(), n_sources, snr_db=snr_db, random_state=seed, **options)


def fit(sim, make=mb.make_champagne, **options):
    return make(sim.evoked, head().forward, sim.noise_cov, **options)


def places(inverse):
    return np.array([region.position for region in inverse.credible_regions()])


@pytest.mark.parametrize("make", SPARSE)
def test_regions_hold_the_sources_and_few_are_false(make):
    covered, extra = [], 0
    for seed in range(8):
        sim = recording(seed)
        regions = fit(sim, make, head_error="individual").credible_regions()
        covered += list(np.any([one.contains(sim.positions) for one in regions], 0))
        extra += max(len(regions) - 3, 0)
    assert np.mean(covered) >= 0.75
    assert extra <= 2


def test_three_clean_dipoles_give_three_points_and_nothing_else():
    sim = recording(0, snr_db=30.0, errors=False)
    inverse = fit(sim)
    assert np.count_nonzero(inverse.source_variance) == 3
    assert cdist(sim.positions, places(inverse)).min(axis=1).max() < 0.01
    assert inverse.focal_share > 0.99


def test_a_clean_patch_comes_back_as_a_patch():
    meg, kinds = template_head("neuromag", "oct5"), []
    for seed in range(3):
        sim = simulate(meg, 1, extent=0.015, snr_db=30, n_trials=2, random_state=seed)
        inverse = mb.make_champagne(
            sim.evoked, meg.forward, sim.noise_cov, head_error="none"
        )
        kinds.append(np.count_nonzero(inverse.source_variance) > 3)
        assert cdist(sim.positions, places(inverse)).min() < 0.015
    assert sum(kinds) >= 2


def test_a_rough_field_raises_the_learned_error_and_not_the_noise():
    smooth, rough = (
        fit(recording(1, 1, 30.0, HeadErrors(roughness=one))) for one in (0.0, 0.2)
    )
    assert rough.head_error_level > 1.4 * smooth.head_error_level
    assert rough.noise_scale == pytest.approx(1, rel=0.3)
    assert len(places(rough)) == 1


def test_without_a_covariance_a_rough_field_is_still_explained():
    sim = recording(1, 1, 30.0, HeadErrors(roughness=0.2))
    assert mb.make_champagne(sim.evoked, head().forward).focal_share > 0.85


def test_regions_widen_with_the_kind_of_head():
    sim, radii = recording(0, 1, errors=False), []
    for kind in ("none", "individual", "template"):
        inverse = fit(sim, head_error=kind)
        radii.append(inverse.credible_regions()[0].radius)
        assert inverse.head_error == kind
    assert radii == sorted(radii)
    assert "template head error" in repr(fit(sim))
    assert "errors of a template head model" in fit(sim).describe()


@pytest.mark.parametrize("make", SPARSE)
@pytest.mark.parametrize("given", [True, False])
def test_the_sampling_rate_and_the_window_are_incidental(make, given):
    sim = recording(2)
    cov = sim.noise_cov if given else None
    expected = places(make(sim.evoked, head().forward, cov))
    for evoked in (
        sim.evoked.copy().resample(1000),
        sim.evoked.copy().crop(None, 0.28),
    ):
        found = places(make(evoked, head().forward, cov))
        assert len(found) == len(expected)
        assert cdist(expected, found).min(axis=1).max() < 0.012


@pytest.mark.parametrize("make", [*SPARSE, mb.make_reml, mb.make_smap])
def test_a_wide_response_is_not_booked_as_noise(make):
    sim = recording(0, 40, 20.0)
    inverse = fit(sim, make)
    left = inverse.residual(sim.evoked).data
    assert inverse.noise_scale == pytest.approx(1, rel=0.3)
    assert np.sum(left**2) < 0.15 * np.sum(sim.evoked.data**2)


def test_a_response_that_no_brain_makes_is_pointed_out():
    sim = recording(0, 1)
    evoked, rng = sim.evoked.copy(), np.random.default_rng(0)
    rough = np.linalg.svd(head().forward["sol"]["data"][:, ::9])[0][:, 30:]
    artefact = np.outer(
        rough @ rng.standard_normal(34), np.sin(60 * evoked.times.clip(0))
    )
    evoked.data += 3 * evoked.data.std() * (artefact - artefact.mean(axis=0))
    with pytest.warns(mb.BayesInvWarning, match="unexplained"):
        inverse = mb.make_champagne(evoked, head().forward, sim.noise_cov)
    assert cdist(sim.positions, places(inverse)).max() < 0.02


def test_the_real_visual_response_is_explained(shared_data):
    folder = shared_data / "eeglab"
    raw = mne.io.read_raw_eeglab(folder / "test_raw.set", preload=True)
    montage = mne.channels.read_custom_montage(folder / "test_chans.locs")
    raw.rename_channels(dict(zip(raw.ch_names, montage.ch_names, strict=True)))
    raw.drop_channels(["EOG1", "EOG2"]).filter(1, 30)
    events, _ = mne.events_from_annotations(raw, {"square": 1})
    evoked = mne.Epochs(raw, events, tmax=0.6).average()
    inverse = mb.make_champagne(evoked, mb.template_forward(evoked.info))
    assert inverse.unexplained_share < 0.2
