"""Dataclass fields that declare their allowed values, and the check of those values."""

import math
from dataclasses import field, fields
from numbers import Integral, Real
from typing import Any

from ...errors import InputError


def choice(*options: Any) -> Any:
    """One of ``options``; the first is the default."""
    wanted = f"one of {', '.join(map(str, options))}"
    return field(default=options[0], metadata={"allows": options.__contains__, "wanted": wanted})


def flag(default: bool) -> Any:
    def allows(value: Any) -> bool:
        return isinstance(value, bool)

    return field(default=default, metadata={"allows": allows, "wanted": "true or false"})


def number(
    default: float | None = None,
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    at_most: float = math.inf,
    integer: bool = False,
) -> Any:
    """A finite number; ``None`` too if that is the default."""

    def allows(value: Any) -> bool:
        if value is None or isinstance(value, bool):
            return value is None and default is None
        if not isinstance(value, Integral if integer else Real):
            return False
        size = float(value)
        return math.isfinite(size) and at_least <= size <= at_most and size > above

    bounds = (("at least", at_least), ("above", above), ("at most", at_most))
    limits = " and ".join(f"{words} {bound:g}" for words, bound in bounds if math.isfinite(bound))
    wanted = f"a {'whole ' * integer}number {limits}".strip()
    return field(default=default, metadata={"allows": allows, "wanted": wanted})


def check_fields(parameters: Any) -> None:
    """Refuses a dataclass whose fields, declared by the functions above, have other values."""
    for each in fields(parameters):
        value = getattr(parameters, each.name)
        if "allows" in each.metadata and not each.metadata["allows"](value):
            raise InputError(f"{each.name} must be {each.metadata['wanted']}, not {value!r}")
