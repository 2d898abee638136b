"""From a plan to a flight, its acceptance and its re-flights, on the command line."""

import subprocess
import sys

import pandas as pd
import pytest

PLAN = ["--region", "12/12.2/41/41.2", "--line-spacing", "4km", "--sampling-rate", "0.2"]
SPECIFICATION = "[line]\nlimit = 100\n[drape]\nlimit = 30\n[speed]\nlimit = 5\n[repeats]\nrms = 9\n"


@pytest.fixture
def folder(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spec.toml").write_text(SPECIFICATION)
    assert cli("plan", *PLAN, "-o", "plan.geojson").status == 0
    faults = ["--wander", 5, "--climbs", 1, "--noise-white", 1]
    assert (
        "planted: climb" in cli("simulate", "--tracks", "plan.geojson", *faults, "-o", "a.csv").out
    )
    return tmp_path


def test_the_status_tells_pass_from_fail(cli, folder):
    options = ["--plan", "plan.geojson", "--specification", "spec.toml", "--no-gain"]
    done = cli("accept", "a.csv", *options, "-o", "again.geojson", "--breaches", "b.csv")
    assert (done.status, done.err) == (3, "")
    assert "FAILED: 1 breach" in done.out and "not checked: repeats" in done.out
    assert list(pd.read_csv("b.csv")["clause"]) == ["drape"]
    assert cli("simulate", "--tracks", "again.geojson", "-o", "again.csv").status == 0
    assert cli("plan", *PLAN, "-o", "plan.csv").status == 0
    done = cli("accept", "a.csv", "again.csv", *options[2:], "--plan", "plan.csv", "-o", "none.csv")
    assert done.status == 0 and "cured: 1" in done.out and pd.read_csv("none.csv").empty
    assert cli("accept", "a.csv", *options, "-o", "plan.geojson").status == 2
    assert "no effect" in cli("simulate", *PLAN, "--climb", 5, "-o", "x.csv").err


@pytest.mark.slow
def test_in_a_process_of_its_own(folder):
    options = "--plan plan.geojson --specification spec.toml -o again.csv --report page.html"
    command = [sys.executable, "-m", "aerograv", "accept", "a.csv", *options.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (3, "")
    assert pd.read_csv("again.csv")["gain"][0] > 0
    assert "Segments to fly again" in (folder / "page.html").read_text("utf-8")
