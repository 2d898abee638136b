"""Names and words that are safe in rows whose cells are parted by blanks."""

import re
import unicodedata
from collections.abc import Sequence

from ...data.parsing.measures import parse_unit_text
from ...data.tables.columns import split_unit
from ...data.tables.names import ROLES

#: The start of text, other than a number, that a spreadsheet would run as a formula.
FORMULA = re.compile(r"^(?=[=+\-@\t\r])(?![-+]?[\d.][\d.,:]*(?:[eE][-+]?\d+)?$)")
# The characters of a name, before any number that makes it distinct.
_MAX_NAME_LENGTH = 56
# Letters and signs that Unicode does not decompose into ASCII.
_SPELLINGS = str.maketrans(
    {"\u03bc": "u", "°": "deg", "\u2212": "-", "ß": "ss", "ø": "o", "Ø": "O", "æ": "ae", "Æ": "Ae"}
)


def in_ascii(text: str) -> str:
    """Without accents. Other characters become escapes, as in Python."""
    if text.isascii():
        return text
    parts = unicodedata.normalize("NFKD", text).translate(_SPELLINGS)
    plain = unicodedata.normalize("NFC", re.sub("(?<=[A-Za-z])[\u0300-\u036f]+", "", parts))
    return plain.encode("ascii", "backslashreplace").decode()


def one_word(text: str) -> str:
    """Text as one cell, which is no formula, no comment and no mark of a missing value."""
    word = re.sub(r"[\s\x00-\x1f\x7f\ud800-\udfff]+", "_", text.strip()).replace('"', "'")
    return f"'{word}" if word == "*" or word.startswith("/") else FORMULA.sub("'", word)


def bracketed_unit(header: str) -> str:
    """What a header's brackets hold, if that is a unit or a datum."""
    unit = split_unit(header)[1] if header.rstrip().endswith((")", "]")) else ""
    kinds = ("length", "acceleration", "angle", "time", "gradient", "deflection")
    return unit if any(parse_unit_text(kind, unit) for kind in kinds) else ""  # type: ignore[arg-type]


def field_names(headers: Sequence[str]) -> list[str]:
    """Names of letters, digits and underscores that differ in more than their case. Headers that
    are such names have the first claim to them."""
    wanted = [
        _valid_name(split_unit(each)[0] if bracketed_unit(each) else each) for each in headers
    ]
    names, taken = [""] * len(headers), {"rt"}  # ASEG's own field
    for index in sorted(range(len(headers)), key=lambda i: wanted[i] != headers[i]):
        name, number = wanted[index], 1
        if name.lower() in taken:
            name = _valid_name(headers[index])
        while name.lower() in taken or (number > 1 and name in headers):
            number += 1
            name = f"{_valid_name(headers[index])}_{number}"
        names[index] = name
        taken.add(name.lower())
    return names


def header_of(name: str, description: str) -> str:
    """The standard name, if a field gave it up to a column such as ``Height``; else its own."""
    is_numbered = description in ROLES and re.fullmatch(rf"{description}_\d+", name)
    return description if is_numbered else name


def _valid_name(header: str) -> str:
    name = re.sub(r"\W+", "_", re.sub(r"^\W+|\W+$", "", in_ascii(header)))
    return (name if name[:1].isalpha() else f"column_{name}".rstrip("_"))[:_MAX_NAME_LENGTH]
