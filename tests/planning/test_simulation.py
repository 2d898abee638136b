import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.planning.noise_process import collocation_arguments, draw_noise
from aerograv.planning.synthetic import synthetic_model
from aerograv.reference.reference import known_field
from scenes import G, mountains, random_model, rms

ITALY = "11.95/12.65/41.15/41.85"
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]


def sample(noise, lines=400, size=300, seed=0):
    line, sample_number = np.divmod(np.arange(lines * size), size)
    return draw_noise(noise, line, sample_number, 1.0, 100.0, seed).reshape(lines, size)


def test_the_papers_box_takes_27_7_hours():
    plan = ag.FlightPlan(ITALY, line_spacing="1km", tie_spacing="10km", speed=50)
    assert plan.flight_hours == pytest.approx(27.7, rel=0.02)
    assert len(plan.points()) == pytest.approx(plan.flight_hours * 3600, rel=0.002)
    with_turns = ag.FlightPlan(
        ITALY, line_spacing="1km", tie_spacing="10km", speed=50, turn_seconds=180
    )
    assert with_turns.flight_hours - plan.flight_hours == pytest.approx(
        0.05 * (len(plan.geojson()["features"]) - 1)
    )


def test_a_polygon_with_a_hole_a_heading_and_a_start():
    hole = [[0.25 + x / 2, 0.25 + y / 2] for x, y in SQUARE]
    outline = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [SQUARE, hole]}}
    plan = ag.FlightPlan(
        outline, line_spacing=1000, heading=30, speed=100, sampling_rate=0.2, start=(0.9, 0.1)
    )
    points = plan.points()
    assert plan.length * 1000 == pytest.approx(0.75 * 111.32e3 * 110.57e3, rel=0.005)
    assert (
        np.maximum(abs(points["longitude"] - 0.5), abs(points["latitude"] - 0.5))
        .between(0.249, 0.501)
        .all()
    )
    east, north = points[points["line"] == 20][["longitude", "latitude"]].diff().iloc[1]
    assert np.degrees(np.arctan(east / north)) == pytest.approx(30, abs=0.3)
    assert np.hypot(points["longitude"] - 0.9, points["latitude"] - 0.1).min() < 0.003
    assert points["longitude"][0] > 0.95


def test_plans_over_the_date_line_and_the_pole():
    assert (
        ag.FlightPlan("179.5/-179.5/0/1", line_spacing="10km")
        .points()["longitude"]
        .between(179.5, 180.5)
        .all()
    )
    cap = ag.FlightPlan("-180/180/89/90", line_spacing="2km")
    assert cap.length * 2000 == pytest.approx(np.pi * 111.7e3**2, rel=0.01)


def test_a_draped_flight_keeps_its_clearance_and_climbs_gently():
    dem = mountains()
    reference = ag.Reference(terrain=dem, geoid_height=40.0)
    points = ag.FlightPlan("10.2/11/45.2/46", line_spacing="10km", height=200, drape=True).points(
        reference
    )
    ground = 40.0 + dem.interp(points[["longitude", "latitude"]].to_xarray()).to_numpy()
    assert np.min(points["height"].to_numpy() - ground) == pytest.approx(200)
    assert points.groupby("line")["height"].diff().abs().max() == pytest.approx(0.05 * 50)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"line_spacing": 0}, "more than zero"),
        ({"tie_spacing": "-1km"}, "more than zero"),
        ({"speed": 0}, "speed must be"),
        ({"line_spacing": "0.01"}, "too many points"),
        ({"line_spacing": 5, "sampling_rate": 100}, "number of points in the plan"),
        ({"region": {"type": "Polygon", "coordinates": []}}, "empty"),
        (
            {"region": {"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [2, 2], [0, 0]]]}},
            "empty",
        ),
        ({"region": "11/10/45/46"}, "east must lie east"),
        ({"height": 1600}, "below the terrain"),
    ],
)
def test_impossible_plans(options, message):
    with pytest.raises(ag.InputError, match=message):
        plan = ag.FlightPlan(
            **{"region": "10.2/11/45.2/46", "line_spacing": 5000, "height": 6000} | options
        )
        plan.points(ag.Reference(terrain=mountains(), geoid_height=0.0))


