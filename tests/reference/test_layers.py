"""Ice, lakes, the sea and dry depressions, against Harmonica's prisms and closed forms."""

import harmonica
import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.data.coordinates.geometry import LocalPlane
from aerograv.data.coordinates.points import Points
from aerograv.reference.ellipsoid import GRS80
from aerograv.reference.reference import known_field
from scenes import G, cartesian, dem_of, mountains, rms

PLATE = 2 * np.pi * 6.6743e-11 * 1e5
SIZE, STEP = 41, 1 / 400
EAST, NORTH = np.meshgrid(*[np.linspace(-1, 1, SIZE)] * 2)
ROUGH = mountains(SIZE, relief=60.0, mean=0.0).values


def grid(values):
    return dem_of(values + 0 * EAST, 10 - 20 * STEP, 45 - 20 * STEP, STEP)


def prism_sum(points, field, *bodies):
    """Each body is (bottom, top, density), in a frame that is level at the middle."""
    longitude, latitude = (
        each.ravel() for each in np.meshgrid(grid(0).longitude, grid(0).latitude)
    )
    plane, prisms, densities = LocalPlane(10.0, 45.0), [], []
    (x, y), (px, py) = (
        plane.project(longitude, latitude),
        plane.project(points["longitude"].to_numpy(), points["latitude"].to_numpy()),
    )
    dx, dy = (
        np.linalg.norm(
            cartesian(longitude + i, latitude + j, 0 * x) - cartesian(longitude, latitude, 0 * x),
            axis=1,
        )
        / 2
        for i, j in ((STEP, 0), (0, STEP))
    )
    sag = (x**2 + y**2) / (2 * 6.378e6)
    for body in bodies:
        bottom, top, density = ((each + 0 * EAST).ravel() for each in body)
        low, high = np.minimum(bottom, top) - sag, np.maximum(bottom, top) - sag
        prisms.append(np.c_[x - dx, x + dx, y - dy, y + dy, low, high])
        densities.append(density * np.sign(top - bottom))
    at = px, py, points["orthometric_height"].to_numpy() - (px**2 + py**2) / (2 * 6.378e6)
    return harmonica.prism_gravity(
        at, np.vstack(prisms), np.concatenate(densities), field, parallel=False, disable_checks=True
    )


def worlds():
    """The options, and the bodies that they stand for."""
    bed = -300 + 450 * EAST + ROUGH
    top = np.maximum(np.where(EAST > -0.6, 20 + 400 * np.maximum(EAST + 0.2, 0), 0), bed)
    base = np.maximum(bed, -top * 917 / (1030 - 917))
    assert (base > bed + 50).sum() > 300 < ((base == bed) & (top > bed)).sum()
    bowl = 150 - 700 * np.exp(-4 * (EAST**2 + NORTH**2)) + ROUGH / 2
    lake = np.maximum(bowl, -300)
    coast = np.where(NORTH > 0.92, -80, lake)
    coast[-10:-2] = np.maximum(coast[-10:-2], 5)
    density = 2500 + 300 * np.sign(NORTH)
    return {
        "ice": (
            {"terrain": grid(top), "bed": grid(bed), "cover": "ice"},
            [(0, bed, 2670), (bed, base, 1030), (base, top, 917)],
        ),
        "lake": (
            {"terrain": grid(lake), "bed": grid(bowl), "cover": 1240},
            [(0, bowl, 2670), (bowl, lake, 1240)],
        ),
        "dry and sea": (
            {"terrain": grid(coast), "sea": grid(1.0 * (NORTH > 0.92))},
            [(0, coast, 2670), (-80 * (NORTH > 0.92), 0, 1030)],
        ),
        "density grid": (
            {"terrain": grid(bed + 900), "density": grid(density)},
            [(0, bed + 900, density)],
        ),
    }


@pytest.mark.parametrize("name", worlds())
def test_layers_agree_with_harmonicas_prisms(name):
    options, bodies = worlds()[name]
    random, reference = np.random.default_rng(0), ag.Reference(**options, terrain_radius=np.inf)
    points = pd.DataFrame(
        random.uniform(-8 * STEP, 8 * STEP, (30, 2)) + np.array([10, 45]),
        columns=["longitude", "latitude"],
    )
    points["orthometric_height"] = float(options["terrain"].max()) + random.uniform(50, 900, 30)
    gamma = GRS80.gravity(points["latitude"].to_numpy(), points["orthometric_height"].to_numpy())
    for quantity, field, factor, limit in (
        (G, "g_z", 1, 0.02),
        ("height_anomaly", "potential", 1e5 / gamma, 2e-4),
        ("deflection_east", "g_e", -206265 / gamma, 0.01),
        ("vertical_gradient", "g_zz", 1, 0.3),
    ):
        ours = ag.terrain_effect(reference, points, quantity, placement="free")["terrain"]
        expected = factor * prism_sum(points, field, *bodies)
        assert abs(ours - expected).max() < limit < rms(expected) / 30


