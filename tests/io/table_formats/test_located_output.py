"""Geosoft XYZ and ASEG-GDF2 as they are written, read by others and by ourselves."""

import re
import warnings

import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aerograv as ag
from aerograv.data.tables.columns import ColumnChoices
from aerograv.io.table_formats import fields
from aerograv.io.tables import open_table


def read_xyz(path):
    """The cells as text, and each row's record."""
    rows, records, record = [], [], None
    for line in path.read_text("utf-8").splitlines():
        if line.startswith("/"):
            names = line[1:].split()
        elif re.fullmatch(r"(Line|Tie) \S+", line):
            record = line
        else:
            rows.append([None if cell == "*" else cell for cell in line.split()])
            records.append(record)
    return pd.DataFrame(rows, columns=names, dtype=object), records


def read_by_widths(path):
    """The cells as text, by the standard's rules alone."""
    text = path.with_suffix(".dfn").read_text("ascii")
    found = re.findall(r"RT=;(\w+):([AIF])(\d+).*?NULL=([^,\n]+)", text)
    edges = np.cumsum([0] + [int(each[2]) for each in found])
    lines = path.read_text("ascii").splitlines()
    assert {len(line) for line in lines} <= {edges[-1]}
    table = {}
    for (name, kind, _, null), start, end in zip(found, edges, edges[1:], strict=False):
        cells = [line[start:end].strip() for line in lines]
        assert all(line[start] == " " for line in lines)
        assert kind != "F" or all("." in cell for cell in cells)
        value = str if kind == "A" else float
        table[name] = [None if value(cell) == value(null) else cell for cell in cells]
    return pd.DataFrame(table, dtype=object)


@pytest.fixture(params=[".xyz", ".dat"])
def path(request, tmp_path):
    return tmp_path / f"located{request.param}"


def cells_of(table, path):
    ag.write(table, path)
    return read_xyz(path)[0] if path.suffix == ".xyz" else read_by_widths(path)


def delivery(crs="EPSG:32750", centre=(117.1, -31.9)):
    longitude, latitude = centre[0] + 1e-3 * np.arange(8), np.full(8, centre[1])
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)
    table = pd.DataFrame(
        {
            "LINE": [10, 10, 20, 20, 10, 10, 900, 900],
            "variety": ["Traverse"] * 6 + ["Tie"] * 2,
            "MGA-X": x.round(2),
            "MGA-Y": y.round(2),
            "h (ft)": 1000.0 + np.arange(8),
            "FID": pd.array([1, 2, None, 4, 5, 6, 7, 8], "Int64"),
            "magnetic": [0.123456789, np.nan, *range(6)],
            "gravity_disturbance": np.pi * np.arange(1, 9),
        }
    )
    table.attrs = {
        "input_crs": crs,
        "input_axes": ["MGA-X", "MGA-Y"],
        "column_units": {"magnetic": "nT"},
    }
    return table, longitude, latitude


@pytest.mark.parametrize("method", ["whitespace", "fixed-widths"])
def test_aseg_gdf2_reads_the_values_nulls_units_and_projection(tmp_path, method):
    aseg_gdf2 = pytest.importorskip("aseg_gdf2", reason="pip install --no-deps aseg_gdf2")
    table = delivery()[0].assign(remark=["a b", None, "é", *"cdxfg"], huge=[1e200, *[1e-9] * 7])
    ag.write(table, tmp_path / "a.dfn")
    package = aseg_gdf2.read(tmp_path / "a.dfn", method=method)
    read, numbers = package.df(), table.select_dtypes("number").astype(float)
    np.testing.assert_allclose(read.select_dtypes("number"), numbers, rtol=1e-15, atol=5e-7)
    assert read["remark"].fillna("").tolist() == ["a_b", "", "e", *"cdxfg"]
    units = {name: package.get_field_definition(name)["unit"] for name in read}
    assert {name: unit for name, unit in units.items() if unit} == {
        "MGA_X": "m",
        "MGA_Y": "m",
        "h": "ft",
        "magnetic": "nT",
        "gravity_disturbance": "mGal",
    }
    assert package.get_field_definition("MGA_X")["long_name"] == "MGA-X"
    stated = [each["long_name"] for each in package.record_types["PROJ"]["fields"]]
    assert stated[1] == "WGS 84 / UTM zone 50S"
    assert list(map(float, stated[7:12])) == [0, 117, 0.9996, 5e5, 1e7]
    assert pyproj.CRS((tmp_path / "a.prj").read_text()).to_epsg() == 32750


