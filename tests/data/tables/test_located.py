"""Results at an input's rows keep all its rows and columns, and are read back rightly."""

import copy
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import aerograv as ag
from aerograv.data.tables.given_cells import as_numbers
from aerograv.pipeline.diagnostics.located_data import (
    located_observations,
    located_tables,
    places_of_rows,
)
from scenes import G, Scene

pytestmark = pytest.mark.filterwarnings("ignore::aerograv.AerogravWarning")
CRS, NO_VALUE, NO_PLACE = "EPSG:32632", 7, 30
COLUMNS = {G: "Grv (um/s2)", "height": "height (ft)"}
OPTIONS = ["--crs", CRS, *(f"--column={role}={name}" for role, name in COLUMNS.items())]
QUICK = ag.Collocation(adaptive=False, local_scale=False, robust=False)


def cells(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.fixture(scope="module")
def delivery(tmp_path_factory):
    flown = Scene(half=12e3).flight(spacing=6e3, step=1000.0, ties=2, bias=2.0, wobble=0.0)
    project = pyproj.Transformer.from_crs(4326, CRS, always_xy=True).transform
    easting, northing = np.round(project(flown["longitude"], flown["latitude"]), 2)
    table = pd.DataFrame(
        {
            "fid": [f"{i:05d}.5" for i in flown.index],
            "line": flown["line"],
            "time": pd.to_datetime(flown["time"], unit="s").dt.strftime("%H:%M:%S"),
            "easting": easting,
            "northing": northing,
            "height": (flown["height"] / 0.3048).round(3),
            "Grv": (10 * flown[G]).round(9),
            "correction": 1.23456789e-3,
            "pilot": "A, B",
        }
    )
    table.loc[NO_VALUE, "Grv"], table.loc[NO_PLACE, "easting"] = -99999.0, np.nan
    table.to_csv(path := tmp_path_factory.mktemp("delivery") / "lines.csv", index=False)
    survey = ag.read_survey(path, columns=COLUMNS, crs=CRS)
    return SimpleNamespace(path=path, flown=flown, survey=survey)


@pytest.fixture(scope="module")
def fitted(delivery):
    return ag.downward_continue(delivery.survey, method=QUICK, filter="none")


def assert_keeps_input(path, delivery, renamed):
    given, written = cells(delivery.path), cells(path)
    given = given.rename(columns={name: f"input_{name}" for name in renamed})
    pd.testing.assert_frame_equal(written.iloc[:, : given.shape[1]], given)
    return pd.read_csv(path)


@pytest.mark.parametrize(
    "suffix", [".csv", *(pytest.param(s, marks=pytest.mark.slow) for s in (".nc", ".xyz", ".dat"))]
)
def test_levelled_lines_are_read_back_with_the_options_of_their_input(
    cli, delivery, tmp_path, suffix
):
    out, again = tmp_path / f"levelled{suffix}", tmp_path / "reduced.csv"
    assert cli("level", delivery.path, *OPTIONS, "-o", out).status == 0
    wanted = ag.level(delivery.survey).table.dropna(subset=G)
    assert wanted["correction"].std() > 1
    for options in (OPTIONS, []):
        done = cli("reduce", out, *options, "-o", again)
        assert done.status == 0 and "not used" not in done.err, done.err
        found = pd.read_csv(again).dropna(subset="residual")
        np.testing.assert_allclose(found["residual"], wanted[G], atol=2e-6)
        place = ["longitude", "latitude", "height"]
        np.testing.assert_allclose(found[place], wanted[place], atol=1e-6)


def test_level_keeps_every_cell(cli, delivery, tmp_path):
    out = tmp_path / "a.csv"
    assert cli("level", delivery.path, *OPTIONS, "-o", out).status == 0
    table = assert_keeps_input(out, delivery, ["time", "height", "correction"])
    assert table.index[table[G].isna()].tolist() == [NO_VALUE, NO_PLACE]
    np.testing.assert_allclose(
        (table[G] - table["correction"] - table["Grv"] / 10).dropna(), 0, 0, 2e-6
    )
    # Without its metadata, the table is still known by its headers.
    (tmp_path / "a.csv.json").unlink()
    np.testing.assert_array_equal(ag.read_survey(out).data[G], table[G].dropna())
    with pytest.warns(ag.AerogravWarning, match="'Grv' is read, which is not levelled"):
        ag.read_survey(out, columns={G: COLUMNS[G]})


def test_a_survey_serves_as_computation_points(cli, files, delivery, tmp_path):
    job = "synthesize", files.model, "--at", delivery.path, *OPTIONS
    out = tmp_path / "a.csv"
    assert cli(*job, "-o", out).status == 0
    table = assert_keeps_input(out, delivery, ["height"])
    assert list(table)[-4:] == ["longitude", "latitude", "height", G]
    assert table.index[table[G].isna()].tolist() == [NO_PLACE]


def test_results_line_up_with_a_surveys_table(delivery, fitted):
    survey = pickle.loads(pickle.dumps(delivery.survey))
    table, plain = (
        fitted.predict(survey),
        fitted.predict(survey.data[["longitude", "latitude", "height"]]),
    )
    assert table["fid"].tolist() == cells(delivery.path)["fid"].tolist()
    np.testing.assert_allclose(table[G][plain.index], plain[G], atol=1e-6)
    assert table[G].iloc[NO_VALUE] == pytest.approx(
        fitted.predict(delivery.flown)[G][NO_VALUE], abs=1e-3
    )
    assert np.flatnonzero(table[G].isna()).tolist() == [NO_PLACE]
    assert (table.attrs["input_crs"], table.attrs["input_axes"]) == (CRS, ["easting", "northing"])
    units = {"easting": "m", "northing": "m", "input_height": "ft", "Grv": "um/s2"}
    assert table.attrs["column_units"] == units


def test_plain_points_gain_no_columns_and_must_be_whole(fitted):
    points = pd.DataFrame({"lat": [45.0, 45.01], "lon": 10.0, "height": 0}, [5, 3])
    table = fitted.predict(points)
    assert list(table) == ["longitude", "latitude", "height", G, f"{G}_std"]
    assert table.index.tolist() == [5, 3]
    with pytest.raises(ag.InputError, match="coordinate of a computation point is missing"):
        fitted.predict(points.assign(lat=[45.0, np.nan], name="a"))


def test_the_observations_have_every_row(delivery, fitted, tmp_path):
    ag.write(located_observations(fitted, [delivery.survey]), out := tmp_path / "a.csv")
    table = assert_keeps_input(out, delivery, ["time", "height"])
    assert table.loc[[NO_VALUE, NO_PLACE], "reason"].tolist() == ["a value is missing"] * 2
    np.testing.assert_allclose(table["signal"].dropna(), fitted.observations["signal"], atol=1e-6)
    again = ag.read_survey(out, columns=COLUMNS, crs=CRS).data
    np.testing.assert_allclose(again[list(delivery.survey.data)], delivery.survey.data, atol=1e-6)


def test_channels_stand_side_by_side(delivery):
    flown = delivery.flown.drop(columns="error")
    above, below = (
        Scene(half=12e3).gravity(flown.assign(height=3000.0 + step)) for step in (1, -1)
    )
    flown["Gzz"] = (below - above) / 2 * 1e4 + np.random.default_rng(0).normal(0, 0.3, len(flown))
    flown.loc[3, "Gzz"] = np.nan
    columns = {"vertical_gradient": "Gzz"}
    surveys = [ag.Survey(part, columns=columns) for part in (flown[:100], flown[100:])]
    solution = ag.downward_continue(surveys, method=QUICK, filter="none")
    results = [solution.predict(places_of_rows(each)) for each in surveys]
    first, second = located_tables(solution, surveys, results)
    assert (len(first), len(second)) == (100, len(flown) - 100)
    assert first["vertical_gradient_fitted"].isna().tolist() == first["Gzz"].isna().tolist()
    for table in (first, second):
        assert (table["vertical_gradient_fitted"] - table["Gzz"]).std() < 0.2 * flown["Gzz"].std()
        np.testing.assert_allclose(table[f"{G}_fitted"], table[G], atol=0.02)
        assert f"input_{G}" in table
    stacked = located_observations(solution, surveys)
    assert stacked["quantity"].value_counts().tolist() == [len(flown)] * 2
    with pytest.raises(ag.InputError, match="not those that the solution was fitted to"):
        located_tables(solution, surveys[:1])


@pytest.mark.parametrize(
    "options", [{"crs": "EPSG:4230"}, {"crs": "EPSG:4937"}, {"datum": "potsdam"}]
)
def test_no_option_is_applied_twice(delivery, tmp_path, options):
    survey = ag.Survey(delivery.flown, **options)
    ag.write(table := ag.level(survey).table, tmp_path / "a.csv")
    again = ag.read_survey(tmp_path / "a.csv", **options).data
    names = ["longitude", "latitude", "height", G]
    np.testing.assert_allclose(again[names], table[names], rtol=0, atol=1e-6)
    assert again.attrs.get("data_frame") == survey.data.attrs.get("data_frame")


def test_a_row_without_a_value_stays_on_its_line(delivery):
    table = delivery.flown.rename(columns={"line": "LINE"})
    table.loc[NO_VALUE, G] = table.loc[NO_PLACE, "latitude"] = np.nan
    assert ag.reduce(table)["line"].tolist() == table["LINE"].tolist()


def test_angles_in_parts_are_not_completed_twice(delivery, tmp_path):
    flown = delivery.flown
    degrees, minutes = np.divmod(60 * flown["latitude"], 60)
    table = flown.drop(columns="latitude").assign(lat_deg=degrees, lat_min=minutes, NS="S")
    ag.write(ag.reduce(table), tmp_path / "a.csv")
    found = ag.read_survey(tmp_path / "a.csv").data["latitude"]
    np.testing.assert_allclose(found, -flown["latitude"], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("words", "is_label", "numbers"),
    [
        (["1.50", " -0.25", "*", None, "1e-9"], False, [1.5, -0.25, np.nan, np.nan, 1e-9]),
        (["10.0", "20.0"], True, [10, 20]),
        (["100.1", "100.10"], True, None),
        (["1.5", "-01.5"], False, None),
        (["12E3", "7"], False, None),
        (["12345678901234567"], False, None),
        (["1-2", "3"], False, None),
        (["é", "3"], False, None),
    ],
)
def test_cells_become_numbers_only_where_nothing_is_lost(words, is_label, numbers):
    found = as_numbers(pd.Series(words, dtype=object), ".", is_label)
    assert (found is None) == (numbers is None)
    if numbers is not None:
        np.testing.assert_array_equal(found, numbers)


@pytest.mark.slow
def test_the_command_keeps_the_input_in_its_result_and_its_observations(delivery, tmp_path):
    import subprocess
    import sys

    out, observations = tmp_path / "a.csv", tmp_path / "b.csv"
    job = "continue", delivery.path, *OPTIONS, "--at", delivery.path, "--observations", observations
    subprocess.run([sys.executable, "-m", "aerograv", *job, "-o", out], check=True)
    assert assert_keeps_input(out, delivery, ["height"])[G].isna().sum() == 1
    table = assert_keeps_input(observations, delivery, ["time", "height"])
    assert table["signal"].isna().sum() == 2


def test_a_covariance_has_the_rows_of_a_surveys_table(delivery, fitted):
    assert len(fitted.covariance(delivery.survey)) == len(delivery.survey)


@pytest.mark.parametrize("statement", [{"tide_system": "mean_tide"}, {"datum": "potsdam"}])
def test_a_statement_on_gravity_is_applied_once_to_either_column(statement, tmp_path):
    flown = Scene(half=12e3).flight(spacing=6e3, step=1000.0, ties=2, wobble=0.0)
    once = ag.reduce(ag.Survey(flown, **statement))
    assert abs(once[G] - flown[G]).min() > 1e-3
    ag.write(once, path := tmp_path / "reduced.csv")
    for columns in (None, {G: f"input_{G}"}):
        again = ag.reduce(ag.read_survey(path, columns=columns, **statement))
        np.testing.assert_allclose(again[G], once[G], atol=1e-5)


def test_netcdf_has_the_units_of_the_columns(cli, delivery, tmp_path):
    assert cli("level", delivery.path, *OPTIONS, "-o", tmp_path / "out.nc").status == 0
    written = xr.load_dataset(tmp_path / "out.nc")
    units = [written[name].attrs["units"] for name in ("correction", "Grv", "input_height")]
    assert units == ["mGal", "um/s2", "ft"]


@pytest.mark.parametrize("header", ["noise (um/s2)", "a\tb", "é" * 200])
def test_a_solution_is_saved_whatever_its_input_calls_a_column(fitted, header, tmp_path):
    solution = copy.copy(fitted)
    object.__setattr__(solution, "observations", fitted.observations.assign(**{header: 1.5}))
    solution.save(tmp_path / "saved.nc")
    assert (ag.load_solution(tmp_path / "saved.nc").observations[header] == 1.5).all()


def test_a_delivered_fit_does_not_pass_for_observations(delivery, fitted):
    results = fitted.predict(places_of_rows(delivery.survey))
    [table] = located_tables(fitted, [delivery.survey], [results])
    with pytest.warns(ag.AerogravWarning, match="come from an earlier fit"):
        ag.Survey(table)
    cleaned = ag.Survey(table, columns={G: f"{G}_cleaned"}, channels=[G])
    assert not any("earlier fit" in note for note in cleaned.notes)
