"""Where to fly next."""

import json
import subprocess
import sys
import warnings
from itertools import pairwise, permutations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import aerograv as ag
from aerograv.planning.given.planned import PlannedLines
from aerograv.planning.plan_reading import line_plan
from aerograv.planning.proposal.flying import Flying
from aerograv.planning.proposal.pool import Piece, Pool
from aerograv.planning.proposal.request import Request
from aerograv.planning.proposal.route import Route
from aerograv.planning.proposal.scene import Scene
from aerograv.planning.proposal.tracks import infill_tracks
from landscapes import level
from proposal import HALF, box, contest, share_in_hole, survey_with_hole
from scenes import G, dem_of
from scenes import Scene as Masses

NOISE = ag.Noise(white=1, bias=2, drift=5)
pytestmark = pytest.mark.filterwarnings("ignore:with no `terrain`, geoid heights")


@pytest.fixture(scope="module")
def holed():
    return survey_with_hole(0)


@pytest.fixture(scope="module")
def old(holed):
    return holed[0]


@pytest.fixture(scope="module")
def saved(old, tmp_path_factory):
    old.save(path := tmp_path_factory.mktemp("proposal") / "old.nc")
    return path


@pytest.fixture(scope="module")
def proposal(old):
    return ag.propose(old, noise=NOISE, hours=1, compare=True, tie_spacing="25km")


def flown_hours(features):
    """From the file alone, along geodesics."""
    flown = sorted((each["properties"]["flight_order"], each) for each in features)
    path = np.vstack([each["geometry"]["coordinates"] for _, each in flown])
    first, metres = flown[0][1]["properties"], Geod(ellps="GRS80").line_length(*path.T[:2])
    return (metres / first["speed_m_s"] + (len(flown) - 1) * first["turn_seconds"]) / 3600


def test_the_hole_is_filled_first(holed, proposal):
    assert proposal.table["what"][1] == "line across a gap"
    assert share_in_hole(proposal, *holed[1:]) > 0.4


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_holes_elsewhere_are_filled_first_for_gravity_and_the_geoid(seed):
    solution, *hole = survey_with_hole(seed)
    for quantity in (G, "geoid_height"):
        assert share_in_hole(ag.propose(solution, hours=1, quantity=quantity), *hole) > 0.4


def test_the_curves_begin_at_the_solution_and_keep_to_the_budget(proposal):
    assert list(proposal.curves["kind"].unique()) == ["lines", "block", "stations"]
    for _, table in proposal.curves.groupby("kind"):
        assert table["accuracy"].iloc[0] == pytest.approx(proposal.accuracy_before)
        assert (np.diff(table["accuracy"]) < 0).all()
        assert (table["hours"][1:] > 0).all()
        assert 0.7 < table["cumulative_hours"].iloc[-1] <= 1
    assert proposal.table["accuracy"].iloc[-1] == pytest.approx(proposal.accuracy)


def test_the_hours_hold_the_turns_and_the_transits(proposal):
    hours = flown_hours(proposal.geojson()["features"])
    assert hours == pytest.approx(proposal.table["cumulative_hours"].iloc[-1], rel=1e-3)


def test_the_accuracy_is_that_of_the_written_lines(old, proposal):
    scene = Scene(old, None, None, None, None)
    lines = line_plan(json.loads(json.dumps(proposal.geojson()))).points()
    for step in proposal.table[1:].itertuples():
        after = scene.forecast.after([PlannedLines(lines[lines["line"] <= step.step], NOISE)])
        gain = proposal.accuracy_before - scene.accuracy(after)
        is_last = step.step == lines["line"].max()
        stated = proposal.accuracy_before - step.accuracy
        # Rounding in the file can add or drop one of a line's 20 samples.
        assert stated == pytest.approx(gain, rel=0.01 if is_last else 0.1)


def test_the_accuracy_before_is_the_solutions_own_over_the_goal(holed):
    solution, region, *_ = holed
    scene = Scene(solution, None, None, box(region, HALF), None)
    places = region.scattered(3000, level(scene.forecast.points.height[0]), reach=1.0)
    variance = solution.predict(places)[f"{G}_std"] ** 2
    assert scene.accuracy(scene.forecast.before) ** 2 == pytest.approx(
        variance.mean(), abs=4 * variance.sem()
    )


@pytest.mark.slow
def test_on_uneven_ground_it_beats_evenly_spaced_lines():
    found = contest(0, "both", hours=1.8)
    assert found["proposed"] < found["even"]


def test_the_flight_is_like_the_old_one(old):
    flying = Flying.of(Scene(old, None, None, None, None), Request(hours=1, kind="lines"))
    assert (flying.speed, flying.height, flying.drape) == (80, 2500, False)
    assert flying.line_spacing == pytest.approx(8e3, rel=0.01)
    assert flying.chosen["heading"].startswith("90 degrees")
    (fitted,) = old.metadata["noise"].values()
    assert flying.noise[G].bias == fitted["bias_std"]
    assert flying.noise[G].white == pytest.approx(fitted["white_std"])


