"""Points from GIS and data tools. GDAL and Arrow write the files."""

import json
import lzma
import select
import socket
import sqlite3
import struct
import sys
import zipfile
from contextlib import closing

import numpy as np
import pyproj
import pytest

import aerograv as ag
from aerograv.io.table_formats.layers import features
from aerograv.io.table_formats.layers.wkb import points_from_wkb
from fuzzing import fuzz

ogr = pytest.importorskip("pyogrio.raw")
pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

LON, LAT = np.array([-107.1, -107.3, -106.9]), np.array([34.1, 34.4, 34.2])
HEIGHT, FAA = np.array([510.5, 555.0, 531.25]), np.array([-6.25, 3.0, 1.5])
FIELDS = {"h_ortho": HEIGHT, "faa": FAA}
EVERY_FORMAT = pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet"])


def wkb(*axes):
    code = 1 if len(axes) == 2 else 0x80000001
    return [struct.pack(f"<BI{len(axes)}d", 1, code, *point) for point in zip(*axes, strict=True)]


def projected(crs):
    return pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(LON, LAT)


def write(path, fields=FIELDS, axes=(LON, LAT), crs="EPSG:4326", shapes=None, **options):
    shapes = shapes or wkb(*axes)
    if path.suffix == ".parquet":
        column = {"encoding": "WKB", "crs": crs and pyproj.CRS(crs).to_json_dict()}
        geo = {"version": "1.0.0", "primary_column": "geom", "columns": {"geom": column}}
        pq.write_table(pa.table(fields | {"geom": shapes}, metadata={"geo": json.dumps(geo)}), path)
        return path
    options.setdefault("geometry_type", "Point" if len(axes) == 2 else "Point Z")
    arrays = [np.asarray(each) for each in fields.values()]
    ogr.write(str(path), np.array(shapes, object), arrays, list(fields), crs=crs, **options)
    return path


def assert_stations(survey, height="orthometric_height"):
    found = survey.data[["longitude", "latitude", height, "gravity_anomaly"]]
    np.testing.assert_allclose(found.T, [LON, LAT, HEIGHT, FAA], atol=1e-6, rtol=0)


@EVERY_FORMAT
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32613"])
def test_points_are_read_in_their_system(tmp_path, suffix, crs):
    path = write(tmp_path / f"a.{suffix}", axes=projected(crs), crs=crs)
    assert_stations(ag.read_survey(path))


@EVERY_FORMAT
def test_a_vertical_system_says_what_z_is(tmp_path, suffix):
    feet = HEIGHT * 3937 / 1200
    path = write(tmp_path / f"a.{suffix}", {"faa": FAA}, (LON, LAT, feet), "EPSG:4326+6360")
    assert_stations(ag.read_survey(path))


def test_z_in_a_three_dimensional_system_is_ellipsoidal(tmp_path):
    path = write(tmp_path / "a.gpkg", {"faa": FAA}, (LON, LAT, HEIGHT), "EPSG:4979")
    assert_stations(ag.read_survey(path), "height")
    fields = {"faa": FAA, "h_ell": HEIGHT}
    path = write(tmp_path / "b.gpkg", fields, (LON, LAT, HEIGHT - 3), "EPSG:4979")
    with pytest.warns(ag.AerogravWarning, match="'h_ell' is used, and differs from the geometry"):
        assert_stations(ag.read_survey(path), "height")


def test_z_without_a_vertical_system_is_not_guessed(tmp_path):
    path = write(tmp_path / "a.shp", {"faa": FAA}, (LON, LAT, HEIGHT))
    with pytest.raises(ag.InputError, match="which kind of height 'z'"):
        ag.read_survey(path)
    assert_stations(ag.read_survey(path, columns={"orthometric_height": "z"}))
    in_feet = "EPSG:2258"
    path = write(tmp_path / "b.shp", {"faa": FAA}, (*projected(in_feet), HEIGHT), in_feet)
    with pytest.raises(ag.InputError, match="'m or ft'"):
        ag.read_survey(path, columns={"orthometric_height": "z"})
    path = write(tmp_path / "c.gpkg", {"faa": FAA}, (LON, LAT, 0 * HEIGHT), "EPSG:4979")
    with pytest.raises(ag.InputError, match="no column holds the height"):
        ag.read_survey(path)


def test_the_geometry_wins_over_attributes_unless_they_are_named(tmp_path):
    stale = FIELDS | {"LONG": -LON, "EW": ["E"] * 3, "LAT": LAT + 0.002}
    path = write(tmp_path / "a.gpkg", stale, projected("EPSG:32613"), "EPSG:32613")
    assert_stations(ag.read_survey(path))
    path = write(tmp_path / "b.gpkg", FIELDS | {"LON": LON + 360, "LAT": LAT + 0.002})
    with pytest.warns(ag.AerogravWarning, match="'LAT' differs from the geometry"):
        assert_stations(ag.read_survey(path))
    named = ag.read_survey(path, columns={"latitude": "LAT"})
    assert named.data["latitude"].tolist() == (LAT + 0.002).tolist()


