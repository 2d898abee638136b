"""What the grids that are stored as text have in common."""

import math
import re

import numpy as np

from ...data.base.arrays import Floats
from ...errors import InputError
from ..files.source import FilePath


def parse_values(text: str, path: FilePath, first_line: int = 1) -> Floats:
    """The numbers between blanks. An error names the line, counted from ``first_line``."""
    try:
        values = np.array(text.split(), dtype=float)
        if not np.isinf(values).any():
            return values
    except ValueError:
        pass
    for line, content in enumerate(text.split("\n"), first_line):
        for word in content.split():
            if not re.fullmatch(r"(?ai)[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?|nan", word):
                raise InputError(f"{word[:40]!r} is not a number", path, line)
    raise InputError("a value is not a number", path)


def split_header(text: str, path: FilePath) -> tuple[str, Floats]:
    """The text before end_of_head, and the numbers after it."""
    end = re.search(r"(?m)^\s*end_of_head.*\n?", text)
    if end is None:
        raise InputError("there is no end_of_head line; is the file cut off?", path)
    return text[: end.start()], parse_values(
        text[end.end() :], path, text.count("\n", 0, end.end()) + 1
    )


def grid_from_nodes(
    x: Floats, y: Floats, values: Floats, path: FilePath
) -> tuple[Floats, Floats, Floats]:
    """The axes and the values of the grid that points in any order lie on; NaN where none does."""
    (xs, column), (ys, row) = (np.unique(axis, return_inverse=True) for axis in (x, y))
    if len(xs) * len(ys) > 20 * len(values):
        raise InputError("the points do not form a grid", path)
    grid = np.full((len(ys), len(xs)), math.nan)
    grid[row, column] = values
    return xs, ys, grid
