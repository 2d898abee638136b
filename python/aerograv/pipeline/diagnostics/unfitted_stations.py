"""What a solution predicts for the stations that were left out of its fit."""

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.quantities import DISTURBANCE
from ...data.coordinates.repeated_places import in_space
from ...reference.known_field import KnownField
from ...reference.places import Places
from ..remove.residuals import ReducedSurvey
from ..remove.result import RemoveResult
from ..remove.station_checks import campaign_numbers
from ..restore.fitted_model import FittedModel

# Added to the distance between stations of different campaigns. It exceeds any distance on Earth.
_CAMPAIGN_SEPARATION_M = 1e8


def with_unfitted_stations(
    table: pd.DataFrame, removed: RemoveResult, model: FittedModel
) -> pd.DataFrame:
    """Fills in the rows of the stations that were left out for their heights.

    Each takes the offset and the noise of the nearest fitted station of its campaign. Its height
    cannot be trusted, so its cleaned value is the prediction on the ground.
    """
    left_out, diagnostics, first = removed.left_out, model.field.diagnostics, 0
    for survey in removed.reduced:
        span = slice(first, first := first + len(survey.observed))
        unfitted = np.flatnonzero(left_out[span] & ~removed.remote[span])
        if not len(unfitted) or left_out[span].all():
            continue
        rows = span.start + unfitted
        nearest = span.start + _nearest_fitted(survey, unfitted, ~left_out[span])
        places, offset = survey.places[unfitted], table["systematic_error"].to_numpy()[nearest]
        ground = _moved_to_ground(places, model.reference)
        misfit = survey.observed[unfitted] - offset - model.value(places, survey.quantity)
        noise: Floats | float = 0.0
        if diagnostics.noise_std is not None:
            noise = diagnostics.noise_std[removed.fitted_rows[nearest]]
        columns = {
            "signal": table["residual"].to_numpy()[rows] - offset - misfit,
            "systematic_error": offset,
            "left_out_residual": misfit,
            "left_out_residual_std": np.hypot(model.field.std(ground.points, DISTURBANCE), noise),
            "cleaned": model.value(ground, survey.quantity),
        }
        for name, values in columns.items():
            table.loc[rows, name] = values
    return table


def _moved_to_ground(places: Places, reference: KnownField) -> Places:
    points, terrain = places.points, reference.terrain
    if terrain is None or places.above_sea is None:
        return places
    ground = terrain.ground_height(points.longitude, points.latitude)
    lowered = points.at_height(points.height - places.above_sea + ground)
    return Places(lowered, ground, places.on_ground)


def _nearest_fitted(survey: ReducedSurvey, rows: Integers, fitted: Flags) -> Integers:
    """For each of the rows, the nearest fitted row: of the same campaign, if that has any."""
    from scipy.spatial import KDTree

    fourth_axis = _CAMPAIGN_SEPARATION_M * campaign_numbers(survey.survey.data)
    space = np.c_[in_space(survey.places.points.at_height(0.0)), fourth_axis]
    return np.flatnonzero(fitted)[KDTree(space[fitted]).query(space[rows])[1]]
