"""Whatever can be fitted can be saved, and reading any file is safe."""

import datetime
import shutil
import tracemalloc

import h5io
import h5py
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saved_fits import FOLDER, probe, small_case
from scipy import sparse

import mne_bayesinv as mb
from mne_bayesinv.utils.storage import read_file, write_file

ROOT = "mne-bayesinv"


@pytest.fixture
def path(tmp_path):
    return shutil.copy(FOLDER / "champagne-v2-bayesinv.h5", tmp_path / "a-bayesinv.h5")


def round_trip(value, folder):
    write_file(folder / "b.h5", "test", {"value": value}, overwrite=True)
    return read_file(folder / "b.h5", "test")[0]["value"]


def test_an_existing_file_needs_overwrite(path):
    inverse = mb.read_inverse(path)
    inverse.nave = 3.0
    with pytest.raises(FileExistsError, match="overwrite=True"):
        inverse.save(path)
    assert mb.read_inverse(path).nave == 60
    inverse.save(str(path), overwrite=True)
    assert mb.read_inverse(path).nave == 3


def test_a_failed_save_leaves_the_old_file_and_nothing_else(path):
    inverse, before = mb.read_inverse(path), path.read_bytes()
    inverse.learned["unsavable"] = object()
    with pytest.raises(TypeError, match="cannot hold a value of type object"):
        inverse.save(path, overwrite=True)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_files_that_are_not_fits(path):
    whole = path.read_bytes()
    for content in (whole[: len(whole) // 2], b"", b"text"):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged, or is not a file of"):
            mb.read_inverse(path)
    h5io.write_hdf5(path, {"data": 1}, overwrite=True)
    with pytest.raises(ValueError, match="is not a file of mne-bayesinv"):
        mb.read_inverse(path)
    newer = {"kind": "inverse", "format_version": 99}
    h5io.write_hdf5(path, newer, title=ROOT, overwrite=True)
    with pytest.raises(ValueError, match=r"format version 99.*Upgrade"):
        mb.read_inverse(path)
    write_file(path, "inverse", {}, overwrite=True)
    with pytest.raises(ValueError, match="is damaged"):
        mb.read_inverse(path)
    with pytest.raises(ValueError, match="holds a saved noise model"):
        mb.read_inverse(FOLDER / "factors-v2-noise.h5")
    with pytest.raises(FileNotFoundError, match="does not exist"):
        mb.read_inverse(path.with_name("other.h5"))


KEYS = st.text() | st.integers() | st.sampled_from(["__mne__", "a/b"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.dates() | KEYS,
    lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(KEYS, inner),
    max_leaves=20,
)


@given(value=VALUES)
def test_any_nesting_of_plain_values_survives(value, tmp_path_factory):
    assert repr(round_trip(value, tmp_path_factory.getbasetemp())) == repr(value)


def test_arrays_keep_their_type_and_every_bit(tmp_path):
    noise = np.random.default_rng(0).standard_normal((40, 3))
    arrays = [noise, noise[:2], noise.T, noise * 1e300, noise.round(), noise * 1j]
    arrays += [noise > 0, np.arange(50), np.arange(50) << 40, np.full(40, np.nan)]
    arrays += [np.zeros((0, 3)), np.array(2.5), np.array(1j), np.array([["é", "left"]])]
    arrays += [np.arange(50, dtype=">i4"), noise.astype(np.float32)]
    for found, array in zip(round_trip(arrays, tmp_path), arrays, strict=True):
        np.testing.assert_array_equal(found, array)
        assert (found.dtype.name, found.shape) == (array.dtype.name, array.shape)
    matrix = round_trip(sparse.csc_array(noise), tmp_path)
    assert matrix.format == "csc" and (matrix.toarray() == noise).all()


def test_a_matrix_is_stored_once_and_in_the_precision_that_it_has(tmp_path):
    single = np.random.default_rng(0).standard_normal((300, 300), np.float32)
    round_trip([single.astype(float)] * 3, tmp_path)
    assert (tmp_path / "b.h5").stat().st_size < single.nbytes


def test_what_shrinks_very_well_can_still_be_read(tmp_path, monkeypatch):
    monkeypatch.setattr("mne_bayesinv.utils.storage.hdf5._ALLOWANCE", 10**4)
    assert round_trip(np.ones(10**6, bool), tmp_path).sum() == 10**6


@pytest.mark.parametrize("year", [1900, 2100])
def test_any_date_and_any_script(year, tmp_path):
    epochs, forward, cov = small_case()
    evoked, name = epochs.average(), "Ц3\u2032 電極 with a long name"
    info = mne.create_info([name, *evoked.ch_names[1:]], 100.0, "eeg")
    for new, old in zip(info["chs"], evoked.info["chs"], strict=True):
        new["loc"][:] = old["loc"]
    info.set_meas_date(datetime.datetime(year, 1, 1, tzinfo=datetime.UTC))
    info["description"] = info["experimenter"] = "מדידה 🧠"
    info["subject_info"] = {"his_id": "被験者", "birthday": datetime.date(1, 1, 1)}
    info["temp"] = object()
    evoked = mne.EvokedArray(evoked.data, info, evoked.tmin, comment="Ω", nave=60)
    evoked.set_eeg_reference(projection=True).info["projs"][0]["desc"] = "平均"
    forward["sol"]["row_names"][0] = cov["names"][0] = name
    forward["info"].rename_channels({"Fp1": name})
    forward["src"][0]["subject_his_id"] = "被験者"
    fit = mb.make_smap(evoked, forward, cov)
    fit.save(tmp_path / "結果.h5")
    read = mb.read_inverse(tmp_path / "結果.h5")
    fit.info.pop("temp")
    assert mne.utils.object_diff(read.info, fit.info) == ""
    assert (read.ch_names[0], read.apply(evoked).subject) == (name, "被験者")
    np.testing.assert_allclose(read.apply(evoked).data, fit.apply(evoked).data)


def test_all_that_a_real_recording_describes_survives(shared_data, tmp_path):
    info = mne.io.read_info(shared_data / "sample" / "audvis_sss_raw.fif")
    assert mne.utils.object_diff(round_trip(info, tmp_path), info) == ""
    mne.io.write_info(tmp_path / "a-info.fif", round_trip(info, tmp_path))


def _unwritten(root, folder):
    return root.create_dataset("key_x", (2**27,), "f8", chunks=True)


def _one_large_chunk(root, folder):
    return root.create_dataset("key_x", (1,), "f8", chunks=(2**27,), maxshape=(None,))


def _zeros(root, folder):
    node = root.create_dataset("key_x", (2**10, 2**17), "f8", chunks=(1, 2**17), **GZIP)
    node[0] = 0
    for row in range(1, len(node)):
        node.id.write_direct_chunk((row, 0), node.id.read_direct_chunk((0, 0))[1])
    return node


def _many_small_claims(root, folder):
    for index in range(50):
        node = root.create_dataset(f"key_{index}", (2**21,), "f8")
        node.attrs["TITLE"] = "ndarray"
    return node


def _another_file(root, folder):
    (folder / "other").write_bytes(b"1234")
    return root.create_dataset("key_x", (4,), "u1", external=[(folder / "other", 0, 4)])


def _link(root, folder):
    root["key_x"] = h5py.ExternalLink(FOLDER / "smap-v1-bayesinv.h5", ROOT)


def _circle(root, folder):
    root["key_x"] = root


GZIP = {"compression": "gzip"}
CLAIMS = [_unwritten, _one_large_chunk, _zeros, _many_small_claims]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("add", [*CLAIMS, _another_file, _link, _circle])
def test_a_file_is_refused_before_it_takes_memory(add, version, tmp_path):
    path = shutil.copy(FOLDER / f"smap-v{version}-bayesinv.h5", tmp_path / "a.h5")
    with h5py.File(path, "a") as file:
        if (node := add(file[ROOT], tmp_path)) is not None:
            node.attrs["TITLE"] = "ndarray"
    cause = "claim to hold" if add in CLAIMS else "link|twice|not a plain array"
    read_inverse = mb.read_inverse
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            read_inverse(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def damaged(whole, seed):
    """Flip a bit, overwrite or blank a stretch, or cut one out."""
    rng, content = np.random.default_rng(seed), bytearray(whole)
    start, length = rng.integers(len(whole)), rng.integers(1, 64)
    content[start : start + length] = [
        bytes([whole[start] ^ 1 << rng.integers(8)])
        + whole[start + 1 : start + length],
        rng.bytes(length),
        bytes(length),
        b"",
    ][seed % 4]
    return content


@pytest.mark.parametrize("seed", [*range(10), 450, 482])  # these two can hang HDF5
def test_damage_to_version_1_which_has_no_checksums(seed, path):
    path.write_bytes(damaged((FOLDER / "champagne-v1-bayesinv.h5").read_bytes(), seed))
    try:
        assert mb.read_inverse(path).source_variance.shape == (12,)
    except ValueError as error:
        assert "is damaged" in str(error)


@pytest.mark.parametrize("offset", [23, 43])  # the size of a character; their number
def test_one_bit_cannot_make_a_label_take_a_gigabyte(offset, path):
    content = bytearray((FOLDER / "champagne-v1-bayesinv.h5").read_bytes())
    content[content.rindex(b"TITLE") + offset] ^= 0x40
    path.write_bytes(content)
    with pytest.raises(ValueError, match="a label is broken"):
        mb.read_inverse(path)


def test_damage_gives_an_error_or_the_same_fit(path):
    whole, fit = path.read_bytes(), mb.read_inverse(path)
    data, refused = probe(fit.info), 0
    for seed in range(60):
        path.write_bytes(damaged(whole, seed))
        try:
            read = mb.read_inverse(path)
        except ValueError as error:
            refused += "is damaged" in str(error)
        else:
            np.testing.assert_array_equal(read.apply(data).data, fit.apply(data).data)
    assert refused > 30
