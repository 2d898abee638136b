"""The arguments and options of a command, as its signature declares them."""

import difflib
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, get_args, get_origin

from typer.models import ArgumentInfo


@dataclass(frozen=True)
class Setting:
    """One argument or option of a command."""

    #: The name of the Python parameter.
    name: str
    #: The name on the command line and in a job, without the leading dashes.
    key: str
    #: The type of one value.
    kind: type
    repeatable: bool
    #: Whether it is a positional argument.
    is_operand: bool
    default: Any

    @classmethod
    def of(cls, parameter: inspect.Parameter) -> "Setting":
        kind, declared = get_args(parameter.annotation)
        repeatable = False
        while get_args(kind):  # through "| None" and list[...]
            repeatable, kind = repeatable or get_origin(kind) is list, get_args(kind)[0]
        flag = str(declared.default)
        key = flag[2:] if flag.startswith("--") else parameter.name.replace("_", "-")
        is_operand = isinstance(declared, ArgumentInfo)
        return cls(parameter.name, key, kind, repeatable, is_operand, parameter.default)


def settings_of(command: Callable[..., Any]) -> list[Setting]:
    return [Setting.of(each) for each in inspect.signature(command).parameters.values()]


def suggestion(key: str, keys: Iterable[str]) -> str:
    """The end of a message about an unknown key."""
    close = difflib.get_close_matches(key.replace("_", "-"), list(keys), 1)
    return "".join(f"; is it {each}?" for each in close)
