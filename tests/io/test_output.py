"""What is written lies where it should, keeps the user's columns, and harms no other file."""

import os
import warnings

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import aerograv as ag
from aerograv.data.grids.projected import ProjectedNodes
from aerograv.io.output import output_format
from scenes import G, random_model

MODEL = random_model(8)


def projected_systems():
    """All of EPSG's that PROJ knows. Unless AEROGRAV_EVERY_CRS is set, one of each kind."""
    kinds = {}
    for each in pyproj.database.query_crs_info("EPSG", "PROJECTED_CRS"):
        crs = pyproj.CRS.from_epsg(each.code)
        axes = tuple((axis.direction, axis.unit_name) for axis in crs.axis_info)
        kind = each.projection_method_name, axes, crs.prime_meridian.longitude != 0
        kinds.setdefault(each.code if os.environ.get("AEROGRAV_EVERY_CRS") else kind, crs)
    return list(kinds.values())


def misplacement(crs, folder):
    """In m, how far from its place GDAL puts a node, in each format that is not refused."""
    area, name = crs.area_of_use, crs.to_string()
    middle = area.west + (area.east - area.west) % 360 / 2, (area.south + area.north) / 2
    try:
        x, y = pyproj.Transformer.from_crs(4326, crs.to_2d(), always_xy=True).transform(*middle)
        nodes = ProjectedNodes.covering((x, x + 3000, y, y + 2000), 1000, name)
    except (ag.InputError, pyproj.exceptions.ProjError):
        return {}
    grid, misses = nodes.dataset({G: np.arange(12.0)}, {"quantity": G}), {}
    ag.write(grid, folder / "a.csv")
    assert pd.read_csv(folder / "a.csv")["latitude"][6] == pytest.approx(nodes.flat()[1][6])
    for suffix in (".nc", ".tif"):
        try:
            output_format(folder / f"a{suffix}", True, G, name)
        except ag.InputError:
            continue
        ag.write(grid, folder / f"a{suffix}")
        with rasterio.open(
            f"netcdf:{folder}/a.nc:{G}" if suffix == ".nc" else folder / "a.tif"
        ) as file:
            place = file.xy(*np.argwhere(file.read(1) == 6)[0])
            read = pyproj.CRS(file.crs.to_wkt(version="WKT2_2019"))
        there = pyproj.Transformer.from_crs(read, crs.to_2d(), always_xy=True).transform(*place)
        misses[suffix] = np.hypot(there[0] - nodes.x[2], there[1] - nodes.y[1])
    return misses


@pytest.mark.slow
def test_every_projected_system_lands_in_its_place_or_is_refused(tmp_path):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "no datum shift")
        misses = {crs.to_string(): misplacement(crs, tmp_path) for crs in projected_systems()}
    assert {name: each for name, each in misses.items() if not max([0, *each.values()]) < 0.1} == {}
    assert np.mean([len(each) == 2 for each in misses.values()]) > 0.7
    assert {each.name for each in tmp_path.iterdir()} == {"a.csv", "a.csv.json", "a.nc", "a.tif"}


@pytest.mark.parametrize("code", [28992, 3857, 2048, 27572])
def test_systems_that_cf_cannot_name_keep_their_text(code, tmp_path):
    misses = misplacement(pyproj.CRS.from_epsg(code), tmp_path)
    assert len(misses) == 2 and max(misses.values()) < 0.01
    assert "standard_parallel" not in xr.load_dataset(tmp_path / "a.nc")["crs"].attrs


def test_a_system_that_a_gis_would_misread_is_refused_before_the_fit(cli, files, tmp_path):
    """GDAL reads this projection of the sphere as that of the ellipsoid, 6 km away."""
    grid = "--grid-crs", "EPSG:9311", "--region", "0/1e4/0/1e4", "--spacing", "5km", "--height", 0
    done = cli("continue", files.survey, *grid, "-o", tmp_path / "a.nc")
    assert done.status == 2 and done.err.count("\n") == 1 and "write .csv" in done.err


