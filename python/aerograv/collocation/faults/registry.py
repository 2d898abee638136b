"""The kinds of fault that a robust fit scans for.

A new kind is one module in this package, and one entry in `FAULT_SCANS`. The module holds:

- A frozen, keyword-only dataclass derived from `Component`, with a ``key`` that tells its instances
  apart, and ``expected``, the number of them in a typical survey. An error of known shape gives
  that shape at the means in ``columns``, and subtracts it from the rows in ``correct``, as `Tare`
  does. Added noise sets ``variation`` and gives ``loadings`` instead, as `Outlier` does.
  ``findings`` has the words for the user.
- A `Scan`: a function of a `Fit` that yields a `Candidate` for each likely place. Its component has
  ``parameters``, such as ``fitted_std(...)``, and a ``cost``, the logarithm of the number of places
  that were searched.

The selection, the probabilities, the error bars and the reports need nothing more.

Time lags, periodic errors and shared biases concern a whole data set and compete for no place. They
have their own stages in ``fit/estimation.py``.
"""

from .candidate import Scan
from .outliers import outliers
from .stretches import noisy_stretches
from .tares import tares
from .turbulence import noisy_lines, ringing

FAULT_SCANS: tuple[Scan, ...] = (
    outliers,
    tares,
    noisy_stretches,
    noisy_lines,
    ringing,
)
