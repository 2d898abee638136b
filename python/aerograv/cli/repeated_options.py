"""Warnings for an option that takes one value and is given several. The last one counts."""

from copy import copy
from typing import Any

from ..errors import warn
from . import console
from .inputs import file_settings
from .spelling import as_typed

# Options that may be repeated, but take one value for each name.
_NAME_VALUE_OPTIONS = ("--column", "--set")


def report_repeats(command: Any, context: Any, words: list[str]) -> None:
    """Warn of each option in ``words`` that a later one replaces.

    ``context.obj`` holds the words typed after a job's file. Those are meant to replace the job's
    options, so they get a remark and no warning.
    """
    after_job = _values_given(command, context, context.obj or [])
    has_files = any("--for" in each.opts for each in command.params)
    for (flag, name), given in _values_given(command, context, words).items():
        split = len(given) - len(after_job.get((flag, name), []))
        for values in (given[:split], given[split:]):
            if dropped := [each for each in dict.fromkeys(values) if each != values[-1]]:
                advice = ""
                if has_files and flag[2:] in file_settings():
                    example = as_typed(["--for", f"FILE:{flag[2:]}={dropped[0]}"])
                    advice = f"; to give each file its own, write {example}"
                ignored = " and ".join(_as_text(flag, each) for each in dropped)
                warn(f"{_as_text(flag, values[-1])} comes last, and replaces {ignored}{advice}")
        if 0 < split < len(given) and given[split - 1] != given[-1]:
            console.say(
                f"{_as_text(flag, given[-1])} replaces the job's {_as_text(flag, given[split - 1])}"
            )


def _values_given(command: Any, context: Any, words: list[str]) -> dict[tuple[str, str], list[Any]]:
    """Every value given to each single-valued option, by its flag and any NAME of NAME=VALUE.

    The words are parsed by a copy of the command in which every option may be repeated.
    """
    repeatable_copy = copy(command)
    repeatable_copy.params = [
        copy(each) for each in command.params if each.param_type_name == "option"
    ]
    single = {each.name for each in repeatable_copy.params if not each.multiple}
    for each in repeatable_copy.params:
        each.multiple = True
    parsed = repeatable_copy.make_parser(context).parse_args(list(words))[0]
    values: dict[tuple[str, str], list[Any]] = {}
    for option in repeatable_copy.params:
        flag = max(option.opts, key=len)
        if option.name not in single and flag not in _NAME_VALUE_OPTIONS:
            continue
        for value in parsed.get(option.name, []):
            name = value.partition("=")[0] if flag in _NAME_VALUE_OPTIONS else ""
            values.setdefault((flag, name.strip().lower().replace("-", "_")), []).append(value)
    return values


def _as_text(flag: str, value: str | bool) -> str:
    if isinstance(value, bool):
        return flag if value else f"--no-{flag[2:]}"
    return as_typed([flag, value])
