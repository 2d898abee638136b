"""A grid in its file's own coordinates, and its resampling to longitude and latitude on WGS 84."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...errors import InputError
from ...limits import MAX_GRID_NODES, require_at_most, require_memory
from ..base.arrays import Floats
from ..base.units import Region
from ..coordinates.geometry import MEAN_RADIUS, step_lengths, wrap_longitude
from .raster import Raster
from .uneven import evenly_spaced, is_even
from .window import WHOLE_GRID, Window, window_over

if TYPE_CHECKING:
    import pyproj

# If a datum shift varies over the grid by less than this many cells, the axes are shifted and the
# values are not resampled.
_MAX_SHIFT_VARIATION_CELLS = 0.05
# Points along each side of the mesh that is transformed to find a grid's extent.
_MESH_POINTS = 65
# Nodes that are resampled at once, which bounds memory.
_CHUNK_NODES = 2_000_000
# A smaller grid is resampled twice as finely by cubic splines, since that costs little.
_MAX_OVERSAMPLED_CELLS = 250_000
# More nodes than lie along the equator at a third of an arc second.
_MAX_AXIS_NODES = 4_000_000


def check_grid_size(nodes: float, path: Any) -> None:
    require_at_most(nodes, MAX_GRID_NODES, "the number of grid nodes", str(path))
    require_memory(24 * nodes, f"a grid of {nodes:,.0f} nodes", str(path))


def check_axes(rows: int, columns: int, path: Any) -> None:
    """A grid on the disk may exceed the limits, of which a job needs a part. Its axes may not."""
    if max(rows, columns) > _MAX_AXIS_NODES:
        check_grid_size(rows * columns, path)


def _bilinear(values: Floats) -> Callable[[Floats], Floats]:
    """A bilinear interpolant over row and column numbers. It is NaN where missing cells have half
    of the weight or more."""
    from scipy.ndimage import map_coordinates

    missing = np.isnan(values)
    known, weights = np.where(missing, 0, values), (~missing).astype(np.float32)

    def at(position: Floats) -> Floats:
        weight = map_coordinates(weights, position, order=1, mode="nearest") if missing.any() else 1
        part = map_coordinates(known, position, order=1, mode="nearest") / np.maximum(weight, 0.1)
        return np.where(weight > 0.5, part, np.nan)

    return at


def raster_interpolant(raster: Raster) -> Callable[[Floats, Floats], Floats]:
    """Bilinear values at longitudes and latitudes; NaN outside the grid and in its voids."""
    interpolated = _bilinear(raster.values)
    return lambda *places: np.where(
        raster.covers(*places), interpolated(np.array(raster.position(*places))), np.nan
    )


def _cubic(values: Floats) -> Callable[[Floats], Floats]:
    """A cubic spline over row and column numbers. It is clipped to the range of the nearest 3 x 3
    cells, so that it does not overshoot at a cliff."""
    from scipy import ndimage

    if (missing := np.isnan(values)).all():
        return _bilinear(values)
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    filled = values[tuple(nearest)]
    spline = ndimage.spline_filter(filled, mode="mirror")
    limits = ndimage.minimum_filter(filled, 3), ndimage.maximum_filter(filled, 3)

    def at(position: Floats) -> Floats:
        cell = tuple(
            np.clip(np.rint(each), 0, count - 1).astype(int)
            for each, count in zip(position, values.shape, strict=True)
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
    axis_unit_metres: float | None = None
    #: For a rotated grid, the affine map from ``x`` and ``y`` to the CRS's coordinates.
    affine_map: Floats | None = None
    #: For cells so coarse that bilinear resampling would smooth away relief that matters.
    cubic_resampling: bool = False
    #: The longer side of the original cells, once the grid has been resampled.
    cell_metres: float | None = None
    #: Reads the given rows and columns, while the ``values`` are still on the disk.
    read_cells: Callable[[slice, slice], Floats] | None = None

    @classmethod
    def on_disk(cls, x: Floats, y: Floats, read_cells: Callable[[slice, slice], Floats]) -> Self:
        """A grid whose values take no memory until `load` says which of them are needed."""
        return cls(x, y, np.broadcast_to(np.nan, (len(y), len(x))), read_cells=read_cells)

    def window(self, region: Region, source: str) -> Window | None:
        """The cells that cover a region, or ``None`` if the grid does not reach it."""
        return window_over(
            region, self.x, self.y, self.crs, self.axis_unit_metres, self.affine_map, source
        )

    def load(self, window: Window, source: str) -> None:
        """Keeps the cells of the window, and reads them if they are on the disk."""
        rows, columns = window
        self.x, self.y = np.concatenate([self.x[each] for each in columns]), self.y[rows]
        if self.read_cells is None:
            parts = [self.values[rows, each] for each in columns]
        else:
            check_grid_size(len(self.x) * len(self.y), source)
            parts = [self.read_cells(rows, each) for each in columns]
        # A view of some cells would keep all of them in memory.
        self.values = parts[0] if window == WHOLE_GRID else np.hstack(parts)
        self.read_cells = None

    def in_degrees(self, source: str) -> Raster:
        if min(self.values.shape) < 2:
            raise InputError("a grid needs at least two rows and two columns", source)
        if not (is_even(np.unwrap(self.x, period=360)) or is_even(self.x)) or not is_even(self.y):
            self.notes.append("the nodes are unevenly spaced, and are resampled from their places")
        if self.crs is None:
            if self.axis_unit_metres or self.affine_map is not None:
                raise InputError(
                    "the grid is projected or turned, but names no CRS; give `read_grid(crs=)`",
                    source,
                )
            return Raster.from_axes(self.x, self.y, self.values, source)
        crs, transformer = self._system(source)
        if (
            crs.is_geographic
            and self.affine_map is None
            and (shifted := self._shifted(crs, transformer, source))
        ):
            return shifted
        method = "by cubic splines" if self.cubic_resampling else "bilinearly"
        self.notes.append(f"resampled {method} from {crs.name}")
        return self._resampled(transformer, source)

    def interpolant(self, source: str) -> Callable[[Floats, Floats], Floats]:
        """Values at longitudes and latitudes, with no resampling between; NaN outside the grid."""
        if self.crs is None or min(self.values.shape) < 2:
            return raster_interpolant(self.in_degrees(source))
        from ..coordinates.systems import crs_named

        if crs_named(self.crs, source).is_geographic:
            return raster_interpolant(self.in_degrees(source))
        transformer = self._system(source)[1]
        self.x, self.y, self.values = evenly_spaced(self.x, self.y, self.values, source)
        interpolated = _bilinear(self.values)

        def at(longitude: Floats, latitude: Floats) -> Floats:
            position = self._position(transformer, longitude, latitude)
            values = interpolated(position.clip(-1, max(self.values.shape)))
            return np.where(self._covered(position), values, np.nan)

        return at

    def _system(self, source: str) -> tuple["pyproj.CRS", "pyproj.Transformer"]:
        """The CRS and its transformer to WGS 84. The axes are converted to its unit."""
        from ..coordinates.systems import crs_named, to_wgs84

        crs = crs_named(self.crs, source)
        if self.axis_unit_metres:
            if not crs.is_projected:
                raise InputError(f"its axes are lengths, but {crs.name} is not projected", source)
            size = self.axis_unit_metres / crs.axis_info[0].unit_conversion_factor
            self.x, self.y = self.x * size, self.y * size
        return crs, to_wgs84(crs, source)

    def _position(
        self, transformer: "pyproj.Transformer", longitude: Floats, latitude: Floats
    ) -> Floats:
        """Fractional row and column numbers, once the axes are even."""
        x, y = self.x, self.y
        place = np.array(transformer.transform(longitude, latitude, direction="INVERSE"))
        place = np.nan_to_num(place, nan=1e30, posinf=1e30, neginf=1e30)
        if self.affine_map is not None:
            place = np.einsum(
                "ij,j...->i...",
                np.linalg.inv(self.affine_map[:, :2]),
                (place.T - self.affine_map[:, 2]).T,
            )
        elif transformer.source_crs is not None and transformer.source_crs.is_geographic:
            place[0] = wrap_longitude(place[0], x.mean())
        return np.array([(place[1] - y[0]) / (y[1] - y[0]), (place[0] - x[0]) / (x[1] - x[0])])

    def _covered(self, at: Floats) -> np.ndarray:
        shape = np.array(self.values.shape)
        return (np.abs(at.T - (shape - 1) / 2) <= shape / 2).all(axis=-1).T

    def _mesh(self, transformer: "pyproj.Transformer") -> tuple[Floats, Floats]:
        x, y = np.meshgrid(
            *(np.linspace(axis[0], axis[-1], _MESH_POINTS) for axis in (self.x, self.y))
        )
        if self.affine_map is not None:
            x, y = np.einsum("ij,j...->i...", self.affine_map, [x, y, np.ones_like(x)])
        return transformer.transform(x, y)

    def _shifted(
        self, crs: "pyproj.CRS", transformer: "pyproj.Transformer", source: str
    ) -> Raster | None:
        """The values on axes shifted to WGS 84, or ``None`` if the datum shift is not uniform."""
        size = np.degrees(crs.axis_info[0].unit_conversion_factor)
        unshifted = Raster.from_axes(self.x * size, self.y * size, self.values, source)
        self.x, self.y, self.values = (
            unshifted.longitude / size,
            unshifted.latitude.clip(-90, 90) / size,
            unshifted.values,
        )
        longitude, latitude = self._mesh(transformer)
        east = wrap_longitude(longitude - size * np.linspace(self.x[0], self.x[-1], _MESH_POINTS))
        north = latitude - size * np.linspace(self.y[0], self.y[-1], _MESH_POINTS)[:, None]
        if (
            not max(np.ptp(north) / unshifted.steps[0], np.ptp(east) / unshifted.steps[1])
            < _MAX_SHIFT_VARIATION_CELLS
        ):
            return None
        if max(np.abs(east).max(), np.abs(north).max(), abs(size - 1)) < 1e-9:
            return unshifted
        self.notes.append(f"moved from {crs.name} to WGS 84")
        return Raster(
            unshifted.longitude + east.mean(), unshifted.latitude + north.mean(), unshifted.values
        )

    def _resampled(self, transformer: "pyproj.Transformer", source: str) -> Raster:
        """The values interpolated to geographic cells that are nowhere larger than the grid's."""
        self.x, self.y, self.values = evenly_spaced(self.x, self.y, self.values, source)
        position, covered = partial(self._position, transformer), self._covered
        poles = [
            pole for pole in (-90.0, 90.0) if covered(position(np.zeros(1), np.array([pole])))[0]
        ]
        longitude, latitude = self._axes(transformer, poles, source)
        values = np.empty((len(latitude), len(longitude)))
        interpolated = (_cubic if self.cubic_resampling else _bilinear)(self.values)
        for rows in np.array_split(np.arange(len(latitude)), values.size // _CHUNK_NODES + 1):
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
            np.nanmedian(step_lengths(east.ravel(), north.ravel()))
            * (_MESH_POINTS - 1)
            / (len(axis) - 1)
            for east, north, axis in (
                (longitude, latitude, self.x),
                (longitude.T, latitude.T, self.y),
            )
        ]
        step = np.degrees(min(sides) / MEAN_RADIUS)
        self.cell_metres = float(max(sides))
        if self.cubic_resampling and self.values.size < _MAX_OVERSAMPLED_CELLS:
            step /= 2
        if not step > 1e-9:
            raise InputError("the grid's cells have no size", source)
        south, north = min([np.nanmin(latitude), *poles]), max([np.nanmax(latitude), *poles])
        east_step = step / np.cos(np.radians(np.clip(0, south, north)))
        longitude = wrap_longitude(
            longitude, float(longitude[_MESH_POINTS // 2, _MESH_POINTS // 2])
        )
        west, east = np.nanmin(longitude), np.nanmax(longitude)
        circles_globe = bool(poles) or east - west > 350
        counts = (360 if circles_globe else east - west) / east_step, (north - south) / step
        check_grid_size((counts[0] + 2) * (counts[1] + 2), source)
        columns, rows = (int(np.ceil(count)) + 1 for count in counts)
        longitude = (
            np.linspace(-180, 180, columns, endpoint=False)
            if circles_globe
            else np.linspace(west, east, columns)
        )
        return longitude, np.linspace(south, north, rows)
