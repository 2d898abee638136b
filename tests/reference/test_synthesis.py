from dataclasses import replace

import boule
import numpy as np
import pandas as pd
import pyharm
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aerograv as ag
from aerograv.data.coordinates.geometry import LocalPlane
from aerograv.reference.ellipsoid import GRS80, WGS84
from aerograv.reference.model import Coefficients, packed_index
from aerograv.reference.synthesis import HarmonicField, sum_series
from scenes import G, random_model


@pytest.fixture(scope="module")
def model():
    # On the polar radius, so that random coefficients stay tame at every latitude.
    model = random_model(2190)
    return replace(
        model,
        coefficients=model.coefficients.scaled(np.minimum(1, 0.9966 ** (np.arange(2191) - 20))),
    )


@given(st.floats(-90, 90), st.floats(0, 2e4))
def test_normal_gravity_agrees_with_boule(latitude, height):
    for ours, theirs in ((GRS80, boule.GRS80), (WGS84, boule.WGS84)):
        expected = theirs.normal_gravity((0.0, latitude, height))
        # Boule omits the component along the meridian, whose effect grows as the height squared.
        assert ours.gravity(np.array(latitude), np.array(height)) == pytest.approx(
            expected, abs=1e-5 + 1e-12 * height**2
        )


def test_published_constants_of_grs80():
    assert GRS80.gravity(np.array([0.0, 90]), np.zeros(2)) == pytest.approx(
        [978032.67715, 983218.63685], abs=1e-5
    )
    assert GRS80.potential == pytest.approx(62636860.850, abs=1e-3)
    j = -GRS80.zonals(GRS80.gm, GRS80.semi_major)[[2, 4]] * np.sqrt([5, 9])
    assert j == pytest.approx([1.08263e-3, -2.37091222e-6], rel=1e-8)


def test_agrees_with_pyharm_poles_included(model):
    points = pd.DataFrame(
        {
            "longitude": [0, 33, -105, 250, 86.9, 180],
            "latitude": [90, -90, 38, 0, 68.4, -89.99],
            "height": [0, 2800, 6000, -30, 8800, 4e5],
        }
    )
    series = model.coefficients
    theirs = pyharm.shc.Shc.from_arrays(2190, series.cosine, series.sine, model.gm, model.radius)
    on_axis = ag.synthesize(model, points)[G]
    # pyharm's gradient is singular on the axis, so both are asked a metre away.
    points["latitude"] = points["latitude"].clip(-89.99999, 89.99999)
    np.testing.assert_allclose(on_axis, ag.synthesize(model, points)[G], atol=0.005)
    latitude, radius = GRS80.geocentric(points["latitude"].to_numpy(), points["height"].to_numpy())
    where = pyharm.crd.PointSctr.from_arrays(
        latitude, np.radians(points["longitude"].to_numpy()), radius
    )
    north, west, up = pyharm.shs.point_grad1(where, theirs, 2190)
    spin = GRS80.omega**2 * radius * np.cos(latitude)
    gravity = 1e5 * np.sqrt(
        (north - spin * np.sin(latitude)) ** 2 + west**2 + (up + spin * np.cos(latitude)) ** 2
    )
    gamma = GRS80.gravity(points["latitude"].to_numpy(), points["height"].to_numpy())
    np.testing.assert_allclose(ag.synthesize(model, points)[G], gravity - gamma, atol=1e-3)

    # The height anomaly leads down to where the normal potential equals the real one.
    zeta = ag.synthesize(model, points, "height_anomaly")["height_anomaly"].to_numpy()
    potential = pyharm.shs.point(where, theirs, 2190) + spin * radius * np.cos(latitude) / 2
    high = points["height"].to_numpy() > 1000
    telluroid = (
        0.0,
        points["latitude"].to_numpy()[high],
        (points["height"].to_numpy() - zeta)[high],
    )
    np.testing.assert_allclose(
        boule.GRS80.normal_gravity_potential(telluroid), potential[high], atol=0.005, rtol=0
    )
    anomaly = ag.synthesize(model, points, "gravity_anomaly")["gravity_anomaly"][high]
    np.testing.assert_allclose(
        anomaly, gravity[high] - boule.GRS80.normal_gravity(telluroid), atol=1e-3
    )


