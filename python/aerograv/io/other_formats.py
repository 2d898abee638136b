"""Files that users may give in place of a table, a grid or a model, and that are named in the
refusal: those that hold something else, and those in formats that are not read."""

import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from .files.source import read_text
from .reader import SOLUTION, InputFile, OtherFormat

#: The global attribute that marks a netCDF file as a saved solution.
VERSION_ATTRIBUTE = "aerograv_solution_version"
# The advice for a format of tables.
_AS_TABLE = "export it as CSV"
# The advice for a format of GIS layers.
_AS_LAYER = "export its points as GeoPackage or CSV"
# The advice for a format of grids.
_AS_GRID = "convert it to GeoTIFF or netCDF"
# The advice for a format that may hold either.
_AS_EITHER = "export a table as CSV, or a grid as netCDF"
# The advice for an archive.
_UNPACK = "unpack it first"
# The advice for a document or a picture.
_ASK_FOR_DATA = "give the file that holds the data themselves"
# The start of an XML document, up to the name of its root.
_XML_ROOT = rb"(\xef\xbb\xbf)?\s*+(<[?!][^>]*+>\s*+)*+<"


def _is_web_page(file: InputFile, wanted: str | None) -> bool:
    """Such as the error page that a failed download leaves under the name of the data."""
    return wanted is not None and bool(re.match(rb"(?i)\s*<(!doctype )?html", file.head))


def _describe_projection_record(file: InputFile) -> Iterator[str]:
    text = read_text(file.path)
    yield "ASEG-GDF2 projection record; the data are in the .dat"
    yield re.sub(r"\s+", " ", text)


def _unread(name: str, advice: str, start: bytes | None = None, suffixes: str = "") -> OtherFormat:
    """A format that is known by the pattern of its ``start``, or else by its extension. Text may
    have any extension, so that counts only for a binary file."""

    def identifies(file: InputFile, wanted: str | None) -> bool:
        if wanted is None:  # the signs are too weak to stop a reading that may succeed
            return False
        if start is not None and re.match(start, file.head, re.DOTALL):
            return True
        return file.suffix in suffixes.split() and b"\0" in file.head and not file.head_text

    return OtherFormat(name=name, advice=advice, identifies=identifies)


def _unread_bundle(name: str, advice: str, suffixes: str) -> OtherFormat:
    """A format that is a folder or a zip archive of many files, and so has no start."""

    def identifies(file: InputFile, wanted: str | None) -> bool:
        if wanted is None or file.suffix not in suffixes.split():
            return False
        path = Path(file.path)
        return os.path.isdir(path) or (os.path.isfile(path) and zipfile.is_zipfile(path))  # noqa: PTH112, PTH113

    return OtherFormat(name=name, advice=advice, identifies=identifies)