def test_the_gains_of_all_pieces_are_those_of_one_update_each(old):
    request = Request(hours=0.3, kind="lines", line_spacing="30km", noise=NOISE)
    flying = Flying.of(Scene(old, None, None, None, None), request)
    pool = Pool(flying, request, infill_tracks(flying, request))
    gains = pool.gains(pool.candidates, 1)
    for first, last in ((0, len(gains) - 1), (3, 4), (2, 7)):
        rows = pool.rows(Piece(1, first, last))
        assert gains[first, last] == pytest.approx(pool.candidates.gain(rows))


def test_a_budget_for_one_line_is_spent_on_a_release_1_solution():
    solution = ag.load_solution(Path(__file__).parents[1] / "fixtures/solution-1-collocation.nc")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = ag.propose(solution, hours=0.15)
    assert 0.1 < flown_hours(found.geojson()["features"]) < 0.151


def test_a_route_is_nearly_the_shortest():
    excess = []
    for seed in range(10):
        ends = np.random.default_rng(seed).uniform(0, 1e5, (4, 2, 2)) @ [1, 1j]
        route = Route()
        for name, each in enumerate(ends):
            route = route.with_line(name, *each).shortened()
        assert np.array_equal(np.sort(route.ends), np.sort(ends[route.names]))
        least = min(
            sum(abs(b[0] - a[1]) for a, b in pairwise(lines))
            for order in permutations(ends)
            for lines in product(*((each, each[::-1]) for each in order))
        )
        excess.append(route.transit / least - 1)
    assert min(excess) > -1e-9
    assert np.median(excess) < 0.02


def test_stations_alone_across_the_antimeridian_get_a_draped_flight():
    masses = Masses(longitude=180.0, half=20e3)
    dem = dem_of(np.add.outer(np.arange(40.0), np.zeros(60)), 179.5, 44.6, 1 / 50)
    reference = ag.Reference(terrain=dem, smoothing="none", geoid_height=0)
    solution = ag.downward_continue(ag.Survey(masses.ground(size=7)))
    found = ag.propose(solution, reference, kilometres=60, sampling_rate=0.1)
    assert "nothing has been flown" in found.table.attrs["chosen"]["height"]
    assert 40 < found.table["line_km"].sum() <= 60.01
    points = line_plan(found.geojson()).points()
    above = points["height"] - 50 * (points["latitude"] - 44.6)
    assert above.to_numpy() == pytest.approx(found.table.attrs["clearance_m"], abs=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs one budget"),
        ({"hours": 1, "kilometres": 1}, "needs one budget"),
        ({"hours": -1}, "hours"),
        ({"hours": 0.005, "line_spacing": "30km"}, "too small for any line"),
        ({"hours": 0.1, "kind": "stations"}, "too small for a station"),
        ({"kilometres": 9, "kind": "stations"}, "no line kilometres"),
        ({"hours": 1, "goal": "0/1/-80/-79"}, "goal lies wholly outside"),
        ({"hours": 1, "drape": True}, "needs a `terrain`"),
    ],
)
def test_what_cannot_be_proposed_is_refused(old, arguments, message):
    with pytest.raises(ag.InputError, match=message):
        ag.propose(old, **arguments)


def test_settings_that_would_be_lost_are_named(cli, old, saved, tmp_path):
    with pytest.warns(ag.AerogravWarning, match="does not use the speed"):
        ag.propose(old, hours=0.4, kind="stations", speed=50)
    options = "--hours", 1, "--noise-length", "5km", "-o", tmp_path / "next.geojson"
    assert "give its size too" in cli("propose", saved, *options).err


def test_a_method_without_error_bars_is_refused(scene):
    solution = ag.downward_continue(scene.flight(spacing=12e3, step=4000.0), method="fft")
    with pytest.raises(ag.InputError, match="no error bars"):
        ag.propose(solution, hours=1)


@pytest.mark.slow
def test_the_command_keeps_to_its_region_and_writes_a_plan(cli, old, saved, tmp_path):
    west, south = old.observations[["longitude", "latitude"]].median() - 0.2
    region, plan = f"{west}/{west + 0.4}/{south}/{south + 0.4}", tmp_path / "next.geojson"
    options = "--hours", 0.6, "--region", region, "--height", "3km", "--kind", "block"
    cli("propose", saved, *options, "-o", plan, "--curves", tmp_path / "curves.csv")
    cli("simulate", "--tracks", plan, "-o", tmp_path / "flown.csv")
    flown = pd.read_csv(tmp_path / "flown.csv")
    assert flown["line"].nunique() == len(pd.read_csv(tmp_path / "curves.csv")) - 1
    assert flown["longitude"].between(west - 1e-4, west + 0.4001).all()
    assert flown["latitude"].between(south - 1e-4, south + 0.4001).all()
    assert flown["height"].to_numpy() == pytest.approx(3000)
    assert ag.accept(flown, plan, {"line": {"limit": 10}}, complete=True, gain=False).passed


@pytest.mark.slow
def test_the_command_with_a_budget_alone(saved, tmp_path):
    outputs = ["-o", "next.geojson", "--report", "next.html", "--figure", "next.png"]
    command = [sys.executable, "-m", "aerograv", "propose", saved, "--hours", "2", *outputs]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "chose the speed: 80 m/s, like the lines already flown" in done.stdout
    page = (tmp_path / "next.html").read_text("utf-8")
    assert "Accuracy against cost" in page
    assert "The proposal" in page
    assert (
        1.8 < flown_hours(json.loads((tmp_path / "next.geojson").read_text())["features"]) < 2.002
    )
