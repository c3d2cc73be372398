"""What all ``make_X`` share: their common documentation, and ``apply_X``."""

import inspect
import re
import textwrap
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import mne

from ..adapter.output import make_request
from ..adapter.recording import Instance, parts_of
from ..adapter.sources import read_sources
from ..inverse.fitted import BayesianInverse
from ..inverse.paragraph import record_settings
from ..inverse.spreading import scatter_of
from ..utils.progress import with_clock
from ..utils.threads import ONE_SCIPY_THREAD
from ..utils.types import NoiseCov

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OUTPUT = ("pick_ori", "spread", "label", "start", "stop", "return_generator")

_SHARED = {
    "{common}": """\
inst : Evoked | list of Evoked | Epochs | Raw
    The data. The averages of a list, or the trials of Epochs, share one fit.
forward : instance of mne.Forward
    The forward model, on any source space.
noise_cov : instance of mne.Covariance | noise model | None
    The noise covariance of single trials, or a model from
    :mod:`mne_bayesinv.noise`. With None the noise is learned, from
    ``inst.baseline``, or else from the samples before 0 s, but never from the window.
tmin, tmax : float | None
    The window of the fit, in seconds. By default it runs to the end from 0 s, or from
    the end of ``inst.baseline`` if that is earlier.
loose : "auto" | float | dict
    The prior variance along the cortex relative to that across it, from 0 (fixed)
    to 1 (free). ``"auto"`` is 0.2 on surfaces and 1 in volumes, or 0 for a fixed
    forward model. A dict has the keys "surface", "volume" and "discrete".
rank : None | "info" | "full" | dict
    The rank of the data, such as ``{"meg": 69}``. None finds it.""",
    "{verbose}": """\
verbose : bool | str | int | None
    MNE's log level for this call. Long fits show progress at ``"info"``.""",
}


def fitting_function(function: _Function) -> _Function:
    """Fill in ``{common}`` and ``{verbose}`` in a docstring; set logs and threads."""
    text = inspect.cleandoc(function.__doc__ or "")
    for mark, entry in _SHARED.items():
        text = text.replace(mark, entry)

    @wraps(function)
    def fit(*args: Any, **options: Any) -> Any:
        result = logged(*args, **options)
        for one in result if isinstance(result, list) else [result]:
            if isinstance(one, BayesianInverse):
                settings = record_settings(function, args, options)
                one._model = replace(one._model, settings=settings)
        return result

    function.__doc__ = None  # MNE's decorator would read a percent sign as a format
    logged = mne.verbose(with_clock(function))
    wrapped = ONE_SCIPY_THREAD(fit)
    wrapped.__doc__ = text
    return cast(_Function, wrapped)


def _section(function: Callable[..., Any], title: str) -> str:
    pattern = rf"^{title}\n-+\n(.*?)(?=\n\n[A-Z][\w ]+\n-+\n|\Z)"
    found = re.search(pattern, inspect.getdoc(function) or "", re.S | re.M)
    return found[1] if found else ""


def _shorthand_doc(make: Callable[..., Any]) -> str:
    fitting = _section(make, "Parameters").partition("\nverbose :")[0]
    output = _section(BayesianInverse.apply, "Parameters").partition("\npick_ori :")
    summary = textwrap.fill(
        f"This is :func:`{make.__name__}` followed by :meth:`BayesianInverse.apply`. "
        "The estimate covers all the times of ``inst``."
    )
    return (
        f"Fit with ``{make.__name__}`` and return the source estimate.\n\n{summary}\n\n"
        f"Parameters\n----------\n{fitting}{''.join(output[1:])}\n\n"
        f"Returns\n-------\n{_section(BayesianInverse.apply, 'Returns')}\n"
    )


def shorthand(make: Callable[..., BayesianInverse]) -> Callable[..., Any]:
    """Return the ``apply_X`` of a ``make_X``."""
    fitting = dict(inspect.signature(make).parameters)
    applying = inspect.signature(BayesianInverse.apply).parameters
    del fitting["verbose"]
    added = [applying[name] for name in (*_OUTPUT, "verbose")]
    signature = inspect.Signature([*fitting.values(), *added])

    def apply(
        inst: Instance, forward: mne.Forward, noise_cov: NoiseCov = None, **options: Any
    ) -> Any:
        output = {name: options.pop(name, applying[name].default) for name in _OUTPUT}
        # A wrong or oversized request should not wait for the fit.
        parts_of(inst)
        spread = output.pop("spread")
        scatter_of(spread)
        make_request(inst, read_sources(forward), **output)
        inverse = make(inst, forward, noise_cov, **options)
        return inverse.apply(
            inst, spread=spread, **output, verbose=options.get("verbose")
        )

    apply.__name__ = apply.__qualname__ = make.__name__.replace("make_", "apply_")
    apply.__module__ = make.__module__
    apply.__doc__ = _shorthand_doc(make)
    apply.__signature__ = signature  # type: ignore[attr-defined]
    return apply
