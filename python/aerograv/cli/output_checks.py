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
    "noise_covariance",
    "fit_table",
    "density_map",
    "signal_map",
    "write_model",
    "breaches",
    "line_table",
)
# The outputs that are always tables.
_TABLE_OUTPUTS = (
    "line_errors",
    "observations",
    "noise_covariance",
    "fit_table",
    "breaches",
    "line_table",
)
# The outputs that are tables or grids, whose metadata may go to a second file, NAME.json.
_OUTPUTS_WITH_METADATA = set(_OUTPUTS) - {"report", "figure", "save", "write_model"}
# The formats that hold their own metadata, and need no second file.
_SELF_DESCRIBING_SUFFIXES = (".nc", ".tif", ".tiff", ".geojson", ".json")


def check_table_output(path: Path) -> None:
    """Refuse a path that no table can be written to."""
    from ..io.output import output_format

    output_format(path, grid=False)


def check_outputs(values: dict[str, Any]) -> None:
    """No output may replace an input or another output, and each must be writable.

    ``values`` are a command's arguments by the names of its parameters.
    """
    from ..io.files.atomic import check_writable, usable_path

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
            taken.add(each.resolve())
    if values.get("figure"):
        from ..report.document import check_figure_path

        check_figure_path(values["figure"])
    for key in _TABLE_OUTPUTS:
        if values.get(key):
            check_table_output(values[key])


def _protect_inputs(values: dict[str, Any]) -> set[Path]:
    """Forbid writing to any file that an argument names. Returns the resolved input paths."""
    from ..io.files.atomic import protect, usable_path
    from ..io.files.source import sibling

    arguments = [
        each
        for key, value in values.items()
        if key not in _OUTPUTS
        for each in (value if isinstance(value, list) else [value])
    ]
    paths = [each for each in arguments if isinstance(each, Path)]
    # Files are also named in text, as by --smoothing and --set.
    names = [each.rpartition("=")[2] for each in arguments if isinstance(each, str)]
    for path in paths:  # GeographicLib's models and ASEG-GDF's tables come as two files
        names += map(str, (path, f"{path}.cof", sibling(path, ".dfn") or path))
    for name in names:
        protect(name)
    return {usable_path(each).resolve() for each in paths if not os.path.isdir(each)}  # noqa: PTH112
