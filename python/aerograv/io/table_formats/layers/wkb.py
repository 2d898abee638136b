"""Points in the well-known binary form of geometries."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....data.base.arrays import Floats, Integers
from ....errors import InputError
from ...files.source import FilePath
from .features import refuse_geometry

# The names of the geometries, by their codes.
_KINDS = {
    2: "LineString",
    3: "Polygon",
    4: "MultiPoint",
    5: "MultiLineString",
    6: "MultiPolygon",
    7: "GeometryCollection",
}
# The code of a point.
_POINT = 1
# The code of a set of points.
_MULTIPOINT = 4
# The bit by which GDAL and PostGIS mark a geometry with z. ISO adds 1000 or 3000 to its code.
_Z_BIT = 0x80000000
# The bit by which PostGIS marks a geometry that starts with the number of its system.
_SRID_BIT = 0x20000000
# Zero bytes after the last geometry, so that a read past a damaged one stays within the array.
_PADDING_BYTES = 64


def points_from_wkb(geometries: Sequence[bytes | None] | np.ndarray, path: FilePath) -> Floats:
    """The x, y and z of each geometry, with NaN for what it lacks. A set of one point counts as
    that point, since GIS programs often store points so."""
    sizes = np.fromiter((len(each or b"") for each in geometries), int, len(geometries))
    data = np.frombuffer(b"".join([*filter(None, geometries), bytes(_PADDING_BYTES)]), np.uint8)
    ends = np.cumsum(sizes)
    present = sizes > 0
    kind, has_z, is_big, start = _headers(data, ends - sizes)
    if (is_set := present & (kind == _MULTIPOINT)).any():
        count = _numbers(data, start, is_big, "u4")
        present &= ~(is_set & (count == 0))
        inner = _headers(data, start + 4)
        for outer, member in zip((kind, has_z, is_big, start), inner, strict=True):
            np.copyto(outer, member, where=is_set & (count == 1))
    if (other := present & (kind != _POINT)).any():
        row = int(other.argmax())
        refuse_geometry(_KINDS.get(int(kind[row]), "geometry of another kind"), row, path)
    if (short := present & (start + 8 * (2 + has_z) > ends)).any():
        raise InputError(f"the geometry of feature {short.argmax() + 1} is cut off", path)
    points = np.column_stack([_numbers(data, start + 8 * axis, is_big, "f8") for axis in range(3)])
    points[~has_z, 2] = np.nan
    points[~present] = np.nan
    return points


def _headers(data: np.ndarray, start: Integers) -> tuple[np.ndarray, ...]:
    """Of each geometry: its kind, whether it has z, whether it is big-endian, and where its
    contents start."""
    is_big = data[start] == 0
    code = _numbers(data, start + 1, is_big, "u4")
    thousands, kind = np.divmod(code & 0xFFFF, 1000)
    has_z = (code & _Z_BIT > 0) | (thousands % 2 == 1)
    return kind, has_z, is_big, start + 5 + 4 * (code & _SRID_BIT > 0)


def _numbers(data: np.ndarray, start: Integers, is_big: np.ndarray, dtype: str) -> np.ndarray:
    cells = sliding_window_view(data, np.dtype(dtype).itemsize)[start]
    cells[is_big] = cells[is_big, ::-1]
    return cells.view(f"<{dtype}")[:, 0]
