import copy

import mne
import nibabel
import numpy as np
import pytest
import synthetic
from mne.transforms import apply_trans, rotation
from numpy.testing import assert_allclose, assert_array_equal

from mne_bayesinv.priors import Location

SLOPE = np.array([1.0, -2.0, 0.5])
# Voxels of 8 mm, with the axes swapped and mirrored.
AFFINE = np.array([[0, -8, 0, 160], [8, 0, 0, -160], [0, 0, 8, -160], [0, 0, 0, 1.0]])


def values(where, forward, **options):
    return Location(where, **options).to_estimate(forward).data[:, 0]


def ramp(points):
    """A map that interpolation reproduces exactly, of positions in mm."""
    return 1000 + points @ SLOPE


def image(code="scanner"):
    voxels = np.moveaxis(np.indices((41, 41, 41)), 0, -1)
    made = nibabel.Nifti1Image(
        ramp(nibabel.affines.apply_affine(AFFINE, voxels)), AFFINE
    )
    made.set_sform(AFFINE, code)
    return made


def in_mri(forward):
    return 1e3 * apply_trans(
        np.linalg.inv(forward["mri_head_t"]["trans"]), forward["source_rr"]
    )


def assert_samples(found, points):
    assert_allclose(found, ramp(points) / ramp(points).max(), atol=2e-5)


def renamed(subject):
    forward = copy.copy(synthetic.forward())
    forward["src"] = mne.SourceSpaces(
        [{**part, "subject_his_id": subject} for part in forward["src"]]
    )
    return forward


@pytest.mark.parametrize("kind", ["surface", "volume", "mixed"])
def test_an_image_file_on_the_template(kind, tmp_path):
    forward = synthetic.forward(kind)
    image().to_filename(tmp_path / "map.nii")
    assert_samples(values(tmp_path / "map.nii", forward), in_mri(forward))


def test_an_image_follows_the_subjects_own_affines(tmp_path):
    forward, folder = renamed("ada"), tmp_path / "ada" / "mri"
    (folder / "transforms").mkdir(parents=True)
    to_scanner = rotation(0.1, -0.2, 0.15)
    to_scanner[:3, 3] = [5, -12, 20]
    blank = np.zeros((8, 8, 8), np.uint8)
    surface_ras = nibabel.MGHImage(blank, np.eye(4)).header.get_vox2ras_tkr()
    nibabel.MGHImage(blank, to_scanner @ surface_ras).to_filename(folder / "T1.mgz")
    (folder / "transforms" / "talairach.xfm").write_text(
        "MNI Transform File\nTransform_Type = Linear;\nLinear_Transform =\n"
        "1.1 0 0 3\n0 0.9 0.1 -8\n0 0 1 -15;\n"
    )
    scanner = apply_trans(to_scanner, in_mri(forward))
    mni = scanner @ [[1.1, 0, 0], [0, 0.9, 0], [0, 0.1, 1]] + [3, -8, -15]
    for code, space, expected in [
        ("scanner", "auto", scanner),
        ("talairach", "mni", mni),
        ("aligned", "mni", mni),
        ("mni", "auto", mni),
        ("mni", "subject", scanner),
    ]:
        found = values(image(code), forward, space=space, subjects_dir=tmp_path)
        assert_samples(found, expected)
    with pytest.warns(RuntimeWarning, match="does not say which space"):
        found = values(image("aligned"), forward, subjects_dir=tmp_path)
    assert_samples(found, scanner)


@pytest.mark.parametrize("code", [3, 5])
def test_an_image_in_another_template_is_not_placed_by_a_guess(code):
    with pytest.raises(ValueError, match=f"NIfTI code {code}.*space='mni'"):
        values(image(code), synthetic.forward())


def test_an_image_of_the_real_head_agrees_with_mne(yardstick):
    forward, subjects_dir = yardstick.forward(), yardstick.SUBJECTS
    mni = np.vstack(
        [
            mne.vertex_to_mni(part["vertno"], hemi, "sample", subjects_dir)
            for hemi, part in enumerate(forward["src"])
        ]
    )
    assert_samples(values(image("mni"), forward, subjects_dir=subjects_dir), mni)


def test_nan_negative_and_weak_values_count_as_nothing():
    given = np.zeros(132)
    given[:5] = [np.nan, -3, 1, 2, 4]
    assert_array_equal(
        values(given, synthetic.forward(), threshold=2)[:5], [0, 0, 0, 0.5, 1]
    )


def test_labels_and_estimates():
    forward = synthetic.forward("mixed")
    left, right, deep = (part["vertno"] for part in forward["src"])
    labels = [mne.Label(left[:2], hemi="lh"), mne.Label(right[:1], hemi="rh")]
    assert np.flatnonzero(values(labels, forward)).tolist() == [0, 1, len(left)]
    cortex = mne.SourceEstimate(
        np.array([[3, -3.0], [0, 0], [6, 6]]), [left[1:3], right[:1]], 0, 1
    )
    assert_allclose(values(cortex, forward)[[0, 1, 2, len(left)]], [0, 0.5, 0, 1])
    volume = mne.VolVectorSourceEstimate(np.ones((1, 3, 2)), [deep[-1:]], 0, 1)
    assert np.flatnonzero(values(volume, forward)).tolist() == [forward["nsource"] - 1]
    assert np.count_nonzero(values(labels[1], forward, width=0.02)) > 3


def test_maps_that_do_not_fit_are_refused(monkeypatch, tmp_path):
    forward = synthetic.forward()
    left = forward["src"][0]["vertno"]
    unused = np.setdiff1d(np.arange(50), left)
    away = nibabel.Nifti1Image(
        np.ones((4, 4, 4)), nibabel.affines.from_matvec(np.eye(3), [500] * 3)
    )
    (tmp_path / "text.nii").write_text("no image")

    def estimate(vertices, **options):
        return mne.SourceEstimate(
            np.ones(len(vertices)), [vertices, []], 0, 1, **options
        )

    for where, message in [
        (away, "misses the source space"),
        (mne.Label(unused, hemi="lh"), "misses the source space"),
        (nibabel.Nifti1Image(np.ones((4, 4, 4, 2)), np.eye(4)), "one volume"),
        (nibabel.Nifti1Image(np.ones((4, 4, 4)), None), "no affine"),
        (tmp_path / "text.nii", "not an image"),
        (np.ones(5), "132 locations"),
        (np.full(132, np.inf), "infinite"),
        (estimate(left, subject="ada"), "belongs to subject 'ada'"),
        (estimate(unused), "Most vertices"),
        (mne.VolSourceEstimate(np.ones((1, 1)), [left[:1]], 0, 1), "does not fit"),
    ]:
        with pytest.raises(ValueError, match=message):
            values(where, forward)
    with pytest.raises(TypeError, match="got float"):
        Location(3.0)
    monkeypatch.setattr(mne, "get_config", lambda key: None)
    with pytest.raises(ValueError, match="pass subjects_dir"):
        values(image(), renamed("ada"))
