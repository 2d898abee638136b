import numpy as np
import pytest

import aerograv as ag
from fuzzing import fuzz
from stored_grids import HEIGHTS, assert_equals_gdal, assert_grid, value_at, with_hole

UTM = {"XORIGIN": 480e3, "YORIGIN": 5e6, "PTSEPARATION": 100, "RWSEPARATION": 200}
ED50 = '"ED50",6378388,0.08199188998,0'
ZONE_32 = '"Transverse Mercator",0,9,\\\n0.9996,500000,0'


def gxf(path, rows=HEIGHTS, body=None, **objects):
    header = {
        "TITLE": "A hill",
        "POINTS": rows.shape[1],
        "ROWS": rows.shape[0],
        "PTSEPARATION": 0.25,
        "RWSEPARATION": 0.5,
        "XORIGIN": 9.5,
        "YORIGIN": 45,
    } | objects
    lines = (
        " ".join(f"{each:.9g}" for each in part) for row in rows for part in (row[:4], row[4:])
    )
    text = "".join(f"#{key}\n{value}\n" for key, value in header.items() if value is not None)
    path.write_text("Free text\n" + text + "#GRID\n" + (body or "\n".join(lines)) + "\n")
    return path


def base_90(*numbers):
    return "".join(chr(37 + int(each) // 90) + chr(37 + int(each) % 90) for each in numbers)


def compressed(path):
    rows = [base_90(*(100 * row)) for row in HEIGHTS]
    rows[0] = '""' + base_90(5, 8099) + "!!" + base_90(0)
    rows[1] = '""' + base_90(7) + "!!"
    return gxf(path, body="\n".join(rows), GTYPE=2, TRANSFORM="0.01 -5")


def test_plain_values_equal_gdals(tmp_path):
    path = gxf(tmp_path / "a.gxf", with_hole(-99999), DUMMY=-99999)
    assert_grid(ag.read_grid(path), with_hole())
    assert_equals_gdal(ag.read_grid(path), path, "GXF")


def test_compressed_values_equal_gdals(tmp_path):
    expected = HEIGHTS - 5
    expected[0], expected[1] = [75.99] * 5 + [np.nan, -5], np.nan
    grid = ag.read_grid(path := compressed(tmp_path / "a.gxf"))
    assert_grid(grid, expected)
    assert_equals_gdal(grid, path, "GXF")


def test_what_gdal_gets_wrong(tmp_path):
    """The transform of plain numbers, a value that starts like the dummy, and quoted sizes."""
    stored, expected = with_hole(-99999), with_hole()
    stored[0, 0] = expected[0, 0] = -9
    path = gxf(tmp_path / "a.txt", stored, DUMMY=-99999, TRANSFORM='2,10,"ft"', POINTS='"7"')
    assert_grid(ag.read_grid(path), 0.3048 * (2 * expected + 10))


@pytest.mark.parametrize(
    ("sense", "first", "second"),
    [
        (1, 10, 11),
        (-1, 10, 25),
        (2, 70, 55),
        (-2, 70, 71),
        (3, 76, 75),
        (-3, 76, 61),
        (4, 16, 31),
        (-4, 16, 15),
    ],
)
def test_every_sense(tmp_path, recwarn, sense, first, second):
    ways = [each[::a, ::b] for each in (HEIGHTS, HEIGHTS.T) for a in (1, -1) for b in (1, -1)]
    (rows,) = (each for each in ways if each[0, :2].tolist() == [first, second])
    steps = {"PTSEPARATION": 0.5, "RWSEPARATION": 0.25} if len(rows) == 7 else {}
    assert_grid(ag.read_grid(gxf(tmp_path / "a.gxf", rows, SENSE=sense, **steps)), HEIGHTS)
    assert any("south-west node" in str(each.message) for each in recwarn) == (first != 10)


def test_a_rounded_spacing_does_not_drift(tmp_path):
    path = gxf(tmp_path / "a.gxf", PTSEPARATION=0.016667, RWSEPARATION=0.0168)
    assert_grid(ag.read_grid(path), HEIGHTS, 9.5 + np.arange(7) / 60, 45 + 0.0168 * np.arange(5))


@pytest.mark.parametrize(
    "objects",
    [
        {"MAP_PROJECTION": f'"ED50 / UTM zone 32N"\n{ED50}\n{ZONE_32}', "UNIT_LENGTH": "m,1"},
        {"MAP_PROJECTION": f'"*Our own"\n{ED50}\n{ZONE_32}'},
        {"MAP_PROJECTION": '"ED50 / UTM zone 32N"', "UNIT_LENGTH": "km,1000"}
        | {key: value / 1000 for key, value in UTM.items()},
        {
            "MAP_PROJECTION": f'"*Our own"\n"*Local",6378388,0.08199188998,0\n{ZONE_32}',
            "MAP_DATUM_TRANSFORM": '"*Local to WGS 84",-87,-98,-121,0,0,0,0',
        },
    ],
)
def test_the_projection_and_the_rotation(tmp_path, objects):
    grid = ag.read_grid(gxf(tmp_path / "a.gxf", ROTATION=-40, **UTM | objects))
    node = complex(480e3, 5e6) + complex(3 * 100, 2 * 200) * np.exp(-1j * np.radians(40))
    assert value_at(grid, 23032, node.real, node.imag) == pytest.approx(HEIGHTS[2, 3], abs=0.3)


@pytest.mark.parametrize(
    ("code", "datum", "method"),
    [
        (3347, "NAD83", '"Lambert Conic Conformal (2SP)",49,77,63.390675,-91.8666667,6200000,3e6'),
        (3448, "JAD2001", '"Lambert Conic Conformal (1SP)",18,-77,1,750000,650000'),
        (3577, "GDA94", '"*Albers Conic",-18,-36,0,132,0,0'),
        (3031, "WGS 84", '"Polar Stereographic",-71,0,1,0,0'),
        (5041, "WGS 84", '"Polar Stereographic",90,0,0.994,2e6,2e6'),
        (3395, "WGS 84", '"Mercator (1SP)",0,0,1,0,0'),
        (3994, "WGS 84", '"Mercator (2SP)",-41,100,0,0'),
        (2953, "NAD83(CSRS)", '"Oblique Stereographic",46.5,-66.5,0.999912,2500000,7500000'),
    ],
)
def test_methods_agree_with_epsgs_systems(tmp_path, code, datum, method):
    projection = f'"*Our own"\n"{datum}",6378137,0.081819191,0\n{method}'
    grid = ag.read_grid(gxf(tmp_path / "a.gxf", MAP_PROJECTION=projection, **UTM | {"YORIGIN": 0}))
    assert value_at(grid, code, 480_300, 400) == pytest.approx(HEIGHTS[2, 3], abs=0.2)


def test_a_given_crs_overrides_the_files(tmp_path):
    path = gxf(tmp_path / "a.gxf", UNIT_LENGTH="m,1", MAP_PROJECTION='"Strange"\nx\ny')
    assert_grid(ag.read_grid(path, crs="EPSG:4326"), HEIGHTS)


def test_a_grid_without_an_origin_draws_a_warning(tmp_path):
    with pytest.warns(ag.AerogravWarning, match="#XORIGIN as 0"):
        ag.read_grid(gxf(tmp_path / "a.gxf", XORIGIN=None))


@pytest.mark.parametrize(
    ("objects", "message"),
    [
        ({"ROWS": None}, "lacks the value of #ROWS"),
        ({"ROWS": 6}, "42 values, and 35 follow"),
        ({"ROWS": 10**9}, "above the limit"),
        ({"ROWS": "5\n#ROWS\n6"}, "line 8: #ROWS is given again"),
        ({"XORIGIN": "9,5"}, "line 13: #XORIGIN takes one number"),
        ({"SENSE": 5}, "#SENSE is 5"),
        ({"body": "1 2\n3 x"}, "line 18: 'x' is not a number"),
        ({"GTYPE": 5, "body": '"""""~~~~~%%%%%'}, "35 values, and 5,904,899,999 follow"),
        ({"GTYPE": 1, "body": '%%"%'}, "damaged or cut off"),
        ({"UNIT_LENGTH": "km,1000"}, "names no CRS"),
        ({"MAP_PROJECTION": f'"Strange"\n{ED50}\n"Odd",1'}, "projection is not known"),
        (UTM | {"MAP_PROJECTION": f'"ED50 / UTM zone 33N"\n{ED50}\n{ZONE_32}'}, "other param"),
    ],
)
def test_refusals(tmp_path, objects, message):
    with pytest.raises(ag.InputError, match=message):
        ag.read_grid(gxf(tmp_path / "a.gxf", **objects))


def test_damage(tmp_path):
    fuzz(ag.read_grid, gxf(tmp_path / "a.gxf", DUMMY=-1e32, TRANSFORM="1 0", SENSE=-2))
    fuzz(ag.read_grid, compressed(tmp_path / "b.gxf"))


@pytest.mark.slow
def test_damage_to_the_projection(tmp_path):
    projection = f'"WGS 84 / UTM zone 32N"\n"WGS 84",6378137,0.0818191908,0\n{ZONE_32}'
    path = gxf(
        tmp_path / "a.gxf", HEIGHTS[:2, :2], MAP_PROJECTION=projection, UNIT_LENGTH="m,1", **UTM
    )
    fuzz(ag.read_grid, path)
