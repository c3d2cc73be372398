"""A fit in the words of a paper's methods section."""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from numbers import Number
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .. import __version__
from ..anatomy.subject import is_template

if TYPE_CHECKING:
    from .fitted import BayesianInverse

_REFERENCES = {
    "Friston et al., 2006": (
        "Friston, K. J., Henson, R. N. A., Phillips, C. and Mattout, J. (2006). "
        "Bayesian estimation of evoked and induced responses. Human Brain Mapping 27, "
        "722-735."
    ),
    "Gramfort et al., 2013": (
        "Gramfort, A. et al. (2013). MEG and EEG data analysis with MNE-Python. "
        "Frontiers in Neuroscience 7, 267."
    ),
    "Hashemi et al., 2021": (
        "Hashemi, A. et al. (2021). Efficient hierarchical Bayesian inference for "
        "spatio-temporal regression models in neuroimaging. Advances in Neural "
        "Information Processing Systems."
    ),
    "Phillips et al., 2002": (
        "Phillips, C., Rugg, M. D. and Friston, K. J. (2002). Systematic "
        "regularization of linear inverse solutions of the EEG source localization "
        "problem. NeuroImage 17, 287-301."
    ),
    "Sekihara and Nagarajan, 2015": (
        "Sekihara, K. and Nagarajan, S. S. (2015). Electromagnetic Brain Imaging: A "
        "Bayesian Perspective. Springer."
    ),
    "Wipf et al., 2010": (
        "Wipf, D. P., Owen, J. P., Attias, H. T., Sekihara, K. and Nagarajan, S. S. "
        "(2010). Robust Bayesian estimation of the location, orientation, and time "
        "course of multiple correlated neural sources using MEG. NeuroImage 49, "
        "641-655."
    ),
    "Zumer et al., 2007": (
        "Zumer, J. M., Attias, H. T., Sekihara, K. and Nagarajan, S. S. (2007). A "
        "probabilistic algorithm integrating source localization and noise "
        "suppression for MEG and EEG data. NeuroImage 37."
    ),
}
_BOOK = "(Sekihara and Nagarajan, 2015)"
_METHODS = {
    "champagne": "sparse Bayesian learning based on Champagne (Wipf et al., 2010)",
    "dugh": "sparse Bayesian learning with a learned temporal covariance, based on "
    "Dugh (Hashemi et al., 2021)",
    "reml": "a distributed inverse whose priors were weighted by restricted maximum "
    "likelihood (Friston et al., 2006)",
    "informed_basis": "a minimum norm within informed basis functions (Phillips et "
    "al., 2002)",
    "smap": f"a maximum a posteriori estimate under a sparse prior {_BOOK}",
    "beamformer": f"a minimum-variance beamformer {_BOOK}",
    "rens": f"a recursive null-steering filter {_BOOK}",
    "saketini": "the Saketini scan (Zumer et al., 2007)",
}
_SENSORS = {
    "eeg": "EEG channels",
    "mag": "magnetometers",
    "grad": "planar gradiometers",
}
_SPACES = {
    "surface": "on the cortex",
    "volume": "in the volume",
    "mixed": "in the brain",
}
_NOT_OPTIONS = {"inst", "insts", "forward", "forwards", "n_jobs", "verbose"}
_LONGEST = 80


