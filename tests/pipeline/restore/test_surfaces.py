"""Grids on surfaces, in projected systems of their own choice, and within polygons."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import aerograv as ag
from aerograv.data.grids.projected import GridSystem
from aerograv.pipeline.restore.default_grid import solution_grid
from aerograv.pipeline.restore.solution import fitted_model
from scenes import G, Scene, cartesian

FIXTURES = Path(__file__).parents[2] / "fixtures"
UTM = {"region": "570000/590000/4975000/4990000", "spacing": "5km", "crs": "EPSG:32632"}


def targets_of(solution, region=None, spacing=None, height=None, crs=None, polygon=None):
    """The nodes, without the time of a prediction."""
    where = region, spacing, height, crs, polygon
    return solution_grid(fitted_model(solution), solution.observations, *where)


@pytest.mark.parametrize(
    ("crs", "cell"),
    [("EPSG:32632", 1000), ("+proj=utm +zone=32 +units=us-ft", 3000), ("EPSG:3857", 1000)],
)
def test_a_system_alone_gives_round_cells_around_the_survey(solution, scene, crs, cell):
    targets = targets_of(solution, crs=crs)
    for axis in (targets.nodes.x, targets.nodes.y):
        assert np.all(np.diff(axis) == cell) and axis[0] % cell == 0
    beyond = np.abs(scene.plane.project(*targets.nodes.flat())).max(axis=0) - scene.half
    # The lines are 4 km apart. Around a corner the margin is a quarter circle.
    assert targets.kept[beyond < 2000].all() and 3500 < beyond[targets.kept].max() < 5000
    assert "4000 m apart" in targets.chosen["chosen_spacing"]


def test_a_region_or_a_spacing_that_is_given_is_kept(solution):
    wide = targets_of(solution, "400500/700500/4900000/5100000", crs="EPSG:32632")
    assert wide.nodes.x[:2].tolist() == [400500, 401500] and len(wide.table) < 90**2
    assert set(targets_of(solution, spacing="7km", crs="EPSG:32632").nodes.x % 7000) == {0}


def test_a_long_polygon_gets_a_cell_that_stays_under_the_limit_of_nodes(solution, monkeypatch):
    monkeypatch.setattr("aerograv.pipeline.restore.default_grid._MAX_NODES", 500)
    strip = [[[9.5, 44.6], [9.6, 44.6], [10.5, 45.4], [10.4, 45.4]]]
    targets = targets_of(
        solution, crs="EPSG:32632", polygon={"type": "Polygon", "coordinates": strip}
    )
    assert len(targets.table) <= 500 < targets.kept.size
    assert targets.chosen["chosen_spacing"].startswith("1500 m, to stay under 500 nodes")


def test_a_system_for_another_place_is_refused_or_warned_of(solution):
    with pytest.warns(ag.AerogravWarning, match="far outside the area.*EPSG:32632"):
        GridSystem.named("EPSG:32732").limits_of(np.array([10, 11.0]), np.array([45, 46.0]), "it")
    with pytest.raises(ag.InputError, match="beyond where"):
        targets_of(solution, crs="EPSG:3031")
    with pytest.raises(ag.InputError, match="cut in two"):
        GridSystem.named("EPSG:3857").limits_of(np.array([179.5, 180.5]), np.ones(2), "it")


def test_a_polygon_blanks_a_grid_and_changes_no_other_value(solution):
    box = [[9.8, 44.8], [10.2, 44.8], [10.2, 45.2], [9.8, 45.2]]
    hole = [[9.95, 44.95], [10.05, 44.95], [10.05, 45.05], [9.95, 45.05]]
    grid = solution.grid(None, 0.1, 500, polygon={"type": "Polygon", "coordinates": [box, hole]})
    whole = solution.grid("9.8/10.2/44.8/45.2", 0.1, 500)
    whole[G][2, 2] = np.nan
    np.testing.assert_allclose(grid[G], whole[G], atol=1e-3)
    with pytest.raises(ag.InputError, match="inside the `polygon`"):
        solution.grid("9/9.5/44/44.5", 0.1, 500, polygon={"type": "Polygon", "coordinates": [box]})


@pytest.mark.parametrize("source", ["array", "a.nc"])
def test_a_projected_grid_of_heights_is_met_at_its_nodes(solution, tmp_path, source):
    heights = solution.grid(**UTM, height=0)["height"]
    heights = heights.copy(data=np.random.default_rng(0).uniform(500, 2500, heights.shape))
    heights[1, 2] = np.nan
    ag.write(heights.to_dataset(), tmp_path / "a.nc")
    grid = solution.grid(**UTM, height=heights if source == "array" else tmp_path / source)
    np.testing.assert_allclose(grid["height"], heights, atol=0.01)
    nodes = grid.to_dataframe().dropna()
    points = nodes[["longitude", "latitude", "height"]].reset_index(drop=True)
    np.testing.assert_allclose(nodes[G], solution.predict(points)[G], atol=1e-3)
    assert len(nodes) == heights.size - 1 and "ellipsoidal" in grid.attrs["chosen_height"]


def test_heights_of_no_stated_kind_are_above_sea_level_and_it_is_said():
    solution = ag.load_solution(FIXTURES / "solution-2-grid.nc")
    west, south = solution.observations[["longitude", "latitude"]].mean()
    axes = {"latitude": [south, south + 0.01], "longitude": [west, west + 0.01]}
    feet = xr.DataArray(np.full((2, 2), 8000.0), axes, attrs={"units": "ft"})
    targets = targets_of(solution, (west, west + 0.04, south, south + 0.04), 0.01, feet)
    np.testing.assert_allclose(targets.table["orthometric_height"], [2438.4] * 4)
    assert "taken to lie above sea level" in targets.chosen["chosen_height"]


def test_the_drape_stays_where_it_is_in_another_frame(solution):
    targets = targets_of(solution, **UTM, height="drape")
    framed, known = targets.in_frame("EPSG:6319"), fitted_model(solution).reference
    assert np.abs(framed.rise()).min() > 0.05
    np.testing.assert_allclose(framed.locate(known).points.height, targets.table["height"])


@pytest.mark.parametrize("name", ["1-tiles", "1-radial", "2-stations", "7-channels"])
def test_earlier_solutions_have_a_drape_and_a_projected_grid(name):
    solution = ag.load_solution(FIXTURES / f"solution-{name}.nc")
    data = solution.observations
    data = data.dropna(subset="line") if data["line"].count() else data
    crs = f"+proj=tmerc +lon_0={data['longitude'].iloc[0]}"
    heights = targets_of(solution, crs=crs, height="drape").table["height"]
    assert len(heights) > 100 and np.ptp(heights) > 0
    assert (
        data["height"].min() - 1e-6 <= heights.min() < heights.max() <= data["height"].max() + 1e-6
    )


def test_a_level_survey_keeps_a_level_grid(solution):
    targets = targets_of(solution, **UTM)
    assert targets.table["height"].nunique() == 1 and targets.table["height"][0] < 2000


@pytest.mark.slow
def test_the_default_stays_below_a_drape_from_a_plain_into_hills():
    def ground(x):
        return 700 * np.exp(-(((x - 13e3) / 6e3) ** 2))

    scene = Scene(half=15e3, depth=800.0, masses=300)
    x, y = np.random.default_rng(0).uniform(-15e3, 15e3, (2, 300))
    scene.centres = cartesian(*scene.plane.unproject(x, y), ground(x) - 800)
    lines = scene.flight(spacing=1500.0, step=300.0, ties=2)
    x = scene.plane.project(*lines[["longitude", "latitude"]].to_numpy().T)[0]
    lines["height"] = 150 + ground(x)
    lines[G] = scene.gravity(lines) + lines["error"]
    solution = ag.downward_continue(lines)
    grid, drape = (solution.grid(spacing="1m", height=each) for each in (None, "drape"))
    assert not (grid["height"] > drape["height"] + 1e-6).any()
    assert "a level grid at" in grid.attrs["chosen_height"]
