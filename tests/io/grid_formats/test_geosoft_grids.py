import struct
import zlib

import numpy as np
import pytest

import aerograv as ag
from aerograv.io.grid_formats.geosoft import read_geosoft_grid
from aerograv.io.reader import GridOptions, InputFile
from fuzzing import fuzz
from stored_grids import HEIGHTS, assert_grid, value_at, with_hole


def geosoft(path, values, dtype="f4", order=1, packed=False, place=(9.5, 45, 0.25, 0.5), **header):
    stored = (values if order == 1 else values.T).astype("<" + dtype)
    fields = {
        "size": stored.itemsize + 1024 * packed,
        "kind": "uif".index(dtype[0]),
        "elements": stored.shape[1],
        "vectors": stored.shape[0],
        "order": order,
        "along": place[2 if order == 1 else 3],
        "across": place[3 if order == 1 else 2],
        "x": place[0],
        "y": place[1],
        "rotation": 0,
        "base": 0,
        "factor": 1,
    } | header
    data = stored.tobytes()
    if packed:
        starts = range(0, len(stored), 2)
        blocks = [bytes(16) + zlib.compress(stored[at : at + 2].tobytes()) for at in starts]
        sizes, count = [len(each) for each in blocks], len(blocks)
        offsets = 528 + 12 * count + np.cumsum([0, *sizes[:-1]])
        table = struct.pack(f"<I3i{count}q{count}i", 0xF8E7D8C7, 2, count, 2, *offsets, *sizes)
        data = table + b"".join(blocks)
    path.write_bytes(struct.pack("<5i7d", *fields.values()).ljust(512, b"\0") + data)
    return path


@pytest.mark.parametrize(("order", "packed"), [(1, False), (-1, False), (1, True), (-1, True)])
@pytest.mark.parametrize(
    ("dtype", "dummy"),
    {
        "i1": -127,
        "i2": -32767,
        "i4": -2147483647,
        "u1": 255,
        "u2": 65535,
        "u4": 4294967295,
        "f4": -1e32,
        "f8": -1e32,
    }.items(),
)
def test_every_kind_and_order(tmp_path, dtype, dummy, order, packed):
    path = geosoft(tmp_path / "a.grd", with_hole(dummy), dtype, order, packed, base=100, factor=4)
    assert_grid(ag.read_grid(path), with_hole() / 4 + 100)


@pytest.mark.parametrize("order", [1, -1])
def test_a_rotated_grid_turns_anticlockwise_about_its_first_node(tmp_path, order):
    path = geosoft(
        tmp_path / "a.grd", HEIGHTS, order=order, place=(5e5, 5e6, 100, 200), rotation=30
    )
    node = complex(5e5, 5e6) + complex(3 * 100, 2 * 200) * np.exp(1j * np.radians(30))
    grid = ag.read_grid(path, crs="EPSG:32632")
    assert value_at(grid, 32632, node.real, node.imag) == pytest.approx(HEIGHTS[2, 3], abs=0.01)
    with pytest.raises(ag.InputError, match="names no CRS"):
        ag.read_grid(path)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"kind": 3}, "holds colours"),
        ({"order": 2}, "order 2"),
        ({"size": 2}, "no float has 2 bytes"),
        ({"factor": 0}, "its factor, 0"),
        ({"along": 0}, "spacings"),
        ({"vectors": 6}, "cut off"),
        ({"vectors": 4}, "damaged"),
        ({"vectors": 10**5, "elements": 10**5, "packed": True}, "above the limit"),
        ({"elements": 6, "packed": True}, "block 1 of 3"),
    ],
)
def test_refusals(tmp_path, header, message):
    with pytest.raises(ag.InputError, match=message):
        ag.read_grid(geosoft(tmp_path / "a.grd", HEIGHTS, **header))


def test_the_contents_tell_the_grids_with_one_extension_apart(tmp_path, cli):
    assert "Geosoft grid" in cli("info", geosoft(tmp_path / "no_extension", HEIGHTS)).out
    gmt = ag.read_grid(tmp_path / "no_extension").drop_attrs(deep=False)
    gmt.to_netcdf(tmp_path / "gmt.grd")
    limits = struct.pack("<2h6d", 7, 5, 9.5, 11, 45, 47, 10, 76)
    (tmp_path / "surfer.grd").write_bytes(b"DSBB" + limits + HEIGHTS.astype("<f4").tobytes())
    for name in ("gmt.grd", "surfer.grd"):
        assert_grid(ag.read_grid(tmp_path / name), HEIGHTS)


@pytest.mark.parametrize("packed", [False, True])
def test_damage(tmp_path, packed):
    fuzz(ag.read_grid, geosoft(tmp_path / "a.grd", with_hole(-1e32), packed=packed))


def test_real_files_equal_harmonicas(shared):
    import harmonica

    folder = shared / "faults/samples/geosoft-grd"
    paths = sorted(folder.glob("*.grd"))
    assert len(paths) == 7
    for path in paths:
        grid = read_geosoft_grid(InputFile(path), GridOptions(None, True))
        plain = path.with_name(path.name.replace("_compressed", "_uncompressed"))
        expected = harmonica.load_oasis_montaj_grid(plain)
        np.testing.assert_allclose(grid.values, expected, rtol=1e-6)
        x, y = np.meshgrid(grid.x, grid.y)
        if grid.affine_map is not None:
            x, y = np.einsum("ij,j...->i...", grid.affine_map, [x, y, np.ones_like(x)])
        for ours, theirs in ((x, expected.easting), (y, expected.northing)):
            np.testing.assert_allclose(ours, theirs.broadcast_like(expected), atol=1e-9)
