"""netCDF points whose text fields are a lookup table and an index."""

import netCDF4
import numpy as np
import pytest

import aerograv as ag
from aerograv.data.tables.columns import ColumnChoices
from aerograv.io.tables import load_points

METHODS = ["map", "photo", "GPS"]


def write(path, lookups, feature="point", attribute=True):
    """``lookups`` gives, for each table, its entries, its index and that index's dimension."""
    with netCDF4.Dataset(path, "w") as file:
        if feature:
            file.featureType = feature
        file.createDimension("point", 4)
        columns = {"longitude": 138, "latitude": -30, "height": 150, "gravity_disturbance": 3}
        for name, first in columns.items():
            file.createVariable(name, "f8", ("point",))[:] = first + 0.01 * np.arange(4)
        for name, (entries, index, dimension) in lookups.items():
            file.createDimension(name, len(entries))
            kind = type(entries[0])
            file.createVariable(name, kind, (name,))[:] = np.array(entries, object)
            variable = file.createVariable(f"{name}_index", "i1", (dimension,), fill_value=-99)
            variable[:] = index
            if attribute:
                variable.lookup = name
    return path


@pytest.mark.parametrize(("feature", "attribute"), [("point", True), ("", True), ("", False)])
def test_a_lookup_table_makes_no_lines(tmp_path, feature, attribute):
    lookups = {"locmethod": (METHODS, [2, -99, 0, 2], "point")}
    path = write(tmp_path / "a.nc", lookups, feature, attribute)
    data = ag.read_survey(path).data
    assert "line" not in data and len(data) == 4
    methods = load_points(path, ColumnChoices())["locmethod"]
    assert methods.fillna("unknown").tolist() == ["GPS", "unknown", "map", "GPS"]


def test_lines_are_found_among_lookup_tables_and_have_their_own(tmp_path):
    lookups = {
        "locmethod": (METHODS, [0, 1, 2, 0], "point"),
        "line": ([1010, 1020], [1, 1, 0, 0], "point"),
        "flight": ([7, 8, 9], [2, 0], "line"),
    }
    data = ag.read_survey(write(tmp_path / "a.nc", lookups, "trajectory")).data
    assert data["line"].tolist() == [1020, 1020, 1010, 1010]
    assert data["flight"].astype(int).tolist() == [7, 7, 9, 9]


def test_an_index_can_still_be_named(tmp_path):
    path = write(tmp_path / "a.nc", {"run": (METHODS, [1, 1, 2, 2], "point")})
    assert ag.read_survey(path, columns={"line": "run_index"}).data["line"].tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize("wrong", [3, -2])
def test_an_index_beyond_its_table_is_refused(tmp_path, wrong):
    path = write(tmp_path / "a.nc", {"locmethod": (METHODS, [0, wrong, 0, 0], "point")})
    with pytest.raises(ag.InputError, match="'locmethod_index' points outside"):
        ag.read_survey(path)
