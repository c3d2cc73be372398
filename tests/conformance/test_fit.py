import inspect
import pickle

import mne
import numpy as np
import pytest
from all_methods import assert_found
from mne.utils import object_diff

import mne_bayesinv as mb


def test_signatures_start_alike(method):
    for stem in ("make", "apply"):
        function = getattr(mb, f"{stem}_{method.name}")
        parameters = inspect.signature(function).parameters
        start = [(p.name, p.default) for p in parameters.values()][2:7]
        assert list(parameters)[:2] == ["inst", "forward"]
        assert dict(start) == {
            "noise_cov": None,
            "tmin": None,
            "tmax": None,
            "loose": "auto",
            "rank": None,
        }
        assert all(p.kind is p.KEYWORD_ONLY for p in list(parameters.values())[3:])
        assert all(name in function.__doc__ for name in parameters)


def test_sources_have_their_place_and_amplitude(method, case, inverse, clean):
    assert_found(inverse, case)
    truth = case.moments
    if not method.generative:
        # In units of the noise, the most that any filter gives is the whitened field.
        whitener = mne.cov.compute_whitener(case.noise_cov, case.evoked.info)[0]
        gain = case.forward["sol"]["data"].reshape(len(whitener), -1, 3)
        fields = np.einsum("cno,not->nct", gain[:, case.locations], truth)
        sizes = np.linalg.norm(whitener @ fields, axis=(1, 2), keepdims=True)
        truth = truth / np.linalg.norm(truth, axis=(1, 2), keepdims=True)
        truth *= sizes * np.sqrt(case.evoked.nave)
    kept = np.sum(clean[case.locations] * truth, (1, 2)) / np.sum(truth**2, (1, 2))
    assert method.kept[0] < kept.min() <= kept.max() < method.kept[1]


def test_arguments_are_unchanged_and_results_repeat(method, case, clean):
    def state():
        parts = [case.evoked.data, case.evoked.info, case.forward, case.noise_cov]
        return pickle.loads(pickle.dumps(parts))

    before = state()
    again = method.vector(case.evoked, case.forward, case.noise_cov)
    np.testing.assert_array_equal(again, clean)
    assert object_diff(before, state()) == ""


def test_only_the_window_is_fitted(method, case):
    window = {"tmin": 0.05, "tmax": 0.25}
    inverse = method.make(case.evoked, case.forward, case.noise_cov, **window)
    assert (inverse.tmin, inverse.tmax) == pytest.approx((0.05, 0.25))
    case.evoked.data[:, -5:] *= 30
    other = method.make(case.evoked, case.forward, case.noise_cov, **window)
    np.testing.assert_allclose(other.source_variance, inverse.source_variance, 1e-6)


def test_a_fit_has_its_parts_or_says_so(method, case, inverse):
    assert type(inverse) is mb.BayesianInverse
    assert inverse.method == method.name
    assert (inverse.source_variance >= 0).all()
    assert isinstance(inverse.noise_cov, mne.Covariance)
    assert inverse.log_evidence is None or np.isfinite(inverse.log_evidence)
    assert np.isfinite(inverse.cost).all()
    assert method.name in repr(inverse)
    assert "95 channels, rank 94" in inverse._repr_html_()
    for name, args in (
        ("posterior_std", ()),
        ("residual", (case.evoked,)),
        ("to_dipoles", (case.evoked,)),
    ):
        try:
            result = getattr(inverse, name)(*args)
        except NotImplementedError as error:
            assert f"This {method.name} fit has no" in str(error)
            assert not method.sparse
        else:
            data = result[0].amplitude if name == "to_dipoles" else result.data
            assert np.isfinite(data).all() and data.any()


def _plain(learned):
    return {
        name: (type(value), value.vertices, value.data, value.subject)
        if hasattr(value, "vertices")
        else value
        for name, value in learned.items()
    }


def test_a_saved_fit_comes_back_whole(case, inverse, clean, tmp_path):
    inverse.save(tmp_path / "a-bayesinv.h5")
    for other in (
        mb.read_inverse(tmp_path / "a-bayesinv.h5"),
        pickle.loads(pickle.dumps(inverse)),
    ):
        again = other.apply(case.evoked, pick_ori="vector").data
        np.testing.assert_allclose(again, clean, atol=1e-12 * np.abs(clean).max())
        assert repr(other) == repr(inverse)
        np.testing.assert_equal(_plain(other.learned), _plain(inverse.learned))
        np.testing.assert_equal(other.cost, inverse.cost)
        np.testing.assert_equal(other.noise_cov.data, inverse.noise_cov.data)
        assert other.log_evidence == inverse.log_evidence


def test_verbose_follows_mne(method, case, capsys):
    with mne.utils.catch_logging() as log:
        method.make(case.evoked, case.forward, case.noise_cov)
        assert log.getvalue(close=False) == ""
        method.make(case.evoked, case.forward, case.noise_cov, verbose=True)
        assert "95 channels" in log.getvalue()
    assert capsys.readouterr().err == ""
