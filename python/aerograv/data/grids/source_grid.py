"""A grid as a file has it, and its way onto longitude and latitude."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...limits import MAX_GRID_NODES, require_at_most, require_memory
from ..base.arrays import Floats
from ..base.units import Region
from ..coordinates.geometry import MEAN_RADIUS, step_lengths, wrap_longitude
from .raster import Raster, even_axis

if TYPE_CHECKING:
    import pyproj

# A datum shift that varies by less than this share of a cell only moves the axes.
_EVEN_SHIFT = 0.05
# Points a side that trace a projected grid's outline; and nodes in a batch, which bounds memory.
_MESH, _NODES_AT_ONCE = 65, 2_000_000
# A grid with fewer cells can be resampled twice as finely at little cost.
_FEW_CELLS = 250_000


def check_grid_size(nodes: float, path: Any) -> None:
    require_at_most(nodes, MAX_GRID_NODES, "the number of grid nodes", str(path))
    require_memory(24 * nodes, f"a grid of {nodes:,.0f} nodes", str(path))


def _bilinear(values: Floats) -> Callable[[Floats], Floats]:
    """A function of row and column numbers, which is NaN where missing cells prevail."""
    from scipy.ndimage import map_coordinates

    missing = np.isnan(values)
    known, weights = np.where(missing, 0, values), (~missing).astype(np.float32)

    def at(position: Floats) -> Floats:
        weight = map_coordinates(weights, position, order=1, mode="nearest") if missing.any() else 1
        part = map_coordinates(known, position, order=1, mode="nearest") / np.maximum(weight, 0.1)
        return np.where(weight > 0.5, part, np.nan)

    return at


def _cubic(values: Floats) -> Callable[[Floats], Floats]:
    """The same within the range of the nearest 3 x 3 cells, so that no cliff rings."""
    from scipy import ndimage

    if (missing := np.isnan(values)).all():
        return _bilinear(values)
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    filled = values[tuple(nearest)]
    spline = ndimage.spline_filter(filled, mode="mirror")
    limits = ndimage.minimum_filter(filled, 3), ndimage.maximum_filter(filled, 3)

    def at(position: Floats) -> Floats:
        cell = tuple(
            np.clip(np.rint(each), 0, size - 1).astype(int)
            for each, size in zip(position, values.shape, strict=True)
        )
        part = ndimage.map_coordinates(spline, position, mode="mirror", prefilter=False)
        return np.where(missing[cell], np.nan, part.clip(limits[0][cell], limits[1][cell]))

    return at


@dataclass
class SourceGrid:
    """Values with a row for each ``y``. The axes are in the CRS's unit, or else in degrees."""

    x: Floats
    y: Floats
    values: Floats
    crs: Any = None
    #: The values' ``units``, ``positive`` and ``standard_name``, as CF has them.
    attrs: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    #: Metres in one unit of the axes, if they state a length.
    metres: float | None = None
    #: For a rotated grid, the affine map from ``x`` and ``y`` to the CRS's coordinates.
    turn: Floats | None = None
    #: Whether its cells are so coarse that their relief matters, which bilinear resampling smooths.
    keeps_relief: bool = False
    #: The size of its own cells, once it has been resampled.
    cell_metres: float | None = None

    def in_degrees(self, source: str) -> Raster:
        if self.crs is None:
            if self.metres or self.turn is not None:
                raise InputError(
                    "the grid is projected or turned, but names no CRS; give `read_grid(crs=)`",
                    source,
                )
            return Raster.from_axes(self.x, self.y, self.values, source)
        from ..coordinates.systems import crs_named, to_wgs84

        crs = crs_named(self.crs, source)
        if min(self.values.shape) < 2:
            raise InputError("a grid needs at least two rows and two columns", source)
        if self.metres:
            if not crs.is_projected:
                raise InputError(f"its axes are lengths, but {crs.name} is not projected", source)
            size = self.metres / crs.axis_info[0].unit_conversion_factor
            self.x, self.y = self.x * size, self.y * size
        transformer = to_wgs84(crs, source)
        if (
            crs.is_geographic
            and self.turn is None
            and (moved := self._moved(crs, transformer, source))
        ):
            return moved
        self.notes.append(
            f"resampled {'by cubic splines' if self.keeps_relief else 'bilinearly'} from {crs.name}"
        )
        return self._resampled(transformer, source)

    def window(self, region: Region, source: str) -> tuple[slice, slice]:
        """The rows and columns of a projected grid that a region needs; of any other, all."""
        if self.crs is None or self.turn is not None:
            return slice(None), slice(None)
        from ..coordinates.systems import crs_named, to_wgs84

        if not (crs := crs_named(self.crs, source)).is_projected:
            return slice(None), slice(None)
        nodes = np.meshgrid(*(np.linspace(*ends, _MESH) for ends in (region[:2], region[2:])))
        x, y = to_wgs84(crs, source).transform(nodes[0], nodes[1], direction="INVERSE")
        size = (self.metres or 0) / crs.axis_info[0].unit_conversion_factor or 1.0
        spans = []
        for axis, wanted in ((size * self.y, y), (size * self.x, x)):
            spare = 3 * abs(axis[-1] - axis[0]) / max(len(axis) - 1, 1)
            inside = np.flatnonzero((axis > wanted.min() - spare) & (axis < wanted.max() + spare))
            if len(inside) < 2:
                raise InputError("the grid does not reach the region of the data", source)
            spans.append(slice(inside[0], inside[-1] + 1))
        return spans[0], spans[1]

    def _mesh(self, transformer: "pyproj.Transformer") -> tuple[Floats, Floats]:
        x, y = np.meshgrid(*(np.linspace(axis[0], axis[-1], _MESH) for axis in (self.x, self.y)))
        if self.turn is not None:
            x, y = np.einsum("ij,j...->i...", self.turn, [x, y, np.ones_like(x)])
        return transformer.transform(x, y)

    def _moved(
        self, crs: "pyproj.CRS", transformer: "pyproj.Transformer", source: str
    ) -> Raster | None:
        """The same values on shifted axes, if those serve."""
        size = np.degrees(crs.axis_info[0].unit_conversion_factor)
        own = Raster.from_axes(self.x * size, self.y * size, self.values, source)
        self.x, self.y, self.values = (
            own.longitude / size,
            own.latitude.clip(-90, 90) / size,
            own.values,
        )
        longitude, latitude = self._mesh(transformer)
        east = wrap_longitude(longitude - size * np.linspace(self.x[0], self.x[-1], _MESH))
        north = latitude - size * np.linspace(self.y[0], self.y[-1], _MESH)[:, None]
        if not max(np.ptp(north) / own.steps[0], np.ptp(east) / own.steps[1]) < _EVEN_SHIFT:
            return None
        if max(np.abs(east).max(), np.abs(north).max(), abs(size - 1)) < 1e-9:
            return own
        self.notes.append(f"moved from {crs.name} to WGS 84")
        return Raster(own.longitude + east.mean(), own.latitude + north.mean(), own.values)

    def _resampled(self, transformer: "pyproj.Transformer", source: str) -> Raster:
        """Onto cells that are nowhere larger than the grid's own."""
        x, y = even_axis(self.x, "x", source), even_axis(self.y, "y", source)

        def position(longitude: Floats, latitude: Floats) -> Floats:
            place = np.array(transformer.transform(longitude, latitude, direction="INVERSE"))
            place = np.nan_to_num(place, nan=1e30, posinf=1e30, neginf=1e30)
            if self.turn is not None:
                place = np.einsum(
                    "ij,j...->i...", np.linalg.inv(self.turn[:, :2]), (place.T - self.turn[:, 2]).T
                )
            elif transformer.source_crs is not None and transformer.source_crs.is_geographic:
                place[0] = wrap_longitude(place[0], x.mean())
            return np.array([(place[1] - y[0]) / (y[1] - y[0]), (place[0] - x[0]) / (x[1] - x[0])])

        def covered(at: Floats) -> np.ndarray:
            return (
                (
                    np.abs(at.T - (np.array(self.values.shape) - 1) / 2)
                    <= np.array(self.values.shape) / 2
                )
                .all(axis=-1)
                .T
            )

        poles = [
            pole for pole in (-90.0, 90.0) if covered(position(np.zeros(1), np.array([pole])))[0]
        ]
        longitude, latitude = self._axes(transformer, poles, source)
        values = np.empty((len(latitude), len(longitude)))
        interpolated = (_cubic if self.keeps_relief else _bilinear)(self.values)
        for rows in np.array_split(np.arange(len(latitude)), values.size // _NODES_AT_ONCE + 1):
            at = position(*np.meshgrid(longitude, latitude[rows]))
            part = interpolated(at.clip(-1, max(self.values.shape)))
            values[rows] = np.where(covered(at), part, np.nan)
        return Raster(longitude, latitude, values)

    def _axes(
        self, transformer: "pyproj.Transformer", poles: list[float], source: str
    ) -> tuple[Floats, Floats]:
        longitude, latitude = (
            np.where(np.isfinite(each), each, np.nan) for each in self._mesh(transformer)
        )
        if np.isnan(longitude).mean() > 0.5:
            raise InputError("the grid lies outside its CRS; is that the right one?", source)
        sides = [
            np.nanmedian(step_lengths(east.ravel(), north.ravel())) * (_MESH - 1) / (len(axis) - 1)
            for east, north, axis in (
                (longitude, latitude, self.x),
                (longitude.T, latitude.T, self.y),
            )
        ]
        step = np.degrees(min(sides) / MEAN_RADIUS)
        self.cell_metres = float(max(sides))
        if self.keeps_relief and self.values.size < _FEW_CELLS:
            step /= 2
        if not step > 1e-9:
            raise InputError("the grid's cells have no size", source)
        south, north = min([np.nanmin(latitude), *poles]), max([np.nanmax(latitude), *poles])
        east_step = step / np.cos(np.radians(np.clip(0, south, north)))
        longitude = wrap_longitude(longitude, float(longitude[_MESH // 2, _MESH // 2]))
        west, east = np.nanmin(longitude), np.nanmax(longitude)
        around = bool(poles) or east - west > 350
        counts = (360 if around else east - west) / east_step, (north - south) / step
        check_grid_size((counts[0] + 2) * (counts[1] + 2), source)
        columns, rows = (int(np.ceil(count)) + 1 for count in counts)
        longitude = (
            np.linspace(-180, 180, columns, endpoint=False)
            if around
            else np.linspace(west, east, columns)
        )
        return longitude, np.linspace(south, north, rows)
