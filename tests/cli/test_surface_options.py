"""Surfaces and polygons in the commands, in jobs, and for points."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerograv as ag
from scenes import G

TRIANGLE = {"type": "Polygon", "coordinates": [[[9.9, 44.9], [10.1, 44.9], [9.9, 45.1]]]}


def slope(longitude, latitude):
    return 2000 + 1000 * (longitude - 10) + 500 * (latitude - 45)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, solution):
    folder = tmp_path_factory.mktemp("surfaces")
    solution.save(folder / "solution.nc")
    axes = xr.Dataset(coords={"latitude": [44.5, 45, 45.5], "longitude": [9.5, 10, 10.5]})
    slope(axes["longitude"], axes["latitude"]).rename("z").to_netcdf(folder / "heights.nc")
    (folder / "area.geojson").write_text(json.dumps(TRIANGLE))
    (folder / "points.csv").write_text("name,longitude,latitude\na,10,45\nb,10.1,45.2\n")
    return folder


def test_points_are_moved_onto_a_surface(solution, flight):
    points = flight[flight["line"] == 11].iloc[40:120:20][["longitude", "latitude", "height"]]
    moved = solution.predict(points.assign(height=0.0), height="drape")
    np.testing.assert_allclose(moved["height"], points["height"], atol=1)
    np.testing.assert_allclose(moved[G], solution.predict(points)[G], atol=0.01)


@pytest.mark.parametrize("command", [["predict"], ["draw", "--count", 2]])
def test_points_need_no_heights_of_their_own(cli, folder, tmp_path, command):
    height = "--height", folder / "heights.nc", "--height-unit", "m ellipsoidal"
    where = "--at", folder / "points.csv", *height, "-o", tmp_path / "a.csv"
    assert cli(*command, folder / "solution.nc", *where).status == 0
    table = pd.read_csv(tmp_path / "a.csv")
    np.testing.assert_allclose(table["height"], [2000, 2200])
    assert list(table["name"]) == ["a", "b"]


def test_a_job_finds_its_heights_and_its_polygon_and_records_them(cli, folder):
    (folder / "job.toml").write_text(
        'command = "predict"\nsaved = "solution.nc"\nheight = "heights.nc"\noutput = "job.nc"\n'
        'height-unit = "m ellipsoidal"\npolygon = "area.geojson"\nspacing = 0.05\n'
    )
    done = cli("run", folder / "job.toml")
    assert done.status == 0 and "on heights.nc, whose heights are ellipsoidal" in done.out
    grid = xr.load_dataset(folder / "job.nc")
    assert grid[G].count() == 15 and float(grid["height"][0, 0]) == pytest.approx(1850)
    names = {each["name"] for each in json.loads(grid.attrs["inputs"])}
    assert names >= {"heights.nc", "area.geojson"}


def test_no_output_replaces_the_heights(cli, folder):
    heights, before = folder / "heights.nc", (folder / "heights.nc").read_bytes()
    options = "--height", heights, "--height-unit", "m ellipsoidal", "--spacing", "6m"
    assert cli("predict", folder / "solution.nc", *options, "-o", heights).status == 2
    assert heights.read_bytes() == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--height drap", "is no file, and not one of"),
        ("--height terrain+100", "--height terrain+100 needs a --dem"),
        ("--height 100 --height-unit ft", "are for a grid of heights"),
        ("--height {folder}/heights.nc", "differ in their kind of height"),
        ("--grid-crs EPSG:32616", "such as EPSG:32632"),
        ("--grid-crs EPSG:32632 --region 9/11/44/46", "does not reach the survey"),
        ("--polygon {folder}/points.csv", "points.csv, line 1: is not JSON"),
        ("--at {folder}/points.csv --polygon {folder}/area.geojson", "give either --at"),
    ],
)
def test_a_bad_request_is_refused_before_the_fit(
    cli, files, folder, tmp_path, monkeypatch, options, cause
):
    monkeypatch.setattr(ag, "downward_continue", lambda *_, **__: pytest.fail("it was fitted"))
    words = [word.format(folder=folder) for word in options.split()]
    done = cli("continue", files.survey, *words, "-o", tmp_path / "a.nc")
    assert done.status == 2 and cause in " ".join(done.err.split())


def test_the_known_field_takes_surfaces_and_polygons(folder):
    dem = xr.load_dataarray(folder / "heights.nc")
    reference = ag.Reference(terrain=dem, terrain_radius=10_000)
    grid = ag.terrain_effect(reference, polygon=TRIANGLE, spacing=0.05, height="terrain+0.1km")
    nodes = grid.to_dataframe().dropna().reset_index()
    above = slope(nodes["longitude"], nodes["latitude"]) + 100
    np.testing.assert_allclose(nodes["orthometric_height"], above)
    places = nodes[["longitude", "latitude"]]
    free = ag.terrain_effect(reference, places.assign(orthometric_height=above), placement="free")
    moved = ag.terrain_effect(reference, places.assign(height=7.0, id=1), height="terrain+100")
    assert "height" not in moved and set(moved["input_height"]) == {7}
    np.testing.assert_allclose([nodes["terrain"], moved["terrain"]], [free["terrain"]] * 2)
    with pytest.raises(ag.InputError, match="needs the flights of a solution"):
        ag.terrain_effect(reference, places, height="drape")


@pytest.mark.slow
def test_a_system_alone_gives_a_grid_on_the_drape(files, scene, tmp_path):
    options = ["--grid-crs", "EPSG:32632", "--height", "drape", "-o", tmp_path / "a.nc"]
    command = [sys.executable, "-m", "aerograv", "continue", files.survey, *options]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "1000 m, since the lines are 4000 m apart" in done.stdout and done.stderr == ""
    nodes = xr.load_dataset(tmp_path / "a.nc").to_dataframe().dropna()
    errors = (nodes[G] - scene.gravity(nodes)) / nodes[f"{G}_std"]
    assert errors.std() < 1.5
