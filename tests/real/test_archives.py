"""Real archives of stations: planted blunders are named, and sound data raise no alarm."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.reference.error_curves import error_curve

pytestmark = pytest.mark.slow


def test_six_heights_in_feet_are_named_and_leave_the_geoid_as_it_is(shared):
    stations = pd.read_csv(shared / "data/surveys/southern-africa/stations.csv.gz")
    stations = stations.query("27.5 < longitude < 30.5 and -27.5 < latitude < -25.3")
    stations = stations.reset_index(drop=True)
    wrong = np.random.default_rng(0).choice(len(stations), 6, replace=False)
    sound = stations.drop(wrong)
    stations.loc[wrong, "orthometric_height"] /= 0.3048
    reference = ag.Reference(ag.read_model(shared / "data/models/egm96.gfc.gz"))
    solutions = [ag.downward_continue(None, reference, ground=each) for each in (stations, sound)]
    assert solutions[0].observations["reason"][wrong].str.startswith("a height in feet").all()
    one, other = (
        ag.geoid(each, region="28/30/-27/-25.5", spacing="5m")["geoid_height"] for each in solutions
    )
    assert abs(one - other).max() < 0.01


def test_colombias_roads_under_a_model_of_high_degree_raise_no_alarm(shared, egm2008):
    stations = pd.read_csv(shared / "data/surveys/colombia/gravity.csv.gz")
    metadata = ag.downward_continue(None, ag.Reference(egm2008), ground=stations).metadata
    assert metadata["self_check"]["passed"]
    assert 2200 < metadata["density_estimate_kg_m3"] < 2900


@pytest.mark.parametrize("name", ["EGM2008_120.gfc", "egm96.gfc.gz"])
def test_the_published_error_curves_follow_the_models_sigmas(shared, name):
    model = ag.read_model(shared / "data/models" / name)
    curves = [error_curve(each) for each in (model, replace(model, sigmas=None))]
    assert [each.source for each in curves] == ["its sigmas", "its published curve"]
    stated, published = (each.variances[2:] for each in curves)
    assert np.quantile(abs(np.log(published / stated) / 2), 0.9) < 0.15


@pytest.mark.parametrize("half", [0, 1])
def test_altimetry_does_not_spoil_manfredonias_stations(shared, half):
    folder, name = shared / "data/surveys/manfredonia", "gravity_anomaly"
    names = ["longitude", "latitude", name]
    grid = pd.read_csv(folder / "grav_ss.txt", sep=r"\s+", names=names, usecols=range(3))
    stations = pd.read_csv(folder / "grav_OGS60_anomaly.csv")[["xg", "yg", "fa"]].set_axis(
        names, axis=1
    )
    grid, stations = (each.assign(orthometric_height=0.0) for each in (grid, stations))
    others = stations[1 - half :: 2].reset_index(drop=True)
    predicted = ag.downward_continue(ground=[stations[half::2], grid]).predict(others, name)
    error = predicted[name] - others[name]
    assert np.sqrt(np.mean(error**2)) < 3.0
    assert np.mean(abs(error) < 2 * predicted[f"{name}_std"]) > 0.85
