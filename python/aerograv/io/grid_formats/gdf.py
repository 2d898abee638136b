"""The .gdf grids of ICGEM's calculation service."""

import re

import numpy as np

from ...data.grids.heights import ELLIPSOIDAL
from ...data.grids.listed import grid_through
from ...data.grids.source_grid import SourceGrid
from ...errors import InputError, warn
from ..reader import GridFormat, GridOptions, InputFile
from ..table_formats.icgem import header_keys
from .text_values import parse_values, split_header


def read_gdf(file: InputFile, options: GridOptions) -> SourceGrid:
    text, path = file.utf8.decode(), file.path
    head, numbers = split_header(text, path)
    keys = header_keys(head)
    width = 4 if "height" in keys.get("grid_format", "") else 3
    announced = keys.get("number_of_gridpoints", str(len(numbers) // width))
    if len(numbers) % width or announced != str(len(numbers) // width):
        raise InputError(
            f"{announced} points are announced, and {len(numbers) // width} follow", path
        )
    rows = numbers.reshape(-1, width)
    gap = parse_values(keys.get("gapvalue", "nan"), path)
    column = -1
    notes = [f"{keys.get('functional', 'values')} in {keys.get('unit', 'an unstated unit')}"]
    attrs = {"units": keys["unit"]} if "unit" in keys else {}
    layers = _layer_names(head, keys, width)
    if width == 4 and options.variable in (layers[0], "height"):
        column, notes, attrs = 2, [f"column {layers[0]}"], {"units": "m"}
        if "ell" in layers[0]:
            attrs["standard_name"] = ELLIPSOIDAL
    elif options.variable not in (None, layers[-1], keys.get("functional")):
        warn(f"{path}: it has no grid {options.variable!r}, so {layers[-1]} is read")
    values = np.where(rows[:, column] == gap, np.nan, rows[:, column])
    x, y, values, remarks = grid_through(rows[:, 0], rows[:, 1], values, str(path))
    return SourceGrid(x, y, values, attrs=attrs, notes=notes + remarks)


def _layer_names(head: str, keys: dict[str, str], width: int) -> list[str]:
    """The names of the columns after the coordinates."""
    heading = re.search(r"(?m)^[ \t]*longitude[ \t]+latitude[ \t]+(.*)", head)
    names = heading[1].split() if heading else []
    if len(names) == width - 2:
        return names
    return ["height"] * (width - 3) + [keys.get("functional", "value")]


FORMATS = [
    GridFormat(
        name="ICGEM grid", recognises=lambda file: "grid_format" in file.head_text, read=read_gdf
    )
]
