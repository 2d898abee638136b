"""An output that is a table or GeoJSON, as its extension says."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import summary, writing
from .output_checks import check_table_output


def check_features_output(path: Path | None) -> None:
    if path is not None and not _is_geojson(path):
        check_table_output(path)


def write_features(table: Any, geojson: Callable[[], dict[str, Any]], path: Path | None) -> None:
    from ..io.geojson import write_geojson

    if path is not None and _is_geojson(path):
        with writing.attempt(path):
            write_geojson(geojson(), path)
    else:
        summary.write(table, path)


def _is_geojson(path: Path) -> bool:
    from ..io.geojson import GEOJSON_SUFFIXES

    return path.suffix.lower() in GEOJSON_SUFFIXES
