"""Dummy values leave a survey as it is without their rows."""

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from scenes import G

ANYWHERE = [-9999, -999.99, -99999.9, 99999, -32768, 1e30, -1e32, float(np.float32(-9999.99))]
DUMMIES = {
    "height": [*ANYWHERE, 9999, 999.9, 0],
    G: [*ANYWHERE, 999.9, 9999, -99.99],
    "longitude": [*ANYWHERE, 999, -99, 0],
    "latitude": [*ANYWHERE, 99.99, 0],
    "time": [-9999, -999.99, 9999999, 1e30],
    "line": [-9999],
}


@pytest.mark.parametrize("rows", [[777], [0], list(range(1500, 1510)), [5, 900, 901, 3000]])
@pytest.mark.parametrize("column", DUMMIES)
def test_alone_or_in_runs(flight, column, rows):
    expected = ag.Survey(flight.drop(rows)).data
    for dummy in DUMMIES[column]:
        spoilt = flight.astype({column: float})
        spoilt.loc[rows, column] = dummy
        with pytest.warns(ag.AerogravWarning, match=f"{len(rows)} of 4,025 rows have a missing"):
            pd.testing.assert_frame_equal(ag.Survey(spoilt).data, expected)


@pytest.mark.parametrize(("column", "dummy"), [("height", -9999), ("height", -999), (G, 999.9)])
def test_whole_lines_and_shuffled_rows(flight, column, dummy):
    spoilt = flight.assign(**{column: flight[column].mask(flight["line"] == 4, dummy)})
    for table in (spoilt, spoilt.sample(frac=1, random_state=0).drop(columns=["line", "time"])):
        with pytest.warns(ag.AerogravWarning, match="161 of 4,025"):
            assert len(ag.Survey(table)) == 4025 - 161


def test_a_filled_in_run_of_any_value_and_full_gravity_of_zero(flight):
    run = flight.index.isin(range(200, 220))
    full = flight.drop(columns=G).assign(gravity=(979_000 + flight[G]).mask(run, 0))
    for table in (flight.assign(**{G: flight[G].mask(run, -8888)}), full):
        with pytest.warns(ag.AerogravWarning, match="20 of 4,025"):
            ag.Survey(table)


def test_a_dummy_sigma_is_no_sigma(flight):
    sigma = ag.Survey(flight.assign(sigma=np.where(flight.index % 9, 0.5, -9999))).data["sigma"]
    assert len(sigma) == len(flight) and set(sigma) == {0, 0.5}


def test_measurements_that_look_like_dummies_stay(flight):
    tables = [
        flight.assign(height=9990.0 + flight.index % 12),
        flight.assign(height=flight["height"].mask(flight["line"] == 3, 9999.0)),
        flight.assign(height=flight["height"].mask(flight["line"] == 3, 0.0)),
        flight.assign(**{G: (flight[G] + 99).round(1)}),
        flight.assign(**{G: flight[G].round()}),
        flight.assign(longitude=(flight["longitude"] - 10).round(3), time=9000.0 + flight.index),
    ]
    assert [len(ag.Survey(table)) for table in tables] == [len(flight)] * len(tables)
