import struct

import pytest

import aerograv as ag
from fuzzing import fuzz
from stored_grids import LONGITUDE, assert_equals_gdal, assert_grid, with_hole


def byn(path, size=4, order="<", header_order="<", north=47 * 3600, kind=1, scaled=0, filler=b"\0"):
    limits = 45 * 3600, north, -90.5 * 3600, -89 * 3600
    header = struct.pack(header_order + "4i4hd", *map(int, limits), 1800, 900, 0, kind, 100.0)
    header += struct.pack(header_order + "10h", size, 0, 0, 0, 0, 2, 1, 0, order == "<", scaled)
    stored = 100 * with_hole(9999 if size == 4 else 327.67)[::-1]
    path.write_bytes(header.ljust(80, filler) + stored.round().astype(f"{order}i{size}").tobytes())
    return path


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("size", [2, 4])
def test_sizes_and_byte_orders_equal_gdals(tmp_path, size, order):
    grid = ag.read_grid(path := byn(tmp_path / "g.byn", size, order))
    assert_grid(grid, with_hole(), LONGITUDE - 100)
    assert_equals_gdal(grid, path, "BYN", factor=100)


def test_a_big_endian_header_with_filler(tmp_path):
    path = byn(tmp_path / "g.byn", order=">", header_order=">", filler=b"\xcc")
    assert_grid(ag.read_grid(path), with_hole(), LONGITUDE - 100)


def test_the_contents_are_named(tmp_path, cli):
    said = cli("info", byn(tmp_path / "g.err")).out
    assert "the errors of heights of a hybrid geoid, in NAD83(CSRS)" in said
    assert ag.read_grid(byn(tmp_path / "g.byn", kind=4)).attrs["units"] == "mGal"


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"scaled": 1}, "limits are scaled"),
        ({"north": 48 * 3600}, "cut off"),
        ({"north": 47 * 3600 + 1}, "whole numbers of rows"),
        ({"north": 0}, "header of an NRCan grid"),
    ],
)
def test_refusals(tmp_path, form, message):
    with pytest.raises(ag.InputError, match=message):
        ag.read_grid(byn(tmp_path / "g.byn", **form))


def test_damage(tmp_path):
    fuzz(ag.read_grid, byn(tmp_path / "g.byn"))
