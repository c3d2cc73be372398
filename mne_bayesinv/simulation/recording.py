"""Simulated trials with a known answer."""

from dataclasses import dataclass, field, replace
from typing import Literal

import mne
import numpy as np
from mne.transforms import apply_trans, invert_transform
from numpy.typing import ArrayLike

from ..anatomy import template
from ..kernels.types import Array
from ..utils.checks import check_number, check_option, check_type
from ..utils.progress import with_clock
from ..utils.types import RandomState
from .background import Background, lowpass, make_background, reference
from .errors import NO_ERRORS, HeadErrors, tilted, true_gain
from .head import TemplateHead, scattered_forward
from .sources import Dipoles, bursts, choose, dipoles_of, grow

_REST_SECONDS = 30.0
_MIN_REST_SAMPLES = 4000


@dataclass(frozen=True, eq=False)
class Simulation:
    """A recording and the truth behind it, as :func:`simulate` returns them.

    Attributes
    ----------
    evoked : mne.Evoked
        The average of the trials.
    epochs : mne.Epochs
        The trials.
    noise_cov : mne.Covariance
        The single-trial noise covariance, estimated from at least 30 s of other noise.
    positions : ndarray, shape (n_sources, 3)
        The true positions, in metres in the head frame; for a patch, its centre of
        mass. ``head.to_mni`` gives their MNI coordinates.
    orientations : ndarray, shape (n_sources, 3)
        The true orientations, unit vectors in the head frame; for a patch, that of its
        net current.
    time_courses : ndarray, shape (n_sources, n_times)
        The true moments, averaged over trials, in A m. That of a patch adds up the
        sizes of its currents, some of which cancel.
    trial_time_courses : ndarray, shape (n_trials, n_sources, n_times)
        The true moments in each trial, in A m.
    patches : list of ndarray, shape (n_points, 3)
        The active points of each source, in metres in the head frame.
    gain : ndarray, shape (n_channels, n_sources)
        The true field of each source, for a moment of 1 A m.
    """

    evoked: mne.Evoked
    epochs: mne.BaseEpochs = field(repr=False)
    noise_cov: mne.Covariance = field(repr=False)
    positions: Array
    orientations: Array = field(repr=False)
    time_courses: Array = field(repr=False)
    trial_time_courses: Array = field(repr=False)
    patches: list[Array] = field(default_factory=list, repr=False)
    gain: Array = field(default_factory=lambda: np.empty((0, 0)), repr=False)


