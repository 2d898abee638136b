"""A field as an instrument would have recorded it."""

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.quantities import DISTURBANCE
from ...data.flight.line_series import line_slices
from ...data.flight.padded_lines import as_recorded
from ...interface.fields import Predictor
from ...interface.residuals import Residuals


def as_observed(field: Predictor, residuals: Residuals) -> Floats:
    """At the rows of ``residuals``, through each data set's filter."""
    parts = []
    for rows in line_slices(residuals.data_set):
        along_track = residuals.data_sets[residuals.data_set[rows.start]].filter
        flown = residuals.points[rows], residuals.line[rows], residuals.time[rows]
        parts.append(as_recorded(lambda at: field.mean(at, DISTURBANCE), *flown, along_track))
    return np.concatenate(parts)
