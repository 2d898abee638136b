"""NGA's plain coefficients: rows of degree, order, C and S, without a header."""

import re

from ...errors import InputError
from ...reference.model import GravityModel
from ..files.source import plain_name
from ..reader import GRID, InputFile, ModelFormat, ModelOptions
from .coefficient_rows import assemble_series, parse_rows

# GM in m^3/s^2, radius in m and tide system of the models that NGA publishes in this form.
_CONSTANTS = {
    "EGM2008": (3.986004415e14, 6_378_136.3, "tide_free"),
    "EGM96": (3.986004415e14, 6_378_136.3, "tide_free"),
}
_ROW = re.compile(rb"(?m)^\s*\d+\s+\d+(\s+[-+]?\d*\.\d+[eEdD][-+]\d+){2}")


def nga_constants(name: str) -> tuple[float, float, str] | None:
    """GM, radius and tide system, if the name of a file or a model contains one of NGA's."""
    for key, (gm, radius, tide_system) in _CONSTANTS.items():
        if key in name.upper():
            return gm, radius, "zero_tide" if "ZERO" in name.upper() else tide_system
    return None


def read_plain_coefficients(file: InputFile, options: ModelOptions) -> GravityModel:
    text, path = file.utf8, file.path
    rows = parse_rows(memoryview(text), 1, path)
    if len(rows["other_line"]):
        raise InputError("is not a row of a gravity model", path, int(rows["other_line"][0]))
    coefficients, sigmas = assemble_series(rows, path, has_last_newline=text.endswith(b"\n"))
    known = nga_constants(plain_name(path).name) or (None, None)
    gm, radius = options.gm or known[0], options.radius or known[1]
    if gm is None or radius is None:
        raise InputError(
            "plain coefficients need `read_model(gm=)` and `read_model(radius=)`", path
        )
    return GravityModel(plain_name(path).stem, gm, radius, coefficients, sigmas=sigmas)


def _identifies(file: InputFile, wanted: str | None) -> bool:
    """The rows of a table, or of one of ICGEM's grids, can look like coefficients."""
    return (
        wanted in (None, GRID) and b"grid_format" not in file.head and bool(_ROW.search(file.head))
    )


FORMATS = [
    ModelFormat(
        name="plain coefficients",
        recognises=None,
        identifies=_identifies,
        read=read_plain_coefficients,
    )
]
