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

# The smallest cell of the map of the sampling bias.
_MIN_BIAS_CELL_M = 4e3
# The most cells along the diagonal of that map.
_MAX_BIAS_CELLS = 600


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
    #: For each column, whether it belongs to the stations' sampling bias.
    of_sampling: Flags
    #: The first column that is a local source. Those before it are effects in the fit.
    first_local: int

    def of_rows(self, rows: Integers) -> Self:
        return replace(self, columns=self.columns.at_rows(rows))

    def seen_in(self, design: ObservationDesign) -> Sparse:
        """B at the observations of a design. Each mean takes its first row, since the errors hardly
        change within it."""
        return self.columns.at_rows(np.searchsorted(design.of_row, np.arange(len(design))))

    def estimated(
        self, problem: Problem, design: ObservationDesign, weights: Floats
    ) -> SharedEstimate:
        """B B' w, for the weights w of a solution."""
        factors, rows = self.seen_in(design).transposed_times(weights), len(design.of_row)
        bias = None
        if self.of_sampling.any():
            stations = np.unique(self.columns.row[self.of_sampling[self.columns.column]])
            sites = problem.frame.sites(problem.residuals.points[stations])
            values = self.columns.times(factors * self.of_sampling, rows)[stations]
            cell = max(_MIN_BIAS_CELL_M, sites.diagonal / _MAX_BIAS_CELLS, problem.spacing / 2)
            bias = PlaneMap.around(sites.x, sites.y, cell).local_means(sites.x, sites.y, values)
        return SharedEstimate(self.columns.times(factors, rows), float(self.datum @ factors), bias)
