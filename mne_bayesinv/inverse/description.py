"""A fitted inverse in a few words, as text and as HTML."""

from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .fitted import BayesianInverse


def counts_sources(inverse: "BayesianInverse") -> bool:
    """Tell whether a fit's cost has an entry for each source, not each iteration."""
    return inverse.method == "champagne" and "source_evidence" in inverse.learned


def _sources(inverse: "BayesianInverse") -> str:
    model = inverse._model
    if model.focal_sources is None:
        return f"{len(model.active)} of {len(model.sources)} locations active"
    n_patches = sum(source.extent > 0 for source in model.focal_sources)
    counts = {
        ("point", "points"): len(model.focal_sources) - n_patches,
        ("patch", "patches"): n_patches,
    }
    parts = [f"{n} {words[n > 1]}" for words, n in counts.items() if n]
    if inverse.learned.get("distributed_share"):
        parts.append("a distributed part")
    return " and ".join(parts) or "no source"


def _response(learned: dict[str, Any]) -> dict[str, str]:
    """Return what a default Champagne or Dugh fit says of the head and the response."""
    if "head_error" not in learned:
        return {}
    facts = {"Head model": f"{learned['head_error']} head error"}
    if "head_error_level" in learned:
        facts["Head model"] += f" ({learned['head_error_level']:.0%})"
        facts["Response"] = ", ".join(
            f"{learned[f'{part}_share']:.0%} {part}"
            for part in ("focal", "distributed", "unexplained")
        )
    return facts


def summary(inverse: "BayesianInverse") -> dict[str, str]:
    """Return the main facts of a fit, by heading."""
    model = inverse._model
    return {
        "Method": inverse.method,
        "Sources": _sources(inverse),
        **_response(inverse.learned),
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
    shown = ("Method", "Sources", "Response", "Head model", "Sensors", "Window", "Fit")
    return (
        f"<BayesianInverse | {', '.join(facts[key] for key in shown if key in facts)}>"
    )


def as_html(inverse: "BayesianInverse") -> str:
    """Describe a fit in a table."""
    rows = "".join(
        f"<tr><th>{heading}</th><td>{escape(text)}</td></tr>"
        for heading, text in summary(inverse).items()
    )
    return f'<table class="table"><caption>BayesianInverse</caption>{rows}</table>'
