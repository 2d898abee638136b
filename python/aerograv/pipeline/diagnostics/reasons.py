"""Why each flagged observation was down-weighted, in words.

At a station each slip is undone in turn, and the likeliest is named: the one that best explains
both how far the height lies from the ground and how far the Bouguer value lies from the others'.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.numerics import rms
from ...data.base.quantities import DISTURBANCE, short_unit
from ...data.coordinates.geometry import wrap_longitude
from ...data.coordinates.points import Points
from ...reference.ellipsoid import GRS80
from ...reference.terrain import FREE_AIR_GRADIENT
from ..remove.plausibility import FOOT
from ..remove.result import Removed
from ..remove.screening import SLAB, Screening

_REMOTE = "far from all other data: misplaced, or to be solved apart"
# The shares of the kinds among an archive's blunders.
_SHARES = {"outlier": 0.6, "height": 0.2, "feet": 0.1, "misplaced": 0.1}
# In m and mGal, the usual size of a blunder.
_WRONG_HEIGHT = 300.0
_WRONG_GRAVITY = 30.0
# The share of a plate by which terrain corrections usually differ between stations.
_TERRAIN_STD = 0.15
# In standard deviations. A smaller departure is no sign of anything.
_ODD = 2.0
# The odds at which another position is evident. A dozen are tried, so one may fit by chance.
_EVIDENT = 10.0
# Swapped digits beyond so many decimals of a degree move a station by under 100 m.
_DECIMALS = 4


def reasons(removed: Removed, table: pd.DataFrame) -> pd.Categorical:
    """Empty for the observations that are not flagged."""
    flagged = table["flagged"].to_numpy()
    told = _of_runs(table[flagged], removed)
    if (screening := removed.screening) and flagged[screening.stations.rows].any():
        slab = 0.0 if removed.reference.terrain is None else SLAB
        told |= _of_stations(screening, flagged, table["left_out_residual"].to_numpy(), slab)
    for row in np.flatnonzero(removed.remote).tolist():
        told[row] = told[row] if told[row].startswith("misplaced") else _REMOTE
    codes = np.zeros(len(table), dtype=np.int32)
    own, texts = pd.factorize(np.array(["", *told.values()], object))
    codes[list(told)] = own[1:]
    return pd.Categorical.from_codes(codes, texts)


def _of_runs(flagged: pd.DataFrame, removed: Removed) -> dict[int, str]:
    """Single outliers, and the runs of them along a line."""
    fitted = removed.fitted_rows[flagged.index]
    order = np.argsort(fitted, kind="stable")
    flagged, fitted = flagged.iloc[order], fitted[order]
    alone = (flagged["line"].isna() | removed.left_out[flagged.index]).to_numpy()
    starts = (np.diff(fitted) > 1) | (np.diff(removed.residuals.line[fitted]) != 0)
    misfits = (flagged["residual"] - flagged["signal"] - flagged["systematic_error"]).to_numpy()
    misfits = np.where(alone, flagged["left_out_residual"], misfits)
    quantities = np.asarray(flagged.get("quantity", [DISTURBANCE] * len(flagged)))
    told: dict[int, str] = {}
    runs = np.split(np.arange(len(flagged)), np.flatnonzero(starts | alone[1:] | alone[:-1]) + 1)
    for run in filter(len, runs):
        misfit, unit = misfits[run], short_unit(quantities[run[0]])
        if len(run) == 1:
            text = f"an outlier of {_size(misfit[0])} {unit}"
        elif abs(misfit.mean()) > misfit.std():
            text = f"one of {len(run):,} outliers in a row, of {_size(misfit.mean())} {unit}"
        else:
            size = _size(rms(misfit)).lstrip("+")
            text = f"in a noisy stretch of {len(run):,} points, with {size} {unit} RMS"
        told |= dict.fromkeys(flagged.index[run].tolist(), text)
    return told


def _size(value: float) -> str:
    return f"{value:+,.0f}" if abs(value) >= 10 else f"{value:+.2g}"


@dataclass(frozen=True)
class _Departures:
    """Of heights in m and of Bouguer values in mGal, from what is expected at some places."""

    rise: Floats
    rise_std: Floats
    miss: Floats
    miss_std: Floats

    @classmethod
    def at(
        cls, places: Points, which: Integers, screening: Screening, sound: Flags, slab: float
    ) -> Self:
        stations = screening.stations
        height, rise_std = stations.expected_height(which, places, sound, screening.reference.dem)
        bouguer, std = stations.expected_bouguer(which, places, sound, slab)
        normal = GRS80.gravity(places.latitude, places.height)
        normal -= GRS80.gravity(stations.points.latitude[which], places.height)
        miss = stations.bouguer(slab)[which] - stations.full[which] * normal - bouguer
        return cls(places.height - height, rise_std, miss, std)

    def explained_by(self, error: Floats | float, gradient: Floats | float) -> Floats:
        """Their density, if the heights are too high by that, at so many mGal/m."""
        std = np.hypot(self.miss_std, _TERRAIN_STD * SLAB * (self.rise - error))
        gravity = _density(self.miss - gradient * error, std)
        return _density(self.rise - error, self.rise_std) * gravity


def _density(value: Floats, std: Floats | float) -> Floats:
    """Student's, with four degrees of freedom."""
    return 0.375 / std * (1 + (value / std) ** 2 / 4) ** -2.5


