"""The parts of a report."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import matplotlib.pyplot as plt
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Item:
    """A figure, a table or a paragraph under a heading. All text is plain text."""

    title: str
    content: Figure | Sequence[Mapping[str, object]] | str  # a table is its rows
    caption: str = ""


def _image(figure: Figure, title: str, vector: bool) -> str:
    stream = io.BytesIO()
    try:
        figure.savefig(stream, format="svg" if vector else "png", dpi=150)
    finally:
        plt.close(figure)
    source = "image/svg+xml" if vector else "image/png"
    source += f";base64,{base64.b64encode(stream.getvalue()).decode()}"
    return (
        f'<img class="img-fluid" width="{120 * figure.get_figwidth():.0f}" '
        f'alt="{escape(title)}" src="data:{source}">'
    )


def _cell(tag: str, text: str) -> str:
    whole = tag == "td" and len(text) < 24  # coordinates and names stay on one line
    return f'<{tag} class="pe-3{" text-nowrap" * whole}">{escape(text)}</{tag}>'


def _table(rows: Sequence[Mapping[str, object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(_cell(tag, str(cell)) for cell in cells)}</tr>"

    columns = list(dict.fromkeys(key for row in rows for key in row))
    body = "".join(line("td", [row.get(key, "") for key in columns]) for row in rows)
    return (
        '<div class="table-responsive"><table class="table table-sm w-auto">'
        f"<thead>{line('th', columns)}</thead><tbody>{body}</tbody></table></div>"
    )


def as_html(item: Item, vector: bool = False) -> str:
    """Render an item, closing its figure."""
    if isinstance(item.content, Figure):
        body = _image(item.content, item.title, vector)
    elif isinstance(item.content, str):
        body = "".join(f"<p>{escape(x)}</p>" for x in item.content.split("\n\n"))
    else:
        body = _table(item.content)
    if item.caption:
        body += f'<p class="figure-caption">{escape(item.caption)}</p>'
    return f'<h5 class="mt-4">{escape(item.title)}</h5>{body}'
