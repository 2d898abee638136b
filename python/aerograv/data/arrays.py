"""Type names for arrays and stored state."""

from typing import Any

from numpy.typing import NDArray

# NumPy's stubs lose track of element types too often for these to be checked; they inform the
# reader.
Floats = NDArray[Any]
Integers = NDArray[Any]
Flags = NDArray[Any]

# Nested dictionaries of numeric arrays and JSON values: what a saved solution is made of.
# The keys are part of the file format.
State = dict[str, Any]
