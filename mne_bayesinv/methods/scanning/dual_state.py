"""Images of induced power: target windows against a control, band by band."""

from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import get_args

import mne
import numpy as np

from ...adapter.kronecker import WindowNoise
from ...adapter.prepare import prepare
from ...adapter.problem import Problem
from ...adapter.sources import Sources
from ...kernels import band_power as kernel
from ...kernels.background import fit_components
from ...kernels.beamforming import max_power_orientations
from ...kernels.lead_fields import LeadFields
from ...kernels.types import Array
from ...utils.checks import check_number, check_option, check_type
from ...utils.progress import progress
from ...utils.types import Band, Estimate, Loose, NoiseCov, RandomState, Rank, Verbose
from ..interface import fitting_function
from . import common
from .coefficients import Coefficients
from .lcmv import scalar_filters
from .windows import (
    Bands,
    Domain,
    Span,
    band_analysis,
    read_bands,
    read_windows,
)

# About this share of a source's power misses the lead field of the nearest location.
# Unless it is counted as noise, the filter uses it to cancel the rest.
_FIELD_ERROR = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class DualStateImage:
    """Changes of power by location, band and window, from :func:`dual_state_image`.

    Attributes
    ----------
    pseudo_f : dict of source estimate
        For each band, (target power - control power) / control power, which has no
        unit. There is one sample for each target window, at the window's centre.
    p_values : dict of source estimate
        The two-sided p-value of each of those, corrected for all locations, bands and
        windows together.
    bands : dict
        The limits of each band, in Hz.
    control : tuple of float
        The start and the end of the control window, in seconds. Every target window
        is as long.
    domain : str
        ``"time"`` or ``"frequency"``.
    n_trials : int
        The number of epochs.
    n_permutations : int
        The number of labellings behind the p-values, the true one included.
    warnings : list of str
        The warnings that were given.
    """

    pseudo_f: dict[str, Estimate]
    p_values: dict[str, Estimate]
    bands: dict[str, Band]
    control: tuple[float, float]
    domain: Domain
    n_trials: int
    n_permutations: int
    warnings: list[str]
    _sources: Sources = field(kw_only=True)

    @property
    def times(self) -> Array:
        """The centres of the target windows, in seconds."""
        return next(iter(self.pseudo_f.values())).times

    def significant(self, alpha: float = 0.05) -> dict[str, Estimate]:
        """Return the pseudo-F images with zeros where the change may be chance.

        Parameters
        ----------
        alpha : float
            The chance of any false alarm in all the bands and windows.

        Returns
        -------
        stcs : dict of source estimate
            One for each band.
        """
        check_number("alpha", alpha, 0, 1, exclusive=True)
        masked = {name: stc.copy() for name, stc in self.pseudo_f.items()}
        for name, stc in masked.items():
            stc.data[self.p_values[name].data > alpha] = 0
        return masked

    def __repr__(self) -> str:
        least = min(stc.data.min() for stc in self.p_values.values())
        return (
            f"<DualStateImage | {len(self._sources)} locations x {len(self.bands)} "
            f"bands x {len(self.times)} windows, {self.n_trials} trials, "
            f"least p = {least:.3g}>"
        )


def _balanced(problem: Problem) -> Problem:
    """Whiten by sensor noise alone, over all of the trial.

    This treats the control and the target alike, as the test assumes; the baseline's
    own covariance would flatten only the control.
    """
    shapes = problem.noise_components()
    weights = fit_components(list(shapes.values()), problem.second_moment)
    weights[[name == "brain" for name in shapes]] = 0
    return problem.with_noise(np.tensordot(weights, list(shapes.values()), 1))


def _in_band(problem: Problem, analysis: kernel.Analysis, start: int) -> Problem:
    """Whiten by the noise that a Kronecker model has in one band."""
    if not isinstance(problem.temporal, WindowNoise):
        return problem
    noise = problem.temporal.spatial_noise(
        problem, analysis(np.eye(len(problem.times)), start)
    )
    return problem.with_noise(noise)


def _compare(
    pairs: kernel.Pairs, fields: LeadFields, reg: float | None, signs: Array
) -> kernel.Contrast:
    pooled = kernel.pooled_covariance(pairs)
    if not (level := np.trace(pooled).real):
        raise ValueError("epochs are flat in the control window and a target window.")
    pooled *= len(pooled) / level
    if reg is None:
        reg = _FIELD_ERROR * np.linalg.eigvalsh(pooled)[-1]
    pooled = common.loaded(pooled, reg)
    along = max_power_orientations(fields, pooled, "unit-noise-gain")
    weights = scalar_filters(fields, along, pooled, "array-gain")[:, 0]
    return kernel.contrast(weights, pairs, signs)


def _warn_if_few(problem: Problem, analyses: dict[str, kernel.Analysis]) -> None:
    if problem.n_trials < 6:
        problem.warn(f"With {problem.n_trials} epochs no p-value can reach 0.05.")
    for name, analysis in analyses.items():
        count = 2 * problem.n_trials * analysis.n_independent
        if count < problem.rank:
            problem.warn(
                f"Band {name!r} has about {count:.0f} independent samples for a "
                f"covariance of rank {problem.rank}, so its image will be blurred. Use "
                "more epochs, a wider band or a longer control."
            )


