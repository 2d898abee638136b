"""A closed pipe, a full disk or a signal costs no finished work, and leaves nothing behind."""

import errno
import io
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import aerograv as ag

PLAN = ["plan", "--region", "8/8.2/46/46.2", "--line-spacing", "5km", "--height", "3000"]

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and pipes")


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize(("number", "status"), [(errno.EPIPE, 0), (errno.ENOSPC, 2)])
def test_files_are_written_though_the_summary_cannot_be(cli, tmp_path, monkeypatch, number, status):
    stream = type("Failing", (io.StringIO,), {"flush": failing(number), "close": lambda _: None})
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream())
        done = cli(*PLAN, "-o", tmp_path / "a.csv")
    assert done.status == status and len(pd.read_csv(tmp_path / "a.csv"))
    assert ("standard output cannot be written: No space" in done.err) == bool(status)


def test_files_are_written_without_any_standard_streams(cli, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        patch.setattr(sys, "stderr", None)
        assert cli(*PLAN, "-o", tmp_path / "a.csv").status == 0
    assert (tmp_path / "a.csv").exists()


@posix
@pytest.mark.parametrize(("word", "status"), [("--version", 0), ("--help", 0), ("--wrong", 2)])
def test_a_closed_pipe_does_not_change_the_exit_status(word, status):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([sys.executable, "-m", "aerograv", word], stdout=writing, stderr=writing)
    os.close(writing)
    assert done.returncode == status


@pytest.mark.slow
def test_an_output_that_fails_costs_neither_the_others_nor_the_tiles(
    cli, scene, files, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    scene.flight(spacing=16e3, step=2e3, ties=2).to_csv("lines.csv", index=False)
    command = ["continue", "lines.csv", "--at", files.truth, "--tile-size", "60km", "-o", "a.csv"]
    with monkeypatch.context() as patch:
        patch.setattr("aerograv.io.table_output.csv_rows", failing(errno.ENOSPC))
        done = cli(*command, "--line-errors", "b.csv", "--observations", "c.nc", "--save", "d.nc")
    assert done.status == 2 and done.err.count(".csv: cannot be written: No space") == 2
    assert {each.name for each in tmp_path.iterdir()} == {
        "lines.csv",
        "a.csv.tiles",
        "c.nc",
        "d.nc",
    }
    assert "wrote a.csv" not in done.out and "wrote c.nc" in done.out

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("aerograv.cli.target_options.TargetOptions.predict", interrupt)
        assert cli(*command, "--save", "e.nc").status == 130
    metadata = ag.load_solution("e.nc").metadata
    assert metadata["tiles_resumed"] == metadata["tiles"]
    assert cli(*command).status == 0 and not (tmp_path / "a.csv.tiles").exists()


def test_half_a_sample_is_removed_but_no_file_of_the_users(cli, tmp_path, monkeypatch):
    def write_half(folder):
        (folder / "block.txt").touch()
        raise ag.InputError("cannot be written")

    monkeypatch.setattr("aerograv.planning.sample.write_sample", write_half)
    (own := tmp_path / "dem.nc").touch()
    assert cli("sample", "-o", tmp_path).status == 2 and list(tmp_path.iterdir()) == [own]


# A command that sends itself a signal while it writes, and has a thread that never ends.
STOPPED = """
import signal, sys, threading, time
from aerograv.cli.stopping import run_stoppably
from aerograv.io.files.atomic import atomic_path

path, number, moment = sys.argv[1], int(sys.argv[2]), sys.argv[3]
signal.signal(number, signal.SIG_IGN if moment == "ignored" else signal.SIG_DFL)

class Finalised:
    def __del__(self):
        signal.raise_signal(number)

def command():
    threading.Thread(target=threading.Event().wait, daemon=moment == "ignored").start()
    with atomic_path(path) as scratch:
        scratch.write_text("new")
        if moment == "finaliser":
            Finalised()
            for _ in range(6000):
                time.sleep(0.01)
        try:
            signal.raise_signal(number)
        except KeyboardInterrupt:
            if moment == "import":
                raise ImportError from None
            raise
    return 0

sys.exit(run_stoppably(command))
"""


@posix
@pytest.mark.parametrize(
    ("name", "moment", "status"),
    [
        ("SIGTERM", "writing", 143),
        ("SIGHUP", "writing", 129),
        ("SIGINT", "import", 130),
        ("SIGTERM", "finaliser", 143),
        ("SIGHUP", "ignored", 0),
    ],
)
def test_a_signal_keeps_the_old_file_and_leaves_no_other(tmp_path, name, moment, status):
    (path := tmp_path / "a.csv").write_text("old")
    command = [sys.executable, "-c", STOPPED, path, str(signal.Signals[name].value), moment]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (status, "")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == ("old" if status else "new")
