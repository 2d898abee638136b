import itertools

import harmonica
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerograv as ag
from aerograv import _core
from aerograv.data.coordinates.points import Points
from aerograv.data.grids.raster import Raster
from aerograv.reference.ellipsoid import GRS80
from aerograv.reference.reference import known_field
from aerograv.reference.surfaces import fill_voids, low_pass, moving_average
from scenes import G, cartesian, dem_of, mountains, rms

SLAB = 2 * np.pi * 6.6743e-11 * 1e5  # mGal for 1 m of density 1


BARE_POLES = pytest.mark.filterwarnings("ignore:the DEM reaches over an ice sheet")


def effect(dem, height, quantity=G, placement="free", **options):
    options = {"terrain_radius": np.inf} | options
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


@BARE_POLES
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
    terrain = known_field(ag.Reference(None, degree, mountains(mean=600.0, relief=900.0))).terrain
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


@pytest.mark.slow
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


@BARE_POLES
@pytest.mark.parametrize("first_row", [-90, -89.975])
@pytest.mark.parametrize(("above", "placement"), [(700.0, "free"), (0.0, "ground")])
def test_a_polar_cap_attracts_as_it_does_anywhere(first_row, above, placement):
    latitude = first_row + 0.05 * np.arange(40)
    cap = xr.DataArray(
        2800.0,
        {"latitude": latitude, "longitude": np.arange(-180.0, 181)},
        ("latitude", "longitude"),
    )
    points = {
        "longitude": [0, 10, 180.0],
        "latitude": [-90, -89.97, -89.9],
        "orthometric_height": 2800 + above,
    }
    reference = ag.Reference(terrain=cap, terrain_radius=np.inf)
    ours = ag.terrain_effect(reference, points, placement=placement)["terrain"]
    # Shells of the sphere that osculates at the pole, each in closed form.
    shells, r = 6_399_594.0 + 2800 * (np.arange(400) + 0.5) / 400, 6_399_594.0 + 2800 + above
    slant = np.sqrt(r**2 + shells**2 - 2 * r * shells * np.cos(np.radians(latitude[-1] + 90.025)))
    rim = (slant - (r**2 - shells**2) / slant) / (2 * shells)
    assert ours.tolist() == pytest.approx(
        [2670 * SLAB * 7 * np.sum((shells / r) ** 2 * (1 + rim))] * 3, abs=0.3
    )


@pytest.mark.parametrize("smoothing", ["lowpass", "average"])
@pytest.mark.parametrize("quantity", [G, "deflection_east"])
def test_the_seam_of_a_dem_around_the_globe_is_nowhere(smoothing, quantity):
    heights = 1500 + 300 * np.random.default_rng(0).normal(size=(12, 3600))
    repeated = dem_of(np.c_[heights, heights[:, :1]], west=-180.0, step=0.1)
    turned = dem_of(np.roll(heights, 1800, axis=1), west=0.0, step=0.1)
    points = {"longitude": [179.93, 180, -179.98], "latitude": 45.52, "orthometric_height": 1400.0}
    effects = [
        ag.terrain_effect(
            ag.Reference(None, 200, dem, smoothing=smoothing), points, quantity, placement="ground"
        )["terrain"]
        for dem in (repeated, turned)
    ]
    np.testing.assert_allclose(*effects, atol=0.01)


def test_the_low_pass_follows_converging_meridians():
    """300 cycles around a parallel are degree 347 at 30 degrees, and degree 877 at 70."""
    wave = np.cos(300 * np.radians(0.1 * np.arange(3600))) * np.ones((501, 1))
    kept = np.abs(low_pass(Raster.from_array(dem_of(wave, 0.0, 25.0, 0.1)), 540)).max(axis=1)
    assert kept[[50, 450]] == pytest.approx([1, 0], abs=0.01)


@pytest.mark.parametrize("exact", [False, True])
def test_slopes_are_the_derivatives_of_the_potential_and_the_attraction(exact):
    """The lowest point lies under the reference surface."""
    hills = mountains(size=60, relief=150.0)
    terrain = known_field(ag.Reference(terrain=hills, smoothing=0 * hills + 2400)).terrain
    points, free = (
        Points.of([10.2, 10.31, 10.12], [45.2, 45.3, 45.37], [2200.0, 2600, 5000]),
        np.zeros(3, bool),
    )

    def slope(quantity, north=0.0, east=0.0, up=0.0):
        ahead, behind = (
            terrain.effect(
                GRS80.displaced(points, s * north, s * east).at_height(points.height + s * up),
                free,
                quantity,
                True,
            )
            for s in (1, -1)
        )
        return (behind - ahead) / 2

    for name, expected, limit in (
        ("deflection_north", 206265 * slope("height_anomaly", north=1.0), 0.02),
        ("deflection_east", 206265 * slope("height_anomaly", east=1.0), 0.02),
        ("vertical_gradient", 1e4 * slope(G, up=1.0), 0.5),
    ):
        np.testing.assert_allclose(terrain.effect(points, free, name, exact), expected, atol=limit)
        assert rms(expected) > 30 * limit
