"""Terrain models from anywhere, in any system and unit."""

import struct

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker

import aerograv as ag
from aerograv.reference.reference import known_field
from scenes import G, dem_of, mountains

HILLS = mountains(size=20, relief=100.0).round()
CORNER = rasterio.Affine(1 / 120, 0, 10 - 1 / 240, 0, -1 / 120, 45 + 19.5 / 120)


def raster(path, values, crs="EPSG:4326", transform=CORNER, driver="GTiff", unit=None):
    with rasterio.open(
        path, "w", driver, *values.shape[::-1], 1, crs, transform, "float32"
    ) as file:
        file.write(values[::-1].astype("float32"), 1)
        if unit:
            file.units = (unit,)
    return path


def heights(dem, **options):
    return known_field(ag.Reference(terrain=dem, **options)).terrain.dem.values


def smooth(longitude, latitude):
    east, north = np.radians(longitude), np.radians(latitude)
    return 2000 + 500 * np.sin(150 * np.cos(north) * np.cos(east)) * np.cos(150 * np.sin(north))


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (HILLS.values * 3937 / 1200, {"unit": "US survey foot"}),
        (HILLS.values * 3937 / 1200, {"crs": "EPSG:6318+6360"}),
        (HILLS.values - 20, {"crs": "EPSG:4979"}),
        (HILLS.values, {"driver": "AAIGrid", "crs": None}),
        (HILLS.values, {"driver": "GSBG", "crs": None}),
    ],
)
def test_units_and_datums_through_gdal(tmp_path, values, options):
    dem = ag.read_grid(raster(tmp_path / "a", values, **options))
    np.testing.assert_allclose(heights(dem, geoid_height=-20.0), HILLS, atol=1e-3)
    np.testing.assert_allclose(dem["latitude"], HILLS["latitude"], atol=2e-5)


def test_er_mapper(tmp_path):
    dem = ag.read_grid(raster(tmp_path / "a.ers", HILLS.values, driver="ERS"))
    np.testing.assert_allclose(dem, HILLS)


@pytest.mark.parametrize(
    ("values", "attrs"),
    [
        (-HILLS, {"positive": "down"}),
        (-HILLS, {"standard_name": "sea_floor_depth_below_sea_level"}),
        (HILLS / 1000, {"units": "km"}),
        (HILLS - 20, {"standard_name": "height_above_reference_ellipsoid"}),
    ],
)
def test_cf_attributes_in_a_file_and_in_memory(tmp_path, values, attrs):
    values.assign_attrs(attrs).rename("z").to_netcdf(tmp_path / "a.nc")
    for dem in (ag.read_grid(tmp_path / "a.nc"), values.assign_attrs(attrs)):
        np.testing.assert_allclose(heights(dem, geoid_height=-20.0), HILLS)


def test_what_cannot_be_converted_is_said(tmp_path):
    path = raster(tmp_path / "a.tif", HILLS.values, unit="cubits")
    with pytest.raises(
        ag.InputError, match=r"'cubits', is no known length; give `read_grid\(unit="
    ):
        heights(ag.read_grid(path))
    with pytest.warns(ag.AerogravWarning, match="heights are ellipsoidal"):
        heights(ag.read_grid(path, unit="m ellipsoidal"))
    projected = raster(
        tmp_path / "b.tif", HILLS.values, None, rasterio.Affine(90, 0, 5e5, 0, -90, 5e6)
    )
    with pytest.raises(ag.InputError, match=r"read_grid\(crs="):
        ag.read_grid(projected)
    assert float(ag.read_grid(projected, crs="EPSG:32632")["longitude"][0]) == pytest.approx(
        9, abs=0.001
    )


@pytest.mark.parametrize("dummy", [-9999, -32768, -3.4e38, -999, 9999])
def test_undeclared_dummies_are_voids(tmp_path, dummy):
    holed = HILLS.values.copy()
    holed[4:7, 8:11] = dummy
    with pytest.warns(ag.AerogravWarning, match="9 cells of .* are taken as missing"):
        dem = ag.read_grid(raster(tmp_path / "a.tif", holed))
    assert np.abs(heights(dem) - HILLS.values).max() < 150


def test_a_trench_may_be_9999_metres_deep():
    floor = -9990.0 - np.add.outer(np.arange(10), np.arange(10))
    np.testing.assert_equal(heights(dem_of(floor)), floor)


