"""A grid of heights on which results are wanted, interpolated in its own coordinates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from ...errors import InputError
from ..base.arrays import Floats
from ..base.provenance import Input, inputs_of
from ..parsing.packing import decoded_values
from .heights import dem_from
from .source_grid import SourceGrid, raster_interpolant
from .tile import TileRequest, to_metres

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class HeightGrid:
    name: str
    #: Heights in m at longitudes and latitudes; NaN where the grid has none.
    at: Callable[[Floats, Floats], Floats]
    #: What the heights are said to lie above: "geoid", "ellipsoid" or ``None``.
    datum: str | None
    #: The frame of ellipsoidal heights, if it is stated.
    frame: str | None
    inputs: list[Input]

    @classmethod
    def of_source(
        cls, source: SourceGrid, request: TileRequest, name: str, inputs: list[Input]
    ) -> Self:
        datum = to_metres(source, request, name)
        if (unit := source.attrs.get("units") or "m") != "m":
            raise InputError(
                f"its unit, {unit!r}, is no known length; "
                "give `read_grid(variable=)` or `read_grid(unit=)`",
                name,
            )
        return cls(name, source.interpolant(name), datum, source.attrs.get("frame"), inputs)

    @classmethod
    def of_array(cls, array: "xr.DataArray") -> Self:
        """Over latitude and longitude, or over ``y`` and ``x`` with a CF grid mapping."""
        name = str(array.attrs.get("source", "the grid of heights"))
        inputs = inputs_of(array, "height")
        if (crs := _system_of(array.coords)) and {"x", "y"} == set(array.squeeze().dims):
            array = array.squeeze().transpose("y", "x")
            keys = array.attrs.keys() & {"units", "positive", "standard_name"}
            x, y = (array[axis].to_numpy().astype(float) for axis in "xy")
            attrs = {key: array.attrs[key] for key in keys}
            source = SourceGrid(x, y, decoded_values(array, name), crs, attrs)
            return cls.of_source(source, TileRequest(), name, inputs)
        raster, is_ellipsoidal = dem_from(array.assign_attrs(source=name))
        above_sea = "sea_level" in str(array.attrs.get("standard_name"))
        datum = "ellipsoid" if is_ellipsoidal else "geoid" if above_sea else None
        return cls(name, raster_interpolant(raster), datum, array.attrs.get("frame"), inputs)


def _system_of(coords: Mapping[Any, Any]) -> str | None:
    return next(
        (each.attrs["crs_wkt"] for each in coords.values() if "crs_wkt" in each.attrs), None
    )
