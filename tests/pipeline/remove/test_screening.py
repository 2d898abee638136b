"""Bad stations are named with their causes, and the result is as without them."""

import copy
import pickle
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.data.coordinates.points import Points
from aerograv.pipeline.remove import screening
from aerograv.reference.ellipsoid import GRS80
from aerograv.reference.sampled_terrain import sampled_terrain
from scenes import G, mountains, rms

H, FOOT, SLAB = "orthometric_height", 0.3048, 0.1119
QUICK = ag.Collocation(adaptive=False, local_scale=False, varying_density=False)
SEA_LEVEL = ag.Reference(geoid_height=0.0)


@pytest.fixture(scope="module")
def hills():
    """Full gravity at 300 stations: the terrain's attraction, smooth geology and some noise."""
    random, dem = np.random.default_rng(0), mountains(120, relief=150.0, mean=1200.0)
    east, north = random.uniform(0.1, 0.9, (2, 300)).round(5)
    table = pd.DataFrame({"longitude": 10 + east, "latitude": 45 + north})
    table[H] = dem.interp(table.to_xarray()).to_numpy() + random.normal(0, 3, 300)
    reference = ag.Reference(terrain=dem, geoid_height=0.0)
    whole = ag.Reference(terrain=dem, geoid_height=0.0, terrain_radius=np.inf)
    gravity = ag.terrain_effect(whole, table, placement="ground")["terrain"]
    gravity += random.normal(0, 0.3, 300)
    gravity += 25 * np.sin(4 * east) * np.cos(3 * north) - 130
    table["gravity"] = gravity + GRS80.gravity(table["latitude"].to_numpy(), table[H].to_numpy())
    table.insert(0, "Station No", [f"{number:04d}" for number in range(300)])
    return SimpleNamespace(stations=table, dem=dem, reference=reference, at=table[100:140])


def solved(stations, reference=SEA_LEVEL, method=QUICK):
    return ag.downward_continue(None, reference, method, ground=stations)


def reasons(solution):
    table = solution.observations
    assert ((table["reason"] != "") == table["flagged"]).all()
    return dict(table.loc[table["flagged"], "reason"])


def assert_same_field(one, other, points):
    np.testing.assert_allclose(one.predict(points)[G], other.predict(points)[G], atol=1e-3)


def test_heights_in_feet_build_no_terrain(hills):
    wrong = [7, 50]
    stations = hills.stations.copy()
    stations.loc[wrong, H] /= FOOT
    solution, without = solved(stations), solved(hills.stations.drop(wrong))
    assert "dem_source" in solution.metadata and not reasons(without)
    assert list(told := reasons(solution)) == wrong
    assert told[7] == (
        f"a height in feet: {stations[H][7]:,.0f} ft are {hills.stations[H][7]:,.0f} m"
    )
    assert_same_field(solution, without, hills.at)
    # Their cleaned values are those of the ground, whose height the neighbours tell to some 100 m.
    normal = GRS80.gravity(
        *(hills.stations.loc[wrong, name].to_numpy() for name in ("latitude", H))
    )
    true = hills.stations["gravity"][wrong] - normal
    assert np.abs(solution.observations["cleaned"][wrong] - true).max() < 200 * SLAB


def test_a_false_hill_that_only_the_fit_finds_is_taken_out_again(hills, monkeypatch):
    def blind(stations, near):
        return near, ~near

    monkeypatch.setattr(screening, "_screen_by_neighbours", blind)
    stations = hills.stations.copy()
    stations.loc[7, H] += 600
    solution = solved(stations)
    assert "above the stations around" in reasons(solution)[7]
    assert_same_field(solution, solved(hills.stations.drop(7)), hills.at)


def test_a_real_summit_is_kept(hills):
    stations = hills.stations.copy()
    # The top of a cone with flanks of 15 degrees.
    stations.loc[7, [H, "gravity"]] += 700 * np.array([1, 0.74 * SLAB - 0.3086])
    assert "heights" not in [each["kind"] for each in solved(stations).metadata["findings"]]


