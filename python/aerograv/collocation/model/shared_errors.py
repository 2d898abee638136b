"""Errors that observations share across lines, stations and files.

The solver takes them as noise of the covariance B B', and so estimates them together with the
field. The fit's own estimate would not do: its likelihood looks at neighbours only, and cannot see
how well the satellites hold the long wavelengths.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers
from .observation_design import ObservationDesign
from .plane_map import PlaneMap
from .problem import Problem
from .sparse import Sparse

# In m, the least cell of the map of the sampling bias; and the most cells across it.
_CELL, _MOST_CELLS = 4e3, 600


class SharedEstimate(NamedTuple):
    """The errors at each row, and the parts of them that gravity keeps."""

    errors: Floats | float = 0.0
    datum: float = 0.0
    sampling_bias: PlaneMap | None = None


@dataclass(frozen=True, eq=False)
class SharedErrors:
    #: B, with a row for each row of the residuals.
    columns: Sparse
    #: For each column, the mGal of the stations' datum that it holds.
    datum: Floats
    #: Those that hold the stations' sampling bias.
    of_sampling: Flags
    #: The columns before this are effects in the fit, and the others are local sources.
    first_local: int

    def of_rows(self, rows: Integers) -> Self:
        return replace(self, columns=self.columns.at_rows(rows))

    def seen_in(self, design: ObservationDesign) -> Sparse:
        """They hardly change within a mean."""
        return self.columns.at_rows(np.searchsorted(design.of_row, np.arange(len(design))))

    def estimated(
        self, problem: Problem, design: ObservationDesign, weights: Floats
    ) -> SharedEstimate:
        """From the weights of a solution."""
        factors, rows = self.seen_in(design).transposed_times(weights), len(design.of_row)
        bias = None
        if self.of_sampling.any():
            own = np.unique(self.columns.row[self.of_sampling[self.columns.column]])
            sites = problem.frame.sites(problem.residuals.points[own])
            values = self.columns.times(factors * self.of_sampling, rows)[own]
            cell = max(_CELL, sites.diagonal / _MOST_CELLS, problem.spacing / 2)
            bias = PlaneMap.around(sites.x, sites.y, cell).local_means(sites.x, sites.y, values)
        return SharedEstimate(self.columns.times(factors, rows), float(self.datum @ factors), bias)
