import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import aerograv as ag
from aerograv.data.grids.nodes import GridNodes
from aerograv.io.grid_output import GRID_WRITERS, GridWriter
from scenes import dem_of


def surface(longitude, latitude):
    return 40 + 3 * longitude - 2 * latitude + longitude * latitude / 10


@pytest.fixture
def grid():
    nodes = GridNodes.covering("-8/-7/44/44.5", "1m")
    values = surface(*nodes.flat())
    return nodes.dataset(
        {"geoid_height": values, "geoid_height_std": 0 * values + 0.01},
        {"quantity": "geoid_height", "noise": {"a": 1.5}},
    )


@pytest.mark.parametrize("suffix", [".nc", ".tif", ".gri", ".isg", ".gtx"])
def test_written_grids_read_back(tmp_path, grid, suffix):
    grid["geoid_height"][3, 4] = np.nan
    ag.write(grid, tmp_path / f"a{suffix}")
    back = ag.read_grid(tmp_path / f"a{suffix}")
    np.testing.assert_allclose(back, grid["geoid_height"], atol=1e-4)
    for axis in ("longitude", "latitude"):
        np.testing.assert_allclose(back[axis], grid[axis], atol=1e-9)


@pytest.mark.parametrize("suffix", [".nc", ".tif", ".isg", ".gtx"])
def test_gdal_finds_each_value_in_its_place(tmp_path, grid, suffix):
    ag.write(grid, tmp_path / f"a{suffix}")
    with rasterio.open(
        f"netcdf:{tmp_path}/a.nc:geoid_height" if suffix == ".nc" else tmp_path / f"a{suffix}"
    ) as file:
        assert file.xy(0, 0) == pytest.approx((-8, 44.5), abs=1e-8)
        assert next(file.sample([(-7.25, 44.1)]))[0] == pytest.approx(
            surface(-7.25, 44.1), abs=1e-4
        )


@pytest.mark.parametrize("suffix", [".gtx", ".tif"])
@pytest.mark.parametrize("quasigeoid", [False, True])
def test_proj_applies_the_geoid(tmp_path, grid, suffix, quasigeoid):
    if quasigeoid:
        heights = grid["geoid_height"]
        grid = grid.assign(geoid_height=heights + 1, height_anomaly=heights)
        grid.attrs["quantity"] = "height_anomaly"
    ag.write(grid, tmp_path / f"a{suffix}")
    shift = pyproj.Transformer.from_pipeline(
        f"+proj=vgridshift +grids={tmp_path}/a{suffix} +multiplier=1"
    )
    assert shift.transform(-7.253, 44.111, 0)[2] == pytest.approx(surface(-7.253, 44.111), abs=1e-4)


