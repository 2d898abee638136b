import json
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerograv as ag
from scenes import G, mountains, rms

GRID = ("--region", "9.7/10.3/44.8/45.2", "--spacing", "2m")


@pytest.mark.slow
def test_demo(cli, tmp_path):
    result = cli("demo", "-o", tmp_path / "demo")
    error, predicted, reference = map(
        float, re.search(r"truth: (\S+) mGal .predicted (\S+);.* (\S+)\)", result.out).groups()
    )
    assert error == pytest.approx(predicted, rel=0.2) and error < reference / 5
    assert xr.load_dataset(tmp_path / "demo/ground.nc")[G].notnull().all()
    assert (tmp_path / "demo/demo.png").read_bytes().startswith(b"\x89PNG")


def test_continue_at_points_then_predict_a_grid(cli, files, tmp_path):
    out, saved = tmp_path / "out.csv", tmp_path / "saved.nc"
    result = cli(
        "continue",
        files.survey,
        "--model",
        files.model,
        "--at",
        files.truth,
        "-o",
        out,
        "--save",
        saved,
        "--line-errors",
        tmp_path / "lines.csv",
    )
    assert (result.status, result.err) == (0, "")
    table, truth = pd.read_csv(out), pd.read_csv(files.truth)
    assert list(table) == ["longitude", "latitude", "height", G, f"{G}_std"]
    np.testing.assert_allclose(table["latitude"], truth["latitude"], atol=1e-8)
    assert rms(table[G] - truth[G]) < 1 and len(pd.read_csv(tmp_path / "lines.csv")) == 25
    metadata = json.loads((tmp_path / "out.csv.json").read_text())
    assert (metadata["tide_system"], metadata["degree_0"], metadata["ellipsoid"]) == (
        "tide_free",
        "included",
        "GRS80",
    )
    assert cli("predict", saved, *GRID, "--height", 0, "-o", tmp_path / "grid.nc").status == 0
    centre = xr.load_dataset(tmp_path / "grid.nc")[G].sel(
        longitude=10, latitude=45, method="nearest"
    )
    assert float(centre) == pytest.approx(table[G][84], abs=1e-3)
    assert "method: lsc" in cli("info", saved).out


def test_the_summary_leads_with_the_verdict_and_the_result(cli, files, tmp_path):
    job = ("continue", files.survey, "--at", files.truth, "-o", tmp_path / "a.csv")
    short, long = (cli(*job, *more).out.splitlines() for more in ((), ("--verbose",)))
    main = [line.split(":")[0] for line in short if not line.startswith(" ")]
    assert main[:2] == ["The self-check passed.", G] and main[-1].startswith("wrote ")
    assert set(short) < set(long)
    assert [sum("noise of" in line for line in each) for each in (short, long)] == [0, 1]


def test_what_was_read_is_told_after_a_failure_too(cli, files, tmp_path):
    done = cli("continue", files.survey, "--column", "sigma=none", "-o", tmp_path / "a.nc")
    assert done.status == 2 and done.out.startswith("read ")


