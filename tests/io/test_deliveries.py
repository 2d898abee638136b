"""Files as people and spreadsheets hand them over, and the messages where they cannot be used."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerograv as ag
from aerograv.data.raster import Raster
from scenes import G

HEAD = "line,longitude,latitude,height,gravity_disturbance"
ROWS = [f"L1,{10 + i / 100:.2f},45.00,1500.0,{i + 0.5}" for i in range(8)]


def read(tmp_path, lines, **options):
    (tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
    return ag.read_survey(tmp_path / "a.csv", **options)


@pytest.mark.parametrize(
    "unit", ["UNIT:feet", "UNITS=ft", "unit : feet:NAME=Height", "feet", "NAME=Height (ft)"]
)
def test_a_definitions_unit_counts_however_it_is_written(tmp_path, unit):
    fields = ["LON:F5.1", "LAT:F5.1", f"HEIGHT:F7.1:NULL:-999.0:{unit}", "FAA:F5.1"]
    (tmp_path / "a.dfn").write_text("".join(f"DEFN 1 ST=RECD,RT=;{each}\n" for each in fields))
    (tmp_path / "a.dat").write_text(" 10.0 20.0 1000.0  4.0\n 10.1 20.0 1000.0  4.5\n")
    assert ag.read_survey(tmp_path / "a.dat").data["height"].tolist() == [304.8] * 2


@pytest.mark.parametrize("column", ["unit", "gravity_disturbance_units", "UNITS_OF_GRAV"])
def test_a_column_may_state_anothers_unit(tmp_path, column):
    lines = [f"{HEAD},{column}", *(f"{row},um/s2" for row in ROWS)]
    assert read(tmp_path, lines).data[G][0] == pytest.approx(0.05)
    with pytest.raises(ag.InputError, match="several units"):
        read(tmp_path, [*lines, f"{ROWS[0]},mGal"])


def test_a_unit_of_rock_states_nothing(tmp_path):
    assert read(tmp_path, [f"{HEAD},unit", *(f"{row},granite" for row in ROWS)]).data[G][0] == 0.5


@pytest.mark.parametrize(
    "last",
    [
        "Total,80.28,360,12000,32",
        "L1 Total,,,,32",
        "Average,10.035,45,1500,4",
        "Σ,80.28,360,12000,32",
    ],
)
def test_a_row_of_totals_is_no_point(tmp_path, last):
    with pytest.warns(ag.AerogravWarning, match="left out"):
        assert len(read(tmp_path, [HEAD, *ROWS, last])) == 8


def test_a_line_break_in_a_cell_keeps_the_rows_and_their_numbers(tmp_path):
    lines = [f"{HEAD},remark", f'{ROWS[0]},"by the\n""old"" bridge,\nnorth"', f"{ROWS[1]},"]
    assert read(tmp_path, lines).data[G].tolist() == [0.5, 1.5]
    with pytest.raises(ag.InputError, match=r"line 6: .*'x' is not a number"):
        read(tmp_path, [*lines, "L1,10,45,1500,x,"])
    with pytest.raises(ag.InputError, match="line 2: a quote is not closed"):
        read(tmp_path, [lines[0], f'{ROWS[0]},"a', f"{ROWS[1]},", f'{ROWS[2]},b"'])


@pytest.mark.parametrize("name", ["LINEID", "time", "flight", "gravity", "orthometric_height"])
def test_an_empty_column_has_no_role(tmp_path, name):
    rows = [f"{row[3:]}," for row in ROWS]
    survey = read(tmp_path, [f"longitude,latitude,height,faa,{name}", *rows])
    assert list(survey.data) == ["longitude", "latitude", "height", "gravity_anomaly"]


def test_an_empty_column_that_is_needed_is_named(tmp_path):
    with pytest.raises(ag.InputError, match="'height' is empty"):
        read(tmp_path, [HEAD, *(row.replace("1500.0", "") for row in ROWS)])


def test_points_without_heights(tmp_path):
    rows = [row.replace("1500.0,", "") for row in ROWS]
    ship = read(tmp_path, ["SURVEY_ID,LON,LAT,FREEAIR", *rows])
    assert (ship.data["orthometric_height"] == 0).all()
    with pytest.raises(ag.InputError, match="`fixed_height=0`"):
        read(tmp_path, ["line,lon,lat,faa", *rows])
    lake = read(tmp_path, ["line,lon,lat,faa", *rows], fixed_height=372)
    assert (lake.data["orthometric_height"] == 372).all()


@pytest.mark.parametrize("sign", ["", "-"])
def test_a_depth_lies_under_the_sea_whatever_its_sign(tmp_path, sign):
    lines = ["line,lon,lat,DEPTH,faa", *(row.replace("1500.0", f"{sign}52") for row in ROWS)]
    survey = read(tmp_path, lines, columns={"orthometric_height": "DEPTH"})
    assert (survey.data["orthometric_height"] == -52).all()


@pytest.mark.parametrize(
    ("attrs", "stored", "void"),
    [
        ({"_FillValue": 0}, 1000, 0),
        ({"scale_factor": 0.5, "add_offset": 100.0, "missing_value": -1}, 1800, -1),
        ({"scales": (0.5,), "nodatavals": (7.0,)}, 2000, 7),
        ({"valid_range": [1, 9000]}, 1000, 0),
    ],
)
def test_an_arrays_attributes_are_applied(attrs, stored, void):
    values = np.array([[[stored, void], [stored, stored]]], "int16")
    array = xr.DataArray(values, {"band": [1], "y": [45, 46], "x": [10, 11]}, attrs=attrs)
    np.testing.assert_array_equal(Raster.from_array(array).values, [[1000, np.nan], [1000, 1000]])
    array["x"].attrs["units"] = "km"
    with pytest.raises(ag.InputError, match="'km', is no known angle"):
        Raster.from_array(array)


def test_a_surveys_arrays_bring_their_units():
    height = xr.DataArray([2000, 2000], attrs={"units": "ft", "scale_factor": 0.5})
    survey = ag.Survey(longitude=[7, 7.1], latitude=46.0, height=height, **{G: [3.1, 3.4]})
    assert survey.data["height"].tolist() == [304.8] * 2


@pytest.mark.parametrize("path", [".", "..", "/", "", "x" * 300, "a\0b", "loop", "none/a.csv"])
def test_no_path_ends_in_a_traceback(cli, files, tmp_path, monkeypatch, path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "loop").symlink_to("loop")
    for job in (
        ("info", path),
        ("run", path),
        ("predict", path, "-o", "a.nc"),
        ("reduce", files.survey, "-o", path),
        *(("reduce", files.survey, option, path, "-o", "a.csv") for option in ("--model", "--dem")),
    ):
        done = cli(*job)
        assert done.status == 2 and done.err.lower().count("error:") == 1, job


def test_a_file_in_the_wrong_place_is_called_what_it_is(files, solution, tmp_path):
    solution.save(tmp_path / "s.nc")
    xr.DataArray(np.ones((2, 2)), {"lat": [1, 2], "lon": [1, 2]}).to_netcdf(tmp_path / "g.nc")
    kinds = {
        "a global model": (files.model, ag.read_model),
        "a grid": (tmp_path / "g.nc", ag.read_grid),
        "a table of points": (files.survey, ag.read_survey),
        "a saved solution": (tmp_path / "s.nc", ag.load_solution),
    }
    for found, (path, _) in kinds.items():
        for wanted in kinds.keys() - {found}:
            with pytest.raises(ag.InputError, match=f"this is {found}, not {wanted}"):
                kinds[wanted][1](path)


def test_info_lists_every_obstacle_and_the_ranges(cli, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,time (ticks),g\n1,2,3,9.8\n1,5,4,9.8\n")
    said = cli("info", tmp_path / "a.csv").out
    for cause in ("no column holds the height", "'ticks' is not known", "their CRS", "m/s^2"):
        assert any(cause in line for line in said.split("before use:")[1:]), cause
    assert "y: 2 to 5" in said


def test_a_spacing_in_minutes_is_questioned_before_the_fit(cli, files, tmp_path, monkeypatch):
    monkeypatch.setattr(ag.Collocation, "fit", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
    done = cli("continue", files.survey, "--spacing", "200m", "-o", tmp_path / "a.nc")
    assert done.status == 130 and "m stands for arc minutes" in done.err


def test_kaurings_stations_need_no_option(shared):
    folder = shared / "data/surveys/kauring-ground"
    reduced = ag.reduce(ag.read_survey(folder / "ground.dat.gz"), ag.Reference(atmosphere=False))
    made = pd.read_csv(folder / "stations.csv")
    np.testing.assert_allclose(reduced["height"], made["height"], atol=0.001)
    np.testing.assert_allclose(reduced["residual"], made[G], atol=0.005)  # as rounded there


def test_a_cruises_datum_error_is_found(shared, egm2008):
    survey = ag.read_survey(shared / "data/surveys/ship-ew0007/ew0007.csv.gz")
    found = ag.downward_continue(survey, ag.Reference(egm2008)).metadata["findings"]
    [offset] = [each for each in found if each["kind"] in ("offset", "datum")]
    assert offset["value"] == pytest.approx(13.7, abs=1)


def test_manfredonias_messages_name_what_is_needed(cli, shared):
    folder = shared / "data/surveys/manfredonia"
    assert "--column orthometric_height=DEPTH" in cli("info", folder / "grav_OGS60.csv").out
    said = cli("info", folder / "grav_ss.txt").out
    assert "--fixed-height 0" in said and said.count("before use") == 4
    listed = ag.read_survey(folder / "grav_OGS60.csv", columns={"orthometric_height": "DEPTH"})
    assert len(listed) == 138 and listed.data["orthometric_height"].between(-140, -3).all()
