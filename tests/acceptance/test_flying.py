"""The clauses on the flying, the matching of lines, and the segments to fly again."""

import numpy as np
import pandas as pd
import pyproj
import pytest

import aerograv as ag
from aerograv.planning.plan_reading import line_plan
from flights import FLYING, PLAN, WANDER, G, fly, found, judge

CLAUSES = {"excursion": "line", "climb": "drape", "surge": "speed", "gap": "gaps"}
PLANTED = {"excursions": 2, "excursion": 120, "climbs": 1, "surges": 1, "gaps": 1}


def check_planted(plan, seed):
    assert judge(fly(plan, seed, **WANDER), FLYING, plan, complete=True).passed
    flown = fly(plan, seed, **WANDER, **PLANTED)
    breaches = judge(flown, FLYING, plan).breaches.set_index("line")
    assert len(breaches) == len(flown.attrs["planted"]) == 5
    for each in flown.attrs["planted"]:
        breach = breaches.loc[each["line"]]
        assert breach["clause"] == CLAUSES[each["kind"]]
        # It covers the stretch, and no more than the 1.5 km on either side that lead to it.
        assert -200 < each["start"] - breach["start"] < 1500
        assert -200 < breach["end"] - each["end"] < 1500


@pytest.mark.parametrize("region", ["179.85/180.15/-17/-16.75", "-60/60/89.75/89.97"])
def test_planted_breaches_are_listed_at_their_places(region):
    check_planted(ag.FlightPlan(region, line_spacing="3km", heading=20, sampling_rate=0.5), 0)


@pytest.mark.slow
def test_over_many_seeds():
    for seed in range(12):
        check_planted(PLAN, seed)


def test_a_deviation_is_measured_on_the_ellipsoid_and_must_last():
    flown = fly(lines=[2])
    for samples, metres, keys in ((8, 150, []), (9, 150, ["tolerance"]), (1, 201, ["limit"])):
        moved, rows = flown.copy(), flown.index[100 : 100 + samples]  # 120 m apart
        place = flown.loc[rows, ["longitude", "latitude"]].to_numpy().T
        east = pyproj.Geod(ellps="GRS80").fwd(*place, [90] * samples, [metres] * samples)
        moved.loc[rows, "longitude"], moved.loc[rows, "latitude"] = east[:2]
        result = judge(moved, {"line": FLYING["line"]})
        assert list(result.breaches["key"]) == keys
        assert result.lines["line_deviation"].max() == pytest.approx(metres, abs=0.05)


def test_an_excursion_stays_with_its_line_beyond_the_next():
    flown = fly(lines=[3], excursions=1, excursion=2500, stretch="9km")
    result = judge(flown, FLYING | {"speed": {"limit": 50}})
    assert found(result.breaches) == [(3, "line")]
    assert (result.lines["status"] == "not flown").sum() == len(result.lines) - 1


@pytest.mark.parametrize("names", ["none", "one", "others"])
def test_names_directions_turns_and_other_lines_do_not_matter(names):
    wider = ag.FlightPlan("12/12.3/40.97/41.28", line_spacing="3km", speed=60, sampling_rate=0.5)
    flown = fly(wider, lines=[2, 3, 4], **WANDER)[::-1]  # backwards, with run-ins
    ferry = pd.DataFrame(
        np.linspace([12.02, 41], [12.15, 41.25], 250), columns=["longitude", "latitude"]
    )
    flown = pd.concat([flown, ferry.assign(line=77, height=1500, **{G: 0.5})], ignore_index=True)
    flown["time"] = 2.0 * flown.index
    flown["line"] = {"none": 0, "one": 5, "others": 100 - flown["line"]}[names]
    result = judge(flown.drop(columns=["line"] * (names == "none")), FLYING)
    assert result.passed
    assert list(result.lines.query("status == 'passed'")["line"]) == [2, 3, 4]


