"""The reference field's part of a geoid height."""

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.quantities import HEIGHT_ANOMALY
from ..data.coordinates.points import Points
from .known_field import KnownField
from .places import Places


def _geoid_by_series(reference: KnownField) -> bool:
    """Whether the model's own correction series gives the geoid. It rests on the true terrain, so
    it beats a terrain that stations only sample."""
    return bool(reference.model and reference.model.geoid_correction and reference.dem is None)


def geoid_datum(reference: KnownField) -> dict[str, str]:
    """The metadata that say how geoid heights are defined."""
    assert reference.harmonics is not None
    step = "the DEM's topographic bias" if reference.terrain else "none"
    return {
        "geoid_zero_level": reference.harmonics.zero_level,
        "geoid_from_height_anomaly": "the model's correction series"
        if _geoid_by_series(reference)
        else step,
    }


def geoid_part(reference: KnownField, places: Places) -> tuple[Points, Floats]:
    """Points on the geoid beneath the places, and the reference's part of the geoid height.

    The terrain's own potential is known inside it. What the model and the residual field hold
    is an Earth whose ground is the reference surface, so the bias is that surface's
    (Li et al. 2022, eq. 57).
    """
    whole, terrain, points = reference.whole_model, reference.terrain, places.points
    assert whole is not None and reference.harmonics is not None
    sea_level = points.at_height(whole.geoid_height(points))
    by_series = _geoid_by_series(reference)
    part = by_series * sea_level.height
    is_whole = reference.degree == whole.max_degree and reference.topographic_model is None
    if not (by_series and is_whole):  # or else these two cancel
        part += reference.harmonics.evaluate(sea_level, HEIGHT_ANOMALY)
        if by_series:
            part -= whole.evaluate(sea_level, HEIGHT_ANOMALY)
    if terrain is not None:
        free = np.zeros(len(points), dtype=bool)
        part += terrain.effect(points.at_height(0.0), free, HEIGHT_ANOMALY, continued=False)
        part -= terrain.topographic_bias(points, of_surface=True)
        part += by_series * terrain.topographic_bias(points)
    return sea_level, part
