"""What a solution predicts for the stations that were kept from its fit."""

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.quantities import DISTURBANCE
from ...data.coordinates.repeated_places import in_space
from ...reference.known_field import KnownField
from ...reference.places import Places
from ..remove.residuals import Reduced
from ..remove.result import Removed
from ..remove.station_checks import campaign_numbers
from ..restore.fitted_model import FittedModel


def with_unfitted_stations(
    table: pd.DataFrame, removed: Removed, model: FittedModel
) -> pd.DataFrame:
    """Each has the offset and the noise of the nearest station of its campaign. Its height cannot
    be trusted, so its cleaned value is that on the ground."""
    left_out, diagnostics, first = removed.left_out, model.field.diagnostics, 0
    for survey in removed.reduced:
        span = slice(first, first := first + len(survey.observed))
        own = np.flatnonzero(left_out[span] & ~removed.remote[span])
        if not len(own) or left_out[span].all():
            continue
        rows, likes = span.start + own, span.start + _likes(survey, own, ~left_out[span])
        places, offset = survey.places[own], table["systematic_error"].to_numpy()[likes]
        ground = _on_the_ground(places, model.reference)
        miss = survey.observed[own] - offset - model.value(places, survey.quantity)
        noise: Floats | float = 0.0
        if diagnostics.noise_std is not None:
            noise = diagnostics.noise_std[removed.fitted_rows[likes]]
        columns = {
            "signal": table["residual"].to_numpy()[rows] - offset - miss,
            "systematic_error": offset,
            "left_out_residual": miss,
            "left_out_residual_std": np.hypot(model.field.std(ground.points, DISTURBANCE), noise),
            "cleaned": model.value(ground, survey.quantity),
        }
        for name, values in columns.items():
            table.loc[rows, name] = values
    return table


def _on_the_ground(places: Places, reference: KnownField) -> Places:
    points, terrain = places.points, reference.terrain
    if terrain is None or places.above_sea is None:
        return places
    ground = terrain.ground_height(points.longitude, points.latitude)
    lowered = points.at_height(points.height - places.above_sea + ground)
    return Places(lowered, ground, places.on_ground)


def _likes(survey: Reduced, rows: Integers, fitted: Flags) -> Integers:
    from scipy.spatial import KDTree

    # Another campaign is further away than any place on Earth.
    space = np.c_[
        in_space(survey.places.points.at_height(0.0)), 1e8 * campaign_numbers(survey.survey.data)
    ]
    return np.flatnonzero(fitted)[KDTree(space[fitted]).query(space[rows])[1]]
