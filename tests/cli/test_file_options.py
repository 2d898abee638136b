"""Options for one file, and options that are given twice."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest

import aerograv as ag
from aerograv.cli.app import COMMANDS
from aerograv.cli.file_options import split_file
from aerograv.cli.groups import with_groups
from aerograv.cli.jobs import job_text
from aerograv.cli.signatures import settings_of
from scenes import G

LONGITUDE, LATITUDE = np.array([-1.75, -1.74, -1.73]), 44.25
BOTH = ("reduce", "utm.csv", "lambert.csv", "-o", "out.csv")
OWN = ("--for", "utm.csv:crs=EPSG:32630", "--for", "./l*.csv:crs=EPSG:2154")


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    """The same three places in two projections, in a folder with an awkward name."""
    folder = tmp_path / "a [job]"
    folder.mkdir()
    monkeypatch.chdir(folder)
    for name, code in (("utm", 32630), ("lambert", 2154)):
        x, y = pyproj.Proj(f"EPSG:{code}")(LONGITUDE, np.full(3, LATITUDE))
        columns = {"easting": x, "northing": y, "height": 50.0, G: [10, 11, 12], "raw": 30.0}
        pd.DataFrame(columns).to_csv(f"{name}.csv", index=False)
    return folder


def test_each_file_has_its_own_crs_column_sigma_and_datum():
    more = [f"utm.csv:column={G}=raw", "utm.csv:datum=potsdam", "lambert.csv:sigma=0.5"]
    command = [sys.executable, "-m", "aerograv", *BOTH, *OWN, *(f"--for={each}" for each in more)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    table = pd.read_csv("out.csv")
    np.testing.assert_allclose(table["longitude"], np.tile(LONGITUDE, 2), atol=1e-6)
    assert list(table[G]) == [16, 16, 16, 10, 11, 12] and list(table["sigma"][3:]) == [0.5] * 3
    assert done.stderr == "" and "-14 mGal is added" in done.stdout
    settings = json.loads(Path("out.csv.json").read_text())["survey_settings"]
    assert settings["lambert.csv"] == {"sigma": 0.5, "crs": "EPSG:2154"}
    assert settings["utm.csv"]["columns"] == {G: "raw"}


def test_a_files_option_overrules_the_one_for_all(cli):
    pd.read_csv("utm.csv").drop(columns="height").to_csv("utm.csv", sep="|", index=False)
    own = ("crs=EPSG:32630", "fixed-height=7", "separator=|", "missing=11")
    done = cli(
        *BOTH, "--crs=EPSG:2154", "--geoid-height=0", *(f"--for=utm.csv:{each}" for each in own)
    )
    table = pd.read_csv("out.csv")
    assert list(table[G].fillna(0)) == [10, 0, 12, 10, 11, 12], done.err
    assert list(table["orthometric_height"][:2]) == [7, 7]
    np.testing.assert_allclose(table["latitude"], LATITUDE, atol=1e-6)


def test_points_take_options_too(cli, files):
    done = cli("synthesize", files.model, "--at", "utm.csv", *OWN[:2], "-o", "out.csv")
    assert (done.status, done.err) == (0, "")
    np.testing.assert_allclose(pd.read_csv("out.csv")["longitude"], LONGITUDE, atol=1e-6)
    assert f"{G}: 6 to 8" in cli("info", "utm.csv", *OWN[:2], "--for=utm.csv:datum=4").out
    done = cli("synthesize", files.model, "--at=utm.csv", *OWN[:2], "--for=u*:datum=4", "-oa.csv")
    assert done.status == 2 and "gives no gravity" in done.err


def test_a_windows_path_keeps_its_drive():
    assert split_file(r"C:\a=b\*.csv:crs=EPSG:2154") == (r"C:\a=b\*.csv", "crs=EPSG:2154")
    assert split_file("a.csv:column=height=h:x=1") == ("a.csv", "column=height=h:x=1")


@pytest.mark.parametrize(
    ("option", "said"),
    [
        ("utn.csv:sigma=1", "there is no file utn.csv"),
        ("x*.csv:sigma=1", "none that matches"),
        ("other.txt:sigma=1", "none of the tables that are read"),
        ("utm.csv", "must be written FILE:OPTION=VALUE"),
        ("utm.csv:sigme=1", "is it sigma?"),
        ("utm.csv:model=a", "choose from column, crs"),
        ("utm.csv:sigma=big", "sigma must be a number"),
        ("utm.csv:grid-north=1", "must be true or false"),
        ("utm.csv:datum=Vienna", "utm.csv: the gravity datum is"),
        ("utm.csv:column=line=L", "no such column"),
    ],
)
def test_a_wrong_option_for_a_file_is_refused(cli, option, said):
    Path("other.txt").touch()
    done = cli(*BOTH, *OWN, "--for", option)
    assert done.status == 2 and said in done.err and not Path("out.csv").exists()


def test_an_idle_option_is_warned_of(cli):
    assert "--crs EPSG:2154 is not used" in cli(*BOTH, *OWN, "--crs", "EPSG:2154").err
    assert "changes nothing" in cli(*BOTH, *OWN, "--for", "utm.csv:fixed-height=0").err


def test_the_last_of_a_repeated_option_counts_with_a_warning(cli):
    done = cli(*BOTH, "--crs", "EPSG:32630", "--crs=EPSG:2154")
    assert done.status == 0 and "--for FILE:crs=EPSG:32630" in done.err
    np.testing.assert_allclose(pd.read_csv("out.csv")["longitude"][3:], LONGITUDE, atol=1e-6)
    done = cli(*BOTH, *OWN, "--column", f"{G}={G}", "--column", f"{G.upper()}=raw")
    assert f"replaces --column {G}={G}" in done.err and set(pd.read_csv("out.csv")[G]) == {30}
    done = cli(*BOTH, *OWN, "--for=*m.csv:datum=1", "--for=utm.csv:datum=2")
    assert "replaces --for *m.csv:datum=1" in done.err and pd.read_csv("out.csv")[G][0] == 8
    assert cli(*BOTH, *OWN, *OWN, "-o", "out.csv", "--missing=a", "--missing=b").err == ""
    flags = ("--continue-heights", "--no-continue-heights")
    assert "--no-continue-heights comes last" in cli("level", "x", "-o", "o.csv", *flags).err
    sets = ("--set=white-std=1", "--set=white_std=2", "--set=robust=false")
    assert cli("continue", "x", "-o", "o.nc", *sets).err.count("comes last") == 1


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_of_one_value_warns_when_repeated(cli, name):
    settings = settings_of(with_groups(name, COMMANDS[name]))
    single = [s.key for s in settings if not (s.repeatable or s.is_operand or s.kind is bool)]
    operands = ["absent" for each in settings if each.is_operand]
    # No command starts work on a negative number of threads.
    done = cli(name, *operands, *(f"--{key}={value}" for key in single for value in (-1, -2)))
    assert done.status == 2
    assert [key for key in single if f"--{key} -2 comes last" not in done.err] == []


JOB = 'command = "reduce"\nsurveys = ["utm.csv", "lambert.csv"]\noutput = "out.csv"\n'


def test_a_job_has_a_table_for_each_file(cli, work, monkeypatch):
    Path("job.toml").write_text(
        f'{JOB}grid-north = true\n[for."utm.csv"]\ncrs = "EPSG:32630"\ndatum = 14\n'
        f'grid_north = false\ncolumn = {{{G} = "raw"}}\n[for."l*.csv"]\ncrs = "EPSG:2154"\n'
    )
    monkeypatch.chdir(work.parent)
    done = cli("run", Path(work.name, "job.toml"), "-o", "b.csv")
    assert "replaces the job's --output" in done.out and "comes last" not in done.err
    table = pd.read_csv("b.csv")
    assert list(table[G]) == [16, 16, 16, 10, 11, 12]
    np.testing.assert_allclose(table["latitude"], LATITUDE, atol=1e-6)
    assert "comes last" in cli("run", work / "job.toml", "-o", "b.csv", "-o", "c.csv").err


def test_the_job_of_a_command_keeps_each_files_options(cli, work, monkeypatch):
    values = {"surveys": [Path("utm.csv"), Path("lambert.csv")], "output": Path("again.csv")}
    values |= {"for_file": OWN[1::2], "report": Path("pages/a.html")}
    Path("pages").mkdir()
    text = job_text("reduce", with_groups("reduce", COMMANDS["reduce"]), values, "")
    Path("pages/job.toml").write_text(text)
    assert cli(*BOTH, *OWN).status == 0 and "../l*.csv:crs" in text
    monkeypatch.chdir(work.parent)
    assert cli("run", work / "pages/job.toml").status == 0
    assert (work / "again.csv").read_text() == (work / "out.csv").read_text()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('crs = "a"\ncrs = "b"\n', "at line 5"),
        ('[for."utm.csv"]\nsigma = 1\n[for."l*"]\nsigma = "x"', "line 7: sigma must be a number"),
        ('[for."utm.csv"]\nfiltre = "none"', "line 5: utm.csv has no option filtre; is it filter?"),
        ('[for."utm.csv"]\nheader-row = 1\nheader_row = 2', "line 6: header_row is given twice"),
        ("[for.utm.csv]\nsigma = 1", 'line 4: a file\'s name needs quotes, as in [for."utm.csv"]'),
        ("[for]\nsigma = 1", "line 4: each file needs a table"),
    ],
)
def test_a_bad_table_of_a_job_is_refused_with_its_line(cli, text, said):
    Path("job.toml").write_text(JOB + text)
    done = cli("run", "job.toml")
    assert done.status == 2 and said in done.err


@pytest.mark.filterwarnings("ignore::aerograv.AerogravWarning")
def test_marks_are_converted_to_the_tide_system_of_a_geoid_that_is_not_fitted(cli, files, scene):
    flown, reference = scene.flight(spacing=8e3, step=2e3), ag.Reference(ag.read_model(files.model))
    solution = ag.downward_continue(ag.Survey(flown, filter="none"), reference)
    solution.save("saved.nc")
    marks = ag.geoid(solution, scene.ground(size=4))[["longitude", "latitude", "height_anomaly"]]
    # The model is tide-free. Ekman 1989 gives the mean-tide geoid over that one.
    tide = 1.3 * (0.099 - 0.296 * np.sin(np.radians(marks["latitude"])) ** 2)
    marks.assign(height_anomaly=marks["height_anomaly"] + tide).to_csv("marks.csv", index=False)
    command = ["predict", "saved.nc", "--quantity=height_anomaly", "--at=marks.csv", "-o", "a.csv"]
    command += ["--validate=marks.csv", "--for=marks.csv:tide-system=mean_tide"]
    for more in ([], ["--fit=marks.csv"]):
        done = cli(*command, *more)
        metadata = json.loads(Path("a.csv.json").read_text())
        assert abs(metadata["validation"]["bias"]) < 0.002 < abs(tide.mean()) / 20
        assert ("not converted" in done.err) == bool(more)
    assert metadata["mark_settings"]["fit"] == {"tide_system": "mean_tide"}
    assert metadata["survey_settings"] == {"survey": {"filter": "none"}}
    np.testing.assert_allclose(
        pd.read_csv("a.csv")["height_anomaly"], marks["height_anomaly"] + tide, atol=0.002
    )
