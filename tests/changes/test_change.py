"""The change between two solutions: its sizes, its false alarms, and the places that it finds."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Geod
from scipy.stats import binom

import aerograv as ag
from aerograv.changes.allowance import Relation, change_std, score_threshold
from aerograv.changes.patches import Patches
from aerograv.data.coordinates.polygons import Polygons
from aerograv.pipeline.restore.grid_targets import grid_nodes
from aerograv.pipeline.restore.targets import Targets
from scenes import G, Scene

GRID = {"spacing": "1m", "height": 3000}
# In m, where a body lies that the old lines pass by.
BODY = (3e3, 2e3)


def surveys(scene, seed=0):
    """Old lines with a gap of 12 km, and new ones between them and across it."""
    lines = scene.flight(spacing=2e3, step=1500.0, ties=2, white=1.0, bias=0.5, seed=seed)
    north = scene.plane.project(lines["longitude"], lines["latitude"])[1]
    is_old = (lines["line"] > 21) | ((lines["line"] % 2 == 1) & (np.abs(north - BODY[1]) > 5e3))
    return lines[is_old], lines[~is_old]


@pytest.fixture(scope="module")
def small():
    return Scene(half=20e3, masses=30)


@pytest.fixture(scope="module")
def fits(small):
    old, more = surveys(small)
    return [ag.downward_continue(each) for each in (old, pd.concat([old, more]), more)]


@pytest.fixture(scope="module")
def with_body(small):
    old, more = surveys(small)
    x, y = small.plane.project(more["longitude"], more["latitude"])
    body = 30 / (1 + ((x - BODY[0]) ** 2 + (y - BODY[1]) ** 2) / 3500**2) ** 1.5
    return ag.downward_continue(pd.concat([old, more.assign(**{G: more[G] + body})]))


@pytest.fixture(scope="module")
def saved(fits, with_body, tmp_path_factory):
    paths = [tmp_path_factory.mktemp("change") / name for name in ("old.nc", "new.nc")]
    for solution, path in zip((fits[0], with_body), paths, strict=True):
        solution.save(path)
    return paths


def test_the_maps_are_the_solutions_own(fits):
    result = ag.change(*fits[:2], region="9.8/10.2/44.9/45.1", **GRID)
    old, new = (each.grid("9.8/10.2/44.9/45.1", **GRID) for each in fits[:2])
    assert np.allclose(result.map[f"{G}_change"], new[G] - old[G])
    assert np.allclose(result.map[f"{G}_std_fall"], old[f"{G}_std"] - new[f"{G}_std"])
    assert result.map[f"{G}_std_fall"].attrs["units"] == "mGal"
    assert (result.map.attrs["change_variance"], len(result.places)) == ("difference", 0)


def test_independent_surveys_get_the_sum(fits):
    found = ag.change(fits[0], fits[2], **GRID).map
    total = np.hypot(found[f"{G}_old_std"], found[f"{G}_new_std"])
    assert np.allclose(found[f"{G}_change_std"], total, equal_nan=True)
    assert not (found["place"] > 0).any()


def test_swapped_solutions_are_named_and_score_the_same(fits, small):
    points = small.ground(3000.0, 5)
    with pytest.warns(ag.AerogravWarning, match="error bars rose .* swapped"):
        swapped = ag.change(fits[1], fits[0], points)
    assert np.allclose(swapped.map["score"], -ag.change(*fits[:2], points).map["score"])


def test_false_alarms_of_exact_collocation_keep_to_the_rate():
    """A dense solve with the true covariance, and 4,000 draws of the field and its noise."""
    random, x = np.random.default_rng(0), np.arange(300.0)
    signal = np.exp(-(((x[:, None] - x) / 3) ** 2)) + 1e-9 * np.eye(300)
    truth = np.linalg.cholesky(signal) @ random.normal(size=(300, 4000))
    data = truth + 0.1 * random.normal(size=truth.shape)

    def solved(rows):
        weights = np.linalg.solve(signal[rows][:, rows] + 0.01 * np.eye(rows.sum()), signal[rows])
        return weights.T @ data[rows], np.sqrt(1 - np.sum(weights * signal[rows], axis=0))

    old, threshold = solved(x % 10 == 0), score_threshold(300, 0.2)
    for rows, relation in (x % 2 == 0, Relation.ADDED), (x % 2 == 1, Relation.OTHER):
        new = solved(rows)
        std = change_std(old[1], new[1], relation, relation is Relation.ADDED)
        score = (new[0] - old[0]) / std[:, None]
        assert np.median(score.std(axis=1)) == pytest.approx(1, abs=0.03)
        alarms = np.count_nonzero(np.abs(score).max(axis=0) > threshold)
        # The bound counts each point, and about three make one independent place.
        assert 4000 * 0.2 / 4 < alarms <= binom.ppf(0.999, 4000, 0.2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the error bars rose")
def test_sound_pairs_show_no_places():
    area, alarms, seeds = "8/8.6/46/46.4", 0, 12
    first = ag.FlightPlan(area, line_spacing="5km", height=3000, sampling_rate=0.05)
    second = ag.FlightPlan(area, line_spacing="4km", heading=90, height=2000, sampling_rate=0.05)
    for seed in range(seeds):
        field, noise = ag.Reference(ag.synthetic_model(46, seed=seed)), ag.Noise(white=1.5, bias=1)
        old, more = (
            ag.Survey(ag.simulate(plan, field, noise, seed=2 * seed + number))
            for number, plan in enumerate((first, second))
        )
        before = ag.downward_continue(old)
        for data in [old, more], more:
            found = ag.change(before, ag.downward_continue(data), spacing="1m", height=1000)
            alarms += len(found.places) > 0
    assert alarms <= binom.ppf(0.99, 2 * seeds, 0.01)


def test_a_missed_body_is_found_on_a_grid_and_at_points(fits, with_body, small):
    for where in GRID, {"points": small.ground(3000.0, 25)}:
        first = ag.change(fits[0], with_body, **where).places.iloc[0]
        place = small.plane.project(first["longitude"], first["latitude"])
        assert np.hypot(*np.subtract(place, BODY)) < 1500
        assert first["largest_change"] == pytest.approx(30, rel=0.3)
        assert first["points"] > 4


def test_a_local_error_of_the_old_survey_is_found(fits, small):
    old = surveys(small)[0]
    x, y = small.plane.project(old["longitude"], old["latitude"])
    error = 12 * np.exp(-(x**2 + (y + 12e3) ** 2) / 6e3**2)
    wrong = ag.downward_continue(old.assign(**{G: old[G] + error}))
    first = ag.change(wrong, fits[2], **GRID).places.iloc[0]
    x, y = small.plane.project(first["longitude"], first["latitude"])
    assert (np.hypot(x, y + 12e3) < 3000, first["score"] < 0) == (True, True)


@pytest.mark.parametrize(
    "grid",
    [
        ("179.8/180.2/-60.1/-59.9", 0.01, None),
        ("-20000/20000/-10000/10000", 1000, "EPSG:3031"),
        ("179.805/180.205/-60.1/-59.9", 0.01, None),
        ("179.7/180.1/-60.1/-59.9", 0.01, None),
        ("-17300/22700/-2700/17300", 1000, "EPSG:3031"),
        ("-17300/22700/-2700/17300", 1000, "EPSG:3413"),
        ("3000000/3040000/1700000/1720000", 1000, "EPSG:2232"),
    ],
    ids=["antimeridian", "pole", "edge on it", "beside it", "south pole", "north pole", "feet"],
)
def test_places_have_their_outlines_and_areas(grid):
    nodes, score = grid_nodes(*grid), np.zeros((21, 41))
    score[2:9, 15:26], score[4:6, 18:21], score[9:12, 15:18] = 6, 0, -9
    table = pd.DataFrame(dict(zip(("longitude", "latitude"), nodes.flat(), strict=True)))
    found = Patches.of(Targets(table, nodes=nodes), 2 * score.ravel(), score.ravel(), 5, 0)
    assert found.table[["points", "largest_change"]].to_numpy().tolist() == [[9, -18], [71, 12]]
    rings = [ring for part in found.geometries[1]["coordinates"] for ring in part]
    assert all(np.abs(ring).max() <= 180 and ring[0] == ring[-1] for ring in rings)
    area = sum(Geod(ellps="GRS80").polygon_area_perimeter(*np.transpose(r))[0] for r in rings)
    assert found.table["area_km2"][1] == pytest.approx(area / 1e6, rel=0.003)
    # Within 1 m, since nodes on the antimeridian lie on the cut.
    inside = Polygons.of(found.geometries[1]).contains(*nodes.flat(), 1.0)
    assert np.array_equal(inside, found.number == 2)


def test_other_references_are_evaluated_at_the_same_places(small, files):
    """The old DEM is smaller and lower, and its geoid is another."""

    def fitted(lines, half, ground, **options):
        axis = np.linspace(-half, half, 41)
        dem = xr.DataArray(
            np.full((41, 41), ground), {"latitude": 45 + axis, "longitude": 10 + axis}
        )
        return ag.downward_continue(lines, ag.Reference(model, terrain=dem, **options))

    model, lines = ag.read_model(files.model), surveys(small)
    old = fitted(lines[0], 0.4, 0.0, geoid_height=100.0, ellipsoid="WGS84")
    new = fitted(pd.concat(lines), 0.8, 50.0)
    where = {"region": "9.9/10.5/45/45.1", "spacing": 0.07, "height": "terrain+1000"}
    with pytest.warns(ag.AerogravWarning) as said:
        found = ag.change(old, new, **where).map
    assert all(any(w in str(s.message) for s in said) for w in ("ellipsoid", "left blank"))
    assert found.attrs["change_variance"] == "sum"
    assert found["score"][:, -1].isnull().all()
    point = {"longitude": [9.9], "latitude": [45.0], "height": [1050.0]}
    assert found[f"{G}_old"][0, 0] == pytest.approx(old.predict(point)[G][0], abs=0.01)
    with pytest.warns(ag.AerogravWarning):
        found = ag.change(old, new, point, quantity="geoid_height").map
    for name in ("", "_std"):
        own = ag.geoid(new, point)[f"geoid_height{name}"][0]
        assert found[f"geoid_height_new{name}"][0] == pytest.approx(own, rel=1e-3)


def test_refusals(fits):
    elsewhere = ag.load_solution(Path(__file__).parents[1] / "fixtures/solution-1-collocation.nc")
    assert ag.change(elsewhere, elsewhere, spacing="5m").places.empty
    elsewhere = ag.downward_continue(surveys(Scene(30.0, half=20e3))[0])
    for arguments, options, words in [
        ((fits[0], elsewhere), {}, "do not overlap"),
        ((fits[0], "new.nc"), {}, "must be a Solution"),
        (fits[:2], {"quantity": "geoid_height"}, "the old solution: .*model"),
        (fits[:2], {"quantity": "tilt"}, "not available"),
        (fits[:2], {"false_alarm_rate": 5}, "between 0 and 1"),
    ]:
        with pytest.raises(ag.InputError, match=words):
            ag.change(*arguments, **options)


def test_the_command_writes_points_and_their_places(cli, saved, small, tmp_path):
    small.ground(3000.0).to_csv(at := tmp_path / "at.csv", index=False)
    outputs = "-o", tmp_path / "change.csv", "--places", tmp_path / "places.csv"
    done = cli("change", *saved, "--at", at, *outputs)
    assert (done.status, "larger than the error bars allowed" in done.out) == (0, True)
    numbers = pd.read_csv(tmp_path / "change.csv")["place"]
    assert pd.read_csv(tmp_path / "places.csv")["points"][0] == (numbers == 1).sum()
    assert cli("change", *saved, "-o", tmp_path / "a.nc", "--places", saved[0]).status == 2


@pytest.mark.slow
def test_the_command_with_its_defaults(saved, tmp_path):
    outputs = "-o change.nc --places places.geojson --figure change.png --report change.html"
    command = [sys.executable, "-m", "aerograv", "change", *saved, *outputs.split()]
    subprocess.run(command, cwd=tmp_path, check=True)
    features = json.loads((tmp_path / "places.geojson").read_text())["features"]
    assert len(features) == xr.load_dataset(tmp_path / "change.nc")["place"].max() > 0
    assert "larger than the error bars allowed" in (tmp_path / "change.html").read_text("utf-8")
