"""The options that a table's standard columns have been through, so that each is applied once."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...errors import InputError, column_choice
from ..base.quantities import SCALARS
from .columns import ColumnChoices
from .raw_table import RawTable
from .read_back import VALUE_ROLES

# The statements that bear on scalar gravity alone.
_OF_GRAVITY = ("datum", "tide_system")
# The options that bear on the measured values alone.
_OF_VALUES = ("grid_north", "axes", *_OF_GRAVITY)
# The standard column that an option or a role bears on, where that has another name.
_COLUMN_OF = dict.fromkeys(("crs", "fixed_height", "easting", "northing"), "longitude")


def applied_options(raw: RawTable, choices: ColumnChoices, crs: str | None) -> frozenset[str]:
    """Those of this reading, and of any earlier one."""
    ignored = choices.names.keys() - raw.read.keys()
    if set(VALUE_ROLES).isdisjoint(raw.read):
        ignored |= set(_OF_VALUES)
    given = _given(choices, crs)
    return raw.read_back.options | {text for name, text in given.items() if name not in ignored}


def bearing_on(options: Collection[str], columns: Collection[str]) -> list[str]:
    """The ``options`` whose work shows in a table with these standard ``columns``."""

    def bears(name: str) -> bool:
        if name in _OF_VALUES:
            return any(
                each in columns for each in (SCALARS if name in _OF_GRAVITY else VALUE_ROLES)
            )
        whole = name.removesuffix("_minutes").removesuffix("_seconds")
        return _COLUMN_OF.get(name, whole) in columns or name in ("orthometric_height", "height")

    return sorted(each for each in options if bears(each.partition("=")[0]))


def remaining_options(
    raw: RawTable, choices: ColumnChoices, crs: str | None
) -> tuple[ColumnChoices, str | None]:
    """Without those that made the standard columns of a located table. They count as used."""
    earlier = raw.read_back
    if not earlier.columns:
        return choices, crs
    given = _given(choices, crs)
    applied = bearing_on(earlier.options, earlier.columns)
    spent = {name for name, text in given.items() if text in applied}
    if "grid_north" in given.keys() - spent:  # which needs the projection
        spent.discard("crs")
    elif "crs" in spent or (not crs and _states_input_crs(raw)):
        raw.crs, raw.frames = None, {**earlier.frames, **raw.frames}
    choices.used.update(f"stated {name}" if name in _OF_GRAVITY else name for name in spent)
    names = {role: name for role, name in choices.names.items() if role not in spent}
    if read := [role for role in choices.names if role in spent and role in earlier.columns]:
        raw.note(f"aerograv wrote this table, so its own {', '.join(read)} are read")
    if unread := _unread_values(raw, choices):
        raw.note(f"{', '.join(unread)} came with its input, and is read only with `channels`")
    remaining = replace(
        choices,
        names=names,
        delivery=replace(choices.delivery, grid_north="grid_north" in given.keys() - spent),
    )
    chosen = {raw.headers[i] for role, i in remaining.find(raw.headers).items() if role in SCALARS}
    if chosen <= earlier.columns:  # the input's own gravity has been through neither
        now: dict[str, Any] = {"datum": None, "tide_system": earlier.tide_system}
        stated = replace(choices.statements, **{name: now[name] for name in spent & now.keys()})
        remaining = replace(remaining, statements=stated)
    _warn_of_unlevelled(raw, remaining)
    return remaining, None if "crs" in spent else crs


def warn_of_fitted_values(raw: RawTable) -> None:
    """A delivery's channels under the standard names are a fit, which has next to no noise."""
    own = raw.read_back.columns
    is_delivery = any(f"{role}_fitted" in own for role in VALUE_ROLES)
    read = [raw.headers[i] for role, i in raw.read.items() if role in VALUE_ROLES]
    if is_delivery and (fitted := [name for name in read if name in own and name in VALUE_ROLES]):
        raw.note(
            f"the values of {', '.join(fitted)} come from an earlier fit and are no observations, "
            "so error bars from them are too small; read the survey that was fitted",
            True,
        )


def _given(choices: ColumnChoices, crs: str | None) -> dict[str, str]:
    options = {
        **choices.names,
        "crs": crs,
        "fixed_height": choices.fixed_height,
        "grid_north": choices.delivery.grid_north or None,
        "axes": choices.delivery.axes,
        "datum": choices.statements.datum,
        "tide_system": choices.statements.tide_system,
    }
    return {name: f"{name}={value}" for name, value in options.items() if value is not None}


def _states_input_crs(raw: RawTable) -> bool:
    """Whether the system that the file states is that of its input's coordinates."""
    if raw.crs and raw.read_back.crs:
        from ..coordinates.systems import crs_named

        with suppress(InputError):
            system = crs_named(raw.crs)
            return system.is_projected or system.to_2d() == crs_named(raw.read_back.crs).to_2d()
    return False


def _unread_values(raw: RawTable, choices: ColumnChoices) -> list[str]:
    earlier = raw.read_back
    names = [raw.headers[i] for i in sorted(earlier.of_input(raw.headers))]
    asked = {*choices.delivery.channels, *choices.names}
    return [n for n in names if n in VALUE_ROLES and n not in asked and earlier.settles(n)]


def _warn_of_unlevelled(raw: RawTable, choices: ColumnChoices) -> None:
    earlier = raw.read_back
    if not any(name.endswith("correction") for name in earlier.columns):
        return
    for role, column in choices.find(raw.headers).items():
        is_levelled = role in VALUE_ROLES and role in earlier.columns
        if is_levelled and column in earlier.of_input(raw.headers):
            raw.note(
                f"{raw.headers[column]!r} is read, which is not levelled; "
                f"{column_choice(role, role)} reads the levelled values",
                True,
            )