@with_clock
def simulate(
    head: TemplateHead,
    sources: int | ArrayLike = 3,
    *,
    time_courses: ArrayLike | None = None,
    orientations: ArrayLike | None = None,
    snr_db: float | None = 5.0,
    n_trials: int = 30,
    tmin: float = -0.2,
    tmax: float = 0.3,
    noise: Literal["brain", "white"] = "brain",
    off_grid: bool = False,
    extent: ArrayLike = 0.0,
    head_errors: bool | HeadErrors = False,
    random_state: RandomState = 0,
) -> Simulation:
    """Simulate trials of a few dipoles or patches in noise.

    Parameters
    ----------
    head : TemplateHead
        The head, from :func:`template_head` or :func:`individual_head`.
    sources : int | array-like, shape (n_sources, 3)
        How many sources to draw, at least 20 mm apart, from the three quarters of the
        brain that the sensors see best; 0 gives noise alone. Or positions, in metres
        in the head frame, each of which moves to the nearest available location.
    time_courses : array-like, shape ([n_trials, ]n_sources, n_times) | None
        The moments from ``tmin`` on, in A m, for all trials or for each. Their shape
        overrides ``tmax`` and ``n_trials``. By default, overlapping and partly
        correlated bursts that are silent before 0 s.
    orientations : array-like, shape (n_sources, 3) | None
        Directions in the head frame. By default normal to the cortex, and random in
        a volume.
    snr_db : float | None
        All moments are scaled by one factor to give this ratio of signal to noise
        power, after whitening and from 0 s on. It is that of the average if the
        trials share their time courses, and of single trials if each has its own.
        None leaves the moments as given (the default bursts: 10 nAm RMS).
    n_trials : int
        The number of trials.
    tmin, tmax : float
        The first and last time of a trial, in s.
    noise : "brain" | "white"
        ``"brain"`` is the field of 2000 random dipoles plus a tenth of sensor noise,
        with a falling spectrum, low-passed at 40 Hz. ``"white"`` is independent over
        channels and samples. Either has about 5 µV, 200 fT or 40 fT/cm in one trial.
    off_grid : bool
        Whether the sources lie between the locations of ``head.forward``, as real
        ones do, rather than on them. With patches or head errors they always do.
    extent : float | array-like, shape (n_sources,)
        The radius of each source along the cortex, in metres; 0 is a point.
    head_errors : bool | HeadErrors
        How the head that makes the data differs from ``head.forward``. True gives the
        ordinary errors of coregistration, skull and sensors, ``HeadErrors()``. False
        simulates in the solver's own model, which flatters every method.
    random_state : int | numpy.random.Generator | None
        The seed of sources, noise and head errors.

    Returns
    -------
    simulation : Simulation
        The average, the trials, a noise covariance and the truth.
    """
    check_type("head", head, TemplateHead, "a head from template_head()")
    check_option("noise", noise, ("brain", "white"))
    check_number("n_trials", n_trials, 1, integer=True)
    check_type("head_errors", head_errors, (bool, HeadErrors), "a bool or a HeadErrors")
    errors = HeadErrors() if head_errors is True else head_errors or NO_ERRORS
    exact = not (
        head_errors or np.any(extent) or (off_grid and head.shape.seed is not None)
    )
    if snr_db is not None:
        check_number("snr_db", snr_db)
    rng = np.random.default_rng(random_state)
    with mne.use_log_level("warning"):
        brain_gain = _scattered(head).gain() if noise == "brain" else None
        background = make_background(head.info, brain_gain)
        dipoles = (
            _scattered(head)
            if off_grid or not exact
            else dipoles_of(head.forward, head.info.ch_names)
        )
        dipoles = dipoles.take(choose(sources, dipoles, background.whitener, rng))
        dipoles = _oriented(dipoles, orientations)
        extents = _extents(extent, len(dipoles.positions), head.forward["src"])
        patches = grow(dipoles, extents, head.forward["src"], orientations is not None)
        if exact:
            gain = reference(head.info) @ dipoles.gain()
        else:
            # A stream of its own leaves sources and noise as they are without errors.
            own = rng.spawn(1)[0]
            patches = tilted(patches, errors.tilt * (orientations is None), own)
            gain = reference(head.info) @ true_gain(head, patches, errors, own)
        times, moments = _moments(
            head.info, time_courses, gain.shape[1], tmin, tmax, rng
        )
        n_trials = len(moments) if moments.ndim == 3 else n_trials
        if snr_db is not None:
            signal = background.whitener @ gain, moments[..., times >= 0]
            moments *= _scale(*signal, snr_db, 1 if moments.ndim == 3 else n_trials)
        data = background.draw(rng, n_trials, len(times))
        data += gain @ moments
        info = _lowpassed(head.info) if noise == "brain" else head.info.copy()
        epochs = mne.EpochsArray(data, info, tmin=times[0], event_id={"simulated": 1})
        noise_cov = _estimated_covariance(info, background, rng)
        trials = np.broadcast_to(moments, (n_trials, *moments.shape[-2:]))
        return Simulation(
            epochs.average(),
            epochs,
            noise_cov,
            np.reshape([patch.centre for patch in patches], (-1, 3)),
            template.unit(np.reshape([p.moments.sum(0) for p in patches], (-1, 3))),
            trials.mean(axis=0),
            trials,
            [patch.positions for patch in patches],
            gain,
        )


