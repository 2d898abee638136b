"""Grids as lists of nodes, with x, y and the value in each row."""

import re
from functools import partial

import numpy as np

from ...data.grids.source_grid import SourceGrid
from ...data.parsing.cells import to_numbers
from ...data.parsing.measures import unit_factor
from ...data.tables.columns import ColumnChoices, recognise_columns, split_unit, stated_unit_of
from ...errors import InputError
from ..reader import GridFormat, GridOptions, InputFile, never
from ..table_formats.delimited import read_delimited
from .gravsoft import is_whole_gravsoft
from .text_values import grid_from_nodes


def _is_node_list(file: InputFile) -> bool:
    """Three columns, unless they make up a GRAVSOFT grid, whose lines may break anywhere."""
    lines = file.head_text[:4000].split("\n")[:-1]
    rows = [line for line in lines if line.strip() and line[0] != "#"]
    return (
        len(rows) > 3
        and all(len(re.split(r"[\s,;]+", row.strip())) == 3 for row in rows[1:])
        and not is_whole_gravsoft(file.utf8.decode())
    )


def read_node_list(file: InputFile, options: GridOptions) -> SourceGrid:
    """Three columns: as a header names them, or else x, y and the value."""
    path = file.path
    raw = read_delimited(file.utf8, str(path), ColumnChoices())
    roles = recognise_columns(raw.headers)
    x, y = (
        (roles.get(degrees) or roles.get(metres) or [default])[0]
        for degrees, metres, default in (("longitude", "easting", 0), ("latitude", "northing", 1))
    )
    if x == y or len(raw.headers) != 3:
        raise InputError(f"its columns, {', '.join(raw.headers)}, are not x, y and a value", path)
    order, loaded = (x, y, 3 - x - y), raw.load(range(3), ())
    east, north, values = (
        to_numbers(loaded[i], raw.decimal, partial(raw.reject, i)) for i in order
    )
    if np.isnan(east + north).any():
        raw.reject(x, int(np.isnan(east + north).argmax()), "a coordinate is missing")
    note = f"columns {raw.headers[x]} and {raw.headers[y]} are taken as east and north"
    grid = SourceGrid(*grid_from_nodes(east, north, values, path), notes=[note])
    stated = stated_unit_of("height", raw.headers[order[2]])
    grid.attrs = {
        "units": split_unit(raw.headers[order[2]])[1] if stated is None or stated.factor else ""
    }
    if raw.headers[order[2]].lower().startswith("depth"):
        grid.attrs["standard_name"] = "depth"
    grid.axis_unit_metres = unit_factor("length", split_unit(raw.headers[x])[1])
    return grid


FORMATS = [
    GridFormat(
        name="list of nodes", recognises=_is_node_list, identifies=never, read=read_node_list
    )
]
