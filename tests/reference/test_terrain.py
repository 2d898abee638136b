import itertools

import harmonica
import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv import _core
from aerograv.data.points import Points
from aerograv.data.raster import Raster
from aerograv.reference.surfaces import fill_voids, low_pass, moving_average
from scenes import G, cartesian, dem_of, mountains, rms

SLAB = 2 * np.pi * 6.6743e-11 * 1e5  # mGal for 1 m of density 1


def effect(dem, height, quantity=G, placement="free", **options):
    centre = {axis: [float(dem[axis].mean())] for axis in ("longitude", "latitude")}
    points = centre | {"orthometric_height": height}
    return ag.terrain_effect(
        ag.Reference(terrain=dem, **options), points, quantity, placement=placement
    )["terrain"][0]


def test_prisms_agree_with_harmonica_on_faces_edges_and_corners():
    prism = np.array([-500.0, 700, -300, 400, -900, 100])
    axes = [
        (low - 800, low, (low + high) / 2, high, high + 1e-3) for low, high in prism.reshape(3, 2)
    ]
    points = np.array(list(itertools.product(*axes)))
    ours = 2670 * np.array(
        [_core.terrain.prism(*(prism - np.repeat(point, 2))) for point in points]
    )
    gravity, potential = (
        harmonica.prism_gravity(tuple(points.T), prism, 2670.0, name, parallel=False)
        for name in ("g_z", "potential")
    )
    np.testing.assert_allclose(1e5 * ours[:, 0], gravity, atol=1e-6, rtol=0)
    np.testing.assert_allclose(ours[:, 1], potential, atol=1e-9, rtol=0)


def test_a_wide_prism_is_a_slab():
    assert 1e5 * _core.terrain.prism(-1e7, 1e7, -1e7, 1e7, -100, 0)[0] == pytest.approx(
        100 * SLAB, rel=1e-5
    )


def test_land_sea_and_density():
    flat = np.ones((121, 171))
    assert effect(dem_of(100 * flat), 100) == pytest.approx(100 * 2670 * SLAB, rel=0.006)
    assert effect(dem_of(100 * flat), 100, density=2000) == pytest.approx(
        100 * 2000 * SLAB, rel=0.006
    )
    assert effect(dem_of(-100 * flat), 0, placement="ground") == pytest.approx(
        -100 * 1640 * SLAB, rel=0.006
    )


def test_a_global_shell_attracts_twice_as_much_as_a_slab():
    shell = dem_of(np.full((360, 720), 500.0), west=-179.75, south=-89.75, step=0.5)
    assert effect(shell, 2e5) == pytest.approx(
        2 * 500 * 2670 * SLAB * (6371 / 6578) ** 2, rel=0.005
    )


def test_a_distant_hill_is_a_point_mass_below_the_horizon():
    heights = np.zeros((200, 200))
    heights[-1, -1] = 1000
    dem = dem_of(heights)
    corner, centre = (cartesian(10 + i / 120, 45 + i / 120, h) for i, h in ((199, 500), (99.5, 0)))
    up = cartesian(10 + 99.5 / 120, 45 + 99.5 / 120, 1) - centre
    mass = 6.6743e-11 * 2670 * 1000 * 926.4 * 637.8
    distance = np.linalg.norm(centre - corner)
    assert effect(dem, 0) == pytest.approx(
        1e5 * mass * (centre - corner) @ up / distance**3, rel=0.003
    )
    assert effect(dem, 0, "height_anomaly") == pytest.approx(mass / distance / 9.807, rel=0.003)


@pytest.mark.parametrize("degree", [0, 719])
@pytest.mark.parametrize("on_ground", [False, True])
def test_fast_path_equals_the_full_sum(degree, on_ground):
    terrain = ag.Reference(None, degree, mountains(mean=600.0, relief=900.0))._terrain
    longitude, latitude = np.random.default_rng(0).uniform(0, 1.3, (2, 25)) + np.array([[10], [45]])
    points = Points.of(
        longitude, latitude, terrain.ground_height(longitude, latitude) + (0 if on_ground else 300)
    )
    fast, full = (
        terrain.effect(points, np.full(25, on_ground), G, exact) for exact in (False, True)
    )
    assert rms(fast - full) < 0.02 < 5 < rms(full)


