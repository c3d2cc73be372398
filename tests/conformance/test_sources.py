import mne
import numpy as np
import pytest
import synthetic
from all_methods import assert_found, assert_same

CLASSES = {
    "surface": (mne.SourceEstimate, mne.VectorSourceEstimate),
    "sphere": (mne.SourceEstimate, mne.VectorSourceEstimate),
    "volume": (mne.VolSourceEstimate, mne.VolVectorSourceEstimate),
    "discrete": (mne.VolSourceEstimate, mne.VolVectorSourceEstimate),
    "mixed": (mne.MixedSourceEstimate, mne.MixedVectorSourceEstimate),
}


def _assert_explains(inverse, evoked, forward):
    """The field of the estimate, by the free forward model, plus the residual."""
    vector = inverse.apply(evoked, pick_ori="vector").data
    field = evoked.copy()
    field.data = forward["sol"]["data"] @ vector.reshape(-1, len(evoked.times))
    total = field.apply_proj().data + inverse.residual(evoked).data
    spread = evoked.data.std(axis=1, keepdims=True)
    assert_same(total / spread, evoked.copy().apply_proj().data / spread, 1e-4)


@pytest.mark.parametrize("kind", CLASSES)
def test_every_kind_of_source_space(method, kind):
    case = synthetic.case(kind)
    inverse = method.make(case.evoked, case.forward, case.noise_cov)
    assert_found(inverse, case)
    scalar, vector = (inverse.apply(case.evoked, pick_ori=o) for o in (None, "vector"))
    for stc, cls in zip((scalar, vector), CLASSES[kind], strict=True):
        assert type(stc) is cls
        assert stc.subject == case.forward["src"][0].get("subject_his_id")
        np.testing.assert_allclose(stc.times, case.evoked.times, atol=1e-9)
        for vertices, space in zip(stc.vertices, case.forward["src"], strict=True):
            np.testing.assert_array_equal(vertices, space["vertno"])
    assert_same(np.abs(scalar.data), vector.magnitude().data, 1e-9)
    if method.generative:
        _assert_explains(inverse, case.evoked, case.forward)


@pytest.mark.parametrize("loose", [0, 0.2, 1])
def test_the_forwards_frame_does_not_matter(method, case, loose):
    inverse = method.make(case.evoked, case.forward, case.noise_cov, loose=loose)
    vector = inverse.apply(case.evoked, pick_ori="vector")
    turned = mne.convert_forward_solution(case.forward, True, force_fixed=loose == 0)
    other = method.vector(case.evoked, turned, case.noise_cov, loose=loose)
    assert_same(other, vector.data)
    normal = inverse.apply(case.evoked, pick_ori="normal").data
    assert_same(normal, vector.project("normal", case.forward["src"])[0].data, 1e-5)
    if loose == 0:
        assert_same(inverse.apply(case.evoked).data, normal, 1e-12)
    if method.generative:
        _assert_explains(inverse, case.evoked, case.forward)


def test_part_of_the_cortex(method):
    case = synthetic.case(n_sources=1)
    left = case.forward["src"][0]["vertno"]
    label = mne.Label(left, hemi="lh", subject="fsaverage5")
    forward = mne.forward.restrict_forward_to_label(case.forward, label)
    inverse = method.make(case.evoked, forward, case.noise_cov)
    assert_found(inverse, case)
    stc = inverse.apply(case.evoked)
    assert [len(vertices) for vertices in stc.vertices] == [len(left), 0]


def test_label_and_samples_select_from_the_whole(case, inverse):
    vertices = case.forward["src"][1]["vertno"]
    label = mne.Label(vertices, hemi="rh", subject="fsaverage5")
    whole = inverse.apply(case.evoked).in_label(label)
    part = inverse.apply(case.evoked, label=label, start=50, stop=80)
    assert_same(part.data, whole.data[:, 50:80], 1e-10)
    np.testing.assert_allclose(part.times, whole.times[50:80])


def test_sparse_fits_give_the_sources_in_ampere_metres(method, case, inverse, clean):
    if not method.sparse:
        assert inverse.source_variance.shape == (132,)
        return
    assert list(np.flatnonzero(inverse.source_variance)) == sorted(case.locations)
    assert list(np.flatnonzero(clean.any(axis=(1, 2)))) == sorted(case.locations)
    assert_same(clean[case.locations], case.moments, 0.35)
    power = np.mean(np.sum(case.moments[..., 40:] ** 2, axis=1), axis=1)
    assert (np.abs(np.log(inverse.source_variance[case.locations] / power)) < 1).all()
    found = np.array([dipole.pos[0] for dipole in inverse.to_dipoles(case.evoked)])
    np.testing.assert_allclose(np.sort(found, 0), np.sort(case.positions, 0))
