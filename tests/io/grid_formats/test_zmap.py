import numpy as np
import pytest
import rasterio

import aerograv as ag
from aerograv.io.grid_formats.zmap import read_zmap
from aerograv.io.reader import GridOptions, InputFile
from fuzzing import fuzz
from stored_grids import HEIGHTS, assert_equals_gdal, assert_grid, with_hole


def zmap(
    path,
    values=HEIGHTS,
    layout="12, 1.0E+30, , 2, 1",
    field="{:12.2f}".format,
    hole="     1.0E+30",
    limits="5, 7, 9.5, 11.0, 45.0, 47.0,",
    margin="",
):
    lines = [
        margin + "".join(hole if np.isnan(each) else field(each) for each in part)
        for column in values[::-1].T
        for part in (column[:3], column[3:])
    ]
    header = f"! A hill\n!\n@a hill, GRID, 3\n{layout}\n{limits}\n0.0, 0.0, 0.0\n@\n"
    path.write_text(header + "\n".join(lines) + "\n")
    return path


def test_nodes_equal_gdals(tmp_path):
    grid = ag.read_grid(path := zmap(tmp_path / "a.dat", with_hole()))
    assert_grid(grid, with_hole())
    with rasterio.Env(ZMAP_PIXEL_IS_POINT="TRUE"):
        assert_equals_gdal(grid, path, "ZMap")


def test_gdal_writes_the_edges_of_cells(tmp_path):
    place = rasterio.Affine(0.25, 0, 9.375, 0, -0.5, 47.25)
    path = tmp_path / "a.zmap"
    with rasterio.open(path, "w", "ZMap", 7, 5, 1, None, place, "float64", 1e30) as file:
        file.write(with_hole(1e30)[::-1], 1)
    assert_grid(ag.read_grid(path), with_hole())
    path.write_text(path.read_text().replace("Created by GDAL", ""))
    with pytest.warns(ag.AerogravWarning, match="If they are the edges of cells of 0.25 by 0.5"):
        ag.read_grid(path)


def test_gdal_may_have_been_told_to_write_nodes(tmp_path):
    path = zmap(tmp_path / "a.zmap")
    path.write_text("! Created by GDAL.\n" + path.read_text())
    with pytest.warns(ag.AerogravWarning, match="taken as nodes"):
        assert_grid(ag.read_grid(path), HEIGHTS)


@pytest.mark.parametrize(
    "form",
    [
        {"layout": "5, -9.99, , 2, 1", "field": "{:5.2f}".format, "hole": "-9.99"},
        {"layout": "12, , NULL, 2, 1,", "hole": "        NULL"},
        {"layout": "12, , -99999.0, , ", "hole": "    -99999.0"},
        {"layout": "12, -99999, , 2, 1", "hole": "      -99999"},
        {"layout": "12, 1E30, , 2, 4", "margin": "12 "},
        {"hole": " " * 12},
        {"hole": " 0.1000000E+31", "field": " {:.3E}".format},
    ],
)
def test_layouts_of_the_values(tmp_path, form):
    assert_grid(ag.read_grid(zmap(tmp_path / "a.zmap", with_hole(), **form)), with_hole())


@pytest.mark.parametrize(
    ("field", "message"),
    [
        (lambda value: f"{100 * value:12.0f}", "7000 is read as 70"),
        (lambda value: f"{value:12.1f}" if value % 2 else f"{100 * value:12.0f}", "is read as"),
        (lambda value: f"{value:12.1f}" if value % 2 else f"{value:12.0f}", "as they stand"),
    ],
)
def test_numbers_without_a_point(tmp_path, field, message):
    with pytest.warns(ag.AerogravWarning, match=message):
        assert_grid(ag.read_grid(zmap(tmp_path / "a.zmap", with_hole(), field=field)), with_hole())


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"limits": "5, 8, 9.5, 11, 45, 47"}, "40 values, and 35 follow"),
        ({"limits": "50000, 70000, 9.5, 11, 45, 47"}, "above the limit"),
        ({"limits": "5, 7, 11, 9.5, 45, 47"}, "line 5: each second limit"),
        ({"limits": "5, 7, 9,5, 11, 45, 47"}, "line 5: the rows, the columns and four limits"),
        ({"limits": "5, 7, 0, 600, 0, 400"}, "names no CRS"),
        ({"values": with_hole(), "hole": "        what"}, "line 13: 'what' is not a number"),
    ],
)
def test_refusals(tmp_path, form, message):
    with pytest.raises(ag.InputError, match=message):
        ag.read_grid(zmap(tmp_path / "a.zmap", **form))


def test_damage(tmp_path):
    fuzz(ag.read_grid, zmap(tmp_path / "a.zmap", with_hole()))


def test_a_real_file_equals_gdals(shared):
    path = shared / "faults/samples/zmap/NStopo.dat.gz"
    grid = read_zmap(InputFile(path), GridOptions(None, True))
    with rasterio.MemoryFile(InputFile(path).read_bytes()) as memory, memory.open() as file:
        np.testing.assert_array_equal(grid.values[::-1], file.read(1, masked=True).filled(np.nan))
    np.testing.assert_array_equal(grid.x, -630e3 + 3000 * np.arange(435))
    np.testing.assert_array_equal(grid.y, 2000e3 + 3000 * np.arange(208))
