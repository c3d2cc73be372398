"""What a method learned is typed, and is also there by name."""

import pickle
from dataclasses import fields

import pytest
from saved_fits import FOLDER

import mne_bayesinv as mb
from mne_bayesinv.inverse.details import Shortcuts, as_dict


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*-bayesinv.h5")), ids=lambda p: p.stem
)
def test_details_are_attributes_and_items(path):
    fit = pickle.loads(pickle.dumps(mb.read_inverse(path)))
    assert fit.learned and fit.learned.keys() == as_dict(fit.details).keys()
    for field in fields(fit.details):
        value = getattr(fit.details, field.name)
        assert field.name in type(fit.details).__doc__
        found = getattr(fit, field.name, None)
        assert found is value or found == value
        assert hasattr(fit, field.name) == (field.name in dir(fit))


def test_only_optional_fields_are_left_out():
    optional = mb.ChampagneDetails(noise_scale=1.0, n_effective=2.0)
    assert as_dict(optional) == {"noise_scale": 1.0, "n_effective": 2.0}
    names = [field.name for field in fields(mb.DughDetails)]
    long_window = as_dict(mb.DughDetails(**dict.fromkeys(names)))
    assert "temporal_covariance" in long_window
    assert "source_evidence" not in long_window


def test_a_users_own_item_is_saved(tmp_path):
    fit = mb.read_inverse(FOLDER / "smap-v1-bayesinv.h5")
    fit.learned["session"] = "morning"
    fit.save(tmp_path / "a.h5")
    assert mb.read_inverse(tmp_path / "a.h5").session == "morning"


def test_editors_see_only_attributes_that_exist():
    public = [getattr(mb, name) for name in dir(mb) if name.endswith("Details")]
    names = {field.name for cls in public for field in fields(cls)}
    assert Shortcuts.__annotations__.keys() <= names
