"""Plots and report sections for the results of ``mne_bayesinv.connectivity``."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure

from ..adapter.sources import Sources, read_sources
from ..anatomy.subject import find_anatomy
from ..connectivity import MVAR, AmplitudePhaseDiagram, PhaseInformedTFR, Significance
from ..inverse.fitted import BayesianInverse
from ..kernels.types import Array
from ..utils.checks import check_number, check_type
from ..utils.types import PathLike
from .items import Item
from .projections import draw_map
from .seed_pairs import Pairs, draw_curves, draw_images, draw_pairs, grid
from .style import COLORS, finish, plain

_MAPS = (mne.SourceEstimate, mne.VolSourceEstimate, mne.MixedSourceEstimate)
_N_ROWS = 10
_GRANGER = "Granger causality (nats)"
_DIRECTED = {
    "pairwise": _GRANGER,
    "granger": _GRANGER,
    "gc": _GRANGER,
    "gc_tr": f"Time-reversed {_GRANGER}",
    "conditional": f"Conditional {_GRANGER}",
    "transfer_entropy": "Transfer entropy (nats)",
    "strength": "Coefficient strength",
    "directed_coherence": "Directed coherence",
    "dtf": "DTF",
    "unnormalized_dtf": "Unnormalised DTF",
    "pdc": "PDC",
    "weighted_pdc": "Weighted PDC",
}
_LABELS = {
    **_DIRECTED,
    **{word: word.upper() for word in ("plv", "pli")},
    "n:m phase locking": "n:m phase locking",
    "wpli": "wPLI",
    "ciplv": "ciPLV",
    "coherency": "Magnitude coherence",
    "total": "Total dependence (nats)",
    "instantaneous": "Instantaneous dependence (nats)",
}
_COHERENCES = ("magnitude", "imaginary", "residual")
_RHYTHMS = ("Phase of", "Amplitude of")


def plot_connectivity(result: Any, *, show: bool = True) -> Figure:
    """Plot a measure between seeds, with rows for seeds and columns for targets.

    One value a pair is drawn as a matrix; a spectrum or a time course as a grid of
    curves; and a comodulogram (its peak over windows, if it has any) as a grid of
    images. A grid shows the five most strongly coupled seeds.

    Parameters
    ----------
    result : container | list | MVAR | AmplitudePhaseDiagram | PhaseInformedTFR
        What a function of :mod:`mne_bayesinv.connectivity` returned. An MVAR is shown
        by its spectral Granger causality. The ``Significance`` of a container adds
        stars or dots on significant values, or a grey band of those that are not.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : instance of matplotlib.figure.Figure
        The figure.
    """
    if isinstance(result, AmplitudePhaseDiagram):
        return finish(_draw_diagram(result), show)
    if isinstance(result, PhaseInformedTFR):
        axes = [
            ("Frequency (Hz)", result.freqs),
            ("Time from peak (ms)", 1e3 * result.lags),
        ]
        pairs = Pairs(result.data, result.names, "Amplitude (z)", _RHYTHMS, axes)
        return finish(draw_images(pairs, result.rhythm), show)
    if isinstance(result, MVAR):
        result = result.spectral()
    if not _is_between_seeds(result):
        raise TypeError(
            "result must be a measure between seeds from mne_bayesinv.connectivity, "
            f"got {type(result).__name__}. For a map, use plot_connectivity_map."
        )
    return finish(draw_pairs(_as_pairs(result)), show)


def plot_connectivity_map(
    result: Any,
    forward: Any = None,
    *,
    at: float | None = None,
    label: str = "Absolute value",
    subjects_dir: PathLike | None = None,
    show: bool = True,
) -> Figure:
    """Plot the absolute value of a whole-brain map.

    The sign is left out because it turns with each source's arbitrary orientation.

    Parameters
    ----------
    result : source estimate | Significance
        A map, or its test, of which only the significant part is drawn.
    forward : mne.Forward | BayesianInverse | None
        Where the locations are. A test knows them, unless it used a bare beamformer.
    at : float | None
        The frequency in Hz, or the window's time in seconds. None takes each location's
        largest value.
    label : str
        The text beside the colour bar.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects; by default MNE's ``SUBJECTS_DIR``. With the
        subject's MRI the views are a glass brain, and otherwise the head frame.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : instance of matplotlib.figure.Figure
        The figure.
    """
    tested = isinstance(result, Significance)
    stc = result.significant if tested else result
    check_type(
        "result", stc, _MAPS, "a map from mne_bayesinv.connectivity, or its test"
    )
    if forward is None and tested and _has_positions(result):
        sources = result._sources
    elif isinstance(forward, BayesianInverse):
        sources = forward._model.sources
    else:
        sources = read_sources(forward)
    sizes = np.abs(stc.data)
    if at is not None:
        check_number(
            "at", at, stc.times[0] - stc.tstep / 2, stc.times[-1] + stc.tstep / 2
        )
        sizes = sizes[:, [np.abs(stc.times - at).argmin()]]
    values = np.zeros(len(sources))
    values[_locations(stc, sources)] = sizes.max(axis=1)
    anatomy = find_anatomy(sources.src, sources.mri_head_t, subjects_dir)
    shown = values if values.any() else None
    figure = draw_map(shown, sources.positions, anatomy, label=plain(label))
    if shown is None:
        figure.supxlabel(
            "Nothing is significant" if tested else "The map is zero", size=9
        )
    return finish(figure, show)


def report_items(result: Any) -> Iterator[Item]:
    """Yield the report's items for a result of ``mne_bayesinv.connectivity``."""
    if isinstance(result, MVAR):
        yield from _model_items(result)
    elif isinstance(result, AmplitudePhaseDiagram):
        caption = "Mean amplitude by phase, which is 0 at the slow rhythm's peaks."
        yield Item(
            "Amplitude-phase diagram", plot_connectivity(result, show=False), caption
        )
    elif isinstance(result, PhaseInformedTFR):
        caption = "Mean amplitude around the peaks of the slow rhythm, the black line."
        title = "Phase-informed time-frequency map"
        yield Item(title, plot_connectivity(result, show=False), caption)
    elif _is_between_seeds(result):
        pairs = _as_pairs(result)
        yield Item(pairs.label, finish(draw_pairs(pairs), False), _about_test(result))
        yield Item("Strongest pairs", _strongest(pairs))
    elif isinstance(result, Significance):
        if _has_positions(result):
            figure = plot_connectivity_map(result, show=False)
            yield Item("Connectivity map", figure, _about_test(result))
        else:
            yield Item("Connectivity map", _about_test(result))


