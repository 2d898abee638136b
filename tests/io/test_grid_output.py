"""Written grids have the same values, blanks and places in other programs' readers, and in ours."""

import struct
import warnings

import numpy as np
import pyproj
import pytest
import rasterio

import aerograv as ag
from aerograv.data.grids.nodes import GridNodes
from aerograv.data.grids.projected import ProjectedNodes
from aerograv.io.output import output_format
from scenes import G

N = "geoid_height"
# A system, and a place in it.
PROJECTED = {
    "south": ("EPSG:28350", 117.1, -31.9),
    "US feet": ("EPSG:2263", -73.5, 40.8),
    "long parameters in feet": ("EPSG:2233", -105.0, 38.0),
    "feet": ("EPSG:2222", -110.2, 33.0),
    "antimeridian": ("EPSG:32760", 179.99, -17.0),
    "polar": ("EPSG:3031", 100.0, -75.0),
    "northing first": ("EPSG:2193", 175.0, -40.0),
    "Albers": ("EPSG:3577", 122.0, -22.0),
    "old datum": ("EPSG:21037", 37.5, -4.0),
    "no code": ("+proj=utm +zone=33 +datum=WGS84", 15.0, 60.0),
}
REGIONS = ["250/251.75/40/41", "179/180.75/-18/-17", "-1/0.75/50/51", "-106/-104.25/-41/-40"]


def field(longitude, latitude):
    """Linear in space, so that resampling keeps it."""
    east, north = np.radians(longitude), np.radians(latitude)
    return 900 * np.cos(north) * (np.cos(east) + 0.3 * np.sin(east)) + 500 * np.sin(north)


def projected(crs, longitude, latitude):
    """With cells that are twice as high as wide, and one blank node."""
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)
    nodes = ProjectedNodes.covering((x, x + 7000, y, y + 8000), 1000, crs)
    grid = nodes.dataset({G: field(*nodes.flat())}, {"quantity": G}).isel(y=slice(None, None, 2))
    grid[G][0, 1] = np.nan
    return grid


def geoid(region=REGIONS[0], spacing=0.25, **attrs):
    nodes = GridNodes.covering(region, spacing)
    values = field(*nodes.flat()) / 20
    variables = {N: values, f"{N}_std": 0 * values + 0.0123, "height_anomaly": values + 1}
    stated = {"quantity": N, "tide_system": "tide_free"} | attrs
    return nodes.dataset(variables, stated).isel(latitude=slice(None, None, 2))


def read_elsewhere(path):
    """Values in rows from the south, their x and y, and the system if that reader knows it."""
    if path.suffix == ".grd":
        import harmonica

        grid = harmonica.load_oasis_montaj_grid(path)
        return grid.to_numpy(), *np.meshgrid(grid["easting"], grid["northing"]), None
    with rasterio.open(path) as file:
        values = file.read(1, masked=True).astype(float).filled(np.nan) * file.scales[0]
        dx, _, west, _, dy, north = file.transform[:6]
        column, row = np.meshgrid(np.arange(file.width) + 0.5, np.arange(file.height) + 0.5)
        x, y = west + dx * column, north + dy * row
        return values[::-1], x[::-1], y[::-1], file.crs and file.crs.to_wkt(version="WKT2_2019")


def assert_ours_reads_the_field(path, scale, unit):
    read = ag.read_grid(path)
    expected = scale * field(*np.meshgrid(read["longitude"], read["latitude"]))
    assert read.attrs["units"] == unit and read.notnull().mean() > 0.3
    # Within half a cell of the rim, resampling repeats the outer nodes.
    assert np.nanmedian(np.abs(read - expected)) < 1e-3


