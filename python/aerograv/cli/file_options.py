"""Options for one file, or for those that match a pattern: --for FILE:OPTION=VALUE."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from ..errors import InputError, warn
from .signatures import Setting, suggestion

#: The options that describe a file's values, not its layout, with the type of each.
STATEMENT_TYPES = {"filter": str, "sigma": float, "tide_system": str, "datum": str}
# The options that get a warning, not an error, if a table has no use for them.
_HARMLESS_IF_UNUSED = ("crs", "fixed_height", "axes", "grid_north", "terrain_corrected")
# How messages name each type of value.
_TYPE_NAMES = {int: "a whole number", float: "a number", bool: "true or false"}


def matching_files(path: Path) -> list[Path]:
    """The file, or the files that match its wildcards, which Windows' shells do not expand."""
    if os.path.lexists(path) or not {"*", "?"} & set(str(path).removeprefix(path.anchor)):
        return [path]
    if matches := sorted(glob.glob(str(path).replace("[", "[[]"))):  # noqa: PTH207
        return list(map(Path, matches))
    raise InputError("no such file, and none that matches it", path)


def split_file(text: str) -> tuple[str, str]:
    """FILE and OPTION=VALUE, or two empty strings. Both may hold colons, as in C: or EPSG:."""
    found = re.fullmatch(r"(?s)(.+?):([\w-]+=.*)", text)
    return (found[1], found[2]) if found else ("", "")


def role_and_name(text: str) -> tuple[str, str]:
    role, _, name = text.partition("=")
    if not (role and name):
        raise InputError("--column must be written ROLE=NAME")
    return role.strip().lower(), name


@dataclass(eq=False)
class FileOption:
    text: str
    files: set[Path]
    #: The name of the parameter that the option sets.
    name: str
    value: Any
    #: Whether any of its files was read as a table.
    is_read: bool = False
    #: The union of ``ColumnChoices.used`` over those tables.
    used: set[str] = field(default_factory=set)

    @classmethod
    def parse(cls, text: str, settings: Mapping[str, Setting]) -> Self:
        file, option = split_file(text)
        key, _, word = option.partition("=")
        if not word:
            raise InputError(
                f"--for {text} must be written FILE:OPTION=VALUE, as in old.csv:crs=EPSG:32630"
            )
        if (setting := settings.get(key.replace("_", "-"))) is None:
            advice = suggestion(key, settings) or f"; choose from {', '.join(settings)}"
            raise InputError(f"--for {text}: a file has no option {key}{advice}")
        try:
            is_flag = setting.kind is bool
            value = {"true": True, "false": False}[word.lower()] if is_flag else setting.kind(word)
        except (KeyError, ValueError):
            raise InputError(f"--for {text}: {key} must be {_TYPE_NAMES[setting.kind]}") from None
        files = matching_files(Path(file))
        if not os.path.lexists(files[0]):
            raise InputError(f"--for {text}: there is no file {file}")
        return cls(text, set(map(_real_path, files)), setting.name, value)

    @property
    def subject(self) -> tuple[str, str]:
        """What the option sets. A later option with the same subject replaces an earlier one."""
        if self.name == "column":
            return self.name, role_and_name(self.value)[0]
        return self.name, self.value if self.name == "missing" else ""

    @property
    def usage_keys(self) -> set[str]:
        """The entries that ``ColumnChoices.used`` has once a table has used this option."""
        if self.name == "column":
            return {self.subject[1]}
        if self.name == "channels":
            return {each.strip() for each in self.value.split(",")}
        if self.name in STATEMENT_TYPES:
            return {f"stated {self.name}"}
        return (
            {self.name} if self.name in _HARMLESS_IF_UNUSED and self.value is not False else set()
        )

    def check_use(self) -> None:
        from ..data.tables.statements import SETTING_REQUIREMENTS

        if not self.is_read:
            raise InputError(f"--for {self.text}: that is none of the tables that are read")
        if self.usage_keys <= self.used:
            return
        if self.name in _HARMLESS_IF_UNUSED:
            warn(f"--for {self.text} changes nothing in that table, and is not used")
        elif self.name in SETTING_REQUIREMENTS:
            raise InputError(
                f"--for {self.text}: that table gives no {SETTING_REQUIREMENTS[self.name]}"
            )
        else:
            raise InputError(f"--for {self.text}: no such column is read from that table")


def options_for(path: Path, options: Sequence[FileOption]) -> list[FileOption]:
    """The options that apply to one table. Of several with one subject, the last counts."""
    kept: dict[tuple[str, str], FileOption] = {}
    for option in (each for each in options if _real_path(path) in each.files):
        option.is_read = True
        if earlier := kept.get(option.subject):
            earlier.used |= earlier.usage_keys
            if earlier.value != option.value:
                warn(f"{path}: --for {option.text} replaces --for {earlier.text}")
        kept[option.subject] = option
    return list(kept.values())


def _real_path(path: Path) -> Path:
    return Path(os.path.realpath(path))
