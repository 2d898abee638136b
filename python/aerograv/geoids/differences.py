"""How the error of a geoid difference grows with the distance."""

import numpy as np
import pandas as pd

from ..data.base.quantities import HEIGHT_ANOMALY
from ..data.coordinates.geometry import LocalPlane
from ..data.coordinates.points import Points
from ..pipeline.restore.solution import Solution, fitted_model
from ..runtime import execution

# Classes of distance, and the pairs of places in each: enough for a median and a spread in a plot.
_DISTANCES, _PAIRS = 12, 24


def difference_std_by_distance(solution: Solution) -> pd.DataFrame:
    """The gravimetric geoid's ``std`` for pairs of places among the data, ``distance`` m apart."""
    model = fitted_model(solution)
    field, data, random = (
        model.field.bottomless(),
        solution.observations,
        np.random.default_rng(0),
    )
    plane: LocalPlane = field.signal_covariance.frame.plane
    data = data.iloc[random.choice(len(data), min(len(data), 1500), replace=False)]
    x, y = plane.project(data["longitude"].to_numpy(), data["latitude"].to_numpy())
    observed = x + 1j * y
    extent = max(np.ptp(x), np.ptp(y), 1.0)
    distance = np.repeat(np.geomspace(extent / 300, 0.7 * extent, _DISTANCES), _PAIRS)
    # From part of the way between two observations, since few bench marks lie under a line.
    first, second = random.choice(observed, (2, len(distance)))
    first += 0.05 * (second - first)
    towards = observed[np.abs(np.abs(observed - first[:, None]) - distance[:, None]).argmin(axis=1)]
    second = first + distance * np.exp(1j * np.angle(towards - first))
    ends = [Points.of(*plane.unproject(each.real, each.imag), 0.0) for each in (first, second)]
    kept = model.footprint.contains(ends[0]) & model.footprint.contains(ends[1])
    if terrain := model.reference.terrain:
        kept &= np.all([terrain.covers(each.longitude, each.latitude) for each in ends], axis=0)
    with execution(model.threads):
        both = Points.joined([each[kept] for each in ends])
        of_density = None
        if model.reference.density_error:
            on_ground = both.at_height(model.reference.ground_height(both))
            places = model.reference.places_at(on_ground, np.ones(len(both), dtype=bool))
            of_density = model.reference.terrain_std(places, HEIGHT_ANOMALY)
        variance = field.errors(both, HEIGHT_ANOMALY, of_density).difference_variance()
    return pd.DataFrame({"distance": distance[kept], "std": np.sqrt(variance)})
