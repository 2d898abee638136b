"""The risk of an estimate: its expected square error on the ground, under the fitted covariances.

It is the mean square difference from collocation plus collocation's error variance (``field.py``).
"""

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.numerics import rms
from ...data.base.quantities import DISTURBANCE
from ...data.coordinates.points import Points
from .guide import Guide

# The number of random points under the survey over which the risk is averaged.
_RISK_POINTS = 3000
# The fraction of them that is dropped on each side, where every method errs whatever its alpha.
_EDGE_FRACTION = 0.1
# The number of points for collocation's variance. Few do, as a constant does not move a minimum.
_VARIANCE_POINTS = 30


def collocation_on_ground(guide: Guide) -> tuple[Points, Floats, float]:
    """The points for the risk, collocation's disturbances there, and their mean error variance."""
    random, plane = np.random.default_rng(0), guide.frame.plane
    sample = guide.residuals.points[random.integers(len(guide.residuals), size=_RISK_POINTS)]
    xy = np.array(plane.project(sample.longitude, sample.latitude))
    xy += guide.line_spacing * random.uniform(-0.5, 0.5, xy.shape)
    low, high = np.quantile(xy, [_EDGE_FRACTION, 1 - _EDGE_FRACTION], axis=1)[..., None]
    inside = ((xy >= low) & (xy <= high)).all(axis=0)
    points = Points.of(*plane.unproject(*xy[:, inside]), guide.comparison_level)
    reference = guide.residuals.reference
    if reference is not None and reference.dem is not None:
        points = points[reference.dem.covers(points.longitude, points.latitude)]
        points = points.at_height(np.maximum(reference.heights.ground_height(points), guide.level))
    variance = rms(guide.field.std(points[:_VARIANCE_POINTS], DISTURBANCE)) ** 2
    return points, guide.field.mean(points, DISTURBANCE), variance
