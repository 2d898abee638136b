"""Files appear whole or not at all, and together with their metadata."""

import errno
import os
import signal
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import aerograv as ag
from aerograv.io.files.netcdf import open_netcdf


@pytest.fixture
def table():
    table = pd.DataFrame({"bias": [0.5]})
    table.attrs["quantity"] = "bias"
    return table


@pytest.fixture
def old(tmp_path):
    for name in ("a.csv", "a.csv.json"):
        (tmp_path / name).write_text("old")
    return tmp_path / "a.csv"


@pytest.fixture
def ctrl_c():
    """Presses it. A shell's background jobs inherit an ignored SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("successes", [0, 1])
def test_a_disk_that_fails_only_on_syncing_leaves_both_old_files(
    table, old, monkeypatch, successes
):
    remaining = iter(range(successes))

    def sync(_):
        if next(remaining, None) is None:
            raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(ag.InputError, match="quota"):
        ag.write(table, old)
    assert [each.read_text() for each in old.parent.iterdir()] == ["old", "old"]


def test_ctrl_c_does_not_part_a_file_from_its_metadata(table, old, monkeypatch, ctrl_c):
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (replace(*paths), ctrl_c()))
    with pytest.raises(KeyboardInterrupt):
        ag.write(table, old)
    assert ["bias" in each.read_text() for each in old.parent.iterdir()] == [True, True]


def test_ctrl_c_waits_until_the_netcdf_library_is_left(table, tmp_path, monkeypatch, ctrl_c):
    path, to_netcdf, finished = tmp_path / "a.nc", xr.Dataset.to_netcdf, []
    ag.write(table, path)
    before = path.read_bytes()

    def interrupted(*arguments, **options):
        ctrl_c()
        finished.append(to_netcdf(*arguments, **options))

    monkeypatch.setattr(xr.Dataset, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ag.write(table * 2, path)
    with pytest.raises(KeyboardInterrupt), open_netcdf(path) as dataset:
        ctrl_c()
        finished.append(dataset["bias"].item())
    assert finished == [None, 0.5]
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_replaced_by_a_file(table, tmp_path):
    os.mkfifo(path := tmp_path / "a.csv")
    with pytest.raises(ag.InputError, match="is a device or a pipe"):
        ag.write(table, path)
    assert path.is_fifo()