@pytest.mark.parametrize(
    ("crs", "region", "cause"),
    [
        ("EPSG:32613", "-105.9/-104.6/37.8/38.8", "looks like degrees"),
        ("EPSG:2193", "5400000/5410000/1700000/1710000", "far outside .* eastings first"),
    ],
)
def test_a_region_that_cannot_be_meant_is_questioned(crs, region, cause):
    spacing = 0.1 if "degrees" in cause else 1000
    with pytest.warns(ag.AerogravWarning, match=cause):
        ag.synthesize(MODEL, region=region, spacing=spacing, height=0, crs=crs)


def test_a_grid_passes_xarrays_own_writer_and_keeps_its_metadata(solution, tmp_path):
    grid = solution.grid("9.9/10.1/44.9/45.1", "5m", 0)
    assert grid.attrs["self_check"] == solution.metadata["self_check"]
    assert grid.attrs["findings"] == solution.metadata["findings"]
    grid.isel(latitude=slice(2)).to_netcdf(tmp_path / "a.nc")
    assert '"passed": true' in xr.load_dataset(tmp_path / "a.nc").attrs["self_check"]
    ag.write(grid, tmp_path / "b.nc")
    ag.write(xr.load_dataset(tmp_path / "b.nc", decode_coords="all"), tmp_path / "c.nc")
    xr.testing.assert_identical(*(xr.load_dataset(tmp_path / f"{name}.nc") for name in "bc"))


def test_other_columns_go_through_as_text(cli, files, tmp_path):
    (tmp_path / "at.csv").write_text(
        "id,lon,lat,name,height,=x/y,gravity_disturbance\n"
        '007,10,45,NA,0,1.50,3\n008,10.1,45,"=1+1, b",0,,4\n'
    )
    job = "synthesize", files.model, "--at", tmp_path / "at.csv", "--quantity", "height_anomaly"
    for name in ("a.csv", "a.nc"):
        assert cli(*job, "-o", tmp_path / name).status == 0
    written = pd.read_csv(tmp_path / "a.csv", dtype=str, keep_default_na=False)
    assert written.iloc[:, 4:].to_dict("list") == {
        "id": ["007", "008"],
        "name": ["NA", "'=1+1, b"],
        "'=x/y": ["1.50", ""],
    }
    assert xr.load_dataset(tmp_path / "a.nc")["id"].values.tolist() == ["007", "008"]


def test_a_geoid_needs_no_heights_and_is_that_of_the_grids_node(cli, files, tmp_path):
    (tmp_path / "at.csv").write_text("longitude,latitude\n10.5,45.5\n")
    job = "synthesize", files.model, "--quantity", "geoid_height", "-o", tmp_path / "a.csv"
    values = []
    for where in (("--at", tmp_path / "at.csv"), ("--region", "10.5/11/45.5/46", "--spacing", 0.5)):
        assert cli(*job, *where).status == 0
        values.append(pd.read_csv(tmp_path / "a.csv")["geoid_height"][0])
    assert values[0] == pytest.approx(values[1], abs=1e-5)


def test_replacing_a_file_takes_its_companions_and_keeps_its_mode(tmp_path):
    grid = ag.synthesize(MODEL, region="10/11/45/46", spacing=0.5, height=0)
    for name in ("a.tif", "a.tif.ovr", "a.tif.aux.xml", "a.csv.json", "a.csv"):
        (tmp_path / name).write_text("old")
    (tmp_path / "a.tif").chmod(0o640)
    ag.write(grid, tmp_path / "a.tif")
    ag.write(pd.DataFrame({"bias": [1.0]}), tmp_path / "a.csv")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.csv", "a.tif"]
    assert os.name == "nt" or (tmp_path / "a.tif").stat().st_mode & 0o777 == 0o640
    (tmp_path / "a.csv").chmod(0o444)
    with pytest.raises(ag.InputError, match="write-protected"):
        ag.write(grid, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().split() == ["bias", "1.0"]
