"""The density of the rock under a survey, as a grid."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...data.coordinates.geometry import MEAN_RADIUS
from ...data.coordinates.points import Points
from ...errors import InputError
from ...reference.known_field import KnownField
from .data_area import data_limits, nodes_over

if TYPE_CHECKING:
    import xarray as xr

# The most nodes along each axis of the map.
_MAX_AXIS_NODES = 400


def density_map(
    reference: KnownField, observations: pd.DataFrame, metadata: dict[str, Any]
) -> "xr.Dataset":
    terrain = reference.terrain
    if terrain is None:
        raise InputError("a map of the density needs a `terrain`")
    variation = terrain.variation
    step = np.degrees(variation.cell / 2 / MEAN_RADIUS) if variation else terrain.dem.steps[0]
    steps = step * terrain.dem.steps[1] / terrain.dem.steps[0], step
    nodes = nodes_over(
        data_limits(observations, terrain.dem.longitude.mean()), steps, _MAX_AXIS_NODES
    )
    points = Points.of(*nodes.flat(), 0.0)
    density = np.full(len(points), terrain.density)
    fit, std = metadata.get("collocation", metadata), reference.density_error * terrain.density
    # Before format 9, a density that the fit had not adopted was saved without its error.
    if not std and "density_estimate_kg_m3" in fit:
        departure = fit["density_estimate_kg_m3"] - terrain.density
        std = float(np.hypot(departure, fit["density_estimate_std_kg_m3"]))
    stds, source = np.full(len(points), std or np.nan), "uniform"
    if terrain.excess is not None:
        density += terrain.dem.with_values(terrain.excess).sample(points.longitude, points.latitude)
        source = "the given grid"
    if variation is not None:
        density += variation.at(points, variation.excess)
        stds, source = np.hypot(std, variation.at(points, variation.std)), "estimated"
    attrs = {"quantity": "density", "density_source": source, **metadata}
    return nodes.dataset({"density": density, "density_std": stds}, attrs)
