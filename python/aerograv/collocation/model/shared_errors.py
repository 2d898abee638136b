"""Errors that observations share across lines, stations and files.

The solver takes them as noise of the covariance B B', and so estimates them together with the
field. The fit's own estimate would not do: its likelihood looks at neighbours only, and cannot see
how well the satellites hold the long wavelengths.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.arrays import Floats, Integers
from .observation_design import ObservationDesign
from .sparse import Sparse


@dataclass(frozen=True, eq=False)
class SharedErrors:
    #: B, with a row for each row of the residuals.
    columns: Sparse
    #: For each column, the mGal of the stations' datum that it holds.
    datum: Floats
    #: The columns before this are effects in the fit, and the others are local sources.
    first_local: int

    def of_rows(self, rows: Integers) -> Self:
        return replace(self, columns=self.columns.at_rows(rows))

    def seen_in(self, design: ObservationDesign) -> Sparse:
        """They hardly change within a mean."""
        return self.columns.at_rows(np.searchsorted(design.of_row, np.arange(len(design))))

    def estimated(self, design: ObservationDesign, weights: Floats) -> tuple[Floats, float]:
        """From a solution's weights: the errors at each row; and the datum, which is in them."""
        factors = self.seen_in(design).transposed_times(weights)
        return self.columns.times(factors, len(design.of_row)), float(self.datum @ factors)
