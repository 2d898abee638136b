import numpy as np
import pyproj
import pytest
import rasterio

import aerograv as ag
from fuzzing import fuzz
from stored_grids import HEIGHTS, LONGITUDE, assert_grid, value_at, with_hole

HEADER = """# A comment
DatasetHeader Begin
    DataSetType = {storage}
    DataType = Raster
    ByteOrder = MSBFirst
    {more}
    CoordinateSpace Begin
        Datum = "{datum}"
        Projection = "{projection}"
        Rotation = {rotation}
    CoordinateSpace End
    RasterInfo Begin
        CellType = {cell}
        NullCellValue = -99999
        NrOfLines = {rows}
        NrOfCellsPerLine = 7
        NrOfBands = 1
        CellInfo Begin
            Xdimension = {dx}
            Ydimension = {dy}
        CellInfo End
        RegistrationCellX = 0.5
        RegistrationCellY = 4.5
        RegistrationCoord Begin
            {place}
        RegistrationCoord End
    RasterInfo End
DatasetHeader End
"""
UTM = {"projection": "NUTM32", "dx": 100, "dy": 200, "place": "Eastings = 5e5\nNorthings = 5e6"}


def ers(folder, values=HEIGHTS, **entries):
    usual = {
        "storage": "ERStorage",
        "more": "",
        "datum": "WGS84",
        "projection": "GEODETIC",
        "rotation": "0:0:0.0",
        "cell": "IEEE4ByteReal",
        "rows": 5,
        "dx": 0.25,
        "dy": 0.5,
        "place": "Longitude = 9:30:0\nLatitude = 45:0:0",
    }
    (folder / "a").write_bytes(values[::-1].astype(">f4").tobytes())
    (folder / "a.ers").write_text(HEADER.format(**usual | entries))
    return folder / "a.ers"


def test_less_than_a_degree_west(tmp_path):
    path = ers(tmp_path, with_hole(-99999), place="Longitude = -0:30:0\nLatitude = 45:0:0")
    assert_grid(ag.read_grid(path), with_hole(), LONGITUDE - 10)


@pytest.mark.parametrize(("rotation", "degrees"), [("30:30:0", 30.5), ("-0:45:0", -0.75)])
def test_the_rotation_is_applied(tmp_path, rotation, degrees):
    with pytest.warns(ag.AerogravWarning, match=f"turned {degrees} degrees"):
        grid = ag.read_grid(ers(tmp_path, rotation=rotation, **UTM))
    node = complex(5e5, 5e6) + complex(3 * 100, 2 * 200) * np.exp(1j * np.radians(degrees))
    assert value_at(grid, 32632, node.real, node.imag) == pytest.approx(HEIGHTS[2, 3], abs=0.01)


def test_a_projected_grid_that_is_registered_in_degrees(tmp_path):
    grid = ag.read_grid(ers(tmp_path, projection="NUTM32", dx=100, dy=200))
    x, y = pyproj.Proj("EPSG:32632")(9.5, 45)
    assert value_at(grid, 32632, x + 300, y + 400) == pytest.approx(HEIGHTS[2, 3], abs=0.01)


def test_a_translated_header_gives_the_grid_that_it_points_to(tmp_path):
    place = rasterio.Affine(0.25, 0, 9.375, 0, -0.5, 47.25)
    with rasterio.open(tmp_path / "b.tif", "w", "GTiff", 7, 5, 1, None, place, "float32") as file:
        file.write(2 * HEIGHTS[::-1], 1)
    path = ers(tmp_path, storage="Translated", more='DataFile = "b.tif"')
    assert_grid(ag.read_grid(path), 2 * HEIGHTS)


@pytest.mark.parametrize(
    ("entries", "message"),
    [({"datum": "OURS"}, "'OURS' .* is not known"), ({"rows": 4}, "the rest is not read")],
)
def test_warnings(tmp_path, entries, message):
    with pytest.warns(ag.AerogravWarning, match=message):
        ag.read_grid(ers(tmp_path, **entries))


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"rows": 6}, "168 bytes, but 'a' has 140; is it cut off"),
        ({"cell": "Complex"}, "'Complex', is not known"),
        ({"rotation": "left"}, "line 10: 'left' is not a number"),
        ({"storage": "Translated", "more": 'DataFile = "b.ecw"'}, "'b.ecw', which is not beside"),
    ],
)
def test_refusals(tmp_path, entries, message):
    with pytest.raises(ag.InputError, match=message):
        ag.read_grid(ers(tmp_path, **entries))


def test_an_algorithm_is_named(tmp_path):
    (tmp_path / "a.alg").write_text('Algorithm Begin\n    Version = "6.0"\nAlgorithm End\n')
    with pytest.raises(ag.InputError, match="ER Mapper algorithm"):
        ag.read_grid(tmp_path / "a.alg")


@pytest.mark.slow
# rasterio fails to log a message of GDAL's that quotes bytes which are not UTF-8.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_damage(tmp_path):
    fuzz(ag.read_grid, ers(tmp_path))
