"""What all figures share: their size, colours, units and ending."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.backends import BackendFilter, backend_registry
from matplotlib.figure import Figure

#: The width of a two-column figure in a journal, in inches.
WIDTH = 7.2
#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
#: The factor from SI units, and the resulting unit, by sensor type.
SENSOR_UNITS = {"grad": (1e13, "fT/cm"), "mag": (1e15, "fT"), "eeg": (1e6, "µV")}


def subplots(
    n_rows: int = 1,
    n_columns: int = 1,
    *,
    height: float = 2.6,
    width: float = WIDTH,
    **options: Any,
) -> tuple[Figure, Any]:
    """Return a figure and its axes, as ``pyplot.subplots`` does."""
    figure, axes = plt.subplots(
        n_rows, n_columns, figsize=(width, height), layout="constrained", **options
    )
    for ax in figure.axes:
        if ax.name == "rectilinear":
            ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def finish(figure: Figure, show: bool) -> Figure:
    """Set the type sizes of a figure, and show it if there is a screen."""
    for ax in figure.axes:
        ax.tick_params(labelsize=8)
        for text in (ax.xaxis.label, ax.yaxis.label, ax.title):
            text.set_fontsize(9)
        for axis in (ax.xaxis, ax.yaxis):
            axis.get_offset_text().set_fontsize(8)
    files_only = backend_registry.list_builtin(BackendFilter.NON_INTERACTIVE)
    if show and plt.get_backend().lower() not in files_only:
        plt.show()
    return figure


def plain(text: object) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return str(text).replace("$", r"\$")
