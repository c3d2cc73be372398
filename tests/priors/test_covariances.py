import mne
import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import mne_bayesinv as mb
from mne_bayesinv import priors
from mne_bayesinv.adapter.sources import read_sources
from mne_bayesinv.anatomy import geometry


def lay_out(prior, sources):
    """Return the prior, its dense matrix over components, and the gain's norms."""
    size = len(sources) * sources.n_orient
    norms = np.linspace(0.5, 1.5, len(sources))
    fields = np.ones((len(sources), sources.n_orient, 1)) * norms[:, None, None]
    covariance = prior._covariance(sources, fields)
    identity = np.eye(size).reshape(len(sources), -1, size)
    return covariance, covariance.times(identity).reshape(size, size), norms


@pytest.mark.parametrize("kind", ["surface", "volume", "mixed"])
@pytest.mark.parametrize(
    "prior",
    [
        priors.Depth(),
        priors.Smooth(0.02),
        priors.Laplacian(),
        priors.Patches(20, 0.02, True),
    ],
    ids=lambda prior: type(prior).__name__,
)
def test_priors_are_covariances_with_the_stated_blocks(prior, kind):
    sources = read_sources(synthetic.forward(kind))
    covariance, matrix, _ = lay_out(prior, sources)
    assert_allclose(matrix, matrix.T, atol=1e-9)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-9
    blocks = np.einsum("nonp->nop", matrix.reshape((len(sources), 3) * 2))
    assert_allclose(covariance.blocks(3), blocks, atol=1e-9)


def test_depth_and_laplacian_are_the_textbook_matrices():
    sources = read_sources(synthetic.forward(), 0)
    _, matrix, norms = lay_out(priors.Depth(), sources)
    assert_allclose(matrix, np.diag(norms**-2))
    penalty = geometry.laplacian(sources.src).toarray() * norms
    expected = np.linalg.inv(penalty.T @ penalty)
    assert_allclose(lay_out(priors.Laplacian(), sources)[1], expected, atol=1e-9)


@pytest.mark.parametrize("loose", [0.2, 1.0])
def test_a_smooth_loose_prior_does_not_depend_on_tangential_axes(loose):
    forward = synthetic.forward()
    fixed, sources = read_sources(forward, 0), read_sources(forward, loose)
    scalar = lay_out(priors.Smooth(0.02), fixed)[1]
    assert_allclose(scalar.diagonal(), 1)
    matrix = lay_out(priors.Smooth(0.02), sources)[1].reshape(132, 3, 132, 3)
    moments = np.einsum(
        "ioa,iojp,jpb->ijab", sources.frames, matrix, sources.frames, optimize=True
    )
    normals = np.einsum("ia,jb->ijab", fixed.frames[:, 0], fixed.frames[:, 0])
    expected = scalar[..., None, None] * (loose * np.eye(3) + (1 - loose) * normals)
    assert_allclose(moments, expected, atol=1e-9)


def test_mirrored_patches_join_homologous_places():
    sources = read_sources(synthetic.forward(), 0)
    rows = lay_out(priors.Patches(132, 0.001, mirror=True), sources)[0].rows.toarray()
    left, right = sources.positions[np.nonzero(rows[132:])[1].reshape(-1, 2).T]
    assert len(left) == 66
    assert np.median(np.linalg.norm(left * [-1, 1, 1] - right, axis=1)) < 0.02
    label = mne.Label(sources.src[0]["vertno"], hemi="lh")
    half = mne.forward.restrict_forward_to_label(synthetic.forward(), label)
    with pytest.raises(ValueError, match="both hemispheres"):
        lay_out(priors.Patches(mirror=True), read_sources(half))


def test_spatial_basis_keeps_to_the_grey_matter():
    forward = synthetic.forward()
    basis = priors.SpatialBasis(forward, grey_matter=(np.arange(132) >= 70) * 1.0)
    assert not basis.vectors[:70].any()
    assert 5 < basis.vectors.shape[1] < 40
    with pytest.warns(mb.BayesInvWarning, match="hardly smooths"):
        priors.SpatialBasis(forward, 0.005)


def test_a_wider_temporal_kernel_makes_late_modes_slower():
    times = np.arange(-20, 200) / 200
    modes = priors.gaussian_modes(times, np.interp(times, [0, 1], [0.008, 0.05]))
    density = np.sum(modes**2, axis=1)
    assert not density[:20].any()
    assert density[30:70].mean() > 1.5 * density[-50:-10].mean()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@given(seed=st.integers(0, 1000), shift=st.floats(1e-3, 1), unit=st.floats(-20, 20))
def test_custom_takes_a_matrix_only_if_it_is_semidefinite(form, seed, shift, unit):
    factor = np.random.default_rng(seed).standard_normal((12, 9))
    matrix = np.pad(factor @ factor.T, (0, 2))
    priors.Custom(form(10**unit * matrix))
    matrix[:12, :12] -= shift * np.eye(12)
    with pytest.raises(ValueError, match="not positive semidefinite"):
        priors.Custom(form(10**unit * matrix))


def test_a_custom_kernel_is_the_smooth_prior_for_loose_sources_too():
    sources = read_sources(synthetic.forward(), 0.2)
    smooth, expected, _ = lay_out(priors.Smooth(0.02), sources)
    found = lay_out(priors.Custom(smooth.root @ smooth.root.T), sources)[1]
    assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: priors.Smooth(8), "in metres"),
        (lambda: priors.Patches(0), "n_patches"),
        (lambda: priors.Custom([1.0, -1.0]), "location 1 is negative"),
        (lambda: priors.Custom([1.0, np.nan]), "finite"),
        (lambda: priors.Custom(np.ones((2, 2, 2))), "shape"),
        (lambda: priors.Custom([[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: priors.Custom([[0, 1], [1, 0]]), "semidefinite"),
        (lambda: priors.Depth(-1), "exponent"),
        (lambda: priors.Location(np.ones(3), space="head"), "space"),
        (lambda: priors.gaussian_modes([-2.0, -1.0]), "window"),
        (lambda: priors.gaussian_modes([0.0, 1.0], [1, 2, 3]), "width"),
    ],
)
def test_bad_options(build, message):
    with pytest.raises(ValueError, match=message):
        build()
