"""Grids whose nodes are not evenly spaced, in each format that lists its nodes."""

import numpy as np
import pyproj
import pytest
import xarray as xr

import aerograv as ag
from aerograv.data.grids.raster import Raster
from fuzzing import fuzz


def hill(longitude, latitude):
    return 300 + 1200 * np.exp(-((longitude - 110) ** 2 + (latitude - 40) ** 2) / 0.08**2)


def error_of(grid):
    return float(abs(grid - hill(grid["longitude"], grid["latitude"])).max())


def array_over(longitude, latitude):
    values = hill(longitude, latitude[:, None])
    return xr.DataArray(values, {"latitude": latitude, "longitude": longitude}, name="z")


def mercator(half):
    """Cells of one minute, from the north."""
    steps = np.arange(-half, half) + 0.5
    isometric = np.arcsinh(np.tan(np.radians(40))) - np.radians(steps / 60)
    return array_over(110 + steps / 60, np.degrees(np.arctan(np.sinh(isometric))))


def listed(path, longitude, latitude, values=None, head=""):
    values = hill(longitude, latitude) if values is None else values
    rows = np.column_stack([np.ravel(each) for each in (longitude, latitude, values)])
    np.savetxt(path, rows, "%.4f", header=head, comments="")
    return path


def written(array, path):
    nodes = np.meshgrid(array["longitude"], array["latitude"])
    if path.suffix == ".nc":
        array.to_netcdf(path)
    elif path.suffix == ".isg":
        head = f"begin_of_head\ndata format : sparse\nnrows = {array.size}\nncols = 3\nend_of_head"
        listed(path, *nodes[::-1], array, head)
    else:
        listed(
            path, *nodes, array, "grid_format long_lat_value\nend_of_head" * (".gdf" in path.name)
        )
    return path


@pytest.mark.parametrize(
    ("half", "suffix"), [(30, ".xyz"), (60, ".xyz"), (30, ".gdf"), (30, ".isg"), (60, ".nc")]
)
def test_mercators_latitudes_are_taken_as_they_are(tmp_path, half, suffix):
    grid = ag.read_grid(written(mercator(half), tmp_path / f"a{suffix}"))
    assert error_of(grid) < 1.5 and "unevenly spaced" in grid.attrs["notes"]
    assert np.ptp(np.diff(grid["latitude"])) < 1e-12


def test_so_are_those_of_an_array_and_the_axes_of_a_projected_grid(tmp_path):
    raster = Raster.from_array(mercator(60))
    assert np.abs(raster.values.ravel() - hill(*raster.flat())).max() < 1
    utm = pyproj.Proj("EPSG:32649")
    x, y = (each + 6e3 * np.sinh(np.linspace(-2, 2, 81)) for each in utm(110, 40))
    values = hill(*utm(*np.meshgrid(x, y[::-1]), inverse=True))
    xr.DataArray(values, {"y": y[::-1], "x": x}, name="z").to_netcdf(tmp_path / "a.nc")
    assert error_of(ag.read_grid(tmp_path / "a.nc", crs="EPSG:32649")) < 3


def test_rounded_coordinates_are_even_and_leave_the_values_alone(tmp_path):
    array = array_over(110 + np.arange(-20, 20) / 240, 40 + np.arange(-20, 20) / 240).round(2)
    longitude, latitude = np.meshgrid(array["longitude"], array["latitude"])
    longitude[::3, 5] += 1e-4  # rounded the other way
    grid = ag.read_grid(listed(tmp_path / "a.xyz", longitude, latitude, array))
    np.testing.assert_array_equal(grid, array)


def test_a_cliff_gets_no_ripple_and_a_void_does_not_grow():
    array = mercator(60)
    array[:] = np.where(array["latitude"] > 40, 900.0, 0.0)[:, None]
    array[20, 7] = np.nan
    values = Raster.from_array(array).values
    assert (np.nanmin(values), np.nanmax(values), np.isnan(values).sum()) == (0, 900, 1)


def test_rows_that_a_list_leaves_out_are_voids(tmp_path):
    array = array_over(110 + np.arange(-15, 15) / 100, 40 + np.arange(-15, 15) / 100)
    grid = ag.read_grid(written(array.drop_isel(latitude=[4, 14, 15, 16]), tmp_path / "a.xyz"))
    array[[4, 14, 15, 16]] = np.nan
    np.testing.assert_allclose(grid, array, atol=1e-3)


@pytest.mark.parametrize(("seam", "west"), [(180, -180), (0, 0)])
def test_a_list_may_cross_the_seam_of_its_longitudes(tmp_path, seam, west):
    east, north = np.meshgrid(np.arange(-3.0, 4), np.arange(5.0))
    grid = ag.read_grid(listed(tmp_path / "a.xyz", (seam + east - west) % 360 + west, north, east))
    assert (grid["longitude"] - seam).values.tolist() == grid[0].values.tolist() == list(east[0])


@pytest.mark.parametrize("suffix", [".xyz", ".nc"])
def test_a_projected_grid_that_lists_longitudes_and_latitudes(tmp_path, suffix):
    utm, path = pyproj.Proj("EPSG:32648"), tmp_path / f"a{suffix}"
    axes = (each + 500.0 * np.arange(-30, 31) for each in utm(110, 40))
    longitude, latitude = utm(*np.meshgrid(*axes), inverse=True)
    if suffix == ".nc":
        columns = {"lon": longitude, "lat": latitude, "z": hill(longitude, latitude)}
        xr.Dataset({key: (("j", "i"), each) for key, each in columns.items()}).to_netcdf(path)
    else:
        listed(path, longitude, latitude)
    grid = ag.read_grid(path)
    assert error_of(grid) < 4 and 0 < grid.isnull().mean() < 0.2


@pytest.mark.parametrize("count", [12, 400])
def test_scattered_points_and_flight_lines_are_no_grid(tmp_path, count):
    longitude, latitude = np.random.default_rng(1).random((2, count))
    along, across = np.meshgrid(np.arange(count) / count, np.arange(4.0))
    for places in ((longitude, latitude), (along + 0.3 * across, across + 0.1 * along)):
        with pytest.raises(ag.InputError, match="do not form a grid"):
            ag.read_grid(listed(tmp_path / "a.xyz", *places))


def test_an_axis_out_of_order_is_refused_and_a_repeated_node_is_named(tmp_path):
    with pytest.raises(ag.InputError, match="rows repeat or are out of order at 41"):
        Raster.from_array(array_over(np.arange(3.0), np.array([40.0, 42, 41, 43])))
    (tmp_path / "a.xyz").write_text("0 0 1\n1 0 2\n0 1 3\n1 1 4\n1 1 5\n")
    with pytest.warns(ag.AerogravWarning, match="listed again"):
        assert ag.read_grid(tmp_path / "a.xyz")[1, 1] == 5


@pytest.mark.slow
def test_damage_to_a_list_with_several_layers(tmp_path):
    table = mercator(3).to_dataframe().reset_index().assign(bed=-5.0)
    table.to_csv(tmp_path / "a.csv", index=False, float_format="%.4f")
    fuzz(ag.read_grid, tmp_path / "a.csv")
