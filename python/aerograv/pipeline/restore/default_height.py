"""The surface on which a solution's grid lies unless the user names one."""

import math
from collections.abc import Callable

import numpy as np

from ...data.base.arrays import Floats
from .drape import Drape
from .fitted_model import FittedModel
from .surfaces import AboveTerrain, Computed, Surface
from .survey_layout import SurveyLayout

# In m, the multiple to which a level is rounded up.
_LEVEL_STEP_M = 10
# A level grid is kept while at most this share of the flights lies below it.
_MAX_SHARE_BELOW = 0.01


def top_of_sources(model: FittedModel) -> int:
    """A round level just above the highest part of the source surface, in m."""
    frame = model.field.signal_covariance.frame
    highest = frame.base + (frame.relief.values.max() if frame.relief else 0)
    return _LEVEL_STEP_M * math.ceil(highest / _LEVEL_STEP_M)


def default_surface(model: FittedModel, layout: Callable[[], SurveyLayout]) -> tuple[Surface, str]:
    """The surface, and what it is in words."""
    if (terrain := model.reference.terrain) is not None:
        return AboveTerrain(0.0), f"on the terrain{' of the station heights' * terrain.is_sampled}"
    frame, level = model.field.signal_covariance.frame, top_of_sources(model)
    flights, unknown = layout().lines.height, "with no `terrain` the ground is unknown"
    if np.count_nonzero(flights < level - _LEVEL_STEP_M) <= _MAX_SHARE_BELOW * len(flights):
        what = f"the {'highest level of the ' * bool(frame.relief)}estimated top of the sources"
        if np.count_nonzero(flights < level) > len(flights) / 2:
            what += f", which rounding puts up to {_LEVEL_STEP_M} m above most of the lines"
        return float(level), f"{level} m, {what}; {unknown}"
    drape = Drape.of(layout())

    def heights(longitude: Floats, latitude: Floats) -> Floats:
        sources = frame.base + frame.relief_at(*frame.plane.project(longitude, latitude))
        return np.minimum(sources, drape.at(longitude, latitude, model.reference))

    text = (
        "on the estimated top of the sources, or on the drape where that is lower, since a level "
        f"grid at {level} m would lie above {100 * np.mean(flights < level):.0f} % of the flights; "
        f"{unknown}"
    )
    return Computed(heights, text), text
