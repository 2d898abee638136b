"""MGD77T, its header, and exports of its fields."""

import gzip

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.data.survey import input_columns, tracks_of
from aerograv.data.tables.columns import ColumnChoices
from aerograv.io.table_formats import fixed_rows
from aerograv.io.tables import load_points
from cruises import COUNT, LATITUDE, START, TRUTH, cruise, grs80, h77t, mgd77t
from fuzzing import fuzz

pytestmark = pytest.mark.filterwarnings("error::aerograv.AerogravWarning")


@pytest.fixture
def read(tmp_path):
    def written(text, header=None, name="a.m77t", **options):
        (tmp_path / name).write_text(text if isinstance(text, str) else mgd77t(text))
        if header is not None:
            (tmp_path / "a.H77T").write_text(header)
        return ag.read_survey(tmp_path / name, **options).data

    return written


def warned(read, words, *arguments, **options):
    with pytest.warns(ag.AerogravWarning) as caught:
        table = read(*arguments, **options)
    assert words in " ".join(str(each.message) for each in caught)
    return table


@pytest.mark.parametrize(("zone", "step"), [(0, 60), (10, 20), (-5.5, 90)])
def test_times_are_hours_and_decimal_minutes_plus_the_zone(read, zone, step):
    table = read(cruise(zone=zone, step=step))
    assert np.array_equal(table["time"], START + step * np.arange(COUNT))
    assert np.array_equal(table["gravity_anomaly"], TRUTH)
    assert (table["orthometric_height"] == 0).all()