def test_each_slip_is_named_on_a_dem_in_the_summary_and_the_report(hills, cli, tmp_path):
    stations = hills.stations.copy()
    stations.loc[3, H] += 300
    stations.loc[4, H] /= FOOT
    stations.loc[5, "gravity"] += 40
    # The one that two swapped digits move furthest north or south.
    tenths, hundredths = (stations["latitude"] * each // 1 % 10 for each in (10, 100))
    swapped = stations["latitude"] + 0.09 * (hundredths - tenths)
    moved = (swapped - stations["latitude"]).abs()[swapped.between(45.1, 45.9)].idxmax()
    stations.loc[moved, "latitude"] = swapped[moved]
    stations.to_csv(tmp_path / "in.csv", index=False)
    ag.write(hills.dem.rename("elevation"), tmp_path / "dem.nc")
    said = cli(
        *("continue", "--ground", tmp_path / "in.csv", "--dem", tmp_path / "dem.nc"),
        *("--geoid-height", 0, "--at", tmp_path / "in.csv", "-o", tmp_path / "out.csv"),
        *("--observations", tmp_path / "obs.csv", "--report", tmp_path / "report.html"),
    ).out
    table = pd.read_csv(tmp_path / "obs.csv", dtype={"Station No": str}).set_index("Station No")
    expected = {
        "0003": "a height about 300 m above the DEM",
        "0004": "a height in feet",
        "0005": "an outlier of +",
        f"{moved:04d}": "misplaced by two swapped digits: its height and gravity fit at longitude "
        "{:.4f}, latitude {:.4f}".format(*hills.stations.loc[moved, ["longitude", "latitude"]]),
    }
    assert set(table.index[table["flagged"]]) == set(expected)
    report = (tmp_path / "report.html").read_text()
    for name, reason in expected.items():
        assert table["reason"][name].startswith(reason)
        assert f"station {name}: {reason}" in said and f"<td>{name}</td>" in report
    assert table["height_above_dem"]["0003"] == pytest.approx(300, abs=12)
    misses, stds = (table.loc[["0003", "0005"], f"left_out_residual{end}"] for end in ("", "_std"))
    assert abs(misses["0005"] - 40) < 3 * stds["0005"] < 10
    # The plate under a false summit is finite, so it takes off less than an endless one.
    assert 300 * (0.3086 - SLAB) - 3 * stds["0003"] < misses["0003"] < 300 * 0.3086


def test_gorges_ships_and_the_sea_floor_are_not_wrong_heights(hills):
    coast = hills.dem.where(hills.dem["longitude"] < 10.8, -400.0)
    stations = hills.stations[hills.stations["longitude"] < 10.75].reset_index(drop=True)
    stations.loc[0, [H, "gravity"]] -= 250 * np.array([1, SLAB - 0.3086])
    at_sea = pd.DataFrame({"longitude": [10.79, 10.85, 10.86], "latitude": 45.5, H: [0, 0, -150]})
    stations = pd.concat([stations, at_sea.assign(gravity=980_600.0)], ignore_index=True)
    with warnings.catch_warnings(action="ignore"):
        solution = solved(stations, ag.Reference(terrain=coast, geoid_height=0.0))
    assert "heights" not in [each["kind"] for each in solution.metadata["findings"]]
    assert solution.observations["height_above_dem"].iloc[-2] == pytest.approx(0, abs=5)


def test_nothing_is_screened_for_a_fit_that_is_not_robust(hills):
    stations = hills.stations.copy()
    stations.loc[3, H] += 300
    method = ag.Collocation(adaptive=False, local_scale=False, robust=False)
    assert not reasons(solved(stations, hills.reference, method))


def test_a_remote_station_is_named_and_builds_no_terrain(hills):
    stations = hills.stations.copy()
    stations.loc[9, "latitude"] *= -1
    with pytest.warns(ag.AerogravWarning, match="survey's radius"):
        solution = solved(stations)
    assert reasons(solution)[9].startswith("misplaced by a wrong sign")
    assert_same_field(solution, solved(hills.stations.drop(9)), hills.at)


def test_a_model_that_holds_half_the_relief_does_not_make_it_light():
    random = np.random.default_rng(0)
    stations = Points.of(*random.uniform(0, 0.5, (2, 200)), random.uniform(500, 900, 200))
    for share, density in ((1.0, 2670), (917 / 2670, 917)):  # rock, and ice
        gravity = share * SLAB * stations.height
        terrain = sampled_terrain(
            stations, gravity, 0.2 * gravity + 0.02 * stations.height, 360, 2670, 1030
        )
        assert terrain.density == pytest.approx(density, rel=0.25 if share < 1 else 0)


def test_stations_may_state_their_gravimeters_error_alone(scene):
    stations = scene.ground(size=20).assign(sigma=0.02)
    noise = np.random.default_rng(0).normal(size=len(stations))
    assert solved(stations.assign(**{G: stations[G] + 0.5 * noise})).metadata["self_check"][
        "passed"
    ]
    with pytest.warns(ag.AerogravWarning, match="times the sigma that it states"):
        solved(stations.assign(**{G: stations[G] + 2 * noise}))


def test_left_out_residuals_are_those_of_dense_fits_without_each_station(scene):
    random = np.random.default_rng(1)
    stations = scene.at(*random.uniform(-30e3, 30e3, (2, 150)), 0.0).assign(sigma=0.5)
    stations[G] += random.normal(0, 0.5, 150) + np.r_[12, 900, np.zeros(148)]
    fixed = {"variance": stations[G].var(), "depth": 15e3, "thickness": 40e3, "base_height": -1.0}
    method = ag.Collocation(covariance="forsberg", local_scale=False, solver="dense", **fixed)
    table = solved(stations, None, method).observations
    assert table["flagged"].tolist() == [True] * 2 + [False] * 148
    for row in range(8):
        alone = solved(stations.drop(row), None, method).predict(stations.loc[[row]]).iloc[0]
        std = np.hypot(alone[f"{G}_std"], 0.5)
        # The likelihood conditions each station on its nearest neighbours only.
        miss = stations[G][row] - alone[G]
        assert table["left_out_residual"][row] == pytest.approx(miss, abs=0.3 * std)
        assert table["left_out_residual_std"][row] == pytest.approx(std, rel=0.25)


def test_outliers_on_lines_have_reasons_too(scene):
    lines = scene.flight(spacing=8e3, step=1000.0)
    lines.loc[40, G] += 30
    lines.loc[200:204, G] -= 300
    solution = ag.downward_continue(lines, method=QUICK)
    told, table = reasons(solution), solution.observations
    assert told[40] in [f"an outlier of +{size} mGal" for size in (29, 30, 31)]
    assert told[202] in [f"one of 5 outliers in a row, of -{size} mGal" for size in (299, 300, 301)]
    assert table["left_out_residual"][[40, 202]].tolist() == pytest.approx([30, -300], abs=1.5)
    scores = (table["left_out_residual"] / table["left_out_residual_std"])[~table["flagged"]]
    assert 0.8 < rms(scores) < 1.2


@pytest.fixture(scope="module")
def archive(scene, tmp_path_factory):
    """Two files with different columns. The first has an incomplete row."""
    folder, table = tmp_path_factory.mktemp("archive"), scene.ground(size=8)
    old = table[::2].rename(columns={"latitude": "LAT", "height": "height (ft)"})
    old = old.assign(id=[f"{n:03d}" for n in range(32)], residual="1.10", quantity="=1+1")
    old.loc[2, G] = np.nan
    old.to_csv(folder / "old.csv", index=False)
    table[1::2].assign(sigma=0.25, year=1998, survey="B 2").to_csv(folder / "new.csv", index=False)
    with pytest.warns(ag.AerogravWarning, match="1 of 32 rows"):
        surveys = [ag.read_survey(folder / name) for name in ("old.csv", "new.csv")]
    return SimpleNamespace(surveys=surveys, old=old.dropna())


def test_every_input_column_is_kept(archive, tmp_path):
    old, new = archive.surveys
    assert list(old.data) == ["longitude", "latitude", "height", G]
    solved([old, pickle.loads(pickle.dumps(new))], None).save(tmp_path / "a.nc")
    solution = ag.load_solution(tmp_path / "a.nc")
    table = solution.observations
    own = ["LAT", "input_height (ft)", G, "id", "input_residual", "input_quantity"]
    assert list(table.loc[:, "reason":])[1:] == [*own, "sigma", "year", "input_survey"]
    assert table["id"][:31].tolist() == archive.old["id"].tolist()
    np.testing.assert_allclose(table["LAT"][:31], archive.old["LAT"], rtol=1e-14)
    assert table["id"][31:].isna().all() and table["year"][:31].isna().all()
    assert table.loc[0, ["input_residual", "input_quantity"]].tolist() == ["1.10", "=1+1"]
    assert table.loc[40, ["sigma", "year", "input_survey"]].tolist() == [0.25, "1998", "B 2"]
    ag.write(table, tmp_path / "a.csv")
    assert ",000,1.10,'=1+1," in (tmp_path / "a.csv").read_text()
    # The table still serves as points, and as data.
    assert len(solution.predict(table)) == len(ag.Survey(table, columns={G: "cleaned"})) == 63


def test_an_edited_survey_keeps_its_columns_only_while_its_rows_can_be_told(archive):
    survey = copy.copy(archive.surveys[0])
    survey.data = survey.data[::-1][3:].assign(note="checked")
    table = solved(survey, None).observations
    assert table["id"].tolist() == archive.old["id"].tolist()[::-1][3:]
    assert set(table["note"]) == {"checked"}
    survey.data = survey.data.reset_index(drop=True)
    assert "id" not in solved(survey, None).observations


def test_a_flights_other_columns_are_parsed_only_for_the_table(scene, tmp_path, monkeypatch):
    from aerograv.io.table_formats.rows import TextRows

    lines = scene.flight(spacing=16e3, step=4000.0).assign(fid="007", drift=1.5e-9, radar=80.25)
    lines.to_csv(tmp_path / "a.csv", index=False)
    parsed, load = set(), TextRows.load
    monkeypatch.setattr(TextRows, "load", lambda *a: parsed.update(a[1]) or load(*a))
    survey = ag.read_survey(tmp_path / "a.csv")
    assert max(parsed) < lines.columns.get_loc("fid")
    table = ag.downward_continue(survey, method=QUICK).observations
    assert table.loc[5, ["fid", "drift", "radar"]].tolist() == ["007", "1.5e-09", 80.25]
    assert not [name for name in table if name.startswith("input_")]
