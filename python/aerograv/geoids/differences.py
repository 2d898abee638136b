"""How the error of a geoid difference grows with the distance."""

import numpy as np
import pandas as pd

from ..data.base.quantities import HEIGHT_ANOMALY
from ..data.coordinates.geometry import LocalPlane
from ..data.coordinates.points import Points
from ..pipeline.restore.solution import Solution, fitted_model
from ..reference.errors import terrain_std
from ..runtime import execution

# The distances at which the error is computed, in geometric progression.
_DISTANCE_COUNT = 12
# The pairs of points at each distance: enough for a median and a spread in a plot.
_PAIRS_PER_DISTANCE = 24
# The most observations among which the pairs are placed.
_MAX_OBSERVATIONS = 1500


def difference_std_by_distance(solution: Solution) -> pd.DataFrame:
    """The gravimetric geoid's ``std`` for pairs of places among the data, ``distance`` m apart."""
    model = fitted_model(solution)
    field = model.field.without_depth_limit()
    data = solution.observations
    random = np.random.default_rng(0)
    plane: LocalPlane = field.signal_covariance.frame.plane
    data = data.iloc[random.choice(len(data), min(len(data), _MAX_OBSERVATIONS), replace=False)]
    x, y = plane.project(data["longitude"].to_numpy(), data["latitude"].to_numpy())
    observed = x + 1j * y
    extent = max(np.ptp(x), np.ptp(y), 1.0)
    distance = np.repeat(
        np.geomspace(extent / 300, 0.7 * extent, _DISTANCE_COUNT), _PAIRS_PER_DISTANCE
    )
    # Start a little off an observation, since few bench marks lie under a flight line. Head for
    # the observation whose distance is closest to the wanted one, so as to stay among the data.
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
        density_effect = None
        if model.reference.density_error:
            on_ground = both.at_height(model.reference.heights.ground_height(both))
            places = model.reference.heights.places_at(on_ground, np.ones(len(both), dtype=bool))
            density_effect = terrain_std(model.reference, places, HEIGHT_ANOMALY)
        variance = field.errors(both, HEIGHT_ANOMALY, density_effect).difference_variance()
    return pd.DataFrame({"distance": distance[kept], "std": np.sqrt(variance)})
