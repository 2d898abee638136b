"""A closed loop over real masses, with default settings."""

import functools

import numpy as np
import pytest

import aerograv as ag
from mountain_range import MountainRange
from scenes import G, rms


@functools.cache
def world(plateau):
    masses = MountainRange(plateau, seed=3)
    return masses, masses.flight(), masses.model(360), masses.targets(0.0), masses.targets(800.0)


def check_heights(solution, truth):
    # The ground is prisms here, and not the smooth surface that is put under a station.
    result = ag.geoid(solution, truth, placement="free")
    for name in ("geoid_height", "height_anomaly"):
        error = result[name] - truth[name]
        assert rms(error) < 0.01
        assert np.mean(abs(error) < 2 * result[f"{name}_std"]) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("smoothing", ["lowpass", "average", "none"])
@pytest.mark.parametrize("plateau", [0.0, 2000.0, 4000.0])
def test_geoid_deflections_and_gradient(plateau, smoothing):
    masses, flight, model, ground, aloft = world(plateau)
    reference = ag.Reference(model, terrain=masses.dem, smoothing=smoothing)
    solution = ag.downward_continue(flight, reference)
    check_heights(solution, ground)
    limits = {"deflection_north": 0.2, "deflection_east": 0.2, "vertical_gradient": 1.5, G: 0.5}
    for name, limit in limits.items():
        error = solution.predict(aloft, name, placement="free")[name] - aloft[name]
        assert rms(error) < limit < aloft[name].std() / 20
    kinds = [each["kind"] for each in solution.metadata["findings"]]
    assert kinds == ["long waves"] * (smoothing == "none")


@pytest.mark.parametrize("smoothing", ["lowpass", "none"])
def test_a_model_that_lacks_the_range_leaves_it_to_the_terrain(smoothing):
    masses, flight, _, ground, _ = world(0.0)
    reference = ag.Reference(masses.model(360, False), terrain=masses.dem, smoothing=smoothing)
    solution = ag.downward_continue(flight, reference)
    assert solution.metadata["terrain_smoothing"] == "none"
    check_heights(solution, ground)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fft", "rbf-blackman"])
def test_methods_that_stop_at_the_ground_still_reach_the_geoid(method):
    masses, flight, model, ground, _ = world(4000.0)
    solution = ag.downward_continue(flight, ag.Reference(model, terrain=masses.dem), method)
    result = ag.geoid(solution, ground)
    separation = (result["geoid_height"] - result["height_anomaly"]) - (
        ground["geoid_height"] - ground["height_anomaly"]
    )
    assert rms(separation) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("smoothing", ["lowpass", "average"])
def test_the_geoid_under_an_ice_cap(smoothing):
    masses = MountainRange(0.0, seed=3, ice=2500.0)
    flight, model, ground = masses.flight(), masses.model(360), masses.targets(0.0)
    bed = masses.dem.copy(data=masses.bed)
    reference = ag.Reference(model, terrain=masses.dem, bed=bed, cover="ice", smoothing=smoothing)
    solution = ag.downward_continue(flight, reference)
    check_heights(solution, ground)
    assert solution.metadata["findings"] == []
    as_rock = ag.downward_continue(
        flight, ag.Reference(model, terrain=masses.dem), ag.Collocation(varying_density=False)
    )
    assert rms(ag.geoid(as_rock, ground)["geoid_height"] - ground["geoid_height"]) > 0.1


@pytest.mark.slow
def test_the_bouguer_disturbance_is_that_of_the_buried_masses():
    masses, flight, model, _, aloft = world(0.0)
    solution = ag.downward_continue(flight, ag.Reference(model, terrain=masses.dem))
    bare = MountainRange(0.0, seed=3)
    bare.prisms = bare.prisms[:0]
    truth = bare.attraction(aloft)[2]
    result = solution.predict(aloft, "bouguer_disturbance", placement="free")
    assert rms(result["bouguer_disturbance"] - truth) < 0.5 < truth.std() / 4
    assert 0.1 < result["bouguer_disturbance_std"].mean() < 1
    with pytest.raises(ag.InputError, match="needs a `terrain`"):
        ag.downward_continue(flight[::3]).predict(aloft, "bouguer_disturbance")
