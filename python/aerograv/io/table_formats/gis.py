"""Points from GIS and data tools: the signs by which each format is recognised."""

import re

from ..reader import TableFormat
from .layers.geojson import read_geojson_points
from .layers.ogr import read_geopackage, read_shapefile
from .layers.parquet import read_parquet

# The start of a GeoJSON text, or of a sequence of them, up to a member that only GeoJSON has.
_GEOJSON = re.compile(r'(?s)[\s\x1e]*+\{.*"type"\s*:\s*"Feature(Collection)?"')
# A shapefile's code, 9994, and after the file's length its version, 1000.
_SHAPEFILE = re.compile(rb"(?s)\0\0\x27\x0a.{24}\xe8\x03\0\0")

FORMATS = [
    TableFormat(
        name="GeoPackage",
        recognises=lambda file: file.head.startswith(b"SQLite format 3\0"),
        read=read_geopackage,
    ),
    TableFormat(
        name="shapefile",
        recognises=lambda file: bool(_SHAPEFILE.match(file.head)),
        read=read_shapefile,
    ),
    TableFormat(
        name="Parquet",
        recognises=lambda file: file.head.startswith(b"PAR1") and b"\0" in file.head,
        read=read_parquet,
    ),
    TableFormat(
        name="GeoJSON",
        recognises=lambda file: bool(_GEOJSON.match(file.head_text)),
        read=read_geojson_points,
    ),
]