def test_midnight_cuts_no_line_and_the_files_own_columns_are_kept(tmp_path):
    (path := tmp_path / "a.m77t").write_text(mgd77t(cruise(LINEID=lambda i: "AB"[i // 30])))
    survey = ag.read_survey(path)
    assert tracks_of(survey).names == ("A", "B")
    assert input_columns(survey).table(True)["TIME"].tolist()[14:17] == ["2359", "0", "1"]


def test_empty_zones_dates_and_times(read):
    elapsed = 60 * np.arange(COUNT)
    assert np.array_equal(read(cruise(TIMEZONE=""))["time"], START + elapsed)
    patchy = cruise(zone=3, TIMEZONE=lambda i: "" if i % 4 else 3)
    assert np.array_equal(read(patchy)["time"], START + elapsed)
    assert np.array_equal(read(cruise(DATE=""))["time"], START % 86400 + elapsed)
    assert "time" not in (untimed := read(cruise(TIME=""))) and len(untimed) == COUNT


def test_a_few_bad_times_cost_their_rows_and_many_cost_the_times(read):
    rows = cruise()
    rows[3]["TIME"], rows[5]["DATE"] = 2375, 19991331
    assert len(warned(read, "2 of 40 rows (the first is on line 5) have no valid", rows)) == 38
    table = warned(read, "no times are used", cruise(TIME=lambda i: "" if i > 9 else 100 + i))
    assert "time" not in table and len(table) == COUNT


def test_text_in_a_time_or_a_zone_is_never_passed_over(read):
    grouped = mgd77t(cruise()).replace(".", ",").replace("\t2345\t", "\t2.345\t")
    with pytest.raises(ag.InputError, match=r"line 2: column 'TIME': '2\.345' is not a number"):
        read(grouped)
    warned(read, "cells of TIMEZONE are not numbers", cruise(TIMEZONE="PST"))


def test_times_in_seconds_are_not_taken_for_minutes(read):
    rows = cruise(TIME=lambda i: 60 * i)
    assert warned(read, "state its unit", rows)["time"].diff().max() == 60
    assert read(rows, columns={"time": "TIME (s)"})["time"].diff().max() == 60


@pytest.mark.parametrize("heading", [True, False])
@pytest.mark.parametrize("name", ["a.m77t", "a.txt"])
def test_rows_may_stop_early_or_have_spare_tabs(read, heading, name):
    rows = cruise()
    for row in rows[::2]:
        del row["GRA_OBS"], row["EOTVOS"], row["FREEAIR"]
    text = mgd77t(rows, heading).replace("\n", "\t" * 20 + "\n", 3)
    table = warned(read, f"the first is on line {1 + heading}", text, name=name)
    assert np.array_equal(table["gravity_anomaly"], TRUTH[1::2])


@pytest.mark.parametrize("heading", [True, False])
def test_bad_cells_and_long_rows_are_refused_with_their_line(read, heading):
    for change, cause in (({"FREEAIR": "1x"}, "not a number"), ({"POINTID": "1\t2"}, "27 fields")):
        rows = cruise()
        rows[6] |= change
        with pytest.raises(ag.InputError, match=f"line {7 + heading}: .*{cause}"):
            read(mgd77t(rows, heading))


@pytest.mark.parametrize("field", ["GRA_QUALCO", "NAV_QUALCO"])
def test_bad_and_suspect_rows_are_left_out(read, field):
    rows = cruise(**{field: lambda i: ["", 1, 2, 3, 4, 5, 6, 1][i % 8]})
    table = warned(read, f"{field} marks 15 of 40 rows (the first is on line 6) as bad", rows)
    assert np.array_equal(table["gravity_anomaly"], TRUTH[~np.isin(np.arange(40) % 8, (4, 5, 6))])
    assert len(warned(read, "as poor", rows, columns={"gravity": "GRA_OBS"})) == 25
    assert len(warned(read, "no others are left", cruise(**{field: 5}))) == COUNT


def test_every_row_serves_as_a_computation_point(tmp_path):
    (path := tmp_path / "a.m77t").write_text(mgd77t(cruise(GRA_QUALCO=lambda i: 1 + i % 4)))
    points = warned(load_points, "GRA_QUALCO", path, ColumnChoices())
    assert np.array_equal(points["latitude"], LATITUDE)


def test_a_line_id_of_only_some_rows_is_not_used(read):
    table = read(cruise(LINEID=lambda i: "S1" if i < 9 else ""))
    assert "line" not in table and len(table) == COUNT


@pytest.mark.parametrize("gravity", [{}, {"GRA_OBS": ""}])
@pytest.mark.parametrize(
    ("year", "formula", "too_high", "datum"),
    [(1930, "2", 14, "2"), (1930, "2", 0, "3"), (1967, "3", 0, "3"), (1980, "4", 14, "2")],
)
def test_the_headers_formula_and_datum_are_applied(read, gravity, year, formula, too_high, datum):
    table = read(cruise(year=year, too_high=too_high, **gravity), h77t("AB12", "1", formula, datum))
    assert np.abs(table["gravity_anomaly"] - TRUTH).max() < 0.1


def test_corrections_reach_a_column_that_the_user_names_and_are_made_once(read):
    old = cruise(year=1930, too_high=14), h77t(formula="2", datum="2")
    for options in ({"columns": {"gravity_anomaly": "FREEAIR", "time": "TIME"}}, {"datum": 14}):
        table = read(*old, **options)
        assert np.abs(table["gravity_anomaly"] - TRUTH).max() < 0.1 and table["time"][0] == START
    table = read(*old, columns={"gravity": "GRA_OBS"})
    assert np.abs(table["gravity"] - grs80(LATITUDE) - TRUTH).max() < 0.06


def test_a_correction_disguises_no_dummy(read):
    rows = cruise(too_high=14)
    rows[4]["FREEAIR"], rows[9]["FREEAIR"] = -9999, 777
    assert len(warned(read, "2 of 40", rows, h77t(datum="2"), missing=777)) == 38


def test_the_rows_show_the_formula_where_the_header_is_absent_or_wrong(read):
    for rows, header, words in (
        (cruise(year=1930, too_high=14), None, "Potsdam's goes with"),
        (cruise(year=1967), None, "converted from GRS67"),
        (cruise(), h77t(formula="2", datum="3"), "GRA_OBS less FREEAIR is GRS80"),
        (cruise(GRA_OBS=""), h77t(formula="8"), "not known"),
        (cruise(), h77t(datum="1"), "local datum"),
        (cruise(), h77t("other", datum="2"), "describes other cruises"),
        (cruise(), "a,b\n", "holds no MGD77T header"),
    ):
        assert np.abs(warned(read, words, rows, header)["gravity_anomaly"] - TRUTH).max() < 0.1


def test_each_cruise_of_a_file_has_its_own_header(read):
    rows = cruise("007", too_high=14) + cruise("B", year=1967, LON=-31)
    header = "SURVEY_ID\tFORMAT_77\tCENTER_ID\n" + h77t("B", formula="3") + h77t("007", datum="2")
    assert np.abs(read(rows, header)["gravity_anomaly"] - np.tile(TRUTH, 2)).max() < 0.1


def test_the_header_may_stand_above_the_rows_or_be_the_file_that_is_named(read, tmp_path):
    rows, header = mgd77t(cruise(too_high=14), heading=False), h77t(datum="2")
    assert np.allclose(read("SURVEY_ID\tFORMAT_77\tX\n" + header + rows)["gravity_anomaly"], TRUTH)
    with pytest.raises(ag.InputError, match=r"no \.m77t file beside it"):
        read(header, name="b.h77t")
    (tmp_path / "b.m77t.gz").write_bytes(gzip.compress(rows.encode()))
    assert np.allclose(read(header, name="b.h77t")["gravity_anomaly"], TRUTH)


def test_an_aircraft_needs_its_height(read):
    warned(read, "an aircraft", cruise(), h77t(platform="3"))
    table = read(cruise(), h77t(platform="3"), fixed_height=450)
    assert (table["orthometric_height"] == 450).all()


def test_observed_gravity_is_read_where_there_are_no_anomalies(read):
    assert np.abs(read(cruise(FREEAIR=""))["gravity"] - grs80(LATITUDE) - TRUTH).max() < 0.06
    assert len(warned(read, "only GRA_OBS", cruise(FREEAIR=lambda i: i if i > 9 else ""))) == 30


def test_exports_follow_the_same_rules(read):
    part = mgd77t(cruise(step=20), separator=",", fields="SURVEY_ID DATE TIME LON LAT FREEAIR")
    german = "A title\n" + mgd77t(cruise(step=20), separator=";").replace(".", ",")
    for text in (part, german, part.replace("19991231", "1999-12-31")):
        table = read(text, name="a.csv")
        assert np.array_equal(table["time"], START + 20 * np.arange(COUNT))
        assert np.array_equal(table["gravity_anomaly"], TRUTH)
    with pytest.raises(ag.InputError, match="line 2: 5 fields"):
        read(part.replace(",-30.5", "", 1), name="a.csv")


def test_a_table_in_memory_follows_the_same_rules():
    table = pd.DataFrame(cruise(zone=2, step=20, GRA_QUALCO=lambda i: 4 if i == 39 else 1))
    with pytest.warns(ag.AerogravWarning, match="1 of 40 rows"):
        data = ag.Survey(table).data
    assert np.array_equal(data["time"], START + 20 * np.arange(39))
    assert np.array_equal(data["gravity_anomaly"], TRUTH[:39])
    assert (data["orthometric_height"] == 0).all()


def test_confirming_the_form_of_the_time_keeps_the_date(read):
    table = read(cruise(zone=2), columns={"time": "TIME (hhmm)"})
    assert np.array_equal(table["time"], START + 60 * np.arange(COUNT))


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(fixed_rows, "MAX_POINTS", 30)
    with pytest.raises(ag.InputError, match="number of lines is 41, above the limit"):
        read(cruise())


@pytest.mark.parametrize("heading", [pytest.param(True, marks=pytest.mark.slow), False])
def test_damage(tmp_path, heading):
    rows = cruise(year=1930, GRA_QUALCO=lambda i: 1 + i % 4)[12:18]
    text = h77t(formula="2", datum="2") + mgd77t(rows, heading)
    (path := tmp_path / "a.m77t").write_text(text)
    fuzz(ag.read_survey, path)
