"""The grid at flight level from which the grid methods start."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.checks import flag, number
from ...data.base.numerics import rms
from ...data.base.quantities import DISTURBANCE
from ...data.coordinates.geometry import wrap_longitude
from ...data.grids.raster import Raster
from ...errors import InputError
from ...interface.fields import Method
from ..grids.sphere import SphereGrid
from .guide import Guide

# The grid's margin beyond the data, in flight heights. Collocation's field decays over it.
_MARGIN_HEIGHTS = 9
# Data that reach beyond this latitude, in degrees, are regridded even if they form a grid.
_MAX_GRID_LATITUDE = 80


@dataclass(frozen=True)
class FlightGrid:
    """Residuals at the nodes of a grid, ``height`` metres above its level."""

    grid: SphereGrid
    values: Floats
    height: Floats
    #: The RMS of the noise in the values, in mGal; zero for values from collocation.
    noise_rms: float
    #: Whether the values are the data themselves, and not collocation's.
    from_data: bool
    #: The rows and columns without the margin.
    interior: tuple[slice, ...]

    @property
    def mean_height(self) -> float:
        return float(self.height.mean())

    def describe(self) -> dict[str, Any]:
        return describe_grid(self.grid) | {
            "gridded_by": "the data" if self.from_data else "collocation"
        }


def flight_grid(
    guide: Guide, cell: float | None, regrid: bool, constant_height: bool = True
) -> FlightGrid:
    """The data's own nodes if they form a grid, else collocation's values at the mean height.

    Collocation fills the margin of either. With ``constant_height``, a grid of data whose heights
    vary is regridded too.
    """
    gridded = None if regrid or cell else data_as_grid(guide)
    if gridded is None or (constant_height and np.ptp(gridded[1]) > 1e-3 * guide.flight_height):
        return _from_collocation(guide, cell)
    return _from_data(guide, *gridded)


def data_as_grid(guide: Guide) -> tuple[Raster, Floats] | None:
    """The values and heights as grids, if the data are one complete, unfiltered geographic grid.

    Outliers are replaced by collocation's values.
    """
    residuals, points = guide.residuals, guide.residuals.points
    longitude = wrap_longitude(points.longitude, guide.frame.plane.longitude)
    (east, column), (north, row) = (
        np.unique(np.round(axis, 5), return_inverse=True) for axis in (longitude, points.latitude)
    )
    complete = len(east) * len(north) == len(points) == len(np.unique(row * len(east) + column))
    filtered = any(each.filter for each in residuals.data_sets)
    if not complete or np.abs(north).max() > _MAX_GRID_LATITUDE or filtered:
        return None
    maps = np.empty((2, len(north), len(east)))
    values = np.where(guide.estimate.flagged, guide.signal, residuals.values)
    maps[:, row, column] = values, points.height
    east[[0, -1]], north[[0, -1]] = (
        [axis.min(), axis.max()] for axis in (longitude, points.latitude)
    )
    try:
        return Raster.from_axes(east, north, maps[0]), maps[1]
    except InputError:
        return None


def _from_collocation(guide: Guide, cell: float | None) -> FlightGrid:
    height, margin = guide.flight_height, _MARGIN_HEIGHTS * guide.flight_height
    cell = cell or min(height / 3.3, 1.2 / guide.resolved_wavenumber)
    grid = SphereGrid.around(guide.residuals.points, guide.frame.plane, guide.level, cell, margin)
    values = guide.field.mean(grid.nodes(guide.level + height), DISTURBANCE).reshape(grid.shape)
    heights = np.full(grid.shape, height)
    return FlightGrid(grid, values, heights, 0.0, False, _interior(grid, margin))


def _from_data(guide: Guide, raster: Raster, heights: Floats) -> FlightGrid:
    margin = _MARGIN_HEIGHTS * guide.flight_height
    grid = SphereGrid.on_nodes(raster, guide.frame.plane, guide.level).widened(margin)
    pads = [((wide - size) // 2,) * 2 for wide, size in zip(grid.shape, raster.shape, strict=True)]
    heights = np.pad(heights, pads, mode="edge")
    observed = np.pad(raster.values, pads, constant_values=np.nan)
    collocated = guide.field.mean(grid.nodes(heights), DISTURBANCE).reshape(grid.shape)
    values = np.where(np.isnan(observed), collocated, observed)
    noise_rms = rms(guide.residuals.values - guide.signal)
    return FlightGrid(grid, values, heights - guide.level, noise_rms, True, _interior(grid, margin))


def _interior(grid: SphereGrid, margin: float) -> tuple[slice, ...]:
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
