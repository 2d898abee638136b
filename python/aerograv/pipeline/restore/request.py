"""Checks of the requested points or grid, which run before the fit so that errors come early."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ...data.base.units import parse_angle, parse_region
from ...data.survey import Survey
from ...reference.reference import Reference, known_field
from .data_area import data_limits
from .default_grid import warn_of_coarse_spacing
from .fitted_model import Conventions
from .grid_targets import check_projected_grid, grid_level, grid_targets
from .targets import Targets


def check_request(
    surveys: Sequence[Survey],
    reference: Reference,
    quantity: str | Sequence[str] | None,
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
    column = conventions.height_column(known)
    if height is None and known.dem:
        height = "terrain"
    on_terrain = str(height).lower() == "terrain"
    of_grid = "orthometric_height" if on_terrain and known.dem else column
    for each in [quantity] if isinstance(quantity, str) else quantity or [None]:
        conventions.check(known, [of_grid] if points is None else list(points), each)
    if points is not None:
        Targets(points).in_frame(frame)
        return
    if region is not None and spacing is not None:
        if crs is None and str(spacing).endswith("m") and parse_angle(spacing, "spacing") > 0.25:
            warn_of_coarse_spacing(spacing, parse_region(region))
        grid_targets(region, spacing, 0.0 if height is None else height, known, crs, column)
        return
    check_projected_grid(crs, region, spacing)
    if region is not None:
        parse_region(region)
    if spacing is not None:
        table = pd.concat([each.data[["longitude", "latitude"]] for each in surveys])
        warn_of_coarse_spacing(spacing, data_limits(table, table["longitude"].iloc[0]))
    if height is not None:
        grid_level(height, known.dem)