@pytest.mark.parametrize("centre", [(-105, 38), (180, -17), (20, 89.8), (0, -90)])
def test_interpolation_equals_the_direct_sum(model, centre):
    x, y, height = np.random.default_rng(0).uniform(-1, 1, (3, 3000))
    longitude, latitude = LocalPlane(*centre).unproject(4e4 * x, 4e4 * y)
    points = pd.DataFrame(
        {"longitude": longitude % 360, "latitude": latitude, "height": 3000 + 3000 * height}
    )
    direct = HarmonicField(model, 0, 2190).sample(
        G, longitude[:24], latitude[:24], points["height"].to_numpy()[:24], False
    )
    np.testing.assert_allclose(ag.synthesize(model, points)[G][:24], direct[:, 0], atol=1e-3)


def test_legendre_functions_keep_their_norm_at_degree_5400():
    """The squares of one degree's functions add up to 2n + 1, at any latitude."""
    series, orders = Coefficients.zeros(5400), np.arange(5401)
    series.cosine[packed_index(5400, 5400, orders)] = 1
    longitude = 360 * np.arange(10802) / 10802
    values = sum_series(
        series, (5400, 5400), np.radians([68.4, 21.0, 89.9]), np.ones(3), longitude, True
    )[0]
    assert 2 * np.mean(values**2, axis=1) - values.mean(axis=1) ** 2 == pytest.approx(
        10801, rel=1e-9
    )


def test_bands_add_up_and_threads_do_not_matter(model):
    points = {"longitude": [3.0, 100], "latitude": [50.0, -5], "height": 100.0}
    with ag.execution(threads=3):  # under pytest's -n the default is 1
        whole, low, high = (
            ag.synthesize(model, points, min_degree=a, max_degree=b)[G]
            for a, b in ((0, 400), (0, 7), (8, 400))
        )
    np.testing.assert_allclose(low + high, whole, atol=0.01)
    with ag.execution(threads=1):
        assert ag.synthesize(model, points, max_degree=400)[G].equals(whole)


def test_degree_zero_w0_and_tides():
    model, pole = random_model(20), {"longitude": [0.0], "latitude": 90.0, "height": 0.0}

    def zeta(model=model, **options):
        return ag.synthesize(model, pole, "height_anomaly", **options)["height_anomaly"][0]

    assert zeta(replace(model, gm=3.986004418e14)) - zeta() == pytest.approx(-0.93, abs=0.005)
    assert zeta(w0=62636853.4) - zeta() == pytest.approx(7.45 / 9.832, abs=1e-3)
    # Ekman (1989): the permanent tide lowers the geoid at the pole by 19.8 cm, times k for the
    # crust.
    assert zeta(tide_system="mean_tide") - zeta(tide_system="zero_tide") == pytest.approx(
        -0.198, abs=0.003
    )
    assert zeta(tide_system="zero_tide") - zeta() == pytest.approx(-0.060, abs=0.001)
    with pytest.raises(ag.InputError, match="does not state its tide system"):
        zeta(replace(model, tide_system="unknown"), tide_system="zero_tide")


def test_a_topographic_model_takes_over_above_the_cut():
    model, other = random_model(60), replace(random_model(120, seed=1), radius=6371e3)
    table = pd.DataFrame({"longitude": [5.0, 9], "latitude": 40.0, "height": 900.0, G: 1.0})
    merged = ag.reduce(table, ag.Reference(model, 40, topographic_model=other))["reference"]
    parts = (
        ag.synthesize(model, table, max_degree=40)[G]
        + ag.synthesize(other, table, min_degree=41)[G]
    )
    np.testing.assert_allclose(merged, parts, atol=2e-3)


@pytest.mark.filterwarnings("ignore:.*topographic bias")
def test_kinds_of_height_and_of_gravity_give_one_residual():
    model = random_model(90)
    table = pd.DataFrame({"longitude": [5.0, 90], "latitude": [40.0, -20], "height": [900.0, 3000]})
    disturbance, anomaly, geoid = (
        ag.synthesize(model, table, name)[name] for name in (G, "gravity_anomaly", "geoid_height")
    )
    orthometric = table.drop(columns="height").assign(orthometric_height=table["height"] - geoid)
    gravity = disturbance + GRS80.gravity(table["latitude"], table["height"])
    for place in (table, orthometric):
        for name, values in ((G, disturbance), ("gravity_anomaly", anomaly), ("gravity", gravity)):
            residual = ag.reduce(place.assign(**{name: values + 1}), ag.Reference(model))[
                "residual"
            ]
            np.testing.assert_allclose(residual, 1, atol=1e-6)
    corrected = ag.reduce(table.assign(gravity=gravity), ag.Reference(model, atmosphere=True))
    assert corrected["residual"].tolist() == pytest.approx(
        [0.79, 0.60], abs=0.015
    )  # the GRS80 table
