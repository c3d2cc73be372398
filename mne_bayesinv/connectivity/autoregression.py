"""A multivariate autoregressive model, and the measures that follow from it."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import permutations
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ..kernels.coupling import granger, mvar
from ..kernels.coupling.algebra import TINY, correlation
from ..kernels.coupling.surrogates import Draw, shuffle_groups
from ..kernels.types import Array
from ..utils.checks import check_number, check_option
from ..utils.progress import bar
from ..utils.types import RandomState
from .interface import (
    Container,
    Statistic,
    container,
    each,
    library,
    measure,
    off_diagonal,
)

_Pairwise = Literal["pairwise", "conditional"]
_InTime = Literal[_Pairwise, "instantaneous", "total", "transfer_entropy", "strength"]
_Geweke = Literal["granger", "instantaneous", "total"]
_Symmetric = Literal["coherence", "partial_coherence"]
_Scaled = Literal["dtf", "unnormalized_dtf", "pdc", "weighted_pdc"]
_Transfer = Literal[_Symmetric, _Scaled, "directed_coherence"]
_FromData = Literal["gc", "gc_tr"]
_Spectral = Literal[_Geweke, _Transfer, _FromData]
_DIRECT = ("conditional", "strength", "partial_coherence", "pdc", "weighted_pdc")


class MVAR:
    """A multivariate autoregressive model, y(t) = sum_p A(p) y(t - p) + e(t).

    It comes from :func:`fit_mvar`, or from known coefficients.

    Parameters
    ----------
    coefficients : array, shape (order, n_series, n_series)
        The matrices A(p) of the equation, so ``[lag - 1, to, from]``.
    innovation_cov : array, shape (n_series, n_series) | None
        The covariance of e(t); by default the identity.
    sfreq : float
        The sampling rate, in Hz.
    names : list of str | None
        The names of the series.

    Attributes
    ----------
    coefficients, innovation_cov, sfreq
        As above, in the units of the data.
    names : list of str
        The seeds.
    groups : list of array
        For each seed, which of the model's series are its components.
    order_costs : array, shape (max_order,) | None
        The information criterion of each order from 1, if the fit chose the order.
    """

    def __init__(
        self,
        coefficients: ArrayLike,
        innovation_cov: ArrayLike | None = None,
        *,
        sfreq: float = 1.0,
        names: Sequence[str] | None = None,
    ) -> None:
        self.coefficients = np.array(coefficients, float)
        shape = self.coefficients.shape
        if len(shape) != 3 or shape[1] != shape[2] or 0 in shape:
            raise ValueError(
                f"coefficients must have shape (order, n, n), got {shape}."
            )
        if not np.isfinite(self.coefficients).all():
            raise ValueError("coefficients has NaN or Inf.")
        self.innovation_cov = _as_covariance(innovation_cov, shape[1])
        check_number("sfreq", sfreq, 0, exclusive=True)
        self.sfreq = float(sfreq)
        self.names = [
            str(name) for name in (range(shape[1]) if names is None else names)
        ]
        if len(self.names) != shape[1]:
            raise ValueError(
                f"names must have {shape[1]} items, got {len(self.names)}."
            )
        self.groups = list(np.arange(shape[1])[:, None])
        self.order_costs: Array | None = None
        # A fit keeps its standardised trials, for surrogates.
        self._trials: Array | None = None
        self._sparse = False

    def __repr__(self) -> str:
        return (
            f"<MVAR | {len(self.names)} seeds, order {self.order}, {self.sfreq:g} Hz, "
            f"{'stable' if self.stable else 'UNSTABLE'} "
            f"(spectral radius {self.spectral_radius:.3f})>"
        )

    @property
    def order(self) -> int:
        """The number of lags."""
        return len(self.coefficients)

    @property
    def spectral_radius(self) -> float:
        """The size of the model's largest root."""
        return mvar.spectral_radius(self.coefficients)

    @property
    def stable(self) -> bool:
        """Whether the spectral radius is below 1, as every measure needs."""
        return self.spectral_radius < 1

    @measure
    def granger(
        self, method: _InTime = "pairwise", *, standardize: bool = True
    ) -> Statistic[Container]:
        """Compute Granger causality, or another measure in the time domain.

        Parameters
        ----------
        method : str
            ``"pairwise"`` Granger causality includes paths through other seeds, and
            ``"conditional"`` does not. ``"instantaneous"`` is a pair's dependence at no
            lag, and ``"total"`` adds both directions to it. These four follow exactly
            from the model. ``"transfer_entropy"`` is the Gaussian estimate: half the
            pairwise causality from two regressions of the model's order. All are in
            nats. ``"strength"`` is the norm of a link's coefficients.
        standardize : bool
            Whether ``"strength"`` is that of series scaled to unit variance.

        Returns
        -------
        con : instance of mne_connectivity.Connectivity
            ``con.get_data("dense")`` reads [from, to] and has a zero diagonal.
        """
        check_option("method", method, get_args(_InTime))
        self._check(method, single=method == "strength")

        def values(draw: Draw) -> Array:
            if method == "transfer_entropy":
                moment = self._moment(draw)
                return granger.regression_matrix(moment, self.groups, False) / 2
            model = self._parameters(draw, standardize or method != "strength")
            if method == "strength":
                return off_diagonal(granger.strength(model[0]))
            return granger.time_domain(*model, self.groups, method, bar("Pairs"))

        return self._statistic(values, method)

    @measure
    def spectral(
        self,
        method: _Spectral = "granger",
        *,
        freqs: ArrayLike | None = None,
        standardize: bool = True,
    ) -> Statistic[Container]:
        """Compute spectral Granger causality, PDC, DTF or a related measure.

        Parameters
        ----------
        method : str
            Geweke's pairwise ``"granger"``, ``"instantaneous"`` and ``"total"``, in
            nats. The moduli (not squares) of the model's ``"coherence"``,
            ``"partial_coherence"``, ``"directed_coherence"``, ``"dtf"``,
            ``"unnormalized_dtf"``, ``"pdc"`` and ``"weighted_pdc"``, which need one
            series a seed. Or mne-connectivity's ``"gc"`` and its time-reversed
            ``"gc_tr"``, from the multitaper spectra of the fitted data.
        freqs : array-like | None
            The frequencies, in Hz; by default 129 from 0 to half the sampling rate.
        standardize : bool
            Whether DTF and PDC, which depend on each series' scale, are those of
            series scaled to unit variance.

        Returns
        -------
        con : instance of mne_connectivity.SpectralConnectivity
            ``con.get_data("dense")`` reads [from, to, frequency]. The diagonal is zero,
            except in DTF, PDC and directed coherence.
        """
        check_option("method", method, get_args(_Spectral))
        hertz = _as_freqs(freqs, self.sfreq)
        cycles = hertz / self.sfreq
        self._check(method, single=method in get_args(_Transfer))

        def values(draw: Draw) -> Array:
            if method in get_args(_FromData):
                trials = self._data(f"method={method!r}", draw)
                return _multitaper_granger(
                    trials, self.groups, self.order, cycles, method
                )
            model = self._parameters(
                draw, standardize or method not in get_args(_Scaled)
            )
            if method in get_args(_Geweke):
                return granger.geweke(*model, self.groups, cycles, method, bar("Pairs"))
            result = np.abs(granger.transfer_measure(*model, cycles, method))
            return off_diagonal(result) if method in get_args(_Symmetric) else result

        return self._statistic(values, method, freqs=hertz)

    def p_values(self, method: _Pairwise = "pairwise") -> Container:
        """Test each link by the asymptotic chi-squared law of Granger causality.

        Unlike :func:`significance` this can test conditional links, but it does not
        correct for their number, and it takes the order as enough for each regression.

        Parameters
        ----------
        method : "pairwise" | "conditional"
            As in :meth:`granger`.

        Returns
        -------
        p_values : instance of mne_connectivity.Connectivity
            Its dense form reads [from, to], with ones on the diagonal.
        """
        check_option("method", method, get_args(_Pairwise))
        self._check(method)
        n_trials, _, n_times = self._data("p_values").shape
        flow = granger.regression_matrix(
            self._moment(None), self.groups, method == "conditional"
        )
        sizes = [len(group) for group in self.groups]
        # Removing the evoked response takes one trial's worth of samples.
        n_rows = max(n_trials - 1, 1) * (n_times - self.order)
        values = stats.chi2.sf(n_rows * flow, self.order * np.outer(sizes, sizes))
        return container(values, self.names, f"{method} p-value", n_trials)

    def simulate(
        self, n_trials: int, n_times: int, *, random_state: RandomState = 0
    ) -> Array:
        """Draw stationary trials with Gaussian innovations.

        Parameters
        ----------
        n_trials, n_times : int
            How many trials, and how many samples in each.
        random_state : int | numpy.random.Generator | None
            The seed.

        Returns
        -------
        data : array, shape (n_trials, n_series, n_times)
            The trials.
        """
        check_number("n_trials", n_trials, 1, integer=True)
        check_number("n_times", n_times, 1, integer=True)
        self._check("simulate")
        settling = np.log(1e-4) / np.log(np.clip(self.spectral_radius, 0.5, 0.999))
        shape = n_trials, len(self.innovation_cov), n_times + self.order + int(settling)
        white = np.random.default_rng(random_state).standard_normal(shape)
        innovations = np.linalg.cholesky(self.innovation_cov) @ white
        return mvar.run(self.coefficients, innovations)[..., -n_times:].copy()

    def to_connectivity(self) -> Container:
        """Return the coefficients as ``mne_connectivity.vector_auto_regression`` does.

        Returns
        -------
        con : instance of mne_connectivity.TemporalConnectivity | Connectivity
            Its dense form reads [to, from, lag - 1], the reverse of every measure
            here; order 1 has no lag axis. ``con.attrs["innovation_cov"]`` is flattened.
        """
        names = [
            name if len(group) == 1 else f"{name} ({index + 1})"
            for name, group in zip(self.names, self.groups, strict=True)
            for index in range(len(group))
        ]
        values, several = np.moveaxis(self.coefficients, 0, -1).copy(), self.order > 1
        return container(
            values if several else values[..., 0],
            names,
            f"VAR({self.order})",
            self._n_trials,
            times=np.arange(self.order) if several else None,
            lags=self.order,
            innovation_cov=self.innovation_cov.ravel(),
        )

    @property
    def _n_trials(self) -> int | None:
        return None if self._trials is None else len(self._trials)

    @cached_property
    def _scales(self) -> Array:
        """The standard deviation of each series; a fit sets those of its data."""
        sizes = np.sqrt(np.diag(self.innovation_cov))
        model = mvar.rescaled(self.coefficients, self.innovation_cov, 1 / sizes)
        return sizes * np.sqrt(np.diag(mvar.stationary_moment(*model))[: len(sizes)])

    def _check(self, method: str, single: bool = False) -> None:
        if not self.stable:
            raise ValueError(
                f"The model is unstable (spectral radius {self.spectral_radius:.4f}), "
                f"so {method!r} is undefined. Remove drifts, or lower the order."
            )
        if single and len(self.groups) < len(self.innovation_cov):
            raise ValueError(
                f"{method!r} needs one series a seed: fit with n_components=1."
            )

    def _data(self, purpose: str, draw: Draw = None) -> Array:
        if self._trials is None:
            raise ValueError(f"{purpose} needs data: use a model from fit_mvar.")
        return shuffle_groups(self._trials, self.groups, draw)

    def _moment(self, draw: Draw) -> Array:
        if self._trials is None and draw is None:
            return mvar.stationary_moment(*self._parameters(None, True))
        trials = self._data("significance", draw)
        return mvar.lagged_moment(trials, self.order, trials.shape[1])

    def _parameters(self, draw: Draw, standardized: bool) -> tuple[Array, Array]:
        if draw is None:
            factors = 1 / self._scales if standardized else np.ones_like(self._scales)
            return mvar.rescaled(self.coefficients, self.innovation_cov, factors)
        model = mvar.fit(self._data("significance", draw), self.order, self._sparse)
        return model if standardized else mvar.rescaled(*model, self._scales)

    def _statistic(
        self, values: Callable[[Draw], Array], method: str, freqs: Array | None = None
    ) -> Statistic[Container]:
        caveat = (
            "The surrogates make all seeds independent, so they cannot test whether a "
            "link is direct. MVAR.p_values('conditional') can."
        )
        return Statistic(
            each(values),
            lambda result: container(
                result, self.names, method, self._n_trials, freqs=freqs
            ),
            caveat=caveat if method in _DIRECT and len(self.names) > 2 else "",
            untested=np.eye(len(self.names), dtype=bool),
        )


