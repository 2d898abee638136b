"""The .gdf grids of ICGEM's calculation service."""

import re

import numpy as np

from ...data.grids.source_grid import SourceGrid
from ...errors import InputError
from ..reader import GridFormat, GridOptions, InputFile
from .text_values import grid_from_nodes, parse_values, split_header


def read_gdf(file: InputFile, options: GridOptions) -> SourceGrid:
    text, path = file.utf8.decode(), file.path
    head, numbers = split_header(text, path)
    keys = dict(re.findall(r"(?m)^[ \t]*(\w+)[ \t]+(\S+)", head))
    width = 4 if "height" in keys.get("grid_format", "") else 3
    announced = keys.get("number_of_gridpoints", str(len(numbers) // width))
    if len(numbers) % width or announced != str(len(numbers) // width):
        raise InputError(
            f"{announced} points are announced, and {len(numbers) // width} follow", path
        )
    rows = numbers.reshape(-1, width)
    gap = parse_values(keys.get("gapvalue", "nan"), path)
    values = np.where(rows[:, -1] == gap, np.nan, rows[:, -1])
    notes = [f"{keys.get('functional', 'values')} in {keys.get('unit', 'an unstated unit')}"]
    attrs = {"units": keys["unit"]} if "unit" in keys else {}
    return SourceGrid(
        *grid_from_nodes(rows[:, 0], rows[:, 1], values, path), attrs=attrs, notes=notes
    )


FORMATS = [
    GridFormat(
        name="ICGEM grid", recognises=lambda file: "grid_format" in file.head_text, read=read_gdf
    )
]
