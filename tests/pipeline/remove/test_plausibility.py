"""Input that goes against the model or the terrain is named for what it likely is."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import aerograv as ag
from aerograv.pipeline.restore.fitted_model import FittedModel
from scenes import G


def changed(table, column, change):
    return table.assign(**{column: change(table)})


SLIPS = {
    "sign looks reversed": (G, lambda t: -t[G]),
    "Bouguer": (G, lambda t: t[G] - 0.1119 * t["ground"]),
    "lack the free-air": (G, lambda t: t[G] - 0.3086 * t["height"]),
    "free-air correction twice": (G, lambda t: t[G] + 0.3086 * t["height"]),
    "times too large": (G, lambda t: 3 * t[G]),
    "feet": ("height", lambda t: t["height"] / 0.3048),
}


@pytest.fixture(scope="module")
def tables(land):
    plan = ag.FlightPlan(
        "-106/-104.5/37.7/38.9", line_spacing="12km", height=4200, sampling_rate=0.04
    )
    lines = ag.simulate(plan, land.reference, ag.Noise(white=1, bias=1))
    at = lines[["longitude", "latitude"]].to_xarray()
    return {
        "lines": lines.assign(ground=land.dem.interp(at).to_numpy()),
        "stations": land.stations.assign(ground=land.stations["height"]),
    }


def failures(kind, table, reference):
    table = table.drop(columns="ground")
    arguments = (table, reference) if kind == "lines" else (None, reference)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            solution = ag.downward_continue(*arguments, ground=None if kind == "lines" else table)
        except ag.AerogravError as refusal:
            return str(refusal)
    check = solution.metadata["self_check"]
    assert check["passed"] == (not warned)
    return " ".join(check["failures"])


@pytest.mark.parametrize("kind", ["lines", "stations"])
@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_named(land, tables, kind, slip):
    # At this flight's height, the free-air correction is beyond what any anomaly can be.
    said = "too large" if kind == "lines" and "free-air" in slip else slip
    assert said in failures(kind, changed(tables[kind], *SLIPS[slip]), land.reference)


@pytest.mark.parametrize("kind", ["lines", "stations"])
@pytest.mark.parametrize("known", ["both", "model", "terrain"])
def test_sound_data_stay_quiet(land, tables, kind, known):
    references = {
        "both": land.reference,
        "model": ag.Reference(land.model),
        "terrain": ag.Reference(terrain=land.dem, geoid_height=0.0),
    }
    assert failures(kind, tables[kind], references[known]) == ""


@pytest.mark.parametrize("slip", ["sign looks reversed", "Bouguer"])
def test_stations_slips_are_named_without_a_dem(land, tables, slip):
    table = changed(tables["stations"], *SLIPS[slip])
    assert slip in failures("stations", table, ag.Reference(land.model))


@pytest.mark.parametrize(
    ("slip", "said"), [("sign looks reversed", "sign"), ("Bouguer", "Bouguer")]
)
def test_and_without_a_model(land, tables, slip, said):
    reference = ag.Reference(terrain=land.dem, geoid_height=0.0)
    assert said in failures("stations", changed(tables["stations"], *SLIPS[slip]), reference)


def test_wrong_positions(land, tables):
    east = changed(tables["lines"], "longitude", lambda t: -t["longitude"])
    assert "their positions" in failures("lines", east, ag.Reference(land.model))
    east[G] = ag.synthesize(land.model, tables["lines"])[G] + east["error"]
    assert "longitudes have the wrong sign" in failures("lines", east, ag.Reference(land.model))
    shifted = changed(tables["stations"], "latitude", lambda t: t["latitude"] + 0.2)
    assert "their positions" in failures("stations", shifted, land.reference)


def test_one_kind_of_height_given_as_the_other(land, tables):
    reference = ag.Reference(None, 360, land.dem, geoid_height=-25.0)
    assert "orthometric heights confused" in failures("stations", tables["stations"], reference)


def test_a_solution_that_misses_its_own_observations_fails(land, monkeypatch):
    """As it would if an effect were removed and not restored."""
    value = FittedModel.value
    monkeypatch.setattr(FittedModel, "value", lambda *arguments: value(*arguments) + 1.5)
    with pytest.warns(ag.AerogravWarning, match="misfits its own observations by 1"):
        ag.downward_continue(None, land.reference, ground=land.stations)


def test_the_dense_solver_is_not_said_to_have_passed_a_test(cli, sample, tmp_path):
    stations = sample / "stations.csv"
    said = cli(
        "continue", "--ground", stations, "--at", stations, "-o", tmp_path / "a.csv", "--verbose"
    ).out
    assert "differs from exact sums" not in said and "the fast solver, which" in said


@pytest.mark.slow
def test_the_command_warns(sample, land, tmp_path):
    land.stations.assign(**{G: -land.stations[G]}).to_csv(tmp_path / "up.csv", index=False)
    command = f"continue --ground up.csv --model {sample / 'model.gfc'} --at up.csv -o out.csv"
    done = subprocess.run(
        [sys.executable, "-m", "aerograv", *command.split()],
        cwd=tmp_path, capture_output=True, text=True, check=True,
    )  # fmt: skip
    assert "sign looks reversed" in done.stderr and "needs attention" in done.stdout


@pytest.fixture(scope="module")
def marks(land, sample):
    solution = ag.downward_continue(None, land.reference, ground=land.stations)
    return solution, pd.read_csv(sample / "levelling.csv")


@pytest.mark.parametrize("use", [ag.fit_geoid, ag.validate_geoid])
@pytest.mark.parametrize(("factor", "said"), [(-1, "sign reversed"), (1 / 0.3048, "in feet")])
def test_bench_marks_with_the_wrong_sign_or_unit(marks, use, factor, said):
    solution, table = marks
    with pytest.warns(ag.AerogravWarning, match=said):
        use(solution, changed(table, "height_anomaly", lambda t: factor * t["height_anomaly"]))


def test_bench_marks_as_two_heights(marks):
    solution, table = marks
    levelled = table["height"] - table["height_anomaly"]
    two = table[["longitude", "latitude"]].assign(h=table["height"], H=levelled)
    one, other = (ag.fit_geoid(solution, each).table for each in (table, two))
    np.testing.assert_allclose(one[["observed", "fitted"]], other[["observed", "fitted"]])
    with pytest.raises(ag.InputError, match="outside -130 to 130 m"):
        ag.fit_geoid(solution, table.assign(height_anomaly=levelled))
