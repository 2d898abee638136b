"""Readings that share an error count once."""

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.data.coordinates.points import Points
from aerograv.data.coordinates.repeated_places import same_places
from scenes import G, rms

STD = f"{G}_std"


def score(land, *files):
    solution = ag.downward_continue(None, land.reference, ground=list(files))
    predicted = solution.predict(land.truth)
    return rms(predicted[G] - land.truth[G]), rms(predicted[STD]), solution


@pytest.fixture(scope="module")
def once(land):
    return score(land, land.stations)


def again(table, noise=0.02, seed=0, shift=0.0):
    errors = np.random.default_rng(seed).normal(shift, noise, len(table))
    return table.assign(**{G: table[G] + errors})


def moved(table, metres):
    east, north = np.random.default_rng(1).normal(0, metres / 1e5, (2, len(table)))
    return table.assign(longitude=table["longitude"] + east, latitude=table["latitude"] + north)


def with_blunders(table):
    return table.assign(**{G: table[G] + 25.0 * (table.index % 60 == 0)})


REPEATS = {
    "twice": lambda t: [pd.concat([t, again(t)])],
    "five times": lambda t: [pd.concat([t, *(again(t, seed=seed) for seed in range(4))])],
    "a tenth of them": lambda t: [pd.concat([t, again(t[::10])])],
    "a base station": lambda t: [pd.concat([t, moved(again(t.iloc[[7] * 60]), 2)])],
    "rounded": lambda t: [pd.concat([t, t.round({"longitude": 3, "latitude": 3, G: 1})])],
    "occupied again": lambda t: [pd.concat([t, moved(again(t), 5)])],
    "with blunders": lambda t: [pd.concat([t, with_blunders(again(t))])],
    "in two files": lambda t: [t, again(t)],
    "in three files": lambda t: [t, again(t[:200]), again(t[100:], seed=1)],
    "on another datum": lambda t: [t, again(t[:150], shift=13.8)],
    "in a far noisier file": lambda t: [again(t, 3.0), t],
}


@pytest.mark.parametrize("kind", REPEATS)
def test_repeated_stations_do_no_harm(land, once, kind):
    files = REPEATS[kind](land.stations)
    error, stated, solution = score(land, *files)
    assert error < 1.1 * once[0] and stated > 0.9 * once[1]
    table = solution.observations
    np.testing.assert_array_equal(table["observed"], pd.concat(files)[G])
    assert solution.metadata["self_check"]["withheld_count"] < 310
    offsets = [e["value"] for e in solution.metadata["findings"] if e["kind"] == "offset"]
    assert offsets == pytest.approx([13.8] * (kind == "on another datum"), abs=0.02)


def test_a_dense_traverse_in_a_wide_survey_is_no_place():
    wide = np.random.default_rng(0).uniform(0, 1, (2, 50))
    longitude, latitude = np.c_[wide, [0.51234 + 2.1e-5 * np.arange(200), np.full(200, 0.51234)]]
    assert len(set(same_places(Points.of(longitude, latitude, 0.0)))) == 250


COPIES = {
    "under other names": lambda t: [pd.concat([t, again(t).assign(line=t["line"] + 100)])],
    "in another file": lambda t: [t, again(t[t["line"] < 12], shift=3.0)],
    "rounded and thinned": lambda t: [t, t[::2].round({"longitude": 4, "latitude": 4, G: 1})],
    "row by row": lambda t: [pd.concat([t, again(t)]).sort_index(kind="stable")],
    "at the file's end": lambda t: [pd.concat([t, again(t[t["line"] % 2 == 0])])],
    "without times": lambda t: [t, again(t).drop(columns="time")],
}


@pytest.mark.parametrize("kind", COPIES)
def test_lines_that_are_delivered_twice_count_once(scene, flight, solution, kind):
    files, truth = COPIES[kind](flight), scene.ground()
    twice = ag.downward_continue(files)
    assert twice.metadata["repeats"] == sum(map(len, files)) - len(flight)
    one, other = solution.predict(truth), twice.predict(truth)
    assert rms(one[G] - other[G]) < 0.2 * rms(one[STD])
    np.testing.assert_allclose(one[STD], other[STD], rtol=0.05)


def test_a_line_that_is_flown_again_counts_twice(scene):
    first, second = (scene.flight(spacing=8e3, wobble=0.0, seed=seed) for seed in (1, 2))
    assert ag.downward_continue([first, second]).metadata["repeats"] == 0


def test_bench_marks_that_are_listed_twice_are_left_out_together(sample, once):
    marks, name = pd.read_csv(sample / "levelling.csv"), "height_anomaly"
    second = marks.assign(**{name: marks[name] + 0.0002})
    single, double = (ag.fit_geoid(once[2], each) for each in (marks, pd.concat([marks, second])))
    for key in ("leave_one_out_rms", "noise_std"):
        assert double.statistics[key] == pytest.approx(single.statistics[key], rel=0.02)
    second.loc[3, name] += 0.5
    with pytest.warns(ag.AerogravWarning, match="1 of 60 GNSS/levelling points disagree"):
        assert ag.fit_geoid(once[2], pd.concat([marks, second])).table["flagged"][33]
