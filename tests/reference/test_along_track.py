"""A filtered field at the ends of lines, against the same lines flown farther."""

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.data.coordinates.points import Points
from aerograv.data.flight.filters import Filter
from aerograv.data.flight.padded_lines import as_recorded
from aerograv.pipeline.remove.residuals import reduce_all, residuals_of
from aerograv.quality.comparison import _terrain_change
from aerograv.reference.reference import known_field
from scenes import G, mountains

FILTER, STEP, REACH = "gaussian:20", 4.0, 20
NUMBER = np.arange(120)
LINE = pd.DataFrame(
    {
        "line": 1,
        "time": STEP * NUMBER,
        "longitude": 10.4 + 0.004 * NUMBER,
        "latitude": 45.6,
        "orthometric_height": 3800.0,
    }
)
DELIVERED = LINE[REACH:-REACH]


def filtered(values):
    weights = np.exp(-0.5 * (STEP * np.arange(-REACH, REACH + 1) / 20) ** 2)
    return np.convolve(values, weights / weights.sum(), "valid")


@pytest.fixture(scope="module")
def reference():
    return ag.Reference(terrain=mountains(), geoid_height=0, terrain_radius="inf")


@pytest.fixture(scope="module")
def recorded_terrain(reference):
    return filtered(ag.terrain_effect(reference, LINE, placement="free")["terrain"])


def test_a_field_is_evaluated_past_the_ends():
    def wave(points):
        return np.sin(60 * points.longitude)

    points = Points.of(DELIVERED["longitude"], DELIVERED["latitude"], 3800.0)
    flown = DELIVERED["line"].to_numpy(), DELIVERED["time"].to_numpy()
    expected = filtered(wave(LINE))
    found = as_recorded(wave, points, *flown, Filter.parse(FILTER))
    np.testing.assert_allclose(found, expected, atol=1e-4)
    reflected = Filter.parse(FILTER).applied(wave(points)[:, None], *flown)[:, 0]
    assert np.abs(reflected - expected).max() > 0.1


def test_the_remove_step_filters_the_terrain_past_the_ends(reference, recorded_terrain):
    found = ag.reduce(DELIVERED.assign(**{G: 0.0}), reference, filter=FILTER)["terrain"]
    np.testing.assert_allclose(found, recorded_terrain, atol=0.02)


def test_so_does_a_comparison_with_a_fitted_density(reference, recorded_terrain):
    given = known_field(reference)
    withheld = residuals_of(reduce_all(DELIVERED.assign(**{G: 0.0}), given, FILTER), given, None)[0]
    found = _terrain_change(withheld, given, given.with_terrain_excess(0.1, 0.01, None))
    np.testing.assert_allclose(found, 0.1 * recorded_terrain, atol=0.002)