@pytest.mark.parametrize(
    ("crs", "centre"),
    [
        ("EPSG:32750", (117.1, -31.9)),
        ("EPSG:2232", (-105.5, 39.0)),  # in US feet
        ("EPSG:3031", (179.9, -85.0)),
        ("+proj=laea +lat_0=46 +lon_0=8 +datum=WGS84", (8.2, 46.1)),
    ],
)
def test_our_reader_needs_no_option(path, crs, centre):
    table, longitude, latitude = delivery(crs, centre)
    ag.write(table.rename(columns={"h (ft)": "height (ft)"}), path)
    read = ag.read_survey(path).data
    np.testing.assert_allclose(read["longitude"], longitude, rtol=0, atol=1e-6)
    np.testing.assert_allclose(read["latitude"], latitude, rtol=0, atol=1e-6)
    np.testing.assert_allclose(read["height"], 0.3048 * table["h (ft)"])
    np.testing.assert_allclose(read["gravity_disturbance"], table["gravity_disturbance"], atol=5e-7)
    assert read["line"].tolist() == table["LINE"].tolist()


@pytest.mark.parametrize("crs", ["EPSG:20250", "EPSG:4202", "EPSG:28350"])
def test_degrees_beside_the_inputs_coordinates_are_not_shifted_again(path, crs):
    table, longitude, latitude = delivery(crs)
    table[["MGA-X", "MGA-Y"]] = np.transpose(
        pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)
    )
    ag.write(table.assign(longitude=longitude, latitude=latitude, height=500.0), path)
    path.with_name(f"{path.name}.json").unlink()
    axes = ("longitude", "latitude") if crs == "EPSG:4202" else ("easting", "northing")
    for columns in ({}, dict(zip(axes, ["MGA_X", "MGA_Y"], strict=True))):
        read = ag.read_survey(path, columns=columns | {"height": "height"}).data
        np.testing.assert_allclose(read["longitude"], longitude, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("columns", "quantity", "unit"),
    [
        ({"gravity_anomaly": 1.0, "correction": 1.0}, None, "mGal"),
        ({"geoid_height": 1.0, "correction": 1.0}, "geoid_height", "m"),
        ({"signal": 1.0, "residual": 1.0}, "gradient_dd", "mGal"),
        ({"gravity": 1.0, "gradient_ne_fitted": 1.0}, None, "Eotvos"),
        ({"quantity": "gradient_ne", "residual": 1.0}, None, "Eotvos"),
        ({"quantity": ["gradient_ne", "gravity"], "residual": 1.0}, "gravity", ""),
    ],
)
def test_the_parts_of_a_value_have_its_unit(path, columns, quantity, unit):
    table = pd.DataFrame({"line": [1, 2], **columns})
    table.attrs["quantity"] = quantity
    ag.write(table, path)
    assert open_table(path, ColumnChoices()).units.get(2, "") == unit


def test_a_remark_after_a_unit_stays_apart_from_it(path):
    table = delivery()[0]
    table.attrs["column_units"] = {"h (ft)": "ft, with respect to GRS 80 ellipsoid"}
    ag.write(table, path)
    assert ag.read_survey(path).data["height"][0] == pytest.approx(304.8)


