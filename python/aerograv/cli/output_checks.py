"""Checks of a command's output files, which are made before any work."""

import os
from pathlib import Path
from typing import Any

from ..errors import InputError

# The parameters of all commands that name a file to write, in the order in which they are checked.
_OUTPUTS = (
    "output",
    "report",
    "figure",
    "save",
    "line_errors",
    "observations",
    "accuracy_map",
    "accuracy_table",
    "noise_covariance",
    "fit_table",
    "density_map",
    "signal_map",
    "write_model",
    "places",
    "breaches",
    "line_table",
    "curves",
)
# The outputs that are always tables.
_TABLE_OUTPUTS = (
    "accuracy_table",
    "line_errors",
    "observations",
    "noise_covariance",
    "fit_table",
    "breaches",
    "line_table",
    "curves",
)
# The outputs that are tables or grids, whose metadata may go to a second file, NAME.json.
_OUTPUTS_WITH_METADATA = set(_OUTPUTS) - {"report", "figure", "save", "write_model"}
# The formats that hold their own metadata, and need no second file.
_SELF_DESCRIBING_SUFFIXES = (".nc", ".tif", ".tiff", ".geojson", ".json")
# The files that belong to an input, by its extension and by theirs.
_INPUT_COMPANIONS = {
    ".egm": (".egm.cof",),
    ".dat": (".dfn", ".des", ".met", ".prj"),
    ".dfn": (".dat", ".des", ".met", ".prj"),
    ".grd": (".grd.xml", ".grd.gi"),
    ".ers": ("",),
    **dict.fromkeys((".shp", ".xyz", ".asc", ".bil", ".bsq", ".flt", ".img"), (".prj",)),
}


def check_table_output(path: Path) -> None:
    """Refuse a path that no table can be written to."""
    from ..io.output import output_format

    output_format(path, grid=False)


def check_outputs(values: dict[str, Any]) -> None:
    """No output may replace an input or another output, and each must be writable.

    ``values`` are a command's arguments by the names of its parameters.
    """
    from ..io.files.atomic import check_writable, reserve, usable_path

    taken = _protect_inputs(values)
    for key in _OUTPUTS:
        if (path := values.get(key)) is None:
            continue
        written = [path]
        if key in _OUTPUTS_WITH_METADATA and path.suffix.lower() not in _SELF_DESCRIBING_SUFFIXES:
            written.append(Path(f"{path}.json"))
        for each in written:
            if usable_path(each).resolve() in taken:
                raise InputError(
                    "is named twice, and writing it would destroy the other file", each
                )
            check_writable(each)
            reserve(each, path)
            taken.add(each.resolve())
    if values.get("figure"):
        from ..report.document import check_figure_path

        check_figure_path(values["figure"])
    for key in _TABLE_OUTPUTS:
        if values.get(key):
            check_table_output(values[key])
    if "grid_crs" in values and not (values["at"] or values["grid_crs"]) and values.get("output"):
        _check_grid_in_degrees(values)


def _check_grid_in_degrees(values: dict[str, Any]) -> None:
    """Refuse nodes, blanks or a frame that the format of the main output cannot hold."""
    import numpy as np

    from ..data.base.units import parse_angle, parse_region
    from ..data.grids.nodes import GridNodes
    from ..io.grid_output import GRID_WRITERS
    from ..io.output import check_grid_nodes

    path, region, spacing = values["output"], values["region"], values["spacing"]
    if (writer := GRID_WRITERS.get(path.suffix.lower())) is None or writer.bands == "all":
        return
    axes = None
    if region and spacing:
        nodes = GridNodes.covering(region, spacing)
        axes = nodes.longitude, nodes.latitude
    elif region or spacing:  # the fit then chooses a round spacing, or multiples of this one
        west, _, south, _ = parse_region(region) if region else (0, 0, 0, 0)
        steps = np.array([0, parse_angle(spacing or "1s", "spacing")])
        axes = west + steps, south + steps
    frame = values["frame"]
    if frame is None and values.get("crs"):
        from ..data.coordinates.systems import crs_named, vertical

        heights = vertical(crs_named(values["crs"]))  # results stay in the tables' 3-D system
        frame = values["crs"] if heights and heights[0] == "ellipsoid" else None
    check_grid_nodes(path, axes, not region or bool(values.get("polygon")), frame)


def _protect_inputs(values: dict[str, Any]) -> set[Path]:
    """Forbid writing to any file that an argument names. Returns the resolved input paths."""
    from ..io.files.atomic import protect, usable_path
    from ..io.files.source import plain_name, sibling

    arguments = [
        each
        for key, value in values.items()
        if key not in _OUTPUTS
        for each in (value if isinstance(value, list) else [value])
    ]
    paths = [each for each in arguments if isinstance(each, Path)]
    # Files are also named in text, as by --smoothing and --set.
    names = [each.rpartition("=")[2] for each in arguments if isinstance(each, str)]
    for path in paths:
        endings = _INPUT_COMPANIONS.get(plain_name(path).suffix.lower(), ())
        names += [str(path), *(str(each) for end in endings if (each := sibling(path, end)))]
    for name in names:
        protect(name)
    return {usable_path(each).resolve() for each in paths if not os.path.isdir(each)}  # noqa: PTH112
