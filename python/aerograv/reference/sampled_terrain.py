"""A terrain from the heights of the stations themselves, where no DEM is given.

Gravity on the ground rises with the ground's height, by the attraction of the rock beneath. No
smooth harmonic field does that: fitted to such data, it grows vast long waves to supply the
gradient, and its potential is then wrong by kilometres. So that rock is removed as a DEM's is.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.interpolate import griddata
from scipy.spatial import KDTree

from ..data.base.arrays import Floats
from ..data.base.units import EQUATOR_M
from ..data.coordinates.geometry import MEAN_RADIUS, LocalPlane, wrap_longitude
from ..data.coordinates.points import Points
from ..data.grids.raster import Raster
from .ground import Ground
from .layers import PLATE
from .terrain import Terrain

# Fewer stations do not determine the slope of gravity against height.
_MIN_STATIONS = 30
# More stations are thinned before gridding, which saves time and coarsens the terrain.
_MAX_STATIONS = 150_000
# Along each axis. It bounds the memory, at the price of a coarser terrain.
_MAX_CELLS = 1000
# Each station is compared with this many neighbours. More would bring in the geology.
_NEIGHBOURS = 4
# The slope of gravity against height must lie this many standard errors above zero.
_MIN_SLOPE_SIGMAS = 6.0
# In kg/m^3. A slope that implies a lower density does not come from the terrain.
_MIN_DENSITY = 600.0
# In kg/m^3. Nor does one that implies a higher density.
_MAX_DENSITY = 4000.0
# In kg/m^3. Lighter ground is ice or tuff, and keeps the density that the slope implies.
_MIN_ROCK_DENSITY = 1700.0
# In degrees. Nearer a pole, a geographic grid would be mostly slivers.
_MAX_LATITUDE = 85.0


def sampled_terrain(
    stations: Points,
    gravity: Floats,
    residual: Floats,
    degree: int,
    density: float,
    water_density: float,
) -> Terrain | None:
    """``None`` unless the ``residual``, which is gravity less the model, correlates with the
    stations' heights, which are above sea level."""
    plane = LocalPlane.around(stations.longitude, stations.latitude)
    places = np.column_stack(plane.project(stations.longitude, stations.latitude))
    rows = np.unique(places, axis=0, return_index=True)[1]
    rows = rows[(stations.height[rows] > -500) & (stations.height[rows] < 8900)]
    if len(rows) < _MIN_STATIONS or np.abs(stations.latitude).max() > _MAX_LATITUDE:
        return None
    stations, places = stations[rows], places[rows]
    distance, nearest = KDTree(places).query(places, np.arange(2, 2 + _NEIGHBOURS))
    rise, excess, unmodelled = (
        each - each[nearest].mean(axis=1)
        for each in (stations.height, gravity[rows], residual[rows])
    )
    if (implied := _implied_density(rise, unmodelled)) is None:
        return None
    # A model of high degree holds part of the relief's attraction, which does not make it light.
    implied = max(implied, _implied_density(rise, excess) or 0.0)

    extent = float(np.ptp(places, axis=0).max())
    cell = max(float(np.median(distance[:, 0])), extent / _MAX_CELLS)
    dem = _gridded(stations[:: len(stations) // _MAX_STATIONS + 1], plane, cell, 0.1 * extent)
    if implied < _MIN_ROCK_DENSITY:
        density = implied
    # Without a model, only what is longer than the area stays in the data.
    degree = degree or max(round(EQUATOR_M / extent / 2), 1)
    # The stations stand on it, so none of it is known to be dry or wet.
    ground = Ground.of(dem, density, min(water_density, 0.9 * density), sea="all")
    terrain = Terrain.build(ground, "lowpass", degree)[0]
    return replace(
        terrain,
        description=terrain.description | {"dem_source": "the heights of the stations"},
        height_error=float(np.sqrt(np.mean(rise**2))),
    )


def _implied_density(rise: Floats, excess: Floats) -> float | None:
    """From each station's height and gravity over its neighbours', with blunders clipped."""
    rise, excess = (
        np.clip(each, *np.quantile(each, [0.02, 0.98]) * 1.5) for each in (rise, excess)
    )
    leverage = float(np.sum(rise**2))
    if leverage < len(rise) * 0.1**2:
        return None
    slope = float(np.sum(rise * excess)) / leverage
    error = np.sqrt(np.sum((rise * (excess - slope * rise)) ** 2)) / leverage
    found = slope > _MIN_SLOPE_SIGMAS * error and _MIN_DENSITY < slope / PLATE < _MAX_DENSITY
    return slope / PLATE if found else None


def _gridded(stations: Points, plane: LocalPlane, cell: float, margin: float) -> Raster:
    """Linear between the stations, and smooth beyond them."""
    cos_latitude = np.cos(np.radians(plane.latitude))
    east, north = (
        wrap_longitude(stations.longitude, plane.longitude) * cos_latitude,
        stations.latitude,
    )
    step, rim = np.degrees(np.array([cell, max(margin, 3 * cell)]) / MEAN_RADIUS)
    columns, rows = (np.arange(axis.min() - rim, axis.max() + rim, step) for axis in (east, north))
    rows = rows[np.abs(rows) < 89]
    known, nodes = np.c_[east, north], tuple(np.meshgrid(columns, rows))
    beyond = ndimage.gaussian_filter(griddata(known, stations.height, nodes, "nearest"), 2)
    # A joggle, since stations along one road, or on a grid, make no proper triangles.
    joggled = known + 1e-6 * step * np.random.default_rng(0).normal(size=known.shape)
    between = griddata(joggled, stations.height, nodes, "linear")
    return Raster(columns / cos_latitude, rows, np.where(np.isnan(between), beyond, between))
