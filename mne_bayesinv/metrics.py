"""How far a source estimate lies from a known truth."""

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse
from scipy.spatial.distance import cdist

from .anatomy.geometry import strongest_peaks
from .kernels.types import Array
from .utils.types import Estimate

__all__ = [
    "earth_movers_distance",
    "localization_bound",
    "localization_error",
    "normalized_error",
    "peak_localization_error",
    "time_course_error",
]


def earth_movers_distance(
    stc: Estimate,
    forward: mne.Forward,
    positions: ArrayLike,
    time_courses: ArrayLike | None = None,
    *,
    tmin: float | None = 0.0,
    tmax: float | None = None,
) -> float:
    """Compute how far the estimated amplitude must move to become the true one.

    Both maps hold each source's norm over time and are scaled to sum to one, so
    misplaced, missing, spurious and blurred sources all count.

    Parameters
    ----------
    stc : source estimate
        Any of MNE's source estimates, scalar or vector.
    forward : mne.Forward
        The forward model that it was made with.
    positions : array-like, shape (n_sources, 3)
        The true positions, in metres in the head frame.
    time_courses : array-like, shape (n_sources, n_times) | None
        The true moments at ``stc.times``. None weighs the sources equally.
    tmin, tmax : float | None
        The times to compare, in s. None is the estimate's first or last.

    Returns
    -------
    distance : float
        In metres; infinite for an all-zero estimate.
    """
    window = _window(stc, tmin, tmax)
    mass, positions = _strength(stc, window), _points(positions)
    truth = np.ones(len(positions))
    if time_courses is not None:
        truth = np.linalg.norm(_truth(time_courses, stc, len(truth))[:, window], axis=1)
    if not truth.any():
        raise ValueError("time_courses is zero throughout the window.")
    if not mass.any():
        return np.inf
    distances = cdist(_locations(stc, forward)[mass > 0], positions)
    return _transport(distances, mass[mass > 0] / mass.sum(), truth / truth.sum())


def _transport(distances: Array, supply: Array, demand: Array) -> float:
    """Return the least mean distance that turns one distribution into another."""
    n, k = distances.shape
    if min(n, k) == 1:
        return float(supply @ distances @ demand)
    leaving = sparse.kron(sparse.eye(n), np.ones((1, k)))
    # The last demand follows from the others, and would clash by round-off.
    arriving = sparse.kron(np.ones((1, n)), sparse.eye(k - 1, k))
    # Masses of order one keep the solver's absolute tolerances harmless.
    totals = n * np.concatenate([supply, demand[:-1]])
    plan = optimize.linprog(
        distances.ravel(),
        A_eq=sparse.vstack([leaving, arriving]),
        b_eq=totals,
        method="highs-ipm",
        options={"presolve": False},
    )
    return plan.fun / n


def time_course_error(
    stc: Estimate,
    time_courses: ArrayLike,
    *,
    tmin: float | None = 0.0,
    tmax: float | None = None,
) -> float:
    """Compute one minus the mean best correlation with each true time course.

    Parameters
    ----------
    stc : source estimate
        A signed estimate: of fixed orientation, or made with ``pick_ori="normal"``
        or ``"vector"``. A vector counts along its direction of greatest power.
    time_courses : array-like, shape (n_sources, n_times)
        The true moments at ``stc.times``.
    tmin, tmax : float | None
        The times to compare, in s. None is the estimate's first or last.

    Returns
    -------
    error : float
        From 0, when each true time course appears somewhere up to sign and scale, to
        1, as for an all-zero estimate.
    """
    window = _window(stc, tmin, tmax)
    truth = _truth(time_courses, stc)[:, window]
    if not np.ptp(truth, axis=1).all():
        raise ValueError("Each of time_courses must vary within the window.")
    found = stc.data[..., window][_strength(stc, window) > 0]
    if found.ndim == 3:
        directions = np.linalg.eigh(found @ found.transpose(0, 2, 1))[1][..., -1]
        found = np.einsum("ni,nit->nt", directions, found)
    found = found[np.ptp(found, axis=1) > 0]
    if not len(found):
        return 1.0
    correlations = np.abs(1 - cdist(truth, found, "correlation"))
    return float(1 - correlations.max(axis=1).mean())


def localization_error(
    stc: Estimate,
    forward: mne.Forward,
    positions: ArrayLike,
    *,
    tmin: float | None = 0.0,
    tmax: float | None = None,
) -> Array:
    """Compute the distance from each true source to the peak that it is paired with.

    The estimate's strongest peaks, as many as there are true sources, are paired with
    them one to one at the least total distance. A peak is a location with no stronger
    one within 15 mm, or 1.5 times the source spacing if that is more.

    Parameters
    ----------
    stc : source estimate
        Any of MNE's source estimates, scalar or vector.
    forward : mne.Forward
        The forward model that it was made with.
    positions : array-like, shape (n_sources, 3)
        The true positions, in metres in the head frame.
    tmin, tmax : float | None
        The times to compare, in s. None is the estimate's first or last.

    Returns
    -------
    errors : ndarray, shape (n_sources,)
        In metres. With too few peaks, a source left over gets its distance to the
        nearest one; infinite for an all-zero estimate.
    """
    positions, locations = _points(positions), _locations(stc, forward)
    strength = _strength(stc, _window(stc, tmin, tmax))
    peaks = strongest_peaks(strength, locations, len(positions), forward["source_rr"])
    distances = cdist(positions, locations[peaks])
    errors = distances.min(axis=1, initial=np.inf)
    paired = optimize.linear_sum_assignment(distances)
    errors[paired[0]] = distances[paired]
    return errors


