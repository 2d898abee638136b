"""Stations that are the nodes of a grid; which of those are altimetry, and what that resolves."""

from typing import NamedTuple

import numpy as np

from ...data.base.arrays import Integers
from ...data.base.quantities import ANOMALY, DISTURBANCE
from ...data.coordinates.geometry import MEAN_RADIUS, LocalPlane, unit_vectors
from ...data.coordinates.points import Points
from ...data.survey import Survey

# In m. Altimetric grids are filtered to half their amplitude at a wavelength of about twice this.
# Closer nodes would tell the fit that the Earth has no shorter waves either.
_RESOLUTION = 7e3
# In mGal. A grid that states a smaller sigma is no altimetry.
_BEST_ALTIMETRY = 0.5
# In m, the largest geoid height.
_HIGHEST_GEOID = 110.0
# A smaller table shows no grid; and so many nodes find a share to about 1 %.
_FEWEST_NODES, _PROBES = 100, 2000
# In m. The sea's surface lies this near to the geoid.
_SEA_SURFACE = 2.5
# In m. No altimetric grid is finer, and a survey on land often is.
_FINEST_ALTIMETRY = 400.0
# In m. A smaller grid would hold under 25 values of altimetry.
_LEAST_DIAGONAL = 50e3
# Of the spacing, how far rounded coordinates may put a node from its place.
_OFF_NODE = 0.1


class _StationGrid(NamedTuple):
    #: In m.
    spacing: float
    diagonal: float
    #: Whether the heights are no steeper than the geoid, whose slope is under 1 in 3,000.
    is_level: bool


def is_gridded(survey: Survey) -> bool:
    return _lattice(survey) is not None


def is_altimetric(survey: Survey) -> bool:
    """Whether stations' gravity is given on a grid at sea level."""
    table = survey.data
    height = table["height" if "height" in table else "orthometric_height"]
    if (
        survey.quantity not in (DISTURBANCE, ANOMALY)
        or height.abs().quantile(0.9) > (_HIGHEST_GEOID if "height" in table else _SEA_SURFACE)
        or ("sigma" in table and 0 < table["sigma"].median() < _BEST_ALTIMETRY)
        or (lattice := _lattice(survey)) is None
    ):
        return False
    return (
        lattice.is_level
        and lattice.spacing >= _FINEST_ALTIMETRY
        and lattice.diagonal >= _LEAST_DIAGONAL
    )


def _lattice(survey: Survey) -> _StationGrid | None:
    """That of the stations, if they are the nodes of a grid. It may be turned or masked."""
    if "line" in (table := survey.data):
        return None
    places = MEAN_RADIUS * unit_vectors(table["longitude"].to_numpy(), table["latitude"].to_numpy())
    places, first = np.unique(places, axis=0, return_index=True)
    if len(places) < _FEWEST_NODES:
        return None
    from scipy.spatial import KDTree

    tree, step = KDTree(places), len(places) // _PROBES + 1
    probes, rows = places[::step], np.arange(len(places[::step]))
    distance, nearest = tree.query(probes, np.arange(2, 14))
    # The steps to the nearest node, and to the nearest one in another direction, lead to others.
    steps = places[nearest] - probes[:, None]
    aside = np.abs(np.einsum("ijk,ik->ij", steps, steps[:, 0])) < 0.7 * distance * distance[:, :1]
    one, other = steps[:, 0], steps[rows, aside.argmax(axis=1)]
    misses = [tree.query(probes + each)[0] for each in (-one, -other, one + other)]
    if np.mean(aside.any(axis=1) & (np.max(misses, axis=0) < _OFF_NODE * distance[:, 0])) < 0.5:
        return None
    heights = table["height" if "height" in table else "orthometric_height"].to_numpy()[first]
    slope = np.median(np.abs(heights[nearest[:, 0]] - heights[::step]) / distance[:, 0])
    diagonal = float(np.linalg.norm(np.ptp(places, axis=0)))
    return _StationGrid(float(np.median(distance[:, 0])), diagonal, bool(slope < 1 / 3000))


def representatives(nodes: Points) -> Integers:
    """For each node, the one in the middle of its cell of altimetry's resolution."""
    from scipy.spatial import KDTree

    places = np.column_stack(
        LocalPlane.around(nodes.longitude, nodes.latitude).project(nodes.longitude, nodes.latitude)
    )
    # The twelfth neighbour of a node lies two steps away.
    spacing = np.median(KDTree(places).query(places[:: len(places) // _PROBES + 1], [13])[0]) / 2
    if (steps := round(_RESOLUTION / spacing)) < 2:
        return np.arange(len(nodes))
    cells, within = np.divmod((places - places.min(axis=0)) / (steps * spacing), 1)
    cell = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((np.hypot(*(within - 0.5).T), cell))
    return order[np.searchsorted(cell[order], cell)]
