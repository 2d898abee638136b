"""Grids as lists of nodes, with x, y and the values in each row."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ...data.grids.heights import ELLIPSOIDAL
from ...data.grids.listed import grid_through
from ...data.grids.source_grid import SourceGrid
from ...data.parsing.cells import to_numbers
from ...data.parsing.measures import unit_factor
from ...data.tables.columns import ColumnChoices, recognise_columns, split_unit, stated_unit_of
from ...errors import InputError, warn
from ...runtime import report_progress
from ..reader import GridFormat, GridOptions, InputFile, never
from ..table_formats.delimited import read_delimited
from .band import GridBand
from .gravsoft import is_whole_gravsoft
from .ice import DEM_NAMES
from .pam import apply_pam, write_pam


def _is_node_list(file: InputFile) -> bool:
    """Three columns, unless they make up a GRAVSOFT grid, whose lines may break anywhere; or more
    under a header that names the coordinates."""
    rows = _first_rows(file)
    if len(rows) > 3 and all(len(re.split(r"[\s,;]+", row.strip())) == 3 for row in rows[1:]):
        return not is_whole_gravsoft(file.utf8.decode())
    return bool(_layers_in(file))


def _first_rows(file: InputFile) -> list[str]:
    lines = file.head_text[:4000].split("\n")[:-1]
    return [line for line in lines if line.strip() and line[0] != "#"]


def _layers_in(file: InputFile) -> list[str]:
    """The columns beside the coordinates, if a header names those."""
    if len(_first_rows(file)) <= 3:
        return []
    try:
        head = file.head_text.rpartition("\n")[0].encode()
        headers = read_delimited(head, str(file.path), ColumnChoices()).headers
    except InputError:
        return []
    axes = _axis_columns(headers)
    names = [split_unit(each)[0].strip() for i, each in enumerate(headers) if i not in axes]
    return [] if None in axes else names


def _axis_columns(headers: Sequence[str]) -> list[int | None]:
    roles = recognise_columns(headers)
    for pair in (("longitude", "latitude"), ("easting", "northing")):
        if all(roles.get(role) for role in pair):
            return [roles[role][0] for role in pair]
    return [
        next(iter(roles.get(degrees) or roles.get(metres) or ()), None)
        for degrees, metres in (("longitude", "easting"), ("latitude", "northing"))
    ]


def _value_column(layers: dict[int, str], variable: str | None, file: InputFile) -> int:
    names = {index: split_unit(header)[0].strip() for index, header in layers.items()}
    if variable is None:
        # Beside other values, a height is that of the points, which may be in the air.
        likely = set(DEM_NAMES) - {"height", "altitude"}
        chosen = [index for index, name in names.items() if name.lower() in likely]
    else:
        chosen = [index for index, name in names.items() if variable in (name, layers[index])]
    if len(layers) == 1:
        if variable is not None and not chosen:
            warn(f"{file.path}: it has no column {variable!r}, so its only grid is read")
        return next(iter(layers))
    if len(chosen) != 1:
        raise InputError(
            f"its grids are {', '.join(names.values())}; choose one with `read_grid(variable=)`",
            file.path,
        )
    return chosen[0]


def read_node_list(file: InputFile, options: GridOptions) -> SourceGrid:
    """The columns as a header names them, or else x, y and the value."""
    path = file.path
    raw = read_delimited(file.utf8, str(path), ColumnChoices())
    x, y = (i if each is None else each for i, each in enumerate(_axis_columns(raw.headers)))
    if x == y or len(raw.headers) < 3:
        raise InputError(f"its columns, {', '.join(raw.headers)}, are not x, y and a value", path)
    layers = {index: each for index, each in enumerate(raw.headers) if index not in (x, y)}
    order = x, y, _value_column(layers, options.variable, file)
    loaded, header = raw.load(sorted(order), ()), raw.headers[order[2]]
    east, north, values = (
        to_numbers(loaded[i], raw.decimal, partial(raw.reject, i)) for i in order
    )
    if np.isnan(east + north).any():
        raw.reject(x, int(np.isnan(east + north).argmax()), "a coordinate is missing")
    east, north, values, remarks = grid_through(east, north, values, str(path))
    notes = [f"columns {raw.headers[x]} and {raw.headers[y]} are taken as east and north"]
    notes += [f"column {header}"] * (len(layers) > 1)
    grid = SourceGrid(east, north, values, notes=notes + remarks)
    stated = stated_unit_of("height", header)
    grid.attrs = {"units": split_unit(header)[1] if stated is None or stated.factor else ""}
    if header.lower().startswith("depth"):
        grid.attrs["standard_name"] = "depth"
    elif stated and stated.datum == "ellipsoid":
        grid.attrs["standard_name"] = ELLIPSOIDAL
    grid.axis_unit_metres = unit_factor("length", split_unit(raw.headers[x])[1])
    if len(layers) == 1:
        apply_pam(grid, path)
    return grid


def write_node_list(band: GridBand, path: Path, pam_path: Path) -> None:
    """Rows of x, y and the value, from the north-west. A blank node has no row, and there is no
    header, since programs agree on neither."""
    east = np.array([_coordinate(x) for x in band.x], dtype=object)
    with path.open("w", encoding="ascii", newline="") as file:
        for number, (y, row) in enumerate(zip(band.y[::-1], band.values[::-1], strict=True)):
            report_progress("writing", number / len(band.y))
            known = np.isfinite(row)
            layout = f"%s {_coordinate(y)} %.6f\n"
            file.writelines(layout % node for node in zip(east[known], row[known], strict=True))
    write_pam(band, pam_path)


def _coordinate(value: float) -> str:
    return np.format_float_positional(value, precision=10, trim="-")


FORMATS = [
    GridFormat(
        name="list of nodes",
        recognises=_is_node_list,
        identifies=never,
        read=read_node_list,
        variables=_layers_in,
    )
]
