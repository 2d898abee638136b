"""How far apart the lines, the means and the stations of a survey lie."""

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ...interface.residuals import Residuals
from .frame import Frame, Sites
from .line_spread import LineSpread
from .observation_design import Equations

# Stations that lie closer together do not extend the band to shorter wavelengths.
_MIN_STATION_SPACING_M = 5.0


def line_spread_of(
    residuals: Residuals, x: Floats, y: Floats, values: Floats, number: int, step: float
) -> LineSpread:
    """Of one data set. The other channels of its table lie on the same lines, and are ignored."""
    sets, data_set, line = residuals.data_sets, residuals.data_set, residuals.line
    table = sets[number].table
    counted = [n == number or table is None or each.table != table for n, each in enumerate(sets)]
    if not all(counted):
        keep = np.array(counted)[data_set]
        x, y, values, data_set, line = (each[keep] for each in (x, y, values, data_set, line))
    return LineSpread.of(x, y, line, values, np.flatnonzero(data_set == number), step)


def station_nyquist(residuals: Residuals, frame: Frame, spreads: list[LineSpread]) -> float:
    """Pi over the least spacing of the stations that observe the first ground set's quantity."""
    ground = [number for number, each in enumerate(residuals.data_sets) if each.ground]
    main = [
        n
        for n in ground
        if residuals.data_sets[n].quantity == residuals.data_sets[ground[0]].quantity
    ]
    rows, only_stations = (
        np.flatnonzero(np.isin(residuals.data_set, main)),
        len(ground) == len(spreads),
    )
    if len(rows) <= 3 and not only_stations:
        return 1e-12
    sites = frame.levelled(0.0).sites(residuals.points[rows])
    apart = [
        spreads[n].apart
        for n in main
        if only_stations and spreads[n].apart > _MIN_STATION_SPACING_M
    ]
    return np.pi / max(min(mean_spacing(sites), _cluster_spacing(sites), *apart), 1.0)


def mean_spacing(sites: Sites) -> float:
    """The side of the square that each site has to itself, where there are sites."""
    side = max(sites.diagonal, 1.0)
    while True:  # shrink the squares until they hold some 30 sites each
        cells = np.floor(sites.x / side) * 1e7 + np.floor(sites.y / side)
        occupied = len(np.unique(cells))
        if len(sites) < 30 * occupied or side < 1:
            return side * float(np.sqrt(occupied / len(sites)))
        side /= 1.5


def _cluster_spacing(sites: Sites) -> float:
    """The spacing within the densest cluster of up to 32 sites."""
    rows = np.arange(len(sites))
    stations = Equations.at(sites, rows, 0 * rows, 0 * rows).native()
    spacings = (
        sites[block].diagonal / np.sqrt(len(block))
        for block in _core.collocation.partition(stations, rows, 32)
    )
    return min((each for each in spacings if each > _MIN_STATION_SPACING_M), default=np.inf)
