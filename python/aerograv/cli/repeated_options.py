"""An option that takes one value keeps the last that it is given, but never in silence."""

from copy import copy
from typing import Any

from ..errors import warn
from . import console
from .inputs import file_settings
from .spelling import as_typed

# Options that may be repeated, but take one value for each name.
_BY_NAME = ("--column", "--set")


def report_repeats(command: Any, context: Any, words: list[str]) -> None:
    """``context.obj`` holds the words after a job's file, which are meant to replace the job's."""
    after_job = _values(command, context, context.obj or [])
    has_files = any("--for" in each.opts for each in command.params)
    for (flag, name), given in _values(command, context, words).items():
        split = len(given) - len(after_job.get((flag, name), []))
        for values in (given[:split], given[split:]):
            if dropped := [each for each in dict.fromkeys(values) if each != values[-1]]:
                advice = ""
                if has_files and flag[2:] in file_settings():
                    example = as_typed(["--for", f"FILE:{flag[2:]}={dropped[0]}"])
                    advice = f"; to give each file its own, write {example}"
                ignored = " and ".join(_spelt(flag, each) for each in dropped)
                warn(f"{_spelt(flag, values[-1])} comes last, and replaces {ignored}{advice}")
        if 0 < split < len(given) and given[split - 1] != given[-1]:
            console.say(
                f"{_spelt(flag, given[-1])} replaces the job's {_spelt(flag, given[split - 1])}"
            )


def _values(command: Any, context: Any, words: list[str]) -> dict[tuple[str, str], list[Any]]:
    """All that each such option is given, by its flag and name. A twin of the command parses the
    words, in which every option may be repeated."""
    twin = copy(command)
    twin.params = [copy(each) for each in command.params if each.param_type_name == "option"]
    single = {each.name for each in twin.params if not each.multiple}
    for each in twin.params:
        each.multiple = True
    parsed = twin.make_parser(context).parse_args(list(words))[0]
    values: dict[tuple[str, str], list[Any]] = {}
    for option in twin.params:
        flag = max(option.opts, key=len)
        if option.name not in single and flag not in _BY_NAME:
            continue
        for value in parsed.get(option.name, []):
            name = value.partition("=")[0] if flag in _BY_NAME else ""
            values.setdefault((flag, name.strip().lower().replace("-", "_")), []).append(value)
    return values


def _spelt(flag: str, value: str | bool) -> str:
    if isinstance(value, bool):
        return flag if value else f"--no-{flag[2:]}"
    return as_typed([flag, value])
