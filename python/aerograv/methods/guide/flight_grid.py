"""The grid at flight level from which the grid methods start."""

from dataclasses import dataclass
from typing import Any

from ...data.base.arrays import Floats
from ...data.base.checks import flag, number
from ...interface.fields import Method
from ..grids.sphere import SphereGrid


@dataclass(frozen=True)
class FlightGrid:
    """Residuals at the nodes of a grid, ``height`` metres above its level."""

    grid: SphereGrid
    values: Floats
    height: Floats
    noise: float
    native: bool
    #: The nodes without the margin.
    inner: tuple[slice, ...]

    @property
    def mean_height(self) -> float:
        return float(self.height.mean())

    def describe(self) -> dict[str, Any]:
        return describe_grid(self.grid) | {
            "gridded_by": "the data" if self.native else "collocation"
        }


def _inner(grid: SphereGrid, margin: float) -> tuple[slice, ...]:
    return tuple(slice(width, -width) for width in grid.cells_in(margin))


def describe_grid(grid: SphereGrid) -> dict[str, Any]:
    return {
        "grid_shape": list(grid.shape),
        "grid_cell_m": [round(side) for side in grid.cell_metres],
        "grid_level_m": grid.level,
    }


@dataclass(frozen=True, kw_only=True)
class GridMethod(Method):
    """A method that starts from a grid at flight level.

    Parameters
    ----------
    level : the ellipsoidal height to continue to, in m. Predictions go up from there.
    cell : the grid's spacing in m. Data that form a grid are used as they are, unless this is
        given.
    regrid : smooth such data by collocation first, as scattered data always are.
    """

    level: float | None = number()
    cell: float | None = number(above=0)
    regrid: bool = flag(False)