def _written(value: object) -> str:
    """Write an argument as it would be typed, or else name its kind."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, list | tuple) and len(value) <= 8:
        return f"[{', '.join(map(_written, value))}]"
    text = repr(value)
    is_plain = isinstance(value, str | Number | None) or (
        len(text) <= _LONGEST and not set(text) & set("<\n")
    )
    return text if is_plain else f"<{type(value).__name__}>"


def record_settings(
    make: Callable[..., object], args: tuple[Any, ...], options: Mapping[str, Any]
) -> dict[str, str]:
    """Return the versions in use and every option of a call, as text."""
    call = inspect.signature(make).bind(*args, **options)
    call.apply_defaults()
    given = {k: _written(v) for k, v in call.arguments.items() if k not in _NOT_OPTIONS}
    return given | {
        "function": make.__name__,
        "data": _data(call.arguments.get("inst")),
        "mne-bayesinv": __version__,
        "mne": mne.__version__,
    }


def _data(inst: object) -> str:
    if isinstance(inst, mne.BaseEpochs):
        return f"{len(inst.events)} single trials"
    if isinstance(inst, mne.io.BaseRaw):
        return "continuous data"
    parts: Sequence[Any] = inst if isinstance(inst, list | tuple) else [inst]
    if not all(isinstance(part, mne.Evoked) for part in parts):
        return "the data"
    counts = listed([f"{part.nave:g}" for part in parts])
    return f"{'an average' if len(parts) == 1 else 'averages'} of {counts} trials"


def listed(words: list[str]) -> str:
    """Join words as in a sentence."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _space(inverse: "BayesianInverse") -> str:
    sources = inverse._model.sources
    head = "a head model without an MRI"
    if sources.subject and is_template(sources.src):
        head = "the fsaverage template"
    elif sources.subject:
        head = "the subject's own head"
    loose = float(np.min(np.sum(sources.frames[:, 0] ** 2, axis=1)))
    ways = "free orientations"
    if sources.n_orient == 1:
        ways = "fixed orientations"
    elif loose < 1 - 1e-6:
        ways = f"a loose orientation constraint of {loose:.2g}"
    return (
        f"The source space had {len(sources)} locations {_SPACES[sources.kind]} of "
        f"{head}, with {ways}."
    )


def _choice(inverse: "BayesianInverse") -> str:
    """Say how a default sparse fit chose its sources."""
    head = inverse.learned.get("head_error")
    if head is None:
        return ""
    errors = {
        "none": "taking the head model as exact",
        "individual": "allowing for the errors of an individual head model",
        "template": "allowing for the errors of a template head model",
    }
    return (
        f"Points and patches were chosen by their evidence, {errors[head]}. Activity "
        "that was not focal was estimated by a depth-weighted minimum norm."
    )


def describe(inverse: "BayesianInverse") -> str:
    """Return the paragraph, followed by its references."""
    settings = dict(inverse._model.settings or {})
    function, data = settings.pop("function", ""), settings.pop("data", "the data")
    ours, theirs = (
        f" {settings.pop(name, '')}".rstrip() for name in ("mne-bayesinv", "mne")
    )
    counts = Counter(inverse.info.get_channel_types())
    sensors = listed([f"{n} {_SENSORS.get(kind, kind)}" for kind, n in counts.items()])
    sentences = [
        f"Sources were estimated by {_METHODS.get(inverse.method, inverse.method)}, "
        f"with mne-bayesinv{ours} and MNE-Python{theirs} (Gramfort et al., 2013).",
        f"The model was fitted to {data} from {round(1e3 * inverse.tmin)} to "
        f"{round(1e3 * inverse.tmax)} ms, on {sensors} (rank "
        f"{len(inverse._model.whitener)}) sampled at {inverse.info['sfreq']:.4g} Hz.",
        "EEG was referenced to its average." * ("eeg" in counts),
        _space(inverse),
        _choice(inverse),
        "The subjects' sources were modelled as scattered about common places."
        * ("group_evidence" in inverse.learned),
    ]
    if settings.get("noise_cov") == "None":
        sentences.append("The noise covariance was estimated from these data.")
    elif "noise_cov" in settings:
        sentences.append("A separate estimate of the noise covariance was supplied.")
    sentences.append("The fit did not converge." * (not inverse.converged))
    if settings:
        options = ", ".join(f"{name}={value}" for name, value in settings.items())
        sentences.append(f"The arguments of {function} were {options}.")
    else:
        sentences.append("This fit was saved without its arguments and versions.")
    text = " ".join(filter(None, sentences))
    return "\n\n".join(
        [text, *(ref for key, ref in _REFERENCES.items() if key in text)]
    )
