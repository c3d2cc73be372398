"""What all measures share: their documentation, their containers and surrogates."""

import functools
import inspect
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from types import ModuleType
from typing import (
    TYPE_CHECKING,
    Any,
    Generic,
    ParamSpec,
    TypeAlias,
    TypeVar,
    cast,
    get_args,
)

import mne
import numpy as np

from ..adapter.sources import Sources
from ..kernels.coupling.surrogates import Draw
from ..kernels.types import Array
from ..utils.extras import require
from ..utils.progress import progress, with_clock
from ..utils.types import Verbose

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity

Container: TypeAlias = "BaseConnectivity"
#: The values (n_draws, ...) under some draws; a draw of None is the data as they are.
Evaluate = Callable[[Sequence[Draw]], Array]
_P = ParamSpec("_P")
_R = TypeVar("_R")

_INVERSE = """\
    A fit of this package, or one of MNE's: an inverse operator, an LCMV beamformer or
    a one-band DICS beamformer. An operator from ``prepare_inverse_operator`` is used
    as prepared, and any other as dSPM with ``lambda2=1/9``. A beamformer holds no
    positions; give ``(filters, forward)`` to use seeds that need them."""
_SEED = """\
    A seed is a Label, a volume's name, a vertex (``("lh", 12)``, or a number in a
    volume), a position ``(x, y, z)`` in metres in the head frame, a Dipole, or a list
    of these that makes one region."""
_SHARED = {
    "{data}": f"""\
data : Epochs | array, shape ([n_trials, ]n_series, n_times)
    Epochs of the sensors if there is an inverse; otherwise the series themselves.
inverse : BayesianInverse | InverseOperator | Beamformer | tuple | None
{_INVERSE}
seeds : list | dict | None
    The places to connect; a dict also names them.
{_SEED}
    With no inverse it is a series' index or name, or a list of them. None takes
    every series, or every source of a sparse fit.""",
    "{epochs}": f"""\
epochs : instance of mne.Epochs
    The trials, which need not be loaded.
inverse : BayesianInverse | InverseOperator | Beamformer | tuple
{_INVERSE}""",
    "    {seed}": _SEED,
    "{sfreq}": """\
sfreq : float | None
    The sampling rate of an array, in Hz. Its first sample is at 0 s.""",
    "{common}": """\
tmin, tmax : float | None
    The part of each trial to use, in seconds; by default all of it.
pick_ori : "max-power" | "normal"
    The orientation of free sources: that of greatest power, signed to agree with the
    cortical normal (in a volume, with up), or the normal itself.
verbose : bool | str | int | None
    MNE's log level for this call.""",
}


@dataclass(frozen=True, eq=False)
class Statistic(Generic[_R]):
    """A measure of some data, ready to be taken as it is or on surrogates."""

    evaluate: Evaluate
    wrap: Callable[[Array], _R]
    #: The working values that one draw needs for each value of its result.
    cost: int = 1
    #: What a reader of a significance test should know.
    caveat: str = ""
    #: An index of the entries that are no measure of coupling.
    untested: Array | None = None
    #: The source space of a map.
    sources: Sources | None = None


def each(function: Callable[[Draw], Array]) -> Evaluate:
    """Evaluate draws one at a time."""
    return lambda draws: np.stack(
        [function(draw) for draw in progress(draws, description="Surrogates")]
    )


def log_level(verbose: Verbose) -> AbstractContextManager[Any]:
    """Set MNE's log level for a while, unless it is None."""
    return nullcontext() if verbose is None else mne.use_log_level(verbose)


def documented(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Fill in the shared parts of a docstring, and honour ``verbose``."""

    @functools.wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with log_level(cast(Verbose, kwargs.get("verbose"))):
            return with_clock(function)(*args, **kwargs)

    text = inspect.cleandoc(function.__doc__ or "")
    for mark, entry in _SHARED.items():
        text = text.replace(mark, entry)
    call.__doc__ = text
    return call


def measure(prepare: Callable[_P, Statistic[_R]]) -> Callable[_P, _R]:
    """Make the public function that takes a measure; ``significance`` can test it."""

    @documented
    @functools.wraps(prepare)
    def take(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        statistic = prepare(*args, **kwargs)
        return statistic.wrap(statistic.evaluate([None])[0])

    [result] = get_args(prepare.__annotations__["return"])
    signature = inspect.signature(prepare).replace(return_annotation=result)
    vars(take).update(_prepare=prepare, __signature__=signature)
    take.__annotations__ = {**prepare.__annotations__, "return": result}
    return take


def library() -> ModuleType:
    """Import mne-connectivity."""
    return require("mne_connectivity", "connectivity", "Connectivity between seeds")


def container(
    values: Array,
    names: Sequence[str],
    method: str,
    n_trials: int | None,
    *,
    freqs: Array | None = None,
    times: Array | None = None,
    **attrs: object,
) -> Container:
    """Wrap values [from, to(, frequency)(, time)] with every ordered pair listed."""
    kind = {
        (False, False): "Connectivity",
        (True, False): "SpectralConnectivity",
        (False, True): "TemporalConnectivity",
        (True, True): "SpectroTemporalConnectivity",
    }[freqs is not None, times is not None]
    for key, axis in (("freqs", freqs), ("times", times)):
        if axis is not None:
            attrs[key] = np.asarray(axis, float).tolist()
    n = len(names)
    return getattr(library(), kind)(
        data=values.reshape(n * n, *values.shape[2:]),
        n_nodes=n,
        names=list(names),
        indices=tuple(np.indices((n, n)).reshape(2, -1).tolist()),
        method=method,
        n_epochs_used=n_trials,
        **attrs,
    )


def off_diagonal(values: Array) -> Array:
    """Set each seed's value with itself to zero, in place."""
    values[np.diag_indices(len(values))] = 0
    return values
