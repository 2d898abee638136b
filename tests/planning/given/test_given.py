"""Plans and designs beside a solution, and for other goals than gravity."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerograv as ag
from given import normal_model
from scenes import G, rms

PLAN = ag.FlightPlan("9.8/10.2/44.85/45.15", line_spacing="5km", height=3000, sampling_rate=0.02)
NOISE = ag.Noise(white=1, bias=0.5)
FLIGHT = ("--region", PLAN.region, "--height", 3000, "--sampling-rate", 0.02)
pytestmark = pytest.mark.filterwarnings("ignore:with no `terrain`, geoid heights")


@pytest.fixture(scope="module")
def lines(scene):
    return ag.Survey(scene.flight(spacing=12e3, step=2500.0, ties=2, white=1.0, bias=1.0))


@pytest.fixture(scope="module")
def old(lines):
    return ag.downward_continue(lines, ag.Reference(normal_model(45.0), 100))


@pytest.fixture(scope="module")
def saved(old, tmp_path_factory):
    old.save(path := tmp_path_factory.mktemp("given") / "old.nc")
    return path


def plain(height):
    return xr.DataArray(np.full((2, 2), height), {"latitude": [44, 46], "longitude": [9, 11]})


@pytest.mark.parametrize("quantity", [G, "vertical_gradient", "geoid_height"])
def test_the_accuracy_before_is_the_solutions_own(old, quantity):
    accuracy = ag.predict_accuracy(PLAN, noise=NOISE, given=old, quantity=quantity)
    nodes = accuracy.map.to_dataframe().dropna().reset_index()
    where = nodes[["longitude", "latitude", "height"]]
    own = ag.geoid(old, where) if quantity == "geoid_height" else old.predict(where, quantity)
    assert nodes["accuracy_before"].to_numpy() == pytest.approx(own[f"{quantity}_std"], rel=1e-3)
    assert accuracy.accuracy_before == pytest.approx(rms(own[f"{quantity}_std"]), rel=1e-3)
    assert accuracy.accuracy == pytest.approx(rms(nodes["accuracy"]))
    assert accuracy.accuracy == accuracy.ground < accuracy.accuracy_before


def test_the_gain_is_where_the_plan_is(old):
    accuracy = ag.predict_accuracy(PLAN, noise=NOISE, given=old, goal="9.9/10.5/44.9/45.1")
    ratio = (accuracy.map["accuracy"] / accuracy.map["accuracy_before"]).mean("latitude")
    assert ratio[0] < 0.9 < 0.98 < ratio[-1] <= 1


def test_a_plan_may_lie_wholly_in_a_hole(scene):
    table = scene.flight(spacing=4e3, step=2500.0, ties=0, white=1.0)
    hole = (abs(table["longitude"] - 10) < 0.4) & (abs(table["latitude"] - 45) < 0.29)
    solution = ag.downward_continue(ag.Survey(table[~hole]))
    plan = replace(PLAN, region="9.96/10.04/44.97/45.03", line_spacing="2km")
    accuracy = ag.predict_accuracy(plan, noise=NOISE, given=solution)
    assert accuracy.accuracy < 0.5 * accuracy.accuracy_before


def test_a_dem_tells_a_solution_without_one_where_the_ground_is(old):
    plan = replace(PLAN, height=1500, drape=True)
    accuracy = ag.predict_accuracy(plan, ag.Reference(terrain=plain(700.0)), NOISE, given=old)
    assert accuracy.map["height"].mean() == pytest.approx(700, abs=1)


def test_a_flight_below_the_guessed_ground_lowers_it(old):
    low = replace(PLAN, height=old.metadata["base_height_m"] - 100)
    with pytest.warns(ag.AerogravWarning, match="leaves no room for a flight"):
        accuracy = ag.predict_accuracy(low, noise=NOISE, given=old)
    assert accuracy.map["height"].max() < low.height
    assert 0 < accuracy.accuracy < accuracy.accuracy_before


def test_what_cannot_be_judged_is_refused(lines, old):
    for arguments, cause in (
        ({"plan": replace(PLAN, region="20/20.3/45/45.2")}, "wholly outside the area"),
        ({"given": ag.downward_continue(lines, method="fft")}, "no error bars of its own"),
        ({"given": ag.downward_continue(lines), "quantity": "geoid_height"}, "a global model"),
        ({"goal": "-170/-169/-45/-44"}, "so far from the plan"),
        ({"given": "old.nc"}, "must be a solution"),
        ({"quantity": "geoid"}, "choose from gravity_disturbance"),
        ({"remove_degree": 200}, "takes no `remove_degree`"),
    ):
        with pytest.raises(ag.InputError, match=cause):
            ag.predict_accuracy(**{"plan": PLAN, "given": old} | arguments)


def test_design_for_a_geoid_over_a_polygon(cli, saved, tmp_path):
    ring = [[9.9, 44.9], [10.1, 44.9], [10.0, 45.1], [9.9, 44.9]]
    (goal := tmp_path / "goal.json").write_text(
        json.dumps({"type": "Polygon", "coordinates": [ring]})
    )
    done = cli(
        *("design", *FLIGHT, "--line-spacing", "3km,10km", "--given", saved, "--goal", goal),
        *("--quantity", "geoid_height", "--target", 5, "--accuracy-map", tmp_path / "map.nc"),
        *("-o", tmp_path / "plans.csv"),
    )
    table = pd.read_csv(tmp_path / "plans.csv")
    before = table["accuracy_before"][0]
    assert table["accuracy"][0] < table["accuracy"][1] < before
    assert f"alone reaches {100 * before:.2f} cm, which meets the target already" in done.out
    maps = xr.load_dataset(tmp_path / "map.nc")
    assert maps["accuracy"].attrs["units"] == "m"
    assert maps["accuracy_before"].isnull().mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.slow
def test_tiles_are_judged_as_one_solution_is(scene):
    lines = ag.Survey(scene.flight(spacing=8e3, step=2000.0, white=1.0))
    whole, tiled = (
        ag.predict_accuracy(PLAN, noise=NOISE, given=ag.downward_continue(lines, tiling=tiling))
        for tiling in (None, ag.Tiling(size=45e3))
    )
    assert tiled.accuracy == pytest.approx(whole.accuracy, rel=0.05)


@pytest.mark.slow
def test_a_geoid_without_a_solution_needs_lines_around_it():
    inner = "9.95/10.05/44.95/45.05"
    wide, narrow = (
        ag.predict_accuracy(plan, noise=NOISE, quantity="height_anomaly", goal=inner)
        for plan in (PLAN, replace(PLAN, region=inner))
    )
    assert wide.accuracy_before is None
    assert 0.005 < wide.accuracy < 0.8 * narrow.accuracy


@pytest.mark.slow
def test_the_command_plan_in_a_process_of_its_own(saved, tmp_path):
    arguments = ("plan", *FLIGHT, "--line-spacing", "5km", "--given", saved, "-o", "plan.csv")
    command = [sys.executable, "-m", "aerograv", *map(str, arguments), "--figure", "plan.png"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "accuracy before: " in done.stdout
    assert (tmp_path / "plan.png").stat().st_size > 10_000


@pytest.mark.slow
def test_the_report_maps_the_errors_before_and_after(old, tmp_path):
    result = ag.design(PLAN, noise=NOISE, given=old, quantity="height_anomaly")
    ag.write_report(result, tmp_path / "design.html")
    page = (tmp_path / "design.html").read_text()
    for words in ("error before the flight<", "error after the flight<", "height anomaly, in m"):
        assert page.count(words) == 1
