"""A solution's grid, with whatever the user left open chosen from the survey."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats
from ...data.base.units import parse_angle, parse_region
from ...data.coordinates.geometry import MEAN_RADIUS
from ...data.coordinates.points import Points
from ...errors import InputError, warn
from .data_area import data_limits, in_data_convention
from .fitted_model import FittedModel
from .grid_targets import check_projected_grid, grid_targets
from .targets import Region, Targets

#: Round spacings, in arc seconds. Each divides a degree.
_SPACINGS = np.array([0.1, 0.25, 0.5, 1, 2, 3, 5, 10, 15, 30, 60, 120, 180, 300, 600, 1200, 3600])
# Nodes to the shortest resolved wave. Two would hold it; with four, a map interpolates well.
_NODES_PER_WAVELENGTH = 4
# A DEM restores detail that the data lack, so the grid follows it up to that many times finer.
_FINER_FOR_TERRAIN = 4
# Error bars at that many nodes take some ten seconds. A larger survey gets a coarser grid.
_MAX_NODES = 400_000


def solution_grid(
    model: FittedModel,
    observations: pd.DataFrame,
    region: Region | None,
    spacing: str | float | None,
    height: str | float | None,
    crs: str | None,
    polygon: Any = None,
) -> Targets:
    check_projected_grid(crs, region, spacing)
    chosen, keep = {}, None
    limits = _limits(model, observations) if region is None or spacing is None else ()
    if spacing is None:
        spacing, chosen["chosen_spacing"] = _spacing(
            model, parse_region(region) if region else limits
        )
    if region is None:
        step = parse_angle(spacing, "spacing")
        region = _rounded_outwards(limits, step)
        if not chosen:
            warn_of_coarse_spacing(spacing, limits)
        text = "/".join(f"{each:.9g}" for each in region)
        chosen["chosen_region"] = f"{text}, the area of the data; nodes far from them are blank"

        def keep(longitude: Floats, latitude: Floats) -> Flags:
            near, dem = (
                model.footprint.contains(Points.of(longitude, latitude, 0.0)),
                model.reference.dem,
            )
            return near if dem is None else near & dem.covers(longitude, latitude)

    if height is None:
        height, chosen["chosen_height"] = usual_height(model)
    column = model.conventions.height_column(model.reference)
    targets = grid_targets(region, spacing, height, model.reference, crs, column, keep)
    return replace(targets, chosen=chosen)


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
    covariance = model.field.signal_covariance
    # Solutions in format 1 do not say what they resolve.
    wavelength = 2 * np.pi / (covariance.resolved or float(covariance.wavenumber[-1]))
    wanted = 3600 * np.degrees(wavelength / _NODES_PER_WAVELENGTH / MEAN_RADIUS)
    seconds = _SPACINGS[wanted >= _SPACINGS].max(initial=_SPACINGS[0])
    reason = f"since the data resolve wavelengths down to {wavelength / 1000:.3g} km"
    if (terrain := model.reference.dem) is not None:
        detail = max(3600 * terrain.dem.steps[0] * 0.999, wanted / _FINER_FOR_TERRAIN)
        if (finer := _SPACINGS[detail <= _SPACINGS].min(initial=np.inf)) < seconds:
            seconds, reason = finer, f"{reason}, and the terrain adds shorter ones"
    west, east, south, north = limits
    finest = 3600 * np.sqrt((east - west) * (north - south) / _MAX_NODES)
    if seconds < finest:
        seconds = _SPACINGS[finest <= _SPACINGS].min(initial=_SPACINGS[-1])
        reason = f"to stay under {_MAX_NODES:,} nodes; {reason.removeprefix('since ')}"
    text = f"{seconds / 60:g}m (arc minutes)" if seconds >= 60 else f"{seconds:g}s (arc seconds)"
    return float(seconds / 3600), f"{text}, {reason}"


def _rounded_outwards(limits: tuple[float, ...], step: float) -> tuple[float, ...]:
    if step <= 0:
        raise InputError(f"the spacing must be positive, not {step:g}")
    west, south = (math.floor(each / step + 1e-6) for each in limits[::2])
    east, north = (math.ceil(each / step - 1e-6) for each in limits[1::2])
    # A single line along a meridian or a parallel still gets an area.
    west, east = (west - 1, east + 1) if west == east else (west, east)
    south, north = (south - 1, north + 1) if south == north else (south, north)
    return (
        west * step,
        min(east * step, west * step + 360),
        max(south * step, -90),
        min(north * step, 90),
    )


def usual_height(model: FittedModel) -> tuple[str | float, str]:
    if (terrain := model.reference.terrain) is not None:
        return "terrain", f"on the terrain{' of the station heights' * terrain.is_sampled}"
    frame = model.field.signal_covariance.frame
    level = 10 * math.ceil((frame.base + (frame.relief.values.max() if frame.relief else 0)) / 10)
    return level, (
        f"{level} m, the estimated top of the sources; with no `terrain` the ground is unknown"
    )