@EVERY_FORMAT
@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_projected_points_without_a_system_ask_for_it(tmp_path, suffix):
    path = write(tmp_path / f"a.{suffix}", axes=projected("EPSG:32613"), crs=None)
    with pytest.raises(ag.InputError, match="need their CRS"):
        ag.read_survey(path)
    assert_stations(ag.read_survey(path, crs="EPSG:32613"))


@EVERY_FORMAT
def test_a_feature_without_a_place_is_counted(tmp_path, suffix):
    path = write(tmp_path / f"a.{suffix}", shapes=[*wkb(LON, LAT)[:2], None])
    with pytest.warns(ag.AerogravWarning, match="1 of 3 rows have a missing value"):
        assert len(ag.read_survey(path).data) == 2


@EVERY_FORMAT
def test_sets_of_one_point_are_points_and_larger_ones_are_refused(tmp_path, suffix):
    single = [struct.pack("<BII", 1, 4, 1) + point for point in wkb(LON, LAT)]
    path = write(tmp_path / f"a.{suffix}", shapes=single, geometry_type="MultiPoint")
    assert_stations(ag.read_survey(path))
    single[1] = struct.pack("<BII", 1, 4, 3) + b"".join(wkb(LON, LAT))
    path = write(tmp_path / f"b.{suffix}", shapes=single, geometry_type="MultiPoint")
    with pytest.raises(ag.InputError, match="feature 2 is a MultiPoint"):
        ag.read_survey(path)


def test_degrees_and_minutes_among_the_attributes_leave_the_geometry_alone(tmp_path):
    whole = np.array([-107.0, -108, -106]), np.array([34.0, 35, 36])
    parts = {"lat_deg": whole[1] - 1, "lat_min": [59.9] * 3, "LonD": whole[0], "LonM": [0.1] * 3}
    parts |= {"LonS": [2.0] * 3}
    path = write(tmp_path / "a.gpkg", FIELDS | parts, whole)
    data = ag.read_survey(path).data
    np.testing.assert_array_equal(data[["longitude", "latitude"]].T, whole)


def test_every_dialect_of_wkb():
    shapes = [
        struct.pack(">BI2d", 0, 1, 1, 2),
        struct.pack("<BI3d", 1, 2001, 1, 2, 9),  # a measure is no height
        struct.pack(">BI4d", 0, 3001, 1, 2, 3, 9),
        struct.pack("<BII3d", 1, 0xA0000001, 4326, 1, 2, 3),
    ]
    expected = [[1, 2, np.nan]] * 2 + [[1, 2, 3]] * 2
    np.testing.assert_array_equal(points_from_wkb(shapes, "a"), expected)
    with pytest.raises(ag.InputError, match="feature 1 is cut off"):
        points_from_wkb([shapes[0][:-1], shapes[0]], "a")


def test_layers(tmp_path):
    path = tmp_path / "a!b.gpkg"
    line = [struct.pack("<BII4d", 1, 2, 2, 0, 0, 1, 1)]
    roads = write(tmp_path / "a.gpkg", {}, shapes=line, layer="roads", geometry_type="LineString")
    with pytest.raises(ag.InputError, match=r"no layer of points.*'roads' \(LineString\)"):
        ag.read_survey(roads)
    path.write_bytes(write(roads, layer="new").read_bytes())
    assert_stations(ag.read_survey(path))
    write(roads, FIELDS | {"faa": FAA + 1}, layer="old")
    with pytest.raises(ag.InputError, match="'new', 'old'; choose one with `sheet`"):
        ag.read_survey(roads)
    assert ag.read_survey(roads, sheet="old").data["gravity_anomaly"][0] == FAA[0] + 1
    with pytest.raises(ag.InputError, match="no layer 'New'"):
        ag.read_survey(roads, sheet="New")


def test_the_edits_of_a_program_that_has_the_geopackage_open_are_read(tmp_path):
    path = write(tmp_path / "a.gpkg", FIELDS | {"faa": FAA - 1}, SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path)) as database:
        database.executescript("PRAGMA journal_mode=WAL; UPDATE a SET faa = faa + 1")
        assert_stations(ag.read_survey(path))


@pytest.mark.filterwarnings("ignore:Normalized/laundered")
def test_a_shapefile_with_short_names_zipped_or_packed(tmp_path):
    fields = {"orthometric_height": HEIGHT, "gravity_anomaly": FAA}
    path = write(tmp_path / "a.shp", fields, projected("EPSG:32613"), "EPSG:32613")
    parts = sorted(tmp_path.iterdir())
    survey = ag.read_survey(path)
    assert_stations(survey)
    assert {each["name"] for each in survey.data.attrs["inputs"]} == {each.name for each in parts}
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        for part in parts:
            archive.write(part, f"data/{part.name.upper()}")
            (tmp_path / f"c{part.suffix}.xz").write_bytes(
                lzma.compress(part.read_bytes(), preset=0)
            )
    for name in ("b.zip", "c.shp.xz", "a.shx"):
        assert_stations(ag.read_survey(tmp_path / name))
    with pytest.raises(ag.InputError, match=r"dBASE table.*give the \.shp"):
        ag.read_survey(tmp_path / "a.dbf")


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".shp", lambda data: data[:-9], r"\.shp is cut off"),
        (".dbf", lambda data: data[:-9], r"\.dbf is cut off"),
        (".dbf", lambda data: data[:4] + b"\2" + data[5:], "3 shapes, but its .dbf has 2 rows"),
        (".dbf", lambda data: data.replace(b"555.", b"5x5."), "an attribute is damaged"),
        (".dbf", None, r"needs its \.dbf"),
    ],
)
def test_a_faulty_shapefile_is_refused(tmp_path, suffix, change, message):
    part = (path := write(tmp_path / "a.shp")).with_suffix(suffix)
    if change:
        part.write_bytes(change(part.read_bytes()))
    else:
        part.unlink()
    with pytest.raises(ag.InputError, match=message):
        ag.read_survey(path)


