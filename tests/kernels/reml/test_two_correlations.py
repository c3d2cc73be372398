from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_bayesinv.kernels.reml.likelihood import Components
from mne_bayesinv.kernels.reml.two_correlations import SeparatePoint, source_ratios


def test_the_likelihood_is_that_of_the_dense_kronecker_model():
    rng, (m, g, t) = np.random.default_rng(0), (5, 3, 6)
    roots = rng.standard_normal((2, m, 8))
    shape, noise = roots @ roots.swapaxes(1, 2)
    parts = Components(shape[None], rng.standard_normal((4, 2, m)), noise)
    data, ratios = 3 * rng.standard_normal((m, g, t)), np.logspace(-2, 1, t)
    weights = rng.uniform(0.1, 1, 5)
    point = SeparatePoint(parts, data / np.sqrt(g * t), weights, np.arange(5), ratios)

    spatial = [shape, *(rows.T @ rows for rows in parts.patterns)]
    stack = np.array([np.kron(one, np.diag(ratios)) for one in spatial])
    model = np.kron(noise, np.eye(t)) + np.tensordot(weights, stack, 1)
    flat = data.swapaxes(0, 1).reshape(g, -1)
    solved, seen = (
        np.linalg.solve(model, stack),
        np.linalg.solve(model, flat.T @ flat / g),
    )
    assert t * point.misfit == pytest.approx(np.linalg.slogdet(model)[1] + seen.trace())
    assert_allclose(t * point.expected, np.einsum("kmm->k", solved))
    assert_allclose(t * point.observed, np.einsum("kmn,nm->k", solved, seen))
    assert_allclose(t * point.overlaps(), np.einsum("kmn,lnm->kl", solved, solved))
    others = [replace(point, weights=weights * keep) for keep in 1 - np.eye(5)[1:]]
    assert_allclose(point.losses() + point.misfit, [one.misfit for one in others])


def test_the_spectrum_of_the_sources_is_recovered():
    rng, true = np.random.default_rng(1), np.logspace(1, -0.5, 30)
    sources = rng.standard_normal((200, 2, 30)) * np.sqrt(true)
    data = rng.standard_normal((12, 2)) @ sources + rng.standard_normal((200, 12, 30))
    found = source_ratios(data)
    assert_allclose(found / found.mean(), true / true.mean(), rtol=0.2)
