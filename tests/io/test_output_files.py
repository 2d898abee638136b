"""Formats with one band: which files a result becomes, and that they harm no other."""

import errno
import json
import os
import subprocess
import sys

import numpy as np
import pytest
import rasterio

import aerograv as ag
from aerograv.data.grids.nodes import GridNodes
from aerograv.io.files.atomic import inputs_protected, protect
from aerograv.io.output import output_format, write_files
from aerograv.io.output_files import files_to_write
from scenes import G

CORRECTED = "vertical_gradient_corrected_2670"
GRID = ["--region", "8/9/46/47", "--spacing", "0.5", "--height", "0"]


def result(*quantities, draped=True):
    nodes, values = GridNodes.covering("8/9/46/47", 0.5), np.arange(9.0)
    names = [each + ending for each in quantities for ending in ("", "_std")]
    variables = {name: values + 10 * number for number, name in enumerate(names)}
    several = {"quantities": " ".join(quantities)} if len(quantities) > 1 else {}
    heights = {"height": 500 + draped * values}
    return nodes.dataset(variables | heights, {"quantity": quantities[0]} | several)


def names_in(folder):
    return {each.name for each in folder.iterdir()}


@pytest.mark.parametrize("suffix", [".grd", ".ers", ".GXF", ".gri"])
def test_several_quantities_get_a_file_each_as_foretold(tmp_path, suffix):
    grid, path = result(G, CORRECTED), tmp_path / f"out.v2{suffix}"
    foretold = files_to_write(path, True, [G, CORRECTED, "height"])
    files = write_files(grid, path)
    assert files == foretold and {each.path.name for each in files} == names_in(tmp_path)
    grids = {each.variable: each.path for each in files if each.companion_of is None}
    assert list(grids) == list(grid.data_vars)
    for name, each in grids.items():
        assert each.name == f"out.v2_{name}{suffix}"
        np.testing.assert_array_equal(ag.read_grid(each), grid[name])
    assert suffix == ".gri" or ag.read_grid(grids[f"{CORRECTED}_std"]).attrs["units"] == "Eotvos"
    listed = json.loads(files[-1].path.read_text())["files"]
    assert listed == {each.name: name for name, each in grids.items()}


def test_one_quantity_goes_to_the_name_given(tmp_path):
    ag.write(result(G), tmp_path / "a.gri")
    assert names_in(tmp_path) == {"a.gri", "a.gri.json"}
    ag.write(result(G), tmp_path / "a.gxf")
    assert names_in(tmp_path) - {"a.gri", "a.gri.json"} == (
        {"a.gxf", "a_std.gxf", "a_height.gxf", "a.gxf.json"}
    )
    assert ag.read_grid(tmp_path / "a_std.gxf").min() == 10
    with pytest.warns(match="a_height.gxf was there before"):
        files = write_files(result(G, draped=False), tmp_path / "a.gxf")
    assert [each.variable for each in files] == [G, f"{G}_std", None]
    assert json.loads((tmp_path / "a.gxf.json").read_text())["height_m"] == 500


def test_a_part_of_a_result_and_a_callers_own_names_are_written(tmp_path):
    part = result(G, CORRECTED)[[CORRECTED]]
    assert write_files(part, tmp_path / "a.gxf")[0] == (tmp_path / "a.gxf", CORRECTED, None)
    own = part.assign({"../b c": part[CORRECTED]})
    assert write_files(own, tmp_path / "a.gxf")[1].path == tmp_path / "a_.._b_c.gxf"
    with pytest.raises(ag.InputError, match="the same file"):
        ag.write(own.assign({"../B c": part[CORRECTED]}), tmp_path / "a.gxf")


def test_a_failure_on_the_last_file_keeps_all_the_old_ones(tmp_path, monkeypatch):
    files = write_files(result(G, CORRECTED), tmp_path / "a.ers")
    for each in files:
        each.path.write_text("old")
    left = iter(range(len(files) - 1, -1, -1))

    def fsync(_):
        if not next(left):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(ag.InputError, match=r"a\.ers: cannot be written: No space left"):
        ag.write(result(G, CORRECTED), tmp_path / "a.ers")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"] * len(files)


