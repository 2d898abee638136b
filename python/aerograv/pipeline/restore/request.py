"""What can be told to be wrong with a request before the long fit that it asks for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...data.base.units import parse_angle, parse_length, parse_region
from ...data.coordinates.geometry import wrap_longitude
from ...data.survey import Survey
from ...errors import InputError
from ...reference.reference import Reference, known_field
from .default_grid import question_spacing
from .fitted_model import Conventions
from .targets import Targets


def check_request(
    surveys: Sequence[Survey],
    reference: Reference,
    quantity: str | None,
    points: Any = None,
    *,
    region: str | None = None,
    spacing: str | None = None,
    height: str | float | None = None,
    crs: str | None = None,
    frame: str | None = None,
) -> None:
    """Raises what ``Solution.predict`` or ``Solution.grid`` would with these arguments."""
    if not surveys:
        return
    known = known_field(reference)
    conventions = Conventions.of(surveys, known)
    column = "height" if known.converts_heights else conventions.height
    if height is None and known.dem:
        height = "terrain"
    on_terrain = str(height).lower() == "terrain"
    of_grid = "orthometric_height" if on_terrain and known.dem else column
    conventions.check(known, [of_grid] if points is None else list(points), quantity)
    if points is not None:
        Targets(points).in_frame(frame)
        return
    if region is not None and spacing is not None:
        if crs is None and str(spacing).endswith("m") and parse_angle(spacing, "spacing") > 0.25:
            question_spacing(spacing, parse_region(region))
        Targets.on_grid(region, spacing, 0.0 if height is None else height, known, crs, column)
        return
    if crs is not None:
        raise InputError("a grid with `grid(crs=)` needs a `region` and a `spacing` in its units")
    if region is not None:
        parse_region(region)
    if spacing is not None:
        table = pd.concat([each.data[["longitude", "latitude"]] for each in surveys])
        longitude = wrap_longitude(table["longitude"].to_numpy(), table["longitude"].iloc[0])
        question_spacing(spacing, (0, np.ptp(longitude), 0, np.ptp(table["latitude"].to_numpy())))
    if on_terrain and known.dem is None:
        raise InputError("`height='terrain'` needs a `terrain`")
    if height is not None and not on_terrain:
        parse_length(height, "height")
