"""The coordinate system of a projected grid in netCDF, from all that the file says of it."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError, warn
from ..files.netcdf import grid_mapping_of
from ..files.source import FilePath

if TYPE_CHECKING:
    import pyproj
    import xarray as xr

# The attributes, in lower case, in which files name their system outside CF's grid mapping.
_CRS_KEYS = ("crs_wkt", "spatial_ref", "proj4", "proj4text", "proj4_string", "epsg", "crs")
# BedMachine's systems, for extracts that have lost the attribute that names them.
_BEDMACHINE_CODES = (3031, 3413)
# In m. Two statements of a projection agree if they put a point no further apart.
_MAX_DISAGREEMENT_M = 0.01


def projection_of(dataset: "xr.Dataset", array: "xr.DataArray", path: FilePath) -> str | None:
    """The WKT of the grid's system. CF's parameters state no datum, and BedMachine's even state
    the wrong ellipsoid. So a system that the file names is preferred, if it has that projection."""
    import pyproj

    mapping_name = str(array.attrs.get("grid_mapping", "")).partition(":")[0].strip()
    parameters = dataset[mapping_name].attrs if mapping_name in dataset.variables else {}
    named = _named_projection(parameters, array.attrs, dataset.attrs)
    try:
        mapping = grid_mapping_of(dataset, array, path)
    except InputError:
        if named is None:
            raise
        mapping = None
    if mapping is None:
        return None if named is None else named.to_wkt()
    if parameters.keys() & {"crs_wkt", "spatial_ref"}:
        return mapping
    stated, candidates = pyproj.CRS(mapping), [] if named is None else [named]
    if named is None and dataset.variables.keys() & {"bed", "errbed"}:
        candidates = [pyproj.CRS(code) for code in _BEDMACHINE_CODES]
    for each in candidates:
        if _has_same_projection(stated, each):
            return each.to_wkt()
    if named is not None:
        warn(
            f"{path}: its grid mapping is used, although an attribute names another system, "
            f"{named.name}; `read_grid(crs=)` settles it"
        )
    return mapping


def _named_projection(*attributes: Any) -> "pyproj.CRS | None":
    import pyproj

    for attrs in attributes:
        lowered = {str(key).lower(): str(value) for key, value in attrs.items()}
        for text in (lowered[key].strip() for key in _CRS_KEYS if key in lowered):
            if text.lower().startswith("+init=epsg:"):  # PROJ's old spelling, of which it warns
                text = text.split()[0].removeprefix("+init=")
            with suppress(pyproj.exceptions.ProjError):
                if (crs := pyproj.CRS(int(text) if text.isdecimal() else text)).is_projected:
                    return crs
    return None


def _has_same_projection(stated: "pyproj.CRS", named: "pyproj.CRS") -> bool:
    """Whether the two would agree, if they had the same ellipsoid."""
    import pyproj

    if not stated.is_projected or stated.coordinate_operation is None:
        return False
    x, y = np.array([[4e5, 7e5], [1e6, 2e5]])
    try:
        moved = pyproj.crs.ProjectedCRS(
            stated.coordinate_operation, geodetic_crs=named.geodetic_crs
        )
        east, north = pyproj.Transformer.from_crs(moved, named, always_xy=True).transform(x, y)
    except pyproj.exceptions.ProjError:
        return False
    metres = named.axis_info[0].unit_conversion_factor
    return bool(np.hypot(metres * east - x, metres * north - y).max() < _MAX_DISAGREEMENT_M)
