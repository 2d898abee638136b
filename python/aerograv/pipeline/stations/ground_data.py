"""Ground stations and ground grids that were given as a survey."""

import numpy as np

from ...data.coordinates.geometry import MEAN_RADIUS, unit_vectors
from ...data.coordinates.points import Points
from ...data.survey import Survey, tracks_of
from ...reference.known_field import KnownField
from ...reference.placement import on_ground

# They find a share to about 1 %.
_PROBES = 2000
# Scattered points or a grid under this height, in m, are at sea level wherever they lie.
_SEA_LEVEL = 110.0
# A point's height differs from the mean of its two neighbours' by this share of their distance,
# and by half a metre, on all but the flattest land. Along a flight it is several times smoother.
_ROUGH, _LEAST_BUMP = 0.002, 0.5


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
