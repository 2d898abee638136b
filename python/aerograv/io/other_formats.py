"""Files that hold no table, grid or model, but that users may give in place of one."""

import re
from collections.abc import Iterator

from .files.source import read_text
from .reader import SOLUTION, InputFile, OtherFormat

#: The global attribute that marks a netCDF file as a saved solution.
VERSION_ATTRIBUTE = "aerograv_solution_version"


def _is_web_page(file: InputFile, wanted: str | None) -> bool:
    """Such as the error page that a failed download leaves under the name of the data."""
    return wanted is not None and bool(re.match(rb"(?i)\s*<(!doctype )?html", file.head))


def _describe_projection_record(file: InputFile) -> Iterator[str]:
    text = read_text(file.path)
    yield "ASEG-GDF2 projection record; the data are in the .dat"
    yield re.sub(r"\s+", " ", text)


FORMATS = [
    OtherFormat(
        name=SOLUTION, identifies=lambda file, _: VERSION_ATTRIBUTE in file.netcdf_attributes
    ),
    OtherFormat(name="a web page", identifies=_is_web_page),
    OtherFormat(
        name="an ASEG-GDF2 projection record",
        identifies=lambda file, wanted: wanted is None and file.suffix == ".met",
        describe=_describe_projection_record,
    ),
]
