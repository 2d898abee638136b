"""Geoids as they are delivered: fitted, as differences, and on projected grids."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import aerograv as ag
from aerograv.geoids.heights import GravimetricHeights, locate_targets
from aerograv.geoids.integral import Integral
from aerograv.pipeline.restore.targets import Targets
from scenes import G, Scene, dem_of, rms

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


def in_two_datums(scene, count, seed, noise=0.01):
    """Every third mark is in an old datum, whose geoid heights are 0.7 m larger."""
    marks, is_old = levelled(scene, count, seed, noise), np.arange(count) % 3 == 0
    return marks.assign(**{N: marks[N] + 0.7 * is_old}, datum=np.where(is_old, "old", "new"))


@pytest.mark.parametrize("column", ["campaign", "Height_Datum", "block"])
def test_points_get_the_offset_of_the_datum_that_they_name(scene, solved, column):
    marks, truth = in_two_datums(scene, 90, 0), in_two_datums(scene, 30, 1, noise=0.0)
    marks, truth = (each.rename(columns={"datum": column}) for each in (marks, truth))
    fit = ag.fit_geoid(solved, marks)
    old = fit.statistics["groups"]["old"]
    assert fit.statistics["reference_group"] == "new" and old["count"] == 30
    assert abs(old["offset"] - 0.7) < 3 * old["offset_std"] < 0.012
    assert fit.table["offset"].tolist() == [old["offset"], 0, 0] * 30
    named, unnamed = (
        ag.geoid(solved, each, fit=fit) for each in (truth, truth.drop(columns=column))
    )
    assert rms(named[N] - truth[N]) < 0.007 and column in named
    np.testing.assert_allclose(named[N] - unnamed[N], [old["offset"], 0, 0] * 10, atol=1e-9)
    with pytest.warns(ag.AerogravWarning, match="does not know, such as 'third'"):
        other = ag.geoid(solved, truth.assign(**{column: "third"}), fit=fit)
    assert other[N].equals(unnamed[N]) and other[f"{N}_std"].min() > 0.1


def test_a_name_for_each_mark_makes_no_groups(scene, solved):
    marks = levelled(scene, 20, 0).assign(project=range(20))
    with pytest.warns(ag.AerogravWarning, match="'project' has 20 names for 20"):
        assert "groups" not in ag.fit_geoid(solved, marks).statistics


def test_validation_keeps_gross_errors_and_offsets_out_of_the_baselines(scene, solved, tmp_path):
    marks = in_two_datums(scene, 90, 0)
    clean = ag.validate_geoid(solved, marks.assign(**{N: levelled(scene, 90, 0)[N]}).drop([4, 9]))
    marks.loc[[4, 9], N] += [50, -0.4]
    with pytest.warns(ag.AerogravWarning, match="2 of 90 GNSS/levelling points disagree"):
        dirty = ag.validate_geoid(solved, marks)
    assert np.flatnonzero(dirty.table["flagged"]).tolist() == [4, 9]
    pd.testing.assert_frame_equal(dirty.baselines, clean.baselines, rtol=0.01)
    assert dirty.baselines["pairs"].sum() == 29 * 28 / 2 + 59 * 58 / 2
    assert dirty.statistics["std"] > 5 and dirty.statistics["robust_std"] < 0.2
    assert dirty.statistics["std_screened"] == pytest.approx(clean.statistics["std"], rel=0.02)
    assert dirty.statistics["groups"]["old"]["offset"] == pytest.approx(-0.7, abs=0.012)
    ag.write_report(solved, tmp_path / "a.html", validation=dirty)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert all(each in page for each in ("<td>20 to 50</td>", "<td>old</td>", "are gross errors"))


@pytest.mark.parametrize("quantity", [N, "height_anomaly"])
def test_many_marks_with_two_heights_tell_their_quantity(files, quantity):
    plateau = dem_of(np.tile(np.linspace(0, 2500, 50), (40, 1)), west=9.25, south=44.4, step=0.03)
    survey = ag.read_survey(files.survey).data[::12].drop(columns=["line", "time"])
    solution = ag.downward_continue(
        ag.Survey(survey), ag.Reference(ag.read_model(files.model), None, plateau)
    )
    east, north = np.random.default_rng(0).uniform(-0.25, 0.25, (2, 300))
    marks = pd.DataFrame(
        {"longitude": 10 + east, "latitude": 45 + north, "height": 1700 * (east + 0.75)}
    )
    levels = marks["height"] - ag.geoid(solution, marks)[quantity]
    assert (
        ag.fit_geoid(solution, marks.assign(orthometric_height=levels)).statistics["quantity"]
        == quantity
    )


def test_the_command_reports_offsets_and_baselines(cli, scene, solved, tmp_path):
    solved.save(tmp_path / "solution.nc")
    for name, seed in (("fit", 0), ("check", 1)):
        marks = in_two_datums(scene, 60, seed).rename(columns={"datum": "origin"})
        marks.loc[7, N] += 20
        marks.replace({"origin": {"old": ""}}).to_csv(tmp_path / f"{name}.csv", index=False)
    check = tmp_path / "check.csv"
    done = cli(
        *("predict", tmp_path / "solution.nc", "--quantity", N, "--column", "campaign=origin"),
        *("--fit", tmp_path / "fit.csv", "--fit-table", tmp_path / "marks.csv"),
        *("--validate", check, "--at", check, "-o", tmp_path / "out.csv"),
    )
    assert done.status == 0 and "refers to campaign new (40 points)" in done.out
    assert "(none): +0.70" in done.out or "(none): +0.69" in done.out
    assert "without 1 gross errors" in done.out and "over 20 to 50 km: observed 0.01" in done.out
    assert pd.read_csv(tmp_path / "marks.csv")["offset"][0] == pytest.approx(0.7, abs=0.012)
    assert rms((pd.read_csv(tmp_path / "out.csv")[N] - marks[N]).drop(7)) < 0.016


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


@pytest.mark.filterwarnings("ignore:.*far outside the area")
@pytest.mark.parametrize(
    ("centre", "crs", "region", "spacing", "step"),
    [
        ((10.0, 45.0), "EPSG:3413", "4.2e6/4.23e6/-2.97e6/-2.95e6", 10_000, 10_000),
        ((-105.3, 39.35), "EPSG:2232", "3e6/3.1e6/1.5e6/1.6e6", "12km", 39_370),
    ],
)
def test_projected_grids_in_netcdf(tmp_path, centre, crs, region, spacing, step):
    """The data lie under the grid. Far from them every node would be 0, wherever it was put."""
    solved = ag.downward_continue(ground=Scene(*centre).ground(size=8))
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


def test_unresolved_errors_of_distant_points_add_up_in_a_difference(scene, solved):
    where = locate_targets(solved, Targets.at(scene.ground(size=2)))
    plain = GravimetricHeights.of(solved, where, Integral())
    rough = replace(plain, unresolved_error=np.full(4, 0.1))
    start, end = np.array([0, 0]), np.array([0, 3])
    with_it, without = (each[start].difference_variances([N], each[end]) for each in (rough, plain))
    np.testing.assert_allclose(with_it - without, [[0, 2 * 0.1**2]], atol=1e-3)


def test_an_integrals_degrees_may_be_any_sequence():
    forms = [100, 200], (100, 200), np.array([100, 200])
    assert len({Integral("stokes", "wong-gore", each) for each in forms}) == 1
