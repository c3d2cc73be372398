import h5io
import numpy as np
import pytest
import synthetic
from study_jobs import quick_fit

import mne_bayesinv as mb
from mne_bayesinv.utils.storage import read_file, write_file


@pytest.fixture
def saved(tmp_path):
    case = synthetic.case()
    inverse = quick_fit(case.evoked, case.forward, case.noise_cov)
    inverse.save(tmp_path / "a-bayesinv.h5")
    return inverse, tmp_path / "a-bayesinv.h5"


def test_an_existing_file_needs_overwrite(saved):
    inverse, path = saved
    inverse.nave = 3.0
    with pytest.raises(FileExistsError, match="overwrite=True"):
        inverse.save(path)
    assert mb.read_inverse(path).nave == 12
    inverse.save(str(path), overwrite=True)
    assert mb.read_inverse(path).nave == 3


def test_a_failed_save_leaves_the_old_file_and_nothing_else(saved):
    inverse, path = saved
    before = path.read_bytes()
    inverse.learned["unsavable"] = object()
    with pytest.raises(TypeError):
        inverse.save(path, overwrite=True)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_files_that_are_not_fits(saved):
    _, path = saved
    whole = path.read_bytes()
    for content in (whole[: len(whole) // 2], b"", b"text"):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged, or is not a file of"):
            mb.read_inverse(path)
    h5io.write_hdf5(path, {"data": 1}, overwrite=True)
    with pytest.raises(ValueError, match="is not a file of mne-bayesinv"):
        mb.read_inverse(path)
    write_file(path, "inverse", 99, {}, True)
    with pytest.raises(ValueError, match=r"format version 99.*Upgrade"):
        mb.read_inverse(path)
    write_file(path, "noise model", 1, {}, True)
    with pytest.raises(ValueError, match="holds a saved noise model"):
        mb.read_inverse(path)
    with pytest.raises(FileNotFoundError, match="does not exist"):
        mb.read_inverse(path.with_name("other.h5"))


def test_any_text_and_any_key_survive(tmp_path):
    content = {
        "by name": {"a/b": 1, "": None, "é 1": [2.5, "<b>"], 7: (np.arange(3), True)},
        "names": [f"Ω/{number}" for number in range(20)],
        "few": ["", "é"],
        "words": np.array(["left", "right"]),
        "empty": [np.zeros((0, 3)), [], {}, ""],
    }
    write_file(tmp_path / "a.h5", "test", 1, content, False)
    np.testing.assert_equal(read_file(tmp_path / "a.h5", "test", 1), (content, 1))
