"""Heights in national frames, and geoids that PROJ applies."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import aerograv as ag
from scenes import G, Scene, dem_of, random_model

N, NAD83, ITRF = "geoid_height", "EPSG:6319", "EPSG:7912"
FLORIDA, REGION = Scene(-81.0, 27.0, half=20e3, masses=15), "-81.1/-80.9/26.9/27.1"
STATIONS = {"longitude": [-81.0, -81.01], "latitude": 27.0, "height": 10.0, "gravity": 979130.0}
pytestmark = pytest.mark.filterwarnings("ignore:.*topographic bias")


def moved(table, source=ITRF, target=NAD83):
    """By PROJ's own choice of a transformation."""
    names = ["longitude", "latitude", "height"]
    found = pyproj.Transformer.from_crs(source, target, always_xy=True).transform(
        *table[names].to_numpy().T, np.full(len(table), 2010.0)
    )
    return table.assign(**dict(zip(names, found[:3], strict=True)))


def by_proj(grid, table):
    """Heights above sea level."""
    shift = pyproj.Transformer.from_pipeline(f"+proj=vgridshift +grids={grid}")
    return shift.transform(table["longitude"], table["latitude"], table["height"])[2]


@pytest.fixture(scope="module")
def saved(files, tmp_path_factory):
    """A solution from lines that were given in NAD83."""
    path = tmp_path_factory.mktemp("florida") / "solution.nc"
    survey = ag.Survey(moved(FLORIDA.flight(step=1500.0, white=0.1)), crs=NAD83)
    ag.downward_continue(survey, ag.Reference(ag.read_model(files.model))).save(path)
    return path


def test_observed_heights_are_converted_once(cli, tmp_path):
    given = pd.DataFrame(STATIONS)
    given.to_csv(tmp_path / "a.csv", index=False)
    done = cli("reduce", tmp_path / "a.csv", "--crs", NAD83, "-o", tmp_path / "b.nc")
    assert (done.status, done.err) == (0, "") and "by -1.579 m" in done.out
    again = ag.Survey(ag.read_survey(tmp_path / "a.csv", crs=NAD83).data[::-1]).data[::-1]
    written = ag.read_survey(tmp_path / "b.nc", columns={"gravity": "gravity"}).data
    for table in (again, written):
        np.testing.assert_allclose(table[list(given)], moved(given, NAD83, ITRF), atol=1e-5, rtol=0)
        assert table.attrs["frame"] == ITRF


def test_a_projected_system_with_heights_and_observed_height_anomalies():
    x, y = pyproj.Transformer.from_crs(6318, 6346, always_xy=True).transform(-81, 27)
    table = {"easting": [x], "northing": y, "height": 10.0, "height_anomaly": -25.0}
    row = ag.Survey(table, crs="EPSG:6346+6319").data.iloc[0]
    assert [row["height"], row["height_anomaly"]] == pytest.approx([8.421, -26.579], abs=1e-3)


def test_a_route_that_passes_heights_unchanged_is_not_taken():
    """PROJ's first choice for GDA94 is 2-D. Its heights exceed GDA2020's by about 9 cm."""
    table = STATIONS | {"longitude": [134.0], "latitude": -25.0}
    assert ag.Survey(table, crs="EPSG:4939").data["height"][0] == pytest.approx(9.91, abs=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("crs", "said"), [("EPSG:4989", "heights stay in SIRGAS 2000"), ("EPSG:6318", "not converted")]
)
def test_heights_that_cannot_be_converted_are_declared(crs, said):
    survey = ag.Survey(STATIONS, crs=crs)
    assert survey.data["height"][0] == 10 and said in " ".join(survey.notes)


def test_a_frame_that_is_known_to_be_off_centre_is_warned_of():
    with pytest.warns(ag.AerogravWarning, match=r"stay in NAD83\(CSRS\), which is off by a metre"):
        ag.Survey(STATIONS, crs="EPSG:4955")


