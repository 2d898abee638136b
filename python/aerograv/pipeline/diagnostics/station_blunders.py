"""The most probable blunder at each flagged station.

A station's height departs from the ground, and its Bouguer value from its neighbours'. Each kind of
blunder gives a likelihood of those two departures, and by Bayes's rule the kind with the largest
product of prior and likelihood is named.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats, Integers
from ...data.coordinates.geometry import wrap_longitude
from ...data.coordinates.points import Points
from ...reference.ellipsoid import FREE_AIR_GRADIENT, GRS80
from ...reference.ground import ROCK_PLATE_GRADIENT
from ..remove.plausibility import FOOT
from ..remove.screening import Screening

# The prior probability of each kind of blunder: in gravity alone, in the height, a height in feet,
# and a wrong position.
_PRIORS = {"outlier": 0.6, "height": 0.2, "feet": 0.1, "misplaced": 0.1}
# The median size of a blunder in a height, which is the scale of its Cauchy distribution.
_HEIGHT_BLUNDER_SCALE_M = 300.0
# The median size of a blunder in gravity, which is the scale of its Cauchy distribution.
_GRAVITY_BLUNDER_SCALE_MGAL = 30.0
# The standard deviation of the terrain correction of a station that stands above or below the
# ground around it, as a fraction of the attraction of a plate that thick.
_TERRAIN_CORRECTION_STD_FRACTION = 0.15
# In standard deviations, the least departure that counts as evidence of a wrong height or position.
_MIN_DEPARTURE_SIGMAS = 2.0
# The posterior odds above which another position is named. A dozen positions are tried, so one may
# fit by chance.
_MIN_RELOCATION_ODDS = 10.0
# Digits are swapped up to this decimal of a degree. Later swaps move a station by under 100 m.
_MAX_SWAPPED_DECIMAL = 4


def format_misfit(value: float) -> str:
    """With its sign, and two significant digits or all whole ones."""
    return f"{value:+,.0f}" if abs(value) >= 10 else f"{value:+.2g}"


@dataclass(frozen=True)
class _Departures:
    """The stations' values minus those that are expected at some places."""

    #: In m.
    height: Floats
    height_std: Floats
    #: In mGal.
    bouguer: Floats
    bouguer_std: Floats

    @classmethod
    def at(
        cls,
        places: Points,
        which: Integers,
        screening: Screening,
        trusted: Flags,
        plate_gradient: float,
    ) -> Self:
        """If the stations ``which`` lay at ``places``."""
        stations, dem = screening.stations, screening.reference.dem
        height, height_std = stations.expected_height(which, places, trusted, dem)
        expected, bouguer_std = stations.expected_bouguer(which, places, trusted, plate_gradient)
        # Full gravity would have been reduced with the normal gravity of the other latitude.
        normal_change = GRS80.gravity(places.latitude, places.height)
        normal_change -= GRS80.gravity(stations.points.latitude[which], places.height)
        bouguer = stations.bouguer(plate_gradient)[which]
        bouguer = bouguer - stations.is_full_gravity[which] * normal_change
        return cls(places.height - height, height_std, bouguer - expected, bouguer_std)

    def likelihood(self, height_error: Floats | float, gradient: Floats | float) -> Floats:
        """The probability density of both departures, if the heights are too large by
        ``height_error`` and each metre of that adds ``gradient`` mGal to the Bouguer value."""
        relief = self.height - height_error
        terrain_std = _TERRAIN_CORRECTION_STD_FRACTION * ROCK_PLATE_GRADIENT * relief
        std = np.hypot(self.bouguer_std, terrain_std)
        of_bouguer = _student_pdf(self.bouguer - gradient * height_error, std)
        return _student_pdf(relief, self.height_std) * of_bouguer


def _student_pdf(value: Floats, scale: Floats | float) -> Floats:
    """The density of Student's t distribution with four degrees of freedom."""
    return 0.375 / scale * (1 + (value / scale) ** 2 / 4) ** -2.5


def _cauchy_pdf(value: Floats, scale: float) -> Floats:
    return scale / np.pi / (scale**2 + value**2)


def station_reasons(
    screening: Screening, flagged: Flags, misfits: Floats, plate_gradient: float
) -> dict[int, str]:
    """Texts, by row, for the flagged stations whose heights or positions are probably wrong.

    ``flagged`` and the left-out residuals ``misfits`` are given for all observations.
    """
    stations, trusted = screening.stations, ~flagged[screening.stations.rows]
    if trusted.sum() < 3:
        return {}
    which = np.flatnonzero(~trusted)
    departures = _Departures.at(stations.points[which], which, screening, trusted, plate_gradient)
    posteriors = _posteriors(
        departures, stations.given_height[which], stations.is_full_gravity[which], plate_gradient
    )
    posteriors["outlier"] *= ~screening.left_out[which]  # screening has blamed their heights
    total = np.nansum(list(posteriors.values()), axis=0)
    relocations = _relocations(screening, which, trusted, plate_gradient, total)
    ground = "the DEM" if screening.reference.dem else "the stations around"
    by_row = {}
    for i, row in enumerate(stations.rows[which].tolist()):
        given, above = stations.given_height[which[i]], departures.height[i]
        kind = max(posteriors, key=lambda name: posteriors[name][i])
        if i in relocations:
            by_row[row] = relocations[i]
        elif np.isfinite(above) and kind != "outlier":
            metres = _rounded(abs(above), departures.height_std[i])
            height = f"about {metres:,.0f} m {'above' if above > 0 else 'below'} {ground}"
            misfit = format_misfit(misfits[row])
            by_row[row] = {
                "feet": f"a height in feet: {given:,.0f} ft are {FOOT * given:,.0f} m",
                "height": f"a height {height}",
                "misplaced": f"perhaps misplaced: {height}, and {misfit} mGal off",
            }[kind]
    return by_row


