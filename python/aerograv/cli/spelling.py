"""The library's messages name Python's arguments. Here they become the command line's options."""

import ast
import re
import shlex
import sys
from collections.abc import Sequence

# The arguments whose option has the same name, with dashes for underscores.
_SAME_NAME = (
    "false_alarm_rate "
    "goal half_wavelength low_pass "
    "axes bed channels control count cover crs decimal epoch fixed_height geoid_height grid_north "
    "header_row height instrument max_degree method missing model placement region sea seed "
    "correction_density fit frame given polygon quantity remove_degree vertical_crs w0 "
    "compare drape goal hours kilometres line_spacing station_minutes "
    "separator sheet spacing terrain_corrected terrain_radius topographic_model"
)
#: The option for each argument that a message may name.
OPTIONS = {name: f"--{name.replace('_', '-')}" for name in _SAME_NAME.split()} | {
    "points": "--at",
    "terrain": "--dem",
    "Solution.save": "--save",
    "grid(crs=)": "--grid-crs",
    "Tiling(size=)": "--tile-size",
    "Tiling(worker_wait=)": "--worker-wait",
    **{f"read_grid({name}=)": f"--dem-{name}" for name in ("crs", "missing", "unit", "variable")},
    "read_model(gm=)": "--model-gm",
    "read_model(radius=)": "--model-radius",
    "read_model(tide_system=)": "--model-tide-system",
}
# An argument between backticks: name, name=value, function(name=) or columns={...}.
_MENTION = re.compile(r"`(columns=\{.*?\}|[\w.]+(?:\(\w+=\)|=[^`]*)?)`")


def as_typed(words: Sequence[str]) -> str:
    """The words, quoted for this system's shell. That of Windows has no single quotes."""
    if sys.platform == "win32":
        from subprocess import list2cmdline

        return list2cmdline(words)
    return shlex.join(words)


def with_options(message: str) -> str:
    """The message with each Python argument between backticks replaced by its option."""
    return _MENTION.sub(lambda match: _as_option(match[1]) or match[0], message)


def _as_option(mention: str) -> str | None:
    """The option for a mention, or ``None`` if it is no argument, as in a user's own text."""
    if mention in OPTIONS:
        return OPTIONS[mention]
    name, _, text = mention.partition("=")
    try:
        value = ast.literal_eval(text)
        if name == "columns":
            [(role, column)] = value.items()
            return f"--column {as_typed([f'{role}={column}'])}"
        return f"{OPTIONS[name]} {value}"
    except (AttributeError, KeyError, SyntaxError, TypeError, ValueError):
        return None