def peak_localization_error(
    stc: Estimate, forward: mne.Forward, position: ArrayLike, *, threshold: float = 0.85
) -> float:
    """Compute the localisation error of Phillips et al. (2002) for one source.

    Parameters
    ----------
    stc : source estimate
        Any of MNE's source estimates, scalar or vector.
    forward : mne.Forward
        The forward model that it was made with.
    position : array-like, shape (3,)
        The centre of the true source, in metres in the head frame.
    threshold : float
        The samples count at which the largest amplitude reaches this share of its
        overall maximum.

    Returns
    -------
    error : float
        The largest distance from such a sample's peak to the source, in metres;
        infinite for an all-zero estimate.
    """
    centre = _points(position)
    if len(centre) != 1 or not 0 < threshold <= 1:
        raise ValueError("Need one position, and a threshold above 0 and at most 1.")
    amplitude = _amplitude(stc.data)
    if not amplitude.any():
        return np.inf
    strong = amplitude.max(axis=0) >= threshold * amplitude.max()
    peaks = _locations(stc, forward)[amplitude[:, strong].argmax(axis=0)]
    return float(cdist(peaks, centre).max())


def localization_bound(errors: ArrayLike, *, share: float = 0.8) -> tuple[float, float]:
    """Find the least bound on most runs' errors, the maxLE of Phillips et al. (2002).

    Parameters
    ----------
    errors : array-like, shape (n_runs,)
        One localisation error a run.
    share : float
        The least share of the runs that must lie within the bound.

    Returns
    -------
    bound : float
        In the unit of ``errors``.
    within : float
        The share of the runs that do lie within it.
    """
    errors = np.asarray(errors, float)
    if not errors.size or np.isnan(errors).any():
        raise ValueError("errors must hold at least one value, and no NaN.")
    bound = np.quantile(errors, share, method="inverted_cdf")
    return float(bound), float(np.mean(errors <= bound))


def normalized_error(stc: Estimate, true_stc: Estimate) -> float:
    """Compute the "RMSE" of Phillips et al. (2002) between two estimates.

    This is the Frobenius norm of their difference after each is scaled to a largest
    amplitude of one. It is not averaged, so it grows with locations and samples, and
    it favours focal estimates even when they are misplaced.

    Parameters
    ----------
    stc, true_stc : source estimate
        The estimate and the truth, on the same vertices and times.

    Returns
    -------
    error : float
        Without unit.
    """
    same = stc.data.shape == true_stc.data.shape
    if not same or not all(map(np.array_equal, stc.vertices, true_stc.vertices)):
        raise ValueError(
            "stc and true_stc must have the same vertices, orientations and times; "
            f"their shapes are {stc.data.shape} and {true_stc.data.shape}."
        )
    found, truth = (s.data / (_amplitude(s.data).max() or 1) for s in (stc, true_stc))
    return float(np.linalg.norm(found - truth))


def _amplitude(data: Array) -> Array:
    return np.linalg.norm(data, axis=1) if data.ndim == 3 else np.abs(data)


def _strength(stc: Estimate, window: Array) -> Array:
    return np.linalg.norm(_amplitude(stc.data[..., window]).astype(float), axis=1)


def _window(stc: Estimate, tmin: float | None, tmax: float | None) -> Array:
    if not hasattr(stc, "vertices"):
        raise TypeError(f"stc must be an MNE source estimate, got {type(stc)}.")
    start = -np.inf if tmin is None else tmin - stc.tstep / 2
    stop = np.inf if tmax is None else tmax + stc.tstep / 2
    window = (stc.times >= start) & (stc.times <= stop)
    if not window.any():
        raise ValueError(f"The estimate has no sample from tmin={tmin} to tmax={tmax}.")
    return window


def _locations(stc: Estimate, forward: mne.Forward) -> Array:
    spaces = forward["src"]
    if len(spaces) != len(stc.vertices) or not all(
        np.isin(v, s["vertno"]).all() for s, v in zip(spaces, stc.vertices, strict=True)
    ):
        raise ValueError("The estimate has vertices that the forward model lacks.")
    return np.concatenate(
        [s["rr"][v] for s, v in zip(spaces, stc.vertices, strict=True)]
    )


def _points(positions: ArrayLike) -> Array:
    points = np.atleast_2d(np.asarray(positions, float))
    if points.shape[1:] != (3,) or not len(points) or not (np.abs(points) < 1).all():
        raise ValueError(
            "True positions must be in metres, of shape (n_sources, 3) with at least "
            f"one source, got {positions!r}."
        )
    return points


def _truth(
    time_courses: ArrayLike, stc: Estimate, n_sources: int | None = None
) -> Array:
    truth = np.atleast_2d(np.asarray(time_courses, float))
    expected = (n_sources or len(truth), len(stc.times))
    if truth.shape != expected:
        raise ValueError(f"time_courses must have shape {expected}, got {truth.shape}.")
    return truth
