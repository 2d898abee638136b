"""The markup and the scripts that put a map into a page."""

import base64
import hashlib
import json
from importlib.resources import files

from .layered_map import LayeredMap

# Our own scripts, each after those that it uses.
_SCRIPTS = ("unpack.js", "geometry.js", "map.js", "profile.js", "survey.js", "start.js")


def map_markup(chart: LayeredMap) -> str:
    """The map's place, and its data. Without a "<", no text in them can end their element."""
    content = json.dumps(chart.content(), allow_nan=False, separators=(",", ":"))
    content = content.replace("<", "\\u003c")
    controls = files(__package__).joinpath("controls.html").read_text("utf-8")
    return (
        f'<section class="explorer">{controls}'
        f'<script type="application/json">{content}</script></section>'
    )


def page_scripts() -> tuple[str, str]:
    """The script elements, and the sources for a Content-Security-Policy that lets only these run.
    Plotly's library comes from its Python package, with its licence notice."""
    from plotly.offline import get_plotlyjs

    folder = files(__package__) / "scripts"
    own = "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    # A browser hashes a script after it has made the ends of its lines uniform.
    scripts = [each.replace("\r\n", "\n") for each in (get_plotlyjs(), f'"use strict";\n{own}')]
    hashes = (base64.b64encode(hashlib.sha256(each.encode()).digest()) for each in scripts)
    return (
        "".join(f"<script>{each}</script>" for each in scripts),
        " ".join(f"'sha256-{each.decode()}'" for each in hashes),
    )
