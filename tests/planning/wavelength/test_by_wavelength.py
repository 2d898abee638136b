"""The accuracy by wavelength, of flown surveys and of plans."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
import wavelength as benchmark
from aerograv.data.coordinates.geometry import LocalPlane
from aerograv.data.coordinates.points import Points
from aerograv.planning.given.forecast import Forecast
from aerograv.planning.given.solved import SolutionKnowledge
from aerograv.planning.wavelength.low_pass import LowPass, height_filters

FIXTURES = Path(__file__).parents[2] / "fixtures"
PLAN = ag.FlightPlan("9.8/10.2/44.85/45.15", line_spacing="5km", height=3000, sampling_rate=0.02)
NOISE = ag.Noise(white=1, bias=0.5)


@pytest.fixture(scope="module")
def lines(scene):
    return scene.flight(spacing=10e3, step=2500.0, ties=2, white=1.0, bias=1.0)


@pytest.fixture(scope="module")
def old(lines):
    return ag.downward_continue(lines)


@pytest.fixture(scope="module")
def saved(old, tmp_path_factory):
    old.save(path := tmp_path_factory.mktemp("wavelength") / "old.nc")
    return path


@pytest.mark.parametrize(
    ("name", "quantity", "lengths"),
    [
        ("8-doubts", "gravity_disturbance", (5e3, 9e3)),
        ("9-posterior", "gravity_disturbance", (2e3, 3e3)),
        ("8-doubts", "vertical_gradient", (5e3,)),
    ],
)
def test_the_filtered_error_is_that_of_a_weighted_mean(name, quantity, lengths):
    """These solutions have undecided faults and a fitted density, which must be filtered too."""
    solution = ag.load_solution(FIXTURES / f"solution-{name}.nc")
    table, knowledge = solution.observations, SolutionKnowledge(solution)
    plane, height = LocalPlane(*table[["longitude", "latitude"]].median()), table["height"].max()
    centre = Points.of([plane.longitude], [plane.latitude], height)
    filters = height_filters([*map(LowPass.gaussian, lengths)])
    found = Forecast(knowledge, centre, quantity, False, filters).before
    x, y = (each.ravel() for each in np.meshgrid(*[np.linspace(-1.5, 1.5, 19)] * 2))
    weights = np.exp(-(x**2 + y**2) * np.pi**2 / (4 * np.log(2)))
    for length, variance in zip(lengths, found, strict=True):
        places = plane.unproject(length * x, length * y)
        points = dict(
            zip(("longitude", "latitude", "height"), (*places, height + 0 * x), strict=True)
        )
        dense = weights @ solution.covariance(points, quantity, placement="free") @ weights
        assert variance**0.5 == pytest.approx(dense**0.5 / weights.sum(), rel=0.03)


def test_the_default_table_starts_where_the_signal_is_lost(old):
    table = ag.accuracy_by_wavelength(old, goal=PLAN.region)
    assert table["ground"].is_monotonic_decreasing
    assert (table["flight_level"] < table["ground"]).all()
    ends = ag.accuracy_by_wavelength(old, ["2km", "20km"], goal=PLAN.region)["recovered"]
    assert ends[0] < 0.05 < table["recovered"][0] < 0.9 < ends[1]


def test_a_filter_that_passes_all_gives_the_error_bars(old):
    table = ag.accuracy_by_wavelength(old, 20, goal=PLAN.region)
    grid = old.grid(PLAN.region, "1m", table.attrs["ground_height_m"])
    expected = float((grid["gravity_disturbance_std"] ** 2).mean() ** 0.5)
    assert table["ground"][0] == pytest.approx(expected, rel=0.03)


def test_the_line_noise_is_the_fitted_one(old):
    """White noise of 1 mGal in 363 samples is fitted to about 8 %."""
    table = ag.accuracy_by_wavelength(old, low_pass="boxcar:225")
    assert table["line_noise"][0] == pytest.approx(1 / 3, rel=0.25)


def test_data_without_times_take_lengths_only(lines):
    solution = ag.downward_continue(lines.drop(columns="time"))
    table = ag.accuracy_by_wavelength(solution, low_pass="boxcar:22.5km")
    assert table["line_noise"][0] == pytest.approx(1 / 3, rel=0.25)
    with pytest.raises(ag.InputError, match="no times"):
        ag.accuracy_by_wavelength(solution, low_pass="boxcar:225")


def test_a_goal_beyond_the_data(old):
    with pytest.raises(ag.InputError, match="far from the solution's data"):
        ag.accuracy_by_wavelength(old, goal="20/21/45/46")
    with pytest.warns(ag.AerogravWarning, match="% of the `goal` lies far"):
        ag.accuracy_by_wavelength(old, "10km", goal="10/12/44.9/45.1")


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.nc")), ids=lambda path: path.stem)
def test_solutions_of_earlier_releases_work_or_are_refused(path):
    solution = ag.load_solution(path)
    if solution.metadata["method"] not in ("lsc", "rlsc") or "tiles" in path.stem:
        with pytest.raises(ag.InputError, match="solve its data again"):
            ag.accuracy_by_wavelength(solution)
    else:
        assert (ag.accuracy_by_wavelength(solution, "5km")["ground"] > 0).all()


def test_the_command_writes_the_table(cli, old, saved, tmp_path):
    ring = [[9.8, 44.9], [10.2, 44.9], [10.0, 45.1], [9.8, 44.9]]
    polygon = {"type": "Polygon", "coordinates": [ring]}
    (goal := tmp_path / "goal.geojson").write_text(json.dumps(polygon))
    options = "--half-wavelength", "15km", "--low-pass", "butterworth:200:4", "--goal", goal
    done = cli(
        "accuracy", saved, *options, "--quantity", "vertical_gradient", "-o", tmp_path / "t.csv"
    )
    assert done.status == 0, done.err
    assert "ground (E)" in done.out
    assert "line noise (mGal)" in done.out
    table = pd.read_csv(tmp_path / "t.csv")
    expected = ag.accuracy_by_wavelength(old, 15e3, quantity="vertical_gradient", goal=polygon)
    assert list(table["half_wavelength"]) == pytest.approx([10e3, 15e3], rel=0.01)
    assert table["ground"][1] == pytest.approx(expected["ground"][0], rel=1e-3)
    assert "--half-wavelength must be" in cli("accuracy", "no.nc", "--half-wavelength", 2).err


def test_design_ranks_by_the_figure_of_the_table(old):
    arguments = {"noise": NOISE, "given": old, "half_wavelength": "8km"}
    accuracy = pickle.loads(pickle.dumps(ag.predict_accuracy(PLAN, **arguments)))
    row = accuracy.by_wavelength.iloc[0]
    own = ag.accuracy_by_wavelength(old, "8km", goal=PLAN.region)
    assert row["ground_before"] == pytest.approx(own["ground"][0], rel=1e-3)
    assert row["ground"] < row["ground_before"]
    assert row["ground"] < accuracy.ground / 1.1
    found = ag.design(PLAN, line_spacing=["5km", "9km"], target=1.01 * row["ground"], **arguments)
    assert found.table["accuracy"][0] == pytest.approx(row["ground"], rel=1e-3)
    assert list(found.table["meets_target"]) == [True, False]
    with pytest.raises(ag.InputError, match="not several"):
        ag.design(PLAN, half_wavelength="8km", low_pass="boxcar:100")


@pytest.mark.slow
def test_the_commands_for_plans(cli, saved, tmp_path):
    flight = "--region", PLAN.region, "--height", 3000, "--sampling-rate", 0.02, "--given", saved
    flight += "--line-spacing", "5km", "--noise-white", 1, "--low-pass", "boxcar:450"
    done = cli("plan", *flight, "-o", tmp_path / "p.csv", "--accuracy-table", tmp_path / "t.csv")
    assert done.status == 0, done.err
    done = cli("design", *flight, "-o", tmp_path / "d.csv", "--report", tmp_path / "d.html")
    assert "All accuracies are after boxcar:450." in done.out
    assert "Its accuracy by wavelength" in (tmp_path / "d.html").read_text(encoding="utf-8")
    table, plans = pd.read_csv(tmp_path / "t.csv"), pd.read_csv(tmp_path / "d.csv")
    assert plans["accuracy"][0] == pytest.approx(table["ground"][0], rel=1e-3)
    assert table["line_noise"][0] == pytest.approx(1 / 3, rel=0.02)


@pytest.mark.slow
def test_the_command_in_a_process_of_its_own(saved, tmp_path):
    command = sys.executable, "-m", "aerograv", "accuracy", saved, "--figure", tmp_path / "a.png"
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "recovered" in done.stdout
    assert (tmp_path / "a.png").exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::aerograv.AerogravWarning")
def test_the_stated_error_is_realised():
    """On the ground, one survey's ratio scatters by 16 %, and that of three by 9 %."""
    found = benchmark.pooled(benchmark.against_fft("gravimeter", seed) for seed in range(3))
    assert found["ratio"].xs("ground", level="level").between(0.7, 1.3).all()