@pytest.mark.parametrize(
    ("noise", "covariance"),
    [
        (ag.Noise(std=3.81**0.5, length="5.2km"), lambda lag: 3.81 * 0.5 ** ((lag / 52) ** 2)),
        (ag.Noise(ar1_std=2.0, white=1.0), lambda lag: 4 * 0.9**lag + (lag == 0)),
        (
            ag.Noise(covariance=lambda s: 4 * np.cos(s / 900) * np.exp(-s / 3e3)),
            lambda lag: 4 * np.cos(lag / 9) * np.exp(-lag / 30),
        ),
        (ag.Noise(covariance=lambda s: 4 * np.cos(s / 900)), lambda lag: 4 * np.cos(lag / 9)),
        (
            ag.Noise(sine=2.0, sine_period=50.0, bias=1.0),
            lambda lag: 1 + 2 * np.cos(lag / 50 * 2 * np.pi),
        ),
        (ag.Noise(white=6.0, filter="boxcar:9"), lambda lag: 4 * np.maximum(1 - lag / 9, 0)),
    ],
)
def test_noise_has_the_requested_covariance(noise, covariance):
    errors, lags = sample(noise, 1500), np.array([0, 1, 5, 20, 52, 100])
    np.testing.assert_allclose(
        [np.mean(errors[:, lag:] * errors[:, : 300 - lag]) for lag in lags],
        covariance(lags),
        atol=0.3,
    )
    assert abs(np.mean(errors[1:] * errors[:-1])) < 0.25


def test_the_generator_is_the_cholesky_factor():
    from aerograv import _core
    from aerograv.runtime import core_execution

    lags, white = np.arange(200), np.random.default_rng(0).normal(size=200)
    covariance = np.exp(-lags / 30) * np.cos(lags / 7)
    expected = np.linalg.cholesky(covariance[abs(lags[:, None] - lags)]) @ white
    np.testing.assert_allclose(
        _core.collocation.correlate_along_lines(
            covariance, white, np.array([0, 200]), core_execution()
        ),
        expected,
        atol=1e-10,
    )
    with pytest.raises(ag.InputError, match="not positive definite"):
        sample(ag.Noise(covariance=lambda s: 1.0 * (s < 500)))


def test_a_line_of_50000_samples_needs_little_memory():
    import psutil

    process, peaks = psutil.Process(), []
    before = process.memory_info().rss
    with ag.execution(progress=lambda *_: peaks.append(process.memory_info().rss)):
        errors = sample(ag.Noise(covariance=lambda s: 1 / (1 + (s / 2e3) ** 2)), 1, 50_000)
    assert errors.std() == pytest.approx(1, rel=0.15)
    assert len(peaks) > 2 and max(peaks) - before < 50e6


def test_one_seed_gives_one_survey_on_any_thread_count():
    plan, reference = (
        ag.FlightPlan(ITALY, line_spacing="4km", sampling_rate=0.2),
        ag.Reference(random_model(300)),
    )
    noise = ag.Noise(std=2.0, length=5200, bias=1.0, drift=2.0)
    surveys = []
    for threads, seed in ((1, 5), (3, 5), (3, 6)):
        with ag.execution(threads):
            surveys.append(ag.simulate(plan, reference, noise, seed=seed))
    assert surveys[0].equals(surveys[1]) and not surveys[0].equals(surveys[2])
    signal = surveys[0][G] - surveys[0]["error"]
    np.testing.assert_allclose(
        signal, ag.synthesize(known_field(reference).model, surveys[0])[G], atol=1e-9
    )
    pd.testing.assert_frame_equal(
        ag.simulate(ag.Survey(surveys[2]), reference, noise, seed=5), surveys[0], atol=0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "noise", [ag.Noise(std=3.81**0.5, length=5200), ag.Noise(white=2.0, bias=1.0)]
)
def test_predicted_and_realised_errors_agree_over_20_seeds(noise):
    model = synthetic_model(41.5)
    plan = ag.FlightPlan(
        ITALY, line_spacing="5km", tie_spacing="15km", speed=50, height=2000, sampling_rate=0.05
    )
    accuracy = ag.predict_accuracy(plan, ag.Reference(model), noise)
    nodes = accuracy.map.to_dataframe().reset_index()[["longitude", "latitude"]][::7]
    points = pd.concat([nodes.assign(height=2000.0), nodes.assign(height=0.0)], ignore_index=True)
    truth, exact = ag.synthesize(model, points)[G], ag.simulate(plan, ag.Reference(model))
    sample_number, errors = exact.groupby("line").cumcount().to_numpy(), []
    method = ag.Collocation(**collocation_arguments(noise, 50.0, 20.0))
    for seed in range(20):
        survey = exact.assign(
            **{
                G: exact[G]
                + draw_noise(noise, pd.factorize(exact["line"])[0], sample_number, 20.0, 50.0, seed)
            }
        )
        solution = ag.downward_continue(
            survey, ag.Reference(model, 360), method, signal_degree=2160
        )
        errors.append(solution.predict(points)[G] - truth)
    realised = [rms(part) for part in np.split(np.array(errors), 2, axis=1)]
    assert [accuracy.flight_level, accuracy.ground] == pytest.approx(realised, rel=0.15)


