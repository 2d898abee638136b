"""The horizontal gradient on the ground, where prisms make steps of a slope."""

import numpy as np
import pytest

import aerograv as ag
from aerograv.data.coordinates.points import Points
from aerograv.reference.reference import known_field
from scenes import dem_of


def hill(height, finer):
    """Gaussian, with a standard deviation of 930 m, in cells of 93 m over ``finer``."""
    cells = np.arange(-40 * finer, 40 * finer + 1) / finer
    heights = 1 + height * np.exp(-(cells[:, None] ** 2 + cells**2) / 200)
    dem = dem_of(heights, south=0, step=1 / 1200 / finer)
    return known_field(ag.Reference(terrain=dem, geoid_height=0, smoothing="none")).terrain


@pytest.mark.parametrize(("height", "tolerance"), [(60, 0.05), (800, 0.15)])
@pytest.mark.parametrize("quantity", ["gradient_nd", "gradient_ed"])
def test_it_is_the_limit_of_that_in_the_air(quantity, height, tolerance):
    coarse, fine = hill(height, 1), hill(height, 8)
    longitude, latitude = 10 + np.array([33, 45, 50, 50.3, 50.49]) / 1200, np.full(5, 43.2 / 1200)
    ground, on = coarse.ground_height(longitude, latitude), np.ones(5, dtype=bool)
    found = coarse.effects(Points.of(longitude, latitude, ground), on, quantity)
    above = fine.effects(Points.of(longitude, latitude, ground + 15), ~on, quantity)
    assert found[quantity] == pytest.approx(above[quantity], rel=tolerance)
