"""A new format takes one file and one line in the table of formats."""

import gzip
import sys
from importlib import import_module
from pathlib import Path

import pytest

import aerograv as ag
from aerograv.io import formats
from scenes import G, gfc_text, random_model

# All three are binary, so that the formats of text that come before them must let them pass.
TABLE_MODULE = """
import numpy as np

from ...data.tables.raw_table import RawTable
from ..reader import TableFormat


def read(file, choices):
    columns = np.frombuffer(file.read_bytes(), "u1", offset=4).reshape(-1, 4).T
    return RawTable.of(dict(zip(("lon", "lat", "h (ft)", "disturbance"), columns)))


FORMATS = [TableFormat(name="toy", recognises=lambda file: file.head[:4] == b"TOY\\0", read=read)]
"""
GRID_MODULE = """
import numpy as np

from ...data.grids.source_grid import SourceGrid
from ..reader import GridFormat


def read(file, options):
    values = np.frombuffer(file.read_bytes(), "u1", offset=4).reshape(2, 2)
    return SourceGrid(np.array([7, 8]), np.array([45, 46]), values, attrs={"units": "km"})


FORMATS = [GridFormat(name="toy", recognises=lambda file: file.head[:4] == b"TOY\\0", read=read)]
"""
MODEL_MODULE = """
from ...reference.model import Coefficients, GravityModel
from ..reader import ModelFormat


def read(file, options):
    series = Coefficients.zeros(file.read_bytes()[4])
    series.cosine[0] = 1
    return GravityModel("toy", 3.986e14, 6378137.0, series)


FORMATS = [ModelFormat(name="toy", recognises=lambda file: file.head[:4] == b"TOY\\0", read=read)]
"""


@pytest.fixture
def toy_file(tmp_path, monkeypatch):
    """Adds a module to a folder of formats and to the table, and writes a file in its format."""
    added = []

    def register(folder, source, contents):
        (tmp_path / "toy.py").write_text(source)
        package = import_module(f"aerograv.io.{folder}")
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
        monkeypatch.setattr(formats, "FORMAT_MODULES", (*formats.FORMAT_MODULES, f"{folder}.toy"))
        added.append(f"{package.__name__}.toy")
        (tmp_path / "a.gz").write_bytes(gzip.compress(b"TOY\0" + bytes(contents)))
        return tmp_path / "a.gz"

    yield register
    for name in added:
        sys.modules.pop(name, None)


def test_a_new_format_of_tables(toy_file, cli):
    path = toy_file("table_formats", TABLE_MODULE, [7, 45, 100, 3, 8, 46, 200, 5])
    survey = ag.read_survey(path)
    assert survey.data[G].tolist() == [3, 5] and survey.notes[0] == "format: toy"
    assert survey.data["height"].tolist() == pytest.approx([30.48, 60.96])
    assert [each["name"] for each in survey.data.attrs["inputs"]] == ["a.gz"]
    described = cli("info", path).out
    assert "format: toy" in described and "latitude: 45 to 46" in described
    with pytest.raises(ag.InputError, match="this is a table of points, not a grid"):
        ag.read_grid(path)


def test_a_new_format_of_grids(toy_file, cli):
    path = toy_file("grid_formats", GRID_MODULE, [1, 2, 3, 4])
    assert ag.read_grid(path).values.tolist() == [[1000, 2000], [3000, 4000]]
    described = cli("info", path).out
    assert "format: toy" in described and "values: 1000 to 4000" in described
    with pytest.raises(ag.InputError, match="this is a grid, not a table of points"):
        ag.read_survey(path)


def test_a_new_format_of_models(toy_file, cli):
    path = toy_file("model_formats", MODEL_MODULE, [9])
    assert ag.read_model(path).max_degree == 9
    assert "global model: GM 3.986e+14" in cli("info", path).out


def test_no_format_is_left_out_of_the_table():
    folder = Path(formats.__file__).parent
    defined = {
        ".".join(file.relative_to(folder).with_suffix("").parts)
        for file in folder.rglob("*.py")
        if "\nFORMATS = " in file.read_text("utf-8")
    }
    assert sorted(formats.FORMAT_MODULES) == sorted(defined)


@pytest.mark.parametrize(
    ("text", "read", "message"),
    [
        (gfc_text(random_model(3)), ag.read_grid, "a global model, not a grid"),
        ("0 1 0 1 1 1\n1 2\n3 4\n", ag.read_model, "a grid, not a global model"),
        ("lon,lat,h,faa\n1,2,3,4\n", ag.read_grid, "a table of points, not a grid"),
        ("<!DOCTYPE html>\nNot found", ag.read_survey, "a web page, not a table of points"),
    ],
    ids=["model", "grid", "table", "web page"],
)
def test_a_file_of_another_kind_is_named(tmp_path, text, read, message):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(ag.InputError, match=f"this is {message}"):
        read(tmp_path / "a.txt")
