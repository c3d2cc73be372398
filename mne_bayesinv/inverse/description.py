"""A fitted inverse in a few words, as text and as HTML."""

from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .fitted import BayesianInverse


def summary(inverse: "BayesianInverse") -> dict[str, str]:
    """Return the main facts of a fit, by heading."""
    model = inverse._model
    return {
        "Method": inverse.method,
        "Sources": f"{len(model.active)} of {len(model.sources)} locations active",
        "Source space": ", ".join(
            filter(None, [model.sources.kind, model.sources.subject])
        ),
        "Sensors": f"{len(inverse.ch_names)} channels, rank {len(model.whitener)}",
        "Window": f"{round(1e3 * inverse.tmin)} to {round(1e3 * inverse.tmax)} ms",
        "Fit": "converged" if inverse.converged else "not converged",
        "Units": inverse.units,
    }


def as_text(inverse: "BayesianInverse") -> str:
    """Describe a fit on one line."""
    facts = summary(inverse)
    shown = ("Method", "Sources", "Sensors", "Window", "Fit")
    return f"<BayesianInverse | {', '.join(facts[key] for key in shown)}>"


def as_html(inverse: "BayesianInverse") -> str:
    """Describe a fit in a table."""
    rows = "".join(
        f"<tr><th>{heading}</th><td>{escape(text)}</td></tr>"
        for heading, text in summary(inverse).items()
    )
    return f'<table class="table"><caption>BayesianInverse</caption>{rows}</table>'
