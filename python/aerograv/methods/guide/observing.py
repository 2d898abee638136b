"""A field as an instrument would have recorded it."""

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.quantities import DISTURBANCE
from ...data.flight.line_series import line_slices
from ...data.flight.padded_lines import PaddedLines
from ...interface.fields import Predictor
from ...interface.residuals import Residuals


def as_observed(field: Predictor, residuals: Residuals) -> Floats:
    """At the rows of ``residuals``, through each data set's filter."""
    parts = []
    for rows in line_slices(residuals.data_set):
        along_track = residuals.data_sets[residuals.data_set[rows.start]].filter
        points = residuals.points[rows]
        if along_track is None:
            parts.append(field.mean(points, DISTURBANCE))
        else:
            lines = PaddedLines.of(points, residuals.line[rows], residuals.time[rows], along_track)
            parts.append(lines.filtered(field.mean(lines.points, DISTURBANCE)))
    return np.concatenate(parts)
