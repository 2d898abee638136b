"""Whole fits over dry depressions, ice, and rock whose density varies."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerograv as ag
from aerograv.planning.synthetic import synthetic_model
from scenes import G, dem_of, mountains, rms

STD = f"{G}_std"
AXIS = np.linspace(-1, 1, 121)
PLAN = ag.FlightPlan(
    "10.15/10.85/45.15/45.85",
    line_spacing="5km",
    tie_spacing="20km",
    speed=100,
    height=4200,
    sampling_rate=0.1,
)


def on(dem, count=300, above=0.0, seed=0, reach=0.3):
    points = pd.DataFrame(
        np.random.default_rng(seed).uniform(-reach, reach, (count, 2)) + np.array([10.5, 45.5]),
        columns=["longitude", "latitude"],
    )
    return points.assign(orthometric_height=dem.interp(points.to_xarray()).values + above)


def observed(points, dem, placement="auto", **options):
    """Over the terrain and a field of geology."""
    truth = ag.Reference(terrain=dem, terrain_radius=np.inf, **options)
    geology = ag.synthesize(synthetic_model(45.5), points, min_degree=600)[G] / 3
    return points.assign(
        **{G: geology + ag.terrain_effect(truth, points, placement=placement)["terrain"]}
    )


def basin(floor, open_to_sea=False):
    heights = 200 - (200 - floor) * np.clip((0.8 - np.hypot(*np.meshgrid(AXIS, AXIS))) / 0.3, 0, 1)
    heights[58:63, :60] = np.minimum(heights[58:63, :60], -30 if open_to_sea else 200)
    return dem_of(heights)


def ground_height(dem, stations=None, **options):
    points = on(dem, 200, reach=0.45) if stations is None else stations
    flown = points.assign(orthometric_height=3000.0, line=np.arange(len(points)) // 20)
    data = observed(flown if stations is None else stations, dem, water_density=0)
    given = {"survey": data} if stations is None else {"ground": data}
    reference = ag.Reference(terrain=dem, geoid_height=0, **options)
    solution = ag.downward_continue(reference=reference, **given)
    middle = solution.grid("10.45/10.55/45.45/45.55", 0.05, "terrain")
    return float(middle["orthometric_height"][1, 1]), solution.metadata


@pytest.mark.parametrize(
    ("dem", "options", "height"),
    [
        (basin(-300), {}, -300),
        (basin(-300), {"sea": "all"}, 0),
        (basin(-300, True), {}, 0),
        (basin(-300, True), {"sea": "none"}, -300),
        (basin(-300, True), {"sea": 1.0 * (basin(0)["longitude"] + 0 * basin(0) < 10.1)}, -300),
    ],
)
def test_ground_below_sea_level_is_dry_unless_it_is_sea(dem, options, height):
    found, metadata = ground_height(dem, **options)
    assert found == height and (metadata["dry_below_sea_level_km2"] > 1000) == (height < 0)


def test_stations_and_ships_tell_what_a_closed_basin_holds():
    with pytest.warns(ag.AerogravWarning, match="lower than any dry land"):
        assert ground_height(basin(-600))[0] == 0
    assert ground_height(basin(-600), on(basin(-600), reach=0.45))[0] == -600
    assert (
        ground_height(basin(-300), on(basin(-300), reach=0.2).assign(orthometric_height=0.0))[0]
        == 0
    )
    with pytest.warns(ag.AerogravWarning, match="stand on the sea floor"):
        assert ground_height(basin(-300, True), on(basin(-300, True), reach=0.45))[0] == 0


def test_points_in_the_air_are_not_taken_for_stations():
    dem = mountains(121, relief=700.0, mean=3000.0)
    reference = ag.Reference(None, 720, dem)
    for above in (300, 500):
        points = on(dem, above=above)
        auto, free = (
            ag.terrain_effect(reference, points, placement=each) for each in ("auto", "free")
        )
        assert auto.attrs["stations"] == 0 and auto.equals(free)
    scattered = on(dem, above=np.random.default_rng(1).normal(-10, 30, 300))
    assert ag.terrain_effect(reference, scattered).attrs["stations"] > 295
    with pytest.warns(ag.AerogravWarning, match="typically by 150 m"):
        assert ag.terrain_effect(reference, on(dem, above=150)).attrs["stations"] == 0
    for count, assumed in ((300, "be in the air"), (3, "stand on it")):
        with pytest.warns(
            ag.AerogravWarning, match=f"typically by 60 m, and are taken to {assumed}"
        ):
            ag.terrain_effect(reference, on(dem, count, above=60))


def provinces(seed):
    """The terrain, its densities, a flight and the truth on the ground."""
    dem = mountains(121, relief=450.0, mean=1900.0, seed=seed)
    turn = np.random.default_rng(seed).uniform(0, 7)
    across = np.cos(turn) * AXIS + np.sin(turn) * AXIS[:, None]
    density = dem.copy(data=2600 + 350 * np.tanh(4 * np.sin(4 * across)))
    flight = observed(
        PLAN.points().rename(columns={"height": "orthometric_height"}), dem, density=density
    )
    flight[G] += np.random.default_rng(seed).normal(0, 0.5, len(flight))
    return dem, density, flight, observed(on(dem, seed=seed), dem, density=density)


def score(solution, truth):
    predicted = solution.predict(truth)
    error = rms(predicted[G] - truth[G])
    return error, rms(predicted[STD]) / error


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_varying_density_is_estimated_with_honest_errors(seed, tmp_path):
    dem, density, flight, truth = provinces(seed)
    reference = ag.Reference(terrain=dem, geoid_height=0)
    solution = ag.downward_continue(flight, reference)
    uniform = ag.downward_continue(flight, reference, ag.Collocation(varying_density=False))
    given = ag.downward_continue(flight, ag.Reference(terrain=dem, geoid_height=0, density=density))
    error, stated = score(solution, truth)
    assert score(given, truth)[0] < error < 0.75 * score(uniform, truth)[0]
    # This ground has no geology, but the data cannot rule it out beside a free density.
    assert 0.7 < stated < 1.6
    # Its errors are those of a smooth field, and a sixth of the area lies on a sharp contact.
    found = solution.density_map()
    miss = found["density"] - density.interp(
        longitude=found["longitude"], latitude=found["latitude"]
    )
    assert (
        rms(miss) < 0.6 * float(density.std())
        and np.mean(abs(miss) < 2 * found["density_std"]) > 0.75
    )
    assert given.density_map().attrs["density_source"] == "the given grid"
    for each in (solution, given):
        each.save(tmp_path / "a.nc")
        pd.testing.assert_frame_equal(
            ag.load_solution(tmp_path / "a.nc").predict(truth), each.predict(truth)
        )


@pytest.mark.slow
def test_a_uniform_density_is_left_alone():
    for seed in range(4):
        dem = mountains(121, relief=450.0, mean=1900.0, seed=seed)
        flight = observed(PLAN.points().rename(columns={"height": "orthometric_height"}), dem)
        flight[G] += np.random.default_rng(seed).normal(0, 0.5, len(flight))
        solution = ag.downward_continue(flight, ag.Reference(terrain=dem, geoid_height=0))
        assert (
            solution.metadata["findings"] == []
            and (solution.density_map()["density"] == 2670).all()
        )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*lack all wavelengths")
def test_tiles_other_methods_and_the_command_restore_that_density(tmp_path):
    dem, _, flight, truth = provinces(1)
    reference = ag.Reference(terrain=dem, geoid_height=0)
    solution = ag.downward_continue(flight, reference)
    error = score(solution, truth)[0]
    tiled = ag.downward_continue(flight, reference, tiling=ag.Tiling(size=40e3))
    assert tiled.metadata["tiles"] > 1
    assert score(tiled, truth)[0] == pytest.approx(error, rel=0.05)
    table = ag.compare(flight, reference, ["lsc", ag.Fourier(level=0)], control=truth).table
    assert table["rms"][0] == pytest.approx(error) and table["rms"][1] < 1.3 * error
    assert ag.compare(flight, reference, ["lsc"]).table["rms"][0] < 2
    flight.to_csv(tmp_path / "lines.csv", index=False)
    dem.to_netcdf(tmp_path / "dem.nc")
    job = "continue lines.csv --dem dem.nc --geoid-height 0 -o a.nc --density-map d.nc"
    job += " --report a.html"
    done = subprocess.run(
        [sys.executable, "-m", "aerograv", *job.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert "density varies from place to place" in done.stdout, done.stderr
    assert "Density of the rock" in (tmp_path / "a.html").read_text("utf-8")
    written = xr.load_dataset(tmp_path / "d.nc")
    np.testing.assert_allclose(written["density"], solution.density_map()["density"], atol=1)
    again = ag.Reference(terrain=dem.interp_like(written), density=ag.read_grid(tmp_path / "d.nc"))
    assert "density_grid_range" in repr(again)


@pytest.mark.slow
def test_the_geoids_error_holds_that_of_the_density():
    dem, density, flight, truth = provinces(1)
    model = synthetic_model(45.5)
    flight = ag.simulate(PLAN, ag.Reference(model, 719, dem, density=density), ag.Noise(white=0.5))
    results = [
        ag.geoid(ag.downward_continue(flight, ag.Reference(model, 719, dem, density=each)), truth)
        for each in (2670, density)
    ]
    assert (results[0]["geoid_height_std"] > results[1]["geoid_height_std"]).mean() > 0.9
    miss = results[0]["geoid_height"] - results[1]["geoid_height"]
    assert np.mean(abs(miss) < 2 * results[0]["geoid_height_std"]) > 0.9


@pytest.mark.slow
def test_error_bars_hold_the_relief_that_a_coarse_dem_lacks():
    fine = mountains(240, relief=500.0, step=1 / 240)
    coarse = fine.coarsen(longitude=4, latitude=4).mean()
    flight = observed(PLAN.points().rename(columns={"height": "orthometric_height"}), fine)
    flight[G] += np.random.default_rng(0).normal(0, 0.5, len(flight))
    solution = ag.downward_continue(flight, ag.Reference(terrain=coarse, geoid_height=0))
    for above in (0.0, 500.0):
        assert 0.7 < score(solution, observed(on(fine, above=above), fine))[1] < 1.5


@pytest.mark.slow
def test_a_model_that_lacks_the_terrains_detail_is_cut_or_warned_of():
    """Its degrees above 200 are all but zero, as where no ground data went into it."""
    full, dem = (
        synthetic_model(45.5),
        mountains(260, relief=700.0, mean=2800.0, west=8.4, south=43.4, step=1 / 60),
    )
    model = replace(
        full,
        coefficients=full.coefficients.scaled(
            np.where(np.arange(full.max_degree + 1) > 200, 1e-3, 1.0)
        ),
    )
    plan = ag.FlightPlan("9.3/11.7/44.5/46.5", line_spacing="15km", height=7000, sampling_rate=0.02)
    flight = ag.simulate(plan, ag.Reference(model, 200, dem), ag.Noise(white=1))
    metadata = ag.downward_continue(flight, ag.Reference(model, terrain=dem)).metadata
    assert metadata["max_degree"] == 200 and "lacks the terrain's" in metadata["max_degree_reason"]
    with pytest.warns(ag.AerogravWarning, match="lacks the terrain's detail here above degree 200"):
        assert ag.reduce(flight, ag.Reference(model, 720, dem)).attrs["max_degree"] == 720