def _posteriors(
    departures: _Departures, given_height: Floats, is_full_gravity: Flags, plate_gradient: float
) -> dict[str, Floats]:
    """Prior times likelihood for each kind of blunder, not normalised."""
    height, height_std = departures.height, departures.height_std
    bouguer, bouguer_std = departures.bouguer, departures.bouguer_std
    # The change of the Bouguer value per metre of a wrong height, in two equally probable cases:
    # normal gravity was taken at that height, or the file's anomaly was made with the right one.
    gradients = (
        FREE_AIR_GRADIENT - plate_gradient,
        FREE_AIR_GRADIENT * is_full_gravity - plate_gradient,
    )
    any_height = _cauchy_pdf(height, _HEIGHT_BLUNDER_SCALE_M)
    any_gravity = _cauchy_pdf(bouguer, _GRAVITY_BLUNDER_SCALE_MGAL)
    bouguer_given_height = [
        _student_pdf(bouguer - each * height, np.hypot(bouguer_std, each * height_std))
        for each in gradients
    ]
    in_feet = [departures.likelihood((1 - FOOT) * given_height, each) for each in gradients]
    height_departs = np.abs(height) > _MIN_DEPARTURE_SIGMAS * height_std
    bouguer_departs = np.abs(bouguer) > _MIN_DEPARTURE_SIGMAS * bouguer_std
    likelihoods = {
        "outlier": _student_pdf(height, height_std) * any_gravity,
        "height": any_height * np.mean(bouguer_given_height, axis=0),
        "feet": np.mean(in_feet, axis=0),
        "misplaced": any_height * any_gravity * bouguer_departs,
    }
    return {
        kind: _PRIORS[kind] * likelihood * (height_departs | (kind == "outlier"))
        for kind, likelihood in likelihoods.items()
    }


def _rounded(value: float, std: float) -> float:
    """Rounds to a step of 1, 2 or 5 times a power of ten, so as to drop insignificant digits."""
    steps = 10.0 ** np.arange(4)[:, None] * [1, 2, 5]
    step = steps[steps <= max(min(3 * std, value / 4), 1)].max()
    return float(step * round(value / step))


def _relocations(
    screening: Screening, which: Integers, trusted: Flags, plate_gradient: float, in_place: Floats
) -> dict[int, str]:
    """Texts, by index into ``which``, for the stations that evidently belong at another position.

    ``in_place`` is the sum of each station's `_posteriors` at its given position.
    """
    points = screening.stations.points[which]
    positions = zip(wrap_longitude(points.longitude), points.latitude, strict=True)
    candidates = pd.DataFrame(
        [(i, *each) for i, given in enumerate(positions) for each in _candidate_positions(*given)],
        columns=["station", "longitude", "latitude", "mistake"],
    )
    station = candidates["station"].to_numpy()
    places = Points.of(candidates["longitude"], candidates["latitude"], points.height[station])
    departures = _Departures.at(places, which[station], screening, trusted, plate_gradient)
    likelihood = np.nan_to_num(departures.likelihood(0.0, 0.0))
    # A station's candidates share the prior of a wrong position equally.
    posterior = likelihood * _PRIORS["misplaced"] / np.bincount(station)[station]
    alternatives = in_place[station] + np.bincount(station, posterior)[station] - posterior
    evident = (posterior > _MIN_RELOCATION_ODDS * alternatives) & (in_place[station] > 0)
    return {
        each.station: f"misplaced by {each.mistake}: its height and gravity fit at longitude "
        f"{each.longitude:.4f}, latitude {each.latitude:.4f}"
        for each in candidates[evident].itertuples()
    }


def _candidate_positions(longitude: float, latitude: float) -> Iterator[tuple[float, float, str]]:
    """Where a station may really lie, and the mistake that would have moved it."""
    places = [(latitude, longitude, "swapped coordinates")]
    places += [(each, latitude, mistake) for each, mistake in _candidate_angles(longitude)]
    places += [(longitude, each, mistake) for each, mistake in _candidate_angles(latitude)]
    return (each for each in places if abs(each[1]) <= 90)


def _candidate_angles(degrees: float) -> Iterator[tuple[float, str]]:
    """The values that one typing mistake would turn into this coordinate, with the mistake."""
    yield -degrees, "a wrong sign"
    yield from ((degrees + step, "a whole degree") for step in (-1, 1))
    digits = f"{abs(degrees) * 1e6:07.0f}"  # the last six are the decimals
    for i in range(len(digits) - 7 + _MAX_SWAPPED_DECIMAL):
        if digits[i] != digits[i + 1]:
            swapped = digits[:i] + digits[i + 1] + digits[i] + digits[i + 2 :]
            yield float(np.copysign(int(swapped) / 1e6, degrees)), "two swapped digits"
