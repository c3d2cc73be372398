"""The power of an evoked response, free of the noise that an average keeps."""

import mne
import numpy as np

from ..adapter.recording import read_trials
from ..kernels.types import Array
from ..utils.checks import check_number
from .model import Model


def check_linear(model: Model) -> None:
    """Raise unless signal and noise pass through a fit independently."""
    if not model.operator.linear:
        raise ValueError(
            "This fit adapts its filter to each sample, so its noise cannot be told "
            "from its signal. Use a fit with one filter for all samples."
        )


def _power(model: Model, components: Array) -> Array:
    return model.sources.orient(components, model.active, None) ** 2


def _noise_power(model: Model, noise_cov: mne.Covariance) -> Array:
    """Return the power (n_active, 1) of one trial's noise after the filter."""
    if not model.operator.pointwise:
        raise ValueError(
            "This fit filters in time, so the noise in its estimate does not follow "
            "from a covariance between channels. Pass Epochs instead of an Evoked."
        )
    values, vectors = np.linalg.eigh(model.whitener @ noise_cov.data @ model.whitener.T)
    root = vectors * np.sqrt(np.maximum(values, 0))
    passed = model.operator.apply(root, np.zeros(len(root)), 1.0)
    return _power(model, passed).sum(axis=1, keepdims=True)


def evoked_power(
    model: Model, noise_cov: mne.Covariance, inst: mne.Evoked | mne.BaseEpochs
) -> Array:
    """Return an unbiased estimate (n_active, n_times) of the squared mean moment."""
    check_linear(model)
    trials = (
        model.components(trial, inst.times, inst.info["sfreq"])
        for trial in read_trials(inst, noise_cov.ch_names)
    )
    if isinstance(inst, mne.Evoked):
        check_number("nave", inst.nave, 0, exclusive=True)
        return _power(model, next(trials)) - _noise_power(model, noise_cov) / inst.nave
    total, squares, count = np.zeros(()), np.zeros(()), 0
    for trial in trials:
        total, squares, count = total + trial, squares + _power(model, trial), count + 1
    if count < 2:
        raise ValueError(f"The evoked power needs at least 2 epochs, got {count}.")
    # The square of the sum, less the squares, holds the products of different trials.
    return (_power(model, total) - squares) / (count * (count - 1))
