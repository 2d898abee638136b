"""Ground stations and ground grids that were given as a survey."""

import numpy as np

from ..data.geometry import MEAN_RADIUS, unit_vectors
from ..data.points import Points
from ..data.quantities import ANOMALY, DISTURBANCE
from ..data.survey import Survey, tracks_of
from ..reference.known_field import KnownField
from ..reference.placement import on_ground

# They find a share to about 1 %.
_PROBES = 2000
# Scattered points or a grid under this height, in m, are at sea level wherever they lie.
_SEA_LEVEL = 110.0
# A point's height differs from the mean of its two neighbours' by this share of their distance,
# and by half a metre, on all but the flattest land. Along a flight it is several times smoother.
_ROUGH, _LEAST_BUMP = 0.002, 0.5
# In m. The sea's surface lies this near to the geoid.
_SEA_SURFACE = 2.5
# In m. No altimetric grid is finer, and a survey on land often is.
_FINEST_ALTIMETRY = 400.0
# Of the spacing, how far rounded coordinates may put a node from its place.
_OFF_NODE = 0.1


def is_altimetric(survey: Survey) -> bool:
    """Whether stations' gravity is given at sea level on a grid, which may be turned or masked."""
    table = survey.data
    height = table["height" if "height" in table else "orthometric_height"]
    if survey.quantity not in (DISTURBANCE, ANOMALY) or "line" in table or len(table) < 100:
        return False
    if height.abs().quantile(0.9) > (_SEA_LEVEL if "height" in table else _SEA_SURFACE):
        return False
    from scipy.spatial import KDTree

    places = MEAN_RADIUS * unit_vectors(table["longitude"].to_numpy(), table["latitude"].to_numpy())
    places, first = np.unique(places, axis=0, return_index=True)
    tree, step = KDTree(places), len(places) // _PROBES + 1
    probes, rows = places[::step], np.arange(len(places[::step]))
    distance, nearest = tree.query(probes, np.arange(2, min(14, len(places) + 1)))
    if len(places) < 100 or np.median(distance[:, 0]) < _FINEST_ALTIMETRY:
        return False
    # The steps to the nearest node, and to the nearest one in another direction, lead to others.
    steps = places[nearest] - probes[:, None]
    aside = np.abs(np.einsum("ijk,ik->ij", steps, steps[:, 0])) < 0.7 * distance * distance[:, :1]
    one, other = steps[:, 0], steps[rows, aside.argmax(axis=1)]
    misses = [tree.query(probes + each)[0] for each in (-one, -other, one + other)]
    on_grid = aside.any(axis=1) & (np.max(misses, axis=0) < _OFF_NODE * distance[:, 0])
    # An ellipsoidal height of the sea follows the geoid, whose slope is under 1 in 3,000.
    heights = height.to_numpy()[first]
    level = np.abs(heights[nearest[:, 0]] - heights[::step]) < distance[:, 0] / 3000
    return bool(np.mean(on_grid & level) > 0.5)


def lies_on_ground(survey: Survey, reference: KnownField) -> bool:
    """Whether a table with no lines, and no times along a path, follows the ground."""
    if "line" in survey.data or len(survey) < 3:
        return False
    tracks = tracks_of(survey)
    if tracks.timed and len(tracks.names) < len(survey) / 2:
        return False
    table = survey.data
    height = table["height" if "height" in table else "orthometric_height"].to_numpy()
    points = Points.of(table["longitude"], table["latitude"], height)
    probes = np.argsort(points.longitude + np.pi * points.latitude, kind="stable")
    probes = probes[:: len(points) // _PROBES + 1]
    if (terrain := reference.terrain) is not None:
        if "height" in table:
            return bool(reference.locate(table.iloc[probes], "auto").on_ground.mean() > 0.7)
        return bool(on_ground(terrain, points[probes])[0].mean() > 0.7)
    nodes = len(np.unique(points.longitude)) * len(np.unique(points.latitude))
    pathless = len(tracks.names) >= len(survey) / 2 or nodes <= 4 * len(survey)
    if pathless and np.quantile(height, 0.95) < _SEA_LEVEL:
        return True

    from scipy.spatial import KDTree

    places = MEAN_RADIUS * unit_vectors(points.longitude, points.latitude)
    places, first = np.unique(places, axis=0, return_index=True)
    if len(places) < 3:
        return False
    distance, nearest = KDTree(places).query(places[:: len(places) // _PROBES + 1], 3)
    heights = height[first][nearest]
    bump = np.abs(heights[:, 0] - heights[:, 1:].mean(axis=1))
    return bool(np.mean(bump > np.maximum(_ROUGH * distance[:, 1], _LEAST_BUMP)) > 0.35)
