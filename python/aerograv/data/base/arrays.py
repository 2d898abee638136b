"""Type names for arrays and stored state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs lose track of element types too often for these to be checked; they inform the
# reader.
Floats = NDArray[Any]
Integers = NDArray[Any]
Flags = NDArray[Any]

# Nested dictionaries of numeric arrays and JSON values: what a saved solution is made of.
# The keys are part of the file format.
State = dict[str, Any]


def as_view(rows: Integers, size: int | None = None) -> Integers | slice:
    """``rows`` as an index: a slice, which avoids a copy, if they are all ``size`` rows in
    order."""
    whole = len(rows) == (len(rows) if size is None else size)
    return slice(None) if whole and np.array_equal(rows, np.arange(len(rows))) else rows


def joined(parts: Sequence[Any]) -> Any:
    """The arrays end to end; a single one is not copied."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
