"""One HTML page with its figures inside it, or the same figures as one image."""

import base64
import io
import json
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from importlib.resources import files
from itertools import zip_longest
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
from .explorer.embedding import map_markup, page_scripts
from .explorer.layered_map import LayeredMap
from .profiles import profile_svg

#: A title, and the function that draws the figure on given axes.
Panel = tuple[str, Callable[[Axes], Any]]

# Longer tables are cut, since they slow a browser down.
_MAX_TABLE_ROWS = 2000
# The suffixes that `write_figure` accepts.
_FIGURE_FORMATS = (".png", ".pdf", ".svg")
# One thread draws at a time, since Matplotlib's text layout keeps shared caches.
_DRAWING_LOCK = threading.Lock()


class Document:
    """An HTML page that is built from top to bottom. Its methods escape the text they are given."""

    def __init__(self, title: str) -> None:
        self._title, self._parts = title, [f"<h1>{escape(title)}</h1>"]
        self._has_map = False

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

    def map(self, chart: LayeredMap) -> None:
        self._parts.append(map_markup(chart))
        self._has_map = True

    @contextmanager
    def static(self) -> Iterator[None]:
        """What is added within stands in for a map on paper, and where no script runs."""
        self._parts.append('<div class="static">')
        yield
        self._parts.append("</div>")

    def profiles(self, lines: Mapping[str, pd.DataFrame]) -> None:
        """A drawing under each caption."""
        drawings = "".join(
            f"<figure><figcaption>{escape(caption)}</figcaption>{profile_svg(line)}</figure>"
            for caption, line in lines.items()
        )
        self._parts.append(f'<div class="figures">{drawings}</div>')

    def table(self, table: pd.DataFrame, profiles: Sequence[int | None] = ()) -> None:
        """A click on a row opens the map's profile of that number, if ``profiles`` gives one."""
        shown = table.head(_MAX_TABLE_ROWS).rename(columns=lambda name: str(name).replace("_", " "))
        html = shown.to_html(
            index=False, border=0, escape=True, na_rep="", float_format=lambda value: f"{value:.3f}"
        )
        head, *rows = html.split("<tr>")
        html = head + "".join(
            ("<tr>" if number is None else f'<tr data-profile="{number}">') + row
            for row, number in zip_longest(rows, profiles[: len(rows)])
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
        policy += "; base-uri 'none'; form-action 'none'"
        scripts = ""
        if self._has_map:
            scripts, sources = page_scripts()
            policy += f"; script-src {sources}"
        style = files(__package__).joinpath("page.css").read_text("utf-8")
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
            f"<title>{escape(self._title)}</title><style>{style}</style>"
        )
        body = "\n".join([*self._parts, scripts])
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
