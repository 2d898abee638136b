"""MGD77's rows of fixed width."""

import numpy as np
import pytest

import aerograv as ag
from cruises import COUNT, LATITUDE, START, TRUTH, cruise, mgd77_header, mgd77_rows
from fuzzing import fuzz

pytestmark = pytest.mark.filterwarnings("error::aerograv.AerogravWarning")


@pytest.fixture
def read(tmp_path):
    def written(text, name="a.dat", **options):
        (tmp_path / name).write_text(text, encoding="latin-1")
        return ag.read_survey(tmp_path / name, **options).data

    return written


@pytest.mark.parametrize(("old", "zone"), [(False, 9), (False, -11), (True, -5.5), (True, -0.5)])
def test_both_types_of_row(read, old, zone):
    table = read(mgd77_header("Ré1") + mgd77_rows(cruise("Ré1", zone, step=90), old))
    assert np.array_equal(table["time"], START + 90 * np.arange(COUNT))
    assert np.array_equal(table["gravity_anomaly"], TRUTH)
    assert np.array_equal(table["latitude"], LATITUDE) and (table["longitude"] == -30.5).all()
    assert (table["orthometric_height"] == 0).all() and "line" not in table


def test_nines_are_missing_only_where_they_fill_the_field(read):
    rows = cruise(TIMEZONE="", LON=-99.99999, GRA_OBS="", FREEAIR=lambda i: 99 + i % 10 / 10)
    rows[2]["FREEAIR"], rows[3]["LAT"], rows[4]["NAV_QUALCO"] = "", "", 5
    with pytest.warns(ag.AerogravWarning, match="3 of 40 rows .* line 27|NAV_QUALCO marks 1 of"):
        table = read(mgd77_header() + mgd77_rows(rows))
    assert len(table) == 37 and table["gravity_anomaly"].max() == 99.9
    assert table["time"][0] == START


def test_each_of_several_headers_is_applied(read):
    first = mgd77_rows(cruise("A", year=1930, too_high=14, GRA_OBS=""))
    second = mgd77_rows(cruise("B", year=1967, GRA_OBS="", LON=-31))
    text = mgd77_header("A", "1", "2", "2") + first + "\n" + mgd77_header("B", "1", "3", "3")
    assert np.abs(read(text + second)["gravity_anomaly"] - np.tile(TRUTH, 2)).max() < 0.1


def test_the_header_may_be_absent_or_lie_beside_the_rows(read):
    rows = mgd77_rows(cruise(too_high=14))
    assert np.allclose(read(rows, "a.a77")["gravity_anomaly"], TRUTH + 14)
    assert np.allclose(read(mgd77_header(datum="2"), "a.h77")["gravity_anomaly"], TRUTH)


def test_an_aircraft_needs_its_height(read):
    text = mgd77_header(platform="3") + mgd77_rows(cruise())
    with pytest.raises(ag.InputError, match=r"an aircraft.*`fixed_height`"):
        read(text)
    assert (read(text, fixed_height=450)["orthometric_height"] == 450).all()


def test_damaged_rows_are_refused_with_their_line(read):
    text = mgd77_header() + mgd77_rows(cruise())
    with pytest.raises(ag.InputError, match=r"line 64: a row of MGD77 .* has 71"):
        read(text[:-50])
    with pytest.raises(ag.InputError, match=r"line 26: '\+40 0270' in columns 28 to 35 \(LAT\)"):
        read(text.replace("+4000270", "+40 0270"))
    with pytest.raises(ag.InputError, match="no rows of data"):
        read(mgd77_header())


def test_damage(tmp_path):
    rows = mgd77_rows(cruise()[:12]) + mgd77_rows(cruise()[12:], old=True)
    (path := tmp_path / "a.mgd77").write_text(mgd77_header(formula="4", datum="2") + rows)
    fuzz(ag.read_survey, path)