def test_plain_parquet_keeps_units_and_the_digits_of_time_stamps(tmp_path):
    stamps = [20170823150118401, 20170823150119401, None]
    lines = pa.array(["a"] * 3).dictionary_encode()
    columns = {"line": lines, "time": stamps, "lon": -107 + 0.001 * np.arange(3), "lat": [34.0] * 3}
    table = pa.table(columns | {"height": HEIGHT, "spectrum": [[1], [2], [3]]})
    field = pa.field("faa", pa.float64(), metadata={"units": "um/s2"})
    pq.write_table(table.append_column(field, [10 * FAA]), tmp_path / "a.parquet")
    with pytest.warns(ag.AerogravWarning, match="1 of 3 rows"):
        data = ag.read_survey(tmp_path / "a.parquet").data
    assert data["gravity_anomaly"].tolist() == pytest.approx(FAA[:2])
    assert (data["time"] % 60).tolist() == pytest.approx([18.401, 19.401], abs=1e-5)


def test_geoparquet_with_native_points(tmp_path):
    geo = {"primary_column": "at", "columns": {"at": {"encoding": "point"}}}
    points = pa.StructArray.from_arrays([LON, LAT], ["x", "y"])
    table = pa.table(FIELDS | {"at": points}, metadata={"geo": json.dumps(geo)})
    pq.write_table(table, tmp_path / "a.parquet")
    assert_stations(ag.read_survey(tmp_path / "a.parquet"))


def test_a_sequence_of_geojson_features(tmp_path):
    assert_stations(ag.read_survey(write(tmp_path / "a.geojsons", driver="GeoJSONSeq")))


def test_a_link_to_a_system_is_not_followed(tmp_path):
    path = write(tmp_path / "a.geojson", axes=projected("EPSG:32613"), crs="EPSG:32613")
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = {"href": f"http://127.0.0.1:{server.getsockname()[1]}/utm", "type": "proj4"}
        content = json.loads(path.read_text()) | {"crs": {"type": "link", "properties": link}}
        path.write_text(json.dumps(content))
        with pytest.raises(ag.InputError, match="is not known; give `crs`"):
            ag.read_survey(path)
        assert not select.select([server], [], [], 0)[0]


def test_no_other_file_is_opened(tmp_path):
    other = write(tmp_path / "other.shp")
    layer = f"<OGRVRTLayer name='other'><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>"
    virtual = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>".encode()
    for start, message in ((b"", "virtual dataset"), (b"SQLite format 3\0", "damaged")):
        (tmp_path / "a.gpkg").write_bytes(start + virtual)
        with pytest.raises(ag.InputError, match=message):
            ag.read_survey(tmp_path / "a.gpkg")
    path = write(tmp_path / "b.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema=ON")
        statement = f"CREATE VIRTUAL TABLE c USING VirtualShape('{other}', 'UTF-8', 4326)"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'c', 'c', 0, ?)", [statement])
    with pytest.raises(ag.InputError, match="'c' is computed or lies outside the file"):
        ag.read_survey(path)


@pytest.mark.parametrize(
    ("suffix", "library"), [("gpkg", "pyogrio"), ("shp", "pyogrio"), ("parquet", "pyarrow.parquet")]
)
def test_a_missing_library_is_named_with_its_extra(tmp_path, monkeypatch, suffix, library):
    path = write(tmp_path / f"a.{suffix}")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ag.InputError, match=r"pip install 'aerograv\[gis\]'"):
        ag.read_survey(path)


@EVERY_FORMAT
def test_too_many_points_are_refused_before_they_are_read(tmp_path, monkeypatch, suffix):
    path = write(tmp_path / f"a.{suffix}")
    monkeypatch.setattr(features, "MAX_POINTS", 2)
    monkeypatch.delattr(ogr, "read")
    monkeypatch.delattr(pq.ParquetFile, "read")
    with pytest.raises(ag.InputError, match="points is 3, above the limit"):
        ag.read_survey(path)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".shx", ".dbf", ".geojson", ".parquet"])
def test_damage_to_a_layer(tmp_path, suffix):
    main = ".shp" if suffix in (".shx", ".dbf") else suffix
    path = write(tmp_path / f"a{main}", FIELDS | {"name": list("abc")}, (LON, LAT, HEIGHT))
    fuzz(lambda _: ag.read_survey(path), path.with_suffix(suffix))
