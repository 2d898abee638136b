"""Gradiometers and vector gravimeters in simulations and plans."""

import numpy as np
import pytest

import aerograv as ag
from masses import FALCON, VECTOR
from scenes import G, mountains, rms

PLAN = ag.FlightPlan(
    "8/8.4/46/46.3", line_spacing="3km", tie_spacing="12km", height=1500, sampling_rate=0.05
)


def test_each_channel_has_its_own_signal_and_noise():
    noise = ag.Noise(white=2)
    table = ag.simulate(PLAN, noise=noise, instrument="vector")
    assert table[G].equals(ag.simulate(PLAN, noise=noise)[G])
    errors = table[["error", "gravity_north_error", "gravity_east_error"]]
    assert np.abs(errors.cov() - 4 * np.eye(3)).max(axis=None) < 5 * 4 * np.sqrt(2 / len(table))
    true = ag.synthesize(ag.synthetic_model(table["latitude"].median()), table, VECTOR[2])
    assert rms(table[VECTOR[2]] - errors.iloc[:, 2] - true[VECTOR[2]]) < 1e-6
    assert ag.Survey(ag.simulate(PLAN, instrument="falcon")).channels == FALCON
    with pytest.raises(ag.InputError, match="unknown `instrument` 'FTG2'"):
        ag.simulate(PLAN, instrument="FTG2")


@pytest.mark.slow
@pytest.mark.parametrize("instrument", ["vector", "ftg"])
def test_the_predicted_accuracy_is_that_of_flying_the_plan(instrument):
    model, noise = ag.synthetic_model(46), ag.Noise(white=1, bias=1)
    predicted = ag.predict_accuracy(PLAN, ag.Reference(model), noise, instrument=instrument)
    stated, shapes, ratios = [], [], []
    for seed in range(3):
        lines = ag.simulate(PLAN, ag.Reference(model), noise, seed=seed, instrument=instrument)
        truth = ag.synthesize(model, lines[["longitude", "latitude"]][::9].assign(height=0.0))
        solution = ag.downward_continue(lines, ag.Reference(model, 360), signal_degree=2190)
        covariance = solution.covariance(truth)
        stated.append(np.sqrt(np.diag(covariance).mean()))
        shapes.append(np.sqrt(stated[-1] ** 2 - covariance.mean()))
        ratios.append(np.std(solution.predict(truth)[G] - truth[G]) / shapes[-1])
    # The area holds some ten independent errors beside their level, so this is two deviations.
    assert rms(ratios) == pytest.approx(1, abs=0.45)
    if instrument == "vector":
        assert rms(stated) == pytest.approx(predicted.ground, rel=0.25)
    else:  # the plan knows that the model's long waves are exact, and gradients cannot tell
        assert rms(shapes) < predicted.ground < rms(stated)


@pytest.mark.slow
def test_instruments_are_compared_from_the_command_line(cli, tmp_path):
    dem = mountains(150, 80.0, 500.0, west=7.95, south=45.95, step=1 / 1000)
    dem.rename("height").to_netcdf(tmp_path / "dem.nc")
    plan = "--region 8/8.05/46/46.04 --line-spacing 300 --height 120 --drape --geoid-height 0"
    options = (*plan.split(), "--dem", tmp_path / "dem.nc")
    resolution = {}
    for name in ("gravimeter", "falcon"):
        done = cli("design", *options, "--instrument", name, "-o", tmp_path / "a.csv")
        assert done.status == 0 and ("6.00 E over 3 s" in done.out) == (name == "falcon")
        resolution[name] = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)[
            "resolution_km"
        ]
    assert resolution["falcon"] < resolution["gravimeter"]
    done = cli(
        "simulate", *options, "--instrument", "ftg", "--noise-std", 5, "-o", tmp_path / "b.csv"
    )
    assert done.status == 0 and " E" in done.out


def test_a_plan_that_is_given_a_noise_predicts_its_accuracy(cli, tmp_path):
    plan = ("plan", "--region", "8/8.4/46/46.3", "--line-spacing", "5km", "-o", tmp_path / "a.csv")
    assert ["accuracy: " in cli(*plan, *more).out for more in ((), ("--noise-std", 1))] == [0, 1]
