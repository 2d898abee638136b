"""The rows and columns of a file's grid that a region needs."""

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.units import Region

# Points along each side of the mesh over a region that is transformed to the grid's coordinates.
_MESH_POINTS = 129
# Cells that are kept beyond the region, for interpolation.
_MARGIN_CELLS = 3


class Window(NamedTuple):
    """Cells of a grid."""

    rows: slice
    #: From the first to the last. There are two runs across the seam of a global grid.
    columns: list[slice]


#: All cells.
WHOLE_GRID = Window(slice(None), [slice(None)])


def window_over(
    region: Region,
    x: Floats,
    y: Floats,
    crs: Any,
    axis_unit_metres: float | None,
    affine_map: Floats | None,
    source: str,
) -> Window | None:
    """The cells that cover the region, or ``None`` if the grid does not reach it. The arguments
    are the fields of a `SourceGrid`."""
    east, north = np.meshgrid(
        *(np.linspace(*ends, _MESH_POINTS) for ends in (region[:2], region[2:]))
    )
    circle: float | None = 360.0
    if crs is not None:
        from ..coordinates.systems import crs_named, to_wgs84

        system = crs_named(crs, source)
        unit, longitude = system.axis_info[0].unit_conversion_factor, east
        east, north = to_wgs84(system, source).transform(east, north, direction="INVERSE")
        if not (np.isfinite(east).all() and np.isfinite(north).all()):
            return WHOLE_GRID
        if system.is_projected:
            size = (axis_unit_metres or unit) / unit
            east, north, circle = east / size, north / size, None
        else:  # PROJ has wrapped the longitudes
            circle = 2 * np.pi / unit
            east -= circle * np.rint(east / circle - longitude / 360)
            east = np.unwrap(east, period=circle)
    elif axis_unit_metres or affine_map is not None or np.abs(y).max() > 91:
        return WHOLE_GRID  # it is refused later, for want of a CRS
    if affine_map is not None:
        if circle:
            middle = affine_map[0] @ [x.mean(), y.mean(), 1]
            east, circle = east + circle * np.rint((middle - east.mean()) / circle), None
        shifted = [east.ravel() - affine_map[0, 2], north.ravel() - affine_map[1, 2]]
        east, north = np.linalg.solve(affine_map[:, :2], shifted)
    rows = _runs(y, north.min(), north.max(), None)
    columns = _runs(x, east.min(), east.max(), circle)
    return Window(rows[0], columns) if rows and columns else None


def _runs(axis: Floats, low: float, high: float, circle: float | None) -> list[slice]:
    """The runs of an axis between two limits. An axis of longitudes repeats after a ``circle``."""
    steps = np.diff(np.unwrap(axis, period=circle) if circle else axis)
    if not ((steps > 0).all() or (steps < 0).all()) or not len(steps):
        return [slice(None)]
    margin = _MARGIN_CELLS * np.abs(steps).max()
    beyond, width = axis - (low - margin), high - low + 2 * margin
    if circle:
        if width >= circle:
            return [slice(None)]
        beyond %= circle
    inside = np.flatnonzero((beyond > 0) & (beyond < width))
    if len(inside) < 2:
        return []
    if not circle or not (breaks := np.flatnonzero(np.diff(inside) > 1)).size:
        return [slice(inside[0], inside[-1] + 1)]
    # Many global grids repeat their first column at the end.
    turned = np.r_[0, np.cumsum(np.abs(steps))]
    end = np.searchsorted(turned, circle - np.abs(steps).min() / 2)
    runs = slice(inside[breaks[0] + 1], min(inside[-1] + 1, end)), slice(0, inside[breaks[0]] + 1)
    return [each for each in runs if each.start < each.stop]
