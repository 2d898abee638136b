"""The command deliver, and repeated quantities in the other commands."""

import hashlib
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Transformer

import aerograv as ag
from scenes import G, Scene, rms

JOB = """
command = "deliver"
surveys = ["=block.csv"]
output = "north block"
crs = "EPSG:32632"
quantity = ["gravity_disturbance", "vertical_gradient"]
table-format = ["csv", "xyz"]
grid-format = ["grd", "nc"]
"""
SCENE = Scene(half=12e3, depth=4e3, masses=20)


@pytest.fixture
def job(tmp_path):
    flight = SCENE.flight(spacing=2e3, height=1000.0, ties=2, wobble=0.0)
    place = flight.pop("longitude"), flight.pop("latitude")
    flight["easting"], flight["northing"] = Transformer.from_crs(4326, 32632, True).transform(
        *place
    )
    flight.round(3).assign(operator="007").to_csv(tmp_path / "=block.csv", index=False)
    (tmp_path / "job.toml").write_text(JOB)
    return tmp_path / "job.toml"


def files_in(folder):
    return {each.relative_to(folder).as_posix() for each in folder.rglob("*") if each.is_file()}


@pytest.mark.slow
def test_a_job_makes_the_whole_delivery_and_its_report_makes_it_again(job, cli):
    subprocess.run([sys.executable, "-m", "aerograv", "run", job], check=True, capture_output=True)
    folder = job.parent / "north block"
    contents = pd.read_csv(folder / "contents.csv").set_index("file")
    assert files_in(folder) - set(contents.index) <= {"contents.csv", "contents.csv.json"}
    for name, sha256 in contents["sha256"].items():
        assert hashlib.sha256((folder / name).read_bytes()).hexdigest() == sha256
    assert contents["unit"]["grids/north_block_vertical_gradient_std.grd"] == "Eötvös"

    given, located = (
        pd.read_csv(each, dtype={"operator": str})
        for each in (job.parent / "=block.csv", folder / "located/block.csv")
    )
    kept = located.iloc[:, : given.shape[1]]
    pd.testing.assert_frame_equal(kept.set_axis(given.columns, axis=1), given, check_dtype=False)
    assert rms(located[G] - SCENE.gravity(located)) < 1.5 * rms(located[f"{G}_std"]) < 0.45

    grid = xr.load_dataset(folder / "grids/north_block.nc")
    assert "UTM zone 32N" in grid["crs"].attrs["crs_wkt"] and np.diff(grid["x"])[0] == 500
    nodes = grid.to_dataframe().dropna()
    np.testing.assert_allclose(nodes["height"], 1000, atol=0.01)
    assert rms((nodes[G] - SCENE.gravity(nodes)) / nodes[f"{G}_std"]) < 1.5

    again = cli("run", folder / "report.html", "--quantity", "gradient_ne", "--grid-format", "nc")
    assert again.status == 0 and "files of an earlier delivery" in again.err
    assert xr.load_dataset(folder / "grids/north_block.nc").attrs["quantity"] == "gradient_ne"
    assert ag.load_solution(folder / "solution.nc").metadata["method"] == "lsc"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--grid-format gri", "a projected grid is written as"),
        ("--table-format gdb", "a table of points is written as"),
        ("--correction-density 2670", "--correction-density needs a --dem"),
        ("--quantity tilt --method fft", "fft cannot predict tilt"),
        ("--at job.toml", "use predict"),
        ("-o job.toml", "a delivery is a folder"),
        ("-o missing/folder", "No such file"),
        ("--save north_block/solution.nc -o north_block", "north_block"),
    ],
)
def test_what_cannot_be_delivered_is_refused_before_the_fit(
    job, cli, monkeypatch, options, message
):
    monkeypatch.chdir(job.parent)
    monkeypatch.setattr("aerograv.pipeline.continuation.downward_continue", pytest.fail)
    done = cli("run", job, *options.split())
    assert done.status == 2 and message in done.err
    assert sorted(each.name for each in job.parent.iterdir()) == ["=block.csv", "job.toml"]


@pytest.mark.parametrize("command", ["predict", "draw", "synthesize"])
def test_a_repeated_quantity_is_honoured(command, solution, files, cli, tmp_path):
    solution.save(tmp_path / "saved.nc")
    source = files.model if command == "synthesize" else tmp_path / "saved.nc"
    options = f"--quantity vertical_gradient --quantity {G}" + " --count 2" * (command == "draw")
    done = cli(command, source, "--at", files.truth, *options.split(), "-o", tmp_path / "out.csv")
    assert (done.status, done.err) == (0, "")
    assert {"vertical_gradient", G} <= set(pd.read_csv(tmp_path / "out.csv"))


@pytest.mark.slow
def test_a_map_that_the_fit_lacks_does_not_cost_the_delivery(job, cli):
    options = "--quantity", G, "--grid-format", "ers", "--density-map", job.parent / "density.nc"
    done = cli("run", job, *options)
    assert done.status == 2 and "a map of the density needs" in done.err
    contents = pd.read_csv(job.parent / "north block/contents.csv").set_index("file")
    assert contents["holds"]["grids/north_block"] == "the values of north_block.ers"
