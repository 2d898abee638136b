"""Real archives of stations: planted blunders are named, and sound data raise no alarm."""

import numpy as np
import pandas as pd
import pytest

import aerograv as ag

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
