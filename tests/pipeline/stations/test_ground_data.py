import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
import campaign
from scenes import G, rms

STD = f"{G}_std"


@pytest.fixture(scope="module")
def stations(scene):
    x, y, bumps = np.random.default_rng(3).uniform(-1, 1, (3, 400))
    return scene.at(3.5e4 * x, 3.5e4 * y, 600 + 200 * x + 80 * bumps)


@pytest.mark.slow
def test_the_command_takes_stations_alone(scene, stations, tmp_path):
    stations.to_csv(tmp_path / "stations.csv", index=False)
    truth = scene.ground(600.0)
    truth.to_csv(tmp_path / "at.csv", index=False)
    command = "continue --ground stations.csv --at at.csv -o out.csv --report report.html"
    done = subprocess.run(
        [sys.executable, "-m", "aerograv", *command.split()],
        cwd=tmp_path, capture_output=True, text=True, check=True,
    )  # fmt: skip
    assert "stations.csv is taken as stations" in done.stdout and not done.stderr
    assert rms(pd.read_csv(tmp_path / "out.csv")[G] - truth[G]) < 0.02 * truth[G].std()
    assert "The self-check passed" in (tmp_path / "report.html").read_text()


def test_a_command_with_no_data_says_so(cli, files, tmp_path):
    result = cli("continue", "--at", files.truth, "-o", tmp_path / "out.csv")
    assert result.status == 2 and "neither a survey nor ground stations" in result.err


def test_stations_given_as_the_survey_and_in_any_order_are_the_same(scene, stations):
    alone, as_survey = ag.downward_continue(ground=stations), ag.downward_continue(stations[::-1])
    pd.testing.assert_frame_equal(alone.predict(scene.ground()), as_survey.predict(scene.ground()))
    assert as_survey.metadata["stations"] == ["survey"] and as_survey.lines.empty
    assert as_survey.observations[["line", "time", "distance"]].isna().all(axis=None)
    assert "dem_source" not in alone.metadata


@pytest.mark.parametrize(("height", "on_ground"), [(0.0, True), (4000.0, False)])
def test_a_level_grid_is_on_the_ground_only_at_sea_level(scene, height, on_ground):
    axis = np.linspace(-0.3, 0.3, 25)
    longitude, latitude = (each.ravel() for each in np.meshgrid(10 + axis, 45 + axis))
    grid = pd.DataFrame({"longitude": longitude, "latitude": latitude, "height": height})
    solution = ag.downward_continue(grid.assign(**{G: scene.gravity(grid)}))
    assert bool(solution.metadata["stations"]) == solution.lines.empty == on_ground


def test_flights_and_ship_tracks_without_labels_keep_their_lines(scene):
    for height in (0.0, 3000.0):
        tracks = scene.flight(spacing=10e3, step=2000.0, height=height, wobble=0.0)
        solution = ag.downward_continue(tracks.drop(columns=["line", "time"]))
        assert solution.metadata["stations"] == [] and len(solution.lines) == 13


@pytest.mark.slow
def test_gravity_that_follows_the_ground_gets_a_terrain_which_is_saved(tmp_path):
    case = campaign.stations_on_hills(np.random.default_rng(4))
    solution = ag.downward_continue(case.survey(4, False), case.given)
    assert solution.metadata["dem_source"] == "the heights of the stations"
    predicted = solution.predict(case.targets)
    assert rms(predicted[G] - case.field_at(case.targets, G)) < 1

    # In the air just above, the relief between the stations is unknown.
    above = case.targets.assign(height=case.targets["height"] + 300)
    free = solution.predict(above, placement="free")
    assert 0.5 < rms((free[G] - case.field_at(above.assign(line=1), G)) / free[STD]) < 1.3

    solution.save(tmp_path / "a.nc")
    pd.testing.assert_frame_equal(
        ag.load_solution(tmp_path / "a.nc").predict(case.targets), predicted
    )
    far = case.targets[:1].assign(latitude=case.targets["latitude"][0] + 5)
    with pytest.warns(ag.AerogravWarning, match="far from the data"):
        assert np.isfinite(solution.predict(far)[G]).all()


@pytest.mark.slow
def test_a_constant_in_the_stations_stays_in_gravity_but_not_in_the_geoid():
    case = campaign.ground_grid(np.random.default_rng(2))
    grid = case.survey(2, False)[::3]
    plain, raised = (
        ag.downward_continue(None, case.given, ground=grid.assign(**{G: grid[G] + shift}))
        for shift in (0, 13.8)
    )
    for name, expected, tolerance in ((G, 13.8, 0.05), ("height_anomaly", 0, 0.05)):
        change = raised.predict(case.targets, name)[name] - plain.predict(case.targets, name)[name]
        np.testing.assert_allclose(change, expected, atol=tolerance)
