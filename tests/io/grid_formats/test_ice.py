"""Files in the layouts of BedMachine and Bedmap."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import aerograv as ag
from scenes import G

PLATE = 2 * np.pi * 6.6743e-11 * 1e5
X, Y = 1e6 + 2e3 * np.arange(-150, 151), 1e6 - 2e3 * np.arange(-60, 61)
#: The surface, the bed and the thickness: open sea, a shelf, and grounded ice.
ZONES = np.array([(0, -500, 0), (40, -500, 350), (1500, 200, 1300)], dtype="float32")
PLATES = PLATE * np.array(
    [-500 * 1640, -500 * 2670 + 190 * 1030 + 350 * 917, 200 * 2670 + 1300 * 917]
)


def layers():
    return np.moveaxis(
        ZONES[np.digitize(X, [0.9e6, 1.1e6])] + np.zeros((len(Y), 1, 1), "float32"), 2, 0
    )


def netcdf(path, names, error=30.0, blank_sea=False):
    surface, bed, thickness = layers()
    if blank_sea:
        surface, thickness = (np.where(surface == 0, np.nan, each) for each in (surface, thickness))
    attrs = {"units": "meters", "grid_mapping": "mapping"}
    grids = zip(names, (surface, bed, thickness, error + 0 * bed), strict=True)
    dataset = xr.Dataset(
        {name: (("y", "x"), values, attrs) for name, values in grids},
        {"x": ("x", X, {"units": "m"}), "y": ("y", Y, {"units": "m"})},
    )
    dataset["mapping"] = ((), 0, pyproj.CRS(3031).to_cf())
    dataset.to_netcdf(path)
    return path


def bedmachine(folder, **options):
    return netcdf(folder / "ice.nc", ("surface", "bed", "thickness", "errbed"), **options)


def bedmap3(folder):
    names = "surface_topography", "bed_topography", "ice_thickness", "bed_uncertainty"
    return netcdf(folder / "ice.nc", names, blank_sea=True)


def bedmap2(folder):
    place = rasterio.Affine(2e3, 0, X[0] - 1e3, 0, -2e3, Y[0] + 1e3)
    options = {
        "count": 1,
        "dtype": "int16",
        "crs": "EPSG:3031",
        "transform": place,
        "nodata": 32767,
    }
    for name, values in zip(("surface", "bed", "thickness"), layers(), strict=True):
        with rasterio.open(
            folder / f"bedmap2_{name}.tif", "w", "GTiff", len(X), len(Y), **options
        ) as file:
            file.write(np.where(values == 0, 32767, values).astype("int16"), 1)
    return folder / "bedmap2_surface.tif"


def places(x=(0.8e6, 1e6, 1.2e6), above=5.0):
    x = np.asarray(x)
    longitude, latitude = pyproj.Proj("EPSG:3031")(x, 1e6 + 0 * x, inverse=True)
    height = ZONES[np.digitize(x, [0.9e6, 1.1e6]), 0] + above
    return pd.DataFrame(
        {"longitude": longitude, "latitude": latitude, "orthometric_height": height}
    )


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # Affine's own operator
@pytest.mark.parametrize("layout", [bedmachine, bedmap3, bedmap2])
def test_the_file_works_with_no_further_option(cli, tmp_path, layout):
    places().to_csv(tmp_path / "at.csv", index=False)
    where = ("--at", tmp_path / "at.csv", "--placement", "free", "-o", tmp_path / "a.csv")
    done = cli("terrain", layout(tmp_path), *where, "--terrain-radius", "90km")
    assert done.status == 0 and "the bed beneath the ice" in done.out and not done.err
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv")["terrain"], PLATES, rtol=0.015)


def test_only_the_region_is_taken_and_a_named_variable_comes_alone(tmp_path):
    path, middle = bedmachine(tmp_path), places([1e6]).iloc[0]
    region = [
        middle["longitude"] - 0.5,
        middle["longitude"] + 0.5,
        middle["latitude"] - 0.1,
        middle["latitude"] + 0.1,
    ]
    part = ag.read_grid(path, region=region)
    assert part.size < ag.read_grid(path).size / 30 and float(part["bed"].median()) == -500
    assert "bed" not in ag.read_grid(path, variable="surface").coords
    with pytest.raises(ag.InputError, match="does not reach the region"):
        ag.read_grid(path, region="-100/-99/-76/-75")


@pytest.mark.slow
def test_the_beds_stated_error_widens_the_error_bars_most_where_it_is_near(tmp_path):
    middle = places([1.1e6]).iloc[0]
    region = [
        middle["longitude"] - 1.2,
        middle["longitude"] + 1.2,
        middle["latitude"] - 0.3,
        middle["latitude"] + 0.3,
    ]
    plan = ag.FlightPlan(region, line_spacing="10km", height=6000, sampling_rate=0.03)
    stds = []
    for error in (0.0, 200.0):
        reference = ag.Reference(
            terrain=ag.read_grid(bedmachine(tmp_path, error=error)), geoid_height=0
        )
        solution = ag.downward_continue(ag.simulate(plan, reference, ag.Noise(white=1)), reference)
        stds.append(solution.predict(places([1.085e6, 1.115e6]))[f"{G}_std"])
    shelf, sheet = np.sqrt(stds[1] ** 2 - stds[0] ** 2)
    assert 1 < sheet < shelf < 200 * 1670 * PLATE
