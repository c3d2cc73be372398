"""The time courses, or the band, that sources are confined to."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ...adapter.problem import Problem
from ...kernels.reml import subspaces
from ...kernels.types import Array
from ...utils.checks import check_number, check_option

TemporalBasis: TypeAlias = Literal["cosine", "gaussian", "svd"] | ArrayLike | None

_GAUSSIAN_WIDTH = 0.016  # seconds


@dataclass(frozen=True, eq=False)
class BasisOptions:
    """The options of ``make_reml`` that choose a temporal basis."""

    basis: TemporalBasis = None
    n_modes: int | None = None
    fmin: float | None = None
    fmax: float | None = None


def check_band(
    fmin: float | None, fmax: float | None, sfreq: float
) -> tuple[float, float]:
    """Return a band of some width, in Hz; by default all frequencies."""
    low, high = 0.0 if fmin is None else fmin, sfreq / 2 if fmax is None else fmax
    check_number("fmin", low, 0, sfreq / 2)
    check_number("fmax", high, 0, sfreq / 2)
    if low >= high:
        raise ValueError(f"fmin ({low:g} Hz) must be below fmax ({high:g} Hz).")
    return float(low), float(high)


def pass_band(
    problem: Problem, fmin: float | None = None, fmax: float | None = None
) -> tuple[float, float]:
    """Return a checked band, in Hz, by default that of the data's filters."""
    info, nyquist = problem.info, problem.sfreq / 2
    low = info["highpass"] if fmin is None else fmin
    high = min(info["lowpass"] or nyquist, nyquist) if fmax is None else fmax
    return check_band(low, high, problem.sfreq)


def temporal_modes(problem: Problem, options: BasisOptions) -> Array | None:
    """Turn the options of a temporal basis into orthonormal columns, or None."""
    basis, n_modes = options.basis, options.n_modes
    fmin, fmax = options.fmin, options.fmax
    banded, name = fmin is not None or fmax is not None, None
    if basis is None and banded:
        basis = "cosine"
    if isinstance(basis, str):
        check_option("temporal_basis", name := basis, ("cosine", "gaussian", "svd"))
    if banded and name != "cosine":
        raise ValueError("fmin and fmax go only with temporal_basis='cosine'.")
    if n_modes is not None:
        check_number("n_modes", n_modes, 1, integer=True)
        if name is None:
            raise ValueError("n_modes needs a temporal_basis that is given by name.")
    if basis is None:
        return None
    if problem.recording.spans is not None:
        raise ValueError(
            "A temporal basis needs trials. Cut Raw with mne.make_fixed_length_epochs."
        )
    times = problem.times
    if name == "svd":
        return subspaces.principal_modes(problem.sample, n_modes)
    if name == "gaussian":
        window = subspaces.tapered_window(len(times), problem.sfreq)
        return subspaces.gaussian_modes(times, _GAUSSIAN_WIDTH, window, n_modes)
    if name is None:
        return _given_modes(problem, basis)
    low, high = pass_band(problem, fmin, fmax)
    # A short window's mean holds frequencies well above a slow high-pass filter's.
    lowest = low if fmin is not None or low > 0.25 * problem.sfreq / len(times) else 0
    modes = subspaces.cosine_modes(len(times), problem.sfreq, lowest, high)
    if not modes.size:
        raise ValueError(
            f"A window of {len(times)} samples has no cosine from {low:g} to {high:g} "
            "Hz. Widen the band or the window."
        )
    return modes[:, :n_modes]


def _given_modes(problem: Problem, basis: ArrayLike) -> Array:
    modes, recording = np.asarray(basis), problem.recording
    lengths = (len(problem.times), len(recording.times))
    if modes.ndim != 2 or len(modes) not in lengths or modes.dtype.kind not in "fiu":
        raise ValueError(
            "temporal_basis must be a name, or a real array with a row for each time "
            f"of the window ({lengths[0]}) or of inst ({lengths[1]}), got the shape "
            f"{modes.shape}."
        )
    modes = modes if len(modes) == lengths[0] else modes[recording.window]
    if not (np.isfinite(modes).all() and modes.any()):
        raise ValueError("temporal_basis must be finite, and not zero in the window.")
    spanned = linalg.orth(modes.astype(float))
    spanned[~modes.any(axis=1)] = 0
    return spanned
