"""A source space takes little room in a file, and still does its work."""

import mne
import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial import ConvexHull

from mne_bayesinv.utils.storage import read_file, source_spaces, write_file
from mne_bayesinv.utils.storage.source_spaces import with_interpolators


def round_trip(src, folder):
    write_file(folder / "a.h5", "test", {"src": src}, overwrite=True)
    read = read_file(folder / "a.h5", "test")[0]["src"]
    return read, (folder / "a.h5").stat().st_size


@pytest.fixture(scope="module")
def volumes(tmp_path_factory):
    """Two touching structures in an oblique MRI whose sides all differ."""
    labels = np.zeros((40, 44, 48), np.int32)
    labels[10:20, 12:30, 14:34], labels[20:30, 12:30, 14:34] = 10, 49
    affine = mne.transforms.rotation(0.1, 0.2, 0.3) @ np.diag([2, 2.5, 2, 1])
    path = tmp_path_factory.mktemp("mri") / "aseg.mgz"
    nibabel.save(nibabel.MGHImage(labels, affine), path)
    return mne.setup_volume_source_space(
        pos=7.0,
        mri=path,
        sphere=(0, 0, 0, 0.06),
        volume_label={"left": 10, "right": 49},
        verbose="error",
    )


def test_a_volume_is_interpolated_as_before(volumes, tmp_path):
    read, size = round_trip(volumes, tmp_path)
    assert size < volumes[0]["interpolator"].data.nbytes / 10
    assert "interpolator" not in read[0]
    read = with_interpolators(round_trip(read, tmp_path)[0])
    for found, space in zip(read, volumes, strict=True):
        assert abs(found["interpolator"] - space["interpolator"]).max() < 1e-9
        assert found["seg_name"] == space["seg_name"]
    data = np.random.default_rng(0).random((sum(s["nuse"] for s in volumes), 1))
    stc = mne.VolSourceEstimate(data, [s["vertno"] for s in volumes], 0, 1)
    ours, theirs = (stc.as_volume(src, mri_resolution=True) for src in (read, volumes))
    assert_allclose(ours.get_fdata(), theirs.get_fdata(), atol=1e-9)
    assert_allclose(ours.affine, theirs.affine)
    read.save(tmp_path / "a-src.fif")


def test_an_interpolator_of_another_kind_is_kept_whole(volumes, tmp_path):
    src = volumes.copy()
    src[0]["interpolator"] = src[0]["interpolator"].power(2)
    read, _ = round_trip(src, tmp_path)
    assert (read[0]["interpolator"] != src[0]["interpolator"]).nnz == 0


@pytest.fixture
def cortex(tmp_path):
    points = np.random.default_rng(0).standard_normal((600, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    (folder := tmp_path / "ball" / "surf").mkdir(parents=True)
    for name in ("lh.white", "rh.white", "lh.sphere", "rh.sphere"):
        mne.write_surface(folder / name, 50 * points, triangles)
    return mne.setup_source_space("ball", "oct2", subjects_dir=tmp_path)


def test_a_small_cortex_comes_back_as_from_fif(cortex, tmp_path):
    cortex.save(tmp_path / "a-src.fif")
    read, _ = round_trip(cortex, tmp_path)
    for found, space in zip(
        read, mne.read_source_spaces(tmp_path / "a-src.fif"), strict=True
    ):
        assert abs(found["dist"] - space.pop("dist")).max() < 1e-7
        for key, value in space.items():
            np.testing.assert_equal(found[key], value, err_msg=key)


def test_a_large_cortex_leaves_out_what_can_be_computed(cortex, tmp_path, monkeypatch):
    cortex[0]["nn"][np.flatnonzero(cortex[0]["inuse"] == 0)[0]] *= -1
    _, whole = round_trip(cortex, tmp_path)
    monkeypatch.setattr(source_spaces, "_FINE_MESH", 100)
    monkeypatch.setattr(source_spaces, "_MOST_DISTANCES", 100)
    read, size = round_trip(cortex, tmp_path)
    assert size < whole - 600 * 3 * 4
    assert sparse.issparse(cortex[0]["dist"]) and read[0]["dist"] is None
    for found, space in zip(read, cortex, strict=True):
        assert_allclose(found["nn"], space["nn"], atol=1e-4)
        used = space["vertno"]
        assert_array_equal(found["nn"][used], space["nn"][used].astype(np.float32))
        assert_allclose(found["nearest_dist"], space["nearest_dist"], atol=1e-6)
    mne.add_source_space_distances(read)
    assert abs(read[0]["dist"] - cortex[0]["dist"]).max() < 1e-7
