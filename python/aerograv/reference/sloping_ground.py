"""The part of gravity's horizontal gradient on the ground that level-topped prisms lack."""

import numpy as np

from ..data.base.arrays import Flags, Floats
from ..data.base.quantities import MGAL
from ..data.coordinates.points import Points
from .ellipsoid import GRS80
from .layers import PLATE, Layer


def slope_gradients(layer: Layer, points: Points, resting: Flags) -> Floats:
    """In 1/s^2, rows for north-down and east-down, at the points that rest on the layer's top.

    A surface with the normal n adds 2 pi G rho n n' to the tensor just outside it. The prisms make
    a slope of steps, and a point on one of them gets that term for a vertical n.
    """
    gradients, on_top = np.zeros((2, len(points))), points[resting]
    if not len(on_top):
        return gradients
    north, east = (each / 2 for each in layer.top.cell_metres)
    slopes = np.nan_to_num([_slope(layer, on_top, north, 0), _slope(layer, on_top, 0, east)])
    plate = PLATE * MGAL * layer.density_at(on_top, layer.heights(on_top))
    gradients[:, resting] = plate * slopes / (1 + np.sum(slopes**2, axis=0))
    return gradients


def _slope(layer: Layer, points: Points, north: float, east: float) -> Floats:
    ahead, behind = (layer.heights(GRS80.displaced(points, s * north, s * east)) for s in (1, -1))
    return (ahead - behind) / (2 * (north + east))
