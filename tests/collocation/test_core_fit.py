"""What a C++ program gets from ``aerograv::FittedField``, and the one setting for accuracy."""

import numpy as np
import pytest

import aerograv as ag
from aerograv import _core
from aerograv.data.coordinates.points import Points
from aerograv.data.flight.filters import Filter
from aerograv.pipeline.restore.solution import fitted_model
from aerograv.runtime import core_execution
from scenes import G, Scene, rms

PLAIN = ag.Collocation(
    base_height=0, robust=False, local_scale=False, adaptive=False, offsets=False
)


def sites_of(solution, table):
    frame = fitted_model(solution).field.covariance.frame
    return frame.sites(Points.of(table["longitude"], table["latitude"], table["height"]))


def core_fit(sites, flight, weights=()):
    columns = flight["line"], flight["time"], flight[G] / sites.scale, np.array(weights)
    return _core.fitting.FittedField(sites.x, sites.y, sites.z, *columns, core_execution())


@pytest.mark.parametrize(("seed", "along_track"), [(0, "none"), (1, "none"), (2, "gaussian:15")])
def test_the_core_alone_gives_pythons_result(seed, along_track):
    scene = Scene(seed=seed)
    flight, truth, weights = scene.flight(bias=1.0, seed=seed), scene.ground(), ()
    if given := Filter.given(along_track):
        lines = flight[[G]].to_numpy(), flight["line"].to_numpy(), flight["time"].to_numpy()
        flight[G], weights = given.applied(*lines)[:, 0], given.weights(5.0)
    solution = ag.downward_continue(flight, method=PLAIN, filter=along_track)
    expected, ground = solution.predict(truth), sites_of(solution, truth)

    shuffled = flight.sample(frac=1, random_state=0)
    field = core_fit(sites_of(solution, shuffled), shuffled, weights)
    value, std = field.predict(ground.x, ground.y, ground.z, core_execution())
    # Python also lets the noise of single samples vary from run to run.
    assert rms(value - expected[G]) < 0.25 * rms(expected[f"{G}_std"])
    assert np.median(std / expected[f"{G}_std"]) == pytest.approx(1, abs=0.1)
    (noise,) = solution.metadata["noise"].values()
    assert field.noise().keys() == noise.keys()
    assert field.noise()["bias_std"] == pytest.approx(noise["bias_std"], rel=0.1)


def test_a_quick_look_solves_less_and_errs_little_more():
    errors, sizes = np.zeros((2, 2))
    for seed in range(4):
        scene = Scene(seed=seed)
        flight, truth = scene.flight(bias=1.0, white=1.0, seed=seed), scene.ground(size=25)
        for number, method in enumerate((ag.Collocation(), ag.Collocation(tolerance=0.05))):
            solution = ag.downward_continue(flight, method=method)
            errors[number] += rms(solution.predict(truth)[G] - truth[G])
            sizes[number] = solution.metadata["observations"]
    assert errors[1] < 1.05 * errors[0] and sizes[1] < sizes[0] / 3


@pytest.mark.parametrize("tolerance", [0, 0.5, None])
def test_a_tolerance_out_of_range_is_refused(tolerance):
    with pytest.raises(ag.InputError, match="tolerance must be"):
        ag.Collocation(tolerance=tolerance)