def at_middle(reference, height, quantity=G, placement="free"):
    point = {"longitude": [10.5], "latitude": 45.5, "orthometric_height": height}
    return ag.terrain_effect(reference, point, quantity, placement=placement)["terrain"][0]


def level(height):
    return dem_of(np.full((121, 121), float(height)))


def test_a_station_on_ice_stands_on_ice():
    ice = ag.Reference(terrain=level(2000), bed=level(500), cover="ice", terrain_radius=30e3)
    low, high = (at_middle(ice, height, placement="ground") for height in (1990, 2010))
    free = at_middle(ice, 2030) - at_middle(ice, 2010)
    assert high - low - free == pytest.approx(20 * 917 * PLATE, rel=0.05)


def test_the_smooth_earth_is_layered_too():
    """So a level ice sheet, or a smooth change of density, leaves no residual masses."""
    ice = ag.Reference(None, 360, level(3000), bed=level(-200), cover="ice")
    assert at_middle(ice, 3000, "height_anomaly") == pytest.approx(0, abs=1e-6)
    bias = known_field(ice).terrain.topographic_bias(Points.of([10.5], [45.5], 0.0), True)
    assert bias == pytest.approx(917 * PLATE * 3000**2 / 980_600, rel=1e-3)
    north = (np.arange(121)[:, None] + 0.5) / 121
    long, short = (level(2600) + 200 * np.cos(np.pi * n * north) for n in (1, 12))
    effects = [
        at_middle(ag.Reference(None, 360, level(300), density=each), 300) for each in (long, short)
    ]
    assert effects == pytest.approx([0, 200 * 300 * PLATE * 0.95], abs=0.08)


@pytest.mark.parametrize("radius", [8e3, 30e3, 166.7e3])
def test_a_plateau_within_the_radius_is_a_spherical_cap(radius):
    dem = dem_of(np.full((401, 601), 1000.0), 8.0, 43.8)
    earth, height = 6_378_600.0, 1800.0
    shells, r = earth + 1000 * (np.arange(400) + 0.5) / 400, earth + height
    slant = np.sqrt(r**2 + shells**2 - 2 * r * shells * np.cos(radius / earth))
    rim = (slant - (r**2 - shells**2) / slant) / (2 * shells)
    expected = 2670 * PLATE * 2.5 * np.sum((shells / r) ** 2 * (1 + rim))
    reference = ag.Reference(terrain=dem, terrain_radius=None if radius > 1e5 else radius)
    assert at_middle(reference, height) == pytest.approx(expected, abs=0.05)


def test_a_value_does_not_depend_on_the_dem_beyond_the_radius_and_a_short_dem_is_warned_of():
    dem = mountains(200)
    whole, cut = (
        at_middle(ag.Reference(terrain=each, terrain_radius="25km"), 4000)
        for each in (dem, dem[13:, 6:150])
    )
    assert whole == pytest.approx(cut, abs=0.02)
    with pytest.warns(ag.AerogravWarning, match="ends within 166.7 km of 100% of the points"):
        at_middle(ag.Reference(terrain=dem), 4000)


def test_a_surface_alone_over_an_ice_sheet_is_warned_of():
    for west, south in ((-40.0, 72.0), (100.0, -78.0)):
        dem = dem_of(np.full((9, 9), 3000.0), west, south)
        with pytest.warns(ag.AerogravWarning, match="ice is taken as rock"):
            ag.Reference(terrain=dem)
        assert "cover_density_kg_m3=917" in repr(ag.Reference(terrain=dem, bed=0 * dem))
    ag.Reference(terrain=dem_of(np.full((9, 9), 900.0), -19.0, 64.5))  # Iceland


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bed": level(600), "cover": "ice"}, "bed lies above the surface .* by 100 m"),
        ({"bed": dem_of(np.zeros((9, 9)), 20.0), "cover": "ice"}, "does not overlap"),
        ({"density": dem_of(np.full((9, 9), 2600.0), 20.0)}, "does not overlap"),
        ({"bed": level(0)}, "say what lies on the `bed`"),
        ({"cover": "ice"}, "needs the `bed`"),
        ({"bed": level(0), "cover": "snow"}, "must be ice, water or a density"),
        ({"bed": level(0), "cover": 0.917}, "kg/m"),
        ({"density": 2.67}, "kg/m"),
        ({"density": level(2.67)}, "kg/m"),
        ({"density": level(2670).assign_attrs(units="m")}, "no known density"),
        ({"water_density": 1.03}, "kg/m"),
        ({"sea": "some"}, "auto, all, none or a grid"),
        ({"sea": level(3)}, "1 on the sea and 0 on land"),
        ({"terrain_radius": 166.7}, "is it in km"),
        ({"terrain": None, "bed": level(0)}, "needs a `terrain`"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(ag.InputError, match=cause):
        ag.Reference(**{"terrain": level(500)} | options)


def test_a_density_grids_stated_unit_is_applied():
    density = level(2.4).assign_attrs(units="g/cm3")
    assert "density_kg_m3=2400" in repr(ag.Reference(terrain=level(500), density=density))
