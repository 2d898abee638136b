"""What Windows does differently. Where its rules do not hold, they are put in."""

import multiprocessing
import ntpath
import os
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

import aerograv as ag
from aerograv.cli import jobs, spelling
from aerograv.cli.app import COMMANDS
from aerograv.cli.groups import with_groups


def test_a_report_on_another_drive_names_its_inputs_in_full(monkeypatch):
    def between_drives(path, folder):
        return ntpath.relpath(f"C:\\data\\{path}", "D:\\reports")

    monkeypatch.setattr(jobs, "relpath", between_drives)
    values = {"surveys": [Path("block.csv")], "report": Path("report.html")}
    job = tomllib.loads(
        jobs.job_text("continue", with_groups("", COMMANDS["continue"]), values, "")
    )
    assert Path(job["surveys"][0]) == Path.cwd() / "block.csv"


def test_patterns_are_expanded_for_files_alone(cli, files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("[a]").mkdir()
    for name in ("two.csv", "one.csv", "other.txt"):
        shutil.copy(files.survey, f"[a]/{name}")
    done = cli("reduce", "[a]/*.csv", "--missing", "*", "-o", "out.csv")
    read = [line.split()[1] for line in done.out.splitlines() if line.startswith("read ")]
    assert done.status == 0 and read == ["one.csv:", "two.csv:"]
    assert "none that matches" in cli("reduce", "*.xyz", "-o", "out.csv").err
    assert "named twice" in cli("reduce", "*.csv", "-o", "out.csv").err


@contextmanager
def held_open(path, monkeypatch, refusals=99):
    """Windows replaces no file that is open."""
    replace, tries = Path.replace, iter(range(refusals))

    def refusing(source, target):
        if target == path.resolve() and next(tries, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    if sys.platform == "win32" and refusals == 99:
        with path.open():
            yield
    else:
        monkeypatch.setattr(Path, "replace", refusing)
        yield


def test_a_result_is_kept_beside_a_file_that_is_open(tmp_path, monkeypatch):
    path, table = tmp_path / "out.csv", pd.DataFrame({"a": [1.5], "b": [2.5]})
    path.write_text("old")
    with held_open(path, monkeypatch), pytest.raises(ag.InputError, match="is open in") as error:
        ag.write(table, path)
    (kept,) = set(tmp_path.iterdir()) - {path}
    assert path.read_text() == "old" and kept.name in str(error.value)
    pd.testing.assert_frame_equal(pd.read_csv(kept), table)


def test_a_file_that_is_open_for_a_moment_is_replaced(tmp_path, monkeypatch):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with held_open(path, monkeypatch, refusals=2):
        ag.write(pd.DataFrame({"a": [1.5], "b": [2.5]}), path)
    assert path.read_text() == "a,b\n1.5,2.5\n"


def test_a_locked_output_is_refused_before_the_work(cli, files, tmp_path, monkeypatch):
    path, opened = tmp_path / "out.csv", Path.open

    def locked(file, mode="r", *more, **options):
        if file == path and "+" in mode:
            raise PermissionError(13, "The file is being used by another process")
        return opened(file, mode, *more, **options)

    path.write_text("old")
    monkeypatch.setattr(Path, "open", locked)
    done = cli("continue", files.survey, "-o", path)
    assert done.status == 2 and "open in another program" in done.err and not done.out


@pytest.mark.parametrize("encoding", ["ascii", "cp437", "cp1252"])
def test_a_console_that_is_not_utf8(encoding, tmp_path):
    def said(*arguments):
        command = [sys.executable, "-m", "aerograv", *arguments]
        environment = os.environ | {"PYTHONIOENCODING": encoding}
        done = subprocess.run(command, capture_output=True, env=environment, cwd=tmp_path)
        return done.returncode, (done.stdout + done.stderr).decode(encoding)

    status, text = said("info", "Łódź ± 3″.csv")
    assert status == 2 and "\\u0141" in text and '3"' in text
    assert ("+/-" if encoding == "ascii" else "±") in text


@pytest.mark.slow
def test_no_file_is_written_in_the_locales_encoding(tmp_path):
    script = (
        "import warnings; warnings.filterwarnings('error', '', EncodingWarning, 'aerograv');"
        "from aerograv.cli import main; main()"
    )
    strict = [sys.executable, "-X", "warn_default_encoding", "-c", script]
    grid = "model.gfc --region 8/9/46/47 --spacing 30m --height 0 --quantity geoid_height"
    jobs = ["sample -o .", *(f"synthesize {grid} -o out.{kind}" for kind in ("gri", "isg", "csv"))]
    for job in [*jobs, "crossovers block.txt -o crossings.csv --report report.html"]:
        done = subprocess.run(strict + job.split(), capture_output=True, cwd=tmp_path)
        assert done.returncode == 0, done.stderr


def test_an_option_in_a_message_is_quoted_for_the_shell(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert spelling.with_options("`columns={'height': 'GPS alt'}`") == '--column "height=GPS alt"'


def test_work_goes_to_a_spawned_process_and_back(scene, tmp_path):
    flight, ground = scene.flight(spacing=10e3, step=2e3, ties=2), scene.ground()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        solution = pool.submit(ag.downward_continue, flight, method=ag.Collocation()).result()
        predicted = pool.submit(solution.predict, ground).result()
        with pytest.raises(ag.InputError, match=r"absent\.csv: no such file"):
            pool.submit(ag.read_survey, tmp_path / "absent.csv").result()
    pd.testing.assert_frame_equal(predicted, ag.downward_continue(flight).predict(ground))