FORMATS = [
    # These come first, since asking for their contents raises an error.
    _unread_bundle("an Esri file geodatabase", _AS_LAYER, ".gdb"),
    _unread_bundle("a Zarr store", _AS_EITHER, ".zarr"),
    _unread_bundle("an OpenDocument spreadsheet", "save it as .xlsx or CSV", ".ods"),
    _unread_bundle("a binary Excel workbook", "save it as .xlsx or CSV", ".xlsb"),
    _unread_bundle("a word processor's document", _ASK_FOR_DATA, ".docx .odt"),
    _unread_bundle("a KMZ file", _AS_LAYER, ".kmz"),
    _unread_bundle("a NumPy archive", _AS_EITHER, ".npz"),
    _unread_bundle("a QGIS project", _AS_LAYER, ".qgz"),
    OtherFormat(
        name=SOLUTION, identifies=lambda file, _: VERSION_ATTRIBUTE in file.netcdf_attributes
    ),
    OtherFormat(name="a web page", identifies=_is_web_page),
    OtherFormat(
        name="an ASEG-GDF2 projection record",
        identifies=lambda file, wanted: wanted is None and file.suffix == ".met",
        describe=_describe_projection_record,
    ),
    _unread("a Zstandard archive", _UNPACK, rb"\x28\xb5\x2f\xfd"),
    _unread("a 7z archive", _UNPACK, rb"7z\xbc\xaf\x27\x1c"),
    _unread("a RAR archive", _UNPACK, rb"Rar!\x1a\x07"),
    _unread("an LZ4 archive", _UNPACK, rb"\x04\x22\x4d\x18"),
    _unread("an archive of Unix's compress", _UNPACK, rb"\x1f\x9d"),
    _unread("a tar archive", _UNPACK, rb".{257}ustar(\0|  \0)"),
    _unread("a Geosoft database", "export it as Geosoft XYZ, ASEG-GDF2 or CSV", rb"!CBD", ".gdb"),
    _unread("a Geosoft grid's projection file", "give the .grd, and its `crs`", None, ".gi"),
    _unread("a LAS or LAZ point cloud", "grid it, and save that as GeoTIFF", rb"LASF.{0,4}\0"),
    _unread("a LAS well log", _AS_TABLE, rb"(#[^\n]*+\n|\s)*+~V"),
    _unread("a SEG-Y seismic file", _ASK_FOR_DATA, rb"\xc3[\x40\xf0]\xf1\x40", ".sgy .segy"),
    _unread("an HDF4 file", _AS_EITHER, rb"\x0e\x03\x13\x01"),
    _unread("a MATLAB file", _AS_EITHER, rb"MATLAB \d\.\d MAT-file", ".mat"),
    _unread("a NumPy array", _AS_EITHER, rb"\x93NUMPY"),
    _unread("a Python pickle", _AS_EITHER, None, ".pkl .pickle"),
    _unread("an R data file", _AS_EITHER, rb"RD[AX][23]\n|X\n\0\0\0[\x02\x03]"),
    _unread("an Arrow or Feather file", "save it as Parquet or CSV", rb"ARROW1\0|FEA1\0"),
    _unread("an Access database", _AS_TABLE, rb"\0\x01\0\0Standard (Jet|ACE) DB"),
    _unread("a dBASE table", "give the .shp that it belongs to, or export it as CSV", None, ".dbf"),
    _unread("a FlatGeobuf file", _AS_LAYER, rb"fgb\x03"),
    _unread("a MapInfo table", _AS_LAYER, rb"(?i)!table\s+!version|version \d+\s+charset"),
    _unread("an AutoCAD drawing", _AS_LAYER, rb"AC10\d\d\0|\s*+0\s++SECTION\s"),
    _unread("a KML file", _AS_LAYER, _XML_ROOT + rb"kml\b"),
    _unread("a GPX file", _AS_LAYER, _XML_ROOT + rb"gpx\b"),
    _unread("a virtual dataset of GDAL", _ASK_FOR_DATA, _XML_ROOT + rb"(OGR)?VRTData"),
    _unread("an XML file", _AS_EITHER, rb"(\xef\xbb\xbf)?\s*+<\?xml"),
    _unread("an Esri JSON file", _AS_LAYER, rb'\s*+\{.*"esriGeometry'),
    _unread("a TopoJSON file", _AS_LAYER, rb'\s*+\{\s*+"type"\s*+:\s*+"Topology"'),
    _unread("a GRIB file", _AS_GRID, rb"GRIB...[\x01\x02]"),
    _unread("an NTv2 grid of datum shifts", _AS_GRID, rb"NUM_OREC"),
    _unread("a PGM image, such as GeographicLib's geoids", _AS_GRID, rb"P5\s+(#|\d+ \d+\s)"),
    _unread("a JPEG 2000 image", _AS_GRID, rb"\0\0\0\x0cjP  "),
    _unread("an ECW or MrSID image", _AS_GRID, None, ".ecw .sid"),
    _unread("a PNG picture", _ASK_FOR_DATA, rb"\x89PNG"),
    _unread("a JPEG picture", _ASK_FOR_DATA, rb"\xff\xd8\xff"),
    _unread("a PDF document", _ASK_FOR_DATA, rb"%PDF-"),
    _unread("a pointer of Git LFS", "fetch its file with git lfs pull", rb"version \S+git-lfs"),
]