@pytest.mark.parametrize("suffix", [".grd", ".ers", ".gxf", ".xyz"])
@pytest.mark.parametrize(
    "case",
    [
        each if each in ("south", "US feet") else pytest.param(each, marks=pytest.mark.slow)
        for each in PROJECTED
    ],
)
def test_a_projected_grid_keeps_its_values_and_places(tmp_path, case, suffix):
    grid, path = projected(*PROJECTED[case]), tmp_path / f"a{suffix}"
    in_metres = "feet" in case and suffix == ".gxf"
    if in_metres:
        with pytest.warns(match="coordinates in GXF are metres"):
            ag.write(grid, path)
    else:
        ag.write(grid, path)
    values, x, y, crs = read_elsewhere(path)
    np.testing.assert_allclose(values, grid[G], rtol=2e-7, atol=1e-6)
    if not in_metres:
        np.testing.assert_allclose([x, y], np.meshgrid(grid["x"], grid["y"]), rtol=0, atol=1e-6)
    if suffix != ".grd":
        there = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
        miss = pyproj.Geod(ellps="GRS80").inv(*there, grid["longitude"].data, grid["latitude"].data)
        # PROJ knows two ways from GDA94 to WGS 84, which end 1.8 m apart.
        assert miss[2].max() < (2 if case in ("south", "Albers") else 0.01)
    assert_ours_reads_the_field(path, 1, "mGal")


@pytest.mark.parametrize("suffix", [".grd", ".ers", ".gxf", ".xyz", ".bin", ".byn"])
@pytest.mark.parametrize("region", REGIONS)
def test_a_grid_in_degrees_keeps_its_values_and_places(tmp_path, region, suffix):
    grid, path = geoid(region), tmp_path / f"a{suffix}"
    grid[N][1, 1] = -1.0  # which starts like GXF's dummy
    if suffix != ".bin":
        grid[N][0, 1] = np.nan
    ag.write(grid, path)
    values, x, y, crs = read_elsewhere(path)
    np.testing.assert_allclose(values, grid[N], rtol=0, atol=5.1e-5)
    np.testing.assert_allclose((x[0] - grid["longitude"] + 180) % 360, 180, rtol=0, atol=1e-9)
    np.testing.assert_allclose(y[:, 0], grid["latitude"], rtol=0, atol=1e-9)
    assert suffix == ".grd" or pyproj.CRS(crs).is_geographic
    np.testing.assert_allclose(read_elsewhere(tmp_path / f"a_std{suffix}")[0], 0.0123, rtol=1e-6)
    np.testing.assert_allclose(ag.read_grid(path), grid[N], rtol=0, atol=5.1e-5)
    assert_ours_reads_the_field(path, 1 / 20, "m")


def test_geosofts_header_has_the_statistics_and_its_xml_the_system(tmp_path):
    import harmonica

    grid, path = projected(*PROJECTED["US feet"]), tmp_path / "a.grd"
    (tmp_path / "a.grd.gi").write_text("the old grid's system")
    ag.write(grid, path)
    header, values = harmonica.load_oasis_montaj_grid(path).attrs, grid[G]
    found = [header[f"grid_{name}"] for name in ("min", "max", "median", "mean", "variance")]
    assert found == pytest.approx(
        [float(each()) for each in (values.min, values.max, values.median, values.mean, values.var)]
    )
    assert header["n_valid_points"] == 39
    xml = (tmp_path / "a.grd.xml").read_text()
    assert 'wellknown_epsg="2263"' in xml and 'name="ftUS"' in xml
    assert not (tmp_path / "a.grd.gi").exists()
    (tmp_path / "a.grd.xml").write_text(xml[:200])
    with pytest.warns(match="damaged"), pytest.raises(ag.InputError, match="names no CRS"):
        ag.read_grid(path)


@pytest.mark.parametrize(
    ("frame", "datum"),
    [("EPSG:4939", "GDA94"), ("EPSG:7843", "GDA2020"), ("EPSG:6319", "EPSG:6318")],
)
def test_er_mapper_gets_its_own_name_of_a_frame_or_else_the_code(tmp_path, frame, datum):
    ag.write(geoid(frame=frame), tmp_path / "a.ers")
    assert f'Datum\t= "{datum}"' in (tmp_path / "a.ers").read_text()
    assert pyproj.CRS(read_elsewhere(tmp_path / "a.ers")[3]).is_geographic


