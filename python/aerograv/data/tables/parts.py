"""Columns that complete or qualify a chosen one: minutes, seconds, hemispheres, quality codes."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from ...errors import column_choice
from ..base.arrays import Floats
from ..base.units import ARC_MINUTES_PER_DEGREE
from ..parsing import cells
from ..parsing.measures import plain_word
from ..parsing.wording import has_word
from .names import ANGLE_PARTS, CLOCK_PARTS, HEMISPHERE_ROLES
from .raw_table import RawTable

# Patterns for the `plain_word` of each axis.
_AXES = {"longitude": "(?:longitude|long?|lng)", "latitude": "(?:latitude|lat)"}
# The same for minutes and for seconds. A number may tell a repeated name from the first.
_PARTS = (
    r"(?:dec|decimal|arc)?(?:d?m|mm|mn|mins?|minutes?)\d?",
    r"(?:dec|decimal|arc)?(?:d?s|ss|secs?|seconds?)\d?",
)
_HOURS = "h[hr]|hrs|hours?"
# The rows from which a column is judged to hold whole numbers.
_SAMPLE_ROWS = 1000
# The share of them that must be whole. Of a lattice in half degrees, a half are.
_MIN_WHOLE_SHARE = 0.75
# Words in the name of a column that grades the rows.
_QUALITY = r"qual(ity|co)?|qc|qf|flags?|reliability"


def named_angle_parts(headers: Sequence[str]) -> dict[str, int]:
    """The columns of minutes and seconds, by role. Their names give the axis, or else they follow
    its degrees."""
    words, found = list(map(plain_word, headers)), {}
    for axis, roles in ANGLE_PARTS.items():
        name = _AXES[axis]
        before = [i for i, word in enumerate(words) if re.fullmatch(f"{name}(d|deg.*)?", word)]
        for role, part in zip(roles, _PARTS, strict=True):
            before = [
                i
                for i, word in enumerate(words)
                if re.fullmatch(f"{name}{part}|{part}{name}", word)
                or (i - 1 in before and re.fullmatch(part, word))
            ]
            if not before:
                break  # without minutes, lat_S is a southern latitude
            found[role] = before[0]
    return found


class Parts:
    """Finds the parts of the columns in ``roles``. It lists the columns that it has to see."""

    def __init__(self, raw: RawTable, loaded: Mapping[int, pd.Series]) -> None:
        self.raw, self.loaded = raw, loaded
        self.to_load: set[int] = set()
        #: Each with whether it is a warning.
        self.notes: list[tuple[str, bool]] = []

    def of_angle(
        self, axis: str, column: int, given: Mapping[str, int], used: Collection[int]
    ) -> dict[str, int]:
        """A coordinate's minutes and seconds: by name, or under a bare name right after it."""
        headers, named, found = self.raw.headers, named_angle_parts(self.raw.headers), {}
        last = column
        for role, pattern in zip(ANGLE_PARTS[axis], _PARTS, strict=True):
            follows = last + 1 < len(headers) and re.fullmatch(
                pattern, plain_word(headers[last + 1])
            )
            part = given.get(role, named.get(role, last + 1 if follows else None))
            if role not in given:
                if part is None or part in used or not self._has_cells(part):
                    break
                if not self._is_whole(last):
                    cause = f"since {headers[last]!r} is not in whole numbers"
                    self.notes.append((f"{headers[part]!r} is not added, {cause}", False))
                    break
            assert part is not None
            found[role] = last = part
        return found

    def of_time(self, column: int) -> dict[str, int]:
        """The hours and the minutes, if the time's own column holds only the seconds."""
        words = list(map(plain_word, self.raw.headers))
        parts = [
            [i for i, word in enumerate(words) if re.fullmatch(pattern, word)]
            for pattern in (_HOURS, _PARTS[0])
        ]
        if not (all(parts) and re.fullmatch(_PARTS[1], words[column])):
            return {}
        seconds = self._numbers(column)
        if seconds is None or seconds.max() > ARC_MINUTES_PER_DEGREE:
            return {}
        nearest = (min(each, key=lambda i: abs(i - column)) for each in parts)
        return dict(zip(CLOCK_PARTS, nearest, strict=True))

    def name_the_unused(self, roles: Mapping[str, int], recognised: Collection[int]) -> None:
        """Notes the columns that seem to qualify the chosen ones, and are not applied."""
        headers = self.raw.headers
        free = [i for i in range(len(headers)) if i not in recognised]
        for axis, (minutes, _) in ANGLE_PARTS.items():
            if axis not in roles:
                continue
            after = roles[axis] + 1
            if minutes not in roles and after in free and self._may_be_minutes(roles, after):
                text = (
                    f"{headers[roles[axis]]!r} is in whole degrees; if {headers[after]!r} holds "
                    f"its minutes, give {column_choice(minutes, headers[after])}"
                )
                self.notes.append((text, True))
            for i in free:
                if re.fullmatch(f"{_AXES[axis]}sign|sign{_AXES[axis]}", plain_word(headers[i])):
                    text = f"{headers[i]!r} is not applied; write the sign before the degrees"
                    self.notes.append((text, True))
        for i in (i for i in free if has_word(_QUALITY, headers[i])):
            # A format that fixes its roles knows its codes, and applies them itself.
            if self.raw.roles or any(headers[i] in note for note in self.raw.notes):
                continue
            self.to_load.add(i)
            varies = i in self.loaded and self.loaded[i].nunique() > 1
            text = f"{headers[i]!r} seems to be a quality code, and no row is left out for it"
            self.notes.append((text, varies and "qual" in headers[i].lower()))

    def _may_be_minutes(self, roles: Mapping[str, int], column: int) -> bool:
        longitude, latitude = (roles.get(axis, 0) for axis in HEMISPHERE_ROLES)
        if abs(longitude - latitude) < 2 or not all(map(self._is_whole, (longitude, latitude))):
            return False
        size = self._numbers(column)
        return size is not None and 0 < np.abs(size).max() <= ARC_MINUTES_PER_DEGREE

    def _has_cells(self, column: int) -> bool:
        self.to_load.add(column)
        null = self.raw.nulls.get(column)
        return column in self.loaded and not cells.is_blank(self.loaded[column], null)

    def _is_whole(self, column: int) -> bool:
        """Whether most cells are whole numbers. A dummy or a slip among them must not hide that."""
        if not self._has_cells(column):
            return False
        sample = self.loaded[column].dropna()
        sample = sample.iloc[:: len(sample) // _SAMPLE_ROWS + 1]
        is_whole = cells.words_of(sample).str.fullmatch(r"\D*(\d+([.,]0*)?)?[^\d.,]*")
        return bool(is_whole.mean() > _MIN_WHOLE_SHARE)

    def _numbers(self, column: int) -> Floats | None:
        self.to_load.add(column)
        if column not in self.loaded:
            return None
        numbers = cells.lenient_numbers(self.loaded[column], self.raw.decimal)
        numbers = numbers[~np.isnan(numbers) & (numbers != self.raw.nulls.get(column))]
        return numbers if len(numbers) else None
