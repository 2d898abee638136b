"""Recognising stations that form a grid or come from altimetry, and thinning altimetric grids."""

from typing import NamedTuple

import numpy as np

from ...data.base.arrays import Integers
from ...data.base.quantities import ANOMALY, DISTURBANCE
from ...data.coordinates.geometry import LocalPlane
from ...data.coordinates.points import Points
from ...data.survey import Survey
from .positions import MAX_GEOID_HEIGHT_M, distinct_positions, given_heights, sample_stride

# Altimetric grids are filtered to half their amplitude at a wavelength of about twice this.
# Closer nodes would tell the fit that the Earth has no shorter waves either.
_ALTIMETRY_RESOLUTION_M = 7e3
# A grid that states a smaller standard deviation is not from altimetry.
_MIN_ALTIMETRY_STD_MGAL = 0.5
# No altimetric grid is finer, whereas a survey on land often is.
_MIN_ALTIMETRY_SPACING_M = 400.0
# A smaller grid would hold fewer than 25 cells of altimetry's resolution.
_MIN_ALTIMETRY_DIAGONAL_M = 50e3
# The largest height of the sea surface above or below the geoid.
_MAX_SEA_SURFACE_TOPOGRAPHY_M = 2.5
# The geoid is no steeper than this, in m per m, so neither are the heights of a grid at sea level.
_MAX_GEOID_SLOPE = 1 / 3000
# A table with fewer distinct positions is never taken for a grid.
_MIN_GRID_NODES = 100
# How far rounded coordinates may put a node from its place, as a fraction of the spacing.
_MAX_NODE_OFFSET = 0.1
# A step lies along the grid's other axis if the cosine of its angle to the first is under this.
_MAX_AXES_COSINE = 0.7


class StationLayout(NamedTuple):
    #: Whether the stations are the nodes of a regular grid, which may be rotated or masked.
    gridded: bool = False
    #: Whether they are also gravity at sea level, with the spacing and extent of altimetry.
    altimetric: bool = False


class _GridGeometry(NamedTuple):
    #: In m, the median distance to the nearest node.
    spacing: float
    #: In m, the diagonal of the nodes' bounding box.
    diagonal: float
    #: The median slope of the heights between nearest nodes, in m per m.
    slope: float


def station_layout(survey: Survey) -> StationLayout:
    if (grid := _grid_geometry(survey)) is None:
        return StationLayout()
    return StationLayout(gridded=True, altimetric=_is_from_altimetry(survey, grid))


def _is_from_altimetry(survey: Survey, grid: _GridGeometry) -> bool:
    table = survey.data
    max_height = MAX_GEOID_HEIGHT_M if "height" in table else _MAX_SEA_SURFACE_TOPOGRAPHY_M
    if (
        survey.quantity not in (DISTURBANCE, ANOMALY)
        or given_heights(table).abs().quantile(0.9) > max_height
        or ("sigma" in table and 0 < table["sigma"].median() < _MIN_ALTIMETRY_STD_MGAL)
    ):
        return False
    return (
        grid.slope < _MAX_GEOID_SLOPE
        and grid.spacing >= _MIN_ALTIMETRY_SPACING_M
        and grid.diagonal >= _MIN_ALTIMETRY_DIAGONAL_M
    )


def _grid_geometry(survey: Survey) -> _GridGeometry | None:
    """``None`` unless the stations are the nodes of a grid.

    Let a be the step from a station to the nearest one, and b the shortest step in another
    direction. On a grid, -a, -b and a + b lead to stations too. That must hold for half a sample.
    """
    if "line" in (table := survey.data):
        return None
    nodes, rows = distinct_positions(table["longitude"].to_numpy(), table["latitude"].to_numpy())
    if len(nodes) < _MIN_GRID_NODES:
        return None
    from scipy.spatial import KDTree

    tree, stride = KDTree(nodes), sample_stride(len(nodes))
    sample = nodes[::stride]
    distance, nearest = tree.query(sample, np.arange(2, 14))
    steps = nodes[nearest] - sample[:, None]
    a, spacing = steps[:, 0], distance[:, 0]
    dot_products = np.abs(np.einsum("ijk,ik->ij", steps, a))
    across = dot_products < _MAX_AXES_COSINE * distance * spacing[:, None]
    b = steps[np.arange(len(sample)), across.argmax(axis=1)]
    offsets = np.max([tree.query(sample + step)[0] for step in (-a, -b, a + b)], axis=0)
    if np.mean(across.any(axis=1) & (offsets < _MAX_NODE_OFFSET * spacing)) < 0.5:
        return None
    heights = given_heights(table).to_numpy()[rows]
    slope = np.median(np.abs(heights[nearest[:, 0]] - heights[::stride]) / spacing)
    diagonal = np.linalg.norm(np.ptp(nodes, axis=0))
    return _GridGeometry(float(np.median(spacing)), float(diagonal), float(slope))


def cell_central_nodes(nodes: Points) -> Integers:
    """Divides a grid into square cells of altimetry's resolution. Returns for each node the index
    of the node that is nearest to the centre of its cell."""
    from scipy.spatial import KDTree

    xy = np.column_stack(
        LocalPlane.around(nodes.longitude, nodes.latitude).project(nodes.longitude, nodes.latitude)
    )
    # The twelfth neighbour of a node lies two steps away.
    spacing = np.median(KDTree(xy).query(xy[:: sample_stride(len(xy))], [13])[0]) / 2
    if (steps_per_cell := round(_ALTIMETRY_RESOLUTION_M / spacing)) < 2:
        return np.arange(len(nodes))
    cells, within = np.divmod((xy - xy.min(axis=0)) / (steps_per_cell * spacing), 1)
    cell = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((np.hypot(*(within - 0.5).T), cell))
    return order[np.searchsorted(cell[order], cell)]
