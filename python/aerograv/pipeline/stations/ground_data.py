"""Recognising ground stations and ground grids that were given as an airborne survey."""

import numpy as np

from ...data.base.arrays import Floats
from ...data.coordinates.points import Points
from ...data.survey import Survey, tracks_of
from ...reference.known_field import KnownField
from ...reference.placement import placement_of
from .positions import MAX_GEOID_HEIGHT_M, distinct_positions, given_heights, sample_stride

# With a DEM, a table is ground data if more than this fraction of its points stand on the DEM.
_MIN_FRACTION_ON_DEM = 0.7
# A point is rough if its height differs from the mean of its two nearest neighbours' by more than
# this fraction of the distance to the nearer one. All but the flattest land is that rough, whereas
# a flight is several times smoother.
_MIN_RELATIVE_ROUGHNESS = 0.002
# The same difference of heights must also exceed this, however close the points are.
_MIN_ROUGHNESS_M = 0.5
# Without a DEM, a table is ground data if more than this fraction of its points are rough.
_MIN_FRACTION_ROUGH = 0.35


def lies_on_ground(survey: Survey, reference: KnownField) -> bool:
    """Whether a table with no lines, and no times along a path, follows the ground."""
    if "line" in survey.data or len(survey) < 3:
        return False
    tracks = tracks_of(survey)
    if tracks.timed and len(tracks.names) < len(survey) / 2:
        return False
    table = survey.data
    height = given_heights(table).to_numpy()
    points = Points.of(table["longitude"], table["latitude"], height)
    # Sorted by position, so that the sample does not depend on the order of the rows.
    sample = np.argsort(points.longitude + np.pi * points.latitude, kind="stable")
    sample = sample[:: sample_stride(len(points))]
    if (terrain := reference.terrain) is not None:
        if "height" in table:
            on_dem = reference.heights.locate(table.iloc[sample], "auto").on_ground
        else:
            on_dem = placement_of(terrain, points[sample])[0]
        return bool(on_dem.mean() > _MIN_FRACTION_ON_DEM)
    scattered = len(tracks.names) >= len(survey) / 2
    gridded = len(np.unique(points.longitude)) * len(np.unique(points.latitude)) <= 4 * len(survey)
    if (scattered or gridded) and np.quantile(height, 0.95) < MAX_GEOID_HEIGHT_M:
        return True  # they may lie at sea level, where heights are smooth
    return _is_as_rough_as_land(points, height)


def _is_as_rough_as_land(points: Points, height: Floats) -> bool:
    from scipy.spatial import KDTree

    positions, rows = distinct_positions(points.longitude, points.latitude)
    if len(positions) < 3:
        return False
    distance, nearest = KDTree(positions).query(positions[:: sample_stride(len(positions))], 3)
    heights = height[rows][nearest]
    roughness = np.abs(heights[:, 0] - heights[:, 1:].mean(axis=1))
    limit = np.maximum(_MIN_RELATIVE_ROUGHNESS * distance[:, 1], _MIN_ROUGHNESS_M)
    return bool(np.mean(roughness > limit) > _MIN_FRACTION_ROUGH)
