"""Long arrays in chunks of rows, which bounds temporary arrays and lets progress be reported."""

from collections.abc import Callable, Sequence

import numpy as np

from ...runtime import repeat_progress
from .arrays import Floats

#: Rows in a chunk: few enough for its temporaries to stay in the cache. No result depends on it.
CHUNK_ROWS = 32_768


def in_chunks(function: Callable[..., Sequence[Floats]], *columns: Floats) -> list[Floats]:
    """The arrays that ``function(*columns)`` returns. The function must treat rows
    independently."""
    if any(np.ndim(each) != 1 for each in columns) or (size := len(columns[0])) <= CHUNK_ROWS:
        return list(function(*columns))
    results: list[Floats] = []
    for first in range(0, size, CHUNK_ROWS):
        repeat_progress()
        rows = slice(first, first + CHUNK_ROWS)
        parts = function(*(each[rows] for each in columns))
        results = results or [np.empty(size, part.dtype) for part in parts]
        for result, part in zip(results, parts, strict=True):
            result[rows] = part
    return results