def _as_covariance(given: ArrayLike | None, n: int) -> Array:
    matrix = np.eye(n) if given is None else np.array(given, float)
    if matrix.shape == (n, n) and np.isfinite(matrix).all():
        unit = correlation(matrix)
        if np.allclose(unit, unit.T) and np.linalg.eigvalsh(unit)[0] > TINY**1.5:
            return matrix
    raise ValueError(
        f"innovation_cov must be symmetric and positive definite, of shape {(n, n)}."
    )


def _as_freqs(freqs: ArrayLike | None, sfreq: float) -> Array:
    if freqs is None:
        return np.linspace(0, sfreq / 2, 129)
    hertz = np.array(freqs, float, ndmin=1)
    if (
        hertz.ndim > 1
        or not hertz.size
        or not np.all((hertz >= 0) & (hertz <= sfreq / 2))
    ):
        raise ValueError(f"freqs must be a list of values from 0 to {sfreq / 2:g} Hz.")
    return hertz


def _multitaper_granger(
    trials: Array, groups: Sequence[Array], order: int, cycles: Array, method: str
) -> Array:
    """Call mne-connectivity on all frequencies: it models only those it is given."""
    pairs = list(permutations(range(len(groups)), 2))
    sides = list(zip(*pairs, strict=True))
    with np.errstate(divide="ignore"):  # it divides by fmin to word a message
        con = library().spectral_connectivity_epochs(
            trials,
            method=method,
            indices=tuple([groups[node].tolist() for node in side] for side in sides),
            rank=tuple([len(groups[node]) for node in side] for side in sides),
            sfreq=1.0,
            fmin=0.0,
            gc_n_lags=min(max(order, 20), trials.shape[-1] // 2),
            verbose="error",
        )
    out = np.zeros((len(groups), len(groups), len(cycles)))
    for pair, spectrum in zip(pairs, con.get_data(), strict=True):
        out[pair] = np.interp(cycles, con.freqs, spectrum)
    return out
