import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.data.survey import tracks_of
from scenes import G, Scene, rms

STD = f"{G}_std"


def error(solution, truth):
    return solution.predict(truth)[G] - truth[G]


def test_recovers_point_masses_with_honest_error_bars(scene, solution):
    truth = scene.ground(size=25)
    predicted = solution.predict(truth)
    miss = predicted[G] - truth[G]
    assert rms(miss) < 0.06 * truth[G].std()
    assert np.mean(abs(miss) < 2 * predicted[STD]) > 0.92
    assert rms(predicted[STD]) < 3 * rms(miss)


def test_the_field_obeys_laplace(scene, solution):
    step = 400.0
    offsets = step * np.r_[np.zeros((1, 3)), np.eye(3), -np.eye(3)] + (3e3, -5e3, 1e3)
    values = solution.predict(scene.at(*offsets.T))[G].to_numpy()
    curvatures = values[1:4] + values[4:] - 2 * values[0]
    assert abs(curvatures.sum()) < 0.02 * np.abs(curvatures).max()


def test_height_anomalies(scene, solution):
    truth = scene.ground()
    with pytest.warns(ag.AerogravWarning, match="no `model`"):
        zeta = solution.predict(truth, "height_anomaly")["height_anomaly"]
    expected = scene.height_anomaly(truth)
    assert np.std(zeta - expected) < 0.1 * expected.std()


@pytest.mark.parametrize("centre", [(180.0, -17.0), (0.1, 51.0), (40.0, 89.9), (0.0, -90.0)])
def test_the_date_line_and_the_poles_are_like_anywhere(scene, solution, centre):
    moved = Scene(*centre)
    flight, truth = moved.flight(bias=1.0), moved.ground()
    flight["longitude"] = (
        flight["longitude"] % 360 if centre[0] < 90 else (flight["longitude"] + 180) % 360 - 180
    )
    assert rms(error(ag.downward_continue(flight), truth)) == pytest.approx(
        rms(error(solution, scene.ground())), rel=0.1
    )


@pytest.mark.parametrize("without", [[], ["time"], ["line"]])
def test_shuffled_and_duplicate_rows_change_nothing(scene, flight, solution, without):
    untidy = pd.concat([flight, flight[::7]]).sample(frac=1, random_state=0).drop(columns=without)
    again = ag.downward_continue(untidy)
    assert again.metadata["duplicates"] == len(flight[::7])
    assert rms(error(again, scene.ground()) - error(solution, scene.ground())) < (
        0.15 if without else 1e-3
    )


def test_lines_are_found_from_gaps_and_turns(flight):
    tracks = tracks_of(ag.Survey(flight.drop(columns=["line", "time"])))
    np.testing.assert_equal(tracks.line + 1, flight["line"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:self-check. the data hold only")  # as one short line may
def test_a_single_line(scene, flight):
    misses, ratios = [], []
    for number in range(5, 18, 2):
        truth = scene.at(np.linspace(-3e4, 3e4, 30), np.full(30, 4e3 * (number - 11)), 1500.0)
        predicted = ag.downward_continue(flight[flight["line"] == number]).predict(truth)
        misses.append(rms(predicted[G] - truth[G]) / rms(truth[G]))
        ratios.append((predicted[G] - truth[G]) / predicted[STD])
    assert max(misses) < 0.3
    assert 0.5 < rms(ratios) < 1.5 and np.mean(np.abs(ratios) < 2) > 0.85


@pytest.mark.parametrize("values", [0.0, 25.0])
def test_constant_data_and_very_few_points(flight, values):
    for table in (flight[:600], flight[::900]):
        predicted = ag.downward_continue(table.assign(**{G: values})).predict(table[:3])
        np.testing.assert_allclose(predicted[G], values, atol=1.0)


def test_far_targets_get_the_reference_a_wide_error_bar_and_a_warning(scene, solution):
    far = pd.DataFrame({"longitude": [14.0, -170.0], "latitude": [45.0, -45.0], "height": 0.0})
    with pytest.warns(ag.AerogravWarning, match="2 of 2 targets are far"):
        predicted = solution.predict(far)
    assert (predicted[G] == 0).all()
    assert predicted[STD].min() > 0.5 * scene.ground()[G].std()


@pytest.mark.parametrize("method", ["lsc", "lsc-forsberg"])
def test_a_target_too_deep(scene, flight, method):
    with pytest.raises(ag.InputError, match="too deep for the covariance"):
        ag.downward_continue(flight[:500], method=method).predict(scene.ground(-7000.0))


def test_a_prediction_does_not_depend_on_the_other_targets(scene, solution):
    truth = scene.ground(np.linspace(0, 5e4, 169) % 9000)
    pd.testing.assert_frame_equal(
        solution.predict(truth)[40:43],
        solution.predict(truth[40:43]),
        atol=2e-3,
    )


@pytest.mark.slow
def test_ground_stations_help_and_get_their_own_noise(scene):
    flight = scene.flight(spacing=8e3, height=6000.0, white=1.0)
    x, y, noise = np.random.default_rng(3).uniform(-1, 1, (3, 500))
    stations = scene.at(3.5e4 * x, 3.5e4 * y, 300 + 200 * x)
    stations[G] += 0.5 * 3**0.5 * noise
    alone, together = (
        ag.downward_continue(flight, ground=ground)
        for ground in (None, ag.Survey(stations, name="stations"))
    )
    truth = scene.ground(300.0)
    assert rms(error(together, truth)) < 0.5 * rms(error(alone, truth))
    assert [noise["white_std"] for noise in together.metadata["noise"].values()] == pytest.approx(
        [1.0, 0.5], rel=0.2
    )


def test_kinds_of_height_are_never_mixed(scene, solution):
    orthometric = scene.ground().rename(columns={"height": "orthometric_height"})
    with pytest.raises(ag.InputError, match="`model` or `geoid_height`"):
        solution.predict(orthometric)
    with pytest.raises(ag.InputError, match="needs a `model`"):
        solution.predict(scene.ground(), "gravity_anomaly")