def test_a_turn_beside_a_tie_line_does_not_begin_it():
    flown = fly(lines=[2, 3])
    out, back = flown[flown["line"] == 2][:200], flown[flown["line"] == 3][-200:]
    (x0, y0), (x1, _) = (each[["longitude", "latitude"]] for each in (out.iloc[-1], back.iloc[0]))
    angle, onwards = np.linspace(0, np.pi, 40)[1:-1], np.sign(y0 - out["latitude"].iloc[0])
    turn = out[:38].assign(
        longitude=(x0 + x1) / 2 + (x0 - x1) / 2 * np.cos(angle),
        latitude=y0 + onwards * 0.0135 * np.sin(angle),
    )
    flight = pd.concat([out, turn, back], ignore_index=True).assign(line=1)
    result = judge(flight.assign(time=2.0 * flight.index), FLYING)
    assert found(result.breaches) == [(2, "gaps"), (3, "gaps")]


def test_missing_ends_dummies_and_split_lines():
    flown = fly(lines=[1, 2, 3])
    sample = flown.groupby("line").cumcount()
    flown.loc[(flown["line"] == 2) & sample.between(50, 52), G] = np.nan
    flown.loc[(flown["line"] == 2) & sample.between(90, 91), G] = np.nan
    flown.loc[(flown["line"] == 3) & (sample > 120), ["line", "time"]] += [100, 9000]
    flown = flown[(flown["line"] != 1) | (sample >= 10)]
    with pytest.warns(ag.AerogravWarning):
        survey = ag.Survey(flown)
    breaches = judge(survey, FLYING).breaches
    assert found(breaches) == [(1, "gaps"), (2, "gaps")]
    assert list(breaches["length"]) == pytest.approx([1200, 360], abs=60)
    assert found(judge(survey, {"gaps": {"longest": "5s", "ends": "2km"}}).breaches) == [
        (2, "gaps")
    ]


def test_flying_the_segments_cures_the_breaches():
    flown = fly(**WANDER, **PLANTED)
    first = judge(flown, FLYING | {"reflights": {"shortest": "8km", "turn_seconds": 90}})
    assert list(first.reflights["length"]) == pytest.approx([8000] * 5)
    assert list(first.reflights["hours"]) == pytest.approx([(8000 / 60 + 90) / 3600] * 5)
    again = fly(line_plan(first.geojson()).points(), seed=1, **WANDER)
    result = judge([again, flown], FLYING, complete=True)
    assert result.passed and result.reflights.empty and len(result.cured) == 4

    half = again[again.groupby("line").cumcount() < 33]
    left = judge([flown, half], FLYING).breaches
    assert found(left) == found(first.breaches)
    assert (left["length"] < first.breaches["length"]).all()


def test_segments_reach_past_the_next_ties():
    flown = fly(lines=[1])
    ties = np.sort(PLAN.points().query("line > 10000").groupby("line")["latitude"].median())
    flown.loc[flown["latitude"].between(ties[1] + 0.01, ties[1] + 0.03), "height"] += 50
    [segment] = judge(flown, FLYING | {"reflights": {"to_ties": True}}).reflights.itertuples()
    south, north = sorted([segment.start_latitude, segment.end_latitude])
    assert 0.001 < ties[1] - south < 0.006 and 0.001 < north - ties[2] < 0.006


def test_lines_not_flown_fail_only_a_complete_survey():
    flown = fly(lines=[1, 2])
    assert judge(flown, FLYING).passed
    result = judge(flown, FLYING, complete=True)
    assert not result.passed and set(result.breaches["clause"]) == {"not flown"}
    assert result.reflights["length"].sum() == pytest.approx(result.lines["length"][2:].sum())


def test_what_cannot_be_checked_is_said():
    flown = fly(lines=[1]).drop(columns="time").rename(columns={"height": "orthometric_height"})
    others = {"crossovers": {"rms": 1}, "repeats": {"rms": {"gravity": 1, "gradient_ne": 5}}}
    result = judge(flown, FLYING | others)
    assert result.passed
    assert set(result.unchecked) == {"drape", "speed", *others, "repeats of gradient_ne"}
    whole = judge(fly().drop(columns="time"), FLYING, complete=True)
    assert whole.breaches.empty and not whole.passed


def test_a_plan_of_another_place_is_refused():
    with pytest.raises(ag.InputError, match="no flown line follows"):
        judge(fly(lines=[1]), FLYING, ag.FlightPlan("13/13.1/41/41.1", line_spacing="5km"))
