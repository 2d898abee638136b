"""A continental grid is read only where the job needs it."""

import tracemalloc

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import aerograv as ag

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # Affine's operator


@pytest.fixture
def small_continents(monkeypatch):
    monkeypatch.setattr("aerograv.io.grids._CONTINENTAL_NODES", 1000)


def relief(longitude, latitude):
    return 500 + 400 * np.sin(np.radians(longitude)) + 3 * latitude


def geographic(path, longitude, latitude):
    values = relief(longitude, latitude[:, None])
    xr.DataArray(values, {"lat": latitude, "lon": longitude}, name="z").to_netcdf(path)
    return path


@pytest.mark.parametrize(("middle", "crs"), [(0, None), (180, None), (180, "EPSG:4326")])
@pytest.mark.parametrize(
    "longitude", [np.arange(-180.0, 181), np.arange(0.5, 360), np.arange(180.0, -181, -1)]
)
def test_a_global_grid_is_cut_across_its_seam(small_continents, tmp_path, longitude, middle, crs):
    path = geographic(tmp_path / "a.nc", longitude, np.arange(30.0, -31, -1))
    grid = ag.read_grid(path, region=[middle - 5, middle + 5, 10, 14], crs=crs)
    assert grid.shape in ((9, 15), (9, 16)) and "region" in grid.attrs
    assert np.cos(np.radians(grid["longitude"].mean() - middle)) == pytest.approx(1)
    assert abs(grid - relief(grid["longitude"], grid["latitude"])).max() < 1e-9


def test_a_small_grid_stays_whole(tmp_path):
    path = geographic(tmp_path / "a.nc", np.arange(40.0), np.arange(40.0))
    grid = ag.read_grid(path, region="3/4/3/4")
    assert grid.shape == (40, 40) and "region" not in grid.attrs


def test_tiles_beyond_the_region_are_left_out(small_continents, tmp_path):
    axis = np.arange(20.0)
    paths = [geographic(tmp_path / f"{west}.nc", west + axis, axis) for west in (60, 40, 20, 0)]
    grid = ag.read_grid(paths, region="15/25/5/10")
    assert grid["longitude"].values.tolist() == list(range(13, 28)) and grid.notnull().all()
    with pytest.raises(ag.InputError, match="does not reach the region"):
        ag.read_grid(paths, region="15/25/55/60")


@pytest.mark.parametrize("angle", [0, 30])
def test_a_geotiff_is_cut_even_if_it_is_turned(small_continents, tmp_path, angle):
    cos, sin = 1e3 * np.cos(np.radians(angle)), 1e3 * np.sin(np.radians(angle))
    place = rasterio.Affine(cos, sin, 4e5, sin, -cos, 5e6)
    column, row = np.meshgrid(*[np.arange(200) + 0.5] * 2)
    x, y = 4e5 + cos * column + sin * row, 5e6 + sin * column - cos * row
    longitude, latitude = pyproj.Proj("EPSG:32632")(x, y, inverse=True)
    path = tmp_path / "a.tif"
    with rasterio.open(path, "w", "GTiff", 200, 200, 1, "EPSG:32632", place, "float64") as file:
        file.write(relief(longitude, latitude), 1)
    west, south = longitude[60, 140], latitude[60, 140]
    grid = ag.read_grid(path, region=[west, west + 0.1, south, south + 0.1])
    inside = grid.sel(longitude=slice(west, west + 0.1), latitude=slice(south, south + 0.1))
    error = (inside - relief(inside["longitude"], inside["latitude"])).to_numpy()
    assert grid.size < 1500 and inside.size > 70 and np.abs(error).max() < 1e-3


