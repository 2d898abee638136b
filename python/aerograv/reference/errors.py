"""What the reference field adds to a result's error."""

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.quantities import HEIGHT_ANOMALY
from ..data.coordinates.geometry import MEAN_RADIUS
from ..data.coordinates.points import Points
from .known_field import KnownField
from .layers import topographic_bias
from .places import Places
from .terrain_errors import OmittedEffect, omitted_effects

# In m, the least that is stated for a height: a model's errors at waves longer than any survey.
_LONG_WAVE_ERROR = 0.005
#: In rad/m. It stands in for the resolution of solutions in format 1, which state none.
MIN_RESOLVED_WAVENUMBER = 1e-6
# A DEM that is wrong by 10 m in 2,000 makes the topographic bias wrong by this share.
_BIAS_ERROR = 0.01


def long_wave_error(reference: KnownField) -> float:
    """In m, the error that all height anomalies share."""
    return _LONG_WAVE_ERROR * (reference.model is not None and not reference.first_datum)


def terrain_std(reference: KnownField, places: Places, quantity: str) -> Floats | None:
    """The terrain's effect for one standard deviation of its density, if that was fitted."""
    if not reference.density_error:
        return None
    return reference.density_error * reference.terrain_part(places, quantity)


def dem_errors(
    reference: KnownField, places: Places, quantity: str, resolved: float
) -> dict[str, OmittedEffect]:
    """By their cause, the DEM's errors that no fit recovers, if its data resolve wavenumbers up to
    ``resolved``, in rad/m. What a DEM lacks is too fine to have a potential."""
    terrain = reference.terrain
    if terrain is None or places.above_sea is None or quantity == HEIGHT_ANOMALY:
        return {}
    if not (reference.states_dem_errors or terrain.is_sampled):
        return {}
    points = places.points.at_height(places.above_sea)
    resolved = max(resolved, MIN_RESOLVED_WAVENUMBER)
    return omitted_effects(terrain, points, places.on_ground, quantity, resolved)


def density_errors(
    reference: KnownField, places: Places, quantity: str, resolved: float
) -> dict[str, OmittedEffect]:
    """As `dem_errors`, those of a varying density in the relief that the data do not resolve."""
    terrain, resolved = reference.terrain, max(resolved, MIN_RESOLVED_WAVENUMBER)
    if terrain is None or places.above_sea is None or (variation := terrain.variation) is None:
        return {}
    unresolved = terrain.relief(max(round(resolved * MEAN_RADIUS), variation.degree))
    relief = reference.layer_part(unresolved, places, quantity)
    std = np.abs(relief) * variation.at(places.points, variation.std)
    return {"density": OmittedEffect(resolved, std)}


def bias_error(reference: KnownField, points: Points) -> Floats:
    """In m, the error of the geoid's topographic bias, from the DEM and any fitted density."""
    if (terrain := reference.terrain) is None:
        return np.zeros(len(points))
    share = np.hypot(_BIAS_ERROR, reference.density_error * reference.states_dem_errors)
    error = share * terrain.topographic_bias(points)
    if (variation := terrain.variation) is None:
        return error
    height, std = terrain.interfaces[0].heights(points), variation.at(points, variation.std)
    return np.hypot(error, topographic_bias(height, points.latitude, std))