def test_only_geosoft_holds_a_system_of_ones_own_making(tmp_path):
    crs = "+proj=laea +lat_0=10 +lon_0=20 +datum=WGS84 +units=ft"
    for suffix, cause in {".ers": "has no name for", ".gxf": "cannot state"}.items():
        with pytest.raises(ag.InputError, match=cause):
            output_format(tmp_path / f"a{suffix}", True, G, crs)
    ag.write(projected(crs, 21, 11), tmp_path / "a.grd")
    assert_ours_reads_the_field(tmp_path / "a.grd", 1, "mGal")


def test_no_line_of_gxf_is_too_long(tmp_path):
    ag.write(projected("EPSG:26954", -105, 39), tmp_path / "a.gxf")
    text = (tmp_path / "a.gxf").read_text()
    assert "\\\n" in text and max(map(len, text.splitlines())) <= 80
    read = pyproj.Proj(read_elsewhere(tmp_path / "a.gxf")[3])
    assert read(-105, 39) == pytest.approx(pyproj.Proj("EPSG:26954")(-105, 39), abs=1e-3)


def test_the_byn_header_says_what_the_surface_is(tmp_path):
    def fields(name, layout, offset):
        return struct.unpack_from(f"<{layout}", (tmp_path / name).read_bytes(), offset)

    canadian = {"frame": "EPSG:8254", "vertical_crs_name": "CGVD2013(CGG2013) height"}
    ag.write(geoid(**canadian, fit={"count": 9}, w0_m2_s2=62636856.0), tmp_path / "a.byn")
    assert fields("a.byn", "4i2h", 0) == (144_000, 147_600, -396_000, -389_700, 1800, 900)
    assert fields("a.byn", "h4x6h", 34) == (2, 0, 2, 1, 0, 1, 0)
    assert fields("a.byn", "2dh", 52) == (62636856.0, 3.986005e14, 0)
    assert (
        "errors of heights of a hybrid geoid, in NAD83(CSRS)"
        in (ag.read_grid(tmp_path / "a_std.byn").attrs["notes"])
    )
    stated = {"frame": "EPSG:7912", "ellipsoid": "WGS84", "tide_system": "zero_tide"}
    ag.write(geoid(**stated, quantity="height_anomaly"), tmp_path / "b.byn")
    assert fields("b.byn", "h4x4h", 34) == (0, 0, 1, 0, 1)
    assert fields("b.byn", "2h", 68) == (2, 2014)
    with pytest.warns(match="tide system is not known"):
        ag.write(geoid(tide_system="unknown"), tmp_path / "c.byn")


@pytest.mark.parametrize(
    ("name", "grid", "cause"),
    [
        ("a.bin", lambda: geoid().where(lambda grid: grid["latitude"] > 40), "no mark for blank"),
        ("a.byn", lambda: geoid("0/0.01/0/0.01", 0.001), "whole arc seconds"),
        ("a.byn", lambda: geoid("0/20/0/20", 5), "at most 32767"),
        ("a.byn", lambda: geoid(frame="EPSG:7843"), "but not GDA2020"),
        ("a.bin", lambda: geoid().rename({N: G}).assign_attrs(quantity=G), "holds geoid heights"),
        ("a.byn", lambda: projected(*PROJECTED["south"]), "a projected grid is written as"),
        ("a.grd", lambda: projected(*PROJECTED["south"]).isel(x=[0, 1, 3]), "not evenly spaced"),
        ("a.gxf", lambda: projected(*PROJECTED["south"]).isel(x=[0]), "at least two rows"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, grid, cause):
    with pytest.raises(ag.InputError, match=cause):
        ag.write(grid(), tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "region", ["0/2/88/90", "0/2/-90/-88", "358/360/0/2", "0/360/0/2", "-180/180/0/2", "-2/0/0/2"]
)
def test_a_warning_comes_just_if_gdal_would_not_open_an_ngs_grid(tmp_path, region):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        ag.write(geoid(region, 1), tmp_path / "a.bin")
    try:
        rasterio.open(tmp_path / "a.bin").close()
    except rasterio.errors.RasterioError:
        assert warned
    else:
        assert not warned
    assert ag.read_grid(tmp_path / "a.bin").notnull().all()
