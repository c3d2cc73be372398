"""Dipoles by generalized least squares."""

from functools import partial

import mne
import numpy as np
from mne.utils import logger, verbose

from ..adapter.kronecker import WindowNoise
from ..adapter.prepare import prepare
from ..adapter.problem import Problem
from ..adapter.sources import check_forward
from ..kernels import dipole_search as kernel
from ..kernels.kronecker.least_squares import LeastSquares
from ..kernels.posterior import as_blocks
from ..kernels.types import Array
from ..utils.checks import check_number, check_type
from ..utils.progress import with_clock
from ..utils.types import NoiseCov, Rank, Verbose

_MAX_UNKNOWNS = 3000  # of the normal equations under several groups


def _full_model(problem: Problem, data: Array, n_columns: int) -> LeastSquares | None:
    """Return the least squares under several groups; with one, they are ordinary."""
    noise = problem.temporal
    if not isinstance(noise, WindowNoise) or len(noise.window.covariances) == 1:
        return None
    mixing, analysis = noise.white_mixing(problem), noise.window.analysis
    missing = mixing.shape[1] - problem.rank
    if missing and (missing + n_columns) * analysis.shape[1] > _MAX_UNKNOWNS:
        raise ValueError(
            f"The noise model has rank {mixing.shape[1]}, and the fit only "
            f"{problem.rank}. Fit the model to the channels of the dipole fit, or use "
            "a one-pair model."
        )
    return LeastSquares(data @ analysis, mixing, noise.window)


def _as_dipole(
    problem: Problem, placed: list[kernel.Placed], courses: Array, data: Array
) -> mne.Dipole:
    left = data - kernel.fields_of(placed, problem.rank) @ courses
    khi2, power = np.sum(left**2, axis=0), np.sum(data**2, axis=0)
    gof = 100 * (1 - np.divide(khi2, power, np.ones_like(khi2), where=power > 0))
    moments = np.split(courses, len(placed))
    order = np.argsort([-np.sum(moment**2) for moment in moments], kind="stable")
    parts = []
    for index in order:
        dipole, frame = placed[index], problem.sources.frames[placed[index].location]
        moment = moments[index].T @ dipole.axes
        if problem.n_orient == 1:
            amplitude, ori = moment[:, 0], np.tile(frame, (len(moment), 1))
        else:
            amplitude = np.linalg.norm(moment, axis=1)
            moment[amplitude == 0] = dipole.axes[-1]
            ori = moment / np.linalg.norm(moment, axis=1, keepdims=True)
        pos = np.tile(dipole.position, (len(ori), 1))
        parts.append((problem.times, pos, amplitude, ori, gof, khi2))
    *fields, khi2 = (np.concatenate(column) for column in zip(*parts, strict=True))
    nfree = np.full(len(khi2), problem.rank - len(courses))
    return mne.Dipole(*fields, khi2=khi2, nfree=nfree)


@verbose
@with_clock
def fit_dipole(
    evoked: mne.Evoked,
    forward: mne.Forward,
    noise_cov: NoiseCov = None,
    *,
    n_dipoles: int = 1,
    tmin: float | None = None,
    tmax: float | None = None,
    rank: Rank = None,
    verbose: Verbose = None,
) -> mne.Dipole:
    """Fit dipoles that stay in place over a window, by generalized least squares.

    Unlike ``mne.fit_dipole``, which fits each sample on its own, this weighs the whole
    window by the noise model, in space and in time.

    Parameters
    ----------
    evoked : instance of mne.Evoked
        The data.
    forward : instance of mne.Forward
        The places to try. On a surface a dipole stays on a vertex; in a volume grid of
        about 10 mm or finer it moves between the points. With fixed orientations it
        keeps its orientation, and otherwise it may rotate.
    noise_cov : instance of mne.Covariance | noise model | None
        The noise covariance of single trials, or a model from
        :mod:`mne_bayesinv.noise`. With None the noise is learned from the samples
        before 0 s; if there are none, the sensor types are only balanced.
    n_dipoles : int
        The number of dipoles. Several are fitted together, by a local search.
    tmin, tmax : float | None
        The window of the fit, in seconds; by default from 0 s to the end.
    rank : None | "info" | "full" | dict
        The rank of the data, such as ``{"meg": 69}``. None finds it.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    dipole : instance of mne.Dipole
        One entry for each time of the window: ``pos`` in metres in the head frame, and
        ``amplitude`` in A m (signed, if orientations are fixed). Several dipoles follow
        each other, the strongest first. ``gof`` and ``khi2`` are of all together, after
        whitening in space.
    """
    check_type("evoked", evoked, mne.Evoked, "an Evoked")
    check_number("n_dipoles", n_dipoles, 1, integer=True)
    check_forward(forward)
    loose = float(not mne.forward.is_fixed_orient(forward))
    problem = prepare(
        evoked, forward, noise_cov, tmin=tmin, tmax=tmax, loose=loose, rank=rank
    )
    sources, n_free = problem.sources, problem.n_orient
    blocks = as_blocks(problem.gain, n_free)
    if n_free == 3:
        blocks = sources.frames.swapaxes(1, 2) @ blocks  # moments in the head frame
        meg_only = "eeg" not in problem.subspace.modality
        n_free -= meg_only and kernel.is_blind_to_one_axis(blocks)
    if n_dipoles * n_free >= problem.rank:
        raise ValueError(
            f"n_dipoles={n_dipoles} needs data of rank above {n_dipoles * n_free}, and "
            f"evoked has rank {problem.rank}."
        )
    data, white = problem.spatial_only().sample[0], problem.sample[0]
    full = _full_model(problem, data, n_dipoles * n_free)
    if white.shape[1] > len(white):
        white = np.transpose(np.linalg.qr(white.T, mode="r"))
    placed = kernel.Search(
        blocks,
        sources.positions,
        (sources.hemisphere == "") & (problem.n_orient == 3),
        n_free,
        white,
        partial(kernel.residual_power, white) if full is None else full.misfit,
    ).run(n_dipoles)
    fields = kernel.fields_of(placed, problem.rank)
    courses = np.linalg.lstsq(fields, data, rcond=None)[0]
    if full is not None:
        # Outside the model's temporal subspace, the ordinary estimate stands.
        change = full.solve(fields)[0] - courses @ full.dynamics.analysis
        courses += change @ full.dynamics.synthesis.T
    dipole = _as_dipole(problem, placed, courses, data)
    logger.info(f"Fitted {n_dipoles} dipole(s); best fit {dipole.gof.max():.1f} %")
    return dipole
