"""How far a head model errs: in ways that the data show, and in ways they cannot."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from ...adapter.channels import channel_types
from ...adapter.problem import Problem
from ...anatomy.subject import is_template
from ...kernels.types import Array
from ...utils.checks import check_option

HeadError = Literal["auto", "none", "individual", "template"]

# An intracranial pulse at a known place showed errors of the field that were
# correlated by 0.8 exp(-distance / 20 mm) between electrodes.
_CORRELATION, _CORRELATION_LENGTH = 0.8, 0.02
# MEG does not pass through the skull's conductivity, and errs half as much as EEG.
MEG_SHARE = 0.5


@dataclass(frozen=True)
class Head:
    """The errors of one kind of head model, as standard deviations."""

    name: str
    field: tuple[float, float]  # bounds on the rough error, as a share of the field
    smooth: float  # the share of the field that errs smoothly, as under a wrong skull
    shift: float  # metres along each axis, from the coregistration
    depth: float  # of the distance from the head's centre, from the skull (EEG)
    scale: float  # of all amplitudes, from the conductivities and the anatomy
    cortex: float  # metres along each axis, between the modelled cortex and the real


_HEADS = {
    # Even in a perfect head, the field between locations is interpolated.
    "none": Head("none", (0.002, 0.03), 0.0, 0.0, 0.0, 0.0, 0.0),
    "individual": Head("individual", (0.03, 0.25), 0.07, 0.0023, 0.07, 0.3, 0.001),
    "template": Head("template", (0.06, 0.25), 0.1, 0.005, 0.1, 0.35, 0.004),
}


def check_head_error(head_error: HeadError) -> None:
    """Raise unless this is a kind of head model."""
    check_option("head_error", head_error, ("auto", *_HEADS))


def choose_head(head_error: HeadError, problem: Problem) -> Head:
    """Return the errors that were asked for, or those that suit the source space."""
    if head_error == "auto":
        head_error = "template" if is_template(problem.sources.src) else "individual"
    return _HEADS[head_error]


def sensor_scales(problem: Problem) -> Array:
    """Return each channel's unit: the root mean square of the noise on its type."""
    kinds, scales = channel_types(problem.info), np.sum(problem.colorer**2, axis=1)
    for kind in np.unique(kinds):
        scales[kinds == kind] = scales[kinds == kind].mean()
    return np.sqrt(scales)


def error_shape(problem: Problem, fields: Array) -> Array:
    """Return the covariance between channels of a field's error, of mean variance 1.

    Half of it is the same on all channels of a type. The other half grows with the
    field at each channel, as errors of calibration and of position do.

    Parameters
    ----------
    problem : Problem
        The problem.
    fields : array, shape (n_modes, n_channels)
        The response, in units of ``sensor_scales``.
    """
    kinds, variances = channel_types(problem.info), np.sum(fields**2, axis=0)
    variances /= variances.mean()
    for kind in np.unique(kinds):
        own = variances[kinds == kind]
        variances[kinds == kind] = (own + own.mean()) / 2
    eeg = kinds == "eeg"
    deviations = np.sqrt(variances) * np.where(eeg, 1, MEG_SHARE)
    places = np.array([ch["loc"][:3] for ch in problem.info["chs"]])[eeg]
    gaps = cdist(places, places)
    near = _CORRELATION * np.exp(-gaps / _CORRELATION_LENGTH)
    correlation = np.zeros((len(kinds), len(kinds)))
    if np.isfinite(gaps).all() and np.sum(gaps == 0) == len(gaps):
        correlation[np.ix_(eeg, eeg)] = near
    np.fill_diagonal(correlation, 1)
    return correlation * deviations * deviations[:, None]
