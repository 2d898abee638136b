"""Points in GeoJSON, as one collection or as a sequence of features.

GDAL is not used, since it downloads a system that a file gives as a link.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ....data.tables.columns import ColumnChoices
from ....data.tables.raw_table import RawTable
from ....errors import InputError
from ....limits import require_memory
from ...files.source import FilePath
from ...reader import InputFile
from .features import layer_table, refuse_geometry, require_room

# The bytes of Python's objects for each byte of text, to refuse a large file early.
_BYTES_PER_CHARACTER = 12
# What stands between the texts of a sequence (RFC 8142).
_BETWEEN_TEXTS = re.compile(r"[\s\x1e]*")
# The code of a system, at the end of a name, a URN or an address.
_CRS_CODE = re.compile(r"(?i)\b(EPSG|ESRI|OGC)(?:[:/][\d.]*)?[:/](\w+)$")


def read_geojson_points(file: InputFile, choices: ColumnChoices) -> RawTable:
    path = file.path
    require_memory(_BYTES_PER_CHARACTER * len(file.utf8), "reading it", str(path))
    features, systems = [], set()
    for content in _texts(file.utf8.decode(), path):
        members = content.get("features", [content]) if isinstance(content, dict) else None
        if not isinstance(members, list):
            raise InputError("it holds no list of GeoJSON features", path)
        features += members
        systems.add(stated_crs(content.get("crs")))
    if len(systems) > 1:
        raise InputError("its features are in several coordinate systems; split the file", path)
    records, places = [], []
    for row, feature in enumerate(features):
        try:
            records.append({**(feature.get("properties") or {})})
            places.append(_place(feature["geometry"], row, path))
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
            cause = f"feature {row + 1} is not a GeoJSON feature with a valid point"
            raise InputError(cause, path) from None
    names = dict.fromkeys(name for record in records for name in record)
    require_room(len(records), len(names), path)
    columns = {name: _column([record.get(name) for record in records]) for name in names}
    points, crs = np.array(places, dtype=float).reshape(-1, 3), systems.pop()
    # The standard prescribes degrees, but programs write projected coordinates too.
    if crs is None and not (np.abs(points[:, :2]) > 360).any():
        crs = "EPSG:4326"
    return layer_table(pd.DataFrame(columns, range(len(records))), points, crs, choices, path)


def _texts(text: str, path: FilePath) -> Iterator[Any]:
    decoder, end = json.JSONDecoder(), 0
    while (gap := _BETWEEN_TEXTS.match(text, end)) and gap.end() < len(text):
        try:
            content, end = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            cause = f"the GeoJSON is damaged or cut off ({error.msg})"
            raise InputError(cause, path, error.lineno) from None
        except (RecursionError, ValueError):
            raise InputError("the GeoJSON is damaged", path) from None
        yield content


def stated_crs(member: Any) -> str | None:
    """The system in a ``crs`` member of 2008. Only its code is used, so no link is followed."""
    if member is None:
        return None
    stated = member.get("properties") if isinstance(member, dict) else None
    stated = stated if isinstance(stated, dict) else {"name": member}
    name = str(stated.get("name") or stated.get("href") or f"EPSG:{stated.get('code')}")
    if compound := re.fullmatch(r"(?i)EPSG:\d+\+\d+|urn:ogc:def:crs(,crs:EPSG:[\d.]*:\d+)+", name):
        return compound[0]
    code = _CRS_CODE.search(name[-80:])
    # With nothing but letters, the name of an unknown system cannot be taken for a definition.
    return f"{code[1]}:{code[2]}".upper() if code else "unknown: " + re.sub(r"\W+", " ", name)


def _place(geometry: Any, row: int, path: FilePath) -> tuple[float, float, float]:
    if geometry is None:
        return np.nan, np.nan, np.nan
    kind, position = geometry["type"], geometry.get("coordinates")
    if kind == "MultiPoint" and len(position) <= 1:
        position = position and position[0]
    elif kind != "Point":
        refuse_geometry(str(kind)[:40], row, path)
    if not isinstance(position, list) or len(position) == 1:
        raise TypeError
    x, y, z = (np.nan if each is None else float(each) for each in [*position, *[None] * 3][:3])
    return x, y, z


def _column(cells: list[Any]) -> pd.Series:
    kinds = set(map(type, cells)) - {type(None)}
    # Whole numbers may be time stamps, whose last digits a float would lose.
    if kinds <= {int, float} and all(abs(cell) < 2**53 for cell in cells if type(cell) is int):
        return pd.Series(cells, dtype=float if float in kinds or None in cells else int)
    return pd.Series([cell if cell is None else str(cell) for cell in cells], dtype=object)