def _of_blunder(value: Floats, size: float) -> Floats:
    """Cauchy's density."""
    return size / np.pi / (size**2 + value**2)


def _of_stations(
    screening: Screening, flagged: Flags, residuals: Floats, slab: float
) -> dict[int, str]:
    """Those that are more than outliers."""
    stations, sound = screening.stations, ~flagged[screening.stations.rows]
    if sound.sum() < 3:
        return {}
    which = np.flatnonzero(~sound)
    found = _Departures.at(stations.points[which], which, screening, sound, slab)
    odds = _odds(found, stations.given_height[which], stations.full[which], slab)
    odds["outlier"] *= ~screening.left_out[which]
    moves = _evident_moves(screening, which, sound, slab, np.nansum(list(odds.values()), axis=0))
    ground = "the DEM" if screening.reference.dem else "the stations around"
    told = {}
    for i, row in enumerate(stations.rows[which].tolist()):
        given, rise = stations.given_height[which[i]], found.rise[i]
        if i in moves:
            told[row] = moves[i]
        elif np.isfinite(rise) and (kind := max(odds, key=lambda k: odds[k][i])) != "outlier":
            side = "above" if rise > 0 else "below"
            height = f"about {_rounded(abs(rise), found.rise_std[i]):,.0f} m {side} {ground}"
            told[row] = {
                "feet": f"a height in feet: {given:,.0f} ft are {FOOT * given:,.0f} m",
                "height": f"a height {height}",
                "misplaced": f"perhaps misplaced: {height}, and {_size(residuals[row])} mGal off",
            }[kind]
    return told


def _odds(found: _Departures, given: Floats, full: Flags, slab: float) -> dict[str, Floats]:
    # Normal gravity was taken at the false height; or else an anomaly was made before the slip.
    gradients = FREE_AIR_GRADIENT - slab, FREE_AIR_GRADIENT * full - slab
    any_height = _of_blunder(found.rise, _WRONG_HEIGHT)
    any_gravity = _of_blunder(found.miss, _WRONG_GRAVITY)
    by_height = [
        _density(found.miss - each * found.rise, np.hypot(found.miss_std, each * found.rise_std))
        for each in gradients
    ]
    densities = {
        "outlier": _density(found.rise, found.rise_std) * any_gravity,
        "height": any_height * np.mean(by_height, axis=0),
        "feet": np.mean([found.explained_by((1 - FOOT) * given, k) for k in gradients], axis=0),
        "misplaced": any_height * any_gravity * (np.abs(found.miss) > _ODD * found.miss_std),
    }
    odd = np.abs(found.rise) > _ODD * found.rise_std
    return {
        kind: _SHARES[kind] * each * (odd | (kind == "outlier")) for kind, each in densities.items()
    }


def _rounded(value: float, std: float) -> float:
    """To a step of 1, 2 or 5 that hides the digits which are chance."""
    steps = 10.0 ** np.arange(4)[:, None] * [1, 2, 5]
    step = steps[steps <= max(min(3 * std, value / 4), 1)].max()
    return float(step * round(value / step))


def _evident_moves(
    screening: Screening, which: Integers, sound: Flags, slab: float, rivals: Floats
) -> dict[int, str]:
    points = screening.stations.points[which]
    tried = pd.DataFrame(
        [
            (i, *each)
            for i, place in enumerate(
                zip(wrap_longitude(points.longitude), points.latitude, strict=True)
            )
            for each in _slips_of_place(*place)
        ],
        columns=["station", "longitude", "latitude", "slip"],
    )
    own = tried["station"].to_numpy()
    places = Points.of(tried["longitude"], tried["latitude"], points.height[own])
    fits = _Departures.at(places, which[own], screening, sound, slab).explained_by(0.0, 0.0)
    odds = np.nan_to_num(fits) * _SHARES["misplaced"] / np.bincount(own)[own]
    others = rivals[own] + np.bincount(own, odds)[own] - odds
    return {
        each.station: f"misplaced by {each.slip}: its height and gravity fit at longitude "
        f"{each.longitude:.4f}, latitude {each.latitude:.4f}"
        for each in tried[(odds > _EVIDENT * others) & (rivals[own] > 0)].itertuples()
    }


def _slips_of_place(longitude: float, latitude: float) -> Iterator[tuple[float, float, str]]:
    """Where a station may really lie, and what would have moved it."""
    places = [(latitude, longitude, "swapped coordinates")]
    places += [(each, latitude, slip) for each, slip in _slips_of_number(longitude)]
    places += [(longitude, each, slip) for each, slip in _slips_of_number(latitude)]
    return (each for each in places if abs(each[1]) <= 90)


def _slips_of_number(degrees: float) -> Iterator[tuple[float, str]]:
    yield -degrees, "a wrong sign"
    yield from ((degrees + step, "a whole degree") for step in (-1, 1))
    digits = f"{abs(degrees) * 1e6:07.0f}"
    for i in range(len(digits) - 7 + _DECIMALS):
        if digits[i] != digits[i + 1]:
            swapped = digits[:i] + digits[i + 1] + digits[i] + digits[i + 2 :]
            yield float(np.copysign(int(swapped) / 1e6, degrees)), "two swapped digits"