@pytest.mark.skipif(not shutil.which("gmt"), reason="GMT is not installed")
@pytest.mark.parametrize("suffix", [".nc", ".tif"])
def test_gmt_reads_the_grid(tmp_path, grid, suffix):
    ag.write(grid, tmp_path / f"a{suffix}")
    command = ["gmt", "grdtrack", f"-Ga{suffix}{'=gd+b0' * (suffix == '.tif')}"]
    printed = subprocess.run(
        command, input="-7.253 44.111", cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert float(printed.stdout.split()[2]) == pytest.approx(surface(-7.253, 44.111), abs=1e-4)


def test_gravsoft_is_a_stream_and_does_not_drift(tmp_path):
    values = " ".join(["5"] * 600 + ["9999"] + ["7"] * 601)
    (tmp_path / "a").write_text(
        f"0 0.016667 10\n 20 0.016667 0.016667\n{values}\n 0 1 0 1 1 1 1 2 3 4"
    )
    grid = ag.read_grid(tmp_path / "a")
    assert (grid.shape, float(grid["longitude"][300]), float(grid[0, 0])) == ((2, 601), 15, 7)
    assert np.isnan(grid[1, -1])
    (tmp_path / "a").write_text("0 1 0 1 1 1\n1 2 3")
    with pytest.raises(ag.InputError, match="4 values, and 3 follow"):
        ag.read_grid(tmp_path / "a")


@pytest.mark.parametrize("limits", [("-0°30'00\"", "1°30'00\""), ("0", "1")])
def test_isg_limits_are_edges_or_nodes(tmp_path, limits):
    keys = "".join(
        f"{axis} min = {limits[0]}\n{axis} max = {limits[1]}\ndelta {axis} = 1\n"
        for axis in ("lon", "lat")
    )
    (tmp_path / "a.isg").write_text(
        f"text\nbegin_of_head\nnodata = -9999\nncols = 2\nnrows = 2\n{keys}end_of_head\n1 2\n3 "
        f"-9999\n"
    )
    grid = ag.read_grid(tmp_path / "a.isg")
    assert grid["latitude"].values.tolist() == grid["longitude"].values.tolist() == [0, 1]
    np.testing.assert_equal(grid.values, [[3, np.nan], [1, 2]])


def test_hgt_tiles_join_across_the_date_line(tmp_path):
    for name, first in (("S17E179.hgt", 0), ("S17W180.hgt", 4)):
        heights = np.add.outer(-100 * np.arange(5), first + np.arange(5))
        heights[2, 1] = -32768
        heights.astype(">i2").tofile(tmp_path / name)
    grid = ag.read_grid(sorted(tmp_path.iterdir()))
    assert grid.sel(latitude=-16).values.tolist() == list(range(9))
    assert (float(grid["longitude"][-1]), int(grid.isnull().sum())) == (181, 2)


def test_a_projected_geotiff_is_resampled(tmp_path):
    east, north = np.meshgrid(4e5 + 100 * np.arange(80) + 50, 3.8e6 - 100 * np.arange(60) - 50)
    values = 1000 * surface(*pyproj.Proj("EPSG:32611")(east, north, inverse=True))
    transform = rasterio.Affine(100, 0, 4e5, 0, -100, 3.8e6)
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 80, 60, 1, "EPSG:32611", transform, "float64"
    ) as file:
        file.write(values - values.mean(), 1)
    grid = ag.read_grid(tmp_path / "a.tif")[5:-5, 5:-5]
    assert (
        abs(grid + values.mean() - 1000 * surface(grid["longitude"], grid["latitude"])).max() < 0.3
    )


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_in_either_row_order_but_not_cut_off(tmp_path, form):
    dem = dem_of(np.arange(2000.0).reshape(40, 50))
    dem[::-1].T.rename(latitude="y", longitude="x").to_netcdf(tmp_path / "a.nc", format=form)
    np.testing.assert_equal(ag.read_grid(tmp_path / "a.nc").values, dem.values)
    (tmp_path / "b.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-3000])
    with pytest.raises(ag.InputError, match="cut off"):
        ag.read_grid(tmp_path / "b.nc")


def test_metadata_goes_inside_or_beside(tmp_path, grid):
    for name in ("a.nc", "a.csv"):
        ag.write(grid, tmp_path / name)
    assert json.loads(xr.load_dataset(tmp_path / "a.nc").attrs["noise"]) == {"a": 1.5}
    assert json.loads((tmp_path / "a.csv.json").read_text())["noise"] == {"a": 1.5}


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.nc"])
def test_names_stay_text_and_read_back(tmp_path, name):
    lines = ["=cmd()", "@a", "-5", 'b,"c']
    table = pd.DataFrame(
        {"line": lines, "longitude": 1.0, "latitude": 2.0, "height": 3.0, "gravity_anomaly": 4.0}
    )
    ag.write(table, tmp_path / name)
    assert ag.read_survey(tmp_path / name).data["line"].tolist() == lines
    assert name == "a.nc" or pd.read_csv(tmp_path / name)["line"].tolist()[:3] == [
        "'=cmd()",
        "'@a",
        "-5",
    ]


def test_a_failed_write_keeps_the_old_file(tmp_path, grid, monkeypatch):
    def fail(_, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "a.gri").write_text("old")
    monkeypatch.setitem(GRID_WRITERS, ".gri", GridWriter(fail, "main"))
    with pytest.raises(ag.InputError, match="No space left"):
        ag.write(grid, tmp_path / "a.gri")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.gri", "old")]