def test_results_come_back_in_the_frame_of_their_points(cli, saved, tmp_path):
    truth = FLORIDA.ground(size=4).drop(columns=G)
    results = {}
    for crs, points in ((ITRF, truth), (NAD83, moved(truth))):
        points.to_csv(tmp_path / "at.csv", index=False)
        where = "--at", tmp_path / "at.csv", "--crs", crs, "-o", tmp_path / "a.csv"
        assert cli("predict", saved, *where, "--quantity", "height_anomaly").status == 0
        result = pd.read_csv(tmp_path / "a.csv")
        assert json.loads((tmp_path / "a.csv.json").read_text())["frame"] == crs
        np.testing.assert_allclose(result[list(points)], points, atol=1e-6, rtol=0)
        results[crs] = result["height"] - result["height_anomaly"]
    np.testing.assert_allclose(results[NAD83], results[ITRF], atol=1e-4)
    np.testing.assert_allclose(results[ITRF], -FLORIDA.height_anomaly(truth), atol=0.1)


def test_proj_turns_national_heights_into_levelled_ones(cli, saved, tmp_path):
    """The marks hold both heights, and their datum lies 0.4 m below the geoid."""
    places = FLORIDA.ground(size=5).drop(columns=G)
    places = places[
        places["longitude"].between(-81.1, -80.9) & places["latitude"].between(26.9, 27.1)
    ]
    levelled = 0.4 - FLORIDA.height_anomaly(places)
    marks = moved(places)
    marks.assign(H=levelled).rename(columns={"height": "h"}).to_csv(tmp_path / "m.csv", index=False)
    job = "predict", saved, "--quantity", N, "--region", REGION, "--spacing", "1m"
    job += "--fit", tmp_path / "m.csv", "--vertical-crs", "EPSG:5703"
    cases = [
        (("--crs", NAD83), marks, 6319),
        (("--frame", "EPSG:6318"), marks, 6319),
        (("--crs", NAD83, "--frame", ITRF), places, 7912),
    ]
    for number, (options, points, code) in enumerate(cases):
        path = tmp_path / f"{number}.tif"
        done = cli(*job, *options, "-o", path)
        assert done.status == 0 and "labelled" not in done.err, done.err
        np.testing.assert_allclose(by_proj(path, points), levelled, atol=0.01)
        with rasterio.open(path) as file:
            assert (file.crs.to_epsg(), file.tags()["target_crs_epsg_code"]) == (code, "5703")


def test_marks_without_a_frame_are_in_that_of_the_result(files):
    reference = ag.Reference(ag.read_model(files.model))
    solution = ag.downward_continue(FLORIDA.flight(step=2500.0), reference)
    places = FLORIDA.ground(size=3).drop(columns=G)
    marks = moved(places)
    marks[N] = marks["height"] + FLORIDA.height_anomaly(places)
    hybrid = ag.geoid(solution, marks, fit=ag.fit_geoid(solution, marks), frame=NAD83)
    np.testing.assert_allclose(hybrid[N], marks[N], atol=0.03)
    named = marks.copy()
    named.attrs["frame"] = NAD83
    assert abs(ag.validate_geoid(solution, named).statistics["bias"]) < 0.1
    for fitted, checked in ((marks, named), (named, marks)):
        fit = ag.fit_geoid(solution, fitted, placement="free")
        assert abs(ag.validate_geoid(solution, checked, fit=fit).statistics["bias"]) < 0.03


