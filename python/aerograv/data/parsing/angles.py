"""Longitudes and latitudes as people write them: with minutes, seconds and hemispheres."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import column_choice
from ..base.arrays import Flags, Floats
from ..base.units import ARC_MINUTES_PER_DEGREE, ARC_SECONDS_PER_DEGREE
from .cells import Reject, to_numbers, words_of

#: The letters of each axis, the positive one first.
HEMISPHERES = {"longitude": "EW", "latitude": "NS"}
_NUMBER = r"(\d+(?:\.\d*)?)"
_SEXAGESIMAL = (
    rf"^([NSEW])? ?([-+])? ?{_NUMBER}"
    rf"(?:(?: ?[°º:D] ?| )(?:{_NUMBER}"
    rf"(?:(?: ?['\u2032:] ?| )(?:{_NUMBER} ?(?:\"|''|\u2033)?)?)?)?)?"
    r" ?([NSEW])?$"
)
# Geosoft's degrees.minutes.seconds.
_DOTTED = r"^([-+]?\d+)\.(\d\d?)\.(\d\d?(?:\.\d*)?)$"


def to_degrees(cells: pd.Series, role: str, decimal: str, reject: Reject) -> Floats:
    """Degrees from numbers, 105.06W, -105:03:36, 105°03'36"W or Geosoft's -105.03.36.000."""
    if pd.api.types.is_numeric_dtype(cells):
        return to_numbers(cells, decimal, reject)
    words = words_of(cells).str.upper()
    sample = words[words != ""].head(50)
    if (
        not len(sample)
        or not (
            sample.str.contains(r"[NSW°º:]|E$|^E|^\S+ \d\d?\b") | sample.str.fullmatch(_DOTTED)
        ).all()
    ):
        return to_numbers(cells, decimal, reject)
    text = words.str.replace(",", ".").str.replace(_DOTTED, r"\1:\2:\3", regex=True)
    before, sign, *fields, after = (column for _, column in text.str.extract(_SEXAGESIMAL).items())
    degrees, minutes, seconds = (each.to_numpy(float) for each in fields)
    letter = before.fillna("") + after.fillna("")
    unread = np.isnan(degrees) | (minutes >= 60) | (seconds > 60)
    unread |= (degrees % 1 > 0) & ~np.isnan(minutes) | (minutes % 1 > 0) & ~np.isnan(seconds)
    if (unread := unread & (words != "").to_numpy()).any():
        reject(int(unread.argmax()), f"{words[unread].iloc[0][:40]!r} is not an angle")
    size = degrees + np.nan_to_num(minutes) / ARC_MINUTES_PER_DEGREE
    size += np.nan_to_num(seconds) / ARC_SECONDS_PER_DEGREE
    return with_hemisphere_signs(np.where(sign == "-", -size, size), letter, role, reject)


def from_parts(degrees: Floats, parts: Sequence[Floats], is_negative: Flags) -> Floats:
    """Degrees with their minutes, and perhaps seconds. A minus before any of them covers all."""
    size = np.abs(degrees)
    for part, per_degree in zip(
        parts, (ARC_MINUTES_PER_DEGREE, ARC_SECONDS_PER_DEGREE), strict=False
    ):
        size = size + np.abs(part) / per_degree
        is_negative = is_negative | (part < 0)
    return np.where(is_negative, -size, size)


def holds_hemispheres(cells: pd.Series, role: str) -> bool:
    if pd.api.types.is_numeric_dtype(cells):
        return False
    letters = set(_letters(cells.head(200))) - {""}
    return bool(letters) and letters <= set(HEMISPHERES[role])


def with_hemisphere_signs(
    degrees: Floats, hemispheres: pd.Series, role: str, reject: Reject
) -> Floats:
    """The degrees with the sign of each row's hemisphere. A minus beside W or S is redundant."""
    letter = _letters(hemispheres).to_numpy(str)
    positive, negative = (letter == each for each in HEMISPHERES[role])
    if (wrong := ~positive & ~negative & (letter != "")).any():
        row = int(wrong.argmax())
        hint = f"; if the columns are swapped, correct that with {column_choice('ROLE', 'NAME')}"
        reject(row, f"{letter[row][:20]!r} is no hemisphere of a {role}{hint}")
    if (wrong := positive & (degrees < 0)).any():
        reject(
            int(wrong.argmax()),
            f"a negative {role} cannot lie in the hemisphere {HEMISPHERES[role][0]}",
        )
    return np.where(negative, -np.abs(degrees), degrees)


def _letters(cells: pd.Series) -> pd.Series:
    words = words_of(cells).str.upper()
    return words.replace({name: name[0] for name in ("NORTH", "SOUTH", "EAST", "WEST")})
