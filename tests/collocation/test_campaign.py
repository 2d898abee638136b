"""Some seeds of each kind of survey in benchmarks/campaign.py."""

import numpy as np
import pytest

import campaign
from scenes import rms

# The error as a share of the signal, with half as much again as the kind usually leaves.
MISSED = {
    "plateau": 0.3,
    "mountains_beside_plains": 0.2,
    "ice_sheet": 0.2,
    "ship_tracks": 0.3,
    "several_heights": 0.25,
    "few_lines": 0.15,
    "far_apart_lines": 0.12,
    "clustered_stations": 0.1,
    "model_and_dem": 0.15,
    "height_anomalies": 0.35,
    "ground_grid": 0.35,
    "stations_on_hills": 0.04,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", [each.__name__ for each in campaign.SURVEYS])
def test_right_with_honest_error_bars_and_nothing_found(kind):
    rows = [campaign.trial(kind, seed) for seed in range(10, 14)]
    assert np.median([row["missed"] for row in rows]) < MISSED[kind]
    assert [row["found"] for row in rows] == [[]] * 4
    # One seed's ratio scatters by a factor of two where the error is a few long wavelengths.
    ratio = 1 / rms([1 / row["stated"] for row in rows])
    assert 0.5 < ratio < (3 if kind in ("height_anomalies", "ground_grid") else 1.8)


@pytest.mark.slow
def test_a_mixture_of_faults():
    row = campaign.trial("mixture", 7)
    assert {"lag", "noisy line", "offset", "ringing"} <= set(row["found"])
    assert row["found_in_clean"] == [] and row["cost"] < 1.5 and row["within"] > 0.92
