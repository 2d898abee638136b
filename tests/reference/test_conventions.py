from dataclasses import replace

import boule
import numpy as np
import pandas as pd
import pyharm
import pytest

import aerograv as ag
from aerograv.reference.ellipsoid import GRS80
from aerograv.reference.model import Coefficients
from mountain_range import local_axes
from scenes import G, dem_of, random_model

AT_SEA = pd.DataFrame(
    {"longitude": [-30.0, 79, 150], "latitude": [30.0, 3, -80], "orthometric_height": 0.0}
)


def values(model, points, name, **options):
    return ag.synthesize(model, points, name, **options)[name].to_numpy()


@pytest.mark.parametrize("options", [{}, {"ellipsoid": "WGS84"}, {"w0": 62636853.4}])
def test_one_zero_level_serves_every_quantity(options):
    model = replace(
        random_model(20),
        gm=3.986004415e14,
        geoid_offset=-0.41,
        geoid_correction=Coefficients.zeros(2),
    )
    geoid = ag.synthesize(model, AT_SEA, "geoid_height", **options)
    zeta = values(model, AT_SEA, "height_anomaly", **options)
    np.testing.assert_allclose(geoid["geoid_height"], zeta, atol=0.002)
    # NGA's potential for the geoid of EGM2008.
    assert geoid.attrs["w0_m2_s2"] == pytest.approx(options.get("w0", 62636855.69), abs=0.01)
    normal = {"WGS84": boule.WGS84}.get(options.get("ellipsoid"), boule.GRS80)
    gravity = normal.normal_gravity((0.0, AT_SEA["latitude"].to_numpy(), np.zeros(3))) + 10
    residuals = [
        ag.reduce(AT_SEA.assign(**given), ag.Reference(model, **options))["residual"]
        for given in ({"gravity": gravity}, {"gravity_anomaly": 10.0})
    ]
    np.testing.assert_allclose(*residuals, atol=0.002)


def test_orthometric_heights_are_converted_with_the_topographic_bias():
    model, plateau = random_model(20), dem_of(np.full((30, 30), 3000.0), step=0.1)
    station = pd.DataFrame(
        {"longitude": [11.0], "latitude": 46.0, "orthometric_height": 3000.0, "gravity": 979_800.0}
    )
    with pytest.warns(ag.AerogravWarning, match="converted without the topographic bias"):
        plain = ag.reduce(station, ag.Reference(model))[G]
    right = ag.reduce(station, ag.Reference(model, terrain=plateau))[G]
    # 2 pi G rho H^2 / gamma is 1.028 m.
    assert (plain - right)[0] == pytest.approx(0.308 * 1.028, abs=0.002)
    with pytest.warns(ag.AerogravWarning, match="leave out the topographic bias"):
        biased = values(model, station, "geoid_height")
    assert biased - values(model, station, "geoid_height", terrain=plateau) == pytest.approx(
        1.028, abs=0.001
    )


def test_the_mean_tide_grows_outwards():
    model, points = random_model(4), {"longitude": 0.0, "latitude": [0.0, 90], "height": 0.0}
    mean, zero = (values(model, points, G, tide_system=each) for each in ("mean_tide", "zero_tide"))
    # Minus 2 W / r, where W is 0.972 and -1.931 m^2/s^2.
    assert mean - zero == pytest.approx([-0.0305, 0.0608], abs=2e-4)


def test_a_model_may_hold_no_normal_field():
    whole, points = random_model(20), AT_SEA.rename(columns={"orthometric_height": "height"})
    disturbing = whole.coefficients.resized(20)
    disturbing.cosine[:21] -= GRS80.zonals(whole.gm, whole.radius)
    model = replace(whole, coefficients=disturbing)
    for band in ({}, {"min_degree": 2}, {"max_degree": 1}, {"max_degree": 3}):
        np.testing.assert_allclose(
            values(model, points, G, **band), values(whole, points, G, **band), atol=1e-6
        )
    with pytest.warns(ag.AerogravWarning, match="holds no normal field"):
        ag.reduce(points.assign(**{G: 1.0}), ag.Reference(model))
    whole.coefficients.cosine[2] = -1.08263e-3
    with pytest.raises(ag.InputError, match="is it fully normalised"):
        values(whole, points, G)


def test_a_cut_at_high_latitude_is_announced():
    model = random_model(1500)
    polar, equatorial = ({"longitude": [0.0], "latitude": each, "height": 0.0} for each in (80, 0))
    assert abs(values(model, equatorial, G, max_degree=1400)) < 200
    with pytest.warns(ag.AerogravWarning, match="cut at degree 1400.*stripes"):
        values(model, polar, G, max_degree=1400)
    with pytest.warns(ag.AerogravWarning, match="stripes"):
        ag.reduce(pd.DataFrame(polar | {G: 1.0}), ag.Reference(model, 1400))


def test_deflections_and_gradient_agree_with_pyharm():
    model = random_model(300)
    points = pd.DataFrame(
        {
            "longitude": [33.0, -105, 250, 87],
            "latitude": [-89.9, 38, 0, -45],
            "height": [2800.0, 6000, -30, 0],
        }
    )
    series = model.coefficients
    theirs = pyharm.shc.Shc.from_arrays(300, series.cosine, series.sine, model.gm, model.radius)
    longitude, latitude = points["longitude"].to_numpy(), points["latitude"].to_numpy()

    def gravity(height):
        geocentric, radius = GRS80.geocentric(latitude, height)
        where = pyharm.crd.PointSctr.from_arrays(geocentric, np.radians(longitude), radius)
        north, west, up = pyharm.shs.point_grad1(where, theirs, 300)
        spin = GRS80.omega**2 * radius * np.cos(geocentric)
        parts = -west, north - spin * np.sin(geocentric), up + spin * np.cos(geocentric)
        axes = local_axes(longitude, np.degrees(geocentric))
        return sum(part[:, None] * axis for part, axis in zip(parts, axes, strict=True))

    height = points["height"].to_numpy()
    east, north, up = (
        np.sum(gravity(height) * axis, axis=1) for axis in local_axes(longitude, latitude)
    )
    for name, level in (("deflection_north", north), ("deflection_east", east)):
        np.testing.assert_allclose(values(model, points, name), 206264.8 * level / up, atol=0.003)
    below, above = (
        1e5 * np.linalg.norm(gravity(height + step), axis=1)
        - GRS80.gravity(latitude, height + step)
        for step in (-50, 50)
    )
    np.testing.assert_allclose(
        values(model, points, "vertical_gradient"), 100 * (below - above), atol=1e-3
    )
    with pytest.raises(ag.InputError, match="is not available here"):
        values(model, points, "bouguer_disturbance")