@pytest.mark.parametrize(
    ("crs", "longitude", "latitude", "turn"),
    [
        ("EPSG:3031", 0, -90, 0),
        ("EPSG:3031", 180, -80, 0),
        ("EPSG:32760", 180, -17, 0),
        ("EPSG:3413", 5, 89.8, 20),
    ],
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # Affine's own operator
@pytest.mark.filterwarnings("ignore:the DEM reaches over an ice sheet")
def test_projected_dems_at_the_poles_and_across_180_degrees(
    tmp_path, crs, longitude, latitude, turn
):
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    centre = rasterio.Affine.translation(
        *to_degrees.transform(longitude, latitude, direction="INVERSE")
    )
    transform = (
        centre * rasterio.Affine.rotation(turn) * rasterio.Affine(1e3, 0, -5e4, 0, -1e3, 5e4)
    )
    nodes = transform * np.meshgrid(np.arange(100) + 0.5, np.arange(100)[::-1] + 0.5)
    dem = ag.read_grid(
        raster(tmp_path / "a.tif", smooth(*to_degrees.transform(*nodes)), crs, transform)
    )
    error = np.abs(dem - smooth(dem["longitude"], dem["latitude"])).values
    assert np.nanmedian(error) < 0.1 and np.nanmax(error) < 8
    assert np.diff(dem["latitude"])[0] < 1.04e3 / 111e3 and np.isfinite(error).sum() > 9500
    points = {"longitude": [longitude], "latitude": latitude, "orthometric_height": 3000.0}
    reference = ag.Reference(terrain=0 * dem + 100, terrain_radius=np.inf)
    # A square plate, seen from 2,950 m over its middle.
    plate = 11.197 * 2 / np.pi * np.arcsin(1 / (1 + (2950 / 5e4) ** 2))
    assert ag.terrain_effect(reference, points)["terrain"][0] == pytest.approx(
        plate + 0.05, abs=0.04
    )


@pytest.mark.parametrize(
    ("crs", "west", "north", "first"),
    [("EPSG:4301", 138, 36, (138.00191, 35.80818)), ("EPSG:4807", 1, 50, (3.24109, 44.82448))],
)
def test_other_datums_and_meridians(tmp_path, crs, west, north, first):
    dem = ag.read_grid(
        raster(
            tmp_path / "a.tif", HILLS.values, crs, rasterio.Affine(0.01, 0, west, 0, -0.01, north)
        )
    )
    assert (float(dem["longitude"][0]), float(dem["latitude"][0])) == pytest.approx(first, abs=3e-5)
    np.testing.assert_equal(dem.values, HILLS.values)


def test_tiles_of_two_spacings_keep_the_finer(tmp_path):
    coarse = dem_of(np.tile(1000 + 15.0 * np.arange(14), (20, 1)), south=45 + 20 / 120)
    coarse["longitude"] = 10 + np.arange(14) / 80
    for name, tile in (("coarse.nc", coarse), ("fine.nc", HILLS)):
        ag.write(tile, tmp_path / name)
    dem = ag.read_grid([tmp_path / "coarse.nc", tmp_path / "fine.nc"])
    np.testing.assert_equal(dem.values[:20, :20], HILLS.values)
    np.testing.assert_allclose(dem.values[20:, :20], np.tile(1000 + 10.0 * np.arange(20), (20, 1)))


def test_a_cf_grid_with_all_its_trimmings(tmp_path):
    values = HILLS.values.copy()
    values[3, 3] = -700
    dataset = xr.Dataset(
        {
            "bed": (
                ("time", "row", "col"),
                values[None],
                {"valid_range": np.int16([-1000, 30000])},
            ),
            "source": (("row", "col"), values * 0),
            "row_bounds": (("row", "ends"), np.zeros((20, 2))),
        },
        {
            "row": ("row", HILLS["latitude"].values, {"units": "degree_N", "bounds": "row_bounds"}),
            "col": ("col", HILLS["longitude"].values, {"units": "degreesE"}),
            "time": ("time", [0.0], {"units": "months since 2000-01-01"}),
        },
    )
    packing = {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -32768}
    dataset.to_netcdf(tmp_path / "a.nc", encoding={"bed": packing})
    with pytest.raises(
        ag.InputError, match=r"grids are bed, source; choose one with `read_grid\(variable="
    ):
        ag.read_grid(tmp_path / "a.nc")
    np.testing.assert_equal(
        ag.read_grid(tmp_path / "a.nc", variable="bed").values, np.where(values < 0, np.nan, values)
    )


@pytest.mark.parametrize("header", ["", "lat,lon,z\n"])
def test_a_list_of_nodes(tmp_path, header):
    table = HILLS.to_dataframe("z").reset_index()[
        [*["latitude", "longitude"][:: 1 if header else -1], "z"]
    ]
    (tmp_path / "a.xyz").write_text(header + table.to_csv(header=False, index=False))
    np.testing.assert_equal(ag.read_grid(tmp_path / "a.xyz").values, HILLS.values)


def test_missing_values_and_rounded_steps_of_geoid_formats(tmp_path):
    (tmp_path / "a.gtx").write_bytes(struct.pack(">4d2i4f", 0, 0, 1, 1, 2, 2, 1, 2, 3, -2147479936))
    assert int(ag.read_grid(tmp_path / "a.gtx").isnull().sum()) == 1
    keys = (
        "lat min=0\nlat max=1\ndelta lat=1\nlon min=10\nlon max=40\ndelta lon=0.004167\nnodata=---"
    )
    (tmp_path / "a.isg").write_text(
        f"begin_of_head\n{keys}\nnrows=2\nncols=7201\nend_of_head\n" + "3 " * 14402
    )
    assert ag.read_grid(tmp_path / "a.isg")["longitude"].values[[0, 240, -1]] == pytest.approx(
        [10, 11, 40]
    )


def test_a_spacing_beyond_the_region_is_announced(solution):
    with pytest.warns(ag.AerogravWarning, match="100m is in arc minutes"):
        solution.grid("10/10.1/45/45.1", "100m", 0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["grid", "projected", "points", "observations", "lines"])
def test_what_is_written_passes_the_cf_checker(solution, scene, tmp_path, kind):
    results = {
        "grid": lambda: solution.grid("10/10.1/45/45.1", "2m", 0, "vertical_gradient"),
        "projected": lambda: solution.grid(
            "4.2e6/4.21e6/-2.97e6/-2.96e6", "5km", 0, crs="EPSG:3413"
        ),
        "points": lambda: solution.predict(scene.ground(), "deflection_east"),
        "observations": lambda: solution.observations,
        "lines": lambda: solution.lines,
    }
    ag.write(results[kind](), tmp_path / "a.nc")
    CheckSuite.load_all_available_checkers()
    passed, crashed = ComplianceChecker.run_checker(
        str(tmp_path / "a.nc"), ["cf:1.8"], 0, "normal", output_filename=str(tmp_path / "report")
    )
    assert passed and not crashed, (tmp_path / "report").read_text()
    assert kind != "observations" or len(
        ag.read_survey(tmp_path / "a.nc", columns={G: "observed"})
    ) == len(solution.observations)