def test_degrees_alone_are_in_the_frame_of_the_result(path):
    table = pd.DataFrame({"longitude": [-105.0, -105.1], "latitude": 39.0, "height": 1500.0})
    for frame, code in ((None, 4326), ("EPSG:6319", 6319)):
        table.attrs["frame"] = frame
        ag.write(table, path)
        assert pyproj.CRS(open_table(path, ColumnChoices()).crs).to_epsg() == code


def test_a_result_keeps_its_role_beside_an_input_of_nearly_its_name(path):
    table = pd.DataFrame({"HEIGHT": [90.0, 91], "longitude": [8, 8.01], "latitude": 46.0})
    table = table.assign(height=[3000.0, 3001], gravity_disturbance=[1.5, 2.5])
    assert list(cells_of(table, path))[:4] == ["HEIGHT", "longitude", "latitude", "height_2"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert ag.read_survey(path).data["height"].tolist() == [3000, 3001]


def test_records_start_each_run_of_a_line_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(fields, "_CHUNK_BYTES", 300)
    table, path = delivery()[0], tmp_path / "a.xyz"
    ag.write(table, path)
    assert read_xyz(path)[1] == [
        f"{'Tie' if each == 900 else 'Line'} {each}" for each in table["LINE"]
    ]
    ag.write(pd.DataFrame({"line": ["a b", "a_b", "Tie 4", None], "value": 1.0}), path)
    assert read_xyz(path)[1] == ["Line a_b_2", "Line a_b", "Tie 4", "Line 0"]
    ag.write(table.drop(columns="LINE"), path)
    assert set(read_xyz(path)[1]) == {None}


NUMBERS = st.floats(allow_infinity=False) | st.sampled_from([-99999.0, 9.9999999, -1e15 + 1, 0.05])
GIVEN = st.builds(lambda n, e: n / 10**e, st.integers(-(10**9), 10**9), st.integers(0, 5))


@pytest.mark.parametrize("suffix", [".xyz", ".dat", ".csv"])
@settings(max_examples=25, deadline=None)
@given(st.lists(st.tuples(NUMBERS, GIVEN, st.integers(-(2**63), 2**63 - 1)), min_size=1))
def test_input_columns_lose_no_digit(tmp_path_factory, suffix, rows):
    path = tmp_path_factory.getbasetemp() / f"digits{suffix}"
    table = pd.DataFrame(rows, columns=["any", "given", "whole"])
    table["text"] = [repr(row[0]) for row in rows]
    table.attrs["column_units"] = {"any": ""}
    if suffix == ".csv":
        ag.write(table, path)
    read = pd.read_csv(path, dtype=object) if suffix == ".csv" else cells_of(table, path)
    for name, kind in (("any", float), ("given", float), ("whole", int), ("text", float)):
        cells = read[name].fillna("nan")
        np.testing.assert_array_equal(list(map(kind, cells)), list(map(kind, table[name])))


def test_each_kind_of_column_is_written_as_what_it_is(path):
    times = pd.to_datetime(["2024-03-01 12:00:00.250", None])
    columns = {
        "computed": ([np.pi, np.inf], ["3.141593", None]),
        "small": ([np.pi * 1e-12, 0], ["0.00000000000314159", "0.00000000000000000"]),
        "single": (np.float32([0.1, -2]), ["0.1", "-2.0"]),
        "flag": ([True, False], ["1", "0"]),
        "stamp": (times, ["2024-03-01T12:00:00.250", None]),
        "zoned": (times.tz_localize("Etc/GMT-8"), ["2024-03-01T04:00:00.250Z", None]),
        "day": (times.normalize(), ["2024-03-01", None]),
        "lag": (pd.to_timedelta([1.5, 60], "s"), ["1.5", "60.0"]),
        "numerals": (["1.50", ""], ["1.50", None]),
        "long": (["20240301120000.123", "*"], ["20240301120000.123", None]),
        "code": (["007", "12E3"], ["007", "12E3"]),
        "track": (["10.1", "10.10"], ["10.1", "10.10"]),
        "formula": (["=1+1", "@a"], ["'=1+1", "'@a"]),
        "marks": (["*", "-"], ["'*", "'-"]),
        "breaks": (pd.Categorical(['a\r\n"b"\u2028c', " "]), ["a_'b'_c", None]),
        "empty": ([None, None], [None, None]),
        "foreign": (["Mühle", "山"], ["Mühle", "山"]),
    }
    if path.suffix == ".dat":
        columns["foreign"] = (["Mühle", "山"], ["Muhle", r"\u5c71"])
    table = pd.DataFrame({name: given for name, (given, _) in columns.items()})
    assert cells_of(table, path).to_dict("list") == {name: b for name, (_, b) in columns.items()}
    assert list(cells_of(table[:0], path)) == list(table)


def test_odd_headers_become_distinct_names_and_are_kept_in_the_description(path):
    headers = ["a b", "a_b", "A_B", "", "2nd;x:\n", "RT", "é" * 80, "é" * 81, "COORDSYS", "a b"]
    names = list(cells_of(pd.DataFrame([range(10)], columns=headers), path))
    assert names[:6] == ["a_b_3", "a_b", "A_B_2", "column", "column_2nd_x", "RT_2"]
    assert len({name.lower() for name in names}) == 10
    assert max(map(len, names)) < 64
    raw = open_table(path, ColumnChoices())
    assert (raw.headers, raw.descriptions[0], raw.crs) == (names, "a b", None)


def test_a_set_is_replaced_whole_or_not_at_all(tmp_path):
    def contents():
        return {each.name: each.read_bytes() for each in tmp_path.iterdir()}

    ag.write(delivery()[0], tmp_path / "a.dat")
    before = contents()
    assert set(before) == {"a.dat", "a.dat.json", "a.dfn", "a.des", "a.met", "a.prj"}
    ag.write(delivery()[0], tmp_path / "a.dfn")
    assert contents() == before
    with pytest.raises(ag.InputError, match="'remark' has text of 10,000 characters"):
        ag.write(pd.DataFrame({"remark": ["a" * 10_000]}), tmp_path / "a.dat")
    assert contents() == before
    ag.write(pd.DataFrame({"bias": [0.5]}), tmp_path / "a.dfn")
    assert set(contents()) == {"a.dat", "a.dfn", "a.des"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "surveys/victoria/EastVicTest.xyz",
        "formats/Example_Gravity_Springfield_1989.dat",
        "surveys/telfer/lines.csv.gz",
    ],
)
def test_real_files_keep_every_number(shared, path, name):
    raw = open_table(shared / "data" / name, ColumnChoices())
    loaded = raw.load(everything := range(len(raw.headers)), everything)
    table = pd.DataFrame({raw.headers[i]: loaded[i][::20] for i in everything})
    read = cells_of(table, path)
    for (_, cells), (_, found) in zip(table.items(), read.items(), strict=True):
        if cells.str.fullmatch(r" *[-\d.]+").all():
            cells, found = cells.map(float), found.map(float)
        assert found.tolist() == cells.tolist()


@pytest.mark.parametrize("neighbour", ["a.shp", "a.DFN"])
def test_a_set_is_not_mixed_with_another_of_its_name(tmp_path, neighbour):
    (tmp_path / neighbour).touch()
    if (tmp_path / "a.dfn").exists():
        pytest.skip("the file system ignores case")
    with pytest.raises(ag.InputError, match=f"{neighbour}.*choose another name"):
        ag.write(delivery()[0], tmp_path / "a.dat")


def test_the_metadata_are_found_from_the_dfn(tmp_path):
    table = delivery()[0].assign(gradient_ne=5.0)
    table.attrs["terrain_corrected"] = 2670.0
    ag.write(table, tmp_path / "a.dfn")
    assert open_table(tmp_path / "a.dfn", ColumnChoices()).terrain_corrected == 2670