def test_the_field_continues_harmonically_below_the_reference_surface():
    dem = dem_of(np.full((121, 171), 1000.0))
    above, below = (effect(dem, height, smoothing=dem + 200) for height in (1300, 1000))
    assert below == pytest.approx(above, rel=0.01)
    assert below == pytest.approx(-200 * 2670 * SLAB, rel=0.01)
    zeta = [effect(dem, height, "height_anomaly", smoothing=dem + 200) for height in (1000, 1100)]
    assert (zeta[0] - zeta[1]) / 100 * 980_400 == pytest.approx(below, rel=0.03)


def test_a_station_lies_on_the_terrain_whatever_the_dem_says():
    dem = dem_of(np.full((121, 171), 1000.0))
    level, low, high = (effect(dem, height, placement="auto") for height in (1000, 980, 1020))
    assert [low - level, high - level] == pytest.approx(2670 * SLAB * np.array([-20, 20]), rel=0.08)
    assert effect(dem, 980) - level == pytest.approx(-2 * 20 * 2670 * SLAB, rel=0.03)


def test_reference_surfaces_follow_the_degree():
    north = np.arange(600)[:, None] * np.ones(8) + 0.5
    long, short = (
        np.cos(np.pi * cycles * north / 600) for cycles in (6, 16)
    )  # degrees 216 and 576
    grid = Raster.from_array(dem_of(long + short))
    np.testing.assert_allclose(low_pass(grid, 360), long, atol=1e-9)
    assert np.abs(moving_average(grid.with_values(short), 576)).max() < 0.02


def test_voids_are_spanned_and_holes_are_not_covered():
    plane = np.add.outer(3.0 * np.arange(60), 2.0 * np.arange(60))
    holed = plane.copy()
    holed[10:14, 20:25] = holed[40:, 40:] = np.nan
    filled, voids, outside = fill_voids(holed)
    np.testing.assert_allclose(filled[:20], plane[:20], atol=1e-9)
    assert (voids, outside.sum()) == (20, 400)
    reference = ag.Reference(terrain=dem_of(holed))
    for place in (0.45, 0.6):
        with pytest.raises(ag.InputError, match="does not cover the work area"):
            ag.terrain_effect(
                reference,
                {"longitude": [10 + place], "latitude": 45 + place, "orthometric_height": 500},
            )


def test_removing_the_terrain_at_least_halves_the_error(scene):
    """The truth is Harmonica's prisms on a flat Earth, plus buried masses."""
    dem = mountains(size=130, west=9.46, south=44.46)
    base, (north, east) = (
        float(dem.mean()),
        np.meshgrid(dem["latitude"], dem["longitude"], indexing="ij"),
    )
    x, y = scene.plane.project(east.ravel(), north.ravel())
    half = 463.3 * np.cos(np.radians(north.ravel())) * 1.003
    top = dem.values.ravel()
    prisms = np.c_[
        x - half, x + half, y - 463, y + 463, np.minimum(top, base), np.maximum(top, base)
    ]

    def with_terrain(table):
        at = (
            *scene.plane.project(table["longitude"].to_numpy(), table["latitude"].to_numpy()),
            table["height"].to_numpy(),
        )
        return table.assign(
            **{
                G: table[G]
                + harmonica.prism_gravity(
                    at, prisms, 2670 * np.sign(top - base), "g_z", parallel=False
                )
            }
        )

    flight = with_terrain(scene.flight(spacing=8e3, step=2000.0, height=5000.0, ties=2))
    cells = np.random.default_rng(0).choice(
        np.flatnonzero((np.maximum(abs(x), abs(y)) < 25e3) & (top > base)), 150
    )
    stations = with_terrain(scene.at(x[cells], y[cells], top[cells]))
    errors = [
        rms(
            ag.downward_continue(flight, reference).predict(pd.DataFrame(stations))[G] - stations[G]
        )
        for reference in (
            ag.Reference(),
            ag.Reference(terrain=dem, smoothing=0 * dem + base, geoid_height=0.0),
        )
    ]
    assert errors[1] < errors[0] / 4
