"""A fit applies to analytic signals."""

import mne
import numpy as np
import pytest
from all_methods import assert_same
from saved_fits import FOLDER, small_case
from scipy.signal import hilbert

import mne_bayesinv as mb


def saved(name):
    return mb.read_inverse(FOLDER / f"{name}-v2-bayesinv.h5")


def container(kind):
    epochs = small_case()[0]
    if kind == "raw":  # long enough to be read in pieces
        return mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info)
    return epochs[:2] if kind == "epochs" else epochs.average()


def analytic(inst):
    return inst.copy().apply_hilbert(n_fft=None)


def values(fit, inst, **options):
    result = fit.apply(inst, **options)
    return result[-1].data if isinstance(result, list) else result.data


@pytest.mark.parametrize("kind", ["evoked", "epochs", "raw"])
def test_a_spatial_filter_commutes_with_the_hilbert_transform(kind):
    fit, inst = saved("informed_basis"), container(kind)
    for pick_ori in ("normal", "vector"):
        expected = hilbert(values(fit, inst, pick_ori=pick_ori))
        assert_same(values(fit, analytic(inst), pick_ori=pick_ori), expected, 1e-9)
    envelope = values(fit, analytic(inst), start=3)
    assert envelope.dtype == float
    assert_same(envelope, np.linalg.norm(expected, axis=1)[:, 3:], 1e-9)
    left = fit.residual(analytic(inst)).get_data()
    assert_same(left, hilbert(fit.residual(inst).get_data()), 1e-9)


@pytest.mark.parametrize("name", ["champagne", "champagne-kronecker", "dugh", "reml"])
def test_every_linear_filter_keeps_the_phase(name):
    fit, evoked = saved(name), container("evoked")
    turned = evoked.copy()
    turned.data = evoked.data * np.exp(0.7j)
    options = {"pick_ori": "vector", "spread": True}
    expected = values(fit, evoked, **options) * np.exp(0.7j)
    assert_same(values(fit, turned, **options), expected, 1e-6)


def test_what_needs_real_data_says_so():
    evoked = analytic(container("evoked"))
    with pytest.raises(ValueError, match="apply_hilbert on the estimate"):
        saved("rens").apply(evoked)
    with pytest.raises(TypeError, match="complex values"):
        saved("champagne").to_dipoles(evoked)
    with pytest.raises(TypeError, match="complex values"):
        mb.make_smap(evoked, *small_case()[1:])


@pytest.mark.parametrize("kind", ["evoked", "epochs", "raw"])
def test_a_complex_estimate_counts_twice_against_memory(kind, monkeypatch):
    fit, inst = saved("smap"), container(kind)
    size = values(fit, inst).nbytes * (2 if kind == "epochs" else 1)
    monkeypatch.setattr("mne_bayesinv.adapter.output.memory_limit", lambda: 1.5 * size)
    fit.apply(inst, pick_ori="normal"), fit.apply(analytic(inst))
    with pytest.raises(MemoryError):
        fit.apply(analytic(inst), pick_ori="normal")
