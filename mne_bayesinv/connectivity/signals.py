"""The trials that a measure reads, and the kernel that turns them into sources."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, get_args

import mne
import numpy as np
from mne.beamformer import Beamformer
from mne.minimum_norm import InverseOperator

from ..adapter.channels import check_same_sensors
from ..adapter.output import memory_limit
from ..adapter.recording import check_finite, read_trials, time_window
from ..inverse.fitted import BayesianInverse
from ..kernels.coupling.algebra import strongest_rows
from ..kernels.coupling.spectra import band_moment
from ..kernels.types import Array
from ..utils.checks import check_number, check_option, check_type
from ..utils.progress import progress
from ..utils.types import Band, Estimate
from .interface import Evaluate, Statistic
from .mne_filters import Kernel, beamformer_kernel, operator_kernel

Data: TypeAlias = mne.BaseEpochs | Array | Sequence[Array]
Inverse: TypeAlias = (
    BayesianInverse | InverseOperator | Beamformer | tuple[Beamformer, mne.Forward]
)
Orientation: TypeAlias = Literal["max-power", "normal"]
_EPOCHS = "Epochs (mne.make_fixed_length_epochs cuts them from Raw)"


@dataclass(frozen=True, eq=False)
class Signals:
    """Trials that can be read any number of times."""

    read: Callable[[], Iterable[Array]]  # yields whole trials, (n_inputs, n_times)
    sfreq: float
    times: Array
    window: slice  # the samples that are asked for
    lowpass: float = np.inf
    names: Sequence[str] = ()  # of the series, if they are given as they are

    def trials(self) -> Iterator[Array]:
        """Yield the whole trials."""
        empty = True
        for trial in progress(self.read(), description="Trials"):
            empty = False
            yield trial
        if empty:
            raise ValueError("The data hold no trial: all epochs were dropped.")

    def moment(
        self, bands: Sequence[Band], picks: Array | slice = slice(None)
    ) -> Array:
        """Return the inputs' second moment in the window and in some bands."""
        trials = (trial[picks, self.window] for trial in self.trials())
        return band_moment(trials, (np.array(bands) / self.sfreq).tolist())

    @property
    def broadband(self) -> list[Band]:
        """The one band that holds all frequencies."""
        return [(0.0, self.sfreq / 2)]


@dataclass(frozen=True, eq=False, kw_only=True)
class SourceSignals(Signals):
    """Trials of the sensors, with a kernel."""

    kernel: Kernel
    _moments: dict[tuple[Band, ...], Array] = field(default_factory=dict)

    def shared_moment(self, bands: Sequence[Band]) -> Array:
        """Return ``moment``, from one pass over the data for all seeds and targets."""
        if tuple(bands) not in self._moments:
            self._moments[tuple(bands)] = self.moment(bands)
        return self._moments[tuple(bands)]

    def rows(self, bands: Sequence[Band]) -> Array:
        """Return one row for each active location, at its strongest orientation."""
        weights = self.kernel.weights
        if weights.shape[1] == 1:
            return weights[:, 0]
        return strongest_rows(weights, self.kernel.normals, self.shared_moment(bands))

    def map(
        self,
        evaluate: Evaluate,
        cost: int,
        caveat: str = "",
        axis: tuple[float, float] = (0.0, 1.0),
    ) -> Statistic[Estimate]:
        """Make a map of values (n_active[, n]); ``axis`` is its first time and step."""
        sources = self.kernel.sources

        def wrap(values: Array) -> Estimate:
            data = np.zeros((len(sources), values[0].size), values.dtype)
            data[self.kernel.active] = values.reshape(len(values), -1)
            return sources.estimate(data, *axis)

        return Statistic(evaluate, wrap, cost, caveat, sources=sources)


def open_signals(
    data: Data,
    inverse: Inverse | None,
    sfreq: float | None,
    tmin: float | None,
    tmax: float | None,
    pick_ori: Orientation,
) -> Signals:
    """Check the arguments that say what a measure between seeds is taken from."""
    if isinstance(data, mne.BaseEpochs) and sfreq not in (None, data.info["sfreq"]):
        raise ValueError(f"sfreq is {sfreq}, but the epochs' is {data.info['sfreq']}.")
    if inverse is not None:
        return open_sources(data, inverse, tmin, tmax, pick_ori)
    check_option("pick_ori", pick_ori, get_args(Orientation))
    if isinstance(data, mne.BaseEpochs):
        names = _series_names(data.info)
        return Signals(
            lambda: read_trials(data, names), *_clock(data, tmin, tmax), names
        )
    trials = _as_trials(data)
    if sfreq is None:
        raise ValueError("sfreq is needed when data is an array.")
    check_number("sfreq", sfreq, 0, exclusive=True)
    names = [str(index) for index in range(trials.shape[1])]
    for trial in trials:
        check_finite(trial, names, "data")
    trials, times = trials.astype(float, copy=False), np.arange(trials.shape[2]) / sfreq
    window = _window(times, sfreq, tmin, tmax)
    return Signals(lambda: trials, float(sfreq), times, window, names=names)


