"""Type names for arrays and stored state."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

# Nested dictionaries of numeric arrays and JSON values: what a saved solution is made of.
# The keys are part of the file format.
State = dict[str, Any]
