"""GeoJSON outlines and flight plans."""

import json
from typing import Any

from ..data.base.provenance import with_provenance
from ..errors import InputError
from .files.atomic import atomic_path
from .files.source import FilePath, read_text

#: The endings of the names of GeoJSON files.
GEOJSON_SUFFIXES = (".geojson", ".json")


def read_geojson(path: FilePath) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"is not JSON: {error.msg}", path, error.lineno) from None
    if not isinstance(content, dict):
        raise InputError("is not a GeoJSON object", path)
    return content


def write_geojson(content: dict[str, Any], path: FilePath) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(json.dumps(content | {"metadata": with_provenance({})}) + "\n", "utf-8")