@pytest.mark.parametrize(
    ("output", "quantity", "taken"),
    [
        ("a.grd", None, "a_std.grd"),
        ("a.grd", G, "a_orthometric_height.grd"),
        ("a.grd", G, "a.grd.xml"),
        ("a.ers", [G], "a"),
        ("a.gri", [G, CORRECTED], f"a_{CORRECTED}_std.gri"),
    ],
)
def test_no_part_of_an_output_replaces_an_input(tmp_path, output, quantity, taken):
    (tmp_path / taken).write_text("input")
    with inputs_protected():
        protect(tmp_path / taken)
        with pytest.raises(ag.InputError, match=f"{taken}: is an input too.*part of {output}"):
            output_format(tmp_path / output, True, quantity)


def test_two_outputs_of_a_command_share_no_file(tmp_path):
    with inputs_protected():
        for _ in range(2):
            output_format(tmp_path / "b.grd", True, [G, CORRECTED])
        with pytest.raises(ag.InputError, match="would be written both for"):
            output_format(tmp_path / f"b_{G}.grd", True, G)


def test_every_quantity_must_suit_the_format(tmp_path):
    with pytest.raises(ag.InputError, match="holds geoid heights"):
        output_format(tmp_path / "a.gtx", True, ["height_anomaly", G])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "a.bin"], "no mark for blank nodes"),
        (["-o", "a.byn", "--spacing", "0.001"], "whole arc seconds"),
        (["-o", "a.byn", "--region", "8.0001/9/46/47"], "whole arc seconds"),
        (["-o", "a.byn", *GRID, "--frame", "EPSG:6319"], "but not NAD83(2011)"),
        (["-o", "a.byn", "--crs", "EPSG:7843"], "but not GDA2020"),
        (["-o", "a.grd", "--dem", "a_std.grd"], "is an input too"),
        (["-o", "a.gxf", "--signal-map", "a_std.gxf"], "would be written both for"),
        (["-o", "b.ers"], "is a folder"),
        (["-o", "a.csv", "--observations", "c.dat"], "would replace that of c.shp"),
        (["-o", "a.gxf", *GRID, "--grid-crs", "EPSG:3035"], "GXF cannot state"),
    ],
)
def test_a_command_refuses_before_it_reads_anything(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "b").mkdir()
    for name in ("lines.csv", "model.gfc", "a_std.grd", "c.shp"):
        (tmp_path / name).write_text("")
    done = cli("geoid", "lines.csv", "--model", "model.gfc", *arguments)
    assert done.status == 2 and cause in done.err


@pytest.mark.slow
def test_a_geoid_on_the_default_grid_opens_as_byn(files, tmp_path):
    command = ["geoid", files.survey, "--model", files.model, "-o", tmp_path / "a.byn"]
    done = subprocess.run([sys.executable, "-m", "aerograv", *command], capture_output=True)
    assert done.returncode == 0, done.stderr
    with rasterio.open(tmp_path / "a.byn") as geoid, rasterio.open(tmp_path / "a_std.byn") as std:
        assert geoid.transform == std.transform
        errors = std.read(1, masked=True) * std.scales[0]
        np.testing.assert_array_equal(geoid.read(1, masked=True).mask, errors.mask)
    assert 0 < errors.min() < errors.max() < 2


def test_a_command_names_each_grid_that_it_wrote(cli, files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid = ["--region", "8/9/46/47", "--spacing", "0.5", "--height", "terrain"]
    (tmp_path / "dem.gri").write_text("45 48 7 10 3 3\n0 100\n200 300\n")
    done = cli("synthesize", files.model, "--dem", "dem.gri", *grid, "-o", "a.grd")
    assert f"wrote a.grd: {G}, 3 x 3 nodes" in done.out and "height.grd: " in done.out
    assert ".xml" not in done.out
