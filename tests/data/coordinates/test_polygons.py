"""Which places lie inside polygons."""

import numpy as np
import pyproj
import pytest
from matplotlib.path import Path

from aerograv import InputError
from aerograv.data.coordinates.polygons import Polygons


def star(longitude, latitude, radius, seed):
    angles = np.linspace(0, 2 * np.pi, 30, endpoint=False)
    reach = radius * np.random.default_rng(seed).uniform(0.6, 1, 30)
    return np.c_[longitude + reach * np.cos(angles), latitude + reach * np.sin(angles)]


@pytest.mark.parametrize("centre", [10.0, 180.0])
def test_holes_and_overlapping_parts_agree_with_matplotlib(centre):
    outer, hole, other = star(centre, 0, 1, 0), star(centre, 0, 0.4, 1), star(centre + 1, 0, 0.9, 2)
    places = np.random.default_rng(3).uniform((centre - 2, -2), (centre + 2, 2), (3000, 2))
    within = [Path(ring).contains_points(places) for ring in (outer, hole, other)]
    for each in (outer, hole, other, places):
        each[:, 0] = (each[:, 0] + 180) % 360 - 180
    parts = [[outer.tolist(), hole.tolist()], [other.tolist()]]
    polygons = Polygons.of({"type": "MultiPolygon", "coordinates": parts})
    np.testing.assert_array_equal(polygons.contains(*places.T), within[0] & ~within[1] | within[2])


def test_a_projected_polygon_may_enclose_the_pole():
    square = [[-1e5, -1e5], [1e5, -1e5], [1e5, 1e5], [-1e5, 1e5], [-1e5, -1e5]]
    geojson = {"type": "Polygon", "coordinates": [square]}
    with pytest.raises(InputError, match="longitude and latitude"):
        Polygons.of(geojson)
    polygons = Polygons.of(geojson | {"crs": {"properties": {"name": "EPSG:3031"}}})
    x, y = np.random.default_rng(0).integers(-20, 20, (2, 500)) * 1e4 + 2e3
    places = pyproj.Transformer.from_crs(3031, 4326, always_xy=True).transform(x, y)
    np.testing.assert_array_equal(polygons.contains(*places), np.maximum(abs(x), abs(y)) < 1e5)
