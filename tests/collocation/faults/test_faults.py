"""The errors of real flying, put on one survey and looked for with default settings."""

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.planning.gravimeter import simulate_readings
from aerograv.planning.synthetic import synthetic_model
from scenes import G, Scene, mountains, rms

FILTER = "gaussian:25"
USUAL = {"white": 3.0, "bias": 1.0, "filter": FILTER}
PLAN = ag.FlightPlan(
    "8/10/45/46.4", line_spacing="6km", tie_spacing="45km", speed=100, height=4000,
    sampling_rate=0.2,
)  # fmt: skip


@pytest.fixture(scope="module")
def world():
    model = synthetic_model(46.0)
    longitude, latitude = np.meshgrid(np.linspace(8.2, 9.8, 30), np.linspace(45.15, 46.25, 30))
    ground = {"longitude": longitude.ravel(), "latitude": latitude.ravel(), "height": 0.0}
    return ag.Reference(model), ag.Reference(model, 719), ag.synthesize(model, ground)


def flown(world, **faults):
    return ag.simulate(PLAN, world[0], ag.Noise(**USUAL | faults), seed=4)


def fit(world, survey, filter=FILTER, **options):
    solution = ag.downward_continue(survey, world[1], filter=filter, **options)
    return solution, rms(solution.predict(world[2])[G] - world[2][G])


def found(solution, kind):
    return [each for each in solution.metadata["findings"] if each["kind"] == kind]


@pytest.fixture(scope="module")
def clean(world):
    survey = flown(world)
    return survey, *fit(world, survey)


def test_nothing_is_found_in_a_clean_survey_and_line_errors_have_honest_bars(clean):
    survey, solution, _ = clean
    assert solution.metadata["findings"] == [] and (solution.lines["noise_factor"] == 1).all()
    bias = survey.groupby("line")["error"].mean().to_numpy()
    assert 0.4 < rms((solution.lines["bias"] - bias) / solution.lines["bias_std"]) < 1.5


@pytest.mark.slow
def test_an_offset_is_removed_unless_that_is_turned_off(world, clean):
    survey = flown(world, offset=13.8)
    solution, error = fit(world, survey)
    (offset,) = found(solution, "offset")
    assert abs(offset["value"] - 13.8) < 2 * offset["std"] < 2.5 and error < 1.1 * clean[2]
    assert abs((solution.observations["cleaned"] - survey[G] + survey["error"]).mean()) < 1

    other, _ = fit(world, survey, method="rbf-blackman")
    assert found(other, "offset") and abs((other.predict(world[2])[G] - world[2][G]).mean()) < 1

    kept, error = fit(world, survey, method=ag.Collocation(offsets=False))
    assert not found(kept, "offset") and error > 10
    assert kept.predict(world[2])[f"{G}_std"].min() > 10


def test_a_survey_too_small_for_the_model_to_judge_keeps_its_mean(world):
    scene = Scene(9.0, 45.7, half=10e3, depth=3e3)
    survey = scene.flight(spacing=1e3, step=250.0, height=1000.0, wobble=20.0)
    model = synthetic_model(46.0)
    survey[G] += 13.8 + ag.synthesize(model, survey, max_degree=360)[G]
    solution = ag.downward_continue(survey, ag.Reference(model, 360))
    assert not found(solution, "offset")
    assert abs(solution.observations["systematic_error"].mean()) < 0.5


@pytest.mark.slow
def test_without_a_model_the_stations_or_the_larger_survey_set_the_level(scene, flight):
    small = flight["line"] % 3 == 0
    off = ag.Survey(flight[small].assign(**{G: flight[G] + 9}), name="small")
    (offset,) = found(ag.downward_continue([off, flight[~small]]), "offset")
    assert offset["survey"] == "small" and offset["value"] == pytest.approx(9, abs=1.5)
    stations = scene.at(*np.random.default_rng(0).uniform(-3e4, 3e4, (2, 60)), 0.0)
    low = ag.Survey(flight.assign(**{G: flight[G] - 7}), name="flight")
    (offset,) = found(ag.downward_continue(low, ground=stations), "offset")
    assert offset["survey"] == "flight" and offset["value"] == pytest.approx(-7, abs=1)


@pytest.mark.slow
def test_tares_are_found_in_their_lines(world, clean):
    survey = flown(world, tares=4, tare=9.0)
    solution, error = fit(world, survey)
    steps = (survey[G] - clean[0][G]).groupby(survey["line"]).last()
    expected = {str(line): step for line, step in steps[steps.abs() > 1].items()}
    tares = found(solution, "tare")
    assert {each["line"]: each["value"] for each in tares} == pytest.approx(expected, abs=2.5)
    assert error < 1.1 * clean[2]


@pytest.mark.slow
def test_noisy_lines_are_named_and_weigh_as_if_they_were_dropped(world, clean):
    survey = flown(world, noisy_lines=2, noisy_factor=20.0)
    solution, error = fit(world, survey)
    bad = survey["line"][survey[G] != clean[0][G]].unique()
    named = found(solution, "noisy line")
    assert {each["line"] for each in named} == set(map(str, bad))
    assert all(12 < each["value"] < 30 and "almost no weight" in each["text"] for each in named)
    assert error < 1.05 * fit(world, survey[~survey["line"].isin(bad)])[1]


