"""The fits that are kept in tests/data, one for each method and kind of filter.

``python tests/saved_fits.py`` writes those of the current format again. Run it only
until that format is released: every later version has to open the files as they are.
"""

from copy import deepcopy
from functools import cache
from pathlib import Path

import mne
import numpy as np

import mne_bayesinv as mb
from mne_bayesinv.utils.storage import FORMAT_VERSION

FOLDER = Path(__file__).parent / "data"
VARIANTS = {
    "champagne": {},
    "champagne-kronecker": {},
    "dugh": {"temporal": "separate"},
    "reml": {"temporal_basis": "cosine", "fmax": 30},
    "informed_basis": {},
    "smap": {},
    "beamformer": {},
    "beamformer-kronecker": {},
    "rens": {"per": "sample"},
    "saketini": {},
}


def probe(info):
    """Data on a fit's channels that depend on no random generator."""
    phases = np.outer(np.arange(1, info["nchan"] + 1), np.arange(24) ** 1.5)
    return mne.EvokedArray(1e-6 * np.cos(phases), info, tmin=-0.04)


def small_case():
    """Epochs, forward model and covariance: 16 electrodes and 12 locations."""
    return deepcopy(_small_case())


@cache
def _small_case():
    info = mne.create_info(
        mne.channels.make_standard_montage("biosemi16").ch_names, 100.0, "eeg"
    ).set_montage("biosemi16")
    rng = np.random.default_rng(0)
    normals = rng.standard_normal((12, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    src = mne.setup_volume_source_space(
        pos={"rr": 0.06 * normals + [0, 0, 0.04], "nn": normals}
    )
    sphere = mne.make_sphere_model((0, 0, 0.04), 0.095)
    forward = mne.make_forward_solution(info, None, src, sphere)
    noise = 1e-6 * rng.standard_normal((60, 16, 24))
    noise[:, :6] = noise[:, :6].cumsum(axis=-1) / 3
    signal = 1e-8 * np.outer(forward["sol"]["data"][:, 4], np.sin(np.arange(24)))
    signal[:, :4] = 0
    epochs = mne.EpochsArray(noise + signal, info, tmin=-0.04)
    cov = mne.Covariance(np.cov(np.hstack(noise)), info.ch_names, [], [], 1440)
    return epochs, forward, cov


@cache
def _noise_models():
    epochs = small_case()[0]
    return {
        "factors": mb.noise.fit_factors(epochs.copy().apply_baseline()),
        "kronecker": mb.noise.fit_kronecker(epochs, "multi-pair"),
    }


def fit_variant(name):
    """Fit the small case as one of VARIANTS."""
    epochs, forward, cov = small_case()
    method, _, noise = name.partition("-")
    make = getattr(mb, f"make_{method}")
    noise_cov = _noise_models()[noise] if noise else cov
    return make(epochs.average(), forward, noise_cov, **VARIANTS[name])


def _write():
    for name in VARIANTS:
        fit, stem = fit_variant(name), FOLDER / f"{name}-v{FORMAT_VERSION}"
        fit.save(f"{stem}-bayesinv.h5", overwrite=True)
        stc = fit.apply(probe(fit.info), pick_ori="vector")
        np.save(f"{stem}-estimate.npy", stc.data.astype(np.float32))
    for name, model in _noise_models().items():
        stem = FOLDER / f"{name}-v{FORMAT_VERSION}"
        model.save(f"{stem}-noise.h5", overwrite=True)
        np.save(f"{stem}-cov.npy", model.to_covariance().data)


if __name__ == "__main__":
    _write()
