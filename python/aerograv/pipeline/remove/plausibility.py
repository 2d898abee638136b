"""Data that go against the model or the terrain, and the likely cause.

Each common mistake is undone on a sample of the data. One that leaves a far smaller residual
is named. None is corrected, since only the user can know.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...collocation.components.levels import MAX_DATUM_MGAL
from ...data.base.arrays import Floats
from ...data.base.numerics import robust_mean_square
from ...data.base.quantities import GRAVITY
from ...data.base.units import FOOT
from ...data.coordinates.geometry import MEAN_RADIUS, wrap_longitude
from ...data.coordinates.points import Points
from ...data.coordinates.repeated_places import in_space
from ...errors import InputError
from ...reference.ellipsoid import FREE_AIR_GRADIENT
from ...reference.ground import ROCK_PLATE_GRADIENT
from ...reference.known_field import KnownField
from ...reference.placement import near_ground
from ...reference.places import Places
from .residuals import ReducedSurvey

# The observations in the sample, which find an RMS to 5 %.
_PROBES = 400
# A mistake is named if undoing it divides the residual by this.
_MIN_GAIN = 2.0
# Independent values of the model that a survey must span before their agreement can be no chance.
_MIN_INDEPENDENT_VALUES = 10


def input_warnings(reduced: Sequence[ReducedSurvey], reference: KnownField) -> list[str]:
    """At most one warning for each survey. Values in another unit are refused."""
    warnings = []
    for survey in reduced:
        rows = survey.tracks.order[:: len(survey.observed) // _PROBES + 1]
        if len(rows) < 2 * _MIN_INDEPENDENT_VALUES:
            continue
        sample = _Sample(survey, rows, reference)
        if warning := sample.against_dem() or sample.against_model():
            warnings.append(f"{survey.data_set.name}: {warning}")
    return warnings


def _robust_rms(values: Floats) -> float:
    return float(np.sqrt(robust_mean_square(values)))


def _robust_std(values: Floats) -> float:
    return _robust_rms(values - np.median(values))


class _Sample:
    def __init__(self, survey: ReducedSurvey, rows: Any, reference: KnownField) -> None:
        self.survey, self.reference, self.places = survey, reference, survey.places[rows]
        self.observed, self.model = survey.observed[rows], survey.model[rows]
        self.known = self.model + survey.terrain[rows]
        self.residual = self.observed - self.known

    def against_dem(self) -> str | None:
        """A warning if stations do not stand on the DEM."""
        places, dem = self.places, self.reference.dem
        if dem is None or places.above_sea is None or not self.survey.data_set.ground:
            return None
        ground = dem.ground_height(places.points.longitude, places.points.latitude)
        land = ground != 0
        if land.mean() < 0.5:
            return None
        ground, height = ground[land], places.above_sea[land]
        above, geoid = height - ground, places.points.height[land] - height
        typical, scatter = float(np.median(above)), _robust_std(above)
        opening = (
            f"the stations lie {abs(typical):.0f} m {'above' if typical > 0 else 'below'} the DEM"
        )
        given = height + geoid * ("height" in self.survey.survey.data)
        if _MIN_GAIN**2 * _robust_rms(above - (1 - FOOT) * given) < _robust_rms(above) > 30:
            return f"{opening}; are their heights in feet?"
        if _MIN_GAIN**2 * _robust_rms(height - FOOT * ground) < _robust_rms(above) > 30:
            return f"{opening}; is the DEM in feet?"
        # The geoid's height, with the sign that a mistaken kind of height would give it.
        mistaken = np.median(geoid) * (-1 if "height" in self.survey.survey.data else 1)
        if abs(typical) > max(10, 2 * scatter) and abs(typical - mistaken) < abs(typical) / 4:
            return (
                f"{opening}, which matches the geoid height; are ellipsoidal and orthometric "
                "heights confused?"
            )
        if near_ground(dem, places.points.at_height(places.above_sea))[land].mean() < 0.5:
            return (
                f"{opening}, with a scatter of {scatter:.0f}; check their heights and their "
                "positions"
            )
        return None

    def against_model(self) -> str | None:
        if (
            self.reference.model is None
            or self.reference.degree < 100
            or not self.survey.data_set.is_gravity
        ):
            return None
        observed, known = self.observed, self.known
        size, scatter = _robust_rms(self.residual), _robust_std(self.residual)
        spans = self._independent_values() >= _MIN_INDEPENDENT_VALUES and _robust_std(known) > 3
        if observed.std() > 0 and known.std() > 3:
            ratio, correlation = observed.std() / known.std(), np.corrcoef(observed, known)[0, 1]
            text = f"the values follow the model at {ratio:.3g} times its size"
            if correlation > 0.7 and not 0.15 < ratio < 7:
                raise InputError(
                    f"{text}, so their unit is not mGal; convert them, or put the unit in the "
                    "header, as in 'gravity_disturbance (um/s2)'",
                    self.survey.survey.name,
                )
        # A mistake shows in the shape where the model has one, and otherwise in the mean.
        far = abs(np.median(self.residual)) > MAX_DATUM_MGAL
        worse = spans and scatter > 0.9 * _robust_std(observed)
        spans |= self.survey.data_set.ground  # whose heights give them a shape too
        if not (far or worse or (spans and scatter > 0.5 * _robust_std(known))):
            return None
        best, cause = np.inf, None
        for mistake, undone in self._mistakes(worse):
            by_shape = _robust_std(undone) / scatter if spans else np.inf
            by_mean = _MIN_GAIN * _robust_rms(undone) / size
            by_mean = by_mean if far and _robust_std(undone) < 1.2 * scatter else np.inf
            if (gain := min(by_shape, by_mean)) < min(best, 1 / _MIN_GAIN):
                best, cause = gain, f"{mistake}: that would leave {_robust_rms(undone):.0f} mGal"
        if cause:
            return f"the values differ from the model by {size:.0f} mGal RMS. {cause}"
        if worse and scatter > 1.25 * _robust_std(observed):
            return (
                f"their standard deviation grows from {_robust_std(observed):.0f} to {scatter:.0f} "
                "mGal when the model is removed; check their positions, their sign and which "
                "quantity they are"
            )
        return None

    def _mistakes(self, elsewhere: bool) -> Iterator[tuple[str, Floats]]:
        """Each possible mistake in words, with the residual that is left once it is undone."""
        observed, known, points = self.observed, self.known, self.places.points
        yield "Their sign looks reversed", -observed - known
        ground, dem = points.height, self.reference.dem
        if dem is not None:
            ground = dem.ground_height(points.longitude, points.latitude)
        elif self.survey.data_set.ground:
            yield (
                "Their sign looks reversed",
                -observed - known - ROCK_PLATE_GRADIENT * self._relief(),
            )
        if dem is not None or self.survey.data_set.ground:
            yield (
                "They look like Bouguer values",
                self.residual + ROCK_PLATE_GRADIENT * np.maximum(ground, 0),
            )
        free_air = FREE_AIR_GRADIENT * points.height
        yield "They seem to lack the free-air correction", self.residual + free_air
        yield "They seem to hold the free-air correction twice", self.residual - free_air
        if self.survey.survey.quantity == GRAVITY:
            yield "Their heights look like feet", self.residual - (1 - FOOT) * free_air
        elif not self.survey.data_set.ground:
            yield from self._at(points.at_height(FOOT * points.height), "heights look like feet")
        factor = _robust_std(observed) / _robust_std(known)
        if not 0.5 < factor < 2 and np.corrcoef(observed, known)[0, 1] > 0.9:
            yield (
                f"They look {factor:.2g} times too large",
                (observed / factor - known) * factor**0.5,
            )
        if elsewhere and dem is None:
            east, north = wrap_longitude(points.longitude), points.latitude
            yield from self._at(replace(points, longitude=-east), "longitudes have the wrong sign")
            yield from self._at(replace(points, latitude=-north), "latitudes have the wrong sign")
            if np.abs(east).max() <= 90:
                yield from self._at(Points(north, east, points.height), "coordinates look swapped")

    def _relief(self) -> Floats:
        """The stations' heights above their mean over the model's resolution."""
        points = self.places.points
        space = in_space(points.at_height(0.0)) * self.reference.degree / (np.pi * MEAN_RADIUS)
        weight = np.exp(-3 * np.sum((space[:, None] - space) ** 2, axis=2))
        return points.height - np.sum(weight * points.height, axis=1) / weight.sum(axis=1)

    def _at(self, points: Points, mistake: str) -> Iterator[tuple[str, Floats]]:
        above_sea = self.places.above_sea
        if above_sea is not None:
            above_sea = above_sea + points.height - self.places.points.height
        places = Places(points, above_sea, self.places.on_ground)
        known = self.reference.model_part(places, self.survey.quantity)
        if self.reference.dem is not None:
            known = known + self.reference.terrain_part(places, self.survey.quantity)
        yield f"Their {mistake}", self.observed - known

    def _independent_values(self) -> int:
        """The boxes that the data occupy, each as wide as the shortest wave that is known."""
        side = np.pi * MEAN_RADIUS / min(self.reference.degree, 720)
        if _robust_std(self.known - self.model) > _robust_std(self.model):  # the terrain has more
            side = min(side, 20e3)
        space = in_space(self.places.points.at_height(0.0))
        return len(np.unique(np.floor((space - space.min(axis=0)) / side), axis=0))
