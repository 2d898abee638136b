"""Plans from files, and flights off the plan."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import aerograv as ag
from aerograv.planning.plan_reading import line_plan
from flights import FLYING, PLAN, fly, judge


@pytest.fixture(scope="module")
def hills():
    lon, lat = np.linspace(11.8, 12.5, 71), np.linspace(40.8, 41.5, 71)
    heights = 500 + 400 * np.sin(60 * lat)[:, None] * np.cos(30 * lon)
    dem = xr.DataArray(heights, {"latitude": lat, "longitude": lon})
    return ag.Reference(terrain=dem, smoothing="none", geoid_height=40)


@pytest.mark.parametrize("drape", [False, True])
def test_every_form_of_a_plan_gives_its_samples(hills, drape):
    options = {"height": 1500, "drape": drape, "sampling_rate": 0.2, "turn_seconds": 45}
    plan = ag.FlightPlan("12/12.2/41/41.2", line_spacing="6km", tie_spacing="15km", **options)
    points = plan.points(hills)
    for form, reference in ((plan.geojson(hills), None), (plan.geojson(), hills)):
        again = line_plan(json.loads(json.dumps(form)), reference).points()
        assert np.allclose(again.iloc[:, :4], points.iloc[:, :4], rtol=0, atol=1e-6)
        assert np.allclose(again["height"], points["height"], rtol=0, atol=0.02)
    line = line_plan(points).lines[0]
    assert (line.speed, line.sampling_rate, line.turn_seconds) == pytest.approx((50, 0.2, 45))


def test_a_clients_lines_are_straight_in_their_projection():
    east = np.linspace(2e5, 3e5, 400)
    longitude, latitude = pyproj.Proj("EPSG:32633")(east, 0 * east + 4.5e6, inverse=True)
    flown = pd.DataFrame({"longitude": longitude, "latitude": latitude, "line": 7})
    geometry = {"type": "LineString", "coordinates": [[2e5, 4.5e6, 0], [3e5, 4.5e6, 0]]}
    plan = {"type": "Feature", "geometry": geometry, "properties": {"NAME": "L10"}}
    with pytest.raises(ag.InputError, match="L10 is not in longitude and latitude"):
        line_plan(plan)
    plan["crs"] = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
    flown = flown.assign(height=900.0, gravity_disturbance=np.sin(east))
    result = judge(flown, FLYING, plan)
    assert result.lines["line_deviation"][0] < 0.05 and set(result.unchecked) == {"drape", "speed"}
    assert not judge(flown, {"drape": {"height": 1000, "limit": 50}}, plan).passed


def test_a_wander_has_its_size_and_its_length():
    plan = ag.FlightPlan("12/13/41/42", line_spacing="4km", sampling_rate=0.2)
    higher = fly(plan, wander_height=10)["height"] - 1000
    # 2,300 km hold some 700 independent values.
    assert higher.std() == pytest.approx(10, rel=0.1)
    assert higher.autocorr(8) == pytest.approx(0.5, abs=0.1)


def test_the_field_is_sampled_where_the_aircraft_is():
    deviations = ag.Deviations(wander=300, wander_height=100, surges=1, gaps=1, lines="2,3")
    flown = ag.simulate(PLAN, deviations=deviations, seed=3)
    assert set(flown["line"]) == {2, 3} and len(flown.attrs["planted"]) == 2
    assert np.allclose(flown["gravity_disturbance"], ag.simulate(flown)["gravity_disturbance"])
    with pytest.raises(ag.InputError, match="no line 99"):
        ag.simulate(PLAN, deviations=ag.Deviations(lines=[99]))