def _has_positions(test: Significance) -> bool:
    return test._sources is not None and not np.isnan(test._sources.positions).any()


def _locations(stc: Any, sources: Sources) -> Array:
    every = sources.vertices()
    if len(every) == len(stc.vertices):
        kept = np.concatenate(list(map(np.isin, every, stc.vertices)))
        if kept.sum() == len(stc.data):
            return np.flatnonzero(kept)
    raise ValueError("The map is not on the source space of forward.")


def _is_between_seeds(result: Any) -> bool:
    result = result.observed if isinstance(result, Significance) else result
    parts = result if isinstance(result, list) else [result]
    return bool(parts) and all(
        type(part).__module__.startswith("mne_connectivity")
        and not part.is_epoched
        and (part is result or "amplitude_band" in part.attrs)
        for part in parts
    )


def _as_pairs(result: Any) -> Pairs:
    """Describe a container, a comodulogram or a test of either."""
    observed = result.observed if isinstance(result, Significance) else result
    first = observed[0] if isinstance(observed, list) else observed
    method = str(first.method)
    rhythms = method == "modulation index"
    axes = [
        (label, np.array(first.coords[key]))
        for key, label in (
            ("freqs", "Phase frequency (Hz)" if rhythms else "Frequency (Hz)"),
            ("times", "Lag" if method.startswith("VAR") else "Time (s)"),
        )
        if key in first.dims
    ]
    if isinstance(observed, list):
        centres = np.array([np.mean(part.attrs["amplitude_band"]) for part in observed])
        axes.insert(0, ("Amplitude frequency (Hz)", centres))
    values = _dense(observed)
    threshold = _dense(result.threshold) if isinstance(result, Significance) else None
    if len(axes) == 3:
        peak = values.argmax(axis=-1, keepdims=True)
        values, axes = np.take_along_axis(values, peak, -1)[..., 0], axes[:2]
        if threshold is not None:
            threshold = np.take_along_axis(threshold, peak, -1)[..., 0]
    axes = [axis for axis in axes if len(axis[1]) > 1]
    shape = (*values.shape[:2], *(len(ticks) for _, ticks in axes))
    pairs = Pairs(
        values.reshape(shape), first.names, _label(first), _roles(method), axes
    )
    return (
        pairs
        if threshold is None
        else replace(pairs, threshold=threshold.reshape(shape))
    )


