"""Checks of the requested points or grid, which run before the fit so that errors come early."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...data.base.arrays import Floats
from ...data.base.units import parse_angle, parse_region
from ...data.grids.height_grid import HeightGrid
from ...data.grids.round_limits import rounded_outwards
from ...data.survey import Survey
from ...errors import InputError, warn
from ...reference.reference import Reference, known_field
from .blanking import Blanking
from .data_area import data_limits
from .default_grid import warn_of_coarse_spacing
from .fitted_model import Conventions
from .grid_targets import grid_nodes, grid_targets
from .products import Densities, Quantities
from .surfaces import (
    AboveTerrain,
    Height,
    OnDrape,
    height_column,
    points_on_surface,
    require_terrain,
    surface_of,
)
from .targets import Targets

# The observations that stand for a survey's place in these checks.
_PLACES = 20_000


def check_request(
    surveys: Sequence[Survey],
    reference: Reference,
    quantity: Quantities,
    points: Any = None,
    *,
    region: str | None = None,
    spacing: str | None = None,
    height: Height = None,
    crs: str | None = None,
    frame: str | None = None,
    polygon: Any = None,
    correction_density: Densities = None,
) -> None:
    """Raises what ``Solution.predict`` or ``Solution.grid`` would with these arguments."""
    if not surveys:
        return
    known = known_field(reference)
    conventions = Conventions.of(surveys, known)
    column = conventions.height_column(known)
    surface = surface_of(height if height is not None else "terrain" if known.dem else 0.0)
    require_terrain(surface, known.dem)
    has_own_heights = points is not None and height is None
    columns = list(points) if has_own_heights else [height_column(surface, column)]
    conventions.products(known, columns, quantity, correction_density)
    if isinstance(surface, OnDrape):  # it has a height everywhere, but none before the fit
        surface = AboveTerrain(0.0) if known.dem else 0.0
    if points is not None:
        Targets(points).in_frame(frame)
        if height is not None:
            points_on_surface(points, surface, known, column)
        return
    table = pd.concat([each.data[["longitude", "latitude"]] for each in surveys])
    places = table.to_numpy(float)[:: len(table) // _PLACES + 1].T
    blanking = None if polygon is None else Blanking.of(polygon)
    if blanking:
        _check_polygon(blanking, table, crs if region is None else None)
    if spacing is not None and (region is not None or blanking):
        if crs is None and str(spacing).endswith("m") and parse_angle(spacing, "spacing") > 0.25:
            limits = blanking.polygons.bounds if blanking else parse_region(str(region))
            warn_of_coarse_spacing(spacing, limits)
        grid_targets(region, spacing, surface, known, crs, column, polygon=blanking)
        return
    if blanking and region is None and known.dem:
        known.dem.require_cover(*blanking.polygons.corners())
    is_over_survey = region is None and not blanking
    if is_over_survey and isinstance(surface, HeightGrid) and np.isnan(surface.at(*places)).all():
        raise InputError("it has no height anywhere over the survey", surface.name)
    if crs is not None:
        _check_projected(places, crs, region, spacing, is_blanked=not blanking)
    elif region is not None:
        parse_region(region)
    elif spacing is not None:
        warn_of_coarse_spacing(spacing, data_limits(table, table["longitude"].iloc[0]))


def _check_polygon(blanking: Blanking, table: pd.DataFrame, crs: str | None) -> None:
    bounds = blanking.polygons.bounds
    if not _overlap(bounds, data_limits(table, (bounds.west + bounds.east) / 2)):
        warn(
            f"the `polygon`, at {'/'.join(f'{each:.4g}' for each in bounds)}, lies outside the "
            "survey; its corners must give the longitude first"
        )
    if crs is not None:
        from ...data.grids.projected import GridSystem

        GridSystem.named(crs).limits_of(*blanking.polygons.corners(), "the polygon")


def _check_projected(
    places: Floats, crs: str, region: str | None, spacing: str | None, is_blanked: bool
) -> None:
    """A projected grid that lacks its region or its spacing."""
    from ...data.grids.projected import GridSystem, projected_limits

    system, given = GridSystem.named(crs), None if region is None else projected_limits(region)
    if not is_blanked:
        return
    limits = system.limits_of(places[0], places[1], "the survey")
    if given and not _overlap(given, limits):
        raise InputError(
            f"the `region` {region} does not reach the survey, which lies at "
            f"{'/'.join(f'{each:.0f}' for each in limits)} in {system.crs.name}"
        )
    if spacing is not None:
        grid_nodes(rounded_outwards(limits, system.step(spacing)), spacing, crs)


def _overlap(one: Sequence[float], other: Sequence[float]) -> bool:
    return all(one[low] <= other[low + 1] and other[low] <= one[low + 1] for low in (0, 2))
