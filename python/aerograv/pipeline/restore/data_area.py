"""The area that a survey's observations cover, and a grid over it."""

import numpy as np
import pandas as pd

from ...data.base.units import Region
from ...data.coordinates.geometry import wrap_longitude
from ...data.grids.nodes import GridNodes


def data_limits(observations: pd.DataFrame, central_longitude: float) -> Region:
    """Longitudes lie within 180 degrees of the central one, so they may pass the date line."""
    longitude = wrap_longitude(observations["longitude"].to_numpy(), central_longitude)
    latitude = observations["latitude"].to_numpy()
    return Region(longitude.min(), longitude.max(), latitude.min(), latitude.max())


def in_data_convention(longitude: float, observations: pd.DataFrame) -> float:
    """The longitude as the observations count theirs: from -180 or from 0."""
    return float(wrap_longitude(np.array(longitude), float(observations["longitude"].iloc[0])))


def nodes_over(limits: Region, steps: tuple[float, float], max_nodes: float = np.inf) -> GridNodes:
    """From limit to limit, at most ``steps`` apart in longitude and latitude unless an axis would
    then have over ``max_nodes``."""
    return GridNodes(
        *(
            np.linspace(low, max(high, low + step), int(min((high - low) / step + 2, max_nodes)))
            for (low, high), step in zip((limits[:2], limits[2:]), steps, strict=True)
        )
    )