def test_design_names_the_cheapest_plan_or_none():
    plan = ag.FlightPlan(ITALY, line_spacing=1000, tie_spacing="20km", sampling_rate=0.1)
    found = ag.design(plan, line_spacing=["3km", "6km", "20km"], height=[500, 4000], target=1.6)
    table = found.table.set_index(["line_spacing", "height"])
    assert all(
        table["accuracy"].xs(height, level=1).is_monotonic_increasing for height in (500, 4000)
    )
    assert (table["accuracy"].xs(4000, level=1) > table["accuracy"].xs(500, level=1)).all()
    assert table["resolution_km"][20e3, 500] > table["resolution_km"][3e3, 500]
    assert (found.cheapest.line_spacing, found.cheapest.height) == (6000, 500)
    assert ag.design(plan, line_spacing=["20km"], target=0.1).cheapest is None


def test_overlapping_polygons_are_flown_as_their_union():
    def outline(*limits):
        boxes = [[[[w, 45], [e, 45], [e, 45.5], [w, 45.5], [w, 45]]] for w, e in limits]
        plan = ag.FlightPlan(
            {"type": "MultiPolygon", "coordinates": boxes},
            line_spacing="10km",
            speed=100,
            heading=90,
        )
        return plan.points().to_numpy()

    for parts in ([(10, 11), (10.2, 11.2)], [(10, 10.5), (10.5, 11.2)]):
        np.testing.assert_allclose(outline(*parts), outline((10, 11.2)), atol=1e-5)


@pytest.mark.parametrize(
    ("region", "parts"), [("254/255/38/38.2", 1), ("179.5/-179.4/-17/-16.8", 2)]
)
def test_geojson_keeps_within_180_degrees(region, parts):
    plan = ag.FlightPlan(region, line_spacing="10km", speed=100, heading=90)
    for feature in plan.geojson()["features"]:
        lines = feature["geometry"]["coordinates"]
        lines = [np.array(line) for line in (lines if parts > 1 else [lines])]
        assert len(lines) == parts and all(abs(line[:, 0]).max() <= 180 for line in lines)
        assert sum(np.ptp(line[:, 0]) for line in lines) == pytest.approx(0.9 + 0.1 * parts)


def test_a_part_of_a_plan_samples_the_synthetic_field_of_the_whole():
    """The last line lies beyond 42.5 degrees, where another field begins."""
    plan = ag.FlightPlan("12/12.1/42.3/42.6", line_spacing="11km", heading=90, sampling_rate=0.02)
    whole = ag.simulate(plan)
    north = whole[whole["line"] == whole["line"][whole["latitude"].idxmax()]]
    part = ag.simulate(plan, deviations=ag.Deviations(lines=[north["line"].iloc[0]]))
    assert part["latitude"].min() > 42.5 and part.attrs["synthetic_latitude_deg"] == 40
    assert np.allclose(part["gravity_disturbance"], north["gravity_disturbance"], atol=0.01)
