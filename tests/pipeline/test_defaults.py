"""From one file to a result: the grid and the model's degree, chosen from the data."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import aerograv as ag
from aerograv.reference.model import packed_degrees
from scenes import G, Scene, mountains, rms


def error_of(grid, scene):
    nodes = grid.to_dataframe().reset_index().dropna()
    return rms(nodes[G] - scene.gravity(nodes)) / nodes[G].std()


@pytest.mark.slow
def test_one_file_gives_a_grid_and_says_what_was_chosen(files, scene, flight, tmp_path):
    command = [sys.executable, "-m", "aerograv", "continue", files.survey, "-o", tmp_path / "a.nc"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    grid = xr.load_dataset(tmp_path / "a.nc")
    assert all(f"chose the {what}: " in done.stdout for what in ("region", "spacing", "height"))
    assert f"height: {float(grid['height'].max()):.0f} m" in done.stdout and done.stderr == ""
    assert "with no --dem the ground is unknown" in done.stdout and error_of(grid, scene) < 0.06
    step = float(grid["latitude"].diff("latitude").mean())
    for name in ("longitude", "latitude"):
        assert -1e-6 <= flight[name].min() - grid[name].min() < step
        assert -1e-6 <= grid[name].max() - flight[name].max() < step


def test_the_grid_is_blank_far_from_the_data_also_across_the_date_line(tmp_path):
    scene = Scene(longitude=180.0)
    flight = scene.flight(step=1000.0)
    x, y = scene.plane.project(flight["longitude"].to_numpy(), flight["latitude"].to_numpy())
    grid = ag.downward_continue(flight[(x < -10e3) | (y < -10e3)]).grid()
    assert float(np.ptp(grid["longitude"].values)) < 1.2
    assert np.isnan(grid[G][-1, -1]) and 0.05 < float(grid[G].isnull().mean()) < 0.35
    assert grid[G][0].notnull().all() and grid.attrs["far_targets"] == 0
    for name in ("a.gri", "a.nc", "a.tif"):
        ag.write(grid, tmp_path / name)
        back = ag.read_grid(tmp_path / name, **({} if "gri" in name else {"variable": G}))
        np.testing.assert_allclose(back, grid[G], atol=0.01)


def test_a_survey_over_the_pole_gets_its_cap():
    scene = Scene(latitude=89.9)
    grid = ag.downward_continue(scene.flight(step=1000.0)).grid(spacing=0.1)
    assert float(grid["latitude"].max()) == 90 and float(np.ptp(grid["longitude"].values)) == 360


def test_with_a_dem_the_grid_lies_on_it_and_what_is_given_is_kept(flight):
    dem = mountains(size=90, relief=20.0, mean=100.0, west=9.25, south=44.25, step=1 / 60)
    solution = ag.downward_continue(flight, ag.Reference(None, 360, dem, geoid_height=0))
    grid = solution.grid(spacing="3m")
    np.testing.assert_allclose(grid["orthometric_height"], dem.interp_like(grid), atol=1e-6)
    assert "chosen_spacing" not in grid.attrs and grid.attrs["chosen_height"] == "on the terrain"
    given = solution.grid("9.9/10.1/44.9/45.1", height=800)
    assert float(given["longitude"][0]) == 9.9 and "chosen_region" not in given.attrs


@pytest.mark.parametrize(("sound_to", "filter"), [(360, None), (720, "gaussian:20"), (2160, None)])
def test_the_degree_is_where_the_model_stops_being_true(sound_to, filter):
    true, other = ag.synthetic_model(46), ag.synthetic_model(46, seed=1).coefficients
    wrong = packed_degrees(true.max_degree) > sound_to
    cosine, sine = (
        np.where(wrong, *pair)
        for pair in zip(vars(other).values(), vars(true.coefficients).values(), strict=True)
    )
    model = replace(true, coefficients=replace(other, cosine=cosine, sine=sine))
    plan = ag.FlightPlan(
        "6/10/45/47.5", line_spacing="15km", speed=100, height=4000, sampling_rate=0.1
    )
    lines = ag.simulate(plan, ag.Reference(true), ag.Noise(white=2, bias=3, filter=filter))
    chosen = ag.reduce(lines, ag.Reference(model, "auto"), filter=filter)
    fixed = ag.reduce(lines, ag.Reference(model, sound_to), filter=filter)
    assert (
        chosen.attrs["max_degree"] == sound_to and "the data" in chosen.attrs["max_degree_reason"]
    )
    np.testing.assert_allclose(chosen["residual"], fixed["residual"])


@pytest.mark.slow
def test_a_chosen_degree_is_told_and_saved(cli, sample, tmp_path):
    known = ("--model", sample / "model.gfc", "--max-degree", "auto", "--dem", sample / "dem.nc")
    outputs = ("--at", sample / "truth.csv", "-o", tmp_path / "a.csv", "--save", tmp_path / "a.nc")
    done = cli("continue", sample / "block.txt", *known, "--filter", "gaussian:20", *outputs)
    assert "degree 360 is best for the model: the data confirm" in done.out
    assert ag.load_solution(tmp_path / "a.nc").metadata["max_degree"] == 360


def test_auto_needs_a_model_and_data():
    with pytest.raises(ag.InputError, match="needs a `model`"):
        ag.Reference(max_degree="auto")
    plan = ag.FlightPlan("8/8.2/46/46.2", line_spacing="5km")
    with pytest.raises(ag.InputError, match="comes from gravity data"):
        ag.simulate(plan, ag.Reference(ag.synthetic_model(46), "auto"))


def test_the_sample_never_replaces_a_file(cli, tmp_path):
    (tmp_path / "dem.nc").write_text("mine")
    assert cli("sample", "-o", tmp_path).status == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_spacing_meant_in_metres_is_warned_of(solution):
    with pytest.warns(ag.AerogravWarning, match="30m is 0.5 degrees"):
        solution.grid(spacing="30m")


@pytest.mark.slow
def test_a_default_grid_that_cannot_stand_on_the_dem_is_refused_before_the_fit(
    cli, sample, tmp_path
):
    done = cli(
        "continue", sample / "block.txt", "--dem", sample / "dem.nc", "-o", tmp_path / "a.nc"
    )
    assert done.status == 2 and "--geoid-height" in done.err and "self-check" not in done.out


@pytest.mark.slow
def test_stations_alone_give_a_grid_on_the_ground_that_they_sample(cli, sample, tmp_path):
    assert cli("continue", sample / "stations.csv", "-o", tmp_path / "a.nc").status == 0
    truth = ag.read_survey(sample / "truth.csv").data
    grid = xr.load_dataset(tmp_path / "a.nc").interp(truth[["longitude", "latitude"]].to_xarray())
    for name in (G, "height"):
        assert np.nanstd(grid[name] - truth[name].to_numpy()) < 0.4 * truth[name].std()