def _scattered(head: TemplateHead) -> Dipoles:
    """Return dipoles on no grid. Their fields are those in the template's head."""
    on_cortex = head.forward["src"].kind == "surface"
    found = dipoles_of(scattered_forward(head.sensors, on_cortex), head.info.ch_names)
    if head.shape.seed is None:
        return found
    to_mri, to_head = template.head_to_mri(), invert_transform(head.trans)
    points = apply_trans(to_mri, found.positions)
    normals = head.shape.normals(points, apply_trans(to_mri, found.orientations, False))
    return replace(
        found,
        positions=apply_trans(to_head, head.shape.brain(points)),
        orientations=apply_trans(to_head, normals, move=False),
    )


def _extents(extent: ArrayLike, n_sources: int, src: mne.SourceSpaces) -> Array:
    radii = np.asarray(extent, float)
    if radii.shape not in ((), (n_sources,)) or not np.all(
        (radii >= 0) & (radii <= 0.1)
    ):
        raise ValueError(
            "extent must be a radius of 0 to 0.1 m, or one for each of the "
            f"{n_sources} sources, got {extent!r}."
        )
    if radii.any() and src.kind != "surface":
        raise ValueError("extent needs a head with a cortex, such as spacing='oct5'.")
    return np.broadcast_to(radii, n_sources)


def _oriented(dipoles: Dipoles, orientations: ArrayLike | None) -> Dipoles:
    if orientations is None:
        return dipoles
    given = np.asarray(orientations, float)
    if given.shape != dipoles.positions.shape or not given.any(axis=1).all():
        raise ValueError(
            f"orientations must be non-zero vectors of shape {dipoles.positions.shape}."
        )
    return replace(dipoles, orientations=given / np.linalg.norm(given, axis=1)[:, None])


def _moments(
    info: mne.Info,
    given: ArrayLike | None,
    n_sources: int,
    tmin: float,
    tmax: float,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return the times and the unscaled time courses."""
    sfreq = info["sfreq"]
    first, last = round(tmin * sfreq), round(tmax * sfreq)
    if given is not None:
        moments = np.array(given, float)
        if moments.ndim not in (2, 3) or moments.shape[-2] != n_sources:
            raise ValueError(
                f"time_courses must have shape ([n_trials, ]{n_sources}, n_times), "
                f"got {moments.shape}."
            )
        last = first + moments.shape[-1] - 1
    if last < max(first, 0):
        raise ValueError(
            f"A trial from {first / sfreq:g} to {last / sfreq:g} s has no sample from "
            "0 s on: change tmin or tmax."
        )
    times = np.arange(first, last + 1) / sfreq
    return times, bursts(n_sources, times, rng) if given is None else moments


def _scale(gain: Array, moments: Array, snr_db: float, n_averaged: int) -> float:
    """Return the factor that brings whitened fields to a signal-to-noise ratio."""
    energy = np.sum(moments * (gain.T @ gain @ moments), axis=-2).mean()
    power = n_averaged * energy / len(gain)
    return np.sqrt(10 ** (snr_db / 10) / power) if power > 0 else 1.0


def _lowpassed(info: mne.Info) -> mne.Info:
    """Record the noise's band in the info, which only filtering may do."""
    blank = mne.io.RawArray(np.zeros((info["nchan"], 2)), info.copy())
    gentle = {"order": 1, "ftype": "butter", "padlen": 0}
    return blank.filter(
        None, lowpass(info["sfreq"]), method="iir", iir_params=gentle
    ).info


def _estimated_covariance(
    info: mne.Info, background: Background, rng: np.random.Generator
) -> mne.Covariance:
    n_samples = max(int(_REST_SECONDS * info["sfreq"]), _MIN_REST_SAMPLES)
    rest = background.draw(rng, 1, n_samples)[0]
    projs = info.copy()["projs"]
    return mne.Covariance(np.cov(rest), info.ch_names, [], projs, n_samples - 1)