def test_the_command_cuts_at_the_terrains_radius(cli, monkeypatch, tmp_path):
    path = geographic(tmp_path / "a.nc", np.arange(0, 8, 0.05), np.arange(0, 8, 0.05))
    job = "terrain", path, "--region", "3/3.5/3/3.5", "--spacing", "0.5", "--height", "3000"
    runs = [cli(*job, "-o", tmp_path / "whole.csv")]
    monkeypatch.setattr("aerograv.io.grids._CONTINENTAL_NODES", 1000)
    runs += [cli(*job, "-o", tmp_path / "cut.csv")]
    assert "160 x 160" in runs[0].out and "77 x 77" in runs[1].out and "ends" not in runs[1].err
    whole, cut = (pd.read_csv(tmp_path / f"{name}.csv")["terrain"] for name in ("whole", "cut"))
    np.testing.assert_allclose(cut, whole, atol=0.02)


def sparse_continent(path, side):
    """A file that takes next to no room on the disk, with a patch of ice at 45 E, 77 S."""
    axis = 1e6 + 500.0 * (np.arange(side) - side // 2)
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        for name in "xy":
            file.createDimension(name, side)
            file.createVariable(name, "f8", name)[:] = axis
            file[name].units = "m"
        for name, height in (("surface", 1500), ("bed", 200)):
            patch = slice(side // 2 - 100, side // 2 + 100)
            file.createVariable(name, "i2", ("y", "x"), contiguous=True)[patch, patch] = height
    return path


@pytest.mark.parametrize("variable", [None, "bed"])
def test_memory_follows_the_region_and_not_the_file(tmp_path, monkeypatch, variable):
    path = sparse_continent(tmp_path / "a.nc", 2500)
    options = {"crs": "EPSG:3031", "region": "44.8/45.2/-77.1/-77", "variable": variable}
    monkeypatch.setattr("aerograv.io.files.large._MIN_LARGE_BYTES", 2**20)
    ag.read_grid(path, **options)  # for the imports
    tracemalloc.start()
    grid = ag.read_grid(path, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 4
    assert float(grid.median()) == (200 if variable else 1500)
    assert all("of its 2,500 x 2,500 nodes" in each["part"] for each in grid.attrs["inputs"])


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_large_file_that_is_cut_off_is_refused(tmp_path, monkeypatch, form):
    monkeypatch.setattr("aerograv.io.files.large._MIN_LARGE_BYTES", 0)
    dataset = xr.Dataset(coords={"lat": np.arange(50.0), "lon": np.arange(50.0)})
    dataset.assign(z=dataset["lat"] + dataset["lon"]).to_netcdf(tmp_path / "a.nc", format=form)
    assert ag.read_grid(tmp_path / "a.nc").max() == 98
    (tmp_path / "b.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-3000])
    with pytest.raises(ag.InputError, match="cut off"):
        ag.read_grid(tmp_path / "b.nc")


def test_a_geotiff_beyond_the_limits_gives_its_part(tmp_path):
    place, path = rasterio.Affine(1e-3, 0, 0, 0, -1e-3, 60), tmp_path / "a.tif"
    layout = {"tiled": True, "sparse_ok": True, "nodata": -1}
    with rasterio.open(
        path, "w", "GTiff", 40_000, 40_000, 1, "EPSG:4326", place, "int16", **layout
    ) as file:
        file.write(np.full((200, 200), 7, "int16"), 1, window=((9_950, 10_150), (19_950, 20_150)))
    assert (ag.read_grid(path, region="20/20.1/49.9/50") == 7).all()
    with pytest.raises(ag.InputError, match="above the limit"):
        ag.read_grid(path)


@pytest.mark.parametrize("name", ["a.nc", "a.tif"])
def test_info_thins_a_continent(cli, monkeypatch, tmp_path, name):
    axis = np.arange(41.0)
    ag.write(ag.read_grid(geographic(tmp_path / "z.nc", axis, axis)).to_dataset(), tmp_path / name)
    monkeypatch.setattr("aerograv.io.grids._MAX_OVERVIEW_NODES", 1000)
    monkeypatch.setattr("aerograv.io.grids._THINNED_NODES", 120)
    printed = cli("info", tmp_path / name).out
    assert "11 x 11 of its 41 x 41 nodes" in printed and "500 to 877.115" in printed
