"""What only large surveys do, with its thresholds lowered, against what small ones do."""

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.data.base import chunks
from aerograv.data.coordinates import geometry
from scenes import G, mountains, rms


def test_terrain_along_dense_lines_is_that_of_every_point(monkeypatch):
    reference = ag.Reference(terrain=mountains(relief=300.0), geoid_height=0, terrain_radius=np.inf)
    plan = ag.FlightPlan(
        "10.2/11/45.2/46", line_spacing="20km", speed=100, height=6000, sampling_rate=2
    )
    high = plan.points()
    points = pd.concat([high, high[:300].assign(height=2800.0)], ignore_index=True)
    whole = ag.terrain_effect(reference, points)["terrain"]
    monkeypatch.setattr("aerograv.reference.terrain._INTERPOLATE_ABOVE_POINTS", 100)
    miss = ag.terrain_effect(reference, points)["terrain"] - whole
    assert (miss[: len(high)] != 0).mean() > 0.5 and rms(miss) < 0.015 and abs(miss).max() < 0.06


@pytest.mark.filterwarnings("ignore:1 of 1 points lie above the DEM")
def test_no_terrain_effect_depends_on_the_points_beside_it():
    dem, random = mountains(), np.random.default_rng(0)
    points = pd.DataFrame(
        {"longitude": random.uniform(10.3, 10.4, 50), "latitude": random.uniform(45.3, 45.4, 50)}
    )
    points["orthometric_height"] = dem.interp(points.to_xarray()).values + [0, 400] * 25
    reference = ag.Reference(None, 720, dem)
    for quantity in (G, "height_anomaly", "deflection_east"):
        together = ag.terrain_effect(reference, points, quantity)["terrain"]
        alone = [
            ag.terrain_effect(reference, points[i : i + 1], quantity)["terrain"] for i in range(50)
        ]
        np.testing.assert_allclose(together, pd.concat(alone), rtol=1e-10)


def test_chunks_change_nothing(monkeypatch):
    longitude, latitude = np.random.default_rng(0).uniform(0, 9, (2, 1001))
    plane = geometry.LocalPlane(4.0, 5.0)
    whole = plane.project(longitude, latitude), geometry.step_lengths(longitude, latitude)
    for module in (chunks, geometry):
        monkeypatch.setattr(module, "CHUNK_ROWS", 100)
    np.testing.assert_allclose(plane.project(longitude, latitude), whole[0], rtol=1e-14)
    np.testing.assert_array_equal(geometry.step_lengths(longitude, latitude), whole[1])


@pytest.mark.slow
def test_a_nations_shortcuts_cost_no_accuracy(scene, monkeypatch):
    flight, truth = scene.flight(step=125.0, white=1.0, bias=2.0), scene.ground()
    usual = ag.downward_continue(flight)
    monkeypatch.setattr("aerograv.pipeline.tiles.tiling._AVERAGE_ABOVE_POINTS", 1000)
    for module in ("model.problem", "solve.tiles"):
        monkeypatch.setattr(f"aerograv.collocation.{module}.ROWS_AT_ONCE", 4000)
    tiled = ag.downward_continue(flight, tiling=ag.Tiling(size=50e3))
    errors = [rms(each.predict(truth)[G] - truth[G]) for each in (usual, tiled)]
    assert tiled.metadata["average_m"] > 250 and errors[1] < 1.1 * errors[0]
    assert rms(tiled.lines["bias"] - usual.lines["bias"]) < 0.1
    assert rms(tiled.observations["signal"] - usual.observations["signal"]) < 0.2


def test_the_fit_reports_from_within_its_long_steps(flight):
    for _ in range(2):  # the second call knows nothing of the first
        stages = []
        with ag.execution(progress=lambda stage, fraction, seen=stages: seen.append(stage)):
            ag.downward_continue(flight)
        assert stages.count("fitting the covariances") > 20
        assert list(dict.fromkeys(stages))[:2] == ["starting", "sorting the lines"]