def _dense(result: Any) -> Array:
    if isinstance(result, list):
        return np.stack([_dense(part) for part in result], axis=2)
    values = np.nan_to_num(result.get_data("dense"))
    return np.abs(values) if np.iscomplexobj(values) else values


def _label(con: Any) -> str:
    method = str(con.method)
    words = method.replace("_", " ")
    if words.startswith("envelope "):
        return f"Envelope correlation ({words.removeprefix('envelope ')})"
    words += " coherence" * words.endswith(_COHERENCES)
    label = _LABELS.get(method, words[:1].upper() + words[1:])
    label += " of envelopes" * ("envelope" in con.attrs)
    summary = con.attrs.get("summary", "largest")
    return plain(
        label if summary == "largest" else f"{label} ({summary.replace('_', ' ')})"
    )


def _roles(method: str) -> tuple[str, str]:
    if method.startswith("VAR"):
        return "To", "From"
    if method.removesuffix(" p-value") in _DIRECTED:
        return "From", "To"
    if method in ("n:m phase locking", "amplitude-amplitude coupling"):
        return "Slow rhythm of", "Fast rhythm of"
    return _RHYTHMS if method == "modulation index" else ("Seed", "Target")


def _draw_diagram(diagram: AmplitudePhaseDiagram) -> Figure:
    degrees = np.degrees(diagram.phases)
    change = 100 * (diagram.mean / diagram.mean.mean(axis=-1, keepdims=True) - 1)
    pairs = Pairs(change, diagram.names, "", _RHYTHMS, [("Phase (°)", degrees)])
    figure, panels = grid(pairs, "Amplitude relative to its mean (%)")
    for ax, row, column in panels:
        ax.bar(degrees, change[row, column], 0.9 * 360 / len(degrees), color=COLORS[0])
        ax.set(xlim=(-180, 180), xticks=[-180, -90, 0, 90, 180])
        ax.margins(y=0.25)
        text = f"MI {diagram.modulation_index[row, column]:.2g}"
        ax.text(0.98, 0.98, text, size=8, ha="right", va="top", transform=ax.transAxes)
    return figure


def _about_test(result: Any) -> str:
    if not isinstance(result, Significance):
        return ""
    return (
        f"{result.n_significant} values are significant at a family-wise error of "
        f"{result.alpha:g}, by {result.n_surrogates} surrogates."
    )


def _strongest(pairs: Pairs) -> list[dict[str, str]]:
    n = len(pairs.names)
    sizes = np.abs(pairs.values).reshape(n, n, -1)
    if pairs.roles != _RHYTHMS and n > 1:
        sizes[np.diag_indices(n)] = -1
    order = np.argsort(-sizes.max(axis=2), axis=None, kind="stable")
    rows = []
    for x, y in (divmod(int(flat), n) for flat in order[:_N_ROWS]):
        if sizes[x, y].max() < 0:
            break
        where = np.unravel_index(sizes[x, y].argmax(), pairs.values.shape[2:])
        value = pairs.values[x, y][where]
        row = dict(zip(pairs.roles, (pairs.names[x], pairs.names[y]), strict=True))
        row[pairs.label] = f"{value:.3g}"
        for (label, ticks), index in zip(pairs.axes, where, strict=True):
            row[label] = f"{ticks[index]:.3g}"
        if pairs.threshold is not None:
            row["Significant"] = (
                "yes" if abs(value) > pairs.threshold[x, y][where] else "no"
            )
        rows.append(row)
    return rows


def _model_items(model: MVAR) -> Iterator[Item]:
    facts = {
        "Seeds": len(model.names),
        "Order": model.order,
        "Sampling rate (Hz)": f"{model.sfreq:g}",
        "Spectral radius": f"{model.spectral_radius:.3f}",
        "Stable": "yes" if model.stable else "no: its measures are undefined",
    }
    yield Item("Autoregressive model", [facts])
    if model.stable:
        direct = plot_connectivity(model.granger("conditional"), show=False)
        caption = "Direct links. Leakage and noise can both make false ones."
        yield Item("Conditional Granger causality", direct, caption)
        spectra = finish(draw_curves(_as_pairs(model.spectral())), False)
        caption = "Each pair alone, so paths through other seeds are included."
        yield Item("Spectral Granger causality", spectra, caption)
