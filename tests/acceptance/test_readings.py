"""The clauses on noise, crossovers and repeat lines."""

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from flights import PLAN, G, fly, found, judge

NOISE = {"noise": {"fourth_difference": 1, "over": "8km"}}


@pytest.mark.slow
def test_hundreds_of_lines_with_noise_at_the_limit_pass():
    plan = ag.FlightPlan("12/12.3/41/41.15", line_spacing=100, sampling_rate=0.25)
    result = judge(fly(plan), NOISE, plan)
    assert len(result.lines) > 250 and result.passed
    assert 0.3 < (result.lines["fourth_difference"] > 1).mean() < 0.6


def test_a_noisy_stretch_is_found_in_its_channel():
    flown = fly(lines=[1, 2, 3]).rename(columns={G: "gradient_ne"})
    flown["gradient_uv"] = flown["gradient_ne"].to_numpy()[::-1]
    rows = flown.index[flown["line"] == 2][100:150]
    flown.loc[rows, "gradient_uv"] *= 3
    [breach] = judge(flown, NOISE).breaches.itertuples()
    assert (breach.line, breach.quantity, breach.unit) == (2, "gradient_uv", "E")
    assert 4000 < breach.start < 12_000 and 18_000 < breach.end < 26_000


@pytest.mark.slow
def test_filtered_noise_is_told_from_the_signal_by_a_fit():
    plan = ag.FlightPlan(
        "12/12.3/41/41.3", line_spacing="3km", tie_spacing="8km", sampling_rate=0.2
    )
    noise = {"white": 5, "filter": "gaussian:20"}
    sound, rough = (ag.simulate(plan, noise=ag.Noise(**noise, noisy_lines=n)) for n in (0, 1))
    clauses = {"noise": {"std": float(sound["error"].std())}}
    result = judge(sound, clauses, plan, filter=noise["filter"], complete=True)
    assert result.passed
    assert result.lines["noise"].median() == pytest.approx(clauses["noise"]["std"], rel=0.25)
    [line] = set(sound["line"][sound["error"] != rough["error"]])
    assert found(judge(rough, clauses, plan, filter=noise["filter"]).breaches) == [(line, "noise")]
    assert (
        "noise" in judge(sound[sound["line"] < 3], clauses, plan, filter=noise["filter"]).unchecked
    )


@pytest.mark.parametrize("levelling", ["none", "bias", "drift"])
def test_crossovers_are_those_of_the_levelled_lines(levelling):
    flown = fly(wander=10)
    flown[G] += flown["line"] % 3
    table = flown if levelling == "none" else ag.level(flown, drift=levelling == "drift").table
    result = judge(flown, {"crossovers": {"rms": 9, "levelling": levelling}})
    stated = result.lines.attrs["statistics"][G]["crossover_rms"]
    assert stated == pytest.approx(ag.crossovers(table).statistics["rms"], rel=0.01)


@pytest.mark.parametrize("key", ["rms", "largest"])
@pytest.mark.parametrize("line", [4, 10002])
def test_the_line_with_a_tare_is_blamed_and_its_reflight_cures_it(key, line):
    flown = fly(white=0.2, wander=10)
    rows = flown.index[flown["line"] == line]
    flown.loc[rows[2 * len(rows) // 3 :], G] += 12
    clauses = {"crossovers": {key: {"rms": 0.5, "largest": 1.5}[key], "levelling": "bias"}}
    assert set(found(judge(flown, clauses).breaches)) == {(line, "crossovers")}
    again = fly(seed=1, white=0.2, wander=10, lines=[line])
    result = judge([again, flown], clauses | {"repeats": {"rms": 0.5}, "line": {"tolerance": 50}})
    assert result.passed and found(result.cured) == [(line, "crossovers")]


def test_a_levelling_that_absorbs_everything_checks_nothing():
    result = judge(fly(lines=[1, 2, 3, 10001]), {"crossovers": {"rms": 1, "levelling": "bias"}})
    assert "removes every difference" in result.unchecked["crossovers"]


@pytest.mark.parametrize("planned", [True, False])
def test_repeat_lines(planned):
    passes = [fly(seed=seed, lines=[2]).assign(line=200 + seed) for seed in range(3)]
    passes[0][G] += 5
    if not planned:
        passes = [each.assign(longitude=each["longitude"] + 1) for each in passes]
    two = pd.concat([fly(lines=[5]), *passes[:2]])
    breaches = judge(two, {"repeats": {"rms": 1.3}}).breaches
    assert set(breaches["flown_line"]) == {"200", "201"}
    assert list(breaches["value"]) == pytest.approx([np.sqrt(27 / 2)] * 2, rel=0.07)
    levelled = judge(two, {"repeats": {"rms": 1.3, "levelling": "bias"}})
    assert levelled.passed and not levelled.unchecked
    three = judge(pd.concat([two, passes[2]]), {"repeats": {"rms": 1.3}}, PLAN)
    assert three.passed and list(three.cured["flown_line"]) == ["200"]


def test_a_dead_meter_and_a_copy_of_a_flight_prove_nothing():
    flown = fly()
    dead = judge(flown.assign(**{G: 0.0}), NOISE, complete=True)
    assert not dead.passed and "constant" in dead.unchecked["noise"]
    twice = judge([flown, flown], {"repeats": {"rms": 0.01}}, complete=True)
    assert not twice.passed and "repeats" in twice.unchecked
