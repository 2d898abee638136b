"""Geoids as they are delivered: fitted, as differences, and on projected grids."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import aerograv as ag
from aerograv.data.points import Points
from aerograv.geoids.correction_surface import fit_surface
from scenes import G, rms

N = "geoid_height"
pytestmark = pytest.mark.filterwarnings("ignore:.*topographic bias")


@pytest.fixture(scope="module")
def solved(files):
    return ag.downward_continue(
        ag.read_survey(files.survey), ag.Reference(ag.read_model(files.model))
    )


def levelled(scene, count, seed, noise=0.01):
    """In a height system with a bias, a tilt of 3 mm/km and a bulge."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(-3e4, 3e4, (2, count))
    table = scene.at(x, y, 0.0).drop(columns=G)
    distortion = 0.4 + 3e-6 * y + 0.08 * np.exp(-(x**2 + y**2) / 1.5e4**2)
    return table.assign(
        **{N: scene.height_anomaly(table) + distortion + noise * random.normal(size=count)}
    )


def test_a_fitted_geoid_follows_the_height_system_and_not_its_blunders(scene, solved):
    marks, truth = levelled(scene, 80, 0), levelled(scene, 200, 1, noise=0.0)
    marks.loc[[5, 17, 40], N] += [0.3, -0.12, 1.0]
    with pytest.warns(ag.AerogravWarning, match="3 of 80 GNSS/levelling points disagree"):
        fit = ag.fit_geoid(solved, marks)
    assert np.flatnonzero(fit.table["flagged"]).tolist() == [5, 17, 40]
    assert fit.statistics["trend"] == "plane"
    assert 0.009 < fit.statistics["leave_one_out_rms"] < 0.014
    result = ag.geoid(solved, truth, fit=fit, relative_to=truth[::-1])
    miss = (result[N] - truth[N]).to_numpy()
    assert rms(miss) < 0.007 and 0.8 < rms(result[f"{N}_std"]) / rms(miss) < 2.5
    assert 0.8 < rms(result[f"{N}_difference_std"]) / rms(miss - miss[::-1]) < 2.5
    np.testing.assert_allclose(result[N] - result["correction"], ag.geoid(solved, truth)[N])


def test_leave_one_out_is_what_leaving_one_out_gives(scene):
    marks = levelled(scene, 30, 2)
    points = Points.of(marks["longitude"], marks["latitude"], 0.0)
    misfits = marks[N].to_numpy() - scene.height_anomaly(marks)
    surface, _, misses, _ = fit_surface(points, misfits, np.zeros(30), "plane")
    again = [surface.subset(np.arange(30) != i).at(points[[i]])[0] for i in range(30)]
    np.testing.assert_allclose(again - misfits, misses, atol=1e-9)


@pytest.mark.parametrize("count", [3, 8, 25, 100])
def test_sound_points_are_seldom_flagged_even_along_one_road(count):
    alarms = 0
    for seed in range(20):
        along, noise = np.random.default_rng(seed).normal(size=(2, count))
        points = Points.of(10 + along / 3, 45 + along / 5, 0.0)
        misfits = 0.02 * noise + 0.05 * np.sin(along)
        surface, flagged, _, _ = fit_surface(points, misfits, np.zeros(count), "auto")
        alarms += flagged.any()
        assert abs(surface.at(Points.of(10.3, 44.8, 0.0))) < 0.15
    assert alarms <= 1


def test_differences_are_better_known_than_heights(scene, solved):
    ground = scene.ground()
    result = ag.geoid(solved, ground, relative_to=ground[84:85])
    truth = scene.height_anomaly(ground)
    miss = result[f"{N}_difference"] - (truth - truth[84])
    stated = result[f"{N}_difference_std"]
    assert stated[84] < 1e-6 and stated[85] < stated[0] < result[f"{N}_std"][0]
    assert np.mean(abs(miss) <= 2 * stated + 1e-9) > 0.9
    with pytest.raises(ag.InputError, match="one for each of the 169 targets"):
        ag.geoid(solved, ground, relative_to=ground[:2])


@pytest.mark.slow
def test_the_command_fits_a_geoid_on_a_utm_grid(scene, solved, files, tmp_path):
    levelled(scene, 40, 3).to_csv(tmp_path / "gnss.csv", index=False)
    levelled(scene, 1, 4).to_csv(tmp_path / "base.csv", index=False)
    grid = "--grid-crs EPSG:32632 --region 570000/590000/4975000/4990000 --spacing 5km"
    command = (
        f"geoid {files.survey} --model {files.model} {grid} --fit gnss.csv --fit-table marks.csv "
        "--relative-to base.csv -o geoid.tif --report geoid.html"
    )
    subprocess.run(
        [sys.executable, "-m", "aerograv", *command.split()],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    longitude, latitude = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform(
        575e3, 4990e3
    )
    fit = ag.fit_geoid(solved, pd.read_csv(tmp_path / "gnss.csv"))
    expected = ag.geoid(
        solved, {"longitude": [longitude], "latitude": latitude, "height": 0.0}, fit=fit
    )
    with rasterio.open(tmp_path / "geoid.tif") as file:
        assert (file.crs.to_epsg(), file.shape, file.xy(0, 1)) == (32632, (4, 5), (575e3, 4990e3))
        assert file.read()[:2, 0, 1] == pytest.approx(
            expected[[N, f"{N}_std"]].iloc[0].tolist(), abs=1e-4
        )
        assert f"{N}_difference_std" in file.descriptions
    assert len(pd.read_csv(tmp_path / "marks.csv")["left_out"]) == 40
    page = (tmp_path / "geoid.html").read_text("utf-8")
    assert "Error against distance" in page and "leave one out rms" in page


@pytest.mark.filterwarnings("ignore:.*far from the data")
@pytest.mark.filterwarnings("ignore:.*far outside the area")
@pytest.mark.parametrize(
    ("crs", "region", "spacing", "step"),
    [
        ("EPSG:3413", "4.2e6/4.23e6/-2.97e6/-2.95e6", 10_000, 10_000),
        ("EPSG:2232", "3e6/3.1e6/1.5e6/1.6e6", "12km", 39_370),
    ],
)
def test_projected_grids_in_netcdf(solved, tmp_path, crs, region, spacing, step):
    grid = solved.grid(region, spacing, 500, crs=crs)
    ag.write(grid, tmp_path / "a.nc")
    back = xr.load_dataset(tmp_path / "a.nc")
    assert np.diff(back["x"]) == pytest.approx(step)
    node = back.isel(x=[2], y=[1])
    to_degrees = pyproj.Transformer.from_crs(
        pyproj.CRS.from_cf(back["crs"].attrs), 4326, always_xy=True
    )
    longitude, latitude = to_degrees.transform(node["x"], node["y"])
    there = solved.predict({"longitude": longitude, "latitude": latitude, "height": 500.0})
    assert node[G].item() == pytest.approx(there[G][0], abs=1e-3)
    with rasterio.open(f"netcdf:{tmp_path}/a.nc:{G}") as file:
        assert pyproj.CRS(file.crs.to_wkt()).equals(crs, ignore_axis_order=True)
    with pytest.raises(ag.InputError, match="a projected grid is written as"):
        ag.write(grid, tmp_path / "a.gri")
