"""One HTML page with its figures inside it, or the same figures as one image."""

import base64
import io
import json
import threading
from collections.abc import Callable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..data.base.provenance import with_provenance
from ..errors import InputError
from ..io.files.atomic import atomic_path, check_writable
from ..io.files.source import FilePath
from ..plots.axes import escape_mathtext
from .profiles import profile_svg

#: A title, and the function that draws the figure on given axes.
Panel = tuple[str, Callable[[Axes], Any]]

# Longer tables are cut, since they slow a browser down.
_MAX_TABLE_ROWS = 2000
# The suffixes that `write_figure` accepts.
_FIGURE_FORMATS = (".png", ".pdf", ".svg")
# One thread draws at a time, since Matplotlib's text layout keeps shared caches.
_DRAWING_LOCK = threading.Lock()
_STYLE = """
body{font:15px/1.5 system-ui,sans-serif;color:#1c2127;max-width:76rem;margin:2rem auto;padding:0
1rem} h1{margin-bottom:0}h2{margin-top:2.2rem;border-bottom:1px solid #d0d5db}
.figures{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(28rem,100%),1fr));gap:1rem}
figure{margin:0;break-inside:avoid}figcaption{font-weight:600}img{width:100%}
.scroll{max-height:24rem;overflow:auto;margin:1rem 0;width:fit-content;max-width:100%}
table{border-collapse:collapse;margin-bottom:1em;font-variant-numeric:tabular-nums}
th,td{padding:.15rem .8rem;text-align:right;border-bottom:1px solid #e6e9ed}
thead th{position:sticky;top:0;background:#f2f4f6}
.facts th,.facts td{text-align:left;vertical-align:top}.facts td{overflow-wrap:anywhere}
pre{background:#f2f4f6;padding:.8rem;white-space:pre-wrap;overflow-wrap:anywhere}
.verdict{border-left:.4rem solid #2b8a3e;background:#f1f8f2;padding:.2rem 1rem;margin:1rem 0}
.verdict.doubt{border-color:#c92a2a;background:#fdf2f2}.verdict ul{max-height:16rem;overflow:auto}
summary{cursor:pointer;font-weight:600;margin:.6rem 0}svg{width:100%;font-size:11px}
svg path{fill:none;stroke-linecap:round;stroke-linejoin:round}.observed{stroke:#7d8791}
.fitted{stroke:#1864ab;stroke-width:1.3}.flagged{stroke:#e03131;stroke-width:4}
@media print{.scroll{max-height:none}}
"""


class Document:
    """An HTML page that is built from top to bottom. Its methods escape the text they are given."""

    def __init__(self, title: str) -> None:
        self._title, self._parts = title, [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str, tag: str = "p") -> None:
        self._parts.append(f"<{tag}>{escape(text)}</{tag}>")

    def verdict(self, headline: str, passed: bool, lists: Mapping[str, Sequence[str]]) -> None:
        sections = ""
        for title, items in lists.items():
            if listed := "".join(f"<li>{escape(each)}</li>" for each in items):
                sections += f"<p>{escape(title)}</p><ul>{listed}</ul>"
        self._parts.append(
            f'<div class="verdict{"" if passed else " doubt"}">'
            f"<p><strong>{escape(headline)}</strong></p>{sections}</div>"
        )

    def profiles(self, title: str, lines: Mapping[str, pd.DataFrame], shown: bool) -> None:
        """A drawing under each caption, in a group that can be folded away."""
        drawings = "".join(
            f"<figure><figcaption>{escape(caption)}</figcaption>{profile_svg(line)}</figure>"
            for caption, line in lines.items()
        )
        self._parts.append(
            f"<details{' open' * shown}><summary>{escape(title)}</summary>"
            f'<div class="figures">{drawings}</div></details>'
        )

    def table(self, table: pd.DataFrame) -> None:
        shown = table.head(_MAX_TABLE_ROWS).rename(columns=lambda name: str(name).replace("_", " "))
        html = shown.to_html(
            index=False, border=0, escape=True, na_rep="", float_format=lambda value: f"{value:.3f}"
        )
        self._parts.append(f'<div class="scroll">{html}</div>')
        if len(table) > _MAX_TABLE_ROWS:
            self.text(f"The first {_MAX_TABLE_ROWS:,} of {len(table):,} rows are shown.")

    def facts(self, facts: Mapping[str, Any]) -> None:
        """A table of names and values. Nested mappings are flattened."""
        rows = "".join(
            f"<tr><th>{escape(key)}</th><td>{escape(value)}</td></tr>"
            for key, value in _flattened(facts)
        )
        self._parts.append(f'<table class="facts">{rows}</table>')

    def figures(self, panels: Sequence[Panel]) -> None:
        images = []
        for title, draw in panels:
            buffer = io.BytesIO()
            with _DRAWING_LOCK:
                figure = Figure((6.4, 4.3), dpi=120, layout="constrained")
                draw(figure.subplots())
                figure.savefig(buffer, format="png", metadata={"Software": None})
            source = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
            images.append(
                f'<figure><figcaption>{escape(title)}</figcaption><img alt="{escape(title)}" '
                f'src="{source}"></figure>'
            )
        self._parts.append(f'<div class="figures">{"".join(images)}</div>')

    def write(self, path: FilePath) -> None:
        policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
            f"<title>{escape(self._title)}</title><style>{_STYLE}</style>"
        )
        body = "\n".join(self._parts)
        with atomic_path(path) as scratch:
            scratch.write_text(
                f'<!doctype html><html lang="en"><head>{head}</head><body>{body}</body></html>\n',
                "utf-8",
                "replace",
            )


def _flattened(facts: Mapping[str, Any], prefix: str = "") -> list[tuple[str, str]]:
    def formatted(value: Any) -> str:
        if isinstance(value, list | tuple):
            return ", ".join(map(formatted, value))
        return (
            (f"{value:.4g}" if abs(value) < 1000 else f"{value:.1f}")
            if isinstance(value, float)
            else str(value)
        )

    rows = []
    for key, value in facts.items():
        if isinstance(value, Mapping):
            rows += _flattened(value, f"{prefix}{key}: ")
        elif value is not None and key != "findings":
            rows.append((f"{prefix}{key}", formatted(value)))
    return rows


def check_figure_path(path: FilePath) -> None:
    check_writable(path)
    if Path(path).suffix.lower() not in _FIGURE_FORMATS:
        raise InputError(f"a figure is written as {', '.join(_FIGURE_FORMATS)}", path)


def write_figure(panels: Sequence[Panel], path: FilePath) -> None:
    check_figure_path(path)
    columns = min(len(panels), 2 if len(panels) <= 4 else 3)
    rows = -(-len(panels) // columns)
    with _DRAWING_LOCK, atomic_path(path) as scratch:
        figure = Figure((6.4 * columns, 4.6 * rows), dpi=110, layout="constrained")
        for number, (title, draw) in enumerate(panels, 1):
            ax = figure.add_subplot(rows, columns, number)
            draw(ax)
            ax.set_title(escape_mathtext(title))
        key = "Subject" if scratch.suffix.lower() == ".pdf" else "Description"
        figure.savefig(scratch, metadata={key: json.dumps(with_provenance({}))})
