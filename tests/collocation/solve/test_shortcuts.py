"""What is interpolated or shared on dense, filtered lines agrees with the literal sums."""

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.data.base.dense_paths import interpolate_along_paths
from aerograv.data.flight.filters import Filter
from scenes import G, Scene, mountains, rms


def counted(function, position):
    rows = []

    def evaluate(some):
        rows.extend(some)
        return function(position[some])

    return interpolate_along_paths(
        evaluate, position, np.full(len(position), 200.0), 1.0, 0.01
    ), rows


def smooth(position):
    return 2 + np.sin(position[:, 0] / 900) + position[:, 1] / 500


@pytest.mark.parametrize("size", [2, 17, 1000, 1001])
def test_scattered_points_are_all_evaluated_once(size):
    position = np.random.default_rng(size).uniform(0, 1e4, (size, 3))
    values, rows = counted(smooth, position)
    assert sorted(rows) == list(range(size))
    np.testing.assert_array_equal(values, smooth(position))


def test_dense_lines_are_interpolated_but_for_strays_and_steps():
    x = np.tile(np.arange(0, 5000.0, 10), 4)
    position = np.c_[x, np.repeat(100.0 * np.arange(4), 500), 0 * x]
    position[333, 1] += 80

    def stepped(at):
        return smooth(at) + (at[:, 0] > 2035)

    values, rows = counted(stepped, position)
    assert len(rows) < len(x) / 5
    np.testing.assert_allclose(values, stepped(position), rtol=0.002)


def test_error_bars_of_many_targets_are_those_of_few(scene, solution):
    x, y = np.meshgrid(np.linspace(-30e3, 30e3, 1600), np.linspace(-30e3, 30e3, 20))
    targets = scene.at(x.ravel(), y.ravel(), 500 + 100 * np.sin(x.ravel() / 3e3))
    many, few = (solution.predict(each)[f"{G}_std"] for each in (targets, targets[::37]))
    np.testing.assert_allclose(many[::37], few, rtol=0.01)


def test_filtered_terrain_is_that_of_every_sample():
    dem, time = mountains(mean=600.0, relief=100.0, west=9.35, south=44.35), np.arange(0, 900, 0.5)
    line = pd.DataFrame(
        {"line": 1, "time": time, "longitude": 9.7 + time / 1600, "latitude": 45.0, G: 0.0}
    ).assign(height=float(dem.max()) + 100)
    reference = ag.Reference(terrain=dem, smoothing="none", geoid_height=0.0)
    every, filtered = (
        ag.reduce(line, reference, filter=each)["terrain"] for each in (None, "gaussian:30")
    )
    weights = Filter.parse("gaussian:30").weights(0.5)
    inside = filtered[len(weights) // 2 : -(len(weights) // 2)]
    np.testing.assert_allclose(inside, np.correlate(every, weights, "valid"), atol=0.01)


@pytest.mark.filterwarnings("ignore::aerograv.AerogravWarning")
def test_a_long_filter_is_solved_alike_with_shared_covariances_and_without():
    scene = Scene(half=12e3, depth=3e3)
    flown = scene.flight(spacing=1500.0, step=100.0, height=1000.0, wobble=30.0)
    table = ag.simulate(flown, noise=ag.Noise(white=1.0, filter="butterworth:60:4"))
    fixed = {"covariance": "forsberg", "variance": 100.0, "depth": 4e3, "thickness": 2e4}
    fixed |= {"noise": "white", "white_std": 1.0, "base_height": 0.0, "robust": False}
    targets = scene.ground(size=7)
    fast, dense = (
        ag.downward_continue(
            table, method=ag.Collocation(solver=each, **fixed), filter="butterworth:60:4"
        )
        for each in ("fast", "dense")
    )
    many = fast.predict(targets)
    assert fast.metadata["iterations"] < 60
    assert rms(many[G] - dense.predict(targets)[G]) < 0.05 * rms(many[f"{G}_std"])
    # One target has too few neighbourhoods for sharing to pay.
    alone = fast.predict(targets[:1])
    assert alone[f"{G}_std"][0] == pytest.approx(many[f"{G}_std"][0], rel=1e-6)
