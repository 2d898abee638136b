"""What the grids that are stored as text have in common."""

import re
from collections.abc import Iterator

import numpy as np

from ...data.base.arrays import Flags, Floats
from ...errors import InputError
from ..files.source import FilePath

# Characters that are split into words at once, which bounds the memory that the words take.
_PIECE_CHARACTERS = 2**20
# A dummy beyond this may be written with other digits among the values than in the header.
_MIN_ROUNDED_DUMMY = 1e9
# The fraction by which it may then differ.
_DUMMY_ROUNDING = 1e-4


def in_pieces(text: str) -> Iterator[str]:
    """The text, cut between words."""
    start, blank = 0, re.compile(r"\s|\Z")
    while start < len(text):
        end = blank.search(text, min(start + _PIECE_CHARACTERS, len(text)))
        assert end is not None
        yield text[start : end.end()]
        start = end.end()


def _numbers(text: str) -> Floats | None:
    """``None`` unless each word is a finite number or NaN. Fortran writes D for E."""
    try:
        values = np.array(text.replace("D", "E").replace("d", "e").split(), dtype=float)
    except ValueError:
        return None
    return None if "_" in text or np.isinf(values).any() else values


def parse_values(text: str, path: FilePath, first_line: int = 1) -> Floats:
    """The numbers between blanks. An error names the line, counted from ``first_line``."""
    parts = [np.empty(0)]
    for piece in in_pieces(text):
        if (values := _numbers(piece)) is None:
            for line, content in enumerate(piece.split("\n"), first_line):
                if _numbers(content) is None:
                    word = next(each for each in content.split() if _numbers(each) is None)
                    raise InputError(f"{word[:40]!r} is not a number", path, line)
        assert values is not None
        parts.append(values)
        first_line += piece.count("\n")
    return np.concatenate(parts)


def parse_number(word: str, path: FilePath, line: int) -> float:
    """One number of a header."""
    values = _numbers(word)
    if values is None or len(values) != 1 or np.isnan(values[0]):
        raise InputError(f"{word[:40]!r} is not a number", path, line)
    return float(values[0])


def is_dummy(values: Floats, dummy: float | None) -> Flags:
    """Which values equal a header's dummy, also if one of them went through single precision."""
    if dummy is None:
        return np.zeros(values.shape, dtype=bool)
    if abs(dummy) > _MIN_ROUNDED_DUMMY:
        return np.abs(values / dummy - 1) < _DUMMY_ROUNDING
    with np.errstate(over="ignore"):
        return values.astype(np.float32) == np.float32(dummy)


def split_header(text: str, path: FilePath) -> tuple[str, Floats]:
    """The text before end_of_head, and the numbers after it."""
    end = re.search(r"(?m)^\s*end_of_head.*\n?", text)
    if end is None:
        raise InputError("there is no end_of_head line; is the file cut off?", path)
    return text[: end.start()], parse_values(
        text[end.end() :], path, text.count("\n", 0, end.end()) + 1
    )
