"""Columns that complete or qualify another: minutes, seconds, dates and quality codes."""

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from fuzzing import fuzz
from scenes import G


def read(tmp_path, header, *rows, **options):
    text = f"{header},h,fa\n" + "".join(f"{row},100,5\n" for row in rows)
    (tmp_path / "a.csv").write_text(text)
    return ag.read_survey(tmp_path / "a.csv", **options)


def places(survey):
    return survey.data[["latitude", "longitude"]].to_numpy().ravel().tolist()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("latitude_deg,latitude_dm,longitude_deg,longitude_dm", "34,5.37,-107,3.54"),
        ("latitude_min,longitude_min,latitude_deg,longitude_deg", "5.37,-3.54,34,-107"),
        ("Lat,Min,Long,Min", "34,5.37,-107,3.54"),
        ("Lat (deg),Lat (min),Lon (deg W),Lon (min)", "34,5.37,107,3.54"),
        ("LATD,LATM,LATS,LOND,LONM,LONS", "34,5,22.2,-107,3,32.4"),
        ("lat_d,lat_m,lat_s,lon_d,lon_m,lon_s", "34,5,22.2,-107,3,32.4"),
        ("Lat,Minutes,Seconds,a,Lon,Minutes,Seconds,b", "34,5,22.2,N,107,3,32.4,W"),
        ("Lat,Min,Long,Min", "34N,5.37,107W,3.54"),
        ("lat,lon,lat_deg,lat_min", "34.0895,-107.059,34,5.37"),
    ],
)
def test_degrees_minutes_and_seconds(tmp_path, header, row):
    survey = read(tmp_path, header, row)
    assert places(survey) == pytest.approx([34.0895, -107.059], abs=1e-9)
    assert "time" not in survey.data


def test_signs_within_a_degree_of_zero(tmp_path):
    survey = read(tmp_path, "lat,min,lon,min", "-0,30,0,-15", "0,30,-1,15")
    assert places(survey) == [-0.5, -0.25, 0.5, -1.25]
    with pytest.warns(ag.AerogravWarning, match="no sign where they are 0"):
        read(tmp_path, "lat,min,lon,min", "0,30,5,15", "-1,30,5,15")


def test_minutes_that_cannot_be(tmp_path):
    with pytest.raises(ag.InputError, match="line 3: column 'min': 75 is over 60"):
        read(tmp_path, "lat,min,lon,min", "3,30,5,15", "3,75,5,15")
    with pytest.raises(ag.InputError, match=r"line 2: column 'min': .* is not a number"):
        read(tmp_path, "lat,min,lon,min", "3,30',5,15'")
    with pytest.warns(ag.AerogravWarning, match="1 of 2 rows have a missing value"):
        read(tmp_path, "lat,min,lon,min", "3,30,5,15", "3,,5,15")


def test_minutes_under_another_name_are_named_and_can_be_chosen(tmp_path):
    with pytest.warns(ag.AerogravWarning, match="if '[pq]' holds its minutes"):
        read(tmp_path, "lat,p,lon,q", "3,30,5,15")
    columns = {"latitude_minutes": "p", "longitude_minutes": "q"}
    assert places(read(tmp_path, "lat,p,lon,q", "3,30,5,15", columns=columns)) == [3.5, 5.25]


def test_a_quality_code_is_named(tmp_path):
    with pytest.warns(ag.AerogravWarning, match="'GRA_QUALCO' seems to be a quality code"):
        read(tmp_path, "lat,lon,GRA_QUALCO", "3.1,5.1,1", "3.2,5.1,4")


def cruise(minutes, **columns):
    """At 5 m/s."""
    track = {"lon": 0.0027 * (minutes - minutes[0]), "lat": 0.5, "h": 0.0, G: np.sin(minutes / 9)}
    return pd.DataFrame(track | columns)


def hhmm(minutes):
    return minutes % 1440 // 60 * 100 + minutes % 60


@pytest.mark.parametrize(
    "minutes", [np.arange(400, 700), np.arange(410, 440, 0.5), np.arange(605, 650)]
)
def test_hours_and_minutes_are_not_seconds(minutes):
    with pytest.warns(ag.AerogravWarning, match="time is read as HHMM"):
        found = ag.Survey(cruise(minutes, time=hhmm(minutes)))
    stated = ag.Survey(cruise(minutes, time=hhmm(minutes)), columns={"time": "time (hhmm)"})
    named = ag.Survey(cruise(minutes, time_hhmm=hhmm(minutes)))
    for survey in (found, stated, named):
        np.testing.assert_allclose(survey.data["time"], 60 * minutes)


def test_hours_minutes_and_seconds_just_after_midnight_stay_so():
    seconds = np.arange(100, 400)
    table = cruise(seconds / 60, time=hhmm(seconds))
    np.testing.assert_allclose(ag.Survey(table).data["time"], seconds)


@pytest.mark.parametrize("layout", ["%Y%m%d", "%Y-%m-%d", "%d/%m/%Y", "%j"])
def test_without_lines_the_date_completes_the_time(layout):
    minutes = np.arange(1300, 3000, 2)
    dates = (pd.Timestamp("1999-08-30") + pd.to_timedelta(minutes, "min")).strftime(layout)
    data = ag.Survey(cruise(minutes, time=60 * (minutes % 1440), date=dates)).data
    np.testing.assert_array_equal(data["time"], 60 * minutes)


def test_a_local_date_is_not_added_to_another_clock():
    minutes = np.arange(400, 700)
    survey = ag.Survey(cruise(minutes, time=60 * minutes, date=19990813 + (minutes > 600)))
    np.testing.assert_array_equal(survey.data["time"], 60 * minutes)
    assert any("'date' is not added" in note for note in survey.notes)


def test_hours_minutes_and_seconds_in_columns_of_their_own():
    t = np.arange(3500, 3800, 7)
    table = cruise(t / 60, hour=t // 3600, minute=t // 60 % 60, second=t % 60)
    np.testing.assert_array_equal(ag.Survey(table).data["time"], t)


@pytest.mark.slow
def test_damage_to_a_file_with_many_parts(tmp_path):
    header = "date,hour,minute,second,lat,min,sec,lon_d,lon_m,Height,Alt_GRS80,Free_air,FA_lev\n"
    rows = [
        f"2020030{1 + i // 2},{20 - i},5,{i},-0,3,{i}.5,7,8.25,80,600,{i}0,1\n" for i in range(5)
    ]
    (tmp_path / "a.csv").write_text(header + "".join(rows))
    fuzz(ag.read_survey, tmp_path / "a.csv")
