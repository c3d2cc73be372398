"""Saketini: a scan with a factor model of everything else."""

from functools import partial
from typing import Literal

import mne
import numpy as np

from ...adapter.prepare import prepare
from ...adapter.recording import Instance
from ...inverse.details import SaketiniDetails
from ...inverse.fitted import BayesianInverse
from ...kernels.beamforming import as_orientations
from ...kernels.lead_fields import field_per_moment
from ...kernels.saketini import scan
from ...utils.checks import check_number, check_option, check_stopping
from ...utils.types import Loose, NoiseCov, Rank, Verbose
from ..interface import fitting_function, shorthand
from . import common

# A few locations creep along a ridge of the evidence for ever, and change nothing.
_STRAGGLERS = 0.01
# Keeps a short window from being fitted to a thousandth of a nat.
_FEWEST_VALUES = 10_000


@fitting_function
def make_saketini(
    inst: Instance,
    forward: mne.Forward,
    noise_cov: NoiseCov = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    loose: Loose = "auto",
    rank: Rank = None,
    form: Literal["fast", "full"] = "fast",
    units: common.Units = "noise SD",
    n_factors: int | None = None,
    learn_noise: bool = True,
    max_iter: int = 500,
    tol: float = 1e-6,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> BayesianInverse[SaketiniDetails]:
    """Scan for sources with Saketini, which models all other activity by factors.

    Each location is fitted on its own, as one source beside unknown interference and
    sensor noise.

    Parameters
    ----------
    {common}
    form : "fast" | "full"
        Whether all locations share the sensor noise of one factor analysis, or each
        learns its own.
    units : "noise SD" | "A m"
        The strength of each source's field, in standard deviations of the fitted
        data's noise, or its moment, which is noisier at depth.
    n_factors : int | None
        The most factors to start from; surplus ones are dropped. None takes as many
        as stand out from the noise, up to 20.
    learn_noise : bool
        Whether to refine the noise on what a Champagne fit leaves unexplained. False
        takes ``noise_cov``, or the baseline's estimate, as it is.
    max_iter : int
        The greatest number of iterations at a location.
    tol : float
        A location stops when its evidence gains less than this per data value,
        counting at least 10,000 of those.
    n_jobs : int | None
        The number of threads; -1 is one a core. The result does not depend on it.
    {verbose}

    Returns
    -------
    inverse : instance of BayesianInverse
        The filters. ``source_variance`` is the output power in the window.
        ``details`` is a :class:`SaketiniDetails`.

    Notes
    -----
    ``loose=0`` fixes the orientations; any other value leaves them free. Strongly
    correlated sources cancel, as in a beamformer on a sample covariance. The locations
    are separate models of the same data, so there is no residual or joint evidence.
    ``converged`` means that 99% of them stopped before ``max_iter``, the best included.
    """
    check_option("form", form, ("fast", "full"))
    check_option("units", units, (common.NOISE_UNITS, common.CURRENT))
    if n_factors is not None:
        check_number("n_factors", n_factors, 1, integer=True)
    check_stopping(max_iter, tol)
    common.check_n_jobs(n_jobs)
    problem = prepare(
        inst, forward, noise_cov, tmin=tmin, tmax=tmax, loose=loose, rank=rank
    )
    problem = common.for_output(problem, units, learn_noise)
    problem = common.with_final_noise(problem, learn_noise)
    count = common.independent_samples(problem)
    common.check_factor_samples(count, "Saketini")
    fields = common.lead_fields(problem)
    found, background, loading = scan(
        fields,
        count * problem.second_moment,
        count,
        n_factors=n_factors,
        fast=form == "fast",
        mapper=partial(common.in_threads, n_jobs=n_jobs, description="Saketini"),
        max_iter=max_iter,
        tol=tol * max(1, _FEWEST_VALUES / (count * problem.rank)),
    )
    values, vectors = np.linalg.eigh(found.power)
    amplitudes = vectors * np.sqrt(values.clip(0))[:, None, :]
    to_output = fields.to_moments(np.eye(problem.n_orient))
    if units == common.NOISE_UNITS:
        to_output *= field_per_moment(fields, amplitudes)[:, None, None]
    along = as_orientations(fields, vectors[:, :, -1:])
    return common.from_filters(
        problem,
        "saketini",
        to_output @ found.weights,
        units,
        covariance=to_output @ found.covariance @ to_output.swapaxes(1, 2),
        converged=found.converged[found.evidence.argmax()]
        and found.converged.mean() >= 1 - _STRAGGLERS,
        details=SaketiniDetails(
            evidence_map=problem.sources.estimate(
                found.evidence[:, None], problem.recording.bounds[0], 1 / problem.sfreq
            ),
            orientations=common.in_head_frame(problem, along),
            n_factors=background.mixing.shape[1],
            loading=loading,
        ),
    )


apply_saketini = shorthand(make_saketini)
