"""A solution's grid, with whatever the user left open chosen from the survey."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats
from ...data.base.units import parse_angle, parse_region
from ...data.coordinates.geometry import MEAN_RADIUS
from ...data.coordinates.points import Points
from ...data.grids.round_limits import round_cells, rounded_degrees, rounded_outwards
from ...errors import warn
from .blanking import Blanking
from .data_area import data_limits, in_data_convention
from .default_height import default_surface
from .fitted_model import FittedModel
from .grid_targets import grid_targets, region_text
from .surfaces import Height, points_on_surface, surface_of, with_drape
from .survey_layout import SurveyLayout
from .targets import Region, Targets

if TYPE_CHECKING:
    from ...data.grids.projected import GridSystem

#: Round spacings, in arc seconds. Each divides a degree.
_SPACINGS = np.array([0.1, 0.25, 0.5, 1, 2, 3, 5, 10, 15, 30, 60, 120, 180, 300, 600, 1200, 3600])
# Nodes to the shortest resolved wave. Two would hold it; with four, a map interpolates well.
_NODES_PER_WAVELENGTH = 4
# A DEM restores detail that the data lack, so the grid follows it up to that many times finer.
_FINER_FOR_TERRAIN = 4
# Error bars at that many nodes take some ten seconds. A larger survey gets a coarser grid.
_MAX_NODES = 400_000
# The trade's rule for a projected grid. Rounding the cell down makes it up to five.
_CELLS_PER_LINE_SPACING = 4
# Lines that are measured to be closer than planned by up to this factor still get the planned cell.
_SPACING_ALLOWANCE = 1.04
# The nodes a side of a trial grid, which shows what share of the nodes is not blank.
_TRIAL_NODES = 200
# Blank nodes take no time, but they take memory. So at least this share of all nodes is counted.
_MIN_COMPUTED_SHARE = 0.1


class _ChosenGrid(NamedTuple):
    #: ``None`` if the polygon gives it.
    region: Region | None
    spacing: str | float
    notes: dict[str, str]
    #: Picks the nodes that are not left blank.
    near_data: Callable[[Floats, Floats], Flags] | None


def solution_grid(
    model: FittedModel,
    observations: pd.DataFrame,
    region: Region | None,
    spacing: str | float | None,
    height: Height,
    crs: str | None,
    polygon: Any = None,
) -> Targets:
    layout, known = layout_on_demand(model, observations), model.reference
    surface = None if height is None else surface_of(height)
    blanking = None if polygon is None else Blanking.of(polygon)
    if region is not None and spacing is not None:
        grid = _ChosenGrid(region, spacing, {}, None)
    elif crs is None:
        grid = _in_degrees(model, observations, region, spacing, blanking)
    else:
        grid = _projected(layout(), crs, region, spacing, blanking)
    region, spacing, chosen, near_data = grid

    def keep(longitude: Floats, latitude: Floats) -> Flags:
        assert near_data is not None
        near = near_data(longitude, latitude)
        return near if known.dem is None else near & known.dem.covers(longitude, latitude)

    if surface is None:
        surface, chosen["chosen_height"] = default_surface(model, layout)
    surface, column = with_drape(surface, layout, known), model.conventions.height_column(known)
    targets = grid_targets(
        region, spacing, surface, known, crs, column, near_data and keep, blanking
    )
    return replace(targets, chosen={**targets.chosen, **chosen})


def solution_points(
    model: FittedModel, observations: pd.DataFrame, points: Any, placement: str, height: Height
) -> Targets:
    """Points at their own heights, or moved onto the surface that ``height`` names."""
    if height is None:
        return Targets.at(points, placement)
    known = model.reference
    surface = with_drape(surface_of(height), layout_on_demand(model, observations), known)
    return points_on_surface(
        points, surface, known, model.conventions.height_column(known), placement
    )


def layout_on_demand(model: FittedModel, observations: pd.DataFrame) -> Callable[[], SurveyLayout]:
    return cache(
        lambda: SurveyLayout.of(observations, model.footprint.plane, resolved_wavelength(model))
    )


def resolved_wavelength(model: FittedModel) -> float:
    """The shortest wavelength that the data resolve, in m."""
    covariance = model.field.signal_covariance
    # Solutions in format 1 do not say what they resolve.
    return 2 * np.pi / (covariance.resolved or float(covariance.wavenumber[-1]))


def _in_degrees(
    model: FittedModel,
    observations: pd.DataFrame,
    region: Region | None,
    spacing: str | float | None,
    blanking: Blanking | None,
) -> _ChosenGrid:
    chosen = {}
    limits = blanking.polygons.bounds if blanking else _limits(model, observations)
    if spacing is None:
        spacing, chosen["chosen_spacing"] = _spacing(
            model, parse_region(region) if region else limits
        )
    elif region is None:
        warn_of_coarse_spacing(spacing, limits)
    if region is not None or blanking:
        return _ChosenGrid(region, spacing, chosen, None)
    region = rounded_degrees(limits, parse_angle(spacing, "spacing"))
    chosen["chosen_region"] = (
        f"{region_text(region)}, the area of the data; nodes far from them are blank"
    )
    return _ChosenGrid(
        region,
        spacing,
        chosen,
        lambda east, north: model.footprint.contains(Points.of(east, north, 0.0)),
    )


def _projected(
    layout: SurveyLayout,
    crs: str,
    region: Region | None,
    spacing: str | float | None,
    blanking: Blanking | None,
) -> _ChosenGrid:
    from ...data.grids.projected import GridSystem, projected_limits

    system, chosen = GridSystem.named(crs), {}
    if blanking:
        limits = system.limits_of(*blanking.polygons.corners(), "the polygon")
    else:
        limits = system.limits_of(*layout.rim(), "the survey")
    limits = limits if region is None else projected_limits(region)
    if spacing is None:
        keep = blanking.keeps if blanking else layout.covers
        spacing, chosen["chosen_spacing"] = _projected_cell(layout, system, limits, keep)
    if blanking:
        return _ChosenGrid(region, spacing, chosen, None)
    blank = "nodes outside the survey are blank"
    if region is None:
        region = rounded_outwards(limits, system.step(spacing))
        chosen["chosen_region"] = f"{region_text(region)}, around the data; {blank}"
    else:
        chosen["chosen_spacing"] += f"; {blank}"
    return _ChosenGrid(region, spacing, chosen, layout.covers)


def warn_of_coarse_spacing(spacing: str | float, limits: tuple[float, ...]) -> None:
    """Warns of a spacing in degrees that was more likely meant in metres."""
    step, width = parse_angle(spacing, "spacing"), max(limits[1] - limits[0], limits[3] - limits[2])
    in_minutes = str(spacing).strip().lower().endswith("m") and step > 0.25
    if (10 if in_minutes else 4) * step > width:
        warn(
            f"a `spacing` of {spacing} is {step:.3g} degrees, which leaves few nodes on the "
            "data; m stands for arc minutes, and metres need `grid(crs=)`"
        )


def _limits(model: FittedModel, observations: pd.DataFrame) -> tuple[float, ...]:
    centre = in_data_convention(model.footprint.plane.longitude, observations)
    west, east, south, north = data_limits(observations, centre)
    if model.footprint.contains(Points.of(0.0, [math.copysign(90, north)], 0.0))[0]:
        return (-180.0, 180.0, south, 90.0) if north > 0 else (-180.0, 180.0, -90.0, north)
    return west, east, south, north


def _spacing(model: FittedModel, limits: tuple[float, ...]) -> tuple[float, str]:
    wavelength = resolved_wavelength(model)
    wanted = 3600 * np.degrees(wavelength / _NODES_PER_WAVELENGTH / MEAN_RADIUS)
    seconds = _SPACINGS[wanted >= _SPACINGS].max(initial=_SPACINGS[0])
    reason = _resolution(wavelength)
    if (terrain := model.reference.dem) is not None:
        detail = max(3600 * terrain.dem.steps[0] * 0.999, wanted / _FINER_FOR_TERRAIN)
        if (finer := _SPACINGS[detail <= _SPACINGS].min(initial=np.inf)) < seconds:
            seconds, reason = finer, f"{reason}, and the terrain adds shorter ones"
    west, east, south, north = limits
    finest = 3600 * np.sqrt((east - west) * (north - south) / _MAX_NODES)
    if seconds < finest:
        seconds = _SPACINGS[finest <= _SPACINGS].min(initial=_SPACINGS[-1])
        reason = _under_limit(reason)
    text = f"{seconds / 60:g}m (arc minutes)" if seconds >= 60 else f"{seconds:g}s (arc seconds)"
    return float(seconds / 3600), f"{text}, {reason}"


def _projected_cell(
    layout: SurveyLayout,
    system: "GridSystem",
    limits: Sequence[float],
    keep: Callable[[Floats, Floats], Flags],
) -> tuple[float, str]:
    """A round cell in the system's unit, and the reason for it. ``keep`` picks nodes."""
    if spacing := layout.line_spacing:
        wanted = _SPACING_ALLOWANCE * spacing.usual / _CELLS_PER_LINE_SPACING
        reason = f"since the lines are {float(f'{spacing.usual:.2g}'):g} m apart"
    else:
        wanted, reason = layout.resolved / _NODES_PER_WAVELENGTH, _resolution(layout.resolved)
    x, y = (np.linspace(limits[low], limits[low + 1], _TRIAL_NODES) for low in (0, 2))
    places = np.array(system.transformer.transform(*np.meshgrid(x, y))).reshape(2, -1)
    share = max(keep(*np.nan_to_num(places, posinf=0)).mean(), _MIN_COMPUTED_SHARE)
    for cell in round_cells(wanted * system.units_per_metre(*layout.rim())):
        west, east, south, north = rounded_outwards(limits, cell)
        if share * ((east - west) / cell + 1) * ((north - south) / cell + 1) <= _MAX_NODES:
            break
        reason = _under_limit(reason)
    unit = "m" if system.unit_metres == 1 else f"({system.crs.axis_info[0].unit_name})"
    return cell, f"{cell:g} {unit}, {reason}"


def _resolution(wavelength: float) -> str:
    return f"since the data resolve wavelengths down to {wavelength / 1000:.3g} km"


def _under_limit(reason: str) -> str:
    opening = f"to stay under {_MAX_NODES:,} nodes; "
    return opening + reason.removeprefix(opening).removeprefix("since ")
