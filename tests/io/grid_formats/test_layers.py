"""A file with several layers gives the one that was asked for."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import aerograv as ag

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # Affine's operator

X = 1e6 + 2e3 * np.arange(-12, 13)
ELLIPSOIDAL = "height_above_reference_ellipsoid"
HUGHES = {
    "grid_mapping_name": "polar_stereographic",
    "latitude_of_projection_origin": -90.0,
    "standard_parallel": -71.0,
    "straight_vertical_longitude_from_pole": 0.0,
    "semi_major_axis": 6378273.0,
    "inverse_flattening": 298.27940504282,
}
POINT = pd.DataFrame(
    [[*pyproj.Proj("EPSG:3031")(1e6, 1e6, inverse=True), 2000.0]],
    columns=["longitude", "latitude", "orthometric_height"],
)


def polar(path, layers, mapping=None, **attrs):
    """Each layer is its values, or those and its attributes."""
    dataset = xr.Dataset(coords={"x": ("x", X, {"units": "m"}), "y": ("y", X, {"units": "m"})})
    for name, layer in layers.items():
        values, more = layer if isinstance(layer, tuple) else (layer, {})
        described = {"units": "meters", "grid_mapping": "mapping"} | more
        dataset[name] = ("y", "x"), values + np.zeros((len(X), len(X))), described
    dataset["mapping"] = (), 0, mapping or pyproj.CRS(3031).to_cf()
    dataset.assign_attrs(attrs).to_netcdf(path)
    return path


def effect(terrain, **options):
    reference = ag.Reference(terrain=terrain, terrain_radius="15km", geoid_height=40, **options)
    return ag.terrain_effect(reference, POINT)["terrain"][0]


@pytest.fixture(scope="module")
def right(tmp_path_factory):
    """The effect of ice from 200 m up to 1,500 m, from files of one layer."""
    folder = tmp_path_factory.mktemp("layers")
    surface, bed = (ag.read_grid(polar(folder / f"{z}.nc", {"z": z})) for z in (1500, 200))
    return pytest.approx(effect(surface, bed=bed, cover="ice"), abs=0.05)


@pytest.fixture
def terrain(cli, tmp_path):
    """Runs the command, and returns the effect or else the message."""

    def run(*options, top=1500):
        POINT.to_csv(tmp_path / "at.csv", index=False)
        where = "--at", tmp_path / "at.csv", "-o", tmp_path / "a.csv", "--terrain-radius", "15km"
        done = cli("terrain", polar(tmp_path / "dem.nc", {"z": top}), *where, *options)
        return done.err if done.status else pd.read_csv(tmp_path / "a.csv")["terrain"][0]

    return run


@pytest.mark.parametrize(
    "layers",
    [
        {"surface": 1500, "bed": 200, "thickness": 1300},
        {"surface_topography": 1500, "bed_topography": 200},
        {"elevation": 1500, "Bedrock": 200},
        {"z": 1500, "b": (200, {"standard_name": "bedrock_altitude"})},
    ],
)
def test_the_bed_of_a_file_is_its_bed(terrain, right, tmp_path, layers):
    assert terrain("--bed", polar(tmp_path / "b.nc", layers), "--cover", "ice") == right


def test_so_it_is_in_python(right, tmp_path):
    both = ag.read_grid(polar(tmp_path / "b.nc", {"surface": 1500, "bed": 200}))
    assert effect(both.drop_vars("bed"), bed=both, cover="ice") == right
    assert effect(both, bed=both["bed"]) == right != effect(both, bed=both["bed"] + 500)
    with pytest.warns(ag.AerogravWarning, match="its own values are used"):
        assert effect(both + 300, bed=both - 1300) == pytest.approx(effect(both + 300))


def test_an_unclear_bed_is_chosen_by_name(terrain, right, tmp_path):
    bed = "--bed", polar(tmp_path / "b.nc", {"old": 900, "new": 200}), "--cover", "ice"
    assert "old, new; choose one with --bed-variable" in terrain(*bed)
    assert terrain(*bed, "--bed-variable", "new") == right


def test_bedmaps_bed_does_not_take_the_dems_kind_of_height(terrain, right, tmp_path):
    place = rasterio.Affine(2e3, 0, X[0] - 1e3, 0, -2e3, X[-1] + 1e3)
    path = tmp_path / "bedmap2_bed.tif"
    with rasterio.open(path, "w", "GTiff", 25, 25, 1, "EPSG:3031", place, "int16") as file:
        file.write(np.full((25, 25), 200, "int16"), 1)
    datum = "--dem-unit", "m ellipsoidal", "--geoid-height", "40"
    assert terrain("--bed", path, "--cover", "ice", *datum, top=1540) == right


@pytest.mark.parametrize(
    ("surface", "bed"),
    [
        ((1540, {"standard_name": ELLIPSOIDAL}), (200, {"standard_name": "bedrock_altitude"})),
        ((1540, {"standard_name": ELLIPSOIDAL}), 240),
        (1500, (240, {"long_name": "bed elevation relative to the WGS84 ellipsoid"})),
    ],
)
def test_each_layer_has_its_own_kind_of_height(right, tmp_path, surface, bed):
    assert effect(ag.read_grid(polar(tmp_path / "a.nc", {"surface": surface, "bed": bed}))) == right


def test_the_density_of_a_file_is_its_density(terrain, tmp_path):
    path = polar(tmp_path / "b.nc", {"z": 1500, "density": (2000, {"units": "kg/m3"})})
    assert terrain("--density", path) == pytest.approx(terrain("--density", "2000"))


def test_the_columns_of_lists_are_layers(tmp_path):
    rows = "".join(f"{i % 3} {i // 3} 100 -50\n" for i in range(9))
    (path := tmp_path / "a.xyz").write_text("lon lat height floor\n" + rows)
    with pytest.raises(ag.InputError, match="its grids are height, floor"):
        ag.read_grid(path)
    assert ag.read_grid(path, variable="floor").mean() == -50
    head = "unit mgal\ngrid_format long_lat_height_value\nlongitude latitude h_over_geoid gravity\n"
    (path := tmp_path / "a.gdf").write_text(f"{head}end_of_head\n{rows}")
    grids = (ag.read_grid(path, variable=name) for name in (None, "h_over_geoid"))
    assert [(each.mean(), each.attrs["units"]) for each in grids] == [(-50, "mgal"), (100, "m")]


@pytest.mark.parametrize("attrs", [{"proj4": "+init=EPSG:3031"}, {}])
def test_bedmachines_ellipsoid_gives_way_to_its_system(tmp_path, attrs):
    path = polar(tmp_path / "a.nc", {"surface": 1500, "bed": X / 1e3}, HUGHES, **attrs)
    xr.testing.assert_allclose(ag.read_grid(path), ag.read_grid(path, crs="EPSG:3031"), rtol=1e-12)


def test_another_projection_in_an_attribute_is_named_and_not_used(tmp_path):
    mapping = HUGHES | {"semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563}
    with pytest.warns(ag.AerogravWarning, match="names another system"):
        grid = ag.read_grid(polar(tmp_path / "a.nc", {"z": 5}, mapping, proj4="EPSG:3413"))
    assert grid["latitude"].max() < -70


def test_the_bands_of_a_geotiff_are_layers(terrain, right, tmp_path):
    def bands(name, **heights):
        place, path = rasterio.Affine(2e3, 0, X[0] - 1e3, 0, -2e3, X[-1] + 1e3), tmp_path / name
        with rasterio.open(path, "w", "GTiff", 25, 25, 2, "EPSG:3031", place, "int16") as file:
            file.write(np.multiply.outer(list(heights.values()), np.ones((25, 25), int)))
            file.descriptions = tuple(heights)
        return path

    both = bands("a.tif", bed=200, surface=1500)
    assert effect(ag.read_grid(both)) == right == terrain("--bed", both, "--cover", "ice")
    assert ag.read_grid(bands("b.tif", error=3, elevation=70)).max() == pytest.approx(70)
    with pytest.warns(ag.AerogravWarning, match="band old is read, but its bands are old, new"):
        ag.read_grid(bands("c.tif", old=3, new=70))