def test_a_grid_is_in_the_frame_of_the_data_in_every_format(saved, tmp_path):
    solution = ag.load_solution(saved)
    with pytest.warns(ag.AerogravWarning, match="labelled as leading to NAVD88 height"):
        grid = ag.geoid(solution, spacing="2m", region=REGION, vertical_crs="EPSG:6349")
    geocentric = ag.geoid(solution, spacing="2m", region=REGION, frame=ITRF)
    np.testing.assert_allclose(grid[N] - geocentric[N], 1.579, atol=0.005)
    grid[N][:2, :2] = np.nan
    for suffix in ("tif", "nc", "isg"):
        ag.write(grid, tmp_path / f"a.{suffix}")
    nodes = grid[N].to_dataframe().reset_index().assign(height=0.0)
    inner = nodes[(nodes["longitude"] > -81.01) & (nodes["latitude"] > 26.99)]
    np.testing.assert_allclose(-by_proj(tmp_path / "a.tif", inner), inner[N], atol=1e-6)
    assert np.isinf(by_proj(tmp_path / "a.tif", nodes[:1] + 0.01)).all()
    xr.testing.assert_allclose(ag.read_grid(tmp_path / "a.tif"), grid[N], atol=1e-6)
    stored = xr.load_dataset(tmp_path / "a.nc")
    assert pyproj.CRS.from_cf(stored["crs"].attrs).to_epsg() == 6319
    assert stored.attrs["vertical_crs"] == "EPSG:5703"
    head = (tmp_path / "a.isg").read_text()
    assert "ref frame      : NAD83(2011)" in head and "height datum   : NAVD88 height" in head


def test_a_dem_of_national_ellipsoidal_heights(tmp_path):
    place = rasterio.Affine(0.01, 0, -81.1, 0, -0.01, 27.1)
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 20, 20, 1, NAD83, place, "float32"
    ) as file:
        file.write(np.full((1, 20, 20), 100, np.float32))
    point = {"longitude": [-81.0], "latitude": [27.0], "orthometric_height": [200.0]}
    dem = ag.read_grid(tmp_path / "a.tif")
    by_hand = dem_of(np.full((20, 20), 100 - 1.579 + 27), -81.095, 26.905, 0.01)
    effects = [
        ag.terrain_effect(ag.Reference(terrain=each, geoid_height=-27, terrain_radius=5e3), point)
        for each in (dem, by_hand)
    ]
    assert effects[0]["terrain"][0] == pytest.approx(effects[1]["terrain"][0], abs=0.005)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--frame EPSG:5703", "no frame of ellipsoidal heights"),
        ("--frame EPSG:4267", "an old local datum"),
        ("--frame EPSG:4121", "an old local datum"),  # on GRS80, but 300 m off
        ("--vertical-crs EPSG:6319", "--vertical-crs NAD83(2011) is no vertical system"),
        ("--at {truth} --crs EPSG:6319 --frame EPSG:7912", "--frame cannot be ITRF2014"),
    ],
)
def test_a_system_of_the_wrong_kind_is_refused_before_the_fit(cli, files, tmp_path, options, said):
    more = options.format(truth=files.truth).split()
    done = cli("geoid", files.survey, "--model", files.model, *more, "-o", tmp_path / "a.nc")
    assert done.status == 2 and said in done.err and "self-check" not in done.out


def test_a_geotiff_has_the_tags_of_frances_official_grid(shared, tmp_path):
    grid = ag.synthesize(
        random_model(20), None, N, region="2/3/45/46", spacing=0.5, frame="EPSG:9781"
    )
    ag.write(grid.assign_attrs(vertical_crs="EPSG:5720"), tmp_path / "a.tif")
    with (
        rasterio.open(shared / "data/formats/fr_ign_RAF20.tif") as official,
        rasterio.open(tmp_path / "a.tif") as own,
    ):
        assert official.tags().keys() - own.tags().keys() == {
            "TIFFTAG_COPYRIGHT",
            "TIFFTAG_DATETIME",
        }
        for key in ("TYPE", "AREA_OR_POINT", "target_crs_epsg_code"):
            assert own.tags()[key] == official.tags()[key]
        assert own.crs == official.crs
        for name in ("descriptions", "units", "dtypes"):
            assert getattr(own, name)[:1] == getattr(official, name)