def test_a_noisy_stretch_is_placed_by_distance_where_there_is_no_clock(scene):
    flight = scene.flight(spacing=5e3, step=250.0, height=1000.0).drop(columns="time")
    rows = flight.index[flight["line"] == 9][40:170]
    flight.loc[rows, G] += np.random.default_rng(0).normal(0, 3, len(rows))
    solution = ag.downward_continue(flight)
    (stretch,) = found(solution, "noisy stretch")
    assert stretch["line"] == "9" and " km to " in stretch["text"]
    assert solution.observations["time"].isna().all() and solution.lines["drift"].isna().all()
    assert solution.observations["distance"].max() == pytest.approx(80e3, rel=0.01)
    assert not any("seconds" in key for key in solution.metadata["noise"]["survey"])


@pytest.mark.slow
def test_a_lag(world, clean):
    solution, error = fit(world, flown(world, lag=-9.0))
    (lag,) = solution.metadata["findings"]
    assert lag["kind"] == "lag" and abs(lag["value"] + 9) < 3 * lag["std"] < 3
    assert error < 1.05 * clean[2]


@pytest.mark.slow
def test_ringing_is_weighed_down(world, clean):
    survey = flown(world, ringing=12.0)
    solution, error = fit(world, survey)
    assert len(found(solution, "ringing")) == 1 and not found(solution, "tare")
    assert error < min(1.2 * clean[2], fit(world, survey, method=ag.Collocation(robust=False))[1])


@pytest.mark.parametrize("by", ["flight", "date", "pauses"])
def test_errors_that_flights_and_headings_share(scene, by):
    flight = scene.flight(spacing=2.5e3, step=1000.0)
    back = flight["line"] % 2 == 0
    flight.loc[back, "time"] = 2 * flight.groupby("line")["time"].transform("mean") - flight["time"]
    noise = ag.Noise(bias=0.3, flight_bias=3.0, flight_lines=5, heading_bias=1.5)
    flight[G] = simulate_readings(flight, flight[G].to_numpy(), noise, 1)
    number = (flight["line"] - 1) // 5
    labels = {
        "flight": {"flight": number},
        "date": {"date": "2021-03-1" + number.astype(str)},
        "pauses": {"time": flight["time"] + 8e4 * number},
    }
    solution = ag.downward_continue(flight.assign(**labels[by]))
    (heading,), (flights,) = (found(solution, kind) for kind in ("heading", "flight"))
    assert abs(heading["value"]) == pytest.approx(1.5, abs=0.3) and 1.5 < flights["value"] < 5
    assert solution.lines["flight"].nunique() == 8
    # No model or station tells the mean of the eight.
    level = solution.metadata["unexplained_offset_mgal"]
    assert level == pytest.approx(flights["value"] / np.sqrt(8), rel=0.3)


@pytest.mark.slow
def test_a_filter_is_found_and_a_wrong_one_is_warned_of(world, clean):
    solution, error = fit(world, clean[0], filter=None)
    (finding,) = found(solution, "filter")
    assert finding["value"] == pytest.approx(25, rel=0.15) and error < 1.05 * clean[2]
    assert solution.metadata["filter"] == f"gaussian:{finding['value']}"
    with pytest.warns(ag.AerogravWarning, match="contradict the filter gaussian:55"):
        fit(world, clean[0], filter="gaussian:55")


@pytest.mark.slow
def test_smooth_noise_on_an_unfiltered_signal_is_no_filter(world):
    survey = flown(world, white=0.0, std=1.0, seconds=40.0, filter=None)
    assert not found(fit(world, survey, filter=None)[0], "filter")


@pytest.mark.slow
def test_the_density_is_estimated_and_used_only_on_request():
    dem = mountains()
    plan = ag.FlightPlan(
        "10.2/11.1/45.2/46.1", line_spacing="4km", speed=100, height=3500, sampling_rate=0.2
    )
    model = synthetic_model(46.0)
    survey = ag.simulate(plan, ag.Reference(model, 719, dem, density=2200), ag.Noise(white=1.0))
    usual, found = (
        ag.downward_continue(survey, ag.Reference(model, 719, dem, density=each)).metadata
        for each in (2670, "auto")
    )
    assert usual["density_kg_m3"] == 2670 and usual["density_estimate_std_kg_m3"] < 100
    assert usual["density_estimate_kg_m3"] == pytest.approx(2200, abs=120)
    # On request it is estimated together with the covariances, and has a prior.
    assert found["density_kg_m3"] == round(found["density_estimate_kg_m3"])
    assert found["density_kg_m3"] == pytest.approx(
        usual["density_estimate_kg_m3"], abs=usual["density_estimate_std_kg_m3"]
    )
    with pytest.raises(ag.InputError, match="comes from a fit"):
        ag.reduce(survey, ag.Reference(model, 719, dem, density="auto"))


@pytest.mark.slow
def test_the_command_simulates_faults_and_tells_of_them(cli, tmp_path):
    plan = "--region 8/9/45/45.7 --line-spacing 4km --tie-spacing 30km --height 3000 --speed 100"
    faults = "--sampling-rate 0.2 --noise-white 1 --tares 1 --tare 12 --lag 6"
    survey, cleaned = tmp_path / "survey.csv", tmp_path / "cleaned.csv"
    assert cli("simulate", *plan.split(), *faults.split(), "-o", survey).status == 0
    out = ("--at", survey, "-o", tmp_path / "out.csv", "--observations", cleaned)
    result = cli("continue", survey, *out)
    assert "The self-check passed" in result.out
    assert "has a tare of" in result.out and "s behind the positions" in result.out
    given = pd.read_csv(survey)
    assert rms(pd.read_csv(cleaned)["cleaned"] - given[G] + given["error"]) < 1.15
    assert rms(given["error"]) > 1.8
