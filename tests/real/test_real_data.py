"""Real surveys, models and terrain, against published values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerograv as ag
from aerograv.data.base.numerics import robust_std
from aerograv.geoids.corrector.estimation import fit_surface
from aerograv.reference.ellipsoid import WGS84
from bench_marks import marks_of, sites_of
from scenes import G, rms

CN03 = "data/surveys/gravd/NGS_GRAVD_Block_CN03_Supplement1_BETA1.txt"
SWAPPED = {"latitude": "LONGITUD", "longitude": "LATITUDE"}


def test_every_sample_opens(cli, shared):
    prose = ("README.md", "EastVic_Channels.txt")
    samples = [
        path for path in (shared / "data").rglob("*") if path.is_file() and path.name not in prose
    ]
    assert len(samples) > 35
    assert [path.name for path in samples if cli("info", path).status] == []


def test_cn03_line_biases_and_grid(cli, shared, tmp_path):
    known = (shared / CN03, "--model", shared / "data/egm2008/egm2008.egm")
    assert cli("reduce", *known, "-o", tmp_path / "a.csv").status == 0
    biases = pd.read_csv(tmp_path / "a.csv").groupby("line")["residual"].mean()
    assert biases.iloc[:4].tolist() == pytest.approx([-0.32, 0.04, 1.62, -0.50], abs=0.1)
    grid = ("--region", "-98/-96/40/42", "--spacing", "5m", "--height", 400)
    assert cli("continue", *known, "--max-degree", 719, *grid, "-o", tmp_path / "a.nc").status == 0
    assert 1 < float(xr.load_dataset(tmp_path / "a.nc")[f"{G}_std"].median()) < 10


def test_en02_against_a_model_that_is_older_than_its_flights(shared, egm2008):
    survey = ag.read_survey(shared / "data/surveys/gravd/EN02_part_30s.csv")
    solution = ag.downward_continue(survey, ag.Reference(egm2008, 360))
    below = survey.data[["longitude", "latitude"]].assign(height=400.0)
    for name, limit in ((G, 2.9), ("height_anomaly", 0.0205)):
        known = ag.synthesize(egm2008, below, name)[name]
        assert rms(solution.predict(below, name)[name] - known) < limit


def test_ngas_geoid_heights(shared, egm2008):
    table = pd.read_csv(shared / "data/reference/nga_hsynth_geoid.csv").assign(height=0.0)
    np.testing.assert_allclose(
        ag.synthesize(egm2008, table, "geoid_height")["geoid_height"], table["geoid_m"], atol=0.001
    )


def test_geographiclibs_gravity(shared, egm2008):
    table = pd.read_csv(shared / "data/reference/geographiclib_gravity.csv").rename(
        columns={"h_ell_m": "height"}
    )
    disturbance = ag.synthesize(egm2008, table, ellipsoid="WGS84")[G]
    assert disturbance[2] == pytest.approx(-table["v3"][2], abs=0.01)
    gravity = 1e-5 * (disturbance + WGS84.gravity(table["lat_deg"], table["height"]))
    assert abs(gravity[0] + table["v3"][0]) < 1e-6 and abs(gravity[3] + table["v3"][3]) < 1e-5


def test_icgems_gravity_and_potential_poles_included(shared):
    model = ag.read_model(shared / "data/models/egm96.gfc.gz")
    gravity, potential = (
        ag.read_grid(shared / f"data/reference/EGM96_{name}.gdf")
        .to_dataframe("value")
        .reset_index()
        .assign(height=0.0)
        for name in ("gravity", "potential")
    )
    gamma = WGS84.gravity(gravity["latitude"], gravity["height"])
    np.testing.assert_allclose(
        ag.synthesize(model, gravity, ellipsoid="WGS84")[G] + gamma,
        gravity["value"],
        atol=0.001,
        rtol=0,
    )
    zeta = ag.synthesize(model, potential, "height_anomaly", ellipsoid="WGS84")["height_anomaly"]
    spin = (WGS84.omega * WGS84.meridian_plane(potential["latitude"], 0.0)[0]) ** 2 / 2
    halfway = 1e-5 * WGS84.gravity(potential["latitude"], -zeta / 2)
    np.testing.assert_allclose(
        zeta, (potential["value"] + spin - WGS84.potential) / halfway, atol=0.001
    )


def test_icgems_anomalies_where_the_ground_is_low(shared, egm2008):
    """Its values are of first order in height only."""
    names = ["longitude", "latitude", "orthometric_height", "value"]
    table = pd.read_csv(
        shared / "data/reference/EGM2008PolandGravityAnomaly.gdf",
        sep=r"\s+",
        skiprows=35,
        names=names,
    )
    low = table[table["orthometric_height"] < 300]
    np.testing.assert_allclose(
        ag.synthesize(egm2008, low, "gravity_anomaly", ellipsoid="WGS84", w0=WGS84.potential)[
            "gravity_anomaly"
        ],
        low["value"],
        atol=0.01,
    )


@pytest.mark.parametrize(
    ("degree", "flown", "limit"),
    [(2190, False, 3.6), (360, True, 6.2), (2190, True, 4.5), ("auto", True, 4.5)],
)
def test_new_mexico_stations(shared, egm2008, degree, flown, limit):
    folder = shared / "data/surveys/new-mexico"
    stations = ag.read_survey(folder / "nmfa-even", columns={"gravity_anomaly": "5"}).data
    stations = stations[
        stations["latitude"].between(32.6, 33.4) & stations["longitude"].between(-105.9, -105.25)
    ]
    reference, name = (
        ag.Reference(egm2008, degree, ag.read_grid(folder / "nmdtm")),
        "gravity_anomaly",
    )
    if flown:
        predicted = ag.downward_continue(
            ag.read_survey(folder / "airborne.csv"), reference
        ).predict(stations, name)[name]
    else:
        predicted = (
            ag.synthesize(egm2008, stations, name)[name]
            + ag.terrain_effect(reference, stations, name)["terrain"]
        )
    assert (
        len(stations) == 102 and np.std(predicted.to_numpy() - stations[name].to_numpy()) <= limit
    )


@pytest.mark.parametrize(("dem", "limit"), [(False, 0.036), (True, 0.032)])
def test_auvergnes_ground_grid_against_levelling(shared, egm2008, dem, limit):
    folder = shared / "data/surveys/auvergne"
    reference = ag.Reference(egm2008, 360, ag.read_grid(folder / "dem.nc") if dem else None)
    solution = ag.downward_continue(ag.read_survey(folder / "anomalies.csv.gz"), reference)
    points, name = pd.read_csv(folder / "levelling.csv"), "height_anomaly"
    difference = solution.predict(points, name)[name] - points[name]
    # The levelling's datum lies 0.66 m from the geoid, which all of EGM2008 tells independently.
    datum = np.mean(ag.synthesize(egm2008, points, name)[name] - points[name])
    assert np.std(difference) < limit and abs(difference.mean() - datum) < 0.1
    if dem:
        assert ag.fit_geoid(solution, points).statistics["leave_one_out_rms"] < 0.028


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::aerograv.AerogravWarning")
def test_colombias_bench_marks_with_their_gross_errors(shared, egm2008):
    """The surface alone, on EGM2008: inverse distances from a quarter of the marks leave 9.3 cm."""
    table = pd.read_csv(shared / "data/surveys/colombia/levelling.csv.gz")
    model = ag.synthesize(egm2008, table[["longitude", "latitude", "height"]], "height_anomaly")
    table["misfit"] = table["height"] - table["orthometric_height"] - model["height_anomaly"]
    marks, rest = marks_of(table.drop(table.index[::10])), table[::10]
    values, _ = fit_surface(marks, "auto").surface.at(sites_of(rest, marks))
    assert robust_std(values - rest["misfit"]) < 0.075


def test_the_alps_bend_neither_the_datum_nor_the_geoid_of_the_plainest_model(shared, egm2008):
    """Stations on their summits once gave a datum of 4 mGal, and a geoid that erred by 14 cm."""
    folder, name = shared / "data/surveys/auvergne", "height_anomaly"
    solution = ag.downward_continue(
        ag.read_survey(folder / "anomalies.csv.gz"),
        ag.Reference(egm2008, 360),
        ag.Collocation(varying_density=False, adaptive=False),
    )
    points = pd.read_csv(folder / "levelling.csv")
    assert abs(solution.metadata["station_datum_mgal"]) < 2 * 0.8  # the usual error of a datum
    assert np.std(solution.predict(points, name)[name] - points[name]) < 0.036


def test_new_mexicos_deflections(shared, egm2008):
    folder = shared / "data/surveys/new-mexico"
    stations = ag.read_survey(folder / "nmfa-even", columns={"gravity_anomaly": "5"})
    solution = ag.downward_continue(
        stations, ag.Reference(egm2008, 2190, ag.read_grid(folder / "nmdtm"))
    )
    observed = pd.read_csv(folder / "deflections-even.csv")
    for name, limit in (("deflection_north", 0.6), ("deflection_east", 0.72)):
        assert np.std(solution.predict(observed, name)[name] - observed[name]) < limit


def test_released_solutions_give_deflections_that_are_the_slopes_of_their_heights(shared):
    for method in ("lsc", "rbf-shannon", "tikhonov"):
        solution = ag.load_solution(shared / f"releases/60c8b73/{method}.nc")
        points = {"longitude": 2.55, "latitude": [45.599, 45.6, 45.601], "height": 3000.0}
        zeta, north = (
            solution.predict(points, name)[name] for name in ("height_anomaly", "deflection_north")
        )
        assert north[1] == pytest.approx(0.513 - 206265 * (zeta[2] - zeta[0]) / 222.4, abs=0.05)
        assert (
            solution.predict(points, "bouguer_disturbance")["bouguer_disturbance"]
            .between(-90, 30)
            .all()
        )


def test_southern_africas_withheld_stations(shared, egm2008):
    stations = pd.read_csv(shared / "data/surveys/southern-africa/stations.csv.gz")
    out, reference = (
        np.random.default_rng(0).random(len(stations)) < 0.15,
        ag.Reference(egm2008, 360),
    )
    predicted = ag.downward_continue(None, reference, ground=stations[~out]).predict(stations[out])
    error = rms(predicted[G].to_numpy() - ag.reduce(stations[out], reference)[G])
    assert error < 5.3 and 0.8 < rms(predicted[f"{G}_std"]) / error < 1.3


def test_taiwans_terrain_with_its_sea_floor(shared):
    reference = ag.Reference(
        terrain=ag.read_grid(shared / "data/dem/taiwan_15s.nc"), terrain_radius="100km"
    )
    points = {"longitude": [121.0, 122.3], "latitude": [23.5, 22.5], "orthometric_height": 5156.0}
    mountains, ocean = ag.terrain_effect(reference, points)["terrain"]
    assert (
        150 < mountains < 330 and -380 < ocean < -270
    )  # slabs of 2.5 km of rock, and 5 km of water


@pytest.mark.parametrize("filter", ["butterworth:100:4", None])
def test_kauring(shared, filter):
    path = shared / "data/surveys/kauring/GRAV.DAT.gz"
    with pytest.raises(ag.InputError, match=r"latitude of 117.* swapped"):
        ag.read_survey(path, columns={G: "GRVFRA100S"})
    survey, truth = (
        ag.read_survey(path, columns=SWAPPED | {G: name})
        for name in ("GRVFRA100S", "GNDGRV_FA_UPWARD")
    )
    predicted = ag.downward_continue(survey, filter=filter).predict(survey.data[::10])
    assert (
        len(survey) == 135_250
        and np.std(predicted[G].to_numpy() - truth.data[G][::10].to_numpy()) <= 0.73
    )


def test_victorias_repeat_lines(shared):
    survey = ag.read_survey(
        shared / "data/surveys/victoria/EastVicTest.xyz", columns={G: "FA100s_GRS80"}
    )
    assert ag.crossovers(survey).statistics["repeatability"] == pytest.approx(0.53, abs=0.02)


@pytest.mark.parametrize("degree", [(), ("--max-degree", "auto")])
def test_larsens_high_flights_against_its_low_ones(cli, shared, tmp_path, degree):
    folder = shared / "data/surveys/larsen"
    low = pd.read_csv(folder / "low.csv").drop(columns="line")
    low.to_csv(tmp_path / "at.csv", index=False)
    known = ("--model", shared / "data/egm2008/egm2008.egm", "--dem", folder / "bedmachine_4km.nc")
    done = cli(
        "continue",
        folder / "high.csv",
        *known,
        *degree,
        "--at",
        tmp_path / "at.csv",
        "-o",
        tmp_path / "a.csv",
    )
    assert done.status == 0 and not done.err
    predicted = pd.read_csv(tmp_path / "a.csv")
    error, std = rms(predicted[G] - low[G]), predicted[f"{G}_std"]
    assert error < 5.2 and 0.7 < np.hypot(rms(std), 2.4) / error < 1.5
    dem = ag.read_grid(folder / "bedmachine_4km.nc")
    grounded = dem.interp(low[["longitude", "latitude"]].to_xarray()).values > 120
    assert rms(std[grounded]) > 1.5 * rms(std[~grounded])