def open_sources(
    epochs: mne.BaseEpochs,
    inverse: Inverse,
    tmin: float | None,
    tmax: float | None,
    pick_ori: Orientation,
) -> SourceSignals:
    """Check the arguments that say what a measure in source space is taken from."""
    check_type("With an inverse, the data", epochs, mne.BaseEpochs, _EPOCHS)
    check_option("pick_ori", pick_ori, get_args(Orientation))
    clock, normal = _clock(epochs, tmin, tmax), pick_ori == "normal"
    if isinstance(inverse, BayesianInverse):
        kernel, names = _own_kernel(inverse, epochs.info), inverse.ch_names
    else:
        kernel, names = _foreign_kernel(inverse, epochs.info, normal)
    if not len(kernel.active):
        raise ValueError("The inverse has no active source, so nothing is coupled.")
    if normal:
        kernel.sources.check_pick_ori("normal")
        kernel = kernel.along_normals()

    def read() -> Iterator[Array]:
        for trial in read_trials(epochs, names):
            if isinstance(inverse, BayesianInverse):
                white = inverse._model.whitener @ trial
                trial = inverse._model.operator.filter(white, epochs.times, clock[0])
            yield trial

    return SourceSignals(read, *clock, kernel=kernel)


def check_memory(n_bytes: float, remedy: str) -> None:
    """Refuse at once a job that memory cannot hold."""
    if n_bytes > 0.8 * memory_limit():
        raise MemoryError(
            f"This would take {n_bytes / 1e9:.3g} GB, and there are "
            f"{memory_limit() / 1e9:.3g} GB of memory. {remedy}"
        )


def _own_kernel(inverse: BayesianInverse, info: mne.Info) -> Kernel:
    model = inverse._model
    if not model.operator.linear:
        raise ValueError(
            f"This {inverse.method} fit is not linear in the data, so it has no "
            "kernel. Apply it to the epochs, and give the signed time courses as an "
            "array."
        )
    check_same_sensors(inverse.info, info, ("the fit", "the epochs"))
    lengths = np.linalg.norm(model.sources.frames[model.active], axis=2)
    weights = model.operator.weights * lengths[..., None]
    live = weights.any(axis=(1, 2))
    normals = np.tile(np.eye(model.sources.n_orient)[-1], (live.sum(), 1))
    active, focal = model.active[live], None
    if model.focal:
        focal = tuple((one, np.array([row])) for row, one in enumerate(active))
    elif model.focal_sources:
        focal = tuple(
            (one.location, np.flatnonzero(np.isin(active, one.members)))
            for one in sorted(model.focal_sources, key=lambda one: one.location)
        )
    return Kernel(model.sources, active, weights[live], normals, focal)


def _foreign_kernel(
    inverse: InverseOperator | Beamformer | tuple[Beamformer, mne.Forward],
    info: mne.Info,
    normal: bool,
) -> tuple[Kernel, list[str]]:
    if isinstance(inverse, InverseOperator):
        return operator_kernel(inverse, info, normal)
    paired = isinstance(inverse, tuple | list) and len(inverse) == 2
    filters, forward = inverse if paired else (inverse, None)
    expected = (
        "a BayesianInverse, an InverseOperator, a Beamformer or (filters, forward)"
    )
    check_type("inverse", filters, Beamformer, expected)
    return beamformer_kernel(filters, forward, info, normal)


def _window(
    times: Array, sfreq: float, tmin: float | None, tmax: float | None
) -> slice:
    return time_window(
        times[0], len(times), sfreq, -np.inf if tmin is None else tmin, tmax
    )


def _clock(
    epochs: mne.BaseEpochs, tmin: float | None, tmax: float | None
) -> tuple[float, Array, slice, float]:
    """Return the fields of ``Signals`` from ``sfreq`` to ``lowpass``."""
    sfreq, times = float(epochs.info["sfreq"]), epochs.times
    return sfreq, times, _window(times, sfreq, tmin, tmax), epochs.info["lowpass"]


def _series_names(info: mne.Info) -> list[str]:
    """Return the good brain channels, or failing those all good channels."""
    kinds = ("meg", "eeg", "csd", "seeg", "ecog", "dbs", "fnirs")
    picks = mne.pick_types(info, ref_meg=False, **dict.fromkeys(kinds, True))
    if not len(picks):
        picks = mne.pick_channels(info["ch_names"], [], info["bads"], ordered=False)
    return [info["ch_names"][pick] for pick in picks]


def _as_trials(data: Data) -> Array:
    check_type("data", data, (np.ndarray, list, tuple), f"an array or {_EPOCHS}")
    shape = "data must have shape ([n_trials, ]n_series, n_times)"
    try:
        trials = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{shape}, but its trials differ in shape.") from error
    if trials.dtype.kind not in "iufc":
        raise TypeError(f"data must hold numbers, or be {_EPOCHS}.")
    if trials.ndim not in (2, 3) or not trials.size:
        raise ValueError(f"{shape}, got {trials.shape}.")
    return trials[None] if trials.ndim == 2 else trials
