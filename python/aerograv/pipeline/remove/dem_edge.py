"""What lies beyond the edge of a DEM whose whole topography is removed.

Real land goes on, so the terrain is taken relative to a plane through the DEM's rim. A DEM that
dropped to sea level there would have a vertical gradient that no survey at one height can tell from
the signal. Only on an island, or in data that were simulated from the DEM, is that drop real.
"""

from collections.abc import Sequence

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.quantities import GRADIENT
from ...data.coordinates.repeated_places import in_space
from ...reference.edge_error import EdgeError
from ...reference.known_field import KnownField
from ...reference.places import Places
from .long_waves import model_resolves_dem
from .residuals import ReducedSurvey

# The prior odds that the masses end with the DEM.
_ODDS_OF_AN_END = 0.2
# In mGal, the RMS of an area's mean residual where the land continues, in isostatic balance.
_ISOSTATIC_MEAN = 35.0
# In mGal, the least RMS of that mean where the masses end with the DEM.
_MIN_MEAN = 2.0
# The observations that are sampled from each data set. The time grows with their cube.
_PROBES = 300
# Only this many of the largest data sets are sampled.
_MAX_SETS = 3
# The other hypothesis adds no error if it is less probable than this, as in the fit.
_MIN_PROBABILITY = 0.02


def has_open_edge(reference: KnownField) -> bool:
    """Whether nothing else accounts for the land around the DEM."""
    terrain = reference.dem
    return (
        terrain is not None
        and terrain.description["terrain_smoothing"] == "none"
        and np.isinf(terrain.radius)
        and not model_resolves_dem(reference)
    )


def with_likelier_edge(reduced: Sequence[ReducedSurvey], reference: KnownField) -> KnownField:
    """The reference with the likelier edge. Its terrain is the same object if nothing changes."""
    if not has_open_edge(reference):
        return reference
    continuing, ending = (reference.with_land_beyond_dem(each) for each in (True, False))
    largest = sorted(reduced, key=lambda each: (-len(each.observed), each.quantity))[:_MAX_SETS]
    log_odds, of_means = np.log(_ODDS_OF_AN_END), []
    for each in largest:
        places, residual = _probes(each)
        own = reference.terrain_part(places, each.quantity)
        rivals = [
            residual + own - one.terrain_part(places, each.quantity) for one in (continuing, ending)
        ]
        log_odds += np.diff(_log_likelihoods(places, np.transpose(rivals)))[0]
        if each.data_set.is_gravity:
            spread = np.hypot(np.std(rivals[1]), _MIN_MEAN)
            usual = np.hypot(spread, _ISOSTATIC_MEAN)
            of_means.append(
                _log_density(rivals[1].mean(), spread) - _log_density(rivals[0].mean(), usual)
            )
    log_odds += of_means[0] if of_means else 0.0
    chosen, of_other = (
        ending if log_odds > 0 else continuing,
        1 / (1 + np.exp(min(abs(log_odds), 50))),
    )
    if of_other < _MIN_PROBABILITY:
        return chosen
    places = _probes(largest[0])[0]
    gradient = np.mean(
        ending.terrain_part(places, GRADIENT) - continuing.terrain_part(places, GRADIENT)
    )
    height = float(np.median(places.points.height))
    return chosen.with_edge_error(EdgeError(float(np.sqrt(of_other) * gradient), height))


def _probes(reduced: ReducedSurvey) -> tuple[Places, Floats]:
    points = reduced.places.points
    rows = np.lexsort((points.longitude, points.latitude))[:: len(points) // _PROBES + 1]
    return reduced.places[rows], reduced.residual[rows]


def _log_density(value: float, std: float) -> float:
    return float(-np.log(std) - (value / std) ** 2 / 2)


def _log_likelihoods(places: Places, columns: Floats) -> Floats:
    """Each column's restricted log-likelihood, maximised over a smooth field with white noise and
    a free mean. The field has the correlation (1 + (distance / length)^2)^(-1/2) of buried masses.
    """
    space = in_space(places.points)
    squares = np.sum((space[:, None] - space) ** 2, axis=2)
    noises, best = np.geomspace(1e-4, 3, 12)[:, None], np.full(columns.shape[1], -np.inf)
    for length in (np.sqrt(squares.max()) + 1) / np.array([64, 24, 8, 3]):
        eigenvalues, eigenvectors = np.linalg.eigh((1 + squares / length**2) ** -0.5)
        weight, one, given = (
            1 / (np.maximum(eigenvalues, 0) + noises),
            eigenvectors.sum(0),
            eigenvectors.T @ columns,
        )
        total = (weight @ one**2)[:, None]
        misfit = np.maximum(weight @ given**2 - (weight * one @ given) ** 2 / total, 0) + 1e-9
        fixed = np.log(weight).sum(axis=1, keepdims=True) - np.log(total)
        best = np.maximum(best, ((fixed - (len(one) - 1) * np.log(misfit)) / 2).max(axis=0))
    return best