@pytest.mark.slow
def test_terrain_reduce_and_height_terrain(cli, files, tmp_path):
    dem = mountains(mean=600.0, relief=100.0, west=9.35, south=44.35)
    dem.to_netcdf(tmp_path / "dem.nc")
    known = ("--model", files.model, "--dem", tmp_path / "dem.nc")
    assert cli("reduce", files.survey, *known, "-o", tmp_path / "r.csv").status == 0
    assert (
        cli(
            "terrain",
            tmp_path / "dem.nc",
            "--model",
            files.model,
            "--at",
            files.survey,
            "-o",
            tmp_path / "t.csv",
        ).status
        == 0
    )
    reduced = pd.read_csv(tmp_path / "r.csv")
    np.testing.assert_allclose(
        reduced["terrain"], pd.read_csv(tmp_path / "t.csv")["terrain"], atol=1e-4
    )
    np.testing.assert_allclose(
        reduced[G] - reduced["reference"] - reduced["terrain"], reduced["residual"], atol=1e-5
    )
    assert (
        cli(
            "continue", files.survey, *known, *GRID, "--height", "terrain", "-o", tmp_path / "g.nc"
        ).status
        == 0
    )
    grid = xr.load_dataset(tmp_path / "g.nc")
    np.testing.assert_allclose(
        grid["orthometric_height"],
        dem.interp(latitude=grid["latitude"], longitude=grid["longitude"]),
        atol=1e-6,
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("continue {survey} --at {truth} --spacing 1m -o {out}", "give either --at"),
        ("continue {survey} --height terrain -o {out}", "--height terrain needs a --dem"),
        ("continue {survey} --grid-crs EPSG:4326 -o {out}", "is not projected"),
        (
            "continue {survey} --at {truth} -o {out} --column gravity=nope",
            "no input has that column",
        ),
        ("continue {survey} --at {truth} -o {out} --method magic", "unknown method"),
        ("continue {survey} --at {truth} -o {out} --set white_std=-1", "white_std must be"),
        ("continue {survey} --at {truth} -o {out} --quantity g", "unknown quantity"),
        (
            "continue {survey} --at {truth} -o {out} --model {model} --max-degree 99",
            "ends at degree 20",
        ),
        (
            "continue {survey} --at {truth} -o {out} --model {model} --signal-degree 5",
            "signal degree",
        ),
        ("continue {survey} --at {truth} -o {out} --threads 0", "thread count"),
        ("continue {survey} --at {truth} -o {survey}", "named twice"),
        ("continue {survey} --at {truth} -o {out}.gdb", "written as .csv"),
        ("continue {survey} --at {truth} -o {out}/x.csv", "does not exist"),
        ("continue {out}.csv --at {truth} -o {out}", "no such file"),
        (
            "continue {survey} --region 9/11/44/46 --spacing 1m --height terrain -o {out}",
            "needs a --dem",
        ),
        (
            "continue {survey} --region 10/10.1/45/45.1 --spacing 1m --height -30000 -o {out}",
            "too deep",
        ),
        (
            "continue {survey} --region 9/11/44/46 --spacing 0.001s --height 0 -o {out}",
            "above the limit",
        ),
        (
            "synthesize {model} --region 0/360/-90/90 --spacing 42s --height 0 -o {out}",
            "GiB of memory",
        ),
        ("geoid {survey} --at {truth} -o {out}", "needs a --model"),
        ("predict {survey} --at {truth} -o {out}", "a table of points, not a saved solution"),
        ("simulate --region 0/1/0/1 --line-spacing 0 -o {out}", "more than zero"),
        ("level {survey} --against model -o {out}", "needs a --model"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(
    cli, files, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.setattr("aerograv.limits.available_memory", lambda: 2**32)
    result = cli(
        *(word.format(out=tmp_path / "out.csv", **vars(files)) for word in arguments.split())
    )
    assert result.status == 2 and re.fullmatch(rf"error: .*{message}.*\n", result.err)
    assert not list(tmp_path.iterdir())


def test_a_disturbance_in_another_unit_is_noticed_against_the_model():
    from scenes import random_model

    reference = ag.Reference(random_model(200))
    table = ag.simulate(
        ag.FlightPlan("0/5/0/5", line_spacing="100km", sampling_rate=0.01), reference
    )
    with pytest.raises(ag.InputError, match="10 times its size"):
        ag.reduce(table.assign(**{G: 10 * table[G]}), reference)


@pytest.mark.slow
def test_compare_against_control_and_withheld_lines(cli, files, tmp_path):
    methods = ("--method", "lsc", "--method", "fft", "--method", "sha", "--set", "max_degree=10000")
    result = cli(
        "compare",
        files.survey,
        "--control",
        files.truth,
        *methods,
        "--set",
        "cell=2500",
        "-o",
        tmp_path / "a.csv",
        "--figure",
        tmp_path / "a.png",
    )
    table = pd.read_csv(tmp_path / "a.csv")
    assert result.status == 0 and table["status"][2].startswith("failed")
    truth = pd.read_csv(files.truth)
    miss = ag.downward_continue(ag.read_survey(files.survey)).predict(truth)[G] - truth[G]
    assert table["rms"][0] == pytest.approx(rms(miss), rel=0.01)
    assert (table["rms"][:2] < 1.5).all()
    assert cli("compare", files.survey, "--method", "lsc", "-o", tmp_path / "b.csv").status == 0
    assert 0.3 < pd.read_csv(tmp_path / "b.csv")["rms"][0] < 2


def test_plan_and_simulate(cli, files, tmp_path):
    outline = {"type": "Polygon", "coordinates": [[[0, 0], [0.5, 0], [0, 0.5], [0, 0]]]}
    (tmp_path / "area.json").write_text(json.dumps(outline))
    plan = ("--polygon", tmp_path / "area.json", "--line-spacing", "5km", "--sampling-rate", 0.1)
    assert (
        cli("plan", *plan, "-o", tmp_path / "p.geojson", "--accuracy-map", tmp_path / "m.nc").status
        == 0
    )
    assert (
        cli(
            "simulate", *plan, "--model", files.model, "--noise-std", 2, "-o", tmp_path / "s.csv"
        ).status
        == 0
    )
    survey = pd.read_csv(tmp_path / "s.csv")
    assert (
        len(json.loads((tmp_path / "p.geojson").read_text())["features"])
        == survey["line"].nunique()
        == 11
    )
    assert survey["error"].std() == pytest.approx(2, rel=0.1)
    assert float(xr.load_dataset(tmp_path / "m.nc")["ground_std"].isnull().mean()) == pytest.approx(
        0.5, abs=0.03
    )


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from aerograv.cli.app import run; "
        "run(['continue', '--help']); print({'numpy', 'pandas'} & set(sys.modules))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    assert "--signal-degree" in printed and printed.endswith("set()\n")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_the_core_and_leaves_nothing(files, tmp_path):
    """Left alone, this dense solve and grid would run for minutes."""
    command = [
        "continue",
        files.survey,
        "--set",
        "solver=dense",
        *GRID[:3],
        "1s",
        "--height",
        "0",
        "-o",
        tmp_path / "a.nc",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "aerograv", *command],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stdout if line.startswith("The self-check"))
        time.sleep(2)
        process.send_signal(signal.SIGINT)
        assert process.wait(10) == 130 and "Traceback" not in process.stderr.read()
    assert not list(tmp_path.iterdir())