@fitting_function
def dual_state_image(
    epochs: mne.BaseEpochs,
    forward: mne.Forward,
    noise_cov: NoiseCov = None,
    *,
    bands: Bands,
    control: Span = (None, 0.0),
    target: Span = (0.0, None),
    step: float | None = None,
    domain: Domain = "time",
    reg: float | None = None,
    loose: Loose = "auto",
    rank: Rank = None,
    n_permutations: int = 1024,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> DualStateImage:
    """Image changes of oscillatory power against a control window, and test them.

    Each band and target window gets one scalar beamformer, made from that window and
    the control together. The test swaps the two within trials.

    Parameters
    ----------
    epochs : instance of mne.Epochs
        Single trials. Call ``subtract_evoked`` first to leave only induced power.
    forward : instance of mne.Forward
        The forward model, on any source space.
    noise_cov : instance of mne.Covariance | noise model | None
        It weighs the sensors against each other. None balances the sensor types,
        which is enough. A Kronecker model gives each band its own covariance.
    bands : dict | list of tuple | tuple
        Pairs ``(fmin, fmax)`` in Hz: by name, in a list, or a single one.
    control : tuple
        The start and the end of the control window, in seconds. It sets the length of
        all windows. A start of None is that of the epochs.
    target : tuple
        The span, in seconds, through which a window slides. If it is as long as
        ``control``, there is one window. An end of None is that of the epochs.
    step : float | None
        The time between windows, in seconds; by default half their length.
    domain : "time" | "frequency"
        Band-pass the trials with MNE's default filter and then cut the windows, or
        pool the Fourier coefficients of Hann-tapered windows, with complex filters.
    reg : float | None
        The share of the mean eigenvalue that is added to each covariance's diagonal.
        None adds 2% of the greatest eigenvalue, which keeps a strong source from
        cancelling itself.
    loose : "auto" | float | dict
        0 fixes the orientations along the normals. Any other value leaves them free.
    rank : None | "info" | "full" | dict
        The rank of the data, such as ``{"meg": 69}``. None finds it.
    n_permutations : int
        The number of labellings in the test. With few trials, all are used.
    random_state : int | numpy.random.Generator | None
        The seed of the labellings.
    n_jobs : int | None
        The number of threads; -1 is one a core. The result does not depend on it.
    {verbose}

    Returns
    -------
    image : instance of DualStateImage
        Pseudo-F and corrected p-values, as source estimates by band.
    """
    check_type(
        "epochs", epochs, mne.BaseEpochs, "Epochs (an average has no induced power)"
    )
    check_option("domain", domain, get_args(Domain))
    if reg is not None:
        check_number("reg", reg, 0)
    check_number("n_permutations", n_permutations, 1, integer=True)
    common.check_n_jobs(n_jobs)
    rng = np.random.default_rng(random_state)
    times, sfreq = epochs.times, epochs.info["sfreq"]
    bands = read_bands(bands, epochs.info)
    windows = read_windows(control, target, step, times, sfreq)
    analyses = {
        name: band_analysis(name, band, domain, windows, len(times), sfreq)
        for name, band in bands.items()
    }
    given = (
        mne.make_ad_hoc_cov(epochs.info, verbose="error")
        if noise_cov is None
        else noise_cov
    )
    problem = prepare(epochs, forward, given, tmin=times[0], loose=loose, rank=rank)
    problem = _balanced(problem) if noise_cov is None else problem
    _warn_if_few(problem, analyses)
    signs = kernel.swap_signs(problem.n_trials, int(n_permutations), rng)
    cells, starts, fields = {}, [windows.control, *windows.targets], None
    for name, analysis in progress(analyses.items(), description="Bands"):
        own = _in_band(problem, analysis, windows.control)
        if fields is None or own is not problem:
            fields = common.lead_fields(own)
        compare = partial(_compare, fields=fields, reg=reg, signs=signs)
        with closing(Coefficients(own, analysis, starts)) as stored:
            pairs = [partial(stored.pairs, index) for index in range(1, len(starts))]
            cells[name] = list(
                common.in_threads(compare, pairs, n_jobs=n_jobs, description=name)
            )
    greatest = np.max([cell.greatest for row in cells.values() for cell in row], axis=0)

    def estimate(columns: list[Array]) -> Estimate:
        centre = times[windows.targets.start] + windows.length / 2 / sfreq
        data = np.column_stack(columns)
        return problem.sources.estimate(data, centre, windows.targets.step / sfreq)

    start = float(times[windows.control])
    return DualStateImage(
        pseudo_f={
            name: estimate([cell.pseudo_f for cell in row])
            for name, row in cells.items()
        },
        p_values={
            name: estimate(
                [kernel.corrected_p_values(cell.statistic, greatest) for cell in row]
            )
            for name, row in cells.items()
        },
        bands=bands,
        control=(start, start + windows.length / sfreq),
        domain=domain,
        n_trials=problem.n_trials,
        n_permutations=len(signs),
        warnings=list(problem.notices),
        _sources=problem.sources,
    )
