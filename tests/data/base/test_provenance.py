"""Outputs record the version, the settings and a checksum of every input."""

import gzip
import hashlib
import json
import os
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import aerograv as ag
from scenes import G, Scene, dem_of, random_model

pytestmark = pytest.mark.filterwarnings("ignore::aerograv.AerogravWarning")


def described(*paths):
    return {
        (each.name, each.stat().st_size, hashlib.sha256(each.read_bytes()).hexdigest())
        for each in paths
    }


def recorded(metadata):
    inputs = metadata["inputs"]
    inputs = json.loads(inputs) if isinstance(inputs, str) else inputs
    return {(each["name"], each["size"], each["sha256"]) for each in inputs if "size" in each}


def in_memory(result):
    return {
        each["name"]: each["values_sha256"] for each in result.attrs["inputs"] if "size" not in each
    }


@pytest.fixture
def given(files, tmp_path, monkeypatch):
    """A packed survey, a DEM that GDAL reads, bench marks and a model."""
    monkeypatch.chdir(tmp_path)
    scene = Scene(half=15e3, masses=10)
    scene.flight(step=2000.0).to_csv("lines.csv.gz", index=False)
    marks = scene.ground(size=3).drop(columns=G)
    marks.assign(geoid_height=scene.height_anomaly(marks)).to_csv("marks.csv", index=False)
    ag.write(dem_of(np.ones((25, 25)), 9.4, 44.4, 0.05), "dem.tif")
    return [tmp_path / name for name in ("lines.csv.gz", "dem.tif", "marks.csv")] + [files.model]


def test_every_output_of_a_job_names_every_input(cli, given, tmp_path):
    (tmp_path / "job.toml").write_text(
        f"command = 'geoid'\nsurveys = ['lines.csv.gz']\nmodel = '{given[3]}'\ndem = ['dem.tif']\n"
        "fit = 'marks.csv'\nspacing = '5m'\noutput = 'a.tif'\nsave = 's.nc'\nthreads = 2\n"
        "fit-table = 'fit.csv'\nline-errors = 'lines.nc'\nwrite-model = 'a.gfc'\nfigure = 'a.svg'\n"
    )
    assert cli("run", "job.toml").status == 0
    wanted = described(*given, tmp_path / "job.toml")
    with rasterio.open("a.tif") as file:
        records = [file.tags(), json.loads((tmp_path / "fit.csv.json").read_text())]
    for record in records + [xr.load_dataset(name).attrs for name in ("s.nc", "lines.nc")]:
        assert recorded(record) == wanted and record["source"] == f"aerograv {ag.__version__}"
        assert tomllib.loads(record["job"])["dem"] == ["dem.tif"]
    for name in ("a.gfc", "a.svg"):
        assert all(each[2] in (tmp_path / name).read_text("utf-8") for each in wanted)

    assert cli("predict", "s.nc", "--at", "marks.csv", "-o", "b.csv").status == 0
    later = json.loads((tmp_path / "b.csv.json").read_text())
    assert recorded(later) == wanted | described(tmp_path / "s.nc")
    assert [tomllib.loads(later[key])["command"] for key in ("solution_job", "job")] == [
        "geoid",
        "predict",
    ]


def test_results_in_python_name_the_files_and_notice_edits(given, tmp_path):
    survey, dem, model = ag.read_survey(given[0]), ag.read_grid(given[1]), ag.read_model(given[3])
    reference, wanted = ag.Reference(model, terrain=dem), described(*given[:2], given[3])
    crossings = ag.crossovers(survey, reference)
    for result in (ag.reduce(survey, reference), crossings.table):
        assert recorded(result.attrs) == wanted and not in_memory(result)
    ag.write_report(crossings, "a.html")
    assert all(each[2] in (tmp_path / "a.html").read_text("utf-8") for each in wanted)
    survey.data.loc[3, G] += 1e-9
    dem[0, 0] = 2.0
    edited = ag.reduce(survey, ag.Reference(model, terrain=dem))
    assert recorded(edited.attrs) == wanted
    assert in_memory(edited).keys() == {"lines.csv.gz", "terrain"}


def test_values_in_memory_have_a_checksum_that_follows_them():
    points = pd.DataFrame(
        {"longitude": [1.0, 2.0], "latitude": 3.0, "height": 0.0, "id": [[1], [2]]}
    )
    first, same, moved, other = (
        in_memory(ag.synthesize(random_model(5, seed), table))
        for seed, table in [
            (0, points),
            (0, points.copy()),
            (0, points.assign(height=1)),
            (1, points),
        ]
    )
    assert first == same
    assert [name for name in first if first[name] != moved[name]] == ["table"]
    assert [name for name in first if first[name] != other[name]] == ["random"]


def test_a_large_file_is_hashed_as_it_lies_on_disk(tmp_path):
    dem_of(np.random.default_rng(0).random((800, 800))).to_netcdf(tmp_path / "a.nc")
    (tmp_path / "a.nc.gz").write_bytes(gzip.compress((tmp_path / "a.nc").read_bytes(), 0))
    with ag.execution(threads=2):
        assert recorded(ag.read_grid(tmp_path / "a.nc.gz").attrs) == described(tmp_path / "a.nc.gz")


@pytest.mark.skipif(os.name == "nt", reason="it has no /dev/stdin")
def test_a_pipe_is_read_once(files, tmp_path):
    text = files.truth.read_bytes()
    command = sys.executable, "-m", "aerograv", "reduce", "/dev/stdin", "-o", tmp_path / "a.csv"
    subprocess.run(command, input=text, check=True, capture_output=True)
    assert len(pd.read_csv(tmp_path / "a.csv")) == len(pd.read_csv(files.truth))
    record = json.loads((tmp_path / "a.csv.json").read_text())
    assert recorded(record) == {("stdin", len(text), hashlib.sha256(text).hexdigest())}
