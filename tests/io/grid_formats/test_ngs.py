import struct

import numpy as np
import pytest

import aerograv as ag
from fuzzing import fuzz
from stored_grids import HEIGHTS, LONGITUDE, assert_equals_gdal, assert_grid


def binary(path, order="<", west=9.5, rows=5, columns=7, kind=1):
    header = struct.pack(order + "4d3i", 45, west, 0.5, 0.25, rows, columns, kind)
    path.write_bytes(header + HEIGHTS.astype(order + "f4").tobytes())
    return path


def text(path, header="45.0 9.5 0.5 0.25 5 7 1"):
    words = [f"{each:9.4f}" for each in HEIGHTS.ravel()]
    lines = ["".join(words[at : at + 8]) for at in range(0, len(words), 8)]
    path.write_text("\n".join([header, *lines, ""]))
    return path


@pytest.mark.parametrize("order", "<>")
def test_both_byte_orders_equal_gdals(tmp_path, order):
    grid = ag.read_grid(path := binary(tmp_path / "g.bin", order, west=259.5))
    assert_grid(grid, HEIGHTS, LONGITUDE + 250)
    assert_equals_gdal(grid, path, "NGSGEOID")


@pytest.mark.parametrize("name", ["g.asc", "g.txt"])
def test_text(tmp_path, cli, name):
    path = text(tmp_path / name, "  45.0 9.5 0.5D+00 0.25E+00 5 7 1")
    assert_grid(ag.read_grid(path), HEIGHTS)
    assert "format: NGS text grid" in cli("info", path).out


def test_a_rounded_spacing_does_not_drift(tmp_path):
    grid = ag.read_grid(text(tmp_path / "g.asc", "45 9.5 0.016667 0.03333 5 7 1"))
    assert_grid(grid, HEIGHTS, 9.5 + np.arange(7) / 30, 45 + np.arange(5) / 60)


def test_a_gravsoft_grid_with_a_like_start_stays_one(tmp_path):
    (path := tmp_path / "g.asc").write_text("0 2 1 3 2 2 1\n2 3 4\n")
    assert_grid(ag.read_grid(path), [[3, 4], [1, 2]], [1, 3], [0, 2])


def test_refusals(tmp_path):
    for path, message in (
        (binary(tmp_path / "a.bin", rows=6), "cut off"),
        (binary(tmp_path / "b.bin", columns=10**9), "above the limit"),
        (binary(tmp_path / "c.bin", kind=0), "of kind 0"),
        (text(tmp_path / "a.asc", "45 9.5 0.5 0.25 6 7 1"), "42 values, and 35 follow"),
        (text(tmp_path / "b.asc", "45 9.5 0.5 0.25 5 700000000 1"), "above the limit"),
        (text(tmp_path / "c.asc", "89 9.5 0.5 0.25 5 7 1"), "end at latitude 91"),
    ):
        with pytest.raises(ag.InputError, match=message):
            ag.read_grid(path)


def test_damage(tmp_path):
    fuzz(ag.read_grid, binary(tmp_path / "g.bin"))
    fuzz(ag.read_grid, text(tmp_path / "g.asc"))
