import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.geoids.bench_marks.baselines import by_baseline
from aerograv.planning.synthetic import synthetic_model
from scenes import dem_of, rms

pytestmark = pytest.mark.filterwarnings("ignore:.*topographic bias")


@pytest.fixture(scope="module")
def world():
    model = synthetic_model(45.0)
    plan = ag.FlightPlan(
        "9/11.6/44/45.8",
        line_spacing="6km",
        tie_spacing="50km",
        speed=100,
        height=4000,
        sampling_rate=0.05,
    )
    survey = ag.simulate(plan, ag.Reference(model), ag.Noise(white=1.0))
    longitude, latitude, height = (
        np.random.default_rng(0).uniform((9.8, 44.5, 0), (10.8, 45.3, 2500), (200, 3)).T
    )
    points = {"longitude": longitude, "latitude": latitude, "height": height}
    return (
        model,
        survey,
        points,
        ag.downward_continue(survey, ag.Reference(model, 719), signal_degree=2160),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"integral": "stokes"}, {"integral": "hotine", "kernel": "wong-gore", "cap": 1.5}],
)
def test_height_anomalies_and_geoid_heights(world, options):
    model, _, points, solution = world
    with pytest.warns(ag.AerogravWarning, match="topographic bias"):
        result = ag.geoid(solution, points, **options)
    for name in ("height_anomaly", "geoid_height"):
        truth = ag.synthesize(model, points, name)[name]
        assert (
            (result[name] - truth).std()
            < 0.007
            < 0.04
            < (ag.synthesize(model, points, name, max_degree=719)[name] - truth).std()
        )
        assert np.mean(abs(result[name] - truth) < 2 * result[f"{name}_std"]) > 0.88


def test_error_bars_of_differences_and_deflections_are_of_the_right_size(world):
    model, _, points, solution = world
    points = pd.DataFrame(points).assign(height=0.0)
    truth = ag.synthesize(model, points, "height_anomaly")["height_anomaly"].to_numpy()
    result = ag.geoid(solution, points, relative_to=points[::-1])
    miss = result["height_anomaly_difference"] - (truth - truth[::-1])
    assert 0.7 < rms(result["height_anomaly_difference_std"]) / rms(miss) < 1.5
    for name in ("deflection_north", "vertical_gradient"):
        result = solution.predict(points, name)
        miss = result[name] - ag.synthesize(model, points, name)[name]
        assert 0.7 < rms(result[f"{name}_std"]) / rms(miss) < 1.5


@pytest.mark.slow
def test_anomalies_in_and_out(world):
    model, survey, points, _ = world
    anomalies = survey.drop(columns="gravity_disturbance").join(
        ag.synthesize(model, survey, "gravity_anomaly")["gravity_anomaly"]
    )
    solution = ag.downward_continue(anomalies, ag.Reference(model, 360), signal_degree=2160)
    for name in ("gravity_anomaly", "gravity_disturbance"):
        assert (
            abs(
                solution.predict(points, name)[name] - ag.synthesize(model, points, name)[name]
            ).max()
            < 0.08
        )


def test_the_topographic_bias_w0_and_validation(world):
    model, survey, points, _ = world
    plateau = dem_of(np.full((40, 50), 2000.0), west=8, south=43, step=0.1)
    solution = ag.downward_continue(
        survey, ag.Reference(model, 719, plateau, w0=62636853.4), signal_degree=2160
    )
    truth = ag.synthesize(model, points, "geoid_height")
    tilt = 2e-6 * 111.13e3 * (truth["latitude"] - truth["latitude"].mean())
    statistics = ag.validate_geoid(
        solution, truth.assign(geoid_height=truth["geoid_height"] - tilt)
    ).statistics
    # Sjoberg's topographic bias is 0.457 m under 2 km, and W0 lies 7.45 m^2/s^2 below U0.
    assert statistics["bias"] == pytest.approx(7.45 / 9.806 - 0.457, abs=0.005)
    assert (statistics["tilt_north_mm_km"], statistics["tilt_east_mm_km"]) == pytest.approx(
        (2, 0), abs=0.1
    )
    assert statistics["std_after_tilt"] < 0.007 < statistics["std"]


def test_errors_by_baseline_against_all_pairs():
    random = np.random.default_rng(0)
    places, misfits = random.uniform(0, 3e4, (150, 2)), random.normal(size=150)
    groups = random.integers(2, size=150)

    def squares(first, second):
        return np.sum((places[first] - places[second]) ** 2, axis=1)

    table = by_baseline(places, misfits + 9 * groups, groups, squares)
    assert (table["longest"] / 1e3).tolist() == [1, 2, 5, 10, 20, 50]
    first, second = np.nonzero(np.triu(groups == groups[:, None], 1))
    length = np.sqrt(squares(first, second))
    for row in table.itertuples():
        own = (length > row.shortest) & (length <= row.longest)
        assert row.pairs == own.sum()
        assert row.observed == pytest.approx(rms((misfits[first] - misfits[second])[own]))
        assert row.stated == pytest.approx(rms(length[own]), rel=0.1)
    assert by_baseline(places[:1], np.zeros(1), groups[:1], None).empty
